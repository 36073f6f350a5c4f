"""The roots ω(k) of a characteristic polynomial: in closed form, or as series by Newton's polygon.

All symbols are positive here.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from math import comb

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.inversion import factors_in, roots_of_factor
from symhydro.algebra.power_series import Terms, leading_term, power_series
from symhydro.algebra.simplification import cancelled, factored, simplified, with_fewer_squares
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.zero import vanishes

K, OMEGA = sp.Dummy("k", positive=True), sp.Dummy("omega")
# It stays in a series if it has no closed form.
ROOT = sp.Dummy("root")

# The coefficient of ωʲ kᵖ, by (j, p).
Plane = dict[tuple[int, sp.Expr], sp.Expr]

# Powers that differ by a sliver, as 1 and 1.001 do, would give a series with as many terms as they like.
_MOST_TERMS = 40
# The values of the symbols at which a sign is tried, and the share below which a number is round-off.
_SAMPLES, _ROUNDING = 12, 1e-12


def closed_branches(polynomial: sp.Expr) -> list[sp.Expr]:
    """Empty unless all have a closed form."""
    branches = []
    for factor, count in _factors(with_fewer_squares(polynomial), OMEGA):
        if (own := roots_of_factor(factor, OMEGA)) is None:
            return []
        branches += own * count
    return branches


def series_of_branches(polynomial: sp.Expr, order: int) -> list[Terms]:
    """Each up to this power of k. Those without a gap come first, from the slowest to the fastest."""
    coefficients = sp.Poly(polynomial, OMEGA, domain="EX").all_coeffs()[::-1]
    degree, plane = len(coefficients) - 1, Plane()
    _, lowest = leading_term(coefficients[-1], K) or (0, 0)
    # An error of kᵐ in the coefficients moves a root of the multiplicity n by k^(m/n).
    reach = degree * (order + 1 + abs(lowest))
    for j, own in enumerate(coefficients):
        if (terms := power_series(own, K, reach)) is None or sp.Tuple(*terms.values()).has(K):
            raise Undecidable("the waves have no series in powers of k. Give any exponent a value.")
        plane |= {(j, power): value for power, value in terms.items() if not vanishes(value)}
    branches = list(_branches(plane, degree, order, _tidy, _MOST_TERMS))
    return sorted(branches, key=partial(_place, point=next(_points(polynomial))))


def speed_of(terms: Terms | None) -> sp.Expr | None:
    """Re dω/dk as k → 0. None if it is not known."""
    if terms is None:
        return None
    for power, value in terms.items():
        if power and power <= 1:
            if value.has(ROOT, K, AppliedUndef):
                return None
            if (real := real_part(value)) != 0:
                return real if power == 1 else sp.sign(power * real) * sp.oo
    return sp.S.Zero


def real_part(value: sp.Expr) -> sp.Expr:
    """A root that is real for some values of the symbols counts as real."""
    parts = []
    for part in sp.Add.make_args(sp.expand_mul(value)):
        numbers = [complex(part.xreplace(point)) for point in _points(part)]
        if any(abs(own.real) > _ROUNDING * abs(own) for own in numbers):
            parts.append(
                part if any(abs(own.imag) <= _ROUNDING * abs(own) for own in numbers) else sp.re(part)
            )
    return simplified(sp.Add(*parts))


def largest(values: Sequence[sp.Expr]) -> sp.Expr:
    """Without those that are never the largest."""
    whole = sp.Tuple(*values)
    whole = whole.xreplace(
        {own: sp.Dummy(str(own)) for own in whole.atoms(AppliedUndef, sp.Derivative, sp.Subs)}
    )
    rows = ([complex(own).real for own in whole.xreplace(point)] for point in _points(whole))
    winners = {values[row.index(max(row))] for row in rows}
    return winners.pop() if len(winners) == 1 else sp.Max(*winners, evaluate=False)


def _points(expr: sp.Basic) -> Iterator[dict[sp.Symbol, sp.Float]]:
    symbols, draws = sorted(expr.free_symbols, key=lambda own: own.name), random.Random(0)
    for number in range(_SAMPLES * len(symbols) or 1):
        yield {own: sp.Float(10 ** (draws.uniform(-1, 1) * (0.3, 1, 4)[number % 3])) for own in symbols}


def _place(terms: Terms, point: dict[sp.Symbol, sp.Float]) -> list[float]:
    gap, slope, bend = (complex(terms.get(sp.S(n), sp.S.Zero).xreplace({ROOT: 1, **point})) for n in range(3))
    return [round(own, 9) for own in (abs(gap), gap.real, slope.real, -bend.imag, bend.real)]


def _factors(polynomial: sp.Expr, unknown: sp.Symbol) -> list[tuple[sp.Expr, int]]:
    """Factors over the reals are far quicker to find. A real law's polynomial is real in −iω and ik."""
    for turn in ({}, {unknown: sp.I}, {unknown: sp.I, K: sp.I}):
        turned = sp.expand(polynomial.xreplace({own: own * unit for own, unit in turn.items()}))
        for real in (own for own in (turned, sp.expand(sp.I * turned)) if not own.has(sp.I)):
            back = {own: own / unit for own, unit in turn.items()}
            return [(sp.expand(own.xreplace(back)), n) for own, n in factors_in(real, unknown)]
    return factors_in(polynomial, unknown)


