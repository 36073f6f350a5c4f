"""Two equations or systems, in any arrangement, compared term by term."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import get_args

import sympy as sp

from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import Jet, field_names, jet_expression, parameters, rename_fields
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.momenta import SPACE_ALONE, PhaseSpace
from symhydro.algebra.shifts import series_in_gradients
from symhydro.algebra.solved_form import Solved, is_constitutive, known_jets, solve_for_leading
from symhydro.algebra.terms import gradient_order, terms_of
from symhydro.printing.tables import percent
from symhydro.support.arguments import check_share
from symhydro.support.errors import listing
from symhydro.theory.comparison.term_table import Comparison, TermComparison, Verdict
from symhydro.theory.comparison.verdicts import Judgement, judge

_ANY = sp.Dummy()


@dataclass(frozen=True)
class Aligned:
    """Both sides solved for their leading derivatives, in one jet space."""

    found: Solved
    expected: Solved
    space: JetSpace
    phase: PhaseSpace = SPACE_ALONE


def align(
    found: object,
    expected: object,
    given: object = None,
    fields: Iterable[str] | None = None,
    *,
    spare_axes: bool = False,
    momenta: Sequence[str] = (),
) -> Aligned:
    systems = [found, expected, *([] if given is None else [given])]
    reading = read_systems(*systems, fields=fields, spare_axes=spare_axes, momenta=momenta, unfold=True)
    ours, theirs, *premises = reading.systems
    # A law for one field holds whatever the data calls that field.
    if len(names := field_names(*ours)) == len(others := field_names(*theirs)) == 1:
        theirs = [equation(*(rename_fields(side, {others[0]: names[0]}) for side in e.args)) for e in theirs]
    complex_fields = reading.complex_fields | set(names if set(others) & reading.complex_fields else ())
    space = JetSpace(complex_fields)
    # Constitutive laws are compared too, if both sides state them. Otherwise they close their system.
    stated = [{e.lhs for e in system if is_constitutive(e)} for system in (ours, theirs)]
    solve = partial(solve_for_leading, space=space, keep_constitutive=stated[0] == stated[1])
    known = solve_for_leading(premises[0], space) if premises else {}
    # A single equation, such as that for Dt(rho*v), may lean on the rest of the other side's system.
    solved = [solve(system, given=known) for system in (ours, theirs)]
    for short, full in ((0, 1), (1, 0)):
        if len(solved[short]) < len(solved[full]):
            rest = {jet: rhs for jet, rhs in solved[full].items() if jet not in solved[short]}
            solved[short] = solve((ours, theirs)[short], given=known | rest)
    return Aligned(solved[0], solved[1], space, reading.phase)


def _made_explicit(sides: Aligned) -> Aligned | None:
    """If one side alone has a mixed derivative, as u_txx beside u_t: reduced, to the other's order."""
    space, pair = sides.space, [sides.found, sides.expected]
    mixed = [any(known_jets(rhs, own, space) for rhs in own.values()) for own in pair]
    if mixed.count(True) != 1:
        return None
    terms = (term for rhs in pair[mixed.index(False)].values() for term in terms_of(rhs, space))
    order = max(map(gradient_order, terms), default=0)
    series = series_in_gradients(pair[mixed.index(True)], order, space, explicit=True)
    pair[mixed.index(True)] = {jet: rhs for jet, rhs in series.items() if rhs is not None}
    return None if None in series.values() else Aligned(pair[0], pair[1], space)


def compare_aligned(sides: Aligned, tolerance: float, moved: Sequence[Aligned] = ()) -> Comparison:
    """``moved`` has the found side with its numbers moved along each direction of their errors."""
    check_share("tolerance", tolerance, 0.05, zero=True)
    shared = [jet for jet in sides.found if jet in sides.expected]
    if not shared:
        return _unrelated(sides, tolerance)
    judgements = {jet: judge(sides.found[jet], sides.expected[jet], sides.space, tolerance) for jet in shared}
    if any(own.verdict == "different" for own in judgements.values()) and (
        reduced := _as_series(sides, tolerance, moved)
    ):
        return reduced
    errors = {jet: _errors(sides, moved, jet) for jet in shared}
    rows = [
        TermComparison(
            lhs=jet_expression(jet),
            term=pair.term,
            found=pair.found,
            expected=pair.expected,
            deviation=pair.deviation,
            status=status,
            error=errors[jet].get(pair.found),
        )
        for jet, judgement in judgements.items()
        for pair, status in judgement.rows
    ]
    worst = max(judgements.values(), key=lambda j: (get_args(Verdict).index(j.verdict), -(j.order or 0)))
    alone = [jet.name for jet in {**sides.found, **sides.expected} if jet not in shared]
    nested = len(shared) == min(len(sides.found), len(sides.expected))
    if not nested:
        worst = Judgement("different", [])
    summary = _summary(worst, rows, tolerance) + (f" Only one side has {listing(alone)}." if alone else "")
    if free := parameters(*(row.expected for row in rows if row.status == "differs" and row.found.is_number)):
        summary += f" The law has no value for {listing(free)}: give one, or use infer."
    return Comparison(
        verdict=worst.verdict, summary=summary, terms=tuple(rows), tolerance=tolerance, order=worst.order
    )


