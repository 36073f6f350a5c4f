"""Dicts, structs, cells and lists within one another, as arrays that know where they stand."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.conventions import described
from symhydro.io.labels import find_axes, is_doubtful
from symhydro.io.numbers import read_number
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_MOST_ITEMS = 1_000_000
_KEYS = "<keys>"


@dataclass(frozen=True)
class Unread:
    """Stands in for an item that cannot be read."""

    reason: str


def contents_of(nest: Any) -> Contents:
    """A `Variable` within it keeps its labels, and is given its place."""
    _check_extent(nest)
    contents = Contents()
    _gather(nest, (), contents)
    _prefer_listed_times(contents)
    return contents


def _prefer_listed_times(contents: Contents) -> None:
    """Beside a list of times, keys that differ from it only number the snapshots, or the sites."""
    lists = {v.label: v for v in contents if v.is_numeric and v.extent == 1 and v.label != _KEYS}
    if "t" not in (grids := find_axes(lists)) or is_doubtful(grids["t"]):
        return
    times = np.sort(lists[grids["t"]].values.ravel())
    keys = [v for v in contents if v.label == _KEYS and not np.array_equal(v.values, times)]
    keys = [own for own in keys if (np.diff(own.values) == 1).all()]
    contents.variables = [variable for variable in contents if variable not in keys]
    for variable in contents:
        if variable.dims and variable.dims[0].scale in keys:
            variable.dims = ()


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


def _gather(item: Any, place: tuple[str, ...], contents: Contents) -> None:
    own = place or (BARE_NAME,)
    if isinstance(item, Variable):
        item.place = own
        contents.add(item)
    elif isinstance(item, Unread):
        contents.unread["/".join(own)] = item.reason
    elif isinstance(item, np.ndarray) and item.dtype.names:
        _gather({key: item[key] for key in item.dtype.names}, place, contents)
    elif isinstance(item, np.ndarray) and item.dtype == object:
        _gather(item.tolist() if _is_matrix_of_cells(item) else list(item.ravel()), place, contents)
    elif isinstance(item, np.ndarray) and item.dtype.kind in "mM" and item.ndim == 1 and item.size:
        contents.add(described(own, item, [], {}))
    elif isinstance(item, Mapping):
        _gather_mapping(item, place, contents)
    elif isinstance(item, list | tuple) and item:
        _gather_list(item, place, contents)
    elif item is not None and (array := np.asanyarray(item)).size and array.dtype.kind in "biufcUS":
        values = np.ma.filled(array * 1.0, np.nan) if isinstance(array, np.ma.MaskedArray) else array
        contents.add(Variable(own, values))
    elif item is None or not np.size(item):
        contents.idle["/".join(own)] = "it is empty"
    else:
        contents.unread["/".join(own)] = f"it holds {np.asarray(item).dtype} values, not numbers"


def _is_matrix_of_cells(array: np.ndarray) -> bool:
    """With one number in each, so that its shape is that of a field."""
    return array.ndim > 1 and all(np.isscalar(cell) for cell in array.flat)


def _gather_mapping(mapping: Mapping[Any, Any], place: tuple[str, ...], contents: Contents) -> None:
    """Snapshots may stand under their times, or in numbered groups that each hold a time."""
    if _gather_by_time(mapping, place, contents):
        return
    bitstrings = all(isinstance(key, str) and re.fullmatch("[01]{2,}", key) for key in mapping)
    if mapping and bitstrings and _is_counts(mapping):  # The shots of one snapshot.
        contents.add(Variable(place or (BARE_NAME,), [mapping]))
        return
    steps = _numbered_snapshots(mapping)
    if steps:
        _gather_list([mapping[key] for key in steps], place, contents)
    for key, item in mapping.items():
        if key not in steps and not str(key).startswith("__"):
            _gather(item, (*place, str(key)), contents)


def _gather_by_time(mapping: Mapping[Any, Any], place: tuple[str, ...], contents: Contents) -> bool:
    """Whether its keys are times, with a profile or counts under each."""
    times: list[Any] = [read_number(str(key)) for key in mapping]
    if len(times) < 2 or not all(isinstance(time, float) and time == time for time in times):
        return False
    # In the order of the times, so that arrays whose keys were written in different orders line up.
    order, items = np.argsort(times), [_unlabelled(item) for item in mapping.values()]
    entries = [items[i] if _is_counts(items[i]) else _numeric(items[i]) for i in order]
    if not all(isinstance(own, Mapping) or (own is not None and own.ndim == 1) for own in entries):
        return False
    own = place or (BARE_NAME,)
    note = f"the keys of {own[-1]!r} were taken as its times."
    time = Dimension("t", contents.add(Variable((*own, _KEYS), np.sort(times), axis="t", note=note)))
    if (stacked := _numeric(entries)) is None:
        contents.add(Variable(own, entries, (time,)))
    else:
        contents.add(Variable(own, stacked, (time, Dimension())))
    return True


def _unlabelled(item: Any) -> Any:
    """The values of an array whose source gives it no labels."""
    return item.values if isinstance(item, Variable) and not item.dims else item


def _numbered_snapshots(mapping: Mapping[Any, Any]) -> dict[Any, float]:
    """The time of each group such as step0, step1, ..., if each holds one time and no two the same."""
    groups = {key: item for key, item in mapping.items() if isinstance(item, Mapping)}
    groups = {key: item for key, item in groups.items() if re.search("[0-9]", str(key))}
    times = {}
    for key, group in groups.items():
        label = find_axes(name for name in group if isinstance(name, str)).get("t")
        time = None if label is None or is_doubtful(label) else _numeric(_unlabelled(group[label]))
        if time is None or time.size != 1 or time.dtype.kind not in "iuf":
            return {}
        if _listed_times(group) or any(isinstance(item, Variable) and item.dims for item in group.values()):
            return {}
        times[key] = float(time.item())
    # Beside other times, a t in each group is something else, such as the hopping of each run.
    listed = [np.size(own) for own in _listed_times(mapping)]
    is_series = len(set(times.values())) == len(times) > 2 and listed in ([], [len(times)])
    return dict(sorted(times.items(), key=lambda pair: pair[1])) if is_series else {}


def _listed_times(struct: Mapping[Any, Any]) -> list[np.ndarray]:
    """Its members that are named like the time, and hold several values."""
    named = [key for key in struct if "t" in find_axes([str(key)]) and not is_doubtful(str(key))]
    arrays = [_numeric(own.values if isinstance(own, Variable) else own) for own in map(struct.get, named)]
    return [array for array in arrays if array is not None and array.size > 1]


def _gather_list(items: Sequence[Any], place: tuple[str, ...], contents: Contents) -> None:
    """Rows are stacked. Structs are read key by key, unless each is a run with times of its own."""
    own = place or (BARE_NAME,)
    if all(map(_is_counts, items)):
        contents.add(Variable(own, list(items)))
    elif len(items) == 1:
        _gather(items[0], place, contents)
    elif _are_records(items):
        _gather_records(items, place, contents)
    elif (stacked := _stacked_rows(items)) is not None:
        if stacked.size:
            contents.add(Variable(own, stacked))
        else:
            contents.idle["/".join(own)] = "it is empty"
    elif all((array := _numeric(item)) is not None and array.ndim for item in items):
        contents.add(Variable(own, [_numeric(item) for item in items]))
    else:
        for number, item in enumerate(items, start=1):
            _gather(item, (*own[:-1], f"{own[-1]}_{number}"), contents)


def _stacked_rows(items: Sequence[Any]) -> np.ndarray | None:
    """Nested lists are one array. Separate matrices are not, since they may be separate fields."""
    stacked = _numeric(items)
    return None if stacked is not None and stacked.ndim > 2 and isinstance(items[0], np.ndarray) else stacked


def _are_records(items: Sequence[Any]) -> bool:
    """Structs with the same keys. Where all hold a time, some may have further keys."""
    if not all(isinstance(item, Mapping) for item in items):
        return False
    shared = [key for key in items[0] if all(key in item for item in items)]
    alike = all(len(item) == len(shared) for item in items)
    timed = "t" in find_axes(key for key in shared if isinstance(key, str))
    return (alike or timed) and not _are_runs([{key: item[key] for key in shared} for item in items])


def _gather_records(records: Sequence[Any], place: tuple[str, ...], contents: Contents) -> None:
    start, arrays = len(contents.variables), set()
    for key in dict.fromkeys(key for record in records for key in record):
        own, values = (*place, str(key)), [_unlabelled(record.get(key)) for record in records]
        if all(key in record for record in records):
            if (once := _unless_repeated(values)) is values:
                arrays.add(own)
            _gather(once, own, contents)
        elif all(value is None or isinstance(value, int | float) for value in values):
            _gather(values, own, contents)
        else:
            contents.unread["/".join(own)] = "only some of the records have it"
    # Where each record has one time, the records are the axis of time, even on a square grid.
    stacks = {v.label: v for v in contents.variables[start:] if v.place in arrays and v.is_numeric}
    time = stacks.get(find_axes(stacks).get("t", ""))
    if time is not None and time.values.ndim == 1 and not is_doubtful(time.label):
        for variable in stacks.values():
            if variable.values.ndim > 1 and not variable.dims:
                variable.dims = (Dimension("t", time), *[Dimension()] * (variable.values.ndim - 1))


def _is_counts(item: Any) -> bool:
    """Such as {"0110": 12}, or Qiskit's {"0x6": 12}, which is refused later and with advice."""

    def is_outcome(key: Any, count: Any) -> bool:
        if isinstance(key, str):
            return bool(re.fullmatch("[0-9][0-9 _]*|0x[0-9a-f]+", key)) and np.isscalar(count)
        return isinstance(key, tuple)

    return isinstance(item, Mapping) and all(is_outcome(key, count) for key, count in item.items())


