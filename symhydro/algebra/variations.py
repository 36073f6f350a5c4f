"""The Euler operator, which vanishes on divergences and on nothing else."""

import sympy as sp

from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.unknowns import primed

Vector = dict[tuple[object, ...], sp.Expr]


def variations(expr: sp.Expr, space: JetSpace) -> Vector:
    """Σ (−D)^α ∂/∂u_α for each independent variable. On a lattice, each part is shifted back to x."""
    totals = Vector()
    for symbol, jet in space.jets(expr).items():
        for conjugated, variable in enumerate(dict.fromkeys([symbol, sp.conjugate(symbol)])):
            s = sp.Dummy(real=symbol.is_real)
            partial = primed(
                expr.xreplace({sp.conjugate(variable): sp.conjugate(variable), variable: s}).diff(s)
            )
            back = Jet(jet.field, (0, *jet.orders[1:]), tuple(-offset for offset in jet.shift))
            term = space.as_for(partial.xreplace({s: variable}), back)
            key: tuple[object, ...] = jet.field, jet.orders[0], conjugated
            totals[key] = totals.get(key, 0) + (-1) ** sum(jet.orders[1:]) * term
    return totals
