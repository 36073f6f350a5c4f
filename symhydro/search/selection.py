"""The one entry to every search."""

import re
from collections.abc import Callable
from math import inf

from numpy.typing import ArrayLike

from symhydro.search.baselines import brute_force, cross_entropy, lasso, stridge
from symhydro.search.exact import exact
from symhydro.search.problem import Problem, Subset
from symhydro.search.records import Records
from symhydro.support.arguments import check_amount, check_whole
from symhydro.support.errors import unknown
from symhydro.support.progress import Watch

ALGORITHMS: dict[str, Callable[..., None]] = {
    search.__name__: search for search in (exact, brute_force, cross_entropy, stridge, lasso)
}


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a search.

    Args:
        subsets: The best found until then. They are kept as ``.subsets``.
    """

    def __init__(self, subsets: list[Subset]) -> None:
        super().__init__()
        self.subsets = subsets


def best_subsets(
    theta: ArrayLike,
    target: ArrayLike,
    *,
    max_terms: int = 8,
    algorithm: str = "exact",
    time_limit: float | None = None,
    progress: bool = False,
    seed: int = 0,
) -> list[Subset]:
    """Find the columns of ``theta`` that fit ``target`` best, for each size from 1 to ``max_terms``.

    Args:
        theta: A real or complex matrix, with one column for each candidate.
        target: A vector with one entry for each row of ``theta``.
        max_terms: The largest number of columns in a fit.
        algorithm: ``exact`` and ``brute_force`` give every size, with proof. ``cross_entropy``,
            ``stridge`` and ``lasso`` give the sizes that they meet, without proof.
        time_limit: Seconds after which the best found so far is returned, with ``optimal`` false
            for the sizes not yet proven.
        progress: Show a bar on standard error if the search lasts.
        seed: For ``cross_entropy``.

    Returns:
        A list of `Subset`, by rising size.

    Raises:
        SearchInterrupted: On Ctrl-C. It is a ``KeyboardInterrupt`` that carries the best found so far.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> x = np.linspace(0, 1, 20)
    >>> best = sh.search.best_subsets(np.column_stack([x, x**2, x**3]), 2 * x - x**3, max_terms=2)[-1]
    >>> best.columns, best.coefficients.round(2), best.optimal
    ((0, 2), array([ 2., -1.]), True)
    """
    algorithm = algorithm_name(algorithm)
    check_whole("max_terms", max_terms)
    check_amount("time_limit", time_limit)
    return searched(Problem(theta, target), max_terms, algorithm, Watch(time_limit, progress), seed=seed)


def searched(
    problem: Problem, max_terms: int, algorithm: str, watch: Watch, *, seed: int = 0, operations: float = inf
) -> list[Subset]:
    """The exact search gives up its proof after so many ``operations``."""
    records = Records(problem, min(max_terms, problem.column_count))
    options: dict[str, dict[str, float]] = {
        "cross_entropy": {"seed": seed},
        "exact": {"operations": operations},
    }
    try:
        with watch:
            if problem.width:
                ALGORITHMS[algorithm](records, watch, **options.get(algorithm, {}))
            else:
                records.proven = records.max_terms
    except KeyboardInterrupt:
        raise SearchInterrupted(records.subsets(every_size=False)) from None
    return records.subsets(every_size=algorithm == "exact" or records.proven == records.max_terms)


def algorithm_name(name: str) -> str:
    """``BruteForce``, ``brute-force`` and ``brute_force`` are one name."""
    for known in ALGORITHMS:
        if re.sub("[-_ ]", "", str(name)).lower() == known.replace("_", ""):
            return known
    raise unknown("algorithm", name, ALGORITHMS)
