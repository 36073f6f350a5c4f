"""Least squares on columns of very unequal size."""

import numpy as np

# Of the strongest combination's square: round-off, and what would shrink the others that matter.
_LEAST_RIDGE, _MOST_RIDGE = 1e-20, 1e-6


def covariance_of(design: np.ndarray) -> np.ndarray:
    """Of the coefficients of these columns, in noise of unit variance."""
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    inverse = np.linalg.pinv(design / norms, 1e-13) / norms[:, None]
    return inverse @ inverse.conj().T


def solved(design: np.ndarray, target: np.ndarray, cutoff: float = 1e-12) -> np.ndarray:
    """Combinations of the unit columns that are weaker than ``cutoff`` get no weight."""
    if not design.shape[1]:
        return np.zeros(0)
    norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return np.linalg.lstsq(design / norms, target, rcond=cutoff)[0] / norms


def factor_beyond(others: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """R of what the ``others`` leave of these columns."""
    count = others.shape[1]
    return np.asarray(np.linalg.qr(np.column_stack([others, *columns]), mode="r"))[count:, count:]


def real_rows(array: np.ndarray) -> np.ndarray:
    """A complex equation as two real ones, for coefficients that must be real."""
    return np.concatenate([array.real, array.imag]) if np.iscomplexobj(array) else array


def squared(vector: np.ndarray) -> float:
    return float(np.vdot(vector, vector).real)


def tamest(design: np.ndarray, target: np.ndarray, independent: float) -> np.ndarray:
    """With a ridge: beforehand, each coefficient is about as large as the strongest combination's.

    What is left counts as so many ``independent`` values. Nearly dependent columns would else grow without
    bound wherever the rows do not look, to trim it.
    """
    left, values, right = np.linalg.svd(design, full_matrices=False)
    shares = left.conj().T @ target
    beyond, ridge = squared(target - left @ shares), _LEAST_RIDGE * values[0] ** 2
    for _ in range(3):  # The ridge and what it leaves follow from each other.
        rest = beyond + squared(shares * ridge / np.maximum(values**2 + ridge, 1e-300))
        ridge = (
            max(min(rest / independent / (squared(shares) or 1), _MOST_RIDGE), _LEAST_RIDGE) * values[0] ** 2
        )
    return right.conj().T @ (shares * values / np.maximum(values**2 + ridge, 1e-300))
