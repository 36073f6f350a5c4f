"""Moves are made from the terms that a screening has in hand, and it takes those that would pay."""

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from symhydro.algebra.fields import time_order
from symhydro.algebra.length import LengthOf
from symhydro.discovery.growth.families import Offer, Rows
from symhydro.discovery.growth.function_moves import FunctionMoves
from symhydro.discovery.growth.newcomers import Constants, Newcomers, by_term
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.screening import Screening
from symhydro.grammar.moves import Alphabet, Move, can_move, moves_from, products
from symhydro.numerics.rough import RoughRows

# At effort 1, the products that growth starts from: for three fields, all with up to three factors.
_PRODUCTS = 400
# A term that is four moves from all that fits is beyond the data's guidance.
_MOST_ROUNDS = 4
# In terms, what a round must gain for another to follow.
_PROGRESS = 0.05
# The terms that a round takes if they would pay, and as stepping stones. The exact search then stays quick.
_PAYING, _STONES = 12, 6


class Grower:
    """``rows`` are the screening's own, one for each phase of a coefficient, and ``rough`` are much alike."""

    def __init__(
        self, screening: Screening, reach: Reach, alphabet: Alphabet, rows: Sequence[Rows], rough: RoughRows
    ) -> None:
        self._screening, self._reach, self._alphabet, self._rows = screening, reach, alphabet, rows
        self._rough, self._newcomers = rough, Newcomers(screening)
        self._constants = Constants(reach.sample.frequencies)
        self._functions = FunctionMoves(
            screening, reach, alphabet, rows, rough, self._newcomers, self._constants
        )
        self._offered = {reach.identity(own.term) for own in screening.plain}

    @property
    def tried(self) -> int:
        return len(self._newcomers.bases)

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
        screening = self._screening
        starts = [*products(self._alphabet, round(screening.work.effort * _PRODUCTS)), *more]
        for number in range(_MOST_ROUNDS):
            if not go_on(number / _MOST_ROUNDS):
                return
            before, stones = screening.best.cost, screening.stepping_stones if widely else []
            self._add_terms([*starts, *self._moves_from(self._in_hand(widely))], length_of)
            if functions:
                families = self._functions.promising(self._in_hand(widely), length_of, widely=widely)
                screening.add_functions(families, go_on, given=False)
                self._functions.share_forms(length_of)
            onward = widely and not set(screening.stepping_stones) <= set(stones)
            if screening.best.cost > before - _PROGRESS and not onward:
                return

    def _in_hand(self, widely: bool) -> list[sp.Expr]:
        """Functions multiply the ways to fit a misfit, so only a wide growth moves on from them."""
        offers = (own for own in self._screening.in_hand if not own.waves and (widely or not own.is_form))
        terms = dict.fromkeys(map(self._constants.term_of, offers))
        return [term for term in terms if self._reach.is_settled(term, self._constants.spans)]

    def _moves_from(self, hand: Sequence[sp.Expr]) -> list[Move]:
        carriers = (*(move.term for move in products(self._alphabet, 0)), *hand)
        return [move for term in hand for move in moves_from(term, self._alphabet)] + [
            Move(wave * term, "{}, multiplied by a wave that stands out in the spectrum", (term,))
            for wave in self._reach.sample.lines
            for term in carriers
            if can_move(term, self._alphabet)
        ]

    def _add_terms(self, moves: Sequence[Move], length_of: LengthOf) -> None:
        first, constants, side = by_term(moves), self._constants, self._alphabet.side
        if fresh := [term for term in first if term not in self._newcomers.bases]:
            self._newcomers.note(fresh, self._rough.of(fresh, constants.values))

        def length(term: sp.Expr) -> float:
            return length_of(term) + len(constants.inside(term))

        def offers(written: sp.Expr) -> list[Offer]:
            term = self._reach.admitted_as(written, side)
            if term is None or (identity := self._reach.identity(term)) in self._offered:
                return []
            self._offered.add(identity)
            # With the other sign, a term such as u_txx would make the equation singular at some wavenumber.
            positive = time_order(term) >= time_order(side) > 0
            inner, move = constants.inside(term), constants.in_numbers(first[written])
            columns = (rows(term, [constants.values])[:, 0] for rows in self._rows)
            return [
                Offer(own, length(term), term, inner=inner, positive=positive, move=move) for own in columns
            ]

        if taken := self._newcomers.taken(list(first), length, offers, (_PAYING, _STONES)):
            self._screening.add(taken)
