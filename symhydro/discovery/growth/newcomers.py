"""Which of very many new terms a screening should take, by a score test on their rough rows."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import TypeVar

import numpy as np
import sympy as sp

from symhydro.algebra.fields import parameters
from symhydro.algebra.length import LengthOf
from symhydro.discovery.growth.families import Inner, Offer
from symhydro.discovery.growth.screening import NEAR, STEPPING_STONE, Screening
from symhydro.grammar.moves import Move
from symhydro.selection.score_test import foretold, orthonormal

# The shortest terms that stand beside those in hand: as many as two fields have in a plane.
_COMPANIONS = 13
# For each place, so many terms are looked at. Most of those that a symmetry rules out are among them.
_TRIES = 8

_Taken = TypeVar("_Taken")


class Constants:
    """Those inside the terms that moves start from. Each has a name of its own, so a move can add others."""

    def __init__(self, known: Inner) -> None:
        self.spans = dict(known)

    def term_of(self, offer: Offer) -> sp.Expr:
        names = {symbol: sp.Symbol(f"<{span[0]:.9g}>") for symbol, span in offer.inner.items()}
        self.spans |= {names[symbol]: span for symbol, span in offer.inner.items()}
        return offer.symbolic.xreplace(names)

    def inside(self, term: sp.Expr) -> Inner:
        return {symbol: self.spans[symbol] for symbol in parameters(term) if symbol in self.spans}

    @property
    def values(self) -> dict[str, float]:
        return {symbol.name: span[0] for symbol, span in self.spans.items()}

    def in_numbers(self, move: Move) -> Move:
        """As it is told to the user."""
        numbers = {symbol: sp.Float(span[0]) for symbol, span in self.spans.items()}
        return move._replace(by=tuple(own.xreplace(numbers) for own in move.by))


class Newcomers:
    """``bases`` has the orthonormal columns of each term that was tried."""

    def __init__(self, screening: Screening) -> None:
        self._screening, self.bases = screening, dict[sp.Expr, np.ndarray]()

    def note(self, terms: Sequence[sp.Expr], blocks: np.ndarray) -> None:
        """``blocks`` has the axes (term, row, column)."""
        self.bases |= zip(terms, orthonormal(blocks), strict=True)

    @property
    def companions(self) -> tuple[np.ndarray, np.ndarray]:
        """The lengths, and the unit columns with the target last.

        A newcomer may need companions that nothing has needed so far. The shortest terms are the likeliest.
        """
        shortest = [own for own in self._screening.plain if own.length <= 1][:_COMPANIONS]
        offers = list(dict.fromkeys([*self._screening.in_hand, *shortest]))
        columns = np.column_stack([*(own.column for own in offers), self._screening.target])
        return np.array([own.length for own in offers]), columns / np.linalg.norm(columns, axis=0)

    def taken(
        self,
        terms: Sequence[sp.Expr],
        length_of: LengthOf,
        take: Callable[[sp.Expr], list[_Taken]],
        counts: tuple[int, int],
    ) -> list[_Taken]:
        """Of so many terms that would pay, and so many stepping stones.

        Nothing is taken of a term that is known or ruled out, and it leaves its place to the next.
        """
        queues = zip(self._ranked(terms, length_of), counts, strict=True)
        lists = (islice(filter(None, map(take, queue[: _TRIES * count])), count) for queue, count in queues)
        return [own for each in lists for taken in each for own in taken]

    def _ranked(self, terms: Sequence[sp.Expr], length_of: LengthOf) -> tuple[list[sp.Expr], list[sp.Expr]]:
        (price, deviance, _), (lengths, columns) = self._screening.score, self.companions
        bases = [self.bases[term] for term in terms]
        width = max((own.shape[1] for own in bases), default=0)
        # The first has no newcomer.
        overlaps = np.zeros((len(terms) + 1, width, columns.shape[1]), np.result_type(columns, *bases))
        for own, basis in zip(overlaps[1:], bases, strict=True):
            own[: basis.shape[1]] = basis.conj().T @ columns
        # Each wave of a function takes its row's share of any rest.
        by_chance = max(1 - (width > 2) * width / len(columns), 0.5)
        costs, chi2 = foretold(
            columns.conj().T @ columns,
            overlaps,
            price * lengths,
            lambda own: deviance(np.sqrt(own / by_chance)),
        )
        bar, left = self._screening.best.cost + NEAR * price, chi2[1:] / by_chance / max(chi2[0], 1e-300)
        # No term is shorter than a plain one, and lengths are slow to work out.
        near = np.flatnonzero(costs[1:] + price < bar).tolist()
        totals = {terms[i]: costs[i + 1] + price * length_of(terms[i]) for i in near}
        paying = sorted((term for term in totals if totals[term] < bar), key=totals.__getitem__)
        return paying, [terms[i] for i in np.argsort(left, kind="stable") if left[i] < STEPPING_STONE]


def by_term(moves: Iterable[Move]) -> dict[sp.Expr, Move]:
    """Of moves to one term, the first counts."""
    found: dict[sp.Expr, Move] = {}
    for move in moves:
        found.setdefault(move.term, move)
    return found
