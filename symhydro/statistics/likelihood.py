"""What the search needs of a model of the data: to fit a hypothesis, to linearise, and to compare two.

Costs are in χ², that is, in −2 log probability. What a hypothesis leaves is noise, or else a misfit. The
likelihoods differ in how they whiten it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symhydro.data.dataset import Dataset
from symhydro.numerics.least_squares import covariance_of, real_rows, solved, squared
from symhydro.numerics.rough import RoughRun
from symhydro.search import Subset
from symhydro.statistics.candidates import Candidates, Hypothesis
from symhydro.statistics.misfit import MISFIT_FEATURES, misfit_deviance
from symhydro.support.work import Work

# Gauss–Newton converges in two or three steps near the data, and tuned constants take a dozen.
_MOST_STEPS, _MOST_SETBACKS = 14, 2
# A step that promises less than this is the last. It would move a number by a fifth of its error.
_CONVERGED = 0.04
# Of its range, the longest step of a tunable parameter: two points of a scan.
_REACH = 0.13
# Beside real noise, a misfit is less likely beforehand than an exact law that is three terms longer.
EXACT_LAW = 45.0


class Tangent(NamedTuple):
    """An estimate's residual, and in the same rows the columns of terms that are no candidates.

    ``columns`` has one for each setting of a term's parameters, for a coefficient of the given phase.
    """

    residual: np.ndarray
    columns: Callable[[sp.Expr, Sequence[Mapping[str, float]], complex], np.ndarray]
    runs: Sequence[RoughRun]


@dataclass(frozen=True, eq=False)
class Estimate(Hypothesis):
    """
    Attributes:
        residual, design: Whitened. The design has a column for each part, and then for each tuned value.
        state: Whatever its likelihood needs to go on from here.
    """

    residual: np.ndarray
    design: np.ndarray
    state: Any = None

    @cached_property
    def chi2(self) -> float:
        return squared(self.residual)

    @cached_property
    def signal(self) -> float:
        """The χ² that its terms explain."""
        return squared(self.design[:, : len(self.parts)] @ self.values)

    @property
    def informative(self) -> float:
        """The rows that hold that signal: as many as normal numbers with the same fourth moment."""
        powers = np.abs(self.design[:, : len(self.parts)] @ self.values) ** 2
        return 3 * self.signal**2 / (squared(powers) or np.inf) or len(powers)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of its parts and tuned values, if the noise is as the likelihood has it."""
        return covariance_of(self.design)


@dataclass(frozen=True, eq=False)
class Linearised:
    """‖target − design·values‖² is χ² near some estimate. The design has a column for every part.

    It keeps its exact ``searches``, since the problem of least squares is the same about every estimate.
    """

    design: np.ndarray
    target: np.ndarray
    parameters: Mapping[str, float]
    searches: dict[object, list[Subset]] = field(default_factory=dict, init=False, repr=False)


@dataclass(frozen=True)
class Goodness:
    """How well an estimate fits. Shares are of the field's change.

    Attributes:
        unexplained: The share that neither the equation nor the noise accounts for.
        hidden: The share that could be unexplained, and yet pass for noise.
        chi2, dof: None without a model of the noise.
        failing: The numbers of the runs, from 1, that it does not fit although others do.
        noise, ends, outliers: For each run: each field's noise, what a solver took its ends to be, and
            how many readings that set aside.
        aliased: The axes along which signal at the limit of the grid was taken for noise.
        evidence: −2 log of the data's probability, if the likelihood has one.
        forecast: The share that its solution misses, if the likelihood solves it.
        denoised: For each run, the nearest data that obeys it.
    """

    unexplained: float
    hidden: float = 0.0
    chi2: float | None = None
    dof: float | None = None
    failing: tuple[int, ...] = ()
    noise: Sequence[Mapping[str, Any]] = ()
    ends: Sequence[Mapping[str, str]] = ()
    outliers: Sequence[Mapping[str, int]] = ()
    aliased: Sequence[str] = ()
    evidence: float | None = None
    forecast: float | None = None
    denoised: Sequence[Dataset] = field(default=(), repr=False)


