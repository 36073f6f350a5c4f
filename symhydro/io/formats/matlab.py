"""MATLAB's files. Cells and arrays of structs are counted down their columns, as MATLAB counts them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from symhydro.io.contents import Contents, plain_attributes
from symhydro.io.formats.hdf5 import Walker
from symhydro.io.nests import Unread, contents_of
from symhydro.support.memory import check_fits

_OBJECT = Unread("it is a MATLAB object, such as a table. Save it as a struct of arrays")


def read_mat(path: Path) -> Contents:
    from scipy.io import loadmat

    with path.open("rb") as stream:
        for name, shape in _declared(stream):
            check_fits(name, shape)
        stream.seek(0)
        return contents_of(_plain(loadmat(stream, squeeze_me=True, struct_as_record=False)))


def _declared(stream: IO[bytes]) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The shapes. SciPy's whosmat fails at a string, a date or a table, which declare none."""
    from scipy.io.matlab._mio import mat_reader_factory

    reader = mat_reader_factory(stream)[0]
    stream.seek(0)
    reader.initialize_read()
    getattr(reader, "read_file_header", bool)()  # Version 4 has none.
    while not reader.end_of_stream():
        header, following = reader.read_var_header()
        if header.dims is not None:
            yield header.name.decode("latin1"), tuple(header.dims)
        stream.seek(following)


def _plain(item: Any) -> Any:
    from scipy.io.matlab import MatlabFunction, MatlabOpaque, mat_struct
    from scipy.sparse import issparse

    if isinstance(item, MatlabOpaque | MatlabFunction):
        return _OBJECT
    if isinstance(item, Mapping | mat_struct):
        members = item if isinstance(item, Mapping) else vars(item)
        named = {_name_of(key, value): value for key, value in members.items() if not key.startswith("_")}
        return {key: _plain(value) for key, value in named.items()}
    if issparse(item):
        return _dense(item)
    if isinstance(item, np.ndarray) and item.dtype == object:
        if item.ndim > 1 and all(isinstance(cell, int | float | complex) for cell in item.flat):
            return np.array(item.tolist())  # As num2cell makes it.
        return [_plain(cell) for cell in item.ravel(order="F")]
    return item


def _name_of(key: str, item: Any) -> str:
    """SciPy files an object under "None", and keeps its name inside it."""
    own = np.ravel(item)[0][0] if key == "None" and np.asarray(item).dtype.names else key
    return own.decode("latin1") if isinstance(own, bytes) else key


def _dense(sparse: Any) -> np.ndarray:
    check_fits("a sparse matrix", sparse.shape)
    sparse = sparse.tocsc()
    sparse.check_format(full_check=True)
    return sparse.toarray().squeeze()


def read_version_7_3(path: Path) -> Contents:
    """It is HDF5, with the axes of every array reversed."""
    import h5py

    with h5py.File(path, "r") as file:
        return contents_of(Walker(_array, _struct).read(file))


def _array(node: Any, values: np.ndarray) -> Any:
    attributes = plain_attributes(node.attrs.items())
    if "MATLAB_empty" in attributes:
        return np.empty(0)
    if "MATLAB_object_decode" in attributes:
        return _OBJECT
    if attributes.get("MATLAB_class") == "char":
        return "".join(map(chr, values.T.ravel()))
    return np.squeeze(values.T)


def _struct(node: Any, members: dict[str, Any]) -> Any:
    if "MATLAB_sparse" not in node.attrs:
        return members
    from scipy.sparse import csc_matrix

    values, rows, starts = (np.atleast_1d(members.get(key, [])) for key in ("data", "ir", "jc"))
    shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
    return _dense(csc_matrix((values, rows.astype(int), starts.astype(int)), shape))
