"""Whether two right-hand sides are identical, equal within a tolerance, or one a truncation of the other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp

from symhydro.algebra.fields import has_shifts, is_nonlocal
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.shifts import gathered, in_gradients
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.terms import gradient_order, terms_of
from symhydro.algebra.zero import is_zero, largest_deviation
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
    if all(pair.identical for pair in pairs) or (same := _same_by_identities(found, expected, space)):
        return Judgement("identical", [(pair, "agrees") for pair in pairs])
    if all(pair.within(tolerance) for pair in pairs) or _near_by_identities(pairs, space, tolerance):
        return Judgement("equal", [(pair, "agrees") for pair in pairs])
    for swapped, attempt in product((False, True), (_truncated_in_degree, _truncated_in_gradients)):
        try:
            if judgement := attempt(found, expected, space, tolerance, swapped):
                return judgement
        except Undecidable:
            same = None
    return Judgement(
        "undecided" if same is None else "different", [(pair, _status(pair, tolerance)) for pair in pairs]
    )


def _status(pair: Pair, tolerance: float) -> Status:
    if pair.found == 0 or pair.expected == 0:
        return "missing" if pair.found == 0 else "extra"
    return "agrees" if pair.within(tolerance) else "differs"


def _same_by_identities(found: sp.Expr, expected: sp.Expr, space: JetSpace) -> bool | None:
    """2 sin u cos u is sin 2u, and u(x + 1) is exp(iq) u. None if that is undecided."""
    difference = space.expand(found - expected)
    if is_nonlocal(space.lift(difference)):
        difference = _with_multipliers(difference, space)
    symbols = sorted(difference.free_symbols, key=str)
    if difference != 0 and all(
        own.is_Rational or own.is_Float or degree_of(own, symbols) for own in _factors(difference)
    ):
        return is_zero(difference) if difference.has(sp.Abs, sp.Float) else False
    same = is_zero(difference)
    # Under a multiplier, a derivative may stand inside or outside: |q| Dx(u²) is i q |q| u².
    hidden = [own for own in sp.Add.make_args(difference) if own.has(WAVENUMBER)]
    differentiated = any(any(jet.orders[1:]) for jet in space.jets(*hidden).values())
    return (
        None
        if same is False and len(hidden) > 1 and differentiated and _is_nonlinear(hidden, space)
        else same
    )


def _factors(expr: sp.Expr) -> list[sp.Expr]:
    return [factor for product in sp.Add.make_args(expr) for factor in sp.Mul.make_args(product)]


def _is_nonlinear(products: Sequence[sp.Expr], space: JetSpace) -> bool:
    return any(degree_of(own, list(space.jets(own))) != 1 for own in products)


def _with_multipliers(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    """In one dimension, each shift and each derivative of a linear term as a factor in q."""
    total = sp.S.Zero
    for operand, multiplier in gathered(expr, space).items():
        if (jet := space.jets(operand).get(operand)) and len(jet.orders) == 2:
            multiplier *= (sp.I * WAVENUMBER) ** jet.orders[1]
            operand = space.symbol(jet.shifted(1, -jet.orders[1]))
        total += multiplier * operand
    return sp.expand_mul(total)


def _near_by_identities(pairs: Sequence[Pair], space: JetSpace, tolerance: float) -> bool:
    """2.01 sin u cos u is nearly sin 2u. The factors of each product of derivatives are held side by side."""
    groups: dict[sp.Expr, list[sp.Expr]] = {}
    for pair in (own for own in pairs if not own.within(tolerance)):
        term = space.lower(pair.term)
        slopes = [symbol for symbol, jet in space.jets(term).items() if any(jet.orders)]
        factor, shape = term.as_independent(*slopes, as_Add=False) if slopes else (term, sp.S.One)
        sums = groups.setdefault(shape, [sp.S.Zero, sp.S.Zero])
        sums[:] = sums[0] + space.lower(pair.found) * factor, sums[1] + space.lower(pair.expected) * factor
    if any(0 in sums or not sp.Tuple(*sums).has(sp.Function) for sums in groups.values()):
        return False
    return all((own := largest_deviation(*sums)) is not None and own <= tolerance for sums in groups.values())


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
    """Only a lattice's equation, or a linear one, is an expansion in gradients alone."""
    short, full = (expected, found) if swapped else (found, expected)
    expanded = is_nonlocal(space.lift(full)) and not has_shifts(space.lift(short)) and short != 0
    if expanded:
        top = max(map(gradient_order, terms_of(short, space)))
        if (series := in_gradients(full, top + 2, space)) is None:
            # A series that ends early was cut off by the limit on work, or by an exponent with no value.
            if in_gradients(full, 0, space) is not None:
                raise Undecidable("the series is not known to this order.")
            return None
        found, expected = (series, short) if swapped else (short, series)
    pairs = pair_terms(found, expected, space, tolerance)
    orders = [gradient_order(pair.term) for pair in pairs if (pair.expected if swapped else pair.found) != 0]
    if not orders or (not expanded and any(_degree(pair.term, space) != 1 for pair in pairs)):
        return None
    beyond = [order for pair in pairs if (order := gradient_order(pair.term)) > max(orders)]
    # Diffusion is no correction to advection: the next order keeps the parity of one that is kept.
    if not beyond or not (
        expanded or {order % 2 for order in beyond} <= {order % 2 for order in orders if order}
    ):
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
