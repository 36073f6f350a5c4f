"""The equation, the ends, the solver's resolution and the noise, each improved in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import cast

import numpy as np

from symhydro.data.dataset import axes_of
from symhydro.statistics.snapshots.likelihood import SnapshotLikelihood
from symhydro.statistics.snapshots.modes import Ends
from symhydro.statistics.snapshots.residuals import TRAIT_PRICE, with_blur, without_spikes
from symhydro.statistics.snapshots.revisions import on_the_floor_of, revised, traits_in, with_other_noise
from symhydro.statistics.snapshots.run import Run, run_of
from symhydro.statistics.stepwise import Limits, Seed, Stepwise
from symhydro.statistics.trial import Trial
from symhydro.statistics.verdict import POOR_FIT

# The operations of one linearisation of all runs: about a third of a second.
MOST_WORK = 3e9
_MOST_ROUNDS = 3
# A finer solver is needed if it moves the cost by this much, or a coefficient by this share of its error.
_NOTICEABLE_COST, _NOTICEABLE_SHIFT = 3.0, 0.4
_MORE_MODES = 1.35
# Of the grid's own limit. Products of fields make shorter waves than a coarse grid can hold.
_MOST_MODES = 2.0
# The factors on the speed of an equation that are scanned for a deeper minimum.
_SPEEDS = 2.0 ** np.arange(-1, 4.1, 0.25)


class Inquiry:
    """``ends`` has, for each run, the ways in which its ends may be treated."""

    def __init__(self, runs: Sequence[Run], ends: Sequence[Sequence[Sequence[Ends]]], limits: Limits) -> None:
        self.likelihood, self._ends, self._limits = SnapshotLikelihood(runs, limits.deadline), ends, limits

    def selection(self, parameters: Mapping[str, float], seeds: Sequence[Seed]) -> Stepwise | None:
        with np.errstate(all="ignore"):
            # A blurred noise is underrated at first. It passes for a misfit, and makes the solver slow.
            selection = self._seeded(parameters, seeds[:1])
            if leader := _with_misfit(selection):
                self._allow_for_blur(selection, leader)
                selection = self._renewed(selection, parameters, seeds)
            _judge_until_one_fits(selection, seeds)
            if leader := _with_misfit(selection):
                self._improve_noise(selection, self._allow_for_blur(selection, leader), must_fit=True)
                selection = self._renewed(selection, parameters, [*selection.seeds(1)[::-1], *seeds])
            if selection.judged and selection.best.parts and not selection.is_late():
                self._improve_solver(selection, selection.best)
                selection = self._renewed(selection, parameters, [*selection.seeds(1), *seeds])
            for rounds_left in reversed(range(_MOST_ROUNDS)):
                if not selection.judged:
                    return None
                selection.grow()
                if self._scan(selection):
                    selection.grow()
                if not rounds_left or selection.is_late() or not (leaders := selection.leaders(1)):
                    break
                # A small term may only make up for what the solver does not resolve.
                if simpler := selection.without_corrections(leaders[0]):
                    self._improve_solver(selection, simpler)
                if self.likelihood is selection.model:
                    self._improve_noise(selection, self._improve_solver(selection, leaders[0]))
                if self.likelihood is selection.model:
                    break
                selection = self._renewed(selection, selection.best.parameters, selection.seeds(3))
            return selection

    def _renewed(self, old: Stepwise, parameters: Mapping[str, float], seeds: Sequence[Seed]) -> Stepwise:
        if old.model is self.likelihood:
            return old
        new = self._seeded(parameters, seeds)
        if self._limits.deadline.missed and not new.leaders(1):
            self.likelihood = cast(SnapshotLikelihood, old.model)
            return old
        return new

    def _seeded(self, parameters: Mapping[str, float], seeds: Sequence[Seed]) -> Stepwise:
        selection = Stepwise(self.likelihood, self._limits, parameters)
        _judge_until_one_fits(selection, seeds)
        return selection

    def _scan(self, selection: Stepwise) -> bool:
        """Between distant snapshots a wave may have made further turns, so χ² has several minima."""
        best = selection.best
        # Where the waves are faint, a false minimum leaves no misfit.
        oscillates = sum(channel.order for channel in self.likelihood.runs[0].channels) > 1
        for trial in selection.leaders(2) if best.misfit else [best] * (oscillates and bool(best.parts)):
            speeds = takewhile(lambda _: not selection.is_late(), _SPEEDS)
            costs = np.array([self.likelihood.cost_at(trial, speed * trial.values) for speed in speeds])
            if len(costs) < len(_SPEEDS):
                break
            dips = np.flatnonzero((costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])) + 1
            dips = dips[np.abs(np.log2(_SPEEDS[dips])) > 0.3]
            dips = dips if best.misfit else dips[costs[dips] < best.cost + selection.prices.number]
            for speed in _SPEEDS[dips[np.argsort(costs[dips])][:1]]:
                selection.offer(self.likelihood.fitted(trial.parts, speed * trial.values, trial.parameters))
        return selection.best is not best

    def _tried(
        self, selection: Stepwise, trial: Trial, runs: Sequence[Run], accept: Callable[[Trial, Trial], bool]
    ) -> Trial:
        """Its fit to these runs, which then replace the present ones, if that is accepted. Else itself."""
        if not runs or sum(run.work for run in runs) > MOST_WORK or selection.is_late():
            return trial
        likelihood = SnapshotLikelihood(runs, self._limits.deadline)
        other = likelihood.fitted(trial.parts, trial.values, trial.parameters)
        if other is None or not accept(other, trial):
            return trial
        self.likelihood = likelihood
        return other

    def _improve_solver(self, selection: Stepwise, trial: Trial) -> Trial:
        """The ends, the step and the modes. Each change is judged on this one equation."""
        for runs in self._other_ends():
            other = self._tried(selection, trial, runs, partial(Trial.is_better_than, by=1))
            # Further terms may make up for wrong ends, and then lead the fit astray under the right ones.
            if other is trial and trial.misfit and any("free" in run.ends for run in runs):
                other = self._tried_shorter(selection, trial, runs)
            trial = other
        for _ in range(_MOST_ROUNDS):
            start, finer = trial, [replace(run, step=run.step / 2) for run in self.likelihood.runs]
            trial = self._tried(selection, trial, finer, _has_moved)
            wider = [_with_more_modes(run) for run in self.likelihood.runs]
            if any(a.tops != b.tops for a, b in zip(wider, self.likelihood.runs, strict=True)):
                trial = self._tried(selection, trial, wider, _has_moved)
            if trial is start:
                break
        return trial

    def _tried_shorter(self, selection: Stepwise, trial: Trial, runs: Sequence[Run]) -> Trial:
        """The shortest equation's fit to these runs, if it beats this trial."""
        known = (own for own in selection.judged.values() if 0 < len(own.terms) < len(trial.terms))
        if (short := min(known, key=lambda own: (len(own.terms), own.cost), default=None)) is None:
            return trial
        other = self._tried(selection, short, runs, lambda other, _: other.cost < trial.cost)
        return trial if other is short else other

    def _allow_for_blur(self, selection: Stepwise, trial: Trial) -> Trial:
        runs = revised(self.likelihood, trial, with_blur)
        return self._tried(
            selection, trial, runs, lambda other, own: self._gain(own, other, runs) > 2 * TRAIT_PRICE
        )

    def _gain(self, trial: Trial, other: Trial, runs: Sequence[Run]) -> float:
        """Of the fit to ``runs``, over that to the present ones."""
        if level := on_the_floor_of(self.likelihood.runs, runs):
            likelihood = SnapshotLikelihood(level, self._limits.deadline)
            trial = likelihood.fitted(trial.parts, trial.values, trial.parameters) or trial
        return trial.cost - other.cost

    def _improve_noise(self, selection: Stepwise, trial: Trial, *, must_fit: bool = False) -> None:
        """With ``must_fit``, or after a large misfit, only a noise that accounts for most of it is taken."""
        trial = self._tried(
            selection, trial, revised(self.likelihood, trial, without_spikes), lambda *_: True
        )
        if selection.is_late():
            return
        runs = with_other_noise(self.likelihood, trial)
        traits = traits_in(runs)
        # One that is dropped gives its price back. A change in the same ones must earn that of one.
        price = TRAIT_PRICE * (traits - traits_in(self.likelihood.runs) or bool(traits))

        def accept(other: Trial, trial: Trial) -> bool:
            if 2 * other.misfit > trial.misfit and (must_fit or trial.misfit > POOR_FIT):
                return False
            return not (price or trial.misfit) or self._gain(trial, other, runs) > price

        self._tried(selection, trial, runs, accept)

    def _other_ends(self) -> Iterator[list[Run]]:
        for index, choices in enumerate(self._ends):
            present = self.likelihood.runs[index].ends
            for ends in (own for own in choices if own != present):
                runs = list(self.likelihood.runs)
                run = runs[index]
                runs[index] = replace(
                    run_of(run.equations, run.data, run.readings, ends, run.start), step=run.step
                )
                yield runs


