"""Which axis of an array is which coordinate, by its lengths. `Dataset` and `load` both ask here."""

from collections.abc import Collection, Mapping, Sequence
from itertools import permutations
from math import prod
from typing import Any

import numpy as np

from symhydro.data.values import Settled, numeric_array, without_round_off
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.language import option
from symhydro.support.names import AXES

SHOT = "shot"


def named_axes(text: str, names: Collection[str]) -> tuple[str, ...]:
    """Commas or spaces may part them. A word that is no name is a run of single letters."""
    return tuple(
        own for word in text.replace(",", " ").split() for own in ([word] if word in names else word)
    )


def read_axes(axes: str | Sequence[str], names: Sequence[str] = AXES) -> tuple[str, ...]:
    """``names`` are those of all axes, in our order. Raw shots have one more axis, "shot"."""
    if isinstance(axes, str):
        given = named_axes(axes.replace(SHOT + "s", SHOT), (*names, SHOT))
    else:
        given = tuple(map(str, axes)) if np.iterable(axes) else ()
    plain = [name for name in given if name != SHOT]
    if len(plain) < 2 or sorted(plain) != sorted(names[: len(plain)]) or len(given) > len(plain) + 1:
        raise InputError(f"axes {axes!r} must name t and each space axis once, in stored order, as in x,t.")
    return given


def labelled_axes(values: Any, known: Collection[str] = ()) -> tuple[str, ...] | None:
    """The order of an xarray array's axes, if its dimensions are all named after them."""
    if not type(values).__module__.startswith("xarray."):
        return None
    names = tuple("t" if dim == "time" else dim for dim in values.dims)
    return names if names and set(names) <= {*AXES, *known} else None


def in_order_of(values: Any, grids: Mapping[str, np.ndarray]) -> Any:
    """An xarray array whose coordinates are these points in another order is put in theirs."""
    for axis, dim in zip(labelled_axes(values, grids) or (), getattr(values, "dims", ()), strict=False):
        own = values[dim].to_numpy() if dim in values.coords and axis in grids else None
        if own is not None and own.dtype.kind in "iuf" and own.shape == grids[axis].shape:
            order = np.argsort(own)[np.argsort(np.argsort(grids[axis]))]
            same = np.allclose(own[order], grids[axis], rtol=0, atol=1e-6 * np.ptp(own))
            values = values.isel({dim: order}) if same and (np.diff(order) != 1).any() else values
    return values


def fitting_orders(
    shape: tuple[int, ...], lengths: Mapping[str, int], names: Sequence[str] = AXES
) -> list[tuple[str, ...]]:
    """The orders of axes that agree with the grids whose lengths are known, most usual first."""
    axes = names[: len(shape)]
    if len(axes) < len(shape) or not set(lengths) <= set(axes):
        return []
    return [
        order
        for order in permutations(axes)
        if all(lengths.get(axis, size) == size for axis, size in zip(order, shape, strict=True))
    ]


def mismatch(
    name: str, shape: tuple[int, ...], lengths: Mapping[str, int], order: Sequence[str] | None
) -> str:
    grids = " and ".join(f"{axis} has {length} points" for axis, length in lengths.items())
    return (
        f"{name!r} has shape {shape}" + (f" with axes {listing(order)}" if order else "") + f", but {grids}"
    )


def flat_axis(shape: tuple[int, ...], space: Mapping[str, int]) -> int | None:
    """The last one that is as long as the plane has sites."""
    whole = prod(space.values()) if len(space) > 1 and min(space.values()) > 1 else 0
    return max((index for index, length in enumerate(shape) if length == whole), default=None)


def unflattened(name: str, array: Any, place: int, space: Mapping[str, int], order: Sequence[str]) -> Any:
    """The last axis of the ``order`` runs fastest."""
    if sorted(order) != sorted(space):
        first, last = (option("axes", ",".join(["t", *own])) for own in (sorted(space), sorted(space)[::-1]))
        raise InputError(
            f"{name!r} has its {array.shape[place]} sites in one axis, in an order that nothing tells.\n"
            f"Give {first} if {max(space)} runs fastest, or {last} if x does."
        )
    return array.reshape(*array.shape[:place], *(space[axis] for axis in order), *array.shape[place + 1 :])


