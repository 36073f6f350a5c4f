"""The Kalman filter and smoother of a linear motion that is read at some times.

A step takes the state z to  transition·z + forcing·(1, δ),  where δ is a change of the coefficients.
The state also takes random kicks: before each snapshot, and an inflow before each step. The filter predicts
each snapshot from the earlier ones, and so turns the readings into independent errors of unit variance,
which are linear in δ. The unknown state is thereby integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from symhydro.statistics.snapshots.readings import Reduced


@dataclass(frozen=True, eq=False)
class Beliefs:
    """
    Attributes:
        mean, variances: Of the first state. Entries beyond those that the steps move are static.
        inflow: The covariance that free ends let in during a unit of time.
    """

    mean: np.ndarray
    variances: np.ndarray
    inflow: np.ndarray | None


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
    """χ² is ‖residual − design·δ‖². With ``volume``, it is −2 log of the readings' probability."""

    residual: np.ndarray
    design: np.ndarray
    volume: float
    updates: Sequence[_Update]


class Chain:
    """``maps`` holds [transition, forcing] of each step. The snapshots precede the steps in ``starts``.

    ``inflows`` has, for each interval between snapshots, the covariance that came in.
    """

    def __init__(
        self,
        maps: np.ndarray,
        durations: np.ndarray,
        starts: Sequence[int],
        snapshots: Sequence[Reduced],
        beliefs: Beliefs,
    ) -> None:
        self.size = size = maps.shape[1]
        self._transitions, self._forcings = maps[:, :, :size], maps[:, :, size:]
        self._durations, self._starts, self._snapshots, self.beliefs = durations, starts, snapshots, beliefs
        self._intervals = []
        for first, stop in pairwise(starts):
            whole = maps[first]
            for step in range(first + 1, stop):
                whole = self._transitions[step] @ whole
                whole[:, size:] += self._forcings[step]
            self._intervals.append((whole[:, :size].copy(), whole[:, size:]))
        self.inflows = None
        if beliefs.inflow is not None:
            after = self._transitions @ beliefs.inflow @ self._transitions.swapaxes(1, 2)
            self.inflows = self.accumulated(durations[:, None, None] * after)

    def accumulated(self, covariances: np.ndarray) -> np.ndarray:
        """Over each interval between snapshots, from what each step has added by its end."""
        totals = []
        for first, stop in pairwise(self._starts):
            total = covariances[first]
            for step in range(first + 1, stop):
                total = self._transitions[step] @ total @ self._transitions[step].T + covariances[step]
            totals.append(total)
        return np.array(totals)

    def filtered(self, kicks: np.ndarray | None, scale: float = 1.0) -> Filtered:
        """``kicks`` has a covariance for each interval, and ``scale`` multiplies the readings' variance."""
        size, whole = self.size, len(self.beliefs.mean)
        mean = np.zeros((whole, self._forcings.shape[2]))
        mean[:, 0], covariance = self.beliefs.mean, np.diag(self.beliefs.variances)
        updates, volume = [], 0.0
        for index, snapshot in enumerate(self._snapshots):
            if index:
                transition, forcing = self._intervals[index - 1]
                mean, covariance = mean.copy(), (covariance + covariance.T) / 2
                mean[:size], covariance[:size] = (
                    transition @ mean[:size] + forcing,
                    transition @ covariance[:size],
                )
                covariance[:, :size] = covariance[:, :size] @ transition.T
                covariance[:size, :size] += 0 if kicks is None else kicks[index - 1]
            spread = snapshot.matrix @ covariance @ snapshot.matrix.T
            spread.flat[:: len(spread) + 1] += scale
            root, failure = lapack.dpotrf(spread, lower=1)
            if failure or not np.isfinite(logarithm := np.log(root.diagonal()).sum()):
                raise np.linalg.LinAlgError("the solution grows without bound")
            errors = -snapshot.matrix @ mean
            errors[:, 0] += snapshot.values
            inverse = lapack.dtrtri(root, lower=1)[0] if len(root) else root
            matrix, errors = inverse @ snapshot.matrix, inverse @ errors
            gain = covariance @ matrix.T
            mean, covariance = mean + gain @ errors, covariance - gain @ gain.T
            updates.append(_Update(mean, covariance, matrix, gain, errors))
            volume += 2 * logarithm
        errors = np.vstack([update.errors for update in updates])
        if not np.isfinite(errors).all():
            raise np.linalg.LinAlgError("the solution is not finite")
        return Filtered(errors[:, 0], -errors[:, 1:], float(volume), updates)

    def design(self, filtered: Filtered, forcings: np.ndarray) -> np.ndarray:
        """For other forcings (step, state, column). The filter's gains do not depend on them."""
        mean, blocks = np.zeros((len(self.beliefs.mean), forcings.shape[2])), []
        for index, update in enumerate(filtered.updates):
            for step in range(self._starts[index - 1], self._starts[index]) if index else ():
                mean[: self.size] = self._transitions[step] @ mean[: self.size] + forcings[step]
            blocks.append(update.matrix @ mean)
            mean -= update.gain @ blocks[-1]
        return np.vstack(blocks)

    def pulls(self, filtered: Filtered, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the log likelihood in a kick before each snapshot, and its covariance (de Jong)."""
        size, whole, weights = self.size, len(self.beliefs.mean), np.append(1, change)
        pulls, spreads = (
            np.zeros((len(self._snapshots), whole)),
            np.zeros((len(self._snapshots), whole, whole)),
        )
        pull, spread = pulls[-1].copy(), spreads[-1].copy()
        for index, update in reversed(list(enumerate(filtered.updates))):
            pull = pull + update.matrix.T @ (update.errors @ weights - update.gain.T @ pull)
            spread = spread - spread @ update.gain @ update.matrix
            spread += update.matrix.T @ (update.matrix - update.gain.T @ spread)
            pulls[index], spreads[index] = pull, spread
            if index:
                transition = self._intervals[index - 1][0]
                pull[:size], spread[:size] = pull[:size] @ transition, transition.T @ spread[:size]
                spread[:, :size] = spread[:, :size] @ transition
        return pulls, spreads

    def smoothed(
        self, filtered: Filtered, change: np.ndarray, inflow: float, *, causal: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The likeliest state at each snapshot, and at the start of each step. ``inflow`` is its size.

        If it is ``causal``, each state is given the earlier readings alone. Under process noise, the
        terms would else share the noise of the errors that they are fitted to, and that biases them.
        """
        size, weights = self.size, np.append(1, change)
        pulls, pull = np.zeros((len(self._durations), size)), np.zeros(len(self.beliefs.mean))
        states = np.empty((len(self._snapshots), len(pull)))
        for index, update in reversed(list(enumerate(filtered.updates))):
            pull = 0 * pull if causal else pull
            states[index] = update.mean @ weights + update.covariance @ pull
            pull = pull + update.matrix.T @ (update.errors @ weights - update.gain.T @ pull)
            for step in reversed(range(self._starts[index - 1], self._starts[index])) if index else ():
                pulls[step] = pull[:size] = pull[:size] @ self._transitions[step]
        density = self.beliefs.inflow
        path = 0 * pulls if density is None else inflow * self._durations[:, None] * pulls @ density
        for state, (first, stop) in zip(states[:, :size], pairwise(self._starts), strict=False):
            for step in range(first, stop):
                path[step] += state
                state = self._transitions[step] @ path[step] + self._forcings[step] @ weights
        return states, path
