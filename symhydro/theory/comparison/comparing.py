"""A result held against a law, with its error bars."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from symhydro.algebra.error_bars import moved_systems
from symhydro.theory.comparison.alignment import Aligned, align, compare_aligned, folded
from symhydro.theory.comparison.term_table import Comparison
from symhydro.theory.comparison.waves import linear_sides

# A deviation from this many standard errors on is no accident of the noise.
_STANDARD_ERRORS = 3


def compared(
    found: object,
    expected: object,
    tolerance: float,
    given: object = None,
    about: Mapping[str, object] | None = None,
    fields: Iterable[str] | None = None,
    momenta: Sequence[str] = (),
) -> Comparison:
    pairs = [[own, expected] for own in [found, *moved_systems(found)]]
    if about is not None:
        pairs = [list(linear_sides(one, other, about, fields)) for one, other in pairs]
    sides, *moved = (align(one, other, given, fields, momenta=momenta) for one, other in pairs)
    comparison = compare_aligned(sides, tolerance, moved)
    if not comparison and getattr(found, "settings", {}).get("method") == "likelihood":
        comparison = _within_errors(comparison, sides, moved)
    return folded(comparison, sides.phase)


def _within_errors(comparison: Comparison, sides: Aligned, moved: Sequence[Aligned]) -> Comparison:
    """Noise is no disagreement. If it accounts for every deviation, the tolerance widens to cover them."""
    differing = [row for row in comparison.terms if row.status == "differs"]
    if not differing or not all(
        row.deviation and abs(complex(row.found - row.expected)) <= _STANDARD_ERRORS * (row.error or 0)
        for row in differing
    ):
        return comparison
    widest = 1.001 * max(abs(row.deviation or 0) for row in differing)
    if widest >= 1 or not (wider := compare_aligned(sides, widest, moved)):
        return comparison
    summary = f"{wider.summary} That is within {_STANDARD_ERRORS} standard errors."
    return replace(wider, summary=summary)
