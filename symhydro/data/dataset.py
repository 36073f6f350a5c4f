"""Fields sampled on a space-time grid, with what else is known of the run."""

import copy
import html
import os
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data import companions, dataset_file
from symhydro.data.grid import (
    Axis,
    Interval,
    Periodic,
    Staggered,
    cut,
    read_offsets,
    read_periods,
    read_points,
)
from symhydro.data.momenta import Momenta, axis_names, read_momenta
from symhydro.data.rounding import unrounded
from symhydro.data.shots import Predicate, averaged, post_selected, read_shots, with_sites_reversed
from symhydro.data.uncertainty import Uncertainty
from symhydro.data.values import (
    Settled,
    held,
    in_memory,
    is_dask,
    is_lazy,
    numeric_array,
    taken,
)
from symhydro.io.layout import in_order_of, read_axes, read_field
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.language import in_python
from symhydro.support.names import AXES, check_field_names

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Origin:
    """The file that data came from, and why each of its other arrays or columns was not used.

    ``start_chosen`` tells whether the user has set its first time. ``guesses`` say what was taken for
    granted, where neither the user nor the file said it.
    """

    path: Path | None = None
    unused: Mapping[str, str] = field(default_factory=dict)
    start_chosen: bool = False
    guesses: tuple[str, ...] = ()


