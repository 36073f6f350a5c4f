"""The runs of a likelihood under another noise, as one equation suggests it. Empty if it suggests none."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from symhydro.statistics.snapshots.likelihood import SnapshotLikelihood
from symhydro.statistics.snapshots.readings import Readings
from symhydro.statistics.snapshots.residuals import follows, is_persistent, traits_of, with_noise_from
from symhydro.statistics.snapshots.run import Run, run_of
from symhydro.statistics.trial import Trial
from symhydro.statistics.verdict import POOR_FIT


def revised(
    likelihood: SnapshotLikelihood, trial: Trial, revise: Callable[[Readings, np.ndarray], Readings]
) -> list[Run]:
    """With the modes that then stand out. ``revise`` gets readings, and what the equation expects of them."""
    pairs = [(run, list(map(revise, run.readings, own))) for run, own in _expected(likelihood, trial)]
    if all(readings == list(run.readings) for run, readings in pairs):
        return []
    return [_with_its_own_modes(*pair) for pair in pairs]


def with_other_noise(likelihood: SnapshotLikelihood, trial: Trial) -> list[Run]:
    """Unless what the equation leaves is no noise, or the same noise."""
    if not (solutions := _expected(likelihood, trial)):
        return []
    runs, differs = [], False
    for (run, expected), (chi2, dof) in zip(solutions, likelihood.goodness(trial), strict=True):
        pairs = list(zip(run.readings, expected, strict=True))
        poor = trial.misfit > POOR_FIT and not all(follows(*pair) for pair in pairs)
        if poor or any(is_persistent(*pair) for pair in pairs):
            return []
        kept = max(dof / sum(own.count for own in run.readings), 0.2)
        readings = [with_noise_from(*pair, kept) for pair in pairs]
        runs.append(_under(run, readings))
        differs |= not 0.75 < chi2 / dof < 1.3 and not all(own.given for own in readings)
    return runs if traits_in(runs) or traits_in(likelihood.runs) or differs else []


def on_the_floor_of(runs: Sequence[Run], others: Sequence[Run]) -> list[Run]:
    """Costs compare only if both imagine the same floor under the noise."""
    return [
        replace(
            run,
            readings=[replace(a, floor=b.floor) for a, b in zip(run.readings, other.readings, strict=True)],
        )
        for run, other in zip(runs, others, strict=True)
        if any(own.floor for each in (*runs, *others) for own in each.readings)
    ]


def traits_in(runs: Sequence[Run]) -> int:
    return sum(traits_of(own) for run in runs for own in run.readings)


def _expected(likelihood: SnapshotLikelihood, trial: Trial) -> list[tuple[Run, list[np.ndarray]]]:
    try:
        states = likelihood.exact_states(trial)
    except np.linalg.LinAlgError:
        return []
    return [(run, run.expected(own)) for run, own in zip(likelihood.runs, states, strict=True)]


def _under(run: Run, readings: Sequence[Readings]) -> Run:
    """Blurred noise has passed for signal, and modes that hold only noise make false minima. So they go."""
    pairs = zip(run.readings, readings, strict=True)
    if not any(old.correlation is None and new.correlation is not None for old, new in pairs):
        return replace(run, readings=readings)
    return _with_its_own_modes(run, readings)


def _with_its_own_modes(run: Run, readings: Sequence[Readings]) -> Run:
    return replace(run_of(run.equations, run.data, readings, run.ends, run.start), step=run.step)
