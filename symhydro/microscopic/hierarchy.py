"""A linear hierarchy of correlators that closes, with its fast parts eliminated.

Summed over the lattice with a wave, the correlators obey d/dt (slow, fast) = M(∂) (slow, fast). On the slow
manifold, fast = W·slow, where C + D W = W (A + B W) for the blocks of M. That is solved order by order.
"""

from collections.abc import Sequence
from functools import cached_property
from math import factorial

import sympy as sp

from symhydro.algebra.fields import Jet, q, t
from symhydro.algebra.simplification import factored, simplified
from symhydro.algebra.solved_form import Solved
from symhydro.algebra.zero import vanishes
from symhydro.microscopic.operators import Factor, Monomial, Operator, moved_term, opposite
from symhydro.microscopic.product_states import OpenHierarchyError, ProductState

# A hierarchy that has more within the order does not close: an interaction breeds products without end.
_MOST_CORRELATORS = 160
# From this depth on, a string is longer than any term that acts on it, and the next ones repeat its pattern.
_CHAIN_DEPTH = 4
# The most correlators that mix with no gradient, as flavours do. Their inverse is symbolic.
_LARGEST_BLOCK = 8

# The weight of each correlator in a rate, by the site that it starts at.
Row = dict[Monomial, dict[tuple[int, ...], sp.Expr]]


