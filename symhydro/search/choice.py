"""Which size of equation to report. ``residuals`` maps each size to its relative residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf, log
from typing import Any

import numpy as np

# Below this, a residual measures the scheme and not the equation.
SCHEME_FLOOR = 1e-6

# A rest below this share may be the error of whatever made the data. Lowering it counts half.
NEARLY_EXACT = 1e-4
# A misfit is smooth, so nearly any term trims it. One that belongs divides it by this much.
TERM_FACTOR = 2.5
# The first term need only leave less than this.
_ANYTHING = 0.8
# An equation that leaves more than this barely fits. A plain term, shorter than this, need only halve that.
_BARELY, _PLAIN = 0.15, 1.3

# A term that divides a sizeable misfit by this much completes an equation, however many terms it took.
_CLIFF, _CLIFF_FROM = 5.0, 3e-3

# The best of many terms gains by chance up to this many rows' worth of noise,
_CHANCE_ROWS = 16
# and by cancelling the noise of other terms, up to this share of it.
_CHANCE_SHARE = 0.15
# The noise floor is itself an estimate. Its square is allowed this factor.
_FLOOR_MARGIN = 1.5


@dataclass(frozen=True)
class Noise:
    """The relative residual that noise alone would leave, and the number of independent rows."""

    floor: float = 0.0
    independent_rows: float = inf

    @property
    def chance_gain(self) -> float:
        """In the squared residual, by a term that explains nothing."""
        return self.floor**2 * (_CHANCE_ROWS / self.independent_rows + _CHANCE_SHARE)

    def misfit(self, residual: float) -> float:
        """The part of a residual that the noise does not account for."""
        return max(residual**2 - _FLOOR_MARGIN * self.floor**2, 0) ** 0.5


def worth_in_terms(misfit: Any) -> Any:
    """How many terms it is worth to bring the misfit down to this: a number, or an array."""
    depth = -np.log(np.maximum(misfit, SCHEME_FLOOR))
    return (depth - np.maximum(depth + log(NEARLY_EXACT), 0) / 2) / log(TERM_FACTOR)


def choose_size(
    residuals: Mapping[int, float], noise: Noise, lengths: Mapping[int, float] | None = None
) -> int:
    """Among the sizes that stand out from the noise, the one with most terms earned beyond those spent.

    Terms may earn their place together, as u_xx and u_xxxx do where they nearly cancel. ``lengths`` has
    what each size spends, if that is not its number of terms.
    """
    sizes = {0: 1.0, **residuals}
    spent = {size: (lengths or {}).get(size, size) for size in sizes}
    largest = min(sizes, key=lambda size: (sizes[size] ** 2 + spent[size] * noise.chance_gain, size))
    # What even that size leaves unexplained. The last part sets the level at which gains are chance.
    left = noise.misfit(sizes[largest]) ** 2 + noise.chance_gain / 9

    misfits = {
        k: (max(sizes[k] ** 2 - sizes[largest] ** 2, 0) + left) ** 0.5 for k in sorted(sizes) if k <= largest
    }
    cliffs = (
        k
        for before, k in pairwise(misfits)
        if misfits[before] > max(_CLIFF ** max(spent[k] - spent[before], 1) * misfits[k], _CLIFF_FROM)
    )
    least = max(cliffs, default=0)
    size = max((k for k in misfits if k >= least), key=lambda k: (worth_in_terms(misfits[k]) - spent[k], -k))
    if size and misfits[size] > max(_BARELY, 2 * misfits.get(size + 1, inf)):
        return size + (spent[size + 1] - spent[size] < _PLAIN)
    return size or int(misfits.get(1, inf) < _ANYTHING * misfits[0])


def penalised_size(norms: Mapping[int, float], penalty: float) -> int:
    """The size that minimises ‖residual‖₂ + λ₀·size. The norms are absolute, and include size 0."""
    return min(norms, key=lambda size: (norms[size] + penalty * size if size else norms[size], size))


def penalty_ranges(norms: Mapping[int, float]) -> dict[int, tuple[float, float]]:
    """The range of λ₀ in which each size wins. Sizes above the lower convex hull never do."""
    ranges = {}
    for size, norm in norms.items():
        slopes = {other: (norm - norms[other]) / (other - size) for other in norms if other != size}
        low = max([0.0, *(slope for other, slope in slopes.items() if other > size)])
        high = min([inf, *(slope for other, slope in slopes.items() if other < size)])
        if low < high:
            ranges[size] = (low, high)
    return ranges
