"""The likelihood of the regression's own rows, all weighed alike. It serves where a misfit sets the scale."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp

from symhydro.numerics.least_squares import solved
from symhydro.search import best_subsets
from symhydro.statistics.candidates import Candidates, Hypothesis
from symhydro.statistics.likelihood import Estimate, Goodness, Likelihood, Linearised
from symhydro.statistics.misfit import (
    FLOOR_MARGIN,
    MISFIT_FEATURES,
    NEARLY_EXACT,
    POOR_FIT,
    SCHEME_FLOOR,
    SMALL_SHARE,
    chance_gain,
)
from symhydro.statistics.regression import Regression
from symhydro.support.work import Work

# In the squared noise floor, the best of twenty false terms gains up to this many rows' worth of noise, and
# this share of it by cancelling the noise of other terms.
_CHANCE_ROWS, _CHANCE_SHARE = 16, 0.15
# A rest under a thousandth may be rounding, which one term amplifies up to this much more than its twin.
_LOUDER = 5.0
# The terms by which a misfit is taken to be completed: the next order of an expansion has about so many.
_FURTHER_TERMS = 2

# From the values of the tunable parameters. It has the candidates' columns and then their `nudged` ones.
RegressionAt = Callable[[tuple[tuple[str, float], ...]], Regression | None]


def nudged(candidates: Candidates) -> dict[tuple[int, str], sp.Expr]:
    """For each term and each parameter in it, the term with a primed parameter, which is a little larger."""
    return {
        (index, name): term.xreplace({sp.Symbol(name): sp.Symbol(name + "'")})
        for index, (_, term) in enumerate(candidates.terms)
        for name in candidates.tunables[index]
    }


class LeastSquares(Likelihood):
    """For one side. ``floor`` is the relative residual that noise alone leaves, with up to ``most`` terms.

    Unless the grammar ``grew``, the best equation of a size is simply the closest.
    """

    def __init__(
        self, candidates: Candidates, regression_at: RegressionAt, work: Work, most: int, *, grew: bool
    ) -> None:
        super().__init__(candidates, work)
        self._regression_at, count = cache(regression_at), len(candidates.terms)
        self._grew = grew
        self._nudged = {key: count + place for place, key in enumerate(nudged(candidates))}
        first = self.regression_at(candidates.nothing.parameters)
        assert first is not None
        rough = best_subsets(*first.damped(range(count)), max_terms=most, time_limit=0) if first.noisy else []
        self.floor = floor = first.noise_floor([subset for subset in rough if subset.coefficients.all()])
        self.noisy = bool(floor)
        self._rows = first.independent_rows
        chance = floor**2 * (_CHANCE_ROWS / self._rows + _CHANCE_SHARE) / chance_gain(20)
        # χ² of the whole left side. Clean data is the limit of a noise below our own quadrature.
        self._whole = 1 / max(chance, (SCHEME_FLOOR / 10) ** 2)
        self._weight = self._whole**0.5 / first.scale
        self.allowed = FLOOR_MARGIN * floor**2 * self._whole
        self._problem, self._held_out = cache(self._problem_of), cache(self._chi2_held_out)
        self._completed = cache(self._chi2_completed)

    def regression_at(self, parameters: Mapping[str, float]) -> Regression | None:
        return self._regression_at(tuple(parameters.items()))

    def norm(self, estimate: Estimate) -> float:
        """Of its residual, in the units of the data."""
        return estimate.chi2**0.5 / self._weight

    def _problem_of(self, regression: Regression, parameters: tuple[tuple[str, float], ...]) -> Linearised:
        design, target = regression.damped(range(len(self.candidates.terms)))
        return Linearised(self._weight * design, self._weight * target, dict(parameters))

    def linearised(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Linearised]:
        affordable = (own for n, own in enumerate(settings) if not (n and self.work.is_over()))
        regressions = ((self.regression_at(own), tuple(own.items())) for own in affordable)
        return [self._problem(regression, own) for regression, own in regressions if regression]

    def evaluated(self, at: Hypothesis, near: Estimate | None) -> Estimate | None:
        if (regression := self.regression_at(at.parameters)) is None:
            return None
        problem, matrix = self._problem(regression, tuple(at.parameters.items())), regression.matrix
        design = problem.design[:, list(at.terms)]
        values, names = solved(design, problem.target, 1e-13), self.candidates.tunables_in(at.parts)
        slopes = np.zeros((len(design), len(names)), design.dtype)
        for term, value in zip(at.terms, values, strict=True):
            for name in self.candidates.tunables[term]:
                change = matrix[:, self._nudged[term, name]] - matrix[:, term]
                nudge = self.candidates.ranges[name].nudge(at.parameters[name])
                slopes[: len(matrix), names.index(name)] += self._weight * value * change / nudge
        residual = problem.target - design @ values
        return Estimate(at.parts, values, at.parameters, residual, np.hstack([design, slopes]), regression)

    def motion(self, estimate: Estimate) -> float:
        return self._whole

    def _chi2_held_out(self, estimate: Estimate) -> float:
        return self._whole * estimate.state.held_out(estimate.terms) ** 2 if estimate.parts else self._whole

    def lead(self, one: Estimate, other: Estimate) -> float:
        """Out of sample, since nearly any term trims a smooth misfit in the rows that it was fitted to."""
        closer, further = sorted((one.chi2, other.chi2))
        if further < min(_LOUDER**2 * closer, self._whole * (SMALL_SHARE / 10) ** 2) and self._twins(
            one, other
        ):
            return 0.0
        if len(one.terms) == len(other.terms) and not self._grew:
            return super().lead(one, other)
        ours, theirs = self.deviance(np.array([self._held_out(one), self._held_out(other)]), one)
        if (
            len(one.terms) != len(other.terms)
            or min(map(self.rest, (one, other))) < self._whole * (NEARLY_EXACT / 10) ** 2
        ):
            return float(theirs - ours)
        # A misfit is mostly further terms. A true term stays ahead when they are added, and a stand-in does
        # not. They also make up for much of either one's lack, so a smaller lead then tells nothing.
        finer = np.diff(self.deviance(np.array([self._completed(one), self._completed(other)]), one))[0]
        direct, both = theirs - ours, (theirs - ours + _FURTHER_TERMS * finer) / (1 + _FURTHER_TERMS)
        return float(max(direct, both, key=abs) if direct * finer > 0 else both)

    def _chi2_completed(self, estimate: Estimate) -> float:
        """With the best further terms."""
        design = self._problem(estimate.state, tuple(estimate.parameters.items())).design
        basis = np.linalg.qr(estimate.design / np.maximum(np.linalg.norm(estimate.design, axis=0), 1e-300))[0]
        others = np.delete(design, estimate.terms, axis=1)
        beyond = others - basis @ (basis.conj().T @ others)
        beyond = beyond[:, np.linalg.norm(beyond, axis=0) > 1e-7 * np.linalg.norm(others, axis=0)]
        if not beyond.size:
            return estimate.chi2
        best = best_subsets(
            beyond, estimate.residual, max_terms=_FURTHER_TERMS, time_limit=None, progress=False
        )
        return estimate.chi2 * best[-1].residual ** 2

    def _twins(self, one: Estimate, other: Estimate) -> bool:
        """Whether they differ in their leading terms alone, as u and u_xx do on one mode."""
        weights = [
            estimate.state.weight(term, value)
            for estimate in (one, other)
            for term, value in estimate.coefficients.items()
            if (term in one.terms) != (term in other.terms)
        ]
        return len(one.terms) == len(other.terms) and min(weights, default=0) > POOR_FIT

    def measured(self, estimate: Estimate) -> tuple[Hypothesis, np.ndarray]:
        """Noise averages out over the independent rows, and a misfit over its few features."""
        noise = min(self.floor**2 * self._whole, estimate.chi2)
        variance = noise / self._rows + self.rest(estimate) / MISFIT_FEATURES
        values = estimate.state.coefficients(estimate.terms) if estimate.parts else estimate.values
        return Hypothesis(estimate.parts, values, estimate.parameters), variance * estimate.covariance

    def goodness(self, estimate: Estimate) -> Goodness:
        share = (self.rest(estimate) / self._whole) ** 0.5
        hidden = min((FLOOR_MARGIN - 1) ** 0.5 * self.floor, 1.0)
        return Goodness(min(share, 1.0) if share > SCHEME_FLOOR else 0.0, hidden)
