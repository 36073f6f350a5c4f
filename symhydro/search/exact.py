"""The exact search: sizes in rising order, each proven before the next, on all cores.

No thread sees another's record, so neither the answer nor the count of operations depends on their number.
"""

from concurrent.futures import wait
from math import comb, inf
from typing import NamedTuple

import numpy as np

from symhydro.search import local
from symhydro.search.branch import search_below
from symhydro.search.problem import ROUND_OFF
from symhydro.search.records import Records
from symhydro.search.triangle import order_weakest_first
from symhydro.support.compiling import thread_count
from symhydro.support.progress import Watch
from symhydro.support.threads import Pool

# How soon Ctrl-C and the progress bar are attended to. No answer depends on it.
_POLL_SECONDS = 0.05
# So many operations, some milliseconds, run in one thread. They end most searches, and sharpen the record
# that the threads prune by.
_ALONE = 2e7


class _Branch(NamedTuple):
    """The search below one child of the root. ``columns`` is its best subset, if that beat the record."""

    operations: float
    finished: bool
    columns: np.ndarray | None


def exact(records: Records, watch: Watch, operations: float = inf) -> None:
    """Past so many ``operations``, the larger sizes get only the local search."""
    sizes = range(1, records.max_terms + 1)
    for size in sizes:
        local.improve(records, size)
    records.proven = 1  # The first step of the local search tries every column.
    if not watch.time_limit or not operations:
        return
    root = _Root(records, watch, operations)
    watch.restart()  # Compiling is not searching.
    for size in sizes[1:]:
        local.improve(records, size)
        if size <= records.problem.rank and not root.prove(size):
            for larger in sizes[size:]:
                local.improve(records, larger)
            return
        records.proven = size


class _Root:
    def __init__(self, records: Records, watch: Watch, operations: float) -> None:
        self._records, self._watch, self._left = records, watch, operations
        problem = records.problem
        self._width = width = problem.width
        self._r, self._y, self._labels = problem.theta[:width].copy(), problem.target.copy(), np.arange(width)
        order_weakest_first(
            self._r, self._y, self._labels, width, np.zeros(width), np.zeros(width, self._r.dtype)
        )
        self._bounds = np.sqrt(np.cumsum(np.abs(self._y[::-1]) ** 2)[::-1][1:])
        self._stop = np.zeros(1, np.bool_)
        self._below(0, 2, 0.0, 0.0)  # It stops at once, and compiles in this thread, where Ctrl-C is heard.

    def prove(self, size: int) -> bool:
        """Improve the record of this size until no subset can beat it. False if it was cut short."""
        children, alone = list(range(self._width - 1, size - 2, -1)), _ALONE
        try:
            while (children := self._open(children, size)) and min(alone, self._left) > 0:
                record = self._records.best_up_to(size)
                branch = self._below(children[0], size, record, min(alone, self._left))
                alone -= branch.operations
                self._take(branch, children)
            if children and self._left > 0:
                self._in_threads(children, size)
        finally:
            if children:
                self._records.bounds[size] = float(self._bounds[children[0]])
        return not children

    def _open(self, children: list[int], size: int) -> list[int]:
        record = self._records.best_up_to(size) - ROUND_OFF
        return [child for child in children if self._bounds[child] < record]

    def _below(self, child: int, size: int, record: float, most: float) -> _Branch:
        residual, columns = np.array([record]), np.full(size, -1, np.int64)
        done = search_below(self._r, self._y, child, residual, columns, most, self._stop)
        return _Branch(done, done < most and not self._stop[0], columns if columns[0] >= 0 else None)

    def _take(self, branch: _Branch, children: list[int]) -> None:
        """It is that of the first child."""
        self._left -= branch.operations
        if branch.columns is not None:
            self._records.offer(self._labels[branch.columns][None])
        if branch.finished:
            del children[0]

    def _in_threads(self, children: list[int], size: int) -> None:
        record, most, order = self._records.best_up_to(size), self._left, list(children)
        queue, branches = iter(order), dict[int, _Branch]()
        total = sum(comb(child, size - 1) for child in order)

        def work() -> None:
            while sum(own.operations for own in list(branches.values())) < most and not self._stop[0]:
                if (child := next(queue, None)) is None:
                    return
                branches[child] = self._below(child, size, record, most)

        with Pool(thread_count()) as pool:
            futures = [pool.submit(work) for _ in range(thread_count())]
            try:
                while not self._watch.expired and wait(futures, _POLL_SECONDS).not_done:
                    done = sum(comb(child, size - 1) for child in list(branches))
                    self._watch.report(f"proving the best {size} of {self._width} terms", done / total)
            finally:
                self._stop[0] = not all(future.done() for future in futures)
                for future in futures:
                    future.result()
                # In their order, and only as far as one thread would have got.
                for child in order:
                    if child in branches and self._left > 0:
                        branch = branches[child]
                        self._take(
                            branch._replace(finished=branch.finished and child == children[0]), children
                        )
