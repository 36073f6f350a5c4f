"""Whatever a user has in hand, as LaTeX."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from numbers import Number
from typing import Any

import sympy as sp

from symhydro.algebra.error_bars import as_number
from symhydro.algebra.phase_space import parse
from symhydro.algebra.text import Measured
from symhydro.printing.characters import in_math, runs
from symhydro.printing.formulas import (
    Notation,
    Style,
    Typeset,
    aligned,
    continued,
    formula,
    formula_lines,
    latex_of,
    system,
)
from symhydro.printing.lines import COLUMN, PAGE
from symhydro.printing.tables import Cell, Table, tables_in_latex
from symhydro.support.errors import InputError

__all__ = ["Notation", "escape", "system_to_latex", "to_latex"]


def to_latex(
    expr: object,
    *,
    digits: int = 4,
    notation: Notation = "subscript",
    errors: bool = True,
    wide: bool = False,
) -> str:
    r"""Write an expression, an equation, a system or any result as LaTeX.

    Args:
        expr: SymPy, text that `parse` reads, a list of either, a result or a law. Other text stays text.
        digits: The significant digits of a decimal number that has no error bar, from 1 to 17.
        notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.
        errors: Whether to keep a result's error bars, as in 0.50001(2).
        wide: Fit the line of a page that has one column.

    Returns:
        Formulas for math mode, without dollar signs, which need amsmath. A result that prints as a table,
        such as a frontier, is one here too, and needs booktabs. A list or a result fits one of two columns.

    >>> import symhydro as sh
    >>> print(sh.to_latex("u_t = nu*u_xx"))
    u_{t} = \nu\, u_{xx}
    """
    return _written(expr, Style(digits, notation, errors, PAGE if wide else COLUMN))


def _written(expr: object, style: Style) -> str:
    if isinstance(expr, Typeset):
        return latex_of(expr, style)
    if isinstance(text := expr, str):
        try:
            expr = parse(text)
        except InputError:
            return in_math(text)
    if isinstance(expr, sp.Basic | Measured | sp.MatrixBase | Number):
        return formula(expr, style)
    if hasattr(expr, "equations"):
        expr = expr.equations
    elif hasattr(expr, "equation"):
        expr = [expr.equation]
    if isinstance(expr, list | tuple) and expr:
        return _listed(expr, style)
    return tables_in_latex([table], style) if (table := _table(expr)) else in_math(str(expr))


def system_to_latex(equations: Sequence[sp.Eq], *, digits: int = 4, notation: Notation = "subscript") -> str:
    return system(equations, Style(digits, notation))


def escape(text: str) -> str:
    """Users' text, letter by letter, for the text of a document."""
    return "".join(rf"\ensuremath{{{own}}}" if is_math else own for is_math, own in runs(text))


def _listed(items: Sequence[Any], style: Style) -> str:
    """One below the other."""
    if all(isinstance(own, sp.Eq) for own in items):
        return system(items, style)
    lines = (
        formula_lines(own, style, style.room) if isinstance(own, sp.Basic) else [_written(own, style)]
        for own in items
    )
    return aligned([row for own in lines for row in continued("&", own)])


def _table(held: Any) -> Table | None:
    """Of a pandas table, a mapping, or a record that has no form of its own."""
    if hasattr(held, "itertuples"):
        rows = [list(map(_cell, row)) for row in held.itertuples(index=bool(held.index.name))]
        return Table([str(own) for own in (held.index.name, *held.columns) if own is not None], rows)
    if is_dataclass(held) and not isinstance(held, type):
        held = {
            own.name.replace("_", " "): getattr(held, own.name) for own in fields(held) if own.name[0] != "_"
        }
    if isinstance(held, Mapping):
        return Table(["", ""], [[_cell(key), _cell(own)] for key, own in held.items() if own is not None])
    return None


def _cell(value: object) -> Cell:
    if isinstance(value, float | complex):
        return as_number(value) if value == value else ""
    return value if isinstance(value, sp.Basic) else str(value)
