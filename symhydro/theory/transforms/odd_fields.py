"""Which fields change sign under P or T, where nobody has said so.

The ideal terms, which have one derivative, fix the signs of the fields that they hold, with as few odd ones
as they allow. The other terms fix the rest. No choice may turn a diffusion into its opposite.
"""

from collections.abc import Callable, Collection, Sequence
from itertools import combinations

import sympy as sp

from symhydro.algebra.fields import AXES, field_names
from symhydro.algebra.parity import Symmetry, parity
from symhydro.algebra.terms import gradient_order
from symhydro.theory.transforms.approximate import Approximate

Signs = frozenset[str]

# The signs of so many are changed in every combination.
_MOST_FIELDS = 7


def likeliest_signs(
    known: Approximate, usual: Signs, breaking: Callable[[Signs], Sequence[sp.Expr]]
) -> Signs:
    """``usual`` has the axes that are reversed, and the fields that habit makes odd."""
    if not breaking(usual):
        return usual
    names = [name for name in known.reading.scope.fields if name not in known.space.complex_fields]
    # With all of them, it would be the flip.
    subsets = (
        own
        for size in range(min(len(names), _MOST_FIELDS + 1))
        for own in combinations(names[:_MOST_FIELDS], size)
    )
    choices = (usual, *(usual - set(names) | set(own) for own in subsets))
    diffusion = _diffusion(known)
    broken = {own: breaking(own) for own in choices if own == usual or not _reverses(own, diffusion)}
    ideal = {own: {term for term in terms if gradient_order(term) == 1} for own, terms in broken.items()}
    fewest = min(map(len, ideal.values()))
    best = [own for own in broken if len(ideal[own]) == fewest]
    held = set(field_names(*set().union(*ideal.values())))
    minimal = (own for own in best if not any(other & held < own & held for other in best))
    return min(minimal, key=lambda own: len(broken[own]))


def _diffusion(known: Approximate) -> sp.Expr:
    """The trace of the diffusion matrix along x. It is 0 for a precession, or a quantum pressure."""
    space = known.space
    slopes = (
        rhs.diff(space.symbol(jet.shifted(0, -1).shifted(1, 2)))
        for jet, rhs in known.solved.items()
        if not any(jet.orders[1:])
    )
    return space.lift(known.numeric(sp.Add(*(own for own in slopes if not own.has(sp.Derivative)))))


def _reverses(odd: Collection[str], diffusion: sp.Expr) -> bool:
    fields = Symmetry(frozenset(odd) - set(AXES))
    return diffusion != 0 and any(parity(own, fields) == -1 for own in sp.Add.make_args(diffusion))
