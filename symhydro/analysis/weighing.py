"""`compare`: theory's verdict, and what each term weighs on the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import sympy as sp

from symhydro.algebra.equations import equation, read_constant, read_systems
from symhydro.algebra.fields import parameters
from symhydro.algebra.momenta import phase_space_of
from symhydro.algebra.replacing import replaced
from symhydro.algebra.text import to_text
from symhydro.theory.comparison.comparing import compared
from symhydro.theory.comparison.term_table import Comparison, repeatable

if TYPE_CHECKING:
    from symhydro.discovery.discover import DataLike


def compare(
    found: object,
    expected: object,
    *,
    tolerance: float = 0.05,
    given: object = None,
    about: Mapping[str, object] | None = None,
    data: "DataLike | Sequence[DataLike] | None" = None,
    fields: Iterable[str] | None = None,
    momenta: str | Iterable[str] = (),
) -> Comparison:
    """Compare two equations or systems term by term.

    Args:
        found, expected: A result, text, a ``sympy.Eq`` or a list of them, in any arrangement.
        tolerance: The relative deviation allowed in each coefficient. For a result of the likelihood, it
            widens to any deviation that is within three standard errors.
        given: Equations that may be used to rearrange both, such as the continuity equation.
        about: A uniform state, such as ``{"rho": 0.1}``. Only the small waves on it are then compared. A
            field that one side lacks is eliminated from the other.
        data: Adds each term's weight, which tells how much a missing term matters.
        fields: The names in text that are fields. By default, those that are differentiated.
        momenta: The momenta of two kinetic equations in text. A result or SymPy tells its own.

    Returns:
        A `Comparison`, which is true when they agree.

    >>> import symhydro as sh
    >>> sh.compare("u_t = -0.99*u*u_x + 0.1*u_xx", "u_t + Dx(u^2/2) = 0.1*u_xx").verdict
    'equal'
    >>> comparison = sh.compare("u_t = 0.1*u_xx", "u_t = -u*u_x + 0.1*u_xx")
    >>> bool(comparison), [sh.to_text(term) for term in comparison.missing]
    (False, ['u*u_x'])
    """
    fields = fields if fields is None or isinstance(fields, str) else list(fields)
    momenta = [momenta] if isinstance(momenta, str) else list(momenta)
    comparison = compared(found, expected, tolerance, given, about, fields, momenta)
    options = {"tolerance": tolerance, "about": about, "data": data, "fields": fields, "momenta": momenta}
    again = partial(_with_values, [found, expected, *[given] * (given is not None)], options)
    return repeatable(comparison if data is None else _weighed(comparison, data, found), again)


def _with_values(systems: Sequence[Any], options: dict[str, Any], pairs: list[Any]) -> Comparison:
    """A result keeps its error bars."""
    reading = read_systems(*systems, fields=options["fields"], momenta=options["momenta"], unfold=True)
    found, expected, *given = (
        own.subs(pairs)
        if hasattr(own, "frontiers")
        else [replaced(equation(*map(reading.phase.folded, e.args)), pairs) for e in read]
        for own, read in zip(systems, reading.systems, strict=True)
    )
    if about := options["about"]:
        options = options | {
            "about": {name: replaced(read_constant(own), pairs) for name, own in about.items()}
        }
    return compare(found, expected, given=given or None, **options)


def _weighed(comparison: Comparison, data: "DataLike | Sequence[DataLike]", found: object) -> Comparison:
    from numpy.linalg import norm

    from symhydro.analysis.on_data import columns_on

    values = {row: row.expected if row.expected != 0 else row.found for row in comparison.terms}
    momenta = set(
        map(sp.Symbol, phase_space_of(*(own for row in values for own in (row.lhs, row.term))).momenta)
    )
    numeric = {row: value for row, value in values.items() if set(parameters(value, row.term)) <= momenta}
    if not numeric:
        return comparison
    columns = columns_on(data, [expr for row in numeric for expr in (row.term, row.lhs)], found)
    weights = {
        row: float(abs(complex(value)) * norm(columns[row.term]) / norm(columns[row.lhs]))
        for row, value in numeric.items()
    }
    rows = tuple(replace(row, weight=weights.get(row)) for row in comparison.terms)
    return _without_false_truncation(replace(comparison, terms=rows))


def _without_false_truncation(comparison: Comparison) -> Comparison:
    """A term that outweighs all that is kept is no correction."""
    if comparison.verdict != "truncation":
        return comparison
    for row in comparison.terms:
        kept = [own.weight for own in comparison.terms if own.lhs == row.lhs and own.status == "agrees"]
        if (
            row.status == "beyond the order"
            and row.weight
            and None not in kept
            and row.weight > sum(filter(None, kept))
        ):
            summary = f"Different: on this data, {to_text(row.term)} outweighs the terms that both have."
            return replace(comparison, verdict="different", summary=summary, order=None)
    return comparison
