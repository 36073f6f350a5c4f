"""Snapshots too far apart for a derivative in time: the equations are judged again, through the solver."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import with_values
from symhydro.data.dataset import axes_of
from symhydro.data.survey import Survey
from symhydro.discovery.fitting import as_judged
from symhydro.discovery.frontier import Fit
from symhydro.discovery.judgement import Finding, Judgement
from symhydro.discovery.solved import Solved
from symhydro.discovery.time_budget import Searcher
from symhydro.statistics.likelihood import Part
from symhydro.statistics.snapshots.equations import Equations
from symhydro.statistics.snapshots.inquiry import MOST_WORK, Inquiry
from symhydro.statistics.snapshots.modes import Ends
from symhydro.statistics.snapshots.readings import readings_of
from symhydro.statistics.snapshots.run import run_of
from symhydro.statistics.stepwise import Limits, Seed
from symhydro.statistics.verdict import POOR_FIT
from symhydro.support.threads import single_threaded_blas
from symhydro.theory.transforms.invariance import odd_fields

_FEWEST_SITES, _MOST_SITES = 12, 5000


def judged_through_the_solver(
    findings: Sequence[Finding],
    surveys: Sequence[Survey],
    searcher: Searcher,
    share: float,
    size: int | None,
    noise: Mapping[str, float] | None,
    *,
    background: bool,
) -> list[Finding] | None:
    """All together. None if they cannot be solved. If none follows the data, they are ``rejected``.

    They get only a ``share`` of the time that is left, and more as an equation comes to fit.
    """
    library, data = findings[0].tuning.library, surveys[0].data
    if any(
        len(own.tuning.template.matrix) > len(library.columns) * (1 + library.real_coefficients)
        for own in findings
    ):
        return None  # The components of a vector share their coefficients.
    regressions = [own.tuning.template for own in findings]
    equations = Equations(
        [own.lhs for own in regressions],
        [(side, term) for side, own in enumerate(regressions) for term in own.terms],
        library.complex_fields,
        len(data.shape),
        bool(library.complex_fields) and not library.real_coefficients,
        {name: (own.low, own.high) for finding in findings for name, own in finding.tuning.ranges.items()},
        odd_fields(library.grammar, data.fields)["P"],
        background,
    )
    if not equations.solvable or equations.others - set(data.inputs):
        return None
    values = {name: own.middle for finding in findings for name, own in finding.tuning.ranges.items()}
    values |= {
        n: v
        for own in findings
        for fit in [*own.frontier[::-1], own.frontier.chosen]
        for n, v in fit.parameters.items()
    }
    groups = [
        {i for i, (own, _) in enumerate(equations.candidates) if own == side} for side in range(len(findings))
    ]
    limits = Limits(
        groups,
        searcher.max_terms,
        size,
        searcher.on_columns,
        searcher.deadline,
        [n for own in regressions for n in own.lengths],
        (1 - share) * searcher.remaining if np.isfinite(searcher.remaining) else 0.0,
    )
    with single_threaded_blas():
        inquiry = inquiry_on(equations, limits, surveys, None, [{}] * len(surveys), noise)
        selection = inquiry and inquiry.selection(values, _seeds(findings, equations))
        if inquiry and limits.deadline.missed and not (selection and selection.leaders(1)):
            return [_unconfirmed(own, None) for own in findings]
        if not inquiry or not selection or not (selection.best.parts or selection.best.misfit):
            return None
        with np.errstate(all="ignore"):
            selection.complete()
            try:
                goodness = inquiry.likelihood.goodness(selection.best)
            except np.linalg.LinAlgError:
                return [_unconfirmed(own, np.inf) for own in findings]

    def finish(fit: Fit, side: int, coefficients: Mapping[int, complex], at: Mapping[str, float]) -> Fit:
        own = findings[side]
        regression = (fit.parameters and own.tuning.at(at)) or own.tuning.template
        return as_judged(fit, [index - min(groups[side]) for index in coefficients], regression, own.plain)

    solved = Solved(selection, equations.sides, equations.candidates, goodness, finish)
    frontiers, runs = solved.frontiers(), inquiry.likelihood.runs
    if any(size not in (None, frontier.chosen.size) for frontier in frontiers):
        return None
    worse = solved.unexplained > min(POOR_FIT, max(own.plain.chosen.residual for own in findings))
    if worse or not selection.best.parts:
        chi2, dof = np.sum(goodness, axis=0)
        return [_unconfirmed(own, None if limits.deadline.missed else float(chi2 / dof)) for own in findings]
    judgement = Judgement(
        solved.failing,
        solved.hidden,
        [{r.field: r.described(list(data.coords)) for r in run.readings if not r.imaginary} for run in runs],
        ends=[dict(zip(list(data.coords)[1:], run.ends, strict=True)) for run in runs],
        outliers=[{r.field: r.outliers for r in run.readings if r.outliers} for run in runs],
        cost=selection.total(selection.best),
        background=runs[0].background(selection.best.state.states[0]) if background else None,
    )
    return [
        replace(
            own,
            frontier=replace(frontier, noise_floor=own.plain.noise_floor),
            judgement=judgement,
            rejected=None,
            ran_out=limits.deadline.missed,
        )
        for own, frontier in zip(findings, frontiers, strict=True)
    ]


def _unconfirmed(finding: Finding, ratio: float | None) -> Finding:
    """Windows over few snapshots test an equation far less sharply, so their verdict is no assurance.

    ``ratio`` is the solver's least χ²/dof, or None if time ran out before it was known.
    """
    frontier = finding.frontier
    if frontier.verdict == "consistent":
        frontier = replace(frontier, verdict="approximate")
    return replace(finding, frontier=frontier, rejected=ratio, ran_out=finding.ran_out or ratio is None)


def inquiry_on(
    equations: Equations,
    limits: Limits,
    surveys: Sequence[Survey],
    ends: Sequence[Sequence[Ends]] | None,
    starts: Sequence[Mapping[str, np.ndarray]],
    noise: Mapping[str, float] | None = None,
) -> Inquiry | None:
    """None if the runs have too few or too many modes. Without ``ends``, the data decides on them."""
    choices: list[Sequence[Sequence[Ends]]] = (
        [[own] for own in ends] if ends else [_possible_ends(own, equations) for own in surveys]
    )
    runs = []
    for survey, own, start in zip(surveys, choices, starts, strict=True):
        data = survey.data
        if not _FEWEST_SITES <= prod(data.shape[1:]) <= _MOST_SITES:
            return None
        seen = [name for name in equations.orders if name in data.fields]
        readings = [part for name in seen for part in readings_of(data, name, (noise or {}).get(name))]
        if not all(np.isfinite(part.values[0]).mean() > 0.5 for part in readings):
            return None
        runs.append(run_of(equations, data, readings, own[0], start))
    return Inquiry(runs, choices, limits) if sum(run.work for run in runs) <= MOST_WORK else None


def _possible_ends(survey: Survey, equations: Equations) -> list[tuple[Ends, ...]]:
    axes, names = axes_of(survey.data), [name for name in equations.orders if name in survey.data.fields]
    meet = all(survey.ends_meet(name, index) for name in names for index in range(1, len(axes)))
    kinds: list[Ends] = ["periodic", "closed", "mirror", "free"]
    # The first is the start. With free ends an equation can be found, whatever the ends are.
    return list(
        dict.fromkeys(
            tuple("periodic" if axis.period is not None else kind for axis in axes[1:])
            for kind in (kinds if meet else [kinds[3], *kinds[:3]])
        )
    )


def _seeds(findings: Sequence[Finding], equations: Equations) -> list[Seed]:
    """The equations chosen so far, and then the smallest of least squares."""

    def seed(fits: Sequence[Fit]) -> Seed:
        numbers: dict[Part, float] = {}
        for side, fit in enumerate(fits):
            places: dict[sp.Expr, int] = {
                with_values(term, fit.parameters): i
                for i, (own, term) in enumerate(equations.candidates)
                if own == side
            }
            for term, value in fit.coefficients.items():
                parts = {Part(places[term]): value.real, Part(places[term], True): value.imag}
                numbers |= {part: own for part, own in parts.items() if own and part in equations.parts}
        return (
            list(numbers),
            np.array(list(numbers.values())),
            {n: v for f in fits for n, v in f.parameters.items()},
        )

    systems = [[own.frontier.chosen for own in findings]]
    systems += list(map(list, zip(*(own.plain[:3] for own in findings), strict=False)))
    return list(map(seed, systems))
