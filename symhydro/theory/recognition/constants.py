"""Exact constants that a fitted number may stand for: (p/q)·πⁿ, perhaps times √2 or √3.

Any number lies near some constant. So only the simplest constants of its neighbourhood are
admitted, and fewer the coarser the precision, which keeps the chance of a coincidence small.
"""

from bisect import bisect_left
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from math import gcd, log, log2, pi, sqrt

import sympy as sp

DEFAULT_PRECISION = 1e-3
COARSEST_PRECISION = 1e-2
_COINCIDENCE = 0.032
# The neighbourhood runs from half the value to twice it, and at least this many constants in it count.
_NEIGHBOURHOOD = log(4)
_FEWEST = 20

# What each ingredient costs to describe, in rough bits. Taylor series make small primes common.
_FACTOR_COSTS = {10: 2.0, 2: 1.0, 3: 1.6, 5: 2.8, 7: 4.0}
_PI_COSTS = {0: 0.0, 1: 1.5, 2: 2.0, 3: 4.5, 4: 3.5, 5: 6.0, 6: 5.0, 8: 7.0, -1: 3.5, -2: 4.0}
_ROOT_COSTS = {1: 0.0, 2: 3.3, 3: 3.9}
_MAX_COST = 15.7
_CLEAR_LEAD = 1.5


@dataclass(frozen=True)
class Match:
    exact: sp.Expr
    chance: float


def written_precision(value: float) -> float:
    """Half a unit in the last digit of a number such as 6.6, or else the default."""
    digits = Decimal(repr(abs(value))).normalize()
    half_unit = float(Decimal(5).scaleb(digits.adjusted() - len(digits.as_tuple().digits))) / abs(value)
    # One digit, as in 0.5, is taken at its word.
    return max(DEFAULT_PRECISION, half_unit) if half_unit <= COARSEST_PRECISION else DEFAULT_PRECISION


def nearest_constant(value: float, precision: float) -> Match | None:
    """The simplest constant within the relative ``precision``, unless it may well be a coincidence."""
    if not value or precision > COARSEST_PRECISION:
        return None
    table, size = _table(), abs(value)
    nearby = sorted(
        table[bisect_left(table, (size / 2,)) : bisect_left(table, (size * 2,))], key=lambda e: e[1]
    )
    share = 2 * precision / _NEIGHBOURHOOD  # Of the neighbourhood, that each constant covers.
    admitted = nearby[: max(_FEWEST, int(_COINCIDENCE / share))]
    hits = [
        (rank, entry) for rank, entry in enumerate(admitted, start=1) if abs(size / entry[0] - 1) <= precision
    ]
    if not hits or (len(hits) > 1 and hits[1][1][1] - hits[0][1][1] < _CLEAR_LEAD):
        return None
    rank, (_, _, p, q, power, root) = hits[0]
    return Match(sp.Rational(p if value > 0 else -p, q) * sp.pi**power * sp.sqrt(root), rank * share)


def _cost(number: int) -> float:
    total = 0.0
    for factor, cost in _FACTOR_COSTS.items():
        while number % factor == 0:
            number, total = number // factor, total + cost
    return total + 1.6 * log2(number)


@cache
def _table() -> list[tuple[float, float, int, int, int, int]]:
    """(value, cost, p, q, power of π, radicand), by value."""
    numbers = {n * 10**zeros for n in range(1, 1025) for zeros in range(8)}
    costs = sorted((cost, n) for n in numbers if (cost := _cost(n)) <= _MAX_COST)
    fractions = [
        (a + b, p, q)
        for a, p in costs
        for b, q in costs[: bisect_left(costs, (_MAX_COST - a,))]
        if gcd(p, q) == 1
    ]
    return sorted(
        (p / q * pi**power * sqrt(root), total, p, q, power, root)
        for cost, p, q in fractions
        for power, pi_cost in _PI_COSTS.items()
        for root, root_cost in _ROOT_COSTS.items()
        if (total := cost + pi_cost + root_cost) <= _MAX_COST
    )
