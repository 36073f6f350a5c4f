"""A Hamiltonian and its jumps, as the rate of change of any operator."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.microscopic.operators import Factor, Mode, Operator, Site, total

# In a sum over all distances r, one site that is far from all others stands for each of them.
FAR, DISTANCE = 10_000, sp.Symbol("<r>")


class Jump(NamedTuple):
    """L = √rate · operator"""

    operator: Operator
    rate: sp.Expr = sp.S.One

    def moved(self, by: Site) -> "Jump":
        return Jump(self.operator.moved(by), Operator.number(self.rate).moved(by).terms.get((), sp.S.Zero))


@dataclass(frozen=True, eq=False)
class Generator:
    """The terms of one cell, which every site has. dO/dt = i[H, O] + Σ (L†OL − ½{L†L, O}).

    H is the sum of the ``terms``. Each is a product as written, which an open end keeps or drops whole.
    """

    terms: Sequence[Operator]
    jumps: Sequence[Jump]
    dimensions: int

    @property
    def origin(self) -> Site:
        return (0,) * self.dimensions

    @cached_property
    def hamiltonian(self) -> Operator:
        return total(self.terms).part(bool)

    @cached_property
    def windows(self) -> list[Operator]:
        """The terms that act on the same sites, together."""
        supports = dict.fromkeys(frozenset(own.sites) for own in self.terms)
        return list(
            filter(
                None,
                (total(own for own in self.terms if own.sites == sites).part(bool) for sites in supports),
            )
        )

    @cached_property
    def _operators(self) -> list[Operator]:
        return [
            self.hamiltonian,
            *(own for jump in self.jumps for own in (jump.operator, Operator.number(jump.rate))),
        ]

    @cached_property
    def modes(self) -> list[Mode]:
        return sorted({mode for own in self._operators for mode in own.modes})

    @cached_property
    def symbols(self) -> set[sp.Symbol]:
        return {symbol for own in self._operators for symbol in own.symbols}

    @property
    def is_uniform(self) -> bool:
        return not self.symbols & {x, y}

    @property
    def is_long_range(self) -> bool:
        return any(map(_reaches_far, self._operators))

    @property
    def is_classical(self) -> bool:
        """The chances of the configurations close: no two ways of one jump lead to the same one."""
        ends = ([own * own.dagger() for own in jump.operator.by_change().values()] for jump in self.jumps)
        return self.hamiltonian.is_diagonal and not any(
            a * b for own in ends for a, b in combinations(own, 2)
        )

    def rate_of(self, operator: Operator) -> Operator:
        return total(own for _, own in self.contributions(operator))

    def contributions(self, operator: Operator) -> Iterator[tuple[set[Site], Operator]]:
        """Of each term and jump that touches it, with the sites of that one."""
        for number, (term, jump) in enumerate(self._parts):
            for place in _overlaps(operator.sites, term.sites):
                if (number, place) not in self._placed:
                    own = jump.moved(place) if jump else Jump(term.moved(place))
                    self._placed[number, place] = own.operator, own.operator.dagger() * (own.rate / 2)
                placed, back = self._placed[number, place]
                if jump:
                    yield (
                        placed.sites,
                        back * operator.commutator(placed) + back.commutator(operator) * placed,
                    )
                else:
                    yield placed.sites, placed.commutator(operator)

    @cached_property
    def _parts(self) -> list[tuple[Operator, Jump | None]]:
        return [*((own * sp.I, None) for own in self.windows), *((own.operator, own) for own in self.jumps)]

    @cached_property
    def _placed(self) -> dict[tuple[int, Site], tuple[Operator, Operator]]:
        return {}

    def with_coefficients(self, change: Callable[[sp.Expr], sp.Expr]) -> "Generator":
        jumps = (Jump(own.operator.with_coefficients(change), change(own.rate)) for own in self.jumps)
        return Generator(
            [own.with_coefficients(change) for own in self.terms],
            [own for own in jumps if own.operator],
            self.dimensions,
        )

    def up_to(self, reach: int) -> "Generator":
        """With each sum over distances written out."""
        if not self.is_long_range:
            return self
        distances = range(1, reach + 1)
        jumps = [
            Jump(_at_distance(own.operator, r), own.rate.xreplace({DISTANCE: r}))
            for own in self.jumps
            for r in (distances if _reaches_far(own.operator) else [1])
        ]
        terms = [
            _at_distance(own, r) for own in self.terms for r in (distances if _reaches_far(own) else [1])
        ]
        return Generator(terms, jumps, 1)

    def from_corners(self) -> "Generator":
        """With each term and jump in the cell of its lowest offsets, so that it acts wherever it fits."""
        jumps = [own.moved(_to_corner(own.operator)) for own in self.jumps]
        return Generator([own.moved(_to_corner(own)) for own in self.terms], jumps, self.dimensions)


def _to_corner(operator: Operator) -> Site:
    return tuple(-min(axis) for axis in zip(*operator.sites, strict=True))


def _overlaps(sites: Iterable[Site], others: Iterable[Site]) -> list[Site]:
    """The steps that bring one of the others onto one of the sites."""
    return sorted(
        {tuple(a - b for a, b in zip(site, other, strict=True)) for site in sites for other in others}
    )


def _reaches_far(operator: Operator) -> bool:
    return DISTANCE in operator.symbols or any(abs(site[0]) > FAR / 2 for site in operator.sites)


def _at_distance(operator: Operator, distance: int) -> Operator:
    def nearer(factor: Factor) -> Operator:
        steps = round(factor.site[0] / FAR)
        return Operator.of(factor._replace(site=(factor.site[0] + steps * (distance - FAR),)))

    return operator.with_coefficients(lambda own: own.xreplace({DISTANCE: sp.S(distance)})).with_factors(
        nearer
    )
