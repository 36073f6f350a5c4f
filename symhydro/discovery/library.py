"""A grammar bound to data: the columns of the regression, and which of them each equation may use."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names, is_field, jet_expression, parameters, rename_fields
from symhydro.algebra.identities import Constraints
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.length import ASYMMETRY
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.parser import as_expression, split_list
from symhydro.algebra.scope import Scope
from symhydro.algebra.terms import inner_parameters, varies
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import stand_in, unknowns_in
from symhydro.data.dataset import Dataset
from symhydro.discovery.vocabulary import Vocabulary, vocabulary_of
from symhydro.grammar.default import default_table, known_terms
from symhydro.grammar.files import builtin_names
from symhydro.grammar.imposed import Imposed, sorted_out
from symhydro.grammar.kinetic import forces, usual_terms
from symhydro.grammar.rules import (
    CENTER,
    Grammar,
    Term,
    field_properties,
    has_real_coefficients,
    sides_of,
    terms_for,
)
from symhydro.statistics.regression import columns_of
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import either
from symhydro.support.names import SUBSCRIPTED, velocities_among

GrammarLike: TypeAlias = Grammar | str | os.PathLike[str] | Sequence[Term] | Mapping[Term, Any] | None
LeftSides: TypeAlias = Term | Sequence[Term] | None


@dataclass(frozen=True)
class Library:
    """
    Attributes:
        lengths: Of each term, where that is not 1.
        grew: Whether the terms came from the data, and not from the user.
        conserved: The sides whose total the data keeps constant.
        background: Whether the solution stands over a static profile.
        constraints: What the fields obey at every point.
        symmetries: Those that a model of the data keeps.
        estimated: The tunable parameters whose value is known to be near the middle of their range.
    """

    grammar: Grammar
    candidates: Mapping[sp.Expr, list[sp.Expr]]
    complex_fields: frozenset[str]
    imposed: Imposed
    names: Vocabulary
    lengths: Mapping[sp.Expr, float] = field(default_factory=dict)
    estimated: frozenset[str] = frozenset()
    grew: bool = False
    conserved: frozenset[sp.Expr] = frozenset()
    background: bool = False
    constraints: Constraints = ()
    symmetries: tuple[Symmetry, ...] = ()

    def length(self, side: sp.Expr, term: sp.Expr) -> float:
        """A term that can change a constant total needs a second one to cancel it, and so counts twice."""
        plain = term.xreplace({sp.Symbol(name): sp.Rational(4, 3) for name in self.grammar.tunable})
        sink = side in self.conserved and not self.imposed.keeps("conserved", plain, side)
        broken = any(parity(plain, own, self.complex_fields) != parity(side, own) for own in self.symmetries)
        return self.lengths.get(term, 1.0) + sink + ASYMMETRY * broken

    @property
    def is_weighted(self) -> bool:
        return bool(self.lengths or self.conserved or self.symmetries)

    @property
    def columns(self) -> list[sp.Expr]:
        """Every term once, then the left-hand sides, so that a system needs one pass over the data."""
        terms = (term for terms in self.candidates.values() for term in terms)
        return columns_of([*terms, *self.candidates])

    @property
    def plain_columns(self) -> list[sp.Expr]:
        """With a square in the place of each unknown function."""
        return [stand_in(column, 2) for column in self.columns]

    @property
    def real_coefficients(self) -> bool:
        return has_real_coefficients(self.grammar)


def bind(grammar: GrammarLike, lhs: LeftSides, datasets: Sequence[Dataset], impose: object = None) -> Library:
    if isinstance(grammar, Mapping):
        return _by_side(grammar, lhs, datasets, impose)
    names = vocabulary_of(datasets)
    rules = _resolve(grammar, lhs, names)
    symmetries, properties = sorted_out(impose, rules)
    if symmetries:
        rules = _imposing(rules, symmetries)
    renamed = _data_names(rules, names)
    if lhs is not None and (renamed or names.inputs or names.parameters):
        sides = _read_sides(lhs, _scope_for(rules, names))
        rules = _knowing(rules, sides, names)
        lhs = [rename_fields(side, {new: old for old, new in renamed.items()}) for side in sides]
    rules = _fitted(rules, names, renamed, datasets[0])

    candidates, back = {}, {new: old for old, new in renamed.items()}
    imposed = Imposed(rules, properties, names.complex_fields, back)
    for side in sides_of(rules, lhs):
        terms = [
            term
            for term in terms_for(rules, side)
            if all(_may_keep(imposed, name, term, side) for name in properties)
            # Unless the user asks for it, a constitutive law does not hold its own field.
            and not (rules.name == "default" and is_field(side) and side.name in field_names(term))
        ]
        if not terms:
            raise InputError(
                f"no {'usual term' if grammar is None else 'term of the grammar'} has the parity and the "
                f"rank of {to_text(side)}.\n"
                f"Add terms, or impose fewer symmetries than {listing([*rules.impose, *properties])}."
            )
        candidates[rename_fields(side, renamed)] = [rename_fields(term, renamed) for term in terms]
    return Library(rules, candidates, names.complex_fields, imposed, names)


def _imposing(rules: Grammar, symmetries: Sequence[str]) -> Grammar:
    """Where no grammar says where the mirror stands, it is in the middle."""
    centre = {"x0": CENTER} if rules.name == "default" and "P" in symmetries else {}
    return rules.replace(
        impose=list(dict.fromkeys([*rules.impose, *symmetries])), constants=centre | dict(rules.constants)
    )


def _may_keep(imposed: Imposed, name: str, term: sp.Expr, side: sp.Expr) -> bool:
    shaped = [stand_in(term, n) for n in (2, 3)] if unknowns_in(term) else [term]
    return any(imposed.keeps(name, own, side) for own in shaped)


def _by_side(
    grammars: Mapping[Term, Any], lhs: LeftSides, datasets: Sequence[Dataset], impose: object
) -> Library:
    """Each left-hand side has terms of its own, and the grammar holds them all."""
    if lhs is not None or not grammars:
        raise InputError(
            'terms by equation name their own left-hand sides, as in {"u_t": ["u_xx"]}. Leave out lhs.'
        )
    parts = [bind(own, side, datasets, impose) for side, own in grammars.items()]
    candidates = {side: terms for own in parts for side, terms in own.candidates.items()}
    tunable = {name: limits for own in parts for name, limits in own.grammar.tunable.items()}
    names, terms = vocabulary_of(datasets), [term for own in candidates.values() for term in own]
    signs = {name: table for own in parts for name, table in field_properties(own.grammar).items()}
    used = [name for name in names.fields if name in field_names(*terms, *candidates)]
    rules = Grammar(
        name="terms",
        fields={name: {**signs.get(name, {}), "complex": name in names.complex_fields} for name in used},
        lhs=list(candidates),
        extra=terms,
        tunable=tunable,
        impose=[
            name
            for name in parts[0].grammar.impose
            if name in ("P", "T") and all(name in own.grammar.impose for own in parts)
        ],
        dimensions=names.dimensions,
        momenta=names.phase.momenta,
        **_known_in([*terms, *candidates], names, tunable),  # type: ignore[arg-type]
    )
    return Library(
        rules, candidates, names.complex_fields, replace(parts[0].imposed, grammar=rules, renamed={}), names
    )


def amended(
    grammar: GrammarLike, lhs: LeftSides, datasets: Sequence[Dataset], extra: Sequence[Term], **changes: Any
) -> Grammar:
    """The grammar for this data, with more terms and with keys changed. Constants and ranges are merged."""
    names = vocabulary_of(datasets)
    rules = _resolve(grammar, lhs, names)
    terms, tunable = read_terms(extra, _scope_for(rules, names), names)
    back = {new: old for old, new in _data_names(rules, names).items()}
    for key, own in (("constants", rules.constants), ("tunable", {**rules.tunable, **tunable})):
        for name in changes.get(key, {}).keys() - set(own):
            raise unknown(
                "constant" if key == "constants" else "parameter", name, own, f"the grammar {rules.name!r}"
            )
        changes[key] = {**own, **changes.get(key, {})}
    rules, terms = _knowing(rules, terms, names), [rename_fields(term, back) for term in terms]
    return rules.replace(
        extra=[*rules.extra, *terms], dimensions=names.dimensions, momenta=names.phase.momenta, **changes
    )


def _scope_for(rules: Grammar, names: Vocabulary) -> Scope:
    """The data's names, and the grammar's own symbols."""
    symbols = {name: sp.Symbol(name) for name in [*names.parameters, *rules.constants, *rules.tunable]}
    return replace(names.scope, constants=symbols, unknown_functions=True)


def _known_in(
    exprs: Sequence[sp.Expr], names: Vocabulary, declared: Iterable[str] = ()
) -> dict[str, list[str]]:
    """The inputs and parameters of the data that stand in the expressions, as keys of a grammar."""
    used = {*field_names(*exprs), *(symbol.name for symbol in parameters(*exprs))} - set(declared)
    return {
        "inputs": [n for n in names.inputs if n in used],
        "parameters": [n for n in names.parameters if n in used],
    }


def _knowing(rules: Grammar, exprs: Sequence[sp.Expr], names: Vocabulary) -> Grammar:
    declared = [*rules.fields, *rules.inputs, *rules.parameters, *rules.constants, *rules.tunable]
    more = {
        key: [*getattr(rules, key), *new] for key, new in _known_in(exprs, names, declared).items() if new
    }
    return rules.replace(**more) if more else rules


def _data_names(rules: Grammar, names: Vocabulary) -> dict[str, str]:
    """A built-in grammar for one field applies to the data's only field, whatever its name."""
    generic = rules.name in builtin_names() and len(rules.fields) == len(names.fields) == 1
    return {a: b for a, b in zip(rules.fields, names.fields, strict=False) if generic and a != b}


