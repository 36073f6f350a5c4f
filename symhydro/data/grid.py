"""The points of the axes, their periods, and where on them a field lives."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.values import numeric_array
from symhydro.support.arguments import is_real, native
from symhydro.support.errors import InputError, unknown
from symhydro.support.language import either

Interval = tuple[float | None, float | None]
Periodic = bool | Sequence[str] | Mapping[str, float]
Staggered = Sequence[str] | Mapping[str, float | Mapping[str, float]]

_GREGORY = (3 / 8, 7 / 6, 23 / 24)
# The points by which a ring is continued, so that a spline does not feel its ends.
_SLOPE_REACH = 16


@dataclass(frozen=True, eq=False)
class Axis:
    """Rising points. ``period`` is None at open ends.

    A ``momentum`` has the user's name for it there, and perhaps the ``weights`` of a quadrature.
    """

    name: str
    points: np.ndarray
    period: float | None = None
    momentum: str = ""
    weights: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.points)

    def __str__(self) -> str:
        traits = ", periodic" * (self.period is not None) + ", non-uniform" * (not self.uniform)
        traits += ", a momentum" * bool(self.momentum) + " with weights" * (self.weights is not None)
        return f"{self.name} = {self.points[0]:g} to {self.points[-1]:g} ({len(self)} points{traits})"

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

    @cached_property
    def quadrature(self) -> np.ndarray:
        """The weight of each point in an integral over the whole axis.

        That is a plain sum over the index i, times dx/di. It converges faster than any power on a ring, and
        where the integrand decays. Space ends at its last points, with Gregory's corrections.
        """
        if self.weights is not None:
            return self.weights
        count, reach = len(self), _SLOPE_REACH * (self.period is not None)
        slopes = np.full(count, self.step)
        if not self.uniform:
            from scipy.interpolate import make_interp_spline

            index = np.arange(-reach, count + reach)
            slopes = make_interp_spline(index, self.at(index), k=min(5, count - 1))(np.arange(count), 1)
            if not (slopes > 0).all():  # The points follow no smooth map.
                slopes = np.gradient(self.at(np.arange(-1, count + 1)))[1:-1]
        if self.period is None and not self.momentum:
            ends = np.array(_GREGORY if count >= 2 * len(_GREGORY) else [1 / 2])
            slopes *= np.concatenate([ends, np.ones(count - 2 * len(ends)), ends[::-1]])
        return slopes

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


def read_periods(
    periodic: Periodic, points: Mapping[str, np.ndarray], momenta: Collection[str] = ()
) -> dict[str, float]:
    """True stands for the axes of space. A momentum must be named."""
    space = list(points)[1:]
    if isinstance(periodic, bool | np.bool_):
        periodic = [name for name in space if periodic and name not in momenta]
    periodic = [periodic] if isinstance(periodic, str) and periodic in space else periodic
    if not np.iterable(periodic) or (
        isinstance(periodic, Mapping) and any(map(_is_no_number, periodic.values()))
    ):
        raise InputError(
            f'periodic is {periodic!r}. Give True, the axes as in ["x"], or the periods as in {{"x": 6.28}}.'
        )
    periods = {}
    for name in periodic:
        if name not in space:
            raise unknown("space axis", name, space, "periodic")
        axis, span = Axis(name, points[name]), float(np.ptp(points[name]))
        if isinstance(periodic, Mapping):
            periods[name] = float(periodic[name])
        elif axis.uniform:
            periods[name] = span + axis.step
        else:
            # The gap across the seam is unknown; its two neighbours are the best guide.
            periods[name] = span + float(np.diff(points[name])[[0, -1]].mean())
        if not periods[name] > span:
            raise InputError(
                f"the period of {name} is {periods[name]:g}, but its points span {span:g}.\n"
                "A periodic grid leaves out the end point that repeats the first."
            )
    return periods


def _is_no_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return True
    return isinstance(value, bool)


def read_offsets(
    staggered: Staggered,
    fields: Sequence[str],
    space: list[str],
) -> dict[str, dict[str, float]]:
    if not np.iterable(staggered):
        raise InputError(f'staggered is {staggered!r}. Name the fields that live on bonds, as in ["v"].')
    if not isinstance(staggered, Mapping):
        staggered = dict.fromkeys([staggered] if isinstance(staggered, str) else staggered, 0.5)
    offsets = {}
    for name, value in staggered.items():
        if name not in fields:
            raise unknown("field", name, fields, either("staggered", "--stagger"))
        offsets[name] = dict(value) if isinstance(value, Mapping) else {"x": value}
        for axis, offset in offsets[name].items():
            if axis not in space:
                raise unknown("space axis", axis, space, "staggered")
            if not is_real(offset) or not abs(offset) < 1:
                raise InputError(f"the offset of {name!r} is {offset!r}. Give a part of a site, such as 0.5.")
    return native(offsets)


def cut(axis: Axis, interval: Interval) -> slice:
    is_pair = isinstance(interval, tuple | list) and len(interval) == 2
    if not is_pair or any(isinstance(end, str) or _is_no_number(end) for end in interval if end is not None):
        raise InputError(f"the window of {axis.name} is {interval!r}. Give a pair: {axis.name}=(low, high).")
    low, high = (
        -np.inf if interval[0] is None else interval[0],
        np.inf if interval[1] is None else interval[1],
    )
    slack = 1e-6 * axis.step
    inside = np.flatnonzero((axis.points >= low - slack) & (axis.points <= high + slack))
    if not inside.size:
        raise InputError(
            f"the window {low:g} ≤ {axis.name} ≤ {high:g} holds no points: the data has {axis}.\n"
            "Widen the window."
        )
    return slice(inside[0], inside[-1] + 1)
