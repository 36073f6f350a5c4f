"""An expression as a sum of products, each with one factor that varies and one that does not."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import reduce

import sympy as sp

from symhydro.algebra.simplification import with_fewer_squares
from symhydro.algebra.zero import vanishes

# The constant factor of each varying one.
Parts = dict[sp.Expr, sp.Expr]


def separated(expr: sp.Expr, varies: Callable[[sp.Expr], bool]) -> Parts:
    """Constants, denominators and exponents are not expanded. No cosine keeps a power above the first."""
    parts = _parts(expr, varies)
    return _summed(
        (inner, outer * own)
        for product, outer in parts.items()
        for inner, own in _parts(with_fewer_squares(product), varies).items()
    )


def _parts(expr: sp.Expr, varies: Callable[[sp.Expr], bool]) -> Parts:
    if not varies(expr):
        return {sp.S.One: expr}
    if expr.is_Add:
        return _summed(pair for own in expr.args for pair in _parts(own, varies).items())
    if expr.is_Mul:
        return reduce(_product, (_parts(own, varies) for own in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        if expr.exp > 0:
            return reduce(_product, [_parts(expr.base, varies)] * int(expr.exp))
        factors = sp.Mul.make_args(sp.factor_terms(expr.base))
        constant = sp.Mul(*(own for own in factors if not varies(own)))
        return {sp.Mul(*filter(varies, factors)) ** expr.exp: constant**expr.exp}
    if isinstance(expr, sp.sin | sp.cos) and (expanded := sp.expand_trig(expr)) != expr:
        return _parts(expanded, varies)
    return {expr: sp.S.One}


def _product(left: Parts, right: Parts) -> Parts:
    return _summed((a * b, one * other) for a, one in left.items() for b, other in right.items())


def _summed(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Parts:
    sums = defaultdict(list)
    for varying, constant in pairs:
        sums[varying].append(constant)
    return {own: total for own in sp.ordered(sums) if not vanishes(total := sp.Add(*sums[own]))}