def _read_sides(lhs: LeftSides, scope: Scope) -> list[sp.Expr]:
    sources = [] if lhs is None else lhs if isinstance(lhs, list | tuple) else [lhs]
    return [as_expression(source, scope) for source in sources]


def _resolve(grammar: GrammarLike, lhs: LeftSides, names: Vocabulary) -> Grammar:
    if isinstance(grammar, Grammar):
        return grammar
    if grammar is None or (isinstance(grammar, str) and grammar == "default"):
        # An equation of second order in time may be damped.
        space = JetSpace(names.complex_fields)
        jets = space.jets(*map(space.lower, _read_sides(lhs, names.scope))).values()
        extra = [jet_expression(jet.shifted(0, -1)) for jet in jets if jet.orders[0] == 2]
        # A parameter that all runs share is one more constant factor.
        differing = [name for name, differs in names.parameters.items() if differs]
        axes = names.dimensions + len(names.phase.momenta)
        extra += known_terms(names.fields, names.inputs, differing, axes)
        known = (tuple(names.inputs), tuple(differing))
        if names.phase.momenta:
            terms = usual_terms(names.phase, names.fields, names.weights, names.moments)
            return _kinetic(names, [*terms, *forces(names.phase, names.fields, names.inputs), *extra], *known)
        return _default(names.fields, names.complex_fields, names.dimensions, tuple(extra), *known)
    if isinstance(grammar, str | os.PathLike):
        if isinstance(grammar, str) and len(split_list(grammar)) > 1 and not grammar.endswith(".toml"):
            how = either("as a list", "with --terms")
            raise InputError(f"{grammar!r} is no grammar's name. Give terms {how}.")
        return _builtin(grammar) if grammar in builtin_names() else Grammar.load(grammar)
    if not isinstance(grammar, list | tuple | np.ndarray):
        raise InputError(
            f"the grammar must be a name, a path, a Grammar or a list of terms, not {grammar!r}."
        )
    terms, tunable = read_terms(grammar, replace(names.scope, unknown_functions=True), names)
    if not terms:
        raise InputError('the list of terms is empty. Give some, such as "u*u_x, u_xx".')
    used = field_names(*terms, *_read_sides(lhs, names.scope))
    fields = [name for name in names.fields if name in used] or names.fields
    properties = {name: {"complex": name in names.complex_fields} for name in fields}
    keys: dict[str, Any] = {"tunable": tunable, "dimensions": names.dimensions, **_known_in(terms, names)}
    return Grammar(name="terms", fields=properties, extra=terms, momenta=names.phase.momenta, **keys)


