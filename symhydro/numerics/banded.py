"""Linear maps along one axis whose rows each touch a run of neighbouring points."""

from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from symhydro.support.compiling import compiled


@dataclass(frozen=True, eq=False)
class Banded:
    """Row i is ``weights[i]`` applied from point ``starts[i]`` on. A run that leaves the axis wraps."""

    starts: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def width(self) -> int:
        return self.weights.shape[1]

    def __getitem__(self, rows: slice) -> "Banded":
        return Banded(self.starts[rows], self.weights[rows])

    @cached_property
    def _sliding(self) -> slice:
        """The middle rows, which are one stencil moved on point by point and do not wrap."""
        middle = len(self) // 2
        alike = (self.weights == self.weights[middle]).all(axis=1)
        alike &= self.starts - np.arange(len(self)) == self.starts[middle] - middle
        alike[: self.width] = alike[-self.width :] = False
        others = np.flatnonzero(~alike)
        if not alike[middle]:
            return slice(0, 0)
        return slice(int(others[others < middle][-1]) + 1, int(others[others > middle][0]))

    def apply(self, array: np.ndarray, axis: int) -> np.ndarray:
        before, after = array.shape[:axis], array.shape[axis + 1 :]
        # The weights are real, so a complex array is a real one with a further axis of length 2.
        source = np.ascontiguousarray(array).reshape(prod(before), array.shape[axis], prod(after)).view(float)
        source.flags.writeable = False  # One type for numba, and so one compilation.
        result = np.empty((len(source), len(self), source.shape[2]))
        if source.shape[2] == 1 and (run := self._sliding).stop - run.start > 2 * self.width:
            _slide(
                self.starts[run.start],
                self.weights[run.start],
                source[:, :, 0],
                result[:, :, 0],
                run.start,
                run.stop,
            )
            for edge in (slice(0, run.start), slice(run.stop, None)):
                _apply_to_rows(self.starts[edge], self.weights[edge], source[:, :, 0], result[:, edge, 0])
        elif source.shape[2] == 1:
            _apply_to_rows(self.starts, self.weights, source[:, :, 0], result[:, :, 0])
        else:
            _apply_to_blocks(self.starts, self.weights, source, result)
        return result.view(array.dtype).reshape(*before, len(self), *after)

    def dense(self, first: int, stop: int) -> np.ndarray:
        """The matrix's columns from ``first`` to ``stop``, on an axis that does not wrap."""
        within = np.arange(first, stop) - self.starts[:, None]
        values = np.take_along_axis(self.weights, np.clip(within, 0, self.width - 1), axis=1)
        return np.where((within >= 0) & (within < self.width), values, 0)


@compiled
def _slide(
    start: int, weights: np.ndarray, source: np.ndarray, result: np.ndarray, first: int, stop: int
) -> None:
    """Weight by weight, so that the inner loop runs along the points and vectorises."""
    for line in range(len(source)):
        total = result[line, first:stop]
        total[:] = 0
        for k in range(len(weights)):
            weight, values = weights[k], source[line, start + k :]
            for i in range(len(total)):
                total[i] += weight * values[i]


@compiled
def _apply_to_rows(starts: np.ndarray, weights: np.ndarray, source: np.ndarray, result: np.ndarray) -> None:
    count, width = source.shape[1], weights.shape[1]
    for line in range(len(source)):
        for row in range(len(starts)):
            start, total = starts[row], 0.0
            if start >= 0 and start + width <= count:
                run = source[line, start : start + width]
                for k in range(width):
                    total += weights[row, k] * run[k]
            else:
                point = start % count
                for k in range(width):
                    total += weights[row, k] * source[line, point]
                    point = point + 1 if point + 1 < count else 0
            result[line, row] = total


@compiled
def _apply_to_blocks(starts: np.ndarray, weights: np.ndarray, source: np.ndarray, result: np.ndarray) -> None:
    count = source.shape[1]
    for block in range(len(source)):
        for row in range(len(starts)):
            total, point = result[block, row], starts[row] % count
            total[:] = 0
            for k in range(weights.shape[1]):
                weight, values = weights[row, k], source[block, point]
                for i in range(len(total)):
                    total[i] += weight * values[i]
                point = point + 1 if point + 1 < count else 0
