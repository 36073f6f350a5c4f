"""A grammar: the rules that generate candidate terms, and the symmetries that select among them."""

import dataclasses
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, TypeAlias

import sympy as sp

from symhydro.algebra import limits
from symhydro.algebra.fields import AXES, COORDINATES, field_names, is_field, q, time_order
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.parity import Symmetry, move_origin, parity
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.terms import distinct, identity
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import stand_in, unknowns_in
from symhydro.algebra.vectors import components
from symhydro.grammar.files import read_grammar_file
from symhydro.grammar.products import Products
from symhydro.grammar.ranges import Values, per_field, plain, read_values
from symhydro.grammar.schema import check_grammar, check_integrals, check_unknowns
from symhydro.printing.tables import Table, Tabulated
from symhydro.support.errors import InputError, listing, unknown, within

Term: TypeAlias = str | sp.Expr
CENTER = "center"


@dataclass(frozen=True)
class Candidate:
    """A term, its sign under each symmetry (None if indefinite), and whether it may enter the equation."""

    term: sp.Expr
    parities: Mapping[str, int | None]
    selected: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class Grammar(Tabulated):
    """Rules for candidate terms. The arguments are the keys of a grammar file; see docs/grammars.md.

    A set of values is a number, a list, a ``range``, or text such as ``"0..5"``, with both ends included.

    Args:
        fields: A list of names, or a mapping that gives each its signs ``P`` and ``T``, and ``complex``.
            Beside momenta, a field of space alone has ``distribution = false``.
        lhs: One or more expressions with a time derivative. By default, that of each field.
            A field alone asks for its constitutive law.
        powers: The set of powers of every field, or a mapping by field.
        derivatives: The set of orders of the space derivative that multiplies the powers, or a mapping
            by field. Order 0 is no derivative.
        derivative_factors: How many derivatives one term may hold; 2 adds u_x².
        max_degree: A cap on the sum of the powers' magnitudes and the number of derivative factors. It
            leaves families and extra terms alone.
        families: Each is a term and a set of values for its indices: ``{"term": "u^n*u_x", "n": "1..5"}``.
        flux: The products and families are currents, and the terms are their space derivatives.
        extra, exclude: Terms to add and to remove, as they stand.
        constants: Numbers by name. ``{"x0": "center"}`` is the grid's middle point.
        tunable: Parameters inside terms, each with its range ``[low, high]`` or ``"auto"``.
        inputs, parameters: The names of the data's known functions and numbers that stand in terms.
        symmetries: Changes of sign besides P and T, such as ``{"flip": {"u": -1}}``.
        impose: The symmetries under which a term must match the left side.
        dimensions: The number of space dimensions, for listing terms. The data overrides it.
        momenta: The names of the momentum axes. The data overrides them too.
        name, description: Labels for the reader.

    >>> import symhydro as sh
    >>> grammar = sh.Grammar(fields=["u"], powers="0..1", derivatives="1..2", extra=["sin(pi*u)*u_x"])
    >>> [sh.to_text(term) for term in grammar.terms()]
    ['u_x', 'u*u_x', 'u_xx', 'u*u_xx', 'sin(pi*u)*u_x']
    >>> [sh.to_text(term) for term in grammar.replace(impose=["P"]).terms()]
    ['u_xx', 'u*u_xx']
    """

    fields: Sequence[str] | Mapping[str, Mapping[str, int | bool]]
    lhs: Term | Sequence[Term] = ()
    powers: Values | Mapping[str, Values] | None = None
    derivatives: Values | Mapping[str, Values] | None = None
    derivative_factors: int = 1
    max_degree: int | None = None
    families: Sequence[Mapping[str, Any]] = ()
    flux: bool = False
    extra: Sequence[Term] = ()
    exclude: Sequence[Term] = ()
    constants: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    tunable: Mapping[str, Sequence[float] | str] = dataclasses.field(default_factory=dict)
    inputs: Sequence[str] = ()
    parameters: Sequence[str] = ()
    symmetries: Mapping[str, Mapping[str, int]] = dataclasses.field(default_factory=dict)
    impose: Sequence[str] = ()
    dimensions: int = 1
    momenta: Sequence[str] = ()
    name: str = "custom"
    description: str = ""

    def __post_init__(self) -> None:
        check_grammar(vars(self))
        # Expand now, so that a mistake shows where it was made.
        _ = self._terms, sides_of(self)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Grammar":
        """Read a grammar.

        Args:
            source: A built-in grammar's name, or a TOML file.

        Returns:
            The grammar. Unless a file sets ``name``, it is named after the file.
        """
        table = read_grammar_file(source)
        try:
            return grammar_from(table)
        except InputError as error:
            raise within(f"the grammar {os.fspath(source)!r}", error) from None

    def replace(self, **changes: Any) -> "Grammar":
        """Change some keys, as in ``grammar.replace(impose=["P"])``.

        Args:
            changes: New values for any arguments of `Grammar`.

        Returns:
            A changed copy.
        """
        return grammar_from({f.name: getattr(self, f.name) for f in dataclasses.fields(self)} | changes)

    def to_dict(self) -> dict[str, Any]:
        """Returns the keys as plain data, from which ``Grammar(**keys)`` makes the same grammar."""
        keys = {f.name: plain(getattr(self, f.name)) for f in dataclasses.fields(self)}
        return {
            key: value
            for key, value in keys.items()
            if value or key not in ("inputs", "parameters", "momenta")
        }

    def terms(self, lhs: Term | None = None) -> list[sp.Expr]:
        """List the terms that may enter an equation.

        Args:
            lhs: Its left-hand side. By default the grammar's first.

        Returns:
            The terms that the imposed symmetries allow beside ``lhs``.
        """
        return [candidate.term for candidate in self.candidates(lhs) if candidate.selected]

    def candidates(self, lhs: Term | None = None) -> list[Candidate]:
        """List every term with its parities, the rejected ones too.

        Args:
            lhs: The left-hand side. By default the grammar's first.

        Returns:
            One entry for each ``term``, with its ``parities`` and whether it is ``selected``.
        """
        folded = phase_space_in(self).folded
        return [dataclasses.replace(own, term=folded(own.term)) for own in candidates_of(self, lhs)]

    @cached_property
    def _listed(self) -> dict[sp.Expr, list[Candidate]]:
        return {}

    def _candidates(self, left: sp.Expr) -> list[Candidate]:
        wanted = {name: sign for name, sign in self.parities(left).items() if name in self.impose}
        for name, sign in wanted.items():
            if sign is None:
                raise InputError(
                    f"{to_text(left)} has no definite parity under {name}, so {name} cannot be imposed.\n"
                    f"Take {name} out of the grammar's impose list, or change the left-hand side."
                )
        space, phase = JetSpace(self._complex_fields), phase_space_in(self)
        itself = identity(left, space)
        candidates = []
        for term in self._terms:
            signs = self._parities(term)
            wrong = {name for name, sign in wanted.items() if signs[name] != sign}
            if unknowns_in(term):  # Its function is kept even or odd when it is fitted.
                shaped = [self._parities(stand_in(term, n)) for n in (2, 3)]
                wrong = {name for name in wrong if all(own[name] != wanted[name] for own in shaped)}
            if wrong and wrong == self._conjugating and all(signs[name] for name in wrong):
                # For a complex field, time reversal fixes a coefficient's phase; it forbids no term.
                term, wrong = sp.I * term, set()
                signs = self._parities(term)
            trivial = (is_field(left) or time_order(term) > 0) and identity(term, space) == itself
            same_rank = len(components(term)) == len(components(left)) and (
                phase.varies_with_momenta(left) or not phase.varies_with_momenta(term)
            )
            candidates.append(Candidate(term, signs, same_rank and not wrong and not trivial))
        return candidates

    def left_sides(self, lhs: Term | Sequence[Term] | None = None) -> list[sp.Expr]:
        """List the left-hand sides, as SymPy.

        Args:
            lhs: One or more expressions with a time derivative.

        Returns:
            ``lhs`` if given, else the grammar's own, else the time derivative of each field.
        """
        return list(map(phase_space_in(self).folded, sides_of(self, lhs)))

    def parities(self, term: Term) -> dict[str, int | None]:
        """Find the signs of an expression under P, T and the declared symmetries.

        Args:
            term: Any expression in the grammar's names, as text or SymPy.

        Returns:
            By symmetry, 1 or -1; None if it has no definite sign.
        """
        return self._parities(as_expression(term, self._scope))

    def __repr__(self) -> str:
        return f"<Grammar {self.name!r}: {len(self._terms)} terms in {', '.join(self.fields)}>"

    def _tables(self, lhs: Term | None = None) -> list[Table]:
        left, candidates = self.left_sides(lhs)[0], self.candidates(lhs)
        marks = {1: "+", -1: "-", None: "none"}
        rows = [
            [c.term, *(marks[sign] for sign in c.parities.values()), "yes" if c.selected else "no"]
            for c in sorted(candidates, key=lambda candidate: not candidate.selected)
        ]
        signs = ", ".join(f"{name} = {marks[sign]}" for name, sign in self.parities(left).items())
        title = (
            f"{self.name}: {sum(c.selected for c in candidates)} of {len(candidates)} terms selected for "
            f"{to_text(left)}, which has {signs}. Imposed: {listing(self.impose)}."
        )
        return [Table(["term", *self._symmetries, "selected"], rows, title)]

    def _parities(self, term: sp.Expr) -> dict[str, int | None]:
        if unknowns_in(term):
            even, odd = (self._parities(stand_in(term, n)) for n in (2, 3))
            return {name: sign if sign == odd[name] else None for name, sign in even.items()}
        term = components(term)[0]  # A vector is judged by its first component.
        # A constant named x0 is the position of the mirror.
        constants = self._scope.constants
        if origins := {axis: constants[f"{axis}0"] for axis in AXES if f"{axis}0" in constants}:
            term = move_origin(term, origins)
        return {name: parity(term, rule, self._complex_fields) for name, rule in self._symmetries.items()}

    @cached_property
    def _complex_fields(self) -> frozenset[str]:
        return frozenset(name for name, table in field_properties(self).items() if table.get("complex"))

    @cached_property
    def _symmetries(self) -> dict[str, Symmetry]:
        space = self._scope.axes[1:]
        reversed_axes = {"P": space, "T": AXES[:1]} | {
            f"P{axis}": (axis,) for axis in space if len(space) > 1
        }
        # Each mirror flips its own momentum, and time reversal all of them.
        places = [own.name for own in phase_space_in(self).places]
        for name, axes in reversed_axes.items():
            paired = len(places) == len(space) and name not in ("P", "T")
            reversed_axes[name] = (*axes, *([places[space.index(axes[0])]] if paired else places))
        # A vector's component changes sign with its own axis.
        along = {
            name: name[-1]
            for name in self.fields
            if len(space) > 1 and name in self._scope.vector_parts(name[:-1].rstrip("_"))
        }
        signs = {
            symmetry: dict.fromkeys(axes, -1)
            | {
                f: own.get(symmetry, -1 if along.get(f) in axes else 1)
                for f, own in field_properties(self).items()
            }
            for symmetry, axes in reversed_axes.items()
        }
        place = dict(zip(self.momenta, places, strict=True))
        return {
            name: Symmetry(frozenset(place.get(key, key) for key, sign in table.items() if sign == -1))
            for name, table in {**signs, **self.symmetries}.items()
        }

    @cached_property
    def _conjugating(self) -> set[str]:
        """The imposed symmetries that act on complex fields. With any, coefficients are real."""
        return {name for name in self.impose if self._complex_fields and self._symmetries[name].conjugates}

    @cached_property
    def _scope(self) -> Scope:
        constants = {
            name: sp.Symbol(name) if value == CENTER else read_values([value], f"the constant {name}")[0]
            for name, value in self.constants.items()
        }
        constants |= {name: sp.Symbol(name) for name in [*self.tunable, *self.parameters]}
        return Scope(
            (*self.fields, *self.inputs),
            self.dimensions,
            constants,
            unknown_functions=True,
            three_components=self.dimensions == 1,
            momenta=tuple(self.momenta),
        )

    @cached_property
    def _terms(self) -> list[sp.Expr]:
        products = self._products()
        ranges = [
            {
                name: read_values(values, f"{name} in {family['term']}")
                for name, values in family.items()
                if name != "term"
            }
            for family in self.families
        ]
        count = (products.count() if products else 0) + sum(prod(map(len, r.values())) for r in ranges)
        count = count * (self.dimensions if self.flux else 1) + len(self.extra)
        if count > limits.MAX_TERMS:
            raise InputError(
                f"the grammar expands to {count:,} terms, and the limit is {limits.MAX_TERMS:,}.\n"
                "Narrow its ranges, or set max_degree."
            )
        generated = list(products or ())
        for family, table in zip(self.families, ranges, strict=True):
            generated += self._members(family["term"], table)
        if self.flux:
            axes = [COORDINATES[axis] for axis in self._scope.axes[1:]]
            generated = [sp.Derivative(current, axis) for current in generated for axis in axes]
        extra, exclude = ([as_expression(s, self._scope) for s in key] for key in (self.extra, self.exclude))
        offered = [self._with_operand(term) for term in generated + extra]
        terms = distinct(offered, JetSpace(self._complex_fields), map(self._with_operand, exclude))
        if not terms:
            raise InputError(
                "the grammar has no terms. Give powers and derivatives, families or extra terms."
            )
        check_integrals(terms, self.parameters)
        check_unknowns(terms)
        return terms

    def _with_operand(self, term: sp.Expr) -> sp.Expr:
        """A Fourier multiplier that stands alone acts on the only field."""
        alone = term.has(q) and not field_names(term) and len(self.fields) == 1
        return term * as_expression(self._scope.fields[0], self._scope) if alone else term

    def _products(self) -> Products | None:
        if self.powers is None and self.derivatives is None:
            return None
        names = list(self.fields)
        powers = per_field(0 if self.powers is None else self.powers, names, "powers")
        orders = per_field(0 if self.derivatives is None else self.derivatives, names, "derivatives")
        if isinstance(self.derivatives, Mapping) and self.derivatives:
            orders = {name: orders[name] for name in self.derivatives}
        if any(not p.is_real or abs(p) > limits.MAX_EXPONENT for values in powers.values() for p in values):
            raise InputError(f"powers must lie between -{limits.MAX_EXPONENT} and {limits.MAX_EXPONENT}.")
        allowed = range(limits.MAX_DERIVATIVE_ORDER + 1)
        if any(not n.is_Integer or int(n) not in allowed for values in orders.values() for n in values):
            raise InputError(f"derivatives must be whole numbers from 0 to {allowed[-1]}.")
        whole = {name: [int(order) for order in values] for name, values in orders.items()}
        axes = self.dimensions + len(self.momenta)
        return Products(powers, whole, self.derivative_factors, self.max_degree, axes)

    def _members(self, template: Term, ranges: Mapping[str, list[sp.Expr]]) -> Iterator[sp.Expr]:
        for values in itertools.product(*ranges.values()):
            constants = {**self._scope.constants, **dict(zip(ranges, values, strict=True))}
            yield as_expression(template, dataclasses.replace(self._scope, constants=constants))


