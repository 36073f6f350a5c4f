"""An equation that was fitted through a solver, and what the selection needs of such a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from symhydro.statistics.least_squares import covariance_of
from symhydro.statistics.likelihood import Part, coefficients_of
from symhydro.statistics.verdict import LEAST_SCALE, MISFIT_FEATURES


@dataclass(frozen=True, eq=False)
class Trial:
    """
    Attributes:
        parameters: The values of all tunable parameters, and ``tuned`` the names of those in its terms.
        residual, design: Whitened. The design has a column for each part, and then for each tuned value.
        scale: The variance of the noise over that of its model, if this equation is true.
        cost: −2 log of the probability of the data, up to a constant.
        misfit: The share of the motion that neither the equation nor the noise accounts for.
        exact_chi2: χ² if it is allowed no misfit.
        state: Whatever its model needs to go on from here.
    """

    parts: tuple[Part, ...]
    values: np.ndarray
    parameters: Mapping[str, float]
    tuned: Sequence[str]
    residual: np.ndarray
    design: np.ndarray
    scale: float
    cost: float
    misfit: float
    exact_chi2: float
    state: Any

    @property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)

    def closer_than(self, other: "Trial") -> float:
        """Its gain in χ², on the sharper of their scales."""
        return (other.chi2 - self.chi2) / min(self.scale, other.scale)

    def is_better_than(self, other: "Trial", by: float = 0.0) -> bool:
        """Of two fits of one equation. One that merely suits the priors, and fits far worse, is not."""
        worse = self.misfit or self.chi2 > other.chi2 + 2 * np.sqrt(2 * other.chi2)
        return self.cost < other.cost - by and bool(other.misfit or not worse)

    @property
    def terms(self) -> tuple[int, ...]:
        return tuple(sorted({part.term for part in self.parts}))

    @property
    def coefficients(self) -> dict[int, complex]:
        return coefficients_of(self.parts, self.values)

    @property
    def numbers(self) -> int:
        return len(self.parts) + len(self.tuned)

    @property
    def signal(self) -> float:
        """The motion that its terms explain, in the measure of χ²."""
        return float(np.sum((self.design[:, : len(self.parts)] @ self.values) ** 2))

    @property
    def covariance(self) -> np.ndarray:
        """Of its parts and tuned values. A misfit is smooth, and does not average out as noise does."""
        return covariance_of(self.design) * max(self.scale, self.misfit**2 * self.signal / MISFIT_FEATURES)


def profiled(chi2: float, rows: float) -> tuple[float, float]:
    """The likeliest factor on the variance of the noise, and −2 log likelihood with it."""
    scale = max(chi2 / rows, LEAST_SCALE)
    return scale, chi2 / scale + rows * float(np.log(scale))


class Model(Protocol):
    parts: list[Part]
    ranges: Mapping[str, tuple[float, float]]

    def tunables_in(self, parts: Sequence[Part]) -> list[str]: ...

    def fitted(
        self,
        parts: Sequence[Part],
        values: np.ndarray,
        parameters: Mapping[str, float],
        near: Trial | None = None,
        worth: float = np.inf,
    ) -> Trial | None:
        """None if it cannot be solved. The fit may end once its cost cannot fall to ``worth``."""

    def regression(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        """A column for every part, and a target: their squared residual is χ² near this trial."""
