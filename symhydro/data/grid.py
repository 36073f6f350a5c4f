"""The points of one axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Axis:
    """Rising points. ``period`` is None at open ends."""

    name: str
    points: np.ndarray
    period: float | None = None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def step(self) -> float:
        """The mean spacing."""
        return float(self.points[-1] - self.points[0]) / max(len(self) - 1, 1)

    @cached_property
    def uniform(self) -> bool:
        """Evenly spaced, across the seam of a ring too."""
        if self.period is not None and abs(self.period - len(self) * self.step) > 1e-4 * self.step:
            return False
        even = np.linspace(self.points[0], self.points[-1], len(self))
        return bool(np.abs(self.points - even).max() <= 1e-7 * self.step)

    def at(self, indices: ArrayLike) -> np.ndarray:
        """Positions at any indices: between the points too, and beyond the ends."""
        positions = np.asarray(indices, dtype=float)
        count = len(self)
        if self.period is not None:
            turns, within = np.divmod(positions, count)
            closed = np.append(self.points, self.points[0] + self.period)
            return turns * self.period + np.interp(within, np.arange(count + 1), closed)
        inside = np.clip(positions, 0, count - 1)
        end_steps = np.where(
            positions < 0, self.points[1] - self.points[0], self.points[-1] - self.points[-2]
        )
        return np.interp(inside, np.arange(count), self.points) + (positions - inside) * end_steps


def read_points(name: str, values: ArrayLike) -> tuple[np.ndarray, np.ndarray | None]:
    """Rising coordinates, and the permutation that sorted them if one was needed."""
    given = np.asarray(numeric_array(values, f"the grid {name}"))
    if sum(length != 1 for length in given.shape) > 1 or not given.size:
        raise InputError(
            f"the grid {name} has shape {given.shape}. Give one list of points, such as {name}[:, 0]."
        )
    if np.iscomplexobj(given) and given.imag.any():
        raise InputError(f"the grid {name} is complex. Coordinates must be real.")
    points = given.real.astype(float).ravel()
    if not np.isfinite(points).all():
        raise InputError(f"the grid {name} holds NaN or infinity. Remove those points.")

    order = None if (np.diff(points) > 0).all() else np.argsort(points, kind="stable")
    if order is not None:
        points = points[order]
    if (repeats := np.flatnonzero(np.diff(points) == 0)).size:
        first = repeats[0]
        where = order[first : first + 2] if order is not None else (first, first + 1)
        raise InputError(
            f"the grid {name} has repeated coordinates: {name} = {points[first]:g} stands at index "
            f"{where[0]} and again at {where[1]}.\n"
            "Keep one of them, or pass separate runs as separate datasets."
        )
    return points, order


def is_lazy(values: object) -> bool:
    """A memory map or a Dask array, which is read slab by slab."""
    return isinstance(values, np.memmap) or type(values).__module__.startswith("dask.")


def numeric_array(values: Any, what: str) -> np.ndarray:
    try:
        array = values if is_lazy(values) else np.asarray(values)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths. Give one rectangular array.") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} holds {array.dtype} values, not numbers. Convert it to floats.")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, array)
    return array
