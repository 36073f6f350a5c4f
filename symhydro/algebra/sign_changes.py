"""The changes of sign, of any coordinates and real fields together, that an equation's terms keep."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod

import sympy as sp

from symhydro.algebra.fields import AXES, field_names, space_dimensions
from symhydro.algebra.parity import Symmetry, parity

_MOST_NAMES = 8


class SignChanges:
    """Those that ``side`` = Σ ``terms`` keeps. Nobody has to say which field is a velocity."""

    def __init__(self, side: sp.Expr, terms: Sequence[sp.Expr]) -> None:
        self._side = side
        self._names = (*AXES[: space_dimensions(side) + 1], *field_names(side, *terms))[:_MOST_NAMES]
        self._kept = [
            change
            for change in product((0, 1), repeat=len(self._names))
            if all(self._keeps(term, change) for term in terms)
        ]

    def broken_by(self, term: sp.Expr) -> bool:
        return not all(self._keeps(term, change) for change in self._kept)

    def _keeps(self, term: sp.Expr, change: Sequence[int]) -> bool:
        names = [name for name, changed in zip(self._names, change, strict=True) if changed]
        return prod(_sign(term, name) * _sign(self._side, name) for name in names) == 1


@lru_cache(maxsize=16384)
def _sign(term: sp.Expr, name: str) -> int:
    return parity(term, Symmetry(frozenset([name])), thorough=False) or 0
