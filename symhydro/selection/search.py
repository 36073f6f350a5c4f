"""The search over hypotheses, best first. One score ranks them: the likelihood's odds, and the prior.

The problem is linearised about the leader. There the exact subset search and single moves screen very many
hypotheses at once, and only the promising ones are fitted. The likelihood is refined on each new leader.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from math import ceil, inf

import numpy as np

from symhydro.algebra.length import RARER
from symhydro.search import Subset
from symhydro.selection.moves import SubsetSearch
from symhydro.selection.prior import Prior
from symhydro.selection.proposals import Proposals
from symhydro.selection.verdict import LONGER_MARGIN, RIVAL_MARGIN
from symhydro.statistics.candidates import Hypothesis, Part
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.misfit import MISFIT_FEATURES, NEARLY_EXACT

Parts = tuple[Part, ...]

# Terms may earn their place only together, as u_xx and u_xxxx do where they nearly cancel. So many are tried.
_LOOK_AHEAD = 3
# In plain terms' penalties, by how much a foretold χ² may be off.
_FORETOLD = 2.0
# Of the change, by how little two equations differ if they act alike.
_ALIKE = 0.1
# In plain terms, the penalty of an ill-posed equation. It must fit far better than any sound one.
_UNSOUND = 3.0
# At effort 1: the fits about one leader, and the refinements of the likelihood.
_MOST_FITS, _MOST_REFINEMENTS = 8, 8
# The further starts that are tried for each leader that leaves a misfit.
_RESTARTS = 3


@dataclass(frozen=True)
class Limits:
    """Each of ``groups`` holds terms of which at most ``most``, or just ``size``, are taken.

    The proof of the frontier gets ``patience`` times the work of a proposal. A leader that ``is_sound``
    denies pays a penalty.
    """

    groups: Sequence[Collection[int]]
    most: int
    size: int | None = None
    subsets: SubsetSearch = field(default_factory=SubsetSearch)
    patience: float = 1.0
    is_sound: Callable[[Hypothesis], bool] | None = None


class Search:
    def __init__(self, likelihood: Likelihood, prior: Prior, limits: Limits) -> None:
        self.likelihood, self.prior, self.limits, self.work = likelihood, prior, limits, likelihood.work
        self._size: int | None = None
        self._sound: dict[Parts, bool] = {}
        # What led under an earlier likelihood. No linearisation about the present leader need find it again.
        self._landmarks: dict[Parts, Estimate] = {}
        self._seeds: Iterator[Hypothesis] = iter(())
        self._refinements = ceil(_MOST_REFINEMENTS * self.work.effort)
        self._forget()

    def _forget(self) -> None:
        self.fitted: dict[Parts, Estimate] = {}
        self._tries, self._barred = Counter[Parts](), set[Parts]()
        self._leaders: tuple[Estimate, Estimate] | None = None
        self._done: set[tuple[Callable[[Estimate], None], Estimate]] = set()
        self._subsets: dict[object, list[Subset]] = {}
        self._about, self._penalty = cache(self._proposals_about), cache(self.prior.of)

    def penalty(self, estimate: Estimate) -> float:
        return self._penalty(estimate) + _UNSOUND * self.prior.unit * (
            not self._sound.get(estimate.parts, True)
        )

    def lead(self, one: Estimate, other: Estimate) -> float:
        """By how much the first scores better."""
        return self.likelihood.lead(one, other) - self.penalty(one) + self.penalty(other)

    def add(self, estimate: Estimate | None) -> None:
        known = estimate and self.fitted.get(estimate.parts)
        if estimate and (not known or self.likelihood.gain(estimate, known) > 0):
            self.fitted[estimate.parts], self._leaders = estimate, None

    def fit(self, start: Hypothesis, near: Estimate | None = None, worth: float = inf) -> None:
        if not self.work.is_over():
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
        for problem in self.likelihood.starts() if () in self.fitted else ():
            for group in self.limits.groups:
                proposals = Proposals(
                    self.likelihood, self.prior, self.limits.subsets, self.fitted[()], problem, group, {}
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
            best = self._closest if self.fitted else None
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
        best, closest = self.best, self._closest
        steps: list[tuple[Callable[[Estimate], None], Estimate]] = [
            (self._refine, closest),
            (self._propose, closest),
            (self._propose, best),
            (self._scan, best),
            (self._propose, self._tuned_contender),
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

    # The leaders

    @property
    def best(self) -> Estimate:
        return self._ranked()[0]

    @property
    def _closest(self) -> Estimate:
        """The best if all that is left were noise. A noise that is learnt from it may then shrink."""
        return self._ranked()[1]

    @property
    def _tuned_contender(self) -> Estimate:
        """The best with a tuned constant that the leader lacks. Its value may change with its companions."""
        best, candidates = self.best, self.likelihood.candidates
        known = set(candidates.tunables_in(best.parts))
        tuned = [own for own in self.fitted.values() if set(candidates.tunables_in(own.parts)) - known]
        near = [own for own in tuned if self.lead(best, own) < 2 * _FORETOLD * self.prior.unit]
        return min(near, key=self.penalty, default=best)

    @property
    def leading(self) -> list[Estimate]:
        """Those that may lead."""
        return [own for own in self.fitted.values() if own.parts not in self._barred]

    @property
    def has_an_answer(self) -> bool:
        """Some equation with a term was fitted, and the best has any size that was asked for."""
        return any(self.fitted) and self._has_the_size(self.best)

    def _ranked(self) -> tuple[Estimate, Estimate]:
        if self._leaders is None:
            eligible = [own for own in self._contenders() if own.parts not in self._barred]
            if (
                self.likelihood.one_metric
            ):  # One that is no simpler than another, and fits worse, cannot lead.
                eligible = [a for a in eligible if not any(self._dominates(b, a) for b in eligible)]
            eligible.sort(key=lambda own: (self.penalty(own), own.chi2))
            best = closest = _champion(eligible, self.lead)
            if self.likelihood.learns_noise and self.likelihood.rest(best) and not self._size:
                near = [own for own in eligible if own.parts and self._is_within_reach(own, best)]
                closest = _champion(near or [best], self._closeness)
            self._leaders = best, closest
        return self._leaders

    def _contenders(self) -> Sequence[Estimate]:
        sized = [own for own in self.fitted.values() if self._has_the_size(own)]
        return self.likelihood.admissible(sized or list(self.fitted.values()))

    def _has_the_size(self, hypothesis: Hypothesis) -> bool:
        return all(self._size in (None, _size_in(hypothesis, group)) for group in self.limits.groups)

    def _is_small_enough(self, hypothesis: Hypothesis) -> bool:
        return all(_size_in(hypothesis, group) <= self.limits.most for group in self.limits.groups)

    def _dominates(self, one: Estimate, other: Estimate) -> bool:
        """Among equations of one size, half the residual is needed, since a stand-in may fit closer."""
        return (
            one.chi2 * (4 if len(one.terms) == len(other.terms) else 1) < other.chi2
            and self.penalty(one) <= self.penalty(other)
            and one.parts not in self._barred
        )

    def _is_within_reach(self, hypothesis: Hypothesis, best: Estimate) -> bool:
        """Until the likelihood is first refined, it says too little for the best to be any guide."""
        return not self._landmarks or len(hypothesis.terms) <= len(best.terms) + _LOOK_AHEAD

    def _closeness(self, one: Estimate, other: Estimate) -> float:
        return self.likelihood.gain(one, other) - self.penalty(one) + self.penalty(other)

    # The steps

    def _verify(self, estimate: Estimate) -> None:
        if self.limits.is_sound and estimate.parts:
            self._sound[estimate.parts], self._leaders = self.limits.is_sound(estimate), None

    def refine(self) -> bool:
        """Whether the likelihood has changed."""
        before = self.likelihood
        self._refine(self._closest)
        return self.likelihood is not before

    def _refine(self, leader: Estimate, *, thorough: bool = False) -> None:
        if self._size is not None or not self._refinements:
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
        self._refinements -= 1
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
            Proposals(self.likelihood, self.prior, self.limits.subsets, about, problem, group, self._subsets)
            for problem in self.likelihood.linearised(about, settings)
            for group in self.limits.groups
        ]

    def _most(self, about: Estimate, further: int) -> int:
        sizes = (_size_in(about, group) + further for group in self.limits.groups)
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
                else proposals.subsets(self._most(about, _LOOK_AHEAD))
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
        if self.limits.subsets.algorithm != "exact":
            self._barred, self._leaders = self._barred | set(self.fitted) - known, None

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
                or (not until_one_leads and self._acts_alike(guess, about))
                or not self._has_the_size(self.best)
            ):
                self.fit(guess, about, self._hopeless(about))
                fits += not self.likelihood.one_metric or bool(
                    self.likelihood.candidates.tunables_in(guess.parts)
                )
            if (until_one_leads and self._ranked() != leaders) or fits >= _MOST_FITS * self.work.effort:
                return

    def _acts_alike(self, guess: Estimate, about: Estimate) -> bool:
        """It replaces terms, and misses little. Its own noise may then account for what is foretold of it."""
        exchange = len(guess.terms) == len(about.terms) and not self.likelihood.one_metric
        return exchange and guess.chi2 - about.chi2 < _ALIKE**2 * about.signal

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
        return sorted(
            (own for own in others if self._is_rival(own, best)), key=lambda own: self.lead(best, own)
        )

    def _is_rival(self, other: Estimate, best: Estimate) -> bool:
        """Lengths are only a guess, so they do not count against an equation that may be the truer one.

        That is one with no rare term where the best has one, and a wholly other one that is exact too: a
        soliton obeys both its own equation and plain advection.
        """
        likelihood, further = self.likelihood, len(other.terms) - len(best.terms)
        share = (likelihood.rest(best) / max(likelihood.motion(best), 1e-300)) ** 0.5
        plainer = any(map(self.prior.is_rare, best.terms)) and not any(map(self.prior.is_rare, other.terms))
        twin = not likelihood.noisy and share < NEARLY_EXACT and not set(best.terms) & set(other.terms)
        if (
            (twin or (plainer and not share))
            and further <= 1
            and likelihood.lead(best, other) < (RIVAL_MARGIN if twin else LONGER_MARGIN)
        ):
            return True
        if set(best.terms) < set(other.terms) <= {*best.terms, *self.prior.viscosities}:
            return False  # Some viscosity is always possible.
        if share and further:  # On a misfit, a longer equation is merely finer, and a shorter one coarser.
            return False
        # That a viscosity is expected does not count against an equation of other terms.
        relief = self.prior.relief(best) * (not set(other.terms) < set(best.terms))
        longer = self.penalty(other) - self.penalty(best) - relief > RARER * self.prior.unit
        return self.lead(best, other) - relief < (LONGER_MARGIN if longer else RIVAL_MARGIN)

    def frontier(self, index: int, *, in_full: bool = False) -> Iterator[tuple[Estimate, Subset | None]]:
        """For a group: the best, and the closest equation of each other size, with the exact search's own.

        One that is larger than the best needs no fit, unless the frontier is wanted ``in_full``.
        """
        best, group = self.best, self.limits.groups[index]
        subsets, known = dict[int, Subset](), []
        for proposals in self._about(best)[index : index + 1]:
            for subset in self._frontier_subsets(proposals):
                guess = proposals.guess(subset.columns, tuning=False)
                subsets.setdefault(size := _size_in(guess, group), subset)
                if (
                    (in_full or size < _size_in(best, group))
                    and self._is_worth_a_fit(guess)
                    and not self.work.is_over()
                ):
                    known.append(
                        self.likelihood.fitted(guess, best, inf if in_full else self._hopeless(best)) or guess
                    )
                elif guess.parts not in self.fitted or (self.likelihood.one_metric and guess.parameters):
                    known.append(guess)
        others = {part for part in best.parts if part.term not in group}
        known += self.leading
        alike = [own for own in known if {part for part in own.parts if part.term not in group} == others]
        closest = {_size_in(own, group): own for own in sorted(alike, key=lambda own: -own.chi2)}
        for size, estimate in sorted((closest | {_size_in(best, group): best}).items()):
            yield estimate, subsets.get(size)


def _size_in(hypothesis: Hypothesis, group: Collection[int]) -> int:
    return sum(term in group for term in hypothesis.terms)


def _champion(ranked: Sequence[Estimate], lead: Callable[[Estimate, Estimate], float]) -> Estimate:
    """The simplest comes first. Leads need not be transitive, so each other one challenges twice."""
    best, *others = ranked
    for other in [*others, *others[:-1]]:
        if other is not best and lead(other, best) > 0:
            best = other
    return best
