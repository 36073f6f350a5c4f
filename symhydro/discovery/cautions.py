"""What deserves a look before a frontier's chosen equation is trusted."""

from collections.abc import Iterator, Sequence
from math import inf

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import COORDINATES, as_jet, field_names, t, time_order
from symhydro.algebra.identities import linearly_dependent
from symhydro.algebra.terms import gradient_order
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, uncertainties_of
from symhydro.data.survey import find_spike
from symhydro.discovery.frontier import Fit, Frontier, measured
from symhydro.discovery.judgement import Finding
from symhydro.discovery.screening import FEWEST_POINTS
from symhydro.discovery.time_budget import Searcher
from symhydro.discovery.tuning import range_option
from symhydro.printing.tables import percent
from symhydro.statistics.verdict import POOR_FIT, SHORT, SMALL_SHARE
from symhydro.support.errors import listing
from symhydro.support.language import option

# Among more snapshots than this, what a sine leaves of random offsets shows them to be noise.
_FEW_OFFSETS = 12


def cautions(
    finding: Finding, searcher: Searcher, datasets: Sequence[Dataset], *, automatic: bool
) -> Iterator[str]:
    frontier, judgement, ranges = finding.frontier, finding.judgement, finding.tuning.ranges
    side, chosen = to_text(frontier.lhs), frontier.chosen
    unproven = [fit.size for fit in frontier if not fit.optimal]
    if searcher.interrupted:
        yield f"the search for {side} was interrupted. Sizes without proof: {listing(unproven)}."
    elif finding.ran_out:
        sizes = f" Sizes without proof: {listing(unproven)}." * bool(unproven and not ranges)
        yield (
            f"the search for {side} ran out of time.{sizes} "
            f"Raise {option('time_limit')}, or lower {option('max_terms')}."
        )
    if not chosen.size and not automatic and frontier.fits:
        yield f"no term is worth this penalty, so {side} = 0 was chosen. Lower the penalty."
        return
    if frontier.verdict == "none":
        yield _nothing_fits(frontier, not finding.tuning.library.lengths)
        yield from _spikes(frontier, datasets)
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
            + ("The grammar may lack a term." if automatic else "More terms may explain it.")
        )
    elif judgement and judgement.hidden > POOR_FIT and frontier.verdict in ("consistent", "approximate"):
        yield (
            f"the data tests the equation for {side} only weakly: the noise could hide a misfit of "
            f"{judgement.hidden:.0%} of {side}. Less noise, or more data, would help."
        )
    if judgement and judgement.aliased:
        yield (
            f"the grid barely resolves the data along {listing(judgement.aliased)}, so some signal was taken "
            f"for noise. The equation for {side} may be off by more than its error bars. If the data is "
            "clean, say so with scheme=WeakForm(noise=0) in Python."
        )
    elif judgement and judgement.unsure_of_noise and frontier.verdict != "none":
        yield (
            f"what was taken for noise in {side} may be ripples or a simulation's own error. "
            f"Terms may then have been fitted to it. Compare with {option('method', 'least_squares')}."
        )
    if judgement and judgement.failing:
        failing = listing(judgement.failing)
        yield f"the equation for {side} fails on trajectory {failing}, and fits the others."
    from_a_menu = judgement and judgement.ends and finding.tuning.library.lengths
    largest = chosen.size and finding.plain[-1].size <= chosen.size < len(frontier.candidates)
    if automatic and largest and (frontier.unexplained or judgement):
        yield (
            f"the equation for {side} is the largest searched. "
            f"Raise {option('max_terms')} to see if it is complete."
        )
    elif automatic and from_a_menu and chosen.size > SHORT:
        yield (
            f"the {chosen.size} terms for {side} may stand in for a function, and few snapshots show none. "
            "More snapshots would help, or a grammar with the terms that you expect."
        )
    elif automatic and judgement and finding.tuning.library.lengths:
        yield from patchwork(chosen)
    if from_a_menu:
        yield from _drifts(frontier, datasets)
        yield from _ill_posed(chosen)
        yield from _derived_in_time(chosen)
    for term, value in finding.held.items():
        yield f"the fit for {side} passes the bound of {to_text(term)}, which is held at {value:g}."
    for name, value in chosen.parameters.items():
        position = ranges[name].position(value)
        if ranges[name].cut and position < 0.01:
            yield f"{name} = {value:.4g}, and no negative value was tried: {ranges[name].cut}"
        elif not 0.001 < position < 0.999:
            yield f"{name} = {value:.4g} lies at the end of its range. Widen it with {range_option(name)}."
    if not judgement or finding.rejected:
        yield from _limits_of_least_squares(frontier, datasets, finding.rejected)


def _limits_of_least_squares(
    frontier: Frontier, datasets: Sequence[Dataset], misfit: float | None
) -> Iterator[str]:
    """What a residual cannot show. ``misfit`` is the least χ²/dof, if the likelihood rejected all."""
    side, snapshots = to_text(frontier.lhs), min(len(data.t) for data in datasets)
    if frontier.verdict == "none" or not (frontier.noise_floor or misfit):
        return
    if misfit and (frontier.unexplained <= SMALL_SHARE or any(map(uncertainties_of, datasets))):
        cause = (
            f": χ² is {misfit:.0f} times its degrees of freedom"
            if 2 <= misfit < inf
            else " between snapshots"
        )
        yield (
            f"no equation for {side} comes near the noise{cause}. "
            "The grammar may lack a term, or any errors that were given may be too small."
        )
    if snapshots < FEWEST_POINTS:
        yield (
            f"{side} rests on {snapshots} snapshots, and the error bars leave out the error of so coarse a "
            "derivative. Try fit_trajectories with a few terms."
        )


