"""The covariance of an equation's rows, C = L Σ Lᵀ, as a banded Cholesky factor.

A change δ of a field changes the rows by Σ_β (A_t ⊗ A_x)_β (g_β δ). Two rows then have the covariance
Σ_βγ Σ_points (A_β A_γ)(g_β g_γ σ²), which is one weighted sum along each axis in turn. Only rows that
overlap are paired. Rows are ordered by time first, so C is banded.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import combinations_with_replacement, product
from math import prod
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from symhydro.algebra.by_parts import Orders

# For each axis, a matrix (row, point) for each order of derivative.
Operators = Sequence[Sequence[np.ndarray]]
# By the output that it adds to and its derivative, a number or a field.
Response = Mapping[tuple[int, Orders], Any]
# All pairs of derivatives up to the sixth. A tuned multiplier makes ever new ones.
_MOST_PRODUCTS = 128
# For each entry, a dense product is about so many times faster than a sparse one.
_DENSE_SPEED = 12


class Factor:
    def __init__(self, band: np.ndarray) -> None:
        band[0] *= 1 + 1e-10  # Rows that nearly repeat one another must not break the factorisation.
        self._band, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failure or not np.isfinite(self._band[0]).all():
            raise np.linalg.LinAlgError("the covariance is singular")

    def whitened(self, rows: np.ndarray) -> np.ndarray:
        return lapack.dtbtrs(self._band, rows, uplo="L")[0]

    def unwhitened_dual(self, whitened: np.ndarray) -> np.ndarray:
        """C⁻¹r, from the whitened r."""
        return lapack.dtbtrs(self._band, whitened, uplo="L", trans="T")[0]


class Overlaps:
    """The pairs of rows that share points under some of the operators, and their places in the band."""

    def __init__(self, operators: Sequence[Operators], outputs: int, dense_in_space: bool) -> None:
        self._pairs, mirrors = [], []
        for axis in range(len(operators[0])):
            reach = np.any([matrix != 0 for own in operators for matrix in own[axis]], axis=0).astype(float)
            touching = (reach @ reach.T > 0) | (dense_in_space and axis > 0)
            self._pairs.append(np.nonzero(touching))
            numbers = np.cumsum(touching).reshape(touching.shape) - 1
            mirrors.append(numbers.T[touching])
        self.shape, self.outputs = tuple(len(own[0]) for own in operators[0]), outputs
        places = prod(self.shape[1:])
        self.size = self.shape[0] * outputs * places
        strides = [outputs * places, *(prod(self.shape[axis + 1 :]) for axis in range(1, len(self.shape)))]
        rows, columns = (
            reduce(
                np.add.outer, [pair[side] * stride for pair, stride in zip(self._pairs, strides, strict=True)]
            )
            for side in (0, 1)
        )
        self._width = int((rows - columns).max()) + (outputs - 1) * places + 1
        # For each pair of outputs: the pairs of rows in the band, their transposes, and their places there.
        self._places, transposed = {}, np.arange(rows.size).reshape(rows.shape)[np.ix_(*mirrors)].ravel()
        for one, other in product(range(outputs), repeat=2):
            below = (rows - columns + (one - other) * places).ravel()
            kept = np.flatnonzero(below >= 0)
            in_band = below[kept] + (columns.ravel()[kept] + other * places) * self._width
            self._places[one, other] = kept, transposed[kept], in_band
        self._operators = operators
        self._products = lru_cache(maxsize=_MOST_PRODUCTS)(self._product)

    def _product(self, source: int, axis: int, one: int, other: int) -> Any:
        (rows, columns), matrices = self._pairs[axis], self._operators[source][axis]
        return (
            sparse.csr_array(matrices[one])[rows].multiply(sparse.csr_array(matrices[other])[columns]).tocsr()
        )

    def _summed(self, source: int, response: Response) -> dict[tuple[int, int], np.ndarray]:
        """By pair of outputs, axis by axis. Parts add up as soon as they agree on the axes that are left,
        so the axis on which they differ most goes first.
        """
        rank, parts = len(self.shape), dict[Any, np.ndarray]()
        pairs = list(combinations_with_replacement(response.items(), 2))
        variety = [len({key[1][axis] for key in response}) for axis in range(rank)]
        axes = sorted(range(rank), key=lambda axis: (-variety[axis], axis == 0))
        weighted: Iterable[tuple[Any, Any]] = (
            (
                (a[0], b[0], *((a[1][n], b[1][n]) for n in axes)),
                g * h * np.full((1,) * rank, 1 / (1 + (a == b))),
            )
            for (a, g), (b, h) in pairs
        )
        for axis in axes:
            parts = {}
            for (one, other, orders, *rest), weights in weighted:
                key, part = (
                    (one, other, *rest),
                    _applied(self._products(source, axis, *orders), weights, axis),
                )
                parts[key] = parts[key] + part if key in parts else part
            weighted = parts.items()
        return parts

    def factor(self, responses: Sequence[tuple[int, Response]], snapshots: Sequence[np.ndarray]) -> Factor:
        """Each response is to white noise of unit variance, through the operators of that number.

        Each of ``snapshots`` is the response of the rows to one number for each snapshot, with the axes
        (row in time, snapshot, output, row in space).
        """
        halves: dict[tuple[int, int], np.ndarray] = {}
        for source, response in responses:
            for outputs, part in self._summed(source, response).items():
                halves[outputs] = halves[outputs] + part if outputs in halves else np.ascontiguousarray(part)
        band = np.zeros(self._width * self.size)
        for (one, other), (kept, transposed, places) in self._places.items():
            parts = [(halves.get((one, other)), kept), (halves.get((other, one)), transposed)]
            parts += [(self._by_snapshot(own[:, :, one], own[:, :, other]), kept) for own in snapshots]
            band[places] = sum(part.take(where) for part, where in parts if part is not None)
        return Factor(band.reshape(self.size, self._width).T)

    def _by_snapshot(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        rows, columns = self._pairs[0]
        blocks = np.array([one[i].T @ other[j] for i, j in zip(rows, columns, strict=True)])
        space = self.shape[1:]
        order = [0, *(1 + axis + side * len(space) for axis in range(len(space)) for side in (0, 1))]
        return blocks.reshape(-1, *space, *space).transpose(order).reshape(-1, *(n * n for n in space))


def _applied(matrix: Any, array: np.ndarray, axis: int) -> np.ndarray:
    """A length of 1 stands for weights that are constant along the axis."""
    lines = np.moveaxis(array, axis, 0)
    if len(lines) == 1:
        return np.moveaxis(np.multiply.outer(matrix.sum(axis=1), lines[0]), 0, axis)
    columns = lines.reshape(len(lines), -1)
    if prod(matrix.shape) < min(_DENSE_SPEED * matrix.nnz, columns.size):
        matrix = matrix.toarray()
    return np.moveaxis((matrix @ columns).reshape(-1, *lines.shape[1:]), 0, axis)
