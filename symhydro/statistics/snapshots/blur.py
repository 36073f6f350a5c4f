"""The correlation of noise between sites: of a camera's blur, a chain of neighbours or a moving average.

Cosine waves all but diagonalise each of them, so their likelihood needs only the power spectrum (Whittle).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy
from scipy.linalg import toeplitz

# In points.
_BLURS = np.geomspace(0.45, 3, 23)
_AVERAGES = ([1, 1], [1, 1, 1], [1, 2, 1], [1, 1, 1, 1, 1], [1, 4, 6, 4, 1])
# Of the variance, the white noise beside them. A little blur beside more of it is what a misfit looks like.
_LEAST_WHITE, _MOST_WHITE = 0.003, 0.45


@dataclass(frozen=True, eq=False)
class Blur:
    """The noise has ``variance``, of which the share ``white`` is uncorrelated, and the rest has ``profile``.

    No wave is trusted to be very quiet. So the variance includes a white ``floor`` that is only imagined.
    ``gain`` is over white noise, in −2 log likelihood for each value.
    """

    profile: np.ndarray
    white: float
    variance: float
    floor: float
    gain: float

    def covariance(self, shape: Sequence[int]) -> np.ndarray:
        """Without the floor."""
        matrix = (
            self.variance * (1 - self.white) * reduce(np.kron, [toeplitz(self.profile[:n]) for n in shape])
        )
        return matrix + max(self.variance * self.white - self.floor, 0) * np.eye(len(matrix))


def blur_of(noise: np.ndarray, least_floor: float, *, any_scale: bool) -> Blur:
    """The first axis counts the snapshots. Without ``any_scale``, the variance is 1."""
    shape, waves = noise.shape[1:], scipy.fft.dctn(noise, axes=range(1, noise.ndim), norm="ortho")
    power = np.mean(waves.reshape(len(noise), -1) ** 2, axis=0)
    floor = min(max(_LEAST_WHITE * power.mean(), least_floor), _MOST_WHITE * power.mean())
    # Without the floor under the data too, the quiet short waves would drag down the size of the long ones.
    power, whites = power + floor + 1e-300, np.geomspace(_LEAST_WHITE, _MOST_WHITE, 16)

    def judged(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratios = np.mean(power / spectra, axis=-1)
        scales = ratios if any_scale else np.ones_like(ratios)
        return ratios / scales + np.log(scales) + np.log(spectra).mean(axis=-1), scales

    plain, blurs = judged(np.ones(len(power)))[0], []
    for profile in _profiles(max(shape)):
        costs, scales = judged(np.outer(1 - whites, _spectrum(profile, shape)) + whites[:, None])
        best = np.argmin(costs)
        blurs.append(Blur(profile, whites[best], scales[best], floor, plain - costs[best]))
    return max(blurs, key=lambda own: own.gain)


def _profiles(count: int) -> Iterator[np.ndarray]:
    """Correlations over so many distances."""
    distances = np.arange(count)
    yield from (np.exp(-((distances / blur) ** 2) / 4) for blur in _BLURS)
    yield from (near**distances for near in (0.3, 0.45, 0.6, 0.7, 0.8))
    for kernel in (np.array(own) / np.linalg.norm(own) for own in _AVERAGES):
        yield np.pad(np.correlate(kernel, kernel, "full")[len(kernel) - 1 :], (0, count))[:count]


def _spectrum(profile: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """At the wavenumbers πj/n of the cosine transform."""
    return reduce(np.kron, [np.maximum(2 * np.fft.rfft(profile[:n], 2 * n).real[:-1] - 1, 0) for n in shape])
