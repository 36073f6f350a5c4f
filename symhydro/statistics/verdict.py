"""Whether to believe an equation."""

from collections.abc import Callable, Sequence
from math import hypot, sqrt
from statistics import NormalDist
from typing import Literal, TypeVar

from symhydro.search.choice import NEARLY_EXACT

Verdict = Literal["consistent", "approximate", "ambiguous", "none"]
_Equation = TypeVar("_Equation")

# Of the left side: a rest above this share gets a warning, and a term below it is a correction.
SMALL_SHARE = 0.01
# With more than this share of the left side unexplained, an equation explains nothing.
POOR_FIT = 0.2
# More terms than this may be the expansion of one that was not tried.
SHORT = 4
# The chance that noise alone puts some false term into an equation.
FALSE_TERM_CHANCE = 0.002
# An equation within this of the best, in χ² and the price of its terms, is less than 20 times less likely.
RIVAL_MARGIN = 6.0
# One that only adds terms is less simple, and is a rival only if it all but wins.
LARGER_MARGIN = 2.5
# Where a misfit is left, a rival leaves at most this many times as much.
ABOUT_AS_WELL = 1.1
# A systematic rest counts as this many independent errors, however finely it is sampled.
MISFIT_FEATURES = 10
# A model of the noise that is further off than this in variance has the wrong shape too.
LEAST_SCALE = 0.5
# Below this χ² for each degree of freedom, the noise was overrated.
OVERRATED = 0.8
# A model of the noise is trusted to this share of the variance: a plain one, and one with correlations.
_TRUST = {False: 0.3, True: 0.7}
_STANDARD_ERRORS = 3.5


def price_of_a_number(tried: int) -> float:
    """The χ² that the luckiest of so many false terms gains only by a rare chance."""
    return NormalDist().inv_cdf(FALSE_TERM_CHANCE / tried / 2) ** 2


def allowed_chi2(dof: int, noise_count: float, *, correlated: bool) -> float:
    """The largest χ² that noise accounts for, if it was itself estimated from ``noise_count`` values."""
    return dof * (1 + hypot(_TRUST[correlated], _STANDARD_ERRORS * sqrt(2 / max(dof, 1) + 2 / noise_count)))


def champion(ranked: Sequence[_Equation], lead: Callable[[_Equation, _Equation], float]) -> _Equation:
    """The simplest comes first. Leads need not be transitive, so each other one challenges twice."""
    best, *others = ranked
    for other in [*others, *others[:-1]]:
        if other is not best and lead(other, best) > 0:
            best = other
    return best


def verdict_on(size: int, unexplained: float, has_rival: bool) -> Verdict:
    """``unexplained`` is the share of the left side that neither the equation nor the noise accounts for."""
    if not size or unexplained > POOR_FIT:
        return "none"
    if has_rival:
        return "ambiguous"
    return "approximate" if unexplained > NEARLY_EXACT else "consistent"
