"""A linear equation of motion, stepped by its Taylor series or by its exponential."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import expm

from symhydro.models.lattice.job import Job

# The norm of one step's exponent, and the share of the state at which its series ends.
_STEP, _ROUNDING = 4.0, 1e-14
# Up to this size of a state, the exponential of the whole map is quicker than its series.
_SMALL = 150


@dataclass(frozen=True)
class Lindblad:
    """dρ/dt = Gρ + ρG† + K∘ρ + Σ LρL† + S. The jumps that are diagonal act entry by entry, as K."""

    drift: Any
    entrywise: Any = 0.0
    jumps: Sequence[Any] = ()
    source: Any = 0.0

    def change(self, state: np.ndarray) -> np.ndarray:
        """Without the source, for a Hermitian state."""
        half = self.drift @ state
        for jump in self.jumps:
            half += jump @ (jump @ state).conj().T / 2
        return half + half.conj().T + self.entrywise * state

    @property
    def norm(self) -> float:
        return (
            2 * norm_of(self.drift)
            + float(np.abs(self.entrywise).max())
            + sum(norm_of(own) ** 2 for own in self.jumps)
        )

    def states(self, start: np.ndarray, job: Job) -> Iterator[np.ndarray]:
        if start.size > _SMALL:
            return stepped(self.change, self.source, self.norm, start, job)
        return self._by_exponentials(start, job)

    def _by_exponentials(self, start: np.ndarray, job: Job) -> Iterator[np.ndarray]:
        """On the entries row by row, with a 1 behind them for the source."""
        drift, unit, matrix = (
            self.drift.toarray(),
            np.eye(len(start)),
            np.zeros((start.size + 1,) * 2, complex),
        )
        matrix[:-1, :-1] = (
            np.kron(drift, unit) + np.kron(unit, drift.conj()) + np.diag((self.entrywise + 0 * unit).ravel())
        )
        matrix[:-1, :-1] += sum(np.kron(own.toarray(), own.toarray().conj()) for own in self.jumps)
        matrix[:-1, -1] = (self.source + 0 * unit).ravel()
        step, state = cache(lambda interval: expm(interval * matrix)), np.append(start.ravel(), 1)
        for interval in np.diff(job.times, prepend=0):
            state = step(float(f"{interval:.12e}")) @ state
            yield state[:-1].reshape(start.shape)


def norm_of(matrix: Any) -> float:
    return float(max(abs(matrix).sum(axis=axis).max() for axis in (0, 1)))


def stepped(
    change: Callable[[np.ndarray], np.ndarray], source: Any, norm: float, state: np.ndarray, job: Job
) -> Iterator[np.ndarray]:
    """The state at each of the job's times, where its rate is change(state) + source."""
    for number, interval in enumerate(np.diff(job.times, prepend=0)):
        count = int(np.ceil(interval * max(norm, 1e-300) / _STEP))
        for _ in range(count):
            term, order = interval / count * (change(state) + source), 1
            state, size = state + term, _ROUNDING**2 * np.vdot(state, state).real
            while np.vdot(term, term).real > max(size, 1e-60):
                order += 1
                term = change(term) * (interval / count / order)
                state += term
        job.watch.report("evolving", (number + 1) / len(job.times))
        yield state