def _kinetic(
    names: Vocabulary, terms: list[sp.Expr], inputs: Sequence[str], differing: Sequence[str]
) -> Grammar:
    return Grammar(
        name="default",
        description="Terms in the data's own distributions, their moments and its other fields.",
        fields={name: {"complex": name in names.complex_fields} for name in names.fields},
        extra=terms,
        inputs=inputs,
        parameters=differing,
        dimensions=names.dimensions,
        momenta=names.phase.momenta,
    )


@cache
def _builtin(name: str) -> Grammar:
    return Grammar.load(name)


@lru_cache(maxsize=32)
def _default(
    fields: tuple[str, ...],
    complex_fields: frozenset[str],
    dimensions: int,
    extra: tuple[sp.Expr, ...],
    inputs: tuple[str, ...],
    differing: tuple[str, ...],
) -> Grammar:
    table = default_table(fields, complex_fields, dimensions)
    table["extra"] += extra
    for name in velocities_among(fields) if dimensions == 1 else ():
        table["fields"][name] |= {"P": -1, "T": -1}
    return Grammar(**table, inputs=inputs, parameters=differing)


def read_terms(
    sources: Iterable[Term], scope: Scope, names: Vocabulary
) -> tuple[list[sp.Expr], dict[str, str]]:
    """A name that shapes a term from inside, as in t^gamma, is tunable. Any other unknown name is a slip.

    A parameter that differs between the runs varies as t does, so a is tunable in tau^a.
    """
    varied = {
        sp.Symbol(name): sp.Function("<run>")(sp.Symbol(name))
        for name, differs in names.parameters.items()
        if differs
    }
    terms: list[sp.Expr] = []
    tunable: dict[str, str] = {}
    for source in sources:
        loose = as_expression(source, replace(scope, free=True))
        _check_shared((symbol.name for symbol in parameters(loose)), names)
        _check_exponents(loose.xreplace(varied), scope)
        inner = {
            s.name: sp.Symbol(s.name)
            for s in inner_parameters(loose.xreplace(varied))
            if not SUBSCRIPTED.fullmatch(s.name)
        }
        terms.append(as_expression(source, replace(scope, constants={**inner, **scope.constants})))
        tunable |= {name: "auto" for name in inner if name not in scope.constants}
    return terms, tunable


