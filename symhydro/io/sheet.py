"""A block of numbers under a row of labels, found among titles, units, comments and blank rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from symhydro.io.labels import axis_rank
from symhydro.io.numbers import MISSING, is_number, read_number
from symhydro.support.errors import InputError


@dataclass(frozen=True)
class Row:
    """A comment may hold the labels, as NumPy writes them, and never data."""

    line: int
    cells: list[str]
    comment: bool = False


@dataclass
class Sheet:
    """A column is numbers, or text with ``flaws[index]`` saying where it stops being numbers.

    ``labels`` is None if the block has none. ``preamble`` is the text above it.
    """

    labels: list[str] | None
    columns: list[np.ndarray]
    flaws: dict[int, str] = field(default_factory=dict)
    preamble: str = ""
    notes: list[str] = field(default_factory=list)


def is_data(row: Row) -> bool:
    """Mostly numbers. A title such as "Run, 3" is not."""
    filled = [cell for cell in row.cells[:40] if cell.strip().lower() not in MISSING]
    numbers = sum(map(is_number, filled))
    return not row.comment and numbers > 0 and (2 * numbers > len(filled) or numbers >= 3)


def split_head(rows: Sequence[Row]) -> tuple[int, list[str] | None]:
    """Where the numbers start, and their labels. ``rows`` may be just the first of a long file."""
    data = [index for index, row in enumerate(rows) if is_data(row)]
    if not data:
        raise InputError("it holds no rows of numbers. Check that it is a table of data.")
    widths = [_filled_width(rows[index]) for index in data]
    width = int(np.median(widths))
    start = next(
        index for index, own in zip(data, widths, strict=True) if 2 * own > width or own >= width - 1
    )
    first = rows[start]
    # A matrix has its coordinates in the first row, after a corner that is text, empty or left out.
    following = [len(rows[index].cells) for index in data if index > start][:3]
    if len(first.cells) > 2 and all(map(is_number, first.cells[1 : _filled_width(first)])) and following:
        below = rows[data[data.index(start) + 1]].cells[0]
        if not is_number(first.cells[0]) and is_number(below) and not _labels_above(rows[:start], width):
            return start + 1, first.cells
        if set(following) == {len(first.cells) + 1} and not _labels_above(rows[:start], width):
            return start + 1, ["", *first.cells]
    return start, _labels_above(rows[:start], width)


def _filled_width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells, start=1) if cell.strip()), default=0)


def _labels_above(rows: Sequence[Row], width: int) -> list[str] | None:
    """Of the rows wide enough, the one that names most coordinates: a row of units names none."""
    fitting = []
    for index, row in enumerate(rows):
        named = len({rank[0] for cell in row.cells[:200] if (rank := axis_rank(cell))})
        sure = (
            _filled_width(row) in (width, width - 1)
            if row.comment
            else _filled_width(row) >= max(width - 1, 1)
        )
        if sure and (named or not row.comment) and (named or _filled_width(row) >= width):
            fitting.append((named, not row.comment, index))
    if not fitting:
        return None
    return rows[max(fitting)[2]].cells


def sheet_of(rows: Sequence[Row], decimal: str = ".", *, ragged: bool = False) -> Sheet:
    """Every cell read on its own. ``ragged`` rows may leave out their last empty cells."""
    start, labels = split_head(rows[:400])
    body = [row for row in rows[start:] if not row.comment and _filled_width(row) and row.cells != labels]
    notes = []
    end = len(body)
    while end and (not is_data(body[end - 1]) or _is_summary(body[end - 1], body[0])):
        end -= 1
    if not end:
        raise InputError("it holds no rows of numbers below its labels.")
    if end < len(body):
        notes.append(f"the text from line {body[end].line} on, after the table, was left out.")
    body = body[:end]
    width = max(map(_filled_width, body))
    for row in body:
        usual = len(body[0].cells)
        if not ragged and len(row.cells) != usual and (len(row.cells) < width or _filled_width(row) > usual):
            cause = (
                "The file looks truncated."
                if row is body[-1] and len(row.cells) < usual
                else "Mend that line."
            )
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, and line {body[0].line} has {usual}. {cause}"
            )
    sheet = Sheet(labels, [], preamble=preamble_of(rows[:start]), notes=notes)
    for index in range(width):
        cells = [row.cells[index] if index < len(row.cells) else "" for row in body]
        known = {cell: read_number(cell, decimal) for cell in set(cells)}
        if decimal == "," and None in known.values() and not any("," in cell for cell in known):
            known = {cell: read_number(cell) for cell in known}  # One column may keep its points.
        if None in known.values():
            row, cell = next(
                (row, cell) for row, cell in zip(body, cells, strict=True) if known[cell] is None
            )
            sheet.flaws[index] = (
                f"line {row.line} holds {cell[:40]!r} in column {index + 1}, which is no number"
            )
            sheet.columns.append(np.array([cell.strip() for cell in cells], dtype=object))
        else:
            sheet.columns.append(np.array([known[cell] for cell in cells]))
    return sheet


def _is_summary(row: Row, first: Row) -> bool:
    """A last row such as "Total, , 12.5"."""
    return is_number(first.cells[0]) and row.cells[0].strip().rstrip(":").replace(" ", "").isalpha()


def preamble_of(rows: Iterable[Row]) -> str:
    return "\n".join(" ".join(row.cells) for row in rows)
