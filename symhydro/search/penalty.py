"""The paper's choice of size, by a penalty λ₀ on each term."""

from collections.abc import Mapping
from math import inf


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
