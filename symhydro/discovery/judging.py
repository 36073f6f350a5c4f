"""A frontier of least squares, judged again by the likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symhydro.algebra.fields import q
from symhydro.algebra.terms import term_order
from symhydro.discovery.fitting import Found, Regression, real_rows
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.library import Library
from symhydro.discovery.time_budget import Searcher
from symhydro.statistics.likelihood import Estimate, Likelihood, Part
from symhydro.statistics.linearised import LinearisedRun
from symhydro.statistics.observation import Observation
from symhydro.statistics.selection import LEAST_SCALE, Problem, Selection
from symhydro.statistics.verdict import allowed_chi2, verdict_on
from symhydro.support.threads import single_threaded_blas

# If the best χ² is this many times its degrees of freedom, the misfit sets the scale, and not the noise.
_MISFIT_DOMINATES = 5.0
# Below this χ² for each degree of freedom, the noise was overrated.
_OVERRATED = 0.8
# Along so few points, a fast signal may look like noise that is correlated along the other axes.
_FEW_POINTS = 40
_LEAST_ROWS_PER_TERM = 3


@dataclass(frozen=True)
class Judgement:
    """``failing`` has the numbers of the runs, from 1, that the equation does not fit although others do."""

    frontier: Frontier
    failing: tuple[int, ...]
    observations: Sequence[Observation]
    scale: float


def judged(
    plain: Frontier,
    regression: Regression,
    found: Mapping[int, Found],
    observations: Sequence[Observation],
    library: Library,
    searcher: Searcher,
    size: int | None,
) -> Judgement | None:
    """None where the likelihood does not apply, and least squares has the last word."""
    first = _judged(plain, regression, found, observations, library, searcher, size)
    doubtful = any(channel.noise.white for observation in observations for channel in observation.channels)
    if (
        first is None
        or not doubtful
        or (first.scale > _OVERRATED and min(observations[0].data.shape) > _FEW_POINTS)
    ):
        return first
    # The equation explains some of what was taken for correlated noise, so that may have been signal.
    white = [observation.in_white_noise() for observation in observations]
    second = _judged(plain, regression, found, white, library, searcher, size)
    return second if second and second.scale < 1 / LEAST_SCALE else first


def _judged(
    plain: Frontier,
    regression: Regression,
    found: Mapping[int, Found],
    observations: Sequence[Observation],
    library: Library,
    searcher: Searcher,
    size: int | None,
) -> Judgement | None:
    terms = [*regression.terms, regression.lhs]
    if not found or any(term.has(q) for term in terms):
        return None
    with single_threaded_blas(), np.errstate(all="ignore"):
        runs = [LinearisedRun(observation, terms, library.complex_fields, {}) for observation in observations]
        likelihood = Likelihood(runs, complex_coefficients=np.iscomplexobj(regression.matrix))
        most = min(searcher.max_terms, likelihood.row_count // _LEAST_ROWS_PER_TERM)
        if most < (size or 1) or not all(np.isfinite(run.rows).all() for run in runs):
            return None

        def search(
            design: np.ndarray, target: np.ndarray, most: int
        ) -> Iterator[tuple[tuple[int, ...], bool]]:
            own = Regression(regression.lhs, (), np.column_stack([design, target]))
            return ((subset.columns, subset.optimal) for subset in searcher.best(own, None, most).values())

        selection = Selection(likelihood, search, _problem(regression, likelihood), most, size)
        selection.start(subset.columns for _, subset in found.values())
        if not selection.judged or selection.scale > 4 * _MISFIT_DOMINATES:
            return None
        selection.refine()
        if (
            not selection.judged
            or selection.scale > _MISFIT_DOMINATES
            or (size and size not in selection.by_size())
        ):
            return None
        return _Report(plain, regression, selection).judgement()


def _problem(regression: Regression, likelihood: Likelihood) -> Problem:
    parts = likelihood.parts_of(range(likelihood.term_count))
    matrix = np.column_stack(
        [*(part.unit * regression.matrix[:, part.term] for part in parts), regression.matrix[:, -1]]
    )
    matrix = real_rows(matrix) if np.iscomplexobj(matrix) else matrix
    return Problem(matrix[:, :-1], matrix[:, -1])


class _Report:
    def __init__(self, plain: Frontier, regression: Regression, selection: Selection) -> None:
        self.plain, self.regression, self.selection = plain, regression, selection
        self.likelihood, self.scale = selection.likelihood, selection.scale_of(selection.best)

    def judgement(self) -> Judgement:
        best = self.selection.best
        fits = {size: self._fit(estimate) for size, estimate in self.selection.by_size().items()}
        rivals = tuple(replace(self._fit(other), optimal=False) for other in self.selection.rivals())
        rests = self._rests(best)
        unexplained = self._share(best, sum(rests))
        frontier = replace(
            self.plain,
            fits=tuple(fit for size, fit in fits.items() if size),
            chosen=fits[len(best.terms)],
            verdict=verdict_on(len(best.terms), unexplained, bool(rivals)),
            unexplained=unexplained,
            rivals=rivals,
        )
        failing = tuple(number for number, rest in enumerate(rests, start=1) if rest)
        return Judgement(
            frontier,
            failing if len(failing) < len(rests) else (),
            [run.observation for run in self.likelihood.runs],
            self.scale,
        )

    def _fit(self, estimate: Estimate) -> Fit:
        regression, same = self.regression, {fit.size: fit for fit in self.plain}.get(len(estimate.terms))
        variances = dict.fromkeys(estimate.terms, 0.0)
        for part, variance in zip(estimate.parts, np.diag(estimate.covariance), strict=True):
            variances[part.term] += variance
        dof = self.likelihood.row_count - len(estimate.parts)
        order = sorted(estimate.terms, key=lambda index: term_order(regression.terms[index]))
        values = {
            index: complex(value) if value.imag else float(value.real)
            for index, value in estimate.coefficients.items()
        }
        return Fit(
            lhs=regression.lhs,
            coefficients={regression.terms[index]: values[index] for index in order},
            residual=regression.least_squares(order)[1] if order else 1.0,
            optimal=not order or len(order) in self.selection.proven,
            penalty_range=same.penalty_range
            if same and set(same.terms) == {regression.terms[i] for i in order}
            else None,
            lower_bound=same.lower_bound if same else 0.0,
            errors={regression.terms[i]: float(np.sqrt(variances[i] * self.scale)) for i in order},
            weights={regression.terms[index]: regression.weight(index, values[index]) for index in order},
            chi2=estimate.chi2,
            dof=dof,
        )

    def _rests(self, estimate: Estimate) -> list[float]:
        """For each run, the χ² beyond its degrees of freedom, or 0 if noise accounts for it."""
        runs, rests = self.likelihood.runs, []
        for run, own in zip(
            runs, np.split(estimate.residual, np.cumsum([r.row_count for r in runs])[:-1]), strict=True
        ):
            noises = [channel.noise for channel in run.observation.channels]
            plain = not any(noise.filters or noise.gain or noise.step for noise in noises)
            allowed = allowed_chi2(len(own), min(noise.count for noise in noises), correlated=not plain)
            rests.append(float(own @ own - len(own)) if own @ own > allowed else 0.0)
        return rests

    def _share(self, estimate: Estimate, rest: float) -> float:
        """Of the left side, in the same measure as χ²."""
        side = self.likelihood.whitened(estimate.runs, [Part(self.likelihood.term_count)], denoised=False)
        return min(1.0, float(np.sqrt(rest) / np.linalg.norm(side)))
