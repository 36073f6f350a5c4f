"""The same discovery on many files or windows."""

import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from symhydro.data.dataset import Dataset, is_chunked
from symhydro.data.slabs import current_client
from symhydro.discovery.discover import DataLike, discover
from symhydro.discovery.library import GrammarLike
from symhydro.discovery.result import Discovery, without_data
from symhydro.io.formats.zarr_stores import is_store
from symhydro.support.errors import held_back


def sweep(items: Iterable[DataLike], grammar: GrammarLike = None, **options: Any) -> list[Discovery]:
    """Run the same discovery on many files or windows. A Dask client shares them out.

    Args:
        items: Datasets or files. Each is fitted on its own.
        grammar, options: As for `discover`, but ``progress`` is off by default.

    Returns:
        One result for each item, in order. The results hold no data, as if they had been loaded from
        files. Their warnings are in ``.warnings``.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    >>> data = sh.Dataset({"u": np.exp(-0.1 * t) * np.sin(x - t)}, t=t.ravel(), x=x, periodic=True)
    >>> halves = [data.window(t=(0, 1)), data.window(t=(1, 2))]
    >>> [sh.to_text(found.equation, digits=2) for found in sh.sweep(halves, ["u_x", "u_xx"])]
    ['u_t = -1.0*u_x + 0.10*u_xx', 'u_t = -1.0*u_x + 0.10*u_xx']
    """
    work = [items] if isinstance(items, str | os.PathLike | Dataset) else list(items)
    one = partial(_discover_alone, grammar=grammar, options=options)
    client = current_client()
    # A chunked dataset spreads its own chunks over the workers.
    remote = {
        i: item
        for i, item in enumerate(work)
        if client and not (isinstance(item, Dataset) and is_chunked(item))
    }
    futures = {index: client.submit(_on_a_worker, one, item, pure=False) for index, item in remote.items()}
    return [futures[index].result() if index in futures else one(item) for index, item in enumerate(work)]


def _on_a_worker(job: Callable[[DataLike], Discovery], item: DataLike) -> Discovery:
    """A store has tasks of its own, and would wait for them forever in the place that they need."""
    from distributed import worker_client

    parts = item if isinstance(item, list | tuple) else [item]
    stored = any(isinstance(own, str | os.PathLike) and is_store(Path(own)) for own in parts)
    chunked = stored or any(
        getattr(own, "chunks", None) or (isinstance(own, Dataset) and is_chunked(own)) for own in parts
    )
    with worker_client() if chunked else nullcontext():
        return job(item)


def _discover_alone(item: DataLike, grammar: GrammarLike, options: dict[str, Any]) -> Discovery:
    with held_back() as notes:
        found = discover(item, grammar, **{"progress": False, **options})
    return without_data(replace(found, warnings=tuple(notes)))
