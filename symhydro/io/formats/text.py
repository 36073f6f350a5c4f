"""CSV, TSV and whitespace text, as rows for the parser of tables. The first lines tell the dialect."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.headings import CELL_END, COMMENT
from symhydro.io.numbers import is_number, joined_cells
from symhydro.io.request import Request
from symhydro.io.sheet import Batch, Sheet, parse_table
from symhydro.support.encoding import detect_encoding
from symhydro.support.errors import InputError
from symhydro.support.language import in_both, option
from symhydro.support.memory import check_fits

_HEAD_CHARACTERS = 1 << 20
_SAMPLED_LINES = 2000
_BATCH_CHARACTERS = 1 << 18
_DELIMITERS = ("\t", ";", ",", "|", None)
# A spreadsheet's errors, such as #DIV/0!, start no comment.
_COMMENT = re.compile(r"\s*\"?(#+(?!N/A|[A-Z/0]+!)|%+|//|!)")
_TRAILING_COMMENT = re.compile(r"\s+#(?!N/A|[A-Z/0]+!).*")
# Without any of these, a line is cut at each delimiter and nothing more.
_SPECIAL = (*'#%!"([\ufeff\x1a', "//", " + ", " - ", "±", "+/-", " +- ", "\\pm", "@")
# COMSOL's labels, such as u (K) @ t=0.2, D=1.
_SETTING = r"\w+=[^\s,;]+(?: [^\W\d]{1,3}(?=[,;]|\s\s|$))?"
_AT_A_TIME = rf"\S+(?: \(\S*\))? @ {_SETTING}(?:[,;] {_SETTING})*"
# Below this size, the parser of pandas saves nothing.
_BULK_FROM_BYTES = 1 << 21


def read_text(path: Path, request: Request) -> Sheet:
    check_fits(path.name, (path.stat().st_size // 4,))
    with path.open("rb") as stream:
        encoding, guessed = detect_encoding(stream.read(_HEAD_CHARACTERS), request.encoding)
    with path.open(encoding=encoding, errors="replace") as stream:
        lines = stream.readlines(_HEAD_CHARACTERS) + list(islice(stream, 3))  # A header may be as long.
    head = [line for line in map(_bare, lines[:: len(lines) // _SAMPLED_LINES + 1]) if line.strip()]
    if not head:
        raise InputError("the file is empty. Save it again.")
    if re.search("[\0-\x08]", head[0] + head[-1]):
        raise InputError(
            "it is no text, and no NumPy, MATLAB, HDF5, NetCDF, Parquet, Excel or image file. Save it as one."
        )
    delimiter = _delimiter(head)
    is_large = path.stat().st_size > _BULK_FROM_BYTES and "0\n".encode(encoding).endswith(b"0\n")
    bulk = partial(_plain_columns, path, delimiter) if is_large else None
    sheet = parse_table(lambda: _batches(path, encoding, delimiter), request, delimiter, bulk)
    if guessed and not "".join(sheet.labels or ()).isascii():
        sheet.notes.append(
            in_both(f"its labels were read as {encoding}. If they look wrong, give {option('encoding')}.")
        )
    return sheet


def _plain_columns(path: Path, delimiter: str | None, first_line: int, width: int) -> list[np.ndarray] | None:
    """None unless all from that line on is rows of so many plain numbers."""
    import pandas as pd

    options: dict[str, Any] = {"sep": delimiter or r"\s+", "header": None, "skiprows": first_line - 1}
    options |= {"dtype": float, "keep_default_na": False, "na_values": ["", "nan", "NaN"]}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"
    with path.open("rb") as stream:
        head = b"".join(islice(stream, first_line - 1))
    try:
        columns = [own.to_numpy() for _, own in pd.read_csv(path, compression=None, **options).items()]
    except ValueError:
        return None
    # pandas fills up a short row in silence, and counts lines otherwise within quotes.
    if (
        len(columns) != width
        or np.isnan(columns[0]).any()
        or any(own.count(b'"') % 2 for own in head.split(b"\n"))
    ):
        return None
    if (gaps := np.isnan(columns[-1])).any():
        mark = (delimiter or "\0").encode()
        if gaps.all() or path.read_bytes().count(mark, len(head)) != len(gaps) * (width - 1):
            return None
    return columns


def _batches(path: Path, encoding: str, delimiter: str | None) -> Iterator[Batch]:
    with path.open(encoding=encoding, errors="replace") as stream:
        first = 1
        while text := stream.read(_BATCH_CHARACTERS) + stream.readline():
            text = text.removesuffix("\n").replace(CELL_END, "\ufffd").replace(COMMENT, "\ufffd")
            if any(mark[0] in text and mark in text for mark in _SPECIAL):
                rows = [_row(_bare(line), delimiter) for line in text.split("\n")]
            elif delimiter is None:
                rows = [CELL_END.join(line.split()) for line in text.split("\n")]
            else:
                rows = text.replace(delimiter, CELL_END).split("\n")
            yield Batch(range(first, first + len(rows)), rows)
            first += len(rows)


def _bare(line: str) -> str:
    return line.rstrip("\n\x1a").lstrip("\ufeff")


def _row(line: str, delimiter: str | None) -> str:
    comment = _COMMENT.match(line)
    if comment:
        line = line[comment.end() :]
    elif "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    return COMMENT * bool(comment) + CELL_END.join(_split(joined_cells(line), delimiter))


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        if not re.search(r"[\"(\[@]", line):
            return line.split()
        # A unit in brackets belongs to the label before it.
        return [
            cell.strip('"')
            for cell in re.findall(
                _AT_A_TIME + r'|"[^"]*"|\S+(?:\s+(?:\([^-+.\d()][^()]*\)|\[[^\[\]]*\]))?', line
            )
        ]
    if '"' not in line:
        return (
            re.split(r",(?! \S+=[^@,]*(?:,|$)|[^(@]*\))", line)
            if "@" in line and delimiter == ","
            else line.split(delimiter)
        )
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def _holds_one_number(cell: str) -> bool:
    """Perhaps beside a unit, or a word."""
    words = cell.split()
    return is_number(cell) or (
        len(words) == 2 and sum(map(is_number, words)) == 1 and any(map(str.isalpha, words))
    )


def _delimiter(lines: list[str]) -> str | None:
    """The one that leaves the largest share of the text in numbers, in more than one column."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        return declared[1]
    sample = [line for line in lines[:: max(1, len(lines) // 60)] if not _COMMENT.match(line)]

    def score(delimiter: str | None) -> float:
        rows = [_row(line, delimiter).split(CELL_END)[:50] for line in sample]
        clean = [cells for cells in rows if len(cells) > 1]
        return sum(
            sum(map(_holds_one_number, cells)) / (sum(map(bool, map(str.strip, cells))) or 1)
            for cells in clean
        )

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    return max(scores, key=lambda delimiter: round(scores[delimiter], 6)) if any(scores.values()) else ";"
