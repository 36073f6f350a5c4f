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
        beyond = self._beyond(sorted(columns))
        theta, target = beyond[:, :-1], beyond[:, -1:]
        norms = np.linalg.norm(theta, axis=0)
        theta /= np.maximum(norms, _DEPENDENT)
        theta *= (target[:, 0].conj() @ theta).conj()
        theta -= target
        chi2 = np.einsum("ij,ij->j", theta.conj(), theta).real
        costs = self.penalties + self.penalties[list(columns)].sum() + self.deviance(chi2)
        return sorted((float(costs[i]), int(i)) for i in np.flatnonzero(norms > _DEPENDENT))

    def thinned(self, columns: Collection[int]) -> list[tuple[int, ...]]:
        """What is left as the column that is missed least goes, one at a time."""
        chain = [tuple(sorted(columns))]
        while len(left := chain[-1]) > 1:
            chain.append(min((tuple(own for own in left if own != column) for column in left), key=self.cost))
        return chain

    def shortened(self, columns: Sequence[int]) -> tuple[int, ...]:
        """After every exchange of one column that lowers the cost."""
        chosen, cost = tuple(sorted(columns)), self.cost(columns)
        while chosen and (lower := self.cost(other := self._exchanged(chosen))) < cost - 1e-6:
            chosen, cost = other, lower
        return chosen

    def _exchanged(self, columns: tuple[int, ...]) -> tuple[int, ...]:
        """The best exchange. Dropping a column frees one direction: its row in the pseudo-inverse."""
        basis, factor = np.linalg.qr(self._unit[:, columns])
        inside, inverse = basis.conj().T @ self._unit, np.linalg.pinv(factor, 1e-14)
        beyond = self._unit - basis @ inside
        freed = inverse @ inside / np.maximum(np.linalg.norm(inverse, axis=1, keepdims=True), 1e-300)
        squares = (np.abs(beyond) ** 2).sum(axis=0) + np.abs(freed) ** 2
        overlaps = beyond[:, -1].conj() @ beyond + freed[:, -1:].conj() * freed
        chi2 = squares[:, -1:] - np.abs(overlaps[:, :-1]) ** 2 / np.maximum(squares[:, :-1], _DEPENDENT**2)
        costs = self.penalties - self.penalties[list(columns), None] + self.deviance(np.maximum(chi2, 0))
        costs[squares[:, :-1] < _DEPENDENT**2] = inf
        place, added = divmod(int(costs.argmin()), costs.shape[1])
        return tuple(sorted({*columns[:place], *columns[place + 1 :], added}))
