"""Series in one small positive quantity ε, by one rule per node type. Each rule ends.

Powers may be negative or fractional, and a coefficient may hold log ε. Only the first terms of each part are
kept, and each series knows from which power on it is in error. If they cancel, more are taken.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from math import factorial

import sympy as sp

from symhydro.algebra.unknowns import primed
from symhydro.algebra.zero import vanishes

Terms = dict[sp.Expr, sp.Expr]

# The further orders that are tried in turn, where leading terms cancel.
_SPARE_ORDERS = (1, 3, 7, 15)
# Limits on the work: the powers in one function's Taylor series, and the products in one coefficient.
_MOST_POWERS, _MOST_PRODUCTS = 64, 3000
_INFINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.DiracDelta)
# Functions with poles, as quotients of those that have none.
_QUOTIENTS: dict[type, Callable[[sp.Expr], sp.Expr]] = {
    sp.tan: lambda z: sp.sin(z) / sp.cos(z),
    sp.cot: lambda z: sp.cos(z) / sp.sin(z),
    sp.sec: lambda z: 1 / sp.cos(z),
    sp.csc: lambda z: 1 / sp.sin(z),
    sp.coth: lambda z: sp.cosh(z) / sp.sinh(z),
    sp.csch: lambda z: 1 / sp.sinh(z),
}


class _NoSeriesError(Exception):
    pass


class _CancelledError(Exception):
    """A leading term is needed, and lies beyond those that were kept."""


def power_series(expr: sp.Expr, small: sp.Symbol, order: sp.Expr | int) -> Terms | None:
    """The coefficient of each power up to ``order``, in rising order. None if it has no such series."""
    for series in _attempts(expr, small, max(order, 0)):
        if series.error > order:
            return {power: own for power, own in series.terms.items() if power <= order}
    return None


def leading_term(expr: sp.Expr, small: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """Its coefficient and its power."""
    for series in _attempts(expr, small, 0):
        if series.terms:
            return series.terms[series.lowest], series.lowest
    return None


def limit_at_zero(expr: sp.Expr, small: sp.Symbol) -> sp.Expr | None:
    """None if it is infinite or unknown."""
    terms = power_series(expr, small, 0)
    if terms is None or any(power < 0 or own.has(small) for power, own in terms.items()):
        return None
    return sp.Add(*terms.values())


def _attempts(expr: sp.Expr, small: sp.Symbol, order: sp.Expr | int) -> Iterable["_Series"]:
    for spare in _SPARE_ORDERS:
        try:
            yield _Expansion(small, sp.S(order + spare)).of(expr)
        except _CancelledError:
            continue
        except _NoSeriesError:
            return


@dataclass(frozen=True)
class _Series:
    """Σ terms[p] εᵖ + O(ε^error). No coefficient is 0."""

    terms: Terms
    error: sp.Expr = sp.oo

    @property
    def lowest(self) -> sp.Expr:
        return next(iter(self.terms), self.error)

    def scaled(self, factor: sp.Expr, power: sp.Expr = sp.S.Zero) -> "_Series":
        return _collected(((p + power, factor * own) for p, own in self.terms.items()), self.error + power)


def _collected(pairs: Iterable[tuple[sp.Expr, sp.Expr]], error: sp.Expr) -> _Series:
    sums: dict[sp.Expr, list[sp.Expr]] = {}
    for power, value in pairs:
        if power < error:
            sums.setdefault(_whole(power), []).append(value)
    terms = {power: sp.expand_mul(sp.Add(*sums[power])) for power in sorted(sums)}
    if any(len(sp.Add.make_args(own)) > _MOST_PRODUCTS or own.has(*_INFINITE) for own in terms.values()):
        raise _NoSeriesError
    # A zero that shows only through identities does harm as the leading term alone.
    terms = {power: own for power, own in terms.items() if own != 0}
    while terms and vanishes(terms[lowest := next(iter(terms))]):
        del terms[lowest]
    return _Series(terms, error)


def _whole(power: sp.Expr) -> sp.Expr:
    """SymPy holds 2.0 and 2 to be different."""
    return sp.Integer(round(power)) if power.is_Float and abs(power - round(power)) < 1e-12 else power


def _sum(parts: Iterable[_Series]) -> _Series:
    parts = list(parts)
    return _collected((pair for own in parts for pair in own.terms.items()), min(own.error for own in parts))


class _Expansion:
    """It keeps the powers that are less than ``depth`` above the lowest."""

    def __init__(self, small: sp.Symbol, depth: sp.Expr) -> None:
        self._small, self._depth, self._known = small, depth, dict[sp.Expr, _Series]()

    def of(self, expr: sp.Expr) -> _Series:
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def _expanded(self, expr: sp.Expr) -> _Series:
        small = self._small
        if expr == small:
            return _Series({sp.S.One: sp.S.One})
        if not expr.has(small):
            return _collected([(sp.S.Zero, expr)], sp.oo)
        if expr.is_Add:
            return _sum(map(self.of, expr.args))
        if expr.is_Mul:
            return reduce(self._product, map(self.of, expr.args))
        if expr.is_Pow and expr.exp.has(small):
            return self._function(sp.exp, self._product(self.of(expr.exp), self._log(self.of(expr.base))))
        if expr.is_Pow:
            return self._power(self.of(expr.base), expr.exp)
        if not isinstance(expr, sp.Function) or sum(own.has(small) for own in expr.args) > 1:
            raise _NoSeriesError
        (argument,) = (own for own in expr.args if own.has(small))
        if type(expr) in _QUOTIENTS:
            return self.of(_QUOTIENTS[type(expr)](argument))
        inner = self.of(argument)
        if isinstance(expr, sp.conjugate | sp.re | sp.im):
            return self._mapped(expr.func, inner)
        if isinstance(expr, sp.Abs):
            return self._modulus(inner)
        if isinstance(expr, sp.sign):
            return self._product(inner, self._power(self._modulus(inner), sp.S.NegativeOne))
        if isinstance(expr, sp.log):
            return self._log(inner)
        return self._function(
            lambda z: expr.func(*(z if own == argument else own for own in expr.args)), inner
        )

    def _mapped(self, function: Callable[[sp.Expr], sp.Expr], series: _Series) -> _Series:
        return _collected(((power, function(own)) for power, own in series.terms.items()), series.error)

    def _product(self, one: _Series, other: _Series) -> _Series:
        error = min(one.error + other.lowest, other.error + one.lowest)
        pairs = [(p + r, (a, b)) for p, a in one.terms.items() for r, b in other.terms.items()]
        if any(power >= (cut := one.lowest + other.lowest + self._depth) for power, _ in pairs):
            error = min(error, cut)
        return _collected(((power, a * b) for power, (a, b) in pairs if power < error), error)

    def _factored(self, series: _Series) -> tuple[sp.Expr, sp.Expr, _Series]:
        """c, p and h in c εᵖ (1 + h)."""
        if not series.terms:
            raise _CancelledError
        (power, first), *rest = series.terms.items()
        return first, power, _Series(dict(rest), series.error).scaled(1 / first, -power)

    def _composed(self, coefficient: Callable[[int], sp.Expr], inner: _Series) -> _Series:
        """Σ coefficient(n) innerⁿ, where that vanishes with ε."""
        if not inner.terms and inner.error == sp.oo:
            return _collected([(sp.S.Zero, coefficient(0))], sp.oo)
        if inner.lowest <= 0:
            raise _CancelledError
        if (count := int(sp.ceiling(self._depth / inner.lowest))) > _MOST_POWERS:
            raise _NoSeriesError
        power, parts = _Series({sp.S.Zero: sp.S.One}), []
        for n in range(count + 1):
            parts.append(power.scaled(coefficient(n)))
            power = self._product(power, inner)
            power = _collected(power.terms.items(), min(power.error, (count + 1) * inner.lowest))
        return _sum([*parts, _Series({}, power.lowest)])

    def _power(self, base: _Series, exponent: sp.Expr) -> _Series:
        if exponent.is_Integer and exponent > 0:
            return reduce(self._product, [base] * int(exponent))
        first, power, rest = self._factored(base)
        if power and not (exponent.is_number and exponent.is_real):
            raise _NoSeriesError
        binomial = self._composed(lambda n: sp.Mul(*((exponent - i) / (i + 1) for i in range(n))), rest)
        return binomial.scaled(first**exponent, power and power * exponent)

    def _log(self, series: _Series) -> _Series:
        first, power, rest = self._factored(series)
        constant = sp.log(first) + power * sp.log(self._small)
        return self._composed(lambda n: -(sp.S.NegativeOne**n) / n if n else constant, rest)

    def _modulus(self, series: _Series) -> _Series:
        first, _, _ = self._factored(series)
        whole = sp.Tuple(*series.terms.values())
        if not whole.has(sp.I) and all(own.is_real for own in whole.free_symbols):
            return series.scaled(sp.Abs(first) / first)
        return self._power(self._product(series, self._mapped(sp.conjugate, series)), sp.S.Half)

    def _function(self, function: Callable[[sp.Expr], sp.Expr], argument: _Series) -> _Series:
        """By its Taylor series about the argument's limit."""
        terms = dict(argument.terms)
        centre, z = terms.pop(sp.S.Zero, sp.S.Zero), sp.Dummy()
        if argument.terms and (argument.lowest < 0 or centre.has(self._small)):
            raise _NoSeriesError
        slopes = [function(z)]

        def coefficient(n: int) -> sp.Expr:
            if n:
                slopes.append(sp.expand_mul(primed(slopes[-1].diff(z))))
            if slopes[n].has(sp.Derivative):
                raise _NoSeriesError
            return slopes[n].xreplace({z: centre}) / factorial(n)

        return self._composed(coefficient, _Series(terms, argument.error))
