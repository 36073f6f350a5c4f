"""Terms that the likelihood chose may add up to one function, which the screening did not see."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import COORDINATES, as_jet, t
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import RARER, description_length, length_in_noise
from symhydro.algebra.terms import canonical, gradient_order
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.discovery.frontier import Fit
from symhydro.discovery.functions import values_of
from symhydro.discovery.growth.candidates import Candidate
from symhydro.grammar.forms import INNER, exact_near, forms

_HIGHEST_POWER = 5
# A form is worth judging if it misses their sum by less than this share.
_ALIKE = 0.12
# A sum of powers passes for one power if its local exponent varies by less than this, in the mean square.
_STEADY = 0.35
# An exponential may rise by so many factors e more over the data than the sum that it replaces.
_STEEPER = 5.0
_QUANTILES = np.linspace(0.01, 0.99, 99)


def gathered(
    fit: Fit, unknown: Sequence[sp.Expr], values: Callable[[sp.Expr], np.ndarray], space: JetSpace
) -> Iterator[Candidate]:
    """For the ``unknown`` terms of which it has several shapes, or a singular one.

    ``values`` gives those of an argument. A form that is made to match powers alone costs nearly what they
    do, so that it wins only by its fit.
    """
    orders = Counter(gradient_order(term) for term in fit.terms for _ in range(1 + _is_singular(term)))
    for term in (own for own in unknown if orders[gradient_order(with_function(own, ARGUMENT))] > 1):
        argument = unknowns_in(term)[0].args[0]
        kind = "field" if as_jet(argument) else "x" if argument in set(COORDINATES.values()) - {t} else None
        shapes = _shapes_in(fit, term, space) if kind else {}
        powers_alone = all(shape.is_polynomial(ARGUMENT) for shape in shapes.values())
        if not kind or len(shapes) + any(map(_is_singular, shapes)) < 2 or (powers_alone and kind == "x"):
            continue
        points = np.quantile(values(argument).real, _QUANTILES)
        wanted = sum(fit.coefficients[own] * values_of(shape, points) for own, shape in shapes.items())
        near = [canonical(with_function(term, own), space) for own in _forms_near(wanted, kind, points)]
        length = sum(map(description_length, shapes)) - RARER
        # Their sum is only an approximation, so the nearest form need not be the law.
        for own in dict.fromkeys([*sorted(near, key=length_in_noise)[:1], *near[:2]]):
            yield Candidate(own, length if powers_alone else min(length, length_in_noise(own)))


def _is_singular(term: sp.Expr) -> bool:
    """It divides by a field. Where that is small, a regular form that is alike elsewhere differs most."""
    return any(as_jet(power.base) and power.exp.is_negative for power in term.atoms(sp.Pow))


def exponentials(
    fit: Fit, unknown: Sequence[sp.Expr], values: Callable[[sp.Expr], np.ndarray], space: JetSpace
) -> Iterator[tuple[sp.Expr, float, float]]:
    """An unknown term whose function of a field keeps its sign in the fit, and a range for d(log F)/du.

    Powers of a field that stays far from zero all rise about alike, and an exponential can be steeper.
    """
    for term in unknown:
        argument = unknowns_in(term)[0].args[0]
        shapes = _shapes_in(fit, term, space) if as_jet(argument) else {}
        if any(shape.has(ARGUMENT) for shape in shapes.values()):
            points = np.quantile(values(argument).real, _QUANTILES)
            wanted: Any = np.real(
                sum(fit.coefficients[own] * values_of(shape, points) for own, shape in shapes.items())
            )
            if (wanted * wanted[0] > 0).all():
                slope, span = np.polyfit(points, np.log(np.abs(wanted)), 1)[0], _STEEPER / np.ptp(points)
                yield term, float(slope - span), float(slope + span)


def power_laws(
    fit: Fit, bases: Sequence[sp.Expr], rows: Callable[[sp.Expr], np.ndarray]
) -> Iterator[tuple[sp.Expr, sp.Expr, float]]:
    """A base, which is |q| or t, an operand, and the exponent that several of its terms mimic together.

    For f = Σ c b^p, the local exponent is b f'/f, and b f' = Σ p c b^p. Its mean is a projection on f.
    """
    for base in bases:
        groups: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}
        for term in fit.terms:
            jet = as_jet(term) if base != t else None
            if jet and not jet.orders[0] and len(jet.orders) == 2 and jet.orders[1] % 2 == 0:
                operand, power = (term.expr if jet.orders[1] else term), sp.Integer(jet.orders[1])
            else:
                power = sp.S(term.as_powers_dict().get(base, 0))
                operand = term / base**power
            groups.setdefault(operand, {})[term] = power
        for operand, powers in groups.items():
            plain = all(own.is_even or (own.is_integer and base == t) for own in powers.values())
            if len(powers) < 2 + plain or not all(own.is_Rational for own in powers.values()):
                continue
            parts = {term: fit.coefficients[term] * rows(term) for term in powers}
            whole, slope = sum(parts.values()), sum(float(powers[term]) * own for term, own in parts.items())
            if base != t and operand in powers and sp.S.One in fit.coefficients:
                whole = whole + fit.coefficients[sp.S.One] * rows(sp.S.One)  # It spares the mean.
            power = float(np.vdot(whole, slope).real / np.vdot(whole, whole).real)
            if np.linalg.norm(slope - power * whole) < _STEADY * np.linalg.norm(whole):
                yield base, operand, power


def _shapes_in(fit: Fit, term: sp.Expr, space: JetSpace) -> dict[sp.Expr, sp.Expr]:
    """The terms of the fit that are this unknown one, each with the shape of its function."""
    argument = unknowns_in(term)[0].args[0]
    calls = {own for chosen in fit.terms for own in chosen.atoms(sp.Function) if own.has(argument)}
    shapes = [
        *(ARGUMENT**n for n in range(-2, _HIGHEST_POWER + 1)),
        *(own.xreplace({argument: ARGUMENT}) for own in sorted(calls, key=str)),
    ]
    pure = (own for own in shapes if own.free_symbols <= {ARGUMENT} and not own.atoms(AppliedUndef))
    named = {canonical(with_function(term, shape), space): shape for shape in pure}
    return {own: shape for own, shape in named.items() if own in set(fit.terms)}


def _forms_near(wanted: Any, kind: str, points: np.ndarray) -> list[sp.Expr]:
    """They have no tuned constant, and the nearest comes first."""

    def misses(shapes: np.ndarray) -> np.ndarray:
        overlaps = np.abs(wanted @ shapes) ** 2 / np.vdot(wanted, wanted).real / np.sum(shapes**2, axis=0)
        return np.sqrt(np.abs(1 - np.nan_to_num(overlaps)))

    shapes = []
    with np.errstate(all="ignore"):
        for form in forms(kind, points[0], points[-1], sp.S.Zero):
            if len(form.shapes) == 1 and form.grid.shape[1] == 1:
                best = misses(form.evaluate(points[:, None], form.grid.T, 0)[0]).argmin()
                rational = form.kind == "scale" and not form.shapes[0].atoms(sp.Function)
                numbers = dict.fromkeys(
                    [*exact_near(form, float(form.grid[best, 0]), None), *[sp.S.One] * rational]
                )
                shapes += [form.shapes[0].xreplace({INNER[0]: own}) for own in numbers]
            elif not form.grid.size:
                shapes += form.shapes
        missed = misses(np.column_stack([values_of(own, points) for own in shapes]))
    return [shapes[index] for index in np.argsort(missed) if missed[index] < _ALIKE]
