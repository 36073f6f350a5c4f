"""The likelihood of an equation for few snapshots, and the coefficients that make it largest.

Each Gauss–Newton step linearises the equations about the likeliest path, and the filter then solves for
the path and the coefficients together. What the equation cannot explain is taken up by random kicks, whose
size is fitted too. A poor start thus stays near the data, and the kicks of the last step measure the misfit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from symhydro.statistics.least_squares import solved
from symhydro.statistics.likelihood import Part
from symhydro.statistics.snapshots.kalman import Filtered, Kicks
from symhydro.statistics.snapshots.motion import Path, Steps
from symhydro.statistics.snapshots.run import Run
from symhydro.statistics.trial import Trial, profiled
from symhydro.support.deadline import Deadline

_MOST_STEPS, _MOST_SETBACKS = 14, 2
# Of a parameter's range.
_PARAMETER_STEP = 0.15
# With a misfit the steps do not aim at the least cost, and it is known this much less well.
_MISFIT_SLACK = 10.0
# A step that changes the cost by less than this is the last.
_CONVERGED = 0.3
# The limits of the kicks: of a misfit, and of what comes in through free ends.
_MISFITS, _INFLOWS = (2.0**-11, 4.0), (2.0**-6, 4.0)
# Below this χ² for each row, a step needs no misfit.
_NEAR_NOISE = 1.5
# A misfit must lower the cost by this much to count. Chance does so once in two thousand runs.
_REAL_MISFIT = 11.0


@dataclass(frozen=True, eq=False)
class State:
    """For each run, the likeliest path and its states at the snapshots."""

    paths: Sequence[Path]
    states: Sequence[np.ndarray]
    kicks: Kicks


class SnapshotLikelihood:
    def __init__(self, runs: Sequence[Run], deadline: Deadline) -> None:
        self.runs, self.equations, self._deadline = runs, runs[0].equations, deadline
        self.parts, self.ranges = self.equations.parts, self.equations.ranges
        self.tunables_in = self.equations.tunables_in
        self._rows = max(sum(run.rows for run in runs), 1.0)
        self._free = any("free" in run.ends for run in runs)

    def fitted(
        self,
        parts: Sequence[Part],
        values: np.ndarray,
        parameters: Mapping[str, float],
        near: Trial | None = None,
        worth: float = np.inf,
    ) -> Trial | None:
        tuned = self.tunables_in(parts)
        limits = np.array([*[(-np.inf, np.inf)] * len(parts), *(self.equations.ranges[n] for n in tuned)])
        low, high = limits.reshape(-1, 2).T
        point = np.array([*values, *(parameters[name] for name in tuned)], float)
        near = None if near is None or near.misfit else near
        paths = near.state.paths if near else [run.first_path for run in self.runs]
        guide = replace(near.state.kicks, shaped=False) if near else Kicks(1.0, 0.5 * self._free)
        first = best = last = None
        setbacks = 0
        for count in range(_MOST_STEPS):
            if self._deadline.is_up():
                best = best if count > 2 and best is not first else None
                break
            at = {**parameters, **dict(zip(tuned, point[len(parts) :].tolist(), strict=True))}
            here = self._at(
                paths, parts, point, at, guide, inflow=count == 1 or (count > 1 and bool(guide.misfit))
            )
            # The first figures are about a path that is not this equation's own.
            if here is None or (last is not None and count > 1 and here.is_worse_than(last)):
                if last is None or (setbacks := setbacks + 1) > _MOST_SETBACKS:
                    best = None if best is first else best
                    break
                point = last.point + (point - last.point) / 3
                paths = last.linear.smoothed(last.guide, point - last.point)[0]
                continue
            gain, last, guide = last.cost - here.cost if last else np.inf, here, here.guide
            first = first or here
            best = (
                here if best is None or count == 1 or here.cost < best.cost or not here.kicks.misfit else best
            )
            # A parameter waits until its coefficient is about right, and then moves in short steps.
            reach = np.where(
                np.isinf(high - low), np.inf, np.nan_to_num(high - low) * _PARAMETER_STEP * (count > 0)
            )
            filtered = here.linear.filtered(here.guide)
            change = _within(filtered, np.maximum(low - point, -reach), np.minimum(high - point, reach))
            promise = max(float(np.sum((filtered.design @ change) ** 2)), abs(gain) / 30)
            if promise < _CONVERGED and not here.guide.misfit:
                return self._trial(here, parts, change)
            if (promise < _CONVERGED * _MISFIT_SLACK and here.guide.misfit) or (
                count > 1 and here.cost - 3 * max(promise, gain) > worth
            ):
                break
            point, paths = point + change, here.linear.smoothed(here.guide, change)[0]
        return None if best is None else self._trial(best, parts, 0 * point)

    def _at(
        self,
        paths: Sequence[Path],
        parts: Sequence[Part],
        point: np.ndarray,
        parameters: Mapping[str, float],
        guide: Kicks,
        *,
        inflow: bool,
    ) -> "_Point | None":
        try:
            coefficients = dict(zip(parts, point, strict=False))
            linear = _Linear(self.runs, paths, coefficients, parameters, [*parts, *self.tunables_in(parts)])
            after, now = partial(self._cost_of, linear, fitted=True), partial(self._cost_of, linear)
            if (
                guide.misfit
                or after(guide) == np.inf
                or linear.filtered(guide).least > _NEAR_NOISE * self._rows
            ):
                guide = _best_misfit(after, guide)
            if inflow and self._free:
                guide = replace(
                    guide,
                    inflow=_best_size(
                        lambda size: after(replace(guide, inflow=size)), guide.inflow, _INFLOWS
                    ),
                )
            kicks = guide if now(guide) < after(guide) + _REAL_MISFIT else _best_misfit(now, guide)
            linear.filtered(guide)
            residual = linear.filtered(kicks).residual
        except np.linalg.LinAlgError:
            return None
        cost = self._cost_of(linear, kicks) + _REAL_MISFIT * bool(kicks.misfit)
        return _Point(point, parameters, linear, kicks, guide, float(residual @ residual), cost)

    def _trial(self, at: "_Point", parts: Sequence[Part], change: np.ndarray) -> Trial:
        kicks, linear, point, tuned = at.kicks, at.linear, at.point + change, self.tunables_in(parts)
        if change.any():
            kicks = replace(kicks, misfit=0.0)
        # A misfit that has the spectrum of the field itself is easier to see.
        shaped = _best_misfit(partial(self._cost_of, linear, change=change), replace(kicks, shaped=True))
        costs = {
            own: self._cost_of(linear, own, change=change) + _REAL_MISFIT * bool(own.misfit)
            for own in (kicks, shaped)
        }
        kicks, cost = min(costs.items(), key=lambda pair: pair[1])
        filtered = linear.filtered(kicks)
        residual = filtered.residual - filtered.design @ change
        exact = linear.filtered(linear.without_misfit(kicks)).residual if kicks.misfit else residual
        paths, states = linear.smoothed(kicks, change)
        return Trial(
            tuple(parts),
            point[: len(parts)],
            {**at.parameters, **dict(zip(tuned, point[len(parts) :].tolist(), strict=True))},
            tuned,
            residual,
            filtered.design,
            profiled(float(residual @ residual), self._rows)[0],
            cost,
            kicks.misfit,
            float(exact @ exact),
            State(paths if parts else [run.first_path for run in self.runs], states, kicks),
        )

    def _cost_of(
        self, linear: "_Linear", kicks: Kicks, *, fitted: bool = False, change: np.ndarray | None = None
    ) -> float:
        """At the point of the linearisation, after a ``change``, or at the best change."""
        try:
            own = linear.filtered(kicks)
        except np.linalg.LinAlgError:
            return np.inf
        residual = own.residual if change is None else own.residual - own.design @ change
        return profiled(own.least if fitted else float(residual @ residual), self._rows)[1] + own.volume

    def _about(self, trial: Trial, columns: Sequence[Part | str]) -> "_Linear":
        coefficients = dict(zip(trial.parts, trial.values, strict=True))
        return _Linear(self.runs, trial.state.paths, coefficients, trial.parameters, columns)

    def regression(self, trial: Trial) -> tuple[np.ndarray, np.ndarray]:
        own = self._about(trial, self.parts).filtered(replace(trial.state.kicks, shaped=False))
        return own.design, own.residual + own.design[
            :, [self.parts.index(p) for p in trial.parts]
        ] @ trial.values

    def cost_at(self, trial: Trial, values: np.ndarray) -> float:
        """Of other coefficients, about the same path."""
        try:
            linear = self._about(replace(trial, values=values), [])
            kicks = [replace(trial.state.kicks, misfit=size) for size in (trial.misfit, trial.misfit / 3)]
            return min(self._cost_of(linear, own) for own in kicks)
        except np.linalg.LinAlgError:
            return np.inf

    def goodness(self, trial: Trial) -> list[tuple[float, float]]:
        """For each run, χ² of the nearest exact solution, and its degrees of freedom.

        Widening all priors by a factor e adds the number of unknowns that the data fixes to the volume, and
        takes their share out of the filter's χ².
        """
        linear, nudge, results = self._about(trial, []), 1e-3, []
        kicks = linear.without_misfit(trial.state.kicks)
        for run, chain in zip(self.runs, linear.chains, strict=True):
            own, wider = (chain.filtered(kicks, breadth) for breadth in (1, 1 + nudge))
            count = sum(readings.count for readings in run.readings)
            results.append(
                (own.least + (wider.least - own.least) / nudge, count - (wider.volume - own.volume) / nudge)
            )
        return results

    def exact_states(self, trial: Trial) -> Sequence[np.ndarray]:
        """For each run, the nearest solution that has no misfit."""
        linear = self._about(trial, [])
        return linear.smoothed(linear.without_misfit(trial.state.kicks), np.zeros(0))[1]


class _Linear:
    """All runs, linearised about their paths."""

    def __init__(
        self,
        runs: Sequence[Run],
        paths: Sequence[Path],
        coefficients: Mapping[Part, float],
        parameters: Mapping[str, float],
        columns: Sequence[Part | str],
    ) -> None:
        self._runs = runs
        self._steps: list[Steps] = [
            run.motion.steps(path, coefficients, parameters, columns)
            for run, path in zip(runs, paths, strict=True)
        ]
        self.chains = [run.chain(steps.maps) for run, steps in zip(runs, self._steps, strict=True)]
        self._each = cache(lambda kicks: [c.filtered(kicks) for r, c in zip(runs, self.chains, strict=True)])

    def filtered(self, kicks: Kicks) -> Filtered:
        if len(each := self._each(kicks)) == 1:
            return each[0]
        residual, design = np.concatenate([f.residual for f in each]), np.vstack([f.design for f in each])
        return Filtered(residual, design, sum(own.volume for own in each), (), kicks)

    def without_misfit(self, kicks: Kicks) -> Kicks:
        """Unless the equation is so unstable that only kicks keep its solution finite."""
        try:
            return self.filtered(replace(kicks, misfit=0.0)).kicks
        except np.linalg.LinAlgError:
            return kicks

    def smoothed(self, kicks: Kicks, change: np.ndarray) -> tuple[list[Path], list[np.ndarray]]:
        both = [
            chain.smoothed(own, change) for chain, own in zip(self.chains, self._each(kicks), strict=True)
        ]
        paths = [
            run.motion.path(steps, starts[:, : run.motion.size], change)
            for run, steps, (_, starts) in zip(self._runs, self._steps, both, strict=True)
        ]
        return paths, [states for states, _ in both]


@dataclass(frozen=True, eq=False)
class _Point:
    """Coefficients and tuned values, under the ``kicks`` that suit them. ``guide`` suits the next step."""

    point: np.ndarray
    parameters: Mapping[str, float]
    linear: _Linear
    kicks: Kicks
    guide: Kicks
    chi2: float
    cost: float

    def is_worse_than(self, other: "_Point") -> bool:
        if self.kicks.misfit or other.kicks.misfit:
            return self.cost > other.cost + _MISFIT_SLACK
        return self.cost > other.cost + 1 and self.chi2 > other.chi2 + 1


def _within(filtered: Filtered, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The best change. Those of its entries that would pass a bound are held there."""
    change = solved(filtered.design, filtered.residual)
    if (held := np.clip(change, low, high) != change).any():
        change = np.clip(change, low, high) * held
        change[~held] = solved(filtered.design[:, ~held], filtered.residual - filtered.design @ change)
    return np.clip(change, low, high)


def _best_misfit(cost: Callable[[Kicks], float], start: Kicks) -> Kicks:
    def at(size: float) -> float:
        return cost(replace(start, misfit=size))

    size = _best_size(at, start.misfit or 1 / 16, _MISFITS, at(0.0))
    return replace(start, misfit=size if at(size) + _REAL_MISFIT < at(0.0) else 0.0)


def _best_size(
    cost: Callable[[float], float], start: float, limits: tuple[float, float], floor: float = -np.inf
) -> float:
    """Downhill in powers of two, and then to the vertex of a parabola. ``floor`` is the cost of size 0."""
    size = 2.0 ** round(np.log2(start))
    for factor in (0.5, 2.0):
        while limits[0] <= size * factor <= limits[1] and cost(size * factor) < cost(size) - 0.1:
            size *= factor
            if abs(cost(size) - floor) < 2:
                return size
    below, here, above = cost(size / 2), cost(size), cost(size * 2)
    if 4 < (curvature := below - 2 * here + above) < np.inf:
        vertex = max(-1.0, min((below - above) / (2 * curvature), 1.0))
        return min(size, size * 2.0**vertex, key=cost)
    return size
