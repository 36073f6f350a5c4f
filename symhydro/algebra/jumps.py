"""Expressions that jump where a sign changes. The product rule loses the spike that is their derivative."""

from functools import lru_cache

import sympy as sp

from symhydro.algebra.fields import AXES, derivative_orders
from symhydro.algebra.jets import JetSpace


def jumps(expr: sp.Expr, axis: int, space: JetSpace) -> bool:
    """Whether a lowered expression does so along an axis. u·sign(u) does not."""
    for step in expr.atoms(sp.sign):
        if space.total_derivative(level := step.args[0], axis) == 0:
            continue
        gap = expr.xreplace({step: sp.S.One}) - expr.xreplace({step: -sp.S.One})
        if not _vanishes_with(gap, level):
            return True
    return False


def _vanishes_with(gap: sp.Expr, level: sp.Expr) -> bool:
    gap, level = (sp.nsimplify(own, rational=True) for own in (gap, level))
    for symbol in sorted(level.free_symbols, key=str):
        if (slope := level.diff(symbol)).is_number and slope != 0:
            return sp.expand(gap.xreplace({symbol: sp.expand(symbol - level / slope)})) == 0
    return sp.expand(sp.factor(gap).subs(level, 0)) == 0


@lru_cache(maxsize=8192)
def spikes_in(expr: sp.Basic, complex_fields: frozenset[str]) -> tuple[sp.Derivative, ...]:
    """The derivatives in it that act on a jump, as Dx(sign(u)*u_x) and Dxx(|u|) do."""
    nodes = [node for node in expr.atoms(sp.Derivative) if node.has(sp.sign, sp.Abs)]
    return tuple(sp.ordered(node for node in nodes if _acts_on_a_jump(node, JetSpace(complex_fields))))


def _acts_on_a_jump(node: sp.Derivative, space: JetSpace) -> bool:
    inner = space.lower(node.expr)
    for axis, order in enumerate(derivative_orders(node, len(AXES))):
        for _ in range(order):
            if jumps(inner, axis, space):
                return True
            inner = space.total_derivative(inner, axis)
    return False
