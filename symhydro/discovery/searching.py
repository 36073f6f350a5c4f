"""The search of one grammar: least squares proposes, and the likelihood that suits the data judges."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, parameters
from symhydro.discovery import requirements
from symhydro.discovery.bounds import Bounds, within
from symhydro.discovery.dissipation import with_viscosity
from symhydro.discovery.fitting import Regression, build_frontier
from symhydro.discovery.judgement import Finding
from symhydro.discovery.library import Library
from symhydro.discovery.rivals import assessed
from symhydro.discovery.screening import Ground
from symhydro.discovery.stand_ins import without_stand_ins
from symhydro.discovery.time_budget import Searcher
from symhydro.discovery.tuning import Tuning, parameter_ranges, tune, with_parameter_errors
from symhydro.numerics.blocks import PERIODS
from symhydro.numerics.rows import reduce_rows
from symhydro.search import Subset, best_subsets
from symhydro.statistics.verdict import SMALL_SHARE
from symhydro.support.errors import InputError

_FEWEST_ROWS = 4
_SKETCH_SECONDS = 2.0
# Of the time, for the windows, where they only give the solver a start.
_START_SHARE = 0.4
# So few snapshots always go through the solver. Up to the second number, they do if the signal turns by
# more than this many radians from one to the next.
_FEW_SNAPSHOTS, _MOST_SOLVED_SNAPSHOTS, _FAST_TURN = 20, 40, 1.5


@dataclass(frozen=True)
class Options:
    """``background`` allows for a static profile, and ``share`` is of the time that is left."""

    size: int | None
    penalty: float | None
    l2: float
    max_terms: int
    bounds: Bounds
    only_all_terms: bool = False
    background: bool = False
    share: float = 1.0

    @property
    def automatic(self) -> bool:
        return self.size is None and self.penalty is None


class Search:
    def __init__(self, ground: Ground, options: Options, searcher: Searcher) -> None:
        self.ground, self.options, self.searcher, self.row_count = ground, options, searcher, 0

    def findings(self, library: Library) -> list[Finding]:
        """One for each left-hand side."""
        return within(self.options.bounds, library, self._findings)

    def by_least_squares(self, library: Library) -> list[Finding]:
        ground, self.ground = self.ground, replace(self.ground, observations=[], weak=None)
        try:
            return self.findings(library)
        finally:
            self.ground = ground

    def with_options(self, **changes: Any) -> "Search":
        return Search(self.ground, replace(self.options, **changes), self.searcher)

    def of_all(self, count: int) -> "Search":
        """For a grammar of so many terms, which are fitted together and not selected."""
        return self.with_options(size=count, max_terms=count, bounds={}, only_all_terms=True)

    def rough_columns(
        self, design: np.ndarray, target: np.ndarray, most: int, *, exact: bool
    ) -> list[tuple[tuple[int, ...], bool]]:
        """For a sketch, which needs no proof. Unless it is to be ``exact``, exchanges of terms will do."""
        subsets = best_subsets(
            design,
            target,
            max_terms=most,
            time_limit=min(_SKETCH_SECONDS, self.searcher.remaining + 1e-3) if exact else 0,
        )
        return [(own.columns, own.optimal) for own in subsets if own.coefficients.all()]

    def _findings(self, library: Library) -> list[Finding]:
        ranges, columns = parameter_ranges(library, self.ground.surveys), library.columns
        start = {name: limits.middle for name, limits in ranges.items()}
        reduction = reduce_rows(self.ground.trajectories, columns, library.complex_fields, start, PERIODS)
        requirements.check_factor(reduction.r, columns)
        self.row_count = reduction.row_count
        if self.row_count < _FEWEST_ROWS:
            raise InputError(
                f"only {self.row_count} rows of the regression are free of missing values, and any equation "
                "fits so few.\nKeep to a part of the data with fewer gaps, or add trajectories."
            )
        # With as many terms as rows, anything fits.
        self.searcher.max_terms = min(self.options.max_terms, max(1, self.row_count // 2))
        findings = []
        for done, (side, terms) in enumerate(library.candidates.items()):
            self.searcher.allot(1 / (len(library.candidates) - done))
            real, l2 = library.real_coefficients, self.options.l2
            regression = Regression.of(reduction, columns, side, terms, real=real, l2=l2)
            if library.lengths:
                regression = replace(regression, lengths=[library.lengths.get(term, 1.0) for term in terms])
            tuned = {name: own for name, own in ranges.items() if sp.Symbol(name) in parameters(*terms)}
            findings.append(self._finding(Tuning(library, self.ground.trajectories, regression, tuned)))
        solved = (
            self.has_few_snapshots
            and not all(map(self._is_clean, findings))
            and self._solved(findings, library)
        )
        return [self._assessed(own) for own in solved or findings]

    def _finding(self, tuning: Tuning) -> Finding:
        searcher, options, regression = self.searcher, self.options, tuning.template
        if tuning.ranges:
            regression, found = tune(tuning, searcher, options.size)
        elif options.only_all_terms and len(regression.terms) <= searcher.max_terms:
            columns = tuple(range(len(regression.terms)))
            found = {
                len(columns): (regression, Subset(columns, *regression.least_squares(columns), optimal=True))
            }
        else:
            found = {size: (regression, subset) for size, subset in searcher.best(regression).items()}
        if regression.lengths and options.penalty is None:
            # Only the chosen size gives up its least residual for shorter terms.
            short = {size: (own, own.shortened(subset)) for size, (own, subset) in found.items()}
            size = build_frontier(regression, short, options.size, None).chosen.size
            if size:
                chosen = without_stand_ins(short, size, may_shrink=options.automatic)
                found = found | {(size := chosen[1].size): chosen}
            room = options.automatic and size and size + 1 in found
            if room and (viscous := with_viscosity(found[size])):
                found, size = found | {size + 1: (found[size][0], viscous)}, size + 1
            plain = build_frontier(regression, found, size, None)
        else:
            plain = build_frontier(regression, found, options.size, options.penalty)
        finding = Finding(plain, plain, found, tuning)
        if self.ground.observations and found and not (searcher.interrupted or self._is_clean(finding)):
            from symhydro.discovery.judging import Judge  # Slow to import, and clean data never gets here.

            searcher.deadline.shorten(options.share * (_START_SHARE if self.has_few_snapshots else 1))
            with searcher.interruptible():
                judge = Judge(finding, searcher, options.size, options.only_all_terms)
                finding = judge.on(self.ground.observations)
        return replace(finding, ran_out=searcher.deadline.missed)

    def _assessed(self, finding: Finding) -> Finding:
        """By least squares, unless a likelihood holds. Signal that was taken for noise misleads one."""
        if self.options.only_all_terms or (
            finding.judgement and not (finding.rejected and finding.judgement.aliased)
        ):
            return finding
        frontier = with_parameter_errors(finding.plain, finding.found, finding.tuning)
        frontier = assessed(frontier, finding.found, self.searcher, automatic=self.options.automatic)
        return replace(finding, frontier=frontier, judgement=None)

    def _is_clean(self, finding: Finding) -> bool:
        """No errors were given, nothing is rough along every axis, and an equation all but holds."""
        channels = (channel for own in self.ground.observations for channel in own.channels)
        smooth = all(channel.noise.estimated for channel in channels) and not finding.plain.noise_floor
        return smooth and min((fit.residual for fit in finding.plain), default=1) < SMALL_SHARE / 10

    @property
    def has_few_snapshots(self) -> bool:
        """Whether the solver is to judge, unless the data proves clean."""
        ground = self.ground
        snapshots = [len(survey.data.t) for survey in ground.surveys]
        if not ground.weak or self.searcher.interrupted or max(snapshots) > _MOST_SOLVED_SNAPSHOTS:
            return False
        if ground.weak.noise is not None and not ground.observations:
            return False
        return min(snapshots) <= _FEW_SNAPSHOTS or self.turns_fast

    @property
    def turns_fast(self) -> bool:
        return any(own.edges[0] > _FAST_TURN for own in self.ground.observations)

    def _solved(self, findings: list[Finding], library: Library) -> list[Finding] | None:
        from symhydro.discovery.few_snapshots import judged_through_the_solver

        weak, fields, options = self.ground.weak, field_names(*library.columns), self.options
        noise = weak.noise_of(fields) if weak and weak.noise is not None else None
        self.searcher.allot(1)
        with self.searcher.interruptible():
            return judged_through_the_solver(
                findings,
                self.ground.surveys,
                self.searcher,
                options.share,
                options.size,
                noise,
                background=options.background,
            )
        return None