class Hierarchy:
    """It holds the correlators that are up to ``depth`` gradients away from the densities."""

    def __init__(self, state: ProductState, depth: int) -> None:
        self._state, generator = state, state.generator
        self._densities: list[Monomial] = [
            (Factor(generator.origin, mode, 0, 1),) for mode in generator.modes
        ]
        self._rows: dict[Monomial, Row] = {(): {}}
        layer = list(self._densities)
        for _ in range(max(depth, _CHAIN_DEPTH * (generator.dimensions == 1)) + 1):
            following = list[Monomial]()
            for monomial in layer:  # It grows by those that are reached with no gradient.
                if monomial in self._rows:
                    continue
                self._rows[monomial] = row = self._row(monomial)
                for other in (own for own in row if own not in self._rows):
                    uniform = not vanishes(sp.Add(*row[other].values()))
                    if uniform and (
                        monomial in self._densities or len(self._rows) + len(layer) > _MOST_CORRELATORS
                    ):
                        raise OpenHierarchyError(
                            other if monomial in self._densities else self._first_bred(other)
                        )
                    (layer if uniform else following).append(other)
                if len(self._rows) > _MOST_CORRELATORS:
                    raise OpenHierarchyError(self._first_bred(monomial))
            layer = following
        self._slow = [(), *self._densities]
        self.fast = [own for own in self._rows if own not in self._slow]

    def _row(self, monomial: Monomial) -> Row:
        row: Row = {}
        for other, value in self._state.generator.rate_of(Operator.of(*monomial)):
            site = other[0].site if other else self._state.generator.origin
            row.setdefault(moved_term(other, value, opposite(site))[0], {})[site] = value
        return row

    def _first_bred(self, last: Monomial) -> Monomial:
        """The first product with more factors than those in the densities' own rates."""
        most = max(len(own) for density in self._densities for own in self._rows[density])
        return next((own for row in self._rows.values() for own in row if len(own) > most), last)

    def _block(self, rows: Sequence[Monomial], columns: Sequence[Monomial], order: int) -> sp.Matrix:
        """Its part with so many gradients."""

        def entry(row: Monomial, column: Monomial) -> sp.Expr:
            weights = self._rows[row].get(column, {}).items()
            terms = (value * sp.Add(*map(sp.Mul, site, self._slopes)) ** order for site, value in weights)
            return sp.expand(sp.Add(*terms) / factorial(order))

        return sp.SparseMatrix(len(rows), len(columns), lambda i, j: entry(rows[i], columns[j]))

    @cached_property
    def _slopes(self) -> tuple[sp.Symbol, ...]:
        return sp.symbols(f"d:{self._state.generator.dimensions}", cls=sp.Dummy)

    def _collected(self, entry: sp.Expr) -> sp.Expr:
        terms = sp.Poly(sp.expand_mul(entry), *self._slopes, domain="EX").terms()
        return sp.Add(
            *(factored(value) * sp.Mul(*map(sp.Pow, self._slopes, orders)) for orders, value in terms)
        )

    def _damping(self, monomial: Monomial) -> sp.Expr:
        return -self._block([monomial], [monomial], 0)[0].xreplace({sp.I: 0})

    def in_gradients(self, order: int) -> Solved:
        """Every fast correlator must decay faster than the densities do."""
        slow, fast = self._slow, self.fast
        for own in fast:
            if any(vanishes(self._damping(own) - self._damping(density)) for density in self._densities):
                raise OpenHierarchyError(own)
        a, b, c, d = (
            [self._block(rows, columns, n) for n in range(order + 1)]
            for rows in (slow, fast)
            for columns in (slow, fast)
        )
        # W ↦ D₀ W − W A₀, on W's entries row by row.
        sylvester = sp.kronecker_product(d[0], sp.eye(len(slow))) - sp.kronecker_product(
            sp.eye(len(fast)), a[0].T
        )
        inverse, w, rate = _inverse(sylvester, fast[0]), list[sp.Matrix](), [a[0]]
        for n in range(order):
            right = -c[n] + sum((w[n - k] * rate[k] - d[k] * w[n - k] for k in range(1, n + 1)), 0 * c[n])
            w.append(
                (inverse * right.reshape(len(right), 1)).reshape(*right.shape).applyfunc(self._collected)
            )
            rate.append(
                sum((b[k] * w[n + 1 - k] for k in range(1, n + 2)), a[n + 1]).applyfunc(self._collected)
            )
        whole, space, means = sum(rate[1:], rate[0]), self._state.space, self._means
        rates = {
            own: sp.Add(
                *(
                    space.lower(sp.expand(simplified(value)))
                    * space.differentiate(means[column], (0, *orders))
                    for column, entry in zip(slow, whole[row, :], strict=True)
                    for orders, value in sp.Poly(entry, *self._slopes, domain="EX").terms()
                )
            )
            for row, own in enumerate(slow)
        }
        fields, orders = self._state.fields.items(), (1, *self._state.generator.origin)
        return {
            Jet(name, orders): space.expand(sp.Add(*(c * rates[m] for m, c in own))) for name, own in fields
        }

    @cached_property
    def _means(self) -> dict[Monomial, sp.Expr]:
        return {own: self._state.mean(Operator.of(*own)) for own in self._slow}

    def in_closed_form(self) -> Solved | None:
        """Where the correlators form a uniform chain with the density in its middle, as for one hopping.

        With h² the product of the weights along a link and back, the chain's resolvent is 1/√(z² − 4h²).
        """
        if (links := self._links()) is None:
            return None
        (density,), space = self._densities, self._state.space
        own, others = self._damping(density), self._damping(self.fast[0])
        (name, field), *_ = self._state.fields.items()
        n, source = self._means[density], self._block([density], [()], 0)[0]
        scale, jet, gap = field.terms[density], Jet(name, (1, 0)), sp.expand(others - own)
        if not vanishes(gap):
            # Σ weight·cos(aq) vanishes at q = 0.
            squares = sp.Add(*(-8 * value * sp.sin(abs(step) * q / 2) ** 2 for step, value in links.items()))
            rate = gap * sp.sqrt(1 + sp.factor_terms(squares) / gap**2) - others
            level = space.symbol(jet.shifted(0, -1))
            uniform = space.lower(source) - space.lower(own) * (n - level / scale)
            return {jet: space.expand(space.lower(rate) * level + scale * uniform)}
        # It is a Bessel function of time, about the steady level.
        damping, rest = space.lower(own), n - (space.lower(source / own) if own != 0 else 0)
        first = space.total_derivative(n, 0) + damping * rest
        spreading = sp.Add(
            *(4 * space.lower(value) * space.moved(n, [sp.S(step)]) for step, value in links.items())
        )
        second = spreading - damping * (space.total_derivative(n, 0) + first) - first / space.lower(t)
        return None if own == 0 and source != 0 else {jet.shifted(0): space.expand(scale * second)}

    def _links(self) -> dict[int, sp.Expr] | None:
        """h², by shift. None unless it is such a chain."""
        if self._state.generator.dimensions > 1 or len(self._densities) > 1 or not self.fast:
            return None
        products = []
        for monomial in [*self._densities, *self.fast]:
            row = self._rows[monomial]
            neighbours = [own for own in row if own not in (monomial, ())]
            turning = any(site != (0,) or value.has(sp.I) for site, value in row.get(monomial, {}).items())
            unlike = monomial in self.fast and (
                () in row or self._damping(monomial) != self._damping(self.fast[0])
            )
            if len(neighbours) != 2 or turning or unlike:
                return None
            for other in (own for own in neighbours if own in self._rows):
                there, back = row[other], self._rows[other].get(monomial, {})
                terms = (
                    a * b * sp.Symbol("<shift>") ** (i + j)
                    for (i,), a in there.items()
                    for (j,), b in back.items()
                )
                products.append(sp.expand(sp.Add(*terms)))
        if not all(vanishes(own - products[0]) for own in products):
            return None
        shift = sp.Symbol("<shift>")
        links = {
            int(power.as_coeff_exponent(shift)[1]): simplified(own)
            for power, own in sp.collect(products[0], shift, evaluate=False).items()
        }
        even = all(links.get(-step) == own for step, own in links.items())
        return links if even and vanishes(sp.Add(*links.values())) else None


def _inverse(matrix: sp.Matrix, blamed: Monomial) -> sp.Matrix:
    """Block by block, of which most are single numbers."""
    inverse = sp.SparseMatrix(*matrix.shape, {})
    for block in matrix.connected_components():
        part = sp.Matrix(matrix.extract(block, block))
        if len(block) > _LARGEST_BLOCK or vanishes(sp.expand(determinant := part.det(method="berkowitz"))):
            raise OpenHierarchyError(blamed)
        for (i, j), value in part.adjugate().todok().items():
            inverse[block[i], block[j]] = factored(value / determinant)
    return inverse
