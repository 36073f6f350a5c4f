"""Whether two right-hand sides are identical, equal within a tolerance, or one a truncation of the other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.algebra.terms import gradient_order
from symhydro.theory.comparison.matching import Pair, pair_terms
from symhydro.theory.comparison.series import degree_of, polynomial_degree, taylor
from symhydro.theory.comparison.term_table import Status, Verdict

# A fit lets its last order stand in for all that were left out, so that order is held less tightly.
LAST_ORDER_SLACK = 5


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    rows: Sequence[tuple[Pair, Status]]
    order: int | None = None
    remark: str = ""


def judge(found: sp.Expr, expected: sp.Expr, space: JetSpace, tolerance: float) -> Judgement:
    pairs = pair_terms(found, expected, space, tolerance)
    if all(pair.identical for pair in pairs) or _same_by_identities(found, expected, space):
        return Judgement("identical", [(pair, "agrees") for pair in pairs])
    if all(pair.within(tolerance) for pair in pairs):
        return Judgement("equal", [(pair, "agrees") for pair in pairs])
    for swapped in (False, True):
        for attempt in (_truncated_in_degree, _truncated_in_gradients):
            if judgement := attempt(found, expected, space, tolerance, swapped):
                return judgement
    return Judgement("different", [(pair, _status(pair, tolerance)) for pair in pairs])


def _status(pair: Pair, tolerance: float) -> Status:
    if pair.found == 0 or pair.expected == 0:
        return "missing" if pair.found == 0 else "extra"
    return "agrees" if pair.within(tolerance) else "differs"


def _same_by_identities(found: sp.Expr, expected: sp.Expr, space: JetSpace) -> bool:
    """2 sin u cos u is sin 2u. Two sample points spare `simplify` the cases that plainly differ."""
    difference = space.expand(found - expected)
    symbols = sorted(difference.free_symbols, key=str)
    if all(degree_of(product, symbols) is not None for product in sp.Add.make_args(difference)):
        return False
    for start in (2, 5):
        point = {symbol: sp.Rational(1, start + index) for index, symbol in enumerate(symbols)}
        value = difference.xreplace(point).evalf(20)
        if not (value.is_number and value.is_finite and abs(value) < 1e-12):
            return False
    return bool(sp.simplify(sp.nsimplify(difference, rational=True)) == 0)


def _degree(term: sp.Expr, space: JetSpace) -> sp.Expr | None:
    lowered = space.lower(term)
    return degree_of(lowered, list(space.jets(lowered)))


def _truncated_in_degree(
    found: sp.Expr, expected: sp.Expr, space: JetSpace, tolerance: float, swapped: bool
) -> Judgement | None:
    short, full = (expected, found) if swapped else (found, expected)
    if short == 0 or (order := polynomial_degree(short, space)) is None:
        return None
    polynomial = polynomial_degree(full, space) is not None
    # Two more orders show what comes next, also in a series of alternate powers.
    if (series := full if polynomial else taylor(full, order + 2, space)) is None:
        return None
    pairs = pair_terms(*((series, short) if swapped else (short, series)), space, tolerance)
    kept = [pair for pair in pairs if _degree(pair.term, space) <= order]  # type: ignore[operator]
    # What is left out must correct what is kept. Burgers' u·u_x is no correction to u_xx.
    if not {gradient_order(pair.term) for pair in pairs} <= {gradient_order(pair.term) for pair in kept}:
        return None
    if polynomial and len(kept) == len(pairs):
        return None
    remark = f"degree {order} in the fields"
    return _truncation(pairs, lambda term: _degree(term, space), order, tolerance, swapped, remark)


def _truncated_in_gradients(
    found: sp.Expr, expected: sp.Expr, space: JetSpace, tolerance: float, swapped: bool
) -> Judgement | None:
    """Only a linear equation is an expansion in gradients alone, that of its dispersion."""
    pairs = pair_terms(found, expected, space, tolerance)
    orders = [gradient_order(pair.term) for pair in pairs if (pair.expected if swapped else pair.found) != 0]
    if not orders or any(_degree(pair.term, space) != 1 for pair in pairs):
        return None
    beyond = [order for pair in pairs if (order := gradient_order(pair.term)) > max(orders)]
    # Diffusion is no correction to advection: the next order keeps the parity of one that is kept.
    if not beyond or not {order % 2 for order in beyond} <= {order % 2 for order in orders if order}:
        return None
    return _truncation(pairs, gradient_order, max(orders), tolerance, swapped, f"{max(orders)} derivatives")


def _truncation(
    pairs: Sequence[Pair],
    order_of: Callable[[sp.Expr], Any],
    order: int,
    tolerance: float,
    swapped: bool,
    extent: str,
) -> Judgement | None:
    orders = [order_of(pair.term) for pair in pairs]
    # The leading order is the law itself, and gets no slack.
    slack = LAST_ORDER_SLACK if order > min(orders) and not swapped else 1
    rows: list[tuple[Pair, Status]] = []
    for pair, own in zip(pairs, orders, strict=True):
        if own <= order and not pair.within(tolerance * (slack if own == order else 1)):
            return None
        rows.append((pair, "agrees" if own <= order else "beyond the order"))
    subject = (
        "the law is a truncation of the equation" if swapped else "the equation is a truncation of the law"
    )
    return Judgement("truncation", rows, order, f"{subject}, to {extent}")