def grammar_from(table: Mapping[str, Any]) -> Grammar:
    keys = [field.name for field in dataclasses.fields(Grammar)]
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys)
    if "fields" not in table:
        raise InputError('the key "fields" is missing. Add a line such as: fields = ["u"]')
    return Grammar(**table)


def field_properties(grammar: Grammar) -> Mapping[str, Mapping[str, int | bool]]:
    fields = grammar.fields
    return fields if isinstance(fields, Mapping) else {name: {} for name in fields}


def has_real_coefficients(grammar: Grammar) -> bool:
    """A symmetry that conjugates complex fields has put the phases into the terms."""
    return bool(grammar._conjugating)


def phase_space_in(grammar: Grammar) -> PhaseSpace:
    lower = [name for name, own in field_properties(grammar).items() if not own.get("distribution", True)]
    return PhaseSpace(grammar.dimensions, tuple(grammar.momenta), frozenset(lower))


# The numerics takes terms with their momenta unfolded.


def sides_of(grammar: Grammar, lhs: Term | Sequence[Term] | None = None) -> list[sp.Expr]:
    given = grammar.lhs if lhs is None else lhs
    sources = given if isinstance(given, list | tuple) else [given]
    sides = [as_expression(source, grammar._scope) for source in sources]
    for side in sides:
        if unknowns_in(side):
            raise InputError(
                f"the left-hand side {to_text(side)} has an unknown function. Move it to a term."
            )
        if not (time_order(side) or is_field(side)):
            raise InputError(
                f"the left-hand side {to_text(side)} has no time derivative.\n"
                f"Write one such as {grammar._scope.fields[0]}_t, or for a constitutive law, a field alone."
            )
    return sides or [as_expression(name, grammar._scope).diff(COORDINATES["t"]) for name in grammar.fields]


def candidates_of(grammar: Grammar, lhs: Term | None) -> list[Candidate]:
    if (left := sides_of(grammar, lhs)[0]) not in grammar._listed:
        grammar._listed[left] = grammar._candidates(left)
    return grammar._listed[left]


def terms_for(grammar: Grammar, side: sp.Expr) -> list[sp.Expr]:
    return [own.term for own in candidates_of(grammar, side) if own.selected]
