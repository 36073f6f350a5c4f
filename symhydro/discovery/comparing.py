"""`compare`, for results and equations alike."""

from collections.abc import Iterable

from symhydro.theory.compare import align, compare_aligned
from symhydro.theory.comparison import Comparison


def compare(
    found: object,
    expected: object,
    *,
    tolerance: float = 0.05,
    given: object = None,
    fields: Iterable[str] | None = None,
) -> Comparison:
    """Compare two equations or systems term by term. The result is true when they agree.

    Args:
        found, expected: A result, text, a ``sympy.Eq`` or a list of them, in any arrangement.
        tolerance: The relative deviation allowed in each coefficient.
        given: Equations that may be used to rearrange both, such as the continuity equation.
        fields: The names in text that are fields. By default, those that are differentiated.
    """
    return compare_aligned(align(found, expected, given, fields), tolerance)
