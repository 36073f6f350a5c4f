"""Which axis of an array is which coordinate, and where its points are.

This is the one place that guesses axes. The caller's word comes first, and then the array's labels. Only for
the axes that are left do the names and lengths of the arrays nearest to it decide.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symhydro.io.contents import Contents, Dimension, Variable
from symhydro.io.frame import Frame, without_idle_axes
from symhydro.io.grid_arrays import grid_rank, mesh_axis, points_of
from symhydro.io.labels import axis_rank, counts_shots, is_doubtful, matching
from symhydro.io.layout import SHOT, fitting_orders, flat_axis, mismatch, unflattened
from symhydro.io.request import Request
from symhydro.io.series import grid_lengths
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import INTERPOLATE, either, grid_option, option, span_option
from symhydro.support.names import AXES


class Misfit(InputError):
    """The array does not lie on the source's grids. Another may."""


def frame_of(variable: Variable, contents: Contents, request: Request, *, shots: bool = False) -> Frame:
    values, dims = without_idle_axes(variable, keep_labelled=bool(contents.header))
    values, dims = _as_a_plane(variable, values, dims, contents, request)
    if any(dim.custom for dim in dims):
        with suppress(Misfit):
            if not request.axes:
                return _with_shots(variable, values, dims, contents, request, shots)
        # The rows of one image may be the times, whatever spacing in y it states.
        dims = tuple(_without_custom(dim, len(dims) == 2) for dim in dims)
    return _with_shots(variable, values, dims, contents, request, shots)


def _as_a_plane(
    variable: Variable, values: Any, dims: tuple[Dimension, ...], contents: Contents, request: Request
) -> tuple[Any, tuple[Dimension, ...]]:
    """Sites of a plane in one flat axis are unfolded, where the caller has said that there is a y."""
    if "y" not in (*request.grid, *(request.axes or ())) or (contents.tabular and not request.shots):
        return values, dims
    lengths = {axis: n for axis, n in grid_lengths(contents, request).items() if axis != "t"}
    if (place := flat_axis(values.shape, lengths)) is None or len(dims) > 2 + bool(request.shots):
        return values, dims
    order = [axis for axis in request.axes or () if axis in lengths]
    values = unflattened(variable.path, values, place, lengths, order)
    return values, (*dims[:place], *map(Dimension, order), *dims[place + 1 :])


def _without_custom(dim: Dimension, flat: bool) -> Dimension:
    if not dim.custom:
        return dim
    return Dimension() if flat and dim.label == "y" else Dimension(scale=dim.scale)


def _with_shots(
    variable: Variable,
    values: Any,
    dims: tuple[Dimension, ...],
    contents: Contents,
    request: Request,
    shots: bool,
) -> Frame:
    """Find the axis of the shots, if there is one, and place the others as if it were not there."""
    stated, named = request.axes or (), request.named_grids.values()
    plain = replace(request, axes=tuple(axis for axis in stated if axis != SHOT) or None)
    places = [i for i, dim in enumerate(dims) if counts_shots(dim.label) and dim.label not in named]
    if len(dims) > 2 and not places and SHOT in stated and len(stated) == len(dims):
        places = [stated.index(SHOT)]
    elif len(dims) > 2 and not places and shots:
        places = [i for i, dim in enumerate(dims) if not axis_rank(dim.label)]
    if not places or len(dims) < 3:
        return _Placing(variable, values, dims, contents, plain).frame()
    frames, refusals = [], []
    for i in places:
        one = values[(slice(None),) * i + (0,)]
        try:
            frame = _Placing(variable, one, dims[:i] + dims[i + 1 :], contents, plain).frame()
        except InputError as error:
            refusals.append(error)
        else:
            frames.append(
                replace(frame, values=values, dims=dims, axes=(*frame.axes[:i], SHOT, *frame.axes[i:]))
            )
    if len(frames) > 1:
        orders = " or ".join(option("axes", ",".join(frame.axes)) for frame in frames)
        raise InputError(
            f"{variable.path!r} has shape {values.shape}, and nothing tells which axis counts the shots.\n"
            f"Name the axes with {orders}."
        )
    if not frames:
        raise next((error for error in refusals if not isinstance(error, Misfit)), refusals[0])
    return frames[0]


