"""Integrals of known functions over one momentum, by methods that end."""

from typing import NamedTuple

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.text import to_text

# The digits that quadrature works with, and those that it must reach.
_WORKING_DIGITS, _DIGITS = 20, 12


class Range(NamedTuple):
    momentum: sp.Symbol
    low: sp.Expr
    high: sp.Expr


def integrated(integrand: sp.Expr, over: Range) -> sp.Expr | None:
    """In closed form, or else as a decimal number. None if it has neither."""
    for method in (_of_a_gaussian, _of_an_entire_function, _by_quadrature):
        if (value := method(integrand, over)) is not None:
            return value
    return None


def _of_a_gaussian(integrand: sp.Expr, over: Range) -> sp.Expr | None:
    """A polynomial times exp(−a v² + b v + c) has the moments of a normal distribution."""
    v, factors = over.momentum, sp.Mul.make_args(integrand)
    exponent = sp.Add(*(own.exp for own in factors if isinstance(own, sp.exp)))
    polynomial = sp.Mul(*(own for own in factors if not isinstance(own, sp.exp)))
    if over[1:] != (-sp.oo, sp.oo) or not (exponent.is_polynomial(v) and polynomial.is_polynomial(v)):
        return None
    if len(coefficients := sp.Poly(exponent, v).all_coeffs()) != 3 or coefficients[0].is_nonnegative:
        return None
    variance = sp.factor(-1 / (2 * coefficients[0]))
    mean = sp.factor(coefficients[1] * variance)
    terms, moments = sp.Poly(polynomial, v).all_coeffs()[::-1], [sp.S.One, mean]
    for n in range(1, len(terms)):
        moments.append(mean * moments[n] + n * variance * moments[n - 1])
    peak = sp.exp(sp.factor(coefficients[2] + mean**2 / (2 * variance)))
    return sp.sqrt(2 * sp.pi * variance) * peak * sp.Add(*map(sp.Mul, terms, moments))


def _of_an_entire_function(integrand: sp.Expr, over: Range) -> sp.Expr | None:
    """Its primitive has no branch cut, so the values at the ends are enough."""
    v, waves = over.momentum, integrand.atoms(sp.sin, sp.cos, sp.exp, sp.sinh, sp.cosh)
    if over.low.is_infinite or over.high.is_infinite or any(own.args[0].diff(v).has(v) for own in waves):
        return None
    if not integrand.xreplace(plain := {own: sp.Dummy() for own in waves}).is_polynomial(v, *plain.values()):
        return None
    if (primitive := closed_primitive(integrand, v)) is None:
        return None
    return primitive.subs(v, over.high) - primitive.subs(v, over.low)


def _by_quadrature(integrand: sp.Expr, over: Range) -> sp.Expr | None:
    v, low, high = over
    if sp.Tuple(integrand, low, high).free_symbols - {v} or integrand.has(AppliedUndef, sp.DiracDelta, sp.I):
        return None
    # Kinks and poles tend to lie at rest. In halves, an odd integrand cannot hide that it diverges.
    ends = [low, sp.S.Zero, high] if low < 0 < high else [low, high]
    function = sp.lambdify(v, integrand, "mpmath", dummify=True)
    with mpmath.workdps(_WORKING_DIGITS):
        points = [mpmath.mpf(float(own)) for own in ends]
        try:
            parts = [mpmath.quad(function, points[n : n + 2], error=True) for n in range(len(ends) - 1)]
        except ZeroDivisionError:
            parts = [(mpmath.nan, mpmath.inf)]
        total, size = sum(own for own, _ in parts), sum(abs(own) for own, _ in parts)
        # mpmath's estimate of an error is never above 1, so a huge value is a sign too.
        if not sum(error for _, error in parts) <= min(size, 1) / 10**_DIGITS or mpmath.im(total):
            raise Undecidable(
                f"the integral of {to_text(integrand)} over {v} does not converge, so this moment does not "
                "exist.\nLower the order, or narrow the range. With such tails, transport may be anomalous."
            )
        return sp.Float(total, _WORKING_DIGITS) if abs(total) > size / 10**_DIGITS else sp.S.Zero
