"""Rows of very many terms, taken point by point on a smooth field. They tell which terms are worth more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial, reduce
from math import prod
from operator import add
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symhydro.algebra.unknowns import stem_and_order, unknowns_in
from symhydro.data.dataset import axes_of
from symhydro.numerics.pointwise import Points, Pointwise, carried_out
from symhydro.numerics.qr import spans
from symhydro.numerics.series import Series

# The values that are averaged at once. More would not stay in the cache of a core, and with fewer columns
# the time goes into calls.
_BATCH, _FEWEST_COLUMNS = 50_000, 4
# On more points than this, rough rows take longer than the algebra of their terms.
_FEW_POINTS = 40_000


class RoughRun(NamedTuple):
    """``rows`` takes values with the axes (column, *shape) to a matrix with the axes (row, column)."""

    points: Points
    shape: tuple[int, ...]
    rows: Callable[[np.ndarray], np.ndarray]


def on_fewer_points(
    points: Pointwise, widest: Sequence[int], rows: Callable[[np.ndarray, tuple[int, ...]], np.ndarray]
) -> RoughRun:
    """Of large data, every so many along each axis, up to the ``widest`` strides. ``rows`` is told those."""
    axes, strides = axes_of(points.data), [1] * len(widest)
    while prod(map(len, axes)) > _FEW_POINTS * prod(strides):
        wider = {
            index: next(
                (n for n in range(strides[index] + 1, most + 1) if not (axis.period and len(axis) % n)), 0
            )
            for index, (axis, most) in enumerate(zip(axes, widest, strict=True))
            if axis.uniform
        }
        if not any(wider.values()):
            break
        index = min((own for own in wider if wider[own]), key=wider.__getitem__)
        strides[index] = wider[index]
    shape = tuple(-(-len(axis) // stride) for axis, stride in zip(axes, strides, strict=True))
    return RoughRun(points.thinned(strides), shape, lambda values: rows(values, tuple(strides)))


class RoughRows:
    """Where the rows are real and a coefficient is complex, a term has a column for each of its ``units``."""

    def __init__(self, runs: Sequence[RoughRun], units: Sequence[complex] = (1,)) -> None:
        self._runs, self._units, self._argument, self._waves = runs, units, sp.S.Zero, cache(_waves_on)

    def of(self, terms: Sequence[sp.Expr], parameters: Mapping[str, float]) -> np.ndarray:
        """(term, row, column)"""

        def values(run: RoughRun, batch: slice) -> np.ndarray:
            return np.array(
                [np.broadcast_to(run.points.local(own, parameters), run.shape) for own in terms[batch]]
            )

        blocks = [self._rows(run, map(partial(values, run), _batches(run, len(terms)))) for run in self._runs]
        return np.vstack(blocks).swapaxes(0, 1)

    def of_waves(
        self, term: sp.Expr, series: Series, count: int, parameters: Mapping[str, float]
    ) -> np.ndarray:
        """(row, column), with each of the series' first waves in the place of the term's unknown function."""
        argument, blocks = unknowns_in(term)[0].args[0], []
        # A whole series is asked for once, and its first waves for many terms of one argument in a row.
        if argument != self._argument:
            self._argument, self._waves = argument, cache(_waves_on)
        waves_on = self._waves if count < len(series.waves) else _waves_on

        def values(run: RoughRun, factors: Mapping[int, Any], batch: slice) -> np.ndarray:
            waves = partial(waves_on, run.points, argument, series, batch.start, batch.stop, len(run.shape))
            return reduce(add, (waves(order) * factor for order, factor in factors.items()))

        for run in self._runs:
            parts = _by_derivative(term, run.points.complex_fields)
            factors = {order: run.points.local(own, parameters) for order, own in parts}
            batches = map(partial(values, run, factors), _batches(run, count))
            blocks.append(self._rows(run, batches).swapaxes(1, 2).reshape(-1, count * len(self._units)))
        return np.vstack(blocks)

    def _rows(self, run: RoughRun, batches: Iterable[np.ndarray]) -> np.ndarray:
        """(row, column, unit)"""
        whole = (np.broadcast_to(own, (len(own), *run.shape)) for own in batches)
        rows = ([run.rows(own if unit == 1 else unit * own) for unit in self._units] for own in whole)
        return np.hstack([np.stack(own, axis=-1) for own in rows])


def _batches(run: RoughRun, count: int) -> list[slice]:
    return spans(0, count, max(_BATCH // prod(run.shape), _FEWEST_COLUMNS))


def _waves_on(
    points: Points, argument: sp.Expr, series: Series, first: int, stop: int, axes: int, order: int
) -> Any:
    values = np.array(np.real(points.local(argument, {})), ndmin=axes)
    return series.at(values, slice(first, stop), order)


@lru_cache(maxsize=4096)
def _by_derivative(term: sp.Expr, complex_fields: frozenset[str]) -> list[tuple[int, sp.Expr]]:
    """The factor of each derivative of its unknown function."""
    (call,) = unknowns_in(term)
    if call in sp.Mul.make_args(term):
        return [(0, term / call)]
    whole = carried_out(term, complex_fields)
    calls = unknowns_in(whole)
    return [
        (stem_and_order(own.name)[1], whole.xreplace({other: sp.S(int(other == own)) for other in calls}))
        for own in calls
    ]
