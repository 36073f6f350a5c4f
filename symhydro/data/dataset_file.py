"""A `Dataset` as an xarray or pandas object, and as a file that loads back whole."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symhydro.support.atomic import check_target, replacing
from symhydro.support.errors import InputError
from symhydro.support.versions import DATASET_FORMAT

if TYPE_CHECKING:
    import xarray as xr

# Where our own files keep what the arrays do not say.
HEADER = "__symhydro__"
NETCDF_HEADER = HEADER.strip("_")
# NetCDF has no complex numbers, so our files give such a field a last axis of this name.
PARTS = "__real_and_imaginary__"


@dataclass(frozen=True)
class Record:
    coords: Mapping[str, np.ndarray]
    fields: Mapping[str, Any]
    facts: Mapping[str, Any]


def _header(data: Record) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and not np.iscomplexobj(value):
            return value.tolist()
        raise InputError(
            f"attrs holds a {type(value).__name__}. Keep to real numbers, text, lists and dicts."
        )

    content = {"format": DATASET_FORMAT, **data.facts}
    content["lengths"] = {axis: len(points) for axis, points in data.coords.items()}
    return json.dumps(content, default=plain)


def to_xarray(data: Record) -> "xr.Dataset":
    import xarray as xr

    fields = {name: (tuple(data.coords), array) for name, array in data.fields.items()}
    return xr.Dataset(fields, coords=dict(data.coords), attrs={NETCDF_HEADER: _header(data)})


def save(data: Record, path: Path, origin: Path | None) -> None:
    check_target(path, [".npz", ".nc"], inputs=[origin] if origin else [])
    if path.suffix.lower() == ".npz":
        import zipfile

        arrays = {
            HEADER: np.array(_header(data)),
            **data.coords,
            **{name: np.asarray(data.fields[name]) for name in data.fields},
        }
        # Not `savez`, whose own arguments would clash with a field called "file".
        with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)
        return
    stored = to_xarray(data)
    for name in (name for name in data.fields if stored[name].dtype.kind == "c"):
        stored[name] = (
            (*data.coords, PARTS),
            np.stack([np.asarray(data.fields[name]).real, np.asarray(data.fields[name]).imag], axis=-1),
        )
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf")