def _check_exponents(term: sp.Expr, scope: Scope) -> None:
    for power in (own for own in term.atoms(sp.Pow) if not varies(own)):
        bases, exponents = ({s.name for s in parameters(own)} for own in power.args)
        if bases and bases <= set(scope.constants) and (free := exponents - set(scope.constants)):
            raise InputError(
                f"{to_text(power.base)} is the same in all runs, so nothing fixes {listing(sorted(free))} in "
                f"{to_text(power)}. Give runs in which it differs, or a number."
            )


def _check_shared(needed: Iterable[str], names: Vocabulary) -> None:
    for name in (name for name in needed if name in names.lacking):
        raise InputError(
            f"trajectory {names.lacking[name]} has no {name}, which the others have. Give it one."
        )


def _fitted(rules: Grammar, names: Vocabulary, renamed: Mapping[str, str], data: Dataset) -> Grammar:
    """The data decides which fields are complex, the number of dimensions, and where the centre is."""
    present = names.scope.fields
    if missing := [name for name in rules.fields if renamed.get(name, name) not in present]:
        raise InputError(
            f"unknown field {missing[0]!r}: the grammar {rules.name!r} needs {listing(rules.fields)}, "
            f"and the data has {listing(names.fields)}.\n"
            f"Select and rename the data's fields, as with {_renaming(rules.fields, names.fields)}."
        )
    _check_shared([*rules.inputs, *rules.parameters], names)
    for kind, needed, known in (
        ("input", rules.inputs, present),
        ("parameter", rules.parameters, names.parameters),
    ):
        for name in (name for name in needed if name not in known):
            how = either(f'{kind}s={{"{name}": ...}}', f"--{kind} {name}=...")
            raise InputError(
                f"the grammar {rules.name!r} needs the {kind} {name}. Give it with the data: {how}."
            )
    changes: dict[str, object] = {}
    if rules.dimensions != names.dimensions:
        changes["dimensions"] = names.dimensions
    if tuple(rules.momenta) != names.phase.momenta:
        changes["momenta"] = names.phase.momenta
    properties = field_properties(rules)
    actual = {name: renamed.get(name, name) in names.complex_fields for name in rules.fields}
    lower = {name: {"distribution": False} for name in actual if name in names.phase.in_space}
    if lower or any(bool(properties[name].get("complex")) != actual[name] for name in actual):
        changes["fields"] = {
            name: {**properties[name], "complex": actual[name], **lower.get(name, {})} for name in actual
        }
    if centres := [name for name, value in rules.constants.items() if value == CENTER]:
        middle = {f"{axis}0": float(points[len(points) // 2]) for axis, points in data.coords.items()}
        if stray := [name for name in centres if name not in middle]:
            raise InputError(f'only {listing(middle)} can be "{CENTER}". Give {stray[0]} a number.')
        changes["constants"] = {**rules.constants, **{name: middle[name] for name in centres}}
    return rules.replace(**changes) if changes else rules


def _renaming(needed: Iterable[str], present: Sequence[str]) -> str:
    """Each missing name gets one of the spare fields, in their order."""
    spare = (name for name in present if name not in needed)
    pairs = {name: name if name in present else next(spare, "NAME") for name in needed}
    arguments = ", ".join(f'{new}="{old}"' for new, old in pairs.items())
    return either(f".select({arguments})", " ".join(f"--field {new}={old}" for new, old in pairs.items()))
