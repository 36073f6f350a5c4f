"""The grammar for data of which nothing is known but its fields and dimensions."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from symhydro.algebra.fields import COORDINATES, field
from symhydro.grammar.products import space_derivatives

# Of inputs and parameters, times fields and dimensions. Beyond it, the search would grow too long.
_MOST_KNOWN = 4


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


def known_terms(
    fields: Sequence[str], inputs: Mapping[str, str], parameters: Sequence[str], dimensions: int
) -> list[sp.Expr]:
    """Each input as a source, a potential, a velocity and a diffusivity. Each parameter in the usual terms.

    ``inputs`` gives the axes that each depends on. With many, only sources and potentials are offered.
    """
    variables = [field(name, dimensions=dimensions) for name in fields]
    slopes, *higher = (
        [jet for name in fields for jet in space_derivatives(name, order, dimensions)]
        for order in range(1, 5)
    )
    plain = [sp.S.One, *variables]
    many = (len(inputs) + len(parameters)) * len(fields) * dimensions > _MOST_KNOWN
    terms = []
    for name, axes in inputs.items():
        known = field(name, dimensions=dimensions)
        terms += [known * term for term in (plain if many else [*plain, *slopes, *higher[0]])]
        for axis in () if many else axes.replace("t", ""):  # A force, and the rest of a flux.
            along = [variable.diff(COORDINATES[axis]) for variable in variables]
            terms += [known.diff(COORDINATES[axis]) * term for term in [*plain, *along]]
    usual = [*plain, *slopes, *higher[0]]
    if not many:
        usual += [*higher[1], *higher[2], *(u**n for u in variables for n in (2, 3))]
        usual += [u * slope for u in variables for slope in slopes]
    return terms + [sp.Symbol(name) * term for name in parameters for term in usual]
