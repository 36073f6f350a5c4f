"""How far a discovery goes: a grammar as it is, its unknown functions, or growth while a misfit remains."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from symhydro.algebra.length import description_length
from symhydro.algebra.terms import degree, gradient_order
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import components
from symhydro.data.dataset import uncertainties_of
from symhydro.data.survey import Survey
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.functions import FittedFunction
from symhydro.discovery.judgement import Finding
from symhydro.discovery.library import Library
from symhydro.discovery.searching import Search
from symhydro.numerics.scales import WeakPlan
from symhydro.printing.tables import percent
from symhydro.search.choice import NEARLY_EXACT


@dataclass(frozen=True)
class Course:
    search: Search
    library: Library
    findings: Sequence[Finding]
    functions: Mapping[str, FittedFunction] = field(default_factory=dict)
    steps: Sequence[str] = ()


def course_of(
    search_on: Callable[[Sequence[Survey]], Search],
    surveys: Sequence[Survey],
    library: Library,
    *,
    grows: bool,
    any_order: bool,
) -> Course:
    search = search_on(surveys)
    windowed = all(isinstance(own.method, WeakPlan) for own in search.ground.trajectories)
    grows = grows and windowed and all(len(components(side)) == 1 for side in library.candidates)
    if not grows and not unknowns_in(*library.columns):
        return Course(search, library, search.findings(library))
    findings: Sequence[Finding] = []
    if grows and not search.ground.is_noisy and not any(uncertainties_of(own.data) for own in surveys):
        usual = replace(library, lengths={term: description_length(term) for term in library.columns})
        findings = search.by_least_squares(usual)
        if search.searcher.interrupted or all(_is_whole(own.frontier) for own in findings):
            return Course(search, library, findings, {}, [_why_it_stopped(own.frontier) for own in findings])

    from symhydro.discovery.growth.growing import Growth  # Slow to import, and the usual terms often suffice.

    growth = Growth(search, library, search_on)
    verdict = None if grows else growth.with_given_functions()
    with search.searcher.interruptible():
        verdict = verdict or growth.grown(any_order=any_order)
    if verdict is None:
        return Course(search, library, findings or search.by_least_squares(library), {}, growth.steps)
    if findings and all(map(_only_regroups, verdict.findings, findings)):
        steps = [*growth.steps, *(_why_it_stopped(own.frontier) for own in findings)]
        cut_short = [replace(own, ran_out=own.ran_out or verdict.ran_out) for own in findings]
        return Course(search, library, cut_short, {}, steps)
    steps = [*growth.steps, *(_why_it_stopped(own.frontier) for own in verdict.findings)]
    return Course(growth.search, verdict.library, verdict.findings, verdict.functions, steps)


def _is_whole(frontier: Frontier) -> bool:
    """It is exact, and no flux or function could gather several of its terms into one."""
    orders = Counter(gradient_order(term) for term in frontier.chosen.terms if degree(term) > 1)
    alike = max((count - (not order) for order, count in orders.items()), default=0)
    return _is_exact(frontier) and alike < 2


def _is_exact(frontier: Frontier) -> bool:
    return frontier.verdict in ("consistent", "ambiguous") and frontier.unexplained < NEARLY_EXACT


def _only_regroups(grown: Finding, usual: Finding) -> bool:
    """The growth has the same exact equation, at most with a sum such as u_xx + u_yy as one term."""
    parts = {part for term in grown.frontier.chosen.terms for part in sp.Add.make_args(term)}
    return _is_exact(usual.frontier) and parts == set(usual.frontier.chosen.terms)


def _why_it_stopped(frontier: Frontier) -> str:
    side, count = to_text(frontier.lhs), len(frontier.candidates)
    if _is_exact(frontier):
        return f"{side}: {count} terms were judged. The growth stopped, since no misfit remains."
    left = percent(frontier.unexplained)
    return f"{side}: {count} terms were judged. No further one pays for its length, and {left} is left."
