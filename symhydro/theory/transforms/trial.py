"""Trial solutions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy as sp

from symhydro.algebra.equations import read_systems
from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.simplification import simplified
from symhydro.algebra.unknowns import unprimed
from symhydro.support.errors import InputError, listing, unknown, warn


def substitute(
    system: object, trial: object, *, fields: Iterable[str] | None = None
) -> sp.Expr | list[sp.Expr]:
    """Put a trial solution into an equation.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        trial: An expression in the coordinates, or a mapping from fields to such. It may hold special
            functions, and unknown ones as in ``F(x - c*t)``.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        What is left of lhs − rhs: 0 if the trial solves the equation. A system gives a list.
    """
    reading = read_systems(
        system, fields=fields, beside=list(trial.values()) if isinstance(trial, Mapping) else [trial]
    )
    equations, names = reading.systems[0], reading.scope.fields
    if not isinstance(trial, Mapping):
        if len(names) != 1:
            raise InputError(f"the fields are {listing(names)}. Give a mapping with a trial for each.")
        trial = {names[0]: trial}
    for name in trial.keys() - set(names):
        raise unknown("field", name, names, "the trial solution")
    space, scope = JetSpace(reading.complex_fields), replace(reading.scope, fields=())
    values = {name: space.lower(as_expression(value, scope)) for name, value in trial.items()}
    rests = [space.lower(own.lhs - own.rhs) for own in equations]
    if any(rest.has(WAVENUMBER) for rest in rests):
        rests = list(map(space.expand, rests))
    if any(rest.has(WAVENUMBER) for rest in rests):
        raise InputError("a Fourier multiplier cannot act on a formula. Use a local equation, or linearise.")
    for jet in space.jets(*rests).values():
        if jet.field in values and _has_spike(values[jet.field], jet, space):
            warn(f"the trial has a kink or a jump, which {jet.name} feels. The rest holds only away from it.")
            break
    left = [unprimed(space.lift(simplified(with_fields(rest, values, space)))) for rest in rests]
    return left[0] if len(left) == 1 else left


def _has_spike(value: sp.Expr, jet: Jet, space: JetSpace) -> bool:
    """The total derivative leaves out the delta function of a jump."""
    axes = [(space.coordinate(axis), order) for axis, order in enumerate(jet.orders) if order]
    return bool(axes) and value.has(sp.Abs, sp.sign) and value.diff(*axes).has(sp.DiracDelta)


def with_fields(expr: sp.Expr, values: Mapping[str, sp.Expr], space: JetSpace) -> sp.Expr:
    jets = space.jets(expr).items()
    return expr.xreplace({s: space.as_for(values[jet.field], jet) for s, jet in jets if jet.field in values})
