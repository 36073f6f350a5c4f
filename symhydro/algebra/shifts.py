"""Fields at other sites, such as u(x + 1). A shift by a is the Fourier multiplier exp(iqa)."""

from functools import lru_cache
from math import factorial

import sympy as sp

from symhydro.algebra.fields import Jet, field_names, has_shifts
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.power_series import limit_at_zero, power_series
from symhydro.algebra.solved_form import Solved, known_jets
from symhydro.algebra.text import to_text
from symhydro.support.errors import InputError

# The highest order at which a divisor may start.
_SPARE_ORDERS = 4


def gathered(expr: sp.Expr, space: JetSpace) -> dict[sp.Expr, sp.Expr]:
    """A lowered sum in one dimension, as the multiplier on each operand, whose leftmost field is at x."""
    multipliers: dict[sp.Expr, sp.Expr] = {}
    for product in sp.Add.make_args(space.expand(expr)):
        jets = space.jets(product)
        multiplier, operand = product.as_independent(*jets, *map(space.coordinate, range(4)), as_Add=False)
        if jets and all(len(jet.orders) == 2 for jet in jets.values()):
            offset = min(jet.offsets[0] for jet in jets.values())
            operand = space.moved(operand, [-offset])
            multiplier *= sp.cos(offset * WAVENUMBER) + sp.I * sp.sin(offset * WAVENUMBER)
        multipliers[operand] = multipliers.get(operand, 0) + multiplier
    return {operand: sp.expand_mul(own) for operand, own in multipliers.items()}


def at_zero(multiplier: sp.Expr) -> sp.Expr | None:
    """What it does to the mean: at a jump, the middle. A parameter in an exponent counts as positive."""
    exponents = {s for power in multiplier.atoms(sp.Pow) for s in power.exp.free_symbols}
    positive = {symbol: sp.Dummy(positive=True) for symbol in exponents - {WAVENUMBER}}
    k, sides = sp.Dummy(positive=True), []
    for side in (1, -1)[: 1 + multiplier.has(sp.sign, sp.Abs)]:
        own = multiplier.xreplace(positive | {WAVENUMBER: side * k})
        value = own.subs(k, 0)
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            value = limit_at_zero(own, k)
        if value is None or value.has(*positive.values()):
            return None
        sides.append(value)
    return sp.Add(*sides) / len(sides)


@lru_cache(maxsize=1024)
def as_multipliers(term: sp.Expr) -> sp.Expr:
    """The term as the numerics take it: u(x + 1) − 2u + u(x − 1) becomes (2 cos q − 2)·u."""
    if not has_shifts(term):
        return term
    space = JetSpace(field_names(term))
    result = space.lift(sp.Add(*(m * operand for operand, m in gathered(space.lower(term), space).items())))
    if has_shifts(result):
        raise InputError(
            f"{to_text(term)} joins fields at different sites, or has more space axes than one. "
            "On data, only whole products along a chain can be shifted.\nUse its theory.gradient_series."
        )
    return result


def in_gradients(expr: sp.Expr, order: int, space: JetSpace) -> sp.Expr | None:
    """A lowered expression up to so many derivatives. None if a multiplier has no series in q."""
    small, jets = sp.Dummy(positive=True), space.jets(expr).items()
    # A quotient of differences needs more orders of each than it keeps itself.
    depth = order + _SPARE_ORDERS * (not expr.is_polynomial(*(s for s, jet in jets if jet.shift)))
    scaled = expr.xreplace(
        {symbol: _taylor(jet, depth, small, space) for symbol, jet in jets} | {WAVENUMBER: small * WAVENUMBER}
    )
    if (terms := power_series(scaled, small, order)) is None:
        return None
    return space.expand(sp.Add(*terms.values()).xreplace({small: sp.S.One}))


def series_in_gradients(
    solved: Solved, order: int, space: JetSpace, *, explicit: bool
) -> dict[Jet, sp.Expr | None]:
    """To be ``explicit``, u_txx gives way to the law's own derivative. Each pass gains an order."""
    series = {jet: in_gradients(rhs, order, space) for jet, rhs in solved.items()}
    for _ in range(order if explicit else 0):
        known = {jet: rhs for jet, rhs in series.items() if rhs is not None}
        series |= {
            jet: in_gradients(rhs.xreplace(values), order, space)
            for jet, rhs in known.items()
            if (values := known_jets(rhs, known, space))
        }
    return series


def _taylor(jet: Jet, order: int, small: sp.Symbol, space: JetSpace) -> sp.Expr:
    term = space.symbol(jet._replace(shift=()))
    terms = [term]
    for _ in range(order if jet.shift else 0):
        terms.append(
            sum(a * space.total_derivative(terms[-1], axis) for axis, a in enumerate(jet.shift, start=1))
        )
    return small ** sum(jet.orders[1:]) * sum(small**n * own / factorial(n) for n, own in enumerate(terms))
