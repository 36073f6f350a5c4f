"""A run made small and free of gaps, for work that needs no last digit."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from symhydro.data.dataset import Dataset, axes_of, derived
from symhydro.numerics.gaps import bridged, filled
from symhydro.numerics.rows import Trajectory
from symhydro.numerics.scales import LEAST_HALF_WIDTH, WeakPlan, plan_windows
from symhydro.numerics.schemes import WeakForm
from symhydro.statistics.binning import binned

# Above the first number of points, blocks are averaged. Above the second, later snapshots are left out.
_FEW_POINTS, _MOST_POINTS = 40_000, 250_000


@dataclass(frozen=True, eq=False)
class Coarse:
    """Each value is the mean of a block of these ``sizes``. ``missing`` marks those that were filled in."""

    data: Dataset
    plan: WeakPlan
    sizes: Sequence[int]
    missing: np.ndarray


def past_origins(data: Dataset, axes: Sequence[str]) -> Dataset:
    """Without the point 0 of these axes, where they start from it."""
    limits = {name: (data.coords[name][1], None) for name in axes if data.coords[name][0] == 0}
    return data.window(**limits) if limits else data


def coarsened(trajectory: Trajectory, names: Sequence[str], *, without_origins: Sequence[str] = ()) -> Coarse:
    data, plan = trajectory.data, trajectory.method
    plan = plan if isinstance(plan, WeakPlan) else plan_windows(trajectory.survey, names, WeakForm())
    axes, sizes = axes_of(data), [1] * len(data.shape)
    while prod(data.shape) / prod(sizes) > _FEW_POINTS:
        larger = {
            index: next(
                (n for n in range(sizes[index] + 1, most + 1) if axis.period is None or not len(axis) % n), 0
            )
            for index, axis in enumerate(axes)
            if axis.uniform and (most := plan.half_widths[axis.name] // LEAST_HALF_WIDTH)
        }
        if not any(larger.values()):
            break
        index = max((i for i in larger if larger[i]), key=lambda i: plan.half_widths[axes[i].name] / sizes[i])
        sizes[index] = larger[index]
    snapshots = max(int(_MOST_POINTS * prod(sizes) / prod(data.shape[1:])), 3 * plan.half_widths["t"])
    if snapshots < len(data.t):
        data = data.window(t=(None, data.t[snapshots]))
    data = past_origins(data, without_origins)
    data = binned(data, names, sizes, sharpen=True)
    missing = np.any([np.isnan(data[name]) for name in data.fields], axis=0)
    if missing.any():
        data = bridged(data, data.fields)
        missing = np.any([np.isnan(data[name]) for name in data.fields], axis=0)
        data = derived(data, {name: filled(data[name], np.isnan(data[name])) for name in data.fields})
    return Coarse(data, plan, sizes, missing)
