"""The misfit of a solution as a function of the coefficients, and its minimum."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import parameters
from symhydro.analysis.solution import Solution, as_solution, evolution_terms
from symhydro.data.dataset import Dataset
from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.solver.system import System
from symhydro.theory.transforms.invariance import odd_fields

_TOLERANCE = 1e-6
_MAX_EVALUATIONS = 6000
# A difference quotient changes the solution by about this share: well above the solver's error.
_PROBE = 3e-4
_ITERATIONS = 25
# Each snapshot that a solution does not reach counts as this many times the data's own size.
_PENALTY = 3.0


@dataclass(frozen=True, eq=False)
class Trial:
    values: np.ndarray
    active: tuple[int, ...]
    residuals: np.ndarray
    outcomes: Sequence[Outcome]

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residuals))

    @property
    def complete(self) -> bool:
        return not any(outcome.failure for outcome in self.outcomes)


class Shooting:
    """All candidates are compiled once. Coefficients are real, and 0 leaves a term out."""

    def __init__(
        self,
        datasets: Sequence[Dataset],
        sides: Sequence[sp.Expr],
        candidates: Sequence[tuple[sp.Expr, sp.Expr]],
        boundary: str,
        starts: Sequence[Mapping[str, ArrayLike]],
    ) -> None:
        unknowns = sp.symbols(f"<c>:{len(candidates)}", real=True, seq=True)
        products = [(lhs, c * term) for c, (lhs, term) in zip(unknowns, candidates, strict=True)]
        equations = [equation(side, sp.Add(*(p for lhs, p in products if lhs == side))) for side in sides]
        terms, complex_fields = evolution_terms(equations, datasets[0], {})
        system = System({jet: list(own) for jet, own in terms.items()}, complex_fields)
        values = [value for own in terms.values() for value in own.values()]
        # A run's parameters stand in its coefficients, so one compiled system serves all runs.
        self._known = sorted(set(parameters(*values)) - set(unknowns), key=str)
        self._coefficients = sp.lambdify([unknowns, self._known], values, dummify=True)
        odd = odd_fields(None, [jet.field for jet in system.state])["P"]
        self._settings = [
            Setting(system, d, boundary, s, 4, odd) for d, s in zip(datasets, starts, strict=True)
        ]
        self._observed = [
            {
                row: s.observed(jet)
                for row, jet in enumerate(system.state)
                if not jet.orders[0] and jet.field in s.data.fields
            }
            for s in self._settings
        ]
        self._steps = np.full(len(candidates), 1e-6)

    def trial(self, values: np.ndarray, active: Iterable[int]) -> Trial:
        parts, outcomes = [], []
        for setting, observed in zip(self._settings, self._observed, strict=True):
            known_values = [setting.data.parameters[symbol.name] for symbol in self._known]
            coefficients = np.array(self._coefficients(values, known_values))
            outcomes.append(
                setting.run(
                    coefficients + 0 * setting.initial.flat[0], setting.data.t, _TOLERANCE, _MAX_EVALUATIONS
                )
            )
            states = np.array(outcomes[-1].states)
            for row, data in observed.items():
                known, difference = np.isfinite(data), _PENALTY * data
                difference[: len(states)] = (
                    states[:, row] if np.iscomplexobj(data) else states[:, row].real
                ) - data[: len(states)]
                parts.append(difference[known].view(float) / np.linalg.norm(data[known]))
        return Trial(values, tuple(active), np.concatenate(parts) / np.sqrt(len(parts)), outcomes)

    def solutions(self, trial: Trial) -> list[Solution]:
        return [
            as_solution(s, o, s.data.t, None) for s, o in zip(self._settings, trial.outcomes, strict=True)
        ]

    def jacobian(self, at: Trial, columns: Iterable[int]) -> np.ndarray:
        return np.column_stack([self._slope(at, column) for column in columns])

    def _slope(self, at: Trial, column: int) -> np.ndarray:
        """The units of a coefficient are unknown, so its step is scaled until the solution feels it."""
        step = self._steps[column]
        for _ in range(8):
            shifted = self.trial(at.values + step * np.eye(len(at.values))[column], at.active)
            change = float(np.linalg.norm(shifted.residuals - at.residuals))
            if at.complete and not shifted.complete:  # Perhaps the ill-posed side, or far too large.
                step *= -0.03
            elif 0.1 < change / _PROBE < 10:
                self._steps[column] = step * _PROBE / change
                return (shifted.residuals - at.residuals) / step
            else:
                step *= np.clip(_PROBE / max(change, 1e-300), 1e-4, 1e4)
        return 0 * at.residuals

    def fitted(self, start: np.ndarray, active: tuple[int, ...]) -> Trial:
        """Levenberg–Marquardt, by hand because a step must shrink when its solution blows up."""
        best, damping, columns = self.trial(start, active), 1e-4, list(active)
        for _ in range(_ITERATIONS):
            slopes = self.jacobian(best, columns)
            norms = np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
            for _ in range(6):
                damped = np.vstack([slopes / norms, np.sqrt(damping) * np.eye(len(columns))])
                values = best.values.copy()
                values[columns] -= (
                    np.linalg.lstsq(damped, np.append(best.residuals, 0 * norms), rcond=None)[0] / norms
                )
                if (trial := self.trial(values, active)).misfit < best.misfit:
                    break
                damping = max(30 * damping, 1e-3)
            else:
                break
            gain, best, damping = 1 - trial.misfit / best.misfit, trial, damping / 30
            if gain < 2e-4:
                break
        return best
