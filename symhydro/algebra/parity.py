"""The sign that an expression takes under a symmetry, by one rule per node type.

Time reversal is antiunitary: it conjugates complex fields. An expression then has parity τ if it
turns into τ times its own conjugate, so ``u_xx`` is even and ``I*u_xx`` is odd, like ``u_t``.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import prod

import sympy as sp

from symhydro.algebra.fields import AXES, Moment, as_jet, has_shifts, q
from symhydro.algebra.jets import JetSpace, expand_derivatives
from symhydro.algebra.shifts import gathered

_EVEN = (sp.cos, sp.cosh, sp.sech, sp.Abs)
_ODD = (sp.sin, sp.tan, sp.asin, sp.atan, sp.sinh, sp.tanh, sp.asinh, sp.atanh, sp.sign, sp.conjugate, sp.re)


@dataclass(frozen=True)
class Symmetry:
    """A change of sign of the fields and coordinates named in ``odd``."""

    odd: frozenset[str]

    @property
    def conjugates(self) -> bool:
        return "t" in self.odd

    def sign(self, name: str) -> int:
        return -1 if name in self.odd else 1


def parity(
    expr: sp.Expr, symmetry: Symmetry, complex_fields: Iterable[str] = (), *, thorough: bool = True
) -> int | None:
    """+1, -1, or None where the expression has no definite parity."""
    sign = _parity(expr, symmetry)
    if not sign and thorough:  # Dx(log(v)) has a parity although log(v) has none.
        sign = _parity(expand_derivatives(expr, complex_fields), symmetry)
    if not sign and thorough and has_shifts(expr):
        space = JetSpace(complex_fields)
        products = (m * operand for operand, m in gathered(space.lower(expr), space).items())
        sign = _parity(space.lift(sp.Add(*products)), symmetry)
    return sign or None


def move_origin(expr: sp.Expr, origins: Mapping[str, sp.Expr]) -> sp.Expr:
    """Measure the explicit coordinates from new origins, so that x − x0 becomes x."""
    if as_jet(expr):
        return expr
    if isinstance(expr, sp.Derivative):
        return sp.Derivative(move_origin(expr.expr, origins), *expr.variable_count)
    if expr.is_Symbol:
        return expr + origins.get(expr.name, 0)
    return expr.func(*(move_origin(arg, origins) for arg in expr.args)) if expr.args else expr


def _parity(expr: sp.Expr, symmetry: Symmetry) -> int:
    """As `parity`, with 0 for "none", so that it spreads through products."""
    if jet := as_jet(expr):
        if any(offset and axis in symmetry.odd for axis, offset in zip(AXES[1:], jet.shift, strict=False)):
            return 0
        axes = prod(symmetry.sign(axis) ** order for axis, order in zip(AXES, jet.orders, strict=False))
        if isinstance(jet.field, Moment):
            return _parity(jet.field.integral.function, symmetry) * axes
        return symmetry.sign(jet.field) * axes
    if expr == q:
        return symmetry.sign("x") * symmetry.sign("t")
    if expr.is_Symbol:
        return symmetry.sign(expr.name)
    if expr.is_Atom:
        return -1 if expr is sp.I and symmetry.conjugates else 1
    if isinstance(expr, sp.Derivative):
        return _parity(expr.expr, symmetry) * prod(symmetry.sign(axis.name) for axis in expr.variables)
    signs = [_parity(arg, symmetry) for arg in expr.args]
    if expr.is_Add:
        return signs[0] if len(set(signs)) == 1 else 0
    if expr.is_Mul:
        return prod(signs)
    if expr.is_Pow and expr.exp.is_Integer:
        return signs[0] if expr.exp.is_odd else abs(signs[0])
    if isinstance(expr, _EVEN):
        return abs(signs[0])
    if isinstance(expr, _ODD):
        return signs[0]
    if isinstance(expr, sp.im):
        return -signs[0] if symmetry.conjugates else signs[0]
    return int(all(sign == 1 for sign in signs))
