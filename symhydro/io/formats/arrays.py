"""NumPy's and MATLAB's files, and the nests of dicts, structs and cells that they hold."""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from symhydro.data.dataset_file import HEADER
from symhydro.io.contents import BARE_NAME, Contents
from symhydro.io.unpickle import unpickle
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

# From this size on, a bare array stays on disk and is read in slabs.
_MAPPED_FROM_BYTES = 2**28
# A cell of this many matrices or fewer holds separate fields or runs. More are snapshots.
_MOST_SEPARATE = 8
_MOST_ITEMS = 1_000_000


def read_npy(path: Path) -> Contents:
    size = path.stat().st_size
    with path.open("rb") as stream:
        shape, dtype = _header(stream, size)
        if size >= _MAPPED_FROM_BYTES and not dtype.hasobject:
            return contents_of(np.load(path, mmap_mode="r", allow_pickle=False))
        return contents_of(_array(stream, path.name, shape, dtype))


def read_npz(path: Path) -> Contents:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        check_fits(path.name, (sum(member.file_size for member in archive.infolist()) // 8,))
        for member in archive.infolist():
            if (name := member.filename.removesuffix(".npy")) != member.filename:
                with archive.open(member) as entry:
                    arrays[name] = _array(entry, name, *_header(entry, member.file_size))
    contents = contents_of({BARE_NAME: arrays["arr_0"]} if list(arrays) == ["arr_0"] else arrays)
    contents.header = json.loads(str(arrays[HEADER])) if HEADER in arrays else {}
    return contents


def read_pickle(path: Path) -> Contents:
    with path.open("rb") as stream:
        return contents_of(unpickle(stream))


def read_mat(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        for name, shape, _ in whosmat(stream):
            check_fits(name, shape)
        stream.seek(0)
        return contents_of(loadmat(stream, simplify_cells=True))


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


def contents_of(nest: Any) -> Contents:
    _check_extent(nest)
    return Contents(dict(_flattened(nest, BARE_NAME)))


def _check_extent(nest: Any) -> None:
    """A small pickle can refer to one list again and again, and so stand for a vast array."""
    sizes: dict[int, tuple[int, int]] = {}

    def measure(item: Any) -> tuple[int, int]:
        """Its containers, and its numbers."""
        if not isinstance(item, Mapping | list | tuple):
            return 0, getattr(item, "size", 1)
        if id(item) not in sizes:
            inner = [measure(part) for part in (item.values() if isinstance(item, Mapping) else item)]
            sizes[id(item)] = 1 + sum(n for n, _ in inner), sum(n for _, n in inner)
        return sizes[id(item)]

    containers, count = measure(nest)
    if containers > _MOST_ITEMS:
        raise InputError(f"it nests {containers:,} containers. Save a flat dict of arrays.")
    if sizes:
        check_fits("its content", (count,))


def _flattened(content: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Arrays under their own names. One inside a struct takes the struct's name too if they clash."""
    if isinstance(content, np.ndarray) and content.dtype.names:
        content = {key: content[key] for key in content.dtype.names}
    elif isinstance(content, np.ndarray) and content.dtype == object:
        content = list(content.ravel())
    if isinstance(content, list | tuple) and content:
        content = _gathered(content, name)
    if isinstance(content, Mapping):
        keys = [key for key in content if not str(key).startswith("__")]
        found = [
            (str(key), inner, array) for key in keys for inner, array in _flattened(content[key], str(key))
        ]
        names = [inner for _, inner, _ in found]
        for key, inner, array in found:
            yield (inner if names.count(inner) == 1 or key == inner else f"{key}_{inner}"), array
    elif (array := np.asanyarray(content)).dtype.kind in "biufc" and array.size:
        yield name, array


def _gathered(items: list[Any] | tuple[Any, ...], name: str) -> Any:
    """A list of like items is stacked, key by key if they are structs. Unlike items are numbered."""
    if len(items) == 1:
        return items[0]
    if all(isinstance(item, Mapping) and item.keys() == items[0].keys() for item in items):
        return {key: _unless_repeated([item[key] for item in items]) for key in items[0]}
    try:
        stacked = np.asarray(items)
    except ValueError:
        stacked = None
    if stacked is not None and stacked.dtype != object and (stacked.ndim < 3 or len(items) > _MOST_SEPARATE):
        return stacked
    return {f"{name}_{number}": item for number, item in enumerate(items, start=1)}


def _unless_repeated(values: list[Any]) -> Any:
    """A grid that every snapshot repeats is kept once."""
    same = isinstance(values[0], np.ndarray) and all(np.array_equal(values[0], value) for value in values)
    return values[0] if same else values
