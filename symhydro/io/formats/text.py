"""CSV, TSV and whitespace text. The first lines tell the dialect; pandas then reads a regular body fast."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from symhydro.io.contents import Hints
from symhydro.io.numbers import MISSING, decimal_mark, is_number, joined_complex
from symhydro.io.sheet import Row, Sheet, is_data, preamble_of, sheet_of, split_head
from symhydro.support.encoding import detect_encoding
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_HEAD_LINES = 200
_FAST_FROM_BYTES = 200_000
_CHECKED_ROWS = 200_000
_MISSING_SPELLINGS = sorted({spelling for mark in MISSING for spelling in (mark, mark.upper())})
_DELIMITERS = ("\t", ";", ",", "|", None)
# A spreadsheet's errors, such as #DIV/0!, start no comment.
_COMMENT = re.compile(r"\s*\"?(#+(?!N/A|[A-Z/0]+!)|%+|//|!)")
_TRAILING_COMMENT = re.compile(r"\s+#(?!N/A|[A-Z/0]+!).*")


def read_text(path: Path, hints: Hints) -> Sheet:
    size = path.stat().st_size
    check_fits(path.name, (size // 8,))
    with path.open("rb") as stream:
        encoding, guessed = detect_encoding(stream.read(1 << 20), hints.encoding)

    def lines() -> Iterator[str]:
        with path.open(encoding=encoding, errors="replace") as stream:
            yield from (line.rstrip("\n\x1a").lstrip("\ufeff") for line in stream)

    head = list(
        islice(
            (line for line in lines() if line.strip()), 50 * _HEAD_LINES if size < 1 << 22 else _HEAD_LINES
        )
    )
    if not head:
        raise InputError("the file is empty. Save it again.")
    if re.search("[\0-\x08]", head[0] + head[-1]):
        raise InputError(
            "it is no text, and no NumPy, MATLAB, HDF5, NetCDF or Excel file. Save it as one of these."
        )
    delimiter = _delimiter(head)
    sheet = _regular(path, encoding, delimiter, hints, lines()) if size > _FAST_FROM_BYTES else None
    if sheet is None:
        check_fits(path.name, (size,), 12)
        rows = list(_rows(lines(), delimiter))
        sheet = sheet_of(rows, hints.decimal or _decimal(rows, delimiter))
    if guessed and not "".join(sheet.labels or ()).isascii():
        sheet.notes.append(f"its labels were read as {encoding}. If they look wrong, give --encoding.")
    return sheet


def _decimal(rows: list[Row], delimiter: str | None) -> str:
    return decimal_mark((cell for row in rows if is_data(row) for cell in row.cells), delimiter)


def _rows(lines: Iterable[str], delimiter: str | None) -> Iterator[Row]:
    for number, line in enumerate(lines, start=1):
        if line.strip():
            comment = _COMMENT.match(line)
            text = (
                line[comment.end() :] if comment else _TRAILING_COMMENT.sub("", line) if "#" in line else line
            )
            yield Row(number, _split(joined_complex(text), delimiter), bool(comment))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        if not re.search(r"[\"(\[]", line):
            return line.split()
        # A unit in brackets belongs to the label before it.
        return [
            cell.strip('"')
            for cell in re.findall(r'"[^"]*"|\S+(?:\s+(?:\([^-+.\d()][^()]*\)|\[[^\[\]]*\]))?', line)
        ]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _delimiter(lines: list[str]) -> str | None:
    """The one that leaves the largest share of the text in numbers, in more than one column."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return declared[1]
    sample = [line for line in lines[:: max(1, len(lines) // 60)] if not _COMMENT.match(line)]

    def score(delimiter: str | None) -> float:
        rows = [row.cells[:50] for row in _rows(sample, delimiter)]
        clean = [cells for cells in rows if len(cells) > 1]
        return sum(
            sum(map(is_number, cells)) / (sum(map(bool, map(str.strip, cells))) or 1) for cells in clean
        )

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=lambda delimiter: round(scores[delimiter], 6)) if any(scores.values()) else ";"


def _regular(
    path: Path, encoding: str, delimiter: str | None, hints: Hints, lines: Iterable[str]
) -> Sheet | None:
    """The body in one sweep, or None if anything in it is irregular."""
    import pandas as pd

    head = list(islice(_rows(lines, delimiter), _HEAD_LINES))
    try:
        start, labels = split_head(head)
        decimal = hints.decimal or _decimal(head, delimiter)
        with path.open(encoding=encoding) as stream, warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            for _ in range(head[start].line - 1):
                stream.readline()
            options = {
                "sep": delimiter or r"\s+",
                "decimal": decimal,
                "comment": "#",
                "na_values": _MISSING_SPELLINGS,
            }
            frame = pd.read_csv(stream, header=None, index_col=False, dtype=float, **options)
    except (ValueError, IndexError, pd.errors.ParserWarning):
        return None
    columns = [frame[name].to_numpy() for name in frame]
    # pandas pads a short row with NaN, so a gap in the last column may be a damaged line.
    # In a long table only the last row, which truncation hits, is worth the slow reader.
    while columns and np.isnan(columns[-1]).all():
        columns.pop()
    if not columns or np.isnan(columns[-1][-1 if len(frame) > _CHECKED_ROWS else 0 :]).any():
        return None
    return Sheet(labels, columns, preamble=preamble_of(head[:start]))
