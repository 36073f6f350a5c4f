"""Whether an expression vanishes, by its values at random points in high precision.

Round-off changes with the precision, and a true value does not. So no scale is needed.
"""

import random
from collections.abc import Iterator, Sequence
from typing import Any

import mpmath
import sympy as sp

from symhydro.algebra.unknowns import stem_and_order, unknowns_in
from symhydro.support.budget import within_budget

_DIGITS = 40, 70
_TRIES, _ENOUGH, _FEWEST = 150, 10, 3
# Decimal numbers cancel to this share.
_ROUNDING = 1e-12
_KINKS = (sp.Abs, sp.sign)


def is_zero(expr: sp.Expr) -> bool | None:
    """For all values of its symbols and unknown functions, where it is defined. None if that is undecided."""
    if expr == 0:
        return True
    parts, count = sp.Add.make_args(expr), 0
    rounding = _ROUNDING * expr.has(sp.Float)
    for rough, (total, *values) in _samples([sp.Add(*parts), *parts]):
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


def simplified(expr: sp.Expr) -> sp.Expr:
    """As far as that takes little time."""
    if is_zero(expr):
        return sp.S.Zero
    return expr if (result := within_budget(lambda: sp.simplify(expr))) is None else result


def _samples(exprs: Sequence[sp.Expr]) -> Iterator[tuple[list[Any], list[Any]]]:
    """Their values in the lower and in the higher precision."""
    draws = random.Random(0)
    whole = with_some_functions(sp.Tuple(*exprs))
    if whole.has(sp.Integral, sp.Derivative):
        return
    symbols, guards = sorted(whole.free_symbols, key=sp.default_sort_key), _positive_where_defined(whole)
    function = sp.lambdify(symbols, [*guards, *whole], "mpmath", dummify=True, docstring_limit=0)
    # Beyond a kink, an expression is another function, and a kink may lie far out.
    reaches, found = (1.0, 0.3, 3.0, *[300.0] * whole.has(*_KINKS)), 0
    for attempt in range(_TRIES):
        reach = reaches[attempt % len(reaches)]
        point = [_draw(symbol, reach, draws, signed=attempt % 5 > 1) for symbol in symbols]
        try:
            rough, fine = (_evaluated(function, point, digits) for digits in _DIGITS)
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            continue
        except (NameError, TypeError):  # A function that has no numerical value here.
            return
        if all(map(mpmath.isfinite, fine)) and all(
            not own.imag and own.real > 0 for own in fine[: len(guards)]
        ):
            yield rough[len(guards) :], fine[len(guards) :]
            if (found := found + 1) >= _ENOUGH * (1 + 2 * whole.has(*_KINKS)):
                return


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
