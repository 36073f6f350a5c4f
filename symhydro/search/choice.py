"""Which size of equation to report. ``residuals`` maps each size to its relative residual."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from math import inf

import numpy as np

# Below this, a residual measures the scheme and not the equation.
SCHEME_FLOOR = 1e-6

# The factor by which a term must divide the misfit, at each level of misfit. The better the fit,
# the likelier it is that a further term only fits what the equation or the scheme leaves out.
_PRICES = {1.0: 1.3, 0.2: 1.6, 0.04: 2.6, 1e-3: 3.6, SCHEME_FLOOR: 6.3}
_DEPTHS = np.linspace(0, -np.log(SCHEME_FLOOR), 400)
_RATES = 1 / np.interp(_DEPTHS, -np.log(list(_PRICES)), np.log(list(_PRICES.values())))
_EARNED = (np.cumsum(_RATES) - _RATES[0]) * _DEPTHS[1]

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


def choose_size(residuals: Mapping[int, float], noise: Noise) -> int:
    """Among the sizes that stand out from the noise, the one with most terms earned beyond those spent.

    Terms may earn their place together, as u_xx and u_xxxx do where they nearly cancel.
    """
    sizes = {0: 1.0, **residuals}
    largest = min(sizes, key=lambda size: (sizes[size] ** 2 + size * noise.chance_gain, size))
    # What even that size leaves unexplained. The last part sets the level at which gains are chance.
    left = noise.misfit(sizes[largest]) ** 2 + noise.chance_gain / 9

    misfits = {
        k: (max(sizes[k] ** 2 - sizes[largest] ** 2, 0) + left) ** 0.5 for k in sorted(sizes) if k <= largest
    }
    cliffs = (k for before, k in pairwise(misfits) if misfits[before] > max(_CLIFF * misfits[k], _CLIFF_FROM))
    least = max(cliffs, default=0)

    def balance(size: int) -> tuple[float, int]:
        return float(np.interp(-np.log(max(misfits[size], 1e-300)), _DEPTHS, _EARNED)) - size, -size

    return max((size for size in misfits if size >= least), key=balance)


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
