"""Where the numbers of a table start, and what their labels are."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from symhydro.io.labels import axis_rank, find_axes
from symhydro.io.numbers import MISSING, is_number, read_number
from symhydro.support.errors import InputError

# A row is one string, which is far quicker than a list of cells. These part its cells, and mark a comment.
CELL_END, COMMENT = "\x01", "\x02"


@dataclass(frozen=True)
class Row:
    """A comment may hold the labels, as NumPy writes them, and never data."""

    line: int
    cells: list[str]
    comment: bool = False

    @classmethod
    def of(cls, line: int, text: str) -> "Row":
        return cls(line, text.removeprefix(COMMENT).split(CELL_END), text.startswith(COMMENT))


def heading_of(rows: Sequence[Row]) -> tuple[int, list[str] | None]:
    """The index of the first row of numbers, and their labels."""
    return _under_stacked_labels(rows) or _split_head(rows)


def is_data(row: Row) -> bool:
    """Mostly numbers. A title such as "Run, 3" is not."""
    filled = [cell for cell in row.cells[:40] if cell.strip().lower() not in MISSING]
    numbers = sum(map(is_number, filled))
    return not row.comment and numbers > 0 and (2 * numbers > len(filled) or numbers >= 3)


def _under_stacked_labels(rows: Sequence[Row]) -> tuple[int, list[str]] | None:
    """As pandas writes columns with several levels: a row for each level, and then the names of the index."""
    for place, row in enumerate(rows[2:5], start=2):
        count, levels = filled_width(row), [own.cells for own in rows[:place]]
        if not 0 < count < len(row.cells) - 1 or any(map(is_number, row.cells)) or row.comment:
            continue
        aligned = all(len(own) == len(row.cells) and own[count].strip() for own in levels)
        if aligned and find_axes(row.cells) and len(set(levels[0][count:]) - {""}) < len(row.cells) - count:
            # In a workbook, the cells of one label are merged.
            filled = [list(accumulate(own[count:], _unless_empty)) for own in levels]
            names = ["".join(own[:count]) for own in levels]
            return place + 1, [
                *row.cells[:count],
                *(stacked_label(names, own) for own in zip(*filled, strict=True)),
            ]
    return None


def _unless_empty(last: str, cell: str) -> str:
    return cell or last


def stacked_label(names: Sequence[str], levels: Sequence[str]) -> str:
    """A level that has a name and numbers is a coordinate. The others make up the column's name."""
    settings = {name: own for name, own in zip(names, levels, strict=True) if name and is_number(own)}
    words = "_".join(own for name, own in zip(names, levels, strict=True) if own and name not in settings)
    where = ", ".join(f"{name}={own.replace(',', '.')}" for name, own in settings.items())
    return f"{words or 'u'} @ {where}" if where else words


def _split_head(rows: Sequence[Row]) -> tuple[int, list[str] | None]:
    """Where the numbers start, and their labels."""
    data = [index for index, row in enumerate(rows) if is_data(row)]
    if not data:
        raise InputError("it holds no rows of numbers. Check that it is a table of data.")
    widths = [filled_width(rows[index]) for index in data]
    width = int(np.median(widths))
    start = next(
        index for index, own in zip(data, widths, strict=True) if 2 * own > width or own >= width - 1
    )
    first, labels = rows[start], _labels_above(rows[:start], width)
    # Below the labels, a row that is mostly empty is data too.
    while labels and start - 1 in data and is_partly_empty(rows[start - 1], len(first.cells)):
        start -= 1
    following = [rows[index].cells for index in data if index > start][:3]
    if labels or len(first.cells) < 3 or not following:
        return start, labels
    # A matrix has its coordinates in the first row, beside a corner that is text, empty or left out.
    cells = first.cells[: filled_width(first)]
    has_corner = is_number(following[0][0]) and not is_number(cells[0])
    corner = cells[0].strip().lower()
    if corner and corner in MISSING and not _is_like_a_grid(cells[1:]):  # Only the first is missing.
        return start, None
    if has_corner and axis_rank(re.split(r"[\\/|]", cells[0])[0]):
        return start + 1, first.cells
    if has_corner and _are_coordinates(cells[1:], corner not in MISSING):
        return start + 1, first.cells
    if axis_rank(re.split(r"[\\/|]", cells[-1])[0]) and _are_coordinates(cells[:-1], True):
        return start + 1, first.cells
    if set(map(len, following)) == {len(first.cells) + 1} and _are_coordinates(cells[1:], False):
        return start + 1, ["", *first.cells]
    return start, None


def _are_coordinates(cells: Sequence[str], surely: bool) -> bool:
    """Unless a corner says that they ``surely`` are, a row with an empty cell must also rise or fall."""
    filled = [cell for cell in cells if cell.strip().lower() not in (MISSING if surely else [""])]
    if not all(map(is_number, filled)):
        return False
    return surely or len(filled) == len(cells) or (len(filled) > 3 and _is_like_a_grid(filled))


def _is_like_a_grid(cells: Sequence[str]) -> bool:
    """They rise, or fall, or are evenly spaced in some order."""
    values = [np.real(read_number(cell) or read_number(cell, ",") or 0) for cell in cells if cell.strip()]
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all() or is_even(np.sort(values)))


def is_even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(values) > 3 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0)


def is_partly_empty(row: Row, width: int) -> bool:
    """It has the cells of a row of data, and no words."""
    plain = all(is_number(cell) or cell.strip().lower() in MISSING for cell in row.cells)
    return plain and len(row.cells) == width and not row.comment


def filled_width(row: Row) -> int:
    return max((index for index, cell in enumerate(row.cells, start=1) if cell.strip()), default=0)


def _labels_above(rows: Sequence[Row], width: int) -> list[str] | None:
    """Of the rows wide enough, the one that names most coordinates: a row of units names none."""
    fitting = []
    for index, row in enumerate(rows):
        named = len({rank[0] for cell in row.cells[:200] if (rank := axis_rank(cell))})
        named += "@ t=" in row.cells[-1]
        filled = filled_width(row)
        if row.comment:
            fits = named and filled in (width, width - 1)
        else:
            fits = filled >= (max(width - 1, 1) if named else max(width, 1))
        if fits:
            fitting.append((named, not row.comment, index))
    if not fitting:
        return None
    return rows[max(fitting)[2]].cells
