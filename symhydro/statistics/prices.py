"""What an equation pays, in χ², for its fitted numbers and for the lengths of its terms."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

from symhydro.algebra.length import PLAIN, RARER
from symhydro.statistics.likelihood import Part
from symhydro.statistics.verdict import LARGER_MARGIN, RIVAL_MARGIN


class Fitted(Protocol):
    @property
    def parts(self) -> Sequence[Part]: ...

    @property
    def terms(self) -> Sequence[int]: ...


@dataclass(frozen=True)
class Prices:
    """``number`` is the price of one. ``tunables`` names the parameters inside each term."""

    number: float
    tunables: Sequence[Collection[str]]
    lengths: Sequence[float] = ()

    def tunables_in(self, equation: Fitted) -> list[str]:
        return sorted({name for term in equation.terms for name in self.tunables[term]})

    def numbers_in(self, equation: Fitted) -> int:
        return len(equation.parts) + len(self.tunables_in(equation))

    def of(self, equation: Fitted) -> float:
        longer = sum(self.lengths[term] - 1 for term in equation.terms if self.lengths)
        return self.number * (self.numbers_in(equation) + longer)

    def is_rare(self, term: int) -> bool:
        return bool(self.lengths and (self.lengths[term] > PLAIN or self.tunables[term]))

    def rival_margin(self, best: Fitted, other: Fitted, *, larger: bool = False) -> float:
        """How far the best may lead the other equation, and yet have it for a rival.

        Lengths are only a guess at how common a term is. So they do not count against a plainer equation,
        which has no rare term where the best has one, and at most one more term.
        """
        dearer = self.of(other) - self.of(best)
        plainer = any(map(self.is_rare, best.terms)) and not any(map(self.is_rare, other.terms))
        if plainer and len(other.terms) <= len(best.terms) + 1:
            return max(RIVAL_MARGIN, dearer + LARGER_MARGIN)
        return LARGER_MARGIN if larger or dearer > RARER * self.number else RIVAL_MARGIN
