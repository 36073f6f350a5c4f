"""From a reader's arrays to a `Dataset`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, Origin, read_from
from symhydro.data.dataset_file import array_names, restored
from symhydro.data.grid import Periodic, Staggered, read_offsets
from symhydro.data.shots import averaged, with_sites_reversed, without_padding
from symhydro.data.uncertainty import Uncertainty
from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.frame import Frame
from symhydro.io.labels import axis_rank, is_error_label, matching, numbers_runs, plain_name
from symhydro.io.layout import SHOT
from symhydro.io.long_tables import LAST_TIME_TWICE, rows_by_code
from symhydro.io.request import Request
from symhydro.io.roles import Roles
from symhydro.io.units import ratio
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import either, fields_option, naming, span_option
from symhydro.support.names import AXES, check_field_names
from symhydro.support.versions import DATASET_FORMAT, check_format

_MOST_NAMED = 8


def assemble(
    contents: Contents, request: Request, periodic: Periodic, staggered: Staggered, path: Path | None
) -> tuple[Dataset, list[str]]:
    """The dataset, and what its user must be told."""
    header = contents.header
    check_format(header.get("format", 1), DATASET_FORMAT)
    roles = Roles(contents, request)
    check_field_names(list(roles.frames), f"Give it another name, as with {fields_option({'NEW': 'OLD'})}.")
    frame, shifted = _sites_and_offsets(roles.frames, staggered)
    axes, points = AXES[: len(frame.lengths)], dict(frame.points)
    fields, errors = {}, dict(roles.errors)
    for name, own in roles.frames.items():
        if roles.has_shots(name):
            points["t"], shots = _shots_by_time(own)
            shots = with_sites_reversed(shots) if request.reverse_bits else shots
            fields[name], errors[name] = averaged(shots)
        else:
            fields[name] = own.arranged()
            if name not in errors and (saved := _saved_errors(own, contents, roles.notes)) is not None:
                errors[name] = saved
    if request.reverse_bits and not any(map(roles.has_shots, roles.frames)):
        raise InputError(
            f"only shots have an order of bits. Name them with {naming('shots', 'shots', {'n': 'NAME'})}."
        )
    if not request.shots and len(points["t"]) > 2 * len(np.unique(points["t"])):
        raise InputError(
            "it has repeated coordinates: each time stands in several rows.\n"
            f"If those are shots, give {naming('shots', 'shots', {'n': frame.variable.path})}."
        )

    stored = {name: own.variable.label for name, own in roles.frames.items()}
    saved_offsets = header.get("staggered", {})
    offsets = {new: saved_offsets[old] for new, old in stored.items() if old in saved_offsets}
    offsets = shifted | offsets | _given_offsets(staggered, shifted, axes[1:], roles.notes)
    # An xarray object may have been cut since it left us. A part of a ring is no ring.
    rings = [a for a in header.get("periodic", ()) if frame.lengths.get(a) == header["lengths"][a]]
    saved = (a for a in rings if request.named_grids.get(a) in request.momenta or a not in request.grid)
    periods = {axis: _saved_period(header, axis, points) for axis in saved}
    units = {axis: grid.unit for axis, grid in frame.grids.items() if grid.unit and not request.is_span(axis)}
    if any(ratio(units[axis], units.get("x", "")) not in (None, 1) for axis in units.keys() & {"y", "z"}):
        mixed = listing(f"{axis} in {units[axis]}" for axis in axes[1:] if axis in units)
        roles.notes.append(f"it has {mixed}, and they were kept so. An isotropic law needs one unit.")
    units |= {name: own.variable.unit for name, own in roles.frames.items() if own.variable.unit}
    grids: dict[str, Any] = dict(points)
    times = np.ravel(points["t"])
    if ends_twice := len(times) > 3 and times[-1] == times[-2] and bool((np.diff(times[:-1].real) > 0).all()):
        # As when a program writes its final state once more. That snapshot is cut off below.
        grids["t"] = np.append(times[:-1], 2 * times[-2] - times[-3])
        roles.notes.append(LAST_TIME_TWICE)
    data = Dataset(
        fields,
        **grids,
        axes=axes,
        periodic=periods if periods and periodic in (False, True) else periodic or rings,
        staggered=offsets,
        errors=errors,
        inputs=roles.inputs,
        parameters=roles.parameters,
        attrs=roles.attrs | ({"units": units} if units else {}) | header.get("attrs", {}),
    )
    told = [*contents.notes, *roles.notes]
    told += [
        f"there is no grid {axis}, so {axis} counts sites: 0, 1, 2, ... "
        f"For other units, give {span_option(axis)}."
        for axis in axes
        if axis not in points
    ]
    guesses = [] if header else [*_guessed_layout(frame, request, contents), *roles.guesses]
    data = data.window(t=(None, data.t[-2])) if ends_twice else data
    return read_from(data, Origin(path, roles.unused, guesses=(*guesses, *told))), [*told, *_left_out(roles)]


def _guessed_layout(frame: Frame, request: Request, contents: Contents) -> Iterator[str]:
    for axis, grid in frame.grids.items():
        if axis not in request.grid and grid.label != axis:
            source = f"in its {grid.label[1:-1]}" if grid.label.startswith("<") else repr(grid.path)
            yield f"the grid {axis} is {'that of its header' if grid.label == f'<{axis}>' else source}"
    if not (request.axes or contents.tabular or all(dim.label and not dim.custom for dim in frame.dims)):
        yield f"{frame.variable.path!r} has the axes {', '.join(frame.axes)}, in that order"


def _sites_and_offsets(frames: Mapping[str, Frame], staggered: Staggered) -> tuple[Frame, dict[str, Any]]:
    """A field that lies on the sites, and the offsets of those whose own grids are its bonds."""

    def on_bonds(name: str) -> tuple[bool, int]:
        unnamed = sum(not axis_rank(grid.label) for grid in frames[name].grids.values())
        return name in _names_in(staggered), unnamed

    sites = frames[min(frames, key=on_bonds)]
    offsets = {name: own.offsets_from(sites) for name, own in frames.items()}
    if None in offsets.values():
        raise InputError(
            f"the fields {listing(frames)} lie on different bonds.\n"
            f"Choose among them, as with {fields_option({'u': sites.variable.path})}."
        )
    return sites, {name: own for name, own in offsets.items() if own}


def _names_in(staggered: Staggered) -> list[str]:
    return list(staggered) if np.iterable(staggered) and not isinstance(staggered, str) else [str(staggered)]


def _given_offsets(
    staggered: Staggered, shifted: Mapping[str, dict[str, float]], space: Sequence[str], notes: list[str]
) -> dict[str, dict[str, float]]:
    """They come first. A field that the caller does not name keeps its saved offset, or that of its grid."""
    given = read_offsets(staggered or (), _names_in(staggered), list(space))
    for name, own in shifted.items():
        if name not in given:
            notes.append(
                f"the grid of {name} lies half a site from the others, so it was taken as staggered."
            )
        elif given[name] != own:
            notes.append(f"the grid of {name} has the offset {own}, and it was given {given[name]}.")
    return given


def _saved_period(header: Mapping[str, Any], axis: str, points: Mapping[str, np.ndarray]) -> float:
    """In the grid's present units, which may have been changed in an xarray object."""
    period, span = header["periodic"][axis], header.get("spans", {}).get(axis)
    return period * float(np.ptp(points[axis]) / span) if span and axis in points else period


