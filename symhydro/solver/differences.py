"""With boundaries, or on an uneven grid: sparse differences in space, and SciPy's integrators in time."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from math import prod

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import factorized

from symhydro.algebra.fields import Jet
from symhydro.data.grid import Axis
from symhydro.numerics.multipliers import multiplied
from symhydro.solver.boundaries import difference_matrix, reach
from symhydro.solver.outcome import BLEW_UP, BLOW_UP, SAMPLED_TIMES, TOO_SLOW, Outcome, Task
from symhydro.solver.system import System
from symhydro.support.errors import InputError

# Where the fastest rate times the duration exceeds this, implicit steps are cheaper.
_STIFF = 20_000
Rate = Callable[[float, np.ndarray], np.ndarray]


class DifferenceIntegrator:
    def __init__(
        self,
        system: System,
        space: Sequence[Axis],
        boundaries: Mapping[str, str],
        accuracy: int,
        odd: Collection[str],
    ) -> None:
        if not system.local and not all(axis.uniform for axis in space):
            raise InputError("a non-local term can be solved only on an even grid. Interpolate the data.")
        self.system, self.space, self.shape = system, space, tuple(map(len, space))
        self.count = prod(self.shape)
        self._vanishing = [name for name, own in boundaries.items() if own == "zero"]
        implicit = [term.jet for term in system.terms if term.jet and term.implicit]

        def matrix(jet: Jet) -> sparse.csr_array:
            along = (
                difference_matrix(
                    axis,
                    order,
                    accuracy,
                    boundaries[axis.name],
                    jet.field in odd,
                    half_out=not self.system.local,
                )
                for axis, order in zip(space, jet.orders[1:], strict=True)
            )
            return sparse.csr_array(reduce(sparse.kron, along))

        def placed(jet: Jet) -> sparse.csr_array:
            return sparse.kron(np.eye(len(system.state))[[system.place(jet)]], matrix(jet), format="csr")

        self.implicit = {jet: matrix(jet) for jet in implicit}
        # One product gives every jet.
        self.jets = sparse.vstack([placed(jet) for jet in system.own or system.state], format="csr")
        held, driven = np.zeros((2, *self.shape), bool)
        for index, axis in enumerate(space):
            top = max((jet.orders[index + 1] for jet in [*system.own, *implicit]), default=0)
            depth = {"fixed": min(top, 1), "data": reach(axis, top, accuracy)}.get(boundaries[axis.name], 0)
            for mask in (held, driven)[: 1 + (boundaries[axis.name] == "data")] if depth else ():
                np.moveaxis(mask, index, 0)[np.r_[:depth, -depth:0]] = True
        if held.all():
            raise InputError(
                "the boundary takes every point of this grid from the data. Choose fixed or no_flux."
            )
        self.held, self.driven = np.flatnonzero(held), np.flatnonzero(driven)

    def run(self, task: Task) -> Outcome:
        dtype, rows = task.initial.dtype, len(self.system.state)

        def state_at(time: float, vector: np.ndarray) -> np.ndarray:
            state = np.array(vector).view(dtype).reshape(rows, self.count)
            for row, jet in enumerate(self.system.state if self.driven.size else ()):
                state[row, self.driven] = task.given(jet, time).ravel()[self.driven]
            return state

        change = self._change(task)
        with np.errstate(all="ignore"):
            vectors, reached, failure = self._march(
                lambda t, y: change(t, state_at(t, y)).view(float).ravel(), task
            )
        states = [
            state_at(t, y).reshape(rows, *self.shape) for t, y in zip(task.times, vectors, strict=False)
        ]
        return Outcome(states, reached, failure)

    def _change(self, task: Task) -> Rate:
        system, count = self.system, self.count
        evaluate = system.evaluator(
            self.space, system.settings(task.coefficients, task.parameters), task.given
        )
        rows, chained = [system.last_place(jet) for jet, _ in system.outputs], system.chained
        mirrored = [axis.name for axis in self.space if axis.period is None]
        operators = [
            None if own == 1 else multiplied(own, self.space, mirrored, task.parameters, self._vanishing)
            for _, own in system.outputs
        ]
        masses: dict[int, sparse.csr_array] = {}
        free = sparse.diags_array(np.isin(np.arange(count), self.held, invert=True).astype(float))
        for value, term in zip(task.coefficients, system.terms, strict=True):
            if term.jet and term.implicit:
                row = system.last_place(term.leading)
                masses[row] = masses.get(row, sparse.eye_array(count)) - value * (
                    free @ self.implicit[term.jet]
                )
        inverses = {
            row: factorized(sparse.csc_array(mass, dtype=task.initial.dtype)) for row, mass in masses.items()
        }

        def change(time: float, state: np.ndarray) -> np.ndarray:
            out = evaluate(time, (self.jets @ state.ravel()).reshape(-1, count))
            result = np.zeros_like(state)
            for row, operator, values in zip(rows, operators, out, strict=True):
                values = operator(values.reshape(self.shape)).ravel() if operator else values
                result[row] += values if np.iscomplexobj(result) else values.real
            for row in chained:
                result[row] = state[row + 1]
            result[:, self.held] = 0
            for row, inverse in inverses.items():
                if self.driven.size:  # The mass matrix couples the interior to the boundary's own rate.
                    result[row, self.driven] = task.given(system.state[row].shifted(0), time).ravel()[
                        self.driven
                    ]
                result[row] = inverse(result[row])
            return result

        return change

    def _march(self, rate: Rate, task: Task) -> tuple[list[np.ndarray], float, str]:
        times, start = task.times, task.initial.ravel().view(float)
        if len(times) == 1 or not np.isfinite(first_rate := rate(times[0], start)).all():
            return [start], float(times[0]), BLEW_UP * (len(times) > 1)
        duration, rows = times[-1] - times[0], len(self.system.state)
        # A field that starts at 0, as a velocity often does, takes its scale from its rate.
        peaks, rates = (np.abs(array).reshape(rows, -1).max(axis=1) for array in (start, first_rate))
        scales = np.where(peaks > 1e-12 * rates * duration, peaks, rates * duration / 10)
        # What a source or a driven end brings in later counts too.
        later = (rate(time, start) - first_rate for time in times[:: len(times) // SAMPLED_TIMES + 1])
        driving = np.nan_to_num(np.max([np.abs(own).reshape(rows, -1).max(axis=1) for own in later], axis=0))
        scales[scales == 0] = scales.max() or 1
        scales = np.repeat(scales, len(start) // rows)
        options = {"rtol": max(task.tolerance, 1e-13), "atol": task.tolerance * scales}
        fastest = max(_fastest_rate(rate, time, start, scales) for time in times[[0, -1]])
        # Explicit steps take about two evaluations for each unit of that product.
        if fastest * duration < min(_STIFF, task.max_evaluations / 3):
            solver = scipy.integrate.RK45(rate, times[0], start, times[-1], **options)
        else:
            solver = scipy.integrate.Radau(
                rate, times[0], start, times[-1], jac_sparsity=self._sparsity(start), **options
            )
        vectors, ceiling = [start], BLOW_UP * max(scales.max(), 1e-4 * duration * driving.max())
        while len(vectors) < len(times):
            try:
                solver.step()
            except (ValueError, RuntimeError):  # The implicit step met a matrix that is not finite.
                return vectors, float(solver.t), BLEW_UP
            peak = np.abs(solver.y).max()
            if solver.status == "failed" or solver.nfev > task.max_evaluations or not peak < ceiling:
                return vectors, float(solver.t), TOO_SLOW if peak < 1e-5 * ceiling else BLEW_UP
            if (due := times[len(vectors) : np.searchsorted(times, solver.t, "right")]).size:
                vectors += list(solver.dense_output()(due).T)
        return vectors, float(times[-1]), ""

    def _sparsity(self, start: np.ndarray) -> sparse.csr_array | None:
        if self.implicit or not self.system.local:
            return None
        rows, count = len(self.system.state), self.count
        gather = sparse.kron(np.ones((rows, self.jets.shape[0] // count)), sparse.eye_array(count))
        pattern = gather @ abs(self.jets) + sparse.kron(np.ones((rows, rows)), sparse.eye_array(count))
        parts = len(start) // (rows * count)
        return sparse.kron(pattern, np.ones((parts, parts)), format="csr")


def _fastest_rate(rate: Rate, time: float, state: np.ndarray, scales: np.ndarray) -> float:
    """The Jacobian's spectral radius, roughly, by power iteration."""
    direction, base, growths = np.random.default_rng(0).normal(size=len(state)), rate(time, state), []
    for _ in range(8):
        direction /= np.linalg.norm(direction) or 1
        direction = (rate(time, state + 1e-6 * scales * direction) - base) / (1e-6 * scales)
        growths.append(float(np.linalg.norm(direction)))
    # Waves pass their size back and forth between two rows, so two steps are taken together.
    return float(np.nan_to_num(np.sqrt(growths[-1] * growths[-2]), nan=np.inf))
