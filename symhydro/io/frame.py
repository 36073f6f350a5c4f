"""An array whose axes are known, and how other arrays may lie along it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symhydro.io.contents import Dimension, Variable
from symhydro.io.grid_arrays import points_of, same_points
from symhydro.io.labels import axis_rank
from symhydro.io.layout import SHOT, placements
from symhydro.support.names import AXES


@dataclass(frozen=True, eq=False)
class Frame:
    """An array in its stored order, less its idle axes. One of ``axes`` may be the shots'."""

    variable: Variable
    values: Any
    axes: tuple[str, ...]
    dims: tuple[Dimension, ...]
    points: Mapping[str, np.ndarray]
    grids: Mapping[str, Variable]
    notes: tuple[str, ...] = ()

    @property
    def lengths(self) -> dict[str, int]:
        return {axis: n for axis, n in zip(self.axes, self.values.shape, strict=True) if axis != SHOT}

    def arranged(self) -> Any:
        """With axes (t[, shot], x[, y, z])."""
        return self.values.transpose([self.axes.index(a) for a in ("t", SHOT, *AXES[1:]) if a in self.axes])

    def shares_grid_with(self, other: "Frame") -> bool:
        return self.offsets_from(other) is not None

    def offsets_from(self, other: "Frame") -> dict[str, float] | None:
        """By axis, half a site if it lies on the other's bonds. None if its grid is another altogether."""
        if self.lengths != other.lengths or self.points.keys() != other.points.keys():
            return None
        offsets = {}
        for axis, own in self.points.items():
            sites = other.points[axis]
            if same_points(own, sites):
                continue
            if axis == "t" or len(sites) < 2:
                return None
            step = abs(float(sites[-1].real) - float(sites[0].real)) / (len(sites) - 1)
            halves = [h for h in (0.5, -0.5) if np.allclose(own, sites + h * step, 0, 1e-3 * step)]
            if not halves:
                return None
            offsets[axis] = halves[0]
        return offsets


def without_idle_axes(variable: Variable, *, keep_labelled: bool) -> tuple[Any, tuple[Dimension, ...]]:
    dims = variable.dims or (Dimension(),) * variable.values.ndim
    kept = [
        length > 1 or (keep_labelled and bool(axis_rank(dim.label)))
        for length, dim in zip(variable.values.shape, dims, strict=True)
    ]
    if sum(kept) < 2:  # One snapshot, or one site, if the labels say so.
        kept = [own or bool(axis_rank(dim.label)) for own, dim in zip(kept, dims, strict=True)]
    values = variable.values[tuple(slice(None) if own else 0 for own in kept)]
    return values, tuple(dim for dim, own in zip(dims, kept, strict=True) if own)


class Placement(NamedTuple):
    """Values, and the letters of the axes that they run along."""

    axes: str
    values: Any


def companion_axes(variable: Variable, frame: Frame) -> list[Placement]:
    """The ways in which an array may lie along some of a field's axes."""
    values, dims = without_idle_axes(variable, keep_labelled=False)

    def axis_of(dim: Dimension) -> str | None:
        for axis, own in zip(frame.axes, frame.dims, strict=True):
            if dim.is_same(own):
                return axis
        if rank := axis_rank(dim.label):
            return rank[0]
        return dim.label if dim.label and all(own.label for own in frame.dims) else None

    known = list(map(axis_of, dims))
    if values.shape == tuple(frame.lengths.values()) and not any(known):
        return [Placement("".join(frame.lengths), values)]
    scales = {axis: dim.scale for axis, dim in zip(frame.axes, frame.dims, strict=True)}

    def agrees(axis: str, dim: Dimension) -> bool:
        """As many points do not make it the same grid."""
        own, other = dim.scale, scales[axis] or frame.grids.get(axis)
        return own is None or other is None or same_points(points_of(own), points_of(other))

    lengths = frame.lengths
    if known == ["t"] and values.size != lengths["t"]:  # Beside a row for each shot, one value for each time.
        lengths["t"] = len(np.unique(frame.points["t"]))
    orders = placements(values.shape, lengths, known)
    return [Placement("".join(order), values) for order in orders if all(map(agrees, order, dims))]
