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

from symhydro.io.headings import CELL_END, COMMENT, is_data
from symhydro.io.labels import match
from symhydro.io.numbers import decimal_mark, joined_cells
from symhydro.io.request import Request
from symhydro.io.sheet import Batch, Sheet, parse_table, rows_of
from symhydro.io.units import FRACTION
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

# By the number of the row.
Cells = dict[int, list[Any]]
# A time past 24 hours comes as one of the first days of the calendar.
_DAY_ZERO, _NO_DATE, _DAY = datetime(1899, 12, 31), datetime(1900, 2, 28), 86400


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
            stored, units = _cells_of(book[name])
            _fill_merged(stored, path, book[name])
            notes = _read_clocks(stored, units)
            if stored and (sheet := _sheet(stored, units, request)) is not None:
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


def _cells_of(page: Any) -> tuple[Cells, dict[int, str]]:
    """And the unit that the format of a column's cells implies."""
    stored, units = {}, dict[int, str]()
    for line, row in enumerate(page.iter_rows(), start=1):
        if any(cell.value is not None for cell in row):
            stored[line] = [cell.value for cell in row]
            numbers = ((index, cell) for index, cell in enumerate(row) if isinstance(cell.value, int | float))
            units |= {index: FRACTION * cell.number_format.endswith("%") for index, cell in numbers}
    return stored, {index: unit for index, unit in units.items() if unit}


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


def _read_clocks(stored: Cells, units: dict[int, str]) -> list[str]:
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
    first = min(
        (own for own in clocks.values() if isinstance(own, datetime) and own > _NO_DATE), default=None
    )
    seconds = {place: _seconds_of(cell, first) for place, cell in clocks.items()}
    start = next(iter(seconds.values()), 0.0)
    of_day = all(isinstance(own, time) for own in clocks.values())
    # Times of day that are far below the first one come after midnight.
    wraps = of_day and start - max((own for own in seconds.values() if own < start), default=start) > _DAY / 2
    for (line, index), own in seconds.items():
        stored[line][index] = own + _DAY * (wraps and own < start)
        units |= {index: "s"} if in_column[index] > 2 else {}
    return [f"its clock times were taken as seconds{' since the first' * bool(first)}."] * bool(clocks)


def _seconds_of(cell: datetime | time | timedelta, first: datetime | None) -> float:
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell)
    if isinstance(cell, datetime):
        cell = cell - (first if first and cell > _NO_DATE else _DAY_ZERO)
    return cell.total_seconds()


def _sheet(stored: Cells, units: dict[int, str], request: Request) -> Sheet | None:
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
    sheet = parse_table(lambda: batches, replace(request, decimal=decimal))
    return replace(sheet, units=sheet.units | {index - margin: unit for index, unit in units.items()})


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return repr(cell).replace(".", decimal)
    return "" if cell is None else joined_cells(str(cell)).replace(CELL_END, " ")
