"""Shorter forms of an expression, by rewritings that end."""

from collections.abc import Iterator

import sympy as sp
from sympy.simplify.fu import TR8

from symhydro.algebra.limits import product_count
from symhydro.algebra.zero import is_zero

# Beyond these numbers of products and of distinct factors, common divisors take long to find.
_MOST_PRODUCTS, _MOST_FACTORS = 400, 14
# The square of each function, through its partner's.
_SQUARES = (
    {sp.cos: lambda z: 1 - sp.sin(z) ** 2, sp.cosh: lambda z: 1 + sp.sinh(z) ** 2},
    {sp.sin: lambda z: 1 - sp.cos(z) ** 2, sp.sinh: lambda z: sp.cosh(z) ** 2 - 1},
    {sp.tanh: lambda z: 1 - sp.sech(z) ** 2},
    {sp.sech: lambda z: 1 - sp.tanh(z) ** 2},
)


def simplified(expr: sp.Expr) -> sp.Expr:
    """The shortest of a few forms."""
    if is_zero(expr):
        return sp.S.Zero
    return expr if expr.is_Atom else min(_forms(expr), key=sp.count_ops)


def is_small(expr: sp.Expr) -> bool:
    """Whether it is quick to expand, cancel and factor."""
    factors = {*expr.free_symbols, *expr.atoms(sp.Function)}
    return len(factors) <= _MOST_FACTORS and product_count(sp.together(expr)) <= _MOST_PRODUCTS


def factored(expr: sp.Expr) -> sp.Expr:
    """Over one denominator. Decimal numbers have no factors worth finding."""
    return sp.factor(expr) if is_small(expr) and not expr.has(sp.Float) else sp.factor_terms(expr)


def cancelled(expr: sp.Expr) -> sp.Expr:
    return sp.cancel(expr) if is_small(expr) else expr


def with_fewer_squares(expr: sp.Expr, kind: int = 0) -> sp.Expr:
    """By Pythagoras. Of the first kind, no power of a cosine above the first is left."""
    squares = _SQUARES[kind]
    return expr.replace(
        lambda node: node.is_Pow and type(node.base) in squares and node.exp.is_Integer and abs(node.exp) > 1,
        lambda node: (
            squares[type(node.base)](*node.base.args) ** (node.exp // 2) * node.base ** (node.exp % 2)
        ),
    )


def _forms(expr: sp.Expr) -> Iterator[sp.Expr]:
    yield expr
    if not is_small(expr):
        return
    plain = sp.expand(expr, power_base=False, log=False)
    forms = [plain, *(with_fewer_squares(plain, kind) for kind in range(len(_SQUARES)))]
    if plain.has(sp.sin, sp.cos):
        forms.append(TR8(plain))
    for own in dict.fromkeys(sp.expand(own, power_base=False, log=False) for own in forms):
        yield sp.powsimp(factored(own))
        yield sp.powsimp(own)
