"""From a file's named arrays to a `Dataset`: which are grids, which are fields, and in what order."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.dataset import Dataset
from symhydro.data.layout import fitting_orders, read_axes, shape_mismatch
from symhydro.data.readers import read_arrays
from symhydro.errors import InputError, SymhydroWarning, listing, unknown
from symhydro.names import AXES

GridSpec = str | tuple[float, float] | ArrayLike

_GRID_NAMES = {
    "t": ("t", "tt", "ts", "time", "times", "t_grid", "tgrid", "tspan", "tlist"),
    "x": ("x", "xx", "xs", "position", "positions", "site", "sites", "x_grid", "xgrid"),
    "y": ("y", "yy", "ys", "y_grid", "ygrid"),
    "z": ("z", "zz", "zs", "z_grid", "zgrid"),
}


def load(
    path: str | os.PathLike[str],
    *,
    fields: Sequence[str] | Mapping[str, str] | None = None,
    axes: str | Sequence[str] | None = None,
    grid: Mapping[str, GridSpec] | None = None,
    periodic: bool | Sequence[str] | Mapping[str, float] = False,
    staggered: Sequence[str] | Mapping[str, float | Mapping[str, float]] = (),
) -> Dataset:
    """Read a ``.npz``, ``.npy`` or ``.mat`` file.

    Args:
        fields: The arrays to keep, or a mapping from new name to stored name. By default, every
            array with two or more axes.
        axes: The stored order, such as ``"x,t"``. By default it follows from the grids' lengths.
        grid: Grids to supply or replace. Each is a tuple (first, last) for even spacing, an array
            of points, or the name of an array in the file.
        periodic, staggered: As for `Dataset`.
    """
    arrays = read_arrays(Path(path))
    try:
        specs = dict(grid or {})
        grids = _find_grids(arrays, specs)
        chosen = _find_fields(arrays, fields, taken=set(grids.values()))
        points = {axis: arrays[name] for axis, name in grids.items()}
        points |= {
            axis: np.asarray(spec) for axis, spec in specs.items() if not isinstance(spec, str | tuple)
        }
        stored = _stored_order(chosen, points, axes, contents=list(arrays), spans=specs)
        shape = dict(zip(stored, next(iter(chosen.values())).shape, strict=True))
        for axis, spec in specs.items():
            if axis not in shape:
                raise unknown("axis", axis, shape, "grid")
            if isinstance(spec, tuple):
                points[axis] = (
                    np.linspace(spec[0], spec[1], shape[axis]) if len(spec) == 2 else np.array(spec)
                )
        data = Dataset(
            chosen,
            **{axis: _along(axis, values, stored) for axis, values in points.items()},
            axes=stored,
            periodic=periodic,
            staggered=staggered,
            attrs={"source": Path(path).name},
        )
    except InputError as error:
        raise InputError(f"in {os.fspath(path)!r}: {error}") from None
    for axis in stored:
        if axis not in points:
            message = (
                f"{Path(path).name} has no grid {axis}, so {axis} counts sites: 0, 1, 2, ... "
                f"For other units, give --grid {axis}=FIRST:LAST."
            )
            warnings.warn(message, SymhydroWarning, stacklevel=2)
    return data


def _is_list(array: np.ndarray) -> bool:
    return sum(length > 1 for length in array.shape) <= 1


def _mesh_axis(array: np.ndarray) -> int | None:
    """The one axis along which a ``meshgrid`` array changes."""
    changing = [axis for axis in range(array.ndim) if np.ptp(array.real, axis=axis).any()]
    return changing[0] if len(changing) == 1 else None


def _along(axis: str, values: np.ndarray, stored: Sequence[str]) -> np.ndarray:
    if _is_list(values):
        return values
    return values[tuple(slice(None) if name == axis else 0 for name in stored)]


def _find_grids(arrays: Mapping[str, np.ndarray], specs: Mapping[str, GridSpec]) -> dict[str, str]:
    """The stored name of each grid that the file supplies."""
    grids = {}
    for axis, aliases in _GRID_NAMES.items():
        spec = specs.get(axis)
        if isinstance(spec, str):
            if spec not in arrays:
                raise unknown("array", spec, arrays, f"the grid {axis}")
            grids[axis] = spec
        elif spec is None:
            for name in sorted(arrays, key=lambda name: name != axis):
                array = arrays[name]
                scalar = array.size == 1 and name != axis  # T is more often a temperature than a grid.
                if (
                    name.lower() in aliases
                    and not scalar
                    and (_is_list(array) or _mesh_axis(array) is not None)
                ):
                    grids.setdefault(axis, name)
    return grids


def _find_fields(
    arrays: Mapping[str, np.ndarray], fields: Sequence[str] | Mapping[str, str] | None, taken: set[str]
) -> dict[str, np.ndarray]:
    if not fields:
        names = {name: name for name, array in arrays.items() if name not in taken and not _is_list(array)}
    elif isinstance(fields, Mapping):
        names = dict(fields)
    else:
        names = {name: name for name in ([fields] if isinstance(fields, str) else fields)}
    if not names:
        contents = listing(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"no array has both several snapshots and several points. The arrays are: {contents}.\n"
            "Save each field as an array with axes (t, x)."
        )
    for stored in names.values():
        if stored not in arrays:
            raise unknown("field", stored, [name for name in arrays if name not in taken])
    chosen = {new: np.squeeze(arrays[stored]) for new, stored in names.items()}
    if len({array.shape for array in chosen.values()}) > 1:
        shapes = listing(f"{names[new]!r} {array.shape}" for new, array in chosen.items())
        raise InputError(f"the fields have different shapes: {shapes}.\nChoose among them with --field NAME.")
    return chosen


def _stored_order(
    fields: Mapping[str, np.ndarray],
    points: Mapping[str, np.ndarray],
    axes: str | Sequence[str] | None,
    contents: Sequence[str],
    spans: Mapping[str, GridSpec],
) -> tuple[str, ...]:
    name, array = next(iter(fields.items()))
    if not 2 <= array.ndim <= len(AXES):
        raise InputError(
            f"{name!r} has shape {array.shape}. A field needs a time axis and 1 to 3 space axes."
        )
    if "t" not in points and "t" not in spans:
        raise InputError(
            f"there are no times among the arrays ({listing(contents)}).\n"
            "Give them with --grid t=FIRST:LAST, or name their array with --grid t=NAME."
        )
    meshes = {axis: values for axis, values in points.items() if not _is_list(values)}
    for axis, mesh in meshes.items():
        if mesh.shape != array.shape or _mesh_axis(mesh) is None:
            raise InputError(
                f"the grid {axis} has shape {mesh.shape}, and {name!r} {array.shape}. Give a list."
            )
    lengths = {axis: values.size for axis, values in points.items() if axis not in meshes}
    fitting = [
        order
        for order in fitting_orders(array.shape, lengths)
        if all(axis in order and order.index(axis) == _mesh_axis(mesh) for axis, mesh in meshes.items())
    ]
    stated = None if axes is None else read_axes(axes)
    if not fitting or (stated and stated not in fitting):
        raise shape_mismatch(name, array.shape, lengths, stated)
    if stated:
        return stated
    # Space axes of equal length are taken in their stored order. Only the place of time is never guessed.
    if len({order.index("t") for order in fitting}) > 1:
        space = ",".join(AXES[1 : array.ndim])
        raise InputError(
            f"{name!r} has shape {array.shape}, and the grids' lengths do not tell which axis is time.\n"
            f"Name the axes with --axes t,{space} or --axes {space},t."
        )
    return fitting[0]
