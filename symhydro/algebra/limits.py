"""Limits on what users' text may ask SymPy to do. Each is far above real use."""

from cmath import isfinite
from math import comb, prod

import sympy as sp

from symhydro.support.errors import InputError

MAX_LENGTH = 10_000
MAX_NESTING = 40
MAX_EXPONENT = 64
MAX_DERIVATIVE_ORDER = 16
MAX_PRODUCTS = 5_000
MAX_TERMS = 5_000
_MAX_BITS = 1024


def check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    """Call before the power is built: SymPy evaluates 9**9**9 on construction."""
    constant = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if not abs(complex(constant)) <= MAX_EXPONENT:
        raise InputError(f"an exponent is larger than {MAX_EXPONENT}. Write large factors as 1e100")


def check_numbers(expr: sp.Expr) -> sp.Expr:
    """Refuse a freshly built node whose numbers or exponents have grown out of range."""
    if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
        raise InputError("it divides by zero or is infinite")
    for factor in sp.Mul.make_args(expr):
        if factor.is_Pow:
            check_power(*factor.args)
        if factor.is_Rational:
            too_large = max(abs(factor.p), factor.q).bit_length() > _MAX_BITS
        else:
            too_large = factor.is_number and not isfinite(complex(factor))
        if too_large:
            raise InputError("a number is beyond the range of floating point. Rescale the units")
    return expr


def check_expansion(expr: sp.Expr) -> None:
    for node in sp.postorder_traversal(expr):
        if product_count(node) > MAX_PRODUCTS:
            raise InputError(f"it expands to more than {MAX_PRODUCTS} products. Lower its powers or orders")


def product_count(expr: sp.Basic) -> int:
    """An estimate, from above, of the number of products in the expanded expression."""
    if expr.is_Add:
        return sum(map(product_count, expr.args))
    if expr.is_Mul:
        return prod(map(product_count, expr.args))
    if expr.is_Pow and expr.exp.is_Number:
        power = int(abs(expr.exp))
        return comb(min(product_count(expr.base), MAX_PRODUCTS + 1) + power - 1, power)
    if isinstance(expr, sp.Derivative):
        # Leibniz's rule spreads the derivatives over the factors; the chain rule adds one more.
        order = int(expr.derivative_count)
        factors = max(_factor_count(part) for part in sp.Add.make_args(expr.expr))
        return product_count(expr.expr) * comb(order + max(factors, 1) - 1, order)
    return 1


def _factor_count(expr: sp.Basic) -> int:
    if expr.is_number:
        return 0
    if isinstance(expr, sp.Derivative):
        return _factor_count(expr.expr)
    if all(arg.is_Symbol for arg in expr.args):
        return 1
    return sum(map(_factor_count, expr.args)) + (not expr.is_Mul)