class Likelihood(ABC):
    """
    Attributes:
        allowed: The largest χ² that noise accounts for.
        noisy: Whether that noise is known to be real, and no mere floor of the numerics.
        one_metric: Whether the χ² of all estimates are measured alike, so that the lower is the closer.
        learns_noise: Whether `refined` can shrink the noise once a closer equation is known.
        has_misfit: Whether χ² allows for a misfit already, so that no equation can pass for exact.
        has_process_noise: Whether noise enters the equation. It then takes up a misfit that has no memory.
        misfits: The observed equations that it judges together. Each has a misfit of its own.
    """

    allowed: float
    noisy: bool
    one_metric, learns_noise, has_misfit, has_process_noise, misfits = True, False, False, False, 1

    def __init__(self, candidates: Candidates, work: Work) -> None:
        self.candidates, self.work = candidates, work

    @abstractmethod
    def evaluated(self, at: Hypothesis, near: Estimate | None) -> Estimate | None:
        """None where it is not finite. ``near`` is the last step of its fit, or a similar equation."""

    @abstractmethod
    def linearised(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Linearised]:
        """For each setting of the parameters, in the same rows as the estimate if it is its own."""

    @abstractmethod
    def goodness(self, estimate: Estimate) -> Goodness: ...

    def tangent(self, about: Estimate, side: int) -> Tangent | None:
        """What a score test needs."""
        return None

    @cached_property
    def starts(self) -> list[Linearised]:
        """Regressions that need no equation, and whose best subsets are worth a fit."""
        return []

    def refined(
        self, leader: Estimate, *, thorough: bool, contested: bool = False
    ) -> tuple["Likelihood", Estimate] | None:
        """A better model of the data, given this equation, and its fit there. None if there is none.

        If the equation is ``contested``, nothing may be assumed that only it makes plausible.
        """
        return None

    def admissible(self, estimates: Sequence[Estimate]) -> Sequence[Estimate]:
        """Those whose χ² means what it says."""
        return estimates

    def suspects_process_noise(self, estimate: Estimate) -> bool:
        """Whether what it leaves looks like noise in the equation, for which this likelihood has no room."""
        return False

    def scale(self, estimate: Estimate) -> float:
        """The variance of the noise over that of its model, if this equation is true."""
        return 1.0

    def rest(self, estimate: Estimate) -> float:
        """The χ² that is misfit."""
        return max(estimate.chi2 - self.allowed, 0.0)

    def motion(self, estimate: Estimate) -> float:
        """The χ² of the field's change, beyond the noise."""
        return estimate.signal + self.rest(estimate)

    def deviance(self, chi2: Any, about: Estimate) -> Any:
        """The cost of leaving so much. Beyond the noise, it is that of a misfit if that is the likelier."""
        scale, motion = self.scale(about), self.motion(about) + MISFIT_FEATURES
        rest = np.maximum(chi2 - self.allowed, 0)
        least, share = (np.sqrt((size + MISFIT_FEATURES) / motion) for size in (0, rest))
        misfit = EXACT_LAW * (self.noisy and not self.has_misfit) + self.misfits * (
            misfit_deviance(share) - misfit_deviance(least)
        )
        return np.minimum(chi2, self.allowed) / scale + np.minimum(rest / scale, misfit)

    def gain(self, one: Estimate, other: Estimate) -> float:
        """By how much the first fits better, in χ²."""
        return other.chi2 - one.chi2

    def lead(self, one: Estimate, other: Estimate) -> float:
        """−2 log of the odds that the data gives to the second against the first."""
        gain = self.gain(one, other)
        closer = one if gain > 0 else other
        costs = self.deviance(closer.chi2 + np.array([0, abs(gain)]), closer)
        return float(np.sign(gain) * (costs[1] - costs[0]))

    def measured(self, estimate: Estimate) -> tuple[Hypothesis, np.ndarray]:
        """As it is reported, with its covariance. A misfit does not average out as noise does."""
        variance = max(self.scale(estimate), self.rest(estimate) / MISFIT_FEATURES)
        return estimate, variance * estimate.covariance

    def is_setback(self, step: Estimate, before: Estimate) -> bool:
        return step.chi2 > before.chi2

    def fitted(
        self, start: Hypothesis, near: Estimate | None = None, worth: float = np.inf
    ) -> Estimate | None:
        """By Gauss–Newton steps. They end early once χ² cannot fall to ``worth``."""
        if (best := self.evaluated(start, near)) is None:
            return None
        setbacks = 0
        for _ in range(_MOST_STEPS):
            point, promise = self._step(best, 3.0**-setbacks)
            converged = promise < _CONVERGED * max(1, self.rest(best) / 100)
            if converged or best.chi2 - 4 * promise > worth:
                return self._with_best_coefficients(best) if converged else best
            if self.work.is_over():
                break
            if (step := self.evaluated(point, best)) is not None and not self.is_setback(step, best):
                best, setbacks = step, max(setbacks - 1, 0)
            elif (setbacks := setbacks + 1) > _MOST_SETBACKS:
                break
        return best

    def _with_best_coefficients(self, estimate: Estimate) -> Estimate:
        """The last step needs no evaluation."""
        design = estimate.design[:, : len(estimate.parts)]
        change = solved(design, estimate.residual)
        return replace(
            estimate, values=estimate.values + change, residual=estimate.residual - design @ change
        )

    def _step(self, estimate: Estimate, share: float) -> tuple[Hypothesis, float]:
        """So much of the step, and the χ² that the whole of it promises to gain."""
        names, count = self.candidates.tunables_in(estimate.parts), len(estimate.parts)
        design, slopes, shift = estimate.design[:, :count], estimate.design[:, count:], np.zeros(len(names))
        now = np.array([estimate.parameters[name] for name in names])
        if names:  # The coefficients are projected out, since they may be complex and a parameter is real.
            beyond = slopes - np.column_stack([design @ solved(design, slope) for slope in slopes.T])
            limits = [self.candidates.ranges[n].near(estimate.parameters[n], _REACH) for n in names]
            shift = solved(real_rows(beyond), real_rows(estimate.residual))
            shift = np.clip(now + shift, *np.transpose(limits)) - now
        change = solved(design, estimate.residual - slopes @ shift)
        promise = estimate.chi2 - squared(estimate.residual - design @ change - slopes @ shift)
        values = estimate.values + share * change
        # The valley of c·t^γ is straight in log c, so such a coefficient moves by a factor.
        drift = solved(design, -slopes @ shift) if names else change
        for place, part in enumerate(estimate.parts):
            if self.candidates.tunables[part.term] and abs(drift[place]) < 8 * abs(
                value := estimate.values[place]
            ):
                values[place] = (values[place] - share * drift[place]) * np.exp(share * drift[place] / value)
        moved = dict(zip(names, (now + share * shift).tolist(), strict=True))
        return Hypothesis(estimate.parts, values, {**estimate.parameters, **moved}), promise
