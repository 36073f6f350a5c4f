"""What an integrator is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symhydro.algebra.fields import Jet

# A solution that outgrows its start by this factor has blown up.
BLOW_UP = 1e8


@dataclass(frozen=True, eq=False)
class Task:
    """``given(jet, t)`` supplies a field from the data: one without an equation, or at a boundary.

    No step exceeds ``longest_step``, so that none passes over a drive that is brief.
    """

    coefficients: np.ndarray
    initial: np.ndarray
    times: np.ndarray
    tolerance: float
    given: Callable[[Jet, float], np.ndarray]
    max_evaluations: int
    parameters: Mapping[str, float]
    longest_step: float

    @property
    def probes(self) -> np.ndarray:
        """The times at which the rate is probed for the scale of the solution."""
        between = np.linspace(
            self.times[0], self.times[-1], round(np.ptp(self.times) / self.longest_step) + 1
        )
        return np.union1d(self.times[:: len(self.times) // SAMPLED_TIMES + 1], between)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The state at the first ``len(states)`` times. ``failure`` says why the rest is missing."""

    states: Sequence[np.ndarray]
    reached: float
    failure: str = ""


# So many tell the course of a drive.
SAMPLED_TIMES = 32
BLEW_UP = "the solution blew up"
TOO_SLOW = "the steps became too small, as they do near a singularity or in an ill-posed equation"
