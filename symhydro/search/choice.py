"""Which size of equation to report. ``residuals`` maps each size to its relative residual."""

from collections.abc import Mapping
from math import inf, log

# A term must divide the residual r by _PRICE · r^(−_ESCALATION): by 2.4 at r = 0.1, 3.6 at 1e-3 and
# 6.3 at 1e-6. The better the fit, the likelier it is that a further term only fits numerical error.
_PRICE = 2.0
_ESCALATION = 1 / 12
# Below this, a residual measures the scheme and not the equation.
SCHEME_FLOOR = 1e-6


def choose_size(residuals: Mapping[int, float]) -> int:
    """The size with the most terms earned beyond those spent.

    Terms may earn their place together, as u_xx and u_xxxx do where they nearly cancel.
    """
    return max(residuals, key=lambda size: (_terms_earned(residuals[size]) - size, -size))


def _terms_earned(residual: float) -> float:
    """∫ d log(1/r) / log(price at r), from r = 1."""
    depth = -log(min(1.0, max(residual, SCHEME_FLOOR)))
    return log(1 + _ESCALATION * depth / log(_PRICE)) / _ESCALATION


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
