"""Whether an expression vanishes, by its values at random points in high precision.

Round-off changes with the precision, and a true value does not. So no scale is needed.
"""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from symhydro.algebra.unknowns import stem_and_order, unknowns_in

_DIGITS = 40, 70
_TRIES, _ENOUGH, _FEWEST = 150, 10, 3
# Decimal numbers cancel to this share.
_ROUNDING = 1e-12
_KINKS = (sp.Abs, sp.sign)
# Features that reach beyond this get points of their own, where exponentials may cancel to many more digits.
_NEAR, _MOST_FEATURES, _MOST_DIGITS = 4.5, 8, 2000


def is_zero(expr: sp.Expr) -> bool | None:
    """For all values of its symbols and unknown functions, where it is defined. None if that is undecided."""
    if expr == 0:
        return True
    parts, count = sp.Add.make_args(expr), 0
    rounding = _ROUNDING if expr.has(sp.Float) else 10.0 ** -_DIGITS[1]
    for rough, (total, *values) in _samples([sp.Add(*parts), *parts], far=True):
        with mpmath.workdps(_DIGITS[1]):
            stable = abs(rough[0] - total) < 1e-10 * abs(total)
            if stable and abs(total) > rounding * sum(map(abs, values)):
                return False
        count += 1
    return True if count >= _FEWEST else None


def largest_deviation(found: sp.Expr, expected: sp.Expr) -> float | None:
    """The largest |found/expected − 1| at the random points."""
    ratios = [abs(a / b - 1) if b else mpmath.inf for _, (a, b) in _samples([found, expected]) if a or b]
    return float(max(ratios)) if len(ratios) >= _FEWEST else None


def vanishes(expr: sp.Expr) -> bool:
    """Whether it was shown to be 0. Products of powers of symbols are independent, and need no numbers."""
    if expr.is_Atom or expr.is_Mul:
        return expr == 0 or any(own.is_Add and vanishes(own) for own in expr.args)
    factors = (own.as_base_exp() for product in sp.Add.make_args(expr) for own in sp.Mul.make_args(product))
    if all(base.is_Symbol or (base.is_Rational and n.is_Integer) or base is sp.I for base, n in factors):
        return False
    return bool(is_zero(expr))


def _samples(exprs: Sequence[sp.Expr], *, far: bool = False) -> Iterator[tuple[list[Any], list[Any]]]:
    """Their values in the lower and in the higher precision. With ``far``, also at distant features."""
    draws = random.Random(0)
    whole = with_some_functions(sp.Tuple(*exprs))
    if whole.has(sp.Integral, sp.Derivative):
        return
    symbols, guards = sorted(whole.free_symbols, key=sp.default_sort_key), _positive_where_defined(whole)
    function = sp.lambdify(symbols, [*guards, *whole], "mpmath", dummify=True, docstring_limit=0)
    # Beyond a kink, an expression is another function, and a kink may lie far out.
    reaches = (1.0, 0.3, 3.0, *[300.0] * whole.has(*_KINKS))

    def values(points: Iterable[Sequence[complex]], more: int = 0) -> Iterator[tuple[list[Any], list[Any]]]:
        for point in points:
            try:
                rough, fine = (_evaluated(function, point, digits + more) for digits in _DIGITS)
            except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
                continue
            except (NameError, TypeError):  # A function that has no numerical value here.
                return
            defined = all(not own.imag and own.real > 0 for own in fine[: len(guards)])
            if defined and all(map(mpmath.isfinite, fine)):
                yield rough[len(guards) :], fine[len(guards) :]

    near = (
        [_draw(symbol, reaches[n % len(reaches)], draws, signed=n % 5 > 1) for symbol in symbols]
        for n in range(_TRIES)
    )
    yield from islice(values(near), _ENOUGH * (1 + 2 * whole.has(*_KINKS)))
    arguments = _polynomial_arguments(whole) if far else []
    for moved, centre, width in _distant_features(arguments):
        places = [centre + width * draws.uniform(n - 3, n - 1.5) for n in np.arange(0, 6, 1.5)]
        places = [own for own in places if own > 0 or not moved.is_nonnegative]
        largest = max(
            float(np.polyval(abs(own), abs(centre) + 3 * width)) for s, own in arguments if s == moved
        )
        yield from values(
            ([own if s == moved else _draw(s, 1.0, draws, signed=False) for s in symbols] for own in places),
            int(min(4 * largest, _MOST_DIGITS)),
        )


