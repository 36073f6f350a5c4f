"""Whether the misfit of a reversible equation is damping.

No reversible term can stand in for a viscosity, and its form and sign are known beforehand. So it is one
hypothesis, and need not gain as much as the best of many terms must.
"""

from statistics import NormalDist

from symhydro.algebra.fields import as_jet, derivative, field
from symhydro.algebra.sign_changes import SignChanges
from symhydro.discovery.fitting import Found
from symhydro.search import Subset
from symhydro.search.choice import Noise
from symhydro.statistics.verdict import FALSE_TERM_CHANCE, SMALL_SHARE

_STANDARD_ERRORS = -NormalDist().inv_cdf(FALSE_TERM_CHANCE)
# A smaller rest is for the likelihood to judge.
_ABOVE_THE_NOISE = 10


def with_viscosity(found: Found) -> Subset | None:
    """The equation with a viscosity, if the data asks for one. Another of its terms may then be exchanged."""
    regression, subset = found
    side, terms = regression.lhs, list(regression.terms)
    jet = as_jet(side)
    floor = regression.noise_of([subset]).floor
    if not jet or jet.orders != (1, 0) or subset.residual < max(3 * SMALL_SHARE, _ABOVE_THE_NOISE * floor):
        return None
    viscous = derivative(field(jet.field), (0, 2))
    if viscous not in terms or not SignChanges(side, [terms[c] for c in subset.columns]).broken_by(viscous):
        return None
    place = terms.index(viscous)
    columns = {*subset.columns, place}
    exchanged = (
        columns - {column} | {other}
        for column in subset.columns
        for _, other in regression.described.replacements(sorted(columns), column, 3)
    )
    best = min(
        (tuple(sorted(own)) for own in [columns, *exchanged] if len(own) == len(columns)), key=regression.cost
    )
    result = Subset(best, *regression.least_squares(best), optimal=False)
    fit = regression.fit(result, Noise())
    holds = regression.held_out(best) < regression.held_out(subset.columns)
    return (
        result if holds and fit.coefficients[viscous].real > _STANDARD_ERRORS * fit.errors[viscous] else None
    )
