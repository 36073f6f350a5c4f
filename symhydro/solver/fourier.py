"""On a ring: Fourier modes in space, and exponential time differencing (Cox and Matthews, 2002).

Linear terms with constant coefficients are integrated exactly, so they may be as stiff as they like.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from scipy import fft

from symhydro.algebra.fields import Jet
from symhydro.data.grid import Axis
from symhydro.numerics.derivatives import fourier_multiplier
from symhydro.numerics.multipliers import multiplier_values
from symhydro.solver.outcome import BLEW_UP, BLOW_UP, TOO_SLOW, Outcome, Task
from symhydro.solver.system import System

_MOST_HALVINGS = 30
Rate = Callable[[float, np.ndarray], np.ndarray]


class FourierIntegrator:
    def __init__(self, system: System, space: Sequence[Axis]) -> None:
        self.system, self.space = system, space
        self.shape = tuple(map(len, space))
        self.real = not (system.rates.is_complex or system.fluxes.is_complex)
        axes = tuple(range(-len(space), 0))
        if len(space) == 1:
            self.forward = fft.rfft if self.real else fft.fft
            self.backward = partial(fft.irfft, n=self.shape[0]) if self.real else fft.ifft
        else:
            self.forward = partial(fft.rfftn if self.real else fft.fftn, axes=axes)
            self.backward = partial(fft.irfftn if self.real else fft.ifftn, s=self.shape, axes=axes)

    def _cut(self, values: np.ndarray) -> np.ndarray:
        return values[..., : self.shape[-1] // 2 + 1] if self.real else values

    def _symbol(self, jet: Jet) -> np.ndarray:
        factors = (
            fourier_multiplier(axis, order) * _phases(axis, float(offset))
            for axis, order, offset in zip(self.space, jet.orders[1:], jet.offsets, strict=True)
        )
        return self._cut(np.prod(np.meshgrid(*factors, indexing="ij"), axis=0))

    def _multiplier(self, multiplier: sp.Expr, task: Task) -> np.ndarray:
        values = multiplier_values(multiplier, self.space, task.parameters)
        if self.real:  # The part that gives a real result: the mean of m(q) and the conjugate of m(−q).
            values = (values + np.roll(np.flip(values), 1, range(values.ndim)).conj()) / 2
        return self._cut(values)

    def run(self, task: Task) -> Outcome:
        system, modes = self.system, self.forward(task.initial)
        linear, mass, explicit = np.zeros_like(modes), np.ones_like(modes), task.coefficients.copy()
        for index, term in enumerate(system.terms):
            diagonal = term.jet and (term.jet.field, term.jet.orders[0] + 1) == (
                term.leading.field,
                term.leading.orders[0],
            )
            if term.jet and (diagonal or term.implicit):
                symbol = explicit[index] * self._symbol(term.jet) * self._multiplier(term.multiplier, task)
                row = system.last_place(term.leading)
                linear[row] += symbol * bool(diagonal)
                mass[row] -= symbol * term.implicit
                explicit[index] = 0
        with np.errstate(all="ignore"):
            return self._march(
                modes, linear / mass, self._rate(task, system.settings(explicit, task.parameters), mass), task
            )

    def _differentiating(
        self, jets: Sequence[Jet], rows: Sequence[int]
    ) -> Callable[[np.ndarray], Iterable[tuple[Jet, np.ndarray]]]:
        """From modes to the jets, each of which is a derivative of one of the ``rows``."""
        symbols = np.array([self._symbol(jet) for jet in jets])
        return lambda modes: zip(jets, self.backward(modes[rows] * symbols) if jets else (), strict=True)

    def _rate(self, task: Task, settings: Mapping[str, float], mass: np.ndarray) -> Rate:
        system, grids = self.system, [axis.points for axis in self.space]
        parts = system.rates, system.fluxes
        evaluate, fluxes = (part.evaluator(grids, settings, task.given) for part in parts)
        jets, inner = (self._differentiating(part.own, list(map(system.place, part.own))) for part in parts)
        spikes = self._differentiating(system.spikes, list(range(len(system.spikes))))
        rows, chained = [system.last_place(jet) for jet, _ in system.outputs], system.chained
        multipliers = [self._multiplier(own, task) for _, own in system.outputs]
        weights = [multiplier / mass[row] for multiplier, row in zip(multipliers, rows, strict=True)]

        def rate(time: float, modes: np.ndarray) -> np.ndarray:
            inputs = list(jets(modes))
            if system.spikes:
                values = system.integrated(fluxes(time, inner(modes)), self.space)
                inputs += spikes(self.forward(values.reshape(-1, *self.shape)))
            out = evaluate(time, inputs)
            result = np.zeros_like(modes)
            for row, weight, spectrum in zip(
                rows, weights, self.forward(out.reshape(-1, *self.shape)), strict=True
            ):
                result[row] += weight * spectrum
            for row in chained:
                result[row] = modes[row + 1]
            return result

        return rate

    def _march(self, modes: np.ndarray, linear: np.ndarray, rate: Rate, task: Task) -> Outcome:
        """Each output interval is cut into 2ⁿ steps. One step against two halves sets n as it goes."""
        factors = lru_cache(maxsize=16)(partial(_factors, linear))

        def step(time: float, v: np.ndarray, start: np.ndarray, h: float) -> np.ndarray:
            whole, half, q, f1, f2, f3 = factors(float(f"{h:.12e}"))
            a = half * v + q * start
            at_a = rate(time + h / 2, a)
            at_b = rate(time + h / 2, half * v + q * at_a)
            at_c = rate(time + h, half * a + q * (2 * at_b - start))
            return whole * v + f1 * start + 2 * f2 * (at_a + at_b) + f3 * at_c

        def norms(array: np.ndarray) -> np.ndarray:
            return np.linalg.norm(array.reshape(len(array), -1), axis=1)

        states, level, evaluations = [task.initial], 0, 0
        # A field that starts at 0, as a velocity often does, takes its scale from its rate.
        # A source may set in later.
        rates = [norms(rate(time, modes)) for time in task.probes]
        sizes = np.maximum(norms(modes), np.nan_to_num(np.max(rates, axis=0)) * np.ptp(task.times) * 1e-4)
        ceiling = BLOW_UP * (sizes.max() or np.inf)
        for first, last in zip(task.times, task.times[1:], strict=False):
            least = int(np.ceil(np.log2(max((last - first) / task.longest_step, 1))))
            level, done = max(level, least), 0  # Steps of the present size.
            while done < 2**level:
                h = (last - first) / 2**level
                time, evaluations = first + done * h, evaluations + 11
                start = rate(time, modes)
                middle = step(time, modes, start, h / 2)
                fine = step(time + h / 2, middle, rate(time + h / 2, middle), h / 2)
                reach = np.maximum(sizes, norms(fine))
                error = (
                    norms(fine - step(time, modes, start, h)) / (reach + 1e-9 * reach.max() + 1e-300)
                ).max() / 15
                if error <= task.tolerance:
                    modes, sizes, done = fine, reach, done + 1
                    if sizes.max() > ceiling:
                        return Outcome(states, time, BLEW_UP)
                    if error < task.tolerance / 64 and level > least and done % 2 == 0:
                        level, done = level - 1, done // 2
                else:
                    level, done = level + 1, 2 * done
                if level > _MOST_HALVINGS or evaluations > task.max_evaluations:
                    return Outcome(states, time, BLEW_UP if sizes.max() > 1e-5 * ceiling else TOO_SLOW)
            values = self.backward(modes)
            if not self.real:  # Round-off must not grow an imaginary part on a real field.
                real_rows = [jet.field not in self.system.complex_fields for jet in self.system.state]
                values[real_rows] = values[real_rows].real
                modes = self.forward(values)
            states.append(values)
        return Outcome(states, float(task.times[-1]))


def _phases(axis: Axis, offset: float) -> np.ndarray | int:
    return np.exp(2j * np.pi * offset * np.fft.fftfreq(len(axis), axis.step)) if offset else 1


def _factors(linear: np.ndarray, h: float) -> tuple[np.ndarray, ...]:
    """The scheme's weights. Near z = 0 their formulas cancel, so the mean over a circle stands in."""

    def formulas(z: np.ndarray) -> np.ndarray:
        e = np.exp(z)
        cubics = -4 - z + e * (4 - 3 * z + z**2), 2 + z + e * (z - 2), -4 - 3 * z - z**2 + e * (4 - z)
        return np.array([(np.exp(z / 2) - 1) / z, *(cubic / z**3 for cubic in cubics)])

    z = h * linear
    weights, small = formulas(z), np.abs(z) < 0.5
    weights[:, small] = formulas(z[small][:, None] + np.exp(2j * np.pi * (np.arange(16) + 0.5) / 16)).mean(
        axis=-1
    )
    return np.exp(z), np.exp(z / 2), *(h * weights)
