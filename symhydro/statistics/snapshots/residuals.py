"""The noise of few snapshots, read from what a solution leaves of them.

Between few snapshots the signal changes as fast as the noise does, so only an equation can part the two.
"""

from dataclasses import replace
from functools import partial, reduce

import numpy as np
import scipy

from symhydro.statistics.snapshots.blur import Blur, blur_of
from symhydro.statistics.snapshots.readings import MOST_CORRELATED, Readings

# In −2 log likelihood, what each trait must gain: four standard errors.
TRAIT_PRICE = 16.0
# In standard deviations, a spike. Gaussian noise passes it once in two million readings.
_STANDS_OUT = 5.0
# Of the change between snapshots. A larger gain or offset cannot be told from growth or a source.
_LARGEST_SHARED = 0.3
# From this correlation between snapshots on, one is a misfit of the growth or of a source.
_DRIFTING = 0.5
# So many show that a gain is random, and the change over the whole run counts then.
_MANY_SNAPSHOTS = 10
# From this correlation between one snapshot's rest and the next on, that rest is no noise.
PERSISTENT = 0.25
# A blur as wide as a tenth of the grid still leaves more independent shapes than this.
_FEW_SHAPES = 2.5
# Roughness reads a low quantile of an uneven noise. Its variance may be this much larger.
_ROUGH_MARGIN = 2.0
# No place is trusted to be quieter than this share of the mean variance.
_QUIETEST = 0.01


def without_spikes(readings: Readings, expected: np.ndarray) -> Readings:
    """A spike is far off the solution, and far more so than its neighbours are."""
    sizes = np.nan_to_num(np.abs(readings.values - expected) / np.maximum(readings.sigma, readings.least))
    shaped = sizes.reshape(len(sizes), *readings.shape)
    usual = scipy.ndimage.percentile_filter(shaped, 70, size=(1, *[11] * len(readings.points))).reshape(
        sizes.shape
    )
    spikes = sizes > _STANDS_OUT * np.maximum(usual, 1)
    if not spikes.any():
        return readings
    values = np.where(spikes, np.nan, readings.values)
    return replace(readings, values=values, outliers=readings.outliers + int(spikes.sum()))


def with_noise_from(readings: Readings, expected: np.ndarray, kept: float) -> Readings:
    """The fit has left the share ``kept`` of the noise's variance."""
    known = np.isfinite(readings.values)
    rest = np.nan_to_num((readings.values - expected) / np.sqrt(kept))
    patterns = {"gain": expected * known, "offset": 1.0 * known}
    # A blur moves whole snapshots far more than white noise does, so it must be known first.
    plain = _with_noise_of_sites(
        readings, reduce(partial(_less, readings), patterns.values(), rest), expected
    )
    shared, change = dict.fromkeys(patterns, 0.0), np.std(np.diff(expected, axis=0))
    if len(rest) >= _MANY_SNAPSHOTS:
        change = max(change, np.std(expected[-1] - expected[0]))
    for name, pattern in patterns.items():
        amplitudes, variances = _amplitudes(plain, rest, pattern)
        others = rest - amplitudes[:, None] * pattern
        loudness = np.mean((others / np.maximum(plain.sigma, plain.least))[known] ** 2)
        excess = np.mean(amplitudes**2 / variances) / max(loudness, 1e-300)
        small = np.std(amplitudes[:, None] * pattern) < _LARGEST_SHARED * change
        random = amplitudes[1:] @ amplitudes[:-1] < _DRIFTING * amplitudes @ amplitudes
        if small and random and excess > 1 and len(rest) * (excess - 1 - np.log(excess)) > 2 * TRAIT_PRICE:
            rest, shared[name] = others, float(np.sqrt(np.mean(amplitudes**2)))
    own = _with_noise_of_sites(readings, rest, expected)
    return replace(own, gain=shared["gain"], offset=shared["offset"], expected=expected)


def traits_of(readings: Readings) -> int:
    """The ways in which its noise was found to differ from white noise, or from the given errors."""
    uneven = not readings.given and np.ptp(readings.sigma) > 0
    return sum(map(bool, (readings.gain, readings.offset, readings.floor, uneven)))


