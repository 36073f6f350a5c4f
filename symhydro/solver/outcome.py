"""What an integrator is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from symhydro.algebra.fields import Jet

# A solution that outgrows its start by this factor has blown up.
BLOW_UP = 1e8


@dataclass(frozen=True, eq=False)
class Task:
    """``given(jet, t)`` supplies a field from the data: one without an equation, or at a boundary."""

    coefficients: np.ndarray
    initial: np.ndarray
    times: np.ndarray
    tolerance: float
    given: Callable[[Jet, float], np.ndarray]
    max_evaluations: int
    parameters: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The state at the first ``len(states)`` times. ``failure`` says why the rest is missing."""

    states: Sequence[np.ndarray]
    reached: float
    failure: str = ""


# The times at which the rate is probed for the scale of the solution.
SAMPLED_TIMES = 32
BLEW_UP = "the solution blew up"
TOO_SLOW = "the steps became too small, as they do near a singularity or in an ill-posed equation"
