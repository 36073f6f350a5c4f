"""Fields sampled on a space-time grid."""

import copy
import html
import os
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data import dataset_file
from symhydro.data.grid import Axis, is_lazy, numeric_array, read_points
from symhydro.data.layout import fitting_orders, read_axes, shape_mismatch
from symhydro.data.rounding import even_original, roughness
from symhydro.support.arguments import is_real
from symhydro.support.errors import InputError, unknown
from symhydro.support.names import AXES, check_field_names

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Interval = tuple[float | None, float | None]

# Solvers that work in Fourier space leave an imaginary part of about 1e-6 on real fields.
_ROUND_OFF_IMAGINARY = 1e-5


class Dataset:
    """One trajectory: real or complex fields on a grid that may be non-uniform.

    Args:
        fields: Arrays by name, with axes (t, x[, y, z]). Another order is recognised by the lengths.
        t, x, y, z: The grids. Without ``x``, space is counted in sites.
        periodic: True for every space axis, or the names of the periodic ones, or a mapping from
            name to period (a non-uniform ring needs it). The grid omits the repeated end point.
        staggered: The fields that live on bonds: ``["v"]`` puts ``v[:, i]`` at site i + ½ in x.
            A mapping gives other offsets in sites: ``{"v": -0.5}`` or ``{"v": {"y": 0.5}}``.
        axes: The stored order of the arrays, such as ``"x,t"``, where the lengths do not tell.
        attrs: Notes that travel with the data, such as the parameters of a simulation.
    """

    def __init__(
        self,
        fields: Mapping[str, ArrayLike],
        *,
        t: ArrayLike,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        periodic: bool | Sequence[str] | Mapping[str, float] = False,
        staggered: Sequence[str] | Mapping[str, float | Mapping[str, float]] = (),
        axes: str | Sequence[str] | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(fields, Mapping):
            raise InputError('give the fields by name, as in Dataset({"u": u}, t=t, x=x).')
        check_field_names(list(fields), "Give it another name, as with --field NEW=OLD.")
        given = zip(AXES, (t, x, y, z), strict=True)
        grids = {axis: read_points(axis, values) for axis, values in given if values is not None}
        lengths = {axis: len(points) for axis, (points, _) in grids.items()}
        order = None if axes is None else read_axes(axes)

        self._arrays: dict[str, Any] = {}  # In memory, mapped from a file, or chunked.
        for name, values in fields.items():
            array = _arranged(name, numeric_array(values, f"the field {name!r}"), lengths, order)
            lengths = dict(zip(AXES, array.shape, strict=False))
            for index, axis in enumerate(lengths):
                if axis in grids and (permutation := grids[axis][1]) is not None:
                    reversal = (np.diff(permutation) == -1).all()  # As a slice, it copies nothing.
                    array = array[
                        (slice(None),) * index + (slice(None, None, -1) if reversal else permutation,)
                    ]
            self._arrays[name] = _stored(array)

        points = {
            axis: grids[axis][0] if axis in grids else np.arange(float(n)) for axis, n in lengths.items()
        }
        points = {axis: self._unrounded(index, values) for index, (axis, values) in enumerate(points.items())}
        periods = _periods(periodic, points)
        self._axes = tuple(Axis(axis, _stored(points[axis]), periods.get(axis)) for axis in points)
        self._staggered = _offsets(staggered, self.fields, list(points)[1:])
        self.attrs: dict[str, Any] = dict(attrs or {})
        self._origin: Path | None = None

    def _unrounded(self, index: int, points: np.ndarray) -> np.ndarray:
        """Snapshots may really have been taken at rounded times, so the data's smoothness decides."""
        if (even := even_original(points)) is None:
            return points
        array = next(iter(self._arrays.values()))
        strides = [
            slice(None, None, 1 if axis == index else max(1, n // 8)) for axis, n in enumerate(array.shape)
        ]
        lines = np.moveaxis(np.asarray(array[tuple(strides)]), index, -1)
        return even if roughness(even, lines) <= 1.05 * roughness(points, lines) else points

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(self._arrays)

    @property
    def coords(self) -> Mapping[str, np.ndarray]:
        """The grids by name, time first."""
        return MappingProxyType({axis.name: axis.points for axis in self._axes})

    @property
    def t(self) -> np.ndarray:
        return self._axes[0].points

    @property
    def x(self) -> np.ndarray:
        return self._axes[1].points

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self._axes))

    @property
    def periodic(self) -> dict[str, float]:
        """The period of each periodic axis. Empty, and so false, when all ends are open."""
        return {axis.name: axis.period for axis in self._axes if axis.period is not None}

    @property
    def staggered(self) -> dict[str, dict[str, float]]:
        """The offsets of staggered fields, in sites, by field and axis."""
        return {name: dict(offsets) for name, offsets in self._staggered.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        """The field as a read-only array with axes (t, x[, y, z])."""
        if name not in self._arrays:
            raise unknown("field", name, self.fields)
        return _stored(np.asarray(self._arrays[name])) if is_lazy(self._arrays[name]) else self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def window(
        self,
        *,
        t: Interval | None = None,
        x: Interval | None = None,
        y: Interval | None = None,
        z: Interval | None = None,
    ) -> "Dataset":
        """The part between (low, high) on each named axis, ends included; None leaves an end free."""
        limits = {axis: pair for axis, pair in zip(AXES, (t, x, y, z), strict=True) if pair is not None}
        for name in limits:
            if name not in self.coords:
                raise unknown("axis", name, self.coords)
        cuts = tuple(_cut(axis, limits.get(axis.name, (None, None))) for axis in self._axes)
        grids = {axis.name: axis.points[cut] for axis, cut in zip(self._axes, cuts, strict=True)}
        whole = {name: p for name, p in self.periodic.items() if len(grids[name]) == len(self.coords[name])}
        return derived(
            self, {name: array[cuts] for name, array in self._arrays.items()}, periodic=whole, **grids
        )

    def select(self, *names: str, **renamed: str) -> "Dataset":
        """Keep and rename fields: ``data.select("v", rho="n")``."""
        chosen = {name: name for name in names} | renamed
        staggered = {new: self._staggered[old] for new, old in chosen.items() if old in self._staggered}
        for old in set(chosen.values()) - set(self.fields):
            raise unknown("field", old, self.fields)
        return derived(self, {new: self._arrays[old] for new, old in chosen.items()}, staggered=staggered)

    def pipe(self, step: Callable[..., "Dataset"], *args: Any, **options: Any) -> "Dataset":
        """``step(self, ...)``, so that the steps of `symhydro.preprocess` read in their order."""
        return step(self, *args, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` or NetCDF (``.nc``) file that `load` reads back whole."""
        dataset_file.save(self._record(), Path(path), self._origin)

    def to_xarray(self) -> "xr.Dataset":
        """`load` takes it back, with periods, offsets and attributes."""
        return dataset_file.to_xarray(self._record())

    def to_frame(self) -> "pd.DataFrame":
        """A long table, with a column for each coordinate and each field."""
        return self.to_xarray().to_dataframe(dim_order=list(self.coords)).reset_index()

    def _record(self) -> dataset_file.Record:
        facts = {"periodic": self.periodic, "staggered": self.staggered, "attrs": self.attrs}
        return dataset_file.Record(self.coords, self._arrays, facts)

    def __repr__(self) -> str:
        fields = ", ".join(
            name + " (complex)" * is_complex(self, name) + " (staggered)" * (name in self._staggered)
            for name in self
        )
        return f"<Dataset {fields} on " + "; ".join(map(_describe, self._axes)) + ">"

    def _repr_html_(self) -> str:
        rows = [
            (
                name,
                f"{'complex' if is_complex(self, name) else 'real'}, {' × '.join(map(str, self.shape))}"
                + ", staggered" * (name in self._staggered),
            )
            for name in self
        ]
        rows += [(axis.name, _describe(axis).partition(" = ")[2]) for axis in self._axes]
        rows += [(str(key), reprlib.repr(value)) for key, value in self.attrs.items()]
        cells = (
            f'<th>{html.escape(key)}</th><td style="text-align: left">{html.escape(text)}</td>'
            for key, text in rows
        )
        return "<p>Dataset</p><table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def derived(data: Dataset, fields: Mapping[str, ArrayLike], **changes: Any) -> Dataset:
    kept: dict[str, Any] = {"periodic": data.periodic, "staggered": data.staggered, "attrs": data.attrs}
    return read_from(Dataset(fields, **{**kept, **data.coords, **changes}), data._origin)


def holding(data: Dataset, arrays: Mapping[str, Any]) -> Dataset:
    """The same grids and facts, with stand-ins for the arrays."""
    twin = copy.copy(data)
    twin._arrays = dict(arrays)
    return twin


def read_from(data: Dataset, origin: Path | None) -> Dataset:
    data._origin = origin
    return data


def origin_of(data: Dataset) -> Path | None:
    return data._origin


def stored(data: Dataset, name: str) -> Any:
    """A field as it is held: in memory, mapped from a file, or chunked."""
    return data._arrays[name]


def axes_of(data: Dataset) -> tuple[Axis, ...]:
    return data._axes


def read(data: Dataset, name: str, snapshots: slice) -> np.ndarray:
    """Some snapshots of a field. The numerics see a field through this and `sampled` alone."""
    values = data._arrays[name][snapshots]
    return (
        np.ascontiguousarray(values, complex if is_complex(data, name) else float)
        if is_lazy(values)
        else values
    )


def is_chunked(data: Dataset) -> bool:
    return any(hasattr(array, "dask") for array in data._arrays.values())


def sampled(data: Dataset, name: str, cuts: Sequence[slice]) -> np.ndarray:
    """A strided sample of a field."""
    return np.ascontiguousarray(data._arrays[name][tuple(cuts)], complex if is_complex(data, name) else float)


def is_complex(data: Dataset, name: str) -> bool:
    return data._arrays[name].dtype.kind == "c"


def _describe(axis: Axis) -> str:
    traits = ", periodic" * (axis.period is not None) + ", non-uniform" * (not axis.uniform)
    return f"{axis.name} = {axis.points[0]:g} to {axis.points[-1]:g} ({len(axis)} points{traits})"


def _arranged(
    name: str, array: np.ndarray, lengths: Mapping[str, int], order: tuple[str, ...] | None
) -> np.ndarray:
    if not 2 <= array.ndim <= len(AXES) or not array.size:
        raise InputError(
            f"the field {name!r} has shape {array.shape}. It needs a time axis and one to three space axes."
        )
    fitting = fitting_orders(array.shape, lengths)
    if not fitting or (order is not None and order not in fitting):
        raise shape_mismatch(name, array.shape, lengths, order)
    return array.transpose([(order or fitting[0]).index(axis) for axis in AXES[: array.ndim]])


def _stored(array: np.ndarray) -> np.ndarray:
    if is_lazy(array):
        return array
    if np.iscomplexobj(array):
        imaginary, real = (
            np.fmax.reduce(part, None) - np.fmin.reduce(part, None) for part in (array.imag, array.real)
        )
        if max(imaginary, abs(array.imag.flat[0])) <= _ROUND_OFF_IMAGINARY * real:
            array = array.real
    # A view, so that the caller's own array stays writable.
    view = np.ascontiguousarray(array, dtype=complex if np.iscomplexobj(array) else float).view()
    view.flags.writeable = False
    return view


def _periods(
    periodic: bool | Sequence[str] | Mapping[str, float], points: Mapping[str, np.ndarray]
) -> dict[str, float]:
    space = list(points)[1:]
    names = (space if periodic else []) if isinstance(periodic, bool | np.bool_) else list(periodic)
    periods = {}
    for name in names:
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


def _offsets(
    staggered: Sequence[str] | Mapping[str, float | Mapping[str, float]],
    fields: Sequence[str],
    space: list[str],
) -> dict[str, dict[str, float]]:
    if not isinstance(staggered, Mapping):
        staggered = dict.fromkeys([staggered] if isinstance(staggered, str) else staggered, 0.5)
    offsets = {}
    for name, value in staggered.items():
        if name not in fields:
            raise unknown("field", name, fields, "staggered")
        offsets[name] = dict(value) if isinstance(value, Mapping) else {"x": value}
        for axis, offset in offsets[name].items():
            if axis not in space:
                raise unknown("space axis", axis, space, "staggered")
            if not is_real(offset) or not abs(offset) < 1:
                raise InputError(f"the offset of {name!r} is {offset!r}. Give a part of a site, such as 0.5.")
    return offsets


def _cut(axis: Axis, interval: Interval) -> slice:
    if not isinstance(interval, tuple | list) or len(interval) != 2:
        raise InputError(f"the window of {axis.name} is {interval!r}. Give a pair: {axis.name}=(low, high).")
    low, high = (
        -np.inf if interval[0] is None else interval[0],
        np.inf if interval[1] is None else interval[1],
    )
    slack = 1e-6 * axis.step
    inside = np.flatnonzero((axis.points >= low - slack) & (axis.points <= high + slack))
    if not inside.size:
        raise InputError(
            f"the window {low:g} ≤ {axis.name} ≤ {high:g} holds no points: the data has {_describe(axis)}.\n"
            "Widen the window."
        )
    return slice(inside[0], inside[-1] + 1)
