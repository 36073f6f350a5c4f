"""Expressions and equations as LaTeX for math mode. The output needs only amsmath, and KaTeX reads it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symhydro.algebra.calls import Call, as_call
from symhydro.algebra.terms import varies
from symhydro.algebra.text import (
    Measured,
    format_float,
    format_sum,
    holds_operators,
    operator_sum,
    split_fraction,
)
from symhydro.algebra.unknowns import primed, stem_and_order
from symhydro.algebra.vectors import is_operator
from symhydro.printing.characters import name_in_math
from symhydro.printing.lines import COLUMN, PAGE, broken, width
from symhydro.support.arguments import check_whole
from symhydro.support.errors import unknown

Notation = Literal["subscript", "partial"]

# Without noise, a smaller relative error is that of the arithmetic. Plain text shows none below it either.
_EXACT = 5e-6
# Between the sides of an equation, and before a line that goes on.
_EQUALS, _INDENT = 1.4, 1.0


@dataclass(frozen=True)
class Style:
    """The options of `to_latex`. ``room`` is the width of the page's column."""

    digits: int = 4
    notation: Notation = "subscript"
    errors: bool = True
    room: float = COLUMN

    def __post_init__(self) -> None:
        if self.notation not in ("subscript", "partial"):
            raise unknown("notation", self.notation, ["subscript", "partial"])
        check_whole("digits", self.digits, 1, 17)


class Typeset:
    """Gives a class that has ``_latex`` its public method."""

    def _latex(self, style: Style) -> str:
        raise NotImplementedError

    def latex(
        self, *, digits: int = 4, notation: Notation = "subscript", errors: bool = True, wide: bool = False
    ) -> str:
        """Write it as LaTeX that fits one of two columns, as `to_latex` does.

        Args:
            digits: The significant digits of a decimal number that has no error bar.
            notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.
            errors: Whether to keep the error bars, as in 0.50001(2).
            wide: Fit the line of a page that has one column.

        Returns:
            Formulas for math mode, or tables for the booktabs package.
        """
        return self._latex(Style(digits, notation, errors, PAGE if wide else COLUMN))


class Displayed(Typeset):
    """For formulas, which a notebook shows too."""

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex(wide=True)}$"


def latex_of(result: Typeset, style: Style) -> str:
    return result._latex(style)


def formula(expr: sp.Basic | Measured, style: Style, room: float = inf) -> str:
    """On one line. A root or a fraction that is wider than ``room`` takes a form that can be broken."""
    return _Printer(style, room).doprint(expr)


def formula_lines(expr: sp.Basic | Measured, style: Style, room: float) -> list[str]:
    """There is room to indent all lines but the first."""
    if width(whole := formula(expr, style)) <= room:
        return [whole]
    return broken(formula(expr, style, room - 4 * _INDENT), room - _INDENT)


def system(equations: Sequence[sp.Eq | Measured], style: Style) -> str:
    """Aligned at the equals signs. Where a left side is long, they are aligned at the left."""
    lefts = [formula(own.args[0], style) for own in equations]
    if (room := style.room - _EQUALS - max(map(width, lefts))) < 0.6 * style.room:
        rows = [row for own in equations for row in continued("&", formula_lines(own, style, style.room))]
    else:
        rights = (formula_lines(own.args[1], style, room) for own in equations)
        rows = [
            row for left, right in zip(lefts, rights, strict=True) for row in continued(f"{left} &= ", right)
        ]
    return formula(equations[0], style) if len(rows) == 1 else aligned(rows)


def continued(start: str, lines: Sequence[str]) -> list[str]:
    """Rows of `aligned`, of which the first has this ``start``."""
    return [start + lines[0], *(rf"&\quad {own}" for own in lines[1:])]


