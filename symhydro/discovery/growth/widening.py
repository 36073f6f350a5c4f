"""One form of equation: it is searched, and screened about its answer, in turn."""

from collections.abc import Sequence

from symhydro.algebra.text import to_text
from symhydro.algebra.vectors import components
from symhydro.discovery.coarse import past_origins
from symhydro.discovery.finding import Finding
from symhydro.discovery.growth.screener import Screener
from symhydro.discovery.growth.series import Proposal, answer_among
from symhydro.discovery.library import Library
from symhydro.discovery.selector import Answer, Selector
from symhydro.support.errors import InputError

# A further term may show only beside another that was itself proposed. Few equations need three rounds.
_MOST_WIDENINGS = 3


def with_given_functions(selector: Selector, library: Library, steps: list[str]) -> Answer:
    """The grammar is searched as it is. Only its functions take shape."""
    for side in library.candidates:
        if len(components(side)) > 1:
            raise InputError(f"{to_text(side)} is a vector. Fit unknown functions to one component.")
    screener = Screener(selector, library, steps)
    proposals = [screener.on_the_sample(side) for side in library.candidates]
    return widened_answer(proposals, screener, selector, library)


def widened_answer(
    proposals: Sequence[Proposal], screener: Screener, selector: Selector, library: Library
) -> Answer:
    def searched(selector: Selector, proposals: Sequence[Proposal], earlier: Sequence[Finding]) -> Answer:
        candidates = (own for proposal in proposals for own in proposal.candidates)
        if not (axes := [own.name for own in screener.reach.singular_in(candidates)]):
            return answer_among(proposals, selector, library, earlier)
        notes = (f"The point {axis} = 0 is left out, since a term divides by {axis}." for axis in axes)
        screener.steps += [note for note in notes if note not in screener.steps]
        runs = [past_origins(survey.data, axes) for survey in selector.prepared.surveys]
        return answer_among(proposals, selector.on(runs, library), library)

    if library.background:  # Only a linear equation holds about one, and all its terms are at hand.
        return searched(selector, proposals, ())
    answer = searched(selector.with_options(hasty=True), proposals, ())
    with selector.clock.interruptible():
        for _ in range(_MOST_WIDENINGS):
            before, likelihood = answer.findings, answer.findings[0].likelihood
            if likelihood.work.rest().is_over():
                break
            wider = [screener.widened(*own, before) for own in zip(proposals, before, strict=True)]
            unfinished = before[0].exhausted
            if (wider == proposals and not unfinished) or selector.clock.is_up():
                break
            proposals, answer = wider, searched(selector, wider, before)
            same = all(a.terms == b.terms for a, b in zip(before, answer.findings, strict=True))
            if same and not (unfinished and likelihood.has_misfit):
                break
    return answer
