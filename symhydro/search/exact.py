"""The exact search: sizes in rising order, each proven before the next, on all cores."""

from concurrent.futures import ThreadPoolExecutor, wait
from math import comb

import numpy as np

from symhydro.search import local
from symhydro.search.branch import search_below, to_beat
from symhydro.search.records import Records
from symhydro.search.triangle import order_weakest_first
from symhydro.support.compiling import thread_count
from symhydro.support.progress import Watch

_POLL_SECONDS = 0.05
# So few subsets take less time than waking a thread.
_BRIEF = 100_000


def exact(records: Records, watch: Watch) -> None:
    sizes = range(1, records.max_terms + 1)
    for size in sizes:
        local.improve(records, size)
    records.proven = 1  # The first step of the local search tries every column.
    if not watch.time_limit:
        return
    problem = records.problem
    root = _Root(records)
    watch.restart()  # Compiling is not searching.
    with ThreadPoolExecutor(thread_count()) as pool:
        for size in sizes[1:]:
            local.improve(records, size)
            if size <= problem.rank and not root.prove(size, pool, watch):
                for larger in sizes[size:]:
                    local.improve(records, larger)
                return
            records.proven = size


class _Root:
    def __init__(self, records: Records) -> None:
        self.records = records
        problem = records.problem
        self.width = width = problem.width
        self.r, self.y = problem.theta[:width].copy(), problem.target.copy()
        self.labels = np.arange(width)
        order_weakest_first(
            self.r, self.y, self.labels, width, np.zeros(width), np.zeros(width, self.r.dtype)
        )
        # A call that stops at once, to compile in this thread, where Ctrl-C is heard.
        search_below(self.r, self.y, 0, 0, np.zeros(1), np.zeros((1, 2), np.int64), np.ones(1, np.bool_))

    def prove(self, size: int, pool: ThreadPoolExecutor, watch: Watch) -> bool:
        """Improve the record of this size until no subset can beat it. False if time ran out first."""
        threads = thread_count()
        residuals = np.full(threads, self.records.best_up_to(size))
        subsets = np.full((threads, size), -1, np.int64)
        bounds = np.cumsum(np.abs(self.y[::-1]) ** 2)[::-1][1:]
        children = [i for i in range(self.width - 1, size - 2, -1) if bounds[i] < to_beat(residuals)]
        queue, finished = iter(children), []
        stop = np.zeros(1, np.bool_)

        def work(thread: int) -> None:
            for child in queue:
                search_below(self.r, self.y, child, thread, residuals, subsets, stop)
                if stop[0]:
                    return
                finished.append(child)

        total = sum(comb(child, size - 1) for child in children) or 1
        futures = []
        try:
            if total < _BRIEF:
                work(0)
            else:
                futures += [pool.submit(work, thread) for thread in range(threads)]
            while not watch.expired and wait(futures, _POLL_SECONDS).not_done:
                watch.report(
                    f"proving the best {size} of {self.width} terms",
                    sum(comb(i, size - 1) for i in finished) / total,
                )
        finally:
            stop[0] = True
            for future in futures:
                future.result()
            if len(improved := subsets[subsets[:, 0] >= 0]):
                self.records.offer(self.labels[improved])
            if unfinished := set(children) - set(finished):
                self.records.bounds[size] = float(np.sqrt(bounds[max(unfinished)]))
        return not unfinished
