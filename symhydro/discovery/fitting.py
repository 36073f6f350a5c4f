"""From the triangular factor of one equation to its frontier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symhydro.algebra.terms import term_order
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.search import Subset
from symhydro.search.choice import SCHEME_FLOOR, choose_size, penalised_size, penalty_ranges

# The real or imaginary part of a coefficient is dropped if the residual grows by less than this.
_NEGLIGIBLE_GROWTH = 0.005


@dataclass(frozen=True, eq=False)
class Regression:
    """min ‖target − theta·ξ‖² + l2·‖ξ‖², in the few rows that QR leaves."""

    lhs: sp.Expr
    terms: Sequence[sp.Expr]
    theta: np.ndarray
    target: np.ndarray
    l2: float

    def damped(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.l2:
            return self.theta, self.target
        count = len(self.terms)
        return np.vstack([self.theta, np.sqrt(self.l2) * np.eye(count)]), np.append(
            self.target, np.zeros(count)
        )

    def frontier(self, subsets: Sequence[Subset], size: int | None, penalty: float | None) -> Frontier:
        # Past the rank of the columns, the search pads its subsets with coefficients of 0.
        by_size = {subset.size: subset for subset in subsets if subset.coefficients.all()}
        scale = float(np.linalg.norm(self.target))
        norms = {0: scale} | {k: subset.residual * scale for k, subset in by_size.items()}
        ranges = penalty_ranges(norms)
        fits = {k: self._fit(subset, ranges.get(k)) for k, subset in by_size.items()}
        empty = Fit(lhs=self.lhs, coefficients={}, residual=1.0, optimal=True, penalty_range=ranges.get(0))
        frontier = Frontier(
            lhs=self.lhs, candidates=tuple(self.terms), fits=tuple(fits.values()), chosen=empty
        )
        if size is None and penalty is not None:
            size = penalised_size(norms, penalty)
        elif size is None:
            size = choose_size({k: subset.residual for k, subset in by_size.items()}) if by_size else 0
        chosen = frontier.of_size(size) if size else empty
        return Frontier(lhs=self.lhs, candidates=frontier.candidates, fits=frontier.fits, chosen=chosen)

    def _fit(self, subset: Subset, penalty_range: tuple[float, float] | None) -> Fit:
        columns, values, residual = list(subset.columns), subset.coefficients, subset.residual
        if self.l2:
            misfit = self.target - self.theta[:, columns] @ values
            residual = float(np.linalg.norm(misfit) / np.linalg.norm(self.target))
        if np.iscomplexobj(values):
            theta, target = self.damped()
            values = _with_plain_phases(theta[:, columns], target, values, subset.residual)
        numbers = {
            self.terms[c]: complex(v) if v.imag else float(v.real)
            for c, v in zip(columns, values, strict=True)
        }
        return Fit(
            lhs=self.lhs,
            coefficients={term: numbers[term] for term in sorted(numbers, key=term_order)},
            residual=residual,
            optimal=subset.optimal,
            penalty_range=penalty_range,
        )


def real_rows(array: np.ndarray) -> np.ndarray:
    """A complex equation as two real ones, for coefficients that must be real."""
    return np.concatenate([array.real, array.imag])


def _with_plain_phases(
    theta: np.ndarray, target: np.ndarray, values: np.ndarray, residual: float
) -> np.ndarray:
    """Make each coefficient real or imaginary where the data does not ask for more."""
    count, norms = len(values), np.linalg.norm(theta, axis=0)
    parts = real_rows(np.hstack([theta / norms, 1j * theta / norms]))
    vector = real_rows(target)
    allowed = max(
        residual * (1 + _NEGLIGIBLE_GROWTH), min(2 * residual + 1e-14, SCHEME_FLOOR)
    ) * np.linalg.norm(vector)
    sizes = np.abs(real_rows(values * norms))
    lesser = np.where(sizes[:count] < sizes[count:], 0, count) + np.arange(count)
    kept = np.ones(2 * count, bool)
    for part in lesser[np.argsort(sizes[lesser])]:
        kept[part] = False
        solution = np.zeros(2 * count)
        solution[kept] = np.linalg.lstsq(parts[:, kept], vector, rcond=1e-14)[0]
        if np.linalg.norm(vector - parts @ solution) <= allowed:
            values = (solution[:count] + 1j * solution[count:]) / norms
        else:
            kept[part] = True
    return values
