"""Least squares on columns of very unequal size."""

import numpy as np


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


def real_rows(array: np.ndarray) -> np.ndarray:
    """A complex equation as two real ones, for coefficients that must be real."""
    return np.concatenate([array.real, array.imag]) if np.iscomplexobj(array) else array


def squared(vector: np.ndarray) -> float:
    return float(np.vdot(vector, vector).real)
