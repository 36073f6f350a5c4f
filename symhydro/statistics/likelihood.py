"""χ² of an equation: by how little the data must move, in units of its noise, to obey it.

The true field is a nuisance parameter (the Gauss–Helmert model). With r the equation's rows and C(ξ) their
covariance, χ²(ξ) = rᵀC⁻¹r. Its gradient holds the terms on the nearest data that obeys the equation, and
not on the noisy data. Gauss–Newton steps with those terms converge in two or three.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symhydro.statistics.least_squares import covariance_of, solved
from symhydro.statistics.linearised import LinearisedRun, RunEquation
from symhydro.support.deadline import Deadline

_MOST_STEPS, _MOST_SETBACKS = 8, 1
# A step that makes an equation this much vaguer is running away.
_VAGUER = 3.0
# A step that promises less than this in χ² is not taken. It moves a coefficient by a third of its error.
_CONVERGED = 0.1


class Part(NamedTuple):
    """One real coefficient: that of a term, or of i times the term."""

    term: int
    imaginary: bool = False

    @property
    def unit(self) -> complex:
        return 1j if self.imaginary else 1


@dataclass(frozen=True, eq=False)
class Estimate:
    """``design`` holds the whitened terms, and ``residual`` what they leave, for all runs in turn."""

    parts: tuple[Part, ...]
    values: np.ndarray
    residual: np.ndarray
    design: np.ndarray
    runs: Sequence[RunEquation]

    @cached_property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def terms(self) -> tuple[int, ...]:
        return tuple(sorted({part.term for part in self.parts}))

    @property
    def coefficients(self) -> dict[int, complex]:
        return coefficients_of(self.parts, self.values)

    @cached_property
    def signal(self) -> float:
        """The part of the left side that it explains, in the measure of χ²."""
        return float(np.sum((self.design @ self.values) ** 2))

    @cached_property
    def significances(self) -> np.ndarray:
        """Each coefficient over its error, squared."""
        return self.values**2 / np.maximum(np.diag(self.covariance), 1e-300)

    @cached_property
    def vagueness(self) -> float:
        """The squared share of the left side that it may leave unexplained.

        Huge coefficients can lower χ² by drowning the signal in amplified noise. This then rises.
        """
        rows = len(self.residual)
        return (max(self.chi2 - rows, 0) + (2 * rows) ** 0.5) / max(self.signal, 1e-300)

    @property
    def covariance(self) -> np.ndarray:
        return covariance_of(self.design)


class Likelihood:
    def __init__(
        self, runs: Sequence[LinearisedRun], deadline: Deadline, *, complex_coefficients: bool
    ) -> None:
        self.runs, self.term_count, self._deadline = runs, len(runs[0].rows) - 1, deadline
        self.complex_coefficients = complex_coefficients
        self.row_count = sum(run.row_count for run in runs)

    def parts_of(self, terms: Sequence[int]) -> tuple[Part, ...]:
        return tuple(
            Part(term, imaginary)
            for term in terms
            for imaginary in (False, True)[: 1 + self.complex_coefficients]
        )

    def fitted(self, parts: Sequence[Part], start: np.ndarray, worth: float = np.inf) -> Estimate | None:
        """None if the noise cannot be followed through it. The fit ends once χ² cannot fall to ``worth``."""
        best, values, step = None, np.asarray(start, float), np.zeros(len(parts))
        clearest, setbacks = np.inf, 0
        for _ in range(_MOST_STEPS):
            if best and self._deadline.is_up():
                break
            try:
                estimate = self._at(tuple(parts), values)
            except np.linalg.LinAlgError:
                return best
            clearest = min(clearest, estimate.vagueness)
            if best is not None and (estimate.chi2 > best.chi2 or estimate.vagueness > _VAGUER * clearest):
                if (setbacks := setbacks + 1) > _MOST_SETBACKS:
                    break
                values = best.values + (step := step / 3)
                continue
            step = solved(estimate.design, estimate.residual)
            residual = estimate.residual - estimate.design @ step
            best, promise = estimate, estimate.chi2 - float(residual @ residual)
            if promise < _CONVERGED * max(1, estimate.chi2 / self.row_count):
                return Estimate(best.parts, values + step, residual, best.design, best.runs)
            if estimate.chi2 - 4 * promise > worth:
                break
            values = values + step
        return best

    def _at(self, parts: tuple[Part, ...], values: np.ndarray) -> Estimate:
        weights = {
            self.term_count: 1.0,
            **{term: -value for term, value in coefficients_of(parts, values).items()},
        }
        equations = [run.equation(weights) for run in self.runs]
        residual = np.concatenate([equation.residual for equation in equations])
        if not np.isfinite(residual).all():
            raise np.linalg.LinAlgError("the rows are not finite")
        return Estimate(parts, values, residual, self.whitened(equations, parts), equations)

    def whitened(
        self, equations: Sequence[RunEquation], parts: Sequence[Part], *, denoised: bool = True
    ) -> np.ndarray:
        """These terms as columns, under the covariance of some equation."""
        blocks = []
        for run, equation in zip(self.runs, equations, strict=True):
            rows = {
                t: equation.denoised(t) if denoised else run.rows[t] for t in {part.term for part in parts}
            }
            columns = np.array([run.real(part.unit * rows[part.term]) for part in parts]).reshape(
                -1, run.row_count
            )
            # A root or a logarithm may be undefined on the denoised field, and then explains nothing.
            columns[~np.isfinite(columns).all(axis=1)] = 0
            blocks.append(equation.factor.whitened(columns.T) if parts else columns.T)
        return np.vstack(blocks)

    def linearise_at(self, estimate: Estimate) -> None:
        """About the field that obeys this equation, which is nearer to the truth than any smoothing."""
        for run, equation in zip(self.runs, estimate.runs, strict=True):
            run.linearise(equation.noises())


def coefficients_of(parts: Sequence[Part], values: np.ndarray) -> dict[int, complex]:
    found: dict[int, complex] = {}
    for part, value in zip(parts, values.tolist(), strict=True):
        found[part.term] = found.get(part.term, 0) + part.unit * value
    return found
