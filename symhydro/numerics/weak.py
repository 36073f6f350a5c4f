"""Rows of the weak form: one for each space-time window.

Each column is Σ ∂^α f_α. The kernel evaluates the f_α on a slab of snapshots. Windows are products
of one function per axis, so their integrals are taken axis by axis: space first, then time.

Flipping the sign of every other snapshot cancels a resolved signal in each window, and leaves the
statistics of independent noise as they were. The same integrals then give rows of noise alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.by_parts import Orders, divergence_form
from symhydro.algebra.debiasing import covariance_name, debiased
from symhydro.algebra.jets import JetSpace
from symhydro.data.dataset import Dataset
from symhydro.numerics.banded import Banded
from symhydro.numerics.blocks import Block, missing_points
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.kernels import Kernel
from symhydro.numerics.qr import spans
from symhydro.numerics.scales import WeakPlan
from symhydro.numerics.schemes import FiniteDifference
from symhydro.numerics.windows import Windows
from symhydro.support.work import prepared_in_time

# Fixed, so that sums are rounded alike with any number of threads. Large data makes more jobs.
_FEWEST_JOBS = 4
_SLAB_POINTS = 16_384
_JOB_VALUES = 1_000_000


@dataclass(frozen=True)
class _Integrands:
    """The kernel's outputs come in groups of one α. Each group lists the columns that it adds to."""

    kernel: Kernel
    groups: Mapping[Orders, list[int]]


@lru_cache(maxsize=64)
def _integrands(
    columns: tuple[sp.Expr, ...], complex_fields: frozenset[str], axis_count: int, noisy: bool
) -> _Integrands:
    space = JetSpace(complex_fields)
    pieces: dict[Orders, dict[int, sp.Expr]] = {}
    for index, column in enumerate(prepared_in_time(columns)):
        for orders, integrand in divergence_form(column, space, axis_count).items():
            pieces.setdefault(orders, {})[index] = debiased(integrand, space) if noisy else integrand
    kernel = Kernel([f for group in pieces.values() for f in group.values()], space)
    return _Integrands(kernel, {orders: list(group) for orders, group in pieces.items()})


@dataclass(frozen=True, eq=False)
class Integrals:
    """``rows`` has the axes (signal or noise, column, window in time, window in space)."""

    windows: slice
    rows: np.ndarray
    touched: np.ndarray

    def over(self, windows: slice) -> "Integrals":
        shape = (*self.rows.shape[:2], windows.stop - windows.start, self.rows.shape[3])
        result = Integrals(windows, np.zeros(shape, self.rows.dtype), np.zeros(shape[2:]))
        result.add(self)
        return result

    def add(self, other: "Integrals") -> None:
        first, stop = max(self.windows.start, other.windows.start), min(self.windows.stop, other.windows.stop)
        ours, theirs = (
            slice(first - side.windows.start, stop - side.windows.start) for side in (self, other)
        )
        self.rows[:, :, ours] += other.rows[:, :, theirs]
        self.touched[ours] += other.touched[theirs]


