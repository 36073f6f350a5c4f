"""Algebra on fitted coefficients, which cancel only to within a tolerance.

Each decimal is replaced by a symbol. A sum of such symbols then counts as zero if it is small
beside the terms that make it up.
"""

from collections.abc import Iterable
from functools import cached_property

import sympy as sp

from symhydro.algebra.equations import read_systems
from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace, with_conjugates
from symhydro.algebra.solved_form import Solved, solve_for_leading
from symhydro.algebra.terms import terms_of
from symhydro.support.arguments import check_share


class Approximate:
    """A system in solved form, with symbols for its decimal coefficients."""

    def __init__(
        self, system: object, tolerance: float, fields: Iterable[str] | None = None, beside: object = None
    ) -> None:
        check_share("tolerance", tolerance, 0.01, zero=True)
        self.reading = read_systems(system, fields=fields, beside=[beside])
        self.space = JetSpace(self.reading.complex_fields)
        self.axis_count = self.reading.scope.dimensions + 1
        self.tolerance = tolerance
        self._decimals: dict[sp.Symbol, sp.Float] = {}
        solved = solve_for_leading(self.reading.systems[0], self.space)
        self.solved: Solved = {
            jet: self.symbolic(with_conjugates(rhs, self.space)) for jet, rhs in solved.items()
        }

    @property
    def implicit(self) -> list[Jet]:
        """The leading derivatives that leave a rate behind, as u_xt does, or u_t beside u_txx."""
        return [jet for jet, rhs in self.solved.items() if any(jet.orders[1:]) or self.has_leading(rhs)]

    @cached_property
    def products(self) -> dict[Jet, list[sp.Expr]]:
        """Of each right side, as fields."""
        terms = {jet: terms_of(self.numeric(rhs), self.space) for jet, rhs in self.solved.items()}
        return {jet: [value * term for term, value in own.items()] for jet, own in terms.items()}

    def has_leading(self, expr: sp.Expr) -> bool:
        leading = {(jet.field, jet.orders[0]) for jet in self.solved}
        return any((jet.field, jet.orders[0]) in leading for jet in self.space.jets(expr).values())

    def symbolic(self, expr: sp.Expr) -> sp.Expr:
        products = []
        for product in sp.Add.make_args(expr):
            number, rest = product.as_coeff_Mul()
            if number.is_Float:
                self._decimals[symbol := sp.Dummy(real=True)] = number
                number = symbol
            products.append(number * rest)
        return sp.Add(*products)

    def numeric(self, expr: sp.Expr) -> sp.Expr:
        """Put the decimals back, and drop what cancels."""
        expr, groups = self.space.expand(expr), dict[sp.Expr, list[sp.Expr]]()
        if not self._decimals:
            return expr
        for product in sp.Add.make_args(expr):
            number, rest = product.xreplace(self._decimals).as_coeff_Mul()
            groups.setdefault(rest, []).append(number)
        return sp.Add(*(self.total(numbers) * rest for rest, numbers in groups.items()))

    def total(self, numbers: list[sp.Expr]) -> sp.Expr:
        total = sp.Add(*numbers)
        fitted = total.is_number and any(number.has(sp.Float) for number in numbers)
        return sp.S.Zero if fitted and abs(total) <= self.tolerance * max(map(abs, numbers)) else total
