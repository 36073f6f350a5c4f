"""Work on a dataset, a run of snapshots at a time. Chunked data is worked on where its chunks are."""

import sys
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate, pairwise
from math import prod
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from symhydro.data.dataset import Dataset, holding, is_chunked, is_complex, stored
from symhydro.data.values import is_dask

Result = TypeVar("Result")
# Takes a dataset that holds at least these snapshots.
Work = Callable[[Dataset, slice], Result]

_SLAB_POINTS = 131_072
_FAN_IN = 8


def slabs(data: Dataset) -> list[slice]:
    """Runs of snapshots that cover the data: its own chunks in time, if it has any."""
    chunks = [array.chunks[0] for name in data if is_dask(array := stored(data, name))]
    step = max(1, _SLAB_POINTS // prod(data.shape[1:]))
    edges = [0, *accumulate(chunks[0])] if chunks else [*range(0, data.shape[0], step), data.shape[0]]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def widened(data: Dataset, snapshots: slice, halo: int) -> slice:
    return slice(max(snapshots.start - halo, 0), min(snapshots.stop + halo, data.shape[0]))


def reduce_slabs(
    data: Dataset,
    names: Sequence[str],
    work: Work[Result],
    combine: Callable[[Result, Result], Result],
    halo: int = 0,
) -> Result:
    """The results of all slabs, combined in their order. ``work`` may read ``halo`` more on each side."""
    if not is_chunked(data):
        return reduce(combine, (work(data, slab) for slab in slabs(data)))
    tasks = [task(data, names, work, slab, widened(data, slab, halo)) for slab in slabs(data)]
    return in_tree(lambda *results: reduce(combine, results), tasks).compute()


def mapped_slabs(data: Dataset, name: str, work: Work[np.ndarray], halo: int) -> Any:
    """A chunked field, made anew slab by slab when it is read."""
    import dask.array

    dtype, parts = complex if is_complex(data, name) else float, []
    for slab in slabs(data):
        result = task(data, [name], work, slab, widened(data, slab, halo))
        parts.append(dask.array.from_delayed(result, (slab.stop - slab.start, *data.shape[1:]), dtype))
    return dask.array.concatenate(parts)


def current_client() -> Any:
    """Of a Dask cluster, if there is one."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def task(data: Dataset, names: Sequence[str], work: Work[Any], snapshots: slice, needed: slice) -> Any:
    """``work`` on these snapshots, as a Dask task that gets the ``needed`` ones of the named fields."""
    from dask import delayed

    parts = {name: stored(data, name)[needed] for name in names if name in data.fields}
    label = getattr(work, "func", work).__name__.strip("_")
    return delayed(_on_parts)(
        _Job(holding(data, {}), work, snapshots, needed.start), parts, dask_key_name=f"{label}-{uuid4().hex}"
    )


def in_tree(combine: Callable[..., Any], tasks: list[Any]) -> Any:
    from dask import delayed

    while len(tasks) > 1:
        tasks = [delayed(combine)(*tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
    return tasks[0]


class _Job:
    """All of a task but its data. Dask does not look inside."""

    def __init__(self, empty: Dataset, work: Work[Any], snapshots: slice, first: int) -> None:
        self.empty, self.work, self.snapshots, self.first = empty, work, snapshots, first


class _Part:
    """Some snapshots of a field, addressed by their numbers in the whole."""

    def __init__(self, values: np.ndarray, first: int) -> None:
        self.values: np.ndarray = np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float)
        self.first, self.dtype = first, self.values.dtype

    def __getitem__(self, snapshots: slice) -> np.ndarray:
        return self.values[snapshots.start - self.first : snapshots.stop - self.first]


def _on_parts(job: _Job, parts: dict[str, np.ndarray]) -> Any:
    data = holding(job.empty, {name: _Part(part, job.first) for name, part in parts.items()})
    return job.work(data, job.snapshots)
