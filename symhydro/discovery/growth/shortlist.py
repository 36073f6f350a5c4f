"""Which of a screening's many offers the search proper gets to judge."""

from collections.abc import Callable, Sequence
from math import inf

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


def shortlist(screening: Screening, to_beat: float = inf) -> list[Offer]:
    """From the best equations at two prices, their near rivals, plainer ones and earlier ones."""

    def of(kind: Kind) -> list[Draft]:
        return [draft for draft in screening.drafts if all(map(kind, draft.offers))]

    favourites = list(dict.fromkeys([screening.best, screening.best_at(2 * screening.score.price)]))
    drafts = favourites + [
        min(of(kind), key=lambda own: own.cost) for kind in (_is_closed, is_fixed, _is_plain)
    ]
    if not screening.score.noisy:  # Here the sample is coarser than the data, and may choose amiss.
        drafts += [_closest(of(_is_plain), size + 1) for size in range(len(drafts[-1].offers))]
        tuned, fixed = _closest(of(_is_closed), 1), _closest(of(is_fixed), 1)
        drafts.append(tuned if _CLOSER * tuned.residual < fixed.residual else fixed)
    drafts += [own for own in screening.leaders if all(map(is_fixed, own.offers))]
    drafts += [own for draft in favourites for own in screening.near(draft) if is_fixed(own.offers[-1])]
    return short_forms(own for draft in drafts if draft.cost < to_beat for own in draft.offers)


def _closest(drafts: Sequence[Draft], size: int) -> Draft:
    return min((own for own in drafts if len(own.offers) <= size), key=lambda own: own.residual)
