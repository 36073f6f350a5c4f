"""Arrays that hold coordinates."""

import numpy as np

from symhydro.io.contents import Variable
from symhydro.io.labels import axis_rank


def grid_rank(variable: Variable) -> tuple[str, int] | None:
    return (variable.axis, 0) if variable.axis else axis_rank(variable.label)


def is_grid(variable: Variable) -> bool:
    """By its name and its shape, whether or not a field lies on it."""
    return bool(grid_rank(variable)) and (variable.extent <= 1 or mesh_axis(variable) is not None)


def mesh_axis(variable: Variable) -> int | None:
    """The one axis along which a ``meshgrid`` array changes."""
    array = variable.values.squeeze().real
    changing = [axis for axis in range(array.ndim) if (array.max(axis=axis) != array.min(axis=axis)).any()]
    return changing[0] if len(changing) == 1 else None


def points_of(grid: Variable) -> np.ndarray:
    if grid.extent <= 1:
        return np.asarray(grid.values).ravel()
    along = mesh_axis(grid)
    return np.asarray(
        grid.values.squeeze()[tuple(slice(None) if i == along else 0 for i in range(grid.extent))]
    )


def same_points(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 1e-7, 0, equal_nan=True)
