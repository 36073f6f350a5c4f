"""Checks of the arguments that simulators share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.grid import read_points
from symhydro.data.values import numeric_array
from symhydro.support.errors import InputError


def read_times(times: ArrayLike) -> np.ndarray:
    if np.ndim(times) == 0:
        raise InputError(
            f"times is {times!r}. Give every snapshot's time, as in numpy.linspace(0, 300, 301)."
        )
    return read_points("t", times)[0]


def read_potential(potential: ArrayLike | Callable[..., ArrayLike] | None, *shape: int) -> np.ndarray:
    """Its value on each site, from an array or from a function of the site numbers."""
    if potential is None:
        return np.zeros(shape)
    values = numeric_array(
        potential(*np.indices(shape, float)) if callable(potential) else potential, "the potential"
    )
    if values.shape not in (shape, ()) or np.iscomplexobj(values) or not np.isfinite(values).all():
        raise InputError(
            f"the potential has shape {values.shape}. Give {shape} finite real values, one per site."
        )
    return values + np.zeros(shape)
