"""Which reader a source needs. A file is told by its first bytes, since endings mislead."""

import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.assembly import split_into_runs
from symhydro.io.contents import BARE_NAME, Contents, Variable
from symhydro.io.folders import lone_variable, read_folder
from symhydro.io.formats import (
    excel,
    hdf5,
    images,
    json_files,
    mathematica,
    matlab,
    netcdf3,
    numpy_files,
    objects,
    octave,
    parquet,
    text,
    zarr_stores,
)
from symhydro.io.labels import plain_name
from symhydro.io.regridding import on_one_grid
from symhydro.io.request import Request
from symhydro.io.series import unfolded
from symhydro.io.sheet import Sheet
from symhydro.io.tables import as_table, interpret, is_matrix_with_coordinates
from symhydro.io.units import unit_in
from symhydro.support.errors import InputError, listing, within
from symhydro.support.language import option

Read = Contents | Sheet | dict[str, Sheet]

_BINARY_ENDINGS = (".npy", ".npz", ".h5", ".hdf5", ".nc", ".xlsx", ".pkl")
_PACKED = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf": "7-Zip",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "the old .xls format is not read. Save it as .xlsx or as CSV.",
    b"\x0e\x03\x13\x01": "HDF4 is not read. Convert it to HDF5.",
    b"SIMPLE  =": "FITS is not read. Save its arrays as .npz or as TIFF.",
    **{start: f"it is compressed with {name}. Unpack it first." for start, name in _PACKED.items()},
}


def read_source(source: Any, request: Request) -> list[Contents]:
    """One for each run in it."""
    read = _read(source, request)
    if isinstance(read, Contents) and (table := as_table(read, request)) is not None:
        read = table
    if isinstance(read, Sheet):
        return interpret(read, request)
    if isinstance(read, dict):
        return _from_sheets(read, request)
    runs = split_into_runs(read, request.runs) if request.runs else [read]
    return [unfolded(on_one_grid(run, request), request) for run in runs]


def read_lone_variable(path: Path, name: str) -> Variable:
    """The array of a file that holds just one, or one of this name. A matrix keeps its coordinates."""
    try:
        read = _read_one(path, Request())
        if isinstance(read, Sheet) and is_matrix_with_coordinates(read):
            return interpret(read, Request())[0].find(BARE_NAME, "array")
        return lone_variable(read, name)
    except InputError as error:
        raise within(repr(str(path)), error) from None


def _read(source: Any, request: Request) -> Read:
    library = type(source).__module__.split(".")[0]
    if library == "xarray":
        return objects.from_xarray(source)
    if library == "pandas":
        return objects.from_pandas(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path, or a pandas or xarray object, not {type(source).__name__}.")
    path = Path(source)
    if path.is_dir() and next(path.glob("*=*/*.parquet"), None):
        return _guarded(parquet.read_partitions, path)
    if path.is_dir() and not zarr_stores.is_store(path):
        return read_folder(path, request, partial(_read_one, request=request))
    return _guarded(zarr_stores.read_zarr if path.is_dir() else partial(_read_file, request=request), path)


def _read_one(path: Path, request: Request) -> Contents | Sheet:
    read = _guarded(partial(_read_file, request=request), path)
    if isinstance(read, dict) and len(read) > 1:
        raise InputError(f"it has several sheets. Choose among {listing(read)} with {option('sheet')}.")
    return next(iter(read.values())) if isinstance(read, dict) else read


def _guarded(reader: Callable[[Path], Read], path: Path) -> Read:
    try:
        return reader(path)
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot open it: {error.strerror}. Check the path.") from None
    except BlockingIOError:
        raise InputError("another program has it open for writing. Close it there, or read a copy.") from None
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(
            f"its reader cannot be imported ({error}). Install or upgrade that package."
        ) from None
    except Exception as error:  # Each library reports a damaged file in its own way.
        detail = str(error).splitlines()[0][:200] if str(error) else type(error).__name__
        raise InputError(f"the file is truncated or damaged ({detail}).\nCopy or save it again.") from None


def _read_file(path: Path, request: Request) -> Read:
    with path.open("rb") as stream:
        start = stream.read(128)
    if not start:
        raise InputError("the file is empty. Save it again.")
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return numpy_files.read_npy(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
        return excel.read_workbook(path, request) if is_workbook else numpy_files.read_npz(path)
    if start.startswith(b"MATLAB 7.3"):
        return matlab.read_version_7_3(path)
    if hdf5.has_signature(path):
        return hdf5.read_hdf5(path)
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return netcdf3.read_netcdf3(path, version=start[3])
    if start.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in start):
        return matlab.read_mat(path)
    if images.is_image(start):
        return images.read_image(path, start)
    if start.startswith(b"PAR1"):
        return parquet.read_parquet(path)
    if start.startswith((b"# Created by Octave", b"# name: ")) and (workspace := octave.read_workspace(path)):
        return workspace
    for signature, refusal in _FOREIGN.items():
        if start.startswith(signature):
            raise InputError(refusal)
    if start.startswith((b"\x80", b"(dp", b"}q")) or path.suffix.lower() in _BINARY_ENDINGS:
        return numpy_files.read_pickle(path)
    if mathematica.is_list(start):
        return mathematica.read_list(path, request)
    return json_files.read_json(path) if json_files.is_json(path, start) else text.read_text(path, request)


def _from_sheets(sheets: dict[str, Sheet], request: Request) -> list[Contents]:
    """Several sheets on one grid hold one field each. A sheet that is no such table is passed over."""
    if len(sheets) == 1:
        return interpret(next(iter(sheets.values())), request)
    tables, refusals = {}, {}
    for title, sheet in sheets.items():
        try:
            tables[title] = interpret(sheet, request, plain_name(title))
            for variable in (own for own in tables[title][0] if own.label == plain_name(title)):
                variable.unit = variable.unit or unit_in(title)
        except InputError as error:
            refusals[title] = error
    if not tables:
        title, refusal = next(iter(refusals.items()))
        raise within(f"the sheet {title!r}", refusal)
    first, *rest = tables.values()
    merged = first[0]
    for other, *more in rest:
        own = {variable.label: variable for variable in merged}
        shared = [variable for variable in other if variable.label in own]
        on_one = shared and all(np.array_equal(v.values, own[v.label].values) for v in shared)
        if more or len(first) > 1 or not on_one:
            choice = option("sheet", next(iter(tables)))
            raise InputError(
                f"its sheets hold different data. Choose among {listing(tables)}, as with {choice}."
            )
        for variable in (variable for variable in other if variable not in shared):
            dims = (
                replace(dim, scale=dim.scale and own.get(dim.scale.label, dim.scale)) for dim in variable.dims
            )
            merged.add(replace(variable, dims=tuple(dims)))
        merged.unread |= other.unread
        merged.idle |= other.idle
        merged.notes += other.notes
    merged.unread |= dict.fromkeys(refusals, "this sheet is no table on a grid")
    return first
