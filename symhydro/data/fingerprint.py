"""What a saved result records of its data."""

import hashlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from symhydro.data.dataset import Dataset, is_chunked, origin_of, stored
from symhydro.data.slabs import current_client, slabs
from symhydro.data.values import in_memory, is_dask


def fingerprint(data: Dataset, names: Sequence[str]) -> dict[str, Any]:
    """The hash covers the grids, and the named fields and inputs."""
    if is_chunked(data) and (client := current_client()):
        # A hash cannot be split. One worker draws the slabs in turn, and the client gets none.
        digest = client.submit(partial(_hash_on_worker, data, names), pure=False).result()
    else:
        digest = _hash(data, names)
    ranges = {axis: [float(points[0]), float(points[-1])] for axis, points in data.coords.items()}
    path = origin_of(data).path
    record: dict[str, Any] = {"source": path and path.name, "shape": list(data.shape), "ranges": ranges}
    record |= {"periodic": data.periodic, "staggered": data.staggered, "sha256": digest}
    return record | ({"parameters": data.parameters} if data.parameters else {})


def _hash(data: Dataset, names: Sequence[str], **scheduling: Any) -> str:
    digest = hashlib.sha256()
    for points in data.coords.values():
        digest.update(points.data)
    for name in names:
        for slab in slabs(data):
            part = stored(data, name)[slab]
            digest.update(in_memory(part.compute(**scheduling) if is_dask(part) else part).data)
    return digest.hexdigest()


def _hash_on_worker(data: Dataset, names: Sequence[str]) -> str:
    from distributed import worker_client

    with worker_client() as client:
        return _hash(data, names, scheduler=client)
