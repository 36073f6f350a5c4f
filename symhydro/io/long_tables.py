"""A table with a row for each point, as arrays on a grid."""

from collections.abc import Mapping
from math import prod

import numpy as np

from symhydro.data.shots import from_counts
from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.labels import (
    counts_outcomes,
    counts_shots,
    is_error_label,
    is_mask,
    matching,
    numbers_rows,
    numbers_runs,
)
from symhydro.io.layout import SHOT
from symhydro.io.regridding import regridded
from symhydro.io.request import Request
from symhydro.support.errors import InputError, listing
from symhydro.support.language import INTERPOLATE, grid_option, naming, option
from symhydro.support.memory import check_fits
from symhydro.support.names import AXES

LAST_TIME_TWICE = "its last time stands twice. The second snapshot was left out."
_LEAST_FILL = 0.2
# From here on it pays to look for the loops that wrote a table.
_MANY_ROWS = 10_000
Columns = Mapping[str, np.ndarray]


def gridded(columns: Columns, grids: Mapping[str, str], request: Request) -> Contents:
    """Rows in any order. ``grids`` gives the column of each coordinate."""
    contents, dims, flat = Contents(tabular=True), list[Dimension](), np.zeros(len(columns[grids["x"]]), int)
    shots = [label for name in request.shot_names if (label := matching(name, columns))]
    for axis in (axis for axis in AXES if axis in grids):
        # y and z are coordinates only if it takes them to tell the rows apart.
        if axis in "yz" and (grids[axis] in shots or np.bincount(flat).max() == 1):
            break
        points, codes = _levels(columns[grids[axis]], grids[axis])
        if axis == "x" and dims and "y" not in grids and _moves(flat, codes, request):
            return _from_moving(columns, grids, flat, dims[0], request)
        dims.append(Dimension(axis, contents.add(Variable((grids[axis],), points, axis=axis))))
        flat *= len(points)
        flat += codes
        if prod(scale.values.size for scale in contents) * _LEAST_FILL > len(flat):
            raise _scattered(len(flat), contents)
    shape = tuple(scale.values.size for scale in contents)
    rising = bool((flat[1:] > flat[:-1]).all())
    used, repeated = [scale.label for scale in contents], not rising and np.bincount(flat).max() > 1
    if repeated and not shots and "t" in grids and _ends_twice(flat, shape):
        first = np.sort(np.unique(flat, return_index=True)[1])
        columns, flat = {label: own[first] for label, own in columns.items()}, flat[first]
        contents.notes.append(LAST_TIME_TWICE)
    chosen = [matching(name, columns) for name in request.fields.values()]
    named = [matching(name, columns) for name in request.named]
    counter = next((label for label in columns if counts_shots(label) and label not in shots), None)
    arrays = {}
    for label, column in columns.items():
        if label in used or (len(shots) == len(request.shots) > 0 and label == counter):
            continue
        if label in shots and repeated:
            contents.add(_shots(label, column, flat, shape, columns.get(counter or ""), tuple(dims)))
        elif label not in chosen and _set_aside(label, column, contents):
            continue
        elif label not in named and _marks_points(label, column):
            contents.unread[label] = "it may mark the good points or the bad ones. Leave the bad ones empty"
        elif (array := _spread(label, column, flat, shape)) is not None:
            arrays[label] = array
        elif not request.selected or label in named:
            raise _repeated(label, columns, flat, used)
        else:
            contents.idle[label] = "it differs between rows at one point"

    varying = {label: _axes_that_matter(array) for label, array in arrays.items()}
    # A column that depends on one coordinate alone is no field, unless there is no other.
    lesser = {label for label, axes in varying.items() if len(axes) < 2 and label not in chosen}
    if "t" not in grids or shape[0] == 1:
        lesser = set()
    elif not request.selected and all(label in lesser or is_error_label(label) for label in arrays):
        lesser = set(filter(is_error_label, lesser))
    for label, array in arrays.items():
        values, kept = array, list(range(array.ndim))
        in_space = kept[: array.ndim - len(request.momenta)]
        if label in lesser or set(varying[label]) <= set(in_space) < set(kept):
            kept = varying[label] if label in lesser else in_space
            values = np.fmax.reduce(array, tuple(set(range(array.ndim)) - set(kept)))
        contents.add(Variable((label,), np.asarray(values), tuple(dims[index] for index in kept)))
    return contents


def _ends_twice(flat: np.ndarray, shape: tuple[int, ...]) -> bool:
    """As when a program writes its final state once more."""
    counts = np.bincount(flat, minlength=prod(shape)).reshape(shape[0], -1)
    return len(counts) > 2 and counts[:-1].max() == 1 and counts[-1].min() == counts[-1].max() == 2


