"""SymPy turns exp(x − 1250.0) into 10⁻⁵⁴³·exp(x), of which no float holds either factor."""

from collections.abc import Callable

import sympy as sp

# Beyond this, a product of a few such factors leaves the range of floats.
_LARGEST_APART = 30
_HELD = sp.Function("<exp>")


def exponential(exponent: sp.Expr) -> sp.Expr:
    """A large constant stays inside, as a fraction."""
    constant, rest = exponent.as_coeff_Add()
    if constant.is_Float and abs(constant) > _LARGEST_APART and rest.free_symbols:
        return sp.exp(sp.Rational(str(constant)) + rest)
    return sp.exp(exponent)


def in_range(change: Callable[[sp.Expr], sp.Expr], expr: sp.Expr) -> sp.Expr:
    """``change(expr)``, with each exponential built anew by `exponential`."""
    if not expr.has(sp.exp):
        return change(expr)
    return change(expr.replace(sp.exp, _HELD)).replace(_HELD, exponential)
