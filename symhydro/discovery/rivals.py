"""Other equations that fit about as well as the chosen one."""

from symhydro.discovery.fitting import Regression
from symhydro.discovery.time_budget import Searcher
from symhydro.search import Subset
from symhydro.search.choice import SCHEME_FLOOR, Noise

_ABOUT_AS_WELL = 1.1
# Below this, two residuals a few times apart may both be the error of whatever made the data.
_NEARLY_EXACT = 1e-4


def rivals(regression: Regression, chosen: Subset, noise: Noise, searcher: Searcher) -> list[Subset]:
    """For each term, the best equation of the same size without it; and the best with none of the terms.

    That last one may be larger by a term: one soliton obeys both its own equation and plain advection.
    """
    limit = (max(_ABOUT_AS_WELL * chosen.residual, SCHEME_FLOOR) ** 2 + noise.chance_gain / 4) ** 0.5
    limit = max(limit, min(3 * chosen.residual, _NEARLY_EXACT))
    exact = noise.misfit(chosen.residual) < _NEARLY_EXACT
    exclusions = [({column}, chosen.size) for column in chosen.columns]
    found: dict[tuple[int, ...], Subset] = {}
    for excluded, size in [*exclusions, (set(chosen.columns), chosen.size + exact)]:
        rest = [column for column in range(len(regression.terms)) if column not in excluded]
        if rest and regression.least_squares(rest)[1] <= limit:
            near = [s for s in searcher.best(regression, rest, size).values() if s.residual <= limit]
            found |= {subset.columns: subset for subset in near[:1]}
    return sorted(found.values(), key=lambda subset: (subset.size, subset.residual))
