"""Equations from text, SymPy or a result, read together so that they agree on what is a field."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

from symhydro.algebra.fields import field_names, is_field, q, space_dimensions, time_order
from symhydro.algebra.parser import DERIVATIVE_OPERATOR, as_expression
from symhydro.algebra.scope import FUNCTIONS, NUMBERS, Scope
from symhydro.algebra.unknowns import unprimed
from symhydro.algebra.vectors import OPERATORS, component_equations
from symhydro.support.errors import InputError
from symhydro.support.names import AXES, NAME, SUBSCRIPTED, USUAL_FIELDS

Source: TypeAlias = str | sp.Basic
_CALLED = re.compile(rf"({NAME.pattern})['′″]*\s*\(")
_PLACE = r"\s*[txyz]\s*(?:[-+]\s*[0-9./]+\s*)?"
_AT_A_SITE = re.compile(rf"({NAME.pattern})\s*\(((?:{_PLACE},)*{_PLACE})\)")
_REAL_VALUED = (sp.Abs, sp.re, sp.im)


@dataclass(frozen=True)
class Reading:
    systems: list[list[sp.Eq]]
    scope: Scope
    complex_fields: frozenset[str]


def equation(lhs: sp.Expr, rhs: sp.Expr) -> sp.Eq:
    return sp.Eq(lhs, rhs, evaluate=False)


def read_systems(
    *systems: object,
    fields: Iterable[str] | None = None,
    beside: Sequence[object] = (),
    spare_axes: bool = False,
) -> Reading:
    """Each system is an equation, a list of them, text with ``;`` between them, or a result.

    The formulas ``beside`` them share their parameters and their axes. With ``spare_axes``, y and z are
    parameters unless there are such axes.
    """
    sources = [_sources(system) for system in systems]
    scope = infer_scope([source for system in sources for source in system], fields)
    symbols = {s.name: s for own in beside if isinstance(own, sp.Expr) for s in own.free_symbols}
    named = {*symbols, *(name for own in beside if isinstance(own, str) for name in NAME.findall(own))}
    dimensions = max([scope.dimensions, *(AXES.index(name) for name in named & set(AXES))])
    constants = {name: own for name, own in symbols.items() if name not in (*AXES, "q", *scope.fields)}
    constants |= {name: sp.Symbol(name, complex=True) for name in AXES[dimensions + 1 :] if spare_axes}
    scope = replace(scope, dimensions=dimensions, constants={**constants, **scope.constants})
    equations = [
        [e for source in system for e in component_equations(_equation(source, scope))] for system in sources
    ]
    complex_fields: set[str] = set()
    for system, read in zip(systems, equations, strict=True):
        if declared := declared_fields(system):
            complex_fields.update(name for name, table in declared.items() if table["complex"])
        elif any(e.has(sp.I, sp.conjugate, sp.re, sp.im) for e in read):
            complex_fields.update(_complex_among(read))
    return Reading(equations, scope, frozenset(complex_fields))


def _complex_among(equations: Sequence[sp.Eq]) -> set[str]:
    """All but those whose own equation is real, as that of the density in Zakharov's system is."""
    whole, own = sp.Tuple(*equations), {}
    for given in equations:
        if len(timed := field_names(*(d for d in given.atoms(sp.Derivative) if time_order(d)))) == 1:
            own[timed[0]] = given
    # Nobody takes the modulus or a part of a real field in a complex system.
    real = own.keys() - set(field_names(*whole.atoms(sp.conjugate, *_REAL_VALUED)))
    while (kept := {name for name in real if _is_real(own[name], real)}) != real:
        real = kept
    return set(field_names(whole)) - real


def _is_real(expr: sp.Basic, real: Collection[str]) -> bool:
    if is_field(expr):
        return expr.name in real
    plain = expr not in (sp.I, q)
    return isinstance(expr, _REAL_VALUED) or (plain and all(_is_real(own, real) for own in expr.args))


def declared_fields(system: object) -> Mapping[str, Mapping[str, int | bool]]:
    """What a result knows of its fields: ``complex``, ``P`` and ``T``. An equation knows nothing."""
    return table if isinstance(table := getattr(system, "fields", None), Mapping) else {}


def parse(text: str | sp.Basic, *, fields: Iterable[str] | None = None) -> sp.Expr | sp.Eq | list[sp.Eq]:
    """Read text as SymPy.

    Args:
        text: In the notation of docs/grammars.md, such as ``"u_t = -u*u_x"``. SymPy is checked and returned.
        fields: The names that are fields. Without it, a name is a field if it is differentiated
            somewhere, and else a parameter.

    Returns:
        An expression, an equation, or a list of equations if ``;`` parts several.

    >>> import symhydro as sh
    >>> sh.parse("u_t = nu*u_xx")
    Eq(Derivative(u(t, x), t), nu*Derivative(u(t, x), (x, 2)))
    >>> sh.parse("a*u", fields=["u"])
    a*u(t, x)
    """
    reading = read_systems(text, fields=fields)
    equations = [equation(*map(unprimed, own.args)) for own in reading.systems[0]]
    if len(equations) > 1:
        return equations
    alone = isinstance(text, sp.Expr) or (isinstance(text, str) and "=" not in text)
    return equations[0].lhs if alone else equations[0]