def patchwork(fit: Fit) -> Iterator[str]:
    """In noise, a closed form and a few powers can follow any function of a coordinate or a field."""
    formed = {gradient_order(term) for term in fit.terms if _has_a_form_of_a_field(term)}
    for order in sorted(formed) if fit.size > SHORT else ():
        if len(alike := [term for term in fit.terms if gradient_order(term) == order]) > 2:
            yield (
                f"{listing(map(to_text, alike))} may stand in for one function of a field. "
                "To see its shape, give a grammar with an unknown function, such as F(u)."
            )
    for axis in COORDINATES.values():
        operands: dict[sp.Expr, list[sp.Expr]] = {}
        for term in fit.terms:
            shape = sp.Mul(*(own for own in sp.Mul.make_args(term) if not field_names(own) and own.has(axis)))
            operands.setdefault(term / shape, []).append(shape)
        for operand, shapes in operands.items():
            if len(shapes) > 2 and not all(own.is_polynomial(axis) for own in shapes):
                unknown = to_text(sp.Function("V")(axis) * operand)
                yield (
                    f"{listing(to_text(own * operand) for own in shapes)} may stand in for one function of "
                    f"{axis}. To see its shape, give a grammar with {unknown}."
                )


def _has_a_form_of_a_field(term: sp.Expr) -> bool:
    """Such as sin(u) or 1/(1 + u²), and unlike a power of u or of |u|."""
    calls = [
        own for own in term.atoms(sp.Function) if not isinstance(own, AppliedUndef | sp.Abs | sp.conjugate)
    ]
    sums = [own.base for own in term.atoms(sp.Pow) if own.base.is_Add]
    return any(field_names(own) for own in [*calls, *sums])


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


def _ill_posed(fit: Fit) -> Iterator[str]:
    """A law of the first order implies one of the second, whose free first rate makes it the easier fit."""
    side, jets = as_jet(fit.lhs), [as_jet(term) for term in fit.terms]
    if not side or side.orders != (2, 0) or not all(jet and jet.field == side.field for jet in jets):
        return
    from symhydro.theory.transforms.stability import is_well_posed  # Slow to import, and seldom needed.

    frequency, wave = sp.Dummy(), sp.Dummy(real=True)
    terms = (
        value * (-sp.I * frequency) ** jet.orders[0] * (sp.I * wave) ** jet.orders[1]
        for jet, (term, value) in zip(filter(None, jets), fit.coefficients.items(), strict=True)
        if fit.weights[term] > POOR_FIT
    )
    if is_well_posed(sp.expand(frequency**2 + sp.Add(*terms)), frequency, [wave]) is False:
        yield (
            f"the equation for {side.name} is ill posed: short waves grow without bound. It may only follow "
            f"from a law of the first order. Try {option('lhs', side.shifted(0, -1).name)}."
        )


def _nothing_fits(frontier: Frontier, hint: bool) -> str:
    side = to_text(frontier.lhs)
    waves = f" If it carries waves, try {option('lhs', side + 't')}."
    waves *= hint and time_order(frontier.lhs) == 1 and side.endswith("_t") and side.isidentifier()
    if frontier.chosen.size:
        return (
            f"nothing fits {side} well: {percent(frontier.unexplained)} of it is left that noise does not "
            f"explain. The grammar may lack a term, or the data may be too coarse.{waves}"
        )
    if frontier.noise_floor > 0.5 or not frontier.unexplained:
        return f"nothing fits {side}: no term of the grammar stands out from the noise."
    return f"nothing fits {side}: no term of the grammar explains much of it.{waves}"


def cannot_tell(chosen: Fit, other: Fit) -> str:
    ours, theirs = (
        [to_text(t) for t in a.terms if t not in set(b.terms)] for a, b in ((chosen, other), (other, chosen))
    )
    doubt = (
        f"{listing(ours)} from {listing(theirs)}"
        if ours and theirs
        else f"whether {listing(ours + theirs)} belongs"
    )
    if chosen.chi2 is None or other.chi2 is None:
        figures = f"residual {other.residual:.1e} against {chosen.residual:.1e}"
    else:
        figures = f"χ² = {other.chi2:.1f} against {chosen.chi2:.1f}"
    if linearly_dependent([*{*chosen.terms, *other.terms}]):
        remedy = "These terms are tied by an identity, so no data can. Offer one of them less."
    elif not (ours and theirs):
        remedy = "Less noise, or more data, would help."
    elif not field_names(*set(chosen.terms) ^ set(other.terms)):
        remedy = "They hold no field, so only a wider range in space or time would help."
    else:
        remedy = "Another initial state would help."
    return (
        f"the data cannot tell {doubt}: {to_text(measured(other))} fits about as well ({figures}). {remedy}"
    )


def _spikes(frontier: Frontier, datasets: Sequence[Dataset]) -> Iterator[str]:
    for data in datasets:
        for name in set(field_names(frontier.lhs)) & set(data.fields):
            if spike := find_spike(data, name):
                place = listing(f"{axis} = {value:.6g}" for axis, value in spike.items())
                yield f"{name} has a spike at {place}. If it is a bad reading, set it to NaN."
