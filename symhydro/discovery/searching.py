"""How far a discovery goes: a grammar as it is, its unknown functions, or growth while a misfit remains."""

from collections import Counter
from dataclasses import replace

import sympy as sp

from symhydro.algebra.fields import as_jet, field_names
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.terms import degree, gradient_order
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import components
from symhydro.data.dataset import uncertainties_of
from symhydro.discovery.constraints import constrained, without_equal_rivals
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Answer, Selector
from symhydro.grammar.moves import gathered_by_function
from symhydro.numerics.scales import WeakPlan
from symhydro.printing.tables import percent
from symhydro.selection.verdict import SHORT
from symhydro.statistics.misfit import NEARLY_EXACT
from symhydro.theory.transforms.invariance import odd_fields


def searched(
    selector: Selector, library: Library, *, grows: bool, any_order: bool
) -> tuple[Answer, list[str]]:
    """And the steps by which the grammar grew. Growth is slow to import, and often not needed."""
    prepared, steps = selector.prepared, list[str]()
    windowed = all(isinstance(run.method, WeakPlan) for run in prepared.trajectories)
    if not (grows and windowed and all(len(components(side)) == 1 for side in library.candidates)):
        if not unknowns_in(*library.columns):
            return Answer(selector, library, selector.findings(library)), steps
        from symhydro.discovery.growth.widening import with_given_functions

        return with_given_functions(selector, library, steps), steps

    conserved = [
        side
        for side in library.candidates
        if (jet := as_jet(side)) and jet.orders[0] and prepared.conserves(jet.field)
    ]
    library = replace(library, grew=True, conserved=library.conserved.union(conserved))
    library = constrained(library, [survey.data for survey in prepared.surveys])
    usual = replace(library, lengths={term: library.names.length_of(term) for term in library.columns})
    clean = not prepared.is_noisy and not any(uncertainties_of(survey.data) for survey in prepared.surveys)
    # In noise, least squares only guides the growth, and a glance will do.
    guide = selector.with_options(effort=0.0) if prepared.is_noisy else selector
    answer = Answer(selector, usual, guide.by_least_squares(usual))
    if not (
        selector.clock.interrupted or (clean and all(_is_whole(found.frontier) for found in answer.findings))
    ):
        from symhydro.discovery.growth.growing import Growth

        growth = Growth(selector, library, steps, any_order=any_order)
        with selector.clock.interruptible():
            growth.run(answer.findings)
        if growth.best and not (clean and all(map(_only_regroups, growth.best.findings, answer.findings))):
            answer = growth.best
    findings = [
        replace(own, frontier=without_equal_rivals(own.frontier, library.constraints))
        for own in answer.findings
    ]
    answer = replace(answer, findings=findings)
    steps += ["The time limit ended the growth."] * selector.clock.missed
    for frontier in (found.frontier for found in answer.findings):
        steps += [
            _why_it_stopped(frontier),
            *(_origin(term, frontier.lhs, answer) for term in frontier.chosen.terms),
        ]
    return answer, steps


def _origin(term: sp.Expr, side: sp.Expr, answer: Answer) -> str:
    odd, marks = odd_fields(answer.library.grammar, field_names(term)), {1: "even", -1: "odd", None: "mixed"}
    momenta = [own.name for own in answer.library.names.phase.places]
    signs = (
        marks[parity(term, Symmetry(frozenset([axis, *momenta, *odd[name]])), answer.library.complex_fields)]
        + f" under {name}"
        for name, axis in (("P", "x"), ("T", "t"))
    )
    origin = answer.origins.get((side, term), "one of the usual terms")
    return f"{to_text(side)} holds {to_text(term, digits=3)}: {origin}. It is {' and '.join(signs)}."


def _is_whole(frontier: Frontier) -> bool:
    """It is exact, and no flux or function could gather several of its terms into one."""
    orders = Counter(gradient_order(term) for term in frontier.chosen.terms if degree(term) > 1)
    alike = max((count - (not order) for order, count in orders.items()), default=0)
    expands = any(len(terms) >= SHORT for _, terms in gathered_by_function(frontier.chosen.terms))
    return _is_exact(frontier) and alike < 2 and not expands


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
