"""Expressions and equations as LaTeX. The output needs only amsmath."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symhydro.algebra.equations import parse
from symhydro.algebra.fields import Jet, as_jet, is_field
from symhydro.algebra.terms import varies
from symhydro.algebra.text import Measured, format_float, format_sum, split_fraction
from symhydro.algebra.unknowns import primed, stem_and_order
from symhydro.algebra.vectors import is_operator, is_unknown, is_vector
from symhydro.printing.lines import LINE_WIDTH, broken, width
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, unknown
from symhydro.support.names import GREEK, HBAR, greek_name

Notation = Literal["subscript", "partial"]

_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {
    "×": r"\ensuremath{\times}",
    "µ": r"\ensuremath{\mu}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def to_latex(expr: object, *, digits: int = 4, notation: Notation = "subscript") -> str:
    r"""Write an expression, an equation or a system as LaTeX.

    Args:
        expr: SymPy, text that `parse` reads, a list of equations, a result or a law. Other text stays text.
        digits: The significant digits of each decimal number, from 1 to 17.
        notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.

    Returns:
        Text for math mode, without dollar signs. It needs only amsmath. A system or a result is aligned,
        and its long lines are broken.

    >>> import symhydro as sh
    >>> print(sh.to_latex("u_t = nu*u_xx"))
    u_{t} = \nu\, u_{xx}
    """
    if notation not in ("subscript", "partial"):
        raise unknown("notation", notation, ["subscript", "partial"])
    check_whole("digits", digits, 1, 17)
    if isinstance(text := expr, str):
        try:
            expr = parse(text)
        except InputError:
            return rf"\text{{{escape(text)}}}"
    if hasattr(expr, "equations") and hasattr(expr, "latex"):
        return expr.latex(digits=digits, notation=notation)
    expr = getattr(expr, "equations", getattr(expr, "equation", expr))
    if isinstance(expr, list | tuple) and expr and all(isinstance(own, sp.Eq) for own in expr):
        return system_to_latex(expr, digits=digits, notation=notation)
    return _Printer(int(digits), notation).doprint(expr)


def system_to_latex(
    equations: Sequence[sp.Eq | Measured],
    *,
    digits: int = 4,
    notation: Notation = "subscript",
    limit: float = LINE_WIDTH,
) -> str:
    """Aligned at the equals signs, in lines of up to ``limit`` characters."""
    sides = [[to_latex(side, digits=digits, notation=notation) for side in eq.args] for eq in equations]
    room = max(limit - 3 - max(width(left) for left, _ in sides), limit / 2)
    rows = []
    for left, right in sides:
        *start, last = broken(left, limit / 2)
        first, *rest = broken(right, room)
        rows += [*(own + " &" for own in start), f"{last} &= {first}", *(rf"&\quad {own}" for own in rest)]
    if len(rows) == 1:
        return " = ".join(sides[0])
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def escape(text: str) -> str:
    """Users' text for text mode. What plain TeX fonts lack is written as its code point."""
    return "".join(map(_escape_character, text))


def _escape_character(character: str) -> str:
    if greek := _greek(character):
        return rf"\ensuremath{{{greek}}}"
    if character.isspace():
        return " "
    if character in _ESCAPES or (character.isascii() and character.isprintable()):
        return _ESCAPES.get(character, character)
    return character if character in "àáâäåçèéêëíïñóôöøúüßÄÅÉÖØÜ" else f"U+{ord(character):04X}"


def _greek(name: str) -> str | None:
    if name in HBAR:
        return r"\hbar"
    name = greek_name(name) or name
    return "\\" + name if name in GREEK else None


def _word(word: str) -> str:
    if greek := _greek(word):
        return greek
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return rf"\text{{{escape(word)}}}"


