"""What the arrays beside the fields are: their errors, known inputs, parameters, or of no use, and why."""

import re
from collections import Counter
from typing import Any

import numpy as np

from symhydro.data.dataset_file import array_names
from symhydro.io.contents import Contents, Variable, plain_attributes
from symhydro.io.field_choice import fitting_fields, measured_by, named_fields, what_else
from symhydro.io.frame import Frame, Placement, companion_axes
from symhydro.io.grid_arrays import is_grid
from symhydro.io.labels import (
    counts_repeats,
    is_grid_error,
    is_mask,
    is_mean,
    is_spread,
    is_stray_error,
    plain_name,
)
from symhydro.io.layout import placements, spread
from symhydro.io.request import Request
from symhydro.io.units import error_scale
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import either, naming
from symhydro.support.names import AXES, SUBSCRIPTED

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
        self.guesses: list[str] = []
        self.parameters: dict[str, Any] = dict(header.get("parameters", {}))
        self.attrs, self.unused = dict(contents.attrs), contents.unread | contents.idle
        self.worth_a_warning = [] if request.selected else list(contents.unread)

        saved_inputs = {name: name for name in header.get("inputs", ()) if contents.get(name)}
        # Those of a field that has since been renamed or dropped are left out like any other array.
        saved = header.get("errors", {})
        saved_errors = [name for own in saved if contents.get(own) for name in array_names(saved[own])]
        self._orphans = {name for own in saved for name in array_names(saved[own])} - set(saved_errors)
        saved_errors += self._orphans
        named = [*request.named, *request.named_grids.values(), *saved_inputs, *saved_errors]
        self._attributes = _attributes_of(contents)
        stated = self._attributes.keys() & {n for n in request.parameters.values() if isinstance(n, str)}
        self._taken = {v for name in named if name not in stated and (v := contents.get(name))}
        self._choice = (
            named_fields(contents, request)
            if request.selected
            else fitting_fields(contents, request, self._taken)
        )
        self.frames = self._choice.frames
        self.notes = [note for f in self.frames.values() for note in (*f.notes, f.variable.note) if note]
        for frame in self.frames.values():
            self._taken |= {frame.variable, *frame.grids.values(), *(d.scale for d in frame.dims if d.scale)}

        for name in sorted(self._orphans - set(request.named)):
            if orphan := contents.get(name):
                reason = f"its field was renamed or dropped. Give {self._as_error(orphan)} if it is the error"
                self._leave(orphan, reason, warn=name.endswith("_err") and not request.selected)
        self._take_named_errors()
        self._find_errors()
        for name, source in {**saved_inputs, **request.inputs, **self._choice.lists}.items():
            self._take_input(name, source)
        for name, source in request.parameters.items():
            self.parameters[name] = self._number_called(source, name) if isinstance(source, str) else source
        self._note_runs()
        scales = {dim.scale for variable in contents for dim in variable.dims}
        for variable, name in contents.names().items():
            if variable in self._taken:
                continue
            if variable in scales and variable.extent:
                self._leave(variable, "it is the grid of another array", warn=False)
            else:
                self._take_or_leave(variable, name)

    @property
    def frame(self) -> Frame:
        return next(iter(self.frames.values()))

    def has_shots(self, name: str) -> bool:
        return name in self._request.shots or len(self.frames[name].axes) > len(self.frame.lengths)

    def _note_runs(self) -> None:
        """Arrays of one name in several groups are as likely runs as fields."""
        first = self.frame.variable
        paths = [f.variable.path for f in self.frames.values() if f.variable.label == first.label]
        if len(paths) > 1 and not self._request.selected:
            runs = either("load_runs ", "") + naming("fields", "field", {plain_name(first.label): paths})
            self.notes.append(f"{listing(paths, 8)} were taken as separate fields. For runs, give {runs}.")

    def _as_error(self, variable: Variable) -> str:
        return naming("errors", "error", {next(iter(self.frames)): variable.path})

    def _take_named_errors(self) -> None:
        """A field may go by its new name or by its stored one."""
        names = {frame.variable.label: name for name, frame in self.frames.items()}
        names |= {name: name for name in self.frames}
        for given, source in self._request.errors.items():
            if given not in names:
                raise unknown("field", given, self.frames, either("errors", "--error"))
            if self.has_shots(name := names[given]):
                raise InputError(f"{name!r} has shots, which give its errors. Leave one of the two out.")
            self.errors[name] = self._placed(source, self.frames[name])
            if isinstance(source, str):
                variable = self._contents.find(source, "array")
                if (own := _in_its_unit(variable, self.errors[name], self.frames[name])) is None:
                    doubt = _other_unit(variable, self.frames[name])
                    self.notes.append(f"{variable.path!r} was taken as it stands, but {doubt}.")
                self.errors[name] = own or self.errors[name]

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
            elif np.isinf(variable.values).any() or np.isnan(variable.values).all():
                self._leave(variable, f"{like} holds infinity, or no value at all")
            elif len(ways) != 1:
                self._leave(variable, f"{like} does not lie along its axes")
            elif (own := _in_its_unit(variable, ways[0], self.frames[name])) is None:
                self._leave(variable, f"{like} {_other_unit(variable, self.frames[name])}")
            else:
                self.errors[name] = own
                self.guesses.append(f"{variable.path!r} is the standard error of {name}")
                self._taken.add(variable)
                self.notes += is_spread(variable.label) * [
                    f"{variable.path!r} was taken as the standard error of {name}. If it is the scatter of "
                    "single shots, divide it by the root of their number."
                ]

    def _placed(self, source: Any, frame: Frame, axes: str = "", name: str = "") -> Any:
        """An array's name, the array of another file, or the caller's own values, along ``axes`` if given."""
        if not isinstance(source, str | Variable):
            return (axes, source) if axes else _in_stored_order(source, frame)
        variable = self._contents.find(source, "array") if isinstance(source, str) else source
        if not variable.is_numeric:
            raise InputError(f"{variable.path!r} is no array of numbers: {what_else(variable)}.")
        stated = "".join(letter for letter in axes if letter in AXES)
        ways = [way for way in companion_axes(variable, frame) if not stated or set(way.axes) == set(stated)]
        # On a square grid, only the caller can tell V(y, x) from V(x, y).
        if ways and stated and not any(dim.label for dim in variable.dims):
            as_stated = ways[0].values.shape == tuple(frame.lengths[axis] for axis in stated)
            ways = [Placement(stated, ways[0].values)] if as_stated else ways
        if len(ways) == 1:
            return ways[0]
        cause = f"{variable.path!r} has shape {variable.values.shape}"
        if not ways and companion_axes(Variable(variable.place, variable.values), frame) and not stated:
            raise InputError(
                f"{variable.path!r} lies on other points than the field. Name an array that fits."
            )
        if not ways:
            grids = listing(f"{axis} {length}" for axis, length in frame.lengths.items())
            raise InputError(f"{cause}, and the grids have these lengths: {grids}. Name an array that fits.")
        remedy = _as_input(name, variable, ways) if name else "an array of the field's own shape"
        raise InputError(f"{cause}, which fits several axes. Give {remedy}.")

    def _take_input(self, key: str, source: Any) -> None:
        name, axes = stated.groups() if (stated := _WITH_AXES.fullmatch(key)) else (key, "")
        self.inputs[name] = self._placed(source, self.frame, axes, name)
        own = self._contents.get(source) if isinstance(source, str) else None
        if own and own.label != source and own.label == source.lower():
            self.notes.append(f"there is no {source!r}, so {own.label!r} was taken as the input {name}.")

    def _number_called(self, source: str, name: str) -> Any:
        if source in self._attributes:
            return self._attributes[source]
        variable = self._contents.find(source, "parameter")
        if not variable.is_numeric or len(distinct := np.unique(variable.values)) > 1:
            raise InputError(
                f"the parameter {name} is {variable.path!r}, which is not one number in a run.\n"
                f"If it changes in time or space, give {naming('inputs', 'input', {name: variable.path})}."
            )
        return distinct[0]

    def _take_or_leave(self, variable: Variable, stored: str) -> None:
        """An array that depends on time alone, or on space alone, is a known input."""
        name = self._free_name(plain_name(stored) or "f")
        labels = [frame.variable.label for frame in self.frames.values()]
        if variable.aside:
            self._leave(variable, variable.aside, warn=False)
        elif variable.is_numeric and not self._request.selected and is_stray_error(variable.label, labels):
            advice = f"If it is the standard error, give {self._as_error(variable)}"
            self._leave(variable, f"it is named like an error, but not like that of one field. {advice}")
        elif not isinstance(variable.values, list) and variable.values.size == 1:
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
        else:
            self._take_if_input(variable, name)

    def _take_if_input(self, variable: Variable, name: str) -> None:
        ways = [way for way in companion_axes(variable, self.frame) if way.axes == "t" or "t" not in way.axes]
        if not ways:
            on_scales = any(dim.scale for dim in variable.dims)
            misfit = (
                "it lies on another grid" if on_scales else f"its shape {variable.values.shape} fits no grid"
            )
            self._leave(variable, self._choice.misfits.get(variable, misfit))
            return
        if not np.isfinite(ways[0].values).all():
            self._leave(variable, "it has missing values, which a known input must not")
            return
        if counts_repeats(variable.label):
            doubt = "it counts the shots"
        elif is_grid_error(variable.label):
            doubt = "it is named like the error of a coordinate"
        else:
            doubt = "it fits several axes" if len(ways) > 1 else self._doubt(ways[0])
        if doubt:
            self._leave(variable, f"{doubt}. If it is a known input, give {_as_input(name, variable, ways)}")
        else:
            self.inputs[name] = ways[0]
            self.guesses.append(
                f"{variable.path!r} is a known input, as it runs along {listing(ways[0].axes)} alone"
            )

    def _free_name(self, name: str) -> str:
        """One that means nothing else in a term. Beside u, u_t is a derivative."""
        known = [*self.frames, *self.inputs, *self.parameters]
        stems = {found[1] for other in known if (found := SUBSCRIPTED.fullmatch(other))}
        is_derivative = (found := SUBSCRIPTED.fullmatch(name)) and found[1] in known
        return f"{name}_in" if is_derivative or name in (*_RESERVED, *known, *stems) else name

    def _doubt(self, way: Placement) -> str:
        """Why it is more likely a coordinate again, or a record of the run, than something that drives it."""
        values = np.asarray(way.values) + 0.0
        if np.abs(values - values.mean()).max() <= _NEARLY_CONSTANT * abs(values.mean()):
            return "it is nearly constant"
        if values.ndim == 1:
            scaled = values / np.abs(values).max()  # Or the squares of very small values vanish.
            for points in (np.arange(len(values)), self.frame.points.get(way.axes)):
                if points is not None and abs(np.corrcoef(scaled, np.ravel(points))[0, 1]) > 1 - 1e-8:
                    return f"it is linear in {way.axes}, like that coordinate"
        if "t" not in way.axes:
            for name, frame in self.frames.items():
                ends = [] if self.has_shots(name) else [frame.arranged()[end] for end in (0, -1)]
                if any(np.array_equal(end, values) for end in ends):
                    return f"it is a snapshot of {name}"
        return ""

    def _leave(self, variable: Variable, reason: str, *, warn: bool = True) -> None:
        self._taken.add(variable)
        self.unused[variable.path] = reason
        self.worth_a_warning += [variable.path] * warn


