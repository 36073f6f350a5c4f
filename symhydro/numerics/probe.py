"""Weak rows of any term at once, with no kernel to compile. They are rough, and serve to propose terms.

Large data is averaged over blocks first, and noise biases nonlinear terms.
"""

from collections.abc import Callable, Mapping, Sequence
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
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.multipliers import multiplied, split_multiplier
from symhydro.numerics.schemes import FiniteDifference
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
    evaluate = sp.lambdify([*jets, *symbols], list(pieces.values()), "numpy", dummify=True, docstring_limit=0)
    return _Integrands(tuple(pieces), tuple(jets.values()), tuple(s.name for s in symbols), evaluate)


class Probe:
    """One run. Its data has no gaps, and ``missing`` marks the values that were filled in."""

    def __init__(
        self,
        data: Dataset,
        half_widths: Sequence[int],
        smoothing: Mapping[str, int],
        complex_fields: frozenset[str],
        missing: np.ndarray,
        mirrored: Sequence[str],
    ) -> None:
        self.mirrored = mirrored
        self.data, self._complex_fields, self._axes = data, complex_fields, axes_of(data)
        self._windows = [
            Windows(axis, half, top, bool(smoothing))
            for axis, half, top in zip(self._axes, half_widths, _TOP_ORDERS, strict=False)
        ]
        counts = [len(own.starts) for own in self._windows]
        self._thinning = 2 if prod(counts) > _MOST_ROWS else 1
        self._matrix, whole = cache(self._averages), [slice(0, length) for length in data.shape]
        scheme = FiniteDifference(accuracy=8)
        self._jet = cache(lambda jet: Differentiator(data, scheme, [jet], smoothing).jet(jet, whole))
        grids = np.meshgrid(*data.coords.values(), indexing="ij", sparse=True)
        self._symbols = {**data.parameters, **dict(zip(data.coords, grids, strict=True))}
        origin = (0,) * len(self._axes)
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

    def _evaluated(self, term: sp.Expr, values: Mapping[str, float], by_parts: bool) -> dict[Orders, Any]:
        own, symbols = (
            _integrands(term, self._complex_fields, len(self._axes), by_parts),
            {**self._symbols, **values},
        )
        results = own.evaluate(*map(self._jet, own.jets), *(symbols[name] for name in own.symbols))
        return dict(zip(own.outers, results, strict=True))

    def values(self, expr: sp.Expr) -> np.ndarray:
        """At the points."""
        return np.asarray(next(iter(self._evaluated(expr, {}, False).values())))

    def rows(self, term: sp.Expr, values: Mapping[str, float] | None = None) -> np.ndarray:
        total, values, term = np.zeros(len(self._intact)), values or {}, as_multipliers(term)
        for product in sp.Add.make_args(term) if term.has(q) else [term]:
            if product.has(q):
                multiplier, operand = split_multiplier(product)
                field = self.values(operand)
                result = multiplied(multiplier, self._axes[1:], self.mirrored, values)(field)
                pieces = {(0,) * len(self._axes): result if np.iscomplexobj(field) else result.real}
            else:
                pieces = self._evaluated(product, values, True)
            for orders, integrand in pieces.items():
                total = total + self._rows(integrand, orders)
        return total[self._intact]
