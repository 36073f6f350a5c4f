"""What the likelihood needs of the data before any equation: outliers set aside, and a model of the noise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from symhydro.algebra.fields import field_names
from symhydro.data.dataset import derived, read, uncertainties_of
from symhydro.data.survey import Survey
from symhydro.discovery.library import Library
from symhydro.numerics.gaps import filled
from symhydro.numerics.rows import Trajectory, prepare
from symhydro.numerics.scales import NEGLIGIBLE_NOISE, WeakPlan
from symhydro.numerics.schemes import Scheme, WeakForm, weak_form_of
from symhydro.statistics.binning import binned, block_sizes
from symhydro.statistics.misfit import SMALL_SHARE
from symhydro.statistics.observation import Observation, observe, on_one_scale
from symhydro.statistics.outliers import find_outliers
from symhydro.support.errors import listing

# Beyond these, the data is not searched for outliers; and, after binning, it is left to least squares.
_MOST_SCREENED_POINTS, _MOST_JUDGED_POINTS, _LONGEST_JUDGED_AXIS = 1_500_000, 600_000, 2500
# A sample with no jump of this share of the field's range is not searched for outliers.
_GROSS = 1e-3
# Along an axis, fewer points show no noise. Along as few as the second number, a fast signal may pass for it.
FEWEST_POINTS, _FEW_POINTS = 5, 40
# A window in time takes about so many snapshots, and needs the signal to turn by less than so many radians
# from one to the next.
_FEW_SNAPSHOTS, _FAST_TURN = 20, 1.5
# Of a field's range: no laboratory has less noise, and many a simulation has errors of that size.
_FAINT = 2e-3
# In fewer values than this, noise cannot be told from a signal that is barely resolved.
_FEWEST_VALUES = 150


@dataclass(frozen=True)
class Prepared:
    """What the data shows, worked out once. ``weak`` is the scheme, if the likelihood may judge."""

    surveys: Sequence[Survey]
    trajectories: Sequence[Trajectory]
    observations: Sequence[Observation]
    outliers: Sequence[Mapping[str, int]]
    notes: Sequence[str]
    weak: WeakForm | None
    scheme: str | Scheme

    @property
    def is_noisy(self) -> bool:
        plans = [own.method for own in self.trajectories if isinstance(own.method, WeakPlan)]
        return any(plan.noisy for plan in plans)

    @property
    def turns_fast(self) -> bool:
        return any(own.edges[0] > _FAST_TURN for own in self.observations)

    @property
    def has_few_snapshots(self) -> bool:
        """Whether they are too far apart for windows in time."""
        snapshots = [len(survey.data.t) for survey in self.surveys]
        if (
            not self.weak
            or max(snapshots) > _FEW_POINTS
            or (self.weak.noise is not None and not self.observations)
        ):
            return False
        return min(snapshots) <= _FEW_SNAPSHOTS or self.turns_fast

    @property
    def may_be_ripples(self) -> bool:
        """Ripples and a simulation's errors look like noise that is faint, or only where the field moves."""
        channels = [channel for own in self.observations for channel in own.channels]
        noises = [channel.noise for channel in channels]
        if not all(n.estimated and not n.step for n in noises) or not any(
            n.uneven or n.filters for n in noises
        ):
            return False
        local = all(n.uneven and not (n.gain or n.offset) for n in noises) and not self.is_noisy
        return local or all(channel.share < _FAINT for channel in channels)

    def stated_noise(self, fields: Sequence[str]) -> Mapping[str, float] | None:
        return self.weak.noise_of(fields) if self.weak and self.weak.noise is not None else None

    def conserves(self, name: str) -> bool:
        """Whether the field's total stays what it is while the field moves. A total of 0 shows nothing."""
        for values, by_noise in self._totals(name):
            totals, change = values.mean(axis=1), np.abs(values - values.mean(axis=0)).mean()
            chance = max(2 * by_noise, change * SMALL_SHARE / 10)
            if not (totals.std() < chance < change / 10 and abs(totals.mean()) > values.std() / 4):
                return False
        return True

    @cached_property
    def noise_is_conserved(self) -> bool:
        """Noise in the readings would move a field's total. Noise in a current does not."""
        names = {channel.field for seen in self.observations for channel in seen.channels}
        runs = (run for name in sorted(names) for run in self._totals(name))
        return self.is_noisy and any(values.mean(axis=1).std() < by_noise / 4 for values, by_noise in runs)

    def _totals(self, name: str) -> Iterator[tuple[np.ndarray, float]]:
        """For each run, some snapshots, and the scatter that white noise gives to the mean of each."""
        levels = [seen.described().get(name, {}).get("level", 0.0) for seen in self.observations]
        for survey, level in zip(self.surveys, levels or [0.0] * len(self.surveys), strict=True):
            steps = np.unique(np.linspace(0, len(survey.data.t) - 1, _FEW_SNAPSHOTS).astype(int)).tolist()
            lines = [read(survey.data, name, slice(i, i + 1)).ravel() for i in steps]
            # A gap or an outlier must not hide what the other readings show.
            values = np.array(
                [filled(own, np.isnan(own)) for own in lines if not np.isnan(own).all()] or lines
            )
            yield values, level / values.shape[1] ** 0.5


def prepared_data(
    surveys: Sequence[Survey], library: Library, scheme: str | Scheme, *, likely: bool
) -> Prepared:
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
    return Prepared(surveys, trajectories, observations, outliers, notes, weak, scheme)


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