def _marks_points(label: str, column: np.ndarray) -> bool:
    """A table has no types, so a mask is told by its name and its values."""
    return is_mask(label, np.dtype(bool)) and bool(np.isin(column, (0, 1)).all())


def counted(columns: Columns, time: str, label: str, request: Request) -> Contents:
    """A row for each time and bitstring, with its count or once for each shot."""
    contents = Contents(tabular=True)
    times, codes = _levels(columns[time], time)
    others = {name: column for name, column in columns.items() if name not in (time, label)}
    by_time = {name: _spread(name, column, codes, times.shape) for name, column in others.items()}
    named = [matching(name, columns) for name in request.named]
    counts = _column_of_counts({name: own for name, own in by_time.items() if name not in named})
    weights = columns[counts] if counts else np.ones(len(codes))
    shots = [from_counts(repr(label), columns[label][own], weights[own]) for own in rows_by_code(codes)]
    rows = Variable((time,), np.repeat(times, list(map(len, shots))), axis="t")
    if len({own.shape[1] for own in shots}) > 1:
        raise InputError(f"the bitstrings in {label!r} differ in length. Keep their leading zeros.")
    along = Dimension("t", contents.add(rows))
    contents.add(Variable((label,), np.concatenate(shots), (along, Dimension("x"))))
    for name, values in by_time.items():
        if name == counts:
            continue
        if values is None:
            contents.idle[name] = "it differs between the rows of one time"
        elif (values == values[0]).all():
            contents.add(Variable((name,), values[0, ...]))
        else:
            contents.add(Variable((name,), values, (Dimension("t"),)))
    rivals = [name for name in contents.idle if not (numbers_rows(name) or counts_shots(name))]
    if rivals and not counts:
        contents.notes.append(
            f"each row was taken as one shot. If {rivals[0]!r} tells how often its outcome occurred, make it "
            'a whole number and call the column "count".'
        )
    return contents


def rows_by_code(codes: np.ndarray) -> list[np.ndarray]:
    """For each of 0, 1, 2, ..., the rows that have it."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _column_of_counts(by_time: Mapping[str, np.ndarray | None]) -> str | None:
    """A column with one value at each time may be a total, or a particle number, and so comes last."""
    labels = list(filter(counts_outcomes, by_time))
    return min(
        labels, key=lambda n: (not n.lower().startswith("count"), by_time[n] is not None), default=None
    )


def _levels(column: np.ndarray, label: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, rising, and each row's place among them. 0.3 and 0.1 + 0.2 are one value."""
    import pandas as pd

    if len(column) > _MANY_ROWS and (pattern := _pattern_of(column)):
        points, codes = _levels(column.reshape(pattern)[0, :, 0], label)
        return points, np.broadcast_to(codes[:, None].astype(np.int32), pattern).ravel()
    if (broken := np.flatnonzero(~np.isfinite(column) | (column.imag != 0))).size:
        raise InputError(
            f"the coordinate {label!r} is missing or not real in row {broken[0] + 1} of the data. Fill it in."
        )
    codes, levels = pd.factorize(column.real, sort=True)
    distinct = np.append(True, np.diff(levels) > 1e-13 * np.abs(levels).max())
    return levels[distinct], (np.cumsum(distinct) - 1)[codes]


def _pattern_of(column: np.ndarray) -> tuple[int, int, int] | None:
    """(rounds, values, repeats), if nested loops wrote it and each value stands in several rows."""
    repeats = int(np.argmax(column != column[0])) or len(column)
    count = int(np.argmax(np.append(column[repeats::repeats] == column[0], True))) + 1
    if len(column) % (count * repeats) or count == len(column):
        return None
    cube = column.reshape(-1, count, repeats)
    return cube.shape if (cube == cube[:1, :, :1]).all() else None


def _moves(snapshot: np.ndarray, site: np.ndarray, request: Request) -> bool:
    """Whether snapshots have positions of their own, and not one grid with gaps in it."""
    times, sites = snapshot.max() + 1, site.max() + 1
    if times < 2 or 2 * times > len(site) or len(site) >= times * sites:
        return False
    sparse = len(site) < _LEAST_FILL * times * sites or np.median(np.bincount(site)) <= 1
    return bool(request.interpolate or sparse)


