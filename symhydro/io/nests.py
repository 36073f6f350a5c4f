"""Dicts, structs, cells and lists within one another, as arrays that know where they stand."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.labels import find_axes
from symhydro.io.numbers import read_number
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_MOST_ITEMS = 1_000_000


@dataclass(frozen=True)
class Unread:
    """Stands in for an item that cannot be read."""

    reason: str


def contents_of(nest: Any) -> Contents:
    """A `Variable` within it keeps its labels, and is given its place."""
    _check_extent(nest)
    contents = Contents()
    _gather(nest, (), contents)
    return contents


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
        _gather(list(item.ravel()), place, contents)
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


def _gather_mapping(mapping: Mapping[Any, Any], place: tuple[str, ...], contents: Contents) -> None:
    """Snapshots may stand under their times."""
    times = [read_number(str(key)) for key in mapping]
    if len(times) > 1 and all(isinstance(time, float) and time == time for time in times):
        entries = [item if _is_counts(item) else _numeric(item) for item in mapping.values()]
        if all(isinstance(e, Mapping) or (e is not None and e.ndim == 1) for e in entries):
            own = place or (BARE_NAME,)
            note = f"the keys of {own[-1]!r} were taken as its times."
            time = Dimension(
                "t", contents.add(Variable((*own, "<keys>"), np.array(times), axis="t", note=note))
            )
            stacked = _numeric(entries)
            contents.add(
                Variable(own, entries, (time,))
                if stacked is None
                else Variable(own, stacked, (time, Dimension()))
            )
            return
    for key, item in mapping.items():
        if not str(key).startswith("__"):
            _gather(item, (*place, str(key)), contents)


def _gather_list(items: Sequence[Any], place: tuple[str, ...], contents: Contents) -> None:
    """Rows are stacked. Structs are read key by key, unless each is a run with grids of its own."""
    own = place or (BARE_NAME,)
    if all(map(_is_counts, items)):
        contents.add(Variable(own, list(items)))
    elif len(items) == 1:
        _gather(items[0], place, contents)
    elif all(
        isinstance(item, Mapping) and item.keys() == items[0].keys() for item in items
    ) and not _are_runs(items):
        for key in items[0]:
            _gather(_unless_repeated([item[key] for item in items]), (*place, str(key)), contents)
    elif (stacked := _numeric(items)) is not None and (
        stacked.ndim < 3 or not isinstance(items[0], np.ndarray)
    ):
        contents.add(Variable(own, stacked))
    elif all((array := _numeric(item)) is not None and array.ndim for item in items):
        contents.add(Variable(own, [_numeric(item) for item in items]))
    else:
        for number, item in enumerate(items, start=1):
            _gather(item, (*own[:-1], f"{own[-1]}_{number}"), contents)


def _is_counts(item: Any) -> bool:
    """Such as {"0110": 12}."""
    return isinstance(item, Mapping) and all(
        re.fullmatch("[0-9][0-9 _]*", key) and not np.ndim(count)
        if isinstance(key, str)
        else isinstance(key, tuple)
        for key, count in item.items()
    )


def _numeric(item: Any) -> np.ndarray | None:
    """One array of numbers or of text, if it is one. JSON's null is a missing value."""
    try:
        array = np.ma.filled(item * 1.0, np.nan) if isinstance(item, np.ma.MaskedArray) else np.asarray(item)
        if (
            array.dtype.kind in "OU"
            and array.size
            and not all(isinstance(cell, str) for cell in np.asarray(item, object).flat)
        ):
            return np.asarray(item, object).astype(float) if item is not None else None
        if array.dtype.kind == "U" and not all(map(str.isdecimal, array.flat)):  # Digits alone may be bits.
            with suppress(ValueError):
                return array.astype(float)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biufcU" else None


def _are_runs(structs: Sequence[Mapping[Any, Any]]) -> bool:
    grids = find_axes(key for key in structs[0] if isinstance(key, str))
    if "t" not in grids or np.size(structs[0][grids["t"]]) < 2:
        return False
    return any(not np.array_equal(structs[0][key], own[key]) for key in grids.values() for own in structs)


def _unless_repeated(values: list[Any]) -> Any:
    """A grid that every snapshot repeats is kept once."""
    same = isinstance(values[0], np.ndarray | list) and all(
        _numeric(value) is not None and np.array_equal(values[0], value) for value in values
    )
    return values[0] if same else values
