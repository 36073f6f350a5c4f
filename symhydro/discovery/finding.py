"""The outcome of a search, for each left-hand side: its frontier, with errors, rivals and a verdict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import larger_part, with_values
from symhydro.algebra.terms import term_order
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.numerics.least_squares import squared
from symhydro.search import Subset
from symhydro.search.penalty import penalty_ranges
from symhydro.selection.search import Search
from symhydro.selection.verdict import verdict_on
from symhydro.statistics.least_squares import LeastSquares
from symhydro.statistics.likelihood import Estimate, Goodness, Likelihood
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT


@dataclass(frozen=True)
class Finding:
    """
    Attributes:
        likelihood, estimate: What judged it, and the chosen hypothesis of all sides that were judged with it.
        closest: The likelihood and the estimate that tell most about further terms.
        side: Its number among those.
        penalty: The prior's, of that hypothesis.
        largest: Whether no larger equation was searched.
        exhausted: Whether its search used up the effort.
        above_noise: The least χ² for each degree of freedom, if a likelihood found none near the noise.
        doubts: Why it may be wrong although it fits, each with what the user can do.
        held: The coefficients that are held at a bound.
    """

    frontier: Frontier
    goodness: Goodness
    likelihood: Likelihood
    estimate: Estimate
    closest: tuple[Likelihood, Estimate]
    side: int
    penalty: float
    largest: bool
    exhausted: bool
    above_noise: float | None = None
    doubts: tuple[str, ...] = ()
    held: Mapping[sp.Expr, float] = field(default_factory=dict)

    @property
    def terms(self) -> list[sp.Expr]:
        """Of the chosen hypothesis, with their tunable parameters as symbols."""
        return self.likelihood.candidates.terms_of(self.estimate)

    @property
    def fits(self) -> bool:
        """It has some term, leaves only noise, and is in no doubt."""
        return (
            self.goodness.unexplained < NEARLY_EXACT and bool(self.frontier.chosen.size) and not self.doubts
        )

    @property
    def by_least_squares(self) -> bool:
        return isinstance(self.likelihood, LeastSquares)

    def doubted(self, *doubts: str) -> "Finding":
        """An equation that is in doubt is not `consistent`."""
        frontier = self.frontier
        if doubts and frontier.verdict == "consistent":
            frontier = replace(frontier, verdict="approximate")
        return replace(self, frontier=frontier, doubts=(*self.doubts, *doubts))


def findings_of(search: Search, plain: Search | None = None) -> list[Finding]:
    """``plain`` is the search by least squares of the same side, whose rows give residuals and weights."""
    likelihood, groups = search.likelihood, search.limits.groups
    tables = [list(search.frontier(index)) for index in range(len(groups))]
    best, rivals, findings = search.best, search.rivals(), []
    goodness = likelihood.goodness(best)
    unexplained = goodness.unexplained
    if search.limits.size:  # An equation that was cut short on request is still a part of one that fits.
        least = min(
            likelihood.rest(own) / max(likelihood.motion(own), 1e-300) for own in search.fitted.values()
        )
        unexplained = min(unexplained, POOR_FIT) if least < POOR_FIT**2 else unexplained
    for side, group in enumerate(likelihood.candidates.groups):
        report = _Report(search, goodness, side, plain)
        table = tables[min(side, len(tables) - 1)]
        fits = {fit.size: fit for fit in (report.fit(*own) for own in table[::-1] if own[0] is not best)}
        chosen = report.fit(best, next((subset for estimate, subset in table if estimate is best), None))
        fits[chosen.size] = chosen
        others = tuple(
            report.fit(other, None) for other in rivals if group & (set(other.terms) ^ set(best.terms))
        )
        # A side that is whole as it stands, such as continuity, needs no term.
        size = chosen.size or (len(likelihood.candidates.sides) > 1 and len(best.terms))
        frontier = Frontier(
            lhs=chosen.lhs,
            candidates=tuple(likelihood.candidates.terms[index][1] for index in sorted(group)),
            fits=tuple(fit for size, fit in sorted(fits.items()) if size),
            chosen=chosen,
            noise_floor=report.noise_floor,
            verdict=(verdict := verdict_on(size, unexplained, bool(others))),
            unexplained=goodness.unexplained,
            rivals=others if verdict == "ambiguous" else (),
            forecast=goodness.forecast,
        )
        largest = search.limits.most <= chosen.size < len(group)
        findings.append(
            Finding(
                frontier,
                goodness,
                likelihood,
                best,
                (likelihood, search.closest),
                side,
                search.penalty(best),
                largest,
                search.work.exhausted,
            )
        )
    return findings


def fits_of(search: Search, estimate: Estimate) -> list[Fit]:
    """One for each side."""
    sides = range(len(search.likelihood.candidates.sides))
    return [_Report(search, Goodness(0.0), side, None).fit(estimate, None) for side in sides]


def residual_norms(plain: Search) -> dict[int, float]:
    """Absolute, of each size that least squares has met, from 0."""
    likelihood = plain.likelihood
    assert isinstance(likelihood, LeastSquares)
    ranked = sorted(plain.leading, key=lambda own: -own.chi2)
    return {len(own.terms): likelihood.norm(own) for own in ranked}


class _Report:
    """Estimates as fits of one side."""

    def __init__(self, search: Search, goodness: Goodness, side: int, plain: Search | None) -> None:
        self._search, self._likelihood, self._goodness, self._side = search, search.likelihood, goodness, side
        self._plain = plain.likelihood if plain and isinstance(plain.likelihood, LeastSquares) else None
        self._ranges = penalty_ranges(residual_norms(plain)) if plain else {}
        self._closest = (
            {len(own.terms): own for own in sorted(plain.leading, key=lambda e: -e.chi2)} if plain else {}
        )
        best = search.best
        noise = min(best.chi2, self._likelihood.allowed)
        self._whole = max(self._likelihood.motion(best) + noise, 1e-300)
        self.noise_floor = (
            self._plain.floor if self._plain else (noise / self._whole) ** 0.5 * self._likelihood.noisy
        )

    def fit(self, estimate: Estimate, subset: Subset | None) -> Fit:
        likelihood, candidates = self._likelihood, self._likelihood.candidates
        hypothesis, covariance = likelihood.measured(estimate)
        values = {
            i: value for i, value in hypothesis.coefficients.items() if i in candidates.groups[self._side]
        }
        names = candidates.tunables_in(part for part in estimate.parts if part.term in values)
        tuned = {name: estimate.parameters[name] for name in names}
        terms = {index: with_values(candidates.terms[index][1], tuned) for index in values}
        order = sorted(terms, key=lambda index: term_order(terms[index]))
        residual, weight = self._measures(estimate)
        closest = self._closest.get(len(order))
        is_closest = closest is not None and estimate.chi2 < closest.chi2 * (1 + 1e-9) + 1e-6
        by_least_squares = likelihood is self._plain
        fit = Fit(
            lhs=candidates.sides[self._side],
            coefficients={
                terms[i]: complex(values[i]) if values[i].imag else float(values[i].real) for i in order
            },
            residual=residual,
            optimal=not order
            or bool(
                subset and subset.optimal and not candidates.ranges and (is_closest or not by_least_squares)
            ),
            penalty_range=self._ranges.get(len(order))
            if closest and (by_least_squares or closest.terms == estimate.terms)
            else None,
            lower_bound=subset.lower_bound
            if subset and by_least_squares and not (tuned or estimate.state.l2)
            else float(not order),
            parameters=tuned,
            weights={terms[index]: weight(index, values[index]) for index in order},
            chi2=self._chi2(estimate),
            dof=None
            if self._goodness.dof is None
            else round(self._goodness.dof) + _numbers(self._search.best) - _numbers(estimate),
        )
        return (
            _with_errors(fit, order, estimate, covariance, candidates.tunables_in(estimate.parts))
            if order
            else fit
        )

    def _measures(self, estimate: Estimate) -> tuple[float, Callable[[int, complex], float]]:
        """Its residual, and the weight of a term: in the rows of least squares, or else in its own."""
        if self._plain and (regression := self._plain.regression_at(estimate.parameters)):
            columns = estimate.terms
            values = regression.least_squares(columns)[0] if columns else np.zeros(0)
            return regression.residual(columns, values), regression.weight

        def weight(term: int, _: complex) -> float:
            values = estimate.values * [part.term == term for part in estimate.parts]
            return (squared(estimate.design[:, : len(values)] @ values) / (estimate.signal or 1)) ** 0.5

        return min((estimate.chi2 / self._whole) ** 0.5, 1.0), weight

    def _chi2(self, estimate: Estimate) -> float | None:
        """As the chosen equation's is measured, which allows for no misfit."""
        goodness, best = self._goodness, self._search.best
        if goodness.chi2 is None or goodness.dof is None:
            return None
        rest = self._likelihood.rest(best)
        stretch = (
            max((goodness.chi2 - goodness.dof) / rest, 1) if rest and self._likelihood.learns_noise else 1
        )
        return max(goodness.chi2 + stretch * (estimate.chi2 - best.chi2), 0.0)


def _numbers(estimate: Estimate) -> int:
    return estimate.design.shape[1]


def _with_errors(
    fit: Fit, order: Sequence[int], estimate: Estimate, covariance: np.ndarray, tuned: Sequence[str]
) -> Fit:
    """From the covariance of the parts and of any tuned values. ``order`` numbers the fit's terms."""
    count = len(estimate.parts)
    names = list(fit.parameters) if len(covariance) > count else []
    joined = np.zeros((len(order) + len(names), len(covariance)), complex)
    joined[: len(order), :count] = [
        [part.unit * (part.term == term) for part in estimate.parts] for term in order
    ]
    joined[len(order) + np.arange(len(names)), [count + tuned.index(name) for name in names]] = 1
    joined[: len(order)] *= np.conj([[larger_part(value)] for value in fit.coefficients.values()])
    covariance = (joined @ covariance @ joined.conj().T).real
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    whole = len(names) == len(fit.parameters) and bool(errors.all())
    return replace(
        fit,
        errors=dict(zip(fit.terms, errors.tolist(), strict=False)),
        parameter_errors=dict(zip(names, errors[fit.size :].tolist(), strict=True)),
        correlations=tuple(map(tuple, (covariance / errors / errors[:, None]).tolist())) if whole else (),
    )
