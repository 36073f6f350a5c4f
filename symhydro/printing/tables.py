"""One table, shown in a terminal, in a notebook or in LaTeX."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from symhydro.algebra.text import Measured, to_text
from symhydro.printing.html import to_html
from symhydro.printing.latex import Notation, escape, to_latex
from symhydro.printing.lines import breakable

# A string is always text, and is escaped. Mathematics comes as SymPy.
Cell: TypeAlias = str | sp.Basic | Measured


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    marked: int | None = None

    def text(self) -> str:
        if not self.rows:
            return self.title
        lines = [list(self.headers), *([_text(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * min(width, 60) for width in widths])
        marks = ["* " if number - 2 == self.marked else "  " for number in range(len(lines))]
        body = [
            m + "  ".join(map(str.ljust, line, widths)).rstrip() for m, line in zip(marks, lines, strict=True)
        ]
        return "\n".join([self.title] * bool(self.title) + body)

    def markdown(self) -> str:
        def cell(content: Cell) -> str:
            return (
                re.sub(r"([\\`*_|<])", r"\\\1", content)
                if isinstance(content, str)
                else f"`{to_text(content)}`"
            )

        lines = [map(cell, self.headers), ["---"] * len(self.headers), *(map(cell, row) for row in self.rows)]
        return f"{cell(self.title)}\n\n" * bool(self.title) + "\n".join(
            f"| {' | '.join(line)} |" for line in lines
        )

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Cell], style: str = "") -> str:
            styles = [
                f"text-align: left{style}" + "; white-space: nowrap" * isinstance(c, str) for c in cells
            ]
            inner = (f'<{tag} style="{s}">{_html(c)}</{tag}>' for s, c in zip(styles, cells, strict=True))
            return f"<tr>{''.join(inner)}</tr>"

        rows = [
            line("td", row, "; font-weight: bold" * (n == self.marked)) for n, row in enumerate(self.rows)
        ]
        title = f"<p>{_html(self.title)}</p>" if self.title else ""
        return (
            f"{title}<table><thead>{line('th', self.headers)}</thead><tbody>{''.join(rows)}</tbody></table>"
        )

    def latex(self, *, digits: int = 4, notation: Notation = "subscript", wrap_last: bool = False) -> str:
        """A booktabs table. With ``wrap_last`` it fills the line and needs tabularx."""

        def line(cells: Sequence[Cell], marked: bool = False) -> str:
            texts = [escape(c) if isinstance(c, str) else _math(c, digits, notation) for c in cells]
            return " & ".join([texts[0] + r"$^{\ast}$" * marked, *texts[1:]]) + r" \\"

        columns = "l" * (len(self.headers) - wrap_last) + r">{\raggedright\arraybackslash}X" * wrap_last
        name, width = ("tabularx", r"{\linewidth}") if wrap_last else ("tabular", "")
        rows = [line(row, number == self.marked) for number, row in enumerate(self.rows)]
        lines = [rf"\begin{{{name}}}{width}{{{columns}}}", r"\toprule", line(self.headers), r"\midrule"]
        return "\n".join([*lines, *rows, r"\bottomrule", rf"\end{{{name}}}"])


class Tabulated:
    """Gives a class that has ``_tables`` its text and its notebook display."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())


def tables_of(shown: Tabulated) -> Sequence[Table]:
    return shown._tables()


def percent(share: float, *, signed: bool = False) -> str:
    if abs(share) < 1e-12:
        return "0%"
    digits = f"{100 * share:{'+' * signed}.{2 if abs(share) < 0.1 else 3}g}"
    return f"{digits}%"


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else to_text(cell)


def _html(cell: Cell) -> str:
    return html.escape(cell) if isinstance(cell, str) else to_html(cell)


def _math(cell: sp.Basic, digits: int, notation: Notation) -> str:
    # The braces keep a line from breaking inside a number.
    return (
        "$"
        + breakable(to_latex(cell, digits=digits, notation=notation)).replace(r"\times", r"{\times}")
        + "$"
    )
