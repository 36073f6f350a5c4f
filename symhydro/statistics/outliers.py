"""Single readings that disagree with their neighbours along every axis, as no shock or ripple does."""

from itertools import product

import numpy as np

from symhydro.statistics.noise import rounding_step

# The neighbours on each side that the cubic below takes.
_REACH = 2
# Each round uncovers the outliers beside the last ones, and few lie deeper than this.
_ROUNDS = 8
# In standard deviations. Gaussian noise passes it once in two million points.
_STANDS_OUT = 5.0
# The share of the field's range below which a deviation is never worth setting aside.
_LEAST_SHARE = 1e-3
# The weights of a cubic through two neighbours on each side.
_CUBIC = {-2: -1 / 6, -1: 2 / 3, 1: 2 / 3, 2: -1 / 6}


def find_outliers(values: np.ndarray, filled: np.ndarray) -> np.ndarray:
    """A mask. The values at ``filled`` are stand-ins. Each one found uncovers the smaller ones beside it."""
    found, values = filled.copy(), values.copy()
    if min(values.shape) <= 2 * _REACH:
        return found & ~filled
    least = max(_LEAST_SHARE * np.abs(values - values.mean()).mean(), 2.5 * rounding_step(values.real))
    for _ in range(_ROUNDS):
        deviations = np.array([_deviation(values, axis) for axis in range(values.ndim)])
        # The axis that deviates least is the one that no other outlier spoils.
        gentlest = np.take_along_axis(deviations, np.abs(deviations).argmin(axis=0)[None], axis=0)[0]
        sizes = np.abs(gentlest)
        usual = min(np.quantile(np.abs(own[::2]), 0.75) for own in deviations) / 1.15
        places = np.argwhere((sizes > max(_STANDS_OUT * usual, least)) & ~found)
        places = places[_isolated(places, sizes, np.abs(deviations).max(axis=0))]
        found[tuple(places.T)] = True
        moved = np.abs(gentlest[found]).max(initial=0)
        values[found] -= gentlest[found]
        if not len(places) and moved <= max(usual, least):
            break
    return found & ~filled


def _deviation(values: np.ndarray, axis: int) -> np.ndarray:
    """From the cubic through the nearest others, which are all on one side at an end."""
    lines = np.moveaxis(values, axis, 0)
    result = np.empty_like(lines)
    result[2:-2] = lines[2:-2] - sum(w * lines[2 + j : len(lines) - 2 + j] for j, w in _CUBIC.items())
    for own, end in ((result, lines), (result[::-1], lines[::-1])):
        own[0] = end[0] - (2 * end[1] - end[2])
        own[1] = end[1] - (end[0] / 3 + end[2] - end[3] / 3)
    return np.moveaxis(result, 0, axis)


def _isolated(places: np.ndarray, sizes: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """The greatest in its neighbourhood, and far above what is usual among those that it does not touch."""
    offsets = np.array(list(product(range(-_REACH - 1, _REACH + 2), repeat=sizes.ndim)))
    near = np.moveaxis(np.abs(places[:, None] + offsets), -1, 0)
    last = np.array(sizes.shape)[:, None, None] - 1
    near = tuple(last - np.abs(last - near))
    own, apart = sizes[tuple(places.T)], np.count_nonzero(offsets, axis=1) > 1
    greatest = own >= sizes[near][:, np.abs(offsets).max(axis=1) <= 1].max(axis=1, initial=0)
    return (
        greatest & (own > _STANDS_OUT * np.median(largest[near][:, apart], axis=1)) if len(own) else greatest
    )
