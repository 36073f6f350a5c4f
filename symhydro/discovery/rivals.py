"""The verdict of least squares, and the other equations that fit about as well as its chosen one."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from symhydro.algebra.length import RARER
from symhydro.discovery.fitting import Found, Regression
from symhydro.discovery.frontier import Frontier
from symhydro.discovery.time_budget import Searcher
from symhydro.search import Subset
from symhydro.search.choice import SCHEME_FLOOR, Noise
from symhydro.statistics.verdict import ABOUT_AS_WELL, NEARLY_EXACT, POOR_FIT, SMALL_SHARE, verdict_on

# A tiny rest may be rounding, which a leading term's twin amplifies up to this much more.
_LOUDER = 5.0


def assessed(
    frontier: Frontier, found: Mapping[int, Found], searcher: Searcher, *, automatic: bool
) -> Frontier:
    chosen = frontier.chosen
    if not chosen.size:
        return replace(frontier, verdict="none", unexplained=Noise(frontier.noise_floor).misfit(1.0))
    regression, subset = found[chosen.size]
    noise = Noise(frontier.noise_floor, regression.independent_rows)
    unexplained = noise.misfit(chosen.residual)
    # An equation that was cut short on request is still a part of one that fits.
    least = unexplained if automatic else min(noise.misfit(frontier[-1].residual), unexplained)
    others = [] if least > POOR_FIT or searcher.interrupted else rivals(regression, subset, noise, searcher)
    return replace(
        frontier,
        verdict=verdict_on(
            chosen.size, unexplained if least > POOR_FIT else min(unexplained, POOR_FIT), bool(others)
        ),
        unexplained=unexplained if unexplained > SCHEME_FLOOR else 0.0,
        rivals=tuple(replace(regression.fit(other, noise), optimal=False) for other in others),
    )


def rivals(regression: Regression, chosen: Subset, noise: Noise, searcher: Searcher) -> list[Subset]:
    """For each term, the best equation of the same size without it; and the best with none of the terms.

    That last one may be larger by a term: one soliton obeys both its own equation and plain advection.
    """
    limit = (max(ABOUT_AS_WELL * chosen.residual, SCHEME_FLOOR) ** 2 + noise.chance_gain / 4) ** 0.5
    limit = max(limit, min(3 * chosen.residual, NEARLY_EXACT))
    exact = noise.misfit(chosen.residual) < NEARLY_EXACT
    exclusions = [({column}, chosen.size) for column in chosen.columns]
    weights = {
        c: regression.weight(c, value) for c, value in zip(chosen.columns, chosen.coefficients, strict=True)
    }

    def limit_without(excluded: Collection[int]) -> float:
        leading = any(weights[column] > SMALL_SHARE for column in excluded)
        return max(limit, min(_LOUDER * chosen.residual, SMALL_SHARE / 10)) if leading else limit

    found: dict[tuple[int, ...], Subset] = {}
    for excluded, size in [*exclusions, (set(chosen.columns), chosen.size + exact)]:
        rest = [column for column in range(len(regression.terms)) if column not in excluded]
        most = limit_without(excluded)
        if rest and regression.least_squares(rest)[1] <= most:
            near = [s for s in searcher.best(regression, rest, size).values() if s.residual <= most]
            found |= {subset.columns: subset for subset in near[:1]}
    for column in chosen.columns if regression.lengths else ():  # The best may be rare, and hide a plain one.
        others = [
            own for _, own in regression.described.replacements(chosen.columns, column, len(regression.terms))
        ]
        plain = [own for own in others if regression.lengths[own] <= regression.lengths[column] + RARER]
        for other in {*others[:3], *plain[:3]}:
            columns = tuple(sorted({*chosen.columns, other} - {column}))
            values, residual = regression.least_squares(columns)
            if (
                columns != chosen.columns
                and len(columns) == chosen.size
                and residual <= limit_without([column])
            ):
                found[columns] = Subset(columns, values, residual, False)
    return sorted(found.values(), key=lambda subset: (subset.size, subset.residual))
