"""What one pass over a field tells: its range, its gaps, its noise, and whether its ends meet."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symhydro.data.dataset import Dataset, axes_of, read

_SLAB_POINTS = 131_072
_SAMPLE_POINTS = 40_000
_RUN = 7  # Snapshots in a row, and points in a difference of sixth order.
# The median of |x| for a unit normal, real and complex.
_MEDIAN_MODULUS = {False: 0.67449, True: 0.83255}


@dataclass(frozen=True)
class Survey:
    """``spread`` and ``change`` are the largest differences from the first value and the first snapshot."""

    peak: float
    spread: float
    change: float
    missing: int
    infinite: int


_SURVEYS: WeakKeyDictionary[Dataset, dict[str, Survey]] = WeakKeyDictionary()


def slabs(data: Dataset) -> Iterator[slice]:
    length = max(1, _SLAB_POINTS // prod(data.shape[1:]))
    return (slice(start, min(start + length, data.shape[0])) for start in range(0, data.shape[0], length))


def survey(data: Dataset, name: str) -> Survey:
    known = _SURVEYS.setdefault(data, {})
    if name not in known:
        known[name] = _surveyed(data, name)
    return known[name]


def _surveyed(data: Dataset, name: str) -> Survey:
    missing = infinite = 0
    low = high = np.array(np.nan)
    for slab in slabs(data):
        values = read(data, name, slab)
        parts = values.view(float).reshape(len(values), -1)
        if not np.isfinite(parts.sum()):
            missing, infinite = missing + int(np.isnan(values).sum()), infinite + int(np.isinf(values).sum())
        low, high = np.fmin(low, np.fmin.reduce(parts)), np.fmax(high, np.fmax.reduce(parts))
    low, high = (extreme.reshape(prod(data.shape[1:]), -1) for extreme in (low, high))
    with np.errstate(invalid="ignore"):
        sizes = np.fmax(-low, high), np.fmax.reduce(high) - np.fmin.reduce(low), high - low
    peak, spread, change = (float(np.fmax.reduce(size, axis=None)) for size in sizes)
    return Survey(peak, spread, change, missing, infinite)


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
    record = {"source": data.attrs.get("source"), "shape": list(data.shape), "ranges": ranges}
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
    across = [_difference_weights(axis.points) for axis in space]
    samples = []
    for snapshots, run in sampled_runs(data, name):
        values = np.tensordot(_difference_weights(time.points[snapshots])[0], run, axes=1)
        for weights in across:
            lines = sliding_window_view(np.moveaxis(values, 0, -1), weights.shape[1], axis=-1)
            values = np.einsum("...iw,iw->...i", lines, weights)
        samples.append(np.abs(values).ravel())
    pooled = np.concatenate(samples)
    pooled = pooled[np.isfinite(pooled)]
    return float(np.median(pooled)) / _MEDIAN_MODULUS[np.iscomplexobj(run)] if pooled.size else 0.0


def _difference_weights(points: np.ndarray) -> np.ndarray:
    """Divided differences of unit norm, one row for each run of points."""
    runs = sliding_window_view(points, min(_RUN, len(points)))
    gaps = (runs[:, :, None] - runs[:, None, :]) / (np.ptp(points) / len(points) or 1)
    weights = 1 / (gaps + np.eye(runs.shape[1])).prod(axis=2)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)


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
