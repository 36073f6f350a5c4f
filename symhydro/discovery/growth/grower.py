"""Moves are made from the terms that a screening has in hand, and it takes those that would pay."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, islice
from typing import TypeVar

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, is_nonlocal, parameters, time_order
from symhydro.algebra.length import LengthOf
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.discovery.growth.families import Family, Inner, Offer, Rows
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.screening import NEAR, STEPPING_STONE, Screening
from symhydro.grammar.moves import (
    UNKNOWN,
    Alphabet,
    Move,
    can_move,
    functions_from,
    moves_from,
    products,
    with_its_argument,
)
from symhydro.numerics.rough import RoughRows
from symhydro.numerics.series import Series
from symhydro.selection.score_test import foretold, orthonormal, separable
from symhydro.statistics.misfit import SMALL_SHARE

# At effort 1: the products that growth starts from, and those that may each take a function.
_PRODUCTS, _COFACTORS = 400, 130
# A term that is four moves from all that fits is beyond the data's guidance.
_MOST_ROUNDS = 4
# In terms, what a round must gain for another to follow.
_PROGRESS = 0.05
# The terms and the functions that a round hands to the screening.
_NEW_TERMS, _NEW_FUNCTIONS = 12, 4
# The shortest terms that stand beside those in hand: as many as two fields have in a plane.
_COMPANIONS = 13
# A product of two functions has many numbers, and is followed up only if it leaves less than this of χ².
_SEPARABLE = 0.25
# The waves by which a function is judged.
_WAVES = 13
# What its closed form adds to a term's length: at the least, and in noise, where its constant counts in full.
_FORM = {False: 0.3, True: 1.2}

# For each place, so many terms are looked at. Most of those that a symmetry rules out are among them.
_TRIES = 8

_Taken = TypeVar("_Taken")
# Terms in the order of their promise, each list with the number that may be taken of it.
_Queues = Sequence[tuple[Sequence[sp.Expr], int]]


class Grower:
    """``rows`` are the screening's own, one for each phase of a coefficient, and ``rough`` are much alike."""

    def __init__(
        self,
        screening: Screening,
        reach: Reach,
        alphabet: Alphabet,
        rows: Sequence[Rows],
        rough: RoughRows,
    ) -> None:
        self._screening, self._reach, self._alphabet = screening, reach, alphabet
        self._rows, self._rough = rows, rough
        self._inner: dict[sp.Symbol, tuple[float, float, float]] = dict(reach.sample.frequencies)
        self._bases: dict[sp.Expr, np.ndarray] = {}
        self._families: dict[sp.Expr, list[Family]] = {}
        self._offered = {reach.identity(own.term) for own in screening.plain}

    @property
    def tried(self) -> int:
        return len(self._bases)

    def grow(
        self,
        length_of: LengthOf,
        go_on: Callable[[float], bool],
        *,
        functions: bool,
        widely: bool = False,
        more: Iterable[Move] = (),
    ) -> None:
        """While the score falls. ``widely``, any short product may take a function, in hand or not."""
        screening, effort = self._screening, self._screening.work.effort
        starts = [*products(self._alphabet, round(effort * _PRODUCTS)), *more]
        for number in range(_MOST_ROUNDS):
            if not go_on(number / _MOST_ROUNDS):
                return
            before, stones = screening.best.cost, screening.stepping_stones if widely else []
            hand = self._in_hand(widely)
            moves = [move for term in hand for move in moves_from(term, self._alphabet)]
            moves += [
                Move(wave * term, "{}, multiplied by a wave that stands out in the spectrum", (term,))
                for wave in self._reach.sample.lines
                for term in (*(move.term for move in products(self._alphabet, 0)), *hand)
                if can_move(term, self._alphabet)
            ]
            self._add_terms([*starts, *moves], length_of)
            if functions:
                self._add_functions(round(effort * _COFACTORS) * widely, length_of, go_on)
            onward = widely and not set(screening.stepping_stones) <= set(stones)
            if screening.best.cost > before - _PROGRESS and not onward:
                return

    def _in_hand(self, widely: bool) -> list[sp.Expr]:
        """With a name of its own for each constant, so that a move can add others.

        Functions multiply the ways to fit a misfit, so only a wide growth moves on from them.
        """
        terms = []
        for offer in (
            own for own in self._screening.in_hand if not own.waves and (widely or not own.is_form)
        ):
            names = {symbol: sp.Symbol(f"<{span[0]:.9g}>") for symbol, span in offer.inner.items()}
            self._inner |= {names[symbol]: span for symbol, span in offer.inner.items()}
            terms.append(offer.symbolic.xreplace(names))
        return [term for term in dict.fromkeys(terms) if self._reach.is_settled(term, self._inner)]

    def _inner_of(self, term: sp.Expr) -> Inner:
        return {symbol: self._inner[symbol] for symbol in parameters(term) if symbol in self._inner}

    @property
    def _values(self) -> dict[str, float]:
        return {symbol.name: span[0] for symbol, span in self._inner.items()}

    def _told(self, move: Move) -> Move:
        values = {symbol: sp.Float(span[0]) for symbol, span in self._inner.items()}
        return move._replace(by=tuple(own.xreplace(values) for own in move.by))

    def _add_terms(self, moves: Sequence[Move], length_of: LengthOf) -> None:
        by_term = _first_of_each(moves)
        if fresh := [term for term in by_term if term not in self._bases]:
            self._bases |= zip(fresh, orthonormal(self._rough.of(fresh, self._values)), strict=True)

        def length(term: sp.Expr) -> float:
            return length_of(term) + len(self._inner_of(term))

        def offers(written: sp.Expr) -> list[Offer]:
            term = self._reach.admitted_as(written, self._alphabet.side)
            if term is None or (identity := self._reach.identity(term)) in self._offered:
                return []
            self._offered.add(identity)
            # With the other sign, a term such as u_txx would make the equation singular at some wavenumber.
            positive = time_order(term) >= time_order(self._alphabet.side)
            columns = (rows(term, [self._values])[:, 0] for rows in self._rows)
            inner = self._inner_of(term)
            return [
                Offer(
                    own, length(term), term, inner=inner, positive=positive, move=self._told(by_term[written])
                )
                for own in columns
            ]

        if taken := _taken(self._promising(list(by_term), length, _NEW_TERMS, _NEW_TERMS // 2), offers):
            self._screening.add(taken)

    def _add_functions(self, cofactors: int, length_of: LengthOf, go_on: Callable[[float], bool]) -> None:
        """The terms in hand do not compete with the many others, of which some fit any misfit."""
        alphabet, best = self._alphabet, self._screening.best.offers
        shapes = {term: [own for own in best if own.family in each] for term, each in self._families.items()}
        fitted = [term for term in shapes if shapes[term]]

        def moves(terms: Iterable[sp.Expr], *, inside: bool) -> list[Move]:
            return [move for term in terms for move in functions_from(term, alphabet, inside=inside)]

        # A function that takes a series, or several terms, may close with its argument as a factor.
        counts = Counter(
            move.term for move in moves((own.term for own in best if not own.family), inside=False)
        )
        counts.update({term: len(each) + each[0].waves for term, each in shapes.items() if each})
        unclosed = [
            term for term, count in counts.items() if count > 1 and self._reach.is_settled(term, self._inner)
        ]
        near = moves(self._in_hand(bool(cofactors)), inside=True) + list(
            filter(None, map(with_its_argument, unclosed))
        )
        near += moves((move.term for move in products(alphabet, 0)), inside=len(alphabet.fields) == 1)
        families = self._promising_functions(near, length_of, stones=bool(cofactors))
        if cofactors:
            plain = (move.term for move in products(alphabet, cofactors))
            far = moves((own for own in plain if own.is_Mul or own.is_Pow or as_jet(own)), inside=False)
            families += self._promising_functions(far, length_of, stones=True)
            # A source has its own turn, since the response to it lets many other terms mimic it in part.
            sources = [move for move in near if not field_names(move.term)]
            families += self._promising_functions(sources, length_of, stones=True)
            families += [
                own for move in self._products_of_functions() for own in self._family(move, length_of)
            ]
        families += [own for term in fitted for own in self._families[term]]
        self._screening.add_functions(list(dict.fromkeys(families)), go_on, given=False)

    def _products_of_functions(self) -> Iterator[Move]:
        """A source f(x)·g(t) may have no mean along either axis. So g is fitted first, as a series."""
        screening, sample = self._screening, self._reach.sample
        if screening.best.residual < SMALL_SHARE or any(
            not field_names(own.symbolic)
            and len(own.symbolic.free_symbols & set(self._alphabet.coordinates)) > 1
            for own in screening.in_hand
        ):
            return
        beside = np.column_stack([own.column / np.linalg.norm(own.column) for own in self._companions])
        for one, other in combinations(self._alphabet.coordinates[::-1], 2):
            first, second = (replace(sample.series(own), root=False) for own in (one, other))
            shapes = [own.xreplace({ARGUMENT: other}) for own in second.shapes(_WAVES)]
            waves = np.stack(
                [self._rough.of_waves(UNKNOWN(one) * own, first, _WAVES, {}) for own in shapes], axis=2
            )
            weights, left = separable(waves, beside, screening.target)
            if left < _SEPARABLE:
                series = sp.Add(
                    *(
                        sp.Float(weight) * own
                        for weight, own in zip(weights / np.abs(weights).max(), shapes, strict=True)
                    )
                )
                yield Move(UNKNOWN(one) * series, "a source that depends on {} and on {}", (one, other))

    @property
    def _companions(self) -> list[Offer]:
        """A newcomer may need some that nothing has needed so far. The shortest terms are the likeliest."""
        shortest = [own for own in self._screening.plain if own.length <= 1][:_COMPANIONS]
        return list(dict.fromkeys([*self._screening.in_hand, *shortest]))

    def _promising_functions(
        self, moves: Sequence[Move], length_of: LengthOf, *, stones: bool
    ) -> list[Family]:
        by_term = _first_of_each(move for move in moves if self._reach.may_take(move.term))
        for term in (own for own in by_term if own not in self._bases):
            self._bases[term] = orthonormal(self._waves(term, length_of)[None])[0]
        form = _FORM[self._screening.score.noisy]

        def length(term: sp.Expr) -> float:
            return length_of(with_function(term, sp.S.One)) + len(self._inner_of(term)) + form

        places = self._promising(list(by_term), length, _NEW_FUNCTIONS, _NEW_FUNCTIONS // 2 * stones)
        return _taken(places, lambda term: self._family(by_term[term], length_of))

    def _waves(self, term: sp.Expr, length_of: LengthOf) -> np.ndarray:
        series = self._reach.sample.series(unknowns_in(term)[0].args[0])
        if not is_nonlocal(term):
            return self._rough.of_waves(term, replace(series, root=False), _WAVES, self._values)
        families = self._family(Move(term, ""), length_of)
        return np.hstack([own.longest_waves for own in families] or [0 * self._screening.target[:, None]])

    def _family(self, move: Move, length_of: LengthOf) -> list[Family]:
        if move.term not in self._families:
            term, inner = self._reach.named(move.term, self._alphabet.side), self._inner_of(move.term)
            made = (
                self._reach.family(term, self._alphabet.side, length_of, own, inner) for own in self._rows
            )
            block = partial(_rough_block, self._rough, term, self._values, len(self._rows))
            # In noise, rough rows are as good as any, and far quicker.
            rough = self._screening.score.noisy and not is_nonlocal(term)
            self._families[move.term] = [
                replace(own, move=self._told(move), roughly=partial(block, phase) if rough else None)
                for phase, own in enumerate(made)
                if own
            ]
        return self._families[move.term]

    def _promising(self, terms: Sequence[sp.Expr], length: LengthOf, most: int, most_stones: int) -> _Queues:
        """Those that would pay, and the stepping stones."""
        screening, hand = self._screening, self._companions
        (price, deviance, _), bases = screening.score, [self._bases[term] for term in terms]
        columns = np.column_stack([*(own.column for own in hand), screening.target])
        columns = columns / np.linalg.norm(columns, axis=0)
        width = max((own.shape[1] for own in bases), default=0)
        # The first has no newcomer.
        overlaps = np.zeros((len(terms) + 1, width, len(hand) + 1), np.result_type(columns, *bases))
        for own, basis in zip(overlaps[1:], bases, strict=True):
            own[: basis.shape[1]] = basis.conj().T @ columns
        # Each wave of a function takes its row's share of any rest.
        by_chance = max(1 - (width > 2) * width / len(columns), 0.5)
        penalties = price * np.array([own.length for own in hand])
        costs, chi2 = foretold(
            columns.conj().T @ columns, overlaps, penalties, lambda chi2: deviance(np.sqrt(chi2 / by_chance))
        )
        bar, left = screening.best.cost + NEAR * price, chi2[1:] / by_chance / max(chi2[0], 1e-300)
        # No term is shorter than a plain one, and lengths are slow to work out.
        totals = {
            terms[i]: costs[i + 1] + price * length(terms[i])
            for i in np.flatnonzero(costs[1:] + price < bar).tolist()
        }
        paying = sorted((term for term in totals if totals[term] < bar), key=totals.__getitem__)
        stones = [terms[i] for i in np.argsort(left, kind="stable") if left[i] < STEPPING_STONE]
        return [(paying, most), (stones, most_stones)]


def _rough_block(
    rough: RoughRows, term: sp.Expr, values: Mapping[str, float], phases: int, phase: int, series: Series
) -> np.ndarray:
    return np.hsplit(rough.of_waves(term, series, len(series.waves), values), phases)[phase]


def _taken(queues: _Queues, take: Callable[[sp.Expr], list[_Taken]]) -> list[_Taken]:
    """Nothing is taken of a term that is known or ruled out, and it leaves its place to the next."""
    lists = (islice(filter(None, map(take, terms[: _TRIES * count])), count) for terms, count in queues)
    return [own for each in lists for taken in each for own in taken]


def _first_of_each(moves: Iterable[Move]) -> dict[sp.Expr, Move]:
    by_term: dict[sp.Expr, Move] = {}
    for move in moves:
        by_term.setdefault(move.term, move)
    return by_term
