"""What deserves a look before a frontier's chosen equation is trusted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import field_names, is_field, t, time_order
from symhydro.algebra.identities import linearly_dependent
from symhydro.algebra.length import PLAIN, LengthOf, description_length
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import unknowns_in
from symhydro.data.dataset import Dataset, uncertainties_of
from symhydro.data.survey import Survey, find_spike
from symhydro.discovery.finding import Finding
from symhydro.discovery.frontier import Fit, Frontier, measured
from symhydro.discovery.prepared import FEWEST_POINTS
from symhydro.discovery.ranges import range_option
from symhydro.discovery.selector import Answer
from symhydro.grammar.moves import gathered_by_function
from symhydro.printing.tables import percent
from symhydro.selection.verdict import SHORT
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE, TERM, misfit_deviance
from symhydro.support.errors import listing
from symhydro.support.language import either, option

# Among more snapshots than this, what a sine leaves of random offsets shows them to be noise.
_FEW_OFFSETS = 12
# Beyond this, a solution misses more of the squared change than it gets.
_POOR_FORECAST = 0.5**0.5
_OFFER = "Offer those that you suspect, or leave out an early transient."
_MEASURE = "Add any field that was left out, or sample more finely."


def diagnosed(finding: Finding, answer: Answer) -> tuple[Finding, list[str]]:
    """With a verdict that allows for the doubts, and all warnings on it."""
    if finding.frontier.verdict == "none":
        finding = replace(finding, frontier=_never_at_rest(finding.frontier, answer), doubts=())
    else:
        finding = finding.doubted(*_doubts(finding, answer))
    return finding, [*_on_the_search(finding, answer), *_on_the_verdict(finding, answer), *finding.doubts]


def _plainly_moves(frontier: Frontier) -> bool:
    return frontier.noise_floor <= 0.5 and bool(frontier.unexplained)


def _never_at_rest(frontier: Frontier, answer: Answer) -> Frontier:
    """Where no term pays, an equation with none would still be false. The least bad one is shown."""
    if frontier.chosen.size or not (
        frontier.fits and answer.selector.options.automatic and _plainly_moves(frontier)
    ):
        return frontier
    fit = min(frontier, key=lambda own: TERM * own.size + misfit_deviance(own.residual))
    unexplained = max(fit.residual**2 - frontier.noise_floor**2, POOR_FIT**2) ** 0.5
    return replace(frontier, chosen=fit, unexplained=min(unexplained, frontier.unexplained), forecast=None)


def _on_the_search(finding: Finding, answer: Answer) -> Iterator[str]:
    frontier, clock = finding.frontier, answer.selector.clock
    side, chosen, ranges = to_text(frontier.lhs), frontier.chosen, finding.likelihood.candidates.ranges
    unproven = [fit.size for fit in frontier if not fit.optimal]
    sizes = f" Sizes without proof: {listing(unproven)}." * bool(unproven and not ranges)
    # Process noise is learnt from the equation, so it shows nothing that the equation comes down to it.
    is_whole = frontier.verdict == "consistent" and not finding.likelihood.has_process_noise
    if clock.interrupted:
        yield f"the search for {side} was interrupted.{sizes}"
    elif clock.missed:
        yield (
            f"the search for {side} ran out of time.{sizes} "
            f"Raise {option('time_limit')}, or lower {option('max_terms')}."
        )
    elif finding.exhausted and (not is_whole or answer.selector.options.effort < 1):
        yield f"the search for {side} used up its effort. Raise {option('effort')} to search further."
    for term, value in finding.held.items():
        yield f"the fit for {side} passes the bound of {to_text(term)}, which is held at {value:g}."
    for name, value in chosen.parameters.items():
        position = ranges[name].position(value) if name in ranges else 0.5
        if position < 0.01 and ranges[name].cut:
            yield f"{name} = {value:.4g}, and no negative value was tried: {ranges[name].cut}"
        elif not 0.001 < position < 0.999:
            yield f"{name} = {value:.4g} lies at the end of its range. Widen it with {range_option(name)}."


def _on_the_verdict(finding: Finding, answer: Answer) -> Iterator[str]:
    frontier, automatic = finding.frontier, answer.selector.options.automatic
    side, chosen = to_text(frontier.lhs), frontier.chosen
    if not chosen.size and not automatic and frontier.fits:
        yield f"no term is worth this penalty, so {side} = 0 was chosen. Lower the penalty."
    elif frontier.verdict == "none":
        yield _nothing_fits(frontier, answer)
        yield from _spikes(frontier, [survey.data for survey in answer.selector.prepared.surveys])
    elif frontier.verdict == "ambiguous":
        named = {*chosen.terms, *frontier.rivals[0].terms}
        others = dict.fromkeys(to_text(t) for fit in frontier.rivals for t in fit.terms if t not in named)
        yield cannot_tell(chosen, frontier.rivals[0]) + f" Further rivals have {listing(others)}." * bool(
            others
        )
    if frontier.verdict != "none" and frontier.unexplained > SMALL_SHARE:
        yield (
            f"the equation for {side} is approximate: {percent(frontier.unexplained)} of {side} is left "
            "that noise does not explain. "
            + (f"The grammar may lack a term. {_OFFER}" if automatic else "More terms may explain it.")
        )


def _left_of_the_variation(frontier: Frontier, surveys: Sequence[Survey]) -> float:
    """A misfit is a share of the left side. That of a constitutive law may be mostly an offset."""
    if not is_field(frontier.lhs):
        return frontier.unexplained
    extents = [survey[frontier.lhs.name] for survey in surveys]
    return frontier.unexplained * min((2 * own.peak / own.spread for own in extents if own.spread), default=1)


def _doubts(finding: Finding, answer: Answer) -> Iterator[str]:
    """Why an equation that fits may yet be wrong."""
    frontier, goodness, prepared = finding.frontier, finding.goodness, answer.selector.prepared
    side, chosen, automatic = to_text(frontier.lhs), frontier.chosen, answer.selector.options.automatic
    datasets, solved = [survey.data for survey in prepared.surveys], bool(goodness.ends)
    if goodness.hidden > POOR_FIT and frontier.unexplained <= SMALL_SHARE and not frontier.rivals:
        yield (
            f"the data tests the equation for {side} only weakly: the noise could hide a misfit of "
            f"{goodness.hidden:.0%} of {side}. Less noise, or more data, would help."
        )
    # From a noisy start, even the true law may lose a chaotic field within the horizon.
    if (frontier.forecast or 0) > _POOR_FORECAST and not prepared.is_noisy:
        yield (
            f"solved forward, the equation for {side} misses {frontier.forecast:.0%} of the change. "
            f"Compare its solution with the data to see where: {either('sh.solve(found, data)', '--solve')}."
        )
    if frontier.unexplained <= SMALL_SHARE < (left := _left_of_the_variation(frontier, prepared.surveys)):
        yield (
            f"{side} varies little beside its mean, and the equation leaves about {percent(min(left, 1))} of "
            f"that variation. Subtract a constant from {side}, and search again."
        )
    if goodness.aliased:
        yield (
            f"the grid barely resolves the data along {listing(goodness.aliased)}, so some signal was taken "
            f"for noise. The equation for {side} may be off by more than its error bars. If the data is "
            "clean, say so with scheme=WeakForm(noise=0) in Python."
        )
    elif prepared.may_be_ripples and not (solved or finding.by_least_squares):
        yield (
            f"what was taken for noise in {side} may be ripples or a simulation's own error. "
            f"Terms may then have been fitted to it. Compare with {option('method', 'least_squares')}."
        )
    if goodness.failing:
        yield (
            f"the equation for {side} fails on trajectory {listing(goodness.failing)}, and fits the others. "
            "Check that they share one law, or fit them separately."
        )
    if automatic and finding.largest and (frontier.unexplained or not finding.by_least_squares):
        yield (
            f"the equation for {side} is the largest searched. "
            f"Raise {option('max_terms')} to see if it is complete."
        )
    elif automatic and answer.library.grew and not finding.by_least_squares:
        yield from patchwork(chosen, solved=solved, length_of=answer.library.names.length_of)
        if solved and not answer.library.background and (series := unknowns_in(*chosen.terms)):
            yield (
                f"{listing(map(to_text, series))} has no closed form, and its many numbers can follow "
                "snapshots that obey another law. Check it on another run, or sample more often."
            )
    elif automatic and answer.library.grew:
        yield from _expansions(chosen, answer.library.names.length_of)
    if answer.library.grew and solved:
        yield from _drifts(frontier, datasets)
    if answer.library.grew:
        yield from _derived_in_time(chosen)
    if finding.by_least_squares and (frontier.noise_floor or finding.above_noise):
        yield from _limits_of_least_squares(frontier, datasets, finding.above_noise)


def _limits_of_least_squares(
    frontier: Frontier, datasets: Sequence[Dataset], above_noise: float | None
) -> Iterator[str]:
    """What a residual cannot show."""
    side, snapshots = to_text(frontier.lhs), min(len(data.t) for data in datasets)
    if above_noise and (frontier.unexplained <= SMALL_SHARE or any(map(uncertainties_of, datasets))):
        yield (
            f"no equation for {side} comes near the noise: χ² is {above_noise:.0f} times its degrees of "
            "freedom. The grammar may lack a term, or any errors that were given may be too small."
        )
    if snapshots < FEWEST_POINTS:
        yield (
            f"{side} rests on {snapshots} snapshots, and the error bars leave out the error of so coarse a "
            "derivative. Try fit_trajectories with a few terms."
        )


def patchwork(fit: Fit, *, solved: bool, length_of: LengthOf = description_length) -> Iterator[str]:
    """In noise, a few rare terms can follow any function. So can many plain ones, between few snapshots."""
    rare = [term for term in fit.terms if _is_rare(term, length_of)]
    if fit.size >= SHORT + (not rare[1:]) and (solved or rare):
        yield (
            f"the {fit.size} terms for {to_text(fit.lhs)} may stand in for fewer that were not tried. Check "
            "them on another run, or give a grammar with what you expect, such as an unknown function F(u)."
        )


def _is_rare(term: sp.Expr, length_of: LengthOf) -> bool:
    """A length leaves out the constants that were tuned, such as the exponent of u^1.9."""
    return length_of(term) > PLAIN or term.has(sp.Float)


def _expansions(fit: Fit, length_of: LengthOf) -> Iterator[str]:
    """Over the range of the data, a form and a few powers match any function to many digits."""
    for variable, terms in gathered_by_function(fit.terms):
        if len(terms) >= SHORT and any(_is_rare(term, length_of) for term in terms):
            yield (
                f"{listing(to_text(own, digits=3) for own in terms)} may be the expansion of a function "
                f"that was not tried. Check them on a wider range of {to_text(variable)}."
            )


def _drifts(frontier: Frontier, datasets: Sequence[Dataset]) -> Iterator[str]:
    """A random offset or gain is one number a snapshot, and some sine passes near a few numbers."""
    snapshots = sum(len(data.t) for data in datasets)
    for term in frontier.chosen.terms if snapshots <= _FEW_OFFSETS else ():
        for wave in (own for own in term.atoms(sp.sin, sp.cos) if own.free_symbols == {t}):
            if not field_names(wave) and (rest := term / wave) in (1, *frontier.lhs.atoms(AppliedUndef)):
                yield (
                    f"{snapshots} snapshots cannot tell {to_text(term)} from "
                    f"{'an offset' if rest == 1 else 'a gain'} that changes at random. More would help."
                )


def _derived_in_time(fit: Fit) -> Iterator[str]:
    terms = [term for term in fit.terms if field_names(term)]
    if time_order(fit.lhs) == 2 and terms and all(map(time_order, terms)):
        yield (
            f"each term for {to_text(fit.lhs)} has a time derivative, so the law may be of the first order, "
            f"perhaps with a static source. Try {option('lhs', to_text(fit.lhs)[:-1])}."
        )


def _nothing_fits(frontier: Frontier, answer: Answer) -> str:
    side = to_text(frontier.lhs)
    if not (frontier.chosen.size or _plainly_moves(frontier)):
        return (
            f"nothing fits {side}: no term of the grammar stands out from the noise. "
            "A longer run, or less noise, would help."
        )
    left = percent(frontier.unexplained)
    text = f"nothing fits {side} well: {left} of it is left that noise does not explain."
    if answer.library.grew and not answer.selector.clock.missed:
        from symhydro.discovery.growth.known import what_is_known

        return " ".join(filter(None, [text, *what_is_known(frontier.lhs, answer), _MEASURE]))
    first = time_order(frontier.lhs) == 1 and side.endswith("_t") and side.isidentifier()
    waves = f" If it carries waves, try {option('lhs', side + 't')}." * first
    return f"{text} The grammar may lack a term, or the data may be too coarse. {_MEASURE}{waves}"


def cannot_tell(chosen: Fit, other: Fit) -> str:
    ours, theirs = (
        [to_text(t) for t in a.terms if t not in set(b.terms)] for a, b in ((chosen, other), (other, chosen))
    )
    doubt = (
        f"{listing(ours)} from {listing(theirs)}"
        if ours and theirs
        else f"whether {listing(ours + theirs)} belongs"
    )
    if linearly_dependent([*{*chosen.terms, *other.terms}]):
        remedy = "These terms are tied by an identity, so no data can. Offer one of them less."
    elif not (ours and theirs):
        remedy = "Less noise, or more data, would help."
    elif not field_names(*set(chosen.terms) ^ set(other.terms)):
        remedy = "They hold no field, so only a wider range in space or time would help."
    else:
        remedy = "Another initial state would help."
    return f"the data cannot tell {doubt}: {to_text(measured(other))} is about as likely. {remedy}"


def _spikes(frontier: Frontier, datasets: Sequence[Dataset]) -> Iterator[str]:
    for data in datasets:
        for name in set(field_names(frontier.lhs)) & set(data.fields):
            if spike := find_spike(data, name):
                place = listing(f"{axis} = {value:.6g}" for axis, value in spike.items())
                yield f"{name} has a spike at {place}. If it is a bad reading, set it to NaN."
