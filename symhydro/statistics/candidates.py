"""The terms that equations may take, and a hypothesis: some of them, with their numbers."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symhydro.algebra.variation import Variation
from symhydro.numerics.multipliers import pieces_of

# Values of a parameter from which a fit may set out. One lies in the basin of a sine's first twenty radians.
_SCAN_POINTS = 16
# Of a range: the step of a difference quotient.
_NUDGE = 1e-7


class Part(NamedTuple):
    """One coefficient: that of a term, or of i times the term."""

    term: int
    imaginary: bool = False

    @property
    def unit(self) -> complex:
        return 1j if self.imaginary else 1


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """``values`` are those of the parts, and ``parameters`` those of all tunable constants."""

    parts: tuple[Part, ...]
    values: np.ndarray
    parameters: Mapping[str, float]

    @cached_property
    def terms(self) -> tuple[int, ...]:
        return tuple(sorted({part.term for part in self.parts}))

    @property
    def coefficients(self) -> dict[int, complex]:
        found: dict[int, complex] = {}
        for part, value in zip(self.parts, self.values.tolist(), strict=True):
            found[part.term] = found.get(part.term, 0) + part.unit * value
        return found


@dataclass(frozen=True)
class Range:
    """Maps positions from 0 to 1 onto values, evenly in the logarithm if the range spans decades.

    ``cut`` tells why the range starts at 0, if it was meant to start lower. If the value is ``estimated``,
    it lies near the middle. A ``hint`` is a value that the data suggests, and that a scan would miss.
    """

    low: float
    high: float
    cut: str = ""
    estimated: bool = False
    hint: float | None = None

    @property
    def _logarithmic(self) -> bool:
        return self.low > 0 and self.high / self.low >= 100

    @property
    def middle(self) -> float:
        return self.value(0.5)

    def value(self, position: float) -> float:
        if self._logarithmic:
            return float(self.low * (self.high / self.low) ** position)
        return float(self.low + (self.high - self.low) * position)

    def position(self, value: float) -> float:
        if self._logarithmic:
            return float(np.log(value / self.low) / np.log(self.high / self.low))
        return (value - self.low) / (self.high - self.low)

    def near(self, value: float, reach: float) -> tuple[float, float]:
        """The values within this share of the range."""
        position = self.position(value)
        return self.value(max(position - reach, 0)), self.value(min(position + reach, 1))

    def nudge(self, value: float) -> float:
        return self.value(self.position(value) + _NUDGE) - value


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each side equals a sum of some of its terms.

    Attributes:
        terms: The number of its side, and the term.
        complex_coefficients: Whether each coefficient has two parts.
        ranges: Of the tunable parameters inside terms.
        odd: The fields that change sign in a mirror.
        background: Whether the readings of the first field hold a static profile beside the solution.
    """

    sides: Sequence[sp.Expr]
    terms: Sequence[tuple[int, sp.Expr]]
    complex_fields: frozenset[str]
    axis_count: int
    complex_coefficients: bool = False
    ranges: Mapping[str, Range] = field(default_factory=dict)
    odd: Collection[str] = ()
    background: bool = False

    @cached_property
    def parts(self) -> list[Part]:
        phases = (False, True)[: 1 + self.complex_coefficients]
        return [Part(term, imaginary) for term in range(len(self.terms)) for imaginary in phases]

    @cached_property
    def groups(self) -> list[set[int]]:
        """The terms of each side."""
        return [{i for i, (side, _) in enumerate(self.terms) if side == n} for n in range(len(self.sides))]

    @cached_property
    def tunables(self) -> list[list[str]]:
        """Inside each term."""
        return [sorted({s.name for s in term.free_symbols} & set(self.ranges)) for _, term in self.terms]

    def terms_of(self, hypothesis: Hypothesis) -> list[sp.Expr]:
        return [self.terms[index][1] for index in hypothesis.terms]

    def tunables_in(self, parts: Iterable[Part]) -> list[str]:
        return sorted({name for part in parts for name in self.tunables[part.term]})

    @property
    def nothing(self) -> Hypothesis:
        return Hypothesis((), np.zeros(0), {name: limits.middle for name, limits in self.ranges.items()})

    def scan(self, parameters: Mapping[str, float], kept: Collection[str]) -> list[dict[str, float]]:
        """The others, unless they are estimated, take evenly spread values, each in an order of its own."""
        names = [name for name, limits in self.ranges.items() if name not in kept and not limits.estimated]
        orders = [np.random.default_rng(seed).permutation(_SCAN_POINTS) for seed in range(len(names))]
        hints = {name: hint for name in names if (hint := self.ranges[name].hint) is not None}
        spread = (
            {name: self.ranges[name].value(own) for name, own in zip(names, positions, strict=True)}
            for positions in (np.transpose(orders) + 0.5) / _SCAN_POINTS
        )
        return [{**parameters, **own} for own in [*[hints] * bool(hints), *spread]]

    def pieces(self, expr: sp.Expr) -> list[tuple[sp.Expr, Variation]]:
        return pieces_of(expr, self.complex_fields, self.axis_count)

    @cached_property
    def orders(self) -> dict[str, int]:
        """For each side in turn, the field that it moves and its order in time. Empty if one moves none."""
        orders: dict[str, int] = {}
        for side in self.sides:
            jets = [jet for _, own in self.pieces(side) for jet in own.jets if jet.field not in orders]
            if not jets or not (leading := max(jets, key=lambda jet: jet.orders[0])).orders[0]:
                return {}
            orders[leading.field] = leading.orders[0]
        return orders

    @cached_property
    def others(self) -> set[str]:
        """The fields that have no equation."""
        exprs = [*self.sides, *(term for _, term in self.terms)]
        return {jet.field for e in exprs for _, own in self.pieces(e) for jet in own.jets} - set(self.orders)

    @property
    def solvable(self) -> bool:
        exprs = [*self.sides, *(term for _, term in self.terms)]
        jets = (jet for e in exprs for _, own in self.pieces(e) for jet in own.jets)
        return bool(self.orders) and all(j.orders[0] <= self.orders.get(j.field, j.orders[0]) for j in jets)
