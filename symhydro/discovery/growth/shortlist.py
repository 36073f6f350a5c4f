"""Which of a screening's many offers the search proper gets to judge."""

from collections.abc import Callable, Sequence

from symhydro.discovery.growth.families import Offer
from symhydro.discovery.growth.screening import Draft, Screening, short_forms

# A tuned constant is worth judging if it divides the misfit by this much.
_CLOSER = 1.1

Kind = Callable[[Offer], bool]


def _is_closed(offer: Offer) -> bool:
    return not offer.waves


def is_fixed(offer: Offer) -> bool:
    return not offer.waves and not offer.inner


def _is_plain(offer: Offer) -> bool:
    return offer.family is None


def favourites(screening: Screening) -> list[Draft]:
    """The best equations at two prices."""
    return [screening.best, screening.best_at(2 * screening.price)]


def shortlist(screening: Screening, *, clean: bool) -> list[Offer]:
    """From the favourites, their near rivals, and the best equation of each plainer kind."""

    def of(kind: Kind) -> list[Draft]:
        return [draft for draft in screening.drafts if all(map(kind, draft.offers))]

    drafts = favourites(screening)
    drafts += [min(of(kind), key=lambda own: own.cost) for kind in (_is_closed, is_fixed, _is_plain)]
    if clean:  # Here the sample is coarser than the data, and may choose amiss.
        drafts += [_closest(of(_is_plain), size + 1) for size in range(len(drafts[-1].offers))]
        tuned, fixed = _closest(of(_is_closed), 1), _closest(of(is_fixed), 1)
        drafts.append(tuned if _CLOSER * tuned.residual < fixed.residual else fixed)
    near = [own for draft in favourites(screening) for own in screening.near(draft) if is_fixed(own)]
    offers = short_forms([*(own for draft in drafts for own in draft.offers), *near])
    series = {own.family: own for own in offers[::-1] if own.waves}
    return [own for own in offers if not own.waves or series[own.family] is own]


def _closest(drafts: Sequence[Draft], size: int) -> Draft:
    return min((own for own in drafts if len(own.offers) <= size), key=lambda own: own.residual)
