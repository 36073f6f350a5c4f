"""Excel workbooks. A formula gives the value that Excel last saved, and is never run."""

import re
import zipfile
from bisect import bisect
from collections import Counter
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from symhydro.io.labels import match
from symhydro.io.numbers import decimal_mark, joined_cells
from symhydro.io.request import Request
from symhydro.io.sheet import CELL_END, COMMENT, Batch, Sheet, is_data, parse_table, rows_of
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

# By the number of the row.
Cells = dict[int, list[Any]]


def read_workbook(path: Path, request: Request) -> dict[str, Sheet]:
    """The sheets that hold numbers, by name."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        check_fits(path.name, (sum(member.file_size for member in archive.infolist()) // 4,))
    sheets, wordy = {}, []
    with path.open("rb") as stream:
        book = load_workbook(stream, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        for name in [match(request.sheet, names, "sheet")] if request.sheet else names:
            book[name].reset_dimensions()  # The declared extent may be wrong, or vast.
            rows = enumerate(book[name].iter_rows(values_only=True), start=1)
            stored = {n: list(row) for n, row in rows if any(cell is not None for cell in row)}
            _fill_merged(stored, path, book[name])
            notes = _read_clocks(stored)
            if stored and (sheet := _sheet(stored, request)) is not None:
                sheets[name] = replace(sheet, notes=sheet.notes + notes)
            elif stored:
                wordy.append(name)
    if not sheets:
        raise InputError(
            "no sheet holds rows of numbers. If they are formulas, save the file from Excel once."
        )
    for sheet in sheets.values():
        sheet.idle |= dict.fromkeys(wordy, "this sheet holds no rows of numbers")
    return sheets


def _fill_merged(stored: Cells, path: Path, page: Any) -> None:
    """A cell that is merged down rows of numbers holds for each, as pandas writes the index of a table."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:  # openpyxl lists them only where it holds every cell in memory.
        ranges = re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', archive.read(vars(page)["_worksheet_path"]))
    lines = sorted(stored)
    for left, top, right, bottom in (range_boundaries(own.decode()) for own in ranges):
        if left == right and any(isinstance(cell, int | float) for cell in stored.get(top, ())):
            for line in lines[bisect(lines, top) : bisect(lines, bottom)]:
                if left <= min(len(stored[line]), len(stored[top])):
                    stored[line][left - 1] = stored[top][left - 1]


def _read_clocks(stored: Cells) -> list[str]:
    """Dates and durations become seconds, where they fill a column or a row. A lone date is a title."""
    clocks = {
        (line, index): cell
        for line, row in stored.items()
        for index, cell in enumerate(row)
        if isinstance(cell, datetime | time | timedelta)
    }
    in_row, in_column = (Counter(place[side] for place in clocks) for side in (0, 1))
    clocks = {
        (line, index): cell
        for (line, index), cell in clocks.items()
        if in_row[line] > 2 or (in_column[index] > 2 and sum(own is not None for own in stored[line]) > 2)
    }
    first = min((own for own in clocks.values() if isinstance(own, datetime)), default=None)
    for (line, index), cell in clocks.items():
        if isinstance(cell, time):
            cell = datetime.combine(datetime.min, cell) - datetime.min
        stored[line][index] = (
            cell if isinstance(cell, timedelta) else cell - (first or cell)
        ).total_seconds()
    return [f"its clock times were taken as seconds{' since the first' * bool(first)}."] * bool(clocks)


def _sheet(stored: Cells, request: Request) -> Sheet | None:
    typed = (cell for row in stored.values() for cell in row if isinstance(cell, str))
    decimal = request.decimal or decimal_mark(typed, None)
    margin = min(next(i for i, cell in enumerate(row) if cell is not None) for row in stored.values())
    width = max(map(len, stored.values()))
    check_fits("a sheet", (len(stored), width))
    rows = [
        COMMENT * str(row[margin] if len(row) > margin else "").startswith("# ")
        + CELL_END.join(_text(cell, decimal) for cell in row[margin:])
        + CELL_END * (width - len(row))
        for row in stored.values()
    ]
    batches = [Batch(list(stored), rows)]
    if not any(map(is_data, islice(rows_of(batches), 400))):
        return None
    return parse_table(lambda: batches, replace(request, decimal=decimal))


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return repr(cell).replace(".", decimal)
    return "" if cell is None else joined_cells(str(cell)).replace(CELL_END, " ")
