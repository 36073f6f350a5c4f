"""Good subsets at once, by adding and exchanging columns. They are the exact search's first bounds."""

import numpy as np

from symhydro.search.problem import DEPENDENT
from symhydro.search.records import Records
from symhydro.search.triangle import project_out, square
from symhydro.support.compiling import compiled


def improve(records: Records, size: int) -> None:
    """Extend the record of the size below, then exchange columns while that helps."""
    smaller = records.columns.get(size - 1, ())
    if len(smaller) != size - 1 or records.extended.get(size) == smaller:
        return
    records.extended[size], vectors = smaller, records.problem.vectors
    residuals = _residuals_with_each(vectors, np.array(smaller, np.int64))
    ranked = residuals.argsort(kind="stable")[: np.isfinite(residuals).sum()]
    # The best extension may be dependent on the rest. Only then are the others tried.
    for added in (ranked[:1], ranked[1:]):
        if (
            added.size
            and np.isfinite(records.offer(np.array([[*smaller, column] for column in added]))).any()
        ):
            break
    settled = None
    while (current := records.columns.get(size)) != settled and current:
        settled = current
        records.offer(_exchanges(vectors, np.array(current, np.int64)))


@compiled
def _exchanges(vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each column, the subset with the best column in its place."""
    count = len(columns)
    subsets, rest = np.empty((count, count), np.int64), np.empty(count - 1, np.int64)
    for out in range(count):
        for k in range(count - 1):
            subsets[out, k] = rest[k] = columns[k + (k >= out)]
        residuals, best = _residuals_with_each(vectors, rest), columns[out]
        for column in range(len(residuals)):
            best = column if residuals[column] < residuals[best] else best
        subsets[out, -1] = best
    return subsets


@compiled
def _residuals_with_each(vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Squared, with each column added to these. The rows of ``vectors`` are the columns, then the target."""
    rest = vectors.copy()
    for column in columns:
        direction = rest[column].copy()
        for vector in rest:
            project_out(direction, vector)
    residuals = np.full(len(rest) - 1, np.inf)
    for column in range(len(residuals)):
        target, norm, residual = rest[-1].copy(), 0.0, 0.0
        for value in rest[column]:
            norm += square(value)
        if norm > DEPENDENT**2:
            project_out(rest[column], target)
            for value in target:
                residual += square(value)
            residuals[column] = residual
    return residuals
