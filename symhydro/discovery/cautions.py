"""What deserves a look before a frontier's chosen equation is trusted."""

from collections.abc import Iterator, Mapping, Sequence

from symhydro.algebra.fields import field_names
from symhydro.algebra.identities import linearly_dependent
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset
from symhydro.data.survey import find_spike
from symhydro.discovery.fitting import Found
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.discovery.rivals import rivals
from symhydro.discovery.time_budget import Searcher
from symhydro.discovery.tuning import Range, range_option
from symhydro.search.choice import SCHEME_FLOOR, Noise
from symhydro.support.errors import listing
from symhydro.support.language import option

POOR_FIT = 0.2


def cautions(
    frontier: Frontier,
    found: Mapping[int, Found],
    searcher: Searcher,
    *,
    automatic: bool,
    ranges: Mapping[str, Range],
    datasets: Sequence[Dataset],
) -> Iterator[str]:
    side, chosen = to_text(frontier.lhs), frontier.chosen
    unproven = listing(fit.size for fit in frontier if not fit.optimal)
    if searcher.interrupted:
        yield f"the search for {side} was interrupted. Sizes without proof: {unproven}."
    elif (
        not ranges and searcher.algorithm in ("exact", "brute_force") and not all(f.optimal for f in frontier)
    ):
        yield (
            f"the search for {side} ran out of time. Sizes without proof: {unproven}. "
            f"Raise {option('time_limit')}, or lower {option('max_terms')}."
        )
    if not chosen.size:
        if automatic or not frontier.fits:
            cause = "stands out from the noise" if frontier.noise_floor > 0.5 else "explains much of it"
            yield f"nothing fits {side}: no term of the grammar {cause}."
            yield from _spikes(frontier, datasets)
        else:
            yield f"no term is worth this penalty, so {side} = 0 was chosen. Lower the penalty."
        return

    regression, subset = found[chosen.size]
    noise = Noise(frontier.noise_floor, regression.independent_rows)
    if noise.misfit(frontier[-1].residual if not automatic else chosen.residual) > POOR_FIT:
        yield (
            f"nothing fits {side} well: the residual is {chosen.residual:.2f}"
            + f", of which noise explains {noise.floor:.2f}" * bool(noise.floor)
            + ". The grammar may lack a term, or the data may be too coarse."
        )
        yield from _spikes(frontier, datasets)
    elif not searcher.interrupted and (others := rivals(regression, subset, noise, searcher)):
        other = regression.fit(others[0])
        ours, theirs = (
            [to_text(t) for t in a.terms if t not in b.terms] for a, b in ((chosen, other), (other, chosen))
        )
        yield (
            f"the data cannot tell {listing(ours)} from {listing(theirs)}: {to_text(other.compact)} "
            f"fits about as well (residual {other.residual:.1e} against {chosen.residual:.1e}). "
            + _what_would_tell(chosen, other)
        )
    largest = chosen.size == frontier[-1].size < len(frontier.candidates)
    if automatic and largest and noise.misfit(chosen.residual) > SCHEME_FLOOR:
        yield (
            f"the equation for {side} is the largest searched. "
            f"Raise {option('max_terms')} to see if it is complete."
        )
    for name, value in chosen.parameters.items():
        position = ranges[name].position(value)
        if ranges[name].cut and position < 0.01:
            yield f"{name} = {value:.4g}, and no negative value was tried: {ranges[name].cut}"
        elif not 0.001 < position < 0.999:
            yield f"{name} = {value:.4g} lies at the end of its range. Widen it with {range_option(name)}."


def _what_would_tell(one: Fit, other: Fit) -> str:
    differing = set(one.terms) ^ set(other.terms)
    if linearly_dependent([*{*one.terms, *other.terms}]):
        return "These terms are tied by an identity, so no data can. Offer one of them less."
    if not field_names(*differing):
        return "They hold no field, so only a wider range in space or time would help."
    return "Another initial state would help."


def _spikes(frontier: Frontier, datasets: Sequence[Dataset]) -> Iterator[str]:
    for data in datasets:
        for name in set(field_names(frontier.lhs)) & set(data.fields):
            if spike := find_spike(data, name):
                place = listing(f"{axis} = {value:.6g}" for axis, value in spike.items())
                yield f"{name} has a spike at {place}. If it is a bad reading, set it to NaN."
