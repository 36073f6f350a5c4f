"""What the data shows: each field's range, its gaps, its noise, and whether its ends meet."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from symhydro.data.dataset import Dataset, axes_of, read
from symhydro.data.rounding import difference_weights
from symhydro.data.slabs import reduce_slabs

_SAMPLE_POINTS = 40_000
_MOST_SPIKE_POINTS = 4_000_000
_RUN = 7  # Snapshots in a row, and points in a difference of sixth order.
# The square of an estimate of the noise is allowed this factor.
_NOISE_MARGIN = 1.5
# The median of |x| for a unit normal, real and complex.
_MEDIAN_MODULUS = {False: 0.67449, True: 0.83255}
# The least and greatest value at each place, and the counts of NaN and of infinity.
_Extremes = tuple[np.ndarray, np.ndarray, int, int]


@dataclass(frozen=True)
class Extent:
    """``low`` and ``high`` bound the real and the imaginary part. ``change`` is the largest at one place."""

    low: np.ndarray
    high: np.ndarray
    change: float
    missing: int
    infinite: int

    @property
    def peak(self) -> float:
        return float(np.fmax.reduce(np.fmax(-self.low, self.high)))

    @property
    def spread(self) -> float:
        return float(np.fmax.reduce(self.high - self.low))


class Roughness(NamedTuple):
    """Of a high difference along any one axis, in a sample: nine tenths are below ``usual``."""

    usual: float
    largest: float


class Survey:
    """Made once for a dataset, and handed on. Each fact is worked out when it is first asked for."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._extents: dict[str, Extent] = {}
        self._roughness: dict[str, Roughness] = {}
        self._seams: dict[tuple[str, int], bool] = {}

    def __getitem__(self, name: str) -> Extent:
        if name not in self._extents:
            low, high, *flaws = reduce_slabs(self.data, [name], partial(_extremes, name), _joined)
            with np.errstate(invalid="ignore"):
                change = float(np.fmax.reduce(high - low, axis=None))
            self._extents[name] = Extent(np.fmin.reduce(low), np.fmax.reduce(high), change, *flaws)
        return self._extents[name]

    def has_gaps(self, names: Iterable[str]) -> bool:
        return any(self[name].missing for name in names)

    def roughness(self, name: str) -> Roughness:
        """Noise of any colour shows along some axis. So does a signal that is barely resolved."""
        if name not in self._roughness:
            time, *space = axes_of(self.data)
            runs = list(_sampled_runs(self.data, name, _SAMPLE_POINTS // _RUN))
            rows = np.array([run[len(run) // 2] for _, run in runs])
            sizes = [
                np.array(
                    [
                        np.tensordot(difference_weights(time.points[s], _RUN)[0], run, axes=1)
                        for s, run in runs
                    ]
                )
            ]
            for index, axis in enumerate(space, start=1):
                weights = difference_weights(axis.points, _RUN)
                lines = sliding_window_view(np.moveaxis(rows, index, -1), weights.shape[1], axis=-1)
                sizes.append(np.einsum("...iw,iw->...i", lines, weights))
            levels = [
                np.quantile(known, [0.9, 1]) for own in sizes if (known := np.abs(own[np.isfinite(own)])).size
            ]
            self._roughness[name] = Roughness(*np.max([np.zeros(2), *levels], axis=0).tolist())
        return self._roughness[name]

    def ends_meet(self, name: str, index: int) -> bool:
        """Whether the field is as smooth across the two ends of an even space axis as it is inside."""
        if (name, index) not in self._seams:
            axis = axes_of(self.data)[index]
            self._seams[name, index] = axis.uniform and len(axis) >= 16 and self._smooth_seam(name, index)
        return self._seams[name, index]

    def tails(self, index: int) -> np.ndarray:
        """At each end of an axis, the fields' size beyond their noise, as a share of its largest."""
        data, shares = self.data, []
        steps = np.unique(np.linspace(0, len(data.t) - 1, _RUN).astype(int)).tolist()
        for name in data.fields:
            values = np.concatenate([read(data, name, slice(step, step + 1)) for step in steps])
            lines = np.nan_to_num(np.abs(np.moveaxis(values, index, 0)).reshape(data.shape[index], -1))
            squares = np.maximum((lines**2).mean(axis=1) - _NOISE_MARGIN * noise_level(data, name) ** 2, 0)
            shares.append(np.sqrt(squares[[0, -1]] / (squares.max() or 1)))
        return np.max(shares, axis=0)

    def _smooth_seam(self, name: str, index: int) -> bool:
        steps = np.unique(np.linspace(0, self.data.shape[0] - 1, 12).astype(int))
        snapshots = [read(self.data, name, slice(i, i + 1)) for i in steps]
        lines = np.moveaxis(np.concatenate(snapshots), index, -1)
        seam = np.concatenate([lines[..., -4:], lines[..., :4]], axis=-1)
        across, inside = (
            np.nan_to_num(np.abs(np.diff(part, 4))).reshape(len(steps), -1) for part in (seam, lines)
        )
        # On a ring, one side of the seam cannot stay quiet while waves come and go on the other.
        quiet, loud = sorted(
            np.nan_to_num(np.abs(np.diff(own))).max() for own in (seam[..., :4], seam[..., 4:])
        )
        if loud > 0.05 * self[name].spread and quiet < 1e-6 * loud:
            return False
        limits = 3 * inside.max(axis=1) + 1e-3 * self[name].spread
        return bool(np.median(across.max(axis=1) - limits) <= 0 and across.max() <= limits.max())


def _extremes(name: str, data: Dataset, slab: slice) -> _Extremes:
    values = read(data, name, slab)
    parts = values.view(float).reshape(len(values), values[0].size, -1)
    with np.errstate(all="ignore"):
        whole = np.isfinite(parts.sum())
    flaws = (0, 0) if whole else (int(np.isnan(values).sum()), int(np.isinf(values).sum()))
    return np.fmin.reduce(parts), np.fmax.reduce(parts), *flaws


def _joined(a: _Extremes, b: _Extremes) -> _Extremes:
    return np.fmin(a[0], b[0]), np.fmax(a[1], b[1]), a[2] + b[2], a[3] + b[3]


def _sampled_runs(
    data: Dataset, name: str, points: int = _SAMPLE_POINTS
) -> Iterator[tuple[slice, np.ndarray]]:
    """Short runs of snapshots, spread over the whole time."""
    run = min(_RUN, data.shape[0])
    count = int(np.clip(points // prod(data.shape[1:]), 1, min(64, data.shape[0] - run + 1)))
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
    for snapshots, run in _sampled_runs(data, name):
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
