"""Rows of the strong form: one for each grid point."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.data.dataset import Dataset
from symhydro.numerics.blocks import Block, missing_points
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import spans
from symhydro.numerics.schemes import PointScheme

_SLAB_POINTS = 32_768
# A block stays in the cache. Its length is no power of two, or its rows would share cache sets.
_BLOCK_ROWS = 2040


@lru_cache(maxsize=64)
def pointwise_kernel(columns: tuple[sp.Expr, ...], complex_fields: frozenset[str]) -> Kernel:
    space = JetSpace(complex_fields)
    return Kernel([space.lower(column) for column in columns], space)


class StrongRows:
    def __init__(
        self,
        data: Dataset,
        columns: Sequence[sp.Expr],
        complex_fields: frozenset[str],
        scheme: PointScheme,
        parameters: Mapping[str, float],
        gappy: bool,
    ) -> None:
        self._kernel = pointwise_kernel(tuple(columns), complex_fields)
        self._settings = self._kernel.settings(parameters)
        self._values = Differentiator(data, scheme, self._kernel.jets)
        self._gaps = gappy
        self.snapshots, *self._sites = cuts = self._values.interior()
        self.shape = tuple(cut.stop - cut.start for cut in cuts)
        self.column_count, self.dtype = len(columns), self._kernel.dtype
        length = max(1, _SLAB_POINTS // prod(self.shape[1:]))
        self.jobs: Sequence[slice] = spans(self.snapshots.start, self.snapshots.stop, length)

    def snapshots_for(self, snapshots: slice) -> slice:
        return self._values.snapshots_for(snapshots)

    def blocks(self, job: slice) -> Iterator[Block]:
        snapshot = prod(self.shape[1:])
        buffer = np.empty((self.column_count, _BLOCK_ROWS), self.dtype)
        inputs = self._kernel.inputs(self._values, [job, *self._sites])
        intact = ~missing_points(inputs) if self._gaps else None
        for rows in spans(0, (job.stop - job.start) * snapshot, _BLOCK_ROWS):
            count = rows.stop - rows.start
            self._kernel.fill(buffer, inputs, rows.start, count, self._settings)
            first = (job.start - self.snapshots.start) * snapshot + rows.start
            yield Block(buffer, first, count, None if intact is None else intact[rows])
