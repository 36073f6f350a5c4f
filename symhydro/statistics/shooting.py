"""The likelihood of an equation whose first state is known: χ² of its solution from there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symhydro.numerics.least_squares import squared
from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.statistics.candidates import Candidates, Hypothesis
from symhydro.statistics.likelihood import Estimate, Goodness, Likelihood, Linearised
from symhydro.statistics.misfit import LEAST_SCALE, allowed_chi2
from symhydro.statistics.snapshots.readings import readings_of
from symhydro.support.work import Work

# The solver's error, and the evaluations after which a solution counts as one that fails.
_TOLERANCE = 1e-6
_MAX_EVALUATIONS = 6000
# Of a field's size: the solver's own error, which stands in for the noise of clean data.
_LEAST_NOISE = 3e-5
# A difference quotient changes the solution by about this share: well above the solver's error.
_PROBE = 3e-4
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
        return squared(self.residual)

    @property
    def complete(self) -> bool:
        return not any(outcome.failure for outcome in self.outcomes)


class Shooting(Likelihood):
    """All candidates are compiled once. A point holds the coefficient of each, and then the tuned values."""

    def __init__(
        self, candidates: Candidates, settings: Sequence[Setting], coefficients: Coefficients, work: Work
    ) -> None:
        super().__init__(candidates, work)
        self._settings, self._coefficients, self._names = settings, coefficients, list(candidates.ranges)
        self._count, self.noisy = len(candidates.terms), False
        self._longest = [
            *[np.inf] * self._count,
            *((r.high - r.low) / 100 for r in candidates.ranges.values()),
        ]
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
        self._steps = np.full(len(self._longest), 1e-6)
        unmoved = self._shot(self._point(candidates.nothing))
        self._unmoved, self._rows = unmoved.chi2, len(unmoved.residual)
        self.allowed = allowed_chi2(self._rows, self._rows, correlated=True)

    def _shot(self, point: np.ndarray) -> Shot:
        residuals, outcomes, count = [], [], self._count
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

    def _point(self, at: Hypothesis) -> np.ndarray:
        point = np.append(np.zeros(self._count), [at.parameters[name] for name in self._names])
        point[list(at.terms)] = at.values
        return point

    def _design(self, point: np.ndarray, at: Shot, columns: Sequence[int]) -> np.ndarray:
        return (
            np.array([self._slope(point, at, column) for column in columns]).reshape(-1, len(at.residual)).T
        )

    def _slope(self, point: np.ndarray, at: Shot, column: int) -> np.ndarray:
        """The units of a coefficient are unknown, so its step is scaled until the solution feels it."""
        step, longest = self._steps[column], self._longest[column]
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

    def evaluated(self, at: Hypothesis, near: Estimate | None) -> Estimate | None:
        shot, is_step = self._shot(point := self._point(at)), near is not None and near.parts == at.parts
        if near and is_step and shot.chi2 > near.chi2:  # A setback needs no costly slopes.
            return None
        if (
            near and not is_step and not shot.complete
        ):  # Go on from what it shares with an equation that works.
            at = Hypothesis(at.parts, self._point(near)[list(at.terms)], at.parameters)
            shot = self._shot(point := self._point(at))
        tuned = [self._count + self._names.index(name) for name in self.candidates.tunables_in(at.parts)]
        design = self._design(point, shot, [*at.terms, *tuned])
        return Estimate(at.parts, at.values, at.parameters, shot.residual, design, shot)

    def linearised(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Linearised]:
        """A term that has no coefficient does not move the solution, whatever its parameters are."""
        shot, problems = self._shot(self._point(about)), []
        design = self._design(self._point(about), shot, range(self._count))
        for parameters in settings:
            changed = {name for name in self._names if parameters[name] != about.parameters[name]}
            terms = [term for term, names in enumerate(self.candidates.tunables) if changed & set(names)]
            point, own = self._point(Hypothesis(about.parts, about.values, parameters)), design.copy()
            own[:, terms] = self._design(point, shot, terms)
            problems.append(Linearised(own, shot.residual + own @ point[: self._count], parameters))
        return problems

    def scale(self, estimate: Estimate) -> float:
        return max(min(estimate.chi2, self.allowed) / self._rows, LEAST_SCALE)

    def motion(self, estimate: Estimate) -> float:
        return max(self._unmoved - self._rows, self.rest(estimate), 1.0)

    def goodness(self, estimate: Estimate) -> Goodness:
        rests = [
            (squared(own) - len(own)) * (squared(own) > allowed_chi2(len(own), len(own), correlated=True))
            for own in estimate.state.residuals
        ]
        failing, motion = tuple(n for n, rest in enumerate(rests, start=1) if rest), self.motion(estimate)
        share = (sum(rests) / motion) ** 0.5
        return Goodness(
            min(share, 1.0),
            min((self.scale(estimate) * (2 * self._rows) ** 0.5 / motion) ** 0.5, 1.0),
            estimate.chi2,
            self._rows - estimate.design.shape[1],
            failing if len(failing) < len(rests) else (),
            forecast=share,
        )


def _with_noise(setting: Setting, values: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    sigma = next(readings_of(setting.data, name)).sigma.reshape(values.shape)
    return values, np.maximum(sigma, _LEAST_NOISE * np.sqrt(np.nanmean(np.abs(values) ** 2)) or 1)
