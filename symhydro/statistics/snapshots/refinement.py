"""The noise, the ends and the solver's resolution, each improved on the leading equation."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.fields import is_nonlocal, time_order
from symhydro.algebra.terms import gradient_order
from symhydro.algebra.vectors import components
from symhydro.data.dataset import Dataset, axes_of, is_chunked
from symhydro.data.survey import Survey
from symhydro.numerics.least_squares import squared
from symhydro.statistics.binning import binned
from symhydro.statistics.candidates import Candidates, Hypothesis
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.misfit import POOR_FIT
from symhydro.statistics.snapshots.likelihood import Linear, Predictions
from symhydro.statistics.snapshots.modes import Ends
from symhydro.statistics.snapshots.motion import Path
from symhydro.statistics.snapshots.readings import Readings, readings_of
from symhydro.statistics.snapshots.residuals import (
    PERSISTENT,
    is_persistent,
    traits_of,
    with_noise_from,
    without_spikes,
)
from symhydro.statistics.snapshots.run import MOST_DISTANT, Run, run_of
from symhydro.statistics.snapshots.variances import PROCESS, Variances, likeliest, process_shapes
from symhydro.support.work import Work

# The operations of one linearisation of all runs: about a third of a second.
_MOST_WORK = 3e9
# Fewer sites cannot show their noise, and more make the readings too costly.
_FEWEST_SITES, _MOST_SITES = 12, 5000
# A grid that is out of reach is averaged into so many blocks.
_BLOCKS = 120
# More snapshots are thinned. Under process noise, a closer spacing tells little more.
_MOST_SNAPSHOTS = 100
# Only its lack of memory tells noise from a misfit, and fewer intervals cannot show that.
_FEWEST_INTERVALS = 8
# The variances and the coefficients take so many turns, and so does the resolution.
_MOST_TURNS = 3
# A change counts if it moves the cost by this much, or a coefficient by this share of its error.
_NOTICEABLE, _NOTICEABLE_SHIFT = 3.0, 0.4
# A model whose first linearisation costs this much more than the present one does not catch up.
_HOPELESS = 100.0
# The step in the number of modes, which makes the work 2.5 times as large.
_MORE_MODES = 1.35
# Of the grid's own limit. Products of fields make shorter waves than a coarse grid can hold.
_MOST_MODES = 2.0
# The factors on the speed of an equation that are scanned for a deeper minimum.
_SPEEDS = 2.0 ** np.arange(-1, 7.1, 0.25)

Refined = tuple["Snapshots", Estimate]


class Snapshots(Predictions):
    """``ends`` has, for each run, the ways in which its ends may be treated."""

    def __init__(
        self, variances: Sequence[Variances], work: Work, ends: Sequence[Sequence[Sequence[Ends]]]
    ) -> None:
        super().__init__(variances, work)
        self._ends, self.examined, self.persistence = ends, set[sp.Expr](), 1.0

    def for_other(self, candidates: Candidates, work: Work) -> "Snapshots":
        """With all that is known of the runs. The sides must be the same."""
        runs = [replace(run, candidates=candidates) for run in self.runs]
        other = Snapshots(
            [replace(own, run=run) for own, run in zip(self.variances, runs, strict=True)], work, self._ends
        )
        other.noise_alone, other.persistence, other.examined = (
            self.noise_alone,
            self.persistence,
            self.examined,
        )
        return other

    def refined(
        self, leader: Estimate, *, thorough: bool, contested: bool = False
    ) -> tuple[Likelihood, Estimate] | None:
        """The variances, and if it is ``thorough``, all else. Dropping an idle term changes little."""
        if not leader.parts or (thorough and set(self.candidates.terms_of(leader)) <= self.examined):
            return None
        # Variances that suit it as they are need no fit.
        suited = self.noise_alone and not self.has_misfit and leader.chi2 < self.allowed and not thorough
        best = (None if suited else self._settled(leader)) or (self, leader)
        if self.noise_alone and _cost(best) > self.evidence(leader) - _NOTICEABLE:
            best = self, leader
        if thorough:
            # Where the ends are unknown, a rival that fits between them is as good. And an equation by
            # which nothing flows can tell nothing of them.
            terms = [*self.candidates.sides, *self.candidates.terms_of(leader)]
            flows = any(gradient_order(own) > time_order(own) or is_nonlocal(own) for own in terms)
            ends = [_with_other_ends] * (flows and (self.has_misfit or not contested))
            for improve in (_at_its_speed, *ends, _with_other_noise, _resolved):
                best = best if self.work.is_over() else improve(*best)
            best[0].examined = set(self.candidates.terms_of(leader))
        elif best[0].has_misfit and best[0].persistence < 0 and self._shows_memory and best[1] is not leader:
            # What the next snapshot takes back is noise in the readings. Terms must not be fitted to it.
            best = _with_other_noise(*best)
        return None if best[1] is leader else best

    @property
    def _shows_memory(self) -> bool:
        return sum(len(run.times) - 1 for run in self.runs) >= _FEWEST_INTERVALS

    def _settled(self, estimate: Estimate, to_beat: float = np.inf) -> Refined | None:
        """The variances and the coefficients, in turn. None if the cost stays far above ``to_beat``."""
        settled, kicks = None, self.noisy and self._shows_memory and not self.candidates.background
        for _ in range(_MOST_TURNS):
            if self.work.is_over():
                break
            likelihood, estimate = settled or (self, estimate)
            try:
                linear = likelihood.linear(estimate.state.paths, estimate)
                shapes = partial(_process_shapes, linear) if kicks else None
                fit = likeliest(linear.chains, likelihood.variances, shapes, self.spend_on_a_filter)
            except np.linalg.LinAlgError:
                return None
            likelihood = Snapshots(fit.variances, self.work, self._ends)
            foretold = fit.cost + likelihood.constant - sum(own.penalty for own in fit.variances)
            if foretold > to_beat + _HOPELESS:
                return None
            likelihood.persistence = max(shares.persistence for shares in fit.shares)
            likelihood.noise_alone = sum(
                own.of("measurement", "inflow", "first state", *PROCESS)[0] for own in fit.shares
            )
            fitted = likelihood.fitted(estimate, estimate)
            # Under kicks the path is known from the past alone, and an unstable equation may run off it.
            ran_off = fitted is None or likelihood.evidence(fitted) > foretold + _HOPELESS
            if ran_off and fit.variances[0].has(*PROCESS):
                kicks = False
                continue
            if fitted is None:
                return None
            if abs(_cost(settled := (likelihood, fitted)) - foretold) < _NOTICEABLE:
                break
        return settled

    def on(
        self, runs: Sequence[Run], estimate: Estimate, *, anew: bool, to_beat: float = np.inf
    ) -> Refined | None:
        """Its fit to other runs. Their variances are fitted ``anew``, or else kept."""
        if sum(run.work for run in runs) > _MOST_WORK or self.work.is_over():
            return None
        if anew:  # A misfit of a tenth carries the path over to them.
            variances = [Variances.wary(run, 0.01) for run in runs]
        else:
            variances = [replace(own, run=run) for own, run in zip(self.variances, runs, strict=True)]
        other = Snapshots(variances, self.work, self._ends)
        if (fitted := (other.fitted if to_beat == np.inf else other.evaluated)(estimate, estimate)) is None:
            return None
        if anew:
            return other._settled(replace(fitted, state=replace(fitted.state, linear=None)), to_beat)
        other.noise_alone = self.noise_alone + other._rows - self._rows
        return other, fitted

    def at_another_speed(self, at: Hypothesis, paths: Sequence[Path] | None = None) -> np.ndarray | None:
        """Its coefficients times the factor of the deepest other minimum, if that is about as deep."""
        if not any(seen.pace > 1 for run in self.runs for seen in run.moving.values()):
            return None
        wary = Predictions([Variances.wary(run, 0.1) for run in self.runs], self.work)
        paths, costs = paths or [run.first_path for run in self.runs], np.full(len(_SPEEDS), np.inf)
        for index, speed in enumerate(_SPEEDS):
            if self.work.is_over():
                return None
            with suppress(np.linalg.LinAlgError):
                linear = wary.linear(paths, replace(at, values=speed * at.values), [])
                costs[index] = squared(linear.residual) + sum(own.volume for own in linear.filtered)
        minima = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])) + 1
        deep = costs[_SPEEDS == 1][0] + 5 * _NOTICEABLE
        others = [index for index in minima if abs(np.log2(_SPEEDS[index])) > 0.3 and costs[index] < deep]
        return _SPEEDS[min(others, key=costs.__getitem__)] * at.values if others else None

    def other_ends(self) -> Iterator[tuple[int, Sequence[Ends]]]:
        for index, (run, choices) in enumerate(zip(self.runs, self._ends, strict=True)):
            yield from ((index, ends) for ends in choices if ends != run.ends)


def can_predict(candidates: Candidates, data: Dataset) -> bool:
    """Whether the equations move every field that they hold, and the modes can solve them.

    The components of a vector would share their coefficients. And the modes resolve too little of a phase
    space, and hold no integral.
    """
    sides, terms = candidates.sides, (term for _, term in candidates.terms)
    if any(len(components(side)) > 1 for side in sides) or sp.Tuple(*sides, *terms).has(sp.Integral):
        return False
    if any(axis.momentum for axis in axes_of(data)):
        return False
    return candidates.solvable and candidates.others <= set(data.inputs)


def snapshots_of(
    candidates: Candidates,
    surveys: Sequence[Survey],
    work: Work,
    ends: Sequence[Sequence[Ends]] | None = None,
    starts: Sequence[Mapping[str, np.ndarray]] | None = None,
    noise: Mapping[str, float] | None = None,
) -> Snapshots | None:
    """None if the runs have too few or too many modes. Without ``ends``, the data decides on them."""
    choices = [[own] for own in ends] if ends else [_possible_ends(own, candidates) for own in surveys]
    runs = []
    for survey, own, start in zip(surveys, choices, starts or [{}] * len(surveys), strict=True):
        data = survey.data
        if not _FEWEST_SITES <= prod(data.shape[1:]) <= _MOST_SITES:
            return None
        kept = np.arange(0, len(data.t), -(-len(data.t) // _MOST_SNAPSHOTS))
        seen = [name for name in candidates.orders if name in data.fields]
        readings = [
            part.at(kept) for name in seen for part in readings_of(data, name, (noise or {}).get(name))
        ]
        if not all(np.isfinite(part.values[0]).mean() > 0.5 for part in readings):
            return None
        runs.append(run_of(candidates, data, data.t[kept], readings, own[0], start))
    if sum(run.work for run in runs) > _MOST_WORK:
        return None
    return Snapshots(list(map(Variances.wary, runs)), work, choices)


def in_blocks(surveys: Sequence[Survey]) -> list[Survey] | None:
    """Averaged in space, so that noise which neighbours share is white. None if that loses signal."""
    coarse = []
    for data in (survey.data for survey in surveys):
        axes = axes_of(data)[1:]
        if is_chunked(data) or not all(axis.uniform for axis in axes):
            return None
        sizes = [len(axis) // round(_BLOCKS ** (1 / len(axes))) or 1 for axis in axes]
        sizes = [
            next(n for n in range(size, 0, -1) if not (a.period and len(a) % n))
            for a, size in zip(axes, sizes, strict=True)
        ]
        blocks = binned(data, [*data.fields, *data.inputs], [1, *sizes])
        if prod(sizes) == 1 or any(
            np.nanvar(blocks[n]) < (1 - POOR_FIT**2) * np.nanvar(data[n]) for n in data.fields
        ):
            return None
        coarse.append(Survey(blocks))
    return coarse


def _possible_ends(survey: Survey, candidates: Candidates) -> list[Sequence[Ends]]:
    axes, names = axes_of(survey.data), [name for name in candidates.orders if name in survey.data.fields]
    meet = all(survey.ends_meet(name, index) for name in names for index in range(1, len(axes)))
    kinds: list[Ends] = ["free", "closed", "mirror", "periodic"]
    # The first is the start. With free ends an equation can be found, whatever the ends are.
    return list(
        dict.fromkeys(
            tuple("periodic" if axis.period is not None else kind for axis in axes[1:])
            for kind in kinds[: 3 + meet]
        )
    )


def _process_shapes(linear: Linear) -> list[dict]:
    each = zip(linear.variances, linear.chains, linear.steps, linear.paths, strict=True)
    return [process_shapes(own.run, *rest) for own, *rest in each]  # type: ignore[arg-type]


def _cost(refined: Refined | None) -> float:
    return refined[0].evidence(refined[1]) if refined else np.inf


def _likelier(other: Refined | None, best: Refined) -> Refined:
    return other if other and _cost(other) < _cost(best) - _NOTICEABLE else best


def _at_its_speed(likelihood: Snapshots, estimate: Estimate) -> Refined:
    """Between distant snapshots a wave may have made further turns, so χ² has several minima."""
    best = likelihood, estimate
    # Where the waves are faint, a false minimum leaves no misfit.
    if not (likelihood.has_misfit or sum(channel.order for channel in likelihood.runs[0].channels) > 1):
        return best
    other = likelihood.at_another_speed(estimate, estimate.state.paths)
    return (
        _likelier(likelihood.on(likelihood.runs, replace(estimate, values=other), anew=True), best)
        if other is not None
        else best
    )


def _with_other_ends(likelihood: Snapshots, estimate: Estimate) -> Refined:
    best = likelihood, estimate
    for index, ends in likelihood.other_ends():
        runs, run = list(best[0].runs), best[0].runs[index]
        runs[index] = replace(
            run_of(run.candidates, run.data, run.times, run.readings, ends, run.start), step=run.step
        )
        best = _likelier(best[0].on(runs, best[1], anew=True, to_beat=_cost(best)), best)
    return best


def _resolved(likelihood: Snapshots, estimate: Estimate) -> Refined:
    """With shorter steps and more modes, until the equation no longer moves.

    Under process noise the modes stay those of the signal. The noise in shorter waves has the law of the
    lattice, and not that of hydrodynamics.
    """
    best = likelihood, estimate
    refinements = [_with_half_the_step, _with_more_modes][: 2 - likelihood.variances[0].has(*PROCESS)]
    for refine in refinements:
        for _ in range(_MOST_TURNS):
            runs, before = list(map(refine, best[0].runs)), best[1]
            if all((a.step, a.tops) == (b.step, b.tops) for a, b in zip(runs, best[0].runs, strict=True)):
                break
            if (other := best[0].on(runs, before, anew=False)) is None:
                break
            errors = np.sqrt(np.diag(best[0].measured(before)[1]))[: len(before.parts)]
            gain, shift = _cost(best) - _cost(other), (np.abs(other[1].values - before.values) / errors).max()
            if not (gain > _NOTICEABLE or (gain > -_NOTICEABLE and shift > _NOTICEABLE_SHIFT)):
                break
            best = other
    return best if best[1] is estimate else best[0].refined(best[1], thorough=False) or best  # type: ignore[return-value]


def _with_half_the_step(run: Run) -> Run:
    return replace(run, step=run.step / 2)


def _with_more_modes(run: Run) -> Run:
    tops = []
    for top, axis in zip(run.tops, axes_of(run.data)[1:], strict=True):
        # A chain has just the waves of its sites, so stop there on the way.
        whole = np.pi / axis.step * (1 - 0.5 / len(axis))
        tops.append(min(_MORE_MODES * top, whole if top < 0.9 * whole else _MOST_MODES * np.pi / axis.step))
    return replace(run, tops=tops)


def _with_other_noise(likelihood: Snapshots, estimate: Estimate) -> Refined:
    """Spikes, a gain, an offset, a blur and an uneven size, as the rest of its solution suggests them."""
    best = likelihood, estimate
    if any(own.has(*PROCESS) and len(own.run.times) > MOST_DISTANT for own in likelihood.variances):
        return best  # So many snapshots have shown that its noise has a memory.
    exact = Predictions([own.without("misfit", *PROCESS) for own in likelihood.variances], likelihood.work)
    if (solved := exact.fitted(estimate, estimate)) is None:
        return best
    # A misfit that has no memory may be noise, even if the solution as a whole drifts off the data.
    spiky, revised, lasting = [], [], likelihood.persistence > PERSISTENT or not likelihood.has_misfit
    for run, states in zip(likelihood.runs, solved.state.states, strict=True):
        expected, kept = (
            run.expected(states),
            max(1 - len(run.beliefs.mean) / sum(r.count for r in run.readings), 0.2),
        )
        pairs = [(without_spikes(*pair), pair[1]) for pair in zip(run.readings, expected, strict=True)]
        spiky.append(_under(run, [readings for readings, _ in pairs]))
        noise = [
            own if lasting and is_persistent(own, field) else with_noise_from(own, field, kept)
            for own, field in pairs
        ]
        revised.append(_under(run, noise))
    if any(new is not old for new, old in zip(spiky, likelihood.runs, strict=True)):
        best = likelihood.on(spiky, estimate, anew=True) or best
    if not any(traits_of(own) for run in (*revised, *likelihood.runs) for own in run.readings):
        return best
    other, level = best[0].on(revised, best[1], anew=True), best
    if any(own.floor for run in (*revised, *spiky) for own in run.readings):
        # Costs compare only if both imagine the same floor under the noise.
        floored = [
            replace(
                run,
                readings=[replace(a, floor=b.floor) for a, b in zip(run.readings, new.readings, strict=True)],
            )
            for run, new in zip(best[0].runs, revised, strict=True)
        ]
        level = best[0].on(floored, best[1], anew=True) or best
    return other if other and _cost(other) < _cost(level) - _NOTICEABLE else best


def _under(run: Run, readings: Sequence[Readings]) -> Run:
    """With modes of its own. Blurred noise and spikes have passed for signal, and make false minima."""
    if all(new is old for new, old in zip(readings, run.readings, strict=True)):
        return run
    return replace(run_of(run.candidates, run.data, run.times, readings, run.ends, run.start), step=run.step)
