"""Compiled updates of a triangular factor [R | y], in which columns move and R stays triangular."""

import numpy as np

from symhydro.support.compiling import compiled


@compiled
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled
def move_column(r: np.ndarray, y: np.ndarray, labels: np.ndarray, width: int, source: int, to: int) -> None:
    """Move a column to the left. Givens rotations clear the spike that it brings below the diagonal."""
    for row in range(source + 1):
        line = r[row]
        moved = line[source]
        for column in range(source, max(to, row), -1):
            line[column] = line[column - 1]
        if row > to:
            line[row] = 0
        line[to] = moved
    label = labels[source]
    for column in range(source, to, -1):
        labels[column] = labels[column - 1]
    labels[to] = label

    for row in range(source, to, -1):
        a, b = r[row - 1, to], r[row, to]
        length = np.sqrt(square(a) + square(b))
        r[row, to] = 0
        if length < 1e-150:
            continue
        c, s = a / length, b / length
        c_bar, s_bar = np.conj(c), np.conj(s)
        r[row - 1, to] = length
        upper, lower = r[row - 1, row:width], r[row, row:width]
        for k in range(len(upper)):
            p, q = upper[k], lower[k]
            upper[k] = c_bar * p + s_bar * q
            lower[k] = c * q - s * p
        p, q = y[row - 1], y[row]
        y[row - 1] = c_bar * p + s_bar * q
        y[row] = c * q - s * p


@compiled
def column_sums(
    r: np.ndarray, y: np.ndarray, first: int, width: int, norms: np.ndarray, dots: np.ndarray
) -> None:
    """The squared norm of each column and its product with y, over the rows from ``first`` on."""
    norms[first:width] = 0
    dots[first:width] = 0
    for row in range(first, width):
        line, squares, products = r[row, row:width], norms[row:width], dots[row:width]
        value = y[row]
        for k in range(len(line)):
            squares[k] += square(line[k])
            products[k] += np.conj(line[k]) * value


@compiled
def order_weakest_first(
    r: np.ndarray,
    y: np.ndarray,
    labels: np.ndarray,
    width: int,
    norms: np.ndarray,
    dots: np.ndarray,
) -> None:
    """Pivot on the column that explains least, so that long leading blocks still fit badly."""
    for first in range(width - 1):
        column_sums(r, y, first, width, norms, dots)
        weakest, least = first, np.inf
        for column in range(first, width):
            gain = square(dots[column]) / (norms[column] + 1e-300)
            if gain < least:
                weakest, least = column, gain
        if weakest != first:
            move_column(r, y, labels, width, weakest, first)


@compiled
def project_out(direction: np.ndarray, vector: np.ndarray) -> None:
    norm, dot = 1e-300, 0 * vector[0]
    for k in range(len(direction)):
        norm += square(direction[k])
        dot += np.conj(direction[k]) * vector[k]
    share = dot / norm
    for k in range(len(direction)):
        vector[k] -= direction[k] * share
