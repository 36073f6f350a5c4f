"""Steps from a `Dataset` to a new one. Chain them with `Dataset.pipe`."""

from symhydro.data.preprocess import (
    gaussian_filter,
    interpolate,
    on_sites,
    post_select,
    savitzky_golay,
    smooth_positive,
    velocity_from_continuity,
)

__all__ = [
    "gaussian_filter",
    "interpolate",
    "on_sites",
    "post_select",
    "savitzky_golay",
    "smooth_positive",
    "velocity_from_continuity",
]
