"""The most probable closed form of a number that was measured in a few runs, or the fit of a given one."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import least_squares
from scipy.special import chdtri

from symhydro.algebra.error_bars import with_values
from symhydro.algebra.text import Measured, to_text
from symhydro.analysis.across_runs.scatter import Scatter, least_errors, scatters
from symhydro.analysis.across_runs.shapes import Points, Shape, usual_shapes
from symhydro.numerics.least_squares import covariance_of, squared
from symhydro.selection.verdict import RIVAL_MARGIN
from symhydro.support.errors import InputError, listing

# Chance alone rejects the true form this often.
_REJECTED = 0.005
# The sizes at which an inner number is sought. In SI units it may have any.
_SIZES = np.geomspace(1e-36, 1e36, 433)
# The random starts for one inner number.
_DRAWS = 500


@dataclass(frozen=True)
class Form:
    """``score`` is −2 log of its probability. ``bias`` has each run's departure from it, if the errors alone
    do not account for those, as a share of the form.
    """

    shown: Measured
    constants: dict[str, tuple[float, float]]
    chi2: float
    dof: int
    score: float
    bias: tuple[float, ...]

    @property
    def holds(self) -> bool:
        return not self.dof or self.chi2 < chdtri(self.dof, _REJECTED)


class Series:
    """One number, with its error in each run. ``misfits`` marks the runs whose equation leaves one."""

    def __init__(self, points: Points, values: np.ndarray, errors: np.ndarray, misfits: np.ndarray) -> None:
        self._points, self._values, self._errors = points, values, least_errors(values, errors)
        self._scatters = scatters(points, values, self._errors, misfits)
        self._distinct = len(set(zip(*points.values(), strict=True)))

    def likeliest_forms(self) -> list[Form]:
        """The best, and then the others that do about as well. Empty if none is supported.

        A form needs two more distinct points than it has numbers, so that it could have failed.
        """
        with np.errstate(all="ignore"):
            shapes = usual_shapes(self._points, self._values, self._errors)
            forms = [self._fitted(own) for own in shapes if len(own.unknowns) + 2 <= self._distinct]
        ranked = sorted((own for own in forms if own and own.holds), key=lambda own: round(own.score, 6))
        return [own for own in ranked if own.score < ranked[0].score + RIVAL_MARGIN]

    def given_form(self, expr: sp.Expr) -> Form:
        shape = Shape(expr, list(self._points))
        with np.errstate(all="ignore"):
            form = self._fitted(shape) if len(shape.unknowns) <= self._distinct else None
        if form is None:
            raise InputError(
                f"these {self._distinct} distinct runs do not fix {listing(shape.unknowns)} in "
                f"{to_text(expr)}, or it has no real value in one of them.\n"
                "Give some of those a number, or add runs."
            )
        return form

    def _fitted(self, shape: Shape) -> Form | None:
        """Under the scatter that makes it most probable. That is chosen where the errors alone put it."""
        plain = self._scatters[0]
        if (inner := self._descended(shape, plain, self._starts(shape))) is None:
            return None
        _, residual, slopes = self._linearised(shape, plain, inner)
        if not _independent(plain.whitening @ slopes):
            return None
        scatter = min(self._scatters, key=lambda own: self._score(own, residual, slopes))
        if scatter is not plain and (inner := self._descended(shape, scatter, inner[None])) is None:
            return None
        numbers, residual, slopes = self._linearised(shape, scatter, inner)
        if not np.isfinite(slopes).all():
            return None
        chi2, dof = squared(scatter.whitening @ residual), len(residual) - len(numbers)
        # A given form that fails has errors as large as its failure.
        stretch = chi2 / dof if dof and chi2 > chdtri(dof, _REJECTED) else 1
        bars = np.sqrt(stretch * np.diag(covariance_of(scatter.whitening @ slopes)))
        constants = {
            s.name: (float(n), float(e)) for s, n, e in zip(shape.unknowns, numbers, bars, strict=True)
        }
        expr = shape.expr.xreplace({own: sp.Symbol(own.name) for own in shape.unknowns})
        shown = Measured(
            with_values(expr, {name: value for name, (value, _) in constants.items()}),
            {abs(value): error for value, error in constants.values()},
        )
        shares = residual / np.maximum(np.abs(self._values - residual), self._errors)
        score = self._score(scatter, residual, slopes) + 2 * shape.length
        return Form(shown, constants, chi2, dof, score, () if scatter is plain else tuple(shares.tolist()))

    def _score(self, scatter: Scatter, residual: np.ndarray, slopes: np.ndarray) -> float:
        """By Laplace's method. Beforehand, each number could move the form by the size of the values."""
        basis = scatter.whitening @ np.linalg.qr(_unit(slopes))[0] * np.linalg.norm(self._values)
        left, sharpness, _ = np.linalg.svd(basis, full_matrices=False)
        whitened = scatter.whitening @ residual
        return (
            squared(whitened - left @ (left.T @ whitened)) + np.log1p(sharpness**2).sum() + 2 * scatter.cost
        )

    def _projected(self, shape: Shape, scatter: Scatter, inner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of inner numbers, the best linear ones and the residual. It is NaN out of range."""
        parts = shape.parts(self._points, inner)
        allowed = (
            np.isfinite(parts).all(axis=(1, 2))
            & (np.abs(parts).max(axis=(1, 2)) < 1e150)
            & ~parts.imag.any(axis=(1, 2))
        )
        allowed &= (inner[:, [bool(own.is_positive) for own in shape.inner]] > 0).all(axis=1)
        parts = np.where(allowed[:, None, None], parts.real, 0)
        target, design = self._values - parts[..., 0], scatter.whitening @ parts[..., 1:]
        sizes = np.maximum(np.abs(design).max(axis=1), 1e-150)
        inverse = np.linalg.pinv(design / sizes[:, None], 1e-12) @ scatter.whitening
        linear = np.einsum("skr,sr->sk", inverse, target) / sizes
        residual = target - np.einsum("srk,sk->sr", parts[..., 1:], linear)
        return linear, np.where(allowed[:, None], residual, np.nan)

    def _ranked(self, shape: Shape, inner: np.ndarray) -> np.ndarray:
        residual = self._projected(shape, self._scatters[0], inner)[1] / self._errors
        return inner[np.argsort(np.sum(residual**2, axis=1), kind="stable")]

    def _starts(self, shape: Shape) -> np.ndarray:
        """The best among pure numbers and those in the units of a parameter, and a scan from each."""
        if not (count := len(shape.inner)):
            return np.ones((1, 0))
        units = [1, *(np.abs(own).max() ** n for own in self._points.values() for n in (1, -1))]
        rng, choices = np.random.default_rng(0), (units, (1, -1), np.geomspace(0.03, 30, 200))
        draws = np.prod([rng.choice(own, (_DRAWS * count**2, count)) for own in choices], axis=0)
        natural = self._ranked(shape, draws)[: count**2]
        starts = natural.copy()
        for start, column in np.ndindex(starts.shape):
            line = np.tile(starts[start], (2 * len(_SIZES) + 1, 1))
            line[1:, column] = [*_SIZES, *-_SIZES]
            starts[start] = self._ranked(shape, line)[0]
        return np.unique(np.vstack([natural, starts]), axis=0)

    def _descended(self, shape: Shape, scatter: Scatter, starts: np.ndarray) -> np.ndarray | None:
        def misfit(inner: np.ndarray) -> np.ndarray:
            return scatter.whitening @ self._projected(shape, scatter, inner[None])[1][0]

        def descend(start: np.ndarray) -> np.ndarray:
            def scaled(factors: np.ndarray) -> np.ndarray:
                return np.nan_to_num(misfit(start * factors), nan=1e30, posinf=1e30, neginf=1e30)

            return start * least_squares(scaled, np.ones(len(start)), method="lm", xtol=1e-12, ftol=1e-12).x

        ends = [descend(own) if len(own) else own for own in starts]
        misfits = np.nan_to_num([squared(misfit(own)) for own in ends], nan=np.inf, posinf=np.inf)
        # Of those that fit alike, as the aliases of a frequency do, the smallest.
        best = [
            own for own, chi2 in zip(ends, misfits, strict=True) if chi2 < misfits.min() * (1 + 1e-9) + 1e-3
        ]
        return min(best, key=squared, default=None)

    def _linearised(self, shape: Shape, scatter: Scatter, inner: np.ndarray) -> tuple[np.ndarray, ...]:
        """All the numbers, the residual, and the slope of the form in each number."""
        (linear,), (residual,) = self._projected(shape, scatter, inner[None])
        steps = 1e-6 * np.diag(inner)
        here, above, below = (
            shape.parts(self._points, inner + own).real for own in (0 * inner[None], steps, -steps)
        )
        slopes = (above - below) @ np.append(1, linear) / (2e-6 * inner[:, None])
        return np.append(linear, inner), residual, np.hstack([here[0, :, 1:], slopes.T])


def _independent(columns: np.ndarray) -> bool:
    return bool(np.isfinite(columns).all() and np.linalg.matrix_rank(_unit(columns), 1e-9) == len(columns.T))


def _unit(columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
