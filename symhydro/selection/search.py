"""The search over hypotheses, best first.

The problem is linearised about the leader. There the exact subset search and single moves screen very many
hypotheses at once, and only the promising ones are fitted. The likelihood is refined on each new leader.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice, product
from math import inf

import numpy as np

from symhydro.algebra.fields import as_jet
from symhydro.numerics.least_squares import squared
from symhydro.search import Subset
from symhydro.selection.prior import Prior
from symhydro.selection.proposals import Proposals
from symhydro.selection.standings import LOOK_AHEAD, Limits, Parts, Standings, size_in
from symhydro.selection.verdict import LONGER_MARGIN, RIVAL_MARGIN
from symhydro.statistics.candidates import Hypothesis
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.misfit import MISFIT_FEATURES, POOR_FIT, SMALL_SHARE
from symhydro.support.progress import Watch

# In plain terms' penalties, by how much a foretold χ² may be off.
_FORETOLD = 2.0
# Of the change, by how little two equations differ if they act alike.
_ALIKE = 0.1
# At effort 1: the fits about one leader, and the refinements of the likelihood.
_MOST_FITS, _MOST_REFINEMENTS = 8, 8
# At effort 1, the steps under one likelihood. Odds need not be transitive, so leaders may follow without end.
_MOST_STEPS = 80
# The refinements of a hasty search: one on its start, and one on the best that this suggests.
_HASTY = 2
# For each term, the waves in which twins are sought.
_STRONGEST = 12
# The further starts and the rivals that are followed up for each leader that leaves a misfit.
_RESTARTS = 3


class Search(Standings):
    def __init__(self, likelihood: Likelihood, prior: Prior, limits: Limits) -> None:
        super().__init__(likelihood, prior, limits)
        self.work, self._refinements = likelihood.work, 0
        self._seeds: Iterator[Hypothesis] = iter(())

    def _forget(self) -> None:
        super()._forget()
        self._tries, self._about = Counter[Parts](), cache(self._proposals_about)
        self._done: set[tuple[Callable[[Estimate], None], Estimate]] = set()

    def fit(self, start: Hypothesis, near: Estimate | None = None, worth: float = inf) -> None:
        if not self.work.is_over():
            Watch(None, self.limits.subsets.progress).report("fitting equations", self.work.spent)
            self._tries[start.parts] += 1
            self.add(self.likelihood.fitted(start, near, worth))

    def screen(self, *, whole: bool = False) -> None:
        """The best equation of each size as it stands, or the ``whole`` one, however little time there is."""
        likelihood = self.likelihood
        self.add(nothing := likelihood.evaluated(likelihood.candidates.nothing, None))
        for proposals in self._about(nothing):
            every = range(len(likelihood.candidates.parts))
            for columns in [every] if whole else (own.columns for own in self._frontier_subsets(proposals)):
                self.add(likelihood.evaluated(proposals.guess(columns), None))
        self._size = self.limits.size if whole else None

    def starts(self) -> Iterator[Hypothesis]:
        """The likelihood's own. The smallest that leaves little more than the largest is the likeliest."""
        for problem in self.likelihood.starts if () in self.fitted else ():
            for group in self.limits.groups:
                proposals = Proposals(
                    self.likelihood, self.prior, self.limits.subsets, self.fitted[()], problem, group
                )
                subsets = proposals.subsets(self.limits.most, 0.01)
                enough = 2**0.5 * min((own.residual for own in subsets), default=0)
                yield from (
                    proposals.guess(own.columns)
                    for own in sorted(subsets, key=lambda own: own.residual > enough)
                )

    def start(self, seeds: Iterable[Hypothesis], *, whole: bool = False) -> None:
        """Until some equation comes near the noise. One seed will do where the noise is learnt from it."""
        self.fit(self.likelihood.candidates.nothing)
        self._seeds = iter(seeds)
        for seed in self._seeds:
            if whole and len(seed.terms) < len(self.likelihood.candidates.terms):
                continue
            if seed.parts not in self._tries:
                self.fit(seed)
            best = self.closest if self.fitted else None
            if (
                best
                and best.parts
                and (self.likelihood.learns_noise or self.likelihood.rest(best) < best.chi2 / 3)
            ):
                return

    def run(self, *, whole: bool = False) -> None:
        """With no regard to a size at first, since a good equation of any size is the best guide."""
        with self.work.clock.interruptible():
            if whole:
                for estimate in [own for own in self.fitted.values() if own.parts][:1]:
                    self._refine(estimate)
            while self.fitted and not whole and not self.work.is_over() and self._advance():
                pass
        if self.limits.size:
            self.keep_to(self.limits.size, search=not whole)

    def keep_to(self, size: int, *, search: bool = True) -> None:
        self._size, self._leaders = size, None
        self._done.clear()
        with self.work.clock.interruptible():
            while search and size and self.fitted and not self.work.is_over() and self._advance():
                pass

    def _advance(self) -> bool:
        """The cheapest kind of step that is left. False if there is none."""
        if len(self._done) >= _MOST_STEPS * max(self.work.effort, 1):
            return False
        best, closest = self.best, self.closest
        steps: list[tuple[Callable[[Estimate], None], Estimate]] = [
            (self._refine, closest),
            (self._propose, closest),
            (self._propose, best),
            (self._scan, best),
            *((self._propose, own) for own in self._contenders_of(best)),
            (self._verify, best),
            (self._examine, closest),
            (self._restart, best),
            (self._challenge, best),
        ]
        for step, about in steps:
            if (step, about) not in self._done:
                self._done.add((step, about))
                step(about)
                return True
        return False

    def _contenders_of(self, best: Estimate) -> list[Estimate]:
        """Those that may lead with other companions: a tuned constant, and where fits are free, any rival."""
        candidates = self.likelihood.candidates
        known = set(candidates.tunables_in(best.parts))
        tuned = [own for own in self.fitted.values() if set(candidates.tunables_in(own.parts)) - known]
        near = [own for own in tuned if self.lead(best, own) < 2 * _FORETOLD * self.prior.unit]
        free = self.likelihood.one_metric and self.prior.lengths and self.likelihood.rest(best)
        alike = [
            own for own in self.leading if free and len(own.terms) == len(best.terms) and own not in tuned
        ]
        rivals = sorted((own for own in alike if self.lead(best, own) < LONGER_MARGIN), key=self.penalty)
        return [*sorted(near, key=self.penalty)[:1], *rivals[:_RESTARTS]]

    # The steps

    def learn_the_noise(self) -> None:
        """From the closest equation, and if that leaves a misfit, from the best that it suggests."""
        self._refine(self.closest)
        if self.likelihood.has_misfit:
            self._propose(self.closest)
            self._refine(self.closest)

    def _refine(self, leader: Estimate, *, thorough: bool = False) -> None:
        if self.limits.hasty and self.likelihood.has_misfit and (thorough or self._refinements >= _HASTY):
            self.work.exhausted = True
        if (
            self._size is not None
            or self._refinements >= _MOST_REFINEMENTS * self.work.effort
            or self.work.exhausted
        ):
            return
        others = (own for own in self.fitted.values() if not set(own.terms) >= set(leader.terms))
        contested = thorough and any(self._is_rival(other, leader) for other in others)
        if not (better := self.likelihood.refined(leader, thorough=thorough, contested=contested)):
            return
        best = self.best
        margin = _FORETOLD * self.prior.unit
        near = (own for own in self.fitted.values() if len(own.terms) == 1 or self.lead(best, own) < margin)
        self._landmarks |= {own.parts: own for own in near}
        self._forget()
        self.likelihood, estimate = better
        self._refinements += 1
        self.add(estimate)
        self._done.add((self._refine, estimate))
        self.add(
            self.likelihood.fitted(
                replace(self.likelihood.candidates.nothing, parameters=estimate.parameters)
            )
        )
        if best.parts not in self.fitted:
            self.fit(best, estimate)

    def _examine(self, leader: Estimate) -> None:
        self._refine(leader, thorough=True)

    def _proposals_about(self, about: Estimate) -> list[Proposals]:
        return self._proposals(about, [about.parameters])

    def _proposals(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Proposals]:
        return [
            Proposals(self.likelihood, self.prior, self.limits.subsets, about, problem, group)
            for problem in self.likelihood.linearised(about, settings)
            for group in self.limits.groups
        ]

    def _most(self, about: Estimate, further: int) -> int:
        sizes = (size_in(about, group) + further for group in self.limits.groups)
        return min(max(*sizes, self._size or 0), self.limits.most)

    def _propose(self, about: Estimate) -> None:
        """The best of each size, and with an exact algorithm, the equations that are one move away."""
        guesses = []
        for proposals in self._about(about):
            # Where little is left, equations that are much larger can wait for the frontier.
            wide = self.likelihood.one_metric or self.likelihood.rest(about)
            subsets = (
                self._frontier_subsets(proposals)
                if wide
                else proposals.subsets(self._most(about, LOOK_AHEAD))
            )
            guesses += [proposals.guess(subset.columns) for subset in subsets]
            if self.limits.subsets.algorithm == "exact":
                guesses += [*proposals.shortened(subsets), *proposals.neighbours()]
        self._try(guesses, about, until_one_leads=True)

    def _frontier_subsets(self, proposals: Proposals) -> list[Subset]:
        return proposals.subsets(self.limits.most, self.limits.patience)

    def _scan(self, about: Estimate) -> None:
        """A tunable term far from its value promises little, so its best guesses are fitted in any case."""
        candidates = self.likelihood.candidates
        tuned = candidates.tunables_in(about.parts)
        if not (idle := [term for term, names in enumerate(candidates.tunables) if set(names) - set(tuned)]):
            return
        problems = [*self._about(about), *self._proposals(about, candidates.scan(about.parameters, tuned))]
        guesses = [
            own.guess(subset.columns) for own in problems for subset in own.subsets(self._most(about, 1), 0.0)
        ]
        for term in idle:
            holding = [guess for guess in guesses if term in guess.terms]
            holding += [guess for proposals in problems for guess in proposals.holding(term)]
            holding = [
                guess for guess in holding if self._has_the_size(guess) and self._is_small_enough(guess)
            ]
            ranked = sorted(holding, key=lambda guess: -self._promise(guess, about))
            for guess in dict.fromkeys(
                [*ranked[:1], *sorted(ranked, key=lambda guess: len(guess.terms))[:1]]
            ):
                if not self._tries[guess.parts] or self._is_worth_a_fit(guess):
                    self.fit(guess, about, self._hopeless(about))

    def _restart(self, best: Estimate) -> None:
        """A misfit may mark a false minimum."""
        for seed in islice(self._seeds, _RESTARTS * self.likelihood.has_misfit):
            self.fit(seed, None, self._hopeless(best))

    def _challenge(self, best: Estimate) -> None:
        """Equations without its terms. Under a heuristic algorithm, they may be rivals but cannot lead."""
        if self.limits.hasty:
            self.work.exhausted = True
            return
        known, margin = set(self.fitted), _FORETOLD * self.prior.unit
        for parts, landmark in self._landmarks.items():
            if (
                not self._tries[parts]
                and parts not in self.fitted
                and self.penalty(landmark) < self.penalty(best) + margin
            ):
                self.fit(landmark, best, self._hopeless(best))
        for proposals in self._about(best):
            guesses = [*proposals.without_each_term(self._most(best, 1), margin), *proposals.neighbours()]
            self._try(guesses, best, until_one_leads=False)
        for twin in (own for own in self._twins(best) if not self._tries[own.parts]):
            self.fit(twin, best)
        if self.limits.subsets.algorithm != "exact":
            self._barred, self._leaders = self._barred | set(self.fitted) - known, None

    def _twins(self, best: Estimate) -> Iterator[Estimate]:
        """With another derivative in the place of one. In a narrow band, their strongest waves are alike."""
        terms = self.likelihood.candidates.terms
        has_jets = any(as_jet(terms[index][1]) for index in best.terms)
        for problem, group in product(self.likelihood.starts if has_jets else (), self.limits.groups):
            rows = np.argsort(-np.abs(problem.target), kind="stable")[: _STRONGEST * len(best.parts)]
            strongest = replace(problem, design=problem.design[rows], target=problem.target[rows])
            proposals = Proposals(self.likelihood, self.prior, self.limits.subsets, best, strongest, group)
            same = proposals.unchanged()
            for guess in proposals.neighbours():
                exchanged = set(guess.terms) ^ set(best.terms)
                if len(exchanged) == 2 and all(as_jet(terms[index][1]) for index in exchanged):
                    own = same.values * [part.term in exchanged for part in same.parts]
                    share = squared(same.design[:, : len(own)] @ own)
                    yield from [guess] * (guess.chi2 - same.chi2 < POOR_FIT**2 * share)

    def _try(self, guesses: Iterable[Estimate], about: Estimate, *, until_one_leads: bool) -> None:
        usable = {own.parts: own for own in guesses if self._has_the_size(own) and self._is_worth_a_fit(own)}
        promises = {own: self._promise(own, about) for own in usable.values()}
        leaders, fits = self._ranked(), 0
        for guess in sorted(promises, key=lambda own: -promises[own]):
            if not self._is_small_enough(guess):
                continue
            # What only adds terms is foretold well, and need not be fitted to be a rival.
            margin = RIVAL_MARGIN if set(guess.parts) > set(about.parts) else _FORETOLD * self.prior.unit
            margin = RIVAL_MARGIN if until_one_leads and not self.likelihood.one_metric else margin
            if (
                promises[guess] > -margin
                or (not until_one_leads and self._may_be_misjudged(guess, about))
                or not self._has_the_size(self.best)
            ):
                self.fit(guess, about, self._hopeless(about))
                fits += not self.likelihood.one_metric or bool(
                    self.likelihood.candidates.tunables_in(guess.parts)
                )
            if (until_one_leads and self._ranked() != leaders) or fits >= _MOST_FITS * self.work.effort:
                return

    def _may_be_misjudged(self, guess: Estimate, about: Estimate) -> bool:
        """The linearisation holds the noise fixed. A viscosity damps it, and another term has its own."""
        added = set(guess.terms) - set(about.terms)
        viscous = len(guess.terms) == len(about.terms) + len(added) and added <= self.prior.viscosities
        alike = len(guess.terms) == len(about.terms) and guess.chi2 - about.chi2 < _ALIKE**2 * about.signal
        return (viscous or alike) and not self.likelihood.one_metric

    def _promise(self, guess: Estimate, about: Estimate) -> float:
        """The lead that is foretold for it."""
        gain = float(np.subtract(*self.likelihood.deviance(np.array([about.chi2, guess.chi2]), about)))
        if self.likelihood.learns_noise and self._is_within_reach(guess, self.best) and not self._size:
            gain = max(gain, about.chi2 - guess.chi2)
        return gain - self.penalty(guess) + self.penalty(about)

    def _is_worth_a_fit(self, guess: Estimate) -> bool:
        """It is new, or its first fit stopped well short of this χ²."""
        known = self.fitted.get(guess.parts)
        if not known or (not self._tries[guess.parts] and self._is_screened(known)):
            return not self._tries[guess.parts]
        unit = max(1.0, self.likelihood.rest(guess) / MISFIT_FEATURES, (2 * len(known.residual)) ** 0.5 / 3)
        return self._tries[guess.parts] < 2 and guess.chi2 < known.chi2 - self.prior.unit * unit

    def _is_screened(self, estimate: Estimate) -> bool:
        """Its tunable constants still have the values that they set out from."""
        candidates = self.likelihood.candidates
        start = candidates.nothing.parameters
        return any(
            estimate.parameters[name] == start[name] for name in candidates.tunables_in(estimate.parts)
        )

    def _hopeless(self, about: Estimate) -> float:
        return 2 * about.chi2 + _FORETOLD * self.prior.unit

    # The outcome

    def rivals(self) -> list[Estimate]:
        """The equations that score about as well as the best. The nearest comes first."""
        best = self.best
        others = [own for own in self._contenders() if own.terms != best.terms and self._is_rival(own, best)]
        for other in others:
            self._verify(other)
        others = [own for own in others if self._is_rival(own, best)]
        # A rival with an idle term is no further one.
        others = [
            own
            for own in others
            if not any(set(a.terms) < set(own.terms) and self.lead(a, own) > RIVAL_MARGIN for a in others)
        ]
        # What tells twins apart is in weak waves, and a misfit may be as large as those.
        if self.likelihood.rest(best) > SMALL_SHARE**2 * self.likelihood.motion(best):
            others += [self.fitted[own.parts] for own in self._twins(best) if own.parts in self.fitted]
        return sorted(dict.fromkeys(others), key=lambda own: self.lead(best, own))

    def fit_each_size(self) -> None:
        """About a poor fit, a term may promise little and yet pay."""
        leaders = set[Parts]()
        while self.fitted and (best := self.best).parts not in leaders:
            leaders.add(best.parts)
            for proposals in self._about(best):
                guesses = (
                    proposals.guess(own.columns, tuning=False) for own in self._frontier_subsets(proposals)
                )
                for guess in filter(self._is_worth_a_fit, guesses):
                    self.fit(guess, best)
            self.run()

    def frontier(self, index: int) -> Iterator[tuple[Estimate, Subset | None]]:
        """For a group: the best, and the closest equation of each other size, with the exact search's own.

        One that is larger than the best needs no fit.
        """
        best, group = self.best, self.limits.groups[index]
        subsets, known = dict[int, Subset](), []
        for proposals in self._about(best)[index : index + 1]:
            for subset in self._frontier_subsets(proposals):
                guess = proposals.guess(subset.columns, tuning=False)
                subsets.setdefault(size := size_in(guess, group), subset)
                if size < size_in(best, group) and self._is_worth_a_fit(guess) and not self.work.is_over():
                    known.append(self.likelihood.fitted(guess, best, self._hopeless(best)) or guess)
                elif guess.parts not in self.fitted or (self.likelihood.one_metric and guess.parameters):
                    known.append(guess)
        others = {part for part in best.parts if part.term not in group}
        known += self.leading
        alike = [own for own in known if {part for part in own.parts if part.term not in group} == others]
        closest = {size_in(own, group): own for own in sorted(alike, key=lambda own: -own.chi2)}
        for size, estimate in sorted((closest | {size_in(best, group): best}).items()):
            yield estimate, subsets.get(size)
