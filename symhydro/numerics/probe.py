"""Weak rows of any term at once, with no kernel to compile. They are rough, and serve to propose terms.

Large data is averaged over blocks first, and noise biases nonlinear terms.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders, divergence_form
from symhydro.algebra.fields import Jet, q
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.variation import on_arrays
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.multipliers import multiplied, split_multiplier
from symhydro.numerics.schemes import FiniteDifference, PointScheme
from symhydro.numerics.windows import Windows

_MOST_ROWS = 2500
_TOP_ORDERS = (2, 6, 4, 4)


@dataclass(frozen=True)
class _Integrands:
    outers: tuple[Orders, ...]
    jets: tuple[Jet, ...]
    symbols: tuple[str, ...]
    evaluate: Callable[..., list[Any]]


@lru_cache(maxsize=4096)
def _integrands(
    term: sp.Expr, complex_fields: frozenset[str], axis_count: int, by_parts: bool
) -> _Integrands:
    space = JetSpace(complex_fields)
    pieces = divergence_form(term, space, axis_count) if by_parts else {(0,) * axis_count: space.lower(term)}
    jets = space.jets(*pieces.values())
    symbols = sorted(set().union(*(own.free_symbols for own in pieces.values())) - set(jets), key=str)
    evaluate = on_arrays([*jets, *symbols], list(pieces.values()))
    return _Integrands(tuple(pieces), tuple(jets.values()), tuple(s.name for s in symbols), evaluate)


class Pointwise:
    """Any term on the points of one run, which has no gaps."""

    def __init__(
        self,
        data: Dataset,
        complex_fields: frozenset[str],
        mirrored: Sequence[str],
        scheme: PointScheme,
        smoothing: Mapping[str, int] | None = None,
    ) -> None:
        self.data, self.mirrored, self._complex_fields, self._axes = (
            data,
            mirrored,
            complex_fields,
            axes_of(data),
        )
        whole = [slice(0, length) for length in data.shape]
        self._jet = cache(lambda jet: Differentiator(data, scheme, [jet], smoothing).jet(jet, whole))
        grids = np.meshgrid(*data.coords.values(), indexing="ij", sparse=True)
        self._symbols = {**data.parameters, **dict(zip(data.coords, grids, strict=True))}

    def values(self, term: sp.Expr, parameters: Mapping[str, float] | None = None) -> np.ndarray:
        return np.asarray(sum(own for _, own in self._pieces(term, parameters or {}, by_parts=False)))

    def _pieces(
        self, term: sp.Expr, parameters: Mapping[str, float], *, by_parts: bool
    ) -> Iterator[tuple[Orders, Any]]:
        """The term is the sum of these derivatives of these integrands."""
        term, symbols = as_multipliers(term), {**self._symbols, **parameters}
        for product in sp.Add.make_args(term) if term.has(q) else [term]:
            if product.has(q):
                multiplier, operand = split_multiplier(product)
                field = self.values(operand, parameters)
                result = multiplied(multiplier, self._axes[1:], self.mirrored, parameters)(field)
                yield (0,) * len(self._axes), result if np.iscomplexobj(field) else result.real
            else:
                own = _integrands(product, self._complex_fields, len(self._axes), by_parts)
                results = own.evaluate(*map(self._jet, own.jets), *(symbols[name] for name in own.symbols))
                yield from zip(own.outers, results, strict=True)


class Probe(Pointwise):
    """``missing`` marks the values that were filled in."""

    def __init__(
        self,
        data: Dataset,
        half_widths: Sequence[int],
        smoothing: Mapping[str, int],
        complex_fields: frozenset[str],
        missing: np.ndarray,
        mirrored: Sequence[str],
    ) -> None:
        super().__init__(data, complex_fields, mirrored, FiniteDifference(accuracy=8), smoothing)
        self._windows = [
            Windows(axis, half, top, bool(smoothing))
            for axis, half, top in zip(self._axes, half_widths, _TOP_ORDERS, strict=False)
        ]
        counts = [len(own.starts) for own in self._windows]
        self._thinning = 2 if prod(counts) > _MOST_ROWS else 1
        self._matrix, origin = cache(self._averages), (0,) * len(self._axes)
        self._intact = np.abs(self._rows(1.0 * missing, origin)) < 0.1 * np.abs(self._rows(1.0, origin))

    def _averages(self, index: int, order: int) -> np.ndarray:
        length = len(self._axes[index])
        matrix = self._windows[index].averages(order).apply(np.eye(length), 0)
        return matrix[:: self._thinning if len(matrix) > 12 else 1]

    def _rows(self, values: Any, orders: Orders) -> np.ndarray:
        values = np.broadcast_to(values, self.data.shape)
        for index, order in enumerate(orders):
            values = np.tensordot(values, self._matrix(index, order), axes=(0, 1))
        return values.ravel()

    def rows(self, term: sp.Expr, parameters: Mapping[str, float]) -> np.ndarray:
        rows = (self._rows(own, orders) for orders, own in self._pieces(term, parameters, by_parts=True))
        return sum(rows, np.zeros(len(self._intact)))[self._intact]
