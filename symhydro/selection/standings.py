"""The hypotheses that were fitted, ranked by the one score: the likelihood's odds, and the prior."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import compress

import numpy as np

from symhydro.algebra.length import RARER
from symhydro.selection.moves import SubsetSearch
from symhydro.selection.prior import Prior
from symhydro.selection.verdict import LONGER_MARGIN, RIVAL_MARGIN
from symhydro.statistics.candidates import Hypothesis, Part
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.misfit import NEARLY_EXACT

Parts = tuple[Part, ...]

# Terms may earn their place only together, as u_xx and u_xxxx do where they nearly cancel. So many are tried.
LOOK_AHEAD = 3
# In plain terms, the penalty of an ill-posed equation. It must fit far better than any sound one.
_UNSOUND = 3.0


@dataclass(frozen=True)
class Limits:
    """Each of ``groups`` holds terms of which at most ``most``, or just ``size``, are taken.

    The proof of the frontier gets ``patience`` times the work of a proposal. A leader that ``is_sound``
    denies pays a penalty. A ``hasty`` search gives up where a misfit stays, and seeks no rivals, since more
    terms may be to come.
    """

    groups: Sequence[Collection[int]]
    most: int
    size: int | None = None
    subsets: SubsetSearch = field(default_factory=SubsetSearch)
    patience: float = 1.0
    is_sound: Callable[[Hypothesis], bool] | None = None
    hasty: bool = False


class Standings:
    def __init__(self, likelihood: Likelihood, prior: Prior, limits: Limits) -> None:
        self.likelihood, self.prior, self.limits = likelihood, prior, limits
        self._size: int | None = None
        self._sound: dict[Parts, bool] = {}
        # What led under an earlier likelihood. No linearisation about the present leader need find it again.
        self._landmarks: dict[Parts, Estimate] = {}
        self._forget()

    def _forget(self) -> None:
        """All that held only under the likelihood as it was."""
        self.fitted: dict[Parts, Estimate] = {}
        self._barred, self._penalty = set[Parts](), cache(self.prior.of)
        self._odds: dict[tuple[Estimate, Estimate], float] = {}
        self._leaders: tuple[Estimate, Estimate] | None = None

    def penalty(self, estimate: Estimate) -> float:
        return self._penalty(estimate) + _UNSOUND * self.prior.unit * (
            not self._sound.get(estimate.parts, True)
        )

    def lead(self, one: Estimate, other: Estimate) -> float:
        """By how much the first scores better."""
        # A term that only cures an ill-posed equation must still be seen in the data. And on clean data, a
        # gradient expansion may be cut off at a term that makes it so.
        smaller, larger = sorted((one, other), key=lambda own: len(own.terms))
        nested = smaller.terms and set(smaller.terms) < set(larger.terms)
        spoiled = self.likelihood.noisy and self._sound.get(smaller.parts, True)
        penalty = self._penalty if nested and not spoiled else self.penalty
        if (one, other) not in self._odds:
            self._odds[one, other] = self.likelihood.lead(one, other)
        return self._odds[one, other] - penalty(one) + penalty(other)

    def add(self, estimate: Estimate | None) -> None:
        known = estimate and self.fitted.get(estimate.parts)
        if estimate and (not known or self.likelihood.gain(estimate, known) > 0):
            self.fitted[estimate.parts], self._leaders = estimate, None

    @property
    def best(self) -> Estimate:
        return self._ranked()[0]

    @property
    def closest(self) -> Estimate:
        """The best if all that is left were noise. A noise that is learnt from it may then shrink."""
        return self._ranked()[1]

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
            allowed = [own for own in self._contenders() if own.parts not in self._barred]
            eligible = self._simplest_first(
                self._undominated(allowed) if self.likelihood.one_metric else allowed
            )
            best = closest = self._without_idle_terms(_champion(eligible, self.lead), allowed)
            if self.likelihood.learns_noise and self.likelihood.rest(best) and not self._size:
                near = [own for own in eligible if own.parts and self._is_within_reach(own, best)]
                closest = _champion(near or [best], self._closeness)
            self._leaders = best, closest
        return self._leaders

    def _simplest_first(self, estimates: Iterable[Estimate]) -> list[Estimate]:
        return sorted(estimates, key=lambda own: (self.penalty(own), own.chi2))

    def _without_idle_terms(self, leader: Estimate, others: Sequence[Estimate]) -> Estimate:
        """Leads need not be transitive, but no equation wins that loses to a part of itself."""
        parts = (own for own in others if own.terms and set(own.terms) < set(leader.terms))
        better = self._simplest_first(own for own in parts if self.lead(own, leader) > 0)
        return _champion(better, self.lead) if better else leader

    def _contenders(self) -> Sequence[Estimate]:
        sized = [own for own in self.fitted.values() if self._has_the_size(own)]
        return self.likelihood.admissible(sized or list(self.fitted.values()))

    def _has_the_size(self, hypothesis: Hypothesis) -> bool:
        return all(self._size in (None, size_in(hypothesis, group)) for group in self.limits.groups)

    def _is_small_enough(self, hypothesis: Hypothesis) -> bool:
        return all(size_in(hypothesis, group) <= self.limits.most for group in self.limits.groups)

    def _undominated(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        """One that is no simpler than another, and fits worse, cannot lead.

        Among equations of one size, half the residual is needed, since a stand-in may fit closer.
        """
        chi2, sizes, penalties = (
            np.array([(e.chi2, len(e.terms), self.penalty(e)) for e in estimates]).reshape(-1, 3).T
        )
        closer = chi2 * np.where(sizes == sizes[:, None], 4, 1) < chi2[:, None]
        return list(compress(estimates, ~(closer & (penalties <= penalties[:, None])).any(axis=1)))

    def _is_within_reach(self, hypothesis: Hypothesis, best: Estimate) -> bool:
        """Until the likelihood is first refined, it says too little for the best to be any guide."""
        return (
            not self._landmarks
            or len(hypothesis.terms) <= len(best.terms) + LOOK_AHEAD * self.likelihood.misfits
        )

    def _closeness(self, one: Estimate, other: Estimate) -> float:
        return self.likelihood.gain(one, other) - self.penalty(one) + self.penalty(other)

    def _verify(self, estimate: Estimate) -> None:
        if self.limits.is_sound and estimate.parts:
            self._sound[estimate.parts], self._leaders = self.limits.is_sound(estimate), None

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
        relief = max(self.prior.relief(best) - self.prior.relief(other), 0) * (
            not set(other.terms) < set(best.terms)
        )
        longer = self.penalty(other) - self.penalty(best) - relief > RARER * self.prior.unit
        return self.lead(best, other) - relief < (LONGER_MARGIN if longer else RIVAL_MARGIN)


def size_in(hypothesis: Hypothesis, group: Collection[int]) -> int:
    return sum(term in group for term in hypothesis.terms)


def _champion(ranked: Sequence[Estimate], lead: Callable[[Estimate, Estimate], float]) -> Estimate:
    """The simplest comes first. Leads need not be transitive, so each other one challenges twice.

    Of those that then led in turn, the one that loses least to any other is taken.
    """
    leaders, others = list(ranked[:1]), ranked[1:]
    for other in [*others, *others[:-1]]:
        if other is not leaders[-1] and lead(other, leaders[-1]) > 0:
            leaders.append(other)
    if all(lead(own, leaders[-1]) <= 0 for own in leaders[:-1]):
        return leaders[-1]
    return min(leaders, key=lambda own: max(lead(other, own) for other in leaders if other is not own))
