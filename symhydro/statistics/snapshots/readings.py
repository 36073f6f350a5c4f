"""The snapshots of one real field with their noise, and what they tell of its modes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy.linalg import lapack

from symhydro.data.dataset import Dataset, axes_of, uncertainties_of
from symhydro.statistics.noise import NoiseModel, rounding_step
from symhydro.statistics.observation import stated_noise

# Of a field's range. Less noise than this would ask too much of the solver.
_LEAST_NOISE = 3e-4
# A correlation between more sites than this is not modelled.
MOST_CORRELATED = 1200
# A spectrum only sets a broad prior, so a few rounds on a few snapshots will do.
_SPECTRUM_ROUNDS, _SPECTRUM_SNAPSHOTS = 10, 6
# In sites, the reach over which the variance of shots is pooled.
_POOLED = 1.5
# This share of a normal noise lies within so many standard deviations.
_QUANTILE, _NORMAL_QUANTILE = 0.85, 1.44


@dataclass(frozen=True, eq=False)
class Readings:
    """``values`` and ``sigma`` have the axes (snapshot, site). The noise has no memory in time.

    ``rough`` is the size of the noise that was given, or that the data shows without any equation.
    A ``gain`` scales ``expected``. If it scaled the values, it could scale any misfit away.
    White noise of the size ``floor`` is imagined on top of the values. It adds its mean to χ², so that
    waves that are quieter than that neither rule the fit nor make the noise seem too large.
    """

    field: str
    imaginary: bool
    points: Sequence[np.ndarray]
    values: np.ndarray
    sigma: np.ndarray
    given: bool
    rough: float = 0.0
    correlation: np.ndarray | None = None
    gain: float = 0.0
    offset: float = 0.0
    outliers: int = 0
    expected: Any = None
    floor: float = 0.0

    @cached_property
    def least(self) -> float:
        return _LEAST_NOISE * float(np.nanmax(self.values) - np.nanmin(self.values)) or 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.points))

    @property
    def noisy(self) -> bool:
        return bool(np.median(self.sigma) > self.least)

    @property
    def count(self) -> int:
        return int(np.isfinite(self.values).sum())

    def at(self, snapshots: np.ndarray) -> "Readings":
        return replace(self, values=self.values[snapshots], sigma=self.sigma[snapshots])

    def described(self, axes: Sequence[str]) -> dict[str, Any]:
        model = NoiseModel(self.sigma, {}, self.gain, self.offset, np.inf if self.given else self.count)
        strides = np.cumprod([1, *map(len, self.points[:0:-1])])[::-1]
        neighbours = zip(axes[1:], strides, strict=True) if self.correlation is not None else ()
        return model.described(axes) | {
            "correlation": {a: float(np.median(np.diag(self.correlation, n))) for a, n in neighbours}  # type: ignore[arg-type]
        }

    def reduced(self, modes: np.ndarray) -> list["Reduced"]:
        """``modes`` has their values at the sites."""
        return [self._reduced(index, modes) for index in range(len(self.values))]

    def _reduced(self, index: int, modes: np.ndarray) -> "Reduced":
        known = np.isfinite(self.values[index])
        values, sigma = self.values[index, known], np.maximum(self.sigma[index, known], self.least)
        # A gain or an offset is one more unknown, which a further row holds to a variance of 1.
        shared = [self.gain * self.expected[index, known]] if self.gain else []
        shared += [self.offset + 0 * values] * bool(self.offset)
        matrix = np.column_stack([*shared, modes[known], values])
        if self.correlation is not None and known.any():
            covariance = np.outer(sigma, sigma) * self.correlation[np.ix_(known, known)]
            root = np.linalg.cholesky(covariance + self.floor**2 * np.eye(len(sigma)))
            inverse = lapack.dtrtri(root, lower=1)[0]
            matrix, sigma, precision = inverse @ matrix, np.diag(root), np.sum(inverse**2)
        else:
            sigma = np.maximum(np.hypot(self.sigma[index, known], self.floor), self.least)
            matrix, precision = matrix / sigma[:, None], np.sum(sigma**-2)
        own = len(shared)
        r: Any = np.linalg.qr(
            np.vstack([matrix, np.eye(own + 1, matrix.shape[1]) * (np.arange(own + 1) < own)[:, None]]),
            mode="r",
        )
        volume = np.log(sigma).sum() + np.log(np.abs(np.diag(r)[:own])).sum()
        rest = float(r[-1, -1] ** 2 + self.floor**2 * precision)
        return Reduced(r[own:-1, own:-1], r[own:-1, -1], rest, 2 * float(volume))


@dataclass(frozen=True, eq=False)
class Reduced:
    """For the amplitudes a of the modes, χ² = ‖values − matrix·a‖² + rest. ``volume`` is log det Σ."""

    matrix: np.ndarray
    values: np.ndarray
    rest: float
    volume: float


def readings_of(data: Dataset, name: str, level: float | None = None) -> Iterator[Readings]:
    """Of its real and any imaginary part. ``level`` is the size of white noise, if that is known."""
    offsets, parts = data.staggered.get(name, {}), 1 + np.iscomplexobj(data[name])
    points = [axis.at(np.arange(len(axis)) + offsets.get(axis.name, 0)) for axis in axes_of(data)[1:]]
    for imaginary in (False, True)[:parts]:
        part = np.imag if imaginary else np.real
        values = part(data[name])
        errors, deviations = stated_noise(uncertainties_of(data).get(name), data.shape, part)
        # An error that goes with the site's own value, as a shot's scatter or √N does, would bias the fit.
        if deviations is not None or (errors is not None and _goes_with(values, errors**2)):
            errors = np.sqrt(scipy.ndimage.gaussian_filter(errors**2, [0, *[_POOLED] * (errors.ndim - 1)]))
        stated = errors if level is None else level
        sigma = _rough_level(values) if stated is None else stated / np.sqrt(parts)
        flat = (np.broadcast_to(own, data.shape).reshape(len(values), -1) for own in (values, sigma))
        rough = float(np.sqrt(np.mean(np.square(sigma))))
        readings = Readings(name, imaginary, points, *flat, given=stated is not None, rough=rough)  # type: ignore[misc,arg-type]
        if deviations is not None and level is None and values[0].size <= MOST_CORRELATED:
            readings = replace(readings, correlation=_correlation(deviations.reshape(len(deviations), -1)))
        yield readings


def _goes_with(values: np.ndarray, variances: np.ndarray) -> bool:
    """Whether they ripple together from site to site."""
    first, second = (np.nan_to_num(np.diff(own, 2)).ravel() for own in (values, variances))
    return bool(abs(first @ second) > 0.7 * np.linalg.norm(first) * np.linalg.norm(second))


def _rough_level(values: np.ndarray) -> float:
    """From high differences in space. A step or a spike moves few of them, and counts leave many at 0."""
    levels = []
    for order, gain in ((2, 6), (4, 70), (6, 924)):
        for axis in range(1, values.ndim):
            differences = np.abs(np.diff(values, order, axis))
            if (known := differences[np.isfinite(differences)]).size >= 10:
                levels.append(np.quantile(known, _QUANTILE) / _NORMAL_QUANTILE / np.sqrt(gain))
    return max(float(min(levels, default=0)), rounding_step(values[np.isfinite(values)]) / 12**0.5)


def _correlation(deviations: np.ndarray) -> np.ndarray:
    """Shrunk towards none, since chance makes some combinations of sites look far too quiet."""
    shots, sites = deviations.shape
    scaled = deviations / np.maximum(np.linalg.norm(deviations, axis=0), 1e-300)
    weight = min(1.0, sites / shots)
    matrix = (1 - weight) * scaled.T @ scaled
    np.fill_diagonal(matrix, 1)
    return matrix


def spectrum(
    snapshots: Sequence[Reduced], mean: np.ndarray, moduli: np.ndarray, variance: float
) -> np.ndarray:
    """The variance of each mode about ``mean`` that makes these snapshots likeliest, smooth in |k|.

    This is MacKay's iteration: the squared estimates, over the share of each mode that the data fixes.
    """
    chosen = [
        snapshots[i] for i in np.unique(np.linspace(0, len(snapshots) - 1, _SPECTRUM_SNAPSHOTS).astype(int))
    ]
    spacing = moduli[moduli > 0].min()
    near = np.exp(-0.5 * ((moduli - moduli[:, None]) / np.maximum(spacing, 0.08 * moduli)[:, None]) ** 2)
    power = variance / (1 + (moduli / (4 * spacing)) ** 2) ** 2
    for _ in range(_SPECTRUM_ROUNDS):
        squares, shares = np.zeros((2, len(power)))
        for own in chosen:
            estimate, share = estimated(own, mean, power)
            squares, shares = squares + (estimate - mean) ** 2, shares + share
        power = np.minimum(near @ squares / (near @ shares + 1e-9), 10 * variance) + 1e-14 * variance
    return power


def estimated(snapshot: Reduced, mean: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest amplitudes, and the share of each that the data fixes."""
    scaled = snapshot.matrix * np.sqrt(power)
    inverse = np.linalg.inv(scaled.T @ scaled + np.eye(len(power)))
    change = inverse @ (scaled.T @ (snapshot.values - snapshot.matrix @ mean))
    return mean + np.sqrt(power) * change, 1 - np.diag(inverse)
