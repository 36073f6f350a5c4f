"""A rough search over far more terms than the likelihood could judge. It only proposes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symhydro.algebra.fields import field_names
from symhydro.algebra.length import LengthOf, length_of_series
from symhydro.discovery.growth.families import WAVE_GAIN, Family, Offer, Score
from symhydro.numerics.least_squares import factor_beyond, solved
from symhydro.selection.moves import Neighbourhood, SubsetSearch
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT
from symhydro.support.work import Work

# The terms of a draft, those beside one function, and the turns that the functions take at their shapes.
_MOST_TERMS, _MOST_COMPANIONS, _ROUNDS = 7, 4, 3
# The closed forms in one function, and the terms up to which the search is exact.
_MOST_FORMS, _MOST_EXACT = 2, 5
# In terms: how far behind the best a replacement may be, and yet be proposed; and how many are.
NEAR, _MOST_NEAR = 0.5, 4
# In terms: an equation that is further behind the best holds only idle ones. And the most that are in hand.
_IN_REACH, _MOST_IN_HAND = 2.5, 14
# A term that does not pay may still lead to one that does, if it leaves less than this of χ². So many do.
STEPPING_STONE, _MOST_STONES = 0.93, 3
# Of a proof's usual work. The search is repeated whenever terms are added, and it only proposes.
_PATIENCE = 0.05
# Of a term's price on clean data, and lower in noise. It is low, as the search proper has the last word.
CLEAN_PRICE = 0.5


@dataclass(frozen=True)
class Draft:
    """An equation of the screening."""

    offers: tuple[Offer, ...]
    residual: float
    cost: float


class Screening:
    def __init__(
        self, target: np.ndarray, work: Work, score: Score, admits: Callable[[Offer], bool], most_terms: int
    ) -> None:
        """Room for ``most_terms`` is cheap among the few of a given grammar."""
        self.target, self.work, self.score = target / np.linalg.norm(target), work, score
        self._size = np.linalg.norm(target)
        self.most_terms, self.most_companions = (
            max(_MOST_TERMS, most_terms),
            max(_MOST_COMPANIONS, most_terms - 1),
        )
        self._admits, self.plain = admits, list[Offer]()
        self._shaped: dict[Family, list[Offer]] = {}
        self.drafts = [self._draft((), 1.0)]
        # The best, each time that plain terms had been added.
        self.leaders: list[Draft] = []

    def _draft(self, offers: tuple[Offer, ...], residual: float) -> Draft:
        return Draft(offers, residual, self.score.price * _length(offers) + self.score.deviance(residual))

    @property
    def best(self) -> Draft:
        return min(self.drafts, key=lambda own: own.cost)

    @property
    def in_hand(self) -> list[Offer]:
        return list(dict.fromkeys([*self._contending, *self.stepping_stones]))

    @property
    def contenders(self) -> list[Draft]:
        """The best equation, and the best of each other size that is not far behind."""
        ranked = sorted(self.drafts, key=lambda own: own.cost)
        by_size = {len(own.offers): own for own in ranked[::-1]}.values()
        near = (own for own in by_size if own.cost < ranked[0].cost + _IN_REACH * self.score.price)
        return sorted(near, key=lambda own: own.cost)

    @property
    def _contending(self) -> list[Offer]:
        return list(dict.fromkeys(own for draft in self.contenders for own in draft.offers))[:_MOST_IN_HAND]

    @property
    def stepping_stones(self) -> list[Offer]:
        """Where nothing fits, those that explain most of what the contending terms leave, and a source."""
        if self.best.residual < POOR_FIT:
            return []
        hand = self._contending
        pool = [*hand, *self.plain, *(own for each in self._shaped.values() for own in each if not own.waves)]
        columns = np.column_stack([*(own.column for own in pool), self.target])
        near, stones = Neighbourhood(columns, np.zeros(len(pool)), lambda chi2: chi2), dict[object, Offer]()
        bar = STEPPING_STONE * near.chi2(range(len(hand)))
        for offer in (pool[i] for chi2, i in near.additions(range(len(hand))) if chi2 < bar):
            stones.setdefault(offer.family or offer.term, offer)
        sources = [own for own in stones.values() if not field_names(own.symbolic)]
        return [*list(stones.values())[:_MOST_STONES], *sources[:1]]

    def cost_at(self, price: float, draft: Draft) -> float:
        return draft.cost + (price - self.score.price) * _length(draft.offers)

    def best_at(self, price: float) -> Draft:
        return min(self.drafts, key=partial(self.cost_at, price))

    def add(self, offers: Iterable[Offer]) -> None:
        self.plain += [own for own in offers if np.isfinite(own.column).all() and own.column.any()]
        self._select(self.plain, exact=True)
        if self._dropped_wrong_signs():
            self._select(self.plain, exact=True)
        self.leaders.append(self.best)

    def _dropped_wrong_signs(self) -> bool:
        """Such drafts go. So does a term that has the wrong sign in the shortest draft that holds it."""
        wrong, kept, drafts = set[Offer](), set[Offer](), []
        for draft in sorted(self.drafts, key=lambda own: (len(own.offers), own.cost)):
            if not (faults := set(self._of_the_wrong_sign(draft))):
                kept |= set(draft.offers) - wrong
                drafts.append(draft)
            wrong |= faults - kept
        self.plain = [own for own in self.plain if own not in wrong]
        self.drafts = [own for own in drafts if not wrong & set(own.offers)]
        return bool(wrong)

    def measure_anew(self, length_of: LengthOf) -> None:
        """Before any function is added."""
        self.plain = [replace(own, length=length_of(own.term) + len(own.inner)) for own in self.plain]
        self.drafts, self.leaders = self.drafts[:1], []
        self.add([])

    def values_of(self, draft: Draft) -> np.ndarray:
        """The coefficients, in the units of the data."""
        columns = np.column_stack([self.target, *(own.column for own in draft.offers)])[:, 1:]
        return solved(columns, self.target) * self._size

    def _of_the_wrong_sign(self, draft: Draft) -> list[Offer]:
        if not any(own.positive for own in draft.offers):
            return []
        values = self.values_of(draft)
        return [
            own for own, value in zip(draft.offers, values, strict=True) if own.positive and value.real < 0
        ]

    def add_functions(
        self, families: Sequence[Family], go_on: Callable[[float], bool], *, given: bool
    ) -> None:
        """Each function is fitted beside the best other terms, and so in turn beside the others' forms.

        One that was ``given`` gets its further turns although no good equation holds it.
        """
        among = [own for own in families if np.isfinite(own.block).all()]
        if not among:
            return
        for number in range(_ROUNDS):
            before = self.best
            for done, family in enumerate(among):
                if not go_on((number + done / len(among)) / _ROUNDS):
                    break
                self._shape(family)
            self._select(self._pool)
            self._select([own for own in self._pool if not own.waves and not own.inner])
            # On clean data, a wrong sign in a draft that is behind has misled no function.
            if (self.score.noisy or self._of_the_wrong_sign(self.best)) and self._dropped_wrong_signs():
                # The functions took their shapes beside those terms.
                self._select(self.plain, exact=True)
                self.add_functions(families, go_on, given=given)
                return
            used = {own.family for own in self.best.offers} - {None}
            if not used or (number and self.best.cost > before.cost - 0.05):
                return
            among = [own for own in among if own in used or (given and self.best.residual >= NEARLY_EXACT)]

    def near(self, draft: Draft) -> list[Draft]:
        """With another term in the place of one. That comes last."""
        pool = list(dict.fromkeys([*draft.offers, *self._pool]))
        near, columns = self._neighbourhood(pool), set(range(len(draft.offers)))
        return [
            self._draft(tuple(pool[own] for own in others), near.chi2(others) ** 0.5)
            for column in sorted(columns)
            for cost, other in near.additions(columns - {column})[:_MOST_NEAR]
            if cost < draft.cost + NEAR * self.score.price and not pool[other].positive
            for others in [[*sorted(columns - {column}), other]]
        ]

    @property
    def _pool(self) -> list[Offer]:
        """Of offers with one column, the shortest. A plain term is exact, and goes first."""
        offers = [
            *self.plain,
            *sorted((own for each in self._shaped.values() for own in each), key=lambda o: o.length),
        ]
        unit = np.column_stack(
            [own.column / (np.linalg.norm(own.column) or 1) for own in offers] or [self.target]
        )
        alike = np.abs(unit.conj().T @ unit) > 1 - 1e-11
        lengths = np.array([own.length for own in offers])
        return [
            own
            for i, own in enumerate(offers)
            if own.family is None or not (alike[i, :i] & (lengths[:i] <= own.length + 1e-6)).any()
        ]

    def _neighbourhood(self, pool: Sequence[Offer], beside: np.ndarray | None = None) -> Neighbourhood:
        beside = self.target[:, None][:, :0] if beside is None else beside
        columns = np.column_stack([*(own.column for own in pool), self.target])
        columns = columns / np.linalg.norm(columns, axis=0)
        r = factor_beyond(beside, columns)
        # What is left of a column that lies beside already is the error of the series.
        r[:, :-1] *= np.linalg.norm(r[:, :-1], axis=0) > 1e-3
        lengths = np.array([offer.length for offer in pool])
        return Neighbourhood(r, self.score.price * lengths, lambda chi2: self.score.deviance(np.sqrt(chi2)))

    def _subsets(self, near: Neighbourhood, most: int, *, exact: bool = False) -> list[tuple[int, ...]]:
        """Unless they are to be ``exact``, exchanges of terms will do."""
        most = min(most, len(self.target) // 3, near.matrix.shape[1] - 1)
        found = [
            subset.columns
            for size, patience in [(most, 0.0), (min(most, _MOST_EXACT), _PATIENCE)][: 1 + exact]
            for subset in SubsetSearch().best(near.matrix, size, self.work, patience)
        ]
        return list(dict.fromkeys([*found, *map(near.shortened, found)]))

    def _select(self, pool: Sequence[Offer], *, exact: bool = False) -> None:
        if not pool:
            return
        near = self._neighbourhood(pool)
        subsets = self._subsets(near, self.most_terms, exact=exact)
        if not exact and self.score.noisy:
            # In noise, terms that fit only together may first turn up among many idle ones.
            largest = sorted(subsets, key=len)[-2:]
            subsets += [min(near.thinned(own), key=near.cost) for own in largest]
        for columns in subsets:
            offers = tuple(pool[column] for column in columns)
            # A function has a series or closed forms, and its constants have one value.
            calls = [own.family.call for own in offers if own.family]
            if len(short_forms(offers)) == len(offers) and all(
                calls.count(own.family.call) == 1 for own in offers if own.family and own.waves
            ):
                self.drafts.append(self._draft(offers, near.chi2(columns) ** 0.5))

    def _companions(self, near: Neighbourhood) -> tuple[int, ...]:
        return min([(), *self._subsets(near, self.most_companions)], key=near.cost)

    def _shape(self, family: Family) -> None:
        pool = [own for own in dict.fromkeys([*self.plain, *self.in_hand]) if own.family is not family]
        columns = self._companions(self._neighbourhood(pool, family.longest_waves))
        if self.best.residual > POOR_FIT and not self.score.noisy:
            # The short waves of a rough function may hide its companions. They must pay for those waves.
            near = self._neighbourhood(pool, family.block)
            bar = near.cost(columns) - self.score.price * length_of_series(family.block.shape[1])
            columns = whole if near.cost(whole := self._companions(near)) < bar else columns
        others = np.column_stack([self.target, *(pool[column].column for column in columns)])[:, 1:]
        # Each wave of a series gains on noise, however many there are.
        self._shaped[family] = [
            replace(own, length=own.length + WAVE_GAIN * own.waves * self.score.noisy)
            for own in family.offers(others, self.target, self.score)
            if self._admits(own)
        ]
        # A form may pay only beside these companions, and be lost among the offers of all functions.
        forms = [own for own in self._shaped[family] if own.is_form]
        for offer in forms if columns else ():
            self._add_closed((*(pool[column] for column in columns), offer))

    def add_twins(self, offer: Offer, twin: Offer) -> None:
        """Two terms with one closed form, beside their best companions."""
        if np.isfinite(twin.column).all() and twin.column.any() and self._admits(twin):
            near = self._neighbourhood(self.plain, np.column_stack([offer.column, twin.column]))
            self._add_closed((*(self.plain[column] for column in self._companions(near)), offer, twin))

    def _add_closed(self, offers: tuple[Offer, ...]) -> None:
        if len(short_forms(offers)) == len(offers) and not any(own.waves for own in offers):
            residual = self._neighbourhood(offers).chi2(range(len(offers))) ** 0.5
            self.drafts.append(self._draft(offers, residual))


def short_forms(offers: Iterable[Offer]) -> list[Offer]:
    """The first few of each function. Any function is a sum of many forms, and that sum closes nothing."""
    kept: list[Offer] = []
    for offer in dict.fromkeys(offers):
        alike = [own for own in kept if own.family is offer.family and own.is_form]
        if not offer.is_form or len({own.shape for own in alike} - {offer.shape}) < _MOST_FORMS:
            kept.append(offer)
    return kept


def _length(offers: Iterable[Offer]) -> float:
    """Shapes that share their constants pay for them once, and so do the two phases of a term."""
    distinct = {(own.term, own.family and own.family.call, own.shape): own for own in offers}.values()
    shared = [(own.owner, str(own.inner)) for own in distinct if own.inner]
    return sum(own.length for own in distinct) - (len(shared) - len(set(shared)))
