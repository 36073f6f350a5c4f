"""A misfit: the share of a field's change that neither an equation nor the noise accounts for."""

from math import hypot, log, sqrt
from statistics import NormalDist
from typing import Any

import numpy as np

# Below this, a misfit measures our own quadrature and not the equation.
SCHEME_FLOOR = 1e-6
# Below this, it may be the error of whatever made the data.
NEARLY_EXACT = 1e-4
# Above this it gets a warning. A term that weighs less is a correction.
SMALL_SHARE = 0.01
# With more than this, an equation explains nothing.
POOR_FIT = 0.2
# The noise floor is itself an estimate. Its square is allowed this factor.
FLOOR_MARGIN = 1.5
# In χ², the usual penalty of a term: about what the luckiest of twenty false ones gains by a rare chance.
TERM = 15.0
# A misfit is smooth, and counts as this many independent values however finely it is sampled. That is a
# convention. With it, a term earns its usual penalty by dividing the misfit by 2.5.
MISFIT_FEATURES = 8
# In χ², how unlikely a misfit as large as the whole change is beforehand: two terms' worth. So an equation
# that barely fits takes a term more readily.
_LARGE_MISFIT = 30.0
# The chance that noise alone puts some false term into an equation.
_FALSE_TERM_CHANCE = 0.002
# A model of the noise that is further off than this in variance has the wrong shape too.
LEAST_SCALE = 0.5
# A model of the noise is trusted to this share of the variance: a plain one, and one with correlations.
_TRUST = {False: 0.3, True: 0.7}
# By which χ² may pass its mean. Chance does so once in four thousand runs.
_STANDARD_ERRORS = 3.5


def chance_gain(tried: int) -> float:
    """The χ² that the luckiest of so many false terms gains only by a rare chance."""
    return NormalDist().inv_cdf(_FALSE_TERM_CHANCE / tried / 2) ** 2


def allowed_chi2(dof: float, noise_count: float, *, correlated: bool) -> float:
    """The largest χ² that noise accounts for, if it was itself estimated from ``noise_count`` values."""
    return dof * (1 + hypot(_TRUST[correlated], _STANDARD_ERRORS * sqrt(2 / max(dof, 1) + 2 / noise_count)))


def log_misfit(share: Any) -> Any:
    """Of a number or an array. What lies below `NEARLY_EXACT` counts half."""
    logarithm = np.log(np.maximum(share, SCHEME_FLOOR))
    return (logarithm + np.maximum(logarithm, log(NEARLY_EXACT))) / 2


def in_terms(share: Any) -> Any:
    """The cost of a small misfit, in the usual penalties of a term."""
    return 2 * MISFIT_FEATURES * log_misfit(share) / TERM


def misfit_deviance(share: Any) -> Any:
    """−2 log of the probability of such a misfit, whose size is not known beforehand, up to a constant."""
    return 2 * MISFIT_FEATURES * log_misfit(share) + _LARGE_MISFIT * np.minimum(share, 1)
