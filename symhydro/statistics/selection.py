"""Least squares proposes, and the likelihood judges each proposal with its own noise.

Two equations that both fit see different parts of the noise, so their χ² differ by chance, by about the
root of the number of rows. They are therefore compared on the only part of the residual that can hold
signal: each is asked how much the other's terms would explain of its own rest (a score test).
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile

import numpy as np
import scipy

from symhydro.algebra.length import RARER
from symhydro.statistics.least_squares import solved
from symhydro.statistics.likelihood import Estimate, Likelihood, Part
from symhydro.statistics.prices import Prices
from symhydro.statistics.verdict import (
    LARGER_MARGIN,
    LEAST_SCALE,
    POOR_FIT,
    RIVAL_MARGIN,
    champion,
    price_of_a_number,
)
from symhydro.support.deadline import Deadline

# A difference in χ² of this many standard deviations of χ² itself needs no closer look.
_DECISIVE = 6.0
_MOST_ROUNDS = 4
# The power of a wave that is signal, over that of the noise.
_STRONG = 25.0
# Below this χ² for each degree of freedom, an equation is near enough to the data to denoise it.
_NEAR_NOISE = 2.0
# The noise model counts as this many rows when the residual corrects its scale.
_PRIOR_ROWS = 10
# An equation that is this much vaguer than another owes its χ² to amplified noise.
_MUCH_VAGUER = 20.0
# One that is less vague than this leaves at most a fifth of the left side, and has not run away.
_SHARP = POOR_FIT**2

# From columns, a target, and the greatest size, to the best columns of each size and whether that is proven.
Search = Callable[[np.ndarray, np.ndarray, int], Iterable[tuple[tuple[int, ...], bool]]]


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression with a column for every part of every term. It may be χ² ``around`` an equation."""

    design: np.ndarray
    target: np.ndarray
    around: Estimate | None = None

    @cached_property
    def reduced(self) -> "Problem":
        """The same residuals in far fewer rows."""
        r = np.linalg.qr(np.column_stack([self.design, self.target]))[1]
        return Problem(r[:, :-1], r[:, -1])