class _Placing:
    """``places`` gives the index of each axis that is settled, and ``grids`` the array of its points."""

    def __init__(
        self,
        variable: Variable,
        values: Any,
        dims: tuple[Dimension, ...],
        contents: Contents,
        request: Request,
    ) -> None:
        self.variable, self.values, self.dims = variable, values, dims
        self.contents, self.request = contents, request
        self.places: dict[str, int] = {}
        self.grids: dict[str, Variable] = {}
        self.notes: list[str] = []
        taken = [contents.get(name) for name in request.named]
        self._others = [v for v in contents if v is not variable and v.is_numeric and v not in taken]

    def frame(self) -> Frame:
        if not 2 <= len(self.dims) <= len(AXES):
            raise Misfit(f"{self._shown}. A field needs a time axis and 1 to 3 space axes.")
        self._follow_the_caller()
        self._follow_the_labels()
        self._look_nearby()
        order = self._order()
        points = {}
        for axis in self.request.grid.keys() - set(order):
            raise Misfit(unknown("axis", axis, order, "grid").wording)
        for index, (axis, dim) in enumerate(zip(order, self.dims, strict=True)):
            if axis not in self.grids and dim.scale is not None:
                self.grids[axis] = dim.scale
            if axis not in self.places and axis != "t" and dim.label and len(order) > 2:
                self.notes.append(
                    f"the dimension {dim.label!r} was taken as the axis {axis}. If it tells runs apart, give "
                    f"{option('runs', dim.label)}."
                )
            if self.request.is_span(axis):
                first, last = self.request.grid[axis]
                points[axis] = np.linspace(first, last, self.values.shape[index])
            elif axis in self.request.listed_grids:
                points[axis] = self.request.listed_grids[axis]
            elif axis in self.grids:
                points[axis] = points_of(self.grids[axis])
                self.notes += filter(None, [self.grids[axis].note])
        if "t" not in points:
            raise self._no_times()
        return Frame(self.variable, self.values, order, self.dims, points, self.grids, tuple(self.notes))

    @property
    def _shown(self) -> str:
        return f"{self.variable.path!r} has shape {self.values.shape}"

    def _along(self, other: Variable) -> int | None:
        """The index of the axis that a list of points runs along, by the labels."""
        for index, dim in enumerate(self.dims):
            if other is dim.scale or (len(other.dims) == 1 and dim.is_same(other.dims[0])):
                return index
        return None

    def _follow_the_caller(self) -> None:
        labels = [dim.label for dim in self.dims]
        for axis, name in self.request.named_grids.items():
            if (grid := self.contents.get(name)) is None and (label := matching(name, labels)):
                self.places[axis] = labels.index(label)
                continue
            self.grids[axis] = grid = grid or self.contents.find(name, "array")
            if not grid.is_numeric:
                raise InputError(f"the grid {axis} is {name!r}, which is no array of numbers. Name another.")
            if (index := self._along(grid)) is not None:
                self.places[axis] = index

    def _follow_the_labels(self) -> None:
        """A dimension's own label decides its axis. Arrays along it speak only if it has none."""
        claims = []
        for index, dim in enumerate(self.dims):
            own = [grid_rank(dim.scale) if dim.scale is not None else None, axis_rank(dim.label)]
            beside = [grid_rank(v) for v in self._others if self._along(v) == index]
            claims += [(0, rank[1], index, rank[0]) for rank in own if rank]
            claims += [(1, rank[1], index, rank[0]) for rank in beside if rank and not any(own)]
        for *_, index, axis in sorted(claims):
            if axis not in self.places and index not in self.places.values():
                self.places[axis] = index
        for axis, index in self.places.items():
            scale, named = self.dims[index].scale, axis_rank(self.dims[index].label)
            offers = [(grid_rank(scale) or named or (axis, 0), scale)] if scale is not None else []
            offers += [
                (rank, other)
                for other in self._others
                if self._along(other) == index
                and (rank := grid_rank(other))
                and rank[0] == axis
                # Along a dimension that is the time, T is a temperature.
                and not (named and is_doubtful(other.label))
            ]
            if offers:
                self.grids.setdefault(axis, min(offers, key=lambda offer: offer[0][1])[1])

    def _look_nearby(self) -> None:
        """Grids by their names, for the axes that have none yet. A chain along z alone is still along x."""
        room = len(self.dims) - len(self.places)
        known = {*self.places, *self.grids, *self.request.grid}
        for axis in AXES:
            lacks_space = len(known - {"t"}) < len(self.dims) - 1
            free = axis in known or (room > 0 and (axis == "t" or lacks_space))
            if free and axis not in self.grids and (grid := self._nearest(axis)) is not None:
                self.grids[axis] = grid
                known.add(axis)
        space = sorted({*self.places, *self.grids} - {"t"})
        if len(space) == len(self.dims) - 1:
            names = {"t": "t", **dict(zip(space, AXES[1:], strict=False))}
            self.places = {names[axis]: index for axis, index in self.places.items()}
            self.grids = {names[axis]: grid for axis, grid in self.grids.items()}
        for axis, grid in self.grids.items():
            if grid.extent > 1 and (index := self._mesh_place(axis, grid)) is not None:
                self.places[axis] = index

    def _nearest(self, axis: str) -> Variable | None:
        offers = {}
        for other in self._others:
            if not (rank := grid_rank(other)) or rank[0] != axis or self._along(other) is not None:
                continue
            if any(other is dim.scale for dim in self.variable.dims):
                continue  # It is the scale of an axis that was put to another use.
            if other.extent == 1 and any(dim.label for dim in other.dims) and all(d.label for d in self.dims):
                continue  # Its labels put it along some other dimension.
            if other.extent > 1 and mesh_axis(other) is None:
                if axis == "x" and _moves(other, self.variable) and axis not in self.request.grid:
                    raise InputError(
                        f"the positions {other.path!r} change between snapshots.\n"
                        f"Give {INTERPOLATE} to put them on one grid."
                    )
            elif other.extent:  # A single number is no grid: t may be a hopping, and T a temperature.
                shared = sum(other.place[:n] == self.variable.place[:n] for n in range(1, len(other.place)))
                unfit = points_of(other).size not in self.values.shape
                offers[other] = (-shared, len(other.place) - shared, unfit, rank[1])
        best = [other for other, score in offers.items() if score == min(offers.values())]
        rivals = any(not np.array_equal(best[0].values, other.values) for other in best[1:])
        if rivals and axis not in self.request.grid:
            raise InputError(
                f"the grid {axis} of {self.variable.path!r} may be {listing(other.path for other in best)}.\n"
                f"Name it, as with {grid_option(**{axis: best[0].path})}."
            )
        return best[0] if best else None

    def _mesh_place(self, axis: str, mesh: Variable) -> int | None:
        """A mesh spans the whole array, or all of it but time."""
        shape, own = self.values.shape, mesh.values.squeeze().shape
        if (along := mesh_axis(mesh)) is None:
            raise InputError(
                f"the grid {axis} changes along several axes. Give a list of points.\n"
                f"If the positions change between snapshots, give {INTERPOLATE}."
            )
        starts = [i for i in (0, 1) if shape[i : i + len(own)] == own and len(own) >= len(shape) - 1]
        return starts[0] + along if len(starts) == 1 else None

    def _order(self) -> tuple[str, ...]:
        shape, request = self.values.shape, self.request
        if "t" not in {*self.places, *self.grids, *request.grid}:
            if any(dim.label for dim in self.dims) and not request.axes:
                labels = listing(dim.label or "?" for dim in self.dims)
                raise Misfit(
                    f"none of the dimensions of {self.variable.path!r} ({labels}) is known as time.\n"
                    f"Name it with {grid_option(t='NAME')}."
                )
            if not any(dim.scale for dim in self.dims):
                raise self._no_times()
        lengths = {
            axis: points_of(grid).size for axis, grid in self.grids.items() if not request.is_span(axis)
        }
        lengths |= {axis: points.size for axis, points in request.listed_grids.items()}
        fitting = [
            order
            for order in fitting_orders(shape, dict(sorted(lengths.items())))
            if all(axis in order and order.index(axis) == index for axis, index in self.places.items())
        ]
        stated = None if self.contents.tabular else request.axes
        fully_labelled = len(self.places) == len(shape) and any(dim.label for dim in self.dims)
        if fully_labelled and fitting and stated and stated not in fitting:
            self.notes.append(
                f"its labels give the axes as {listing(fitting[0])}, so {option('axes')} was ignored."
            )
            stated = None
        if not fitting or (stated and stated not in fitting):
            raise self._misfit(dict(sorted(lengths.items())), stated, fitting)
        # Space axes of equal length are taken in their stored order. Only the place of time is never guessed.
        if not stated and len({order.index("t") for order in fitting}) > 1:
            space = ",".join(AXES[1 : len(shape)])
            raise InputError(
                f"{self._shown}, and neither labels nor lengths tell which axis is time.\n"
                f"Name the axes with {option('axes', f't,{space}')} or {option('axes', f'{space},t')}."
            )
        return stated or fitting[0]

    def _misfit(
        self, lengths: Mapping[str, int], stated: tuple[str, ...] | None, fitting: list[tuple[str, ...]]
    ) -> Misfit:
        cause = mismatch(self.variable.path, self.values.shape, lengths, stated) if lengths else self._shown
        if fitting:
            return Misfit(f"{cause}.\nIts axes can be {option('axes', ','.join(fitting[0]))}.")
        wrong = next((axis for axis, n in lengths.items() if n not in self.values.shape), "t")
        return Misfit(
            f"{cause}.\nEach axis of a field must be as long as its grid. Name the right array with "
            f"{grid_option(**{wrong: 'NAME'})}, or give an even grid with {span_option(wrong)}."
        )

    def _no_times(self) -> InputError:
        hints = "".join(f"\nNote that {note}" for note in self.contents.notes) + self.contents.why_unread()
        in_file = either('grid={"t": "t.npy"}', "--grid t=t.npy")
        lists = [v for v in self._others if v.extent == 1 and v.values.size in self.values.shape]
        name = next((v.path for v in lists if "time" in v.label.lower()), "NAME")
        return InputError(
            f"there are no times among the arrays ({listing(v.path for v in self.contents)}).\n"
            f"Give them with {span_option('t')}, name their array with {grid_option(t=name)}, "
            f"or their file with {in_file}.{hints}"
        )


def _moves(positions: Variable, field: Variable) -> bool:
    """Whether an array holds a rising row of positions for each snapshot of the field."""
    if positions.values.shape != field.values.shape or positions.extent != 2:
        return False
    array = np.asarray(positions.values.squeeze().real)
    return any((np.diff(array, axis=axis) > 0).all() for axis in (0, 1))
