"""Lists of arrays, whose source does not say if they are snapshots, separate fields, or shots."""

from dataclasses import replace

import numpy as np

from symhydro.data.shots import holds_bitstrings, snapshot_shots
from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.labels import axis_rank, find_axes
from symhydro.io.layout import SHOT
from symhydro.io.request import Request
from symhydro.support.errors import InputError, listing
from symhydro.support.memory import check_fits

# With no times to count them against, more matrices than this are snapshots.
_MOST_SEPARATE = 8


def unfolded(contents: Contents, request: Request) -> Contents:
    """Each list is stacked in time, or numbered as u_1, u_2, ... Shots stay a list."""
    lists = [v for v in contents if isinstance(v.values, list)]
    if not lists:
        return contents
    shots = [contents.get(name) for name in request.shot_names]
    lengths = grid_lengths(contents, request)
    variables = []
    for variable in contents:
        items = variable.values
        if variable not in lists or variable in shots or not all(isinstance(i, np.ndarray) for i in items):
            variables.append(variable)
            continue
        alike, timed = len({item.shape for item in items}) == 1, len(items) == lengths.get("t")
        fields = "y" not in lengths and all(
            lengths.get("t") in item.shape and item.ndim == 2 for item in items
        )
        snapshots, many = timed and not fields, len(items) > _MOST_SEPARATE
        if alike and (snapshots if "t" in lengths else many):
            dims = (Dimension("t"), *[Dimension()] * items[0].ndim)
            variables.append(replace(variable, values=np.stack(items), dims=dims))
        elif snapshots or (many and not alike):
            variables.append(variable)
        else:
            variables += [
                Variable((*variable.place[:-1], f"{variable.label}_{number}"), item)
                for number, item in enumerate(items, start=1)
            ]
    return replace(contents, variables=variables)


def grid_lengths(contents: Contents, request: Request) -> dict[str, int]:
    lists = {v.label: v for v in reversed(contents.variables) if v.is_numeric and v.extent == 1}
    grids = {axis: lists[label] for axis, label in find_axes(lists).items()}
    grids |= {a: v for a, name in request.named_grids.items() if (v := contents.get(name)) and v.is_numeric}
    lengths = {axis: grid.values.size for axis, grid in grids.items() if not request.is_span(axis)}
    return lengths | {axis: points.size for axis, points in request.listed_grids.items()}


def as_shots(variable: Variable) -> Variable:
    """One array, time first, with NaN for the shots that a time lacks. Only the axis of shots may vary."""
    if variable.is_numeric:
        return variable
    if not isinstance(variable.values, list) and variable.values.ndim == 1:  # A bitstring for each row.
        rows = snapshot_shots(repr(variable.path), variable.values.tolist())
        return replace(
            variable, values=rows, dims=(*(variable.dims or [Dimension("t", custom=True)]), Dimension("x"))
        )
    items = [
        snapshot_shots(f"entry {number} of {variable.path!r}", item)
        for number, item in enumerate(variable.values)
    ]
    filled = [item for item in items if item.size]
    dimensions = max((item.ndim for item in filled), default=0)
    full = [item for item in filled if item.ndim == dimensions]
    varying = [axis for axis in range(dimensions) if len({item.shape[axis] for item in full}) > 1]
    if any(map(holds_bitstrings, variable.values)):
        varying = sorted({0, *varying})
    if dimensions < 2 or len(varying) > 1 or (len(full) < len(filled) and not varying):
        shapes = listing(dict.fromkeys(item.shape for item in items), 4)
        raise InputError(
            f"the entries of {variable.path!r} have the shapes {shapes}.\n"
            "Each must hold the shots of one time, all on the same sites."
        )
    shape = np.max([item.shape for item in full], axis=0)
    check_fits(variable.path, (len(items), *shape))
    padded = np.full(
        (len(items), *shape), np.nan, np.result_type(np.float32, *{item.dtype for item in filled})
    )
    for row, item in zip(padded, items, strict=True):
        if item.size:  # MATLAB drops the axis of a single shot.
            item = item if item.ndim == dimensions else np.expand_dims(item, varying[0])
            row[tuple(map(slice, item.shape))] = item
    time = variable.dims[0] if variable.dims and axis_rank(variable.dims[0].label) else Dimension("t")
    dims = (time, *(Dimension(SHOT if axis in varying else "") for axis in range(dimensions)))
    return replace(variable, values=padded, dims=dims)
