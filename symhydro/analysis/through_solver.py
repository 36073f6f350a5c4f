"""The selection behind `fit_trajectories`: with the first state unknown where that matters, or else known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import parameters
from symhydro.analysis.solution import Solution, as_solution, evolution_terms
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.few_snapshots import inquiry_on
from symhydro.discovery.solved import Solved
from symhydro.solver.boundaries import holds_cell_centres
from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.solver.system import System
from symhydro.statistics.shooting import Coefficients, Shooting
from symhydro.statistics.snapshots.equations import Equations
from symhydro.statistics.snapshots.modes import Ends
from symhydro.statistics.stepwise import Limits, Stepwise
from symhydro.statistics.trial import Trial
from symhydro.support.errors import InputError
from symhydro.support.threads import single_threaded_blas

Starts = Sequence[Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Followed:
    """``solutions`` has, for each size, one for each run."""

    solved: Solved
    solutions: Mapping[int, list[Solution]]
    trials: Mapping[int, Trial]
    method: str


def followed(
    equations: Equations,
    datasets: Sequence[Dataset],
    boundary: str,
    starts: Starts,
    limits: Limits,
    values: Mapping[str, float],
) -> Followed:
    system, coefficients = _compiled(equations, datasets[0])
    settings = [
        Setting(system, d, boundary, s, 4, equations.odd) for d, s in zip(datasets, starts, strict=True)
    ]
    if found := _with_unknown_state(equations, settings, boundary, starts, limits, values):
        return found
    selection = Stepwise(shooting := Shooting(equations, settings, coefficients), limits, values)
    selection.grow()
    trials = _of_each_size(selection)
    if not selection.best.state.complete:
        raise InputError("no solution reaches the last snapshot. Smooth the start, or offer a viscous term.")
    solutions = {size: _solutions(settings, trial.state.outcomes) for size, trial in trials.items()}
    solved = Solved(selection, equations.sides, equations.candidates, shooting.goodness(selection.best))
    return Followed(solved, solutions, trials, "least_squares")


def _with_unknown_state(
    equations: Equations,
    settings: Sequence[Setting],
    boundary: str,
    starts: Starts,
    limits: Limits,
    values: Mapping[str, float],
) -> Followed | None:
    """None if the start is given or clean, if there are too many modes, or if a misfit remains."""
    system = settings[0].system
    seen = [jet.name for jet in system.state if jet.name in settings[0].data.fields]
    if not equations.solvable or all(name in start for start in starts for name in seen):
        return None
    ends = None if boundary == "auto" else list(map(_ends, settings))
    known = [
        {jet.name: own for jet, own in zip(system.state, s.initial, strict=True) if jet.name in start}
        for s, start in zip(settings, starts, strict=True)
    ]
    with single_threaded_blas(), np.errstate(all="ignore"):
        inquiry = inquiry_on(equations, limits, [Survey(own.data) for own in settings], ends, known)
        if not inquiry or not any(own.noisy for run in inquiry.likelihood.runs for own in run.readings):
            return None
        if not (selection := inquiry.selection(values, [])) or selection.best.misfit:
            return None
        trials, likelihood = _of_each_size(selection), inquiry.likelihood
        solved = Solved(selection, equations.sides, equations.candidates, likelihood.goodness(selection.best))
        if solved.unexplained:
            return None
        solutions = {}
        for size, trial in trials.items():
            fields = [
                run.fields(own)
                for run, own in zip(likelihood.runs, likelihood.exact_states(trial), strict=True)
            ]
            states = [np.stack([own[jet.field] for jet in system.state], axis=1) for own in fields]
            outcomes = [Outcome(list(own), s.data.t[-1]) for own, s in zip(states, settings, strict=True)]
            solutions[size] = _solutions(settings, outcomes)
    return Followed(solved, solutions, trials, "likelihood")


def _of_each_size(selection: Stepwise) -> dict[int, Trial]:
    selection.complete(in_full=True)
    return selection.by_size(selection.limits.groups[0])


def _solutions(settings: Sequence[Setting], outcomes: Sequence[Outcome]) -> list[Solution]:
    return [as_solution(s, o, s.data.t, None) for s, o in zip(settings, outcomes, strict=True)]


def _ends(setting: Setting) -> list[Ends]:
    walls: dict[bool, Ends] = {True: "closed", False: "mirror"}
    kinds: dict[str, Ends] = {"periodic": "periodic", "fixed": "free", "zero": "free", "data": "free"}
    return [kinds.get(setting.boundaries[a.name]) or walls[holds_cell_centres(a)] for a in setting.space]


def _compiled(equations: Equations, data: Dataset) -> tuple[System, Coefficients]:
    unknowns = sp.symbols(f"<c>:{len(equations.candidates)}", real=True, seq=True)
    products = [(side, c * term) for c, (side, term) in zip(unknowns, equations.candidates, strict=True)]
    written = [
        equation(lhs, sp.Add(*(p for own, p in products if own == side)))
        for side, lhs in enumerate(equations.sides)
    ]
    terms, complex_fields = evolution_terms(written, data, {})
    system = System(
        {jet: list(own) for jet, own in terms.items()}, complex_fields, [*equations.ranges, *data.parameters]
    )
    values = [value for own in terms.values() for value in own.values()]
    # A run's parameters stand in its coefficients, so one compiled system serves all runs.
    known = sorted(set(parameters(*values)) - set(unknowns), key=str)
    function = sp.lambdify([unknowns, known], values, dummify=True)
    return system, lambda numbers, given: np.array(function(numbers, [given[s.name] for s in known]))
