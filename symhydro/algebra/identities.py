"""Whether terms are tied by an identity, such as sin² + cos² = 1, whatever the fields do."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.vectors import components
from symhydro.algebra.zero import with_some_functions


def linearly_dependent(terms: Sequence[sp.Expr]) -> bool:
    """By their values at random points of jet space, where every derivative is free."""
    space = JetSpace(field_names(*terms))  # As complex fields, so that u and conj(u) stay apart.
    lowered = [with_some_functions(space.lower(components(term)[0])) for term in terms]
    values = np.array([[_value_at(expr, point) for expr in lowered] for point in range(2 * len(terms))])
    with np.errstate(all="ignore"):
        values /= np.linalg.norm(values, axis=0)
    return bool(np.isfinite(values).all() and np.linalg.matrix_rank(values, 1e-12) < len(terms))


@lru_cache(maxsize=8192)  # Rival equations share most of their terms.
def _value_at(expr: sp.Expr, point: int) -> complex:
    def coordinate(symbol: sp.Symbol) -> sp.Expr:
        real, imaginary = (
            np.random.default_rng([point, *sp.srepr(symbol).encode()]).uniform(0.2, 2, 2).tolist()
        )
        return sp.Float(real) if symbol.is_real else real + sp.I * imaginary

    return complex(expr.xreplace({symbol: coordinate(symbol) for symbol in expr.free_symbols}))
