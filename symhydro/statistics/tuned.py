"""The parameters inside an equation's terms, fitted by the likelihood together with its coefficients."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from symhydro.statistics.least_squares import covariance_of, solved
from symhydro.statistics.likelihood import Estimate, Likelihood, Part
from symhydro.support.deadline import Deadline

_MOST_STEPS = 10
# Of a parameter's value and range: the step of its difference quotient.
_NUDGE = 1e-6
# A step that promises less than this in χ² is the last.
_CONVERGED = 0.1

# From terms and the values of their parameters.
LikelihoodOf = Callable[[Sequence[sp.Expr], Mapping[str, float]], Likelihood]


@dataclass(frozen=True, eq=False)
class Tuned:
    """``covariance`` is that of the coefficients' parts, and then of the parameters."""

    values: dict[str, float]
    covariance: np.ndarray


def tuned(
    likelihood_of: LikelihoodOf,
    terms: Sequence[sp.Expr],
    start: Estimate,
    values: Mapping[str, float],
    limits: Mapping[str, tuple[float, float]],
    deadline: Deadline,
) -> Tuned | None:
    """Gauss–Newton steps in the parameters that ``limits`` names. ``start`` counts among ``terms``."""
    names, own = list(limits), [terms[index] for index in start.terms]
    parts = [Part(start.terms.index(part.term), part.imaginary) for part in start.parts]
    holders = [(n, i) for n in names for i, term in enumerate(own) if term.has(sp.Symbol(n))]
    nudged = [own[i].xreplace({sp.Symbol(name): sp.Symbol(name + "'")}) for name, i in holders]
    low, high = np.array(list(limits.values())).T
    point, coefficients = np.array([values[name] for name in names]), start.values
    nudges, step = _NUDGE * (np.abs(point) + (high - low) / 100), np.zeros(len(names))
    best, least, origin = None, np.inf, point
    for _ in range(_MOST_STEPS):
        if best and deadline.is_up():
            break
        at = dict(zip(names, point.tolist(), strict=True))
        beside = {name + "'": at[name] + nudge for name, nudge in zip(names, nudges, strict=True)}
        likelihood = likelihood_of([*own, *nudged], at | beside)
        estimate = _fitted(likelihood, parts, coefficients)
        if estimate is None or estimate.chi2 > least + 1:
            point = origin + (step := step / 3)
            continue
        slopes = np.zeros((len(estimate.residual), len(names)))
        for place, (name, index) in enumerate(holders, start=len(own)):
            for column, part in enumerate(parts):
                if part.term == index:
                    moved = likelihood.whitened(estimate.runs, [Part(place, part.imaginary)])[:, 0]
                    change = estimate.values[column] * (moved - estimate.design[:, column])
                    slopes[:, names.index(name)] += change / nudges[names.index(name)]
        design = np.hstack([estimate.design, slopes])
        if not np.isfinite(design).all():
            break
        whole = solved(design, estimate.residual)
        origin, least, coefficients = point, estimate.chi2, estimate.values
        best, step = Tuned(at, covariance_of(design)), np.clip(point + whole[len(parts) :], low, high) - point
        if np.sum((design @ whole) ** 2) < _CONVERGED or not step.any():
            break
        point = point + step
    return best


def without_its_idle_term(
    estimate: Estimate, own: Tuned, price: float, kept: Collection[int]
) -> Estimate | None:
    """A term may only make up for a parameter that was off. Then it is idle once the parameter is free."""
    gains = estimate.values**2 / np.diag(own.covariance)[: len(estimate.parts)]
    idle = [
        index
        for index in np.argsort(gains)
        if gains[index] < price and estimate.parts[index].term not in kept
    ]
    if not idle:
        return None
    parts = tuple(part for index, part in enumerate(estimate.parts) if index != idle[0])
    return replace(estimate, parts=parts, values=np.delete(estimate.values, idle[0]))


def _fitted(likelihood: Likelihood, parts: Sequence[Part], near: np.ndarray) -> Estimate | None:
    """A new exponent may change a coefficient by decades, so first match the terms' sizes to the data."""
    run = likelihood.runs[0]
    rows, side = (
        np.array([run.real(part.unit * run.rows[part.term]) for part in parts]),
        run.real(run.rows[-1]),
    )
    if not np.isfinite(rows).all():
        return None
    starts = [near, solved(rows.T, side)]
    fits = [fit for start in starts if (fit := likelihood.fitted(parts, start)) is not None]
    if not fits:
        return None
    first = min(fits, key=lambda fit: fit.vagueness)
    likelihood.linearise_at(first)
    return likelihood.fitted(parts, first.values)
