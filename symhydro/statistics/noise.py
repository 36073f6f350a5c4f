"""A model of one real field's noise, read from what the signal cannot reach.

The signal is slow in time and smooth in space. What is fast in time therefore shows the noise's spectrum in
space, and what is rough in space shows its memory in time. The model is

    noise = (filter in t)(filter in x)(σ(t, x)·white) + gain(t)·field + offset(t).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import scipy

from symhydro.data.grid import Axis
from symhydro.numerics.stencils import along
from symhydro.statistics.bases import smooth_basis

# Long axes are split into pieces for the projections, whose cost is cubic.
_LONGEST_PIECE = 128
# A deviation from the plain model counts from this many standard errors, and from this ratio of variances.
_SIGNIFICANT, _WORTH_MODELLING = 4.0, 1.3
# A spectrum that falls by more than this across its last half is the signal's tail, and no noise.
_STEEPEST_NOISE = 1.8
# No wavenumber or place is trusted to be quieter than this share of the mean variance.
_QUIETEST = 3e-3
# The independent values in a local variance, or in a point of a spectrum.
_LOCAL_COUNT = 120
# In points, the standard deviation of a local mean that is about as narrow as a row.
_ROUNDING_REACH = 2.0


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """
    Attributes:
        sigma: A number or an array: the standard deviation, less the parts of a whole snapshot.
        filters: By axis, the centred kernel of unit norm that correlates it.
        gain, offset: The standard deviations of a snapshot's relative gain, and of its zero.
        count: The independent values behind the estimate of ``sigma``. Infinite if it was given.
        step: Between the levels that the values were rounded to, or 0.
    """

    sigma: float | np.ndarray
    filters: dict[int, np.ndarray] = field(default_factory=dict)
    gain: float = 0.0
    offset: float = 0.0
    count: float = np.inf
    step: float = 0.0

    @property
    def level(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.sigma))))

    @property
    def estimated(self) -> bool:
        return bool(np.isfinite(self.count))

    @property
    def uneven(self) -> bool:
        return bool(np.ndim(self.sigma) and np.ptp(self.sigma) > 0.1 * self.level)

    def described(self, axes: Sequence[str]) -> dict[str, Any]:
        """Plain data. A correlation is that of neighbouring points."""
        return {
            "level": self.level,
            "given": not self.estimated,
            "uneven": self.uneven,
            "correlation": {axes[index]: float(k[1:] @ k[:-1]) for index, k in sorted(self.filters.items())},
            "gain": self.gain,
            "offset": self.offset,
            "rounding": self.step,
        }

    def filter_matrix(self, index: int, axis: Axis) -> np.ndarray:
        mode = "reflect" if axis.period is None else "wrap"
        return scipy.ndimage.convolve1d(np.eye(len(axis)), self.filters[index], axis=0, mode=mode)

    def spectrum(self, index: int, wavenumbers: np.ndarray) -> np.ndarray:
        """Along one axis, with a mean of 1."""
        kernel = self.filters.get(index, np.ones(1))
        return (np.cos(np.outer(wavenumbers, np.arange(len(kernel)) - len(kernel) // 2)) @ kernel) ** 2


@dataclass(frozen=True, eq=False)
class _Rough:
    """A field less its smooth part along some axes. White noise keeps the share ``kept`` of its variance."""

    values: np.ndarray
    kept: np.ndarray

    @property
    def count(self) -> float:
        return float(np.broadcast_to(self.kept, self.values.shape).sum())

    @property
    def variance(self) -> float:
        return float(np.square(self.values).sum() / self.count)

    def less_smooth(self, axes: Sequence[Axis], indices: Sequence[int], share: float) -> "_Rough":
        values, kept = self.values, self.kept
        for index in indices:
            values, own = _rough_part(values, axes[index], index, share)
            kept = kept * own.reshape(-1, *[1] * (values.ndim - index - 1))
        return _Rough(values, kept)


def _rough_part(values: np.ndarray, axis: Axis, index: int, share: float) -> tuple[np.ndarray, np.ndarray]:
    edges = np.linspace(0, len(axis), -(-len(axis) // _LONGEST_PIECE) + 1).round().astype(int)
    parts, kept = [], []
    for start, stop in pairwise(edges):
        points = np.arange(float(stop - start)) if axis.uniform else axis.points[start:stop]
        period = None if axis.period is None or len(edges) > 2 else len(axis) if axis.uniform else axis.period
        basis = smooth_basis(
            Axis("", points, period), min(max(round(share * len(points)), 2), len(points) - 1)
        )
        rough = np.eye(len(points)) - basis.T @ basis
        parts.append(along(rough, values[(slice(None),) * index + (slice(start, stop),)], index))
        kept.append(np.diag(rough))
    return np.concatenate(parts, axis=index), np.concatenate(kept)


def estimate_noise(
    values: np.ndarray,
    axes: Sequence[Axis],
    errors: np.ndarray | None = None,
    deviations: np.ndarray | None = None,
) -> NoiseModel:
    """``errors`` are the given standard errors, and ``deviations`` those of single shots from their mean."""
    time, space = [0], list(range(1, len(axes)))
    whole = _Rough(values, np.ones((1,) * values.ndim))
    fast, rough = whole.less_smooth(axes, time, 0.5), whole.less_smooth(axes, space, 0.5)
    slow = values - fast.values
    fastest = whole.less_smooth(axes, time, 0.75)
    fast, gain, offset = _without_whole_snapshots(fast, fastest, slow)
    if gain or offset:
        fastest = _Rough(
            _less_rows(fastest.values, _directions(slow, bool(gain), bool(offset)))[0], fastest.kept
        )
    both = fast.less_smooth(axes, space, 0.5)
    roughest = whole.less_smooth(axes, space, 0.75)
    sides = [(fast, fastest, space), (rough, roughest, time)]
    # Each side is noise if its spectrum is flat, or else the tail of the signal.
    flat = [side for side in sides if not _exceeds(side[0], side[1], _STEEPEST_NOISE)]
    coloured = [side for side in flat if _exceeds(side[0], both, _WORTH_MODELLING)]
    sources = [side[0] for side in coloured] or [side[0] for side in flat if not _exceeds(side[0], both, 1.0)]
    if not sources:
        sources = [both if flat else fastest.less_smooth(axes, space, 0.75)]
    shape = _variance_shape(sources) if errors is None else errors**2 / np.mean(errors**2)
    variance = float(np.mean([np.square(s.values / np.sqrt(shape)).sum() / s.count for s in sources]))
    if len(coloured) == 2:  # The two spectra multiply.
        variance = fast.variance * rough.variance / both.variance

    filters = {}
    for side, _, indices in coloured:
        for index in indices:
            filters[index] = _kernel(side.values / np.sqrt(shape), index, side.count)
    if deviations is not None:
        filters |= {index: _kernel(deviations, index, deviations.size) for index in space}
    if errors is not None:
        return NoiseModel(
            errors,
            filters,
            0.0 if deviations is not None else gain,
            0.0 if deviations is not None else offset,
        )
    step = rounding_step(values)
    if variance < 2 * step**2 / 12:
        return NoiseModel(_rounding_errors(values, step), {}, gain, offset, step=step, count=fast.count)
    variances = variance * shape
    variances = np.maximum(variances, _QUIETEST * (offset**2 + gain**2 * np.mean(values**2)) / 10)
    count = max(source.count for source in sources)
    return NoiseModel(np.sqrt(variances), filters, gain, offset, count, step)


def _exceeds(one: _Rough, other: _Rough, ratio: float) -> bool:
    chance = _SIGNIFICANT * np.sqrt(2 * abs(1 / max(other.count, 1) - 1 / max(one.count, 1)))
    return one.variance > other.variance * max(ratio, np.exp(chance))


def _directions(slow: np.ndarray, gain: bool, offset: bool) -> list[np.ndarray]:
    return [slow] * gain + [np.ones_like(slow)] * offset


def _less_rows(values: np.ndarray, directions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each snapshot less its fit by the directions, and the amplitudes of that fit."""
    rows = np.stack([own.reshape(len(own), -1) for own in directions], axis=-1)
    flat = values.reshape(len(values), -1, 1)
    across = np.swapaxes(rows, 1, 2)
    amplitudes = np.linalg.pinv(across @ rows, hermitian=True) @ (across @ flat)
    return (flat - rows @ amplitudes).reshape(values.shape), amplitudes[:, :, 0]


