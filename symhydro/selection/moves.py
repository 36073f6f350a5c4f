"""The moves from one subset of columns to another, on a regression: exchange, drop, and the exact search."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from symhydro.numerics.least_squares import squared
from symhydro.search import SearchInterrupted, Subset
from symhydro.search.problem import Problem
from symhydro.search.selection import searched
from symhydro.support.progress import Watch
from symhydro.support.work import Work

# A column with less than this share outside the others' span adds only round-off.
_DEPENDENT = 1e-7
# The operations of an exact search that only proposes, at effort 1: about two seconds of a core.
_PROPOSAL = 4e8


@dataclass(frozen=True)
class SubsetSearch:
    """The options of `symhydro.search.best_subsets`."""

    algorithm: str = "exact"
    progress: bool = False
    seed: int = 0

    def best(self, matrix: np.ndarray, most: int, work: Work, patience: float = 1.0) -> list[Subset]:
        """Of each size, from [theta, target]. A proof gets ``patience`` times the work of a proposal."""
        if most < 1 or matrix.shape[1] < 2 or not matrix[:, -1].any() or not matrix[:, :-1].any():
            return []
        watch, operations = Watch(work.clock.left, self.progress), patience * work.effort * _PROPOSAL
        try:
            problem = Problem(matrix[:, :-1], matrix[:, -1])
            subsets = searched(problem, most, self.algorithm, watch, seed=self.seed, operations=operations)
        except SearchInterrupted as interruption:
            if not interruption.subsets or work.clock.interrupted:
                raise
            subsets, work.clock.interrupted = interruption.subsets, True
        if patience and not all(subset.optimal for subset in subsets):
            work.clock.is_up()
        # Past the rank of the columns, the search pads its subsets with coefficients of 0.
        return [subset for subset in subsets if subset.coefficients.all()]


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """``matrix`` is [theta, target]. A subset costs its ``penalties``, and the ``deviance`` of its χ²."""

    matrix: np.ndarray
    penalties: np.ndarray
    deviance: Callable[[Any], Any]

    @cached_property
    def _unit(self) -> np.ndarray:
        norms = np.maximum(np.linalg.norm(self.matrix[:, :-1], axis=0), 1e-300)
        return self.matrix / np.append(norms, 1)

    def _beyond(self, columns: Sequence[int], which: slice = slice(None)) -> np.ndarray:
        """The unit columns and the target, less their part in the span of these."""
        basis, others = np.linalg.qr(self._unit[:, list(columns)])[0], self._unit[:, which]
        return others - basis @ (basis.conj().T @ others)

    def chi2(self, columns: Sequence[int]) -> float:
        return squared(self._beyond(columns, slice(-1, None)))

    def cost(self, columns: Sequence[int]) -> float:
        return float(self.penalties[list(columns)].sum() + self.deviance(self.chi2(columns)))

    def additions(self, columns: Collection[int]) -> list[tuple[float, int]]:
        """The cost with each further column, and that column. The least comes first."""
        if (key := tuple(sorted(columns))) not in self._additions:
            beyond = self._beyond(key)
            theta, target = beyond[:, :-1], beyond[:, -1:]
            norms = np.linalg.norm(theta, axis=0)
            theta = theta / np.maximum(norms, _DEPENDENT)
            chi2 = np.linalg.norm(target - theta * (theta.conj() * target).sum(axis=0), axis=0) ** 2
            costs = self.penalties + self.penalties[list(key)].sum() + self.deviance(chi2)
            self._additions[key] = sorted(
                (float(costs[i]), int(i)) for i in np.flatnonzero(norms > _DEPENDENT)
            )
        return self._additions[key]

    @cached_property
    def _additions(self) -> dict[tuple[int, ...], list[tuple[float, int]]]:
        return {}

    def thinned(self, columns: Collection[int]) -> list[tuple[int, ...]]:
        """What is left as the column that is missed least goes, one at a time."""
        chain = [tuple(sorted(columns))]
        while len(left := chain[-1]) > 1:
            chain.append(min((tuple(own for own in left if own != column) for column in left), key=self.cost))
        return chain

    def shortened(self, columns: Sequence[int]) -> tuple[int, ...]:
        """After every exchange of one column that lowers the cost."""
        chosen, cost = set(columns), self.cost(columns)
        while chosen:
            least, added, dropped = min(
                (*(self.additions(chosen - {own}) or [(inf, 0)])[0], own) for own in chosen
            )
            if least > cost - 1e-6:
                break
            chosen, cost = chosen - {dropped} | {added}, least
        return tuple(sorted(chosen))