class Selection:
    """Every equation judged so far, by its terms. ``tunables`` names the parameters inside each term."""

    def __init__(
        self,
        likelihood: Likelihood,
        search: Search,
        plain: Problem,
        tunables: Sequence[Collection[str]],
        max_terms: int,
        size: int | None,
        lengths: Sequence[float],
        deadline: Deadline,
    ) -> None:
        self._deadline = deadline
        self.likelihood, self._search, self._plain, self._size = likelihood, search, plain, size
        self._parts = likelihood.parts_of(range(likelihood.term_count))
        self._max_terms = min(max_terms, likelihood.term_count)
        self.prices = Prices(price_of_a_number(len(self._parts)), tunables, lengths)
        self.judged: dict[tuple[int, ...], Estimate] = {}
        self.proven: set[int] = set()
        self._strong = plain
        self._idle: dict[tuple[int, ...], Estimate] = {}
        self._failed: set[tuple[int, ...]] = set()
        self._column = cache(lambda estimate, part: likelihood.whitened(estimate.runs, [part])[:, 0])
        self._explained = cache(self._explained_by)

    def start(self, proposals: Iterable[Sequence[int]]) -> None:
        """Until some equation comes near the noise. ``proposals`` are those of plain least squares."""
        self._judge((), self._plain)
        if not self.judged:
            return
        self._strong = self._where_the_signal_is()
        losses = {
            terms: self._loss(terms, self._strong) for terms in self._subsets(self._strong, self._max_terms)
        }
        # The smallest that leaves little more than the largest is the likeliest.
        enough = _NEAR_NOISE * min(losses.values(), default=0)
        offers = sorted(losses, key=lambda terms: losses[terms] > enough)
        if self._comes_near_noise(offers, self._strong) or self.judge_plainly(proposals):
            return
        for _ in self._rounds():
            best = self.best
            self._propose(self._whitened(best, denoised=False), len(best.terms) + 2)
            if self.best is best:
                break

    def _rounds(self) -> Iterator[int]:
        return takewhile(lambda _: not self._deadline.is_up(), range(_MOST_ROUNDS))

    def judge_plainly(self, proposals: Iterable[Sequence[int]]) -> bool:
        """Those of least squares, until one comes near the noise. False if none does."""
        return self._comes_near_noise(proposals, self._plain)

    def _comes_near_noise(self, proposals: Iterable[Sequence[int]], problem: Problem) -> bool:
        for terms in proposals:
            self._judge(terms, problem)
            if self.judged and self.scale < _NEAR_NOISE:
                return True
        return False

    def fit_all(self) -> bool:
        """Judge the equation with every term, and no other. False if that fails."""
        terms = tuple(range(self.likelihood.term_count))
        self._judge(terms, self._plain)
        if first := self.judged.pop(terms, None):
            self.likelihood.linearise_at(first)
            self._judge_from(first.parts, first.values)
        return terms in self.judged

    def refine(self) -> None:
        """Linearise about the best equation's own field, and propose under its noise until nothing is new."""
        for _ in range(_MOST_ROUNDS):
            start = self.best
            self.likelihood.linearise_at(start)
            hopeless = start.chi2 + 3 * self._chance * self.scale
            self.judged = {terms: e for terms, e in self.judged.items() if e.chi2 > hopeless}
            self._judge_from(start.parts, start.values)
            if start.terms not in self.judged:
                return
            for _ in self._rounds():
                best = self.best
                problem = self._whitened(best, denoised=True)
                self._propose(problem, self._max_terms)
                self._judge((), problem)
                if self.best is best and not self._deadline.is_up():
                    self._challenge(problem)
                if self.best is best:
                    break
            # Dropping an idle term hardly moves the field.
            if set(self.best.terms) <= set(start.terms) or self._deadline.is_up():
                break

    def explore(self) -> None:
        """A vague equation may be a quiet stand-in for a loud law. So grow from other beginnings too."""
        first, run = self.best, self.likelihood.runs[0]
        if not first.parts or first.vagueness < _SHARP / 4 or self._deadline.is_up():
            return
        nonlinear = [term for term in range(self.likelihood.term_count) if not run.is_linear(term)]
        linear = self._subsets(self._strong, self._max_terms // 2, nonlinear)
        for terms in linear:
            self._judge(terms, self._strong)
        known = [
            [self.judged[terms] for terms in group if terms and terms in self.judged]
            for group in (linear, self.judged)
        ]
        seeds = (min(own, key=lambda estimate: estimate.vagueness) for own in known if own)
        for seed in dict.fromkeys(seed for seed in seeds if seed is not first):
            problem = self._whitened(seed, denoised=True)
            for terms in self._subsets(problem, min(len(seed.terms) + 2, self._max_terms)):
                self._judge(terms, problem)
        if self.best is not first:
            self.refine()

    def scale_of(self, estimate: Estimate) -> float:
        """The variance of the noise over that of its model, if this equation is true."""
        rows = self.likelihood.row_count - len(estimate.parts)
        return max((estimate.chi2 + _PRIOR_ROWS) / (rows + _PRIOR_ROWS), LEAST_SCALE)

    @property
    def scale(self) -> float:
        return min(map(self.scale_of, self._contenders))

    @property
    def _contenders(self) -> list[Estimate]:
        clearest = min(estimate.vagueness for estimate in self.judged.values())
        return [
            e
            for e in self.judged.values()
            if not e.parts or (e.vagueness <= _MUCH_VAGUER * clearest and not self._has_run_away(e))
        ] or list(self.judged.values())

    def _has_run_away(self, estimate: Estimate) -> bool:
        """Whether its χ² comes from huge terms that cancel, beside which the left side is lost in noise.

        No coefficient of such an equation is measured well, since all may grow together.
        """
        least = self.prices.number * self.scale_of(estimate)
        return bool(
            estimate.signal < least * len(estimate.parts)
            or (estimate.vagueness > _SHARP and estimate.significances.min() < least / 2)
        )

    @property
    def _chance(self) -> float:
        return _DECISIVE * float(np.sqrt(2 * self.likelihood.row_count))

    def lead(self, one: Estimate, other: Estimate) -> float:
        """By how much the first is better, in χ² less the price of its further coefficients."""
        scale = min(self.scale_of(one), self.scale_of(other))
        gain = (other.chi2 - one.chi2) / scale
        if abs(gain) < self._chance:
            gain = (self._explained(other, one.parts) - self._explained(one, other.parts)) / scale
        return gain - self.prices.of(one) + self.prices.of(other)

    def _explained_by(self, estimate: Estimate, parts: tuple[Part, ...]) -> float:
        """The χ² that these parts would gain, to second order, if they were added."""
        new = [self._column(estimate, part) for part in parts if part not in estimate.parts]
        design = np.column_stack([estimate.design, *new])
        return float(np.sum((design @ solved(design, estimate.residual)) ** 2))

    @property
    def best(self) -> Estimate:
        sized = [e for e in self.judged.values() if len(e.terms) == self._size]
        clearest = min((estimate.vagueness for estimate in sized), default=0)
        among = [e for e in sized if e.vagueness <= _MUCH_VAGUER * clearest] or self._contenders
        return champion(sorted(among, key=lambda estimate: (len(estimate.parts), estimate.chi2)), self.lead)

    def by_size(self) -> dict[int, Estimate]:
        """The best equation, and of each other size the one with the least χ²."""
        best, known = self.best, self._idle | self.judged
        groups = {
            size: [e for e in known.values() if len(e.terms) == size] for size in sorted(set(map(len, known)))
        }
        return {size: min(own, key=lambda e: e.chi2) for size, own in groups.items()} | {
            len(best.terms): best
        }

    def rivals(self) -> list[Estimate]:
        """If the size was given, only those of that size."""
        best = self.best
        others = [e for e in self._contenders if e is not best and self._size in (None, len(e.terms))]

        def is_near(other: Estimate) -> bool:
            larger = len(other.terms) > len(best.terms)
            return self.lead(best, other) < self.prices.rival_margin(best, other, larger=larger)

        return sorted(filter(is_near, others), key=lambda e: self.lead(best, e))

    def _whitened(self, best: Estimate, *, denoised: bool) -> Problem:
        """The regression whose squared residual is χ², to second order about this equation."""
        design = self.likelihood.whitened(best.runs, self._parts, denoised=denoised)
        own = design[:, [self._parts.index(part) for part in best.parts]]
        return Problem(design, best.residual + own @ best.values, best if denoised else None)

    def _where_the_signal_is(self) -> Problem:
        """The regression on the waves that stand far above the noise of every term, so that none is loud."""
        runs, blocks = self.likelihood.runs, []
        parts = [*self._parts, Part(self.likelihood.term_count)]
        norms = np.sqrt(
            sum(np.abs(run.rows.reshape(len(run.rows), -1)) ** 2 @ np.ones(run.rows[0].size) for run in runs)
        )
        sizes = norms[-1] / np.maximum(norms, 1e-100 * norms.max())
        for run in runs:
            columns = np.array([run.real(part.unit * run.rows[part.term]) for part in parts]).T
            rows = run.noise_of_all(sizes.tolist()).whitened(columns).reshape(*run.row_shape, -1)
            blocks.append(
                scipy.fft.dctn(rows, axes=[0, *range(2, rows.ndim - 1)], norm="ortho").reshape(
                    run.row_count, -1
                )
            )
        waves = np.vstack(blocks)
        power = ((waves * sizes[[part.term for part in parts]]) ** 2).max(axis=1)
        strong = np.argsort(-power)[: max(np.count_nonzero(power > _STRONG), 3 * self._max_terms)]
        return Problem(waves[strong, :-1], waves[strong, -1])

    def _subsets(
        self, problem: Problem, most: int, without: Sequence[int] = ()
    ) -> Mapping[tuple[int, ...], bool]:
        among = [index for index, part in enumerate(self._parts) if part.term not in without]
        if not among or not most:
            return {}
        count = min(2 * most, most + 3) if self.likelihood.complex_coefficients else most
        found = self._search(problem.reduced.design[:, among], problem.reduced.target, count)
        subsets = {
            tuple(sorted({self._parts[among[c]].term for c in columns})): proven for columns, proven in found
        }
        return {terms: proven for terms, proven in subsets.items() if len(terms) <= most}

    def _propose(self, problem: Problem, most: int) -> None:
        self._idle = {}
        subsets = self._subsets(problem, min(max(most, self._size or 0), self._max_terms))
        self.proven = {len(terms) for terms, proven in subsets.items() if proven}
        for terms in subsets:
            if terms not in self.judged and not self._is_idle(terms, problem):
                self._judge(terms, problem)

    def _is_idle(self, terms: tuple[int, ...], problem: Problem) -> bool:
        """Terms that are added to the equation of a problem, and gain little, need no noise of their own."""
        if (own := problem.around) is None or not set(terms) > set(own.terms) or len(terms) == self._size:
            return False
        parts = (*own.parts, *self.likelihood.parts_of([term for term in terms if term not in own.terms]))
        design = self._columns(parts, problem)
        values = solved(design, problem.target)
        estimate = self._with_plain_phases(
            Estimate(parts, values, problem.target - design @ values, design, own.runs)
        )
        gain = (own.chi2 - estimate.chi2) / self.scale_of(own) - self.prices.number * (
            len(terms) - len(own.terms)
        )
        if gain < -LARGER_MARGIN:
            self._idle[terms] = estimate
        return gain < -LARGER_MARGIN

    def _challenge(self, whitened: Problem) -> None:
        """For each term, the best equations without it. And the best with none of the terms."""
        best = self.best
        near = self._loss(best.terms, self._strong) * _NEAR_NOISE + _STRONG * len(best.terms)
        # A rare term may fit best, and hide a plain one that fits as well.
        rare = {term for term, own in enumerate(self.prices.lengths) if own > 1 + RARER} - set(best.terms)
        exclusions = [*((term,) for term in best.terms), best.terms]
        for without in dict.fromkeys([*exclusions, *((*own, *sorted(rare)) for own in exclusions)]):
            for problem in (whitened, self._strong):
                for other in self._subsets(problem, min(len(best.terms) + 1, self._max_terms), without):
                    extra = len(other) - len(best.terms)
                    behind = (
                        self._loss(other, whitened) - best.chi2
                    ) / self.scale + self.prices.number * extra
                    if behind < 5 * RIVAL_MARGIN or (extra <= 0 and self._loss(other, self._strong) < near):
                        self._judge(other, problem)

    def _loss(self, terms: Sequence[int], problem: Problem) -> float:
        design, target = (
            self._columns(self.likelihood.parts_of(terms), problem.reduced),
            problem.reduced.target,
        )
        return float(np.sum((target - design @ solved(design, target)) ** 2))

    def _columns(self, parts: Sequence[Part], problem: Problem) -> np.ndarray:
        return problem.design[:, [self._parts.index(part) for part in parts]]

    def _judge(self, terms: Sequence[int], problem: Problem) -> None:
        if tuple(terms) in {*self.judged, *self._failed}:
            return
        if len(self.judged) < 2 or len(terms) == self._size or not self._deadline.is_up():
            parts = self.likelihood.parts_of(terms)
            self._judge_from(parts, solved(self._columns(parts, problem), problem.target))

    def _judge_from(self, parts: Sequence[Part], start: np.ndarray) -> None:
        terms, worth = tuple(sorted({part.term for part in parts})), np.inf
        if self.judged and len(terms) != self._size:
            best = self.best
            # Terms that are only added must earn their price. Others may win by the closer look.
            nested = set(terms) > set(best.terms)
            worth = best.chi2 + self.scale * (
                RIVAL_MARGIN - self.prices.number * (len(terms) - len(best.terms)) if nested else self._chance
            )
        if (estimate := self.likelihood.fitted(parts, start, worth)) is None:
            self._failed.add(terms)
        else:
            self.judged[terms] = self._with_plain_phases(estimate)

    def _with_plain_phases(self, estimate: Estimate) -> Estimate:
        """A coefficient is real or imaginary, unless the data asks for both parts."""
        scale = min([self.scale_of(estimate), *map(self.scale_of, self.judged.values())])
        while len(estimate.parts) > len(estimate.terms):
            gains = estimate.significances / scale
            paired = [
                i for i, p in enumerate(estimate.parts) if Part(p.term, not p.imaginary) in estimate.parts
            ]
            weakest = min(paired, key=lambda index: gains[index])
            # Two parts for each term were tried, and not the whole grammar.
            if gains[weakest] > price_of_a_number(len(estimate.parts)):
                break
            target = estimate.residual + estimate.design @ estimate.values
            design = np.delete(estimate.design, weakest, axis=1)
            values = solved(design, target)
            parts = estimate.parts[:weakest] + estimate.parts[weakest + 1 :]
            estimate = Estimate(parts, values, target - design @ values, design, estimate.runs)
        return estimate
