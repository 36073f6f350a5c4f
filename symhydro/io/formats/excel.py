"""Excel workbooks. A formula gives the value that Excel last saved, and is never run."""

import zipfile
from pathlib import Path

from symhydro.io.contents import Hints
from symhydro.io.labels import match
from symhydro.io.numbers import decimal_mark, joined_complex
from symhydro.io.sheet import Row, Sheet, is_data, sheet_of
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits


def read_workbook(path: Path, hints: Hints) -> dict[str, Sheet]:
    """The sheets that hold numbers, by name."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        check_fits(path.name, (sum(member.file_size for member in archive.infolist()) // 4,))
    sheets = {}
    with path.open("rb") as stream:
        book = load_workbook(stream, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        for name in [match(hints.sheet, names, "sheet")] if hints.sheet else names:
            book[name].reset_dimensions()  # The declared extent may be wrong, or vast.
            stored = [
                (n, row)
                for n, row in enumerate(book[name].iter_rows(values_only=True), start=1)
                if any(c is not None for c in row)
            ]
            typed = (cell for _, row in stored for cell in row if isinstance(cell, str))
            decimal = hints.decimal or decimal_mark(typed, None)
            margin = min(
                (next(i for i, cell in enumerate(row) if cell is not None) for _, row in stored), default=0
            )
            rows = [
                Row(n, [_text(cell, decimal) for cell in row[margin:]], str(row[0]).startswith("# "))
                for n, row in stored
            ]
            if any(map(is_data, rows[:400])):
                sheets[name] = sheet_of(rows, decimal, ragged=True)
    if not sheets:
        raise InputError(
            "no sheet holds rows of numbers. If they are formulas, save the file from Excel once."
        )
    return sheets


def _text(cell: object, decimal: str) -> str:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return repr(cell).replace(".", decimal)
    return "" if cell is None else joined_complex(str(cell))
