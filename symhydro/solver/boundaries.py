"""Finite differences along one axis, with what holds at its ends built into the matrix by ghost points."""

from math import factorial

import numpy as np
from scipy import sparse

from symhydro.data.grid import Axis
from symhydro.numerics.stencils import difference_width, local_polynomial
from symhydro.solver.ends import End, Pair

FREE: Pair = End("free"), End("free")


def reach(axis: Axis, order: int, accuracy: int) -> int:
    return difference_width(axis, order, accuracy, 0) // 2 if order else 0


def slopes_of(ends: Pair) -> list[tuple[int, int]]:
    """The side and the order of each condition on a derivative."""
    return [(side, order) for side, end in enumerate(ends) for order in end.conditions if order]


def difference_matrix(
    axis: Axis,
    order: int,
    accuracy: int,
    ends: Pair,
    odd: bool,
    *,
    half_out: bool = False,
    beyond: int = 0,
    waves: bool = False,
) -> sparse.csr_array:
    """It acts on the field's values, and then on those of its `slopes_of`. It gives the derivative on the
    grid, and at so many points ``beyond`` each end.

    ``odd`` fields, such as a velocity, change sign in a no-flux wall, which may stand ``half_out``.
    ``waves`` tells that they run both ways in a system of the first order.
    """
    count, width = len(axis), min(reach(axis, order, accuracy), len(axis) - 1)
    ghosts, columns = width + beyond, count + len(slopes_of(ends))
    inside = sparse.eye_array(count, columns, format="csr")
    if not ghosts:
        return inside
    # Beyond these orders, a one-sided difference lets waves grow as they are reflected.
    one_sided = min(accuracy, 2 if waves else 4)
    (before, lower), (after, upper) = (
        _polynomial_ghosts(axis, ghosts, side, ends, order, one_sided)
        if end.kind == "free"
        else _image_ghosts(axis, ghosts, side, end.kind, odd, half_out, inside)
        for side, end in enumerate(ends)
    )
    points, extension = np.concatenate([before, axis.points, after]), sparse.vstack([lower, inside, upper])
    if not order:
        return sparse.csr_array(extension)
    targets = np.arange(count + 2 * beyond)
    stencil = local_polynomial(Axis(axis.name, points), order, 2 * width + 1, 2 * width, at=targets + width)
    places = np.repeat(targets, stencil.width), (stencil.starts[:, None] + np.arange(stencil.width)).ravel()
    return sparse.csr_array((stencil.weights.ravel(), places), (len(targets), len(points))) @ extension


def holds_cell_centres(axis: Axis) -> bool:
    """So does a grid that starts half a step from 0. Its walls lie half a step out."""
    return axis.uniform and bool(np.isclose(axis.points[0], axis.step / 2, rtol=1e-6, atol=0))


def _indices(count: int, ghosts: int, side: int) -> tuple[np.ndarray, int]:
    """Of the ghosts beyond one end, and of that end."""
    return (np.arange(count, count + ghosts), count - 1) if side else (np.arange(-ghosts, 0), 0)


def _image_ghosts(
    axis: Axis, ghosts: int, side: int, kind: str, odd: bool, half_out: bool, inside: sparse.csr_array
) -> tuple[np.ndarray, sparse.csr_array]:
    """Their positions, and the matrix that gives values on them, as images of points ``inside``."""
    count, x, outward = len(axis), axis.points, 2 * side - 1
    index, end = _indices(count, ghosts, side)
    if kind == "periodic":
        return axis.at(index), inside[index % count]
    if kind == "zero":  # An odd mirror, one step beyond the end.
        image = np.clip(2 * (end + outward) - index, 0, count - 1)
        return axis.at(index), sparse.diags_array(-1.0 * (index != end + outward)) @ inside[image]
    between = kind == "no_flux" and (half_out or holds_cell_centres(axis))
    image = np.clip(2 * end - index + outward * between, 0, count - 1)
    points = axis.at(index) if between else 2 * x[end] - x[image]
    if kind == "no_flux":
        return points, inside[image] * (-1.0 if odd else 1.0)
    # Turned about its end value, the field keeps that value, and its even derivatives vanish there.
    return points, 2 * inside[np.full(ghosts, end)] - inside[image]


def _polynomial_ghosts(
    axis: Axis, ghosts: int, side: int, ends: Pair, order: int, accuracy: int
) -> tuple[np.ndarray, sparse.csr_array]:
    """From the polynomial through the nearest points that has the given derivatives at the end.

    Its own error is of one order less than the ``accuracy`` that it leaves to the solution.
    """
    count, slopes = len(axis), slopes_of(ends)
    index, end = _indices(count, ghosts, side)
    used = {count + i: n for i, (own, n) in enumerate(slopes) if own == side and n <= order}
    size = min(max(order + accuracy - 1, order + 1, 2), count + len(used))
    nearest = np.abs(end - np.arange(size - len(used)))
    unit, powers = abs(axis.points[nearest[-1]] - axis.points[end]) or axis.step, np.arange(size)

    def monomials(points: np.ndarray) -> np.ndarray:
        return ((points - axis.points[end]) / unit)[:, None] ** powers

    derivatives = [(powers == n) * factorial(n) / unit**n for n in used.values()]
    weights = np.zeros((ghosts, count + len(slopes)))
    weights[:, [*nearest, *used]] = monomials(axis.at(index)) @ np.linalg.inv(
        np.vstack([monomials(axis.points[nearest]), *derivatives])
    )
    return axis.at(index), sparse.csr_array(weights)
