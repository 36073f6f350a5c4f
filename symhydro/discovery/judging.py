"""A frontier of least squares, judged again by the likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symhydro.discovery.fitting import Regression, real_rows
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.judgement import Finding, Judgement
from symhydro.discovery.time_budget import Searcher
from symhydro.discovery.windowed import Report
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.linearised import LinearisedRun, is_within_reach
from symhydro.statistics.observation import Observation
from symhydro.statistics.selection import Problem, Selection
from symhydro.statistics.tuned import LikelihoodOf, Tuned, tuned, without_its_idle_term
from symhydro.statistics.verdict import LEAST_SCALE, OVERRATED, SMALL_SHARE
from symhydro.support.threads import single_threaded_blas

# If the best χ² is this many times its degrees of freedom, the misfit sets the scale, and not the noise.
_MISFIT_DOMINATES = 5.0
_HOPELESS = 4 * _MISFIT_DOMINATES
# So it does from this ratio on, if what is left is a small share of the left side.
_RIPPLES = 2.0
# Along so few points, a fast signal may look like noise that is correlated along the other axes.
_FEW_POINTS = 40
_LEAST_ROWS_PER_TERM = 3
# In noise below this share of a field's range, least squares misses no more than so many true terms.
_FAINT, _MORE_TERMS = 2e-3, 2
# A tuned value has settled once it moves by less than this many squared errors.
_MOST_TUNINGS, _SETTLED = 4, 0.1


@dataclass(frozen=True)
class _Outcome:
    """``scale`` is χ² for each degree of freedom. It may be too large for there to be a judgement."""

    scale: float = 0.0
    judged: tuple[Frontier, Judgement] | None = None


@dataclass(frozen=True)
class Judge:
    finding: Finding
    searcher: Searcher
    size: int | None
    only_all_terms: bool
    faint: bool = False

    def on(self, observations: Sequence[Observation]) -> Finding:
        """Where the likelihood does not apply, least squares has the last word."""
        template, shape = self.finding.tuning.template, observations[0].data.shape
        if not all(is_within_reach(term, len(shape)) for term in [*template.terms, template.lhs]):
            return self.finding
        if self.searcher.deadline.is_up():
            return self.finding
        faint = _is_unproven(observations) and all(
            c.share < _FAINT for own in observations for c in own.channels
        )
        with single_threaded_blas(), np.errstate(all="ignore"):
            judge = replace(self, faint=faint)
            outcome = judge._judged(observations)
            doubtful = any(channel.noise.white for own in observations for channel in own.channels)
            # If the equation explains some of what was taken for correlated noise, that may have been signal.
            doubtful &= outcome.scale <= OVERRATED or min(shape) <= _FEW_POINTS
            if outcome.judged and doubtful and not self.searcher.deadline.is_up():
                second = judge._judged([observation.in_white_noise() for observation in observations])
                outcome = second if second.judged and second.scale < 1 / LEAST_SCALE else outcome
        unsure = judge._may_be_ripples(observations)
        if outcome.judged and unsure and judge._took_ripples_for_noise(outcome.judged[0].chosen):
            return replace(self.finding, rejected=outcome.scale if outcome.scale > _RIPPLES else None)
        if outcome.judged:
            judgement = replace(outcome.judged[1], unsure_of_noise=unsure)
            return replace(self.finding, frontier=outcome.judged[0], judgement=judgement)
        return replace(self.finding, rejected=outcome.scale if outcome.scale > _MISFIT_DOMINATES else None)

    def _may_be_ripples(self, observations: Sequence[Observation]) -> bool:
        noises = [channel.noise for own in observations for channel in own.channels]
        local = all(n.uneven and not (n.gain or n.offset) for n in noises)
        return self.faint or (local and not self.finding.plain.noise_floor and _is_unproven(observations))

    def _took_ripples_for_noise(self, fit: Fit) -> bool:
        """Ripples and a simulation's errors look like noise that is faint, or only where the field moves.

        They are no noise, so a short equation stays far above that level, and a long one gets down to it.
        """
        plain, scale = self.finding.plain, (fit.chi2 or 0) / max(fit.dof or 0, 1)
        return scale > _RIPPLES or fit.size > plain.chosen.size + (
            0 if self.faint and scale < LEAST_SCALE else _MORE_TERMS
        )

    def _judged(self, observations: Sequence[Observation]) -> _Outcome:
        """Terms are selected and their parameters fitted in turn, until the parameters stay."""
        regression = self.finding.found[self.finding.plain.chosen.size or min(self.finding.found)][0]
        complex_fields = self.finding.tuning.library.complex_fields

        def likelihood_of(terms: Sequence[sp.Expr], values: Mapping[str, float]) -> Likelihood:
            runs = [
                LinearisedRun(own, [*terms, regression.lhs], complex_fields, values) for own in observations
            ]
            return Likelihood(
                runs, self.searcher.deadline, complex_coefficients=np.iscomplexobj(regression.matrix)
            )

        for rounds_left in reversed(range(_MOST_TUNINGS)):
            selection = self._selection(likelihood_of(regression.terms, regression.parameters), regression)
            if selection is None or selection.scale > (_MISFIT_DOMINATES if self.faint else _HOPELESS):
                return _Outcome(selection.scale if selection else 0.0)
            fits = self._tuned(selection, regression, likelihood_of)
            values = {name: value for own in fits.values() for name, value in own.values.items()}
            shifts = [
                (value - regression.parameters[name]) ** 2 / variance
                for own in fits.values()
                for (name, value), variance in zip(
                    own.values.items(), np.diag(own.covariance)[-len(own.values) :], strict=True
                )
            ]
            if not rounds_left or max(shifts, default=0) < _SETTLED or self.searcher.deadline.is_up():
                break
            regression = self.finding.tuning.at({**regression.parameters, **values}) or regression
        assert selection is not None
        if selection.scale > _MISFIT_DOMINATES or (self.size and self.size not in selection.by_size()):
            return _Outcome(selection.scale)
        covariances = {estimate: own.covariance for estimate, own in fits.items()}
        report = Report(self.finding.plain, regression, selection, covariances)
        frontier, judgement = report.judged()
        # A tiny rest that is yet beyond the noise marks ripples on clean data. Any term would gain on it.
        rippled = 0 < frontier.unexplained < SMALL_SHARE and selection.scale > _RIPPLES
        return (
            _Outcome() if rippled and not judgement.failing else _Outcome(report.scale, (frontier, judgement))
        )

    def _selection(self, likelihood: Likelihood, regression: Regression) -> Selection | None:
        most = min(self.searcher.max_terms, likelihood.row_count // _LEAST_ROWS_PER_TERM)
        if self.faint and not self.only_all_terms:
            most = min(most, self.size or self.finding.plain.chosen.size + _MORE_TERMS + 1)
        if most < (self.size or 1) or not all(np.isfinite(run.rows).all() for run in likelihood.runs):
            return None

        tunables = [
            set(regression.parameters) & set(map(str, term.free_symbols)) for term in regression.terms
        ]
        selection = Selection(
            likelihood,
            self.searcher.on_columns,
            _problem(regression, likelihood),
            tunables,
            most,
            self.size,
            regression.lengths,
            self.searcher.deadline,
        )
        if self.only_all_terms:
            return selection if selection.fit_all() else None
        proposals = [subset.columns for _, subset in self.finding.found.values()]
        if self.faint:  # If its short equations are far from that noise, the costly search is of no use.
            size = self.size or self.finding.plain.chosen.size
            selection.judge_plainly(own for own in proposals if size <= len(own) <= size + _MORE_TERMS)
            if selection.judged and selection.scale > _MISFIT_DOMINATES:
                return selection
        selection.start(proposals)
        if not selection.judged or selection.scale > _HOPELESS:
            return selection if selection.judged else None
        selection.refine()
        if selection.judged:
            selection.explore()
        return selection if selection.judged else None

    def _tuned(
        self, selection: Selection, regression: Regression, likelihood_of: LikelihoodOf
    ) -> dict[Estimate, Tuned]:
        """Each parameter is fitted in the best equation that has it, so that a rival is at its best too."""
        fits, best, deadline = dict[Estimate, Tuned](), selection.best, self.searcher.deadline
        left = set(regression.parameters)
        for estimate in sorted(
            selection.judged.values() if left else (),
            key=lambda e: selection.lead(best, e) if e is not best else -np.inf,
        ):
            if (names := selection.prices.tunables_in(estimate)) and left.issuperset(names):
                if fits and deadline.is_up():
                    break
                limits = {
                    name: (self.finding.tuning.ranges[name].low, self.finding.tuning.ranges[name].high)
                    for name in names
                }
                if own := tuned(
                    likelihood_of, regression.terms, estimate, regression.parameters, limits, deadline
                ):
                    holders = [i for i in estimate.terms if regression.terms[i].has(*sp.symbols(names))]
                    price = selection.prices.number * selection.scale * (estimate is best and not self.size)
                    if (fewer := without_its_idle_term(estimate, own, price, holders)) and (
                        again := tuned(likelihood_of, regression.terms, fewer, own.values, limits, deadline)
                    ):
                        own = replace(own, values=again.values)
                    fits[estimate] = own
                left -= set(names)
        return fits


def _is_unproven(observations: Sequence[Observation]) -> bool:
    """The noise was only read from the data, and is neither rounding nor plain white noise."""
    noises = [channel.noise for own in observations for channel in own.channels]
    return all(n.estimated and not n.step for n in noises) and any(n.uneven or n.filters for n in noises)


def _problem(regression: Regression, likelihood: Likelihood) -> Problem:
    parts = likelihood.parts_of(range(likelihood.term_count))
    matrix = np.column_stack(
        [*(part.unit * regression.matrix[:, part.term] for part in parts), regression.matrix[:, -1]]
    )
    matrix = real_rows(matrix) if np.iscomplexobj(matrix) else matrix
    return Problem(matrix[:, :-1], matrix[:, -1])