def read_constant(value: object) -> sp.Expr:
    """A number or an expression in parameters and coordinates. Decimals become exact fractions."""
    return exact(as_expression(value, Scope(free=True)))


def exact(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({number: _fraction(float(number)) for number in expr.atoms(sp.Float)})


def _fraction(value: float) -> sp.Rational:
    """0.3/9 is 1/30, and not the decimal that round-off made of it."""
    simple = Fraction(value).limit_denominator(100_000)
    return (
        sp.Rational(simple)
        if abs(simple - Fraction(value)) <= 1e-15 * abs(value)
        else sp.Rational(repr(value))
    )


def infer_scope(sources: Sequence[Source], fields: Iterable[str] | None = None) -> Scope:
    """A name is a field if it is differentiated somewhere. Other unknown names are parameters."""
    expressions = [source for source in sources if not isinstance(source, str)]
    text = " ; ".join(source for source in sources if isinstance(source, str))
    symbols = {symbol.name: symbol for expr in expressions for symbol in expr.free_symbols}
    names = [*NAME.findall(text), *symbols]
    declared = set(field_names(*expressions)) | set([fields] if isinstance(fields, str) else fields or ())
    subscripted = [m for name in names if name not in declared and (m := SUBSCRIPTED.fullmatch(name))]
    sites = _AT_A_SITE.findall(text)
    if fields is None:
        known = Scope(tuple(declared), space_dimensions(*expressions))
        declared |= {match[1] for match in subscripted}
        declared |= {name for name, place in sites if name in USUAL_FIELDS and set(place) & set("+-")}
        for inside in _differentiated(text):
            stems = {match[1] if (match := SUBSCRIPTED.fullmatch(name)) else name for name in inside}
            declared |= stems & USUAL_FIELDS
            if not any(stem in declared or known.vector_parts(stem) for stem in stems):
                declared |= stems
    letters = [match[2] for match in subscripted if match[1] in declared]
    letters += [axis for name, place in sites if name in declared for axis in place if axis in AXES]
    letters += [match[1] for name in names if (match := DERIVATIVE_OPERATOR.fullmatch(name))]
    dimensions = max([space_dimensions(*expressions), *(AXES.index(axis) for axis in "".join(letters))])
    if fields is None:
        whole = Scope(tuple(declared), dimensions)
        declared -= {
            name for name in declared if replace(whole, fields=tuple(declared - {name})).vector_parts(name)
        }
    # Text takes over the SymPy side's parameters, with whatever assumptions they carry.
    parameters = {
        name: symbol
        for name, symbol in symbols.items()
        if name not in (*AXES, "q") and not Scope(tuple(declared), dimensions).declared(name)
    }
    return Scope(
        tuple(sorted(declared)), dimensions, parameters, free=True, unknown_functions=True, symbolic=True
    )


def _differentiated(text: str) -> Iterable[set[str]]:
    """The names inside each Dx(...)."""
    for call in re.finditer(r"\b(D[txyz]+|grad|div|lap)\s*\(", text):
        depth, end = 1, call.end()
        while depth and end < len(text):
            depth += (text[end] == "(") - (text[end] == ")")
            end += 1
        inside = re.sub(r"\b[0-9.]+[eEj]\w*", "", text[call.end() : end])
        names = set(NAME.findall(inside)) - (set(_CALLED.findall(inside)) - USUAL_FIELDS)
        yield {
            name
            for name in names - {*FUNCTIONS, *NUMBERS, *AXES, *OPERATORS, "q"}
            if not DERIVATIVE_OPERATOR.fullmatch(name)
        }


def _sources(system: object) -> list[Source]:
    system = getattr(system, "explicit", system)
    if hasattr(system, "equations"):
        system = system.equations
    elif hasattr(system, "equation"):
        system = system.equation
    if isinstance(system, str):
        found: list[Source] = [part for part in re.split("[;\n]", system) if part.strip()]
    elif isinstance(system, sp.Eq | sp.Expr):
        found = [system]
    elif isinstance(system, list | tuple):
        found = [source for part in system for source in _sources(part)]
    else:
        found = []
    if not found:
        raise InputError(
            f'expected an equation such as "u_t = -u*u_x", a sympy.Eq or a result, not {system!r}.'
        )
    return found


def _equation(source: Source, scope: Scope) -> sp.Eq:
    """An expression alone stands for "= 0"."""
    if isinstance(source, str):
        sides: Sequence[Source] = [side.strip() for side in re.split("==?", source)]
    else:
        sides = source.args if isinstance(source, sp.Eq) else [source]
    if len(sides) > 2:
        raise InputError(f"{source!r} has several equals signs. Put ';' between the equations of a system.")
    lhs, rhs = (as_expression(side, scope) for side in [*sides, "0"][:2])
    return equation(lhs, rhs)
