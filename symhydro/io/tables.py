"""A sheet of numbers as fields on a grid: a long table, or a matrix with or without its coordinates."""

import re
from collections.abc import Mapping
from math import prod

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Hints
from symhydro.io.labels import axis_rank, find_axes, match, plain_name
from symhydro.io.numbers import read_number
from symhydro.io.sheet import Sheet
from symhydro.support.errors import InputError, listing
from symhydro.support.memory import check_fits
from symhydro.support.names import AXES

_ROW_NUMBERS = re.compile(r"(|index|idx|id|row|no|nr|unnamed_\d+)", re.IGNORECASE)
_LABELLED_NUMBER = re.compile(r"\s*(\D*?)\s*[=_(\[ ]?\s*([-+]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)\s*(\D*)")
_LEAST_FILL = 0.2


def interpret(sheet: Sheet, hints: Hints, name: str = BARE_NAME) -> list[Contents]:
    """One trajectory, or one for each value in the column of runs. A matrix is called ``name``."""
    columns = labelled_columns(sheet)
    grids = coordinate_columns(columns, hints)
    if sheet.labels is None and not grids and hints.axes and _repeats_like_a_grid(sheet, len(hints.axes)):
        grids = dict(zip(hints.axes, columns, strict=False))
        if len(columns) == len(grids) + 1:
            columns[name] = columns.pop(list(columns)[-1])
    found = (
        _long(sheet, columns, grids, hints)
        if {"t", "x"} <= set(grids)
        else [_matrix(sheet, columns, grids, name)]
    )
    found[0].notes += sheet.notes
    return found


def labelled_columns(sheet: Sheet) -> dict[str, int]:
    """The place of each column. Unlabelled ones are col1, col2, ..."""
    labels = [label.strip() for label in sheet.labels or ()]
    while labels and not labels[-1]:
        labels.pop()
    if labels and len(labels) == len(sheet.columns) - 1:  # R leaves its row names unlabelled.
        labels.insert(0, "")
    places: dict[str, int] = {}
    for index in range(len(sheet.columns)):
        label = labels[index] if index < len(labels) else f"col{index + 1}"
        if label in places and label:
            raise InputError(f"two columns are labelled {label!r}. Rename one.")
        places.setdefault(label, index)
    return places


def coordinate_columns(columns: Mapping[str, int], hints: Hints) -> dict[str, str]:
    named = {axis: match(label, columns, "column") for axis, label in hints.columns.items()}
    taken = {*named.values(), *(label for label in columns if label in hints.wanted)}
    return find_axes(label for label in columns if label not in taken) | named


def numbers(sheet: Sheet, index: int) -> np.ndarray:
    if index in sheet.flaws:
        raise InputError(f"{sheet.flaws[index]}.\nMend it, or leave the cell empty to mark it as missing.")
    return sheet.columns[index]


def _repeats_like_a_grid(sheet: Sheet, count: int) -> bool:
    if not count < len(sheet.columns) <= count + 12 or sheet.flaws:
        return False
    sizes = [len(np.unique(column)) for column in sheet.columns[:count]]
    return min(sizes) > 2 and prod(sizes) < 1.5 * len(sheet.columns[0])


def _long(sheet: Sheet, columns: dict[str, int], grids: dict[str, str], hints: Hints) -> list[Contents]:
    import pandas as pd

    runs = match(hints.runs, columns, "column") if hints.runs else None
    wanted = [match(label, columns) for label in hints.wanted]
    # A column that is mostly words is a remark. One with a few is a field with a slip.
    others = [
        label
        for label, index in columns.items()
        if label not in (grids["t"], grids["x"], runs)
        and (label in wanted or label in grids.values() or not (wanted or _is_remark(sheet, index)))
    ]
    values = {label: numbers(sheet, columns[label]) for label in [grids["t"], grids["x"], *others]}
    if runs is None:
        return [gridded(values, grids)]
    codes, names = pd.factorize(sheet.columns[columns[runs]], use_na_sentinel=False)
    return [
        gridded({label: column[codes == code] for label, column in values.items()}, grids)
        for code in range(len(names))
    ]


def _is_remark(sheet: Sheet, index: int) -> bool:
    if index not in sheet.flaws:
        return False
    cells = [cell for cell in sheet.columns[index][:200] if cell]
    return 2 * sum(all(read_number(str(cell), mark) is None for mark in ".,") for cell in cells) > len(cells)


def gridded(values: Mapping[str, np.ndarray], grids: Mapping[str, str]) -> Contents:
    """Rows in any order. y and z are coordinates only if it takes them to tell the rows apart."""
    points: dict[str, np.ndarray] = {}
    flat, rows = 0, len(next(iter(values.values())))
    for axis in (axis for axis in AXES if axis in grids):
        if len(points) >= 2 and np.bincount(flat).max() == 1:
            break
        points[axis], codes = _levels(values[grids[axis]], grids[axis])
        flat = flat * len(points[axis]) + codes
        if prod(map(len, points.values())) * _LEAST_FILL > rows:
            sizes = " and ".join(
                f"{len(levels):,} values of {grids[axis]!r}" for axis, levels in points.items()
            )
            raise InputError(
                f"its {rows:,} rows have {sizes}, so they do not lie on one grid.\n"
                "Name the coordinates with --grid t=COLUMN --grid x=COLUMN, or interpolate onto a grid."
            )
    shape, used = tuple(map(len, points.values())), {axis: grids[axis] for axis in points}
    contents = Contents({used[axis]: levels for axis, levels in points.items()}, used)
    repeated = np.bincount(flat).max() > 1
    for label, column in values.items():
        if label in used.values():
            continue
        check_fits(label, shape)
        array = np.full(prod(shape), np.nan, np.result_type(column, float))
        array[flat] = column
        if _ROW_NUMBERS.fullmatch(plain_name(label)) or np.isnan(column).all():
            contents.aside.add(label)
        elif repeated and (clashes := np.flatnonzero((array[flat] != column) & ~np.isnan(column))).size:
            where = listing(f"{used[axis]} = {values[used[axis]][clashes[0]]:g}" for axis in points)
            raise InputError(
                f"it has repeated coordinates: several rows at {where} differ in {label!r}.\n"
                "If they are separate runs, name the column that tells them apart with --runs COLUMN."
            )
        contents.arrays[label], contents.axes[label] = array.reshape(shape), tuple(points)
    fields = set(contents.axes) - contents.aside
    # A column that depends on one coordinate alone, such as a site number, is that coordinate again.
    coordinates = {label for label in fields if _depends_on_one_axis(contents.arrays[label])}
    contents.aside |= coordinates if coordinates != fields else set()
    return contents


