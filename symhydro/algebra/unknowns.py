"""Unknown functions inside terms, such as F in F(u)*u_x. Theory takes those of one argument."""

from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.vectors import is_unknown

# The argument of a function on its own.
ARGUMENT = sp.Symbol("s", real=True)
# Of a function of two.
ARGUMENTS = ARGUMENT, sp.Symbol("r", real=True)


def unknowns_in(*exprs: sp.Basic) -> list[sp.Expr]:
    return list(_unknowns_in(exprs))


@lru_cache(maxsize=8192)
def _unknowns_in(exprs: tuple[sp.Basic, ...]) -> list[sp.Expr]:
    return sorted({node for expr in exprs for node in expr.atoms(AppliedUndef) if is_unknown(node)}, key=str)


@lru_cache(maxsize=4096)
def with_function(term: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """The term with its unknown function replaced by an expression in `ARGUMENTS`."""
    shapes = {own: shape.xreplace(dict(zip(ARGUMENTS, own.args, strict=False))) for own in unknowns_in(term)}
    return term.xreplace(shapes)


def stand_in(term: sp.Expr, power: int) -> sp.Expr:
    """With this power of each argument in the place of its unknown function."""
    count = max((len(own.args) for own in unknowns_in(term)), default=1)
    return with_function(term, sp.Mul(*ARGUMENTS[:count]) ** power)


def stem_and_order(name: str) -> tuple[str, int]:
    return name.rstrip("'"), name.count("'")


def prime(call: sp.Expr, order: int = 1) -> sp.Expr:
    """The derivative of an unknown function is another one, F', at the same argument."""
    return sp.Function(call.name + "'" * order, **({"real": True} if call.is_real else {}))(call.args[0])


def primed(expr: sp.Basic) -> sp.Basic:
    """With F' in the place of SymPy's own derivatives of unknown functions."""

    def is_slope(node: sp.Basic) -> bool:
        return (
            isinstance(node, sp.Derivative)
            and is_unknown(node.expr)
            and set(node.variables) == set(node.expr.args)
        )

    def rebuilt(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Subs) and is_slope(node.expr):
            return rebuilt(node.expr).xreplace(
                dict(zip(node.variables, map(rebuilt, node.point), strict=True))
            )
        if is_slope(node):
            return prime(rebuilt(node.expr), int(node.derivative_count))
        if not node.has(sp.Derivative) or not unknowns_in(node):
            return node
        arguments = map(rebuilt, node.args)
        return sp.Eq(*arguments, evaluate=False) if isinstance(node, sp.Eq) else node.func(*arguments)

    return rebuilt(expr)


def unprimed(expr: sp.Expr) -> sp.Expr:
    """With SymPy's own derivatives, so that a user can put in a function."""
    values = {}
    for call in (own for own in unknowns_in(expr) if own.name.endswith("'")):
        (stem, order), s = stem_and_order(call.name), sp.Dummy("xi")
        values[call] = sp.Function(stem)(s).diff(s, order).subs(s, unprimed(call.args[0]))
    return expr.xreplace(values)


def with_functions(expr: sp.Expr, shapes: Mapping[str, sp.Lambda]) -> sp.Expr:
    """Put in functions by name, and their derivatives."""
    values = {}
    for call in unknowns_in(expr):
        stem, order = stem_and_order(call.name)
        if stem in shapes:
            (s,), body = shapes[stem].variables, shapes[stem].expr
            values[call] = body.diff(s, order).xreplace({s: with_functions(call.args[0], shapes)})
    return expr.xreplace(values)
