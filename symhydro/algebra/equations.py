"""Equations from text, SymPy or a result, read together so that they agree on what is a field."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import (
    COORDINATES,
    field_names,
    is_field,
    is_moment,
    q,
    space_dimensions,
    time_order,
)
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.momenta import SPACE_ALONE, PhaseSpace, phase_space_of, without_limits
from symhydro.algebra.parser import DERIVATIVE_OPERATOR, as_expression, plain_notation, split_list
from symhydro.algebra.scope import FUNCTIONS, NUMBERS, Scope
from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import (
    OPERATORS,
    component_equations,
    components,
    has_cross_products,
    is_operator,
)
from symhydro.algebra.zero import is_zero
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES, NAME, SUBSCRIPTED, USUAL_FIELDS

Source: TypeAlias = str | sp.Basic
_CALLED = re.compile(rf"({NAME.pattern})['′″]*\s*\(")
_PLACE = r"\s*[txyz]\s*(?:[-+]\s*[0-9./]+\s*)?"
_AT_A_SITE = re.compile(rf"({NAME.pattern})\s*\(((?:{_PLACE},)*{_PLACE})\)")
# The usual names of a momentum, a velocity and a radius.
_ALONG_ANOTHER_AXIS = re.compile(r"(.+)_[txyz]*(([kpvr])\3*)")
_REAL_VALUED = (sp.Abs, sp.re, sp.im)


@dataclass(frozen=True)
class Reading:
    systems: list[list[sp.Eq]]
    scope: Scope
    complex_fields: frozenset[str]
    phase: PhaseSpace = SPACE_ALONE

    def scalar(self, source: object) -> sp.Expr:
        """A density or another formula that goes with the equations, in components."""
        first, *others = components(expr := as_expression(source, self.scope))
        if others:
            raise InputError(f"{to_text(expr)} is a vector. Take one component, or a product with dot.")
        return first


def equation(lhs: sp.Expr, rhs: sp.Expr) -> sp.Eq:
    return sp.Eq(lhs, rhs, evaluate=False)


def read_systems(
    *systems: object,
    fields: Iterable[str] | None = None,
    beside: Sequence[object] = (),
    spare_axes: bool = False,
    momenta: Sequence[str] = (),
    unfold: bool = False,
) -> Reading:
    """Each system is an equation, a list of them, text with ``;`` between them, or a result.

    The formulas ``beside`` them share their parameters and their axes. With ``spare_axes``, y and z are
    parameters unless there are such axes. To ``unfold`` is to take any momenta and whole integrals, and to
    give them as the numerics does.
    """
    sources = [sources_of(system) for system in systems]
    given = sp.Tuple(*(own for system in sources for own in system if not isinstance(own, str)))
    phase = phase_space_of(given) if unfold else SPACE_ALONE
    momenta = momenta or phase.momenta
    unfold &= bool(momenta) or any(map(is_moment, given.atoms(sp.Integral)))
    sources = [[_in_space(own, momenta, unfold) for own in system] for system in sources]
    scope = infer_scope([source for system in sources for source in system], fields, momenta)
    symbols = {s.name: s for own in beside if isinstance(own, sp.Expr) for s in own.free_symbols}
    named = {*symbols, *(name for own in beside if isinstance(own, str) for name in NAME.findall(own))}
    named |= {
        axis for name in named if (m := SUBSCRIPTED.fullmatch(name)) and m[1] in scope.fields for axis in m[2]
    }
    dimensions = max([scope.dimensions, *(AXES.index(name) for name in named & set(AXES))])
    constants = {name: own for name, own in symbols.items() if name not in (*AXES, "q", *scope.fields)}
    constants |= {
        name: sp.Symbol(name, complex=True) for name in AXES[dimensions + 1 :] if spare_axes and not momenta
    }
    scope = replace(scope, dimensions=dimensions, constants={**constants, **scope.constants})
    equations = [
        [e for source in system for e in component_equations(_equation(source, scope))] for system in sources
    ]
    complex_fields: set[str] = set()
    for system, read in zip(systems, equations, strict=True):
        if declared := declared_fields(system):
            complex_fields.update(name for name, table in declared.items() if table["complex"])
        elif any(e.has(sp.conjugate, sp.re, sp.im) or (e.has(sp.I) and not keeps_real(e)) for e in read):
            complex_fields.update(_complex_among(read))
    if unfold:
        phase = PhaseSpace(dimensions, tuple(momenta), phase.in_space)
        equations = [
            [equation(*map(phase.unfolded, own.args)) for own in _without_names(system)]
            for system in equations
        ]
    return Reading(equations, scope, frozenset(complex_fields), phase)


def _without_names(system: Sequence[sp.Eq]) -> list[sp.Eq]:
    """An equation such as n = Integral(f, v) defines a name for the others."""
    defined = {own.lhs: own.rhs for own in system if own.lhs.is_Symbol and own.rhs.has(sp.Integral)}
    others = [own for own in system if own.lhs not in defined]
    return [equation(*(resolved(side, defined) for side in own.args)) for own in others]


def resolved(expr: sp.Expr, defined: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    for _ in defined:
        expr = expr.xreplace(defined)
    if expr.has(*defined):
        raise InputError(
            f"the definitions of {listing(own.name for own in defined)} go in a circle. Mend one."
        )
    return expr


def _in_space(given: Source, momenta: Sequence[str], whole: bool) -> Source:
    """With fields that have no momenta among their arguments, as in text. So are ``whole`` integrals."""
    if isinstance(given, str):
        return given
    if stray := [name for name in phase_space_of(given).momenta if name not in momenta]:
        raise InputError(
            f"the equation has the momentum {listing(stray)}, and this takes equations in space alone.\n"
            "Derive those first, with theory.moments or theory.chapman_enskog."
        )
    if isinstance(given, sp.Eq):
        return (
            equation(*(_in_space(side, momenta, whole) for side in given.args)) if momenta or whole else given
        )
    given = without_limits(given, COORDINATES.values()) if whole else given
    calls = filter(is_field, given.atoms(AppliedUndef) if momenta else ())
    return given.xreplace({f: f.func(*(own for own in f.args if str(own) not in momenta)) for f in calls})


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


def _is_real(given: sp.Eq, real: Collection[str]) -> bool:
    given = equation(
        *(
            side.xreplace({own: sp.Dummy() for own in side.atoms(*_REAL_VALUED) if field_names(own)})
            for side in given.args
        )
    )
    return set(field_names(given)) <= set(real) and keeps_real(given)


def keeps_real(given: sp.Eq) -> bool:
    """Whether it is its own conjugate. On a line q is −i∂x, so i q |q| is a real operator."""
    if not given.has(sp.I, q):
        return True
    rest = JetSpace().lower(given.lhs - given.rhs)
    mirrored = rest.xreplace(
        {sp.I: -sp.I, WAVENUMBER: -WAVENUMBER if space_dimensions(given) == 1 else WAVENUMBER}
    )
    return bool(is_zero(rest - mirrored) or is_zero(rest + mirrored))


def declared_fields(system: object) -> Mapping[str, Mapping[str, int | bool]]:
    """What a result knows of its fields: ``complex``, ``P`` and ``T``. An equation knows nothing."""
    return table if isinstance(table := getattr(system, "fields", None), Mapping) else {}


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


def infer_scope(
    sources: Sequence[Source], fields: Iterable[str] | None = None, momenta: Sequence[str] = ()
) -> Scope:
    """A name is a field if it is differentiated somewhere. Other unknown names are parameters."""
    expressions = [source for source in sources if not isinstance(source, str)]
    text = plain_notation(" ; ".join(source for source in sources if isinstance(source, str)))
    symbols = {symbol.name: symbol for expr in expressions for symbol in expr.free_symbols}
    names = [*NAME.findall(text), *symbols]
    declared = set(field_names(*expressions)) | set([fields] if isinstance(fields, str) else fields or ())
    subscripted = [m for name in names if name not in declared and (m := SUBSCRIPTED.fullmatch(name))]
    sites, spatial = _AT_A_SITE.findall(text), False
    crossed = has_cross_products(
        text, *(call.func(q) for own in expressions for call in own.atoms(sp.Function) if is_operator(call))
    )
    if fields is None:
        known = Scope(tuple(declared), space_dimensions(*expressions))
        declared |= {match[1] for match in subscripted}
        declared |= {name for name, place in sites if name in USUAL_FIELDS and set(place) & set("+-")}
        for inside in _differentiated(text):
            inside -= {name for name in inside if name in momenta or _is_along(momenta, name)}
            stems = {match[1] if (match := SUBSCRIPTED.fullmatch(name)) else name for name in inside}
            declared |= stems & USUAL_FIELDS
            if not any(stem in declared or known.vector_parts(stem) for stem in stems):
                declared |= stems
        for call, arguments in _arguments(text, "cross|curl"):
            for name in (
                own for own in _vectors_in(arguments[:-1]) if not {own + "x", own + "_x"} & declared
            ):
                declared |= {name + axis for axis in AXES[1:]}
                spatial |= call == "curl"
        declared |= {name.rpartition("_")[0] for name in names if _is_along(momenta, name)}
    _check_no_other_axis([name for name in names if not _is_along(momenta, name)], declared)
    letters = ["z"] * spatial + [match[2] for match in subscripted if match[1] in declared]
    letters += [axis for name, place in sites if name in declared for axis in place if axis in AXES]
    letters += [match[1] for name in names if (match := DERIVATIVE_OPERATOR.fullmatch(name))]
    dimensions = max([space_dimensions(*expressions), *(AXES.index(axis) for axis in "".join(letters))])
    if fields is None:
        whole = Scope(tuple(declared), dimensions, three_components=crossed)
        declared -= {
            name for name in declared if replace(whole, fields=tuple(declared - {name})).vector_parts(name)
        }
    # Text takes over the SymPy side's parameters, with whatever assumptions they carry.
    parameters = {
        name: symbol
        for name, symbol in symbols.items()
        if name not in (*AXES, "q", *momenta) and not Scope(tuple(declared), dimensions).declared(name)
    }
    return Scope(
        tuple(sorted(declared)),
        dimensions,
        parameters,
        free=True,
        unknown_functions=True,
        symbolic=True,
        three_components=crossed,
        momenta=tuple(momenta),
    )


def _is_along(momenta: Sequence[str], name: str) -> bool:
    return "_" in name[1:] and bool(Scope(momenta=tuple(momenta)).along_momenta(name.rpartition("_")[2]))


def _check_no_other_axis(names: Sequence[str], fields: Collection[str]) -> None:
    """n_k is meant as a derivative, and would pass for a constant. n_0 and v_F are constants."""
    for match in filter(None, map(_ALONG_ANOTHER_AXIS.fullmatch, set(names) - set(fields))):
        name, (stem, letters, letter) = match[0], match.groups()
        if stem in fields and letter not in fields and (letter in ("k", *names) or len(letters) > 1):
            raise InputError(
                f"{name} looks like a derivative along {letter}, but the axes are t, x, y and z.\n"
                f"Write y for {letter}, or if it is a constant, call it {stem}{letters}. "
                "Of the theory, moments and chapman_enskog take a momentum."
            )


def _arguments(text: str, functions: str) -> Iterator[tuple[str, str]]:
    """The name of each call of these functions, and the text in its brackets."""
    for call in re.finditer(rf"\b({functions})\s*\(", text):
        depth, end = 1, call.end()
        while depth and end < len(text):
            depth += (text[end] == "(") - (text[end] == ")")
            end += 1
        yield call[1], re.sub(r"\b[0-9.]+[eEj]\w*", "", text[call.end() : end])


def _variables(inside: str) -> list[str]:
    called = set(_CALLED.findall(inside)) - USUAL_FIELDS
    reserved = {*called, *FUNCTIONS, *NUMBERS, *AXES, *OPERATORS, "q"}
    return [
        own for own in NAME.findall(inside) if own not in reserved and not DERIVATIVE_OPERATOR.fullmatch(own)
    ]


def _differentiated(text: str) -> Iterator[set[str]]:
    """The names inside each Dx(...)."""
    return (set(_variables(inside)) for _, inside in _arguments(text, "D[txyz]+|grad|div|lap"))


def _vectors_in(text: str) -> Iterator[str]:
    """In the arguments of a cross product or a curl: the last factor of each product."""
    for product in split_list(text, ",+-"):
        factor = "".join(split_list("".join(split_list(product, "/")[:1]), "*")[-1:])
        name, _, inside = (own.strip() for own in factor.partition("("))
        if not inside and NAME.fullmatch(name):
            yield match[1] if (match := SUBSCRIPTED.fullmatch(name)) else name
        elif inside and (name in ("", "lap", "adv") or DERIVATIVE_OPERATOR.fullmatch(name)):
            yield from _vectors_in(inside[:-1])


def sources_of(system: object) -> list[Source]:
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
        found = [source for part in system for source in sources_of(part)]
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
