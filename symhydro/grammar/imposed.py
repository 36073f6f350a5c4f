"""What the user knows of the law, as a test on each term."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import sympy as sp

from symhydro.algebra.by_parts import divergence_form
from symhydro.algebra.fields import derivative_orders, field_names, has_shifts, q, rename_fields
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.shifts import at_zero, gathered
from symhydro.algebra.variations import variations
from symhydro.algebra.vectors import components
from symhydro.algebra.zero import is_zero
from symhydro.grammar.rules import Grammar, has_real_coefficients
from symhydro.support.errors import InputError, unknown

PROPERTIES = ("flip", "P*flip", "conserved", "linear")


@dataclass(frozen=True)
class Imposed:
    """The grammar's own symmetries, and further ``properties``. ``renamed`` leads to the grammar's names."""

    grammar: Grammar
    properties: Sequence[str] = ()
    complex_fields: frozenset[str] = frozenset()
    renamed: Mapping[str, str] = field(default_factory=dict)

    def admitted(self, term: sp.Expr, side: sp.Expr) -> sp.Expr | None:
        """The term, with the phase that time reversal gives it. None if it is ruled out."""
        names = [*self.grammar.impose, *self.properties]
        for own in (term, sp.I * term)[: 1 + has_real_coefficients(self.grammar)]:
            if all(self.keeps(name, own, side) for name in names):
                return own
        return None

    def keeps(self, name: str, term: sp.Expr, side: sp.Expr) -> bool:
        """Whether an equation with this term can have the property."""
        if name == "conserved":
            axis_count = 1 + self.grammar.dimensions + len(self.grammar.momenta)
            return is_divergence(components(term)[0], self.complex_fields, axis_count)
        if name == "linear":
            return is_linear(components(term)[0], frozenset(self.grammar.inputs))
        return (sign := self._sign(name, term)) is not None and sign == self._sign(name, side)

    def _sign(self, name: str, term: sp.Expr) -> int | None:
        if name == "P*flip":
            first, second = self._sign("P", term), self._sign("flip", term)
            return first and second and first * second
        own = rename_fields(term, self.renamed)
        if name == "flip" and name not in self.grammar.symmetries:
            return parity(components(own)[0], Symmetry(frozenset(self.grammar.fields)), self.complex_fields)
        # A constant that the growth tunes is no name of the grammar. Any generic number has its parity.
        tuned = sorted((each for each in own.free_symbols if each.name.startswith("<")), key=str)
        values = {symbol: sp.Float(0.7391 + n) for n, symbol in enumerate(tuned)}
        return self.grammar.parities(own.xreplace(values))[name]


def sorted_out(impose: object, grammar: Grammar) -> tuple[list[str], list[str]]:
    """The names that are the grammar's own symmetries, and the others."""
    names = impose.split(",") if isinstance(impose, str) else [] if impose is None else impose
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'impose is {impose!r}. Give a list of names, such as ["flip", "conserved"].')
    names = list(dict.fromkeys(own for name in names if (own := name.replace(" ", "")) not in ("", "none")))
    own = list(grammar.parities(sp.S.One)) if names else []
    for name in (name for name in names if name not in (*own, *PROPERTIES)):
        raise unknown("symmetry", name, [*own, *PROPERTIES])
    return [name for name in names if name in own], [name for name in names if name not in own]


@lru_cache(maxsize=4096)
def is_divergence(term: sp.Expr, complex_fields: frozenset[str], axis_count: int) -> bool:
    """In space. A Fourier multiplier must leave the mean alone."""
    if isinstance(term, sp.Derivative) and any(derivative_orders(term, axis_count)[1:]):
        return True
    space = JetSpace(complex_fields)
    if term.has(q) or has_shifts(term):
        means = [(at_zero(own), operand) for operand, own in gathered(space.lower(term), space).items()]
        term = space.lift(sp.Add(*(operand for mean, operand in means if mean is None or mean != 0)))
    pieces = divergence_form(term, space, axis_count).items()
    return all(any(orders[1:]) or _has_a_primitive(own, space) for orders, own in pieces)


def _has_a_primitive(expr: sp.Expr, space: JetSpace) -> bool:
    """Though perhaps none in closed form, as for f(u)·u_x. A source that holds no field has none here."""
    return all(map(space.jets, sp.Add.make_args(expr))) and all(
        map(is_zero, variations(expr, space).values())
    )


@lru_cache(maxsize=4096)
def is_linear(term: sp.Expr, inputs: frozenset[str]) -> bool:
    """A source that holds no field counts as linear."""
    space = JetSpace(field_names(term))
    expr = space.normal_form(term).replace(sp.conjugate, lambda inner: inner)
    jets = [symbol for symbol, jet in space.jets(expr).items() if jet.field not in inputs]
    if not all(is_linear(own.function, inputs) for own in term.atoms(sp.Integral)):
        return False
    return not jets or bool(expr.is_polynomial(*jets) and sp.Poly(expr, *jets).total_degree() <= 1)
