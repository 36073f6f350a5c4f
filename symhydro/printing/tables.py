"""One table, shown in a terminal, in a notebook or in LaTeX."""

import html
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import TypeAlias

import sympy as sp

from symhydro.algebra.text import Measured, to_text
from symhydro.printing.formulas import Style, Typeset, aligned, formula_lines
from symhydro.printing.html import to_html
from symhydro.printing.lines import width
from symhydro.printing.prose import prose, prose_in_math
from symhydro.printing.tabular import LONG, Block, boxed, joined, paragraph, tabulars, wrapped

# A string is always text, and is escaped. Mathematics comes as SymPy.
Cell: TypeAlias = str | sp.Basic | Measured
# In em. A wider label takes several lines.
_LABEL = 7.0


@dataclass(frozen=True)
class Table:
    """One of two columns, of which the first has no header, is a list of labelled formulas."""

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

    def blocks(self, style: Style) -> list[Block]:
        """In LaTeX, with a star on the marked row."""
        titles = [paragraph(prose(line, style), style.room) for line in self.title.splitlines()]
        used = [column for column in range(len(self.headers)) if any(row[column] != "" for row in self.rows)]
        if not used:
            return titles
        rows = [
            [partial(_lines, row[column], style, (number, column) == (self.marked, 0)) for column in used]
            for number, row in enumerate(self.rows)
        ]
        keys = 1 + (len({_text(row[used[0]]) for row in self.rows}) < len(rows))
        first, *others = tabulars([prose(self.headers[own], style) for own in used], rows, style.room, keys)
        blocks = [joined([*titles, first]), *others]
        if self.marked is not None:
            blocks[-1] = joined([blocks[-1], paragraph(r"$^{\ast}$ The chosen one.", style.room)])
        return blocks


class Tabulated(Typeset):
    """Gives a class that has ``_tables`` its text, its LaTeX and its notebook display."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(table.text() for table in self._tables())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self._tables())

    def _latex(self, style: Style) -> str:
        """Labelled formulas are for math mode, as an equation is."""
        first, *others = tables = self._tables()
        if others or first.title or len(first.headers) != 2 or first.headers[0] or not first.rows:
            return tables_in_latex(tables, style)
        return _labelled(first.rows, style)


def tables_in_latex(tables: Sequence[Table], style: Style) -> str:
    return boxed([block for table in tables for block in table.blocks(style)])


def tables_of(shown: Tabulated) -> Sequence[Table]:
    return shown._tables()


def percent(share: float, *, signed: bool = False) -> str:
    if abs(share) < 1e-12:
        return "0%"
    digits = f"{100 * share:{'+' * signed}.{2 if abs(share) < 0.1 else 3}g}"
    return f"{float(digits):{'+' * signed}.0f}%" if "e+" in digits else f"{digits}%"


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else to_text(cell)


def _html(cell: Cell) -> str:
    return html.escape(cell) if isinstance(cell, str) else to_html(cell)


def _lines(cell: Cell, style: Style, starred: bool, room: float) -> list[str]:
    if isinstance(cell, str):
        first, *rest = wrapped(prose(cell, style), room)
    else:
        first, *rest = (f"${line}$" for line in formula_lines(cell, style, max(room, LONG)))
        # The empty group keeps a line's first sign a binary one.
        rest = [r"\quad${}" + line[1:] for line in rest]
    return [first + r"$^{\ast}$" * starred, *rest]


def _labelled(rows: Sequence[Sequence[Cell]], style: Style) -> str:
    def lines(cell: Cell, room: float) -> list[str]:
        if isinstance(cell, str):
            return [
                prose_in_math(own, style)
                for own in textwrap.wrap(cell, int(room / 0.5), break_long_words=False) or [""]
            ]
        return formula_lines(cell, style, room)

    labels = [lines(label, _LABEL) for label, _ in rows]
    room = style.room - 1 - max(width(line) for own in labels for line in own)
    written = []
    for label, (_, value) in zip(labels, rows, strict=True):
        first, *rest = lines(value, room)
        # Behind an alignment mark, a sign would be a binary one.
        values = [re.sub("^-", "{-}", first), *(rf"\quad {own}" for own in rest)]
        written += [f"&{left} &&{right}" for left, right in zip_longest(label, values, fillvalue="")]
    return aligned(written)
