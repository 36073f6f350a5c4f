"""Operators on a lattice, in a basis in which equal operators have equal terms.

Fermions, bosons and spins share one algebra: R raises a level N by one, L = R† lowers it, and R L = f(N).
The basis on one site is Rᵐ Nʲ and Nʲ Lᵐ. No square root enters, so all arithmetic is exact.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import product
from math import prod
from operator import mul
from typing import Literal, NamedTuple

import sympy as sp

from symhydro.algebra.fields import x, y
from symhydro.algebra.simplification import with_fewer_squares

Site = tuple[int, ...]

_N = sp.Dummy("N")


class Mode(NamedTuple):
    """One degree of freedom of a site."""

    kind: Literal["fermion", "boson", "spin"]
    flavour: str = ""
    spin: Fraction | None = None

    @property
    def levels(self) -> list[sp.Rational] | None:
        """The values of N. A boson's have no end."""
        if self.spin is not None:
            return [sp.Rational(n - self.spin) for n in range(int(2 * self.spin) + 1)]
        return [sp.S.Zero, sp.S.One] if self.kind == "fermion" else None

    def ladder(self, level: sp.Expr) -> sp.Expr:
        """f(N) in R L = f(N)."""
        if self.spin is not None:
            return sp.Rational(self.spin * (self.spin + 1)) - level * (level - 1)
        return level * (2 - level) if self.kind == "fermion" else level


class Factor(NamedTuple):
    """It raises the level by ``step``, and holds this ``power`` of the lower of the two levels."""

    site: Site
    mode: Mode
    step: int
    power: int

    @property
    def is_odd(self) -> bool:
        return self.mode.kind == "fermion" and self.step != 0


# In the order of sites and modes, which is also that of the fermions' signs.
Monomial = tuple[Factor, ...]


class Operator:
    """Symbols in its coefficients are real. x and y stand for the site whose offsets are 0."""

    def __init__(self, terms: Iterable[tuple[Monomial, sp.Expr]] = ()) -> None:
        sums: dict[Monomial, list[sp.Expr]] = {}
        for monomial, value in terms:
            sums.setdefault(monomial, []).append(value)
        totals = ((monomial, on_sites(sp.Add(*values))) for monomial, values in sums.items())
        self.terms: Mapping[Monomial, sp.Expr] = {monomial: own for monomial, own in totals if own != 0}

    @classmethod
    def number(cls, value: sp.Expr | int) -> "Operator":
        return cls([((), sp.S(value))])

    @classmethod
    def of(cls, *factors: Factor) -> "Operator":
        """They must be in order."""
        return cls([(factors, sp.S.One)])

    def __iter__(self) -> Iterator[tuple[Monomial, sp.Expr]]:
        return iter(self.terms.items())

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Operator") -> "Operator":
        return Operator([*self, *other])

    def __sub__(self, other: "Operator") -> "Operator":
        return self + other * -1

    def __mul__(self, other: "Operator | sp.Expr | int") -> "Operator":
        if not isinstance(other, Operator):
            return Operator((monomial, value * other) for monomial, value in self)
        pairs = product(self, other)
        return Operator(
            (own, a * b * c) for (left, a), (right, b) in pairs for own, c in _product(left, right)
        )

    def __pow__(self, exponent: int) -> "Operator":
        return reduce(mul, [self] * exponent, Operator.number(1))

    def commutator(self, other: "Operator") -> "Operator":
        pairs = product(self, other)
        return Operator(
            (own, a * b * c) for (left, a), (right, b) in pairs for own, c in _commutator(left, right)
        )

    def dagger(self) -> "Operator":
        def sign(monomial: Monomial) -> int:
            return -1 if sum(own.is_odd for own in monomial) % 4 > 1 else 1

        return Operator(
            (tuple(own._replace(step=-own.step) for own in monomial), sign(monomial) * conjugated(value))
            for monomial, value in self
        )

    def moved(self, by: Site) -> "Operator":
        return Operator(moved_term(monomial, value, by) for monomial, value in self) if any(by) else self

    def anchored(self) -> "Operator":
        """With each term's first site at x. Its sum over the lattice is the same."""
        return Operator(
            moved_term(own, value, opposite(own[0].site)) if own else (own, value) for own, value in self
        )

    def part(self, keeps: Callable[[Monomial], object]) -> "Operator":
        return Operator((monomial, value) for monomial, value in self if keeps(monomial))

    def with_coefficients(self, change: Callable[[sp.Expr], sp.Expr]) -> "Operator":
        return Operator((monomial, change(value)) for monomial, value in self)

    def with_factors(self, image: Callable[[Factor], "Operator"]) -> "Operator":
        return total(reduce(mul, map(image, monomial), Operator.number(value)) for monomial, value in self)

    @property
    def sites(self) -> set[Site]:
        return {own.site for monomial in self.terms for own in monomial}

    @property
    def modes(self) -> set[Mode]:
        return {own.mode for monomial in self.terms for own in monomial}

    @property
    def symbols(self) -> set[sp.Symbol]:
        return {symbol for value in self.terms.values() for symbol in value.free_symbols}

    @property
    def is_diagonal(self) -> bool:
        return not any(map(change_in, self.terms))

    def by_change(self) -> dict[Monomial, "Operator"]:
        """Its parts, by what they do to the levels."""
        parts: dict[Monomial, list[tuple[Monomial, sp.Expr]]] = {}
        for monomial, value in self:
            parts.setdefault(change_in(monomial), []).append((monomial, value))
        return {change: Operator(terms) for change, terms in parts.items()}


