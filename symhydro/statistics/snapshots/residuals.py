"""The noise of few snapshots, read from what a solution leaves of them.

Between few snapshots the signal changes as fast as the noise does, so only an equation can part the two.
"""

from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import scipy
from scipy.linalg import solve_triangular

from symhydro.statistics.snapshots.readings import MOST_CORRELATED, Readings

# In −2 log likelihood, what each trait must gain: four standard errors.
TRAIT_PRICE = 16.0
_STANDS_OUT = 5.0
# Of the change between snapshots. A larger gain or offset cannot be told from growth or a source.
_LARGEST_SHARED = 0.3
# So many show that a gain is random, and the change over the whole run counts then.
_MANY_SNAPSHOTS = 10
# In points: the blurs that are tried, and the shares of white noise beside them.
_BLURS, _WHITE_SHARES = (0.5, 0.7, 1.0, 1.4, 2.0), (0.003, 0.05, 0.4)
_AVERAGES = ([1, 1], [1, 1, 1], [1, 2, 1], [1, 4, 6, 4, 1])
# In points. What is still correlated over this distance may be signal.
_BEYOND_BLUR = 4
# No place is trusted to be quieter than this share of the mean variance.
_QUIETEST = 0.01


def without_spikes(readings: Readings, expected: np.ndarray) -> Readings:
    """A spike is far off the solution, and far more so than its neighbours are."""
    sizes = np.nan_to_num(np.abs(readings.values - expected) / np.maximum(readings.sigma, readings.least))
    shaped = sizes.reshape(len(sizes), *map(len, readings.points))
    usual = scipy.ndimage.percentile_filter(shaped, 70, size=(1, *[11] * len(readings.points))).reshape(
        sizes.shape
    )
    spikes = sizes > _STANDS_OUT * np.maximum(usual, 1)
    if not spikes.any():
        return readings
    values = np.where(spikes, np.nan, readings.values)
    return replace(readings, values=values, outliers=readings.outliers + int(spikes.sum()))


def with_noise_from(readings: Readings, expected: np.ndarray, kept: float) -> tuple[Readings, int]:
    """And the number of its traits. The fit has left the share ``kept`` of the noise's variance."""
    rest, known = (readings.values - expected) / np.sqrt(kept), np.isfinite(readings.values)
    rest, sigma = np.nan_to_num(rest), np.maximum(readings.sigma, readings.least)
    shared, change = {}, np.std(np.diff(expected, axis=0))
    if len(rest) >= _MANY_SNAPSHOTS:
        change = max(change, np.std(expected[-1] - expected[0]))
    for name, pattern in (("gain", expected * known), ("offset", 1.0 * known)):
        information = np.sum((pattern / sigma) ** 2, axis=1) + 1e-300
        amplitudes = np.sum(rest * pattern / sigma**2, axis=1) / information
        others = rest - amplitudes[:, None] * pattern
        excess = np.mean(amplitudes**2 * information) / max(np.mean((others / sigma)[known] ** 2), 1e-300)
        small = np.std(amplitudes[:, None] * pattern) < _LARGEST_SHARED * change
        if small and excess > 1 and len(rest) * (excess - 1 - np.log(excess)) > 2 * TRAIT_PRICE:
            rest, shared[name] = others, float(np.sqrt(np.mean(amplitudes**2)))
    traits = len(shared)
    if not readings.given:
        sigma, uneven = _sigma(rest, expected, known)
        traits += uneven
    correlation = readings.correlation
    if (correlation is None or not readings.given) and rest.shape[1] <= MOST_CORRELATED:
        scaled, shape = rest / np.maximum(sigma, readings.least), list(map(len, readings.points))
        correlation, factor = _correlation(scaled, shape, any_scale=not readings.given)
        sigma = factor * sigma
        traits += correlation is not None
    gain, offset = shared.get("gain", 0.0), shared.get("offset", 0.0)
    return replace(
        readings, sigma=sigma, correlation=correlation, gain=gain, offset=offset, expected=expected
    ), traits


