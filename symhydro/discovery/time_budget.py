"""The searches of one discovery, under one time limit."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

import numpy as np
import sympy as sp

from symhydro.discovery.fitting import Regression
from symhydro.search import SearchInterrupted, Subset, best_subsets


class Searcher:
    def __init__(
        self, max_terms: int, algorithm: str, time_limit: float | None, progress: bool, seed: int
    ) -> None:
        self.max_terms, self.algorithm, self._progress, self._seed = max_terms, algorithm, progress, seed
        self.remaining = self._allotted = inf if time_limit is None else time_limit
        self.interrupted = self.ran_out = False
        self._share = 1.0

    def allot(self, share: float) -> None:
        """Give the next equation this share of the time that is left."""
        self._allotted, self._share, self.ran_out = self.remaining * share, share, False

    @contextmanager
    def spending(self, share: float) -> Iterator[float]:
        """For work that is more than searches. It yields the deadline for a share of this equation's time."""
        self._allotted = self.remaining * self._share * share
        started, remaining = time.monotonic(), self.remaining
        yield started + self._allotted
        self.remaining = min(self.remaining, max(remaining - (time.monotonic() - started), 0.0))

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this work, and leaves no time for more. A second one passes through."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.interrupted, self.remaining, self._allotted = True, 0.0, 0.0

    def on_columns(
        self, design: np.ndarray, target: np.ndarray, most: int
    ) -> list[tuple[tuple[int, ...], bool]]:
        """The best columns of each size, and whether that is proven."""
        own = Regression(sp.S.Zero, (), np.column_stack([design, target]))
        return [(subset.columns, subset.optimal) for subset in self.best(own, None, most).values()]

    def best(
        self, regression: Regression, among: Sequence[int] | None = None, max_terms: int | None = None
    ) -> dict[int, Subset]:
        """The best subset of each size, of all columns or of those ``among`` them."""
        started = time.monotonic()
        try:
            subsets = best_subsets(
                *regression.damped(among),
                max_terms=max_terms or self.max_terms,
                algorithm=self.algorithm,
                time_limit=self._allotted,
                progress=self._progress,
                seed=self._seed,
            )
        except SearchInterrupted as interruption:
            if not interruption.subsets:
                raise
            subsets, self.interrupted = interruption.subsets, True
            self.remaining = self._allotted = 0.0
        spent = min(self._allotted, time.monotonic() - started)
        self.remaining, self._allotted = self.remaining - spent, self._allotted - spent
        if among is None and self.algorithm in ("exact", "brute_force"):
            self.ran_out |= not all(subset.optimal for subset in subsets if subset.coefficients.all())
        elif among is None:
            self.ran_out |= self._allotted <= 0
        if among is not None:
            subsets = [replace(s, columns=tuple(among[column] for column in s.columns)) for s in subsets]
        # Past the rank of the columns, the search pads its subsets with coefficients of 0.
        return {subset.size: subset for subset in subsets if subset.coefficients.all()}
