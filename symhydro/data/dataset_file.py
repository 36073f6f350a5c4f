"""The format of a saved dataset: labelled arrays, and a JSON header that gives each its role.

Every array runs along named dimensions, so that an xarray object stays sound when it is cut.
"""

import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symhydro.data.grid import Axis
from symhydro.data.shots import without_padding
from symhydro.data.uncertainty import Uncertainty
from symhydro.data.values import held
from symhydro.io.layout import SHOT
from symhydro.support.arguments import native
from symhydro.support.atomic import check_target, replacing
from symhydro.support.errors import InputError
from symhydro.support.names import AXES
from symhydro.support.versions import DATASET_FORMAT

if TYPE_CHECKING:
    import xarray as xr

HEADER = "__symhydro__"
NETCDF_HEADER = HEADER.strip("_")
# NetCDF has no complex numbers, so our files give such an array a last axis of this name.
PARTS = "__real_and_imaginary__"

Labelled = tuple[tuple[str, ...], Any]


@dataclass(frozen=True)
class Record:
    coords: Mapping[str, np.ndarray]
    arrays: Mapping[str, Labelled]
    header: Mapping[str, Any]

    def header_text(self) -> str:
        def refuse(value: Any) -> None:
            raise InputError(
                f"attrs holds a {type(value).__name__}. Keep to real numbers, text, lists and dicts."
            )

        return json.dumps(native(self.header), default=refuse)


def record_of(
    grids: Sequence[Axis],
    fields: Mapping[str, Any],
    uncertainties: Mapping[str, Uncertainty],
    inputs: Mapping[str, np.ndarray],
    **facts: Any,
) -> Record:
    coords = {axis.name: axis.points for axis in grids}
    axes = tuple(coords)
    arrays = {name: (axes[: array.ndim], array) for name, array in fields.items()}
    arrays |= {name: _varying(axes, array) for name, array in inputs.items()}

    def add(name: str, labelled: Labelled) -> str:
        while name in arrays or name in facts["parameters"]:
            name += "_"
        arrays[name] = labelled
        return name

    errors = {name: _parts_of(name, own, axes[: len(own.shape)], add) for name, own in uncertainties.items()}
    momenta = {
        axis.name: None if axis.weights is None else add(f"{axis.name}_weights", ((axis.name,), axis.weights))
        for axis in grids
        if axis.momentum
    }
    header = {
        "format": DATASET_FORMAT,
        **facts,
        "fields": list(fields),
        "errors": errors,
        "inputs": list(inputs),
        "momenta": momenta,
    }
    header["lengths"] = {axis: len(points) for axis, points in coords.items()}
    # A period holds only in the units that the grid had.
    header["spans"] = {axis: float(np.ptp(coords[axis])) for axis in facts["periodic"]}
    return Record(coords, arrays, header)


def _parts_of(
    name: str, uncertainty: Uncertainty, axes: tuple[str, ...], add: Callable[[str, Labelled], str]
) -> dict[str, Any]:
    """The names of the arrays that hold an uncertainty. ``errors`` is there for other programs too."""
    parts: dict[str, Any] = {"errors": add(f"{name}_err", _varying(axes, uncertainty.errors))}
    if uncertainty.independent:
        return parts
    source = tuple(f"{name}_source_{a}" if i in uncertainty.maps else a for i, a in enumerate(axes))
    parts["sigma"] = add(f"{name}_sigma", _varying(source, uncertainty.sigma))
    parts["maps"] = {
        axes[i]: add(f"{name}_map_{axes[i]}", ((axes[i], source[i]), matrix))
        for i, matrix in uncertainty.maps.items()
    }
    if samples := uncertainty.samples:
        dtype = np.result_type(np.float32, *{own.dtype for own in samples if own.size})
        padded = np.full((len(samples), max(map(len, samples)), *uncertainty.shape[1:]), np.nan, dtype)
        for row, own in zip(padded, samples, strict=True):
            row[: len(own)] = own
        dimensions = (source[0], f"{name}_{SHOT}", *source[1:])
        parts |= {"samples": add(f"{name}_{SHOT}s", (dimensions, padded)), "measured": uncertainty.measured}
    return parts


def _varying(axes: tuple[str, ...], array: Any) -> Labelled:
    kept = [length > 1 for length in array.shape]
    names = tuple(axis for axis, varies in zip(axes, kept, strict=True) if varies)
    return names, array[tuple(slice(None) if varies else 0 for varies in kept)]


def array_names(parts: Mapping[str, Any]) -> list[str]:
    return [
        *(parts[key] for key in ("errors", "sigma", "samples") if key in parts),
        *parts.get("maps", {}).values(),
    ]


def restored(
    parts: Mapping[str, Any], arrays: Mapping[str, Labelled], sizes: Mapping[str, int]
) -> Uncertainty:
    """The inverse of `_parts_of`. ``sizes`` has the field's dimensions in the order t, x, y, z."""
    source, shape, maps = list(sizes), list(sizes.values()), {}

    def ordered(name: str, dimensions: list[str]) -> Any:
        own, array = arrays[name]
        array = array.transpose([own.index(dimension) for dimension in dimensions if dimension in own])
        return array[tuple(slice(None) if dimension in own else None for dimension in dimensions)]

    for axis, name in parts.get("maps", {}).items():
        index = AXES.index(axis) if axis in AXES else list(sizes).index(axis)
        (inner,) = set(arrays[name][0]) - {source[index]}
        maps[index] = np.asarray(ordered(name, [source[index], inner]))
        source[index], shape[index] = inner, maps[index].shape[1]
    samples: tuple[np.ndarray, ...] = ()
    if "samples" in parts:
        (shot,) = set(arrays[parts["samples"]][0]) - set(source)
        padded = np.asarray(ordered(parts["samples"], [source[0], shot, *source[1:]]))
        samples = tuple(map(without_padding, padded))
    sigma = held(ordered(parts.get("sigma", parts["errors"]), source))
    return Uncertainty(tuple(shape), sigma, samples, bool(parts.get("measured")), maps)


def to_xarray(record: Record) -> "xr.Dataset":
    import xarray as xr

    return xr.Dataset(
        dict(record.arrays), coords=dict(record.coords), attrs={NETCDF_HEADER: record.header_text()}
    )


def save(record: Record, path: Path, origin: Path | None) -> None:
    check_target(path, [".npz", ".nc"], inputs=[origin] if origin else [])
    if path.suffix.lower() == ".nc":
        stored = to_xarray(record)
        for name, (dimensions, array) in record.arrays.items():
            if array.dtype.kind == "c":
                stored[name] = (*dimensions, PARTS), np.stack([array.real, array.imag], axis=-1)
        with replacing(path) as draft:
            stored.to_netcdf(draft, engine="h5netcdf")
        return
    dimensions_of = {name: dimensions for name, (dimensions, _) in record.arrays.items()}
    header = Record({}, {}, {**record.header, "dimensions": dimensions_of}).header_text()
    arrays = {HEADER: header, **record.coords, **{name: array for name, (_, array) in record.arrays.items()}}
    # Not `savez`, whose own arguments would clash with a field called "file".
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(array), allow_pickle=False)
