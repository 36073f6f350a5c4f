"""The smooth basis of an unknown function: waves on twice its range, so that its ends are free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from symhydro.algebra.unknowns import ARGUMENT

_SAMPLES = 160


@dataclass(frozen=True)
class Series:
    """cos(frequency·g(s) + phase) from ``low`` to ``high``, on twice that range.

    The waves are nearly dependent. So those come first that suffice and are not: on a ring the periodic ones,
    and else the cosines that are flat at both ends, with a few others that free the ends.

    Attributes:
        root: Whether g is √|s|, which suits powers of a time or of a wavenumber, and not s itself.
        parity: 1 or -1 if the function is even or odd about the middle of its range.
        count: Of the waves, before those of the other parity are left out.
        periodic: Whether the range is a ring.
    """

    low: float
    high: float
    root: bool = False
    parity: int = 0
    count: int = 25
    periodic: bool = False

    @property
    def inner(self) -> sp.Expr:
        return sp.sqrt(sp.Abs(ARGUMENT)) if self.root else ARGUMENT

    def _inner(self, points: np.ndarray) -> np.ndarray:
        return np.sqrt(np.abs(points)) if self.root else points

    @cached_property
    def waves(self) -> np.ndarray:
        """Each row has a frequency and a phase."""
        low, high = self._inner(np.array([self.low, self.high]))
        places = np.arange(2 * self.count - 8 if self.periodic else self.count)
        half_waves = (places + 1) // 2
        spare = half_waves % 2 == 1 if self.periodic else (half_waves % 2 != places % 2) & (half_waves > 4)
        places = np.concatenate([places[~spare], places[spare & (places < self.count)]])
        places = places[places % 2 == (self.parity < 0)] if self.parity else places
        frequencies = (places + 1) // 2 * 2 * np.pi / (2 * (high - low))
        return np.column_stack([frequencies, -frequencies * (low + high) / 2 - places % 2 * np.pi / 2])

    def at(self, points: np.ndarray, which: slice = slice(None), order: int = 0) -> np.ndarray:
        """(wave, point...) of these waves, or of their derivatives in g."""
        frequencies, phases = self.waves[which].T.reshape(2, -1, *[1] * points.ndim)
        angles = frequencies * self._inner(points)
        angles += phases + order * np.pi / 2
        np.cos(angles, out=angles)
        angles *= frequencies**order
        return angles

    @cached_property
    def samples(self) -> np.ndarray:
        """Denser towards the ends, as a fit needs."""
        low, high = self._inner(np.array([self.low, self.high]))
        inner = (low + high) / 2 - (high - low) / 2 * np.cos(np.pi * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        return inner**2 if self.root else inner

    @cached_property
    def _fit(self) -> tuple[np.ndarray, np.ndarray]:
        values = self.at(self.samples).T
        return values, np.linalg.pinv(values, 1e-9)

    def weights(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of functions with these values (sample, function), and the share of each that the series misses."""
        basis, inverse = self._fit
        weights = inverse @ values
        return weights, np.linalg.norm(values - basis @ weights, axis=0) / np.linalg.norm(values, axis=0)

    def shapes(self, count: int) -> list[sp.Expr]:
        """The first waves, in `ARGUMENT`."""
        return [
            sp.cos(sp.Float(frequency) * self.inner + sp.Float(phase)) if frequency else sp.S.One
            for frequency, phase in self.waves[:count].tolist()
        ]
