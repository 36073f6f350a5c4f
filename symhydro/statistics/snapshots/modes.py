"""The waves in which a field is solved for. Their domain says what happens at the ends."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Literal

import numpy as np
import sympy as sp

from symhydro.data.grid import Axis
from symhydro.numerics.multipliers import multiplier_at

# closed: a wall half a step beyond the last point, as on a chain. mirror: a wall at that point.
# free: the data is part of a longer ring, from whose unseen part anything may come in.
Ends = Literal["periodic", "closed", "mirror", "free"]

# The unseen part holds this many waves, so that some shapes fit into it and vanish on the data.
_UNSEEN_MODES, _UNSEEN_SHARE = 14, 0.3
# Products of fields have shorter waves, which must not fold back.
_NODES_PER_MODE = 1.6


@dataclass(frozen=True, eq=False)
class _Line:
    """cos(k·(x − origin) + phase), with a mean square of 1. ``nodes`` integrate their products."""

    origin: float
    wavenumbers: np.ndarray
    phases: np.ndarray
    nodes: np.ndarray

    def at(self, points: np.ndarray, order: int) -> np.ndarray:
        k = self.wavenumbers
        angles = np.outer(points - self.origin, k) + self.phases + order * np.pi / 2
        return np.where(k > 0, np.sqrt(2), 1) * k**order * np.cos(angles)


def _line(axis: Axis, ends: Ends, top: float, odd: bool) -> _Line:
    origin, length = axis.points[0] - axis.step / 2, axis.step * len(axis)
    if ends == "mirror":
        origin, length = axis.points[0], length - axis.step
    elif ends == "free":
        unseen = max(_UNSEEN_MODES * np.pi / top, _UNSEEN_SHARE * length)
        origin, length = origin - unseen / 2, length + unseen
    elif ends == "periodic":
        length = axis.period or length
    if ends in ("closed", "mirror"):
        numbers = np.arange(int(top * length / np.pi + 1e-9) + 1) + odd
        wavenumbers, phases = np.pi * numbers / length, np.full(len(numbers), -odd * np.pi / 2)
    else:
        places = np.arange(2 * int(top * length / (2 * np.pi) + 1e-9) + 1)
        wavenumbers, phases = 2 * np.pi * ((places + 1) // 2) / length, -(places % 2) * np.pi / 2
    count = int(_NODES_PER_MODE * len(wavenumbers)) + 2
    return _Line(origin, wavenumbers, phases, origin + (np.arange(count) + 0.5) * length / count)


class Modes:
    """Up to the wavenumbers ``tops``. Along the axes in ``odd``, the field changes sign in a wall."""

    def __init__(
        self, space: Sequence[Axis], ends: Sequence[Ends], tops: Sequence[float], odd: Collection[str] = ()
    ) -> None:
        self._lines = [
            _line(axis, own, top, axis.name in odd) for axis, own, top in zip(space, ends, tops, strict=True)
        ]
        self.nodes = [line.nodes for line in self._lines]
        grids = np.meshgrid(*(line.wavenumbers for line in self._lines), indexing="ij")
        self.wavenumbers = np.array([grid.ravel() for grid in grids])
        self.moduli = np.linalg.norm(self.wavenumbers, axis=0)
        self.count = len(self.moduli)
        self.on_nodes = cache(lambda orders: self.at(self.nodes, orders))

    def at(self, points: Sequence[np.ndarray], orders: Sequence[int] | None = None) -> np.ndarray:
        """(point, mode), for a derivative of these orders."""
        own = zip(self._lines, points, orders or [0] * len(points), strict=True)
        return reduce(np.kron, (line.at(x, order) for line, x, order in own))

    @property
    def volume(self) -> float:
        return float(np.prod([len(nodes) * (nodes[1] - nodes[0]) for nodes in self.nodes]))

    def cosines(self, amplitudes: np.ndarray) -> np.ndarray:
        """In one dimension, rows of (a, k, φ) for a sum of a·cos(kx + φ)."""
        (line,) = self._lines
        k = line.wavenumbers
        return np.column_stack(
            [amplitudes * np.where(k > 0, np.sqrt(2), 1), k, line.phases - k * line.origin]
        )

    @cached_property
    def projection(self) -> np.ndarray:
        """(mode, node)"""
        values = self.on_nodes((0,) * len(self.nodes))
        return values.T / len(values)

    def projection_with(self, multiplier: sp.Expr, values: Mapping[str, float]) -> np.ndarray:
        """Followed by a Fourier multiplier. Its odd part is q = −i∂ₓ times an even one."""
        if multiplier == 1:
            return self.projection
        forward = multiplier_at(multiplier, self.moduli, values)
        backward = multiplier_at(multiplier, -self.moduli, values) if len(self.nodes) == 1 else forward
        result = (forward + backward)[:, None] / 2 * self.projection
        if (odd := (forward - backward) / 2).any():
            slope = self.projection @ self.on_nodes((1,)) @ self.projection
            result = result - 1j * (odd / np.maximum(self.moduli, 1e-300))[:, None] * slope
        return np.real_if_close(result)
