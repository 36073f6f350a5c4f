"""From a reader's named arrays to a `Dataset`: which are grids, which are fields, and in what order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.dataset import Dataset
from symhydro.data.layout import fitting_orders, shape_mismatch
from symhydro.io.contents import Contents, Hints
from symhydro.io.labels import axis_rank, field_names, find_axes, match
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.names import AXES
from symhydro.support.versions import DATASET_FORMAT, check_format

GridSpec = str | tuple[float, float] | ArrayLike
# A matrix's first column and first row, whose axes may not be known yet.
_MARGINS = ("<rows>", "<columns>")


def assemble(
    contents: Contents,
    selection: Mapping[str, str],
    specs: Mapping[str, GridSpec],
    hints: Hints,
    periodic: Any,
    staggered: Any,
) -> Dataset:
    arrays, header = contents.arrays, contents.header
    check_format(header.get("format", 1), DATASET_FORMAT)
    grids = _find_grids(contents, hints)
    names = _find_fields(contents, selection, grids)
    fields = {
        new: arrays[old] if header or old in contents.axes else arrays[old].squeeze()
        for new, old in names.items()
    }
    points = {
        axis: arrays[name] for axis, name in grids.items() if axis not in specs or axis in hints.columns
    }
    points |= {axis: np.asarray(spec) for axis, spec in specs.items() if not isinstance(spec, str | tuple)}
    if "t" not in {*points, *specs} and _MARGINS[0] not in arrays:
        raise _no_times(contents)

    # Labelled arrays may each have their own order.
    for new, old in names.items():
        if labels := contents.axes.get(old):
            if sorted(labels) != sorted(AXES[: len(labels)]):
                raise InputError(
                    f"{old!r} has the axes {listing(labels)}, and a field needs t and x. Use --field."
                )
            first = contents.axes.get(next(iter(names.values())), labels)
            fields[new] = (
                fields[new].transpose([labels.index(axis) for axis in first])
                if len(first) == len(labels)
                else fields[new]
            )
    name, array = next(iter(fields.items()))
    if len({values.shape for values in fields.values()}) > 1:
        shapes = listing(f"{names[new]!r} {values.shape}" for new, values in fields.items())
        raise InputError(f"the fields have different shapes: {shapes}.\nChoose among them with --field NAME.")
    labelled = contents.axes.get(names[name], AXES[: array.ndim] if header else None)
    if labelled and hints.axes and hints.axes != labelled and _MARGINS[0] in arrays:
        raise InputError(
            f"its labels say that the axes are {listing(labelled)}, and --axes says otherwise. Leave it out."
        )
    stored = _stored_order(names[name], array.shape, points, labelled or hints.axes)

    for axis, margin in zip(stored, _MARGINS, strict=False):
        if margin in arrays and (axis not in specs or axis in hints.columns):
            points[axis] = arrays[margin]
    for axis, spec in specs.items():
        if axis not in stored:
            raise unknown("axis", axis, stored, "grid")
        if isinstance(spec, tuple):
            points[axis] = (
                np.linspace(*spec, array.shape[stored.index(axis)]) if len(spec) == 2 else np.array(spec)
            )
    if "t" not in points:
        raise _no_times(contents)
    for axis in (axis for axis in stored if axis not in points):
        contents.notes.append(
            f"there is no grid {axis}, so {axis} counts sites: 0, 1, 2, ... "
            f"For other units, give --grid {axis}=FIRST:LAST."
        )
    kept = {new: header["staggered"][old] for new, old in names.items() if old in header.get("staggered", ())}
    # An xarray object may have been cut since it left us. A part of a ring is no ring.
    rings = [a for a in header.get("periodic", ()) if a in points and len(points[a]) == header["lengths"][a]]
    periods = {axis: header["periodic"][axis] for axis in rings if axis not in specs}
    lists: dict[str, Any] = {axis: _along(axis, values, stored) for axis, values in points.items()}
    return Dataset(
        fields,
        **lists,
        axes=stored,
        periodic=periods if periods and periodic in (False, True) else periodic or rings,
        staggered=staggered or kept,
        attrs=header.get("attrs"),
    )


def _no_times(contents: Contents) -> InputError:
    known = listing(name for name in contents.arrays if name not in _MARGINS)
    return InputError(
        f"there are no times among the arrays ({known}).\n"
        "Give them with --grid t=FIRST:LAST, or name their array with --grid t=NAME."
    )


def _is_list(array: np.ndarray) -> bool:
    return sum(length > 1 for length in array.shape) <= 1


def _mesh_axis(array: np.ndarray) -> int | None:
    """The one axis along which a ``meshgrid`` array changes."""
    changing = [axis for axis in range(array.ndim) if np.ptp(array.real, axis=axis).any()]
    return changing[0] if len(changing) == 1 else None


def _along(axis: str, values: np.ndarray, stored: tuple[str, ...]) -> np.ndarray:
    return (
        values if _is_list(values) else values[tuple(slice(None) if name == axis else 0 for name in stored)]
    )


def _find_grids(contents: Contents, hints: Hints) -> dict[str, str]:
    """The stored name of each grid."""
    if contents.grids or _MARGINS[0] in contents.arrays:
        return contents.grids
    arrays = contents.arrays
    # A single number is no grid: T is more often a temperature.
    lists = [
        name
        for name, array in arrays.items()
        if axis_rank(name)
        and (array.size > 1 or name in AXES)
        and (_is_list(array) or _mesh_axis(array) is not None)
    ]
    grids = find_axes(lists) | {axis: match(name, arrays, "array") for axis, name in hints.columns.items()}
    # A chain along z alone is still one-dimensional.
    if "x" not in grids and len(space := [axis for axis in grids if axis != "t"]) == 1:
        flat = all(array.squeeze().ndim <= 2 for array in arrays.values())
        grids |= {"x": grids.pop(space[0])} if flat else {}
    return grids


def _find_fields(
    contents: Contents, selection: Mapping[str, str], grids: Mapping[str, str]
) -> dict[str, str]:
    offered = [name for name in contents.arrays if name not in grids.values() and name not in _MARGINS]
    if selection:
        return {new: match(stored, offered) for new, stored in selection.items()}
    if contents.header:
        return {name: name for name in offered}
    usual = [
        n
        for n in offered
        if n not in contents.aside and (n in contents.axes or not _is_list(contents.arrays[n]))
    ]
    if not usual:
        shapes = listing(f"{name} {array.shape}" for name, array in contents.arrays.items())
        raise InputError(
            f"no array has both several snapshots and several points. The arrays are: {shapes}.\n"
            "Save each field as an array with axes (t, x)."
        )
    return field_names(usual, capitalised=grids.get("t", "t")[0].isupper())


def _stored_order(
    name: str, shape: tuple[int, ...], points: Mapping[str, np.ndarray], stated: tuple[str, ...] | None
) -> tuple[str, ...]:
    if not 2 <= len(shape) <= len(AXES):
        raise InputError(f"{name!r} has shape {shape}. A field needs a time axis and 1 to 3 space axes.")
    meshes = {axis: values for axis, values in points.items() if not _is_list(values)}
    for axis, mesh in meshes.items():
        if mesh.shape != shape or _mesh_axis(mesh) is None:
            raise InputError(
                f"the grid {axis} has shape {mesh.shape}, and {name!r} {shape}. Give a list of points."
            )
    lengths = {axis: values.size for axis, values in points.items() if axis not in meshes}
    fitting = [
        order
        for order in fitting_orders(shape, lengths)
        if all(axis in order and order.index(axis) == _mesh_axis(mesh) for axis, mesh in meshes.items())
    ]
    if not fitting or (stated and stated not in fitting):
        raise shape_mismatch(name, shape, lengths, stated)
    # Space axes of equal length are taken in their stored order. Only the place of time is never guessed.
    if not stated and len({order.index("t") for order in fitting}) > 1:
        space = ",".join(AXES[1 : len(shape)])
        raise InputError(
            f"{name!r} has shape {shape}, and neither labels nor lengths tell which axis is time.\n"
            f"Name the axes with --axes t,{space} or --axes {space},t."
        )
    return stated or fitting[0]
