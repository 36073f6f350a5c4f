"""Finite differences along one axis, with a boundary condition built into the matrix by ghost points."""

import numpy as np
from scipy import sparse

from symhydro.data.grid import Axis
from symhydro.numerics.stencils import difference_width, local_polynomial

BOUNDARIES = ("periodic", "fixed", "no_flux", "zero", "data")


def reach(axis: Axis, order: int, accuracy: int) -> int:
    return difference_width(axis, order, accuracy, 0) // 2 if order else 0


def difference_matrix(
    axis: Axis, order: int, accuracy: int, boundary: str, odd: bool, *, half_out: bool = False
) -> sparse.csr_array:
    """``odd`` fields, such as a velocity, change sign in a no-flux wall, which may stand ``half_out``."""
    count = len(axis)
    if not order:
        return sparse.eye_array(count, format="csr")
    ghosts = min(reach(axis, order, accuracy), count - 1)
    points, extension = _extended(axis, ghosts, boundary, odd, half_out)
    stencil = local_polynomial(
        Axis(axis.name, points), order, 2 * ghosts + 1, 2 * ghosts, at=np.arange(count) + ghosts
    )
    columns = (stencil.starts[:, None] + np.arange(stencil.width)).ravel()
    rows = np.repeat(np.arange(count), stencil.width)
    return sparse.csr_array((stencil.weights.ravel(), (rows, columns)), (count, len(points))) @ extension


def holds_cell_centres(axis: Axis) -> bool:
    """So does a grid that starts half a step from 0. Its walls lie half a step out."""
    return axis.uniform and bool(np.isclose(axis.points[0], axis.step / 2, rtol=1e-6, atol=0))


def _extended(
    axis: Axis, ghosts: int, boundary: str, odd: bool, half_out: bool
) -> tuple[np.ndarray, sparse.csr_array]:
    """The points with their ghosts, and the matrix that gives values on them."""
    count, x = len(axis), axis.points
    index = np.arange(-ghosts, count + ghosts)
    outside, end = (index < 0) | (index >= count), np.clip(index, 0, count - 1)

    def picking(sources: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((weights, (np.arange(len(index)), sources)), (len(index), count))

    if boundary == "periodic":
        return axis.at(index), picking(index % count, np.ones(len(index)))
    if boundary == "zero":  # An odd mirror, one step beyond each end.
        wall = end + np.sign(index - end)
        image = np.clip(np.where(outside, 2 * wall - index, index), 0, count - 1)
        return axis.at(index), picking(image, np.where(outside, -1.0 * (index != wall), 1.0))
    if boundary == "no_flux" and (half_out or holds_cell_centres(axis)):
        points, image = axis.at(index), np.where(outside, 2 * end - index + np.sign(index - end), index)
    else:
        image = 2 * end - index
        points = 2 * x[end] - x[image]
    if boundary == "no_flux":
        return points, picking(image, np.where(outside & odd, -1.0, 1.0))
    # Turned about its end value, the field keeps that value, and its even derivatives vanish there.
    return points, picking(end, np.full(len(index), 2.0)) - picking(image, np.ones(len(index)))
