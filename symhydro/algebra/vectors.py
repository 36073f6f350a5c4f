"""Rotation-invariant terms, and their components.

The fields vx, vy (and vz) are the vector v, which is held as ``Function("v")(vx, vy)``. The
operators are undefined functions too. So a term keeps its compact form for printing, and
`components` turns it into ordinary expressions.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import AXES, COORDINATES, is_field, space_dimensions
from symhydro.support.errors import InputError

# With their numbers of arguments. adv(v, f) is (v·∇)f.
OPERATORS = {"grad": 1, "div": 1, "lap": 1, "dot": 2, "adv": 2, "curl": 1, "cross": 2}


def has_cross_products(*sources: object) -> bool:
    """Whether some text or expression holds a cross product or a curl."""
    return any(re.search(r"\b(cross|curl)\s*\(|∇\s*×", str(own)) for own in sources)


def is_operator(node: sp.Basic) -> bool:
    return isinstance(node, AppliedUndef) and not is_field(node) and node.name in OPERATORS


def is_vector(node: sp.Basic) -> bool:
    several = isinstance(node, AppliedUndef) and len(node.args) > 1
    return several and not (is_field(node) or is_operator(node) or is_unknown(node))


def is_unknown(node: sp.Basic) -> bool:
    """A function that is to be fitted, such as F(u) or P(n, e)."""
    if not isinstance(node, AppliedUndef) or node.name in OPERATORS:
        return False
    if len(node.args) == 2:
        return not (is_field(node) or node.name == "vector" or has_components(node))
    return len(node.args) == 1


def has_components(call: sp.Expr) -> bool:
    """vx and vy, or v_x and v_y, make the vector v."""
    names = [own.name if isinstance(own, AppliedUndef) else "" for own in call.args]
    return len(names) > 1 and all(
        name in (call.name + axis, f"{call.name}_{axis}") for name, axis in zip(names, AXES[1:], strict=False)
    )


def vector_of(parts: Sequence[sp.Expr]) -> sp.Expr:
    """A vector with no name of its own."""
    return sp.Function("vector")(*parts)


@lru_cache(maxsize=8192)
def is_compact(expr: sp.Basic) -> bool:
    return not all(map(is_field, expr.atoms(AppliedUndef)))


@lru_cache(maxsize=8192)
def components(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """One for a scalar, and one for each space axis for a vector."""
    if not is_compact(expr):
        return (expr,)
    if is_vector(expr):
        return tuple(expr.args)
    if isinstance(expr, sp.Derivative):
        return tuple(sp.Derivative(part, *expr.variable_count) for part in components(expr.expr))
    arguments = [components(argument) for argument in expr.args]
    lengths = [len(argument) for argument in arguments]
    if is_operator(expr):
        return _applied(expr.name, arguments, list(COORDINATES.values())[1 : space_dimensions(expr) + 1])
    if max(lengths) == 1:
        return (expr.func(*(argument[0] for argument in arguments)),)
    if isinstance(expr, sp.Abs):
        return (sp.sqrt(sp.Add(*(sp.Abs(part) ** 2 for part in arguments[0]))),)
    if isinstance(expr, sp.conjugate | sp.re | sp.im):
        return tuple(map(expr.func, arguments[0]))
    if expr.is_Add and min(lengths) > 1:
        return tuple(sp.Add(*parts) for parts in zip_longest(*arguments, fillvalue=0))
    if expr.is_Mul and sum(length > 1 for length in lengths) == 1:
        return tuple(
            sp.Mul(*(argument[i % len(argument)] for argument in arguments)) for i in range(max(lengths))
        )
    raise InputError(
        "a vector can only be added to a vector, or multiplied by a scalar. Use dot(a, b) for a product"
    )


def _applied(name: str, arguments: list[tuple[sp.Expr, ...]], axes: list[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """A vector may have three components on a line or in a plane, as a spin does."""
    first, last = arguments[0], arguments[-1]
    if name == "lap":
        return tuple(sp.Add(*(sp.Derivative(part, axis, 2) for axis in axes)) for part in first)
    if name == "grad" and len(first) == 1:
        return tuple(sp.Derivative(first[0], axis) for axis in axes)
    if name == "curl" and len(first) == 1 and len(axes) == 2:
        return sp.Derivative(first[0], axes[1]), -sp.Derivative(first[0], axes[0])
    vectors = arguments[: 1 + (name in ("dot", "cross"))]
    if name == "grad" or min(map(len, vectors)) < max(len(axes), 2 * (name in ("curl", "cross"))):
        raise InputError(
            f"{name} needs {'a scalar' if name == 'grad' else 'a vector, such as v for the fields vx and vy'}"
        )
    if name == "div":
        return (sp.Add(*map(sp.Derivative, first, axes)),)
    if name == "dot":
        return (sp.Add(*map(sp.Mul, first, last)),)
    if name == "adv":
        return tuple(
            sp.Add(*(v * sp.Derivative(part, axis) for v, axis in zip(first, axes, strict=False)))
            for part in last
        )

    def product(i: int, j: int) -> sp.Expr:
        if j >= len(last) or i >= len(axes if name == "curl" else first):
            return sp.S.Zero
        return sp.Derivative(last[j], axes[i]) if name == "curl" else first[i] * last[j]

    parts = tuple(product(i, j) - product(j, i) for i, j in ((1, 2), (2, 0), (0, 1)))
    # Of vectors in a plane, it is the scalar across that plane.
    return parts[2:] if len(first) == len(last) == 2 else parts


def component_equations(given: sp.Eq) -> list[sp.Eq]:
    left, right = components(given.lhs), components(given.rhs)
    right = right * len(left) if given.rhs == 0 else right
    right += (sp.S.Zero,) * (len(left) > len(right) > 1)
    if len(left) != len(right):
        raise InputError("one side of an equation is a vector, and the other a scalar. Make them alike.")
    return [sp.Eq(lhs, rhs, evaluate=False) for lhs, rhs in zip(left, right, strict=True)]
