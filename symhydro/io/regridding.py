"""Snapshots whose positions differ, interpolated onto one grid by local polynomials."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.labels import error_partner, find_axes, matching
from symhydro.io.request import Request
from symhydro.io.series import grid_lengths
from symhydro.support.errors import InputError
from symhydro.support.language import INTERPOLATE, span_option

_NEIGHBOURS = 8
# Where points crowd together, a high degree amplifies noise. The degree falls until its variance grows less.
_MOST_VARIANCE = 2.0

# For each label, a row of values for each snapshot.
Rows = Mapping[str, Sequence[np.ndarray]]


def on_one_grid(contents: Contents, request: Request) -> Contents:
    """For arrays that have a row of positions for each snapshot. Other contents pass as they are."""
    count = (lengths := grid_lengths(contents, request)).get("t")
    rows = {v: own for v in contents if (own := _rows_of(v, count, request)) is not None}
    by_label = {v.label: v for v in rows}
    label = matching(request.named_grids.get("x") or find_axes(by_label).get("x", ""), by_label)
    if label is None or not (request.interpolate or isinstance(by_label[label].values, list)):
        return contents
    positions = rows[by_label[label]]
    if all(np.array_equal(positions[0], own) for own in positions):
        return contents
    moving = [v for v, own in rows.items() if list(map(len, own)) == list(map(len, positions))]
    # Rows on which no array lies, such as a cell {x, t}, are no positions.
    if len(moving) < 2 or ("x" in lengths and count not in (None, len(positions))):
        return contents
    kept = [variable for variable in contents if variable not in moving]
    new = regridded({v.label: rows[v] for v in moving}, label, Dimension("t"), request)
    return replace(contents, variables=kept + new)


def _rows_of(variable: Variable, count: int | None, request: Request) -> list[np.ndarray] | None:
    if isinstance(variable.values, list):
        are_rows = all(isinstance(row, np.ndarray) and row.ndim == 1 for row in variable.values)
        return variable.values if are_rows else None
    if not request.interpolate or not variable.is_numeric or variable.extent != 2:
        return None
    matrix = np.asarray(variable.values).squeeze()
    time_last = request.axes[-1] == "t" if request.axes else len(matrix) != count and matrix.shape[1] == count
    return list(matrix.T if time_last else matrix)


def regridded(rows: Rows, label: str, time: Dimension, request: Request) -> list[Variable]:
    """The grid and the other arrays on it. Errors add in quadrature, and nothing is extrapolated."""
    if not request.interpolate:
        raise InputError(
            f"the positions {label!r} change between snapshots, so its values do not lie on one grid.\n"
            f"Give {INTERPOLATE} to put them on one."
        )
    positions = [np.real(own) for own in rows[label]]
    points = _common_points(positions, request)
    grid = Variable((label,), points, axis="x")
    others = [name for name in rows if name != label]
    errors = {n for n in others if n in request.errors.values() or error_partner(n, set(others) - {n})}
    variables = [grid]
    for name in others:
        values = [_at(points, x, own, name in errors) for x, own in zip(positions, rows[name], strict=True)]
        variables.append(Variable((name,), np.array(values), (time, Dimension("x", grid))))
    return variables


def _common_points(positions: Sequence[np.ndarray], request: Request) -> np.ndarray:
    """Even, over the range that all snapshots cover, and as fine as the usual one."""
    if "x" in request.listed_grids:
        return request.listed_grids["x"].ravel()
    low, high = max(map(np.nanmin, positions)), min(map(np.nanmax, positions))
    low, high = request.grid["x"] if request.is_span("x") else (low, high)
    count = round(np.median([np.count_nonzero((own >= low) & (own <= high)) for own in positions]))
    if count < 2:
        raise InputError(
            f"its snapshots share no range of positions. Give the range with {span_option('x')}."
        )
    return np.linspace(low, high, count)


def _at(points: np.ndarray, x: np.ndarray, values: np.ndarray, is_error: bool) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(values))
    known = known[np.argsort(x[known])]
    x, values, width = x[known], values[known], min(_NEIGHBOURS, len(known))
    if width < 2 or x[0] == x[-1]:
        return np.full(len(points), np.nan)
    near = np.clip(np.searchsorted(x, points) - width // 2, 0, len(x) - width)[:, None] + np.arange(width)
    offsets = x[near] - points[:, None]
    offsets /= np.maximum(np.abs(offsets).max(axis=1, keepdims=True), 1e-300)
    weights = np.full(near.shape, 1 / width)
    for degree in range(1, width):
        finer = np.linalg.pinv(offsets[:, :, None] ** np.arange(degree + 1))[:, 0]
        calm = (finer**2).sum(axis=1) <= _MOST_VARIANCE
        weights[calm] = finer[calm]
    result = (
        np.linalg.norm(weights * values[near], axis=1) if is_error else (weights * values[near]).sum(axis=1)
    )
    slack = 1e-9 * (x[-1] - x[0])
    return np.where((points >= x[0] - slack) & (points <= x[-1] + slack), result, np.nan)
