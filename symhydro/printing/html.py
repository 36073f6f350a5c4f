"""Expressions as plain HTML, which every notebook shows without a maths renderer."""

import html
import re
import unicodedata

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from symhydro.algebra.text import TextPrinter
from symhydro.support.names import GREEK, HBAR


def to_html(expr: sp.Basic, *, digits: int = 5) -> str:
    return _Printer(digits).doprint(expr).replace("-", "−")


def _word(word: str) -> str:
    if word in HBAR:
        return "ħ"
    if word not in GREEK or word.startswith("var"):
        return html.escape(word)
    case = "CAPITAL" if word[0].isupper() else "SMALL"
    return unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")


class _Printer(TextPrinter):
    times = "&thinsp;"

    def _name(self, name: str) -> str:
        name, bracket, site = name.partition("(")
        stem, *labels = map(_word, re.sub(r"(?<=[^\W\d_])(?=\d+(_|$))", "_", name, count=1).split("_"))
        return (
            f"<i>{stem}</i>"
            + (f"<sub>{','.join(labels)}</sub>" if labels else "")
            + html.escape(bracket + site)
        )

    def _print_Pi(self, _: sp.Expr) -> str:
        return "π"

    def _print_ImaginaryUnit(self, _: sp.Expr) -> str:
        return "i"

    def _print_Abs(self, call: sp.Abs) -> str:
        return f"|{self._print(call.args[0])}|"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        return f"{self.parenthesize(power.base, PRECEDENCE['Pow'])}<sup>{self._print(power.exp)}</sup>"