def _depends_on_one_axis(array: np.ndarray) -> bool:
    def flat_along(axis: int) -> bool:
        return not (np.fmax.reduce(array.real, axis=axis) > np.fmin.reduce(array.real, axis=axis)).any()

    return array.shape[0] > 1 and sum(map(flat_along, range(array.ndim))) >= array.ndim - 1


def _levels(column: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, rising, and each row's place among them. 0.3 and 0.1 + 0.2 are one value."""
    import pandas as pd

    if (broken := np.flatnonzero(~np.isfinite(column) | (column.imag != 0))).size:
        raise InputError(
            f"the coordinate {label!r} is missing or not real in row {broken[0] + 1} of the data. Fill it in."
        )
    codes, levels = pd.factorize(column.real, sort=True)
    distinct = np.append(True, np.diff(levels) > 1e-13 * np.abs(levels).max())
    return levels[distinct], (np.cumsum(distinct) - 1)[codes]


def _matrix(sheet: Sheet, columns: dict[str, int], grids: dict[str, str], name: str) -> Contents:
    if sheet.labels is None and not grids:
        if _repeats_like_a_grid(sheet, 2):
            raise InputError(
                "it looks like a long table, and its columns have no labels.\n"
                "Name its first columns with --axes t,x or --axes x,t."
            )
        return _bare(np.column_stack([numbers(sheet, index) for index in columns.values()]), name)
    corner, *labels = columns
    across, stem = _numbers_in(labels) if sheet.labels else (None, "")
    words = [rank[0] for word in re.split(r"[\\/|]", corner) if (rank := axis_rank(word))]
    rows = next((axis for axis, label in grids.items() if label == corner), words[0] if words else None)
    if len(labels) < 2 or rows not in (None, "t", "x") or (across is None and (sheet.labels or rows is None)):
        missing = [axis for axis in "tx" if axis not in grids] or ["t"]
        raise InputError(
            f"no column is known as {' or '.join(missing)}. The columns are {listing(columns)}.\n"
            f"Name it with --grid {missing[0]}=COLUMN."
        )
    stem_axis = rank[0] if (rank := axis_rank(stem)) else None
    rows = rows or {"t": "x", "x": "t"}.get(stem_axis or "")
    if stem and not stem_axis:  # u0, u1, u2 count sites or snapshots. They give no coordinates.
        name, across = plain_name(stem) or name, None
    contents = Contents({name: np.column_stack([numbers(sheet, columns[label]) for label in labels])})
    contents.arrays["<rows>"] = numbers(sheet, columns[corner])
    if across is not None:
        contents.arrays["<columns>"] = across
    if rows:
        contents.axes[name] = (rows, "x" if rows == "t" else "t")
    return contents


def _numbers_in(labels: list[str]) -> tuple[np.ndarray | None, str]:
    """The numbers of labels such as 0.5, x=0.5 or u_3, and the word that they share."""
    parts = [_LABELLED_NUMBER.fullmatch(label.replace("−", "-")) for label in labels]
    found = [part for part in parts if part]
    if len(found) == len(parts) and len({(part[1], part[3]) for part in found}) == 1:
        for mark in ".,":
            if None not in (values := [read_number(part[2], mark) for part in found]):
                return np.array(values), found[0][1]
    values = [read_number(label) for label in labels]
    return (None if None in values else np.array(values)), ""


def _bare(matrix: np.ndarray, name: str) -> Contents:
    def even(values: np.ndarray) -> bool:
        return (
            len(values) > 3
            and values[1] != values[0]
            and np.allclose(np.diff(values), values[1] - values[0], rtol=0.02, atol=0)
        )

    if even(matrix[1:, 0]) and even(matrix[0, 1:]):
        raise InputError(
            "its first row and column are evenly spaced, like coordinates, but the corner between them is a "
            "number.\nEmpty that cell, or write t\\x or x\\t in it."
        )
    notes = []
    if even(matrix[:, 0]):
        notes.append("its first column is evenly spaced. If it holds the times, give --grid t=col1.")
    if len(matrix) > 1 and even(matrix[0]) and not even(matrix[1]):
        if matrix[0, 0] in (0, 1) and (np.diff(matrix[0]) == 1).all():
            matrix = matrix[1:]
            notes.append("its first row counts the columns, as pandas writes it, and was left out.")
        else:
            notes.append("its first row is evenly spaced. If it holds coordinates, start that line with #.")
    return Contents({name: matrix}, notes=notes)
