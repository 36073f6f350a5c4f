"""Which reader a source needs. A file is told by its first bytes, since endings mislead."""

import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import Contents, Hints
from symhydro.io.formats import arrays, hdf5, labelled
from symhydro.io.formats.excel import read_workbook
from symhydro.io.formats.folders import read_folder
from symhydro.io.formats.text import read_text
from symhydro.io.labels import plain_name
from symhydro.io.sheet import Sheet
from symhydro.io.tables import interpret
from symhydro.support.errors import InputError, listing

_BINARY_ENDINGS = (".npy", ".npz", ".h5", ".hdf5", ".nc", ".xlsx", ".pkl")


def read_source(source: Any, hints: Hints) -> list[Contents]:
    library = type(source).__module__.split(".")[0]
    if library == "xarray":
        return [labelled.from_xarray(source, hints)]
    if library == "pandas":
        return labelled.from_pandas(source, hints)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, or a pandas or xarray object, not {type(source).__name__}.")
    path = Path(source)
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        return [read_folder(path, hints, lambda file: _first(_guarded(file, hints)))]
    read = _guarded(path, hints)
    if isinstance(read, Contents):
        return [read]
    return interpret(read, hints) if isinstance(read, Sheet) else _from_sheets(read, hints)


def _first(read: Contents | Sheet | dict[str, Sheet]) -> Contents | Sheet:
    return next(iter(read.values())) if isinstance(read, dict) else read


def _guarded(path: Path, hints: Hints) -> Contents | Sheet | dict[str, Sheet]:
    try:
        return labelled.read_zarr(path, hints) if path.is_dir() else _read_file(path, hints)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot open it: {error.strerror}. Check the path.") from None
    except InputError:
        raise
    except Exception as error:  # Each library reports a damaged file in its own way.
        detail = str(error).splitlines()[0][:200] if str(error) else type(error).__name__
        raise InputError(f"the file is truncated or damaged ({detail}).\nCopy or save it again.") from None


def _read_file(path: Path, hints: Hints) -> Contents | Sheet | dict[str, Sheet]:
    with path.open("rb") as stream:
        start = stream.read(128)
    if not start:
        raise InputError("the file is empty. Save it again.")
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return arrays.read_npy(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
        return read_workbook(path, hints) if is_workbook else arrays.read_npz(path)
    if start.startswith(b"MATLAB 7.3"):
        return hdf5.read_hdf5(path, matlab=True)
    if start.startswith(b"\x89HDF"):
        return labelled.read_netcdf(path, hints, "h5netcdf") if hdf5.is_netcdf(path) else hdf5.read_hdf5(path)
    if start.startswith((b"CDF\x01", b"CDF\x02")):
        return labelled.read_netcdf(path, hints, "scipy")
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start):
        return arrays.read_mat(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the old .xls format is not read. Save it as .xlsx or as CSV.")
    if start.startswith((b"\x80", b"(dp", b"}q")) or path.suffix.lower() in _BINARY_ENDINGS:
        return arrays.read_pickle(path)
    return read_text(path, hints)


def _from_sheets(sheets: dict[str, Sheet], hints: Hints) -> list[Contents]:
    """Several sheets on one grid hold one field each. A sheet that is no such table is passed over."""
    if len(sheets) == 1:
        return interpret(next(iter(sheets.values())), hints)
    tables, refusals = {}, []
    for title, sheet in sheets.items():
        try:
            tables[title] = interpret(sheet, replace(hints, wanted=()), plain_name(title))
        except InputError as error:
            refusals.append(InputError(f"in the sheet {title!r}: {error}"))
    if not tables:
        raise refusals[0]
    first, *rest = tables.values()
    merged = first[0]
    for other, *more in rest:
        shared = merged.arrays.keys() & other.arrays.keys()
        if (
            more
            or len(first) > 1
            or not shared
            or not all(np.array_equal(merged.arrays[n], other.arrays[n]) for n in shared)
        ):
            raise InputError(f"its sheets hold different data. Choose among {listing(tables)} with --sheet.")
        merged.arrays |= other.arrays
        merged.axes |= other.axes
    if refusals:
        merged.notes.append(f"only the sheets {listing(tables)} were read. Choose another with --sheet.")
    return first
