"""Equations solved in closed form, by factors of at most the second degree and by inverse functions.

Each step removes an unknown or a layer of functions, so the work ends.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from math import gcd, lcm

import sympy as sp

from symhydro.algebra.simplification import cancelled, factored, is_small, simplified
from symhydro.algebra.zero import vanishes

Solution = dict[sp.Symbol, sp.Expr]

# The branches of each inverse that lie nearest to 0.
_INVERSES: dict[type, Callable[[sp.Expr], list[sp.Expr]]] = {
    sp.exp: lambda y: [sp.log(y)],
    sp.log: lambda y: [sp.exp(y)],
    sp.sin: lambda y: [sp.asin(y), sp.pi - sp.asin(y)],
    sp.cos: lambda y: [sp.acos(y), -sp.acos(y)],
    sp.tan: lambda y: [sp.atan(y)],
    sp.sinh: lambda y: [sp.asinh(y)],
    sp.cosh: lambda y: [sp.acosh(y), -sp.acosh(y)],
    sp.tanh: lambda y: [sp.atanh(y)],
    sp.sech: lambda y: [sp.acosh(1 / y), -sp.acosh(1 / y)],
    sp.asin: lambda y: [sp.sin(y)],
    sp.acos: lambda y: [sp.cos(y)],
    sp.atan: lambda y: [sp.tan(y)],
    sp.asinh: lambda y: [sp.sinh(y)],
    sp.atanh: lambda y: [sp.tanh(y)],
    sp.conjugate: lambda y: [sp.conjugate(y)],
    sp.Abs: lambda y: [y, -y],
}
# Of a resultant, the product of the two degrees.
_LARGEST_RESULTANT = 36


def factors_in(expr: sp.Expr, *unknowns: sp.Symbol) -> list[tuple[sp.Expr, int]]:
    """Those of its numerator that hold an unknown, with their multiplicities."""
    top = sp.numer(sp.together(expr))
    surds = {own for own in top.atoms(sp.Pow) if own.base.is_Rational and own.exp == sp.S.Half}
    # An earlier root may have brought in a surd. Its field is quick to factor over only in few symbols.
    extended = len(surds) == 1 and len(top.free_symbols) <= 2 and top.is_polynomial() and is_small(top)
    factors = sp.factor(top, extension=surds) if extended and not top.has(sp.Float, sp.I) else factored(top)
    pairs = (own.as_base_exp() for own in sp.Mul.make_args(factors))
    whole = ((base, int(n)) if n.is_Integer else (base**n, 1) for base, n in pairs)
    return [(base, n) for base, n in whole if base.has(*unknowns) and n > 0]


def roots_of_factor(polynomial: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr] | None:
    """None unless it is at most quadratic in some power of the unknown."""
    terms = {n: own for (n,), own in sp.Poly(polynomial, unknown, domain="EX").terms()}
    step = reduce(gcd, terms)
    if not step or max(terms) > 2 * step:
        return None
    c, b, a = (terms.get(n * step, sp.S.Zero) for n in range(3))
    powers = [-c / b] if a == 0 else [(-b + s * _root(b**2 - 4 * a * c, 2)) / (2 * a) for s in (-1, 1)]
    turns = [sp.expand_complex(sp.exp(2 * sp.pi * sp.I * n / step)) for n in range(step)][::-1]
    return [turn * _root(own, step) for own in powers for turn in turns]


def _root(expr: sp.Expr, degree: int) -> sp.Expr:
    """Any one of them, as all are taken. So whole powers come out, whatever their sign."""
    if degree == 1:
        return expr
    outside, inside = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(factored(sp.expand(expr))):
        base, n = factor.as_base_exp()
        whole = int(n / degree) if n.is_Integer else 0
        outside, inside = outside * base**whole, inside * base ** (n - whole * degree)
    return outside * sp.root(inside, degree)


def roots(expr: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr] | None:
    """The values at which it vanishes. None if some have no closed form here."""
    found = []
    for factor, _ in factors_in(expr, unknown):
        if (own := _roots_through_functions(factor, unknown)) is None:
            return None
        found += own
    return [own for own in dict.fromkeys(found) if not own.has(sp.zoo, sp.nan, sp.oo, -sp.oo)]


def _roots_through_functions(expr: sp.Expr, unknown: sp.Symbol) -> list[sp.Expr] | None:
    """It must be a polynomial in one function of the unknown."""
    if not is_small(expr):
        return None
    if expr.is_polynomial(unknown):
        return roots_of_factor(expr, unknown)
    y, parts = sp.Dummy(), sorted(_outermost(expr, unknown), key=sp.default_sort_key)
    powers = {own: _as_power(own) for own in parts}
    if len(bases := {base for base, _ in powers.values()}) > 1:
        return None
    (base,), exponents = bases, [n for _, n in powers.values()]
    count = lcm(*(n.q for n in exponents)) if all(n.is_Rational for n in exponents) else 0
    if count and (len(parts) > 1 or parts[0].is_Pow):
        inner, inverse = base, lambda value: [value**count]
        expr = expr.xreplace({own: y ** (n * count) for own, (_, n) in powers.items()})
    elif len(parts) > 1:
        return None
    elif (part := parts[0]).is_Pow and base.has(unknown) and not part.exp.has(unknown):
        inner, inverse, expr = base, lambda value: [value ** (1 / part.exp)], expr.xreplace({part: y})
    elif part.is_Pow and not base.has(unknown):
        inner, inverse, expr = part.exp, lambda value: [sp.log(value, base)], expr.xreplace({part: y})
    elif type(part) in _INVERSES:
        inner, inverse, expr = part.args[0], _INVERSES[type(part)], expr.xreplace({part: y})
    else:
        return None
    if expr.has(unknown) or (values := roots(expr, y)) is None:
        return None
    each = [
        roots(inner - own, unknown)
        for value in values
        for own in inverse(value)
        if own.is_finite is not False
    ]
    return None if None in each else [root for own in each for root in own or ()]


def _as_power(part: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """exp(2z) is the square of exp(z)."""
    if isinstance(part, sp.exp):
        number, rest = part.exp.as_coeff_Mul(rational=True)
        return sp.exp(rest), number
    return part.as_base_exp()


def _outermost(expr: sp.Expr, unknown: sp.Symbol) -> set[sp.Expr]:
    """The parts with the unknown in which it is a rational function."""
    if not expr.has(unknown):
        return set()
    if expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer):
        return {part for own in expr.args for part in _outermost(own, unknown)}
    return {expr}


def solutions(conditions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[Solution]:
    """Those that elimination finds, where all conditions are 0. An unknown that stays free is left out."""
    found = {
        frozenset(own.items()): own for own in _eliminated(conditions, unknowns, resultants=len(unknowns))
    }
    return list(found.values())


def _eliminated(
    conditions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], resultants: int
) -> Iterator[Solution]:
    conditions = sorted((own for own in conditions if not vanishes(own)), key=sp.count_ops)
    if not conditions:
        yield {}
        return
    if not all(own.has(*unknowns) and not own.has(sp.zoo, sp.nan) for own in conditions):
        return
    steps = ((own, unknown) for own in conditions for unknown in unknowns if own.has(unknown))
    # A condition that is linear in some unknown brings in no root.
    for condition, unknown in sorted(steps, key=lambda step: step[0].diff(step[1]).has(step[1])):
        others = [own for own in conditions if own is not condition]
        if len(factors := factors_in(condition, *unknowns)) > 1:
            for factor, _ in factors:
                yield from _eliminated([factor, *others], unknowns, resultants)
            return
        if (values := roots(condition, unknown)) is None:
            continue
        rest = [own for own in unknowns if own != unknown]
        for value in values:
            left = [cancelled(own.xreplace({unknown: value})) for own in others]
            for solution in _eliminated(left, rest, resultants):
                if not (known := _tidied(value.xreplace(solution))).has(sp.zoo, sp.nan):
                    yield {unknown: known, **solution}
        return
    if resultants and (further := next(_resultants(conditions, unknowns), None)) is not None:
        yield from _eliminated([further, *conditions], unknowns, resultants - 1)


def _tidied(value: sp.Expr) -> sp.Expr:
    """Values that were put in may cancel under a root."""
    value = simplified(value) if value.has(sp.Abs) else value
    return value.replace(
        lambda own: own.is_Pow and not own.exp.is_integer, lambda own: factored(own.base) ** own.exp
    )


def _resultants(conditions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Iterator[sp.Expr]:
    """Further conditions, each without one of the unknowns."""
    tops = [sp.numer(sp.together(own)) for own in conditions]
    for one, other in combinations(
        (own for own in tops if own.is_polynomial(*unknowns) and is_small(own)), 2
    ):
        for unknown in unknowns:
            if 0 < sp.degree(one, unknown) * sp.degree(other, unknown) <= _LARGEST_RESULTANT and (
                own := sp.resultant(one, other, unknown)
            ) not in (0, *conditions):
                yield own
