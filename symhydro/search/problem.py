"""A least-squares problem reduced to its triangular factor, and fits of subsets of its columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from symhydro.support.errors import InputError

# Unit columns are dependent if the Frobenius norm of their pseudo-inverse exceeds 1 / DEPENDENT.
# A pivot this small implies it. The converse fails: after two nearly parallel columns, round-off
# can leave a dependent third a far larger pivot.
DEPENDENT = 1e-12
# Relative residuals that differ by less than this are equal to round-off.
ROUND_OFF = 1e-14


@dataclass(frozen=True, eq=False)
class Subset:
    """A least-squares fit on some columns.

    Attributes:
        columns: Their indices in the matrix.
        coefficients: One for each of those columns, in the same order.
        residual: ‖target − fit‖ / ‖target‖.
        optimal: True only if it has been proven that no subset of this size fits better.
        lower_bound: A residual that no subset of this size can beat.
    """

    columns: tuple[int, ...]
    coefficients: np.ndarray
    residual: float
    optimal: bool
    lower_bound: float = 0.0

    @property
    def size(self) -> int:
        """The number of columns in the fit."""
        return len(self.columns)


class Problem:
    """Unit columns and a unit target, rotated into M + 1 rows. Every residual is unchanged by that.

    ``theta`` holds only the columns worth searching: no zero ones, and one of each proportional group.
    """

    def __init__(self, theta: ArrayLike, target: ArrayLike) -> None:
        matrix = _stacked(theta, target)
        self.column_count = matrix.shape[1] - 1
        # Dividing by the largest entry first keeps the squares within range.
        peaks = np.abs(matrix).max(axis=0)
        matrix /= np.where(peaks > 0, peaks, 1)
        norms = np.linalg.norm(matrix, axis=0)
        matrix /= np.where(norms > 0, norms, 1)
        self.scales = peaks * norms
        if len(matrix) > matrix.shape[1]:
            matrix = _triangular(matrix)
        self.kept = _distinct_columns(matrix[:, :-1])

        size = len(self.kept) + 1
        factor = np.zeros((size, size), matrix.dtype)
        reduced = _triangular(matrix[:, [*self.kept, -1]])
        factor[: len(reduced)] = reduced
        self.theta = np.ascontiguousarray(factor[:, :-1])
        self.target = factor[:, -1].copy()
        self.vectors = factor.T.copy()

    @property
    def width(self) -> int:
        return len(self.kept)

    @cached_property
    def rank(self) -> int:
        """No larger subset is independent."""
        return int((np.linalg.svd(self.theta, compute_uv=False) > DEPENDENT).sum())

    def fit(self, chosen: Iterable[int], *, optimal: bool, size: int = 0, bound: float = 0.0) -> Subset:
        """Fit columns of ``theta``. Past the rank, unused columns with coefficient 0 make up ``size``."""
        columns = sorted(chosen)
        factor = _triangular(np.column_stack([self.theta[:, columns], self.target]))
        solution = np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])
        values = {
            self.kept[column]: value * self.scales[-1] / self.scales[self.kept[column]]
            for column, value in zip(columns, solution, strict=True)
        }
        unused = (column for column in range(self.column_count) if column not in values)
        while len(values) < size:
            values[next(unused)] = 0
        order = sorted(values)
        coefficients = np.array([values[column] for column in order], dtype=self.theta.dtype)
        residual = float(abs(factor[-1, -1]))
        # The fit on all columns bounds every subset.
        bound = residual if optimal else min(residual, max(bound, float(abs(self.target[-1]))))
        return Subset(tuple(order), coefficients, residual, optimal, bound)

    def residuals(self, subsets: np.ndarray) -> np.ndarray:
        """The residual of each row of column numbers; infinity where the columns are dependent."""
        rows = np.column_stack([subsets, np.full(len(subsets), self.width)])
        factors = _triangular(self.vectors[rows].transpose(0, 2, 1))
        diagonals = np.abs(np.diagonal(factors, axis1=1, axis2=2))
        usable = (diagonals[:, :-1] > DEPENDENT).all(axis=1)
        inverses = np.linalg.inv(factors[usable, :-1, :-1])
        usable[usable] = np.linalg.norm(inverses, axis=(1, 2)) * DEPENDENT < 1
        return np.where(usable, diagonals[:, -1], np.inf)


def _triangular(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _stacked(theta: ArrayLike, target: ArrayLike) -> np.ndarray:
    columns, vector = np.asarray(theta), np.asarray(target)
    if vector.ndim == 2 and vector.shape[1] == 1:
        vector = vector[:, 0]
    if columns.ndim != 2 or not columns.size or vector.shape != columns.shape[:1]:
        raise InputError(
            f"theta has shape {columns.shape} and target has shape {vector.shape}.\n"
            "Give theta as (rows, terms) and target as (rows,)."
        )
    if not {columns.dtype.kind, vector.dtype.kind} <= set("biufc"):
        raise InputError("theta and target must hold numbers.")
    matrix = np.column_stack([columns, vector])
    matrix = matrix.astype(complex if np.iscomplexobj(matrix) else float, copy=False)
    if (broken := np.flatnonzero(~np.isfinite(matrix).all(axis=0))).size:
        which = "target" if broken[0] == columns.shape[1] else f"column {broken[0]} of theta"
        raise InputError(f"{which} holds NaN or infinity. Drop those rows.")
    return matrix


def _distinct_columns(unit: np.ndarray) -> list[int]:
    overlaps = unit.conj().T @ unit
    kept: list[int] = []
    for column in np.flatnonzero(np.abs(unit).max(axis=0)):
        # The overlap screens; only the difference itself is precise enough to decide.
        near = (
            other for other in np.flatnonzero(np.abs(overlaps[column, :column]) > 1 - 1e-9) if other in kept
        )
        gaps = (np.linalg.norm(unit[:, column] - overlaps[other, column] * unit[:, other]) for other in near)
        if all(gap > DEPENDENT for gap in gaps):
            kept.append(int(column))
    return kept
