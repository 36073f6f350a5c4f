"""The searches of one discovery, under one time limit."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np
import sympy as sp

from symhydro.discovery.fitting import Regression
from symhydro.search import SearchInterrupted, Subset, best_subsets
from symhydro.support.deadline import Deadline

# Left for the step under way and the answer's errors: so many seconds, and at most this share of the limit.
_RESERVE, _RESERVED_SHARE = 1.0, 0.25


class Searcher:
    """The clock starts when time is first allotted or asked for, and all work from then on counts."""

    def __init__(
        self, max_terms: int, algorithm: str, time_limit: float | None, progress: bool, seed: int
    ) -> None:
        self.max_terms, self.algorithm, self.progress, self._seed = max_terms, algorithm, progress, seed
        self._time_limit, self.interrupted = inf if time_limit is None else time_limit, False
        self.deadline = Deadline(self._time_limit)

    @cached_property
    def _whole(self) -> Deadline:
        return Deadline(self._time_limit - min(_RESERVE, _RESERVED_SHARE * self._time_limit))

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else self._whole.left

    def allot(self, share: float) -> None:
        """Give the next piece of work this share of the time that is left, and a ``deadline`` of its own."""
        self.deadline = Deadline(self.remaining * share)

    def _interrupt(self) -> None:
        self.interrupted = True
        self.allot(0.0)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this work, and leaves no time for more. A second one passes through."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self._interrupt()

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
        try:
            subsets = best_subsets(
                *regression.damped(among),
                max_terms=max_terms or self.max_terms,
                algorithm=self.algorithm,
                time_limit=self.deadline.left,
                progress=self.progress,
                seed=self._seed,
            )
        except SearchInterrupted as interruption:
            if not interruption.subsets:
                raise
            subsets = interruption.subsets
            self._interrupt()
        if among is None and self.algorithm in ("exact", "brute_force"):
            self.deadline.missed |= not all(subset.optimal for subset in subsets if subset.coefficients.all())
        elif among is None:
            self.deadline.is_up()
        if among is not None:
            subsets = [replace(s, columns=tuple(among[column] for column in s.columns)) for s in subsets]
        # Past the rank of the columns, the search pads its subsets with coefficients of 0.
        return {subset.size: subset for subset in subsets if subset.coefficients.all()}
