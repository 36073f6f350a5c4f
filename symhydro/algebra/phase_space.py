"""Kinetic equations, whose distributions depend on momenta as well as on time and space.

They are read as equations in space, so grad, div and lap leave the momenta out.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.equations import equation, read_systems, sources_of
from symhydro.algebra.fields import field_names, is_field, time_order
from symhydro.algebra.scope import FUNCTIONS
from symhydro.algebra.unknowns import unprimed
from symhydro.support.errors import InputError
from symhydro.support.names import check_momenta


@dataclass(frozen=True)
class Kinetic:
    """A distribution is f(t, x, k), and any other field n(t, x). ``Integral(…, k)`` spans the whole axis."""

    equations: list[sp.Eq]
    momenta: tuple[sp.Symbol, ...]
    distributions: tuple[str, ...]


def parse(
    text: str | sp.Basic, *, fields: Iterable[str] | None = None, momenta: str | Iterable[str] = ()
) -> sp.Expr | sp.Eq | list[sp.Eq]:
    """Read text as SymPy.

    Args:
        text: In the notation of docs/grammars.md, such as ``"u_t = -u*u_x"``. SymPy is checked and returned.
        fields: The names that are fields. Without it, a name is a field if it is differentiated
            somewhere, and else a parameter.
        momenta: The names of the momentum axes of a kinetic equation, such as ``"k"``.

    Returns:
        An expression, an equation, or a list of equations if ``;`` parts several.

    >>> import symhydro as sh
    >>> sh.parse("u_t = nu*u_xx")
    Eq(Derivative(u(t, x), t), nu*Derivative(u(t, x), (x, 2)))
    >>> sh.parse("a*u", fields=["u"])
    a*u(t, x)
    >>> sh.parse("x*f_k", momenta="k")
    x*Derivative(f(t, x, k), k)
    """
    read = read_kinetic(text, momenta, fields).equations
    equations = [equation(*map(unprimed, own.args)) for own in read]
    if len(equations) > 1:
        return equations
    alone = isinstance(text, sp.Expr) or (isinstance(text, str) and "=" not in text)
    return equations[0].lhs if alone else equations[0]


def read_kinetic(
    system: object, momenta: str | Iterable[object], fields: Iterable[str] | None = None
) -> Kinetic:
    names = _checked_names(momenta)
    if not names:
        return Kinetic(read_systems(system, fields=fields).systems[0], (), ())
    sources, symbols = sources_of(system), tuple(map(sp.Symbol, names))
    stated = {call.name for own in sources if not isinstance(own, str) for call in _distributions(own, names)}
    equations = read_systems(sources, fields=fields, momenta=names).systems[0]
    if any(isinstance(own, str) for own in sources):
        stated |= _inferred(equations, symbols)
    lifted = {
        call: call.func(*call.args, *symbols)
        for own in equations
        for call in own.atoms(AppliedUndef)
        if is_field(call) and call.name in stated
    }
    equations = [equation(*(side.xreplace(lifted) for side in own.args)) for own in equations]
    return Kinetic(equations, symbols, tuple(sorted(stated)))


def _checked_names(momenta: str | Iterable[object]) -> list[str]:
    names = list(map(str, [momenta] if isinstance(momenta, str | sp.Symbol) else momenta))
    check_momenta(names)
    for name in set(names) & set(FUNCTIONS):
        raise InputError(f"the name {name} is taken. Give the momentum another, such as k, p or v.")
    return names


def _distributions(expr: sp.Basic, momenta: Sequence[str]) -> set[sp.Expr]:
    return {own for own in expr.atoms(AppliedUndef) if is_field(own) and set(map(str, own.args)) & {*momenta}}


def _inferred(equations: Sequence[sp.Eq], momenta: Sequence[sp.Symbol]) -> set[str]:
    """In text, a field is a distribution if its rate varies with a momentum.

    One that has no equation is, if it is differentiated along a momentum or is alone under an integral.
    In a term that shows nothing of the kind, as v*f_x, every field is.
    """
    whole, found = sp.Tuple(*equations), set[str]()
    for node in whole.atoms(sp.Derivative, sp.Integral):
        if set(node.variables) & set(momenta) and len(inside := _fields_outside(node.args[0])) == 1:
            found.update(inside)
    rates = [
        (timed[0], outer)
        for outer in (sp.Tuple(*map(_without_integrals, own.args)) for own in equations)
        if len(timed := field_names(*filter(time_order, outer.atoms(sp.Derivative)))) == 1
    ]
    for _ in rates:
        found.update(name for name, own in rates if own.has(*momenta) or found & set(field_names(own)))
    return found or set(field_names(whole) if not time_order(whole) else ())


def _fields_outside(expr: sp.Expr) -> list[str]:
    return field_names(_without_integrals(expr))


def _without_integrals(expr: sp.Expr) -> sp.Expr:
    return expr.xreplace({own: sp.Dummy() for own in expr.atoms(sp.Integral)})
