"""The smooth basis of an unknown function of two arguments: plane waves that are longer than its data."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp

from symhydro.algebra.unknowns import ARGUMENTS

# The waves fill a diamond of this radius, in units of the longest. There are 41.
_RINGS = 4
# Across the data, the longest wave turns by so many radians. Less would act as polynomials do, at the
# cost of digits.
_TURN = 2.0
# In radians. It keeps the waves off the axes, since a primitive divides by the wavenumber along one.
_TILT = 0.3


@dataclass(frozen=True, eq=False)
class Surface:
    """cos(a·s + b·r + phase). Each row of ``waves`` has those three, and the constant comes first."""

    waves: np.ndarray
    limits: tuple[tuple[float, float], ...]

    @classmethod
    def over(cls, points: np.ndarray) -> "Surface | None":
        """For these (argument, point). None if they lie on a line.

        Runs fill a slanted strip of the plane, so the waves are spread evenly in its own units.
        """
        mean, spread = points.mean(axis=1, keepdims=True), points.std(axis=1)
        if not spread.all() or (strip := np.linalg.eigh(np.corrcoef(points)))[0][0] < 1e-10:
            return None
        rotation = np.array([[np.cos(_TILT), np.sin(_TILT)], [-np.sin(_TILT), np.cos(_TILT)]])
        units = rotation @ (strip[1] / np.sqrt(strip[0])).T / spread
        units *= _TURN / np.ptp(units @ points, axis=1, keepdims=True)
        lattice = (own for own in product(range(-_RINGS, _RINGS + 1), repeat=2) if own > (0, 0))
        steps = sorted(lattice, key=lambda own: abs(own[0]) + abs(own[1]))[: _RINGS * (_RINGS + 1)]
        numbers = np.array(steps) @ units
        waves = [[*k, -k @ mean[:, 0] - shift] for k in numbers for shift in (np.pi / 2, 0)]
        return cls(np.array([[0, 0, 0], *waves]), tuple((float(a.min()), float(a.max())) for a in points))

    @property
    def sizes(self) -> list[int]:
        """The numbers of waves that fill a diamond."""
        return [1 + 2 * ring * (ring + 1) for ring in range(1, _RINGS + 1)]

    def shapes(self, count: int) -> list[sp.Expr]:
        """The first waves, in `ARGUMENTS`."""
        return [
            sp.cos(sp.Float(a) * ARGUMENTS[0] + sp.Float(b) * ARGUMENTS[1] + sp.Float(phase))
            if a
            else sp.S.One
            for a, b, phase in self.waves[:count].tolist()
        ]
