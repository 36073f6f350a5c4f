"""Zarr stores of versions 2 and 3. Fields stay on disk, as Dask arrays."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, plain_attributes
from symhydro.io.conventions import described, link_scales
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_METADATA = ("zarr.json", ".zarray", ".zgroup")


def is_store(folder: Path) -> bool:
    return any((folder / name).exists() for name in _METADATA)


def read_zarr(path: Path) -> Contents:
    try:
        import dask.array  # noqa: F401
        import zarr  # noqa: F401
    except ModuleNotFoundError:
        raise InputError("a Zarr store needs the extra [dask]: pip install '.[dask]'") from None
    contents = Contents(attrs=plain_attributes(_described(path)[1].items()))
    contents.take_header()
    _gather(path, (), contents)
    return link_scales(contents)


def _described(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """A node's metadata, and its attributes."""
    metadata = json.loads(next(file for name in _METADATA if (file := folder / name).exists()).read_bytes())
    own = folder / ".zattrs"
    return metadata, json.loads(own.read_bytes()) if own.exists() else dict(metadata.get("attributes") or {})


def _gather(folder: Path, place: tuple[str, ...], contents: Contents) -> None:
    import dask.array
    import zarr

    metadata, attributes = _described(folder)
    if "shape" not in metadata:
        for member in sorted(folder.iterdir()):
            if member.is_dir() and not member.is_symlink() and is_store(member):
                _gather(member, (*place, member.name), contents)
        return
    place = place or (BARE_NAME,)
    if "pickle" in json.dumps([metadata.get(key) for key in ("filters", "compressor", "codecs")]):
        contents.unread["/".join(place)] = "it is pickled, and reading it could run code"
        return
    array = zarr.open_array(str(folder.resolve()), mode="r")
    if np.dtype(array.dtype).kind not in "biufcmM":
        contents.unread["/".join(place)] = "it holds no numbers"
        return
    if isinstance(fill := attributes.get("_FillValue"), str):  # As xarray writes a float in version 3.
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    # In version 2 the fill value is the only mark of missing values. But 0 is the default, and is data.
    if metadata.get("zarr_format") == 2 and array.fill_value and array.fill_value != 1:
        attributes.setdefault("_FillValue", array.fill_value)
    labels = metadata.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS") or [""] * array.ndim
    if array.ndim <= 1:
        check_fits("/".join(place), array.shape)
    values = np.asarray(array[...]) if array.ndim <= 1 else dask.array.from_zarr(array)
    contents.add(described(place, values, [label or "" for label in labels], attributes))