def _without_whole_snapshots(fast: _Rough, fastest: _Rough, slow: np.ndarray) -> tuple[_Rough, float, float]:
    """A gain moves a snapshot along itself, far more than along the same shape with a ripple on it."""
    count = fast.kept.sum()
    if count < 4 or slow[0].size < 12:
        return fast, 0.0, 0.0

    def explained(values: np.ndarray, direction: np.ndarray) -> float:
        flat, along_it = values.reshape(len(values), -1), direction.reshape(len(values), -1)
        return float(
            (np.einsum("tx,tx->t", flat, along_it) ** 2 / np.maximum((along_it**2).sum(axis=1), 1e-300)).sum()
        )

    phase = 2 * np.pi * np.arange(slow.shape[-1]) / slow.shape[-1]
    values, present, directions = fast.values, [False, False], _directions(slow, True, True)
    for index in sorted((0, 1), key=lambda index: -explained(fast.values, directions[index])):
        rest = _less_rows(values, [directions[index]])[0]
        others = [
            explained(rest, directions[index] * np.cos(n * phase + shift))
            for n in (1, 2)
            for shift in (0, 1.6)
        ]
        own = explained(values, directions[index])
        steady = (
            own / count
            < 2 * _STEEPEST_NOISE * explained(fastest.values, directions[index]) / fastest.kept.sum()
        )
        if steady and own > np.mean(others) * (2 + _SIGNIFICANT * np.sqrt(8 / count)):
            values, present[index] = rest, True
    if not any(present):
        return fast, 0.0, 0.0
    values, amplitudes = _less_rows(fast.values, directions := _directions(slow, *present))
    # A snapshot counts by its size. One that is all but 0, as a velocity at a quench is, has no gain to show.
    weights = np.transpose([(own.reshape(len(own), -1) ** 2).sum(axis=1) for own in directions])
    sizes = iter(np.sqrt((weights * amplitudes**2).sum(axis=0) / weights.mean(axis=0) / count).tolist())
    gain, offset = (next(sizes) if own else 0.0 for own in present)
    return _Rough(values, fast.kept), gain, offset


