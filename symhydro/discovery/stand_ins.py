"""On a misfit, least squares favours a false term that also makes up for some of the terms left out."""

from collections.abc import Mapping, Sequence
from math import log, sqrt

from symhydro.algebra.length import PLAIN, RARER
from symhydro.discovery.fitting import Found, Regression
from symhydro.search import Subset
from symhydro.search.choice import TERM_FACTOR
from symhydro.statistics.verdict import MISFIT_FEATURES

# A larger equation is finer if it divides the rest by this.
FINER = 2.0
# In terms: the standard error of a cost, since a misfit has so few features.
_COST_ERROR = 1 / sqrt(2 * MISFIT_FEATURES) / log(TERM_FACTOR)
# Of the left side.
_MINOR = 0.2

Columns = tuple[int, ...]


def without_stand_ins(found: Mapping[int, Found], size: int, *, may_shrink: bool) -> Found:
    """The equation of this size whose terms are the likeliest to be true. It may not fit best."""
    regression = found[size][0]
    columns = _plainest(regression, _lasting(found, size))
    if may_shrink and size - 1 in found:
        columns = _less_a_rare_term(regression, columns)
    own, subset = found[len(columns)]
    if own is regression and columns == subset.columns:
        return own, subset
    return regression, Subset(columns, *regression.least_squares(columns), False, subset.lower_bound)


def _lasting(found: Mapping[int, Found], size: int) -> Columns:
    """A true term stays when the equation is refined. If one does not, take the finer equation's terms."""
    regression, columns = found[size][0], found[size][1].columns
    costs = {subset.columns: own.cost(subset.columns) for own, subset in found.values() if subset.size > size}
    larger = min(costs, key=costs.__getitem__, default=columns)
    if FINER * regression.held_out(larger) >= regression.held_out(columns):
        return columns
    keeping = regression.described.thinned({*columns, *larger}, columns)[len(larger)]
    if regression.cost(keeping) < costs[larger] + _COST_ERROR:
        return columns
    part = regression.described.thinned(larger)[size]
    will_do = (
        set(columns) - set(part) <= _minor(regression, columns)
        and regression.spent(part) <= regression.spent(columns) + RARER
        and regression.cost(part) < regression.cost(columns) + 1
    )
    return part if will_do else columns


def _plainest(regression: Regression, columns: Columns) -> Columns:
    """Of the exchanges of a minor term for a plainer one, the best within one standard error of the cost."""
    exchanged = {
        tuple(sorted({*columns, other} - {column}))
        for column in _minor(regression, columns)
        for _, other in regression.described.replacements(columns, column, 3)
    }
    most = regression.spent(columns) - RARER
    plainer = [own for own in exchanged if len(own) == len(columns) and regression.spent(own) < most]
    return _within_an_error(regression, columns, plainer)


def _less_a_rare_term(regression: Regression, columns: Columns) -> Columns:
    """A minor term that is not plain must earn its place by one standard error of the cost."""
    rare = [column for column in _minor(regression, columns) if regression.lengths[column] > PLAIN]
    fewer = [tuple(own for own in columns if own != column) for column in sorted(rare)]
    return _within_an_error(regression, columns, fewer)


def _within_an_error(regression: Regression, columns: Columns, simpler: Sequence[Columns]) -> Columns:
    best = min(simpler, key=regression.cost, default=columns)
    return best if regression.cost(best) < regression.cost(columns) + _COST_ERROR else columns


def _minor(regression: Regression, columns: Columns) -> set[int]:
    pairs = zip(columns, regression.least_squares(columns)[0], strict=True)
    return {column for column, value in pairs if regression.weight(column, value) < _MINOR}
