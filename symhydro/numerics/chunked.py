"""Rows of a Dask-backed dataset, reduced chunk by chunk. Dask's current scheduler or client runs them.

A task gets one run of snapshots with its halo. In the strong form it returns a factor. In the weak
form a window may span many chunks, so a task returns its share of the windows' integrals, and
further tasks add those up and fold them. The factors then merge in a tree.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symhydro.data.dataset import Dataset
from symhydro.data.survey import slabs, survey
from symhydro.numerics.blocks import Grouping, RowSource, fold_blocks, merge_jobs
from symhydro.numerics.qr import Factor, single_threaded_blas, spans
from symhydro.numerics.weak import Integrals, WeakRows

_FAN_IN = 8
Builder = Callable[[Dataset], RowSource]


class _Part:
    """Some snapshots of a field, addressed by their numbers in the whole."""

    def __init__(self, values: np.ndarray, first: int, dtype: type) -> None:
        self.values: np.ndarray = np.ascontiguousarray(values, dtype)
        self.first, self.dtype = first, self.values.dtype

    def __getitem__(self, snapshots: slice) -> np.ndarray:
        return self.values[snapshots.start - self.first : snapshots.stop - self.first]


class _Recipe:
    """What a worker needs to rebuild the rows: everything but the data. It is opaque to Dask."""

    def __init__(
        self, data: Dataset, fields: Sequence[str], build: Builder, grouping: Grouping | None
    ) -> None:
        for name in fields:
            survey(data, name)  # Travels with the copy, so that no worker scans the data.
        self.empty, self.build, self.grouping = data._holding({}), build, grouping

    def rows(self, parts: Mapping[str, np.ndarray], first: int) -> Any:
        dtypes = {name: complex if np.iscomplexobj(part) else float for name, part in parts.items()}
        return self.build(
            self.empty._holding({name: _Part(part, first, dtypes[name]) for name, part in parts.items()})
        )


def reduce_chunks(
    data: Dataset, fields: Sequence[str], build: Builder, grouping: Grouping | None
) -> tuple[list[Factor], RowSource]:
    from dask import delayed

    source = build(data)
    recipe = delayed(_Recipe(data, fields, build, grouping), traverse=False)

    def task(function: Callable[..., Any], snapshots: slice) -> Any:
        halo = source.snapshots_for(snapshots)
        return delayed(function)(
            recipe, {name: data._arrays[name][halo] for name in fields}, halo.start, snapshots
        )

    first, stop = source.snapshots.start, source.snapshots.stop
    chunks = [
        slice(max(s.start, first), min(s.stop, stop))
        for s in slabs(data)
        if s.start < stop and s.stop > first
    ]
    if isinstance(source, WeakRows):
        shares = [(source.windows_touching(chunk), task(_integrate, chunk)) for chunk in chunks]
        factors = []
        for job in source.jobs:
            own = [
                share for windows, share in shares if windows.start < job.stop and windows.stop > job.start
            ]
            factors.append(delayed(_fold_windows)(recipe, job, _tree(delayed(_added), own)))
    else:
        factors = [task(_fold_points, chunk) for chunk in chunks]
    return _tree(delayed(merge_jobs), factors).compute(), source


def _tree(combine: Callable[..., Any], items: list[Any]) -> Any:
    while len(items) > 1:
        items = [combine(*items[group]) for group in spans(0, len(items), _FAN_IN)]
    return items[0]


def _fold_points(
    recipe: _Recipe, parts: Mapping[str, np.ndarray], first: int, snapshots: slice
) -> list[Factor]:
    rows = recipe.rows(parts, first)
    jobs = spans(snapshots.start, snapshots.stop, rows.jobs[0].stop - rows.jobs[0].start)
    with single_threaded_blas():
        return fold_blocks(rows, (block for job in jobs for block in rows.blocks(job)), recipe.grouping)


def _integrate(recipe: _Recipe, parts: Mapping[str, np.ndarray], first: int, snapshots: slice) -> Integrals:
    rows = recipe.rows(parts, first)
    with single_threaded_blas():
        return rows.integrate(rows.windows_touching(snapshots), snapshots)


def _added(*shares: Integrals) -> Integrals:
    windows = slice(min(share.windows.start for share in shares), max(share.windows.stop for share in shares))
    total = shares[0].over(windows)
    for share in shares[1:]:
        total.add(share)
    return total


def _fold_windows(recipe: _Recipe, job: slice, total: Integrals) -> list[Factor]:
    rows = recipe.rows({}, 0)
    with single_threaded_blas():
        return fold_blocks(rows, [rows.block_of(total.over(job))], recipe.grouping)