def _shots_by_time(frame: Frame) -> tuple[np.ndarray, list[np.ndarray]]:
    """Snapshots at one time are shots of it too."""
    values, times = np.asarray(frame.arranged()), np.ravel(frame.points["t"])
    values = values if SHOT in frame.axes else values[:, None]
    if np.isinf(values).any():
        raise InputError(f"{frame.variable.path!r} holds infinity. Mark bad values as NaN.")
    groups = sorted(rows_by_code(np.unique(times, return_inverse=True)[1]), key=lambda rows: rows[0])
    shots = [without_padding(values[rows].reshape(-1, *values.shape[2:]) + 0) for rows in groups]
    if max(map(len, shots)) < 2:
        raise InputError(
            f"{frame.variable.path!r} has no more than one shot at each time, which gives no errors.\n"
            f"Read it as a field, with {fields_option({'n': frame.variable.path})}."
        )
    return times[[rows[0] for rows in groups]], shots


def _saved_errors(frame: Frame, contents: Contents, notes: list[str]) -> Any:
    parts = contents.header.get("errors", {}).get(frame.variable.label)
    arrays = {v.label: (tuple(dim.label for dim in v.dims), v.values) for v in contents}
    if parts is None or parts["errors"] not in arrays:
        return None
    if not set(array_names(parts)) <= set(arrays):  # Some were dropped from an xarray object.
        parts = {"errors": parts["errors"]}
    order = sorted(range(len(frame.axes)), key=lambda index: AXES.index(frame.axes[index]))
    sizes = {frame.dims[index].label: frame.values.shape[index] for index in order}
    whole, bars = restored(parts, arrays, sizes), restored({"errors": parts["errors"]}, arrays, sizes)
    if whole.independent or _still_agree(whole, bars, frame):
        return whole
    notes.append(
        f"{frame.variable.path!r} or its errors were changed after saving, so its shots and its covariance "
        f"were left out. Its errors are {parts['errors']!r}."
    )
    return bars


