"""Taylor series in the fields: every field and derivative counts as one order of smallness."""

from collections.abc import Sequence

import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.algebra.power_series import power_series


def degree_of(product: sp.Expr, variables: Sequence[sp.Symbol]) -> sp.Expr | None:
    """The total degree of a product of powers, negative ones too; None if it is no such product."""
    total = sp.S.Zero
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        while isinstance(base, sp.conjugate | sp.Abs):
            base = base.args[0]
        if base in variables and exponent.is_number:
            total += exponent
        elif factor.has(*variables):
            return None
    return total


def polynomial_degree(expr: sp.Expr, space: JetSpace) -> int | None:
    """The highest degree in a lowered sum of products of whole powers; None for any other."""
    variables = list(space.jets(expr))
    degrees = [degree_of(product, variables) for product in sp.Add.make_args(expr)]
    whole = [int(degree) for degree in degrees if degree is not None and degree.is_Integer]
    return max(whole) if len(whole) == len(degrees) else None


def taylor(expr: sp.Expr, degree: int, space: JetSpace) -> sp.Expr | None:
    """A lowered expression up to a total degree, or None if it has no power series at zero."""
    variables = list(space.jets(expr))
    small = sp.Dummy(positive=True)
    result = sp.S.Zero
    for product in sp.Add.make_args(space.expand(expr)):
        if (own := degree_of(product, variables)) is not None:
            result += product if own <= degree else 0
            continue
        scaled = product.xreplace({variable: small * variable for variable in variables})
        if (terms := power_series(scaled, small, degree)) is None or sp.Tuple(*terms.values()).has(small):
            return None
        result += sp.Add(*terms.values())
    result = space.expand(result)
    return result if all(degree_of(p, variables) is not None for p in sp.Add.make_args(result)) else None
