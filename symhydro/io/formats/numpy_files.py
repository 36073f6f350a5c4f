"""NumPy's files, and pickles of arrays."""

import io
import json
import zipfile
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from symhydro.data.dataset_file import HEADER
from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.conventions import link_scales
from symhydro.io.formats.unpickle import unpickle
from symhydro.io.nests import Unread, contents_of
from symhydro.support.memory import check_fits
from symhydro.support.names import AXES

# From this size on, a bare array stays on disk and is read in slabs.
_MAPPED_FROM_BYTES = 2**28


def read_npy(path: Path) -> Contents:
    size = path.stat().st_size
    with path.open("rb") as stream:
        shape, dtype = _header(stream, size)
        if size >= _MAPPED_FROM_BYTES and not dtype.hasobject:
            return contents_of(np.load(path, mmap_mode="r", allow_pickle=False))
        return contents_of(_array(stream, path.name, shape, dtype))


def read_npz(path: Path) -> Contents:
    arrays: dict[str, Any] = {}
    with zipfile.ZipFile(path) as archive:
        check_fits(path.name, (sum(member.file_size for member in archive.infolist()) // 8,))
        for member in (member for member in archive.infolist() if not member.is_dir()):
            if (name := member.filename.removesuffix(".npy")) == member.filename:
                arrays[name] = Unread("it is no NumPy array. Unpack the archive to read it")
                continue
            with archive.open(member) as entry:
                arrays[name] = _array(entry, name, *_header(entry, member.file_size))
    if HEADER not in arrays:
        return contents_of({BARE_NAME: arrays["arr_0"]} if list(arrays) == ["arr_0"] else arrays)
    contents = Contents(header=json.loads(str(arrays.pop(HEADER))))
    for name, array in arrays.items():
        # Format 1 has no "dimensions". Its arrays are grids and fields.
        labels = contents.header.get("dimensions", {}).get(
            name, [name] if name in (*AXES, *contents.header.get("momenta", ())) else AXES[: array.ndim]
        )
        contents.add(Variable((name,), array, tuple(map(Dimension, labels))))
    return link_scales(contents)


def read_pickle(path: Path) -> Contents:
    with path.open("rb") as stream:
        return contents_of(unpickle(stream))


def _header(stream: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    version = np.lib.format.read_magic(stream)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(stream)
    if not dtype.hasobject and (needed := prod(shape) * dtype.itemsize) > size - stream.tell():
        raise EOFError(f"an array of shape {shape} needs {needed:,} bytes, and there are {size:,}")
    return shape, dtype


def _array(stream: IO[bytes], name: str, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    if dtype.hasobject:
        return unpickle(io.BytesIO(stream.read()))
    check_fits(name, shape, dtype.itemsize)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)