def _amplitudes(readings: Readings, rest: np.ndarray, pattern: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the pattern in each snapshot, and the variances that the noise of the sites gives them."""
    sigma = np.maximum(readings.sigma, readings.least)
    scaled = pattern / sigma
    weights = scaled / (np.sum(scaled**2, axis=1, keepdims=True) + 1e-300)
    spread = weights if readings.correlation is None else weights @ readings.correlation
    return np.sum(weights * rest / sigma, axis=1), np.sum(weights * spread, axis=1) + 1e-300


def _less(readings: Readings, rest: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    return rest - _amplitudes(readings, rest, pattern)[0][:, None] * pattern


def _with_noise_of_sites(readings: Readings, rest: np.ndarray, expected: np.ndarray) -> Readings:
    if not readings.given:
        readings = replace(readings, sigma=_sigma(rest, expected, np.isfinite(readings.values)))
    of_shots = readings.correlation is not None and not readings.floor
    if of_shots or rest.shape[1] > MOST_CORRELATED:
        return readings
    sigma = np.maximum(readings.sigma, readings.least)
    scaled = (rest / sigma).reshape(-1, *readings.shape)
    blur = blur_of(scaled, (readings.least / sigma.mean()) ** 2, any_scale=not readings.given)
    if blur.gain * rest.size < TRAIT_PRICE:
        return replace(readings, correlation=None, floor=0.0)
    return _blurred(readings, blur, sigma)


def _blurred(readings: Readings, blur: Blur, unit: np.ndarray) -> Readings:
    covariance = blur.covariance(readings.shape)
    return replace(
        readings,
        sigma=unit if readings.given else unit * np.sqrt(covariance[0, 0]),
        correlation=covariance / covariance[0, 0],
        floor=float(unit.mean() * np.sqrt(blur.floor)),
    )


def is_persistent(readings: Readings, expected: np.ndarray) -> bool:
    """Whether a snapshot's rest foretells the next one's, as a misfit does and noise does not."""
    rest = np.nan_to_num((readings.values - expected) / np.maximum(readings.sigma, readings.least))
    return bool(np.vdot(rest[1:], rest[:-1]) > PERSISTENT * np.vdot(rest, rest))


def smooth_rest(readings: Readings, expected: np.ndarray) -> tuple[float, bool]:
    """The share of the change that is left beyond the data's own roughness, and whether it is systematic.

    Noise differs in every snapshot, and has as many shapes as there are snapshots. A misfit has a few.
    """
    known, rest = np.isfinite(readings.values), np.nan_to_num(readings.values - expected)
    for size, pattern in ((readings.gain, expected * known), (readings.offset, 1.0 * known)):
        rest = _less(readings, rest, pattern) if size else rest
    excess = np.mean(rest[known] ** 2) - max(_ROUGH_MARGIN * readings.rough**2, readings.least**2)
    if excess <= 0:
        return 0.0, False
    powers = np.linalg.svd(rest, compute_uv=False) ** 2
    few_shapes = powers.sum() ** 2 / (powers**2).sum() < min(_FEW_SHAPES, len(rest) / 3)
    change = np.mean(expected.var(axis=0)) + excess
    return float(np.sqrt(excess / change)), bool(few_shapes or is_persistent(readings, expected))


def _sigma(rest: np.ndarray, expected: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The variance is a constant, or a sum of that, of counts and of a multiplicative part."""
    squares, mean = rest[known] ** 2, max(float(np.mean(rest[known] ** 2)), 1e-300)
    shapes = np.stack([1 + 0 * expected, expected - expected.min(), expected**2], axis=-1)
    shapes /= np.maximum(shapes.mean(axis=(0, 1)), 1e-300)
    ratio = 1 + 0 * expected
    for _ in range(4):
        weights = scipy.optimize.nnls(shapes[known] / ratio[known, None], squares / mean / ratio[known])[0]
        ratio = np.maximum(shapes @ weights, _QUIETEST)
    gain = len(squares) - np.sum(squares / mean / ratio[known] + np.log(ratio[known]))
    return np.sqrt(mean * ratio) if gain > TRAIT_PRICE else np.full(rest.shape, np.sqrt(mean))
