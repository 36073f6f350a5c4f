"""Matrices along one axis: splines that span the smooth part of a field, and the rows of the likelihood."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import comb, factorial, pi

import numpy as np
import scipy

from symhydro.data.grid import Axis
from symhydro.numerics.stencils import along, local_polynomial

# Smooth to the fourth derivative, and so many for each wave of the signal.
_SMOOTHING_DEGREE, _SPLINES_PER_WAVE = 5, 1.5
# The relative error of a derivative that a row may make at the shortest wave of the signal.
_QUADRATURE_ERROR = 1e-4
# The points that a stencil may have beyond its order. More would cost rows at open ends, and gain little.
_WIDEST_BEYOND_ORDER = 8


def splines(points: np.ndarray, count: int, degree: int, period: float | None) -> np.ndarray:
    """``count`` B-splines at the points, one in each row. Their knots are as dense as the points."""
    length = len(points)
    if count >= length:
        return np.eye(length)
    degree = min(degree, count - 1)
    if period is None:
        inner = np.interp(np.linspace(0, length - 1, count - degree + 1), np.arange(length), points)
        return (
            scipy.interpolate.BSpline.design_matrix(points, np.pad(inner, degree, "edge"), degree).toarray().T
        )
    knots = Axis("", points, period).at(np.arange(-degree, count + degree + 1) * length / count)
    opened = scipy.interpolate.BSpline.design_matrix(points, knots, degree, extrapolate=True).toarray().T
    opened[:degree] += opened[count:]
    return opened[:count]


def smooth_basis(axis: Axis, count: int) -> np.ndarray:
    """Orthonormal rows that span about ``count`` of the longest waves."""
    return _smooth_basis(axis.points.tobytes(), axis.period, count)


@lru_cache(maxsize=32)
def _smooth_basis(points: bytes, period: float | None, count: int) -> np.ndarray:
    return np.linalg.qr(splines(np.frombuffer(points), count, _SMOOTHING_DEGREE, period).T)[0].T.copy()


def smoothed(values: np.ndarray, axes: Sequence[Axis], edges: Sequence[float]) -> np.ndarray:
    """Without the waves that are much shorter than the ``edges``, in radians a point."""
    counts = [
        round(_SPLINES_PER_WAVE * edge / pi * len(axis)) + 5 for axis, edge in zip(axes, edges, strict=True)
    ]
    bases = [(i, smooth_basis(axis, counts[i])) for i, axis in enumerate(axes) if counts[i] < len(axis)]
    values = reduce(lambda array, own: along(own[1], array, own[0]), bases, values)
    return reduce(lambda array, own: along(own[1].T, array, own[0]), reversed(bases), values)


def stencil_width(axis: Axis, order: int, edge: float) -> int:
    """The fewest points that are accurate up to the wavenumber ``edge``. Each costs a row at open ends."""
    if not order:
        return 1
    alias = min(edge / (2 * pi - edge), 0.9)
    wanted = np.log(_QUADRATURE_ERROR) / np.log(alias) - 1 if axis.uniform and axis.period is None else np.inf
    width = min(
        order + int(np.clip(np.ceil(wanted), 2, _WIDEST_BEYOND_ORDER)), max(len(axis) // 2, order + 2)
    )
    return min(width + (width + 1) % 2, len(axis))


def averaged_derivatives(axis: Axis, top_order: int, width: int, count: int) -> list[np.ndarray]:
    """For each order n up to the top, the map from samples of f to ``count`` local means of its derivative.

    The narrowest mean weighs ``width`` points by a B-spline. On an even grid it is then in error by
    (k/(2π − k))^(width + 1 − n) at the wavenumber k, far less than a difference on the same points. The
    rows are smooth sums of those means.
    """
    length, ring = len(axis), axis.period is not None
    starts = np.arange(length) - width // 2 if ring else np.arange(length - width + 1)
    centres = Axis("", np.arange(float(len(starts))), len(starts) if ring else None)
    sums = splines(centres.points, count, top_order + 1, centres.period)
    places, rows = starts[:, None] + np.arange(width), np.arange(len(starts))[:, None]
    bell = np.array(
        [
            sum((-1) ** k * comb(width + 1, k) * (j - k) ** width for k in range(j)) / factorial(width)
            for j in range(1, width + 1)
        ]
    )
    matrices = []
    for order in range(top_order + 1):
        runs = [Axis("", axis.at(run)) for run in (places[:1] if axis.uniform else places)] if order else []
        weights = [
            bell @ local_polynomial(run, order, width, width - 1, at=np.arange(float(width))).weights
            for run in runs
        ]
        narrow = np.zeros((len(starts), length))
        narrow[rows, places % length] = weights or bell
        matrices.append(sums @ narrow)
    return matrices
