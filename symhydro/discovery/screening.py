"""What the likelihood needs of the data before any equation: outliers set aside, and a model of the noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from symhydro.algebra.fields import field_names
from symhydro.data.dataset import derived, uncertainties_of
from symhydro.data.survey import Survey
from symhydro.discovery.library import Library
from symhydro.numerics.gaps import filled
from symhydro.numerics.rows import Trajectory, prepare
from symhydro.numerics.scales import NEGLIGIBLE_NOISE, WeakPlan
from symhydro.numerics.schemes import Scheme, WeakForm, weak_form_of
from symhydro.statistics.binning import binned, block_sizes
from symhydro.statistics.observation import Observation, observe, on_one_scale
from symhydro.statistics.outliers import find_outliers
from symhydro.support.errors import listing

# Beyond these, the data is not searched for outliers; and, after binning, it is left to least squares.
_MOST_SCREENED_POINTS, _MOST_JUDGED_POINTS, _LONGEST_JUDGED_AXIS = 1_500_000, 600_000, 2500
# A sample with no jump of this share of the field's range is not searched for outliers.
_GROSS = 1e-3
FEWEST_POINTS = 5
# In fewer values than this, noise cannot be told from a signal that is barely resolved.
_FEWEST_VALUES = 150


@dataclass(frozen=True)
class Ground:
    """What the data shows, worked out once. ``weak`` is the scheme, if the likelihood may judge."""

    surveys: Sequence[Survey]
    trajectories: Sequence[Trajectory]
    observations: Sequence[Observation]
    outliers: Sequence[Mapping[str, int]]
    notes: Sequence[str]
    weak: WeakForm | None

    @property
    def is_noisy(self) -> bool:
        plans = [own.method for own in self.trajectories if isinstance(own.method, WeakPlan)]
        return any(plan.noisy for plan in plans)


def ground_of(surveys: Sequence[Survey], library: Library, scheme: str | Scheme, *, likely: bool) -> Ground:
    fields, weak = field_names(*library.columns), weak_form_of(scheme) if likely else None
    screened = [_without_outliers(own, fields) if weak else (own, {}, []) for own in surveys]
    surveys, outliers = [own for own, _, _ in screened], [own for _, own, _ in screened]
    notes, trajectories = [note for *_, own in screened for note in own], prepare(surveys, fields, scheme)
    if (
        count := sum(t.bridged - sum(own.values()) for t, own in zip(trajectories, outliers, strict=True))
    ) > 0:
        notes.append(
            f"{count:,} scattered missing values were interpolated, as they touch nearly every window."
        )
    observations = _observations(surveys, trajectories, fields, weak) if weak else []
    return Ground(surveys, trajectories, observations, outliers, notes, weak)


def _without_outliers(survey: Survey, fields: Sequence[str]) -> tuple[Survey, dict[str, int], list[str]]:
    """The data with NaN in their place, their number in each field, and a word on any that is extreme."""
    data, marked, notes = survey.data, {}, []
    for name in fields if prod(data.shape) <= _MOST_SCREENED_POINTS else ():
        if name in data.fields and survey.roughness(name).largest > _GROSS * survey[name].spread:
            values, missing = data[name], np.isnan(data[name])
            if missing.mean() < 0.2 and (found := find_outliers(filled(values, missing), missing)).any():
                marked[name] = found
    if not marked:
        return survey, {}, []
    cleaned = {
        name: np.where(marked[name], np.nan, data[name]) if name in marked else data[name] for name in data
    }
    for name, found in marked.items():
        sizes = np.where(found, np.abs(data[name] - np.nanmean(cleaned[name])), 0)
        if found.sum() <= 3 and sizes.max() > 10 * np.nanmax(
            np.abs(cleaned[name] - np.nanmean(cleaned[name]))
        ):
            place = zip(data.coords.items(), np.unravel_index(sizes.argmax(), sizes.shape), strict=True)
            where = listing(f"{axis} = {points[index]:.6g}" for (axis, points), index in place)
            notes.append(f"{name} has a spike at {where}, which was set aside.")
    return Survey(derived(data, cleaned)), {name: int(found.sum()) for name, found in marked.items()}, notes


def _observations(
    surveys: Sequence[Survey], trajectories: Sequence[Trajectory], names: Sequence[str], scheme: WeakForm
) -> list[Observation]:
    """None if the data is clean, or beyond the likelihood's reach."""
    if not any(scheme.noise_of(names).values()) and not any(_may_be_noisy(own, names) for own in surveys):
        return []
    observations = []
    for survey, trajectory in zip(surveys, trajectories, strict=True):
        fields, data = [name for name in names if name in survey.data.fields], survey.data
        stated = scheme.noise is not None or set(fields) <= set(uncertainties_of(data))
        sizes = block_sizes(trajectory.survey, fields)
        if not _can_be_judged(
            [length // size for length, size in zip(data.shape, sizes, strict=True)], stated
        ):
            return []
        given = (
            None
            if scheme.noise is None
            else {n: s / prod(sizes) ** 0.5 for n, s in scheme.noise_of(fields).items()}
        )
        observations.append(
            observe(binned(trajectory.data, names, sizes) if prod(sizes) > 1 else data, fields, sizes, given)
        )
    return on_one_scale(observations) if any(observation.noisy for observation in observations) else []


def observed_alone(survey: Survey, name: str) -> tuple[Observation | None, int]:
    """One field, if it is noisy and can be taken whole, and the number of its outliers."""
    shape = survey.data.shape
    if not _can_be_judged(shape, stated=False) or survey[name].missing > prod(shape) / 2:
        return None, 0
    survey, outliers, _ = _without_outliers(survey, [name])
    if not (outliers or _may_be_noisy(survey, [name])):
        return None, 0
    observation = observe(survey.data, [name], [1] * len(shape))
    return observation if observation.noisy or outliers else None, outliers.get(name, 0)


def _can_be_judged(shape: Sequence[int], stated: bool) -> bool:
    """``stated`` tells whether the size of the noise was given."""
    enough = min(shape) >= FEWEST_POINTS and (stated or prod(shape) >= _FEWEST_VALUES)
    return enough and prod(shape) <= _MOST_JUDGED_POINTS and max(shape) <= _LONGEST_JUDGED_AXIS


def _may_be_noisy(survey: Survey, names: Sequence[str]) -> bool:
    return any(
        name in uncertainties_of(survey.data)
        or survey.roughness(name).usual > NEGLIGIBLE_NOISE * survey[name].spread
        for name in names
        if name in survey.data.fields and survey[name].spread
    )
