"""Whether terms are tied, whatever the fields do: by an identity such as sin² + cos² = 1, or a constraint."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, field_names
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.vectors import components
from symhydro.algebra.zero import with_some_functions

# Equations between real fields and their derivatives. Each must have a highest jet of a field of its own.
Constraints = tuple[sp.Eq, ...]


def linearly_dependent(
    terms: Sequence[sp.Expr], constraints: Constraints = (), tolerance: float = 1e-12
) -> bool:
    """By their values at random points of jet space, where all is free that the constraints leave so."""
    values = np.array(
        [[_value(term, point, constraints) for term in terms] for point in range(2 * len(terms))]
    )
    with np.errstate(all="ignore"):
        values /= np.linalg.norm(values, axis=0)
    return bool(np.isfinite(values).all() and np.linalg.matrix_rank(values, tolerance) < len(terms))


def fingerprint(term: sp.Expr, constraints: Constraints) -> tuple[complex, ...]:
    """The same for all terms that the constraints make equal, up to a factor."""
    values = np.array([_value(term, point, constraints) for point in range(4)])
    with np.errstate(all="ignore"):
        return tuple(np.nan_to_num(values / values[0]).round(7).tolist())


def highest_jet(constraint: sp.Eq) -> Jet:
    space = JetSpace()
    jets = space.jets(space.lower(constraint.lhs - constraint.rhs)).values()
    return max(jets, key=lambda jet: (sum(jet.orders), jet))


@lru_cache(maxsize=8192)  # Rival equations share most of their terms.
def _value(term: sp.Expr, point: int, constraints: Constraints) -> complex:
    space = JetSpace(field_names(term, *constraints))  # As complex fields, so that u and conj(u) stay apart.
    expr = with_some_functions(space.lower(components(term)[0]))
    return complex(expr.xreplace(_coordinates(expr, space, point, constraints)))


def _coordinates(
    expr: sp.Expr, space: JetSpace, point: int, constraints: Constraints, but: sp.Symbol | None = None
) -> dict[sp.Symbol, sp.Expr]:
    jets, highest = space.jets(expr), {own: highest_jet(own) for own in constraints}

    def coordinate(symbol: sp.Symbol) -> sp.Expr:
        for constraint, top in highest.items() if symbol in jets else ():
            orders = np.subtract(jets[symbol].orders, top.orders).tolist()
            if top.field == jets[symbol].field and min(orders) >= 0:
                zero = space.differentiate(space.lower(constraint.lhs - constraint.rhs), orders)
                known = zero.xreplace(_coordinates(zero, space, point, constraints, symbol))
                return sp.S(np.roots([complex(own) for own in sp.Poly(known, symbol).all_coeffs()])[0].item())
        random = np.random.default_rng([point, *sp.srepr(symbol).encode()])
        real, imaginary = random.uniform(0.2, 2, 2).tolist()
        return sp.Float(real) if symbol.is_real else real + sp.I * imaginary

    return {symbol: coordinate(symbol) for symbol in expr.free_symbols - {but}}
