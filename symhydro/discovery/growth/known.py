"""What can be said of a field that no short equation fits. Long ones tell, if they predict other times."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symhydro.algebra.fields import as_jet, field, t, time_order
from symhydro.algebra.terms import degree
from symhydro.algebra.text import to_text
from symhydro.discovery.growth.reach import Reach
from symhydro.discovery.selector import Answer
from symhydro.grammar.moves import products
from symhydro.numerics.least_squares import solved, squared
from symhydro.printing.tables import percent
from symhydro.statistics.misfit import POOR_FIT, SMALL_SHARE
from symhydro.support.language import option

_ORDINALS = ("first", "second", "third")
# The products of a long equation, and the stretches of time that are held out in turn.
_PRODUCTS, _FOLDS = 60, 4
# A further order in time, or nonlinear terms, are needed only if they divide the misfit by this.
_CLOSER = 2.5


def what_is_known(side: sp.Expr, answer: Answer) -> Iterator[str]:
    """And what may be missing, as sentences."""
    prepared, jet = answer.selector.prepared, as_jet(side)
    if not jet:
        return
    yield f"The total of {jet.field} is conserved." * (jet.orders[0] and prepared.conserves(jet.field))
    left = {} if prepared.has_few_snapshots or not jet.orders[0] else _misfits(jet.field, answer)
    near = (
        own
        for own, share in left.items()
        if share < min(_CLOSER * min(left.values()) + SMALL_SHARE, POOR_FIT)
    )
    if (found := next(near, None)) is None:
        yield "A field may be hidden, or the law may be non-local, or depend on x or t in no simple way."
        return
    order, linear = found
    yield (
        f"A long {'linear' if linear else 'nonlinear'} equation of the {_ORDINALS[order - 1]} order in time "
        f"leaves only {percent(left[found])}."
    )
    if order > time_order(side):
        higher = to_text(field(jet.field).diff(t, order))
        yield f"So a field may be hidden. Measure it, or try {option('lhs', higher)}."


def _misfits(name: str, answer: Answer) -> dict[tuple[int, bool], float]:
    """By the order in time and whether the terms are linear. The simplest kind comes first."""
    reach, left = Reach(answer.selector.prepared, answer.library), dict[tuple[int, bool], float]()
    sample, rough = reach.sample, reach.sample.rough()
    side = field(name, dimensions=len(answer.selector.prepared.surveys[0].data.shape) - 1)
    folds = np.argsort(np.argsort(sample.times, kind="stable")) * _FOLDS // len(sample.times)
    for order in range(1, len(_ORDINALS) + 1):
        own = reach.alphabet(side.diff(t, order))
        target = sample.rows(own.side, [{}])[:, 0]
        linear = np.column_stack(
            [sample.rows(term, [{}]) for term in (sp.S.One, *(jet for _, jet in own.letters))]
        )
        terms = [
            move.term
            for move in products(own, _PRODUCTS)
            if degree(move.term) > 1 and not move.term.is_Derivative
        ]
        others = [np.nan_to_num(rough.of(terms, {})[:, :, 0].T)] if terms else []
        for columns in (linear, np.hstack([linear, *others])):
            rests = (
                target[folds == n]
                - columns[folds == n] @ solved(columns[folds != n], target[folds != n], 1e-6)
                for n in range(_FOLDS)
            )
            left.setdefault((order, columns is linear), (sum(map(squared, rests)) / squared(target)) ** 0.5)
    return left
