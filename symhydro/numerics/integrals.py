"""Integrals over whole axes of a grid."""

from collections.abc import Sequence

import numpy as np

from symhydro.algebra.fields import Moment
from symhydro.data.grid import Axis


def integrated(values: np.ndarray, moment: Moment, axes: Sequence[Axis]) -> np.ndarray:
    """The last axes of the values are ``axes``. Those that are integrated over keep a length of 1."""
    for index, axis in enumerate(axes, start=values.ndim - len(axes)):
        if axis.name in moment.axes:
            values = np.expand_dims(np.moveaxis(values, index, -1) @ axis.quadrature, index)
    return values


def compact(values: np.ndarray) -> np.ndarray:
    """With a length of 1 along each axis that it was only broadcast to."""
    return values[tuple(slice(None) if stride else slice(1) for stride in values.strides)]
