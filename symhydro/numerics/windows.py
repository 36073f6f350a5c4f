"""The test functions of the weak form along one axis: φ(s) = (1 − s²)^p on overlapping windows."""

from dataclasses import dataclass
from functools import cached_property
from math import comb, factorial, perm

import numpy as np
from numpy.polynomial import legendre

from symhydro.data.grid import Axis
from symhydro.numerics.banded import Banded
from symhydro.numerics.stencils import local_polynomial

# From this half-width on, the plain sum over an even grid integrates φ·f better than any local
# rule, because φ vanishes to high order at both ends.
PLAIN_SUM_FROM = 8
_INTERPOLATION_WIDTH = 8
_EXACT_BEYOND_ORDER = 4
_MAX_AMPLIFICATION = 20


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of 2·half_width cells, for derivatives up to ``top_order``."""

    axis: Axis
    half_width: int
    top_order: int
    noisy: bool = False

    @property
    def power(self) -> int:
        # A high power keeps the plain sum exact; a low one leaves more of the window in use.
        return self.top_order + (3 if self.noisy or self.half_width < PLAIN_SUM_FROM else 6)

    @cached_property
    def starts(self) -> np.ndarray:
        """A quarter of the half-width apart, about the width of φ's peak: closer adds nothing."""
        stride = max(1, self.half_width // 4)
        if self.axis.period is not None:
            count = -(-len(self.axis) // stride)
            return np.arange(count) * len(self.axis) // count - self.half_width
        last = len(self.axis) - 1 - 2 * self.half_width
        return np.unique(np.round(np.linspace(0, last, -(-last // stride) + 1)).astype(np.int64))

    def averages(self, order: int) -> Banded:
        """Maps samples of f to the φ-weighted means of its derivative: (−1)ⁿ ∫ φ⁽ⁿ⁾ f / ∫ φ.

        Each is scaled by the root of the number of points that it stands for. Norms then match
        those of the strong form, and trajectories count by their size.
        """
        plain = self.axis.uniform and self.half_width >= PLAIN_SUM_FROM
        rule = self._plain_sum if plain else self._interpolated
        (starts, weights), (_, mean) = rule(order), rule(0)
        mean = mean / mean.sum(axis=1, keepdims=True)
        if order and plain:
            weights = self._exact_on_polynomials(weights[0], mean[0], order)[None]
        if order:
            weights = weights - mean * weights.sum(axis=1, keepdims=True)  # Exactly 0 on constants.
        weights = np.broadcast_to(weights if order else mean, (len(starts), weights.shape[1]))
        return Banded(starts, np.ascontiguousarray(weights * np.sqrt(len(self.axis) / len(starts))))

    def _exact_on_polynomials(self, weights: np.ndarray, mean: np.ndarray, order: int) -> np.ndarray:
        """The least change that makes them so. An error of the sum would pass for a lower derivative."""
        s, radius = np.linspace(-1, 1, len(weights)), self.half_width * self.axis.step
        degree = min(order + _EXACT_BEYOND_ORDER, self.half_width)
        polynomials = legendre.legvander(s, degree)
        derivatives = legendre.legval(s, legendre.legder(np.eye(degree + 1), order)) / radius**order
        taper = 1 - s**2
        missing = derivatives @ mean - weights @ polynomials
        return weights + taper * np.linalg.lstsq(polynomials.T * taper, missing, rcond=None)[0]

    def _density(self, order: int, s: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        """(−1)ⁿ φ⁽ⁿ⁾ / ∫ φ in the units of the axis, by Leibniz's rule on (1 + s)^p (1 − s)^p."""
        p = self.power
        derivative = sum(
            comb(order, k) * perm(p, k) * perm(p, order - k) * (-1) ** k
            * (1 - s) ** (p - k) * (1 + s) ** (p - order + k)
            for k in range(order + 1)
        )  # fmt: skip
        area = 2 ** (2 * p + 1) * factorial(p) ** 2 / factorial(2 * p + 1)
        return (-1) ** order * derivative / (area * radius ** (order + 1))

    def _plain_sum(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        s = np.linspace(-1, 1, 2 * self.half_width + 1)[None]
        return self.starts, self._density(order, s, self.half_width * self.axis.step) * self.axis.step

    def _interpolated(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss quadrature, cell by cell, of φ⁽ⁿ⁾ times the local interpolant of the samples."""
        axis, cells = self.axis, 2 * self.half_width
        first_cell, nodes, node_weights, interpolation = self._cell_rule
        width = cells + interpolation.width - 1
        cell_starts = interpolation.starts[:: len(nodes)]
        cell_weights = interpolation.weights.reshape(len(cell_starts), len(nodes), -1)
        starts = cell_starts[self.starts - first_cell]
        if axis.period is None:
            width = min(width, len(axis))
            starts = np.minimum(starts, len(axis) - width)

        left, right = axis.at(self.starts)[:, None], axis.at(self.starts + cells)[:, None]
        weights = np.zeros((len(starts), width))
        rows = np.arange(len(starts))[:, None]
        for cell in self.starts + np.arange(cells)[:, None]:
            s = (2 * axis.at(cell[:, None] + nodes) - left - right) / (right - left)
            lengths = (axis.at(cell + 1) - axis.at(cell))[:, None]
            values = self._density(order, s, (right - left) / 2) * node_weights * lengths
            columns = (cell_starts[cell - first_cell] - starts)[:, None] + np.arange(interpolation.width)
            weights[rows, columns] += np.einsum("rn,rnw->rw", values, cell_weights[cell - first_cell])
        return starts, weights

    @cached_property
    def _cell_rule(self) -> tuple[int, np.ndarray, np.ndarray, Banded]:
        nodes, weights = legendre.leggauss(self.power + 4 if self.half_width < 16 else 6)
        nodes, weights = (nodes + 1) / 2, weights / 2
        cells = np.arange(self.starts[0], self.starts[-1] + 2 * self.half_width)
        at = (cells[:, None] + nodes).ravel()
        # Where points crowd together, a full-degree interpolant amplifies noise.
        for degree in range(_INTERPOLATION_WIDTH - 1, 1, -1):
            interpolation = local_polynomial(self.axis, 0, _INTERPOLATION_WIDTH, degree, at=at)
            if np.abs(interpolation.weights).sum(axis=1).max() <= _MAX_AMPLIFICATION:
                break
        return int(cells[0]), nodes, weights, interpolation