def _name(name: str, derivatives: str = "") -> str:
    """``rho0`` and ``n_up`` get subscripts; a comma parts them from the derivatives."""
    stem, *labels = name.split("_") if name.strip("_") == name else [name]
    if (letters := stem.rstrip("0123456789")) and letters != stem:
        stem, labels = letters, [stem[len(letters) :], *labels]
    subscripts = [_word(label) for label in labels] + [derivatives] * bool(derivatives)
    return _word(stem) + (f"_{{{','.join(subscripts)}}}" if subscripts else "")


class _Printer(LatexPrinter):
    def __init__(self, digits: int, notation: Notation) -> None:
        super().__init__({"inv_trig_style": "full"})
        self.digits = digits
        self.notation = notation
        self.errors: Mapping[float, float] = {}

    def doprint(self, expr: Any) -> str:
        expr, self.errors = expr if isinstance(expr, Measured) else (expr, {})
        return super().doprint(primed(expr) if isinstance(expr, sp.Basic) else expr)

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return _name(symbol.name)

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        if not isinstance(call, AppliedUndef):
            return super()._print_Function(call, exp)
        if is_operator(call):
            return rf"\left({self._operator(call)}\right)^{{{exp}}}" if exp else self._operator(call)
        power = f"^{{{exp}}}" if exp else ""
        if is_unknown(call):
            stem, order = stem_and_order(call.name)
            name = _name(stem) + ("'" * order if order < 4 else f"^{{({order})}}")
            argument = rf"\left({self._print(call.args[0])}\right)"
            return name + (argument + power if order else power + argument)
        if is_vector(call):
            return rf"\boldsymbol{{{_name(call.name)}}}{power}"
        return _name(call.name) + self._site(as_jet(call)) + power

    def _site(self, jet: Jet | None) -> str:
        return rf"\left({', '.join(map(self._print, jet.site))}\right)" if jet and jet.shift else ""

    def _operator(self, call: sp.Function) -> str:
        texts = [
            self._print(a) if is_field(a) or is_vector(a) else rf"\left({self._print(a)}\right)"
            for a in call.args
        ]
        forms = {
            "grad": r"\nabla {}",
            "div": r"\nabla \cdot {}",
            "lap": r"\nabla^2 {}",
            "dot": r"{} \cdot {}",
        }
        return forms.get(call.name, r"\left({} \cdot \nabla\right) {}").format(*texts)

    def _print_Derivative(self, node: sp.Derivative) -> str:
        jet = as_jet(node)
        if jet and self.notation == "subscript":
            return _name(jet.field, jet.subscript) + self._site(jet)
        body = (
            self._print(node.expr)
            if jet or is_vector(node.expr)
            else rf"\left({self._print(node.expr)}\right)"
        )
        if self.notation == "subscript":
            return f"{body}_{{{''.join(map(self._print, node.variables))}}}"
        axes = ((self._print(axis), n) for axis, n in node.variable_count)
        operators = (
            r"\partial_" + (a if len(a) == 1 else f"{{{a}}}") + f"^{{{n}}}" * (n != 1) for a, n in axes
        )
        return f"{' '.join(operators)} {body}"

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.exp.is_Number and power.exp.is_negative:
            return self._product(power)
        if power.base.is_Float and r"\times" in (number := self._print(power.base)):
            return rf"\left({number}\right)^{{{self._print(power.exp)}}}"
        if isinstance(power.base, sp.Derivative) and power.exp != sp.S.Half:
            base = self._print(power.base)
            base = base if self.notation == "subscript" else rf"\left({base}\right)"
            return f"{base}^{{{self._print(power.exp)}}}"
        return super()._print_Pow(power)

    def _print_log(self, call: sp.log, exp: str | None = None) -> str:
        if isinstance(call.args[0], sp.Abs) and exp is None:
            return rf"\log{self._print(call.args[0])}"
        return super()._print_log(call, exp)

    def _print_Float(self, number: sp.Float) -> str:
        mantissa, _, exponent = format_float(
            float(number), self.digits, self.errors.get(abs(float(number)), 0.0)
        ).partition("e")
        return rf"{mantissa} \times 10^{{{exponent}}}" if exponent else mantissa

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
