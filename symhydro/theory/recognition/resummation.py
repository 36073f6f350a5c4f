"""Closed forms A·f(b·u) whose Taylor series begins like a fitted polynomial."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

import mpmath
import sympy as sp
from sympy.core.function import AppliedUndef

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


@dataclass(frozen=True)
class Resummation:
    """``deviation`` is the largest among the series' coefficients."""

    terms: tuple[sp.Expr, ...]
    closed: sp.Expr
    deviation: float


def resummations(coefficients: Mapping[sp.Expr, sp.Expr]) -> Iterator[Resummation]:
    """One for each run of terms cₙ uⁿ · (one common factor) that a single closed form explains."""
    unused = {term: value for term, value in coefficients.items() if value.is_number}
    for u in sorted({field for term in unused for field in term.atoms(AppliedUndef)}, key=str):
        runs: dict[sp.Expr, dict[int, sp.Expr]] = {}
        for term in unused:
            power = term.as_powers_dict().get(u, sp.S.Zero)
            if sp.S(power).is_Integer:
                runs.setdefault(term / u**power, {})[int(power)] = term
        for common, terms in runs.items():
            if len(terms) < _FEWEST_TERMS:
                continue
            phase = sp.I if all(sp.re(unused[term]) == 0 for term in terms.values()) else sp.S.One
            values = {power: unused[terms[power]] / phase for power in sorted(terms)}
            if all(value.is_real for value in values.values()):
                fits = [fit for shape in _SHAPES if (fit := _fit(shape, values))]
                if len(fits) == 1:
                    closed, deviation = fits[0]
                    yield Resummation(tuple(terms.values()), phase * closed.subs(_Z, u) * common, deviation)
                    unused = {term: value for term, value in unused.items() if term not in terms.values()}


@cache
def _series(shape: sp.Expr, top: int) -> dict[int, float]:
    values = mpmath.taylor(sp.lambdify(_Z, shape, "mpmath"), 0, top)
    return {power: float(value) for power, value in enumerate(values) if value}


def _fit(shape: sp.Expr, values: Mapping[int, sp.Expr]) -> tuple[sp.Expr, float] | None:
    powers = list(values)
    if list(series := _series(shape, max(powers))) != powers:
        return None
    first, second = (float(values[power]) / series[power] for power in powers[:2])
    ratio, gap = second / first, powers[1] - powers[0]
    if ratio < 0 and gap % 2 == 0:
        return None
    scale = ratio if gap == 1 else ratio ** (1 / gap)
    exact_scale = _exact(scale)
    height = _exact(first / float(exact_scale) ** powers[0])
    deviations = [abs(float(values[n] / (height * series[n] * exact_scale**n)) - 1) for n in powers]
    if max(deviations[:-1]) > _TOLERANCE or deviations[-1] > _TOLERANCE * LAST_ORDER_SLACK:
        return None
    return height * shape.subs(_Z, exact_scale * _Z), max(deviations)


def _exact(value: float) -> sp.Expr:
    match = nearest_constant(value, COARSEST_PRECISION / 2)
    return match.exact if match else sp.Float(value)
