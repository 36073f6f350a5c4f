"""Many corrections trim the misfit of clean data alike. A true one keeps the leading terms' symmetries."""

import sympy as sp

from symhydro.algebra.length import ASYMMETRY, LengthOf
from symhydro.algebra.sign_changes import SignChanges
from symhydro.discovery.growth.screening import Draft, Screening

# The leading terms are at most so many, and leave less than this.
_MOST_LEADING, LEADING = 3, 0.03
# An equation that leaves less by this factor is a finer one.
_FINER = 2.0
# On a misfit, the first unit that a term adds to its length counts half. A broken symmetry is to count whole.
_BROKEN = 1.5 * ASYMMETRY


def leading_in(screening: Screening) -> Draft | None:
    """The smallest, unless a finer one has none of its terms: a weak wave's u_x stands in for u*u_x."""
    near = (own for own in screening.drafts if own.residual < LEADING and len(own.offers) <= _MOST_LEADING)
    if not (drafts := sorted(near, key=lambda own: (len(own.offers), own.cost))):
        return None
    smallest = drafts[0]
    following = next((own for own in drafts if len(own.offers) > len(smallest.offers)), smallest)
    replaced = set(smallest.offers).isdisjoint(following.offers)
    return following if replaced and _FINER * following.residual < smallest.residual else smallest


def lengths_beside(leading: Draft, screening: Screening, side: sp.Expr, usual: LengthOf) -> LengthOf:
    """The screening is measured anew by them."""
    changes = SignChanges(side, [own.term for own in leading.offers])
    rivals = {own.offers[-1].term for own in screening.near(leading)}

    def length_of(term: sp.Expr) -> float:
        return usual(term) + _BROKEN * (term not in rivals and changes.broken_by(term))

    screening.measure_anew(length_of)
    # One that could replace a leading term is a correction too, if it stands beside them all.
    kept = {own.term for own in leading.offers}
    while kept < (best := {own.term for own in screening.best.offers}) and (beside := rivals & best - kept):
        rivals -= beside
        screening.measure_anew(length_of)
    # Once the leading terms have carried a far finer equation, that holds for all that could replace them.
    if rivals and kept < best and _FINER**2 * screening.best.residual < leading.residual:
        rivals.clear()
        screening.measure_anew(length_of)
    return length_of
