"""Short gaps, bridged so that a few scattered missing values do not cost every window."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from symhydro.data.dataset import Dataset, axes_of, derived, is_chunked, read, stored
from symhydro.data.slabs import mapped_slabs, reduce_slabs, widened
from symhydro.data.survey import Survey
from symhydro.data.values import Settled
from symhydro.numerics.scales import WeakPlan

_REACH = 5
_DEGREE = 5
# Centred fits along any axis come first, then the one-sided ones at the ends.
_LEAST_EACH_SIDE = (2, 2, 1, 0)
_HALO = _REACH * len(_LEAST_EACH_SIDE)
ENOUGH_WINDOWS = 0.25
# Of the values: so many may be left that could not be bridged.
_FEW_HOLES = 0.005


def intact_share(data: Dataset, fields: Sequence[str], plan: WeakPlan) -> float:
    """About how many of the windows hold no missing value."""
    in_time, *in_space = plan.half_widths.values()
    touched = reduce_slabs(data, fields, partial(_touched_in_space, fields, in_space), list.__add__)
    return 1 - float(_touched_along(np.concatenate(touched), 0, in_time).mean())


def _touched_in_space(
    fields: Sequence[str], halves: Sequence[int], data: Dataset, slab: slice
) -> list[np.ndarray]:
    touched = np.logical_or.reduce([np.isnan(read(data, name, slab)) for name in fields])
    for axis, half in enumerate(halves, start=1):
        touched = _touched_along(touched, axis, half)
    return [touched]


def _touched_along(missing: np.ndarray, axis: int, half: int) -> np.ndarray:
    """Of windows a quarter of their half-width apart, with the stencils at their ends."""
    touched = scipy.ndimage.maximum_filter1d(missing, 2 * half + 9, axis, mode="wrap")
    return touched[(slice(None),) * axis + (slice(half, -half, max(1, half // 4)),)].copy()


def bridged(data: Dataset, fields: Sequence[str]) -> Dataset:
    """Interpolate each missing value that has enough known neighbours on both sides along some axis."""
    arrays = {name: stored(data, name) for name in data}
    for name in set(fields) & set(data.fields):
        work = partial(_bridge, name)
        arrays[name] = (
            mapped_slabs(data, name, work, _HALO) if is_chunked(data) else work(data, slice(0, len(data.t)))
        )
    return derived(data, {name: Settled(array) for name, array in arrays.items()})


def filled(values: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """Smoothly, so that the edge of a hole is not taken for noise."""
    if not unknown.any():
        return values
    values = values[
        tuple(scipy.ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True))
    ]
    for _ in range(3):
        values = np.where(unknown, scipy.ndimage.gaussian_filter(values, 1.5), values)
    return values


def without_gaps(survey: Survey, fields: Sequence[str]) -> Dataset | None:
    """With stand-ins for the missing values, as a non-local term needs. None if there are wide holes."""
    if not survey.has_gaps(fields):
        return survey.data
    data = bridged(survey.data, fields)
    holes = {name: np.isnan(data[name]) for name in data}
    if any(holes[name].mean() > _FEW_HOLES for name in fields if name in holes):
        return None
    return derived(data, {name: filled(data[name], holes[name] & (name in fields)) for name in data})


def _bridge(name: str, data: Dataset, slab: slice) -> np.ndarray:
    around = widened(data, slab, _HALO)
    values, grids = read(data, name, around).copy(), [data.t[around], *(a.points for a in axes_of(data)[1:])]
    for least_each_side in _LEAST_EACH_SIDE:
        for index, points in reversed(list(enumerate(grids))):
            _bridge_along(np.moveaxis(values, index, -1), points, least_each_side)
    return values[slab.start - around.start : slab.stop - around.start]


def _bridge_along(lines: np.ndarray, points: np.ndarray, least_each_side: int) -> None:
    *others, position = np.nonzero(np.isnan(lines))
    near = position[:, None] + np.arange(-_REACH, _REACH + 1)
    inside = (near >= 0) & (near < len(points))
    near = np.clip(near, 0, len(points) - 1)
    values = lines[*(other[:, None] for other in others), near]
    known = inside & ~np.isnan(values)
    sides = np.minimum(known[:, :_REACH].sum(axis=1), known[:, _REACH:].sum(axis=1))
    if least_each_side:
        degree, usable = _DEGREE, (sides >= least_each_side) & (known.sum(axis=1) > _DEGREE + 1)
    else:
        degree, usable = 3, ~inside.all(axis=1) & (known.sum(axis=1) > 3)
    offsets = (points[near] - points[position, None])[usable]
    design = (offsets / np.abs(offsets).max(axis=1, keepdims=True, initial=0))[:, :, None] ** np.arange(
        degree + 1
    )
    weights = np.linalg.pinv(design * known[usable, :, None])[:, 0]
    filled = (weights * np.where(known, values, 0)[usable]).sum(axis=1)
    lines[*(other[usable] for other in others), position[usable]] = filled
