"""Remarks on a chain: the terms that its spacing would give, and how a non-local term takes its ends."""

from collections.abc import Iterator, Sequence

from symhydro.algebra.fields import as_jet, field_names, is_nonlocal
from symhydro.algebra.text import to_text
from symhydro.data.dataset import Dataset, axes_of
from symhydro.data.survey import Survey
from symhydro.discovery.frontier import Fit
from symhydro.numerics.multipliers import open_axes
from symhydro.support.errors import listing

# The next lattice term, and the noise, move the coefficient by up to this share.
_NEAR = 0.2


def lattice_remarks(fit: Fit, datasets: Sequence[Dataset]) -> Iterator[str]:
    """The narrowest central difference of order n adds h²∂ⁿ⁺² times n/24, or (n + 3)/24 if n is odd."""
    jets = {jet: term for term in fit.terms if (jet := as_jet(term))}
    for jet, term in jets.items():
        for index, axis in list(enumerate(axes_of(datasets[0])))[1:]:
            order = jet.orders[index]
            higher = jets.get(jet.shifted(index, 2))
            if higher is None or order != sum(jet.orders) or not order or not axis.uniform:
                continue
            share = (order + 3 * (order % 2)) / 24
            ratio = fit.coefficients[higher] / fit.coefficients[term] / (share * axis.step**2)
            if abs(ratio - 1) < _NEAR:
                yield (
                    f"{to_text(higher)} has about h²/{1 / share:.3g} times the coefficient of "
                    f"{to_text(term)}, as on a lattice of the grid's spacing h = {axis.step:.4g}. "
                    "On a chain that is physics. Elsewhere it is the error of the simulation."
                )


def remarks_on_ends(fit: Fit, surveys: Sequence[Survey]) -> Iterator[str]:
    terms = list(filter(is_nonlocal, fit.terms))
    if terms and (axes := {axis for own in surveys for axis in open_axes(own, field_names(*terms))}):
        names = listing(to_text(own, digits=3) for own in terms)
        yield (
            f"The ends of {listing(sorted(axes))} do not meet. For {names}, "
            "the field was mirrored half a step beyond each."
        )
