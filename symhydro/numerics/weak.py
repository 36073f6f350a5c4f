"""Rows of the weak form: one for each space-time window.

Each column is Σ ∂^α f_α. The kernel evaluates the f_α on a slab of snapshots. Windows are products
of one function per axis, so their integrals are taken axis by axis: space first, then time.
"""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders, divergence_form
from symhydro.algebra.jets import JetSpace
from symhydro.compiling import thread_count
from symhydro.data.dataset import Dataset, axes_of
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import Factor, reduce_jobs, spans
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.windows import Windows

_SLAB_POINTS = 8192
_JOB_VALUES = 1_000_000


class WeakRows:
    def __init__(self, columns: Sequence[sp.Expr], space: JetSpace, axis_count: int) -> None:
        self.column_count = len(columns)
        pieces: dict[Orders, dict[int, sp.Expr]] = {}
        for index, column in enumerate(columns):
            for orders, integrand in divergence_form(column, space, axis_count).items():
                pieces.setdefault(orders, {})[index] = integrand
        # The kernel's outputs are grouped by α, and each group lists the columns that it adds to.
        self.groups = {orders: list(group) for orders, group in pieces.items()}
        self.kernel = Kernel([f for group in pieces.values() for f in group.values()], space)
        self.top_orders = [max(orders[axis] for orders in pieces) for axis in range(axis_count)]

    def factor(self, data: Dataset, half_widths: Mapping[str, int], accuracy: int) -> Factor:
        values = Differentiator(data, FiniteDifference(accuracy=accuracy), self.kernel.jets)
        windows = [
            Windows(axis, half_widths[axis.name], top)
            for axis, top in zip(axes_of(data), self.top_orders, strict=True)
        ]
        averages = [
            {order: axis.averages(order) for order in {0} | {orders[index] for orders in self.groups}}
            for index, axis in enumerate(windows)
        ]
        in_time = averages[0][0]
        sites, places = data.shape[1:], prod(len(axis.starts) for axis in windows[1:])
        slab_length = max(1, _SLAB_POINTS // prod(sites))

        def fold_windows(job: slice) -> Factor:
            starts = in_time.starts[job]
            rows: np.ndarray = np.zeros((self.column_count, len(starts), places), self.kernel.dtype)
            # The padding keeps the rows of the buffer from sharing cache sets.
            buffer = np.empty((self.kernel.output_count, slab_length * prod(sites) + 8), self.kernel.dtype)
            for slab in spans(starts[0], starts[-1] + in_time.width, slab_length):
                length = slab.stop - slab.start
                inputs = self.kernel.inputs(values, [slab, *[slice(None)] * len(sites)])
                self.kernel.fill(buffer, inputs, 0, length * prod(sites))
                active = slice(*np.searchsorted(starts, [slab.start - in_time.width + 1, slab.stop]))
                times = {n: op[job][active].dense(slab.start, slab.stop) for n, op in averages[0].items()}
                first = 0
                for orders, targets in self.groups.items():
                    block = buffer[first : first + len(targets), : length * prod(sites)]
                    block = block.reshape(len(targets), length, *sites)
                    for axis in range(1, len(orders)):
                        block = averages[axis][orders[axis]].apply(block, axis + 1)
                    with np.errstate(all="ignore"):  # The caller names a term that is not finite.
                        rows[targets, active] += times[orders[0]] @ block.reshape(
                            len(targets), length, places
                        )
                    first += len(targets)
            factor = Factor(self.column_count, self.kernel.dtype)
            factor.fold(rows.reshape(self.column_count, -1), len(starts) * places)
            return factor

        # Neighbouring jobs evaluate their shared snapshots twice, so jobs are as long as memory allows.
        length = min(-(-len(in_time) // thread_count()), max(8, _JOB_VALUES // (self.column_count * places)))
        return reduce_jobs(fold_windows, spans(0, len(in_time), length))
