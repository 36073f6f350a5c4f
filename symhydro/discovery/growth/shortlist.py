"""Which of a sketch's many offers the search proper gets to judge."""

from collections.abc import Callable, Sequence

from symhydro.discovery.growth.families import Offer
from symhydro.discovery.growth.sketch import Draft, Sketch, short_forms
from symhydro.statistics.verdict import ABOUT_AS_WELL

Kind = Callable[[Offer], bool]


def _is_closed(offer: Offer) -> bool:
    return not offer.waves


def is_fixed(offer: Offer) -> bool:
    return not offer.waves and not offer.inner


def _is_plain(offer: Offer) -> bool:
    return offer.family is None


def favourites(sketch: Sketch) -> list[Draft]:
    """The best equations at two prices."""
    return [sketch.best, sketch.best_at(2 * sketch.price)]


def shortlist(sketch: Sketch, *, clean: bool) -> list[Offer]:
    """From the favourites, their near rivals, and the best equation of each plainer kind."""

    def of(kind: Kind) -> list[Draft]:
        return [draft for draft in sketch.drafts if all(map(kind, draft.offers))]

    drafts = favourites(sketch)
    drafts += [min(of(kind), key=lambda own: own.cost) for kind in (_is_closed, is_fixed, _is_plain)]
    if clean:  # Here the sample is coarser than the data, and may choose amiss.
        drafts += [_closest(of(_is_plain), size + 1) for size in range(len(drafts[-1].offers))]
        tuned, fixed = _closest(of(_is_closed), 1), _closest(of(is_fixed), 1)
        drafts.append(tuned if ABOUT_AS_WELL * tuned.residual < fixed.residual else fixed)
    near = [own for draft in favourites(sketch) for own in sketch.near(draft) if is_fixed(own)]
    offers = short_forms([*(own for draft in drafts for own in draft.offers), *near])
    series = {own.family: own for own in offers[::-1] if own.waves}
    return [own for own in offers if not own.waves or series[own.family] is own]


def _closest(drafts: Sequence[Draft], size: int) -> Draft:
    return min((own for own in drafts if len(own.offers) <= size), key=lambda own: own.residual)