def _still_agree(whole: Uncertainty, bars: Uncertainty, frame: Frame) -> bool:
    """Whether the saved shots and maps give the error bars and the field that stand beside them."""

    def close(first: Any, second: Any) -> bool:
        known = np.isfinite(first) & np.isfinite(second)
        gap, size = np.where(known, first - second, 0), np.where(known, second, 0)
        return bool(np.abs(gap).max() <= 1e-5 * np.abs(size).max())

    # Where a shot lacks a value the sum is NaN, and tells nothing.
    means = [
        shots.sum(axis=0, dtype=complex) * (1 / len(shots) if len(shots) else np.nan) for shots in whole.shots
    ]
    same_field = not means or close(np.array(means), np.asarray(frame.arranged()))
    return same_field and close(np.asarray(whole.errors), np.asarray(bars.errors))


def _left_out(roles: Roles) -> Iterator[str]:
    for name in roles.worth_a_warning[:_MOST_NAMED]:
        yield f"{name!r} was left out: {roles.unused[name]}."
    if more := roles.worth_a_warning[_MOST_NAMED:]:
        yield f"also left out: {listing(more)}. The reasons are in {either('.unused', 'symhydro inspect')}."


def split_into_runs(contents: Contents, wanted: str) -> list[Contents]:
    """Along a labelled dimension."""
    lengths = {
        d.label: n
        for v in contents
        if v.dims and v.is_numeric
        for d, n in zip(v.dims, v.values.shape, strict=True)
        if d.label
    }
    if (label := matching(wanted, lengths)) is None:
        if not lengths:
            runs = fields_option({"u": ["FIRST", "SECOND"]})
            raise InputError(
                f"it has no columns or labelled dimensions to tell runs apart. Name their arrays: {runs}."
            )
        raise unknown("dimension", wanted, lengths, "runs")

    def part(variable: Variable, run: int) -> Variable:
        labels = [dim.label for dim in variable.dims]
        if label not in labels:
            return variable
        dims: Sequence[Dimension] = [dim for dim in variable.dims if dim.label != label]
        values = variable.values[(*[slice(None)] * labels.index(label), run, ...)]
        return replace(variable, values=values, dims=tuple(dims))

    return [replace(contents, variables=[part(v, run) for v in contents]) for run in range(lengths[label])]


def differing_numbers(runs: Sequence[Contents]) -> dict[str, str]:
    """What is one number in each run and differs between them, and so is a parameter, by its name."""
    numbers = [
        {
            v.path: v.values.item()
            for v in run
            if v.is_numeric and v.values.size == 1 and v.values.dtype.kind != "c"
        }
        for run in runs
    ]
    return {
        plain_name(path): path
        for path in numbers[0]
        if all(np.isfinite(own.get(path, np.nan)) for own in numbers)
        and len({own[path] for own in numbers}) > 1
        and not (numbers_runs(path) or plain_name(path) in AXES or is_error_label(path))
    }
