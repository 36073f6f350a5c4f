"""Selection through a solver: the exact search proposes near the best equation, and the solver decides."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from symhydro.search.choice import Noise, choose_size
from symhydro.statistics.least_squares import solved
from symhydro.statistics.likelihood import Part
from symhydro.statistics.prices import Prices
from symhydro.statistics.selection import Search
from symhydro.statistics.trial import Model, Trial
from symhydro.statistics.verdict import (
    ABOUT_AS_WELL,
    POOR_FIT,
    RIVAL_MARGIN,
    champion,
    price_of_a_number,
)
from symhydro.support.deadline import Deadline

# Terms may earn their place only together, as u_xx and u_xxxx do where they nearly cancel.
_LOOK_AHEAD = 2
_MOST_ROUNDS = 12
_SMALL_TERM = 0.05
# Shares of a parameter's range.
_SCANNED = (0.04, 0.14, 0.27, 0.4, 0.6, 0.85)
# A proposal that promises this many times the χ² is not solved.
_HOPELESS = 2.0
# Two fits that end this close have found the same minimum.
_SAME_COST = 1.0

# Parts, their values, and the values of the tunable parameters.
Seed = tuple[Sequence[Part], np.ndarray, Mapping[str, float]]


@dataclass(frozen=True)
class Limits:
    """Each of ``groups`` holds the terms of an equation: at most ``most``, or just ``size``, are taken.

    The worse the equations fit, the more of the ``spare`` seconds before the deadline are left for others.
    """

    groups: Sequence[Collection[int]]
    most: int
    size: int | None
    search: Search
    deadline: Deadline = field(default_factory=Deadline)
    lengths: Sequence[float] = ()
    spare: float = 0.0


class Stepwise:
    def __init__(self, model: Model, limits: Limits, parameters: Mapping[str, float]) -> None:
        self.model, self.limits, self._parameters = model, limits, parameters
        tunables = [model.tunables_in([Part(term)]) for term in range(sum(map(len, limits.groups)))]
        self.prices = Prices(price_of_a_number(len(model.parts)), tunables, limits.lengths)
        self.judged: dict[tuple[Part, ...], Trial] = {}
        self.proven: set[tuple[Part, ...]] = set()
        self._tried: set[tuple[Part, ...]] = set()
        self._settled: set[tuple[Part, ...]] = set()
        self._regression: Callable[[Trial], Any] = cache(self._regression_about)
        self._scan = cache(self._across_the_ranges)
        self.judge(((), np.zeros(0), parameters))

    def judge(
        self, seed: Seed, near: Trial | None = None, *, in_full: bool = False, again: bool = False
    ) -> None:
        order = sorted(range(len(seed[0])), key=seed[0].__getitem__)
        parts, worth = tuple(seed[0][i] for i in order), np.inf
        if parts in self._tried and not again:
            return
        if self.is_late() if len(self.judged) > 1 else self.limits.deadline.is_up():
            return
        self._tried.add(parts)
        if self.judged and not in_full and not self.limits.size:
            worth = self.total(self._cheapest) + 2 * RIVAL_MARGIN - self.prices.number * len(parts)
        self.offer(self.model.fitted(parts, seed[1][order], {**self._parameters, **seed[2]}, near, worth))

    def is_late(self) -> bool:
        """Ask before work that is then left out."""
        misfit = min([POOR_FIT, *(trial.misfit for trial in self.judged.values() if trial.parts)])
        return self.limits.deadline.is_up(self.limits.spare * misfit / POOR_FIT)

    def offer(self, trial: Trial | None) -> None:
        if not trial or not np.isfinite(trial.cost):
            return
        known = self.judged.get(trial.parts)
        if known and abs(trial.cost - known.cost) < _SAME_COST:
            self._settled.add(trial.parts)
        if not known or trial.is_better_than(known):
            self.judged[trial.parts] = trial
            self._tried.add(trial.parts)

    def grow(self) -> None:
        """Until no proposal is better, and then each term is challenged."""
        asked: set[Trial] = set()
        for _ in range(_MOST_ROUNDS if self.judged else 0):
            best, cheapest = self.best, self._cheapest
            leaders = [best, *[cheapest] * (len(cheapest.terms) <= len(best.terms) + _LOOK_AHEAD)]
            if best.misfit:  # A poor leader may point the wrong way, so the runner-up is heard too.
                leaders += sorted(self.judged.values(), key=self.total)[1:2] * (
                    len(asked) < _MOST_ROUNDS // 2
                )
            if (around := next((own for own in leaders if own not in asked), None)) is None or self.is_late():
                return
            asked.add(around)
            for group in self.limits.groups:
                self._propose(around, group, ())
            if self.best is around and not self.is_late():
                self._challenge(around)

    def complete(self, *, in_full: bool = False) -> None:
        """Give each size an equation. One that only adds idle terms needs no solving, unless ``in_full``."""
        best = self.best
        for group in self.limits.groups:
            for guess, proven in self._proposals(best, group, (), self.limits.most):
                self.proven |= {guess.parts} if proven else set()
                if in_full or _size(guess, group) < _size(best, group):
                    again = guess.parts not in self.judged or self._was_stuck(guess)
                    self.judge(_seed(guess), best, in_full=True, again=again)
                elif guess.parts not in self.judged and set(guess.parts) > set(best.parts):
                    self.judged[guess.parts] = replace(
                        guess, cost=max(guess.cost, best.cost - self.prices.number / 2)
                    )

    def total(self, trial: Trial) -> float:
        return trial.cost + self.prices.of(trial)

    def lead(self, one: Trial, other: Trial) -> float:
        """A term that is only added must fit the data better, and not merely suit the priors."""
        gain = other.cost - one.cost
        if not (one.misfit or other.misfit):
            if set(one.parts) > set(other.parts):
                gain = min(gain, one.closer_than(other))
            elif set(one.parts) < set(other.parts):
                gain = max(gain, one.closer_than(other))
        return gain - self.prices.of(one) + self.prices.of(other)

    @property
    def _eligible(self) -> list[Trial]:
        sized = [
            t
            for t in self.judged.values()
            if all(_size(t, g) == self.limits.size for g in self.limits.groups)
        ]
        most = max((len(trial.terms) for trial in self.judged.values()), default=0) * bool(self.limits.size)
        return sized or [trial for trial in self.judged.values() if len(trial.terms) >= most]

    @property
    def _cheapest(self) -> Trial:
        """One with more numbers and a larger χ² than another is out, whatever the priors say."""
        eligible = self._eligible
        fitting = [own for own in eligible if not own.misfit]
        beaten = {a for a in fitting for b in fitting if b.numbers < a.numbers and b.chi2 < a.chi2}
        left = (trial for trial in eligible if trial not in beaten)
        return champion(sorted(left, key=lambda trial: (trial.numbers, trial.cost)), self.lead)

    @property
    def best(self) -> Trial:
        """Where a misfit remains, any term would gain on it, so the size is chosen as on clean data."""
        cheapest, empty = self._cheapest, self.judged.get(())
        if not cheapest.misfit or self.limits.size or not empty or not empty.misfit:
            return cheapest
        chain = _least_by([t for t in self.judged.values() if 0 < t.numbers <= cheapest.numbers], None)
        shares = {size: max(trial.misfit, cheapest.misfit) / empty.misfit for size, trial in chain.items()}
        return chain.get(choose_size(shares, Noise()), empty)

    def by_size(self, group: Collection[int]) -> dict[int, Trial]:
        """The best equation, and for each other number of terms in the group the one of least cost."""
        best = self.best
        others = {part for part in best.parts if part.term not in group}
        alike = [t for t in self.judged.values() if {p for p in t.parts if p.term not in group} == others]
        return dict(sorted((_least_by(alike, group) | {_size(best, group): best}).items()))

    def rivals(self) -> list[Trial]:
        best = self.best

        def is_near(other: Trial) -> bool:
            if best.misfit:
                return other.numbers <= best.numbers and other.misfit < ABOUT_AS_WELL * best.misfit
            margin = self.prices.rival_margin(best, other)
            return self.lead(best, other) < margin or self._is_disputed(best, other)

        others = [trial for trial in self._eligible if trial.terms != best.terms and is_near(trial)]
        return sorted(others, key=lambda trial: self.lead(best, trial))

    def _is_disputed(self, best: Trial, other: Trial) -> bool:
        """Whether χ² and the probability of the data disagree, as where the first state is barely seen."""
        if other.misfit:
            return False
        if other.numbers > best.numbers:
            return self.total(other) < self.total(best)
        plainer = self.prices.of(best) - self.prices.of(other)
        return best.closer_than(other) - plainer < (RIVAL_MARGIN if plainer > 0 else -RIVAL_MARGIN)

    def seeds(self, count: int) -> list[Seed]:
        """To go on under another model."""
        return [_seed(trial) for trial in [self.best, *self.leaders(count)]]

    def leaders(self, count: int) -> list[Trial]:
        """The equations of least cost that have a term."""
        return sorted((trial for trial in self.judged.values() if trial.parts), key=self.total)[:count]

    def without_corrections(self, trial: Trial) -> Trial | None:
        """None if it has no small terms."""
        weights = np.linalg.norm(trial.design[:, : len(trial.parts)] * trial.values, axis=0)
        large = weights > _SMALL_TERM * np.sqrt(trial.signal)
        if large.all() or not large.any():
            return None
        parts = tuple(part for part, own in zip(trial.parts, large, strict=True) if own)
        self.judge((parts, trial.values[large], trial.parameters), trial, in_full=True)
        return self.judged.get(parts)

    def _propose(self, around: Trial, group: Collection[int], without: Collection[int]) -> None:
        size = _size(around, group)
        most = max(
            size + (_LOOK_AHEAD + (not around.misfit) if not without else not around.misfit),
            self.limits.size or 0,
        )
        for guess, _ in self._proposals(around, group, without, min(most, self.limits.most)):
            own, behind = _size(guess, group), self.total(guess) - self.total(around)
            # The guess knows only χ². A further term may raise the probability of the data far more.
            margin = self.prices.number / 2 if set(guess.parts) > set(around.parts) else 5 * RIVAL_MARGIN
            if self.limits.size:
                wanted = own == min(size + 1, self.limits.size) or own == self.limits.size
                wanted &= bool(not without or around.misfit or behind < margin)
            else:
                wanted = behind < margin or bool(around.misfit and own >= size - (not without))
            if wanted and (own > size or guess.chi2 < _HOPELESS * around.chi2):
                self.judge(_seed(guess), around, again=self._was_stuck(guess))

    def _was_stuck(self, guess: Trial) -> bool:
        """From a poor start, a fit with a misfit may have stopped short of its minimum."""
        known = self.judged.get(guess.parts)
        if not known or not known.misfit or guess.parts in self._settled:
            return False
        return guess.cost < known.cost - self.prices.number

    def _challenge(self, best: Trial) -> None:
        """The best equations without each term, and with none. A tunable term is tried anywhere."""
        for group in self.limits.groups:
            own = tuple(term for term in best.terms if term in group)
            for without in dict.fromkeys([*((term,) for term in own), own] if own else []):
                self._propose(best, group, without)
            for term in own:
                self._exchange(best, group, term)
            if any(map(self.prices.is_rare, own)):
                self._propose(best, group, list(filter(self.prices.is_rare, group)))
            for rival in self.rivals()[:1]:
                for term in sorted(set(rival.terms).intersection(group) - set(own)):
                    self._exchange(rival, group, term)
            tunable = [p for p in self.model.parts if p.term in group and self.prices.tunables[p.term]]
            for term in {part.term for part in tunable} - set(own):
                for dropped in dict.fromkeys(
                    [*((t,) for t in own), own, *[()] * (len(own) < self.limits.most)]
                ):
                    parts = [p for p in best.parts if p.term not in dropped] + [
                        p for p in tunable if p.term == term
                    ]
                    guesses = [self._guess(own, parts) for own in self._scan(best)]
                    if (
                        guesses
                        and (guess := min(guesses, key=lambda own: own.chi2)).chi2 < _HOPELESS * best.chi2
                    ):
                        known = self.judged.get(guess.parts)
                        self.judge(
                            _seed(guess),
                            best,
                            again=bool(known and guess.cost < known.cost - self.prices.number),
                        )

    def _exchange(self, best: Trial, group: Collection[int], term: int) -> None:
        """The search knows no lengths, so a rare twin of a term may hide a plain one. Or it is idle."""
        if best.misfit or not self._regression(best):
            return
        kept = [part for part in best.parts if part.term != term]
        guesses = (
            self._guess(best, [*kept, *(part for part in self.model.parts if part.term == other)])
            for other in set(group) - set(best.terms)
        )
        for guess in [self._guess(best, kept), *sorted(guesses, key=self.total)[:2]]:
            if self.total(guess) < self.total(best) + 2 * RIVAL_MARGIN:
                self.judge(_seed(guess), best)

    def _across_the_ranges(self, trial: Trial) -> list[Trial]:
        """The same equation, at other values of the parameters that it does not hold."""
        idle, others = {n: own for n, own in self.model.ranges.items() if n not in trial.tuned}, [trial]
        for share in _SCANNED if idle else ():
            values = {name: low + share * (high - low) for name, (low, high) in idle.items()}
            others.append(replace(trial, parameters={**trial.parameters, **values}))
        return [own for own in others if self._regression(own)]

    def _regression_about(self, trial: Trial) -> tuple[np.ndarray, np.ndarray] | None:
        try:
            return self.model.regression(trial)
        except np.linalg.LinAlgError:
            return None

    def _proposals(
        self, around: Trial, group: Collection[int], without: Collection[int], most: int
    ) -> Iterator[tuple[Trial, bool]]:
        """Of each size within the group, and whether each is proven. The other groups keep their terms."""
        parts = self.model.parts
        kept = [part for part in around.parts if part.term not in group]
        among = [part for part in parts if part.term in group and part.term not in without]
        if not self._regression(around):
            return
        design, target = self._regression(around)
        r: Any = np.linalg.qr(
            np.column_stack([design[:, [parts.index(p) for p in [*kept, *among]]], target]), mode="r"
        )
        rest, spare = r[len(kept) :, len(kept) :], 3 * any(part.imaginary for part in among)
        if among and most and rest[:, -1].any():
            for columns, proven in self.limits.search(rest[:, :-1], rest[:, -1], most + spare):
                guess = self._guess(around, [*kept, *(among[column] for column in columns)])
                if _size(guess, group) <= most:
                    yield guess, proven

    def _guess(self, around: Trial, parts: Iterable[Part]) -> Trial:
        """To second order about another equation, and with its tuned values."""
        (design, target), own = self._regression(around), tuple(sorted(parts))
        design = design[:, [self.model.parts.index(part) for part in own]]
        values = solved(design, target)
        residual = target - design @ values
        change = float(residual @ residual) - around.chi2
        tuned = self.model.tunables_in(own)
        return replace(
            around,
            parts=own,
            values=values,
            tuned=tuned,
            residual=residual,
            design=design,
            cost=around.cost + change / around.scale,
            exact_chi2=around.exact_chi2 + change,
        )


def _size(trial: Trial, group: Collection[int]) -> int:
    return sum(term in group for term in trial.terms)


def _seed(trial: Trial) -> Seed:
    return trial.parts, trial.values, trial.parameters


def _least_by(trials: Iterable[Trial], group: Collection[int] | None) -> dict[int, Trial]:
    """By the number of terms in the group, or else of all fitted numbers."""
    ranked = sorted(trials, key=lambda trial: -trial.cost)
    return {trial.numbers if group is None else _size(trial, group): trial for trial in ranked}