def aligned(rows: Sequence[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def scientific(number: str) -> str:
    """From text such as 1.2(3)e-05."""
    mantissa, _, exponent = number.replace(">", "{>}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa


_OPERATORS = {"cdag": r"c^{\dagger}", "bdag": r"b^{\dagger}", "nb": "n^{b}", "Sp": "S^{+}", "Sm": "S^{-}"}
_OPERATORS |= {f"S{axis}": f"S^{{{axis}}}" for axis in "xyz"}


class _Printer(LatexPrinter):
    def __init__(self, style: Style, room: float) -> None:
        super().__init__({"inv_trig_style": "full"})
        self.style, self.room = style, room
        self.errors: Mapping[float, float] = {}

    def doprint(self, expr: Any) -> str:
        expr, errors, from_noise = expr if isinstance(expr, Measured) else Measured(expr, {})
        self.errors, self.least = errors if self.style.errors else {}, 0 if from_noise else _EXACT
        if holds_operators(expr):
            return operator_sum(expr, self._print, self._on_a_site, r"\, ")
        return super().doprint(primed(expr) if isinstance(expr, sp.Basic) else expr)

    def _on_a_site(self, call: sp.Expr, power: int) -> str:
        stem, _, flavour = call.name.partition("_")
        labels = [*map(self._print, call.args), *[name_in_math(flavour)] * bool(flavour)]
        text = f"{_OPERATORS.get(stem) or name_in_math(stem)}_{{{','.join(labels)}}}"
        return text if power == 1 else rf"\left({text}\right)^{{{power}}}"

    def _is_long(self, text: str) -> bool:
        return self.room < inf and width(text) > self.room

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return name_in_math(symbol.name)

    def _print_Function(self, node: sp.Function, exp: str | None = None) -> str:
        if call := as_call(node):
            return self._call(call, f"^{{{exp}}}" if exp else "")
        if is_operator(node):
            return rf"\left({self._operator(node)}\right)^{{{exp}}}" if exp else self._operator(node)
        return self._breakable(super()._print_Function(node, exp))

    def _breakable(self, call: str) -> str:
        """No line ends inside the braces that SymPy puts around an argument."""
        name, bracket, inside = call.partition(r"{\left(")
        return (
            rf"{name}\left({inside[:-1]}" if bracket and call.endswith(")}") and self._is_long(call) else call
        )

    def _call(self, call: Call, power: str = "") -> str:
        stem, order = stem_and_order(call.name)
        axes = [name_in_math(str(own)) for own in call.along]
        lowered = self.style.notation == "subscript" and not any(isinstance(own, int) for own in call.along)
        name = name_in_math(stem, _subscript(axes) * lowered)
        if call.kind == "vector":
            name = rf"\boldsymbol{{{name_in_math(stem)}}}" + f"_{{{_subscript(axes)}}}" * bool(
                axes and lowered
            )
        name += "'" * order if order < 4 else f"^{{({order})}}"
        arguments = rf"\left({', '.join(map(self._print, call.arguments))}\right)" * bool(call.arguments)
        text = name + (arguments + power if order or call.kind == "field" else power + arguments)
        return text if lowered else _partials(axes) + text

    def _operator(self, call: sp.Function) -> str:
        texts = [
            self._print(a) if a.is_Function and as_call(a) else rf"\left({self._print(a)}\right)"
            for a in call.args
        ]
        forms = {
            "grad": r"\nabla {}",
            "div": r"\nabla \cdot {}",
            "lap": r"\nabla^2 {}",
            "dot": r"{} \cdot {}",
            "curl": r"\nabla \times {}",
            "cross": r"{} \times {}",
        }
        return forms.get(call.name, r"\left({} \cdot \nabla\right) {}").format(*texts)

    def _print_Subs(self, node: sp.Subs) -> str:
        return self._call(call) if (call := as_call(node)) else super()._print_Subs(node)

    def _print_Derivative(self, node: sp.Derivative) -> str:
        if call := as_call(node):
            return self._call(call)
        if not node.derivative_count.is_Integer:
            return super()._print_Derivative(node)
        body, axes = rf"\left({self._print(node.expr)}\right)", list(map(self._print, node.variables))
        return (
            f"{body}_{{{_subscript(axes)}}}" if self.style.notation == "subscript" else _partials(axes) + body
        )

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.exp.is_Number and power.exp.is_negative:
            return self._product(power)
        if power.base.is_Float and r"\times" in (number := self._print(power.base)):
            return rf"\left({number}\right)^{{{self._print(power.exp)}}}"
        if isinstance(power.base, sp.Derivative | sp.Subs) and power.exp != sp.S.Half:
            base = self._print(power.base)
            base = rf"\left({base}\right)" if base.startswith(r"\partial") else base
            return f"{base}^{{{self._print(power.exp)}}}"
        if (text := super()._print_Pow(power)).startswith(r"\sqrt") and self._is_long(text):
            return rf"\left({self._print(power.base)}\right)^{{1/{power.exp.q}}}"
        return text

    def _print_ExpBase(self, call: sp.exp, exp: str | None = None) -> str:
        if not self._is_long(text := super()._print_ExpBase(call, exp)) or exp:
            return text
        return rf"\exp\left({self._print(call.args[0])}\right)"

    def _print_Abs(self, call: sp.Abs, exp: str | None = None) -> str:
        if not self._is_long(text := super()._print_Abs(call, exp)):
            return text
        return rf"\left|{self._print(call.args[0])}\right|" + f"^{{{exp}}}" * bool(exp)

    def _print_log(self, call: sp.log, exp: str | None = None) -> str:
        if isinstance(call.args[0], sp.Abs) and exp is None:
            return rf"\log{self._print(call.args[0])}"
        return self._breakable(super()._print_log(call, exp))

    def _print_Float(self, number: sp.Float) -> str:
        value, digits = float(number), int(self.style.digits)
        text = format_float(value, digits, error := self.errors.get(abs(value), 0.0))
        if "(" not in text and self.least * abs(value) < error < inf:
            text = format_float(value, 17, error)
        return scientific(text)

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        if not expr.has(AppliedUndef):
            return super()._print_Add(expr)
        return format_sum(expr, self._product, r"i \left({}\right)".format)

    def _print_Mul(self, expr: sp.Mul) -> str:
        return self._product(expr)

    def _product(self, *products: sp.Expr) -> str:
        negative, above, below = split_fraction(*products)
        if not any(factor.has(sp.Derivative, sp.Float) or is_operator(factor) for factor in above + below):
            return "-" * negative + (self._fraction(above, below) or "1")
        # The coefficient and the term each get their own bar: (π⁴/3) ρ³ρ_x.
        parts = [
            self._fraction([f for f in above if varies(f) == kind], [f for f in below if varies(f) == kind])
            for kind in (False, True)
        ]
        gap = r" \cdot " if parts[1][:1].isdigit() else r"\, "
        return "-" * negative + (gap.join(filter(None, parts)) or "1")

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        if not below:
            return self._row(above)
        top, bottom = (self._print(s[0]) if len(s) == 1 else self._row(s) for s in (above, below))
        if self._is_long(bottom):
            return rf"{self._row(above)} \left({bottom}\right)^{{-1}}".lstrip()
        if self._is_long(top):
            return rf"\frac{{1}}{{{bottom}}} {self._row(above)}"
        return rf"\frac{{{top or 1}}}{{{bottom}}}"

    def _row(self, factors: list[sp.Expr]) -> str:
        row, worded = "", False
        for position, factor in enumerate(factors, start=1):
            text = self._print(factor)
            acts_rightwards = text.startswith((r"\partial", r"\nabla")) and position < len(factors)
            if factor.is_Add or acts_rightwards:
                text = rf"\left({text}\right)"
            # Names of several letters would run together.
            before, worded = worded, text.startswith((r"\mathrm", r"\text"))
            gap = r" \cdot " if text[0].isdigit() else r"\, " if before or worded else " "
            row += gap * bool(row) + text
        return row


def _subscript(axes: Sequence[str]) -> str:
    return (" " * any(own.startswith("\\") for own in axes)).join(axes)


def _partials(axes: Sequence[str]) -> str:
    return "".join(
        r"\partial_" + (axis if len(axis) == 1 else f"{{{axis}}}") + f"^{{{count}}}" * (count > 1) + " "
        for axis, count in Counter(axes).items()
    )
