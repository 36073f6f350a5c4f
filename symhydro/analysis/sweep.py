"""The same discovery on many files or windows."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from symhydro.data.dataset import Dataset, is_chunked
from symhydro.data.slabs import current_client
from symhydro.discovery.discover import DataLike, discover
from symhydro.discovery.library import GrammarLike
from symhydro.discovery.result import Discovery, without_data
from symhydro.support.errors import held_back


def sweep(items: Iterable[DataLike], grammar: GrammarLike = None, **options: Any) -> list[Discovery]:
    """One result for each item, with the options of `discover`. A Dask client shares them out.

    The results hold no data, as if they had been loaded from files. Their warnings are in ``.warnings``.
    """
    one, work = partial(_discover_alone, grammar=grammar, options=options), list(items)
    client = current_client()
    # A chunked dataset spreads its own chunks over the workers.
    remote = {
        i: item
        for i, item in enumerate(work)
        if client and not (isinstance(item, Dataset) and is_chunked(item))
    }
    futures = {index: client.submit(one, item, pure=False) for index, item in remote.items()}
    return [futures[index].result() if index in futures else one(item) for index, item in enumerate(work)]


def _discover_alone(item: DataLike, grammar: GrammarLike, options: dict[str, Any]) -> Discovery:
    with held_back() as notes:
        found = discover(item, grammar, **{"progress": False, **options})
    return without_data(replace(found, warnings=tuple(notes)))
