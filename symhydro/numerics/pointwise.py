"""The values of any term at some points, with no kernel to compile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders, divergence_form
from symhydro.algebra.fields import Jet, as_jet, is_nonlocal, q
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.variation import on_arrays
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.integrals import compact
from symhydro.numerics.multipliers import multiplied, split_multiplier
from symhydro.numerics.schemes import PointScheme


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


@lru_cache(maxsize=4096)
def carried_out(term: sp.Expr, complex_fields: frozenset[str]) -> sp.Expr:
    """With derivatives of single fields only."""
    space = JetSpace(complex_fields)
    return space.lift(space.lower(term))


class Points:
    """Local terms, from the values of each jet and of each coordinate. Factors are worked out once."""

    def __init__(
        self,
        jet: Callable[[Jet], Any],
        symbols: Mapping[str, Any],
        complex_fields: frozenset[str],
        axis_count: int,
    ) -> None:
        self._jet, self._symbols, self._axis_count = cache(jet), symbols, axis_count
        self.complex_fields, self._factors = complex_fields, dict[sp.Expr, Any]()

    def local(self, term: sp.Expr, parameters: Mapping[str, float]) -> Any:
        """An array that broadcasts to the points, or a number."""
        if term in self._factors:
            return self._factors[term]
        if term.is_Mul or term.is_Add:
            return reduce(mul if term.is_Mul else add, (self.local(own, parameters) for own in term.args))
        if term.is_Pow and term.exp.is_Integer:
            power = reduce(mul, [self.local(term.base, parameters)] * abs(int(term.exp)))
            return power if term.exp > 0 else np.divide(1, power)
        if term.is_Number:
            return float(term)
        if jet := as_jet(term):
            return self._factors.setdefault(term, self._jet(jet))
        if isinstance(term, sp.Derivative):
            return self.local(carried_out(term, self.complex_fields), parameters)
        ((_, values),) = self._integrals(term, parameters, by_parts=False)
        if not term.has(sp.Float) and all(own.name in self._symbols for own in term.free_symbols):
            self._factors[term] = values
        return values

    def thinned(self, strides: Sequence[int]) -> "Points":
        """At every so many points along each axis."""
        if max(strides) == 1:
            return self

        def some(values: Any) -> Any:
            cuts = tuple(slice(None, None, stride) for stride in strides)
            return np.ascontiguousarray(values[cuts]) if np.ndim(values) else values

        symbols = {name: some(values) for name, values in self._symbols.items()}
        return Points(
            lambda jet: some(self._jet.__wrapped__(jet)), symbols, self.complex_fields, len(strides)
        )

    def _integrals(
        self, term: sp.Expr, parameters: Mapping[str, float], *, by_parts: bool
    ) -> Iterator[tuple[Orders, Any]]:
        """The term is the sum of these derivatives of these integrands."""
        own, symbols = _integrands(term, self.complex_fields, self._axis_count, by_parts), self._symbols
        known = (parameters[name] if name in parameters else symbols[name] for name in own.symbols)
        return zip(own.outers, own.evaluate(*map(self._jet, own.jets), *known), strict=True)


class Pointwise(Points):
    """Any term on the grid of one run, which has no gaps."""

    def __init__(
        self,
        data: Dataset,
        complex_fields: frozenset[str],
        mirrored: Sequence[str],
        scheme: PointScheme,
        smoothing: Mapping[str, int] | None = None,
    ) -> None:
        self.data, self.mirrored, self._axes = data, mirrored, axes_of(data)
        whole = [slice(0, length) for length in data.shape]
        grids = np.meshgrid(*data.coords.values(), indexing="ij", sparse=True)
        super().__init__(
            lambda jet: compact(Differentiator(data, scheme, [jet], smoothing).jet(jet, whole)),
            {**data.parameters, **dict(zip(data.coords, grids, strict=True))},
            complex_fields,
            len(data.shape),
        )

    def values(self, term: sp.Expr, parameters: Mapping[str, float] | None = None) -> np.ndarray:
        return np.asarray(sum(own for _, own in self._pieces(term, parameters or {}, by_parts=False)))

    def _pieces(
        self, term: sp.Expr, parameters: Mapping[str, float], *, by_parts: bool
    ) -> Iterator[tuple[Orders, Any]]:
        origin = (0,) * len(self._axes)
        for product in sp.Add.make_args(as_multipliers(term)) if is_nonlocal(term) else [term]:
            if product.has(q):
                multiplier, operand = split_multiplier(product)
                field = self.values(operand, parameters)
                result = multiplied(multiplier, self._axes[1:], self.mirrored, parameters)(field)
                yield origin, result if np.iscomplexobj(field) else result.real
            elif by_parts:
                yield from self._integrals(product, parameters, by_parts=True)
            else:
                yield origin, self.local(product, parameters)
