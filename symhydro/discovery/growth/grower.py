"""Moves are made from the terms that a screening has in hand, and it takes those that would pay."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np
import sympy as sp

from symhydro.algebra.fields import is_nonlocal, parameters, time_order
from symhydro.algebra.length import LengthOf
from symhydro.algebra.unknowns import unknowns_in, with_function
from symhydro.discovery.growth.families import Family, Inner, Offer, Rows
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.screening import NEAR, STEPPING_STONE, Screening
from symhydro.grammar.moves import (
    Alphabet,
    Move,
    can_move,
    functions_from,
    moves_from,
    products,
    with_its_argument,
)
from symhydro.numerics.rough import RoughRows
from symhydro.selection.score_test import foretold, orthonormal

# At effort 1: the products that growth starts from, and those that may each take a function.
_PRODUCTS, _COFACTORS = 400, 130
# A term that is four moves from all that fits is beyond the data's guidance.
_MOST_ROUNDS = 4
# In terms, what a round must gain for another to follow.
_PROGRESS = 0.05
# The terms and the functions that a round hands to the screening.
_NEW_TERMS, _NEW_FUNCTIONS = 12, 5
# The waves by which a function is judged.
_WAVES = 13
# What its closed form adds to a term's length: at the least, and in noise, where its constant counts in full.
_FORM = {False: 0.3, True: 1.2}

_Taken = TypeVar("_Taken", Offer, Family)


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

        def offers(move: Move) -> list[Offer]:
            term = self._reach.admitted_as(move.term, self._alphabet.side)
            if term is None or (identity := self._reach.identity(term)) in self._offered:
                return []
            self._offered.add(identity)
            # With the other sign, a term such as u_txx would make the equation singular at some wavenumber.
            positive = time_order(term) >= time_order(self._alphabet.side)
            columns = (rows(term, [self._values])[:, 0] for rows in self._rows)
            inner = self._inner_of(term)
            return [
                Offer(own, length(term), term, inner=inner, positive=positive, move=self._told(move))
                for own in columns
            ]

        if taken := self._promising(by_term, length, offers, _NEW_TERMS, _NEW_TERMS // 2):
            self._screening.add(taken)

    def _add_functions(self, cofactors: int, length_of: LengthOf, go_on: Callable[[float], bool]) -> None:
        alphabet, sample = self._alphabet, self._reach.sample
        usual = [move.term for move in products(alphabet, 0)]
        wider = [move.term for move in products(alphabet, cofactors)] + sample.harmonics * bool(cofactors)
        moves = [
            move
            for terms, inside in (
                (self._in_hand(bool(cofactors)), True),
                (usual, len(alphabet.fields) == 1),
                (wider, False),
            )
            for term in terms
            for move in functions_from(term, alphabet, inside=inside)
            if self._reach.may_take(move.term)
        ]
        chosen = {own.family for own in self._screening.best.offers}
        fitted = [term for term, each in self._families.items() if chosen.intersection(each)]
        moves += [move for term in fitted if (move := with_its_argument(term))]
        by_term = _first_of_each(moves)
        for term in (own for own in by_term if own not in self._bases):
            self._bases[term] = orthonormal(self._waves(term, length_of)[None])[0]

        def length(term: sp.Expr) -> float:
            return (
                length_of(with_function(term, sp.S.One))
                + len(self._inner_of(term))
                + _FORM[self._screening.score.noisy]
            )

        families = self._promising(
            by_term,
            length,
            lambda move: self._family(move, length_of),
            _NEW_FUNCTIONS,
            _NEW_FUNCTIONS // 2 * bool(cofactors),
        )
        families += [own for term in fitted for own in self._families[term]]
        self._screening.add_functions(list(dict.fromkeys(families)), go_on, given=False)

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
            self._families[move.term] = [replace(own, move=self._told(move)) for own in made if own]
        return self._families[move.term]

    def _promising(
        self,
        moves: Mapping[sp.Expr, Move],
        length: LengthOf,
        take: Callable[[Move], list[_Taken]],
        most: int,
        most_stones: int,
    ) -> list[_Taken]:
        """What is taken of those that would pay, and of the stepping stones."""
        screening, terms = self._screening, list(moves)
        (price, deviance, _), hand = screening.score, screening.in_hand
        columns = np.column_stack([*(own.column for own in hand), screening.target])
        columns = columns / np.linalg.norm(columns, axis=0)
        width = max((self._bases[term].shape[1] for term in terms), default=0)
        # The first has no newcomer.
        overlaps = np.zeros(
            (len(terms) + 1, width, len(hand) + 1), np.result_type(columns, *self._bases.values())
        )
        for own, term in zip(overlaps[1:], terms, strict=True):
            own[: self._bases[term].shape[1]] = self._bases[term].conj().T @ columns
        by_chance = max(1 - (width > 2) * width / len(columns), 0.5)
        costs, chi2 = foretold(
            columns.conj().T @ columns,
            overlaps,
            price * np.array([own.length for own in hand]),
            lambda chi2: deviance(np.sqrt(chi2 / by_chance)),
        )
        costs, left, bar = (
            costs[1:],
            chi2[1:] / by_chance / max(chi2[0], 1e-300),
            screening.best.cost + NEAR * price,
        )
        # No term is shorter than a plain one, and lengths are slow to work out.
        costs = {i: costs[i] + price * length(terms[i]) for i in np.flatnonzero(costs + price < bar)}
        paying = sorted((i for i in costs if costs[i] < bar), key=costs.__getitem__)
        stones = [i for i in np.argsort(left, kind="stable") if left[i] < STEPPING_STONE]

        def taken(ranked: Sequence[int], count: int) -> Iterator[list[_Taken]]:
            return islice(filter(None, (take(moves[terms[i]]) for i in ranked[: 5 * count])), count)

        return [own for each in (*taken(paying, most), *taken(stones, most_stones)) for own in each]


def _first_of_each(moves: Iterable[Move]) -> dict[sp.Expr, Move]:
    by_term: dict[sp.Expr, Move] = {}
    for move in moves:
        by_term.setdefault(move.term, move)
    return by_term
