"""Rows of a Dask-backed dataset, reduced chunk by chunk. Dask's current scheduler or client runs them.

A task gets one run of snapshots with its halo. In the strong form it returns a factor. In the weak
form a window may span many chunks, so a task returns its share of the windows' integrals, and
further tasks add those up and fold them. The factors then merge in a tree.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from symhydro.data.dataset import Dataset, holding
from symhydro.data.slabs import in_tree, slabs, task
from symhydro.numerics.blocks import Grouping, RowSource, fold_blocks, merge_jobs
from symhydro.numerics.qr import Factor, spans
from symhydro.numerics.weak import Integrals, WeakRows
from symhydro.support.threads import single_threaded_blas

Builder = Callable[[Dataset], Any]


def reduce_chunks(
    data: Dataset, fields: Sequence[str], build: Builder, grouping: Grouping | None
) -> tuple[list[Factor], RowSource]:
    from dask import delayed

    source = build(data)

    def on_chunk(work: Callable[..., Any], chunk: slice) -> Any:
        return task(data, fields, work, chunk, source.snapshots_for(chunk))

    first, stop = source.snapshots.start, source.snapshots.stop
    chunks = [
        slice(max(s.start, first), min(s.stop, stop))
        for s in slabs(data)
        if s.start < stop and s.stop > first
    ]
    if isinstance(source, WeakRows):
        shares = [(source.windows_touching(c), on_chunk(partial(_integrate, build), c)) for c in chunks]
        fold = delayed(partial(_fold_windows, build, grouping, holding(data, {})), pure=False)
        factors = []
        for job in source.jobs:
            own = [
                share for windows, share in shares if windows.start < job.stop and windows.stop > job.start
            ]
            factors.append(fold(job, in_tree(_added, own)))
    else:
        factors = [on_chunk(partial(_fold_points, build, grouping), chunk) for chunk in chunks]
    return in_tree(merge_jobs, factors).compute(), source


def _fold_points(build: Builder, grouping: Grouping | None, data: Dataset, snapshots: slice) -> list[Factor]:
    rows = build(data)
    jobs = spans(snapshots.start, snapshots.stop, rows.jobs[0].stop - rows.jobs[0].start)
    with single_threaded_blas():
        return fold_blocks(rows, (block for job in jobs for block in rows.blocks(job)), grouping)


def _integrate(build: Builder, data: Dataset, snapshots: slice) -> Integrals:
    rows = build(data)
    with single_threaded_blas():
        return rows.integrate(rows.windows_touching(snapshots), snapshots)


def _added(*shares: Integrals) -> Integrals:
    windows = slice(min(share.windows.start for share in shares), max(share.windows.stop for share in shares))
    total = shares[0].over(windows)
    for share in shares[1:]:
        total.add(share)
    return total


def _fold_windows(
    build: Builder, grouping: Grouping | None, empty: Dataset, job: slice, total: Integrals
) -> list[Factor]:
    rows = build(empty)
    with single_threaded_blas():
        return fold_blocks(rows, [rows.block_of(total.over(job))], grouping)
