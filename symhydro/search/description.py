"""Subsets judged by the length of their description: what the terms spend, less what their fit earns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symhydro.search.choice import worth_in_terms

# A column with less than this share outside the others' span adds only round-off.
_DEPENDENT = 1e-7


@dataclass(frozen=True, eq=False)
class Described:
    """``matrix`` is [theta, target]. ``price`` is that of a unit of length, and 1 on clean data."""

    matrix: np.ndarray
    lengths: np.ndarray
    price: float

    @cached_property
    def _unit(self) -> np.ndarray:
        return self.matrix / np.maximum(np.linalg.norm(self.matrix, axis=0), 1e-300)

    def _beyond(self, columns: Sequence[int]) -> np.ndarray:
        """The unit columns, less their part in the span of these."""
        unit = self._unit
        basis = np.linalg.qr(unit[:, list(columns)])[0]
        return unit - basis @ (basis.conj().T @ unit)

    def residual(self, columns: Sequence[int]) -> float:
        return float(np.linalg.norm(self._beyond(columns)[:, -1]))

    def cost(self, columns: Sequence[int]) -> float:
        return self.price * float(self.lengths[list(columns)].sum()) - worth_in_terms(self.residual(columns))

    def replacements(self, columns: Sequence[int], column: int, count: int) -> list[tuple[float, int]]:
        """The least costs with another column in the place of this one, and those columns."""
        if (others := tuple(sorted(own for own in columns if own != column))) not in self._costs:
            self._costs[others] = self._costs_beside(list(others))
        costs = self._costs[others]
        return [(float(costs[own]), int(own)) for own in np.argsort(costs, kind="stable")[:count]]

    @cached_property
    def _costs(self) -> dict[tuple[int, ...], np.ndarray]:
        return {}

    def _costs_beside(self, others: list[int]) -> np.ndarray:
        beyond = self._beyond(others)
        theta, target = beyond[:, :-1], beyond[:, -1:]
        norms = np.linalg.norm(theta, axis=0)
        theta = theta / np.maximum(norms, _DEPENDENT)
        residuals = np.linalg.norm(target - theta * (theta.conj() * target).sum(axis=0), axis=0)
        spent = self.price * (self.lengths + self.lengths[others].sum())
        return np.where(norms > _DEPENDENT, spent - worth_in_terms(residuals), np.inf)

    def thinned(self, columns: Collection[int], kept: Collection[int] = ()) -> dict[int, tuple[int, ...]]:
        """By size, what is left as the column that is missed least goes, one at a time."""
        left = tuple(sorted(columns))
        chain = {len(left): left}
        while len(left) > max(len(kept), 1):
            rests = (tuple(own for own in left if own != column) for column in left if column not in kept)
            left = min(rests, key=self.cost)
            chain[len(left)] = left
        return chain

    def shortened(self, columns: Sequence[int]) -> tuple[int, ...]:
        """After every exchange of one column that lowers the cost."""
        chosen, cost = set(columns), self.cost(columns)
        while exchanges := [
            (*best, column)
            for column in chosen
            for best in self.replacements(sorted(chosen), column, 1)
            if best[0] < cost - 1e-6
        ]:
            cost, added, dropped = min(exchanges)
            chosen = chosen - {dropped} | {added}
        return tuple(sorted(chosen))
