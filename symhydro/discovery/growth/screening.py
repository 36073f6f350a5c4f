"""A rough search over far more terms than the likelihood could judge. It only proposes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symhydro.algebra.length import LengthOf
from symhydro.discovery.growth.families import WAVE_GAIN, Family, Offer, Score
from symhydro.numerics.least_squares import solved
from symhydro.selection.moves import Neighbourhood, SubsetSearch
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT, in_terms
from symhydro.support.work import Work

# The terms of a draft, those beside one function, and the turns that the functions take at their shapes.
_MOST_TERMS, _MOST_COMPANIONS, _ROUNDS = 7, 4, 3
# The closed forms in one function, and the terms up to which the search is exact.
_MOST_FORMS, _MOST_EXACT = 2, 5
# In terms: how far behind the best a replacement may be, and yet be proposed; and how many are.
_NEAR, _MOST_NEAR = 0.5, 4
# The lengths of the shortest closed form, and of a usual one, which has a constant inside.
_SHORTEST_FORM, _USUAL_FORM = 1.3, 2.2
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
        self._target, self._work, self.score = target / np.linalg.norm(target), work, score
        self.most_terms, self.most_companions = (
            max(_MOST_TERMS, most_terms),
            max(_MOST_COMPANIONS, most_terms - 1),
        )
        self._admits, self._plain = admits, list[Offer]()
        self._shaped: dict[Family, list[Offer]] = {}
        self.drafts = [self._draft((), 1.0)]

    def _draft(self, offers: tuple[Offer, ...], residual: float) -> Draft:
        return Draft(offers, residual, self.score.price * _length(offers) + self.score.deviance(residual))

    @property
    def best(self) -> Draft:
        return min(self.drafts, key=lambda own: own.cost)

    def cost_at(self, price: float, draft: Draft) -> float:
        return draft.cost + (price - self.score.price) * _length(draft.offers)

    def best_at(self, price: float) -> Draft:
        return min(self.drafts, key=partial(self.cost_at, price))

    def add(self, offers: Iterable[Offer]) -> None:
        self._plain += [own for own in offers if np.isfinite(own.column).all() and own.column.any()]
        self._select(self._plain, exact=True)
        if self._dropped_wrong_signs():
            self._select(self._plain, exact=True)

    def _dropped_wrong_signs(self) -> bool:
        kept = set(self.best.offers) - set(self._of_the_wrong_sign(self.best))
        wrong = {own for draft in self.drafts for own in self._of_the_wrong_sign(draft)} - kept
        self._plain = [own for own in self._plain if own not in wrong]
        self.drafts = [own for own in self.drafts if not wrong & set(own.offers)]
        return bool(wrong)

    def measure_anew(self, length_of: LengthOf) -> None:
        """Before any function is added."""
        self._plain = [replace(own, length=length_of(own.term)) for own in self._plain]
        self.drafts = self.drafts[:1]
        self.add([])

    def _of_the_wrong_sign(self, draft: Draft) -> list[Offer]:
        if not any(own.positive for own in draft.offers):
            return []
        values = solved(np.column_stack([own.column for own in draft.offers]), self._target)
        return [
            own for own, value in zip(draft.offers, values, strict=True) if own.positive and value.real < 0
        ]

    def add_functions(
        self, families: Sequence[Family], go_on: Callable[[float], bool], *, every: bool
    ) -> None:
        """Each function is fitted beside the best other terms, and so in turn beside the others' forms.

        Unless ``every`` one is wanted, those without a chance are given no forms.
        """
        among = list(families if every else filter(self._has_a_chance, families))
        if not among:
            return
        for number in range(_ROUNDS):
            before = self.best
            for done, family in enumerate(among):
                if not go_on((number + done / len(among)) / _ROUNDS):
                    break
                self._shape(family, every)
            self._select(self._pool)
            self._select([own for own in self._pool if not own.waves and not own.inner])
            # On clean data, a wrong sign in a draft that is behind has misled no function.
            if (self.score.noisy or self._of_the_wrong_sign(self.best)) and self._dropped_wrong_signs():
                # The functions took their shapes beside those terms.
                self._select(self._plain, exact=True)
                self.add_functions(families, go_on, every=every)
                return
            used = {own.family for own in self.best.offers} - {None}
            if not used or (number and self.best.cost > before.cost - 0.05):
                return
            further = self.best.residual >= NEARLY_EXACT
            among = [own for own in among if own in used or (further and (every or self._has_a_chance(own)))]

    def _has_a_chance(self, family: Family) -> bool:
        """Beside a sound equation in noise, a function must pay by what it gains or what it replaces."""
        best, (price, deviance, noisy) = self.best, self.score
        if not (noisy and best.offers) or deviance(1) - deviance(best.residual) < -in_terms(POOR_FIT):
            return True
        waves = family.longest_waves
        by_chance = max(1 - waves.shape[1] / len(waves), 0.5)
        near = replace(
            self._neighbourhood(best.offers, waves), deviance=lambda chi2: deviance((chi2 / by_chance) ** 0.5)
        )
        # A rival in the place of several terms may be any form. One for a single term must gain on it.
        costs = (
            near.cost(own) + price * (_SHORTEST_FORM if len(own) < len(best.offers) - 1 else _USUAL_FORM)
            for own in [(), *near.thinned(range(len(best.offers)))]
        )
        return bool(min(costs) < best.cost + _NEAR * price)

    def near(self, draft: Draft) -> list[Draft]:
        """With another term in the place of one. That comes last."""
        pool = list(dict.fromkeys([*draft.offers, *self._pool]))
        near, columns = self._neighbourhood(pool), set(range(len(draft.offers)))
        return [
            self._draft(tuple(pool[own] for own in others), near.chi2(others) ** 0.5)
            for column in sorted(columns)
            for cost, other in near.additions(columns - {column})[:_MOST_NEAR]
            if cost < draft.cost + _NEAR * self.score.price and not pool[other].positive
            for others in [[*sorted(columns - {column}), other]]
        ]

    @property
    def _pool(self) -> list[Offer]:
        """Of offers with one column, the shortest. A plain term is exact, and goes first."""
        offers = [
            *self._plain,
            *sorted((own for each in self._shaped.values() for own in each), key=lambda o: o.length),
        ]
        unit = np.column_stack(
            [own.column / (np.linalg.norm(own.column) or 1) for own in offers] or [self._target]
        )
        alike = np.abs(unit.conj().T @ unit) > 1 - 1e-11
        lengths = np.array([own.length for own in offers])
        return [
            own
            for i, own in enumerate(offers)
            if own.family is None or not (alike[i, :i] & (lengths[:i] <= own.length + 1e-6)).any()
        ]

    def _neighbourhood(self, pool: Sequence[Offer], beside: np.ndarray | None = None) -> Neighbourhood:
        beside = self._target[:, None][:, :0] if beside is None else beside
        columns = np.column_stack([*(own.column for own in pool), self._target])
        columns = columns / np.linalg.norm(columns, axis=0)
        r = np.linalg.qr(np.hstack([beside, columns]))[1][beside.shape[1] :, beside.shape[1] :]
        # What is left of a column that lies beside already is the error of the series.
        r[:, :-1] *= np.linalg.norm(r[:, :-1], axis=0) > 1e-3
        lengths = np.array([offer.length for offer in pool])
        return Neighbourhood(r, self.score.price * lengths, lambda chi2: self.score.deviance(np.sqrt(chi2)))

    def _subsets(self, near: Neighbourhood, most: int, *, exact: bool = False) -> list[tuple[int, ...]]:
        """Unless they are to be ``exact``, exchanges of terms will do."""
        most = min(most, len(self._target) // 3, near.matrix.shape[1] - 1)
        found = [
            subset.columns
            for size, patience in [(most, 0.0), (min(most, _MOST_EXACT), 1.0)][: 1 + exact]
            for subset in SubsetSearch().best(near.matrix, size, self._work, patience)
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

    def _shape(self, family: Family, every: bool) -> None:
        best = self.best
        pool = list(dict.fromkeys([*self._plain, *(own for own in best.offers if own.family is not family)]))
        pool = [own for own in pool if own.family is not family]
        near = self._neighbourhood(pool, family.longest_waves)
        columns = min([(), *self._subsets(near, self.most_companions)], key=near.cost)
        # No closed form fits better than the series, or is as short as a plain term.
        if (
            every
            or near.cost(columns) + self.score.price * _SHORTEST_FORM < best.cost + _NEAR * self.score.price
        ):
            others = np.column_stack([self._target, *(pool[column].column for column in columns)])[:, 1:]
            # Each wave of a series gains on noise, however many there are.
            self._shaped[family] = [
                replace(own, length=own.length + WAVE_GAIN * own.waves * self.score.noisy)
                for own in family.offers(others, self._target, self.score)
                if self._admits(own)
            ]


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
    shared = [(own.family, str(own.inner)) for own in distinct if own.inner]
    return sum(own.length for own in distinct) - (len(shared) - len(set(shared)))
