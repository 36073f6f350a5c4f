"""Relations that the fields keep at every point, such as |S| = 1 or div v = 0, and the terms made equal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from symhydro.algebra.fields import Jet, field, field_names, jet_expression
from symhydro.algebra.identities import Constraints, fingerprint, highest_jet, linearly_dependent
from symhydro.algebra.length import description_length
from symhydro.data.dataset import Dataset, is_complex
from symhydro.data.survey import noise_level
from symhydro.discovery.frontier import Frontier, with_rivals
from symhydro.discovery.library import Library
from symhydro.grammar.products import space_derivatives
from symhydro.numerics.derivatives import Differentiator
from symhydro.numerics.least_squares import solved
from symhydro.numerics.pointwise import Points
from symhydro.numerics.schemes import FiniteDifference
from symhydro.search import best_subsets
from symhydro.statistics.misfit import NEARLY_EXACT, POOR_FIT

# Of each run. A relation that holds at so many points of so many snapshots holds at all.
_SNAPSHOTS, _POINTS = 8, 400
# The error of a simulation, or of a difference quotient. A relation with a larger one is an approximation.
_EXACT = 10 * NEARLY_EXACT
# By this factor, a relation may be off by more than the noise, which is only estimated, would make it.
_NOISE_MARGIN = 1.3
_LARGEST_DENOMINATOR = 12


def constraints_of(runs: Sequence[Dataset], names: Sequence[str], *, noisy: bool) -> dict[sp.Eq, float]:
    """Of the second degree in the fields, or linear in their slopes. Each error is a share of its last term.

    If the data may be ``noisy``, those that hold to within its noise count too.
    """
    dimensions, complex_fields = len(runs[0].shape) - 1, frozenset(n for n in names if is_complex(runs[0], n))
    real = [field(name, dimensions=dimensions) for name in names if name not in complex_fields]
    terms = [*real, *(a * b for a, b in combinations_with_replacement(real, 2))]
    terms += [sp.Abs(field(name, dimensions=dimensions)) ** 2 for name in sorted(complex_fields)]
    slopes = (
        own for name in names if name not in complex_fields for own in space_derivatives(name, 1, dimensions)
    )
    terms += sorted(slopes, key=lambda own: highest_jet(sp.Eq(own, 0)))
    points, shaken = (_points(runs, complex_fields, noise=own) for own in (False, True))
    values = np.array([points.local(term, {}) for term in terms]).real.T
    values = values[whole := np.isfinite(values).all(axis=1)]
    if len(values) < 10 * len(terms):
        return {}
    noise = np.array([shaken.local(own, {}) for own in terms]).real.T[whole] - values if noisy else 0 * values
    centred, free, found = values - values.mean(axis=0), list[int](), dict[sp.Eq, float]()
    for index, term in enumerate(terms):
        if any(term.has(jet_expression(own)) for own in map(highest_jet, found)):
            continue
        # A term that is constant is measured by its size.
        size = np.linalg.norm(centred[:, index] if real else values[:, index]) or np.inf
        weights = solved(centred[:, free], centred[:, index])
        error, by_noise = (
            np.linalg.norm(m[:, index] - m[:, free] @ weights) / size for m in (centred, noise)
        )
        if not error < (bar := _EXACT + _NOISE_MARGIN * by_noise * (by_noise < POOR_FIT)):
            free.append(index)
            continue
        fits = best_subsets(centred[:, free], centred[:, index], max_terms=len(free)) if free and real else []
        parts = {index: 1.0}
        for fit in [own for own in fits if own.residual < min(bar, 2 * error + 1e-9)][:1]:
            parts |= {
                free[column]: -value for column, value in zip(fit.columns, fit.coefficients, strict=True)
            }
        # One field alone obeys a relation only by the accident of its start.
        if len(field_names(*(terms[i] for i in parts))) > 1 or field_names(term)[0] in complex_fields:
            precision = 3 * error * (error + len(values) ** -0.5) + 1e-9
            left = sp.Add(*(_simple(value, precision * abs(value)) * terms[i] for i, value in parts.items()))
            constant = float(np.mean(points.local(left, {})[whole].real))
            scale = float(np.abs(values[:, index]).mean())
            found[sp.Eq(left, _simple(constant, precision * scale), evaluate=False)] = float(error)
    return found


def _points(runs: Sequence[Dataset], complex_fields: frozenset[str], *, noise: bool) -> Points:
    """With ``noise``, the fields get as much again as they have."""

    def of_run(data: Dataset, jet: Jet) -> Iterator[np.ndarray]:
        derivatives = Differentiator(data, FiniteDifference(accuracy=8), [jet])
        level = noise_level(data, jet.field) if noise else 0.0
        random = np.random.default_rng([*jet.field.encode(), *jet.orders])
        for step in np.unique(np.linspace(0, len(data.t) - 1, _SNAPSHOTS).astype(int)).tolist():
            values = derivatives.jet(
                jet, [slice(step, step + 1), *[slice(None)] * (len(data.shape) - 1)]
            ).ravel()
            values = values[np.unique(np.linspace(0, len(values) - 1, _POINTS).astype(int))]
            yield values + level * derivatives.noise_covariance(jet, jet) ** 0.5 * random.normal(
                size=len(values)
            )

    def values(jet: Jet) -> np.ndarray:
        return np.concatenate([own for data in runs for own in of_run(data, jet)])

    return Points(values, {}, complex_fields, len(runs[0].shape))


def _simple(value: float, tolerance: float) -> sp.Expr:
    near = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return (
        sp.Rational(near.numerator, near.denominator) if abs(near - value) <= tolerance else sp.Float(value)
    )


def constrained(library: Library, runs: Sequence[Dataset]) -> Library:
    """With the exact constraints of the data, and without the terms that they make equal to others.

    Unless they leave some field free, they only tell that the data is poor, as a single wave is.
    """
    names = [name for name in field_names(*library.columns) if name in runs[0].fields]
    if len(names) < 2 or library.complex_fields:
        return library
    constraints: Constraints = tuple(constraints_of(runs, names, noisy=False))
    if not 0 < len({highest_jet(own).field for own in constraints}) == len(constraints) < len(names):
        return library
    candidates = {
        side: distinct_under(constraints, terms, side) for side, terms in library.candidates.items()
    }
    return replace(library, candidates=candidates, constraints=constraints)


def distinct_under(constraints: Constraints, terms: list[sp.Expr], side: sp.Expr) -> list[sp.Expr]:
    """Of equal ones the shortest stays, or else that in the side's own field."""
    if not constraints:
        return terms
    ranked = sorted(
        terms, key=lambda term: (description_length(term), field_names(term) != field_names(side))
    )
    kept = set({fingerprint(term, constraints): term for term in ranked[::-1]}.values())
    return [term for term in terms if term in kept]


def without_equal_rivals(frontier: Frontier, constraints: Constraints) -> Frontier:
    others = (
        fit
        for fit in frontier.rivals
        if not linearly_dependent([*{*fit.terms, *frontier.chosen.terms}], constraints)
    )
    return with_rivals(frontier, list(others)) if constraints else frontier
