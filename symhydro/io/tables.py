"""What a sheet of numbers is: a long table, or a matrix with or without its coordinates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.headings import is_even
from symhydro.io.labels import axis_rank, find_axes, is_remark, match, matching, plain_name
from symhydro.io.long_tables import counted, gridded, rows_by_code
from symhydro.io.numbers import MISSING, is_number, read_number
from symhydro.io.request import Request
from symhydro.io.series import as_shots
from symhydro.io.sheet import Sheet
from symhydro.io.units import in_the_first_unit, ratio, unit_in
from symhydro.io.wide_tables import as_long_table
from symhydro.support.errors import InputError, listing
from symhydro.support.language import grid_option, naming, option

_LABELLED_NUMBER = re.compile(r"\s*(\D*?)\s*[=_(\[ ]?\s*([-+]?\.?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?)\s*(\D*)")


def interpret(sheet: Sheet, request: Request, name: str = BARE_NAME) -> list[Contents]:
    """One trajectory, or one for each value in the column of runs. A matrix is called ``name``."""
    sheet = as_long_table(sheet)
    columns = labelled_columns(sheet)
    grids = coordinate_columns(columns, request)
    if sheet.labels is None and not grids and request.axes and _repeats_like_a_grid(sheet, len(request.axes)):
        grids = dict(zip(request.axes, columns, strict=False))
        if len(columns) == len(grids) + 1:
            columns[name] = columns.pop(list(columns)[-1])
    if len(grids) == 2 and "t" in grids and "x" not in grids:
        grids = _along_x(sheet, columns, grids)
    if {"t", "x"} <= set(grids) or ("t" in grids and _bitstrings(sheet, columns, request)):
        found = _long(sheet, columns, grids, request)
    else:
        found = [_matrix(sheet, columns, grids, name)]
        if request.runs:
            found[0].notes.append(f"a matrix is one run, so {option('runs')} was ignored.")
    for contents in found:
        contents.notes += sheet.notes
        contents.unread |= sheet.unread
        contents.idle |= sheet.idle
        take_units(contents, sheet)
    return found


def take_units(contents: Contents, sheet: Sheet) -> None:
    units = {label: sheet.units.get(i) or unit_in(label) for label, i in labelled_columns(sheet).items()}
    for variable in contents:
        variable.unit = variable.unit or units.get(variable.label, "")


def errors_in_cells(sheet: Sheet, columns: Mapping[str, int]) -> dict[str, np.ndarray]:
    """As columns of their own."""
    return {f"{plain_name(label)}_err": sheet.errors[i] for label, i in columns.items() if i in sheet.errors}


def _along_x(sheet: Sheet, columns: Mapping[str, int], grids: dict[str, str]) -> dict[str, str]:
    """A chain along z alone is still along x, if each z stands in several rows as a coordinate does."""
    label = next(label for axis, label in grids.items() if axis != "t")
    if len(columns) < 3 or {columns[label], columns[grids["t"]]} & set(sheet.flaws):
        return grids
    times, places = (len(np.unique(sheet.columns[columns[own]])) for own in (grids["t"], label))
    is_grid = min(times, places) > 1 and times * places == len(sheet.columns[0])
    return {"t": grids["t"], "x": label} if is_grid else grids


def is_matrix_with_coordinates(sheet: Sheet) -> bool:
    labels = sheet.labels or []
    return len(labels) > 2 and not is_number(labels[0]) and all(map(is_number, labels[1:]))


def as_table(contents: Contents, request: Request) -> Sheet | None:
    """Lists of one length, among them times and positions that repeat, are the columns of a long table."""
    arrays = [v for v in contents if not isinstance(v.values, list)]
    if contents.header or len(arrays) < len(contents.variables) or any(v.extent > 1 for v in arrays):
        return None
    lists = {name: v for v, name in contents.names().items() if v.extent == 1}
    time = matching(request.named_grids.get("t") or find_axes(lists).get("t", ""), lists)
    if time is None or not lists[time].is_numeric:
        return None
    if len(np.unique(lists[time].values)) == lists[time].values.size:
        return None
    length = lists[time].values.size
    lists |= {name: v for v, name in contents.names().items() if v.values.size == 1 and v.is_numeric}
    columns = {name: v for name, v in lists.items() if v.values.size in (1, length)}
    sheet = Sheet(
        list(columns), [np.resize(v.values, length) for v in columns.values()], unread=dict(contents.unread)
    )
    sheet.units = {index: own.unit for index, own in enumerate(columns.values())}
    sheet.unread |= {name: f"it is not as long as {time!r}" for name in lists if name not in columns}
    texts = [name for v, name in contents.names().items() if name not in lists]
    sheet.idle = contents.idle | dict.fromkeys(texts, "it is a text")
    sheet.flaws = {
        i: f"{name!r} holds text" for i, (name, v) in enumerate(columns.items()) if not v.is_numeric
    }
    return sheet


def labelled_columns(sheet: Sheet) -> dict[str, int]:
    """The place of each column. Unlabelled ones are col1, col2, ... An empty corner stays empty."""
    labels = [label.strip() for label in sheet.labels or ()]
    if labels and len(labels) == len(sheet.columns) - 1:  # R leaves its row names unlabelled.
        labels.insert(0, "")
    places: dict[str, int] = {}
    for index in range(len(sheet.columns)):
        label = labels[index] if index < len(labels) and (labels[index] or not index) else f"col{index + 1}"
        if label in places:
            raise InputError(f"two columns are labelled {label!r}. Rename one.")
        places[label] = index
    return places


def coordinate_columns(columns: Mapping[str, int], request: Request) -> dict[str, str]:
    named = {axis: match(label, columns, "column") for axis, label in request.named_grids.items()}
    taken = {*named.values(), *request.named, request.runs}
    return find_axes(label for label in columns if label not in taken) | named


def numbers(sheet: Sheet, index: int) -> np.ndarray:
    if index in sheet.flaws:
        raise InputError(f"{sheet.flaws[index]}.\nMend it, or leave the cell empty to mark it as missing.")
    return sheet.columns[index]


def _has_no_label(sheet: Sheet, index: int) -> bool:
    labels = sheet.labels or ()
    return 0 < index < len(labels) and len(labels) >= len(sheet.columns) and _is_blank(labels[index], labels)


def _is_blank(label: str, among: Sequence[str]) -> bool:
    """Among numbers, NaN is no label either."""
    return not label.strip() or (label.strip().lower() in MISSING and any(map(is_number, among[:4])))


def _repeats_like_a_grid(sheet: Sheet, count: int) -> bool:
    if not count < len(sheet.columns) <= count + 12 or sheet.flaws:
        return False
    sizes = [len(np.unique(column)) for column in sheet.columns[:count]]
    return min(sizes) > 2 and prod(sizes) < 1.5 * len(sheet.columns[0])


def _bitstrings(sheet: Sheet, columns: Mapping[str, int], request: Request) -> str | None:
    labels = (matching(name, columns) for name in request.shot_names)
    return next((label for label in labels if label is not None and columns[label] in sheet.flaws), None)


def _long(sheet: Sheet, columns: dict[str, int], grids: dict[str, str], request: Request) -> list[Contents]:
    import pandas as pd

    runs = match(request.runs, columns, "column") if request.runs else None
    strings = None if "x" in grids else _bitstrings(sheet, columns, request)
    named = {*grids.values(), *(matching(name, columns) for name in request.named)}
    values, unread, idle = {}, dict[str, str](), dict[str, str]()
    for label, index in columns.items():
        if label == strings:
            values[label] = sheet.columns[index]
        elif label == runs and index in sheet.flaws:
            continue
        elif label not in named and _has_no_label(sheet, index):
            unread[label] = "the column has no label"
        # A column that is mostly words is a remark. One with a few is a field with a slip.
        elif label not in named and index in sheet.flaws and (request.selected or is_words(sheet, index)):
            example = next(cell for cell in sheet.columns[index] if isinstance(cell, str))
            reason = "it holds text" + f", such as {example[:40]!r}" * any(map(str.isdigit, example))
            (idle if is_remark(label) else unread)[label or "the first column"] = reason
        else:
            values[label] = numbers(sheet, index)
    parts = [values := errors_in_cells(sheet, columns) | values]
    if runs is not None:
        codes, _ = pd.factorize(sheet.columns[columns[runs]], use_na_sentinel=False)
        parts = [{label: own[rows] for label, own in values.items()} for rows in rows_by_code(codes)]
    if strings:
        found = [counted(own, grids["t"], strings, request) for own in parts]
    else:
        found = [gridded(own, grids, request) for own in parts]
    for contents in found:
        contents.unread |= unread
        contents.idle |= idle
    return found


def is_words(sheet: Sheet, index: int) -> bool:
    cells = [cell for cell in sheet.columns[index][:200] if cell == cell]
    return 2 * sum(all(read_number(str(cell), mark) is None for mark in ".,") for cell in cells) > len(cells)


def _matrix(sheet: Sheet, columns: dict[str, int], grids: dict[str, str], name: str) -> Contents:
    if sheet.labels is None and not grids:
        if _repeats_like_a_grid(sheet, 2):
            raise InputError(
                "it looks like a long table, and its columns have no labels.\n"
                f"Name its first columns with {option('axes', 't,x')} or {option('axes', 'x,t')}."
            )
        return _bare(sheet, name)
    contents = Contents()
    # The coordinates of the rows are the first column, unless another is named.
    corner = next((grids[axis] for axis in "tx" if axis in grids), next(iter(columns)))
    labels = [label for label in columns if label != corner]
    unlabelled = [label for label in labels if _has_no_label(sheet, columns[label])]
    written = [label for label in labels if label not in unlabelled]
    if _are_outcomes(written) and "t" in grids:
        return _counts(sheet, columns, corner, written, name)
    across, stem = _numbers_in(written) if sheet.labels else (None, "")
    words = [rank[0] for word in re.split(r"[\\/|]", corner) if (rank := axis_rank(word))]
    rows = next((axis for axis, label in grids.items() if label == corner), words[0] if words else None)
    # Columns without coordinates will do only if they have no labels, and the rows' axis is known.
    has_columns = len(labels) > 1 and (across is not None or (not sheet.labels and rows is not None))
    if not has_columns or rows not in (None, "t", "x"):
        raise _neither(sheet, columns, grids)
    for label in unlabelled:
        if not np.isnan(numbers(sheet, columns[label])).all():
            raise InputError(
                f"cell {columns[label] + 1} of its header row is empty, so that column has no coordinate.\n"
                "Fill the cell in, or delete the column."
            )
        labels.remove(label)
        contents.unread[label] = "the column is empty"
    # In u(x=0.5), the field's name stands before the axis.
    if (inner := re.fullmatch(r"(\w+)[(\[_ ]+(\w+)", stem)) and axis_rank(inner[2]):
        name, stem = plain_name(inner[1]), inner[2]
    stem_axis = rank[0] if (rank := axis_rank(stem)) else None
    rows = rows or {"t": "x", "x": "t"}.get(stem_axis or "", "")
    if stem and not stem_axis and across is not None:
        name = plain_name(stem) or name
        if (np.diff(across) == 1).all():  # u0, u1, u2 count sites or snapshots. They give no coordinates.
            across = None
        else:  # Those of u0, u1, u10, u2 or of u_0.5, u_1.5 tell where each column belongs.
            contents.notes.append("the numbers in the labels of its columns were taken as their coordinates.")
    if (
        corner.lower() in MISSING - {""}
        and across is not None
        and np.ptp(np.diff(across)) > 0.02 * abs(np.diff(across)).max()
    ):
        contents.notes.append(
            f"its corner is {corner!r}, so its first row and column were taken as coordinates. If they are "
            "values, add the coordinates."
        )
    down = contents.add(
        Variable((corner if corner in grids.values() else "<rows>",), numbers(sheet, columns[corner]))
    )
    along = None if across is None else contents.add(Variable(("<columns>",), across))
    dims = Dimension(rows, down), Dimension({"t": "x", "x": "t"}.get(rows, ""), along)
    contents.variables += as_arrays(sheet, [columns[label] for label in labels], name, dims)
    return contents


def as_arrays(
    sheet: Sheet, places: Sequence[int], name: str, dims: tuple[Dimension, ...] = ()
) -> list[Variable]:
    """These columns as one matrix, in the unit of the first, and any errors in their cells as another."""
    unit = sheet.units.get(places[0], "")
    factors = [ratio(sheet.units.get(index, ""), unit) or 1 for index in places] if unit else None
    arrays = {name: [numbers(sheet, index) for index in places]}
    if set(places) & set(sheet.errors):
        unknown = np.full(len(arrays[name][0]), np.nan)
        arrays[f"{name}_err"] = [sheet.errors.get(index, unknown) for index in places]
    matrices = {label: np.column_stack(own) for label, own in arrays.items()}
    return [
        Variable((label,), own * factors if factors else own, dims, unit=unit)
        for label, own in matrices.items()
    ]


def _counts(sheet: Sheet, columns: Mapping[str, int], time: str, outcomes: list[str], name: str) -> Contents:
    """A column for each bitstring."""
    rows = np.nan_to_num(np.column_stack([numbers(sheet, columns[label]) for label in outcomes])).tolist()
    times = Variable((time,), numbers(sheet, columns[time]), axis="t")
    counts = Variable(
        (name,), [dict(zip(outcomes, own, strict=True)) for own in rows], (Dimension("t", times),)
    )
    return Contents([times, as_shots(counts)], notes=["its columns were taken as the counts of bitstrings."])


def _are_outcomes(labels: Sequence[str]) -> bool:
    """Bitstrings, as in a table of counts. 10 and 11 alone are positions."""
    alike = len(set(map(len, labels))) == 1 and all(re.fullmatch("[01]{2,}", own) for own in labels)
    return alike and sorted(map(int, labels)) != [first := min(map(int, labels)), first + 1]


def _neither(sheet: Sheet, columns: Mapping[str, int], grids: Mapping[str, str]) -> InputError:
    missing = [axis for axis in "tx" if axis not in grids] or ["t"]
    listed = f"The columns are {listing(columns)}."
    if len(missing) == 1 and (own := grids.get("t" if missing == ["x"] else "x")):
        known = sheet.columns[columns[own]]
        if columns[own] not in sheet.flaws and len(np.unique(known)) == len(known):
            cause, parts = {
                "x": ("no space axis: each time has one row", "sites"),
                "t": ("no time axis: it is one snapshot", "snapshots"),
            }[missing[0]]
            return InputError(
                f"it has {cause}. {listed}\nA field needs values at several times and places. "
                f"If the other columns are its {parts}, label each with its {missing[0]}."
            )
    strings = ""
    if missing == ["x"]:
        strings = f" If a column holds bitstrings, give {naming('shots', 'shots', {'n': 'COLUMN'})}."
    return InputError(
        f"no column is known as {' or '.join(missing)}. {listed}\n"
        f"Name it with {grid_option(**dict.fromkeys(missing, 'COLUMN'))}.{strings}"
    )


def _numbers_in(labels: list[str]) -> tuple[np.ndarray | None, str]:
    """The numbers of labels such as 0.5, x=0.5 or u_3, and the word that they share."""
    parts = [_LABELLED_NUMBER.fullmatch(label.replace("−", "-")) for label in labels]
    found = [part for part in parts if part]
    if len(found) == len(parts) and len({part[1] for part in found}) == 1 < len({part[3] for part in found}):
        quantities = [(read_number(part[2]) or 0, part[3].strip()) for part in found]
        if all(unit for _, unit in quantities) and (converted := in_the_first_unit(quantities)):
            return np.array(converted), found[0][1]
    if len(found) == len(parts) and len({(part[1], part[3]) for part in found}) == 1:
        for mark in ".,":
            if None not in (values := [read_number(part[2], mark) for part in found]):
                # In site-1, site-2, ... the dash is no sign.
                dashed = all(
                    part[1][-1:].isalpha() and part[0].strip().startswith(f"{part[1]}-") for part in found
                )
                own = np.array(values)
                return (abs(own) if dashed and abs(own[-1]) > abs(own[0]) else own), found[0][1]
    values = [read_number(label) for label in labels]
    return (None if None in values else np.array(values)), ""


def _bare(sheet: Sheet, name: str) -> Contents:
    arrays = as_arrays(sheet, range(len(sheet.columns)), name)
    matrix = arrays[0].values
    if is_even(matrix[1:, 0]) and is_even(np.sort(matrix[0, 1:])):
        raise InputError(
            "its first row and column are evenly spaced, like coordinates, but the corner between them is a "
            "number.\nEmpty that cell, or write t\\x or x\\t in it."
        )
    notes = [
        f"its {place} column is evenly spaced. If it holds the times, give {grid_option(t=label)}."
        for place, index, label in (("first", 0, "col1"), ("last", -1, f"col{matrix.shape[1]}"))
        if is_even(matrix[:, index])
    ]
    if len(matrix) > 1 and is_even(np.sort(matrix[0])) and not is_even(np.sort(matrix[1])):
        if matrix[0, 0] in (0, 1) and (np.diff(matrix[0]) == 1).all():
            arrays = [replace(own, values=own.values[1:]) for own in arrays]
            notes.append("its first row counts the columns, as pandas writes it, and was left out.")
        else:
            notes.append("its first row is evenly spaced. If it holds coordinates, start that line with #.")
    return Contents(arrays, notes=notes)
