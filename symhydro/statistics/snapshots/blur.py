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
# In radians a point: below each of these in turn, the waves are left to the signal.
_SIGNAL_EDGES = np.geomspace(0.1, 1.6, 13)
# Above that edge a blur must keep this share of its power, and gain this much over white noise.
_LEAST_SEEN, _CLEAR_GAIN = 1 / 30, 60.0
# The waves of a taper are correlated, so about this share of them is independent along each axis.
_TAPERED = 0.5
_BANDS, _SIGNIFICANT, _LOOSE = 8, 3.5, 0.15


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

    def power(self, shape: Sequence[int]) -> np.ndarray:
        return self.variance * ((1 - self.white) * _spectrum(self.profile, shape) + self.white)


def blur_of(noise: np.ndarray, least_floor: float, *, any_scale: bool) -> Blur:
    """The first axis counts the snapshots. Without ``any_scale``, the variance is 1."""
    power = _powers(noise).mean(axis=0)
    floor = min(max(_LEAST_WHITE * power.mean(), least_floor), _MOST_WHITE * power.mean())
    return _fitted(power, np.ones(len(power), bool), noise.shape[1:], floor, any_scale=any_scale)


def blur_beside_a_signal(values: np.ndarray, least_floor: float) -> Blur | None:
    """From the short waves that are as strong at every frequency, if a blur accounts for all of them."""
    shape = values.shape[1:]
    taper = reduce(np.multiply.outer, [np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in shape])
    fast = scipy.fft.dct(values, axis=0, norm="ortho")[max(len(values) // 4, 1) :]
    powers = _powers(fast * taper) / np.mean(taper**2)
    power, independent = powers.mean(axis=0), _TAPERED ** len(shape)
    wavenumbers = np.sqrt(reduce(np.add.outer, [(np.pi * np.arange(n) / n) ** 2 for n in shape])).ravel()
    for edge in _SIGNAL_EDGES:
        band = wavenumbers >= edge
        blur = _fitted(power, band, shape, least_floor)
        blur = _fitted(power, band, shape, max(_LEAST_WHITE * blur.variance, least_floor))
        model = blur.power(shape)
        order = np.argsort(wavenumbers)[-band.sum() :]
        ratios = ((powers + blur.floor) / model)[:, order]
        # A signal shows first in the longest of these waves, and at the lowest frequencies.
        parts = [*np.array_split(ratios, _BANDS, axis=1), ratios[: len(ratios) // 2, : len(order) // _BANDS]]
        if all(_is_about_one(own, independent) for own in parts):
            clear = blur.gain * ratios.size * independent > _CLEAR_GAIN
            return blur if clear and model[band].max() > _LEAST_SEEN * model.max() else None
    return None


def _is_about_one(ratios: np.ndarray, independent: float) -> bool:
    chance = _SIGNIFICANT * np.sqrt(2 / max(ratios.size * independent, 1))
    return bool(ratios.size and abs(np.log(ratios.mean())) < np.hypot(chance, _LOOSE))


def _powers(values: np.ndarray) -> np.ndarray:
    return scipy.fft.dctn(values, axes=range(1, values.ndim), norm="ortho").reshape(len(values), -1) ** 2


def _fitted(
    power: np.ndarray, band: np.ndarray, shape: Sequence[int], floor: float, *, any_scale: bool = True
) -> Blur:
    # Without the floor under the data too, the quiet short waves would drag down the size of the long ones.
    power, whites = power[band] + floor + 1e-300, np.geomspace(_LEAST_WHITE, _MOST_WHITE, 16)

    def judged(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratios = np.mean(power / spectra, axis=-1)
        scales = ratios if any_scale else np.ones_like(ratios)
        return ratios / scales + np.log(scales) + np.log(spectra).mean(axis=-1), scales

    plain, blurs = judged(np.ones(len(power)))[0], []
    for profile in _profiles(max(shape)):
        costs, scales = judged(np.outer(1 - whites, _spectrum(profile, shape)[band]) + whites[:, None])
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
