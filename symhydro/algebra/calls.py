"""How an undefined function and its partial derivatives are written, so that none of them is lost."""

from typing import Literal, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.vectors import has_components, is_operator


class Call(NamedTuple):
    """
    Attributes:
        along: The variable of each derivative. The number of its place, from 1, where that has no name.
        arguments: Those that are written: none for a field, and its site for a shifted one.
    """

    name: str
    along: tuple[str | int, ...]
    arguments: tuple[sp.Expr, ...]
    kind: Literal["field", "vector", "function"]


def as_call(node: sp.Basic) -> Call | None:
    """None for an operator, and for a derivative that is not along the function's own arguments."""
    point = {}
    if isinstance(node, sp.Subs):
        point, node = dict(zip(node.variables, node.point, strict=True)), node.expr
    counts = node.variable_count if isinstance(node, sp.Derivative) else ()
    call = node.expr if counts else node
    if not isinstance(call, AppliedUndef) or is_operator(call) or not all(n.is_Integer for _, n in counts):
        return None
    variables = [variable for variable, count in counts for _ in range(count)]
    if not point and has_components(call):
        return Call(call.name, tuple(variable.name for variable in variables), (), "vector")
    arguments = tuple(argument.xreplace(point) for argument in call.args)
    bare = [argument.as_coeff_Add()[1] for argument in call.args]
    if any([own for own in bare if own.has(variable)] != [variable] for variable in variables):
        return None
    along = tuple(
        place + 1 if bare[place].is_Dummy else getattr(bare[place], "name", place + 1)
        for place in sorted(map(bare.index, variables))
    )
    if not _are_coordinates(arguments):
        return Call(call.name, along, arguments, "function")
    site = arguments[1:] if str(arguments[0]) == "t" else arguments
    return Call(call.name, along, () if all(own.is_Symbol for own in arguments) else site, "field")


def _are_coordinates(arguments: tuple[sp.Expr, ...]) -> bool:
    """Time and others, such as x, r or k. Each may be shifted by a number."""
    names = {bare.name for own in arguments if (bare := own.as_coeff_Add()[1]).is_Symbol}
    return "t" in names and len(names) == len(arguments) > 1
