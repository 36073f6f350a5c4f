"""What each of many newcomers would gain beside the terms in hand, or in the place of some of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symhydro.numerics.least_squares import real_rows, solved, squared

# Added to the Gram matrix of unit columns, which may be dependent. Residuals below its root are not resolved.
_RIDGE = 1e-10
# A direction with less than this share of a block's largest is the error of rough rows.
_DEPENDENT = 1e-6
# A product that is there settles in two or three.
_ALTERNATIONS = 6


def orthonormal(blocks: np.ndarray) -> np.ndarray:
    """Bases of the spans of (block, row, column), padded with zeros. A block that is not finite has none."""
    blocks = np.where(np.isfinite(blocks).all(axis=(1, 2), keepdims=True), blocks, 0)
    blocks = blocks / np.maximum(np.abs(blocks).max(axis=(1, 2), keepdims=True), 1e-300)
    squares, axes = np.linalg.eigh(blocks.conj().swapaxes(1, 2) @ blocks)
    kept = squares > _DEPENDENT**2 * squares[:, -1:]
    return blocks @ (axes * (kept / np.sqrt(np.where(kept, squares, 1)))[:, None])


def separable(waves: np.ndarray, beside: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    """The best f ⊗ g in ``waves`` (row, f's wave, g's wave): g, and the share of χ² that the product leaves.

    It is fitted by alternating least squares, from the pair that overlaps most with the residual.
    """
    basis = orthonormal(beside[None])[0] if beside.size else beside
    rest, waves = (
        own - np.tensordot(basis, np.tensordot(basis.conj(), own, (0, 0)), 1) for own in (target, waves)
    )
    norms = np.maximum(np.linalg.norm(waves, axis=0), 1e-300)
    second = np.linalg.svd(np.tensordot(rest.conj(), waves, 1) / norms)[2][0].real
    for _ in range(_ALTERNATIONS):
        first = solved(waves @ second, rest, _DEPENDENT)
        columns = np.tensordot(waves, first, (1, 0))
        second = solved(real_rows(columns), real_rows(rest), _DEPENDENT)
    return second, squared(rest - columns @ second) / (squared(rest) or np.inf)


def foretold(
    gram: np.ndarray, overlaps: np.ndarray, penalties: np.ndarray, deviance: Callable[[Any], Any]
) -> tuple[np.ndarray, np.ndarray]:
    """For each newcomer: the least cost of an equation that holds it, and its χ² with all terms in hand.

    ``gram`` is that of the unit columns in hand and the target. ``overlaps`` has their inner products with
    each newcomer's basis: (newcomer, direction, column). The terms go one by one, the least missed first.
    """
    beyond = gram - overlaps.conj().swapaxes(1, 2) @ overlaps
    matrix, right = beyond[:, :-1, :-1] + _RIDGE * np.eye(len(penalties)), beyond[:, :-1, -1:]
    inverse, values = np.linalg.inv(matrix), np.linalg.solve(matrix, right)[:, :, 0]
    closest = chi2 = np.maximum((beyond[:, -1, -1] - (right[:, :, 0].conj() * values).sum(axis=1)).real, 0)
    kept, each = np.ones(values.shape, bool), np.arange(len(values))
    least = penalties.sum() + deviance(chi2)
    for _ in penalties:
        diagonal = np.maximum(np.einsum("nii->ni", inverse).real, 1e-300)
        without = np.where(kept, chi2[:, None] + np.abs(values) ** 2 / diagonal, 1)
        costs = np.where(kept, (kept @ penalties)[:, None] - penalties + deviance(without), np.inf)
        gone = costs.argmin(axis=1)
        chi2, least, kept[each, gone] = without[each, gone], np.minimum(least, costs[each, gone]), False
        shares = inverse[each, :, gone] / diagonal[each, gone, None]
        values = values - shares * values[each, gone, None]
        inverse = inverse - shares[:, :, None] * inverse[each, gone][:, None]
    return least, closest
