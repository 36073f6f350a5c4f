"""The letters of phase space, and the terms that a kinetic equation starts from."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import sympy as sp

from symhydro.algebra.fields import COORDINATES, Jet, field, jet_expression, moment
from symhydro.algebra.momenta import PhaseSpace

# Of the derivatives that growth starts from. Those of one order less take each coefficient.
_TOP_ORDER = 3


def weights_of(phase: PhaseSpace, periods: Mapping[str, float]) -> tuple[sp.Expr, ...]:
    """The simplest functions of each momentum: itself, or on a ring its longest waves."""
    found: list[sp.Expr] = []
    for name, place in zip(phase.momenta, phase.places, strict=True):
        if name in periods:
            wave = sp.nsimplify(2 * sp.pi.evalf() / periods[name], [sp.pi], tolerance=1e-6) * place
            found += [sp.sin(wave), sp.cos(wave)]
        else:
            found.append(place)
    return tuple(found)


def moments_of(phase: PhaseSpace, distributions: Iterable[str], weights: Sequence[sp.Expr]) -> list[sp.Expr]:
    """Of each: the density, those with each weight, and on open axes the energy."""
    energy = sp.Add(*(own**2 for own in weights if own.is_Symbol))
    return [
        moment(weight * field(name, dimensions=phase.dimensions + len(phase.momenta)), phase.places)
        for name in distributions
        for weight in (1, *weights, *[energy] * (energy != 0))
    ]


def usual_terms(
    phase: PhaseSpace, fields: Sequence[str], weights: Sequence[sp.Expr], moments: Sequence[sp.Expr]
) -> list[sp.Expr]:
    """Linear ones, whose coefficient is a weight or a position, and products with a field of space alone."""
    count = phase.dimensions + len(phase.momenta)
    space = list(COORDINATES.values())[1 : phase.dimensions + 1]
    every = sorted(((0, *own) for own in product(range(_TOP_ORDER + 1), repeat=count)), key=sum)
    lower = [*(field(name, dimensions=count) for name in fields if name in phase.in_space), *moments]
    terms = [sp.S.One, *lower]
    terms += [sp.Derivative(own, axis, n) for own in lower for axis in space for n in (1, 2)]
    for name in (own for own in fields if own not in phase.in_space):
        f = field(name, dimensions=count)
        for orders in (own for own in every if sum(own) < _TOP_ORDER or sum(own) == max(own)):
            factors = (1, *weights, *space) if sum(orders) == max(orders) else (1,)
            terms += [own * jet_expression(Jet(name, orders)) for own in factors]
        terms += [f**2, *(own * f for own in lower)]
        terms += [sp.Derivative(own * f, axis) for own in lower for axis in space]
        terms += [own * sp.Derivative(f, axis) for own in lower for axis in phase.places]
    return terms


def forces(phase: PhaseSpace, fields: Sequence[str], inputs: Mapping[str, str]) -> list[sp.Expr]:
    """The Poisson brackets of each input with each distribution. ``inputs`` gives the axes of each."""
    count = phase.dimensions + len(phase.momenta)
    pairs = list(product(list(COORDINATES.values())[1 : phase.dimensions + 1], phase.places))
    return [
        sp.Derivative(field(known, dimensions=count), one)
        * sp.Derivative(field(name, dimensions=count), other)
        for known, axes in inputs.items()
        for name in fields
        for pair in pairs
        for one, other in (pair, pair[::-1])
        if one.name in axes and name not in phase.in_space
    ]
