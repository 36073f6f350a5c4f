"""Closed forms A·f(b·u) whose Taylor series begins like a fitted polynomial, or like a gradient series."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import mpmath
import sympy as sp

from symhydro.algebra.fields import COORDINATES, Jet, as_jet, jet_expression, q
from symhydro.theory.comparison.verdicts import LAST_ORDER_SLACK
from symhydro.theory.recognition.constants import COARSEST_PRECISION, nearest_constant

_Z = sp.Dummy("z")
_SHAPES = (
    *(f(_Z) for f in (sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tan, sp.tanh, sp.atan, sp.asin, sp.exp)),
    *(sp.log(1 + _Z), 1 / (1 + _Z), _Z / (1 + _Z), 1 / (1 + _Z**2), 1 / (1 - _Z**2), 1 - sp.cos(_Z)),
)
# Two coefficients fix A and b. It takes a third to tell one function from another.
_FEWEST_TERMS = 3
_TOLERANCE = 0.05
# Where one coefficient alone tests it, a less usual form must meet that this closely.
_STRICT = 0.02
# The order up to which two series are compared.
_TOLD_APART = 9


@dataclass(frozen=True)
class Resummation:
    """``deviation`` is the largest among the series' coefficients."""

    terms: tuple[sp.Expr, ...]
    closed: sp.Expr
    deviation: float


@dataclass(frozen=True)
class _Shape:
    """A function f of `_SHAPES`; or one that is less usual: f′, as a flux gives it, or f/z."""

    function: sp.Expr
    move: Literal["", "slope", "ratio"] = ""

    @property
    def expr(self) -> sp.Expr:
        return {"slope": self.function.diff(_Z), "ratio": self.function / _Z}.get(self.move, self.function)

    def series(self, top: int) -> dict[int, float]:
        series = _taylor(self.function, top + bool(self.move))
        if self.move == "slope":
            return {power - 1: power * value for power, value in series.items() if power}
        return {power - bool(self.move): value for power, value in series.items()}


def resummations(coefficients: Mapping[sp.Expr, sp.Expr]) -> Iterator[Resummation]:
    """One for each run of terms cₙ uⁿ · (one common factor) that a single closed form explains.

    u is a field, a derivative or a coordinate. Derivatives of one field are powers of the wavenumber q.
    """
    unused = {term: value for term, value in coefficients.items() if value.is_number}
    for u in _variables(unused):
        runs: dict[sp.Expr, dict[int, tuple[sp.Expr, sp.Expr]]] = {}
        for term in unused:
            unit, product = _in_wavenumbers(term) if u == q else (sp.S.One, term)
            if (power := sp.S(product.as_powers_dict().get(u, 0))).is_Integer:
                runs.setdefault(product / u**power, {})[int(power)] = term, unit * unused[term]
        for common, run in runs.items():
            phase = sp.I if all(sp.re(value) == 0 for _, value in run.values()) else sp.S.One
            values = {power: run[power][1] / phase for power in sorted(run)}
            if (
                len(run) < _FEWEST_TERMS
                or min(run) < 0
                or not all(value.is_real for value in values.values())
            ):
                continue
            of_a_field = bool((jet := as_jet(u)) and not any(jet.orders))
            fits = {
                shape: fit
                for shape in _shapes()
                if (fit := _fit(shape, values, of_a_field and not shape.move))
            }
            best = [fit for shape, fit in fits.items() if not shape.move] or list(fits.values())
            if len(best) == 1:
                (closed, deviation), terms = best[0], tuple(term for term, _ in run.values())
                yield Resummation(terms, phase * closed.subs(_Z, u) * common, deviation)
                unused = {term: value for term, value in unused.items() if term not in terms}


def _variables(terms: Iterable[sp.Expr]) -> list[sp.Expr]:
    bases = {base for term in terms for base in term.as_powers_dict()}
    jets = sorted((jet for base in bases if (jet := as_jet(base))), key=lambda jet: (sum(jet.orders), jet))
    return [*map(jet_expression, jets), *(own for own in COORDINATES.values() if own in bases), q]


def _in_wavenumbers(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """u_xxx is i³ times q³u."""
    if (jet := as_jet(term)) and len(jet.orders) == 2 and not jet.shift:
        return sp.I ** jet.orders[1], q ** jet.orders[1] * jet_expression(Jet(jet.field, (jet.orders[0], 0)))
    return sp.S.One, term


@cache
def _shapes() -> list[_Shape]:
    """Of those that differ only by A and b, the first."""
    distinct: dict[tuple[tuple[int, float], ...], _Shape] = {}
    for shape in (_Shape(own, move) for move in ("", "slope", "ratio") for own in _SHAPES):
        (low, first), (following, second), *_ = series = list(shape.series(_TOLD_APART).items())
        gap = following - low
        ratio = second / first if gap % 2 else abs(second / first)
        distinct.setdefault(
            tuple((n, round(c / first / ratio ** ((n - low) // gap), 6)) for n, c in series), shape
        )
    return list(distinct.values())


@cache
def _taylor(function: sp.Expr, top: int) -> dict[int, float]:
    values = mpmath.taylor(sp.lambdify(_Z, function, "mpmath"), 0, top)
    return {power: float(value) for power, value in enumerate(values) if value}


def _fit(shape: _Shape, values: Mapping[int, sp.Expr], usual: bool) -> tuple[sp.Expr, float] | None:
    powers, series = list(values), shape.series(max(values) + 2)
    if [power for power in series if power <= powers[-1]] != powers:
        return None
    first, second = (float(values[power]) / series[power] for power in powers[:2])
    ratio, gap = second / first, powers[1] - powers[0]
    if ratio < 0 and gap % 2 == 0:
        return None
    scale = ratio if gap == 1 else ratio ** (1 / gap)
    exact_scale = _exact(scale)
    height = _exact(first / float(exact_scale) ** powers[0])
    *earlier, last = (float(values[n] / (height * series[n] * exact_scale**n)) - 1 for n in powers)
    # In a fit the last order stands in for the next. Where the powers go by twos, that pulls it one way.
    pulled = gap == 1 or last * series[powers[-1] + gap] / series[powers[-1]] > 0
    allowed = _TOLERANCE * LAST_ORDER_SLACK**pulled if usual or len(powers) > _FEWEST_TERMS else _STRICT
    if max(map(abs, earlier)) > _TOLERANCE or abs(last) > allowed:
        return None
    return height * shape.expr.subs(_Z, exact_scale * _Z), max(map(abs, (*earlier, last)))


def _exact(value: float) -> sp.Expr:
    match = nearest_constant(value, COARSEST_PRECISION / 2)
    return match.exact if match else sp.Float(value)
