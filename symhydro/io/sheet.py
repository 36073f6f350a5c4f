"""The one parser of tables: numbers under their labels, among titles, units, comments and blank rows.

Text files and workbooks both hand it their rows in batches. Where a batch ends changes nothing.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile
from typing import Any, NamedTuple

import numpy as np

from symhydro.io.headings import CELL_END, COMMENT, Row, filled_width, heading_of, is_data, is_partly_empty
from symhydro.io.labels import find_axes, matching
from symhydro.io.numbers import (
    IN_BRACKETS,
    MISSING,
    decimal_mark,
    is_number,
    quantity_in,
    read_cells,
    read_errors,
    read_number,
)
from symhydro.io.request import Request
from symhydro.io.units import in_the_first_unit
from symhydro.support.errors import InputError

# The labels are looked for among this many first rows, and a footer among as many last ones.
_MARGIN_ROWS = 400
_BLANK = f" \t\r\u00a0{CELL_END}"
_BLANK_ROW = re.compile(f"\n[{_BLANK}]*\n")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


class Batch(NamedTuple):
    lines: Sequence[int]
    rows: list[str]


@dataclass
class Sheet:
    """A column is numbers, or holds text too, and ``flaws[index]`` then says where.

    ``labels`` is None if the block has none. ``preamble`` is the text above it. ``unread`` gives the reason
    for each part of the source that is not in it, and ``idle`` for those that are plainly no data. By index,
    ``errors`` are those that stand in a column's cells, and ``units`` those of a row below the labels.
    """

    labels: list[str] | None
    columns: list[np.ndarray]
    flaws: dict[int, str] = field(default_factory=dict)
    preamble: str = ""
    notes: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    errors: dict[int, np.ndarray] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)


def rows_of(batches: Iterable[Batch]) -> Iterator[Row]:
    return (Row.of(*entry) for batch in batches for entry in zip(*batch, strict=True) if entry[1].strip())


def parse_table(
    batches: Callable[[], Iterable[Batch]],
    request: Request,
    delimiter: str | None = None,
    bulk: Callable[[int, int], list[np.ndarray] | None] | None = None,
) -> Sheet:
    """``batches`` starts from the top each time that it is called. ``bulk`` may read so many columns at once,
    from a line on.
    """
    head = list(islice(rows_of(batches()), _MARGIN_ROWS))
    start, labels = heading_of(head)
    if start == len(head):
        raise InputError("it holds no rows of numbers below its labels.")
    plain = (labels or not start) and request.decimal != "," and not request.shots
    if bulk and plain and (columns := bulk(head[start].line, len(head[start].cells))):
        sheet = Sheet(labels, columns)
    else:
        sheet = _row_by_row(batches, head, start, labels, request, delimiter)
    sheet.preamble = "\n".join(" ".join(row.cells) for row in head[:start])
    if start > 1 and head[start - 2].cells is labels and not any(map(is_number, head[start - 1].cells)):
        sheet.units = (
            dict(enumerate(cell.strip().strip("()[]") for cell in head[start - 1].cells)) | sheet.units
        )
    return sheet


def _row_by_row(
    batches: Callable[[], Iterable[Batch]],
    head: Sequence[Row],
    start: int,
    labels: list[str] | None,
    request: Request,
    delimiter: str | None,
) -> Sheet:
    decimal = request.decimal or decimal_mark(_cells_near_marks(batches()), delimiter)
    body = _Body(
        [row for row in head[start:] if not row.comment and filled_width(row)], labels, decimal, request
    )
    pending = Batch([], [])
    for batch in batches():
        more = body.data_in(batch)
        lines, rows = [*pending.lines, *more.lines], pending.rows + more.rows
        body.take(Batch(lines[:-_MARGIN_ROWS], rows[:-_MARGIN_ROWS]))
        pending = Batch(lines[-_MARGIN_ROWS:], rows[-_MARGIN_ROWS:])
    end = len(pending.rows)
    while end and body.is_footer(Row.of(0, pending.rows[end - 1])):
        end -= 1
    body.take(Batch(pending.lines[:end], pending.rows[:end]))
    sheet = body.sheet()
    if labels is None:  # Its rows have no coordinates, so one that is lost moves all others.
        above = [row.line for row in head[:start] if filled_width(row) and body.is_whole(row)]
        for line in [*above, *(own for own in body.empty_lines if own < body.last_line)][:1]:
            sheet.notes.append(
                f"line {line} has few values or none, and was left out. If it is data, write nan in its gaps."
            )
    if end < len(pending.rows):
        sheet.notes.append(f"the text from line {pending.lines[end]} on, after the table, was left out.")
    return sheet


def _cells_near_marks(batches: Iterable[Batch]) -> Iterator[str]:
    """Those of each row of data that has a point or a comma."""
    for batch in batches:
        for line, text in zip(*batch, strict=True):
            if ("." in text or "," in text) and is_data(row := Row.of(line, text)):
                yield from row.cells


class _Body:
    """The rows below the labels, gathered column by column."""

    def __init__(
        self, first: Sequence[Row], labels: list[str] | None, decimal: str, request: Request
    ) -> None:
        if not first:
            raise InputError("it holds no rows of numbers below its labels.")
        self._first, self._labels, self._width = first[0], labels, len(first[0].cells)
        self._label_row = CELL_END.join(labels or ())
        self._marks = [decimal] * self._width
        if decimal == ",":  # Among decimal commas, one column may keep its points.
            data = [row.cells for row in first if is_data(row)]
            for index in range(self._width):
                if _keeps_points([cells[index] for cells in data if index < len(cells)]):
                    self._marks[index] = "."
        # Bitstrings stay text, or they would lose their leading zeros.
        strings = (matching(name, labels or ()) for name in request.shot_names)
        has_sites = "x" in request.named_grids or "x" in find_axes(labels or ())
        self._strings = {labels.index(label) for label in strings if labels and label and not has_sites}
        self._parts: list[list[np.ndarray]] = [[] for _ in range(self._width)]
        self._filled, self._flaws, self.last_line = 0, dict[int, str](), 0
        self._short: dict[int, int] = {}
        self._has_brackets, self._time = False, request.named_grids.get("t")
        # By column and first row.
        self._errors: dict[int, dict[int, np.ndarray]] = {}
        self.empty_lines: list[int] = []

    def is_whole(self, row: Row) -> bool:
        return self._width > 1 and is_partly_empty(row, self._width)

    def data_in(self, batch: Batch) -> Batch:
        top, repeated, text = self._first.line, self._label_row, "\n".join(["", *batch.rows, ""])
        if batch.lines[0] >= top and not (
            COMMENT in text or f"\n{repeated}\n" in text or _BLANK_ROW.search(text)
        ):
            return batch
        self.empty_lines += [
            line
            for line, row in zip(*batch, strict=True)
            if line >= top and not row.strip(_BLANK) and self.is_whole(Row.of(line, row))
        ]
        kept = [
            i
            for i, (line, row) in enumerate(zip(*batch, strict=True))
            if line >= top and row.strip(_BLANK) and row[0] != COMMENT and row != repeated
        ]
        return Batch([batch.lines[i] for i in kept], [batch.rows[i] for i in kept])

    def is_footer(self, row: Row) -> bool:
        """Words, or a last row such as "Total, , 12.5"."""
        if self._labels is None and self.is_whole(row):
            return False
        summary = (
            is_number(self._first.cells[0]) and row.cells[0].strip().rstrip(":").replace(" ", "").isalpha()
        )
        return not is_data(row) or (summary and row.cells[0].strip().lower() not in MISSING)

    def take(self, batch: Batch) -> None:
        lines, rows = batch
        if not rows:
            return
        self.last_line, ends = lines[-1], self._width - 1
        if (block := self._all_numbers(rows)) is not None:
            self._filled = self._width
            for parts, column in zip(self._parts, block.T, strict=True):
                parts.append(column)
            return
        for i in [i for i, row in enumerate(rows) if row.count(CELL_END) != ends]:
            row = Row.of(lines[i], rows[i])
            if filled_width(row) > self._width:
                raise self._uneven(row.line, len(row.cells))
            self._short.setdefault(len(row.cells), row.line)
            rows[i] = CELL_END.join((row.cells + [""] * self._width)[: self._width])
        cells = (text := CELL_END.join(rows)).split(CELL_END)
        self._has_brackets |= "(" in text and bool(IN_BRACKETS.search(text))
        for index, parts in enumerate(self._parts):
            own = cells[index :: self._width]
            if index >= self._filled and any(map(str.strip, own)):
                self._filled = index + 1
            if index in self._strings:
                parts.append(np.array([cell.strip() for cell in own], dtype=object))
            else:
                if (errors := read_errors(own, self._marks[index])) is not None:
                    self._errors.setdefault(index, {})[sum(map(len, parts))] = errors
                parts.append(read_cells(own, self._marks[index]))
            if parts[-1].dtype == object and index not in self._flaws:
                i = next(i for i, value in enumerate(parts[-1]) if isinstance(value, str))
                self._flaws[index] = (
                    f"line {lines[i]} holds {own[i][:40]!r} in column {index + 1}, which is no number"
                )

    def _all_numbers(self, rows: list[str]) -> np.ndarray | None:
        """The same numbers as cell by cell, and far sooner, if the rows hold nothing else."""
        with suppress(ValueError):
            if not self._strings and "," not in self._marks:
                block = np.loadtxt(rows, delimiter=CELL_END, comments=None, ndmin=2)
                return block if block.shape == (len(rows), self._width) else None
        return None

    def sheet(self) -> Sheet:
        if not self.last_line:
            raise InputError("it holds no rows of numbers below its labels.")
        for count, line in self._short.items():
            if count < self._filled:
                raise self._uneven(line, count)
        # Separators at the end of each line make no column, unless it has a label.
        width = max(self._filled, min(filled_width(Row(0, self._labels or [])), self._width))
        sheet = Sheet(self._labels, [np.concatenate(parts) for parts in self._parts[:width]], self._flaws)
        for index in set(sheet.flaws) - self._strings:
            dates = _from_dates(sheet.columns[index]) if self._is_time(index) else None
            sheet.notes += ["its dates were taken as seconds since the first."] * bool(dates)
            if found := dates or _in_one_unit(sheet.columns[index], self._marks[index]):
                sheet.columns[index], sheet.units[index] = found
                del sheet.flaws[index]
        sheet.notes += ["numbers in brackets were taken as negative."] * self._has_brackets
        for index, parts in self._errors.items():
            sheet.errors[index] = np.full(len(sheet.columns[index]), np.nan)
            for first, errors in parts.items():
                sheet.errors[index][first : first + len(errors)] = errors
        return sheet

    def _is_time(self, index: int) -> bool:
        label = "".join((self._labels or [])[index : index + 1])
        return (
            bool(label)
            and matching(self._time or find_axes(self._labels or ()).get("t", ""), [label]) is not None
        )

    def _uneven(self, line: int, count: int) -> InputError:
        cause = (
            "The file looks truncated."
            if line == self.last_line and count < self._width
            else "Mend that line."
        )
        return InputError(
            f"line {line} has {count} cells, and line {self._first.line} has {self._width}. {cause}"
        )


def _in_one_unit(column: np.ndarray, decimal: str) -> tuple[np.ndarray, str] | None:
    """A column whose cells all have a unit, in that of the first."""
    cells = list(dict.fromkeys(own for own in column if own == own))
    quantities: list[Any] = list(
        takewhile(bool, (isinstance(own, str) and quantity_in(own, decimal) for own in cells))
    )
    if len(quantities) < len(cells) or not (numbers := in_the_first_unit(quantities)):
        return None
    known = dict(zip(cells, numbers, strict=True))
    return np.array([known.get(cell, np.nan) for cell in column]), quantities[0][1]


def _from_dates(column: np.ndarray) -> tuple[np.ndarray, str] | None:
    """Only those of ISO 8601 are unambiguous."""
    import pandas as pd

    if not all(isinstance(own, str) and _ISO_DATE.match(own) for own in set(column)):
        return None
    dates = pd.to_datetime(pd.Series(column), format="ISO8601", utc=True, errors="coerce")
    return None if dates.hasnans else ((dates - dates.min()).dt.total_seconds().to_numpy(), "s")


def _keeps_points(cells: Sequence[str]) -> bool:
    return not any("," in cell for cell in cells) and any(
        read_number(cell, ",") is None and "." in cell for cell in cells
    )