def _variance_shape(sources: Sequence[_Rough]) -> float | np.ndarray:
    """The local variance over the mean one, or 1 if it varies no more than by chance."""
    shape = sources[0].values.shape
    squares = np.sum([np.square(source.values) for source in sources], axis=0)
    kept = np.sum([np.broadcast_to(source.kept, shape) for source in sources], axis=0)
    side = (2 * _LOCAL_COUNT) ** (1 / len(shape))
    if not squares.any() or prod(shape) < 2 * side ** len(shape):
        return 1.0
    widths = [min(side, length) / 3.5 for length in shape]

    def local(values: np.ndarray) -> np.ndarray:
        return scipy.ndimage.gaussian_filter(values, widths, truncate=3)

    ratio = local(squares) / local(kept)
    ratio /= ratio.mean()
    # Chance alone gives the scatter of two estimates from distant halves of the same neighbourhood.
    chance = np.sqrt(2 / _LOCAL_COUNT) * _correlation_factor(sources[0].values)
    return np.maximum(ratio, _QUIETEST) if ratio.std() > 1.6 * chance else 1.0


def _correlation_factor(values: np.ndarray) -> float:
    """By how much neighbours that agree widen the scatter of a local variance."""
    factor = 1.0
    for axis in range(values.ndim):
        lines = np.moveaxis(values, axis, 0)
        near = [
            np.vdot(lines[lag:], lines[:-lag]) / np.vdot(lines, lines) for lag in range(1, min(7, len(lines)))
        ]
        factor *= 1 + 2 * sum(own**2 for own in near if own > 0)
    return float(np.sqrt(factor))


