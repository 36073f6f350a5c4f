"""An equation in x alone, as an ODE for a profile of ξ."""

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.unknowns import unprimed

XI = sp.Symbol("xi")


def in_xi(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    """A profile keeps the name of its field."""
    jets = space.jets(expr).items()
    profiles = {s: sp.Function(jet.field)(XI + jet.offsets[0]).diff(XI, jet.orders[1]) for s, jet in jets}
    return unprimed(space.lift(expr.xreplace(profiles | {space.coordinate(1): XI})))


def as_ode(expr: sp.Expr, space: JetSpace, right: sp.Expr = sp.S.Zero) -> sp.Eq:
    return equation(in_xi(expr, space), right)