def _judge_until_one_fits(selection: Stepwise, seeds: Sequence[Seed]) -> None:
    for seed in seeds:
        selection.judge(seed)
        if selection.judged and selection.best.parts and not selection.best.misfit:
            return


def _with_misfit(selection: Stepwise) -> Trial | None:
    """The leading equation, if it has one and there is time to mend that."""
    leaders = selection.leaders(1)
    return leaders[0] if leaders and leaders[0].misfit and not selection.is_late() else None


def _has_moved(other: Trial, trial: Trial) -> bool:
    errors = np.sqrt(np.diag(trial.covariance))[: len(trial.parts)]
    gain, shift = trial.cost - other.cost, (np.abs(other.values - trial.values) / errors).max()
    if trial.misfit and other.misfit:
        return other.misfit < 0.8 * trial.misfit and gain > _NOTICEABLE_COST
    return gain > _NOTICEABLE_COST or (gain > -_NOTICEABLE_COST and shift > _NOTICEABLE_SHIFT)


def _with_more_modes(run: Run) -> Run:
    limits = [_MOST_MODES * np.pi / axis.step for axis in axes_of(run.data)[1:]]
    tops = []
    for top, limit, axis in zip(run.tops, limits, axes_of(run.data)[1:], strict=True):
        # A chain has just the waves of its sites, so stop there on the way.
        whole = np.pi / axis.step * (1 - 0.5 / len(axis))
        tops.append(min(_MORE_MODES * top, whole if top < 0.9 * whole else limit))
    return replace(run, tops=tops)
