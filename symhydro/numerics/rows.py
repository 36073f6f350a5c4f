"""The one way from datasets and columns to triangular factors, whatever the scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial, reduce
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import field_names
from symhydro.data.dataset import Dataset, axes_of, is_chunked
from symhydro.data.survey import Survey
from symhydro.numerics import gaps
from symhydro.numerics.blocks import Grouping, RowSource, fold_blocks, merge_jobs
from symhydro.numerics.chunked import reduce_chunks
from symhydro.numerics.multipliers import localised
from symhydro.numerics.qr import Factor, in_parallel, merged
from symhydro.numerics.scales import WeakPlan, plan_windows
from symhydro.numerics.schemes import FiniteDifference, PointScheme, Scheme, WeakForm, scheme_class
from symhydro.numerics.strong import StrongRows
from symhydro.numerics.weak import WeakRows
from symhydro.support.errors import InputError
from symhydro.support.language import either

# If no axis is this long, windows would leave too few rows.
_LEAST_POINTS_FOR_WINDOWS = 8
# Windows a quarter of their half-width apart overlap. About this many make an independent one, per axis.
_ROWS_PER_INDEPENDENT = 2.0


@dataclass(frozen=True)
class Trajectory:
    """A dataset, and how its rows are made. ``bridged`` counts the values that were interpolated."""

    survey: Survey
    method: PointScheme | WeakPlan
    bridged: int = 0

    @property
    def data(self) -> Dataset:
        return self.survey.data

    @property
    def rows_along_momenta(self) -> float:
        """About how many would be independent. An equation in space alone is the same in all of them."""
        halves = self.method.half_widths if isinstance(self.method, WeakPlan) else {}
        momenta = (axis for axis in axes_of(self.data) if axis.momentum)
        return prod(len(axis) / max(halves.get(axis.name, 0) // 2, 1) for axis in momenta)

    def describe(self) -> dict[str, Any]:
        if not isinstance(self.method, WeakPlan):
            return {"name": self.method.name, **asdict(self.method)}
        plan = self.method
        return {
            "name": WeakForm.name,
            "half_width": dict(plan.half_widths),
            "accuracy": plan.accuracy,
            "noise": dict(plan.noise),
        }


@dataclass(frozen=True, eq=False)
class Reduction:
    """R of the matrix of all rows, or of each group of them, and R of the rows of noise alone."""

    groups: list[Factor]
    noise: np.ndarray | None
    independent_rows: float
    noisy: bool

    @cached_property
    def r(self) -> np.ndarray:
        return (self.groups[0] if len(self.groups) == 1 else merged(self.groups)).r

    @property
    def row_count(self) -> int:
        return sum(group.row_count for group in self.groups)


def prepare(
    surveys: Sequence[Survey], fields: Sequence[str], scheme: str | Scheme = "auto"
) -> list[Trajectory]:
    """Settle the scheme, and the weak form's windows, for each dataset."""
    automatic = scheme == "auto"
    if automatic:
        roomy = all(max(survey.data.shape) >= _LEAST_POINTS_FOR_WINDOWS for survey in surveys)
        scheme = WeakForm() if roomy else FiniteDifference()
    chosen = scheme if isinstance(scheme, Scheme) else scheme_class(scheme)()
    if not isinstance(chosen, WeakForm):
        return [Trajectory(survey, chosen) for survey in surveys]
    return [_windowed(survey, fields, chosen, automatic) for survey in surveys]


def _windowed(survey: Survey, fields: Sequence[str], scheme: WeakForm, automatic: bool) -> Trajectory:
    data, plan = survey.data, plan_windows(survey, fields, scheme)
    if not survey.has_gaps(fields) or gaps.intact_share(data, fields, plan) >= gaps.ENOUGH_WINDOWS:
        return Trajectory(survey, plan)
    mended = Survey(gaps.bridged(data, fields))
    count = sum(survey[name].missing - mended[name].missing for name in fields)
    if automatic and gaps.intact_share(mended.data, fields, plan) < 0.02:
        return Trajectory(survey, FiniteDifference(accuracy=4))
    return Trajectory(mended, plan, count)


def reduce_rows(
    trajectories: Sequence[Trajectory],
    columns: Sequence[sp.Expr],
    complex_fields: frozenset[str] = frozenset(),
    parameters: Mapping[str, float] | None = None,
    grouping: Grouping | None = None,
) -> Reduction:
    results, independent = [], 0.0
    for trajectory in trajectories:
        values = {**trajectory.data.parameters, **(parameters or {})}
        factors, source = _folded(trajectory, columns, complex_fields, values, grouping)
        results.append(factors)
        overlap = _ROWS_PER_INDEPENDENT ** len(source.shape) if isinstance(trajectory.method, WeakPlan) else 1
        independent += sum(factor.row_count for factor in results[-1][:-1]) / overlap
    *groups, noise = reduce(merge_jobs, results)
    if not any(group.row_count for group in groups):
        narrow = either("scheme=WeakForm(half_width=2)", "--half-width 2")
        short = either("scheme=FiniteDifference(accuracy=2)", "--accuracy 2")
        raise InputError(
            "missing values touch every row of the regression.\n"
            f"Use narrower windows, as with {narrow}, or short differences: {short}."
        )
    noisy = any(isinstance(t.method, WeakPlan) and t.method.noisy for t in trajectories)
    return Reduction(groups, noise.r if noise.row_count else None, independent, noisy)


def _folded(
    trajectory: Trajectory,
    columns: Sequence[sp.Expr],
    complex_fields: frozenset[str],
    parameters: Mapping[str, float],
    grouping: Grouping | None,
) -> tuple[list[Factor], RowSource]:
    data, local, complex_fields = localised(trajectory.survey, columns, complex_fields, parameters)
    gappy = trajectory.survey.has_gaps(field_names(*columns))
    build = partial(_rows, trajectory.method, local, complex_fields, parameters, gappy)
    if is_chunked(data):
        return reduce_chunks(data, field_names(*local), build, grouping)
    source = build(data)
    return reduce(
        merge_jobs, in_parallel(lambda job: fold_blocks(source, source.blocks(job), grouping), source.jobs)
    ), source


def _rows(
    method: PointScheme | WeakPlan,
    columns: Sequence[sp.Expr],
    complex_fields: frozenset[str],
    parameters: Mapping[str, float],
    gappy: bool,
    data: Dataset,
) -> RowSource:
    if isinstance(method, WeakPlan):
        return WeakRows(data, columns, complex_fields, method, parameters, gappy)
    return StrongRows(data, columns, complex_fields, method, parameters, gappy)
