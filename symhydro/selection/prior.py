"""What a hypothesis pays beforehand, in χ²: −2 log of its prior probability, up to a constant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from symhydro.algebra.fields import as_jet, derivative, field
from symhydro.algebra.length import PLAIN
from symhydro.algebra.sign_changes import SignChanges
from symhydro.statistics.candidates import Candidates, Part
from symhydro.statistics.likelihood import Estimate
from symhydro.statistics.misfit import chance_gain

# A number that is not the best of many, such as the second part of a complex coefficient, pays only this.
_ONE_GUESS = chance_gain(1)
# A small viscosity is expected beside reversible terms. It needs to be only ten times likelier than none.
_VISCOSITY = 4.5
# Of the change. A viscosity that does less is a correction like any other.
_FAINT = 0.03

# Terms of twice the size of their sum are usual, as in a balance of growth and saturation.
_USUAL_POWER = 4.0


@dataclass(frozen=True, eq=False)
class Prior:
    """A term pays for its length, and a tuned constant as a plain term does.

    Attributes:
        choices: The size of the grammar. A plain term pays what the luckiest of so many gains by chance.
        lengths: Of each term, if the grammar grew. In one that was given, all terms are alike.
    """

    candidates: Candidates
    choices: int
    lengths: Sequence[float] = ()

    @cached_property
    def unit(self) -> float:
        return chance_gain(self.choices)

    @cached_property
    def _by_term(self) -> np.ndarray:
        return self.unit * np.array(self.lengths or [1.0] * len(self.candidates.terms))

    @cached_property
    def by_part(self) -> np.ndarray:
        """Roughly, since some penalties depend on the other terms."""
        tunables = self.candidates.tunables
        return np.array(
            [self._by_term[p.term] + self.unit * len(tunables[p.term]) for p in self.candidates.parts]
        )

    def of(self, estimate: Estimate) -> float:
        """Beforehand, a term is about as large as the change, with the tails of Cauchy's law."""
        sizes = np.maximum(_powers(estimate) / (estimate.signal or 1) / _USUAL_POWER, 1)
        return self._of_parts(estimate.parts)[0] + 2 * float(np.log(sizes).sum()) - self.relief(estimate)

    def relief(self, estimate: Estimate) -> float:
        """What it pays less for a small viscosity."""
        powers = _powers(estimate)
        return sum(
            self._by_term[estimate.parts[place].term] - _VISCOSITY
            for place in self._of_parts(estimate.parts)[1]
            if estimate.values[place].real > 0 and _FAINT**2 < powers[place] / powers.sum() < 0.5
        )

    @cached_property
    def _of_parts(self) -> Callable[[tuple[Part, ...]], tuple[float, list[int]]]:
        """The penalty, and the places of viscosities that no term of the others' kind could replace."""

        @cache
        def of_parts(parts: tuple[Part, ...]) -> tuple[float, list[int]]:
            terms = sorted({part.term for part in parts})
            total = self._by_term[terms].sum() + self.unit * len(self.candidates.tunables_in(parts))
            viscous = [
                i for i in self.viscosities.intersection(terms) if self._breaks_reversibility(i, terms)
            ]
            places = [place for place, part in enumerate(parts) if part.term in viscous]
            return float(total + _ONE_GUESS * (len(parts) - len(terms))), places

        return of_parts

    @cached_property
    def viscosities(self) -> frozenset[int]:
        """The terms u_xx in the equation for u_t."""
        sides = [as_jet(side) for side in self.candidates.sides] if self.lengths else []
        viscous = {
            (n, derivative(field(jet.field), (0, 2)))
            for n, jet in enumerate(sides)
            if jet and jet.orders == (1, 0)
        }
        return frozenset(index for index, term in enumerate(self.candidates.terms) if term in viscous)

    def _breaks_reversibility(self, viscous: int, terms: Sequence[int]) -> bool:
        """Whether the others keep a change of sign that it breaks. None of their kind can then replace it."""
        side, term = self.candidates.terms[viscous]
        others = [
            self.candidates.terms[i][1] for i in terms if i != viscous and i in self.candidates.groups[side]
        ]
        return bool(others) and SignChanges(self.candidates.sides[side], others).broken_by(term)

    def is_rare(self, term: int) -> bool:
        return bool(self.lengths and (self.lengths[term] > PLAIN or self.candidates.tunables[term]))


def _powers(estimate: Estimate) -> np.ndarray:
    """The χ² that each part would explain alone."""
    return np.linalg.norm(estimate.design[:, : len(estimate.parts)] * estimate.values, axis=0) ** 2