def read_field(
    name: str,
    values: Any,
    lengths: Mapping[str, int],
    stated: tuple[str, ...] | None,
    names: Sequence[str],
    momenta: Sequence[str],
) -> tuple[Any, tuple[str, ...], str]:
    """With its axes in our order; the order that it came in; and what was guessed, if anything."""
    settled = isinstance(values, Settled)
    array = values.array if settled else without_round_off(numeric_array(values, f"the field {name!r}"))
    space = {axis: length for axis, length in lengths.items() if axis != "t"}
    if momenta and array.ndim == len(names) - len(momenta):
        lengths = {axis: length for axis, length in lengths.items() if axis not in momenta}
        stated = stated and tuple(axis for axis in stated if axis not in momenta)
    elif not momenta and array.ndim == 2 and (place := flat_axis(array.shape, space)) is not None:
        array = unflattened(name, array, place, space, [axis for axis in stated or () if axis != "t"])
    labels = labelled_axes(values, momenta)
    if labels and (sorted(labels) != sorted(names[: max(len(labels), len(lengths))]) or 1 in array.shape):
        labels = None  # They are not this dataset's axes, or one may be idle. The lengths decide.
    array, order = _arranged(name, array, lengths, stated or labels, names)
    square = len(array) in array.shape[1:] and len(array) > 1
    if stated or labels or settled or not (square or order != tuple(names[: len(order)])):
        return array, order, ""
    # A list is as often one of sites as one of snapshots.
    if square and isinstance(values, list | tuple) and isinstance(values[0], np.ndarray) and array.ndim == 2:
        warn(
            f"{name!r} has as many times as sites, and each entry of its list was taken as a snapshot. Give "
            'axes="t,x" if so, or axes="x,t" if each is a site, as in the expect of QuTiP.',
            4,
        )
    return array, order, f"{name!r} has the axes {', '.join(order)}, in that order"


def _arranged(
    name: str,
    array: np.ndarray,
    lengths: Mapping[str, int],
    order: tuple[str, ...] | None,
    names: Sequence[str],
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A field with axes (t, x[, y, z]), and the order that it came in."""
    # An axis of length one that no grid or name accounts for, as in PySINDy's (x, t, 1), is no axis.
    while (
        array.ndim > max(2, len(order or lengths))
        and 1 in array.shape
        and list(lengths.values()).count(1) < array.shape.count(1)
    ):
        array = array[(slice(None),) * (array.ndim - 1 - array.shape[::-1].index(1)) + (0,)]
    if not 2 <= array.ndim <= len(AXES) or not array.size:
        known = f'\nIf it is a known function of t or of x, give it as inputs={{"{name}": ...}}.'
        lack = ", and so no space axis" * (array.shape == (lengths.get("t"),))
        raise InputError(
            f"the field {name!r} has shape {array.shape}{lack}. It needs a time axis and 1 to 3 space axes."
            + known * (array.ndim == 1)
        )
    fitting = fitting_orders(array.shape, lengths, names)
    if not fitting or (order is not None and order not in fitting):
        raise InputError(
            f"{mismatch(name, array.shape, lengths, order)}.\n"
            + (
                "Give raw shots to Dataset.from_shots."
                if SHOT in (order or ())
                else "Each axis of a field must be as long as its grid."
            )
        )
    order = order or fitting[0]
    return array.transpose([order.index(axis) for axis in names[: array.ndim]]), order


def placements(
    shape: tuple[int, ...], lengths: Mapping[str, int], known: Sequence[str | None] = ()
) -> list[tuple[str, ...]]:
    """The axes that an array may run along: one order for each set, nearest to that of ``lengths``."""
    found: dict[frozenset[str], tuple[str, ...]] = {}
    for order in permutations(lengths, len(shape)):
        agrees = all(own in (None, axis) for own, axis in zip(known, order, strict=False))
        if agrees and tuple(lengths[axis] for axis in order) == shape:
            found.setdefault(frozenset(order), order)
    return list(found.values())


def names_its_axes(values: Any) -> bool:
    """Whether it is a pair such as ("t", values)."""
    return isinstance(values, tuple) and len(values) == 2 and isinstance(values[0], str)


def spread(what: str, values: Any, lengths: Mapping[str, int], names: Sequence[str] = AXES) -> np.ndarray:
    """With axes (t, x[, y, z]), and length 1 along those that the values do not depend on.

    ``lengths`` is in the order that the fields came in. A pair such as ("t", values) names its own axes.
    """
    if (labels := labelled_axes(values, lengths)) and set(labels) <= set(lengths):
        values = ",".join(labels), values
    named = names_its_axes(values)
    array = numeric_array(values[1] if named else values, what)
    if named:
        orders = [named_axes(values[0], lengths)]
        if tuple(map(lengths.get, orders[0])) != array.shape or len(set(orders[0])) < array.ndim:
            orders = []
    elif array.ndim == len(lengths) and all(
        n in (1, own) for n, own in zip(array.shape, lengths.values(), strict=True)
    ):
        orders = [tuple(lengths)]
    else:
        array = array.squeeze()
        orders = placements(array.shape, lengths)
    if not orders:
        grids = listing(f"{axis} {length}" for axis, length in lengths.items())
        raise InputError(
            f"{what} has shape {array.shape}, and the grids have these lengths: {grids}.\n"
            "Give one value for each point of the axes that it depends on."
        )
    if len(orders) > 1:
        choices = " or ".join(f'("{",".join(order)}", values)' for order in orders)
        raise InputError(f"{what} has shape {array.shape}, which fits several axes. Give it as {choices}.")
    axes = names[: len(lengths)]
    array = array.transpose([orders[0].index(axis) for axis in axes if axis in orders[0]])
    return array[tuple(slice(None) if axis in orders[0] else None for axis in axes)]
