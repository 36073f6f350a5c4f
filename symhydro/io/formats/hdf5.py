"""HDF5, and MATLAB's v7.3 files, which are HDF5 with their axes reversed."""

from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import Contents
from symhydro.io.formats.arrays import contents_of
from symhydro.io.labels import axis_rank
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_MAX_DEPTH = 16


def is_netcdf(path: Path) -> bool:
    import h5py

    with h5py.File(path, "r") as file:
        _Reader(file, load=False).read(file, 0)  # Refuses what points outside the file, or is too large.
        return "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")


def read_hdf5(path: Path, *, matlab: bool = False) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        reader = _Reader(file, matlab=matlab)
        contents = contents_of(reader.read(file, 0))
    for name, array in contents.arrays.items():
        if labels := reader.axes.get(id(array)):
            contents.axes[name] = labels
    return contents


class _Reader:
    def __init__(self, file: Any, *, matlab: bool = False, load: bool = True) -> None:
        self.file, self.matlab, self.load = file, matlab, load
        self.axes: dict[int, tuple[str, ...]] = {}
        self._done: dict[Any, Any] = {}
        self._total = 0

    def read(self, node: Any, depth: int) -> Any:
        import h5py

        if depth > _MAX_DEPTH:
            raise InputError("its groups are nested too deeply, or in a circle. Save a flat file.")
        if node.id not in self._done:
            if isinstance(node, h5py.Group):
                links = {key: node.get(key, getlink=True) for key in node if not key.startswith("#")}
                own = [key for key, link in links.items() if isinstance(link, h5py.HardLink)]
                self._done[node.id] = {key: self.read(node[key], depth + 1) for key in own}
            else:
                self._done[node.id] = self._values(node, depth) if isinstance(node, h5py.Dataset) else None
        return self._done[node.id]

    def _values(self, node: Any, depth: int) -> Any:
        import h5py

        if node.external or node.is_virtual:
            raise InputError(f"{node.name!r} takes its values from other files. Save it as one whole file.")
        if (
            node.shape is None
            or node.attrs.get("MATLAB_class") in (b"char", "char")
            or "MATLAB_empty" in node.attrs
        ):
            return None
        check_fits(node.name, node.shape, node.dtype.itemsize)
        self._total += node.size
        check_fits("its content", (self._total,))
        if not self.load:
            return None
        values = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            return [self.read(self.file[reference], depth + 1) for reference in values.ravel() if reference]
        if values.dtype.names in (("real", "imag"), ("re", "im")):
            values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
        values = np.squeeze(values.T) if self.matlab else values
        labels = [dim.label or (dim[0].name.rsplit("/")[-1] if len(dim) else "") for dim in node.dims]
        if len(axes := tuple(rank[0] for label in labels if (rank := axis_rank(label)))) == values.ndim > 1:
            self.axes[id(values)] = axes
        return values
