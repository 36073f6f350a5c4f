"""The search of one grammar, under the likelihood that suits the data.

least squares   clean data, or a misfit far above the noise
windows         many snapshots with measurement noise
the solver      few snapshots, or process noise
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import inf, prod
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.fields import Jet, as_jet, field_names, parameters
from symhydro.algebra.length import on_a_misfit
from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import components
from symhydro.data.survey import Survey
from symhydro.discovery import requirements
from symhydro.discovery.bounds import Bounds, within
from symhydro.discovery.finding import Finding, findings_of, residual_norms
from symhydro.discovery.functions import FittedFunction
from symhydro.discovery.library import Library
from symhydro.discovery.prepared import Prepared, prepared_data
from symhydro.discovery.ranges import parameter_ranges
from symhydro.numerics.blocks import PERIODS
from symhydro.numerics.rows import Reduction, reduce_rows
from symhydro.search.penalty import penalised_size
from symhydro.selection.moves import SubsetSearch
from symhydro.selection.prior import Prior
from symhydro.selection.search import Limits, Search
from symhydro.selection.verdict import SHORT
from symhydro.solver.stability import ill_posedness
from symhydro.statistics.candidates import Candidates, Hypothesis, Part
from symhydro.statistics.least_squares import LeastSquares, nudged
from symhydro.statistics.likelihood import Likelihood
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT, SMALL_SHARE
from symhydro.statistics.regression import Regression, columns_of
from symhydro.support.errors import InputError
from symhydro.support.threads import single_threaded_blas
from symhydro.support.work import Clock, Work
from symhydro.theory.transforms.invariance import odd_fields

if TYPE_CHECKING:
    from symhydro.statistics.observation import Observation

# With fewer rows any equation fits, and each term of a likelihood needs so many of its own.
_FEWEST_ROWS, _ROWS_PER_TERM = 4, 3
# A grammar that grew pays as one of this size does, however many terms were tried: about the default one.
GROWN_SIZE = 30
# From this χ² for each degree of freedom on, a misfit sets the scale, and weights for the noise mislead.
_MISFIT_DOMINATES = 5.0
# The operations of one term at one point, in a pass over the data.
_PER_VALUE = 50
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

    def without_the_origin(self, library: Library) -> "Selector":
        runs = (survey.data for survey in self.prepared.surveys)
        surveys = [Survey(run.window(x=(run.x[run.x > 0][0], None))) for run in runs]
        prepared = prepared_data(surveys, library, self.prepared.scheme, likely=bool(self.prepared.weak))
        return Selector(prepared, self.options, self.clock)

    def _findings(self, library: Library, earlier: Sequence[Finding]) -> list[Finding]:
        prepared, plain = self.prepared, self._screened(library)
        if not prepared.is_noisy:
            findings = list(map(self._finished, plain))
            if all(map(self._is_clean, findings, plain)) and not library.background:
                return findings
        with single_threaded_blas(), np.errstate(all="ignore"):
            if prepared.has_few_snapshots or any(_has_process_noise(found.likelihood) for found in earlier):
                solved = self._through_the_solver(library, plain, earlier)
            elif prepared.noise_is_conserved:
                solved = self._through_the_solver(library, plain, earlier, only_if_kicked=True)
            else:
                findings = self._without_the_solver(library, plain, earlier)
                if not any(map(_suspects_process_noise, findings)):
                    return findings
                return self._through_the_solver(library, plain, findings, only_if_kicked=True) or findings
            if solved and (library.background or _follows(solved, plain)):
                return solved
            findings = self._without_the_solver(library, plain, earlier)
        return [_unconfirmed(finding) for finding in findings] if solved else findings

    def _without_the_solver(
        self, library: Library, plain: Sequence[Search], earlier: Sequence[Finding]
    ) -> list[Finding]:
        return [self._in_windows(library, side, earlier) or self._finished(side) for side in plain]

    # Least squares

    def _screened(self, library: Library) -> list[Search]:
        """For each side, the best equation of each size. This much is done however little time there is."""
        ranges, work = parameter_ranges(library, self.prepared.surveys), Work(self.options.effort, self.clock)
        sides = [
            Candidates(
                [side],
                [(0, term) for term in terms],
                library.complex_fields,
                len(self.prepared.surveys[0].data.shape),
                ranges={name: own for name, own in ranges.items() if sp.Symbol(name) in parameters(*terms)},
            )
            for side, terms in library.candidates.items()
        ]
        primed = [term for own in sides for term in nudged(own).values()]
        columns = columns_of([*library.columns, *primed])
        values = sum(prod(own.data.shape) for own in self.prepared.trajectories) * len(columns)

        @cache
        def reduced(at: tuple[tuple[str, float], ...]) -> Reduction:
            """One pass over the data serves all sides."""
            settings = {name: own.middle for name, own in ranges.items()} | dict(at)
            settings |= {name + "'": value + ranges[name].nudge(value) for name, value in settings.items()}
            return reduce_rows(self.prepared.trajectories, columns, library.complex_fields, settings, PERIODS)

        def regression_at(
            candidates: Candidates, work: Work, at: tuple[tuple[str, float], ...]
        ) -> Regression | None:
            work.spend(_PER_VALUE * values)
            reduction = reduced(tuple((name, value) for name, value in at if value != ranges[name].middle))
            if not np.isfinite(reduction.r).all():
                return None
            terms = [*(term for _, term in candidates.terms), *nudged(candidates).values()]
            real, l2 = library.real_coefficients, self.options.l2
            return Regression.of(reduction, columns, candidates.sides[0], terms, real=real, l2=l2)

        first = reduced(())
        if library.grew and (broken := requirements.first_not_finite(first.r, columns)) in library.columns:
            usable = {side: [t for t in terms if t != broken] for side, terms in library.candidates.items()}
            if all(usable.values()) and usable != library.candidates:
                return self._screened(replace(library, candidates=usable))
        unprimed = {sp.Symbol(name + "'"): sp.Symbol(name) for name in ranges}
        requirements.check_factor(first.r, [column.xreplace(unprimed) for column in columns])
        if (rows := first.row_count) < _FEWEST_ROWS:
            raise InputError(
                f"only {rows} rows of the regression are free of missing values, and any equation "
                "fits so few.\nKeep to a part of the data with fewer gaps, or add trajectories."
            )
        self.row_count, searches = rows, []
        for candidates in sides:
            work = Work(self.options.effort, self.clock)
            likelihood = LeastSquares(
                candidates,
                partial(regression_at, candidates, work),
                work,
                self.options.max_terms,
                grew=library.grew,
            )
            # With as many terms as rows, anything fits.
            searches.append(search := self._search(library, likelihood, max(1, rows // 2)))
            search.screen(whole=self.options.whole)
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
        from symhydro.statistics.linearised import (
            is_within_reach,  # Slow to import, and clean data never gets here.
        )
        from symhydro.statistics.windows import OVERRATED

        observations, candidates = self.prepared.observations, self._with_parts(library, [plain])
        exprs = [*candidates.sides, *(term for _, term in candidates.terms)]
        if not observations or not all(is_within_reach(own, candidates.axis_count) for own in exprs):
            return None
        finding = self._under(observations, library, plain, earlier)
        if finding is None or finding.by_least_squares:
            return finding
        # If the equation explains some of what was taken for correlated noise, that may have been signal.
        if any(channel.noise.white for own in observations for channel in own.channels) and (
            finding.goodness.excess <= OVERRATED or self.prepared.is_coarse
        ):
            white = self._under([own.in_white_noise() for own in observations], library, plain, [finding])
            finding = white if white and not white.by_least_squares and white.goodness.excess < 2 else finding
        return finding

    def _under(
        self,
        observations: Sequence["Observation"],
        library: Library,
        plain: Search,
        earlier: Sequence[Finding],
    ) -> Finding | None:
        from symhydro.statistics.windows import NEAR_NOISE, Windows

        if self.clock.is_up():
            return None
        unsure, candidates = self.prepared.may_be_ripples, self._with_parts(library, [plain])
        likelihood = Windows(
            candidates, observations, Work(self.options.effort, self.clock), confirmed=not unsure
        )
        search = self._search(library, likelihood, likelihood.rows // _ROWS_PER_TERM)
        if search.limits.most < (self.options.size or 1):
            return None
        with self.clock.interruptible():
            seeds = _seeds(candidates, earlier, [plain])
            search.start(
                seeds if unsure or self.options.whole else _chained(seeds, earlier, search),
                whole=self.options.whole,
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
                self._finished(plain),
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
        from symhydro.statistics.snapshots.refinement import Snapshots, in_blocks, snapshots_of

        prepared, candidates = self.prepared, self._with_parts(library, plain)
        # The components of a vector share their coefficients, which the solver cannot do.
        if any(len(components(side)) > 1 for side in candidates.sides) or self.clock.is_up():
            return None
        if not candidates.solvable or candidates.others - set(prepared.surveys[0].data.inputs):
            return None
        work, before = Work(self.options.effort, self.clock), earlier[0].likelihood if earlier else None
        if isinstance(before, Snapshots):
            likelihood: Snapshots | None = before.for_other(candidates, work)
        else:
            noise = prepared.stated_noise(field_names(*library.columns))
            likelihood = snapshots_of(candidates, prepared.surveys, work, noise=noise)
            if not likelihood and not noise and (blocks := in_blocks(prepared.surveys)):
                likelihood = snapshots_of(candidates, blocks, work)
        if likelihood is None:
            return None
        search = self._search(library, likelihood, len(candidates.terms))
        with self.clock.interruptible():
            for seed in _plainest(candidates, plain) if not (earlier or self.options.whole) else ():
                search.fit(seed)
                if (
                    sum(candidates.orders.values()) > 1
                    and (faster := likelihood.at_another_speed(seed)) is not None
                ):
                    search.fit(replace(seed, values=faster))
            search.start(_seeds(candidates, earlier, plain), whole=self.options.whole)
            if only_if_kicked and not (
                search.has_an_answer and search.refine() and _has_process_noise(search.likelihood)
            ):
                return None
            search.run(whole=self.options.whole)
            if search.has_an_answer and (_has_process_noise(search.likelihood) or not only_if_kicked):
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
        terms = [(candidates.sides[side], term) for side, term in candidates.terms] if library.lengths else []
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
            inf if not library.lengths and not candidates.ranges else 1.0,
            partial(self._is_well_posed, candidates) if library.grew else None,
        )
        return Search(likelihood, Prior(candidates, choices, lengths), limits)

    def _is_well_posed(self, candidates: Candidates, hypothesis: Hypothesis) -> bool:
        law = [(side, dict[sp.Expr, complex]()) for side in candidates.sides]
        for index, value in hypothesis.coefficients.items():
            side, term = candidates.terms[index]
            law[side][1][with_values(term, hypothesis.parameters)] = value
        data = self.prepared.surveys[0].data
        fault = ill_posedness(law, candidates.complex_fields, data, len(data.t) // 2)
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


def _seeds(
    candidates: Candidates, earlier: Sequence[Finding], plain: Sequence[Search]
) -> Iterator[Hypothesis]:
    """The equations chosen so far, those that least squares would choose, and then its others."""
    before = [(own.likelihood.candidates, own.estimate) for own in earlier]
    by_size = [sorted(own.leading, key=lambda e: len(e.terms))[1:] for own in plain]
    systems = [[own.best for own in plain], *zip(*by_size, strict=False)]
    sides = [own.likelihood.candidates for own in plain]
    places = {(candidates.sides[side], term): index for index, (side, term) in enumerate(candidates.terms)}
    for system in [*[before] * bool(before), *(list(zip(sides, own, strict=True)) for own in systems)]:
        numbers, values = dict[Part, float](), dict(candidates.nothing.parameters)
        for source, estimate in system:
            values |= {
                name: estimate.parameters[name]
                for name in source.tunables_in(estimate.parts)
                if name in values
            }
            for index, value in estimate.coefficients.items():
                if (
                    place := places.get((source.sides[source.terms[index][0]], source.terms[index][1]))
                ) is not None:
                    parts = {Part(place): value.real, Part(place, True): value.imag}
                    # A part that is a tenth of the other is added later, if it is needed.
                    numbers |= {
                        p: v for p, v in parts.items() if abs(v) > abs(value) / 10 and p in candidates.parts
                    }
        if numbers:
            yield Hypothesis(
                tuple(sorted(numbers)), np.array([numbers[part] for part in sorted(numbers)]), values
            )


def _plainest(candidates: Candidates, plain: Sequence[Search]) -> Iterator[Hypothesis]:
    """Diffusion, or waves. About a field at rest, no linearisation shows how they flatten a sharp edge."""
    (side, *others), nothing = candidates.sides, candidates.nothing
    if others or candidates.complex_fields or not (jet := as_jet(side)):
        return
    curvature = Jet(jet.field, (0, 2, *jet.orders[2:]))
    for index in (index for index, (_, term) in enumerate(candidates.terms) if as_jet(term) == curvature):
        rough = plain[0].likelihood.evaluated(replace(nothing, parts=(Part(index),), values=np.ones(1)), None)
        if rough:
            yield replace(nothing, parts=rough.parts, values=np.abs(rough.values))


def _chained(seeds: Iterator[Hypothesis], earlier: Sequence[Finding], search: Search) -> Iterator[Hypothesis]:
    """The likelihood's own starts come before those of least squares."""
    yield from [seed for seed in [next(seeds, None) if earlier else None] if seed]
    yield from search.starts()
    yield from seeds


def _has_process_noise(likelihood: Likelihood) -> bool:
    return any(own.has("source", "current") for own in getattr(likelihood, "variances", ()))


def _suspects_process_noise(finding: Finding) -> bool:
    test = getattr(finding.likelihood, "suspects_process_noise", None)
    return bool(test and finding.estimate.parts and test(finding.estimate))


def _follows(solved: Sequence[Finding], plain: Sequence[Search]) -> bool:
    """Whether the solver does as well as windows do. It cannot where the modes do not hold the field."""
    left = max((own.best.chi2 / own.likelihood.motion(own.best)) ** 0.5 for own in plain)
    return solved[0].goodness.unexplained <= max(min(POOR_FIT, left), SMALL_SHARE) or left > POOR_FIT


def _unconfirmed(finding: Finding) -> Finding:
    """Windows over few snapshots test an equation far less sharply, so their verdict is no assurance."""
    return finding.doubted(
        f"no equation for {to_text(finding.frontier.lhs)} comes near the noise between snapshots. "
        "The grammar may lack a term, or any errors that were given may be too small."
    )
