"""The best subset of each size that a search has met."""

from collections.abc import Iterable

import numpy as np

from symhydro.search.problem import ROUND_OFF, Problem, Subset


class Records:
    def __init__(self, problem: Problem, max_terms: int) -> None:
        self.problem = problem
        self.max_terms = max_terms
        self.columns: dict[int, tuple[int, ...]] = {}
        self.residuals: dict[int, float] = {}
        self.extended: dict[int, tuple[int, ...]] = {}  # What the local search last started each size from.
        self.bounds: dict[int, float] = {}  # For a size whose search was cut short.
        self.proven = 0

    def offer(self, subsets: np.ndarray) -> np.ndarray:
        """Fit subsets of one size, one to a row, and keep the best. Returns their residuals."""
        residuals = self.problem.residuals(subsets)
        size, best = subsets.shape[1], int(residuals.argmin())
        if 0 < size <= self.max_terms and residuals[best] < self.residuals.get(size, np.inf) - ROUND_OFF:
            self.columns[size] = tuple(sorted(map(int, subsets[best])))
            self.residuals[size] = float(residuals[best])
        return residuals

    def offer_one(self, columns: Iterable[int]) -> float:
        return float(self.offer(np.array([list(columns)], dtype=int))[0])

    def best_up_to(self, size: int) -> float:
        return min([1.0, *(residual for k, residual in self.residuals.items() if k <= size)])

    def subsets(self, *, every_size: bool) -> list[Subset]:
        """With ``every_size``, a size that gains nothing from its record repeats the one before, padded."""
        found: list[Subset] = []
        columns: tuple[int, ...] = ()
        for size in range(1, self.max_terms + 1):
            if self.residuals.get(size, np.inf) <= (self.best_up_to(size) + ROUND_OFF if every_size else 2):
                columns = self.columns[size]
            elif not every_size:
                continue
            found.append(
                self.problem.fit(
                    columns, optimal=size <= self.proven, size=size, bound=self.bounds.get(size, 0.0)
                )
            )
        return found
