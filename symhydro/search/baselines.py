"""The four searches of Kharkov et al. (arXiv:2111.02385), for comparison with the exact one.

Each offers the subsets that it visits to the records, which refit them by least squares.
"""

from itertools import combinations, islice
from math import comb

import numpy as np

from symhydro.search.records import Records
from symhydro.support.compiling import compiled
from symhydro.support.progress import Watch


def brute_force(records: Records, watch: Watch) -> None:
    width = records.problem.width
    for size in range(1, records.max_terms + 1):
        subsets, done = combinations(range(width), size), 0
        while batch := list(islice(subsets, 4096)):
            records.offer(np.array(batch))
            done += len(batch)
            watch.report(f"trying every {size} of {width} terms", done / comb(width, size))
            if watch.expired and done < comb(width, size):
                return
        records.proven = size


def cross_entropy(records: Records, watch: Watch, seed: int) -> None:
    """Minimise residual + λ·size for each λ, by evolving the weights of a policy that draws terms.

    Two steps differ from the paper's pseudocode, which degenerates. Each term is drawn with its own
    logistic probability, since softmax probabilities sum to 1 and give one term per draw. The elite
    is a tenth of the population, since an elite of one has no spread.
    """
    population, elite, rollouts, generations, least_spread = 50, 5, 10, 25, 0.5
    penalties = np.geomspace(1e-1, 1e-8, 15)
    random = np.random.default_rng(seed)
    width = records.problem.width
    for done, penalty in enumerate(penalties):
        share = min(0.5, records.max_terms / (2 * width))
        mean, spread = np.full(width, np.log(share / (1 - share))), np.ones(width)
        for _ in range(generations):
            weights = np.clip(random.normal(mean, spread, (population, width)), -6, 6)
            draws = random.random((population, rollouts, width)) < 1 / (1 + np.exp(-weights[:, None]))
            losses = _losses(records, draws.reshape(-1, width), penalty).reshape(population, rollouts)
            best = weights[losses.min(axis=1).argsort()[:elite]]
            mean, spread = best.mean(axis=0), np.maximum(best.std(axis=0), least_spread)
            watch.report("cross-entropy search", done / len(penalties))
            if watch.expired:
                return


def _losses(records: Records, masks: np.ndarray, penalty: float) -> np.ndarray:
    sizes = masks.sum(axis=1)
    # A draw that is too large loses to every other, the more so the larger it is.
    losses = 1 + (1 + penalty) * sizes.astype(float)
    for size in np.unique(sizes[(sizes > 0) & (sizes <= records.max_terms)]):
        subsets = np.nonzero(masks[sizes == size])[1].reshape(-1, size)
        losses[sizes == size] = records.offer(subsets) + penalty * size
    return losses


def stridge(records: Records, watch: Watch) -> None:
    """Sequential thresholded ridge regression (Rudy et al., 2017), over a ladder of thresholds."""
    theta, target = records.problem.theta, records.problem.target
    ridge = 1e-5

    def solve(columns: np.ndarray) -> np.ndarray:
        damped = np.vstack([theta[:, columns], np.sqrt(ridge) * np.eye(len(columns))])
        return np.abs(np.linalg.lstsq(damped, np.append(target, np.zeros(len(columns))), rcond=None)[0])

    everything = np.arange(theta.shape[1])
    start = solve(everything)
    for threshold in start.max() * np.geomspace(1, 1e-7, 200):
        columns, sizes = everything, start
        while columns.size and (sizes < threshold).any():
            columns = columns[sizes >= threshold]
            sizes = solve(columns) if columns.size else sizes
        if columns.size:
            records.offer_one(columns)
        if watch.expired:
            return


def lasso(records: Records, watch: Watch) -> None:
    """The supports along the path of ½‖residual‖² + λ₁‖ξ‖₁."""
    columns, residual = np.ascontiguousarray(records.problem.theta.T), records.problem.target.copy()
    coefficients = np.zeros(len(columns), columns.dtype)
    for strength in np.abs(columns.conj() @ residual).max() * np.geomspace(0.99, 1e-7, 200):
        _coordinate_descent(columns, residual, coefficients, strength)
        if coefficients.any():
            records.offer_one(np.flatnonzero(coefficients))
        if watch.expired:
            return


@compiled
def _coordinate_descent(
    columns: np.ndarray, residual: np.ndarray, coefficients: np.ndarray, strength: float
) -> None:
    for _ in range(2000):
        largest_step = 0.0
        for j in range(len(columns)):
            free = coefficients[j]
            for k in range(len(residual)):
                free += np.conj(columns[j, k]) * residual[k]
            shrunk = free * (1 - strength / abs(free)) if abs(free) > strength else 0 * free
            step = shrunk - coefficients[j]
            if step != 0:
                for k in range(len(residual)):
                    residual[k] -= step * columns[j, k]
                coefficients[j] = shrunk
                largest_step = max(largest_step, abs(step))
        if largest_step < 1e-4 * strength:
            return