def _polynomial_arguments(expr: sp.Basic) -> list[tuple[sp.Symbol, np.ndarray]]:
    """The coefficients of each argument that is a polynomial in one real symbol, with the others at 1."""
    found = []
    arguments = {own.args[-1] for own in expr.atoms(sp.Function) if isinstance(own.args[-1], sp.Expr)}
    for argument in sorted(arguments, key=sp.default_sort_key):
        for symbol in sorted(argument.free_symbols, key=sp.default_sort_key):
            own = argument.xreplace(dict.fromkeys(argument.free_symbols - {symbol}, sp.S.One))
            if symbol.is_real and not symbol.is_integer and own.has(symbol) and own.is_polynomial(symbol):
                numbers = [c.evalf() for c in sp.Poly(own, symbol).all_coeffs()]
                if len(numbers) > 1 and all(c.is_Number and abs(c) < 1e100 for c in numbers):
                    found.append((symbol, np.array(numbers, dtype=float)))
    return found


def _distant_features(
    arguments: Sequence[tuple[sp.Symbol, np.ndarray]],
) -> list[tuple[sp.Symbol, float, float]]:
    """The symbol, the centre and the width of each step, bump or long wave, as in tanh(x − 20)."""
    features = [
        (symbol, float(centre), float(width))
        for symbol, own in arguments
        if own[0] and not symbol.is_negative
        for width in [abs(own[0]) ** (-1 / (len(own) - 1))]
        for centre in np.roots(own).real
        if abs(centre) + 3 * width > _NEAR
    ]
    return list(dict.fromkeys(features))[:_MOST_FEATURES]


def _evaluated(function: Any, point: Sequence[complex], digits: int) -> list[Any]:
    with mpmath.workdps(digits):
        return list(map(mpmath.mpmathify, function(*map(mpmath.mpmathify, point))))


def _draw(symbol: sp.Symbol, reach: float, draws: random.Random, *, signed: bool) -> complex:
    size = reach * draws.uniform(0.1, 1)
    if symbol.is_integer:
        size = draws.randint(1, 6)
    elif symbol.is_complex and not symbol.is_real:
        return complex(size * draws.choice((1, -1)), reach * draws.uniform(-1, 1))
    negative = symbol.is_negative or (signed and not symbol.is_nonnegative and draws.random() < 0.5)
    return -size if negative else size


def _positive_where_defined(expr: sp.Basic) -> list[sp.Expr]:
    """A root or a logarithm of a real quantity is taken to be real."""
    guards = [own.base for own in expr.atoms(sp.Pow) if not own.exp.is_integer]
    guards += [own.args[0] for own in expr.atoms(sp.log)]
    guards += [1 - own.args[0] ** 2 for own in expr.atoms(sp.asin, sp.acos, sp.atanh)]
    return [
        own
        for own in guards
        if own.free_symbols and not own.has(sp.I) and all(s.is_real for s in own.free_symbols)
    ]


def with_some_functions(expr: sp.Basic) -> sp.Basic:
    """Each unknown function becomes one of its own that obeys no simple relation."""
    s = sp.Dummy()
    while calls := unknowns_in(expr):
        values = {}
        for call in calls:
            stem, order = stem_and_order(call.name)
            a, b, c = (sp.Rational(own, 997) for own in random.Random(stem).sample(range(300, 1400), 3))
            values[call] = (
                (2 + sp.exp(a * s / 3) + sp.sin(b * s + c)).diff(s, order).xreplace({s: call.args[0]})
            )
        expr = expr.xreplace(values)
    return expr
