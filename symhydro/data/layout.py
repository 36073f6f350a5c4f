"""Which axis of a stored array is which coordinate."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES


def read_axes(axes: str | Sequence[str]) -> tuple[str, ...]:
    names = tuple(axes.replace(",", "").replace(" ", "") if isinstance(axes, str) else axes)
    if len(names) < 2 or sorted(names) != sorted(AXES[: len(names)]):
        raise InputError(f"axes {axes!r} must name t and each space axis once, in stored order, as in x,t.")
    return names


def fitting_orders(shape: tuple[int, ...], lengths: Mapping[str, int]) -> list[tuple[str, ...]]:
    """The orders of axes that agree with the grids whose lengths are known, most usual first."""
    axes = AXES[: len(shape)]
    if len(axes) < len(shape) or not set(lengths) <= set(axes):
        return []
    return [
        order
        for order in permutations(axes)
        if all(lengths.get(axis, size) == size for axis, size in zip(order, shape, strict=True))
    ]


def shape_mismatch(
    name: str, shape: tuple[int, ...], lengths: Mapping[str, int], order: Sequence[str] | None = None
) -> InputError:
    grids = " and ".join(f"{axis} has {length} points" for axis, length in lengths.items())
    stated = f" with axes {listing(order)}" if order else ""
    return InputError(
        f"{name!r} has shape {shape}{stated}, but {grids}.\n"
        "Each axis of a field must be as long as its grid. For a file, name the axes with --axes x,t,\n"
        "or replace a grid with --grid t=FIRST:LAST."
    )
