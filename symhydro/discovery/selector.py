"""The search of one grammar, under the likelihood that suits the data.

least squares   clean data, or a misfit far above the noise
windows         many snapshots with measurement noise
the solver      few snapshots, or process noise
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from math import inf
from statistics import fmean
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import field_names, is_field
from symhydro.algebra.length import on_a_misfit
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.bounds import Bounds, within
from symhydro.discovery.finding import Finding, findings_of, residual_norms
from symhydro.discovery.functions import FittedFunction
from symhydro.discovery.library import Library
from symhydro.discovery.prepared import Prepared, prepared_data
from symhydro.discovery.regressions import regressions_of
from symhydro.discovery.seeds import plainest, seeds_from, with_own_starts
from symhydro.numerics.schemes import Scheme
from symhydro.search.penalty import penalised_size
from symhydro.selection.moves import SubsetSearch
from symhydro.selection.prior import Prior
from symhydro.selection.search import Search
from symhydro.selection.standings import Limits
from symhydro.selection.verdict import SHORT
from symhydro.solver.stability import ill_posedness
from symhydro.statistics.candidates import Candidates, Hypothesis
from symhydro.statistics.least_squares import LeastSquares
from symhydro.statistics.likelihood import Likelihood
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT, SMALL_SHARE
from symhydro.support.work import Clock, Work
from symhydro.theory.transforms.invariance import odd_fields

# Each term of a likelihood needs so many rows of its own, or else anything fits.
_ROWS_PER_TERM = 3
# A grammar that grew pays as one of this size does, however many terms were tried: about the default one.
GROWN_SIZE = 30
# From this χ² for each degree of freedom on, a misfit sets the scale, and weights for the noise mislead.
_MISFIT_DOMINATES = 5.0
# An ill-posed equation lets the grid's shortest waves grow by more than so many factors e during the run.
ILL_POSED = 3.0


@dataclass(frozen=True)
class Options:
    size: int | None
    penalty: float | None
    l2: float
    max_terms: int
    bounds: Bounds
    effort: float
    subsets: SubsetSearch
    # All terms are fitted together, and none is selected.
    whole: bool = False
    hasty: bool = False

    @property
    def automatic(self) -> bool:
        return self.size is None and self.penalty is None


class Selector:
    def __init__(self, prepared: Prepared, options: Options, clock: Clock) -> None:
        self.prepared, self.options, self.clock, self.row_count = prepared, options, clock, 0

    def findings(self, library: Library, earlier: Sequence[Finding] = ()) -> list[Finding]:
        """One for each left-hand side. The search may go on from ``earlier`` ones, of other terms."""
        return within(self.options.bounds, library, partial(self._findings, earlier=earlier))

    def by_least_squares(self, library: Library) -> list[Finding]:
        return within(
            self.options.bounds, library, lambda own: list(map(self._finished, self._screened(own)))
        )

    def with_options(self, **changes: Any) -> "Selector":
        other = copy(self)
        other.options = replace(self.options, **changes)
        return other

    def of_all(self, count: int) -> "Selector":
        """For a grammar of so many terms, which are fitted together."""
        return self.with_options(size=count, max_terms=count, bounds={}, whole=True)

    def on(self, runs: Sequence[Dataset], library: Library, scheme: Scheme | None = None) -> "Selector":
        """For other data, such as a part of its own."""
        surveys, likely = list(map(Survey, runs)), bool(self.prepared.weak)
        return Selector(
            prepared_data(surveys, library, scheme or self.prepared.scheme, likely=likely),
            self.options,
            self.clock,
        )

    def _findings(self, library: Library, earlier: Sequence[Finding]) -> list[Finding]:
        prepared, plain = self.prepared, self._screened(library)
        if not prepared.is_noisy:
            findings = list(map(self._finished, plain))
            if all(map(self._is_clean, findings, plain)) and not library.background:
                return findings
        if prepared.has_few_snapshots or any(found.likelihood.has_process_noise for found in earlier):
            solved = self._through_the_solver(library, plain, earlier)
        elif prepared.noise_is_conserved:
            solved = self._through_the_solver(library, plain, earlier, only_if_kicked=True)
        else:
            findings = self._without_the_solver(library, plain, earlier)
            rejected = prepared.is_noisy and any(own.above_noise for own in findings)
            kicked = (
                own.estimate.parts and own.likelihood.suspects_process_noise(own.estimate) for own in findings
            )
            if not (rejected or any(kicked)):
                return findings
            return self._through_the_solver(library, plain, findings, only_if_kicked=True) or findings
        if solved and (library.background or self._is_unfinished(solved[0]) or _follows(solved, plain)):
            return solved
        findings = self._without_the_solver(library, plain, earlier)
        return [_unconfirmed(finding) for finding in findings] if solved else findings

    def _is_unfinished(self, finding: Finding) -> bool:
        """A hasty search gave up, and has the work left to go on."""
        return self.options.hasty and finding.exhausted and not finding.likelihood.work.rest().is_over()

    def _without_the_solver(
        self, library: Library, plain: Sequence[Search], earlier: Sequence[Finding]
    ) -> list[Finding]:
        return [self._in_windows(library, side, earlier) or self._finished(side) for side in plain]

    # Least squares

    def _screened(self, library: Library) -> list[Search]:
        """For each side, the best equation of each size. This much is done however little time there is."""
        options, searches = self.options, []
        regressions, self.row_count = regressions_of(library, self.prepared, options.l2)
        for candidates, regression_at in regressions:
            work = Work(options.effort, self.clock)
            likelihood = LeastSquares(
                candidates, partial(regression_at, work), work, options.max_terms, grew=library.grew
            )
            # With as many terms as rows, anything fits.
            searches.append(search := self._search(library, likelihood, max(1, self.row_count // 2)))
            search.screen(whole=options.whole)
        return searches

    def _finished(self, plain: Search) -> Finding:
        """Least squares has the last word."""
        if not self.options.whole:
            plain.run()
        if self.options.penalty is not None:
            plain.keep_to(penalised_size(residual_norms(plain), self.options.penalty))
        return self._of_the_size(findings_of(plain, plain))[0]

    def _is_clean(self, finding: Finding, plain: Search) -> bool:
        """No errors were given, nothing is rough along every axis, and an equation all but holds.

        A long equation can hold on few snapshots by mimicking the error of their coarse derivative in time.
        """
        if not all(channel.noise.estimated for own in self.prepared.observations for channel in own.channels):
            return False
        if self.prepared.has_few_snapshots:
            return finding.frontier.unexplained < NEARLY_EXACT and finding.frontier.chosen.size <= SHORT
        return not self.prepared.observations or any(
            fit.residual < SMALL_SHARE / 10 for fit in finding.frontier
        )

    # The likelihoods of noise

    def _in_windows(self, library: Library, plain: Search, earlier: Sequence[Finding]) -> Finding | None:
        """None where they do not apply."""
        # Slow to import, and clean data never gets here.
        from symhydro.statistics.linearised import is_within_reach
        from symhydro.statistics.windows import NEAR_NOISE, Windows

        observations, candidates = self.prepared.observations, self._with_parts(library, [plain])
        exprs = [*candidates.sides, *(term for _, term in candidates.terms)]
        if not observations or not all(is_within_reach(own, candidates.axis_count) for own in exprs):
            return None
        if self.clock.is_up() or set(field_names(*candidates.sides)) <= library.names.phase.in_space:
            return None
        # A current answers the fluctuations of its density, which are then no errors of measurement.
        if is_field(candidates.sides[0]) and self.prepared.noise_is_conserved:
            return None
        unsure = self.prepared.may_be_ripples
        likelihood = Windows(
            candidates, observations, Work(self.options.effort, self.clock), confirmed=not unsure
        )
        search = self._search(library, likelihood, likelihood.rows // _ROWS_PER_TERM)
        if search.limits.most < (self.options.size or 1):
            return None
        with self.clock.interruptible():
            seeds = seeds_from(candidates, earlier, [plain])
            # Least squares is a sound start where it leaves only noise, and little of that.
            sound = (
                not plain.likelihood.rest(plain.best) and plain.best.chi2 < POOR_FIT**2 * plain.best.signal
            )
            plainly = unsure or self.options.whole or (sound and not earlier)
            search.start(
                seeds if plainly else with_own_starts(seeds, earlier, search), whole=self.options.whole
            )
        # Ripples are no noise, so no short equation comes down to them.
        if search.fitted and not (unsure and search.best.chi2 > _MISFIT_DOMINATES * likelihood.rows):
            search.run(whole=self.options.whole)
        if not search.has_an_answer:
            return None
        best = search.best
        excess, share = best.chi2 / likelihood.rows, likelihood.goodness(best).unexplained
        least = min(own.chi2 for own in likelihood.admissible(list(search.fitted.values()))) / likelihood.rows
        rippled = excess > NEAR_NOISE and (unsure or (share < SMALL_SHARE and len(observations) == 1))
        if least > _MISFIT_DOMINATES or (rippled and (unsure or not self.options.size)):
            return replace(
                finding := self._finished(plain),
                closest=finding.closest if unsure else (likelihood, best),
                above_noise=None
                if share < SMALL_SHARE and not unsure and least < _MISFIT_DOMINATES
                else least,
            )
        (finding,) = findings_of(search, plain)
        return finding

    def _through_the_solver(
        self,
        library: Library,
        plain: Sequence[Search],
        earlier: Sequence[Finding],
        *,
        only_if_kicked: bool = False,
    ) -> list[Finding] | None:
        """All sides together. None if they cannot be solved."""
        from symhydro.statistics.snapshots.refinement import Snapshots, can_predict, in_blocks, snapshots_of

        prepared, candidates = self.prepared, self._with_parts(library, plain)
        if not can_predict(candidates, prepared.surveys[0].data) or self.clock.is_up():
            return None
        if earlier and isinstance(before := earlier[0].likelihood, Snapshots):
            likelihood: Snapshots | None = before.for_other(candidates, before.work.rest())
        else:
            work = Work(self.options.effort, self.clock)
            noise = prepared.stated_noise(field_names(*library.columns))
            likelihood = snapshots_of(candidates, prepared.surveys, work, noise=noise)
            if not likelihood and not noise and (blocks := in_blocks(prepared.surveys)):
                likelihood = snapshots_of(candidates, blocks, work)
        if likelihood is None:
            return None
        search = self._search(library, likelihood, len(candidates.terms))
        with self.clock.interruptible():
            for seed in plainest(likelihood, plain) if not (earlier or self.options.whole) else ():
                search.fit(seed)
            search.start(seeds_from(candidates, earlier, plain), whole=self.options.whole)
            if only_if_kicked and search.has_an_answer:
                search.learn_the_noise()
            if only_if_kicked and not search.likelihood.has_process_noise:
                return None
            search.run(whole=self.options.whole)
            if search.has_an_answer and (search.likelihood.has_process_noise or not only_if_kicked):
                return findings_of(search)
        return None

    def _with_parts(self, library: Library, plain: Sequence[Search]) -> Candidates:
        """Of these sides together. A complex coefficient has two real parts."""
        sides = [own.likelihood.candidates for own in plain]
        return replace(
            sides[0],
            sides=[own.sides[0] for own in sides],
            terms=[(number, term) for number, own in enumerate(sides) for _, term in own.terms],
            complex_coefficients=any(np.iscomplexobj(own.best.residual) for own in plain),
            ranges={name: limits for own in sides for name, limits in own.ranges.items()},
            odd=odd_fields(library.grammar, self.prepared.surveys[0].data.fields)["P"],
            background=library.background,
        )

    def _search(self, library: Library, likelihood: Likelihood, most: int) -> Search:
        candidates, options = likelihood.candidates, self.options
        terms = (
            [(candidates.sides[side], term) for side, term in candidates.terms] if library.is_weighted else []
        )
        lengths = [library.length(side, term) for side, term in terms]
        if not likelihood.noisy:
            lengths = [on_a_misfit(length, term) for length, (_, term) in zip(lengths, terms, strict=True)]
        choices = (
            GROWN_SIZE * (1 + candidates.complex_coefficients) if library.grew else len(candidates.parts)
        )
        limits = Limits(
            candidates.groups,
            min(options.max_terms, most),
            options.size,
            options.subsets,
            inf if not library.is_weighted and not candidates.ranges else 1.0,
            partial(self._is_well_posed, candidates) if library.grew else None,
            options.hasty and likelihood.learns_noise,
        )
        return Search(likelihood, Prior(candidates, choices, lengths), limits)

    def _is_well_posed(self, candidates: Candidates, hypothesis: Hypothesis) -> bool:
        law = [(side, dict[sp.Expr, complex]()) for side in candidates.sides]
        for index, value in hypothesis.coefficients.items():
            side, term = candidates.terms[index]
            law[side][1][with_values(term, hypothesis.parameters)] = value
        data = self.prepared.surveys[0].data
        fault = ill_posedness(
            law, candidates.complex_fields, data, len(data.t) // 2, noisy=self.prepared.is_noisy
        )
        return not fault or fault.rate * np.ptp(data.t) < ILL_POSED

    def _of_the_size(self, findings: list[Finding]) -> list[Finding]:
        for finding in findings if self.options.size else ():
            finding.frontier.of_size(self.options.size or 0)  # It raises an error that names the sizes.
        return findings


@dataclass(frozen=True)
class Answer:
    """The findings of all sides, with what they were chosen by and among, and their unknown functions."""

    selector: Selector
    library: Library
    findings: Sequence[Finding]
    functions: Mapping[str, FittedFunction] = field(default_factory=dict)
    # By left side and term, the move that made it.
    origins: Mapping[tuple[sp.Expr, sp.Expr], str] = field(default_factory=dict)
    # The end of a transient that was left out.
    onset: float | None = None


def _follows(solved: Sequence[Finding], plain: Sequence[Search]) -> bool:
    """Whether the solver does as well as windows do. It cannot where the modes do not hold the field."""
    left = fmean(own.best.chi2 / own.likelihood.motion(own.best) for own in plain) ** 0.5
    return solved[0].goodness.unexplained <= max(left, SMALL_SHARE)


def _unconfirmed(finding: Finding) -> Finding:
    """Windows over few snapshots test an equation far less sharply, so their verdict is no assurance."""
    return finding.doubted(
        f"no equation for {to_text(finding.frontier.lhs)} comes near the noise between snapshots. "
        "The grammar may lack a term, or any errors that were given may be too small."
    )