def _set_aside(label: str, column: np.ndarray, contents: Contents) -> bool:
    """If it numbers the rows, or is empty. A density may be called nR, but is no whole number."""
    if numbers_rows(label) and (not label or (column == np.round(column)).all()):
        contents.idle[label or "the first column"] = "it numbers the rows"
    elif np.isnan(column).all():
        contents.unread[label] = "the column is empty"
    else:
        return False
    return True


def _from_moving(
    columns: Columns, grids: Mapping[str, str], snapshot: np.ndarray, time: Dimension, request: Request
) -> Contents:
    groups = rows_by_code(snapshot)
    rows = {label: [own[each] for each in groups] for label, own in columns.items() if label != grids["t"]}
    contents = Contents([time.scale] if time.scale else [], tabular=True)
    for label, own in list(rows.items()):
        if _set_aside(label, columns[label], contents):
            del rows[label]
        elif label != grids["x"] and all((row == row[0]).all() for row in own):
            values = np.array([row[0] for row in own])
            same = (values == values[0]).all()
            contents.add(Variable((label,), values[0, ...]) if same else Variable((label,), values, (time,)))
            del rows[label]
    contents.variables += regridded(rows, grids["x"], time, request)
    return contents


def _spread(label: str, column: np.ndarray, flat: np.ndarray, shape: tuple[int, ...]) -> np.ndarray | None:
    """None if rows at one point disagree."""
    check_fits(label, shape)
    if len(flat) == prod(shape) and (flat[1:] > flat[:-1]).all():
        return column.astype(np.result_type(column, float), copy=False).reshape(shape)
    array, known = np.full(prod(shape), np.nan, np.result_type(column, float)), ~np.isnan(column)
    places, values = (flat, column) if known.all() else (flat[known], column[known])
    array[places] = values
    return array.reshape(shape) if (array[places] == values).all() else None


def _shots(
    label: str,
    column: np.ndarray,
    flat: np.ndarray,
    shape: tuple[int, ...],
    counter: np.ndarray | None,
    dims: tuple[Dimension, ...],
) -> Variable:
    """Without a column that counts them, the n-th row at each point belongs to the n-th shot."""
    import pandas as pd

    if counter is None:
        shot = pd.Series(flat).groupby(flat).cumcount().to_numpy()
    else:
        snapshot = flat // prod(shape[1:])
        shot = pd.Series(counter).groupby(snapshot).rank(method="dense", na_option="top").to_numpy(int) - 1
    count = shot.max() + 1
    if (array := _spread(label, column, flat * count + shot, (*shape, count))) is None:
        raise InputError(
            f"several rows of one shot lie at one point, and differ in {label!r}. Number the shots apart."
        )
    return Variable((label,), array, (*dims, Dimension(SHOT)))


def _axes_that_matter(array: np.ndarray) -> list[int]:
    def varies(part: np.ndarray, axis: int) -> bool:
        return bool((np.fmax.reduce(part, axis=axis) > np.fmin.reduce(part, axis=axis)).any())

    parts = (array.real, array.imag) if np.iscomplexobj(array) else (array,)
    corner = (slice(8),) * array.ndim  # It settles the usual case at once.
    tried = [*(part[corner] for part in parts), *parts]
    return [axis for axis in range(array.ndim) if any(varies(part, axis) for part in tried)]


def _scattered(rows: int, contents: Contents) -> InputError:
    sizes = " and ".join(f"{scale.values.size:,} values of {scale.label!r}" for scale in contents)
    return InputError(
        f"its {rows:,} rows have {sizes}, so they do not lie on one grid.\n"
        f"If other columns are the coordinates, name them with {grid_option(t='COLUMN', x='COLUMN')}. "
        f"Else the rows must share their times, and have one space axis, for {INTERPOLATE} to help."
    )


def _repeated(label: str, columns: Columns, flat: np.ndarray, used: list[str]) -> InputError:
    """The advice names the column that tells the rows apart, if there is one."""
    order = np.argsort(flat, kind="stable")
    twins = np.diff(flat[order]) == 0
    row = order[np.flatnonzero(twins & (np.diff(columns[label][order]) != 0))[0]]
    others = [name for name in columns if name not in used and not numbers_rows(name)]
    runs = next(filter(numbers_runs, others), None) or min(
        others, key=lambda name: len(np.unique(columns[name]))
    )
    field = next((name for name in others if name != runs), label)
    return InputError(
        f"it has repeated coordinates: several rows at {listing(f'{n} = {columns[n][row]:g}' for n in used)} "
        f"differ in {label!r}.\nIf they are separate runs, name the column that tells them apart, as with "
        f"{option('runs', runs if runs != field else 'COLUMN')}. "
        f"If they are shots, give {naming('shots', 'shots', {field: field})}."
    )