def _in_its_unit(error: Variable, way: Placement, frame: Frame) -> Placement | None:
    if not (scale := error_scale(error.label, error.unit, frame.variable.label, frame.variable.unit)):
        return None
    factor, relative = scale
    if not relative:
        return way if factor == 1 else way._replace(values=factor * way.values)
    lengths = {axis: frame.lengths[axis] for axis in AXES if axis in frame.lengths}
    return Placement("".join(lengths), factor * spread(error.path, way, lengths) * np.abs(frame.arranged()))


def _other_unit(error: Variable, frame: Frame) -> str:
    theirs = f", and the field in {frame.variable.unit}" * bool(frame.variable.unit)
    return f"is in {error.unit or 'another unit'}{theirs}. Give one standard error, in the field's unit"


def _attributes_of(contents: Contents) -> dict[str, Any]:
    """Those that no array is named exactly like. An interaction U is not the field u."""
    header = contents.header
    attrs = {**(header.get("attrs") or contents.attrs), **header.get("parameters", {})}
    # That of a group goes by its path, or by its own name if no other has that.
    own_names = {str(key): str(key).rsplit("/")[-1] for key in attrs}
    counts = Counter(own_names.values())
    attrs |= {name: attrs[key] for key, name in own_names.items() if name != key and counts[name] == 1}
    arrays = set(contents.names().values())
    return {key: value for key, value in attrs.items() if key not in arrays}


def _in_stored_order(source: Any, frame: Frame) -> Any:
    """The caller's array is laid out like the field in its file. Whatever is in doubt, `Dataset` judges."""
    if not isinstance(source, np.ndarray) or source.ndim < 2:
        return source
    orders = placements(source.shape, frame.lengths)
    return Placement("".join(orders[0]), source) if len(orders) == 1 else source


def _as_input(name: str, variable: Variable, ways: list[Placement]) -> str:
    keys = [name] if len(ways) == 1 else [f"{name}({','.join(way.axes)})" for way in ways]
    return " or ".join(naming("inputs", "input", {key: variable.path}) for key in keys)
