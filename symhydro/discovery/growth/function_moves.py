"""Coefficients that are functions: which are worth the search for a closed form."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, permutations

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field_names, is_nonlocal
from symhydro.algebra.length import LengthOf
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.discovery.growth.families import TRIAL_WAVES, Family, Rows
from symhydro.discovery.growth.newcomers import Constants, Newcomers, by_term
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.growth.screening import Screening
from symhydro.grammar.moves import UNKNOWN, Alphabet, Move, functions_from, products, with_its_argument
from symhydro.numerics.rough import RoughRows
from symhydro.numerics.series import Series
from symhydro.selection.score_test import separable
from symhydro.statistics.misfit import SMALL_SHARE

# At effort 1, the products that may each take a function. Beyond them, time goes and little is found.
_COFACTORS = 130
# Of each kind, those that a round closes if they would pay, and as stepping stones. Each takes some 50 ms.
_PAYING, _STONES = 4, 2
# What its closed form adds to a term's length: at the least, and in noise, where its constant counts in full.
_FORM = {False: 0.3, True: 1.2}
# A product of two functions has many numbers, and is followed up only if it leaves less than this of χ².
_SEPARABLE = 0.25


@dataclass(frozen=True, eq=False)
class FunctionMoves:
    screening: Screening
    reach: Reach
    alphabet: Alphabet
    rows: Sequence[Rows]
    rough: RoughRows
    newcomers: Newcomers
    constants: Constants
    _families: dict[sp.Expr, list[Family]] = field(default_factory=dict)

    def promising(self, hand: Sequence[sp.Expr], length_of: LengthOf, *, widely: bool) -> list[Family]:
        """With those of the best equation, whose companions may have changed.

        The terms in hand do not compete with the many others, of which some fit any misfit.
        """
        alphabet, best = self.alphabet, self.screening.best.offers
        shortest = (move.term for move in products(alphabet, 0))
        near = [*self._from(hand, inside=True), *self._with_arguments()]
        kinds = [near := near + self._from(shortest, inside=len(alphabet.fields) == 1)]
        if widely:
            terms = (move.term for move in products(alphabet, round(self.screening.work.effort * _COFACTORS)))
            kinds.append(self._from(own for own in terms if own.is_Mul or own.is_Pow or as_jet(own)))
            # A source has its own turn, since the response to it lets many other terms mimic it in part.
            kinds.append([move for move in near if not field_names(move.term)])
        families = [own for moves in kinds for own in self._taken(moves, length_of, _STONES * widely)]
        families += [
            own for move in (self._separable() if widely else ()) for own in self._family(move, length_of)
        ]
        chosen = (each for each in self._families.values() if any(own.family in each for own in best))
        return list(dict.fromkeys([*families, *(own for each in chosen for own in each)]))

    def share_forms(self, length_of: LengthOf) -> None:
        """One mobility or one excluded volume acts in several terms, and its constants are paid for once.

        Sources that shared a function of a coordinate would only follow a misfit more cheaply.
        """
        pairs = (pair for draft in self.screening.contenders for pair in permutations(draft.offers, 2))
        hosts = (
            (offer, family)
            for offer, other in pairs
            if offer.inner and offer.family and offer.family.kind == "field"
            if not (offer.family.inner or offer.borrowed or other.waves)
            for move in self._from([self.constants.term_of(other)], inside=True)
            if unknowns_in(move.term)[0].args == offer.family.call.args and self._is_plain(move.term)
            for family in self._family(move, length_of)
            if family.call != offer.owner
        )
        for offer, family in dict.fromkeys(hosts):
            self.screening.add_twins(offer, family.sharing(offer))

    def _is_plain(self, term: sp.Expr) -> bool:
        """Beside its function, it has no constant."""
        return self.reach.may_take(term) and self.reach.is_settled(term, {})

    def _from(self, terms: Iterable[sp.Expr], *, inside: bool = False) -> list[Move]:
        return [move for term in terms for move in functions_from(term, self.alphabet, inside=inside)]

    def _with_arguments(self) -> Iterator[Move]:
        """A function that takes a series, or several terms, may close with its argument as a factor."""
        best = self.screening.best.offers
        counts = Counter(move.term for move in self._from(own.term for own in best if not own.family))
        for term, families in self._families.items():
            counts[term] += sum(1 + own.waves for own in best if own.family in families)
        unclosed = (t for t, n in counts.items() if n > 1 and self.reach.is_settled(t, self.constants.spans))
        return filter(None, map(with_its_argument, unclosed))

    def _separable(self) -> Iterator[Move]:
        """A source f(x)·g(t) may have no mean along either axis. So g is fitted first, as a series."""
        screening, coordinates = self.screening, self.alphabet.coordinates
        sources = (own.symbolic for own in screening.in_hand if not field_names(own.symbolic))
        if screening.best.residual < SMALL_SHARE or any(
            sum(map(own.has, coordinates)) > 1 for own in sources
        ):
            return
        beside = self.newcomers.companions[1][:, :-1]
        for one, other in combinations(coordinates[::-1], 2):
            shapes = [own.xreplace({ARGUMENT: other}) for own in self._series(other).shapes(TRIAL_WAVES)]
            blocks = [
                self.rough.of_waves(UNKNOWN(one) * own, self._series(one), TRIAL_WAVES, {}) for own in shapes
            ]
            weights, left = separable(np.stack(blocks, axis=2), beside, screening.target)
            if left < _SEPARABLE and self.reach.may_take(other):
                series = sp.Add(*map(sp.Mul, (weights / np.abs(weights).max()).tolist(), shapes))
                yield Move(UNKNOWN(one) * series, "a source that depends on {} and on {}", (one, other))

    def _series(self, argument: sp.Expr) -> Series:
        """Its first waves follow a drive better if they are even in time."""
        return replace(self.reach.sample.series(argument), root=False)

    def _taken(self, moves: Sequence[Move], length_of: LengthOf, stones: int) -> list[Family]:
        allowed = by_term(move for move in moves if self.reach.may_take(move.term))
        fresh = (own for own in allowed.values() if own.term not in self.newcomers.bases)
        for move in sorted(fresh, key=lambda own: str(unknowns_in(own.term)[0])):
            self.newcomers.note([move.term], self._waves(move, length_of)[None])

        def length(term: sp.Expr) -> float:
            form = _FORM[self.screening.score.noisy] + len(self.constants.inside(term))
            return length_of(with_function(term, sp.S.One)) + form

        return self.newcomers.taken(
            list(allowed), length, lambda term: self._family(allowed[term], length_of), (_PAYING, stones)
        )

    def _waves(self, move: Move, length_of: LengthOf) -> np.ndarray:
        if is_nonlocal(move.term):
            blocks = [own.longest_waves for own in self._family(move, length_of)]
            return np.hstack(blocks or [0 * self.screening.target[:, None]])
        series = self._series(unknowns_in(move.term)[0].args[0])
        return self.rough.of_waves(move.term, series, TRIAL_WAVES, self.constants.values)

    def _family(self, move: Move, length_of: LengthOf) -> list[Family]:
        """One for each phase of its coefficient."""
        if move.term not in self._families:
            side, inner = self.alphabet.side, self.constants.inside(move.term)
            term, told = self.reach.named(move.term, side), self.constants.in_numbers(move)
            block = partial(_rough_block, self.rough, term, self.constants.values, len(self.rows))
            # In noise, rough rows are as good as any, and far quicker.
            rough = self.screening.score.noisy and not is_nonlocal(term)
            self._families[move.term] = [
                replace(family, move=told, roughly=partial(block, phase) if rough else None)
                for phase, rows in enumerate(self.rows)
                if (family := self.reach.family(term, side, length_of, rows, inner))
            ]
        return self._families[move.term]


def _rough_block(
    rough: RoughRows, term: sp.Expr, values: Mapping[str, float], phases: int, phase: int, series: Series
) -> np.ndarray:
    return np.hsplit(rough.of_waves(term, series, len(series.waves), values), phases)[phase]
