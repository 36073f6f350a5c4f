"""The shortest closed form that passes through a few measured values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from symhydro.algebra.text import Measured
from symhydro.numerics.least_squares import covariance_of, solved
from symhydro.selection.verdict import RIVAL_MARGIN

# Chance alone rejects the true form this often.
_REJECTED = 0.005
# No value counts as better known than this share of the largest, since even clean data has a scheme's error.
_LEAST_ERROR = 1e-4
_P, _INNER = sp.Symbol("p", real=True), sp.Dummy("b")
_POWERS = (_P, 1 / _P, _P**2, sp.sqrt(_P), 1 / _P**2, 1 / sp.sqrt(_P))
_ONE = sp.S.One
# By the count of their numbers, and then from the plainest on. Each sum has a coefficient on each part.
_FORMS = (
    [(_ONE,), *((own,) for own in _POWERS)],
    [
        *((_ONE, own) for own in (*_POWERS[:4], sp.log(_P))),
        (_P**_INNER,),
        (sp.exp(_INNER * _P),),
        (_P, _P**2),
    ],
    [(_ONE, _P, _P**2), (_ONE, _P**_INNER), (_ONE, sp.exp(_INNER * _P)), (_ONE, _P / (_P + _INNER))],
)


@dataclass(frozen=True)
class Form:
    shown: Measured
    chi2: float


def shortest_forms(
    parameter: sp.Symbol, points: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> list[Form]:
    """The best, and then the others of its length that do about as well. Empty if none is supported.

    A form needs two more distinct points than it has numbers, so that it could have failed.
    """
    errors = np.maximum(errors, _LEAST_ERROR * np.abs(values).max() + 1e-300)
    for numbers, forms in enumerate(_FORMS, start=1):
        if len(np.unique(points)) < numbers + 2:
            break
        fits = [own for parts in forms for own in _fitted(parts, parameter, points, values, errors)]
        if fits := [own for own in fits if own.chi2 < chdtri(len(points) - numbers, _REJECTED)]:
            least = min(own.chi2 for own in fits)
            return [own for own in fits if own.chi2 < least + RIVAL_MARGIN]
    return []


def _fitted(
    parts: tuple[sp.Expr, ...],
    parameter: sp.Symbol,
    points: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
) -> Iterator[Form]:
    functions, target = [sp.lambdify([_P, _INNER], own, "numpy") for own in parts], values / errors

    def design(inner: float) -> np.ndarray:
        return np.column_stack([own(points, inner) / errors for own in functions])

    def chi2(inner: float) -> float:
        matrix = design(inner)
        return (
            float(np.sum((target - matrix @ solved(matrix, target)) ** 2))
            if np.isfinite(matrix).all()
            else np.inf
        )

    tuned, inner = parts[-1].has(_INNER), 0.0
    with np.errstate(all="ignore"):
        if tuned:
            grid = _grid(parts[-1], points)
            best = int(np.argmin(list(map(chi2, grid))))
            if best in (0, len(grid) - 1):
                return
            inner = minimize_scalar(chi2, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-12}).x
        if not np.isfinite(least := chi2(inner)):
            return
        numbers, step = solved(jacobian := design(inner), target), 1e-6 * abs(inner)
        if tuned:
            jacobian = np.column_stack([jacobian, (design(inner + step) - jacobian) @ numbers / step])
    expr = sp.Add(*(sp.Float(c) * own for c, own in zip(numbers, parts, strict=True)))
    bars = dict(
        zip(np.abs([*numbers, inner]).tolist(), np.sqrt(np.diag(covariance_of(jacobian))), strict=False)
    )
    yield Form(Measured(expr.xreplace({_P: parameter, _INNER: sp.Float(inner)}), bars), least)


def _grid(part: sp.Expr, points: np.ndarray) -> np.ndarray:
    """Of the inner constant: an exponent, a rate, or an offset that keeps the pole off the points."""
    if part.is_Pow:
        return np.linspace(-6, 6, 120)
    if isinstance(part, sp.exp):
        return np.linspace(-12, 12, 120) / np.ptp(points)
    return np.geomspace(1e-2, 1e2, 120) * np.ptp(points) - min(points.min(), 0)