def with_blur(readings: Readings) -> Readings:
    """Before any equation: what is fast in time, if that has the short reach of a blur. Else as they are."""
    bends = np.nan_to_num(np.diff(readings.values, 2, axis=0)) / np.sqrt(6)
    if readings.given or len(bends) < 3 or not _BEYOND_BLUR < bends.shape[1] <= MOST_CORRELATED:
        return readings
    level = max(float(np.sqrt(np.mean(bends**2))), readings.least)
    correlation, factor = _correlation(bends / level, list(map(len, readings.points)), any_scale=True)
    if correlation is None or correlation[0, _BEYOND_BLUR] > 0.1:
        return readings
    return replace(readings, sigma=np.full(readings.sigma.shape, factor * level), correlation=correlation)


def follows(readings: Readings, expected: np.ndarray) -> bool:
    """Whether the solution moves more than it misses."""
    return bool(np.nanmean((readings.values - expected) ** 2) < expected.var(axis=0).mean())


def is_persistent(readings: Readings, expected: np.ndarray) -> bool:
    """Whether a snapshot's rest foretells the next one's, as a misfit does and noise does not."""
    rest = np.nan_to_num((readings.values - expected) / np.maximum(readings.sigma, readings.least))
    return bool(np.vdot(rest[1:], rest[:-1]) > 0.25 * np.vdot(rest, rest))


def _sigma(rest: np.ndarray, expected: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, bool]:
    """The variance is a constant, or a sum of that, of counts and of a multiplicative part."""
    squares, mean = rest[known] ** 2, max(float(np.mean(rest[known] ** 2)), 1e-300)
    shapes = np.stack([1 + 0 * expected, expected - expected.min(), expected**2], axis=-1)
    shapes /= np.maximum(shapes.mean(axis=(0, 1)), 1e-300)
    ratio = 1 + 0 * expected
    for _ in range(4):
        weights = scipy.optimize.nnls(shapes[known] / ratio[known, None], squares / mean / ratio[known])[0]
        ratio = np.maximum(shapes @ weights, _QUIETEST)
    gain = len(squares) - np.sum(squares / mean / ratio[known] + np.log(ratio[known]))
    return (
        (np.sqrt(mean * ratio), True) if gain > TRAIT_PRICE else (np.full(rest.shape, np.sqrt(mean)), False)
    )


def _correlation(rest: np.ndarray, shape: list[int], *, any_scale: bool) -> tuple[np.ndarray | None, float]:
    """That of a camera's blur, of a chain of neighbours or of a moving average, and the factor on sigma."""
    gaps: list[Any] = [np.abs(np.subtract.outer(np.arange(length), np.arange(length))) for length in shape]

    distances = np.arange(max(shape))

    def matrix_of(profile: np.ndarray, white: float = 0.0) -> np.ndarray:
        matrix = reduce(np.kron, [profile[own] for own in gaps])
        return (1 - white) * matrix + white * np.eye(len(matrix))

    def blurred(blur: float, white: float) -> np.ndarray:
        return matrix_of(np.exp(-((distances / blur) ** 2) / 4), white)

    def judged(matrix: np.ndarray) -> tuple[float, float]:
        root = np.linalg.cholesky(matrix)
        chi2 = float(np.sum(solve_triangular(root, rest.T, lower=True) ** 2))
        scale = max(chi2 / rest.size, 1e-300) if any_scale else 1.0
        return chi2 / scale + rest.size * np.log(scale) + 2 * len(rest) * np.log(np.diag(root)).sum(), scale

    coarse = {pair: judged(blurred(*pair)) for pair in product(_BLURS, _WHITE_SHARES)}
    blur, white = min(coarse, key=coarse.__getitem__)
    matrices = [blurred(blur * factor, white) for factor in (0.84, 0.92, 1.09, 1.19)]
    matrices += [matrix_of(near**distances) for near in (0.3, 0.55, 0.8)]
    for kernel in (np.array(own) / np.linalg.norm(own) for own in _AVERAGES):
        overlaps = np.correlate(kernel, kernel, "full")[len(kernel) - 1 :]
        matrices.append(matrix_of(np.pad(overlaps, (0, len(distances))), _WHITE_SHARES[0]))
    tried = [(coarse[blur, white], blurred(blur, white)), *((judged(own), own) for own in matrices)]
    (cost, scale), best = min(tried, key=lambda pair: pair[0])
    return (best, scale**0.5) if cost < judged(np.eye(len(best)))[0] - TRAIT_PRICE else (None, 1.0)
