"""Unknown functions inside terms, such as F in F(u)*u_x. Each has one argument."""

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.vectors import is_unknown

# The argument of a function on its own.
ARGUMENT = sp.Symbol("s", real=True)


def unknowns_in(*exprs: sp.Basic) -> list[sp.Expr]:
    return sorted({node for expr in exprs for node in expr.atoms(AppliedUndef) if is_unknown(node)}, key=str)


def with_function(term: sp.Expr, shape: sp.Expr) -> sp.Expr:
    """The term with its unknown function replaced by an expression in `ARGUMENT`."""
    return term.xreplace({call: shape.xreplace({ARGUMENT: call.args[0]}) for call in unknowns_in(term)})
