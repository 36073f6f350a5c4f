"""The likelihood through the solver: each snapshot is predicted from the earlier ones.

Each Gauss–Newton step linearises the equations about the likeliest path, and the filter then solves for
the path and the coefficients together. It serves where snapshots are too far apart for a derivative in
time, and where noise enters the equation.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symhydro.algebra.fields import time_order
from symhydro.numerics.least_squares import squared
from symhydro.numerics.rough import RoughRun
from symhydro.statistics.candidates import Hypothesis
from symhydro.statistics.likelihood import Estimate, Goodness, Likelihood, Linearised, Tangent
from symhydro.statistics.misfit import LEAST_SCALE, allowed_chi2
from symhydro.statistics.snapshots.kalman import Chain
from symhydro.statistics.snapshots.motion import AlongPath, Column, Path
from symhydro.statistics.snapshots.residuals import TRAIT_PRICE, smooth_rest, traits_of
from symhydro.statistics.snapshots.run import Run
from symhydro.statistics.snapshots.variances import PROCESS, Kind, Variances
from symhydro.support.work import Work

# The path has settled once χ² is what the last linearisation foretold: within so much, or within this share.
_SETTLED, _SETTLED_SHARE = 2.0, 0.05
# Under kicks the steps aim at unbiased coefficients, and not at the least χ². It may rise by this much.
_SLACK = 10.0


class Linear:
    """All runs, linearised about their paths and filtered."""

    def __init__(
        self, variances: Sequence[Variances], paths: Sequence[Path], at: Hypothesis, columns: Sequence[Column]
    ) -> None:
        self.variances, self.paths, runs = variances, paths, [own.run for own in variances]
        coefficients = dict(zip(at.parts, at.values, strict=True))
        self.steps = [
            run.motion.steps(path, coefficients, at.parameters, columns)
            for run, path in zip(runs, paths, strict=True)
        ]
        self.chains = [
            Chain(steps.maps, run.motion.durations, run.motion.starts, run.snapshots, run.beliefs)
            for run, steps in zip(runs, self.steps, strict=True)
        ]
        self.filtered = [own.filtered(chain) for own, chain in zip(variances, self.chains, strict=True)]
        self.residual = np.concatenate([own.residual for own in self.filtered])
        self.design = np.vstack([own.design for own in self.filtered])

    def smoothed(self, change: np.ndarray) -> tuple[list[Path], list[np.ndarray]]:
        """The paths, and their states at the snapshots."""
        paths, states = [], []
        for own, steps, chain, filtered in zip(
            self.variances, self.steps, self.chains, self.filtered, strict=True
        ):
            at_snapshots, at_steps = own.smoothed(chain, filtered, change)
            paths.append(own.run.motion.path(steps, at_steps, change))
            states.append(at_snapshots)
        return paths, states


# From rates (step, stage, channel, mode, column) to the filter's errors (row, column).
Design = Callable[[np.ndarray], np.ndarray]


def _answer_to_rates(variances: Variances, path: Path, at: Hypothesis) -> tuple[np.ndarray, Design]:
    """And the residual. Only the maps of the steps outlive this, since a score test needs the room."""
    run, coefficients = variances.run, dict(zip(at.parts, at.values, strict=True))
    maps = run.motion.steps(path, coefficients, at.parameters, run.motion.unit_forcings).maps
    own, forced = np.split(maps, [run.motion.size + 1], axis=-1)
    chain = Chain(own, run.motion.durations, run.motion.starts, run.snapshots, run.beliefs)
    filtered = variances.filtered(chain)
    return filtered.residual, lambda rates: chain.design(
        filtered, forced @ rates.reshape(len(rates), -1, rates.shape[-1])
    )


@dataclass(frozen=True, eq=False)
class State:
    """For each run, the likeliest path and its states at the snapshots. ``linear`` lasts for one fit."""

    runs: Sequence[Run]
    paths: Sequence[Path]
    states: Sequence[np.ndarray]
    volume: float
    linear: Linear | None


class Predictions(Likelihood):
    """``noise_alone`` is the χ² that the noise leaves of the equation that the variances were fitted to."""

    one_metric, learns_noise = False, True

    def __init__(self, variances: Sequence[Variances], work: Work) -> None:
        self.variances, self.runs = variances, [own.run for own in variances]
        super().__init__(self.runs[0].candidates, work)
        self.noisy = any(readings.rough > readings.least for run in self.runs for readings in run.readings)
        self.has_misfit, self.noise_alone = any(own.has("misfit") for own in variances), 0.0
        self.has_process_noise = any(own.has(*PROCESS) for own in variances)
        self.misfits = len({own.field for own in self.runs[0].readings})
        self._rows = sum(len(snapshot.values) for run in self.runs for snapshot in run.snapshots)

    @property
    def allowed(self) -> float:  # type: ignore[override]
        margin = allowed_chi2(self._rows, np.inf, correlated=False) - self._rows
        return self.noise_alone + margin * (not self.has_misfit)

    def linear(
        self, paths: Sequence[Path], at: Hypothesis, columns: Sequence[Column] | None = None
    ) -> Linear:
        """By default, with the columns of its own parts and tuned values."""
        if columns is None:
            columns = [*((part, at.parameters) for part in at.parts), *self.candidates.tunables_in(at.parts)]
        self.work.spend(sum(run.work for run in self.runs))
        self.spend_on_a_filter()
        return Linear(self.variances, paths, at, columns)

    def spend_on_a_filter(self) -> None:
        """A snapshot takes some ten products of matrices, and as long as a million operations in Python."""
        self.work.spend(sum(len(run.times) * (20 * len(run.beliefs.mean) ** 3 + 1e6) for run in self.runs))

    def _start(self, at: Hypothesis, near: Estimate | None) -> tuple[Sequence[Path], float]:
        """The paths to linearise about, and the χ² that is foretold."""
        if near is None or not near.parts:
            return [run.first_path for run in self.runs], np.inf
        state: State = near.state
        if state.linear:
            shifts = [at.parameters[n] - near.parameters[n] for n in self.candidates.tunables_in(at.parts)]
            change = np.append(at.values - near.values, shifts)
            return state.linear.smoothed(change)[0], squared(near.residual - near.design @ change)
        paths = [
            path if old.motion is new.motion else new.path_like(old, states)
            for old, new, path, states in zip(state.runs, self.runs, state.paths, state.states, strict=True)
        ]
        return paths, np.inf

    def evaluated(self, at: Hypothesis, near: Estimate | None) -> Estimate | None:
        try:
            paths, foretold = self._start(at, near)
            return self._on_its_path(at, paths, foretold, 1 + (foretold == np.inf))
        except np.linalg.LinAlgError:
            return None

    def _on_its_path(self, at: Hypothesis, paths: Sequence[Path], foretold: float, retries: int) -> Estimate:
        linear = self.linear(paths, at)
        chi2, (paths, states) = squared(linear.residual), linear.smoothed(np.zeros(linear.design.shape[1]))
        settled = abs(chi2 - foretold) < max(_SETTLED, _SETTLED_SHARE * (chi2 - self.allowed))
        if at.parts and retries and not settled:
            del linear  # It makes room for the next.
            return self._on_its_path(at, paths, chi2, retries - 1)
        state = State(self.runs, paths, states, sum(own.volume for own in linear.filtered), linear)
        return Estimate(at.parts, at.values, at.parameters, linear.residual, linear.design, state)

    def admissible(self, estimates: Sequence[Estimate]) -> Sequence[Estimate]:
        """Under process noise the highest time derivative is itself noise, and can explain nothing."""
        if not self.has_process_noise:
            return estimates
        sides, terms = self.candidates.sides, self.candidates.terms
        mixed = {i for i, (side, term) in enumerate(terms) if time_order(term) >= time_order(sides[side])}
        return [own for own in estimates if mixed.isdisjoint(own.terms)] or estimates

    def is_setback(self, step: Estimate, before: Estimate) -> bool:
        return step.chi2 > before.chi2 + (_SLACK if self.variances[0].has("misfit", *PROCESS) else _SETTLED)

    def fitted(
        self, start: Hypothesis, near: Estimate | None = None, worth: float = np.inf
    ) -> Estimate | None:
        estimate = super().fitted(start, near, worth)
        return estimate and replace(estimate, state=replace(estimate.state, linear=None))

    def linearised(self, about: Estimate, settings: Sequence[Mapping[str, float]]) -> list[Linearised]:
        parts, tunables = self.candidates.parts, self.candidates.tunables
        keys = [[(part, *(own[name] for name in tunables[part.term])) for part in parts] for own in settings]
        keys.append(
            [(part, *(about.parameters[name] for name in tunables[part.term])) for part in about.parts]
        )
        columns: dict[Any, Any] = {
            key: (key[0], at)
            for own, at in zip(keys, [*settings, about.parameters], strict=True)
            for key in own
        }
        try:
            linear = self.linear(self._start(about, about)[0], about, list(columns.values()))
        except np.linalg.LinAlgError:
            return []
        places = {key: place for place, key in enumerate(columns)}
        *designs, own = (linear.design[:, [places[key] for key in each]] for each in keys)
        target = linear.residual + own @ about.values
        return [Linearised(design, target, at) for design, at in zip(designs, settings, strict=True)]

    def tangent(self, about: Estimate, side: int) -> Tangent | None:
        paths = self._start(about, about)[0]
        try:
            residuals, designs = zip(
                *(_answer_to_rates(*own, about) for own in zip(self.variances, paths, strict=True)),
                strict=True,
            )
        except np.linalg.LinAlgError:
            return None
        alongs = [AlongPath(own.run.motion, path) for own, path in zip(self.variances, paths, strict=True)]

        def columns(term: sp.Expr, settings: Sequence[Mapping[str, float]], unit: complex) -> np.ndarray:
            rates = ([along.rates([(side, term, unit)], own) for own in settings] for along in alongs)
            return np.vstack([design(np.stack(own, -1)) for design, own in zip(designs, rates, strict=True)])

        def rough(design: Design, along: AlongPath) -> RoughRun:
            return RoughRun(along.points, along.shape, lambda own: design(along.in_modes(side, own)))

        return Tangent(np.concatenate(residuals), columns, list(map(rough, designs, alongs)))

    def evidence(self, estimate: Estimate) -> float:
        """−2 log of the probability of all readings, with the penalties of the noise."""
        return estimate.chi2 + estimate.state.volume + self.constant

    @cached_property
    def constant(self) -> float:
        """What lies beyond the modes has a variance of its own, so that it says nothing of the equation."""
        total = sum(own.penalty for own in self.variances)
        for run in self.runs:
            chi2, count = run.beyond_the_modes
            scale = max(chi2 / max(count, 1), LEAST_SCALE)
            total += chi2 / scale + count * np.log(scale) + sum(snapshot.volume for snapshot in run.snapshots)
            total += TRAIT_PRICE * sum(map(traits_of, run.readings))
        return float(total)

    def gain(self, one: Estimate, other: Estimate) -> float:
        """It must be both closer and likelier. One that frees the ends, or suits the priors, is not."""
        closer = other.chi2 - one.chi2
        return float(np.median([0, closer, closer + other.state.volume - one.state.volume]))

    def motion(self, estimate: Estimate) -> float:
        return max(self._at_rest - self.noise_alone, self.rest(estimate), 1.0)

    @cached_property
    def _at_rest(self) -> float:
        return sum(map(_chi2_at_rest, self.variances))

    def exact(self, estimate: Estimate, *kinds: Kind) -> Linear:
        """With no misfit nor these kinds, unless the equation is so unstable that it needs kicks."""
        paths = self._start(estimate, estimate)[0]
        with suppress(np.linalg.LinAlgError):
            return Predictions([own.without("misfit", *kinds) for own in self.variances], self.work).linear(
                paths, estimate, []
            )
        return self.linear(paths, estimate, [])

    def goodness(self, estimate: Estimate) -> Goodness:
        exact, tests, rests, at_rest = self.exact(estimate), [], [], 0.0
        for own, chain, filtered in zip(exact.variances, exact.chains, exact.filtered, strict=True):
            chi2, dof = own.shares(chain, filtered, np.zeros(0)).of("measurement", "misfit", *PROCESS)
            # Errors that were given are the unit, unless they are the scatter of the process noise.
            unit = own.measurement if all(r.given for r in own.run.readings) and not own.has(*PROCESS) else 1
            rests.append((unit * chi2 - dof) * (unit * chi2 > allowed_chi2(dof, dof, correlated=False)))
            beyond = own.run.beyond_the_modes if own.measurement == unit else (0, 0)
            tests.append((unit * chi2 + beyond[0], dof + beyond[1]))
            at_rest += unit * _chi2_at_rest(own) - dof
        chi2, dof = np.sum(tests, axis=0).tolist()
        forecast = (sum(rests) / max(at_rest, 1.0)) ** 0.5
        hidden = (np.sqrt(2 * min(estimate.informative, self._rows)) / max(self.motion(estimate), 1.0)) ** 0.5
        by_step = (self.rest(estimate) / self.motion(estimate)) ** 0.5 if self.has_misfit else np.inf
        unexplained = min(by_step, forecast)
        for own, states in zip(self.variances, estimate.state.states, strict=True):
            pairs = zip(own.run.readings, own.run.expected(states), strict=True)
            for share, systematic in (smooth_rest(*pair) for pair in pairs):
                unexplained, hidden = max(unexplained, share * systematic), max(hidden, share)
        failing = tuple(number for number, rest in enumerate(rests, start=1) if rest)
        return Goodness(
            min(float(unexplained), 1.0),
            min(float(hidden), 1.0),
            chi2,
            dof - estimate.design.shape[1],
            failing if len(failing) < len(rests) else (),
            list(map(_described, self.variances)),
            [dict(zip(list(run.data.coords)[1:], run.ends, strict=True)) for run in self.runs],
            [{own.field: own.outliers for own in run.readings if own.outliers} for run in self.runs],
            evidence=self.evidence(estimate),
            forecast=float(forecast),
        )


def _chi2_at_rest(variances: Variances) -> float:
    """Of a field that stands still."""
    run, count = variances.run, len(variances.run.times)
    maps = np.tile(np.eye(run.motion.size, run.motion.size + 1), (count - 1, 1, 1))
    chain = Chain(maps, np.diff(run.times), range(count), run.snapshots, replace(run.beliefs, inflow=None))
    return squared(variances.filtered(chain).residual)


def _described(variances: Variances) -> dict[str, dict[str, object]]:
    described = {}
    for index, seen in variances.run.moving.items():
        if not (readings := seen.readings).imaginary:
            factor = 1 if readings.given and not variances.has(*PROCESS) else variances.measurement**0.5
            noise = replace(readings, sigma=factor * readings.sigma).described(
                list(variances.run.data.coords)
            )
            described[readings.field] = noise | {"process": variances.strengths(index)}
    return described
