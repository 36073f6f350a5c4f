"""Evolution equations with candidate terms, whose coefficients are to be found."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import sympy as sp

from symhydro.algebra.fields import q
from symhydro.algebra.shifts import as_multipliers
from symhydro.algebra.variation import Variation, variation
from symhydro.numerics.multipliers import split_multiplier
from symhydro.statistics.likelihood import Part


@dataclass(frozen=True, eq=False)
class Equations:
    """Each side equals a sum of its candidates.

    Attributes:
        candidates: The number of its side, and the term.
        ranges: Of the tunable parameters inside terms.
        odd: The fields that change sign in a mirror.
        background: Whether the readings of the first field hold a static profile beside the solution.
    """

    sides: Sequence[sp.Expr]
    candidates: Sequence[tuple[int, sp.Expr]]
    complex_fields: frozenset[str]
    axis_count: int
    complex_coefficients: bool = False
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    odd: Collection[str] = ()
    background: bool = False

    @cached_property
    def parts(self) -> list[Part]:
        phases = (False, True)[: 1 + self.complex_coefficients]
        return [Part(term, imaginary) for term in range(len(self.candidates)) for imaginary in phases]

    def tunables_in(self, parts: Sequence[Part]) -> list[str]:
        names = {symbol.name for part in parts for symbol in self.candidates[part.term][1].free_symbols}
        return sorted(names & set(self.ranges))

    def pieces(self, expr: sp.Expr) -> list[tuple[sp.Expr, Variation]]:
        """As a sum of Fourier multipliers, each with what it acts on."""
        return _pieces(expr, self.complex_fields, self.axis_count)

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
        exprs = [*self.sides, *(term for _, term in self.candidates)]
        return {jet.field for e in exprs for _, own in self.pieces(e) for jet in own.jets} - set(self.orders)

    @property
    def solvable(self) -> bool:
        exprs = [*self.sides, *(term for _, term in self.candidates)]
        jets = (jet for e in exprs for _, own in self.pieces(e) for jet in own.jets)
        return bool(self.orders) and all(j.orders[0] <= self.orders.get(j.field, j.orders[0]) for j in jets)


@lru_cache(maxsize=2048)
def _pieces(
    expr: sp.Expr, complex_fields: frozenset[str], axis_count: int
) -> list[tuple[sp.Expr, Variation]]:
    operands: dict[sp.Expr, sp.Expr] = {}
    for product in sp.Add.make_args(as_multipliers(expr)):
        multiplier, operand = split_multiplier(product) if product.has(q) else (sp.S.One, product)
        operands[multiplier] = operands.get(multiplier, 0) + operand
    return [(m, variation(own, complex_fields, axis_count, by_parts=False)) for m, own in operands.items()]
