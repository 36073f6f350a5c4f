"""Rows of the strong form: one for each grid point."""

from collections.abc import Sequence
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.data.dataset import Dataset
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import Factor, reduce_jobs, spans
from symhydro.numerics.schemes import PointScheme

_SLAB_POINTS = 32_768
# A block stays in the cache. Its length is no power of two, or its rows would share cache sets.
_BLOCK_ROWS = 1000


def strong_factor(data: Dataset, columns: Sequence[sp.Expr], space: JetSpace, scheme: PointScheme) -> Factor:
    kernel = Kernel([space.lower(column) for column in columns], space)
    values = Differentiator(data, scheme, kernel.jets)
    times, *sites = values.interior()
    snapshot = prod(cut.stop - cut.start for cut in sites)

    def fold_slab(slab: slice) -> Factor:
        factor = Factor(len(columns), kernel.dtype)
        block = np.empty((len(columns), _BLOCK_ROWS), kernel.dtype)
        inputs = kernel.inputs(values, [slab, *sites])
        for rows in spans(0, (slab.stop - slab.start) * snapshot, _BLOCK_ROWS):
            kernel.fill(block, inputs, rows.start, rows.stop - rows.start)
            factor.fold(block, rows.stop - rows.start)
        return factor

    return reduce_jobs(fold_slab, spans(times.start, times.stop, max(1, _SLAB_POINTS // snapshot)))
