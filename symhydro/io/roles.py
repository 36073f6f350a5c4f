"""What the arrays beside the fields are: their errors, known inputs, parameters, or of no use, and why."""

import re
from typing import Any

import numpy as np

from symhydro.data.dataset_file import array_names
from symhydro.io.contents import Contents, Variable, plain_attributes
from symhydro.io.field_choice import fitting_fields, measured_by, named_fields, what_else
from symhydro.io.guessing import Frame, Placement, companion_axes, is_grid
from symhydro.io.labels import is_mask, is_mean, is_spread, plain_name
from symhydro.io.request import Request
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import naming
from symhydro.support.names import AXES

# As in V(x): an input's name may say which axes it runs along.
_WITH_AXES = re.compile(r"(.+?)\s*\(([txyz, ]+)\)")
# In a term, these already mean something else.
_RESERVED = (*AXES, "q", "i", "I", "pi")
# What changes by less than this share, as a logged norm or temperature does, is a rival of the number 1.
_NEARLY_CONSTANT = 0.05


class Roles:
    """``unused`` gives the reason for each array that has no role. Some of them are ``worth_a_warning``."""

    def __init__(self, contents: Contents, request: Request) -> None:
        self._contents, self._request, header = contents, request, contents.header
        self.errors: dict[str, Any] = {}
        self.inputs: dict[str, Any] = {}
        self.parameters: dict[str, Any] = dict(header.get("parameters", {}))
        self.attrs, self.unused = dict(contents.attrs), contents.unread | contents.idle
        self.worth_a_warning = [] if request.selected else list(contents.unread)

        saved_inputs = {name: name for name in header.get("inputs", ()) if contents.get(name)}
        saved_errors = [name for parts in header.get("errors", {}).values() for name in array_names(parts)]
        named = [*request.named, *request.named_grids.values(), *saved_inputs, *saved_errors]
        self._taken = {variable for name in named if (variable := contents.get(name))}
        self._choice = (
            named_fields(contents, request)
            if request.selected
            else fitting_fields(contents, request, self._taken)
        )
        self.frames = self._choice.frames
        self.notes = [note for f in self.frames.values() for note in (*f.notes, f.variable.note) if note]
        for frame in self.frames.values():
            self._taken |= {frame.variable, *frame.grids.values(), *(d.scale for d in frame.dims if d.scale)}

        self._take_named_errors()
        self._find_errors()
        for name, source in {**saved_inputs, **request.inputs, **self._choice.lists}.items():
            self._take_input(name, source)
        for name, source in request.parameters.items():
            self.parameters[name] = self._number_called(source, name) if isinstance(source, str) else source
        for variable, name in contents.names().items():
            if variable not in self._taken:
                self._take_or_leave(variable, name)

    @property
    def frame(self) -> Frame:
        return next(iter(self.frames.values()))

    def has_shots(self, name: str) -> bool:
        return name in self._request.shots or len(self.frames[name].axes) > len(self.frame.lengths)

    def _take_named_errors(self) -> None:
        """A field may go by its new name or by its stored one."""
        names = {frame.variable.label: name for name, frame in self.frames.items()} | {
            n: n for n in self.frames
        }
        for given, source in self._request.errors.items():
            if given not in names:
                raise unknown("field", given, self.frames, "errors")
            if self.has_shots(name := names[given]):
                raise InputError(f"{name!r} has shots, which give its errors. Leave one of the two out.")
            self.errors[name] = self._placed(source, self.frames[name]) if isinstance(source, str) else source

    def _find_errors(self) -> None:
        names = {frame.variable: name for name, frame in self.frames.items()}
        arrays = [] if self._contents.header else [v for v in self._contents if v.is_numeric]
        fields = [*names, *(v for v in arrays if v not in names and v.extent > 1 and not is_grid(v))]
        for variable in sorted((v for v in arrays if v not in self._taken), key=lambda v: is_spread(v.label)):
            if (partner := measured_by(variable, fields)) is None or partner not in names:
                continue
            name, ways = names[partner], companion_axes(variable, self.frames[names[partner]])
            like = f"it is named like the error of {name}, but"
            if name in self.errors or self.has_shots(name):
                self._leave(variable, f"{name} has its errors from elsewhere", warn=False)
            elif is_spread(variable.label) and is_mean(partner.label):
                reason = f"it is the scatter of what {name} averages, and not the error of that mean"
                self._leave(variable, reason, warn=not self._request.selected)
            elif variable.values.dtype.kind != "c" and (variable.values < 0).any():
                self._leave(variable, f"{like} has negative values")
            elif len(ways) != 1:
                self._leave(variable, f"{like} does not lie along its axes")
            else:
                self.errors[name] = ways[0]
                self._taken.add(variable)
                self.notes += is_spread(variable.label) * [
                    f"{variable.path!r} was taken as the standard error of {name}. If it is the scatter of "
                    "single shots, divide it by the root of their number."
                ]

    def _placed(self, source: str, frame: Frame, axes: str = "", name: str = "") -> Placement:
        if not (variable := self._contents.find(source, "array")).is_numeric:
            raise InputError(f"{variable.path!r} is no array of numbers: {what_else(variable)}.")
        ways = [
            w for w in companion_axes(variable, frame) if not axes or set(w.axes) == set(axes) & set(AXES)
        ]
        if len(ways) == 1:
            return ways[0]
        cause = f"{variable.path!r} has shape {variable.values.shape}"
        if not ways:
            grids = listing(f"{axis} {length}" for axis, length in frame.lengths.items())
            raise InputError(f"{cause}, and the grids have these lengths: {grids}. Name an array that fits.")
        remedy = _as_input(name, variable, ways) if name else "an array of the field's own shape"
        raise InputError(f"{cause}, which fits several axes. Give {remedy}.")

    def _take_input(self, key: str, source: Any) -> None:
        name, axes = stated.groups() if (stated := _WITH_AXES.fullmatch(key)) else (key, "")
        if isinstance(source, str):
            self.inputs[name] = self._placed(source, self.frame, axes, name)
        else:
            self.inputs[name] = (axes, source) if axes else source

    def _number_called(self, source: str, name: str) -> Any:
        attrs = self._contents.header.get("attrs") or self._contents.attrs
        if source in attrs and self._contents.get(source) is None:
            return attrs[source]
        variable = self._contents.find(source, "parameter")
        if not variable.is_numeric or len(distinct := np.unique(variable.values)) > 1:
            raise InputError(
                f"the parameter {name} is {variable.path!r}, which is not one number in a run.\n"
                f"If it changes in time or space, give {naming('inputs', 'input', {name: variable.path})}."
            )
        return distinct[0]

    def _take_or_leave(self, variable: Variable, stored: str) -> None:
        """An array that depends on time alone, or on space alone, is a known input."""
        name = plain_name(stored)
        name += "_in" * (name in (*_RESERVED, *self.frames, *self.inputs, *self.parameters))
        if not isinstance(variable.values, list) and variable.values.size == 1:
            self.attrs |= plain_attributes([(stored, np.asarray(variable.values))])
            asked = naming("parameters", "parameter", {name: variable.path})
            number = f"it is one number. To use it in terms, give {asked}"
            self._leave(variable, number if variable.is_numeric else "it is a text", warn=False)
        elif self._request.selected:
            self._leave(variable, "it was not asked for", warn=False)
        elif not variable.is_numeric:
            self._leave(variable, what_else(variable))
        elif is_mask(variable.label, variable.values.dtype):
            self._leave(variable, "it may mark the good points or the bad ones. Set the bad ones to NaN")
        elif variable in self._choice.elsewhere:
            self._leave(variable, self._choice.elsewhere[variable])
        elif not (
            ways := [w for w in companion_axes(variable, self.frame) if w.axes == "t" or "t" not in w.axes]
        ):
            self._leave(
                variable,
                self._choice.misfits.get(variable, f"its shape {variable.values.shape} fits no grid"),
            )
        elif not np.isfinite(ways[0].values).all():
            self._leave(variable, "it has missing values, which a known input must not")
        elif doubt := "it fits several axes" if len(ways) > 1 else self._doubt(ways[0]):
            self._leave(variable, f"{doubt}. If it is a known input, give {_as_input(name, variable, ways)}")
        else:
            self.inputs[name] = ways[0]

    def _doubt(self, way: Placement) -> str:
        """Why it is more likely a coordinate again, or a record of the run, than something that drives it."""
        values = np.asarray(way.values) + 0.0
        if np.abs(values - values.mean()).max() <= _NEARLY_CONSTANT * abs(values.mean()):
            return "it is nearly constant"
        for points in (np.arange(len(values)), self.frame.points.get(way.axes)) if values.ndim == 1 else ():
            if points is not None and abs(np.corrcoef(values, np.ravel(points))[0, 1]) > 1 - 1e-8:
                return f"it is linear in {way.axes}, like that coordinate"
        for name, frame in self.frames.items() if "t" not in way.axes else ():
            ends = [] if self.has_shots(name) else [frame.arranged()[end] for end in (0, -1)]
            if any(np.array_equal(end, values) for end in ends):
                return f"it is a snapshot of {name}"
        return ""

    def _leave(self, variable: Variable, reason: str, *, warn: bool = True) -> None:
        self._taken.add(variable)
        self.unused[variable.path] = reason
        self.worth_a_warning += [variable.path] * warn


def _as_input(name: str, variable: Variable, ways: list[Placement]) -> str:
    keys = [name] if len(ways) == 1 else [f"{name}({','.join(way.axes)})" for way in ways]
    return " or ".join(naming("inputs", "input", {key: variable.path}) for key in keys)
