"""Files to named arrays. The format is told from the first bytes, since extensions mislead."""

import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from symhydro.data.unpickle import unpickle
from symhydro.errors import InputError

BARE_ARRAY_NAME = "u"


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Every numerical array in the file, by name."""
    try:
        with path.open("rb") as stream:
            return dict(_flattened(_read(stream, path.suffix.lower()), BARE_ARRAY_NAME))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot open {str(path)!r}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"cannot read {str(path)!r}: {error}.") from None
    except Exception as error:  # Each library reports a damaged file in its own way.
        raise InputError(
            f"cannot read {str(path)!r}: it is truncated or damaged ({error or type(error).__name__}).\n"
            "Copy or save it again."
        ) from None


def _read(stream: IO[bytes], suffix: str) -> Any:
    start = stream.read(128)
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if not start:
        raise InputError("the file is empty. Save it again")
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return _read_npy(stream, size)
    if start.startswith(b"PK"):
        return _read_npz(stream)
    if start.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's v7.3 format is not read. In MATLAB, save it with the option '-v7'")
    if start.startswith(b"MATLAB") or suffix == ".mat":
        from scipy.io import loadmat

        return loadmat(stream, simplify_cells=True)
    if start.startswith((b"\x80", b"(dp", b"}q")):
        return unpickle(stream)
    raise InputError("it is not a .npz, .npy or .mat file. Save the arrays with numpy.savez")


def _read_npy(stream: IO[bytes], size: int) -> Any:
    version = np.lib.format.read_magic(stream)
    header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return unpickle(io.BytesIO(stream.read()))
    if (needed := prod(shape) * dtype.itemsize) > size - stream.tell():
        raise EOFError(f"an array of shape {shape} needs {needed:,} bytes, and there are {size:,}")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _read_npz(stream: IO[bytes]) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as entry:
                    arrays[member.filename.removesuffix(".npy")] = _read_npy(entry, member.file_size)
    return arrays


def _flattened(content: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Arrays under their own names; one inside a struct takes the struct's name too if they clash."""
    if isinstance(content, Mapping):
        found = [
            (str(key), inner, array)
            for key, value in content.items()
            if not str(key).startswith("__")
            for inner, array in _flattened(value, str(key))
        ]
        names = [inner for _, inner, _ in found]
        for key, inner, array in found:
            yield (inner if names.count(inner) == 1 or key == inner else f"{key}_{inner}"), array
        return
    try:
        array = np.asarray(content)
    except ValueError:
        return
    if array.dtype.kind in "biufc":
        yield name, array
