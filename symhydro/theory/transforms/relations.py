"""Linear algebra on the values of the Euler operator."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement, product

import sympy as sp

from symhydro.algebra.fields import Jet
from symhydro.algebra.jets import is_plain_polynomial
from symhydro.algebra.terms import varies
from symhydro.algebra.variations import Vector, variations
from symhydro.algebra.zero import is_zero
from symhydro.support.errors import InputError
from symhydro.theory.transforms.approximate import Approximate

_MAX_CANDIDATES = 1500


def variations_by_term(expr: sp.Expr, known: Approximate) -> Vector:
    table, is_varying = Vector(), cache(lambda factor: varies(known.space.lift(factor)))
    for key, exact in variations(expr, known.space).items():
        total = known.numeric(exact)
        # Products of powers are independent. Others, such as 1/(1 + u) and u/(1 + u)², may cancel unseen.
        if not is_plain_polynomial(total) and is_zero(total):
            continue
        for part in sp.Add.make_args(total):
            shape, constant = sp.sift(sp.Mul.make_args(part), is_varying, binary=True)
            place = *key, frozenset(shape)
            table[place] = table.get(place, 0) + sp.Mul(*constant)
    return {key: value for key, value in table.items() if value != 0}


def relations_among(
    vectors: Sequence[Vector], total: Callable[[list[sp.Expr]], sp.Expr]
) -> tuple[list[int], list[dict[int, sp.Expr]]]:
    """The indices of the independent sparse vectors, and the combination that cancels each other one."""

    def minus(left: dict, factor: sp.Expr, right: dict) -> dict:
        sums = {key: total([left.get(key, sp.S.Zero), -factor * value]) for key, value in right.items()}
        reduced = {
            key: value if value.as_coeff_Mul()[1] in (1, sp.I) else sp.cancel(value)
            for key, value in sums.items()
        }
        return {key: value for key, value in (left | reduced).items() if value != 0}

    pivots, independent, relations = [], [], []  # type: ignore[var-annotated]
    for index, vector in enumerate(vectors):
        combination = {index: sp.S.One}
        for key, pivot, history in pivots:
            if key in vector:
                factor = vector[key] / pivot[key]
                vector, combination = minus(vector, factor, pivot), minus(combination, factor, history)
                vector.pop(key, None)
        if vector:
            pivots.append((next(iter(vector)), vector, combination))
            independent.append(index)
        else:
            relations.append(combination)
    return independent, relations


def monomials(known: Approximate, degree: int, derivatives: int) -> list[sp.Expr]:
    """Simplest first, so that u_x² stands for its class. A lattice adds products across sites."""
    space, found = known.space, dict[sp.Expr, tuple[int, ...]]()
    shifts = [jet.shift for jet in space.jets(*known.solved.values()).values() if jet.shift]
    step = sp.gcd_list([offset for shift in shifts for offset in shift])
    places = [
        own for own in product(range(derivatives + 1), repeat=known.axis_count - 1) if sum(own) <= derivatives
    ]
    for across_sites in (False, True)[: 1 + bool(shifts)]:
        variables = []
        for leading in known.solved:
            for order, place in product(range(leading.orders[0]), places):
                jet = Jet(leading.field, (order, *(0 if across_sites else n for n in place)))
                symbol = space.symbol(jet.moved([step * n for n in place]) if across_sites else jet)
                variables += [(own, order, place) for own in dict.fromkeys([symbol, sp.conjugate(symbol)])]
        for size in range(1, degree + 1):
            for factors in combinations_with_replacement(variables, size):
                symbols, orders, own = zip(*factors, strict=True)
                extents = [(max if across_sites else sum)(axis) for axis in zip(*own, strict=True)]
                anchored = not across_sites or not any(map(min, zip(*own, strict=True)))
                if anchored and sum(extents) <= derivatives:
                    top = max(n + sum(place) for n, place in zip(orders, own, strict=True))
                    found.setdefault(sp.Mul(*symbols), (size, sum(extents), top))
                if len(found) > _MAX_CANDIDATES:
                    raise InputError(
                        f"there are over {_MAX_CANDIDATES} candidate densities. Lower the degree."
                    )
    return sorted(found, key=found.__getitem__)
