"""The selection behind `fit_trajectories`: with the first state unknown where that matters, or else known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import parameters
from symhydro.analysis.solution import Solution, as_solution, terms_on
from symhydro.data.dataset import Dataset
from symhydro.data.survey import Survey
from symhydro.discovery.finding import findings_of, fits_of
from symhydro.discovery.frontier import Frontier
from symhydro.selection.prior import Prior
from symhydro.selection.search import Search
from symhydro.selection.standings import Limits
from symhydro.solver.boundaries import holds_cell_centres
from symhydro.solver.ends import KINDS
from symhydro.solver.outcome import Outcome
from symhydro.solver.setting import Setting
from symhydro.solver.system import System
from symhydro.statistics.candidates import Candidates
from symhydro.statistics.likelihood import Estimate, Likelihood
from symhydro.statistics.shooting import Coefficients, Shooting
from symhydro.statistics.snapshots.likelihood import Predictions
from symhydro.statistics.snapshots.modes import Ends
from symhydro.statistics.snapshots.refinement import snapshots_of
from symhydro.statistics.snapshots.variances import PROCESS
from symhydro.support.errors import InputError
from symhydro.support.threads import single_threaded_blas
from symhydro.support.work import Work

Starts = Sequence[Mapping[str, ArrayLike]]


@dataclass(frozen=True)
class Followed:
    """For each size, the equations and a solution for each run."""

    frontiers: tuple[Frontier, ...]
    equations: Mapping[int, list[sp.Eq]]
    solutions: Mapping[int, list[Solution]]
    method: str


def followed(
    candidates: Candidates, datasets: Sequence[Dataset], boundary: str, starts: Starts, limits: Limits
) -> Followed:
    system, coefficients = _compiled(candidates, datasets[0])
    settings = [
        Setting(system, d, boundary, s, 4, candidates.odd) for d, s in zip(datasets, starts, strict=True)
    ]
    with single_threaded_blas(), np.errstate(all="ignore"):
        if found := _with_unknown_state(candidates, settings, boundary, starts, limits):
            return found
        search = _searched(Shooting(candidates, settings, coefficients, Work()), limits)
        if not search.best.state.complete:
            raise InputError(
                "no solution reaches the last snapshot. Smooth the start, or offer a viscous term."
            )
        return _followed(
            search, lambda estimate: _solutions(settings, estimate.state.outcomes), "least_squares"
        )


def _searched(likelihood: Likelihood, limits: Limits) -> Search:
    search = Search(likelihood, Prior(likelihood.candidates, len(likelihood.candidates.parts)), limits)
    search.start([])
    search.run()
    search.fit_each_size()
    return search


def _followed(search: Search, solve: Callable[[Estimate], list[Solution]], method: str) -> Followed:
    frontiers = tuple(finding.frontier for finding in findings_of(search))
    closest_last = sorted((own for own in search.leading if own.parts), key=lambda own: -own.chi2)
    by_size = dict(sorted({len(own.terms): own for own in [*closest_last, search.best]}.items()))
    equations = {
        size: [fit.compact for fit in fits_of(search, estimate)] for size, estimate in by_size.items()
    }
    return Followed(
        frontiers, equations, {size: solve(estimate) for size, estimate in by_size.items()}, method
    )


def _with_unknown_state(
    candidates: Candidates, settings: Sequence[Setting], boundary: str, starts: Starts, limits: Limits
) -> Followed | None:
    """None if the start is given or clean, if there are too many modes, or if a misfit remains."""
    system = settings[0].system
    seen = [jet.name for jet in system.state if jet.name in settings[0].data.fields]
    if not candidates.solvable or all(name in start for start in starts for name in seen):
        return None
    if not {kind for setting in settings for kind in setting.boundaries.values()} <= set(KINDS):
        return None  # The modes know one plain kind of end for each axis.
    ends = None if boundary == "auto" else list(map(_ends, settings))
    known = [
        {jet.name: own for jet, own in zip(system.state, s.initial, strict=True) if jet.name in start}
        for s, start in zip(settings, starts, strict=True)
    ]
    first = snapshots_of(candidates, [Survey(setting.data) for setting in settings], Work(), ends, known)
    if not first or not any(readings.noisy for run in first.runs for readings in run.readings):
        return None
    search = _searched(first, limits)
    likelihood = search.likelihood
    assert isinstance(likelihood, Predictions)
    if not search.fitted or likelihood.goodness(search.best).unexplained:
        return None

    def solve(estimate: Estimate) -> list[Solution]:
        outcomes = []
        for run, states in zip(
            likelihood.runs, likelihood.exact(estimate, *PROCESS).smoothed(np.zeros(0))[1], strict=True
        ):
            fields = run.fields(states)
            outcomes.append(
                Outcome(list(np.stack([fields[jet.field] for jet in system.state], axis=1)), run.times[-1])
            )
        return _solutions(settings, outcomes)

    whole = all(len(run.times) == len(run.data.t) for run in likelihood.runs)
    return _followed(search, solve, "likelihood") if whole else None


def _solutions(settings: Sequence[Setting], outcomes: Sequence[Outcome]) -> list[Solution]:
    return [as_solution(s, o, s.data.t, None) for s, o in zip(settings, outcomes, strict=True)]


def _ends(setting: Setting) -> list[Ends]:
    walls: dict[bool, Ends] = {True: "closed", False: "mirror"}
    kinds: dict[str, Ends] = {"periodic": "periodic"}
    return [
        walls[holds_cell_centres(axis)] if kind == "no_flux" else kinds.get(kind, "free")
        for axis, kind in zip(setting.space, setting.boundaries.values(), strict=True)
    ]


def _compiled(candidates: Candidates, data: Dataset) -> tuple[System, Coefficients]:
    unknowns = sp.symbols(f"<c>:{len(candidates.terms)}", real=True, seq=True)
    products = [(side, c * term) for c, (side, term) in zip(unknowns, candidates.terms, strict=True)]
    written = [
        equation(lhs, sp.Add(*(p for own, p in products if own == side)))
        for side, lhs in enumerate(candidates.sides)
    ]
    terms, complex_fields = terms_on(written, data, {})
    system = System(
        {jet: list(own) for jet, own in terms.items()}, complex_fields, [*candidates.ranges, *data.parameters]
    )
    values = [value for own in terms.values() for value in own.values()]
    # A run's parameters stand in its coefficients, so one compiled system serves all runs.
    known = sorted(set(parameters(*values)) - set(unknowns), key=str)
    function = sp.lambdify([unknowns, known], values, dummify=True)
    return system, lambda numbers, given: np.array(function(numbers, [given[s.name] for s in known]))
