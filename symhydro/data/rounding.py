"""An even grid that was written with few digits, or in single precision, made even again."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_COARSEST_ROUNDING = 0.35
_RUN = 5


def unrounded(points: np.ndarray, field: np.ndarray, axis: int) -> np.ndarray:
    """Snapshots may really have been taken at rounded times, so the field's smoothness decides."""
    if (even := _even_original(points)) is None:
        return points
    strides = [slice(None, None, 1 if own == axis else max(1, n // 8)) for own, n in enumerate(field.shape)]
    lines = np.moveaxis(np.asarray(field[tuple(strides)]), axis, -1)
    return even if _roughness(even, lines) <= 1.05 * _roughness(points, lines) else points


def _even_original(points: np.ndarray) -> np.ndarray | None:
    """The even grid that rounds to these points, if there is one and they are not even already."""
    count = len(points)
    step = np.ptp(points) / max(count - 1, 1)
    if count < _RUN or np.abs(points - np.linspace(points[0], points[-1], count)).max() <= 1e-7 * step:
        return None
    quanta = np.maximum(_written_quanta(points), 2 * np.finfo(np.float32).eps * np.abs(points))
    if np.median(quanta) > _COARSEST_ROUNDING * step:
        return None
    # End points are often round numbers, and then exact. Else the line through all points is better.
    index, through_ends = np.arange(count), np.linspace(points[0], points[-1], count)
    if (np.abs(points - through_ends) <= 0.5001 * quanta).all():
        return through_ends
    even = np.polyval(np.polyfit(index, points, 1, w=1 / np.maximum(quanta, 1e-2 * quanta.max())), index)
    return even if (np.abs(points - even) <= 0.5 * quanta + 0.3 * quanta.max()).all() else None


def _written_quanta(points: np.ndarray) -> np.ndarray:
    """The last written place of each point, for a fixed number of decimals or of significant digits."""
    sizes = np.floor(np.log10(np.abs(np.where(points == 0, np.ptp(points) / len(points), points))))
    found = np.zeros(len(points))
    for leading in (sizes, np.full(len(points), sizes.max())):
        for digits in range(2, 10):
            quanta = 10.0 ** (leading - digits + 1)
            if np.abs(points / quanta - np.round(points / quanta)).max() < 1e-5:
                found = np.maximum(found, quanta)
                break
    return found


def _roughness(points: np.ndarray, lines: np.ndarray) -> float:
    """Of values along their last axis, if they were taken at these points."""
    values = np.einsum(
        "...iw,iw->...i", sliding_window_view(lines, _RUN, axis=-1), difference_weights(points, _RUN)
    )
    return float(np.nansum(np.abs(values) ** 2))


def difference_weights(points: np.ndarray, width: int) -> np.ndarray:
    """Divided differences of unit norm, one row for each run of points."""
    runs = sliding_window_view(points, min(width, len(points)))
    gaps = (runs[:, :, None] - runs[:, None, :]) / (np.ptp(points) / len(points) or 1)
    weights = 1 / (gaps + np.eye(runs.shape[1])).prod(axis=2)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)
