"""What the likelihood of many snapshots has selected, as a frontier with its verdict."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.terms import term_order
from symhydro.discovery.fitting import Regression, as_judged, with_parts_covariance
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.judgement import Judgement
from symhydro.statistics.likelihood import Estimate, Part
from symhydro.statistics.selection import Selection
from symhydro.statistics.verdict import OVERRATED, allowed_chi2, verdict_on

# In radians a point: a wave of under three points.
_BARELY_RESOLVED = 2.2


class Report:
    """``covariances`` are those of the equations whose tuned values were fitted too."""

    def __init__(
        self,
        plain: Frontier,
        regression: Regression,
        selection: Selection,
        covariances: Mapping[Estimate, np.ndarray],
    ) -> None:
        self.covariances = covariances
        self.plain, self.regression, self.selection = plain, regression, selection
        self.likelihood, self.scale = selection.likelihood, selection.scale_of(selection.best)

    def judged(self) -> tuple[Frontier, Judgement]:
        best = self.selection.best
        fits = {size: self._fit(estimate) for size, estimate in self.selection.by_size().items()}
        rivals = tuple(replace(self._fit(other), optimal=False) for other in self.selection.rivals())
        rests = self._rests(best)
        unexplained = self._share(best, sum(rests))
        frontier = replace(
            self.plain,
            fits=tuple(fit for size, fit in fits.items() if size),
            chosen=fits[len(best.terms)],
            verdict=verdict_on(len(best.terms), unexplained, bool(rivals)),
            unexplained=unexplained,
            rivals=rivals,
        )
        failing = tuple(number for number, rest in enumerate(rests, start=1) if rest)
        observations = [run.observation for run in self.likelihood.runs]
        # The equation explains some of what was taken for noise. Is that signal at the limit of the grid?
        aliased = [
            axis
            for own in observations
            if best.parts
            and self.scale < OVERRATED
            and own.noisy
            and any(c.noise.estimated for c in own.channels)
            for axis, edge in zip(own.data.coords, own.edges, strict=True)
            if edge > _BARELY_RESOLVED
        ]
        return frontier, Judgement(
            failing if len(failing) < len(rests) else (),
            min(best.vagueness**0.5, 1.0),
            [own.described() for own in observations],
            list(dict.fromkeys(aliased)),
        )

    def _fit(self, estimate: Estimate) -> Fit:
        regression = self.regression
        tuned = {name: regression.parameters[name] for name in self.selection.prices.tunables_in(estimate)}
        terms = {index: with_values(regression.terms[index], tuned) for index in estimate.terms}
        order = sorted(terms, key=lambda index: term_order(terms[index]))
        values = {
            index: complex(value) if value.imag else float(value.real)
            for index, value in estimate.coefficients.items()
        }
        fit = Fit(
            lhs=regression.lhs,
            coefficients={terms[index]: values[index] for index in order},
            residual=1.0,
            optimal=not order or (len(order) in self.selection.proven and not regression.parameters),
            penalty_range=None,
            parameters=tuned,
            chi2=estimate.chi2,
            dof=self.likelihood.row_count - self.selection.prices.numbers_in(estimate),
        )
        if order:
            covariance = self.scale * self.covariances.get(estimate, estimate.covariance)
            fit = with_parts_covariance(fit, order, estimate.parts, covariance)
        return as_judged(fit, order, regression, self.plain)

    def _rests(self, estimate: Estimate) -> list[float]:
        """For each run, the χ² beyond its degrees of freedom, or 0 if noise accounts for it."""
        runs, rests = self.likelihood.runs, []
        for run, own in zip(
            runs, np.split(estimate.residual, np.cumsum([r.row_count for r in runs])[:-1]), strict=True
        ):
            noises = [channel.noise for channel in run.observation.channels]
            plain = not any(noise.filters or noise.gain or noise.step for noise in noises)
            allowed = allowed_chi2(len(own), min(noise.count for noise in noises), correlated=not plain)
            rests.append(float(own @ own - len(own)) if own @ own > allowed else 0.0)
        return rests

    def _share(self, estimate: Estimate, rest: float) -> float:
        """Of the left side, in the same measure as χ²."""
        side = self.likelihood.whitened(estimate.runs, [Part(self.likelihood.term_count)], denoised=False)
        return min(1.0, float(np.sqrt(rest) / np.linalg.norm(side)))
