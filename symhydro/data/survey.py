"""What one pass over a field tells: its range, its gaps, its noise, and whether its ends meet."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symhydro.data.dataset import Dataset, axes_of, read
from symhydro.data.rounding import difference_weights

_SLAB_POINTS = 131_072
_SAMPLE_POINTS = 40_000
_MOST_SPIKE_POINTS = 4_000_000
_RUN = 7  # Snapshots in a row, and points in a difference of sixth order.
# The median of |x| for a unit normal, real and complex.
_MEDIAN_MODULUS = {False: 0.67449, True: 0.83255}
# The least and greatest value at each place, and the counts of NaN and of infinity.
_Extremes = tuple[np.ndarray, np.ndarray, int, int]


@dataclass(frozen=True)
class Survey:
    """``spread`` and ``change`` are the largest differences from the first value and the first snapshot."""

    peak: float
    spread: float
    change: float
    missing: int
    infinite: int


def slabs(data: Dataset) -> list[slice]:
    """Runs of snapshots that cover the data: its own chunks in time, if it has any."""
    chunks = [array.chunks[0] for array in data._arrays.values() if hasattr(array, "dask")]
    step = max(1, _SLAB_POINTS // prod(data.shape[1:]))
    edges = [0, *accumulate(chunks[0])] if chunks else [*range(0, data.shape[0], step), data.shape[0]]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def survey(data: Dataset, name: str) -> Survey:
    if name not in data._surveys:
        array = data._arrays[name]
        if hasattr(array, "dask"):
            from dask import delayed

            parts = [delayed(_extremes)(array[slab]) for slab in slabs(data)]
            while len(parts) > 1:
                parts = [delayed(reduce)(_joined, parts[i : i + 8]) for i in range(0, len(parts), 8)]
            low, high, missing, infinite = parts[0].compute()
        else:
            low, high, missing, infinite = reduce(_joined, (_extremes(array[slab]) for slab in slabs(data)))
        with np.errstate(invalid="ignore"):
            sizes = np.fmax(-low, high), np.fmax.reduce(high) - np.fmin.reduce(low), high - low
        peak, spread, change = (float(np.fmax.reduce(size, axis=None)) for size in sizes)
        data._surveys[name] = Survey(peak, spread, change, missing, infinite)
    return data._surveys[name]


def _extremes(slab: np.ndarray) -> _Extremes:
    values = np.ascontiguousarray(slab, complex if np.iscomplexobj(slab) else float)
    parts = values.view(float).reshape(len(values), values[0].size, -1)
    with np.errstate(all="ignore"):
        whole = np.isfinite(parts.sum())
    flaws = (0, 0) if whole else (int(np.isnan(values).sum()), int(np.isinf(values).sum()))
    return np.fmin.reduce(parts), np.fmax.reduce(parts), *flaws


def _joined(a: _Extremes, b: _Extremes) -> _Extremes:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1]), a[2] + b[2], a[3] + b[3]


def has_gaps(data: Dataset, names: Iterable[str]) -> bool:
    return any(survey(data, name).missing for name in names)


def fingerprint(data: Dataset, names: Iterable[str]) -> dict[str, Any]:
    """What a saved result records of its data. The hash covers the grids and the named fields."""
    digest = hashlib.sha256()
    for points in data.coords.values():
        digest.update(points.data)
    for name in names:
        for slab in slabs(data):
            digest.update(read(data, name, slab).data)
    ranges = {axis: [float(points[0]), float(points[-1])] for axis, points in data.coords.items()}
    record = {"source": data._origin and data._origin.name, "shape": list(data.shape), "ranges": ranges}
    return record | {"periodic": data.periodic, "staggered": data.staggered, "sha256": digest.hexdigest()}


def sampled_runs(data: Dataset, name: str) -> Iterator[tuple[slice, np.ndarray]]:
    """Short runs of snapshots, spread over the whole time."""
    run = min(_RUN, data.shape[0])
    count = int(np.clip(_SAMPLE_POINTS // prod(data.shape[1:]), 1, min(64, data.shape[0] - run + 1)))
    for start in np.unique(np.linspace(0, data.shape[0] - run, count + 2)[1:-1].round().astype(int)):
        yield slice(start, start + run), read(data, name, slice(start, start + run))


def noise_level(data: Dataset, name: str) -> float:
    """The standard deviation of white noise.

    A high difference along every axis in turn removes a field that is smooth along any of them.
    The median then ignores shocks and outliers.
    """
    time, *space = axes_of(data)
    across = [difference_weights(axis.points, _RUN) for axis in space]
    samples = []
    for snapshots, run in sampled_runs(data, name):
        values = np.tensordot(difference_weights(time.points[snapshots], _RUN)[0], run, axes=1)
        for weights in across:
            lines = sliding_window_view(np.moveaxis(values, 0, -1), weights.shape[1], axis=-1)
            values = np.einsum("...iw,iw->...i", lines, weights)
        samples.append(np.abs(values).ravel())
    pooled = np.concatenate(samples)
    pooled = pooled[np.isfinite(pooled)]
    return float(np.median(pooled)) / _MEDIAN_MODULUS[np.iscomplexobj(run)] if pooled.size else 0.0


def find_spike(data: Dataset, name: str) -> dict[str, float] | None:
    """The coordinates of a point that stands out from its neighbours on every axis, as no shock does."""
    if min(data.shape) < 3 or prod(data.shape) > _MOST_SPIKE_POINTS:
        return None
    values = read(data, name, slice(None)).real
    inner, heights = (slice(1, -1),) * values.ndim, np.inf
    for axis in range(values.ndim):
        before, after = (np.roll(values, shift, axis)[inner] for shift in (1, -1))
        between = np.clip(values[inner], np.minimum(before, after), np.maximum(before, after))
        heights = np.minimum(heights, np.nan_to_num(np.abs(values[inner] - between)))
    if np.max(heights) <= max(10 * np.quantile(heights, 0.99), np.nanstd(values)):
        return None
    place = np.unravel_index(np.argmax(heights), np.shape(heights))
    return {axis: float(points[i + 1]) for (axis, points), i in zip(data.coords.items(), place, strict=True)}


def ends_meet(data: Dataset, name: str, index: int) -> bool:
    """Whether the field is as smooth across the two ends of an even space axis as it is inside."""
    axis = axes_of(data)[index]
    if not axis.uniform or len(axis) < 16:
        return False
    steps = np.unique(np.linspace(0, data.shape[0] - 1, 12).astype(int))
    lines = np.moveaxis(np.concatenate([read(data, name, slice(i, i + 1)) for i in steps]), index, -1)
    seam = np.concatenate([lines[..., -4:], lines[..., :4]], axis=-1)
    across, inside = (
        np.nan_to_num(np.abs(np.diff(part, 4))).reshape(len(steps), -1) for part in (seam, lines)
    )
    limits = 3 * inside.max(axis=1) + 1e-3 * survey(data, name).spread
    return bool(np.median(across.max(axis=1) - limits) <= 0 and across.max() <= limits.max())
