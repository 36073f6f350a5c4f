"""A result's equations with their numbers moved by one standard error, to carry errors through algebra."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.exponentials import in_range
from symhydro.algebra.text import to_text


def moved_systems(result: Any) -> list[list[sp.Eq]]:
    """One system for each independent direction of error. None for an equation that has no errors.

    The error of anything that follows from the result is the root sum of squares of its changes.
    """
    frontiers = getattr(getattr(result, "explicit", result), "frontiers", ())
    system = [frontier.chosen.compact for frontier in frontiers]
    return [
        [*system[:place], moved, *system[place + 1 :]]
        for place, frontier in enumerate(frontiers)
        for moved in _moved_equations(frontier)
    ]


def with_values(term: sp.Expr, values: Mapping[str, float]) -> sp.Expr:
    numbers = {sp.Symbol(name): sp.Float(value) for name, value in values.items()}
    return in_range(lambda own: own.xreplace(numbers), term)


def as_number(value: float | complex) -> sp.Expr:
    real, imaginary = (sp.Float(part) if part else sp.S.Zero for part in (value.real, value.imag))
    return real + sp.I * imaginary


def larger_part(value: complex) -> complex:
    """1 or i. The correlations of a complex coefficient are those of this part."""
    return 1j if abs(value.imag) > abs(value.real) else 1


def mixed(
    fit: Any, shares: Sequence[Sequence[complex]]
) -> tuple[list[complex], list[float], tuple[tuple[float, ...], ...]]:
    """Sums of a fit's coefficients, one for each row of ``shares``, with their errors and correlations."""
    import numpy as np

    count, old = len(shares), list(fit.coefficients.values())
    matrix = np.array(shares, complex).reshape(count, fit.size)
    values = (matrix @ old).tolist()
    # An error lies along the larger part of its coefficient. The tuned values stay what they are.
    slopes = np.eye(count + len(fit.parameters), fit.size + len(fit.parameters), fit.size - count, complex)
    slopes[:count, : fit.size] = matrix * np.outer(
        np.conj([*map(larger_part, values)]), [*map(larger_part, old)]
    )
    slopes *= _errors(fit)
    covariance = (slopes @ np.array(fit.correlations or np.eye(slopes.shape[1])) @ slopes.conj().T).real
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    rows = (covariance / errors / errors[:, None]).tolist() if fit.correlations and errors.all() else []
    return values, errors[:count].tolist(), tuple(map(tuple, rows))


def _errors(fit: Any) -> list[float]:
    """Of the coefficients, and then of the tuned values."""
    tuned = (fit.parameter_errors.get(name, 0) for name in fit.parameters)
    return [*(fit.errors.get(term, 0) for term in fit.terms), *tuned]


def _moved_equations(frontier: Any) -> Iterator[sp.Eq]:
    import numpy as np

    fit = frontier.chosen
    if not fit.errors:
        return
    errors = _errors(fit)
    variances, directions = np.linalg.eigh(np.array(fit.correlations or np.eye(len(errors))))
    templates = {
        to_text(with_values(term, fit.parameters), digits=12): term
        for term in frontier.candidates
        if fit.parameters
    }
    for shifts in (directions * np.sqrt(np.maximum(variances, 0))).T * errors:
        values = {
            n: v + shift for (n, v), shift in zip(fit.parameters.items(), shifts[fit.size :], strict=True)
        }
        products = (
            as_number(value + larger_part(value) * float(shift))
            * with_values(templates.get(to_text(term, digits=12), term), values)
            for (term, value), shift in zip(fit.coefficients.items(), shifts, strict=False)
        )
        yield equation(fit.lhs, sp.Add(*products))
