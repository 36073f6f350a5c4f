"""The likelihood of an equation whose first state is known: χ² of its solution from there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.statistics.least_squares import solved
from symhydro.statistics.likelihood import Part
from symhydro.statistics.snapshots.equations import Equations
from symhydro.statistics.snapshots.readings import readings_of
from symhydro.statistics.trial import Trial, profiled
from symhydro.statistics.verdict import allowed_chi2

_TOLERANCE = 1e-6
_MAX_EVALUATIONS = 6000
# Of a field's size: the solver's own error, which stands in for the noise of clean data.
_LEAST_NOISE = 3e-5
# A difference quotient changes the solution by about this share: well above the solver's error.
_PROBE = 3e-4
_ITERATIONS = 25
# Each snapshot that a solution does not reach counts as this many times the data's own size.
_PENALTY = 3.0

# From each candidate's coefficient and the values of the parameters to the solver's coefficients.
Coefficients = Callable[[np.ndarray, Mapping[str, float]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Shot:
    """``residuals`` has the data less the solution, in units of the noise, for each run."""

    residuals: Sequence[np.ndarray]
    outcomes: Sequence[Outcome]

    @cached_property
    def residual(self) -> np.ndarray:
        return np.concatenate(self.residuals)

    @property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def complete(self) -> bool:
        return not any(outcome.failure for outcome in self.outcomes)


class Shooting:
    """All candidates are compiled once. A point holds the coefficient of each, and then the tuned values."""

    def __init__(self, equations: Equations, settings: Sequence[Setting], coefficients: Coefficients) -> None:
        self.parts, self.ranges, self.tunables_in = equations.parts, equations.ranges, equations.tunables_in
        self._settings, self._coefficients, self._names = settings, coefficients, list(equations.ranges)
        limits = [*[(-np.inf, np.inf)] * len(self.parts), *equations.ranges.values()]
        self._low, self._high = np.array(limits).T
        self._observed = [
            {
                row: _with_noise(setting, setting.observed(jet), jet.field)
                for row, jet in enumerate(setting.system.state)
                if not jet.orders[0] and jet.field in setting.data.fields
            }
            for setting in settings
        ]
        self._size = float(
            np.sqrt(sum(np.nansum(np.abs(d / s) ** 2) for o in self._observed for d, s in o.values()))
        )
        self._steps = np.full(len(limits), 1e-6)
        self._unmoved = self._shot(np.append(np.zeros(len(self.parts)), self._high[len(self.parts) :])).chi2

    def _shot(self, point: np.ndarray) -> Shot:
        residuals, outcomes, count = [], [], len(self.parts)
        for setting, observed in zip(self._settings, self._observed, strict=True):
            values = {
                **setting.data.parameters,
                **dict(zip(self._names, point[count:].tolist(), strict=True)),
            }
            coefficients = self._coefficients(point[:count], values) + 0 * setting.initial.flat[0]
            outcomes.append(setting.run(coefficients, setting.data.t, _TOLERANCE, _MAX_EVALUATIONS, values))
            states, parts = np.array(outcomes[-1].states), []
            for row, (data, sigma) in observed.items():
                difference = _PENALTY * data
                values_at = states[:, row] if np.iscomplexobj(data) else states[:, row].real
                difference[: len(states)] = data[: len(states)] - values_at
                parts.append((difference / sigma)[np.isfinite(data)].view(float))
            residuals.append(np.concatenate(parts))
        return Shot(residuals, outcomes)

    def _point(
        self, parts: Sequence[Part], values: np.ndarray, parameters: Mapping[str, float]
    ) -> np.ndarray:
        point = np.append(np.zeros(len(self.parts)), [parameters[name] for name in self._names])
        point[[part.term for part in parts]] = values
        return point

    def _design(self, point: np.ndarray, at: Shot, columns: Sequence[int]) -> np.ndarray:
        return (
            np.array([self._slope(point, at, column) for column in columns]).reshape(-1, len(at.residual)).T
        )

    def _slope(self, point: np.ndarray, at: Shot, column: int) -> np.ndarray:
        """The units of a coefficient are unknown, so its step is scaled until the solution feels it."""
        step, longest = self._steps[column], (self._high[column] - self._low[column]) / 100
        for _ in range(8):
            shifted = self._shot(point + step * np.eye(len(point))[column])
            change = float(np.linalg.norm(shifted.residual - at.residual)) / self._size
            if at.complete and not shifted.complete:  # Perhaps the ill-posed side, or far too large.
                step *= -0.03
            elif 0.1 < change / _PROBE < 10 or abs(step) >= longest:
                self._steps[column] = np.clip(step * _PROBE / max(change, 1e-300), -longest, longest)
                return (at.residual - shifted.residual) / step
            else:
                step = np.clip(step * np.clip(_PROBE / max(change, 1e-300), 1e-4, 1e4), -longest, longest)
        return 0 * at.residual

    def fitted(
        self,
        parts: Sequence[Part],
        values: np.ndarray,
        parameters: Mapping[str, float],
        near: Trial | None = None,
        worth: float = np.inf,
    ) -> Trial | None:
        """Levenberg–Marquardt, by hand because a step must shrink when its solution blows up."""
        tuned, point, damping = self.tunables_in(parts), self._point(parts, values, parameters), 1e-4
        columns = [*(part.term for part in parts), *(len(self.parts) + self._names.index(n) for n in tuned)]
        best = self._shot(point)
        if near and not best.complete:  # Go on from the terms that it shares with an equation that works.
            point = self._point(near.parts, near.values, parameters) * [
                i in columns or i >= len(self.parts) for i in range(len(point))
            ]
            best = self._shot(point)
        design = self._design(point, best, columns)
        scaled = [part.term for part in parts if self.tunables_in([part])]
        for _ in range(_ITERATIONS * bool(columns)):
            norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
            for _ in range(6):
                damped = np.vstack([design / norms, np.sqrt(damping) * np.eye(len(columns))])
                step = np.zeros(len(point))
                step[columns] = solved(damped, np.append(best.residual, 0 * norms)) / norms
                moved, shot = self._stepped(point, step, scaled, best.chi2)
                if shot.chi2 < best.chi2:
                    break
                damping = max(30 * damping, 1e-3)
            else:
                break
            # A step that was cut short gains little, though the minimum is still far.
            promise = float(np.sum((design @ solved(design, best.residual)) ** 2)) / best.chi2 * bool(tuned)
            gain, best, point, damping = max(1 - shot.chi2 / best.chi2, promise), shot, moved, damping / 30
            if gain < min(4e-4, 0.3 / len(best.residual)) or (gain < 2e-3 and self._excess(best)):
                break
            if gain < 0.1 and profiled(best.chi2 * (1 - 3 * gain), len(best.residual))[1] > worth:
                break
            design = self._design(point, best, columns)
        rows, excess = len(best.residual), self._excess(best)
        scale, cost = profiled(best.chi2, rows)
        return Trial(
            tuple(parts),
            point[columns[: len(parts)]],
            dict(zip(self._names, point[len(self.parts) :].tolist(), strict=True)),
            tuned,
            best.residual,
            design,
            scale,
            cost,
            float(np.sqrt(excess / max(self._unmoved - rows, excess, 1e-300))),
            best.chi2,
            best,
        )

    def _stepped(
        self, point: np.ndarray, step: np.ndarray, scaled: Sequence[int], chi2: float
    ) -> tuple[np.ndarray, Shot]:
        """The valley of c·t^γ is straight in log c, so ``scaled`` coefficients first move by a factor."""
        moved = np.clip(point + step, self._low, self._high)
        if scaled := [own for own in scaled if abs(step[own]) < 8 * abs(point[own])]:
            bent = moved.copy()
            bent[scaled] = point[scaled] * np.exp(step[scaled] / point[scaled])
            if (shot := self._shot(bent)).chi2 < chi2:
                return bent, shot
        return moved, self._shot(moved)

    @staticmethod
    def _excess(shot: Shot) -> float:
        rows = len(shot.residual)
        return (shot.chi2 - rows) * (shot.chi2 > allowed_chi2(rows, rows, correlated=True))

    def regression(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        point = self._point(trial.parts, trial.values, trial.parameters)
        design = self._design(point, trial.state, range(len(self.parts)))
        return design, trial.residual + design @ point[: len(self.parts)]

    def goodness(self, trial: Trial) -> list[tuple[float, float]]:
        """For each run, χ² and the number of its values."""
        return [(float(own @ own), len(own)) for own in trial.state.residuals]


def _with_noise(setting: Setting, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    sigma = next(readings_of(setting.data, name)).sigma.reshape(values.shape)
    return values, np.maximum(sigma, _LEAST_NOISE * np.sqrt(np.nanmean(np.abs(values) ** 2)) or 1)
