"""Whether terms are tied by an identity, such as sin² + cos² = 1, whatever the fields do."""

from collections.abc import Sequence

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
    symbols = sorted(set().union(*(expr.free_symbols for expr in lowered)), key=sp.default_sort_key)
    real, imaginary = np.random.default_rng(0).uniform(0.2, 2, (2, 2 * len(terms), len(symbols)))
    points = real + 1j * imaginary * [not symbol.is_real for symbol in symbols]
    values = np.array(
        [
            [
                complex(
                    expr.xreplace(
                        dict(zip(symbols, (z.real + sp.I * z.imag for z in point.tolist()), strict=True))
                    )
                )
                for expr in lowered
            ]
            for point in points
        ]
    )
    with np.errstate(all="ignore"):
        values /= np.linalg.norm(values, axis=0)
    return bool(np.isfinite(values).all() and np.linalg.matrix_rank(values, 1e-12) < len(terms))
