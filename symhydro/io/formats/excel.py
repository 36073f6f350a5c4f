"""Excel workbooks. A formula gives the value that Excel last saved, and is never run."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from symhydro.io.labels import match
from symhydro.io.numbers import decimal_mark, joined_complex
from symhydro.io.request import Request
from symhydro.io.sheet import CELL_END, COMMENT, Batch, Sheet, is_data, parse_table, rows_of
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits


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
            stored = {n: row for n, row in rows if any(cell is not None for cell in row)}
            if stored and (sheet := _sheet(stored, request)) is not None:
                sheets[name] = sheet
            elif stored:
                wordy.append(name)
    if not sheets:
        raise InputError(
            "no sheet holds rows of numbers. If they are formulas, save the file from Excel once."
        )
    for sheet in sheets.values():
        sheet.idle |= dict.fromkeys(wordy, "this sheet holds no rows of numbers")
    return sheets


def _sheet(stored: dict[int, Sequence[object]], request: Request) -> Sheet | None:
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
    return "" if cell is None else joined_complex(str(cell)).replace(CELL_END, " ")
