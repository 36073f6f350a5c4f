"""The terms that a grammar may grow into: more plain ones, and ones with an unknown function."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import sympy as sp

from symhydro.algebra.fields import COORDINATES, field, q, t, x
from symhydro.grammar.products import space_derivatives
from symhydro.support.names import free_name

# With more fields times dimensions than this, only the cheapest kinds are offered.
_SMALL = 2
MIXED = "mixed derivatives"


@dataclass(frozen=True)
class Traits:
    """What the data allows.

    Attributes:
        one_signed: The fields that stay clear of zero, and so may divide.
        radial: Whether x is positive, as a radius is.
        multipliers: Whether a Fourier multiplier can act.
    """

    fields: tuple[str, ...]
    complex_fields: Collection[str]
    dimensions: int
    one_signed: Collection[str]
    radial: bool
    multipliers: bool

    def field(self, name: str) -> sp.Expr:
        return field(name, dimensions=self.dimensions)

    @property
    def axes(self) -> list[sp.Symbol]:
        return list(COORDINATES.values())[1 : self.dimensions + 1]


def further_terms(traits: Traits, name: str, side: sp.Expr) -> dict[str, list[sp.Expr]]:
    """For the equation of this field, by kind. Some repeat the default grammar."""
    u, alone = traits.field(name), len(traits.fields) * traits.dimensions == 1
    kinds = {
        "fluxes": list(_fluxes(traits)),
        "higher powers": list(_powers(traits)),
        "higher derivatives": [],
        MIXED: [sp.Derivative(side, axis, 2) for axis in traits.axes] * side.is_Derivative,
        "negative powers": list(_quotients(traits)),
        "coordinates": [axis**n * own for axis in traits.axes for n in (1, 2) for own in (sp.S.One, u)],
    }
    if traits.dimensions == 1:
        kinds["higher derivatives"] = [u.diff(x, order) for order in (5, 6)]
        kinds["coordinates"] += [
            x * u.diff(x),
            sp.Derivative(x * u, x),
            x * u.diff(x, 2),
            t * u,
            t * u.diff(x, 2),
        ]
        kinds["radial terms"] = [
            u.diff(x) / x,
            u / x,
            u / x**2,
            sp.Derivative(x * u.diff(x), x) / x,
        ] * traits.radial
        if side.is_Derivative and side.derivative_count == 2:
            kinds[MIXED] += [u.diff(t, x), u.diff(t, x, x)]
    if alone and name not in traits.complex_fields:
        slope, curvature = u.diff(x), u.diff(x, 2)
        kinds["higher derivatives"] += [
            slope * curvature,
            slope**3,
            slope**2 * curvature,
            slope * u.diff(x, 3),
            curvature**2,
        ]
    return {kind: terms for kind, terms in kinds.items() if terms}


def _monomials(traits: Traits, degree: int) -> list[sp.Expr]:
    """A complex field enters through its modulus, as U(1) symmetry asks. The default grammar has the rest."""
    variables = [
        sp.Abs(traits.field(n)) ** 2 if n in traits.complex_fields else traits.field(n) for n in traits.fields
    ]
    return [sp.Mul(*own) for n in range(degree + 1) for own in combinations_with_replacement(variables, n)]


def _fluxes(traits: Traits) -> Iterator[sp.Expr]:
    real, size = [traits.field(n) for n in traits.fields if n not in traits.complex_fields], _size(traits)
    for axis in traits.axes:
        pairs = (
            sp.Mul(*own)
            for n in (2, 3)[: 1 + (size <= _SMALL)]
            for own in combinations_with_replacement(real, n)
        )
        yield from (sp.Derivative(own, axis) for own in pairs if own.is_Mul)
        for carrier, moved in product(real, repeat=2) if size <= _SMALL else ():
            yield sp.Derivative(carrier * moved.diff(axis), axis)
        for name in traits.complex_fields if size == 1 else ():
            yield sp.Derivative(sp.Abs(traits.field(name)) ** 2 * traits.field(name), axis)
    for u in real if size == 1 else ():
        yield from (sp.Derivative(u**n * u.diff(x), x) for n in (2, 3))
        yield from (sp.Derivative(u**n * u.diff(x, 3), x) for n in (1, 2, 3))
        yield from (sp.Derivative(u**2, x, order) for order in (3, 4))


def _powers(traits: Traits) -> Iterator[sp.Expr]:
    if (size := _size(traits)) > _SMALL:
        return
    slopes = [jet for name in traits.fields for jet in space_derivatives(name, 1, traits.dimensions)]
    if traits.complex_fields:
        plain = [traits.field(name) for name in traits.fields]
        yield from (own * jet for own in _monomials(traits, 2 // size) for jet in [*plain, *slopes])
        return
    yield from _monomials(traits, 5 if len(traits.fields) == 1 else 4)
    yield from (own * jet for own in _monomials(traits, 6 - size) for jet in slopes)
    # A pressure may be a high power of one field.
    yield from (
        traits.field(name) ** n * traits.field(name).diff(x) for name in traits.fields for n in (5, 6, 7)
    )
    if size == _SMALL:
        curvatures = [jet for name in traits.fields for jet in space_derivatives(name, 2, traits.dimensions)]
        yield from (own * jet for own in _monomials(traits, 2) for jet in curvatures)


def _quotients(traits: Traits) -> Iterator[sp.Expr]:
    for name in traits.one_signed if traits.dimensions == 1 and len(traits.fields) <= _SMALL else ():
        divisor = traits.field(name)
        others = [traits.field(own) for own in traits.fields if own != name]
        factors = [sp.S.One, *(own**n for own in others for n in (1, 2))]
        jets = [sp.S.One, *(traits.field(own).diff(x, order) for own in traits.fields for order in (1, 2))]
        yield from (factor * jet / divisor for factor in factors for jet in jets)
        yield from (divisor.diff(x) ** 2 / divisor, sp.Derivative(divisor.diff(x) / divisor, x))
        yield from (sp.Derivative(own**2 / divisor, x) for own in others)


def _size(traits: Traits) -> int:
    return len(traits.fields) * traits.dimensions


def unknown_terms(traits: Traits, name: str, taken: Sequence[str]) -> list[sp.Expr]:
    """For the equation of this field. Their functions are named by their role, unless that name is taken."""
    u, used = traits.field(name), list(taken)

    def function(letter: str, argument: sp.Expr) -> sp.Expr:
        used.append(free_name(letter, used))
        return sp.Function(used[-1])(argument)

    laplacian = sp.Add(*(u.diff(axis, 2) for axis in traits.axes))
    terms = [function("V", axis) * u for axis in traits.axes] + [function("D", t) * laplacian]
    terms += [function("W", q) * u] if traits.multipliers else []
    if name in traits.complex_fields:
        return [*terms, function("F", sp.Abs(u) ** 2) * u, function("G", t) * u]
    real = [traits.field(own) for own in traits.fields if own not in traits.complex_fields]
    terms += [function("R", own) for own in real[:3]]
    if _size(traits) > _SMALL:
        return terms
    terms += [function("F", own) * moved.diff(axis) for own in real for moved in real for axis in traits.axes]
    terms += [
        sp.Add(*(sp.Derivative(call * u.diff(a), a) for a in traits.axes)) for call in [function("K", u)]
    ]
    if traits.dimensions == 1:
        slope = u.diff(x)
        terms += [function("S", x), function("C", x) * laplacian, sp.Derivative(function("B", x) * slope, x)]
        terms += [function("A", x) * slope, sp.Derivative(function("U", x) * u, x)]
    if _size(traits) == 1:
        terms += [
            function("G", t) * u,
            function("H", t) * u.diff(x),
            function("Q", t),
            function("M", u) * laplacian,
        ]
    return terms
