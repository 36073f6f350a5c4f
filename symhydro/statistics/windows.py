"""The likelihood of many snapshots: by how little the data must move, in units of its noise, to obey a law.

The true field is a nuisance parameter (the Gauss–Helmert model). With r the equation's rows and C(ξ) their
covariance, χ²(ξ) = rᵀC⁻¹r. Its gradient holds the terms on the nearest data that obeys the equation, and
not on the noisy data.

Two equations that both fit see different parts of the noise, so their χ² differ by chance, by about the
root of the number of rows. They are therefore compared on the only part of the residual that can hold
signal: each is asked how much the other's terms would explain of its own rest (a score test).
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial

import numpy as np
import scipy
import sympy as sp

from symhydro.algebra.fields import is_nonlocal
from symhydro.numerics.least_squares import solved, squared
from symhydro.numerics.rough import on_fewer_points
from symhydro.statistics.candidates import Candidates, Hypothesis, Part
from symhydro.statistics.likelihood import Estimate, Goodness, Likelihood, Linearised, Tangent
from symhydro.statistics.linearised import Column, LinearisedRun, RunEquation
from symhydro.statistics.misfit import (
    LEAST_SCALE,
    POOR_FIT,
    SMALL_SHARE,
    allowed_chi2,
    chance_gain,
    misfit_deviance,
)
from symhydro.statistics.observation import Observation
from symhydro.support.work import Work

# A difference in χ² of this many standard deviations of χ² itself needs no closer look.
_DECISIVE = 6.0
# The power of a wave that is signal, over that of the noise: five standard deviations.
_STRONG = 25.0
# The waves that a start is fitted to, if fewer are strong: three for each term of a long equation.
_FEWEST_WAVES = 24
# Below this χ² for each degree of freedom, an equation is near enough to the data to denoise it.
NEAR_NOISE = 2.0
# Below this one, it explains some of what was taken for noise.
_OVERRATED = 0.8
# The noise model counts as this many rows when the residual corrects its scale.
_PRIOR_ROWS = 10
# A step that makes an equation this much vaguer is running away, and one that is this much vaguer than
# another owes its χ² to amplified noise.
_VAGUER, _MUCH_VAGUER = 3.0, 20.0
# In radians a point: a wave of under three points.
_BARELY_RESOLVED = 2.2
# Draws of pure noise, which tell the mean and the scatter of a test's statistic to a fifth.
_PROBES = 24


class Windows(Likelihood):
    """For one side. Unless the noise is ``confirmed``, it may itself be a misfit, such as ripples."""

    one_metric = False

    def __init__(
        self, candidates: Candidates, observations: Sequence[Observation], work: Work, *, confirmed: bool
    ) -> None:
        super().__init__(candidates, work)
        terms = [*(term for _, term in candidates.terms), *candidates.sides]
        parameters, self.noisy = candidates.nothing.parameters, confirmed
        self.runs = [LinearisedRun(own, terms, candidates.complex_fields, parameters) for own in observations]
        self.rows = sum(run.row_count for run in self.runs)
        self.allowed = sum(map(_allowed, self.runs))
        self._side, self._linearised_at = (len(terms) - 1, ()), set[int]()
        self._whitened, self._explained = cache(self._whitened_column), cache(self._explained_by)

    def _column(self, term: int, parameters: Mapping[str, float]) -> Column:
        return term, tuple((name, parameters[name]) for name in self.candidates.tunables[term])

    def _whitened_column(
        self, equations: tuple[RunEquation, ...], column: Column, unit: complex, denoised: bool = True
    ) -> np.ndarray:
        """A root or a logarithm may be undefined on the denoised field, and then explains nothing."""
        blocks = [
            equation.factor.whitened(run.real(unit * (equation.denoised if denoised else run.rows)(column)))
            for run, equation in zip(self.runs, equations, strict=True)
        ]
        whole = np.concatenate(blocks)
        return whole if np.isfinite(whole).all() else np.zeros(self.rows)

    def _design(
        self,
        about: tuple[RunEquation, ...],
        parts: Sequence[Part],
        at: Mapping[str, float],
        denoised: bool = True,
    ) -> np.ndarray:
        columns = [self._whitened(about, self._column(p.term, at), p.unit, denoised) for p in parts]
        return np.reshape(columns, (-1, self.rows)).T

    def evaluated(self, at: Hypothesis, near: Estimate | None) -> Estimate | None:
        self.work.spend(sum(run.operations for run in self.runs))
        weights = {self._column(term, at.parameters): -value for term, value in at.coefficients.items()}
        try:
            equations = tuple(run.equation({self._side: 1.0, **weights}) for run in self.runs)
        except np.linalg.LinAlgError:
            return None
        residual = np.concatenate([equation.residual for equation in equations])
        if not np.isfinite(residual).all():
            return None

        def design(parameters: Mapping[str, float]) -> np.ndarray:
            columns = [
                self._whitened_column(equations, self._column(p.term, parameters), p.unit) for p in at.parts
            ]
            return np.reshape(columns, (-1, self.rows)).T

        columns = [plain := design(at.parameters)]
        for name in self.candidates.tunables_in(at.parts):
            nudge = self.candidates.ranges[name].nudge(at.parameters[name])
            columns.append(
                (design({**at.parameters, name: at.parameters[name] + nudge}) - plain) @ at.values / nudge
            )
        return Estimate(at.parts, at.values, at.parameters, residual, np.column_stack(columns), equations)

    def linearised(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Linearised]:
        """An equation that is far from the data would take signal for noise, and so denoises nothing."""
        near = about.chi2 < NEAR_NOISE * self.rows or bool(self._linearised_at)
        self.work.spend(sum(run.operations for run in self.runs) * len(settings))
        if near:
            target = about.residual + about.design[:, : len(about.parts)] @ about.values
        else:
            target = self._whitened(about.state, self._side, 1, False)
        return [
            Linearised(self._design(about.state, self.candidates.parts, own, near), target, own)
            for own in settings
        ]

    def tangent(self, about: Estimate, side: int) -> Tangent:
        """Noise that stays in the field biases every column. A slight misfit does less harm."""
        near = about.chi2 < NEAR_NOISE * self.rows or self.vagueness(about) < SMALL_SHARE**2
        fields = [
            run.points([near * noise for noise in own.noises()])
            for run, own in zip(self.runs, about.state, strict=True)
        ]
        means = [partial(_whitened_means, run, own) for run, own in zip(self.runs, about.state, strict=True)]
        runs = [
            on_fewer_points(points, run.widest_strides, own)
            for run, own, points in zip(self.runs, means, fields, strict=True)
        ]

        def columns(term: sp.Expr, settings: Sequence[Mapping[str, float]], unit: complex) -> np.ndarray:
            """On the points of the rough rows, whose error then cancels between terms that act alike."""
            blocks = []
            for run, own, points in zip(runs, means, fields, strict=True):
                values_of, shape, rows = run.points.local, run.shape, run.rows
                if is_nonlocal(term):
                    values_of, shape = points.values, points.data.shape
                    rows = partial(own, strides=(1,) * len(shape))
                values = (unit * np.broadcast_to(values_of(term, at), shape)[None] for at in settings)
                blocks.append(np.hstack([rows(each) for each in values]))
            return np.vstack(blocks)

        return Tangent(about.residual, columns, runs)

    @cached_property
    def starts(self) -> list[Linearised]:
        """On the waves that stand far above the noise of every term, so that no term is loud."""
        parameters, parts = self.candidates.nothing.parameters, self.candidates.parts
        columns = [
            *(self._column(term, parameters) for term in range(len(self.candidates.terms))),
            self._side,
        ]
        norms = np.sqrt([sum(squared(run.rows(column)) for run in self.runs) for column in columns])
        usable = np.isfinite(norms) & (norms > 0)
        sizes = np.where(usable, norms[-1] / np.where(usable, norms, 1), 0)
        parts, blocks = [*parts, Part(len(columns) - 1)], []
        for run in self.runs:
            rows = np.nan_to_num([run.real(part.unit * run.rows(columns[part.term])) for part in parts]).T
            factor = run.noise_of_all({own: size for own, size in zip(columns, sizes, strict=True) if size})
            rows = factor.whitened(rows * usable[[part.term for part in parts]]).reshape(*run.row_shape, -1)
            waves = scipy.fft.dctn(rows, axes=[0, *range(2, rows.ndim - 1)], norm="ortho")
            blocks.append(waves.reshape(run.row_count, -1))
        waves = np.vstack(blocks)
        power = ((waves * sizes[[part.term for part in parts]]) ** 2).max(axis=1)
        strong = np.argsort(-power, kind="stable")[: max(np.count_nonzero(power > _STRONG), _FEWEST_WAVES)]
        return [Linearised(waves[strong, :-1], waves[strong, -1], parameters)]

    def refined(
        self, leader: Estimate, *, thorough: bool, contested: bool = False
    ) -> tuple[Likelihood, Estimate] | None:
        """About the field that obeys it, which is nearer to the truth than any smoothing.

        Dropping an idle term hardly moves that field.
        """
        far = leader.chi2 > NEAR_NOISE * self.rows and not thorough
        if far or set(leader.terms) <= self._linearised_at:
            return None
        for run, equation in zip(self.runs, leader.state, strict=True):
            run.linearise(equation.noises())
        self._linearised_at = set(leader.terms)
        self._whitened.cache_clear()
        self._explained.cache_clear()
        return self, self.fitted(leader) or leader

    def scale(self, estimate: Estimate) -> float:
        dof = self.rows - len(estimate.parts)
        return max((min(estimate.chi2, self.allowed) + _PRIOR_ROWS) / (dof + _PRIOR_ROWS), LEAST_SCALE)

    def vagueness(self, estimate: Estimate) -> float:
        """The squared share of the left side that it may leave unexplained.

        Huge coefficients can lower χ² by drowning the signal in amplified noise. This then rises.
        """
        return (max(estimate.chi2 - self.rows, 0) + (2 * self.rows) ** 0.5) / max(estimate.signal, 1e-300)

    def is_setback(self, step: Estimate, before: Estimate) -> bool:
        return step.chi2 > before.chi2 or self.vagueness(step) > _VAGUER * self.vagueness(before)

    def admissible(self, estimates: Sequence[Estimate]) -> Sequence[Estimate]:
        clearest = min(map(self.vagueness, estimates))
        clear = [
            own
            for own in estimates
            if own.parts and self.vagueness(own) <= _MUCH_VAGUER * clearest and not self._has_run_away(own)
        ]
        # Where one of them explains nearly all of the motion, rest is no answer, whatever that one's faults.
        at_rest = not any(self.vagueness(own) < SMALL_SHARE**2 for own in clear)
        return [own for own in estimates if own in clear or (at_rest and not own.parts)] or estimates

    def _has_run_away(self, estimate: Estimate) -> bool:
        """Whether its χ² comes from huge terms that cancel, beside which the left side is lost in noise.

        No coefficient of such an equation is measured well, since all may grow together.
        """
        least = chance_gain(len(self.candidates.parts)) * max(estimate.chi2 / self.rows, LEAST_SCALE)
        if estimate.signal < least * len(estimate.parts):
            return True
        if self.vagueness(estimate) < POOR_FIT**2:
            return False
        variances = np.maximum(np.diag(estimate.covariance)[: len(estimate.parts)], 1e-300)
        return bool((estimate.values**2 / variances).min() < least / 2)

    def gain(self, one: Estimate, other: Estimate) -> float:
        gain = other.chi2 - one.chi2
        if abs(gain) > _DECISIVE * np.sqrt(2 * self.rows) * max(
            min(one.chi2, other.chi2) / self.rows, LEAST_SCALE
        ):
            return gain
        return self._explained(other, one) - self._explained(one, other)

    def lead(self, one: Estimate, other: Estimate) -> float:
        """Each has a noise of its own, so two misfits compare only as shares of their own signals."""
        lead = super().lead(one, other)
        if not (one.parts and other.parts and self.rest(one) and self.rest(other)):
            return lead
        ours, theirs = (misfit_deviance((self.rest(own) / self.motion(own)) ** 0.5) for own in (one, other))
        return float(np.median([0, lead, theirs - ours]))

    def _explained_by(self, estimate: Estimate, other: Estimate) -> float:
        """The χ² that the other's terms would gain, to second order, if they were added."""
        new = [part for part in other.parts if part not in estimate.parts]
        design = np.hstack([estimate.design, self._design(estimate.state, new, other.parameters)])
        return squared(design @ solved(design, estimate.residual))

    def measured(self, estimate: Estimate) -> tuple[Hypothesis, np.ndarray]:
        return estimate, max(self.scale(estimate), estimate.chi2 / self.rows) * estimate.covariance

    def goodness(self, estimate: Estimate) -> Goodness:
        chi2 = map(squared, np.split(estimate.residual, np.cumsum([run.row_count for run in self.runs])[:-1]))
        rests = [
            (own - run.row_count) * (own > _allowed(run)) for run, own in zip(self.runs, chi2, strict=True)
        ]
        failing = tuple(number for number, rest in enumerate(rests, start=1) if rest)
        observations = [run.observation for run in self.runs]
        aliased = [
            axis
            for own in observations
            if estimate.parts and self.scale(estimate) < _OVERRATED
            if own.noisy and any(channel.noise.estimated for channel in own.channels)
            for axis, edge in zip(own.data.coords, own.edges, strict=True)
            if edge > _BARELY_RESOLVED
        ]
        return Goodness(
            min(1.0, (sum(rests) / squared(self._whitened(estimate.state, self._side, 1, False))) ** 0.5),
            min(self.vagueness(estimate) ** 0.5, 1.0),
            estimate.chi2,
            self.rows - estimate.design.shape[1],
            failing if len(failing) < len(rests) else (),
            [own.described() for own in observations],
            aliased=list(dict.fromkeys(aliased)),
            denoised=[run.denoised(own.noises()) for run, own in zip(self.runs, estimate.state, strict=True)],
        )

    def suspects_process_noise(self, estimate: Estimate) -> bool:
        """A score test for white noise in the equation itself, or in its current.

        Its statistic is ‖AᵀC⁻¹r‖², where A takes that noise to the rows. A misfit passes the test too.
        """
        random, statistics = np.random.default_rng(0), 0.0
        for run, equation in zip(self.runs, estimate.state, strict=True):
            draws = random.normal(size=(run.row_count, _PROBES)) * self.scale(estimate) ** 0.5
            statistics += run.process_scores(equation.factor, np.column_stack([equation.residual, draws]))
        seen, chance = np.asarray(statistics)[0], np.asarray(statistics)[1:]
        ratios, counts = (
            np.maximum(seen / chance.mean(axis=0), 1),
            2 * (chance.mean(axis=0) / chance.std(axis=0)) ** 2,
        )
        return bool(((counts * (ratios - 1 - np.log(ratios)) > chance_gain(2)) & (ratios > 1.5)).any())


def _whitened_means(
    run: LinearisedRun, equation: RunEquation, values: np.ndarray, strides: Sequence[int]
) -> np.ndarray:
    return equation.factor.whitened(run.means(values, strides))


def _allowed(run: LinearisedRun) -> float:
    noises = [channel.noise for channel in run.observation.channels]
    correlated = any(noise.filters or noise.gain or noise.step for noise in noises)
    return allowed_chi2(run.row_count, min(noise.count for noise in noises), correlated=correlated)