class Dataset:
    """One trajectory: real or complex fields on a grid that may be non-uniform.

    Args:
        fields: Arrays by name, with axes (t, x[, y, z]). Another order is recognised by the lengths.
        t, x, y, z: The grids. Without ``x``, space is counted in sites.
        momenta: The last axes of a distribution, by name: ``{"k": points}``, or ``{"v": (nodes, weights)}``
            of a quadrature. Fields of time and space alone may stand beside it.
        periodic: True for every space axis, or the names of the periodic axes, or a mapping from
            name to period (a non-uniform ring needs it). The grid omits the repeated end point.
        staggered: The fields that live on bonds: ``["v"]`` puts ``v[:, i]`` at site i + ½ in x.
            A mapping gives other offsets in sites: ``{"v": -0.5}`` or ``{"v": {"y": 0.5}}``.
        axes: The stored order of the arrays, such as ``"x,t"``, where the lengths do not tell.
        errors: Standard errors by field: a number, an array like the field, or one along some of its axes.
        inputs: Known functions, such as a drive f(t) or a potential V(x). They may stand in terms, and get
            no equation. Each is an array, or a function whose arguments are named after the axes. Where
            the lengths do not tell an array's axes, give a pair: ``("t", values)``.
        parameters: Numbers of this run that may stand in terms, such as ``{"U": 2.0}``.
        attrs: Notes that travel with the data.

    >>> import numpy as np
    >>> import symhydro as sh
    >>> t, x = np.linspace(0, 1, 5), np.arange(8.0)
    >>> u = np.sin(x - t[:, None])
    >>> data = sh.Dataset({"u": u}, t=t, x=x, errors={"u": 0.02}, inputs={"V": x**2})
    >>> data
    <Dataset u (with errors) on t = 0 to 1 (5 points); x = 0 to 7 (8 points); inputs V(x)>
    >>> data.window(x=(0, 3)).inputs["V"]
    array([0., 1., 4., 9.])
    """

    def __init__(
        self,
        fields: Mapping[str, ArrayLike],
        *,
        t: ArrayLike,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        momenta: Momenta | None = None,
        periodic: Periodic = False,
        staggered: Staggered = (),
        axes: str | Sequence[str] | None = None,
        errors: Mapping[str, Any] | ArrayLike | None = None,
        inputs: Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(fields, Mapping):
            raise InputError('give the fields by name, as in Dataset({"u": u}, t=t, x=x).')
        check_field_names(list(fields), "Give it another name.")
        space, nodes = {"x": x, "y": y, "z": z}, read_momenta(momenta)
        names = axis_names(space, nodes, fields)
        given = {"t": t, **space, **{name: points for name, (points, _) in nodes.items()}}
        grids = {axis: read_points(axis, given[axis]) for axis in names if given[axis] is not None}
        lengths = {axis: len(points) for axis, (points, _) in grids.items()}

        unsorted = {axis: p if order is None else p[np.argsort(order)] for axis, (p, order) in grids.items()}

        def aligned(table: Any) -> Any:
            if isinstance(table, Mapping):
                return {name: in_order_of(own, unsorted) for name, own in table.items()}
            return in_order_of(table, unsorted)

        fields, errors, inputs = map(aligned, (fields, errors, inputs))
        self._arrays: dict[str, Any] = {}  # In memory, mapped from a file, or chunked.
        stored_lengths, stated = {}, None if axes is None else read_axes(axes, names)
        guesses: list[str] = []
        for name, values in fields.items():
            self._arrays[name], order, guess = read_field(name, values, lengths, stated, names, list(nodes))
            guesses += filter(None, [guess])
            lengths |= zip(names, self._arrays[name].shape, strict=False)
            stored_lengths[name] = {axis: lengths[axis] for axis in order}
        widest = max(stored_lengths, key=lambda name: len(stored_lengths[name]))
        lengths = {axis: lengths[axis] for axis in names if axis in lengths}
        grids = {axis: grids.get(axis, (np.arange(float(n)), None)) for axis, n in lengths.items()}
        unsorted = {axis: unsorted.get(axis, p) for axis, (p, _) in grids.items()}
        self._uncertainties = companions.read_errors(errors, stored_lengths, names)
        self._inputs = companions.read_inputs(inputs, {a: unsorted[a] for a in stored_lengths[widest]}, names)
        self._parameters = companions.read_parameters(parameters)
        companions.check_names(self._arrays, self._inputs, self._parameters, nodes)

        for index, (_, permutation) in enumerate(grids.values()):
            if permutation is not None:  # As a slice, a reversal copies nothing.
                self._take(
                    index, slice(None, None, -1) if (np.diff(permutation) == -1).all() else permutation
                )
        self._arrays = {name: held(array) for name, array in self._arrays.items()}
        first = self._arrays[widest]
        points = {axis: unrounded(p, first, index) for index, (axis, (p, _)) in enumerate(grids.items())}
        periods, weights = read_periods(periodic, points, nodes), dict[str, np.ndarray]()
        for axis, (_, own) in nodes.items():
            if own is not None:
                weights[axis] = own if (permutation := grids[axis][1]) is None else own[permutation]
        self._axes = tuple(
            Axis(axis, in_memory(own), periods.get(axis), axis * (axis in nodes), weights.get(axis))
            for axis, own in points.items()
        )
        self._staggered = read_offsets(staggered, self.fields, [a for a in points if a not in ("t", *nodes)])
        self.attrs: dict[str, Any] = dict(attrs or {})
        self._origin = Origin(guesses=tuple(guesses))

    @classmethod
    def from_shots(
        cls,
        shots: Mapping[str, Any],
        *,
        t: ArrayLike,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        post_select: Predicate | None = None,
        reverse_bits: bool = False,
        **options: Any,
    ) -> "Dataset":
        """The mean of raw shots, with its errors and the covariance between its sites.

        Args:
            shots: By field, a list with an entry for each time: an array (shot, x[, y, z]), or counts such
                as ``{"0110": 12}``, whose first character is the first site. The number of shots may differ.
                On a plane, the last axis runs fastest through a bitstring.
            t, x, y, z: The grids. Without ``x``, space is counted in sites.
            post_select: Takes one shot of each field, and tells whether to keep it.
            reverse_bits: The last character of a bitstring is the first site, as in Qiskit.
            options: ``periodic``, ``staggered``, ``inputs``, ``parameters`` and ``attrs``, as for `Dataset`.

        Returns:
            A dataset that keeps the shots. A site that never varied gets the error that it would have if one
            more shot had differed.

        >>> import symhydro as sh
        >>> counts = [{"100": 3, "110": 1}, {"100": 1, "010": 2, "001": 1}]
        >>> sh.Dataset.from_shots({"n": counts}, t=[0, 1], post_select=lambda n: n.sum() == 1)["n"]
        array([[1.  , 0.  , 0.  ],
               [0.25, 0.5 , 0.25]])
        """
        if not isinstance(shots, Mapping):
            raise InputError('give the shots by name, as in Dataset.from_shots({"n": shots}, t=t, x=x).')
        for key in options.keys() - set(known := ("periodic", "staggered", "inputs", "parameters", "attrs")):
            raise unknown("option", key, known, "from_shots")
        times = np.ravel(numeric_array(t, "the grid t"))
        sites = tuple(np.size(grid) for grid in (x, y, z) if grid is not None)
        arrays = {name: read_shots(name, given, len(times), sites) for name, given in shots.items()}
        if reverse_bits:
            arrays = {name: with_sites_reversed(own) for name, own in arrays.items()}
        if post_select is not None:
            arrays = post_selected(arrays, post_select, times)
        means = {name: averaged(own) for name, own in arrays.items()}
        fields, errors = {n: mean for n, (mean, _) in means.items()}, {n: u for n, (_, u) in means.items()}
        return Dataset(fields, t=t, x=x, y=y, z=z, errors=errors, **options)

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields."""
        return tuple(self._arrays)

    @property
    def coords(self) -> Mapping[str, np.ndarray]:
        """The grids by name, time first."""
        return MappingProxyType({axis.name: axis.points for axis in self._axes})

    @property
    def t(self) -> np.ndarray:
        """The times, rising."""
        return self._axes[0].points

    @property
    def x(self) -> np.ndarray:
        """The positions along the first space axis, rising."""
        return self._axes[1].points

    @property
    def momenta(self) -> dict[str, np.ndarray]:
        """The points of each momentum. They are the last of `coords`."""
        return {axis.name: axis.points for axis in self._axes if axis.momentum}

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points on each axis, time first."""
        return tuple(map(len, self._axes))

    @property
    def periodic(self) -> dict[str, float]:
        """The period of each periodic axis. Empty, and so false, when all ends are open."""
        return {axis.name: axis.period for axis in self._axes if axis.period is not None}

    @property
    def staggered(self) -> dict[str, dict[str, float]]:
        """The offsets of staggered fields, in sites, by field and axis."""
        return {name: dict(offsets) for name, offsets in self._staggered.items()}

    @property
    def errors(self) -> dict[str, np.ndarray]:
        """For each field that has them, the standard errors, as a read-only array of its shape."""
        return {
            name: np.broadcast_to(in_memory(own.errors), self.shape[: len(own.shape)])
            for name, own in self._uncertainties.items()
        }

    @property
    def shots(self) -> dict[str, list[np.ndarray]]:
        """For each field that has them, a copy of the raw shots: an array (shot, x[, y, z]) for each time."""
        return {n: [a + 0.0 for a in shots] for n, u in self._uncertainties.items() if (shots := u.shots)}

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """The known inputs, each with just the axes that it depends on."""
        return {name: array.squeeze() for name, array in self._inputs.items()}

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers of this run that may stand in terms."""
        return dict(self._parameters)

    @property
    def unused(self) -> dict[str, str]:
        """The arrays or columns of the source that `load` did not use, each with the reason."""
        return {name: in_python(reason) for name, reason in self._origin.unused.items()}

    def __getitem__(self, name: str) -> np.ndarray:
        """The field as a read-only array with axes (t, x[, y, z]), and then any momenta."""
        if name not in self._arrays:
            raise unknown("field", name, self.fields)
        return in_memory(self._arrays[name]) if is_lazy(self._arrays[name]) else self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def covariance(self, name: str, snapshot: int) -> np.ndarray:
        """The covariance of a field's errors between the points of one snapshot.

        Args:
            name: A field that has errors or shots.
            snapshot: The index of a time.

        Returns:
            A square matrix, whose diagonal holds the squared errors. Several space axes are flattened.
        """
        if name not in self._uncertainties:
            raise unknown("field with errors", name, self._uncertainties)
        check_whole("snapshot", snapshot, -len(self.t), len(self.t) - 1)
        return self._uncertainties[name].covariance(snapshot % len(self.t))

    def window(
        self,
        *,
        t: Interval | None = None,
        x: Interval | None = None,
        y: Interval | None = None,
        z: Interval | None = None,
        **momenta: Interval | None,
    ) -> "Dataset":
        """A part of the data.

        Args:
            t, x, y, z, momenta: The range (low, high) to keep, ends included. None leaves an end free.

        Returns:
            A dataset with the same part of the errors, shots and inputs. A ring that is cut is open.
        """
        given = {"t": t, "x": x, "y": y, "z": z, **momenta}
        limits = {axis: pair for axis, pair in given.items() if pair is not None}
        for name in limits.keys() - set(self.coords):
            raise unknown("axis", name, self.coords)
        part, grids = copy.copy(self), {}
        for index, axis in enumerate(self._axes):
            part._take(index, kept := cut(axis, limits.get(axis.name, (None, None))))
            grids[axis.name] = axis.points[kept]
        if t is not None and t[0] is not None:
            part._origin = replace(self._origin, start_chosen=True)
        whole = {name: p for name, p in self.periodic.items() if len(grids[name]) == len(self.coords[name])}
        return derived(part, {name: Settled(a) for name, a in part._arrays.items()}, periodic=whole, **grids)

    def select(self, *names: str, **renamed: str) -> "Dataset":
        """Keep and rename fields: ``data.select("v", rho="n")``.

        Args:
            names: The fields to keep as they are.
            renamed: The old name of each field that gets a new one.

        Returns:
            A dataset of those fields, with their errors and shots, and all inputs and parameters.
        """
        if not all(isinstance(name, str) for name in (*names, *renamed.values())):
            raise InputError('give each name on its own, as in select("u", "v") or select(rho="n").')
        chosen = {name: name for name in names if name not in (*self._inputs, *self._parameters)} | renamed
        for old in set(chosen.values()) - set(self.fields):
            raise unknown("field", old, self.fields)

        def under_new_names(table: Mapping[str, Any]) -> dict[str, Any]:
            return {new: table[old] for new, old in chosen.items() if old in table}

        fields = {new: Settled(array) for new, array in under_new_names(self._arrays).items()}
        staggered, errors = under_new_names(self._staggered), under_new_names(self._uncertainties)
        return derived(self, fields, staggered=staggered, errors=errors)

    def pipe(self, step: Callable[..., "Dataset"], *args: Any, **options: Any) -> "Dataset":
        """Apply a step of `symhydro.preprocess`, so that a chain of them reads in its order.

        Args:
            step: A function from a dataset to a dataset.
            args, options: Its further arguments.

        Returns:
            ``step(self, *args, **options)``.
        """
        return step(self, *args, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `load` reads back whole.

        Args:
            path: A ``.npz`` or NetCDF (``.nc``) file, other than the one that the data came from.
        """
        dataset_file.save(self._record(), Path(path), self._origin.path)

    def to_xarray(self) -> "xr.Dataset":
        """Returns an xarray dataset that `load` takes back whole. The errors of ``u`` are ``u_err``."""
        return dataset_file.to_xarray(self._record())

    def to_frame(self) -> "pd.DataFrame":
        """Returns a long table, with a column for each coordinate, field, error, input and parameter."""
        errors = [parts["errors"] for parts in self._record().header["errors"].values()]
        bare = copy.copy(self)
        bare.attrs = {}  # They have no place in a table, and need not be fit for saving.
        columns = bare.to_xarray()[[*self.fields, *errors, *self._inputs]]
        return columns.to_dataframe(dim_order=list(self.coords)).reset_index().assign(**self._parameters)

    def _take(self, axis: int, index: slice | np.ndarray) -> None:
        self._arrays = {name: taken(array, axis, index) for name, array in self._arrays.items()}
        self._inputs = {name: taken(array, axis, index) for name, array in self._inputs.items()}
        self._uncertainties = {name: own.taken(axis, index) for name, own in self._uncertainties.items()}

    def _record(self) -> dataset_file.Record:
        facts = {key: getattr(self, key) for key in ("periodic", "staggered", "attrs", "parameters")}
        return dataset_file.record_of(self._axes, self._arrays, self._uncertainties, self._inputs, **facts)

    def _traits(self, name: str) -> list[str]:
        traits = ["complex"] * is_complex(self, name) + ["staggered"] * (name in self._staggered)
        traits += [f"without {listing(self.momenta)}"] * (name in of_lower_rank(self))
        if counts := shot_counts(self, name):
            return [*traits, f"{min(counts)} to " * (min(counts) < max(counts)) + f"{max(counts)} shots"]
        return traits + ["with errors"] * (name in self._uncertainties)

    def _companions(self) -> dict[str, str]:
        lists = {
            "inputs": [f"{name}({', '.join(input_axes(self, name))})" for name in self._inputs],
            "parameters": [f"{name} = {value:g}" for name, value in self._parameters.items()],
            "unused": list(self._origin.unused),
        }
        return {title: listing(items, 8) for title, items in lists.items() if items}

    def __repr__(self) -> str:
        fields = ", ".join(name + "".join(f" ({trait})" for trait in self._traits(name)) for name in self)
        parts = [*map(str, self._axes), *(f"{title} {text}" for title, text in self._companions().items())]
        return f"<Dataset {fields} on {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        sizes = {name: " × ".join(map(str, array.shape)) for name, array in self._arrays.items()}
        rows = [
            (name, ", ".join(["real"] * (not is_complex(self, name)) + [*self._traits(name), size]))
            for name, size in sizes.items()
        ]
        rows += [(axis.name, str(axis).partition(" = ")[2]) for axis in self._axes]
        rows += self._companions().items()
        rows += [(str(key), reprlib.repr(value)) for key, value in self.attrs.items()]
        cells = (
            f'<th>{html.escape(key)}</th><td style="text-align: left">{html.escape(text)}</td>'
            for key, text in rows
        )
        return "<p>Dataset</p><table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


# What the other packages need of a dataset, and users do not.


def derived(data: Dataset, fields: Mapping[str, Any], **changes: Any) -> Dataset:
    """New fields with the same grids and facts, less the changes. A field keeps its errors by its name."""
    kept = {key: getattr(data, key) for key in ("periodic", "attrs", "parameters")}
    kept["staggered"] = {name: own for name, own in data.staggered.items() if name in fields}
    kept |= {"inputs": data._inputs, "errors": {n: u for n, u in data._uncertainties.items() if n in fields}}
    grids = {axis: changes.pop(axis, points) for axis, points in data.coords.items()}
    return read_from(on_grids(data._axes, fields, grids, **kept | changes), data._origin)


def on_grids(
    like: Sequence[Axis], fields: Mapping[str, Any], grids: Mapping[str, Any], **options: Any
) -> Dataset:
    """The axes keep their roles, and those that keep their points their weights. A momentum that no field
    depends on is dropped.
    """
    rank = max(len(np.shape(getattr(own, "array", own))) for own in fields.values())
    if rank < len(like) and like[-1].momentum:
        periods, inputs = options.get("periodic", {}), options.get("inputs", {})
        options["periodic"] = {a.name: periods[a.name] for a in like[:rank] if a.name in periods}
        options["inputs"] = {
            n: own.reshape(own.shape[:rank]) for n, own in inputs.items() if max(own.shape[rank:]) == 1
        }
        like = like[:rank]
    momenta = {
        a.name: (a.points, a.weights)
        if a.weights is not None and np.array_equal(a.points, grids[a.name])
        else grids[a.name]
        for a in like
        if a.momentum
    }
    data = Dataset(
        fields, **{a.name: grids[a.name] for a in like if not a.momentum}, momenta=momenta, **options
    )
    return with_axes(data, [replace(a, momentum=b.momentum) for a, b in zip(data._axes, like, strict=True)])


def with_axes(data: Dataset, axes: Sequence[Axis]) -> Dataset:
    """The same points, under other names or in other roles."""
    twin = copy.copy(data)
    twin._axes = tuple(axes)
    return twin


def unfolded(data: Dataset) -> Dataset:
    """As the numerics takes it: each momentum goes by the name of its place, such as y. A field of lower
    rank is held as an input is, since its noise is the same at all momenta.
    """
    if not data.momenta:
        return data
    twin = with_axes(data, [replace(axis, name=name) for name, axis in zip(AXES, data._axes, strict=False)])
    lower = {n: data[n].reshape(*data[n].shape, *[1] * len(data.momenta)) for n in of_lower_rank(data)}
    twin._arrays = {name: own for name, own in data._arrays.items() if name not in lower}
    twin._uncertainties = {name: own for name, own in data._uncertainties.items() if name not in lower}
    twin._inputs = data._inputs | lower
    return twin


def folded(data: Dataset, lower: Collection[str]) -> Dataset:
    """The inverse of `unfolded`. Those of its fields and inputs that are named are fields of lower rank."""
    if not data.momenta:
        return data
    twin = with_axes(data, [replace(axis, name=axis.momentum or axis.name) for axis in data._axes])
    middle = (..., *(length // 2 for length in data.shape[-len(data.momenta) :]))
    twin._arrays = data._arrays | {name: in_memory(stored(data, name)[middle]) for name in sorted(lower)}
    twin._inputs = {name: own for name, own in data._inputs.items() if name not in lower}
    return twin


def of_lower_rank(data: Dataset) -> list[str]:
    """The fields of time and space alone, beside a distribution."""
    return [name for name, own in data._arrays.items() if data.momenta and own.ndim < len(data.shape)]


def with_parameters(data: Dataset, parameters: Mapping[str, float]) -> Dataset:
    fields = {name: Settled(array) for name, array in data._arrays.items()}
    return derived(data, fields, parameters={**data.parameters, **parameters}) if parameters else data


def with_rings(data: Dataset, names: Sequence[str]) -> Dataset:
    """With these axes periodic too."""
    periods = read_periods(names, data.coords) | data.periodic
    return with_axes(data, [replace(axis, period=periods.get(axis.name)) for axis in data._axes])


def holding(data: Dataset, arrays: Mapping[str, Any]) -> Dataset:
    """The same grids, inputs and parameters, with stand-ins for the fields."""
    twin = copy.copy(data)
    twin._arrays, twin._uncertainties = dict(arrays), {}
    return twin


def read_from(data: Dataset, origin: Origin) -> Dataset:
    data._origin = origin
    return data


def origin_of(data: Dataset) -> Origin:
    return data._origin


def axes_of(data: Dataset) -> tuple[Axis, ...]:
    return data._axes


def uncertainties_of(data: Dataset) -> Mapping[str, Uncertainty]:
    return data._uncertainties


def shot_counts(data: Dataset, name: str) -> list[int]:
    """At the times when they were taken. Empty for a field that has no shots."""
    own = data._uncertainties.get(name)
    return [len(shots) for shots in own.samples] if own and own.measured else []


def input_axes(data: Dataset, name: str) -> list[str]:
    return [axis for axis, length in zip(data.coords, data._inputs[name].shape, strict=True) if length > 1]


def stored(data: Dataset, name: str) -> Any:
    """A field as it is held. To the numerics, an input is one more field."""
    if name not in data._inputs and name not in data._arrays:
        raise unknown("field", name, data.fields)
    return np.broadcast_to(data._inputs[name], data.shape) if name in data._inputs else data._arrays[name]


def read(data: Dataset, name: str, snapshots: slice) -> np.ndarray:
    """Some snapshots of a field. The numerics see a field through this and `sampled` alone."""
    return in_memory(stored(data, name)[snapshots])


def sampled(data: Dataset, name: str, cuts: Sequence[slice]) -> np.ndarray:
    """A strided sample of a field."""
    return in_memory(stored(data, name)[tuple(cuts)])


def is_chunked(data: Dataset) -> bool:
    return any(map(is_dask, data._arrays.values()))


def is_complex(data: Dataset, name: str) -> bool:
    return stored(data, name).dtype.kind == "c"
