"""Weak rows of any term at once, with no kernel to compile. They serve to propose terms.

Large data is averaged over blocks first, and noise biases nonlinear terms.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders
from symhydro.data.dataset import Dataset
from symhydro.data.grid import Axis
from symhydro.numerics.pointwise import Pointwise
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.stencils import along
from symhydro.numerics.windows import Windows

_MOST_ROWS = 2500
_POINTS_PER_HALF_WIDTH = 5
_TOP_ORDERS = (2, 6, 4, 4)


class Probe(Pointwise):
    """``axes`` are as the windows take them. ``missing`` marks the values that were filled in."""

    def __init__(
        self,
        data: Dataset,
        axes: Sequence[Axis],
        half_widths: Sequence[int],
        smoothing: Mapping[str, int],
        complex_fields: frozenset[str],
        missing: np.ndarray,
        mirrored: Sequence[str],
    ) -> None:
        super().__init__(data, complex_fields, mirrored, FiniteDifference(accuracy=8), smoothing)
        self.noisy = bool(smoothing)
        self._windows = [
            Windows(axis, half, top, self.noisy)
            for axis, half, top in zip(axes, half_widths, _TOP_ORDERS, strict=False)
        ]
        counts = [len(own.starts) for own in self._windows]
        self._thinning = 2 if prod(counts) > _MOST_ROWS else 1
        self._matrix, origin = cache(self._averages), (0,) * len(self._axes)
        self._intact = np.abs(self._rows(1.0 * missing, origin)) < 0.1 * np.abs(self._rows(1.0, origin))

    def _averages(self, index: int, order: int) -> np.ndarray:
        length = len(self._axes[index])
        matrix = self._windows[index].averages(order).apply(np.eye(length), 0)
        return matrix[:: self._thinning if len(matrix) > 12 and not self._axes[index].momentum else 1]

    def window_count(self, axis: str) -> int:
        return len(self._matrix(list(self.data.coords).index(axis), 0))

    def _rows(self, values: Any, orders: Orders) -> np.ndarray:
        values = np.broadcast_to(values, self.data.shape)
        for index, order in enumerate(orders):
            values = along(self._matrix(index, order), values, index)
        return values.ravel()

    @property
    def widest_strides(self) -> list[int]:
        """A window is so smooth that its sum over every so many points is still its integral."""
        return [own.half_width // _POINTS_PER_HALF_WIDTH for own in self._windows]

    def means(self, values: np.ndarray, strides: Sequence[int]) -> np.ndarray:
        """From (column, point...) at these strides to (row, column)."""
        for index, stride in enumerate(strides):
            values = along(stride * self._matrix(index, 0)[:, ::stride], values, index + 1)
        return values.reshape(len(values), -1)[:, self._intact].T

    def rows(self, term: sp.Expr, parameters: Mapping[str, float]) -> np.ndarray:
        rows = (self._rows(own, orders) for orders, own in self._pieces(term, parameters, by_parts=True))
        return sum(rows, np.zeros(len(self._intact)))[self._intact]
