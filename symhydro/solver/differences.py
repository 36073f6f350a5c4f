"""With boundaries, or on an uneven grid: sparse differences in space, and SciPy's integrators in time."""

from collections.abc import Callable, Collection, Mapping, Sequence
from math import prod

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import factorized

from symhydro.data.grid import Axis
from symhydro.numerics.multipliers import multiplied
from symhydro.solver.boundaries import reach
from symhydro.solver.ends import Pair
from symhydro.solver.mesh import Mesh
from symhydro.solver.outcome import BLEW_UP, BLOW_UP, TOO_SLOW, Outcome, Task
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
        ends: Sequence[Mapping[str, Pair]],
        accuracy: int,
        odd: Collection[str],
    ) -> None:
        if not system.local and not all(axis.uniform for axis in space):
            raise InputError("a non-local term can be solved only on an even grid. Interpolate the data.")
        self.system, self.space, self.shape = system, space, tuple(map(len, space))
        self.count = prod(self.shape)
        self.mesh = mesh = Mesh(system, space, ends, accuracy, odd)
        self._vanishing = [
            axis.name
            for axis, own in zip(space, ends, strict=True)
            if next(iter(own.values()))[0].kind == "zero"
        ]
        self.jets = mesh.derivatives(system.rates.own)
        self.implicit = {t.jet: mesh.derivatives([t.jet]) for t in system.terms if t.jet and t.implicit}
        # A flux is evaluated beyond the ends too, where the fields obey their conditions.
        self._beyond = [
            max((reach(axis, jet.orders[index], accuracy) for jet in system.spikes), default=0)
            for index, axis in enumerate(space, start=1)
        ]
        self._inner = mesh.derivatives(system.fluxes.own, self._beyond)
        self._outer = [mesh.from_beyond(jet.orders, self._beyond) for jet in system.spikes]

    def run(self, task: Task) -> Outcome:
        dtype, rows = task.initial.dtype, len(self.system.state)

        def state_at(time: float, vector: np.ndarray) -> np.ndarray:
            state = np.array(vector).view(dtype).reshape(rows, self.count)
            for jet, row in zip(self.system.state, state, strict=True):
                self.mesh.impose(row, jet, time, task.given)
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
        system, count, mesh = self.system, self.count, self.mesh
        settings = system.settings(task.coefficients, task.parameters)
        evaluate = system.rates.evaluator([axis.points for axis in self.space], settings, task.given)
        grids, nearest = mesh.padded(self._beyond)
        fluxes = system.fluxes.evaluator(grids, settings, lambda jet, time: task.given(jet, time)[nearest])
        rows, chained = [system.last_place(jet) for jet, _ in system.outputs], system.chained
        mirrored = [axis.name for axis in self.space if axis.period is None]
        operators = [
            None if own == 1 else multiplied(own, self.space, mirrored, task.parameters, self._vanishing)
            for _, own in system.outputs
        ]
        implicit = [
            (system.last_place(term.leading), value, self.implicit[term.jet])
            for value, term in zip(task.coefficients, system.terms, strict=True)
            if term.jet and term.implicit
        ]
        masses: dict[int, sparse.csr_array] = {}
        for row, value, own in implicit:
            free = sparse.diags_array((~mesh.held[row]).astype(float))
            block = own.matrix[:, row * count : (row + 1) * count]
            masses[row] = masses.get(row, sparse.eye_array(count)) - value * (free @ block)
        inverses = {
            row: factorized(sparse.csc_array(mass, dtype=task.initial.dtype)) for row, mass in masses.items()
        }

        def change(time: float, state: np.ndarray) -> np.ndarray:
            inputs = self.jets(time, state)
            if system.spikes:
                values = system.integrated(fluxes(time, self._inner(time, state)), self.space, self._beyond)
                pairs = zip(system.spikes, self._outer, values, strict=True)
                inputs += [(jet, matrix @ flux) for jet, matrix, flux in pairs]
            result = np.zeros_like(state)
            for row, operator, values in zip(rows, operators, evaluate(time, inputs), strict=True):
                values = operator(values.reshape(self.shape)).ravel() if operator else values
                result[row] += values if np.iscomplexobj(result) else values.real
            for row in chained:
                result[row] = state[row + 1]
            for row, value, own in implicit:
                result[row] += value * own.from_ends(time, state)
            result[mesh.held] = 0
            for row, inverse in inverses.items():
                # The mass matrix couples the interior to the boundary's own rate.
                mesh.impose(result[row], system.state[row].shifted(0), time, task.given)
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
        later = (rate(time, start) - first_rate for time in task.probes)
        driving = np.nan_to_num(np.max([np.abs(own).reshape(rows, -1).max(axis=1) for own in later], axis=0))
        scales[scales == 0] = scales.max() or 1e-4 * duration * driving.max() or 1
        scales = np.repeat(scales, len(start) // rows)
        options = {"rtol": max(task.tolerance, 1e-13), "atol": task.tolerance * scales}
        options["max_step"] = task.longest_step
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
        diagonal = sparse.eye_array(count)
        read = _summed(self.jets.matrix, count) + sparse.kron(np.ones((1, rows)), diagonal)
        for outer in self._outer:
            read = read + abs(outer) @ _summed(self._inner.matrix, outer.shape[1])
        pattern = sparse.kron(np.ones((rows, 1)), read)
        parts = len(start) // (rows * count)
        return sparse.kron(pattern, np.ones((parts, parts)), format="csr")


def _summed(stacked: sparse.csr_array, points: int) -> sparse.csr_array:
    """What any of the stacked derivatives reads, at each of the points."""
    blocks = (abs(stacked[first : first + points]) for first in range(0, stacked.shape[0], points))
    return sum(blocks, sparse.csr_array((points, stacked.shape[1])))


def _fastest_rate(rate: Rate, time: float, state: np.ndarray, scales: np.ndarray) -> float:
    """The Jacobian's spectral radius, roughly, by power iteration."""
    direction, base, growths = np.random.default_rng(0).normal(size=len(state)), rate(time, state), []
    for _ in range(8):
        direction /= np.linalg.norm(direction) or 1
        direction = (rate(time, state + 1e-6 * scales * direction) - base) / (1e-6 * scales)
        growths.append(float(np.linalg.norm(direction)))
    # Waves pass their size back and forth between two rows, so two steps are taken together.
    return float(np.nan_to_num(np.sqrt(growths[-1] * growths[-2]), nan=np.inf))
