"""New variables, and trial solutions."""

from collections.abc import Iterable, Mapping

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import field_names, jet_expression, parameters
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.support.errors import InputError, listing, unknown


def change_variables(
    system: object, relations: object, *, fields: Iterable[str] | None = None
) -> list[sp.Eq]:
    """Rewrite equations in new fields.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        relations: Equations such as ``"u = h_x"`` or ``"rho = w_x; rho*v = -w_t"``, or a mapping from
            old fields to expressions in the new ones.
        fields: The names of the fields, old and new. Needed if the relations hold several new names and
            differentiate none.

    Returns:
        A list of equations. One that becomes an identity is dropped. One that becomes an x-derivative of
        an evolution equation is integrated, with the constant set to zero.
    """
    if isinstance(relations, Mapping):
        relations = [
            equation(sp.Symbol(str(old)), new) if isinstance(new, sp.Expr) else f"{old} = {new}"
            for old, new in relations.items()
        ]
    reading = read_systems(system, relations, fields=fields)
    old, links = reading.systems
    fresh = set(parameters(*links)) - set(parameters(*old))
    if fields is None and len(fresh) == 1 and set(field_names(*links)) <= set(field_names(*old)):
        return change_variables(system, relations, fields=[*field_names(*old), str(fresh.pop())])
    space = JetSpace(reading.complex_fields)
    conditions = [space.lower(link.lhs - link.rhs) for link in links]
    replaced = [symbol for symbol, jet in space.jets(*conditions).items() if jet.field in field_names(*old)]
    solutions = sp.solve(conditions, replaced, dict=True) if replaced else []
    if len(solutions) != 1 or any(any(jet.orders) for jet in space.jets(*solutions[0]).values()):
        raise InputError(
            f"the relations do not give the old fields ({listing(field_names(*old))}) in one way.\n"
            'Write each old field in terms of the new ones, such as "u = h_x".'
        )
    values = {space.jets(symbol)[symbol].field: value for symbol, value in solutions[0].items()}
    if not space.jets(*values.values()):
        raise InputError(
            'every new name in the relations was read as a parameter. List the fields: fields=["u", "w"].'
        )
    results = []
    for given in old:
        expr = space.expand(_with_fields(space.lower(given.lhs - given.rhs), values, space))
        if sp.simplify(expr) != 0:
            results.append(equation(space.lift(_integrated(expr, space)), sp.S.Zero))
    solved = solve_for_leading(results, space)
    return [equation(jet_expression(jet), space.lift(rhs)) for jet, rhs in solved.items()]


def _with_fields(expr: sp.Expr, values: Mapping[str, sp.Expr], space: JetSpace) -> sp.Expr:
    if expr.has(WAVENUMBER):
        raise InputError("a Fourier multiplier cannot act on a formula. Use a local equation.")
    jets = space.jets(expr).items()
    return expr.xreplace(
        {s: space.differentiate(values[j.field], j.orders) for s, j in jets if j.field in values}
    )


def _integrated(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    timed = [jet for jet in space.jets(expr).values() if jet.orders[0]]
    if timed and all(jet.orders[1] for jet in timed):
        flux, rest = extract_flux(expr, 1, space, thorough=True)
        if sp.simplify(rest) == 0:
            return _integrated(flux, space)
    return expr


def substitute(
    system: object, trial: object, *, fields: Iterable[str] | None = None
) -> sp.Expr | list[sp.Expr]:
    """Put a trial solution into an equation.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        trial: An expression in t and x, or a mapping from fields to such.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        What is left of lhs − rhs: 0 if the trial solves the equation. A system gives a list.
    """
    reading = read_systems(system, fields=fields)
    equations, names = reading.systems[0], reading.scope.fields
    if not isinstance(trial, Mapping):
        if len(names) != 1:
            raise InputError(f"the fields are {listing(names)}. Give a mapping with a trial for each.")
        trial = {names[0]: trial}
    for name in trial.keys() - set(names):
        raise unknown("field", name, names, "the trial solution")
    space = JetSpace(reading.complex_fields)
    scope = Scope((), reading.scope.dimensions, reading.scope.constants, free=True)
    values = {name: space.lower(as_expression(value, scope)) for name, value in trial.items()}
    left = [_simplified(_with_fields(space.lower(e.lhs - e.rhs), values, space)) for e in equations]
    return space.lift(left[0]) if len(left) == 1 else list(map(space.lift, left))


def _simplified(expr: sp.Expr) -> sp.Expr:
    # `simplify` misses identities among sech and tanh, which exponentials turn into cancellation.
    if expr.has(sp.sech, sp.tanh, sp.cosh) and sp.cancel(sp.expand(expr.rewrite(sp.exp))) == 0:
        return sp.S.Zero
    return sp.simplify(expr)
