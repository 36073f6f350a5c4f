"""Expressions and equations as plain text."""

import builtins
import keyword
from collections.abc import Callable, Iterable, Mapping
from math import floor, log10
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symhydro.algebra.calls import Call, as_call
from symhydro.algebra.jets import expand_derivatives
from symhydro.algebra.momenta import without_limits
from symhydro.algebra.terms import coefficients, factor_order, varies
from symhydro.algebra.unknowns import primed


class Measured(NamedTuple):
    """An expression or an equation, with the standard error of each of its numbers by that number's size.

    ``from_noise`` tells that the errors are known to come from noise, however small they are.
    """

    expr: sp.Basic
    errors: Mapping[float, float]
    from_noise: bool = False

    @property
    def args(self) -> tuple["Measured", ...]:
        return tuple(self._replace(expr=side) for side in self.expr.args)


def to_text(expr: sp.Basic | Measured | list[sp.Eq], *, digits: int | None = 5) -> str:
    """Write SymPy as plain text.

    Args:
        expr: An expression, an equation, or a list of equations.
        digits: The significant digits of each decimal number. None keeps every digit.

    Returns:
        Text in the notation that `parse` reads.

    >>> import symhydro as sh
    >>> u = sh.field("u")
    >>> sh.to_text(0.12345 * u**2 * u.diff("x"), digits=2)
    '0.12*u^2*u_x'
    """
    if isinstance(expr, list) and expr and all(isinstance(own, sp.Eq) for own in expr):
        return "; ".join(to_text(own, digits=digits) for own in expr)
    return TextPrinter(digits).doprint(expr).replace("**", "^")


def to_portable(expr: sp.Expr, complex_fields: Iterable[str] = (), *, expand: bool = True) -> str:
    """Text at full precision that ``sympy.sympify`` reads, with ``u_x`` as a symbol."""
    return _PortablePrinter(None).doprint(expand_derivatives(expr, complex_fields) if expand else expr)


def holds_operators(expr: object) -> bool:
    return isinstance(expr, sp.Expr) and expr.is_commutative is False


def operator_sum(
    expr: sp.Expr, number: Callable[[sp.Expr], str], operator: Callable[[sp.Expr, int], str], times: str
) -> str:
    """Operators keep their order, behind their coefficient."""

    def place(product: sp.Expr) -> tuple[object, ...]:
        calls = [own.as_base_exp()[0] for own in product.args_cnc()[1]]
        sites = sorted(tuple(sp.default_sort_key(a.as_coeff_Add()[0]) for a in own.args) for own in calls)
        return len(calls), sites, sp.default_sort_key(sp.Tuple(*calls)), sp.default_sort_key(product)

    parts = []
    for product in sorted(sp.Add.make_args(sp.expand_mul(expr)), key=place):
        numbers, operators = product.args_cnc()
        negative = (value := sp.Mul(*numbers)).could_extract_minus_sign()
        texts = [number(value := -value if negative else value)] * (value != 1 or not operators)
        parts.append(
            "-" * negative
            + times.join(
                [*texts, *(operator(base, int(n)) for base, n in (own.as_base_exp() for own in operators))]
            )
        )
    return join_signed(parts)


def join_signed(parts: Iterable[str]) -> str:
    first, *rest = parts
    return first + "".join(f" - {part[1:].lstrip()}" if part[0] == "-" else f" + {part}" for part in rest)


def format_sum(
    expr: sp.Expr,
    product: Callable[[sp.Expr, sp.Expr], str],
    times_i: Callable[[str], str],
) -> str:
    """A sum in writing order, with a common factor i taken out."""
    parts = coefficients(expr)
    if len(parts) > 1 and all(sp.I in sp.Mul.make_args(value) for value in parts.values()):
        return times_i(join_signed(product(value / sp.I, term) for term, value in parts.items()))
    return join_signed(product(value, term) for term, value in parts.items())


def split_fraction(*products: sp.Expr) -> tuple[bool, list[sp.Expr], list[sp.Expr]]:
    """Whether the product is negative, and its factors above and below the bar, in writing order."""
    negative, above, below = False, [], []
    for factor in (factor for product in products for factor in sp.Mul.make_args(product)):
        if factor.is_Number and factor.is_negative:
            negative, factor = not negative, -factor
        if factor.is_Rational:
            above.append(sp.Integer(factor.p))
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    above, below = (
        sorted((f for f in side if f is not sp.S.One), key=factor_order) for side in (above, below)
    )
    return negative, above, below