def _numeric(item: Any) -> np.ndarray | None:
    """One array of numbers or of text, if it is one. JSON's null is a missing value."""
    if item is None:
        return None
    try:
        is_masked = isinstance(item, np.ma.MaskedArray)
        array: np.ndarray = np.ma.filled(item * 1.0, np.nan) if is_masked else np.asarray(item)
        if array.dtype.kind in "OU":
            cells = np.asarray(item, object)
            if not all(isinstance(cell, str) for cell in cells.flat):
                return cells.astype(float)
        if array.dtype.kind == "U" and not np.char.isdecimal(array).all():  # Digits alone may be bits.
            with suppress(ValueError):
                return array.astype(float)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biufcU" else None


def _are_runs(structs: Sequence[Mapping[Any, Any]]) -> bool:
    grids = find_axes(key for key in structs[0] if isinstance(key, str))
    has_field = any((array := _numeric(item)) is not None and array.ndim > 1 for item in structs[0].values())
    if has_field and _listed_times(structs[0]):
        return True  # Stacked, the runs would pass for a further axis of space.
    if "t" not in grids or np.size(structs[0][grids["t"]]) < 2:
        return False
    return any(not np.array_equal(structs[0][key], own[key]) for key in grids.values() for own in structs)


def _unless_repeated(values: list[Any]) -> Any:
    """A grid that every snapshot repeats is kept once."""
    same = isinstance(values[0], np.ndarray | list) and all(
        _numeric(value) is not None and np.array_equal(values[0], value) for value in values
    )
    return values[0] if same else values
