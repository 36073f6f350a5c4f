"""The compiled branch and bound for the best subset of one size.

A node has some columns fixed and projected out, and a triangular factor of the free ones. Its
child i fixes free column i and keeps columns 0 to i − 1 free, so each subset is met once. Dropping
columns never lowers the residual, so the fit on columns 0 to i bounds every subset below child i,
and the factor gives that fit for nothing: it is the sum of |y|² beyond row i.
"""

import numpy as np

from symhydro.search.problem import DEPENDENT, ROUND_OFF
from symhydro.search.triangle import column_sums, order_weakest_first, project_out, square
from symhydro.support.compiling import compiled

# Inner products screen the last two columns. Their round-off is below this share of their scale.
_SCREEN_MARGIN = 1e-13


@compiled
def _to_beat(record: np.ndarray) -> float:
    """The squared residual that a subset must undercut."""
    return max(record[0] - ROUND_OFF, 0.0) ** 2


@compiled
def search_below(
    root: np.ndarray,
    root_y: np.ndarray,
    child: int,
    record: np.ndarray,
    subset: np.ndarray,
    most: float,
    stop: np.ndarray,
) -> float:
    """Search one child of the root for a ``subset`` that beats the ``record``, and write both.

    Returns the operations that it took, counted as the entries of each factor. It stops at ``most``.
    """
    size, n, done = len(subset), child + 1, 0.0
    r = np.zeros((size, n, n), root.dtype)
    y = np.zeros((size, n), root.dtype)
    labels = np.zeros((size, n), np.int64)
    for i in range(n):
        y[0, i], labels[0, i] = root_y[i], i
        for j in range(i, n):
            r[0, i, j] = root[i, j]
    bound = np.zeros(size)  # The squared residual of the fit on a node's columns 0 to `following`.
    for i in range(n, len(root_y)):
        bound[0] += square(root_y[i])
    following = np.zeros(size, np.int64)
    following[0] = child
    fixed = np.zeros(size, np.int64)
    norms, work = np.zeros(n), np.zeros((4, n), root.dtype)

    depth = 0
    while depth >= 0 and done < most and not stop[0]:
        i, threshold = following[depth], _to_beat(record)
        if i < size - depth - 1 or bound[depth] >= threshold or (depth == 0 and i != child):
            depth -= 1
            continue
        floor, done = bound[depth], done + (i + 4) ** 2
        bound[depth] += square(y[depth, i])
        following[depth] = i - 1
        fixed[depth] = labels[depth, i]
        if size == 2:
            _complete(root, r[0], y[0], labels[0], n, i, floor, fixed, norms, work, record, subset)
            continue
        below = depth + 1
        if not _fix_column(r[depth], y[depth], labels[depth], i, r[below], y[below], labels[below], work[0]):
            continue
        if size - below > 2:
            order_weakest_first(r[below], y[below], labels[below], i, norms, work[0])
            following[below], bound[below], depth = i - 1, floor, below
        else:
            _complete(
                root,
                r[below],
                y[below],
                labels[below],
                i,
                np.int64(1),
                floor,
                fixed,
                norms,
                work,
                record,
                subset,
            )
    return done


@compiled
def _fix_column(
    r: np.ndarray,
    y: np.ndarray,
    labels: np.ndarray,
    i: int,
    out: np.ndarray,
    out_y: np.ndarray,
    out_labels: np.ndarray,
    carry: np.ndarray,
) -> bool:
    """Write the factor of columns 0 to i − 1 with column i projected out. False if it is dependent."""
    # Rotations from the bottom gather column i into one carried row, which is then left behind.
    carry[:i] = 0
    pivot, carried_y = r[i, i], y[i]
    for row in range(i - 1, -1, -1):
        a = r[row, i]
        length = np.sqrt(square(a) + square(pivot))
        c, s = (a / length, pivot / length) if length > 1e-150 else (0 * a, 0 * a + 1)
        c_bar, s_bar = np.conj(c), np.conj(s)
        line, carried, result = r[row, row:i], carry[row:i], out[row, row:i]
        for k in range(len(line)):
            p, q = line[k], carried[k]
            carried[k] = c_bar * p + s_bar * q
            result[k] = c * q - s * p
        out_y[row] = c * carried_y - s * y[row]
        carried_y = c_bar * y[row] + s_bar * carried_y
        pivot = 0 * a + length
        out_labels[row] = labels[row]
    return square(pivot) > DEPENDENT**2


