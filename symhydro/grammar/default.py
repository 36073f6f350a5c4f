"""The grammar for data of which nothing is known but its fields and dimensions."""

from collections.abc import Collection, Sequence
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from symhydro.algebra.fields import field
from symhydro.grammar.products import space_derivatives


def default_table(
    fields: Sequence[str], complex_fields: Collection[str] = (), dimensions: int = 1
) -> dict[str, Any]:
    """Reactions to third degree, transport to second order, and linear terms to fourth order."""
    variables = [field(name, dimensions=dimensions) for name in fields]
    variables += [
        sp.conjugate(field(name, dimensions=dimensions)) for name in fields if name in complex_fields
    ]

    def monomials(degree: int) -> list[sp.Expr]:
        return [sp.Mul(*c) for n in range(degree + 1) for c in combinations_with_replacement(variables, n)]

    def derivatives(order: int) -> list[sp.Expr]:
        return [jet for name in fields for jet in space_derivatives(name, order, dimensions)]

    # The degree that multiplies each derivative order. It falls as fields and dimensions multiply
    # the terms, so that the search still ends in a proof.
    size = len(variables) * dimensions
    degrees = (3, 3, 3, 3) if size == 1 else (2, 2, 0, 0) if size == 2 else (1, 0, 0, 0)
    terms = monomials(3 if len(variables) <= 4 else 2)
    for order, degree in enumerate(degrees, start=1):
        terms += [monomial * jet for jet in derivatives(order) for monomial in monomials(degree)]
    if size <= 2:
        squares = [a * b for a, b in combinations_with_replacement(derivatives(1), 2)]
        terms += [monomial * square for square in squares for monomial in monomials(int(size == 1))]
    return {
        "name": "default",
        "description": "Polynomial terms in the data's own fields and dimensions.",
        "fields": {name: {"complex": name in complex_fields} for name in fields},
        "dimensions": dimensions,
        "extra": terms,
    }