def _tidy(value: sp.Expr) -> sp.Expr:
    return sp.S.Zero if vanishes(value := sp.expand(value)) else cancelled(value)


def _branches(
    plane: Plane, count: int, order: int, tidy: Callable[[sp.Expr], sp.Expr], steps: int
) -> Iterator[Terms]:
    """The ``count`` smallest roots. On each edge of the lower hull, some terms balance at ω = c kᵖ."""
    if not steps:
        raise Undecidable(
            "the series of the waves has too many terms. Lower the order, or round the exponents."
        )
    hull = _lower_hull({j: min(p for i, p in plane if i == j) for j, _ in plane if j <= count})
    yield from [{}] * hull[0][0]
    for (first, high), (last, low) in pairwise(hull):
        if (power := (high - low) / (last - first)) > order:
            yield from [{}] * (last - first)
            continue
        level = high + first * power
        edge = {j - first: own for (j, p), own in plane.items() if p + j * power == level and j <= last}
        for root, multiplicity, reduced, values in _edge_roots(edge, tidy):
            highest = level + multiplicity * (order - power)
            moved = _moved(plane, root, power, highest, reduced)
            for rest in _branches(moved, multiplicity, order, reduced, steps - 1):
                terms = {power: root, **rest}
                yield from ({p: own.xreplace(value) for p, own in terms.items()} for value in values)


def _edge_roots(
    edge: dict[int, sp.Expr], tidy: Callable[[sp.Expr], sp.Expr]
) -> Iterator[tuple[sp.Expr, int, Callable[[sp.Expr], sp.Expr], list[dict[sp.Symbol, sp.Expr]]]]:
    """With its multiplicity, the arithmetic beyond it, and the values that `ROOT` then takes.

    The simple roots of one factor are followed together, modulo that factor, so no radical is handled.
    """
    if max(edge) == 1:
        yield tidy(-edge[0] / edge[1]), 1, tidy, [{}]
        return
    for factor, multiplicity in _factors(sp.Add(*(own * ROOT**j for j, own in edge.items())), ROOT):
        closed, degree = roots_of_factor(factor, ROOT), sp.degree(factor, ROOT)
        if closed and (multiplicity > 1 or degree == 1):
            yield from ((own, multiplicity, tidy, [{}]) for own in closed)
        elif multiplicity > 1:
            raise Undecidable(
                "several waves share a root that has no closed form. Give the symbols other values."
            )
        else:
            numeric = not closed and factor.free_symbols == {ROOT}
            values = sp.Poly(factor.evalf(30), ROOT).nroots(20, maxsteps=500) if numeric else closed
            yield ROOT, 1, partial(_modulo, factor), [{ROOT: own} for own in values or [ROOT] * degree]


def _modulo(factor: sp.Expr, value: sp.Expr) -> sp.Expr:
    top, bottom = sp.together(value).as_numer_denom()
    if bottom.has(ROOT):
        top, bottom = top * sp.invert(sp.expand(bottom), factor, ROOT), sp.S.One
    rest = sp.Poly(sp.rem(sp.expand(top), factor, ROOT), ROOT, domain="EX").terms()
    return sp.Add(*(factored(own / bottom) * ROOT**n for (n,), own in rest))


def _moved(
    plane: Plane, root: sp.Expr, power: sp.Expr, highest: sp.Expr, tidy: Callable[[sp.Expr], sp.Expr]
) -> Plane:
    """With ω + root·kᵖ for ω, and without the terms that cannot reach the order."""
    sums: dict[tuple[int, sp.Expr], list[sp.Expr]] = {}
    for (j, p), value in plane.items():
        for i in range(j + 1) if p + j * power <= highest else ():
            sums.setdefault((i, p + (j - i) * power), []).append(comb(j, i) * value * root ** (j - i))
    return {key: total for key, parts in sums.items() if (total := tidy(sp.Add(*parts))) != 0}


def _lower_hull(heights: dict[int, sp.Expr]) -> list[tuple[int, sp.Expr]]:
    hull: list[tuple[int, sp.Expr]] = []
    for j, p in sorted(heights.items()):
        while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (j - hull[-2][0]) >= (p - hull[-2][1]) * (
            hull[-1][0] - hull[-2][0]
        ):
            hull.pop()
        hull.append((j, p))
    return hull
