"""The densities whose totals the data keeps constant.

Over one run, the totals of all densities are a few smooth curves, and some sum of three is flat by chance. So
no sum is fitted to them. A candidate is one product or one orbit, or else a density that the law conserves.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce
from itertools import permutations

import numpy as np
import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.error_bars import as_number
from symhydro.algebra.fields import field_names, rename_fields
from symhydro.algebra.identities import Constraints, linearly_dependent
from symhydro.algebra.jets import JetSpace, with_moduli
from symhydro.algebra.terms import degree, gradient_order
from symhydro.algebra.variations import variations
from symhydro.data.dataset import axes_of
from symhydro.discovery.frontier import Fit
from symhydro.grammar.moves import Alphabet, isotropic, products
from symhydro.numerics.pointwise import Pointwise
from symhydro.statistics.misfit import SMALL_SHARE
from symhydro.support.errors import InputError
from symhydro.theory.transforms.conservation import conserved_densities

# The most products that are tried, and the most fields whose exchanges are.
_PRODUCTS, _MOST_EXCHANGED = 300, 4
# Of a density: the most factors, and the most derivatives. The usual energies are within these.
_DEGREE, _DERIVATIVES = 4, 2
# A density that the law conserves may drift by so much, since it has the errors of the law's coefficients.
_WITH_A_LAW = 0.1


def conserved_in(
    runs: Sequence[Pointwise],
    alphabet: Alphabet,
    constraints: Constraints,
    law: Sequence[Fit],
    unexplained: float,
) -> dict[sp.Expr, float]:
    """A basis, the simplest first, with the drift of each. ``law`` is empty if none is known."""
    space, candidates = JetSpace(alphabet.complex_fields), dict[sp.Expr, float]()
    for density in _orbits(alphabet, space):
        drift, size = _drift(density, runs)
        # A total that is 0 by the symmetry of one run shows nothing.
        if drift < SMALL_SHARE < size:
            candidates[density] = drift
    closed = all(axis.period for run in runs for axis in axes_of(run.data)[1:])
    for density in _of_the_law(law, len(alphabet.fields) * alphabet.dimensions):
        # Between open ends, a current may carry it away.
        if (drift := _drift(density, runs)[0]) < _WITH_A_LAW or not closed:
            candidates.setdefault(density, drift if drift < _WITH_A_LAW else unexplained)
    basis: dict[sp.Expr, sp.Expr] = {}
    # The constraints count among the densities, since their own totals are constant.
    trivial = [_variation(own.lhs, space) for own in constraints if not gradient_order(own.lhs)]
    for density in sorted(
        candidates, key=lambda own: (gradient_order(own), degree(own), len(sp.Add.make_args(own)))
    ):
        variation = _variation(density, space)
        constant = constraints and linearly_dependent(
            [density, *basis, sp.S.One], constraints, SMALL_SHARE / 10
        )
        if not (constant or linearly_dependent([*trivial, *basis.values(), variation], (), SMALL_SHARE / 10)):
            basis[density] = variation
    return {density: candidates[density] for density in basis}


def _orbits(alphabet: Alphabet, space: JetSpace) -> Iterator[sp.Expr]:
    """Each short product that is no divergence, and its sums over the axes and over the fields."""
    terms = (move.term for move in products(alphabet, _PRODUCTS) if not move.term.is_Add)
    names = alphabet.fields[:_MOST_EXCHANGED]
    for term in terms:
        jets = space.jets(lowered := space.lower(term)).values()
        # By parts, u·u_xx is −u_x².
        short = 0 < degree(term) <= _DEGREE and gradient_order(term) <= _DERIVATIVES
        if short and all(sum(jet.orders) < 2 for jet in jets) and _variation(term, space) != 0:
            term = space.lift(with_moduli(lowered))
            images = {rename_fields(term, dict(zip(names, own, strict=True))) for own in permutations(names)}
            sums = (term, sp.Add(*images), isotropic(term, alphabet), isotropic(sp.Add(*images), alphabet))
            yield from (own.as_content_primitive()[1] for own in dict.fromkeys(sums))


def _of_the_law(law: Sequence[Fit], size: int) -> list[sp.Expr]:
    """Its corrections are left out. With more fields and dimensions, the algebra takes a lower degree."""
    leading = [
        equation(
            fit.lhs,
            sp.Add(*(as_number(c) * t for t, c in fit.coefficients.items() if t not in fit.corrections)),
        )
        for fit in law
    ]
    errors = (
        fit.errors[term] / abs(c)
        for fit in law
        for term, c in fit.coefficients.items()
        if term not in fit.corrections
    )
    with suppress(InputError):
        tolerance = min(SMALL_SHARE + 3 * max(errors, default=0), _WITH_A_LAW)
        return (
            conserved_densities(leading, _DEGREE - (size > 1), derivatives=_DERIVATIVES, tolerance=tolerance)
            if law
            else []
        )
    return []


def _variation(density: sp.Expr, space: JetSpace) -> sp.Expr:
    """One expression that vanishes just if the density is a divergence."""
    parts = variations(space.normal_form(density), space).items()
    return space.lift(space.expand(sp.Add(*(sp.Symbol(f"<{key}>") * own for key, own in parts))))


def _drift(density: sp.Expr, runs: Sequence[Pointwise]) -> tuple[float, float]:
    """The change of its total and the size of that, both as shares of the density's change at a place."""
    sums = np.zeros(3)
    for run in runs if field_names(density) else ():
        _, *space = axes_of(run.data)
        weights = reduce(np.multiply.outer, [np.gradient(axis.points) for axis in space]).ravel()
        values = np.broadcast_to(run.values(density), run.data.shape).reshape(len(run.data.t), -1)
        totals, change = values @ weights, np.abs(values - values.mean(axis=0)) @ weights
        sums += 2 * totals.std(), abs(totals.mean()), change.mean()
    return (float(sums[0] / sums[2]), float(sums[1] / sums[2])) if sums[2] > 0 else (np.inf, 0.0)
