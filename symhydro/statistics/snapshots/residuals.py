"""The noise of few snapshots, read from what a solution leaves of them.

Between few snapshots the signal changes as fast as the noise does, so only an equation can part the two.
"""

from dataclasses import replace
from functools import reduce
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
# In points: the blurs that are tried, and the shares of white noise beside them.
_BLURS, _WHITE_SHARES = (0.5, 0.7, 1.0, 1.4, 2.0), (0.003, 0.05, 0.4)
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
    shared = {}
    for name, shape in (("gain", expected * known), ("offset", 1.0 * known)):
        information = np.sum((shape / sigma) ** 2, axis=1) + 1e-300
        amplitudes = np.sum(rest * shape / sigma**2, axis=1) / information
        others = rest - amplitudes[:, None] * shape
        excess = np.mean(amplitudes**2 * information) / max(np.mean((others / sigma)[known] ** 2), 1e-300)
        small = np.std(amplitudes[:, None] * shape) < _LARGEST_SHARED * np.std(np.diff(expected, axis=0))
        if small and excess > 1 and len(rest) * (excess - 1 - np.log(excess)) > 2 * TRAIT_PRICE:
            rest, shared[name] = others, float(np.sqrt(np.mean(amplitudes**2)))
    traits = len(shared)
    if not readings.given:
        sigma, uneven = _sigma(rest, expected, known)
        traits += uneven
    correlation = readings.correlation
    if (correlation is None or not readings.given) and rest.shape[1] <= MOST_CORRELATED:
        correlation = _correlation(
            rest / np.maximum(sigma, readings.least), [len(x) for x in readings.points]
        )
        traits += correlation is not None
    gain, offset = shared.get("gain", 0.0), shared.get("offset", 0.0)
    return replace(
        readings, sigma=sigma, correlation=correlation, gain=gain, offset=offset, expected=expected
    ), traits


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


def _correlation(rest: np.ndarray, shape: list[int]) -> np.ndarray | None:
    """That of a camera's blur over a few points, or of a chain of neighbours."""
    gaps: list[Any] = [np.abs(np.subtract.outer(np.arange(length), np.arange(length))) for length in shape]
    blurred = (reduce(np.kron, [np.exp(-((own / blur) ** 2) / 4) for own in gaps]) for blur in _BLURS)
    matrices = [(1 - white) * own + white * np.eye(len(own)) for own in blurred for white in _WHITE_SHARES]
    matrices += [reduce(np.kron, [near**own for own in gaps]) for near in (0.3, 0.55, 0.8)]

    def cost(matrix: np.ndarray) -> float:
        root = np.linalg.cholesky(matrix)
        whitened = solve_triangular(root, rest.T, lower=True)
        return float(np.sum(whitened**2) + 2 * len(rest) * np.log(np.diag(root)).sum())

    best = min(matrices, key=cost)
    return best if cost(best) < np.sum(rest**2) - TRAIT_PRICE else None
