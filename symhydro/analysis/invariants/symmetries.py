"""The changes of the coordinates and the fields that take the data to another solution of its law."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, field, t, x
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.discovery.frontier import Fit
from symhydro.grammar.moves import Alphabet
from symhydro.numerics.least_squares import squared
from symhydro.numerics.pointwise import Pointwise
from symhydro.statistics.misfit import NEARLY_EXACT
from symhydro.support.errors import InputError
from symhydro.support.names import free_name
from symhydro.theory.transforms.invariance import symmetries

# The coordinates and fields whose signs are changed in every combination.
_MOST_SIGNS = 7
# Of a continuous change's own scale: the step by which it is tested.
_STEP = 1e-5

Change = dict[sp.Expr, sp.Expr]


def symmetries_of(law: Sequence[Fit], runs: Sequence[Pointwise], alphabet: Alphabet) -> dict[sp.Dict, float]:
    """Generators, each with the share of the left sides by which the changed data fails the law."""
    epsilon = sp.Symbol(free_name("epsilon", [*alphabet.fields, *runs[0].data.parameters]))
    # What the errors of the coefficients could make of a symmetry that is exact.
    shares = [
        fit.weights[term] * fit.errors[term] / abs(c) for fit in law for term, c in fit.coefficients.items()
    ]
    bar, found = 6 * float(np.linalg.norm(shares)) + 10 * NEARLY_EXACT, {}
    fields = {name: field(name, dimensions=alphabet.dimensions) for name in alphabet.fields}
    variables, group = [*alphabet.coordinates, *fields.values()][:_MOST_SIGNS], {frozenset[sp.Expr]()}
    for odd in (frozenset(own) for n in range(len(variables)) for own in combinations(variables, n + 1)):
        change = {own: -own for own in odd}
        # Time reversal conjugates a complex field.
        change |= {
            u: sp.conjugate(change.get(u, u))
            for n, u in fields.items()
            if n in alphabet.complex_fields and t in odd
        }
        if odd not in group and (defect := _defect(change, law, runs, alphabet)) < bar:
            group |= {odd ^ own for own in group}
            found[sp.Dict(change)] = defect
    for change, scale in _continuous(law, runs, alphabet, epsilon):
        small = {old: new.xreplace({epsilon: sp.Float(_STEP * scale)}) for old, new in change.items()}
        if (defect := _defect(small, law, runs, alphabet) / _STEP) < bar:
            found[sp.Dict(change)] = defect
    return found


def _continuous(
    law: Sequence[Fit], runs: Sequence[Pointwise], alphabet: Alphabet, epsilon: sp.Symbol
) -> Iterator[tuple[Change, float]]:
    """Translations, scaling, rotations and a boost, each with an epsilon that changes the data much."""
    data, cos, sin = runs[0].data, sp.cos(epsilon), sp.sin(epsilon)
    fields = {name: field(name, dimensions=alphabet.dimensions) for name in alphabet.fields}
    sizes = {own: float(np.ptp(data.coords[own.name])) / (2 * np.pi) for own in alphabet.coordinates}
    sizes |= {u: float(np.std(data[name])) for name, u in fields.items()}
    yield from (({own: own + epsilon}, size) for own, size in sizes.items())
    yield {u: sp.exp(epsilon) * u for u in fields.values()}, 1.0
    if waves := [u for name, u in fields.items() if name in alphabet.complex_fields]:
        yield {u: sp.exp(sp.I * epsilon) * u for u in waves}, 1.0
    real = [u for u in fields.values() if u not in waves]
    turns = [
        [{a: cos * a - sin * b, b: sin * a + cos * b} for a, b in combinations(own, 2)]
        for own in (alphabet.coordinates[1:], real)
    ]
    # The components of a vector turn with the axes.
    together = [axes | components for axes in turns[0] for components in turns[1]]
    yield from ((change, 1.0) for change in (*turns[0], *turns[1], *together))
    with suppress(InputError):
        if boost := symmetries([fit.compact for fit in law]).boost:
            speeds = dict.fromkeys(
                sp.Tuple(*boost.values()).free_symbols - set(alphabet.coordinates), epsilon
            )
            changed = {old: new.xreplace(speeds) for old, new in boost.items() if new != old}
            yield {x: x + epsilon * t, **changed}, sizes[x] / sizes[t]


def _defect(change: Change, law: Sequence[Fit], runs: Sequence[Pointwise], alphabet: Alphabet) -> float:
    """The left sides are taken from the law, so that noise in them does not count."""
    space = JetSpace(alphabet.complex_fields)
    old = sp.Matrix([space.lower(own) for own in alphabet.coordinates])
    new = sp.Matrix([space.lower(change.get(own, own)) for own in alphabet.coordinates])
    inverse = new.jacobian(old).inv()

    def image(jet: Jet) -> sp.Expr:
        u = field(jet.field, dimensions=alphabet.dimensions)
        expr = space.lower(change.get(u, u))
        for axis in (axis for axis, order in enumerate(jet.orders) for _ in range(order)):
            expr = sp.Add(*(c * space.total_derivative(expr, i) for i, c in enumerate(inverse[:, axis]) if c))
        return expr

    leading = solve_for_leading([own for fit in law for own in fit.equations], space)
    solved = {space.symbol(jet): rhs for jet, rhs in leading.items()}
    worst = 0.0
    for side, right in solved.items():
        images = {s: image(jet) for s, jet in space.jets(side, right).items()} | dict(
            zip(old, new, strict=True)
        )
        rest = space.expand((side - right).xreplace(images).xreplace(solved))
        failed, whole = (
            sum(squared(run.values(space.lift(own)) + 0 * run.data[alphabet.fields[0]]) for run in runs)
            for own in (rest, right)
        )
        worst = max(worst, np.nan_to_num((failed / whole) ** 0.5, nan=np.inf))
    return float(worst)