def format_float(value: float, digits: int | None, error: float = 0.0) -> str:
    """Significant digits, never fixed decimals, so that a small coefficient does not print as 0.

    If the error reaches those digits, it stands behind the last one that it leaves: 0.226(4), or 2.03(13).
    """
    if digits is None:
        return repr(value)
    if not value and 0 < error < float("inf"):
        units, power = map(int, f"{error:.0e}".split("e"))
        return f"0({units})" + f"e{power}" * bool(power)
    if 0 < error < float("inf"):
        size, last = floor(log10(max(abs(value), error))), floor(log10(error / 1.95))
        if error > 2 * abs(value):  # One digit of the value, lest it print as 0.
            digit, power = map(int, f"{value:.0e}".split("e"))
            units = round(min(error / 10.0**power, 100))
            return f"{digit}({units if units < 100 else '>99'})" + f"e{power}" * bool(power)
        if size - last <= digits and error >= 0.5 * 10.0 ** (size - digits + 1):
            power = size if size < -4 or last > 0 else 0
            shown = f"{value / 10.0**power:.{max(power - last, 0)}f}({round(error / 10.0**last)})"
            return shown + f"e{power}" * bool(power)
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    return mantissa.rstrip(".") + (f"e{int(exponent)}" if exponent else "")


class TextPrinter(StrPrinter):
    factors_out_i = True
    times = "*"

    def __init__(self, digits: int | None) -> None:
        super().__init__()
        self.digits = digits
        self.errors: Mapping[float, float] = {}

    def doprint(self, expr: sp.Basic | Measured) -> str:
        expr, self.errors, _ = expr if isinstance(expr, Measured) else Measured(expr, {})
        if holds_operators(expr):
            return operator_sum(expr, self._print, self._operator, self.times)
        return super().doprint(primed(expr) if isinstance(expr, sp.Basic) else expr)

    def _name(self, name: str) -> str:
        return name

    def _operator(self, call: sp.Expr, power: int) -> str:
        return f"{self._name(call.name)}({self.stringify(call.args, ', ')})" + f"^{power}" * (power > 1)

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self._name(symbol.name)

    def _call(self, call: Call) -> str:
        if any(isinstance(own, int) for own in call.along):
            name = "".join(f"D{own}(" for own in call.along) + self._name(call.name) + ")" * len(call.along)
        else:
            name = self._name(call.name + "_" * bool(call.along) + "".join(map(str, call.along)))
        return name + f"({self.stringify(call.arguments, ', ')})" * bool(call.arguments)

    def _print_Function(self, node: sp.Function) -> str:
        return self._call(call) if (call := as_call(node)) else super()._print_Function(node)

    def _print_Subs(self, node: sp.Subs) -> str:
        return self._call(call) if (call := as_call(node)) else super()._print_Subs(node)

    def _print_Derivative(self, node: sp.Derivative) -> str:
        if call := as_call(node):
            return self._call(call)
        if not node.derivative_count.is_Integer:
            return super()._print_Derivative(node)
        return f"D{''.join(map(self._print, node.variables))}({self._print(node.expr)})"

    def _print_Integral(self, node: sp.Integral) -> str:
        return super()._print_Integral(without_limits(node, node.variables))

    def _print_Float(self, number: sp.Float) -> str:
        return format_float(float(number), self.digits, self.errors.get(abs(float(number)), 0.0))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_Equality(self, equation: sp.Eq) -> str:
        return f"{self._print(equation.lhs)} = {self._print(equation.rhs)}"

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        if not varies(expr) or not expr.has(AppliedUndef):
            return super()._print_Add(expr)
        if self.factors_out_i:
            return format_sum(expr, self._product, lambda body: f"{self._print(sp.I)}{self.times}({body})")
        return join_signed(self._product(value, term) for term, value in coefficients(expr).items())

    def _print_Mul(self, expr: sp.Mul) -> str:
        return self._product(expr)

    def _product(self, *products: sp.Expr) -> str:
        negative, *sides = split_fraction(*products)
        above, below = (
            self.times.join(self.parenthesize(f, PRECEDENCE["Mul"], True) for f in s) for s in sides
        )
        divisor = f"/({below})" if len(sides[1]) > 1 else f"/{below}" if below else ""
        return "-" * negative + (above or "1") + divisor


class _PortablePrinter(TextPrinter):
    factors_out_i = False

    def _name(self, name: str, kind: str = "Symbol") -> str:
        taken = name in sp.__all__ or hasattr(builtins, name) or keyword.iskeyword(name)
        return f"{kind}({name!r})" if taken or not name.isidentifier() else name

    def _call(self, call: Call) -> str:
        """A field or a derivative is one symbol, also at another site."""
        if call.kind == "function" and not call.along:
            return f"{self._name(call.name, 'Function')}({self.stringify(call.arguments, ', ')})"
        return self._name(TextPrinter(None)._call(call))
