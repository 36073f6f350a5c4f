"""From a reader's arrays to a `Dataset`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset, Origin, read_from
from symhydro.data.dataset_file import array_names, restored
from symhydro.data.grid import Periodic, Staggered
from symhydro.data.layout import SHOT
from symhydro.data.shots import averaged
from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.guessing import Frame
from symhydro.io.labels import is_error_label, matching, numbers_runs, plain_name
from symhydro.io.request import Request
from symhydro.io.roles import Roles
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
    frame = roles.frame
    axes, points = AXES[: len(frame.lengths)], dict(frame.points)
    fields, errors = {}, dict(roles.errors)
    for name, own in roles.frames.items():
        if roles.has_shots(name):
            points["t"], shots = _shots_by_time(own)
            fields[name], errors[name] = averaged(shots)
        else:
            fields[name] = own.arranged()
            if name not in errors and (saved := _saved_errors(own, contents)) is not None:
                errors[name] = saved
    if not request.shots and len(points["t"]) > 2 * len(np.unique(points["t"])):
        raise InputError(
            "it has repeated coordinates: each time stands in several rows.\n"
            f"If those are shots, give {naming('shots', 'shots', {'n': frame.variable.path})}."
        )

    stored = {name: own.variable.label for name, own in roles.frames.items()}
    offsets = {
        new: header["staggered"][old] for new, old in stored.items() if old in header.get("staggered", ())
    }
    # An xarray object may have been cut since it left us. A part of a ring is no ring.
    rings = [a for a in header.get("periodic", ()) if frame.lengths.get(a) == header["lengths"][a]]
    periods = {axis: header["periodic"][axis] for axis in rings if axis not in request.grid}
    units = {axis: grid.unit for axis, grid in frame.grids.items() if grid.unit and not request.is_span(axis)}
    grids: dict[str, Any] = points
    data = Dataset(
        fields,
        **grids,
        axes=axes,
        periodic=periods if periods and periodic in (False, True) else periodic or rings,
        staggered=staggered or offsets,
        errors=errors,
        inputs=roles.inputs,
        parameters=roles.parameters,
        attrs=header["attrs"] if header else roles.attrs | ({"units": units} if units else {}),
    )
    notes = [*contents.notes, *roles.notes, *_left_out(roles)]
    notes += [
        f"there is no grid {axis}, so {axis} counts sites: 0, 1, 2, ... "
        f"For other units, give {span_option(axis)}."
        for axis in axes
        if axis not in points
    ]
    return read_from(data, Origin(path, roles.unused)), notes


def _shots_by_time(frame: Frame) -> tuple[np.ndarray, list[np.ndarray]]:
    """Snapshots at one time are shots of it too. A shot that is NaN throughout is only padding."""
    values, times = np.asarray(frame.arranged()), np.ravel(frame.points["t"])
    values = values if SHOT in frame.axes else values[:, None]
    if np.isinf(values).any():
        raise InputError(f"{frame.variable.path!r} holds infinity. Mark bad values as NaN.")
    distinct = times[np.sort(np.unique(times, return_index=True)[1])]
    shots = [values[times == time].reshape(-1, *values.shape[2:]) + 0 for time in distinct]
    shots = [own[~np.isnan(own).all(axis=tuple(range(1, own.ndim)))] for own in shots]
    if max(map(len, shots)) < 2:
        raise InputError(
            f"{frame.variable.path!r} has no more than one shot at each time, which gives no errors.\n"
            f"Read it as a field, with {fields_option({'n': frame.variable.path})}."
        )
    return distinct, shots


def _saved_errors(frame: Frame, contents: Contents) -> Any:
    parts = contents.header.get("errors", {}).get(frame.variable.label)
    arrays = {v.label: (tuple(dim.label for dim in v.dims), v.values) for v in contents}
    if parts is None or parts["errors"] not in arrays:
        return None
    if not set(array_names(parts)) <= set(arrays):  # Some were dropped from an xarray object.
        parts = {"errors": parts["errors"]}
    order = sorted(range(len(frame.axes)), key=lambda index: AXES.index(frame.axes[index]))
    return restored(parts, arrays, {frame.dims[index].label: frame.values.shape[index] for index in order})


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
