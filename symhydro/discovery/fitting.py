"""From the triangular factor of one equation to its frontier."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy as sp

from symhydro.algebra.error_bars import larger_part, with_values
from symhydro.algebra.length import on_a_misfit
from symhydro.algebra.terms import term_order
from symhydro.algebra.vectors import components
from symhydro.discovery.frontier import Fit, Frontier
from symhydro.numerics.rows import Reduction
from symhydro.search import Subset
from symhydro.search.choice import (
    SCHEME_FLOOR,
    Noise,
    choose_size,
    penalised_size,
    penalty_ranges,
    worth_in_terms,
)
from symhydro.search.description import Described
from symhydro.statistics.least_squares import covariance_of, solved
from symhydro.statistics.verdict import MISFIT_FEATURES, SMALL_SHARE

# The real or imaginary part of a coefficient is dropped if the residual grows by less than this.
_NEGLIGIBLE_GROWTH = 0.005
# Where noise is more than this share of some combination of the terms, its removal is too uncertain.
_LARGEST_NOISE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Regression:
    """min ‖target − theta·ξ‖² + l2·‖ξ‖², in the few rows that QR leaves.

    ``matrix`` is [theta, target], and ``noise`` is the same for the rows of noise alone, and
    ``blocks`` for each part of the data. ``lengths`` has what each term spends, if they differ.
    """

    lhs: sp.Expr
    terms: Sequence[sp.Expr]
    matrix: np.ndarray
    l2: float = 0.0
    noise: np.ndarray | None = None
    noisy: bool = False
    independent_rows: float = np.inf
    parameters: Mapping[str, float] = field(default_factory=dict)
    blocks: Sequence[np.ndarray] = ()
    lengths: Sequence[float] = ()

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
        return cls(lhs, terms, matrix, l2, noise, reduction.noisy, reduction.independent_rows, {}, blocks)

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

    def spent(self, columns: Sequence[int]) -> float:
        if not self.lengths:
            return len(columns)
        return sum(
            on_a_misfit(self.lengths[column], self.terms[column], self.parameters) for column in columns
        )

    def cost(self, columns: Sequence[int]) -> float:
        """What they spend, less what they earn out of sample."""
        return self.spent(columns) - worth_in_terms(self.held_out(columns))

    @cached_property
    def described(self) -> Described:
        return Described(self.matrix, np.array([self.spent([own]) for own in range(len(self.terms))]), 1.0)

    def shortened(self, subset: Subset) -> Subset:
        """With shorter terms, where they fit about as well."""
        if not self.lengths:
            return subset
        columns = self.described.shortened(subset.columns)
        if columns == subset.columns or self.cost(columns) > self.cost(subset.columns):
            return subset
        values, residual = self.least_squares(columns)
        return Subset(
            columns,
            values,
            residual,
            subset.optimal and residual < subset.residual + 1e-12,
            subset.lower_bound,
        )

    def weight(self, column: int, value: complex) -> float:
        return abs(value) * float(np.linalg.norm(self.matrix[:, column])) / self.scale

    def variance(self, residual: float, noise: Noise) -> float:
        """Of the target along any one direction, relative to its squared norm.

        Noise averages out over the independent rows. A misfit is smooth, and has only a few features.
        """
        return (
            min(noise.floor, residual) ** 2 / noise.independent_rows
            + noise.misfit(residual) ** 2 / MISFIT_FEATURES
        )

    def noise_of(self, subsets: Sequence[Subset]) -> Noise:
        """The floor under these fits. Without rows of noise, the level at which they flatten stands in."""
        if not subsets or not self.noisy:
            return Noise()
        floor = min(subset.residual for subset in subsets)
        if (rows := self.noise) is not None:
            sizes = [np.linalg.norm(rows[:, -1] - rows[:, list(s.columns)] @ s.coefficients) for s in subsets]
            floor = min(float(np.median(sizes)) / self.scale, 1.2 * floor)
        return Noise(floor, self.independent_rows)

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

    def fit(self, subset: Subset, noise: Noise, penalty_range: tuple[float, float] | None = None) -> Fit:
        columns, residual = list(subset.columns), subset.residual
        if self.l2:
            residual = (
                float(np.linalg.norm(self.matrix[:, -1] - self.matrix[:, columns] @ subset.coefficients))
                / self.scale
            )
        values = self.unbiased(columns, subset.coefficients)
        if np.iscomplexobj(values):
            growth = max(_NEGLIGIBLE_GROWTH, 4 / self.independent_rows) if self.noisy else 1 / MISFIT_FEATURES
            plain = _with_plain_phases(
                *self.damped(columns),
                subset.coefficients,
                subset.residual * (1 + growth),
                np.inf if self.noisy else SMALL_SHARE,
            )
            shift = values - subset.coefficients
            values = plain + shift.real * (plain.real != 0) + 1j * shift.imag * (plain.imag != 0)
        terms = [self.terms[column] for column in columns]
        names = {symbol.name for term in terms for symbol in term.free_symbols} if self.parameters else ()
        tuned = {name: value for name, value in self.parameters.items() if name in names}
        places = {with_values(term, tuned): place for place, term in enumerate(terms)}
        places = {term: places[term] for term in sorted(places, key=term_order)}
        numbers, theta = values.tolist(), self.damped([columns[i] for i in places.values()])[0]
        fit = Fit(
            lhs=self.lhs,
            coefficients={
                term: numbers[i] if numbers[i].imag else numbers[i].real for term, i in places.items()
            },
            weights={term: self.weight(columns[i], numbers[i]) for term, i in places.items()},
            residual=residual,
            optimal=subset.optimal,
            penalty_range=penalty_range,
            lower_bound=0.0 if self.l2 or self.parameters else subset.lower_bound,
            parameters=tuned,
        )
        return with_covariance(fit, covariance_of(theta / self.scale) * self.variance(residual, noise))


# The best subset of a size, and the regression that it belongs to: tuning gives each size its own.
Found = tuple[Regression, Subset]


def columns_of(terms: Iterable[sp.Expr]) -> list[sp.Expr]:
    """What the rows must hold for these terms: each component once."""
    return list(dict.fromkeys(part for term in terms for part in components(term)))


def with_covariance(fit: Fit, covariance: np.ndarray) -> Fit:
    """Of its coefficients, and then of its tuned values if they are included. It may be complex."""
    units = np.array([*map(larger_part, fit.coefficients.values()), *[1] * (len(covariance) - fit.size)])
    covariance = (covariance * np.outer(units.conj(), units)).real
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    whole = len(errors) == fit.size + len(fit.parameters) and bool(errors.all())
    return replace(
        fit,
        errors=dict(zip(fit.terms, errors.tolist(), strict=False)),
        parameter_errors=dict(zip(fit.parameters, errors[fit.size :].tolist(), strict=False)),
        correlations=tuple(map(tuple, (covariance / errors / errors[:, None]).tolist())) if whole else (),
    )


def with_parts_covariance(
    fit: Fit, order: Sequence[int], parts: Sequence[tuple[int, bool]], covariance: np.ndarray
) -> Fit:
    """From that of the real ``parts`` and of any tuned values. ``order`` numbers the fit's terms."""
    joined = np.zeros((len(order) + len(covariance) - len(parts), len(covariance)), complex)
    joined[: len(order), : len(parts)] = [
        [1j**turned * (term == own) for term, turned in parts] for own in order
    ]
    joined[len(order) :, len(parts) :] = np.eye(len(covariance) - len(parts))
    return with_covariance(fit, joined @ covariance @ joined.conj().T)


