"""A rough search over far more terms than the likelihood could judge. It only proposes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symhydro.algebra.length import PLAIN, LengthOf
from symhydro.discovery.growth.families import WAVE_GAIN, Family, Offer
from symhydro.numerics.least_squares import solved, squared
from symhydro.selection.moves import Neighbourhood, SubsetSearch
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT, in_terms
from symhydro.support.work import Work

# The terms of a draft, those beside one function, and the turns that the functions take at their shapes.
_MOST_TERMS, _MOST_COMPANIONS, _ROUNDS = 7, 4, 3
# The closed forms in one function, and the terms up to which the search is exact.
_MOST_FORMS, _MOST_EXACT = 2, 5
# In terms: how far behind the best a replacement may be, and yet be proposed; and how many are.
_NEAR, _MOST_NEAR = 0.5, 4
# Of a term's price on clean data, and lower in noise. It is low, as the search proper has the last word.
CLEAN_PRICE = 0.5
# A short equation has so many terms, all of them plain.
_SHORT = 3


@dataclass(frozen=True)
class Draft:
    """An equation of the screening."""

    offers: tuple[Offer, ...]
    residual: float
    cost: float


class Screening:
    """A unit of length costs ``price`` times what a term costs on clean data."""

    def __init__(self, target: np.ndarray, work: Work, price: float) -> None:
        self._target, self._work = target / np.linalg.norm(target), work
        self.price = min(price, CLEAN_PRICE)
        self.most_terms, self.most_companions = _MOST_TERMS, _MOST_COMPANIONS
        self._plain: list[Offer] = []
        self._shaped: dict[Family, list[Offer]] = {}
        self.drafts = [Draft((), 1.0, 0.0)]

    def make_room(self, terms: int) -> None:
        """For equations of so many terms. That is cheap among the few of a given grammar."""
        self.most_terms = max(self.most_terms, terms)
        self.most_companions = max(self.most_companions, terms - 1)

    @property
    def _in_noise(self) -> bool:
        return self.price < CLEAN_PRICE

    @property
    def best(self) -> Draft:
        return self.best_at(self.price)

    def best_at(self, price: float) -> Draft:
        return min(self.drafts, key=partial(_cost, price=price))

    @property
    def plain_cost(self) -> float:
        """At the price for clean data, since noise weighs on each left side differently."""
        return _cost(self.best_at(CLEAN_PRICE), CLEAN_PRICE)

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
            if (self._in_noise or self._of_the_wrong_sign(self.best)) and self._dropped_wrong_signs():
                # The functions took their shapes beside those terms.
                self._select(self._plain, exact=True)
                self.add_functions(families, go_on, every=every)
                return
            used = {own.family for own in self.best.offers} - {None}
            if not used or (number and self.best.cost > before.cost - 0.05):
                return
            if self.best.residual < NEARLY_EXACT:
                among = [family for family in families if family in used]

    def _has_a_chance(self, family: Family) -> bool:
        """Beside a short equation in noise, a function must gain on it, or gather several of its terms."""
        best = self.best
        if not self._in_noise or not 0 < len(best.offers) <= _SHORT or best.residual > POOR_FIT:
            return True
        terms = np.column_stack([own.column / np.linalg.norm(own.column) for own in best.offers])
        waves = family.longest_waves
        basis, whole = np.linalg.qr(waves)[0], np.hstack([terms, waves])
        inside = np.linalg.norm(basis.conj().T @ terms, axis=0) > 0.99
        if inside.sum() > 1 or any(own.length > PLAIN for own in best.offers):
            return True
        left = np.linalg.norm(self._target - whole @ solved(whole, self._target))
        return bool(in_terms(best.residual) - in_terms(left) > self.price)

    def near(self, draft: Draft) -> list[Offer]:
        """What could stand in the place of one of its terms."""
        pool = list(dict.fromkeys([*draft.offers, *self._pool]))
        near, columns = self._neighbourhood(pool), set(range(len(draft.offers)))
        return [
            pool[other]
            for column in sorted(columns)
            for cost, other in near.additions(columns - {column})[:_MOST_NEAR]
            if cost < draft.cost + _NEAR * self.price and not pool[other].positive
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
        whole, lengths = squared(r[:, -1]) or 1.0, np.array([offer.length for offer in pool])
        return Neighbourhood(r, self.price * lengths, lambda chi2: in_terms(np.sqrt(chi2 / whole)))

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
        if not exact and self._in_noise:
            # In noise, terms that fit only together may first turn up among many idle ones.
            largest = sorted(subsets, key=len)[-2:]
            subsets += [min(near.thinned(own), key=near.cost) for own in largest]
        for columns in subsets:
            offers = tuple(pool[column] for column in columns)
            # A function has a series or closed forms, and its constants have one value.
            series = [own.family for own in offers if own.waves]
            if len(short_forms(offers)) == len(offers) and not any(
                own.family in series for own in offers if not own.waves
            ):
                residual = near.chi2(columns) ** 0.5
                self.drafts.append(Draft(offers, residual, self.price * _length(offers) + in_terms(residual)))

    def _shape(self, family: Family, every: bool) -> None:
        best = self.best
        pool = list(dict.fromkeys([*self._plain, *(own for own in best.offers if own.family is not family)]))
        pool = [own for own in pool if own.family is not family]
        near = self._neighbourhood(pool, family.longest_waves)
        residuals = {
            columns: near.chi2(columns) ** 0.5 for columns in [(), *self._subsets(near, self.most_companions)]
        }
        costs = {c: self.price * _length([pool[i] for i in c]) + in_terms(r) for c, r in residuals.items()}
        columns = min(costs, key=costs.__getitem__)
        # No closed form fits better than the series, or is as short as a plain term.
        if every or costs[columns] + self.price * 1.3 < best.cost + _NEAR * self.price:
            others = np.column_stack([self._target, *(pool[column].column for column in columns)])[:, 1:]
            # Each wave of a series gains on noise, however many there are.
            self._shaped[family] = [
                replace(own, length=own.length + WAVE_GAIN * own.waves * self._in_noise)
                for own in family.offers(others, self._target, self.price)
            ]


def short_forms(offers: Iterable[Offer]) -> list[Offer]:
    """The first few of each function. Any function is a sum of many forms, and that sum closes nothing."""
    kept: list[Offer] = []
    for offer in dict.fromkeys(offers):
        alike = [own for own in kept if own.family is offer.family and own.is_form]
        if not offer.is_form or len({own.shape for own in alike} - {offer.shape}) < _MOST_FORMS:
            kept.append(offer)
    return kept


def _cost(draft: Draft, price: float) -> float:
    return price * _length(draft.offers) + in_terms(draft.residual)


def _length(offers: Iterable[Offer]) -> float:
    """Shapes that share their constants pay for them once."""
    offers = list(offers)
    shared = [(own.family, str(own.inner)) for own in offers if own.inner]
    return sum(own.length for own in offers) - (len(shared) - len(set(shared)))
