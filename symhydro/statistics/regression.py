"""One equation as a regression, in the few rows that QR leaves of the data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symhydro.algebra.vectors import components
from symhydro.numerics.least_squares import real_rows, solved
from symhydro.numerics.rows import Reduction
from symhydro.search import Subset
from symhydro.statistics.misfit import MISFIT_FEATURES, SCHEME_FLOOR, SMALL_SHARE

# The real or imaginary part of a coefficient is dropped if the residual grows by less than this.
_NEGLIGIBLE_GROWTH = 0.005
# Where noise is more than this share of some combination of the terms, its removal is too uncertain.
_LARGEST_NOISE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Regression:
    """min ‖target − theta·ξ‖² + l2·‖ξ‖².

    ``matrix`` is [theta, target], and ``noise`` is the same for the rows of noise alone, and
    ``blocks`` for each part of the data.
    """

    matrix: np.ndarray
    l2: float = 0.0
    noise: np.ndarray | None = None
    noisy: bool = False
    independent_rows: float = np.inf
    blocks: Sequence[np.ndarray] = ()

    @classmethod
    def of(
        cls,
        reduction: Reduction,
        columns: Sequence[sp.Expr],
        lhs: sp.Expr,
        terms: Sequence[sp.Expr],
        *,
        real: bool,
        l2: float,
    ) -> "Regression":
        """With ``real``, the coefficients are real although the rows are complex.

        The components of a vector equation stand below one another, and so share their coefficients.
        """
        places = {column: index for index, column in enumerate(columns)}
        layers = list(zip(*([places[part] for part in components(c)] for c in [*terms, lhs]), strict=True))

        def picked(r: np.ndarray) -> np.ndarray:
            stacked = np.vstack([r[:, list(layer)] for layer in layers])
            return real_rows(stacked) if real else stacked

        matrix, noise = picked(reduction.r), None if reduction.noise is None else picked(reduction.noise)
        blocks = [picked(group.r) for group in reduction.groups if group.row_count]
        return cls(matrix, l2, noise, reduction.noisy, reduction.independent_rows, blocks)

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.matrix[:, -1]))

    def damped(self, columns: Sequence[int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        theta, target = self.matrix[:, slice(-1) if columns is None else list(columns)], self.matrix[:, -1]
        if not self.l2:
            return theta, target
        count = theta.shape[1]
        return np.vstack([theta, np.sqrt(self.l2) * np.eye(count)]), np.append(target, np.zeros(count))

    def least_squares(self, columns: Sequence[int]) -> tuple[np.ndarray, float]:
        """The coefficients of these columns, and the relative residual."""
        theta, target = self.damped(columns)
        values = solved(theta, target, 1e-13)
        return values, float(np.linalg.norm(target - theta @ values)) / self.scale

    def held_out(self, columns: Sequence[int]) -> float:
        """The relative residual of each block under the coefficients that the other blocks give."""
        blocks = [block[:, [*columns, -1]] for block in self.blocks]
        if len(blocks) < 2 or self.l2:
            return self.least_squares(columns)[1]
        rests = []
        for index, own in enumerate(blocks):
            others = np.vstack([*blocks[:index], *blocks[index + 1 :]])
            rests.append(own[:, -1] - own[:, :-1] @ solved(others[:, :-1], others[:, -1]))
        return float(np.linalg.norm(np.concatenate(rests))) / self.scale

    def residual(self, columns: Sequence[int], values: np.ndarray) -> float:
        """Relative, and without the penalty."""
        return float(np.linalg.norm(self.matrix[:, -1] - self.matrix[:, list(columns)] @ values)) / self.scale

    def weight(self, column: int, value: complex) -> float:
        return abs(value) * float(np.linalg.norm(self.matrix[:, column])) / self.scale

    def noise_floor(self, subsets: Sequence[Subset]) -> float:
        """The residual that noise leaves. Without rows of noise, the level at which these fits flatten."""
        if not subsets or not self.noisy:
            return 0.0
        floor = min(subset.residual for subset in subsets)
        if (rows := self.noise) is not None:
            sizes = [np.linalg.norm(rows[:, -1] - rows[:, list(s.columns)] @ s.coefficients) for s in subsets]
            floor = min(float(np.median(sizes)) / self.scale, 1.2 * floor)
        return floor

    def unbiased(self, columns: Sequence[int], values: np.ndarray) -> np.ndarray:
        """Noise in the terms adds its own Gram matrix to theirs, which shrinks least-squares coefficients.

        With theta = QR and N the noise in that basis, the corrected equations are (1 − NᴴN) Rξ = Qᴴb − Nᴴn.
        """
        if self.noise is None:
            return values
        theta, target = self.damped(columns)
        basis, factor = np.linalg.qr(theta)
        share = np.linalg.solve(factor.T, self.noise[:, list(columns)].T).T
        if not np.linalg.norm(share, 2) ** 2 < _LARGEST_NOISE_SHARE:
            return values
        right = basis.conj().T @ target - share.conj().T @ self.noise[:, -1]
        return np.linalg.solve(factor, np.linalg.solve(np.eye(len(values)) - share.conj().T @ share, right))

    def coefficients(self, columns: Sequence[int]) -> np.ndarray:
        """Unbiased, and each real or imaginary where the data does not ask for more."""
        fitted, residual = self.least_squares(columns)
        values = self.unbiased(columns, fitted)
        if not np.iscomplexobj(values):
            return values
        growth = max(_NEGLIGIBLE_GROWTH, 4 / self.independent_rows) if self.noisy else 1 / MISFIT_FEATURES
        weight = np.inf if self.noisy else SMALL_SHARE
        plain = _with_plain_phases(*self.damped(columns), fitted, residual * (1 + growth), weight)
        shift = values - fitted
        return plain + shift.real * (plain.real != 0) + 1j * shift.imag * (plain.imag != 0)


def columns_of(terms: Iterable[sp.Expr]) -> list[sp.Expr]:
    """What the rows must hold for these terms: each component once."""
    return list(dict.fromkeys(part for term in terms for part in components(term)))


def _with_plain_phases(
    theta: np.ndarray, target: np.ndarray, values: np.ndarray, residual: float, weight: float
) -> np.ndarray:
    """``residual`` is the largest that may result, and ``weight`` the largest of a dropped part."""
    count, norms = len(values), np.linalg.norm(theta, axis=0)
    parts = real_rows(np.hstack([theta / norms, 1j * theta / norms]))
    vector = real_rows(target)
    allowed = max(residual, min(2 * residual + 1e-14, SCHEME_FLOOR)) * np.linalg.norm(vector)
    sizes = np.abs(real_rows(values * norms))
    lesser = np.where(sizes[:count] < sizes[count:], 0, count) + np.arange(count)
    kept = np.ones(2 * count, bool)
    lesser = lesser[sizes[lesser] < weight * np.linalg.norm(vector)]
    # First all at once, since parts may cancel one another.
    for part in [lesser, *lesser[np.argsort(sizes[lesser])]]:
        before = kept.copy()
        kept[part] = False
        solution = np.zeros(2 * count)
        solution[kept] = np.linalg.lstsq(parts[:, kept], vector, rcond=1e-14)[0]
        if np.linalg.norm(vector - parts @ solution) <= allowed:
            values = (solution[:count] + 1j * solution[count:]) / norms
        else:
            kept = before
    return values
