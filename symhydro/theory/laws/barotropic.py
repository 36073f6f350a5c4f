"""A gas with an equation of state: v_t + v v_x = −P(ρ)_x/ρ, for the pressure P over the mass."""

from dataclasses import dataclass

import sympy as sp

from symhydro.algebra.fields import AXES, field
from symhydro.algebra.parser import as_expression
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed
from symhydro.support.errors import InputError
from symhydro.theory.laws.fermi_sea import Closure, a, k, v


@dataclass(frozen=True)
class State:
    """In a = πρ, as for a Fermi sea. ``originals`` leads from the positive parameters to the user's."""

    pressure: sp.Expr
    originals: dict[sp.Symbol, sp.Symbol]

    @property
    def squared_speed(self) -> sp.Expr:
        return primed(sp.pi * self.pressure.diff(a))

    @property
    def closure(self) -> Closure:
        return Closure(v, v**2 + self.squared_speed, 2 * a * v)

    @property
    def chemical_potential(self) -> sp.Expr:
        """In k = πρ, where a free gas has its band."""
        return self._primitive(self.squared_speed / a).subs(a, k)

    @property
    def riemann_shift(self) -> sp.Expr:
        return self._primitive(sp.powdenest(sp.sqrt(sp.factor(self.squared_speed))) / a)

    def _primitive(self, integrand: sp.Expr) -> sp.Expr:
        if (result := closed_primitive(sp.powsimp(sp.expand(integrand)), a)) is None:
            raise InputError(
                "that needs an integral of the equation of state, which has no closed form here."
            )
        return result


def read_state(pressure: object, energy: object) -> State:
    """From the pressure, or from the energy e in a unit of length, for which P = ρe′ − e."""
    scope = Scope(("rho",), free=True, unknown_functions=True, symbolic=True)
    given = as_expression(energy if pressure is None else pressure, scope)
    expr = given.xreplace({field("rho"): a / sp.pi})
    if not expr.has(a) or expr.has(sp.Derivative) or {s.name for s in expr.free_symbols} & {*AXES, "q", "v"}:
        raise InputError(
            f"{to_text(given)} is no equation of state. Write a function of rho alone, such as g*rho^2/2."
        )
    positive = {s: sp.Dummy(s.name, positive=True) for s in expr.free_symbols if s.is_positive is None}
    expr = expr.xreplace(positive)
    expr = primed(a * expr.diff(a)) - expr if pressure is None else expr
    return State(expr, {dummy: symbol for symbol, dummy in positive.items()})
