"""The Kalman filter and smoother of a linear motion that is read at a few times.

A step takes the state z to  transition·z + forcing·(1, δ),  where δ is a change of the coefficients.
The state also takes random kicks: a misfit before each snapshot, and an inflow before each step. The filter
turns the readings into independent errors of unit variance, which are linear in δ. The unknown state is
thereby integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from symhydro.statistics.least_squares import solved
from symhydro.statistics.snapshots.readings import Reduced


@dataclass(frozen=True, eq=False)
class Prior:
    """
    Attributes:
        mean, variances: Of the first state.
        misfits: For each interval between snapshots, the variances of a misfit as large as its change:
            with a flat spectrum, and ``shaped`` more like the field's.
        inflow: The covariance that free ends let in during a unit of time.
    """

    mean: np.ndarray
    variances: np.ndarray
    misfits: np.ndarray
    inflow: np.ndarray | None


@dataclass(frozen=True)
class Kicks:
    """Their sizes, as factors on those of the prior."""

    misfit: float
    inflow: float
    shaped: bool = False


@dataclass(frozen=True, eq=False)
class _Update:
    """At a snapshot: the state after it, the whitened reading of the state, and the errors."""

    mean: np.ndarray
    covariance: np.ndarray
    matrix: np.ndarray
    gain: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class Filtered:
    """χ² is ‖residual − design·δ‖². With ``volume``, it is −2 log of the data's probability."""

    residual: np.ndarray
    design: np.ndarray
    volume: float
    updates: Sequence[_Update]
    kicks: Kicks

    @cached_property
    def least(self) -> float:
        return float(np.sum((self.residual - self.design @ solved(self.design, self.residual)) ** 2))


class Chain:
    """``maps`` holds [transition, forcing] of each step. The snapshots precede the steps in ``starts``."""

    def __init__(
        self,
        maps: np.ndarray,
        durations: np.ndarray,
        starts: Sequence[int],
        snapshots: Sequence[Reduced],
        prior: Prior,
    ) -> None:
        self._size = size = maps.shape[1]
        self._transitions, self._forcings = maps[:, :, :size], maps[:, :, size:]
        self._durations, self._starts, self._snapshots, self._prior = durations, starts, snapshots, prior
        self._intervals = []
        for first, stop in pairwise(starts):
            whole, inflow = np.eye(size, maps.shape[2]), np.zeros((size, size))
            for step in range(first, stop):
                own = self._transitions[step]
                whole = own @ whole
                whole[:, size:] += self._forcings[step]
                if prior.inflow is not None:
                    inflow = own @ (inflow + durations[step] * prior.inflow) @ own.T
            self._intervals.append((whole[:, :size].copy(), whole[:, size:], inflow))

    def filtered(self, kicks: Kicks, breadth: float = 1.0) -> Filtered:
        """With all that is unknown ``breadth`` times as large in variance."""
        mean = np.zeros((self._size, self._forcings.shape[2]))
        mean[:, 0], covariance = self._prior.mean, np.diag(breadth * self._prior.variances)
        updates, volume = [], 0.0
        for index, own in enumerate(self._snapshots):
            if index:
                transition, forcing, inflow = self._intervals[index - 1]
                mean = transition @ mean + forcing
                covariance = transition @ covariance @ transition.T + breadth * kicks.inflow**2 * inflow
                covariance.flat[:: self._size + 1] += (
                    breadth * kicks.misfit**2 * self._prior.misfits[index - 1, int(kicks.shaped)]
                )
            root, failure = lapack.dpotrf(
                own.matrix @ covariance @ own.matrix.T + np.eye(len(own.values)), lower=1
            )
            if failure or not np.isfinite(logarithm := np.log(np.diag(root)).sum()):
                raise np.linalg.LinAlgError("the solution grows without bound")
            errors = -own.matrix @ mean
            errors[:, 0] += own.values
            both = lapack.dtrtrs(root, np.hstack([own.matrix, errors]), lower=1)[0]
            matrix, errors = both[:, : self._size], both[:, self._size :]
            gain = covariance @ matrix.T
            mean, covariance = mean + gain @ errors, (covariance + covariance.T) / 2 - gain @ gain.T
            updates.append(_Update(mean, covariance, matrix, gain, errors))
            volume += own.volume + 2 * logarithm
        rest = np.sqrt(sum(own.rest for own in self._snapshots)) * np.eye(1, mean.shape[1])
        errors = np.vstack([*(update.errors for update in updates), rest])
        if not np.isfinite(errors).all():
            raise np.linalg.LinAlgError("the solution is not finite")
        return Filtered(errors[:, 0], -errors[:, 1:], float(volume), updates, kicks)

    def smoothed(self, filtered: Filtered, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest state at each snapshot, and at the start of each step, given all the readings.

        With a misfit, each state is given the earlier readings alone. Otherwise the terms on the path would
        share the noise of the errors that they are fitted to, and that pulls coefficients towards 0.
        """
        weights, inflow = np.append(1, change), self._prior.inflow
        # The pull is the gradient of the later readings' log likelihood (Bryson and Frazier).
        pulls, pull = np.zeros((len(self._durations), self._size)), np.zeros(self._size)
        states = np.empty((len(self._snapshots), self._size))
        for index, own in reversed(list(enumerate(filtered.updates))):
            pull = 0 * pull if filtered.kicks.misfit else pull
            states[index] = own.mean @ weights + own.covariance @ pull
            pull = pull + own.matrix.T @ (own.errors @ weights - own.gain.T @ pull)
            for step in reversed(range(self._starts[index - 1], self._starts[index])) if index else ():
                pulls[step] = pull = pull @ self._transitions[step]
        path = (
            0 * pulls
            if inflow is None
            else filtered.kicks.inflow**2 * self._durations[:, None] * pulls @ inflow
        )
        for state, (first, stop) in zip(states, pairwise(self._starts), strict=False):
            for step in range(first, stop):
                path[step] += state
                state = self._transitions[step] @ path[step] + self._forcings[step] @ weights
        return states, path


def with_static_copy(
    maps: np.ndarray, snapshots: Sequence[Reduced], prior: Prior, place: slice
) -> tuple[np.ndarray, list[Reduced], Prior]:
    """The state gains, at its end, a part that never changes and is read together with that at ``place``."""
    size, count = maps.shape[1], place.stop - place.start
    wider = np.pad(np.insert(maps, [size] * count, 0, axis=2), ((0, 0), (0, count), (0, 0)))
    wider[:, size:, size : size + count] = np.eye(count)
    return (
        wider,
        [replace(own, matrix=np.hstack([own.matrix, own.matrix[:, place]])) for own in snapshots],
        Prior(
            np.pad(prior.mean, (0, count)),
            np.append(prior.variances, prior.variances[place]),
            np.pad(prior.misfits, ((0, 0), (0, 0), (0, count))),
            None if prior.inflow is None else np.pad(prior.inflow, (0, count)),
        ),
    )
