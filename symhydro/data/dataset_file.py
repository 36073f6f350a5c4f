"""A `Dataset` as an xarray or pandas object, and as a file that loads back whole."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from symhydro.io.contents import HEADER
from symhydro.io.formats.labelled import NETCDF_HEADER, PARTS
from symhydro.support.atomic import check_target, replacing
from symhydro.support.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from symhydro.data.dataset import Dataset


def _header(data: "Dataset", version: int) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and not np.iscomplexobj(value):
            return value.tolist()
        raise InputError(
            f"attrs holds a {type(value).__name__}. Keep to real numbers, text, lists and dicts."
        )

    content = {"format": version, "periodic": data.periodic, "staggered": data.staggered, "attrs": data.attrs}
    content["lengths"] = dict(zip(data.coords, data.shape, strict=True))
    return json.dumps(content, default=plain)


def to_xarray(data: "Dataset", version: int) -> "xr.Dataset":
    import xarray as xr

    fields = {name: (tuple(data.coords), array) for name, array in data._arrays.items()}
    return xr.Dataset(fields, coords=dict(data.coords), attrs={NETCDF_HEADER: _header(data, version)})


def save(data: "Dataset", path: Path, version: int) -> None:
    check_target(path, [".npz", ".nc"], inputs=[data._origin] if data._origin else [])
    if path.suffix.lower() == ".npz":
        import zipfile

        arrays = {
            HEADER: np.array(_header(data, version)),
            **data.coords,
            **{name: data[name] for name in data},
        }
        # Not `savez`, whose own arguments would clash with a field called "file".
        with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                    np.lib.format.write_array(entry, array, allow_pickle=False)
        return
    stored = to_xarray(data, version)
    for name in (name for name in data if stored[name].dtype.kind == "c"):
        stored[name] = (*data.coords, PARTS), np.stack([data[name].real, data[name].imag], axis=-1)
    with replacing(path) as draft:
        stored.to_netcdf(draft, engine="h5netcdf")
