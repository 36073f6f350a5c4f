"""HDF5, and NetCDF-4, which is HDF5 with a dimension scale on every axis."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.data.dataset_file import PARTS
from symhydro.io.contents import Contents, Dimension, Variable, plain_attributes
from symhydro.io.conventions import described
from symhydro.io.labels import find_axes, is_doubtful
from symhydro.io.nests import Unread, contents_of
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_DEPTH = 16
_NO_COORDINATES = "This is a netCDF dimension but not a netCDF variable"
_FILTER_NAMES = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "bitshuffle",
    32013: "ZFP",
    32015: "Zstandard",
    32026: "Blosc2",
}


def has_signature(path: Path) -> bool:
    """It stands at the start, or after a user block of 512 bytes, or of twice as many again and again."""
    with path.open("rb") as stream:
        for offset in (0, *(512 << n for n in range((path.stat().st_size >> 9).bit_length()))):
            stream.seek(offset)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
    return False


class Walker:
    """Turns a file into a nest. ``leaf`` makes something of each array, and ``branch`` of each group."""

    def __init__(self, leaf: Callable[[Any, Any], Any], branch: Callable[[Any, dict[str, Any]], Any]) -> None:
        self._leaf, self._branch = leaf, branch
        self.done: dict[Any, Any] = {}
        self._total = 0

    def read(self, node: Any, depth: int = 0) -> Any:
        import h5py

        if depth > _MAX_DEPTH:
            raise InputError("its groups are nested too deeply, or in a circle. Save a flat file.")
        if node.id not in self.done:
            if isinstance(node, h5py.Group):
                members = {key: self._member(node, key, depth) for key in node if not key.startswith("#")}
                self.done[node.id] = self._branch(node, members)
            else:
                self.done[node.id] = self._array(node, depth) if isinstance(node, h5py.Dataset) else {}
        return self.done[node.id]

    def _member(self, group: Any, key: str, depth: int) -> Any:
        import h5py

        node, link = group, group.get(key, getlink=True)
        steps = [key] if isinstance(link, h5py.HardLink) else []
        if isinstance(link, h5py.SoftLink):
            node = group.file if link.path.startswith("/") else group
            steps = list(filter(None, link.path.split("/")))
        for step in steps:  # One at a time, so that none leads out of the file.
            onward = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
            if not isinstance(onward, h5py.HardLink):
                return Unread("it is a link to nothing in this file")
            node = node[step]
        if not steps:
            return Unread("it is a link to another file. Load that one")
        if isinstance(link, h5py.SoftLink) and isinstance(node, h5py.Group):
            return {}  # It is read where it stands.
        return self.read(node, depth + 1)

    def _array(self, node: Any, depth: int) -> Any:
        import h5py

        if node.external or node.is_virtual:
            raise InputError(f"{node.name!r} takes its values from other files. Save it as one whole file.")
        if node.shape is None:
            return None
        check_fits(node.name, node.shape, node.dtype.itemsize)
        self._total += node.size
        check_fits("its content", (self._total,))
        if missing := _missing_filter(node):
            return Unread(
                f"it is compressed with {missing}, which h5py lacks. The package hdf5plugin adds many"
            )
        values = node.asstr(errors="replace")[()] if h5py.check_string_dtype(node.dtype) else node[()]
        values = np.asarray(values, str if h5py.check_string_dtype(node.dtype) else None)
        if h5py.check_ref_dtype(node.dtype):
            return [self.read(node.file[reference], depth + 1) for reference in values.ravel() if reference]
        if values.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i")):
            values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
        return self._leaf(node, values)


def _missing_filter(node: Any) -> str:
    import h5py

    plist = node.id.get_create_plist()
    for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401  Importing it registers its filters.
            if not h5py.h5z.filter_avail(code):
                return _FILTER_NAMES.get(code, f"the filter {code}")
    return ""


def read_hdf5(path: Path) -> Contents:
    import h5py

    with h5py.File(path, "r") as file:
        netcdf = "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
        nodes: dict[Variable, Any] = {}

        def leaf(node: Any, values: np.ndarray) -> Any:
            if values.dtype.names or values.dtype == object:
                return values if values.ndim else _julia_range(values)
            if _NO_COORDINATES in str(node.attrs.get("NAME", "")):
                return {}
            labels = [_label(node, dim, netcdf) for dim in node.dims]
            name = node.name.rsplit("/")[-1]
            variable = described((name,), values, labels, _attributes(node), default_fill=netcdf)
            nodes[variable] = node
            return variable

        def branch(group: Any, members: dict[str, Any]) -> dict[str, Any]:
            """A group that is one snapshot often has its time as an attribute."""
            own = plain_attributes(_attributes(group).items()) if group.name != "/" else {}
            time = find_axes(key for key in own if not isinstance(own[key], str)).get("t")
            if time and not is_doubtful(time) and "t" not in find_axes(members):
                members = {**members, time: np.array(own.pop(time))}
            of_groups.update({f"{group.name[1:]}/{key}": value for key, value in own.items()})
            return members

        def scale_of(node: Any, dim: Any, length: int) -> Variable | None:
            if not (node.is_scale or len(dim)):
                return None
            scale: Any = walker.done.get((node if node.is_scale else dim[0]).id)
            is_list = isinstance(scale, Variable) and scale.is_numeric and scale.extent <= 1
            return scale if is_list and scale.values.size == length else None

        of_groups: dict[str, Any] = {}
        walker = Walker(leaf, branch)
        contents = contents_of(_with_links_apart(walker.read(file), nodes, set()))
        if netcdf:
            _fill_unlimited(nodes)
        for variable, node in nodes.items():
            if variable.dims:
                stored = [dim for dim in node.dims if _label(node, dim, netcdf) != PARTS]
                variable.dims = tuple(
                    Dimension(dim.label, scale_of(node, own, length))
                    for dim, own, length in zip(variable.dims, stored, variable.values.shape, strict=True)
                )
        contents.attrs = plain_attributes(_attributes(file).items()) | of_groups
    contents.take_header()
    return _without_tenpys_state(contents)


def _julia_range(struct: np.ndarray) -> Any:
    """JLD2 stores a range as the fields of its type. Any other struct passes."""
    own = {
        key: sum(struct[key].item()) if struct[key].dtype.names == ("hi", "lo") else struct[key].item()
        for key in struct.dtype.names or ()
    }
    if own.keys() == {"ref", "step", "len", "offset"}:
        first, step, count = own["ref"] + (1 - own["offset"]) * own["step"], own["step"], own["len"]
    elif own.keys() == {"start", "stop", "len", "lendiv"}:
        first, step, count = own["start"], (own["stop"] - own["start"]) / own["lendiv"], own["len"]
    elif own.keys() in ({"start", "stop"}, {"start", "step", "stop"}) and set(map(type, own.values())) == {
        int
    }:
        first, step = own["start"], own.get("step", 1)
        count = (own["stop"] - first) // step + 1
    else:
        return struct
    check_fits("a range", (count,))
    return first + step * np.arange(count)


def _fill_unlimited(nodes: Mapping[Variable, Any]) -> None:
    """In NetCDF-4, a variable may end before its unlimited dimension does. The rest is missing."""
    unlimited = [
        (variable, index, node.dims[index][0].name if len(node.dims[index]) else node.name)
        for variable, node in nodes.items()
        for index, most in enumerate(node.maxshape[: variable.values.ndim])
        if most is None and variable.is_numeric
    ]
    lengths: dict[str, int] = {}
    for variable, index, name in unlimited:
        lengths[name] = max(lengths.get(name, 0), variable.values.shape[index])
    for variable, index, name in unlimited:
        shape = list(variable.values.shape)
        if lack := lengths[name] - shape[index]:
            shape[index] = lack
            check_fits(variable.path, tuple(shape))
            variable.values = np.concatenate([variable.values, np.full(shape, np.nan)], index)


def _without_tenpys_state(contents: Contents) -> Contents:
    """Its result holds the state, and a log of the run, beside the expectation values such as <Sz>."""
    if not {"simulation_parameters", "measurements"} <= {variable.place[0] for variable in contents}:
        return contents
    contents.variables = [
        own for own in contents if own.place[0] not in ("psi", "resume_data", "sweep_stats")
    ]
    contents.unread = {path: why for path, why in contents.unread.items() if path.startswith("measurements/")}
    measured = any(own.label.startswith("<") and own.is_numeric and own.extent > 1 for own in contents)
    for own in contents:
        if own.place == ("measurements", "evolved_time"):
            own.axis = "t"
        elif own.place[0] != "measurements" or (measured and not own.label.startswith("<")):
            own.aside = "it is part of TeNPy's record of the run"
    return contents


def _with_links_apart(nest: Any, nodes: dict[Variable, Any], seen: set[Variable]) -> Any:
    """An array that stands in several groups is a grid of each, if it is a list. A field is read once."""
    if isinstance(nest, dict):
        return {key: _with_links_apart(item, nodes, seen) for key, item in nest.items()}
    if isinstance(nest, Variable) and nest in seen:
        return nest.values if nest.extent <= 1 else {}
    seen.update([nest] if isinstance(nest, Variable) else [])
    return nest


def _label(node: Any, dim: Any, netcdf: bool) -> str:
    if dim.label or not (len(dim) or node.is_scale):
        return dim.label
    scale = node if node.is_scale else dim[0]
    given = plain_attributes([("name", scale.attrs.get("NAME", ""))]).get("name")
    return scale.name.rsplit("/")[-1] if netcdf or not given or _NO_COORDINATES in given else given


def _attributes(node: Any) -> dict[str, Any]:
    attributes = {}
    for key in node.attrs:
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            with suppress(OSError, TypeError):
                attributes[key] = node.attrs[key]
    # HDF5's own fill value is 0 unless it was set, and then it marks what was never written.
    is_wide_number = hasattr(node, "dtype") and node.dtype.kind in "iuf" and node.dtype.itemsize > 1
    if is_wide_number and node.fillvalue not in (0, 1):
        attributes.setdefault("missing_value", node.fillvalue)
    return attributes