class WeakRows:
    def __init__(
        self,
        data: Dataset,
        columns: Sequence[sp.Expr],
        complex_fields: frozenset[str],
        plan: WeakPlan,
        parameters: Mapping[str, float],
        gappy: bool,
    ) -> None:
        axes = plan.windowed(data)
        integrands = _integrands(tuple(columns), complex_fields, len(axes), plan.noisy)
        self._kernel, self._groups = kernel, groups = integrands.kernel, integrands.groups
        self._values = Differentiator(
            data, FiniteDifference(accuracy=plan.accuracy), kernel.jets, plan.smoothing
        )
        covariances = {
            covariance_name(a, b): plan.noise.get(a.field, 0.0) ** 2 * self._values.noise_covariance(a, b)
            for a, b in combinations_with_replacement(kernel.jets if plan.noisy else (), 2)
            if a.field == b.field
        }
        self._settings = kernel.settings({**parameters, **covariances})
        self._gaps = gappy
        self._sites = data.shape[1:]

        self._averages: list[dict[int, Banded]] = []
        for index, axis in enumerate(axes):
            orders = {0} | {orders[index] for orders in groups}
            windows = Windows(axis, plan.half_widths[axis.name], max(orders), plan.noisy)
            self._averages.append({order: windows.averages(order) for order in orders})
        self._flipped_axis = plan.flipped_axis
        self.shape = tuple(len(averages[0]) for averages in self._averages)
        self.column_count, self.dtype = len(columns), kernel.dtype
        # Neighbouring jobs evaluate their shared snapshots twice, so jobs are as long as memory allows.
        affordable = max(8, _JOB_VALUES // (self.column_count * prod(self.shape[1:])))
        self.jobs: Sequence[slice] = spans(
            0, self.shape[0], min(-(-self.shape[0] // _FEWEST_JOBS), affordable)
        )

        self.snapshots = self._covered(slice(None))

    def _covered(self, windows: slice) -> slice:
        covering = self._averages[0][0][windows]
        return slice(int(covering.starts[0]), int(covering.starts[-1]) + covering.width)

    def snapshots_for(self, snapshots: slice) -> slice:
        return self._values.snapshots_for(snapshots)

    def windows_touching(self, snapshots: slice) -> slice:
        windows = self._averages[0][0]
        return slice(
            *map(int, np.searchsorted(windows.starts, [snapshots.start - windows.width + 1, snapshots.stop]))
        )

    def blocks(self, job: slice) -> Iterator[Block]:
        yield self.block_of(self.integrate(job, self._covered(job)))

    def block_of(self, integrals: Integrals) -> Block:
        signal, *noise = integrals.rows.reshape(len(integrals.rows), self.column_count, -1)
        first, intact = integrals.windows.start * prod(self.shape[1:]), integrals.touched.ravel() == 0
        return Block(
            signal, first, signal.shape[1], intact if self._gaps else None, noise[0] if noise else None
        )

    def integrate(self, windows: slice, snapshots: slice) -> Integrals:
        """What these snapshots add to these windows in time."""
        in_time = {order: operator[windows] for order, operator in self._averages[0].items()}
        starts, width = in_time[0].starts, in_time[0].width
        points, places = prod(self._sites), prod(self.shape[1:])
        slab_length = max(1, _SLAB_POINTS // points)
        rows = np.zeros(
            (1 if self._flipped_axis is None else 2, self.column_count, len(starts), places), self.dtype
        )
        touched = np.zeros((len(starts), places))
        # The padding keeps the rows of the buffer from sharing cache sets.
        buffer = np.empty((self._kernel.output_count, slab_length * points + 8), self.dtype)
        for slab in spans(snapshots.start, snapshots.stop, slab_length):
            count = (slab.stop - slab.start) * points
            inputs = self._kernel.inputs(self._values, [slab, *[slice(None)] * len(self._sites)])
            self._kernel.fill(buffer, inputs, 0, count, self._settings)
            active = slice(*np.searchsorted(starts, [slab.start - width + 1, slab.stop]))
            times = {order: op[active].dense(slab.start, slab.stop) for order, op in in_time.items()}
            if self._gaps:
                missing = missing_points(inputs)
                buffer[:, :count][:, missing] = 0
                reach = [Banded(a[0].starts, np.abs(a[0].weights)) for a in self._averages[1:]]
                touched[active] += np.abs(times[0]) @ self._in_space(missing[None].astype(float), reach)[0]
            with np.errstate(all="ignore"):  # The caller names a term that is not finite.
                self._add_slab(rows[:, :, active], buffer[:, :count], times, slab)
        return Integrals(windows, rows, touched)

    def _add_slab(
        self, rows: np.ndarray, values: np.ndarray, times: Mapping[int, np.ndarray], slab: slice
    ) -> None:
        first = 0
        for orders, targets in self._groups.items():
            part, weights = values[first : first + len(targets)], times[orders[0]]
            operators = [averages[n] for averages, n in zip(self._averages[1:], orders[1:], strict=True)]
            averaged = self._in_space(part, operators)
            rows[0, targets] += weights @ averaged
            if self._flipped_axis == 0:
                rows[1, targets] += (weights * (-1.0) ** np.arange(slab.start, slab.stop)) @ averaged
            elif self._flipped_axis is not None:
                plain = operators[self._flipped_axis - 1]
                signs = (-1.0) ** (plain.starts[:, None] + np.arange(plain.width))
                operators[self._flipped_axis - 1] = Banded(plain.starts, plain.weights * signs)
                rows[1, targets] += weights @ self._in_space(part, operators)
            first += len(targets)

    def _in_space(self, values: np.ndarray, operators: Sequence[Banded]) -> np.ndarray:
        """From (integrand, point) to (integrand, snapshot, window in space)."""
        block = values.reshape(len(values), -1, *self._sites)
        for axis, operator in enumerate(operators, start=2):
            block = operator.apply(block, axis)
        return block.reshape(*block.shape[:2], -1)
