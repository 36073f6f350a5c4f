"""Lookups by term, in which a flux such as Dx(rho*v) also answers for the products rho*v_x and v*rho_x."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from math import hypot
from typing import Any

import sympy as sp

from symhydro.algebra.fields import field_names
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.momenta import phase_space_of
from symhydro.algebra.terms import coefficients
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import components

# For each term that holds a product: the product's factor in it, and the term's value.
Shares = Sequence[tuple[float | complex, Any]]


@lru_cache(maxsize=1024)
def products_of(term: sp.Expr) -> dict[sp.Expr, float | complex]:
    """Those of its expansion, each with its factor."""
    if len(parts := components(term)) > 1 or unknowns_in(term):
        return {}
    space, phase = JetSpace(field_names(term)), phase_space_of(term)
    lowered = space.normal_form(phase.unfolded(parts[0]) if phase.momenta else parts[0])
    expansion = coefficients(phase.folded(space.lift(lowered)))
    return {
        product: float(factor) if factor.is_real else complex(factor)
        for product, factor in expansion.items()
        if factor.is_number
    }


def factor_in(term: sp.Expr, product: object) -> float | complex:
    """0 unless the term is a sum of several products, and this is one of them."""
    if not isinstance(product, sp.Expr) or len(products := products_of(term)) < 2:
        return 0
    wanted = products_of(product)
    return next((products.get(key, 0) for key, factor in wanted.items() if factor == len(wanted) == 1), 0)


def summed(shares: Shares) -> Any:
    return sum(factor * value for factor, value in shares)


def in_quadrature(shares: Shares) -> float:
    return hypot(*(abs(factor) * value for factor, value in shares))


def largest(shares: Shares) -> float:
    return max(value for _, value in shares)


class ByTerm(dict[sp.Expr, Any]):
    """Only the terms themselves are listed. ``combine`` gives the value of a product of theirs."""

    def __init__(
        self,
        values: Mapping[sp.Expr, Any] | Iterable[tuple[sp.Expr, Any]] = (),
        combine: Callable[[Shares], Any] = summed,
    ) -> None:
        super().__init__(values)
        self._combine = combine

    def _shares(self, product: object) -> Shares:
        return [(factor, value) for term, value in self.items() if (factor := factor_in(term, product))]

    def __missing__(self, product: sp.Expr) -> Any:
        if not (shares := self._shares(product)):
            raise KeyError(product)
        return self._combine(shares)

    def __contains__(self, product: object) -> bool:
        return super().__contains__(product) or bool(self._shares(product))

    def get(self, product: sp.Expr, default: Any = None) -> Any:
        return self[product] if product in self else default  # noqa: SIM401


class Terms(list[sp.Expr]):
    def __contains__(self, product: object) -> bool:
        return super().__contains__(product) or any(factor_in(term, product) for term in self)
