"""Good subsets at once, by adding and exchanging columns. They are the exact search's first bounds."""

from collections.abc import Sequence

import numpy as np

from symhydro.search.problem import DEPENDENT, Problem
from symhydro.search.records import Records


def improve(records: Records, size: int) -> None:
    """Extend the record of the size below, then exchange columns while that helps."""
    problem = records.problem
    if size > 1 and size - 1 not in records.columns:
        return
    extensions = _extensions(problem, records.columns.get(size - 1, ()))
    # The best extension may be dependent on the rest. Only then are the others tried.
    for batch in (extensions[:1], extensions[1:]):
        if len(batch) and np.isfinite(records.offer(batch)).any():
            break
    settled = None
    while (current := records.columns.get(size)) != settled and current:
        settled = current
        rests = (current[:out] + current[out + 1 :] for out in range(size))
        if len(exchanges := np.vstack([_extensions(problem, rest)[:1] for rest in rests])):
            records.offer(exchanges)


def _extensions(problem: Problem, columns: Sequence[int]) -> np.ndarray:
    """The subsets with one more column, one to a row, best first."""
    basis = np.linalg.qr(problem.theta[:, list(columns)])[0]
    rest = np.column_stack([problem.theta, problem.target])
    for _ in range(2):  # One projection leaves round-off in the span; the second removes it.
        rest -= basis @ (basis.conj().T @ rest)
    norms = np.linalg.norm(rest[:, :-1], axis=0)
    usable = np.flatnonzero(norms > DEPENDENT)
    directions, target = rest[:, usable] / norms[usable], rest[:, -1:]
    residuals = np.linalg.norm(target - directions * (directions.conj() * target).sum(axis=0), axis=0)
    added = usable[residuals.argsort(kind="stable")]
    return np.column_stack([np.tile(np.array(columns, int), (len(added), 1)), added])