@compiled
def _complete(
    root: np.ndarray,
    r: np.ndarray,
    y: np.ndarray,
    labels: np.ndarray,
    width: int,
    last: int | np.int64,
    floor: float,
    fixed: np.ndarray,
    norms: np.ndarray,
    work: np.ndarray,
    record: np.ndarray,
    subset: np.ndarray,
) -> None:
    """Try every pair j < i of free columns, with i down to ``last``, as the subset's final two."""
    dots, overlaps = work[0], work[1]
    column_sums(r, y, 0, width, norms, dots)
    total = floor
    for row in range(width):
        total += square(y[row])
    bound, threshold = floor, _to_beat(record)
    for i in range(width - 1, last - 1, -1):
        if bound >= threshold:
            break
        if norms[i] > DEPENDENT**2:
            overlaps[:i] = 0
            for row in range(i):
                line, sums, value = r[row, row:i], overlaps[row:i], r[row, i]
                for k in range(len(line)):
                    sums[k] += np.conj(line[k]) * value
            inverse = 1 / norms[i]
            slope = dots[i] * inverse
            needed = total - square(dots[i]) * inverse - threshold
            for j in range(i):
                gained = square(dots[j] - overlaps[j] * slope)
                length = norms[j] - square(overlaps[j]) * inverse
                if gained + _SCREEN_MARGIN * total * norms[j] < needed * length:
                    continue
                residual = bound + _pair_residual(r, y, i, j, work[2], work[3])
                fixed[-2], fixed[-1] = labels[i], labels[j]
                if residual < threshold and _independent(root, fixed):
                    for k in range(len(fixed)):
                        subset[k] = fixed[k]
                    record[0] = np.sqrt(residual)
                    threshold = _to_beat(record)
        bound += square(y[i])


@compiled
def _independent(root: np.ndarray, columns: np.ndarray) -> bool:
    """Gram–Schmidt on [A; 1] leaves [Q; R⁻¹], and so the norm of the pseudo-inverse."""
    rows, count = len(root), len(columns)
    stack = np.zeros((count, rows + count), root.dtype)
    size = 0.0
    for k in range(count):
        for row in range(rows):
            stack[k, row] = root[row, columns[k]]
        stack[k, rows + k] = 1
        for earlier in range(k):
            dot = 0 * root[0, 0]
            for row in range(rows):
                dot += np.conj(stack[earlier, row]) * stack[k, row]
            for row in range(rows + count):
                stack[k, row] -= dot * stack[earlier, row]
        norm = 1e-300
        for row in range(rows):
            norm += square(stack[k, row])
        for row in range(rows + count):
            stack[k, row] /= np.sqrt(norm)
            size += square(stack[k, row]) if row >= rows else 0.0
    return size * DEPENDENT**2 < 1


@compiled
def _pair_residual(
    r: np.ndarray, y: np.ndarray, i: int, j: int, column: np.ndarray, rest: np.ndarray
) -> float:
    """The squared residual within rows 0 to i, from the residual vector itself: nothing cancels."""
    n = i + 1
    for row in range(n):
        column[row] = r[row, j] if row <= j else 0
        rest[row] = y[row]
    project_out(r[:n, i], column)
    project_out(r[:n, i], rest)
    length = 0.0
    for row in range(n):
        length += square(column[row])
    if length <= DEPENDENT**2:
        return np.inf
    project_out(column[:n], rest)
    residual = 0.0
    for row in range(n):
        residual += square(rest[row])
    return residual
