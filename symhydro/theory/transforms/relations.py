"""Linear algebra on the values of the Euler operator."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import sympy as sp

from symhydro.algebra.fields import Jet
from symhydro.algebra.terms import varies
from symhydro.algebra.variations import Vector, variations
from symhydro.algebra.zero import is_zero
from symhydro.support.errors import InputError
from symhydro.theory.transforms.approximate import Approximate

_MAX_CANDIDATES = 1500


def variations_by_term(expr: sp.Expr, known: Approximate) -> Vector:
    table = Vector()
    for key, exact in variations(expr, known.space).items():
        total = known.numeric(exact)
        # Products of powers are independent. Others, such as 1/(1 + u) and u/(1 + u)², may cancel unseen.
        if not total.is_polynomial(*known.space.jets(total), *total.atoms(sp.conjugate)) and is_zero(total):
            continue
        for part in sp.Add.make_args(total):
            shape = sp.Mul(*(factor for factor in sp.Mul.make_args(part) if varies(known.space.lift(factor))))
            table[*key, shape] = table.get((*key, shape), 0) + part / shape
    return {key: value for key, value in table.items() if value != 0}


def relations_among(
    vectors: Sequence[Vector], known: Approximate
) -> tuple[list[int], list[dict[int, sp.Expr]]]:
    """The indices of the independent sparse vectors, and the combination that cancels each other one."""

    def minus(left: dict, factor: sp.Expr, right: dict) -> dict:
        sums = {
            key: known.total([left.get(key, sp.S.Zero), -factor * right.get(key, 0)]) for key in left | right
        }
        reduced = {key: value if value.is_Number else sp.cancel(value) for key, value in sums.items()}
        return {key: value for key, value in reduced.items() if value != 0}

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
    """Simplest first, so that u_x² stands for its class, and not u·u_xx."""
    variables = []
    for leading in known.solved:
        for orders in product(range(leading.orders[0]), *[range(derivatives + 1)] * (known.axis_count - 1)):
            if sum(orders[1:]) <= derivatives:
                symbol = known.space.symbol(Jet(leading.field, orders))
                variables += [
                    (variable, orders) for variable in dict.fromkeys([symbol, sp.conjugate(symbol)])
                ]
    found = []
    for size in range(1, degree + 1):
        for factors in combinations_with_replacement(variables, size):
            if (count := sum(sum(orders[1:]) for _, orders in factors)) <= derivatives:
                rank = size, count, max(sum(orders) for _, orders in factors)
                found.append((rank, sp.Mul(*(symbol for symbol, _ in factors))))
            if len(found) > _MAX_CANDIDATES:
                raise InputError(f"there are over {_MAX_CANDIDATES} candidate densities. Lower the degree.")
    return [monomial for _, monomial in sorted(found, key=lambda pair: pair[0])]
