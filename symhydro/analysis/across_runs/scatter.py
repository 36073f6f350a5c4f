"""How the errors of one number, fitted in several runs, hang together.

Noise is independent from run to run, and a misfit is not. A term that the law lacks biases every run alike,
and by more than the error bar, which treats the misfit as random. Nor is a closed form exact: it is the
leading order of something. So beside the errors there is a bias that is smooth in the parameters, and whose
size the values tell.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.stats import rankdata

from symhydro.analysis.across_runs.shapes import Points
from symhydro.statistics.misfit import NEARLY_EXACT, SMALL_SHARE

# The sizes of the bias that are tried: in errors where a misfit remains, and as a share of the value.
_IN_ERRORS = (0, 3, 10)
_SHARES = (0, SMALL_SHARE / 10, SMALL_SHARE / 3, SMALL_SHARE, 3 * SMALL_SHARE)


@dataclass(frozen=True, eq=False)
class Scatter:
    """``whitening`` makes the errors independent and of size 1. ``cost`` is ½ log det − log prior."""

    whitening: np.ndarray
    cost: float


def least_errors(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Even clean data has the error of a scheme."""
    sizes = np.abs(values) + NEARLY_EXACT * np.abs(values).max()
    return np.maximum(errors, NEARLY_EXACT * sizes + 1e-300)


def _correlation(points: Points) -> np.ndarray:
    """Of a bias: the next orders in each parameter or its inverse, and a rest that is merely smooth."""
    # By rank, so that it does not matter whether a parameter is swept evenly or by factors.
    places = np.array([rankdata(own, "dense") / len(set(own)) for own in points.values()])
    distances = np.linalg.norm(places[:, None] - places[..., None], axis=0)
    powers = [own**n for own in points.values() for n in (1, 2, -1, -2) if n > 0 or own.all()]
    orders = np.array([own / np.abs(own).max() for own in powers])
    return (orders.T @ orders + (1 + distances) * np.exp(-distances) / 4) / 2


def scatters(points: Points, values: np.ndarray, errors: np.ndarray, misfits: np.ndarray) -> list[Scatter]:
    """First that with no bias, which is as likely as all others. ``misfits`` marks the runs that have one."""
    smooth = _correlation(points)
    sizes = list(product(_IN_ERRORS if misfits.any() else (0,), _SHARES))
    result = []
    for in_errors, share in sizes:
        biases = in_errors * misfits, share * values / errors
        factor = np.linalg.cholesky(np.eye(len(values)) + sum(np.outer(own, own) for own in biases) * smooth)
        prior = np.log(len(sizes) - 1) if in_errors or share else 0.0
        result.append(Scatter(np.linalg.inv(factor) / errors, float(np.log(np.diag(factor)).sum() + prior)))
    return result
