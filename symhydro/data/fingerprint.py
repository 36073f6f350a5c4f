"""What a saved result records of its data."""

import hashlib
from collections.abc import Iterable
from typing import Any

from symhydro.data.dataset import Dataset, origin_of, read
from symhydro.data.slabs import slabs


def fingerprint(data: Dataset, names: Iterable[str]) -> dict[str, Any]:
    """The hash covers the grids and the named fields."""
    digest = hashlib.sha256()
    for points in data.coords.values():
        digest.update(points.data)
    for name in names:
        for slab in slabs(data):
            digest.update(read(data, name, slab).data)
    ranges = {axis: [float(points[0]), float(points[-1])] for axis, points in data.coords.items()}
    origin = origin_of(data)
    record = {"source": origin and origin.name, "shape": list(data.shape), "ranges": ranges}
    return record | {"periodic": data.periodic, "staggered": data.staggered, "sha256": digest.hexdigest()}
