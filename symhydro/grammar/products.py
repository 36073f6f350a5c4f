"""The products of powers and derivatives that a grammar stands for."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb, inf

import sympy as sp

from symhydro.algebra.fields import Jet, field, jet_expression


def space_derivatives(name: str, order: int, dimensions: int) -> list[sp.Expr]:
    """Every derivative of a field of one total order: u_xx, u_xy, u_yy."""
    choices = combinations_with_replacement(range(1, dimensions + 1), order)
    return [jet_expression(Jet(name, tuple(map(axes.count, range(dimensions + 1))))) for axes in choices]


@dataclass(frozen=True)
class Products:
    """(One power of each field) × (up to ``derivative_factors`` derivatives). Order 0 is no derivative."""

    powers: Mapping[str, list[sp.Expr]]
    orders: Mapping[str, list[int]]
    derivative_factors: int
    max_degree: int | None
    dimensions: int

    def count(self) -> int:
        """Counted by degree, without building a term."""
        by_degree: Counter[float] = Counter({0.0: 1})
        for powers in self.powers.values():
            sizes = [abs(float(power)) for power in powers]
            previous, by_degree = by_degree, Counter()
            for total, ways in previous.items():
                for size in sizes:
                    by_degree[round(total + size, 9) if self.max_degree is not None else 0.0] += ways
        choices = len(self._derivatives())
        return sum(
            ways * (comb(choices + factors - 1, factors) if factors else 1)
            for factors in self._factor_counts()
            for total, ways in by_degree.items()
            if total + factors <= self._cap
        )

    def __iter__(self) -> Iterator[sp.Expr]:
        for factors in self._factor_counts():
            if monomials := list(self._monomials(list(self.powers), self._cap - factors)):
                for derivatives in combinations_with_replacement(self._derivatives(), factors):
                    yield from (sp.Mul(monomial, *derivatives) for monomial in monomials)

    @property
    def _cap(self) -> float:
        return inf if self.max_degree is None else self.max_degree

    def _factor_counts(self) -> range:
        underived = any(0 in orders for orders in self.orders.values())
        return range(0 if underived else 1, self.derivative_factors + 1)

    def _derivatives(self) -> list[sp.Expr]:
        wanted = [(order, name) for name, orders in self.orders.items() for order in orders if order]
        wanted.sort(key=lambda pair: pair[0])
        return [jet for order, name in wanted for jet in space_derivatives(name, order, self.dimensions)]

    def _monomials(self, names: list[str], budget: float) -> Iterator[sp.Expr]:
        if budget < 0:
            return
        if not names:
            yield sp.S.One
            return
        base = field(names[-1], dimensions=self.dimensions)
        for power in self.powers[names[-1]]:
            yield from (
                rest * base**power for rest in self._monomials(names[:-1], budget - abs(float(power)))
            )