def as_judged(fit: Fit, columns: Sequence[int], regression: Regression, plain: Frontier) -> Fit:
    """A fit of the likelihood, with the figures that least squares gives to the same ``columns``."""
    same = next((own for own in plain if own.size == fit.size), None)
    pairs = zip(fit.coefficients.items(), columns, strict=True)
    return replace(
        fit,
        residual=regression.least_squares(columns)[1] if columns else 1.0,
        penalty_range=same.penalty_range if same and set(same.terms) == set(fit.terms) else None,
        lower_bound=same.lower_bound if same else 0.0,
        weights={term: regression.weight(column, value) for (term, value), column in pairs},
    )


def build_frontier(
    regression: Regression, found: Mapping[int, Found], size: int | None, penalty: float | None
) -> Frontier:
    norms = {0: regression.scale} | {
        k: subset.residual * regression.scale for k, (_, subset) in found.items()
    }
    ranges = penalty_ranges(norms)
    noise = regression.noise_of([subset for own, subset in found.values() if own is regression])
    frontier = Frontier(
        lhs=regression.lhs,
        candidates=tuple(regression.terms),
        fits=tuple(own.fit(subset, noise, ranges.get(k)) for k, (own, subset) in sorted(found.items())),
        chosen=Fit(
            lhs=regression.lhs,
            coefficients={},
            residual=1.0,
            optimal=True,
            penalty_range=ranges.get(0),
            lower_bound=1.0,
        ),
        noise_floor=noise.floor,
    )
    if size is None and penalty is not None:
        size = penalised_size(norms, penalty)
    elif size is None:
        residuals = {k: own.held_out(subset.columns) for k, (own, subset) in found.items()}
        size = choose_size(
            residuals, noise, {k: own.spent(subset.columns) for k, (own, subset) in found.items()}
        )
    return replace(frontier, chosen=frontier.of_size(size)) if size else frontier


def real_rows(array: np.ndarray) -> np.ndarray:
    """A complex equation as two real ones, for coefficients that must be real."""
    return np.concatenate([array.real, array.imag])


def _with_plain_phases(
    theta: np.ndarray, target: np.ndarray, values: np.ndarray, residual: float, weight: float
) -> np.ndarray:
    """Make each coefficient real or imaginary where the data does not ask for more.

    ``residual`` is the largest that may result, and ``weight`` the largest that a dropped part may have.
    """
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
