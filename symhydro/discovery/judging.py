"""A frontier of least squares, judged again by the likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from symhydro.discovery.fitting import Found, Regression, real_rows
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.judgement import Judgement, Report
from symhydro.discovery.time_budget import Searcher
from symhydro.discovery.tuning import Tuning
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.linearised import LinearisedRun, is_within_reach
from symhydro.statistics.observation import Observation
from symhydro.statistics.selection import LEAST_SCALE, Problem, Selection
from symhydro.statistics.tuned import LikelihoodOf, Tuned, tuned
from symhydro.statistics.verdict import OVERRATED, SMALL_SHARE
from symhydro.support.threads import single_threaded_blas

# If the best χ² is this many times its degrees of freedom, the misfit sets the scale, and not the noise.
_MISFIT_DOMINATES = 5.0
# So it does from this ratio on, if what is left is a small share of the left side.
_RIPPLES = 2.0
# Along so few points, a fast signal may look like noise that is correlated along the other axes.
_FEW_POINTS = 40
_LEAST_ROWS_PER_TERM = 3
# A tuned value has settled once it moves by less than this many squared errors.
_MOST_TUNINGS, _SETTLED = 4, 0.1


@dataclass(frozen=True)
class Judge:
    """``rejected`` gains χ² for each degree of freedom whenever no equation comes near the noise."""

    plain: Frontier
    found: Mapping[int, Found]
    tuning: Tuning
    searcher: Searcher
    size: int | None
    rejected: list[float] = field(default_factory=list)

    def on(self, observations: Sequence[Observation]) -> Judgement | None:
        """None where the likelihood does not apply, and least squares has the last word."""
        if not observations or not self.found:
            return None
        guessed = all(np.isfinite(channel.noise.count) for own in observations for channel in own.channels)
        if guessed and not self.plain.noise_floor and self.plain.chosen.residual < SMALL_SHARE / 10:
            return (
                None  # Nothing is rough along every axis, and an equation all but holds: the data is clean.
            )
        template, shape = self.tuning.template, observations[0].data.shape
        if not all(is_within_reach(term, len(shape)) for term in [*template.terms, template.lhs]):
            return None
        with single_threaded_blas(), np.errstate(all="ignore"):
            first = self._judged(observations)
            doubtful = any(channel.noise.white for own in observations for channel in own.channels)
            if first is None or not doubtful or (first.scale > OVERRATED and min(shape) > _FEW_POINTS):
                return first
            # The equation explains some of what was taken for correlated noise, so that may have been signal.
            second = self._judged([observation.in_white_noise() for observation in observations])
        return second if second and second.scale < 1 / LEAST_SCALE else first

    def _judged(self, observations: Sequence[Observation]) -> Judgement | None:
        """Terms are selected and their parameters fitted in turn, until the parameters stay."""
        regression = self.found[self.plain.chosen.size or min(self.found)][0]
        complex_fields = self.tuning.library.complex_fields

        def likelihood_of(terms: Sequence[sp.Expr], values: Mapping[str, float]) -> Likelihood:
            runs = [
                LinearisedRun(own, [*terms, regression.lhs], complex_fields, values) for own in observations
            ]
            return Likelihood(runs, complex_coefficients=np.iscomplexobj(regression.matrix))

        for rounds_left in reversed(range(_MOST_TUNINGS)):
            selection = self._selection(likelihood_of(regression.terms, regression.parameters), regression)
            if selection is None:
                return None
            fits = self._tuned(selection, regression, likelihood_of)
            values = {name: value for own in fits.values() for name, value in own.values.items()}
            shifts = [
                (value - regression.parameters[name]) ** 2 / variance
                for own in fits.values()
                for (name, value), variance in zip(
                    own.values.items(), np.diag(own.covariance)[-len(own.values) :], strict=True
                )
            ]
            if not rounds_left or max(shifts, default=0) < _SETTLED:
                break
            regression = self.tuning.at({**regression.parameters, **values}) or regression
        assert selection is not None
        if self._rejects(selection, _MISFIT_DOMINATES) or (
            self.size and self.size not in selection.by_size()
        ):
            return None
        covariances = {estimate: own.covariance for estimate, own in fits.items()}
        judgement = Report(self.plain, regression, selection, covariances).judgement()
        # A tiny rest that is yet beyond the noise marks ripples on clean data. Any term would gain on it.
        clean = 0 < judgement.frontier.unexplained < SMALL_SHARE and selection.scale > _RIPPLES
        return None if clean and not judgement.failing else judgement

    def _selection(self, likelihood: Likelihood, regression: Regression) -> Selection | None:
        most = min(self.searcher.max_terms, likelihood.row_count // _LEAST_ROWS_PER_TERM)
        if most < (self.size or 1) or not all(np.isfinite(run.rows).all() for run in likelihood.runs):
            return None

        def search(design: np.ndarray, target: np.ndarray, most: int) -> list[tuple[tuple[int, ...], bool]]:
            own = Regression(regression.lhs, (), np.column_stack([design, target]))
            return [
                (subset.columns, subset.optimal) for subset in self.searcher.best(own, None, most).values()
            ]

        tunables = [
            set(regression.parameters) & set(map(str, term.free_symbols)) for term in regression.terms
        ]
        selection = Selection(likelihood, search, _problem(regression, likelihood), tunables, most, self.size)
        selection.start(subset.columns for _, subset in self.found.values())
        if not selection.judged or self._rejects(selection, 4 * _MISFIT_DOMINATES):
            return None
        selection.refine()
        if selection.judged:
            selection.explore()
        return selection if selection.judged else None

    def _rejects(self, selection: Selection, most: float) -> bool:
        self.rejected.extend([selection.scale] * (selection.scale > most))
        return selection.scale > most

    def _tuned(
        self, selection: Selection, regression: Regression, likelihood_of: LikelihoodOf
    ) -> dict[Estimate, Tuned]:
        """Each parameter is fitted in the best equation that has it, so that a rival is at its best too."""
        fits, best = {}, selection.best
        left = set(regression.parameters)
        for estimate in sorted(
            selection.judged.values() if left else (),
            key=lambda e: selection.lead(best, e) if e is not best else -np.inf,
        ):
            if (names := selection.tunables_in(estimate)) and left.issuperset(names):
                limits = {
                    name: (self.tuning.ranges[name].low, self.tuning.ranges[name].high) for name in names
                }
                if own := tuned(likelihood_of, regression.terms, estimate, regression.parameters, limits):
                    fits[estimate] = own
                left -= set(names)
        return fits


def _problem(regression: Regression, likelihood: Likelihood) -> Problem:
    parts = likelihood.parts_of(range(likelihood.term_count))
    matrix = np.column_stack(
        [*(part.unit * regression.matrix[:, part.term] for part in parts), regression.matrix[:, -1]]
    )
    matrix = real_rows(matrix) if np.iscomplexobj(matrix) else matrix
    return Problem(matrix[:, :-1], matrix[:, -1])
