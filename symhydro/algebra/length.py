"""The length of a term's description, in plain terms such as u_xx. It stands for how rare such a term is."""

from collections.abc import Callable, Collection
from functools import lru_cache
from math import log2

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import AXES, COORDINATES, Moment, as_jet, field, q, t, time_order
from symhydro.algebra.terms import degree, gradient_order, varies
from symhydro.algebra.vectors import is_unknown

LengthOf = Callable[[sp.Expr], float]

# What each of these adds: a further factor or derivative, a divisor, a coordinate or a wavenumber, a
# function such as sin, and each bit of an exact number inside one.
_FACTOR, _DIVISOR, _COORDINATE, _FUNCTION, _BIT = 0.06, 0.45, 0.3, 0.3, 0.05
# Laws have few further factors, and fewer in a term that is rare already. Beyond these, each one adds what
# it takes to name it: it makes about five times as many terms.
_FEW, _ONE_OF_MANY = {False: 3, True: 1}, 0.2
# A field that varies little can divide any term, and trim its misfit.
_FIELD_DIVISOR = 0.8
_USUAL_FUNCTIONS = (sp.sin, sp.cos, sp.exp, sp.log)
# A function without a closed form adds this for each wave of its series, up to a limit.
_WAVE, _SERIES = 0.8, 4.5
# A constant inside a function that was set to a simple number adds nearly what a tuned one does.
_ROUNDED = 0.7
# A term that breaks a symmetry of the leading terms, or of empty space, adds this.
ASYMMETRY = 0.8
# An equation that is longer by this much is not as simple.
RARER = 0.15
# No product of a few fields and derivatives is longer than this.
PLAIN = 1.25


@lru_cache(maxsize=4096)
def description_length(term: sp.Expr) -> float:
    """Tunable parameters are not counted. They are paid for where they are fitted."""
    further = max(degree(term) - 1, 0) + max(gradient_order(term) - 2, 0)
    mixed = time_order(term) > 0 and gradient_order(term) > time_order(term)
    rarity = _DIVISOR * mixed + _rarity(term)
    many = max(further - _FEW[rarity >= _COORDINATE], 0)
    # A medium or a drive acts through the shortest terms.
    placed = further > 0 and holds_coordinate(term, COORDINATES.values())
    return round(1 + _FACTOR * further + _ONE_OF_MANY * many + rarity + ASYMMETRY * placed, 6)


def length_in_noise(term: sp.Expr) -> float:
    """The 3 of sin(3u) is the nearest of many simple numbers. In noise, one is near whatever the law is.

    A coordinate breaks the symmetry under translations. But a tuned power of t or q only says how a term
    scales: its exponent is paid for, and there is no choice among many such terms.
    """
    arguments = [own.args[0] for own in term.atoms(sp.Function) if not is_unknown(own) and not as_jet(own)]
    factors = [
        own.as_independent(q, t, *own.atoms(AppliedUndef), as_Add=False)[0]
        for own in arguments
        if degree(own) or own.has(q, t)
    ]
    rounded = any(own.is_number and abs(own) != 1 for own in factors)
    scaling = any(own.is_Symbol for own in scaling_exponents(term))
    placed = not scaling and holds_coordinate(term, COORDINATES.values())
    return (
        description_length(term) + _ROUNDED * rounded + ASYMMETRY * placed - _COORDINATE * (scaling or placed)
    )


def with_weights(length_of: LengthOf, weights: Collection[sp.Expr]) -> LengthOf:
    """These simplest functions of the momenta break no symmetry, and count as any further factor does."""

    return (lambda term: length_of(_as_factors(term, frozenset(weights)))) if weights else length_of


@lru_cache(maxsize=8192)
def _as_factors(expr: sp.Expr, weights: frozenset[sp.Expr]) -> sp.Expr:
    if expr in weights:
        return field("<weight>", dimensions=len(AXES) - 1)
    if isinstance(expr, sp.Derivative) and not as_jet(expr):
        return sp.Derivative(_as_factors(expr.expr, weights), *expr.variable_count)
    is_product = expr.is_Mul or expr.is_Add or (expr.is_Pow and expr.exp.is_Integer)
    return expr.func(*(_as_factors(own, weights) for own in expr.args)) if is_product else expr


def holds_coordinate(expr: sp.Expr, among: Collection[sp.Symbol]) -> bool:
    """Other than as a field's argument, or in a derivative."""
    parts = () if as_jet(expr) else [expr.expr] if isinstance(expr, sp.Derivative) else expr.args
    return expr in among or any(holds_coordinate(part, among) for part in parts)


def length_of_series(waves: int) -> float:
    return min(_WAVE * waves, _SERIES)


def on_a_misfit(length: float, term: sp.Expr) -> float:
    """Where no noise sets the scale of the evidence, rarity counts half.

    So does the tuned exponent of a time or a wavenumber, which only measures how the term scales.
    """
    return (
        length - min(length - 1, 1) / 2 - sum(exponent.is_Symbol for exponent in scaling_exponents(term)) / 2
    )


def scaling_exponents(term: sp.Expr) -> set[sp.Expr]:
    return {power.exp for power in term.atoms(sp.Pow) if not degree(power.base)}


def _rarity(expr: sp.Expr) -> float:
    if jet := as_jet(expr):  # An integral counts as a further factor, and so does a weight in it.
        inside = jet.field.integral.function if isinstance(jet.field, Moment) else None
        return 0.0 if inside is None else _FACTOR * (1 + sp.count_ops(inside))
    if isinstance(expr, sp.Derivative):
        return _rarity(expr.expr)
    if expr in (*COORDINATES.values(), q):
        return _COORDINATE
    if not varies(expr):
        exact = sp.fraction(expr) if expr.is_Rational else (2, 1) if expr is sp.pi else (1, 1)
        return _BIT * log2(abs(exact[0] * exact[1]) or 1) + sum(map(_rarity, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        divisor = _FIELD_DIVISOR if degree(expr) else _DIVISOR
        power = _FACTOR + _COORDINATE / 2 * max(abs(int(expr.exp)) - 2, 0)
        return _rarity(expr.base) + divisor * bool(expr.exp < 0) + power * (not degree(expr))
    if expr.is_Add and all(map(degree, expr.args)):  # One move makes an orbit or a variation of a product.
        return _FACTOR + max(_rarity(own.as_coeff_Mul()[1]) for own in expr.args)
    plain = expr.is_Add or expr.is_Mul or isinstance(expr, sp.Abs | sp.conjugate) or not expr.is_Function
    return _FUNCTION * (not plain) * (1 if isinstance(expr, _USUAL_FUNCTIONS) else 1.5) + sum(
        map(_rarity, expr.args)
    )
