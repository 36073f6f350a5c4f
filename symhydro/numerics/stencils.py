"""Derivatives of local polynomial fits.

With as many coefficients as points this is a finite difference, with fewer a Savitzky–Golay
filter, and at order 0 an interpolation. Any grid, and any offset between field and grid, will do.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from symhydro.data.grid import Axis
from symhydro.numerics.banded import Banded


def local_polynomial(
    axis: Axis, order: int, width: int, degree: int, *, offset: float = 0.0, at: np.ndarray | None = None
) -> Banded:
    """The derivative at the indices ``at`` (default: the grid) of samples that sit at index + offset."""
    if at is None and axis.uniform:
        unit = _on_unit_grid(len(axis), axis.period is not None, order, width, degree, offset)
        return Banded(unit.starts, unit.weights / axis.step**order)
    targets = np.arange(len(axis), dtype=float) if at is None else at
    width = min(width, len(axis))
    degree = min(degree, width - 1)
    starts = np.floor(targets - offset - (width - 1) / 2 + 0.5).astype(np.int64)
    if axis.period is None:
        starts = np.clip(starts, 0, len(axis) - width)

    # On an even grid the weights depend only on where the target lies within its run.
    pattern = np.round(targets - starts, 9) if axis.uniform else np.arange(len(targets))
    _, examples, repeats = np.unique(pattern, return_index=True, return_inverse=True)
    nodes = axis.at(starts[examples, None] + np.arange(width) + offset)
    centre, radius = (nodes[:, -1] + nodes[:, 0]) / 2, (nodes[:, -1] - nodes[:, 0]) / 2
    # The Legendre basis on [−1, 1] stays well conditioned where monomials would not.
    fits = np.linalg.pinv(legendre.legvander((nodes - centre[:, None]) / radius[:, None], degree))
    slopes = legendre.legval(
        (axis.at(targets[examples]) - centre) / radius, _basis_derivatives(degree, order)
    )
    weights = np.einsum("dr,rdw->rw", slopes, fits) / radius[:, None] ** order
    if order:
        weights -= weights.mean(axis=1, keepdims=True)  # A large mean must not leak in by round-off.
    return Banded(starts, weights[repeats])


@lru_cache(maxsize=64)
def _on_unit_grid(count: int, ring: bool, order: int, width: int, degree: int, offset: float) -> Banded:
    points = np.arange(float(count))
    return local_polynomial(
        Axis("", points, count if ring else None), order, width, degree, offset=offset, at=points
    )


def _basis_derivatives(degree: int, order: int) -> np.ndarray:
    return legendre.legder(np.eye(degree + 1), order)


def difference_width(axis: Axis, order: int, accuracy: int, offset: float) -> int:
    """The points that a centred difference needs for an error of order step**accuracy."""
    width = order + accuracy
    symmetric = axis.uniform and offset in (0, 0.5, -0.5) and accuracy % 2 == 0
    if width % 2 == (0 if offset else 1):
        return width
    # Symmetry cancels every other error term, which saves a point.
    return width - 1 if symmetric else width + 1


def along(matrix: np.ndarray, array: np.ndarray, axis: int) -> np.ndarray:
    if axis == array.ndim - 1:
        return array @ matrix.T
    lines = array.reshape(*array.shape[: axis + 1], -1)
    return (matrix @ lines).reshape(*array.shape[:axis], len(matrix), *array.shape[axis + 1 :])