def total(operators: Iterable[Operator]) -> Operator:
    return Operator(term for own in operators for term in own)


def change_in(monomial: Monomial) -> Monomial:
    return tuple(own._replace(power=0) for own in monomial if own.step)


def degree_of(monomial: Monomial) -> int:
    """The number of c, b and S in it."""
    return sum(abs(own.step) + own.power * (1 if own.mode.kind == "spin" else 2) for own in monomial)


def conjugated(value: sp.Expr) -> sp.Expr:
    return value.xreplace({sp.I: -sp.I})


def opposite(site: Site) -> Site:
    return tuple(-offset for offset in site)


def moved_term(monomial: Monomial, value: sp.Expr, by: Site) -> tuple[Monomial, sp.Expr]:
    if not value.is_Number:
        value = value.xreplace({axis: axis + offset for axis, offset in zip((x, y), by, strict=False)})
    return _moved(monomial, by), value


def local_basis(mode: Mode, degree: int | None) -> list[tuple[int, int]]:
    """The steps and powers on one site, with the identity first. A boson needs a ``degree``."""
    count = len(mode.levels) if mode.levels else (degree or 0) + 1
    pairs = [(step, power) for step in range(1 - count, count) for power in range(count - abs(step))]
    sizes = {own: degree_of((Factor((), mode, *own),)) for own in pairs}
    return sorted((own for own in pairs if degree is None or sizes[own] <= degree), key=sizes.__getitem__)


def on_sites(value: sp.Expr) -> sp.Expr:
    """A coefficient in its canonical form. x is whole, so sin(πx) is 0."""
    if value.is_Atom or all(own.is_Atom for own in value.args):
        return value
    value = sp.expand(value, power_base=False, power_exp=False, log=False)
    if not value.has(sp.cos, sp.sin):
        return value
    value, whole = with_fewer_squares(value), {own: sp.Dummy(integer=True) for own in (x, y)}
    return sp.expand_mul(value.xreplace({own: 0 for own in value.atoms(sp.sin) if own.xreplace(whole) == 0}))


@lru_cache(maxsize=65536)
def _moved(monomial: Monomial, by: Site) -> Monomial:
    return tuple(own._replace(site=tuple(map(sum, zip(own.site, by, strict=True)))) for own in monomial)


def _product(left: Monomial, right: Monomial) -> list[tuple[Monomial, sp.Rational]]:
    passed = sum(a[:2] > b[:2] for a in left if a.is_odd for b in right if b.is_odd)
    choices: dict[tuple[Site, Mode], list[tuple[Monomial, sp.Rational]]] = {
        own[:2]: [((own,), sp.S.One)] for own in left
    }
    for own in right:
        if own[:2] in choices:
            results = _on_one_site(own.mode, choices[own[:2]][0][0][0][2:], own[2:])
            choices[own[:2]] = [((Factor(*own[:2], *new),) * any(new), value) for new, value in results]
        else:
            choices[own[:2]] = [((own,), sp.S.One)]
    return [
        (
            sum((factors for factors, _ in chosen), ()),
            sp.S(prod((c for _, c in chosen if c is not sp.S.One), start=(-1) ** passed)),
        )
        for chosen in product(*(choices[key] for key in sorted(choices)))
    ]


def _commutator(left: Monomial, right: Monomial) -> list[tuple[Monomial, sp.Rational]]:
    values = dict(_product(left, right))
    for monomial, value in _product(right, left):
        values[monomial] = values.get(monomial, 0) - value
    return [(monomial, value) for monomial, value in values.items() if value]


@cache
def _on_one_site(
    mode: Mode, left: tuple[int, int], right: tuple[int, int]
) -> list[tuple[tuple[int, int], sp.Rational]]:
    """The polynomial is moved to the right of all steps, where N is the level that it acts on."""
    (a, i), (b, j) = left, right
    polynomial = (_N + b + min(a, 0)) ** i * (_N + min(b, 0)) ** j
    while a * b < 0:
        polynomial *= mode.ladder(_N + b + int(b < 0))
        a, b = (a - 1, b + 1) if a > 0 else (a + 1, b - 1)
    reduced = sp.Poly(polynomial.subs(_N, _N - min(step := a + b, 0)), _N, domain="QQ")
    if mode.levels and reduced.degree() >= (count := len(mode.levels) - abs(step)):
        reduced = reduced.rem(
            sp.Poly(sp.Mul(*(_N - own for own in mode.levels[: max(count, 0)])), _N, domain="QQ")
        )
    return [((step, power), value) for (power,), value in reduced.terms() if value]
