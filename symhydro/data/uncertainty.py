"""The noise of a measured mean, in a form that stays exact under windows and linear steps.

On the grid where it was measured, the noise has two parts: one that is independent from point to point,
and the scatter of each snapshot's samples, which correlates its sites. A linear step multiplies it by a
matrix along one axis. Keeping those matrices, and not just new error bars, lets steps follow one another.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np

from symhydro.data.values import taken
from symhydro.support.memory import check_fits

# A step that is not linear is followed with this many draws of the noise, or fewer if they are large.
_MOST_DRAWS, _LEAST_DRAWS, _DRAWN_VALUES = 400, 24, 20_000_000


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """
    Attributes:
        shape: Of the grid where the noise arose.
        sigma: The standard error of the independent part. Along an axis of length 1 it is constant.
        samples: For each snapshot, an array (sample, x[, y, z]). Their mean has the other part as its error.
        measured: Whether the samples are the shots themselves, and not draws.
        maps: By the index of an axis, the matrix from that grid to the field's.
    """

    shape: tuple[int, ...]
    sigma: Any
    samples: tuple[np.ndarray, ...] = ()
    measured: bool = False
    maps: Mapping[int, np.ndarray] = field(default_factory=dict)

    @property
    def independent(self) -> bool:
        return not self.samples and not self.maps

    @cached_property
    def errors(self) -> Any:
        """The standard error at each point. It may have length 1 along an axis."""
        if self.independent:
            return self.sigma
        variance = np.asarray(self.sigma) ** 2
        for axis in set(self.maps) - {0}:
            variance = self._along(variance, axis, self.maps[axis] ** 2)
        if self.samples:
            variance = variance + [(np.abs(self._factor(i)) ** 2).sum(axis=0) for i in range(self.shape[0])]
        return np.sqrt(self._along(variance, 0, self.maps[0] ** 2) if 0 in self.maps else variance)

    @property
    def shots(self) -> tuple[np.ndarray, ...]:
        """Empty if there are none, or once snapshots have been mixed."""
        return tuple(map(self._in_space, self.samples)) if self.measured and 0 not in self.maps else ()

    def covariance(self, snapshot: int) -> np.ndarray:
        """Between the points of one snapshot, in the order of the flattened grid."""
        weights = self.maps[0][snapshot] ** 2 if 0 in self.maps else np.arange(self.shape[0]) == snapshot
        sizes = [len(self.maps.get(axis, range(n))) for axis, n in enumerate(self.shape)][1:]
        shape = prod(sizes), max(prod(sizes), prod(self.shape[1:]))
        check_fits(
            "the covariance", shape, remedy="Take a window of the sites first, with .window(x=(A, B))."
        )
        sources, variance = np.flatnonzero(weights).tolist(), np.zeros(self.shape[1:])
        for source in sources:
            variance += weights[source] * np.asarray(taken(self.sigma, 0, slice(source, source + 1)))[0] ** 2
        total = np.diag(variance.ravel())
        if set(self.maps) - {0}:
            mixing = reduce(
                np.kron, [self.maps.get(axis, np.eye(n)) for axis, n in enumerate(self.shape) if axis]
            )
            total = mixing @ total @ mixing.T
        for source in sources if self.samples else ():
            factor = self._factor(source).reshape(-1, len(total))
            total = total + weights[source] * factor.T @ factor.conj()
        return total

    def taken(self, axis: int, index: slice | np.ndarray) -> "Uncertainty":
        """Some of the field's points along an axis."""
        if axis >= len(self.shape):
            return self
        if axis in self.maps:
            return replace(self, maps={**self.maps, axis: self.maps[axis][index]})
        kept = np.arange(self.shape[axis])[index]
        if axis:
            samples = tuple(own[(slice(None),) * axis + (index,)] for own in self.samples)
        else:
            samples = tuple(self.samples[i] for i in kept) if self.samples else ()
        shape = (*self.shape[:axis], len(kept), *self.shape[axis + 1 :])
        return replace(self, shape=shape, sigma=taken(self.sigma, axis, index), samples=samples)

    def mapped(self, axis: int, step: Callable[[np.ndarray], np.ndarray]) -> "Uncertainty":
        """After a linear step, which is given as it acts along the first axis of a matrix."""
        if axis not in self.maps:
            check_fits("the map of the errors", (self.shape[axis],) * 2)
        matrix = step(self.maps[axis] if axis in self.maps else np.eye(self.shape[axis]))
        return replace(self, maps={**self.maps, axis: matrix})

    def propagated(self, tangent: Callable[[np.ndarray], np.ndarray]) -> "Uncertainty":
        """After any step, to first order. ``tangent`` maps changes of the field, with axes (draw, t, x)."""
        count = int(np.clip(_DRAWN_VALUES // prod(self.shape), _LEAST_DRAWS, _MOST_DRAWS))
        random = np.random.default_rng(0)
        draws = random.standard_normal((count, *self.shape)) * np.nan_to_num(np.asarray(self.sigma))
        for axis in set(self.maps) - {0}:
            draws = self._along(draws, axis + 1, self.maps[axis])
        for index in range(len(self.samples)):
            factor = self._factor(index).real
            draws[:, index] += np.tensordot(random.standard_normal((count, len(factor))), factor, 1)
        changes = tangent(self._along(draws, 1, self.maps[0]) if 0 in self.maps else draws)
        samples = tuple(np.sqrt(count) * np.swapaxes(changes, 0, 1))
        return Uncertainty(changes.shape[1:], np.where(np.isnan(changes[0]), np.nan, 0), samples)

    def _factor(self, snapshot: int) -> np.ndarray:
        """F, for which FᵀF̄ is the covariance of the mean. A value that a shot lacks adds nothing."""
        samples = self.samples[snapshot]
        mean, count = mean_and_count(samples)
        deviations = np.where(np.isnan(samples), 0, samples - mean)
        return self._in_space(deviations / np.sqrt(np.maximum(count * (count - 1.0), 1)))

    def _in_space(self, samples: np.ndarray) -> np.ndarray:
        for axis in set(self.maps) - {0}:
            samples = self._along(samples, axis, self.maps[axis])
        return samples

    @staticmethod
    def _along(array: np.ndarray, axis: int, matrix: np.ndarray) -> np.ndarray:
        """An unknown value spoils only the points that it reaches."""
        if array.shape[axis] == 1:
            matrix = matrix.sum(axis=1, keepdims=True)
        lines, unknown = np.moveaxis(array, axis, -1), np.isnan(array).any()
        result = (np.nan_to_num(lines) if unknown else lines) @ matrix.T
        if unknown:
            result[np.isnan(lines) @ np.abs(matrix.T) > 1e-12 * np.abs(matrix).max()] = np.nan
        return np.moveaxis(result, -1, axis)


def mean_and_count(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over the samples that have a value at each point. Without any, the mean is NaN."""
    count = (~np.isnan(samples)).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return np.nansum(samples, axis=0, dtype=np.result_type(samples, float)) / count, count