def _kernel(values: np.ndarray, index: int, count: float) -> np.ndarray:
    """The symmetric root of the spectrum along an axis, cut where nearly all of its weight lies within."""
    lines = np.moveaxis(values, index, -1).reshape(-1, length := values.shape[index])
    power = (np.abs(np.fft.fft(lines * np.sin(np.pi * (np.arange(length) + 0.5) / length))) ** 2).mean(axis=0)
    power = scipy.ndimage.gaussian_filter1d(power, max(_LOCAL_COUNT * length / count / 3.5, 0.5), mode="wrap")
    # The taper blurs the edge of a band by one wave, and a wave that seems too quiet would rule the fit.
    power = np.sqrt(power * scipy.ndimage.maximum_filter1d(power, 3, mode="wrap"))
    kernel = np.fft.ifft(np.sqrt(power / power.mean() + _QUIETEST)).real[: (length + 1) // 2]
    tail = np.cumsum(kernel[::-1] ** 2)[::-1]
    reach = max(int((tail > 0.002).sum()), 2)
    kernel = np.concatenate([kernel[reach - 1 : 0 : -1], kernel[:reach]])
    return kernel / np.linalg.norm(kernel)


def rounding_step(values: np.ndarray) -> float:
    """The step between the levels that the values were rounded to, or 0."""
    sample = values.ravel()[:: max(1, values.size // 5000)]
    steps = np.diff(np.unique(sample))
    if not 0 < len(steps) < len(sample) / 4:
        return 0.0
    step = float(np.median(steps))
    return step if np.mean(np.abs(steps / step - np.round(steps / step)) < 0.01) > 0.8 else 0.0


def _rounding_errors(values: np.ndarray, step: float) -> np.ndarray:
    """The white noise that would disturb local means as much.

    Where the field crosses few levels, neighbours share their error, and it does not average out. So round
    the smooth field again, at several zeros, and see what is left in a local mean.
    """

    def mean(array: np.ndarray) -> np.ndarray:
        return scipy.ndimage.gaussian_filter(array, _ROUNDING_REACH, truncate=3)

    levels = mean(values) / step
    left = np.mean([mean((levels + zero) % 1 - 0.5) ** 2 for zero in (0.1, 0.35, 0.6, 0.85)], axis=0)
    of_white = (2 * np.sqrt(np.pi) * _ROUNDING_REACH) ** -values.ndim
    return step * np.sqrt(np.maximum(mean(left) / of_white, 1 / 12))


def signal_edge(values: np.ndarray, noise: NoiseModel, index: int) -> float:
    """Along one axis, the wavenumber in radians a point above which there is only noise."""
    lines = np.moveaxis(values, index, -1).reshape(-1, length := values.shape[index])
    lines = lines[:: max(1, len(lines) // 256)]
    # Mirroring closes open ends with a kink, and mirroring through the end points without one.
    level = lines - np.linspace(lines[:, 0], lines[:, -1], length, axis=1)
    edges = []
    for closed in (np.hstack([lines, lines[:, ::-1]]), np.hstack([level, -level[:, -2:0:-1]])):
        period = closed.shape[1]
        power = (np.abs(np.fft.rfft(closed)[:, 1:length]) ** 2).mean(axis=0) / period
        wavenumbers = 2 * np.pi * np.arange(1, length) / period
        floor = noise.level**2 * np.maximum(noise.spectrum(index, wavenumbers), 0.3)
        floor += (noise.offset**2 + noise.gain**2 * np.mean(values**2)) * (index == 0)
        edges.append(float(wavenumbers[np.argmax(np.cumsum(power - 1.5 * floor))]))
    return min(edges)
