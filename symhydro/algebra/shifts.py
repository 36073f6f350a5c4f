"""Fields at other sites, such as u(x + 1). A shift by a is the Fourier multiplier exp(iqa)."""

from functools import lru_cache, partial
from math import factorial

import sympy as sp

from symhydro.algebra.fields import Jet, field_names, has_shifts
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed
from symhydro.support.budget import within_budget
from symhydro.support.errors import InputError

# The first power under a root may be this high.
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
            value = within_budget(partial(sp.limit, own, k, 0))
        if value is None or value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.Limit, *positive.values()):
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
    scaled = expr.xreplace(
        {symbol: _taylor(jet, order, small, space) for symbol, jet in jets} | {WAVENUMBER: small * WAVENUMBER}
    )
    total = sp.S.Zero
    for product in sp.Add.make_args(scaled):
        series = (
            product
            if product.is_polynomial(small)
            else within_budget(partial(_series, product, small, order))
        )
        if series is None or series.has(sp.DiracDelta):
            return None
        for part in sp.Add.make_args(sp.expand(series)):
            rest, power = part.as_coeff_exponent(small)
            if rest.has(small) or not power.is_number:
                return None
            total += rest if power <= order else 0
    return space.expand(total)


def _series(expr: sp.Expr, small: sp.Symbol, order: int) -> sp.Expr:
    """By derivatives where they exist, which is far quicker than SymPy's series."""
    smooth = expr.replace(lambda own: _is_kink(own, small), lambda own: _unfolded(own, small, order))
    if any(own.base == small and not own.exp.is_number for own in smooth.atoms(sp.Pow)):
        raise NotImplementedError  # Its order is not known.
    rest, power = sp.powsimp(smooth, combine="exp").as_coeff_exponent(small)
    rest, power = (rest, power) if power.is_number and power > 0 else (smooth, sp.S.Zero)
    terms = [rest]
    for _ in range(int(order - power)):
        terms.append(primed(terms[-1].diff(small)))
    series = sp.Add(*(own.subs(small, 0) * small**n / factorial(n) for n, own in enumerate(terms)))
    if not series.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds) and not any(
        own.base == small and not own.exp.is_integer for own in rest.atoms(sp.Pow)
    ):
        return sp.expand_mul(small**power * series)
    return sp.series(smooth, small, 0, order + 1).removeO()


def _is_kink(node: sp.Basic, small: sp.Symbol) -> bool:
    rooted = node.is_Pow and not node.exp.is_integer and not node.exp.has(small)
    return (
        (rooted or isinstance(node, sp.Abs | sp.sign)) and node.args[0].has(small) and node.args[0] != small
    )


def _unfolded(kink: sp.Expr, small: sp.Symbol, order: int) -> sp.Expr:
    """A root, a modulus or a sign of c εᵖ (1 + …). Its kink lies in c alone."""
    inner = sp.expand(_series(kink.args[0], small, order + _SPARE_ORDERS))
    parts = [own.as_coeff_exponent(small) for own in sp.Add.make_args(inner)]
    if inner == 0 or any(rest.has(small) or not power.is_number for rest, power in parts):
        raise NotImplementedError
    if (least := min(power for _, power in parts)) > _SPARE_ORDERS:
        raise NotImplementedError
    first = sp.Add(*(rest for rest, power in parts if power == least))
    ratio = 1 + sp.Add(*(rest / first * small ** (power - least) for rest, power in parts if power > least))
    if kink.is_Pow:
        return first**kink.exp * small ** (least * kink.exp) * ratio**kink.exp
    real = all(own.is_real for own in inner.free_symbols) and not inner.has(sp.I)
    if isinstance(kink, sp.sign):
        return sp.sign(first) * (1 if real else sp.sqrt(ratio) / sp.sqrt(sp.conjugate(ratio)))
    return sp.Abs(first) * small**least * (ratio if real else sp.sqrt(ratio) * sp.sqrt(sp.conjugate(ratio)))


def _taylor(jet: Jet, order: int, small: sp.Symbol, space: JetSpace) -> sp.Expr:
    term = space.symbol(jet._replace(shift=()))
    terms = [term]
    for _ in range(order if jet.shift else 0):
        terms.append(
            sum(a * space.total_derivative(terms[-1], axis) for axis, a in enumerate(jet.shift, start=1))
        )
    return small ** sum(jet.orders[1:]) * sum(small**n * own / factorial(n) for n, own in enumerate(terms))
