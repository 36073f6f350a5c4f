"""Short gaps, bridged so that a few scattered missing values do not cost every window."""

from collections.abc import Iterable

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, derived
from symhydro.numerics.scales import WeakPlan

_REACH = 5
_DEGREE = 5
_ENOUGH_WINDOWS = 0.25


def intact_share(data: Dataset, fields: Iterable[str], plan: WeakPlan) -> float:
    """About how many of the windows hold no missing value."""
    from scipy.ndimage import maximum_filter

    missing = np.logical_or.reduce([np.isnan(data[name]) for name in fields])
    halves = list(plan.half_widths.values())
    touched = maximum_filter(missing, size=[2 * half + 9 for half in halves], mode="wrap")
    return 1 - float(touched[tuple(slice(half, -half) for half in halves)].mean())


def needs_bridging(data: Dataset, fields: Iterable[str], plan: WeakPlan) -> bool:
    return intact_share(data, fields, plan) < _ENOUGH_WINDOWS


def bridged(data: Dataset, fields: Iterable[str]) -> Dataset:
    """Interpolate each missing value that has enough known neighbours on both sides along some axis."""
    arrays = {name: data[name] for name in data}
    for name in fields:
        values = arrays[name] = data[name].copy()
        # Centred fits along any axis come first, then the one-sided ones at the ends.
        for least_each_side in (2, 2, 1, 0):
            for index, axis in reversed(list(enumerate(axes_of(data)))):
                _bridge_along(np.moveaxis(values, index, -1), axis.points, least_each_side)
    return derived(data, arrays)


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
