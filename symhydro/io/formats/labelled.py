"""xarray and pandas objects, and the files that xarray opens: NetCDF and Zarr."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.data.dataset_file import NETCDF_HEADER, PARTS
from symhydro.io.contents import BARE_NAME, Contents, Hints
from symhydro.io.labels import find_axes, match
from symhydro.io.sheet import Sheet
from symhydro.io.tables import interpret
from symhydro.support.errors import InputError, listing
from symhydro.support.memory import check_fits
from symhydro.support.names import AXES


def read_netcdf(path: Path, hints: Hints, engine: str) -> Contents:
    import xarray as xr

    with xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False) as stored:
        for name, variable in stored.variables.items():
            check_fits(str(name), variable.shape)
        return from_xarray(stored.load(), hints)


def read_zarr(path: Path, hints: Hints) -> Contents:
    import xarray as xr

    try:
        import dask.array  # noqa: F401
        import zarr  # noqa: F401
    except ImportError:
        raise InputError("a Zarr store needs the extra [dask]: pip install '.[dask]'") from None
    return from_xarray(
        xr.open_zarr(path, decode_times=False, decode_timedelta=False, consolidated=False), hints
    )


def from_xarray(source: Any, hints: Hints) -> Contents:
    """A chunked variable stays lazy."""
    stored = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or BARE_NAME)
    dims = [
        str(dim) for dim in stored.sizes if (dim != PARTS and stored.sizes[dim] > 1) or find_axes([str(dim)])
    ]
    lists = {str(name): str(array.dims[0]) for name, array in stored.variables.items() if array.ndim == 1}
    labels = find_axes(lists) | {
        axis: match(name, [*{*lists, *dims}], "array") for axis, name in hints.columns.items()
    }
    dim_of = find_axes(dims) | {axis: lists.get(label, label) for axis, label in labels.items()}
    if (
        "t" in dim_of
        and len(rest := [dim for dim in dims if dim not in dim_of.values()]) == 1
        and "x" not in dim_of
    ):
        dim_of["x"] = rest[0]
    # A chain along z alone is still one-dimensional.
    names = dict(zip(sorted(dim_of, key=AXES.index), AXES if "t" in dim_of else AXES[1:], strict=False))
    axis_of = {dim: names[axis] for axis, dim in dim_of.items()}

    contents = Contents({}, header=json.loads(stored.attrs.get(NETCDF_HEADER, "{}")))
    for axis, dim in dim_of.items():
        if (label := labels.get(axis, dim)) in lists:
            contents.arrays[label], contents.grids[names[axis]] = (
                _numbers(stored[label].values, label, contents),
                label,
            )
    for name, variable in stored.data_vars.items():
        if PARTS in variable.dims:
            variable = variable.isel({PARTS: 0}) + 1j * variable.isel({PARTS: 1})
        variable = variable.squeeze([dim for dim in variable.dims if dim not in dims])
        if variable.ndim > 1 and variable.dtype.kind in "biufc":
            contents.arrays[str(name)] = variable.data
            if set(variable.dims) <= set(axis_of):
                contents.axes[str(name)] = tuple(axis_of[dim] for dim in variable.dims)
            elif "t" not in dim_of and not hints.axes:
                raise InputError(
                    f"none of the dimensions {listing(dims)} is known as time. Name it with --grid t=NAME."
                )
    return contents


def from_pandas(source: Any, hints: Hints) -> list[Contents]:
    """A long table, with its coordinates as columns or in the index; or a matrix under its coordinates."""
    frame = source if hasattr(source, "columns") else source.to_frame(name=source.name or BARE_NAME)
    if frame.columns.dtype.kind in "iuf" and frame.index.nlevels == 1:
        corner = f"{frame.index.name or ''}\\{frame.columns.name or ''}"
        if not frame.index.name and (across := find_axes([str(frame.columns.name)])):
            corner = "t" if "x" in across else "x"
        labels, columns = (
            [corner, *map(repr, map(float, frame.columns))],
            [frame.index, *(frame[c] for c in frame)],
        )
    else:
        frame = frame.reset_index() if any(name for name in frame.index.names if name not in frame) else frame
        labels, columns = (
            [str(label) for label in frame],
            [frame.iloc[:, index] for index in range(frame.shape[1])],
        )
    sheet, notes = Sheet(labels, []), Contents({})
    for index, column in enumerate(columns):
        values = (
            column.to_numpy(na_value=np.nan)
            if column.dtype.kind in "iuf" and column.hasnans
            else column.to_numpy()
        )
        values = _numbers(values, labels[index], notes)
        if values.dtype.kind not in "biufc":
            sheet.flaws[index] = f"the column {labels[index]!r} holds {column.dtype} values, not numbers"
        sheet.columns.append(values)
    sheet.notes = notes.notes
    return interpret(sheet, hints)


def _numbers(values: np.ndarray, label: str, contents: Contents) -> np.ndarray:
    if values.dtype.kind not in "mM":
        return values
    contents.notes.append(f"{label} holds clock times, which were taken as seconds since the first.")
    return (values - values.min()) / np.timedelta64(1, "s")
