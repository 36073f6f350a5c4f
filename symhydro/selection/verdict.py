"""Whether to believe an equation."""

from typing import Literal

from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT

Verdict = Literal["consistent", "approximate", "ambiguous", "none"]

# More terms than this may be the expansion of one that was not tried.
SHORT = 4
# An equation that scores within this of the best is less than 20 times less likely.
RIVAL_MARGIN = 6.0
# One that is longer is less simple, and is a rival only if it all but wins.
LONGER_MARGIN = 2.5


def verdict_on(size: int, unexplained: float, has_rival: bool) -> Verdict:
    """``unexplained`` is the share of the field's change that neither equation nor noise accounts for."""
    if not size or unexplained > POOR_FIT:
        return "none"
    if has_rival:
        return "ambiguous"
    return "approximate" if unexplained > NEARLY_EXACT else "consistent"
