"""Which arrays of a source are its fields: those that the caller names, or else those that fit its grids."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.frame import Frame
from symhydro.io.grid_arrays import is_grid
from symhydro.io.guessing import Misfit, frame_of
from symhydro.io.labels import axis_rank, error_partner, field_names, is_mask, is_stray_error, plain_name
from symhydro.io.layout import SHOT
from symhydro.io.request import Request
from symhydro.io.series import as_shots
from symhydro.support.errors import InputError, listing
from symhydro.support.language import either, fields_option, naming
from symhydro.support.names import NAME


@dataclass
class Choice:
    """
    Attributes:
        frames: The fields, by their new names.
        lists: Named as fields, but one list of numbers each. They can only be known inputs.
        misfits, elsewhere: Why other arrays are no fields: they fit no grid, or lie on another.
    """

    frames: dict[str, Frame] = field(default_factory=dict)
    lists: dict[str, str] = field(default_factory=dict)
    misfits: dict[Variable, str] = field(default_factory=dict)
    elsewhere: dict[Variable, str] = field(default_factory=dict)


def named_fields(contents: Contents, request: Request) -> Choice:
    choice = Choice()
    chosen = {new: contents.find(stored, "field") for new, stored in request.fields.items()}
    some_field = request.shots or any(v.is_numeric and v.extent > 1 for v in chosen.values())
    for name, variable in chosen.items():
        stored = request.fields[name]
        if not variable.is_numeric:
            raise InputError(f"{variable.path!r} is no array of numbers: {what_else(variable)}.")
        # A path, or a label with its unit, is no name.
        name = plain_name(variable.label) if name == stored and not NAME.fullmatch(name) else name
        if variable.extent <= 1 and some_field and not contents.header:
            choice.lists[name] = stored
        else:
            choice.frames[name] = frame_of(variable, contents, request)
    for name, names in request.shots.items():
        choice.frames[name] = _frame_of_shots([contents.find(n, "array") for n in names], contents, request)
    _check_one_grid(list(choice.frames.values()))
    return choice


def _frame_of_shots(variables: list[Variable], contents: Contents, request: Request) -> Frame:
    if len(variables) == 1:
        return frame_of(as_shots(variables[0]), contents, request, shots=True)
    first, *_ = frames = [frame_of(variable, contents, request) for variable in variables]
    _check_one_grid(frames)
    values = np.stack([np.transpose(f.values, [f.axes.index(axis) for axis in first.axes]) for f in frames])
    return replace(first, values=values, axes=(SHOT, *first.axes), dims=(Dimension(SHOT), *first.dims))


def fitting_fields(contents: Contents, request: Request, taken: Collection[Variable]) -> Choice:
    """Those with the most axes that all have grids. Where grids differ, the outermost group decides."""
    frames, refusals = {}, {}
    for variable in _offered(contents, taken):
        try:
            frames[variable] = frame_of(variable, contents, request)
        except InputError as error:
            refusals[variable] = error
    # An array that only lacks a word from the user outweighs a smaller one that needs none.
    largest = max((variable.values.size for variable in frames), default=0)
    for variable in sorted(refusals, key=lambda variable: -variable.values.size):
        if not isinstance(refusals[variable], Misfit) and variable.values.size >= largest:
            raise refusals[variable]
    if not frames:
        raise _nothing_fits(contents, refusals)

    fitness = {
        v: (len(frame.points) == len(frame.lengths), len(frame.lengths)) for v, frame in frames.items()
    }
    best = [variable for variable in frames if fitness[variable] == max(fitness.values())]
    outer = [frames[v] for v in best if len(v.place) == min(len(other.place) for other in best)]
    _check_one_grid(outer)
    unique = contents.names()
    stored = {unique[v]: frames[v] for v in best if frames[v].shares_grid_with(outer[0])}
    capitalised = "t" in outer[0].grids and outer[0].grids["t"].label[:1].isupper()
    names = (
        {name: name for name in stored} if contents.header else field_names(stored, capitalised=capitalised)
    )
    return Choice(
        {new: stored[old] for new, old in names.items()},
        misfits={variable: error.wording.splitlines()[0].rstrip(".") for variable, error in refusals.items()},
        elsewhere={
            v: f"it lies on another grid, and is read with {fields_option({plain_name(v.label): v.path})}"
            for v, frame in frames.items()
            if frame not in stored.values()
        },
    )


def _offered(contents: Contents, taken: Collection[Variable]) -> list[Variable]:
    arrays = [v for v in contents if v.is_numeric and v not in taken and not v.aside]
    if contents.header:
        order = {name: place for place, name in enumerate(contents.header.get("fields", ()))}
        return sorted((v for v in arrays if len(v.dims) > 1), key=lambda v: order.get(v.label, len(order)))
    scales = {dim.scale for v in arrays for dim in v.dims}
    arrays = [
        v for v in arrays if v not in scales and not is_grid(v) and not is_mask(v.label, v.values.dtype)
    ]
    arrays = [v for v in arrays if v.extent > 1 or sum(bool(axis_rank(dim.label)) for dim in v.dims) > 1]
    arrays = [v for v in arrays if measured_by(v, arrays) is None]
    labels = [v.label for v in arrays]
    return [v for v in arrays if not is_stray_error(v.label, labels)] or arrays


def measured_by(variable: Variable, fields: Collection[Variable]) -> Variable | None:
    """The field whose error it is, as the file says, or by its name. One in its own group comes first."""
    others = [v for v in fields if v is not variable]
    if variable.quantity.endswith(" standard_error"):
        stated = [v for v in others if variable.label in v.ancillary]
        stated += [v for v in others if variable.quantity == f"{v.quantity} standard_error"]
        if stated:
            return stated[0]
    by_label = {v.label: v for v in [v for v in others if v.place[:-1] == variable.place[:-1]] or others}
    return None if (label := error_partner(variable.label, by_label)) is None else by_label[label]


def what_else(variable: Variable) -> str:
    """What an item is that is no array of numbers."""
    shots = naming("shots", "shots", {"n": variable.path})
    if isinstance(variable.values, list):
        count = len(variable.values)
        return f"it is a list of {count} entries. If each holds the shots of one time, give {shots}"
    return f"it holds text. If that is bitstrings, give {shots}"


def _nothing_fits(contents: Contents, refusals: Mapping[Variable, InputError]) -> InputError:
    unread = contents.why_unread()
    for series in (v for v in contents if isinstance(v.values, list) and not v.aside):
        return InputError(f"no array is a field. As for {series.path!r}, {what_else(series)}.{unread}")
    if refusals:
        return InputError(refusals[max(refusals, key=lambda v: v.values.size)].wording + unread)
    arrays = f"The arrays are: {listing(f'{v.path} {v.values.shape}' for v in contents)}."
    if unread:
        return InputError(f"no field could be read. {arrays}{unread}")
    axes = {rank[0] for v in contents if v.is_numeric and v.extent == 1 and (rank := axis_rank(v.label))}
    lacking = {"t": "it has no space axis", "x": "it has no time axis"}.get("".join(axes))
    return InputError(
        f"{lacking or 'no array has both several snapshots and several points'}. {arrays}\n"
        "A field needs values at several times and places. Save it as an array with axes (t, x)."
    )


def _check_one_grid(frames: list[Frame]) -> None:
    first, *rest = frames
    if all(first.shares_grid_with(frame) for frame in rest):
        return
    differ = "shapes" if any(frame.lengths != first.lengths for frame in rest) else "grids"
    shapes = listing(f"{frame.variable.path!r} {frame.values.shape}" for frame in frames)
    name = plain_name(first.variable.label) or "u"
    advice = f"Choose among them, as with {fields_option({name: first.variable.path})}."
    if len(same := [f.variable.path for f in frames if f.variable.label == first.variable.label]) > 1:
        advice += f" If they are runs, give {either('load_runs ', '')}{fields_option({name: same})}."
    raise InputError(f"the fields have different {differ}: {shapes}.\n{advice}")