def folded(comparison: Comparison, phase: PhaseSpace) -> Comparison:
    """With the momenta as the user writes them."""
    rows = (replace(own, lhs=phase.folded(own.lhs), term=phase.folded(own.term)) for own in comparison.terms)
    return replace(comparison, terms=tuple(rows), summary=phase.worded(comparison.summary))


def _as_series(sides: Aligned, tolerance: float, moved: Sequence[Aligned]) -> Comparison | None:
    """The side without a mixed derivative may be the series of the other."""
    if not (explicit := _made_explicit(sides)):
        return None
    terms = (term for rhs in explicit.found.values() for term in terms_of(rhs, sides.space))
    if (order := max(map(gradient_order, terms), default=0)) < _mixed_order(sides):
        return None
    comparison = compare_aligned(explicit, tolerance, list(filter(None, map(_made_explicit, moved))))
    summary = f"Truncation: they agree to {order} derivatives, once the mixed one is reduced."
    return replace(comparison, verdict="truncation", order=order, summary=summary) if comparison else None


def _mixed_order(sides: Aligned) -> int:
    """Below it, the mixed derivative would merely be dropped."""
    sums = [(rhs, own) for own in (sides.found, sides.expected) for rhs in own.values()]
    jets = (sides.space.jets(s)[s] for rhs, own in sums for s in known_jets(rhs, own, sides.space))
    return 1 + min(sum(jet.orders[1:]) for jet in jets)


def _errors(sides: Aligned, moved: Sequence[Aligned], jet: Jet) -> dict[sp.Expr, float]:
    """By the value of the coefficient. A number inside a term moves too, so terms are matched without it."""

    def by_form(own: Aligned) -> dict[sp.Expr, sp.Expr]:
        terms = terms_of(own.found.get(jet, sp.S.Zero), own.space)
        return {
            term.xreplace(dict.fromkeys(term.atoms(sp.Float), _ANY)): value for term, value in terms.items()
        }

    others = [by_form(own) for own in moved]
    return {
        value: sum(abs(complex(other[form] - value)) ** 2 for other in others) ** 0.5
        for form, value in (by_form(sides) if others else {}).items()
        if value.is_number and all(form in other and other[form].is_number for other in others)
    }


def _unrelated(sides: Aligned, tolerance: float) -> Comparison:
    zero = sp.S.Zero
    rows = [
        TermComparison(
            lhs=jet_expression(jet),
            term=term,
            found=value if ours else zero,
            expected=zero if ours else value,
            deviation=None,
            status="extra" if ours else "missing",
        )
        for ours, solved in ((True, sides.found), (False, sides.expected))
        for jet, rhs in solved.items()
        for term, value in terms_of(rhs, sides.space).items()
    ]
    names = [listing(jet.name for jet in solved) for solved in (sides.found, sides.expected)]
    summary = "Different: one side gives {}, and the other {}.".format(*names)
    return Comparison(verdict="different", summary=summary, terms=tuple(rows), tolerance=tolerance)


def _summary(worst: Judgement, rows: Sequence[TermComparison], tolerance: float) -> str:
    if worst.verdict == "identical":
        return "Identical."
    if worst.verdict == "equal":
        return f"Equal within {percent(tolerance)}."
    if worst.verdict == "truncation":
        return f"Truncation: {worst.remark}."
    if worst.verdict == "undecided":
        return "Undecided: their terms differ, but an untested identity or series may join them."
    counts = {
        f"off by more than {percent(tolerance)}" if status == "differs" else status: count
        for status in ("differs", "missing", "extra")
        if (count := sum(row.status == status for row in rows))
    }
    parts = [f"{count} term{'s' * (count > 1)} {what}" for what, count in counts.items()]
    return f"Different: {', '.join(parts)}." if parts else "Different."
