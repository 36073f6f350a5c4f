"""`load`: from a file, a folder or another library's object to a `Dataset`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.dataset import Dataset
from symhydro.data.grid import Periodic, Staggered
from symhydro.io.assembly import differing_numbers
from symhydro.io.contents import Variable
from symhydro.io.layout import named_axes, read_axes
from symhydro.io.momenta import assemble_with_momenta, in_last_places
from symhydro.io.request import Request
from symhydro.io.sources import read_lone_variable, read_source
from symhydro.support.arguments import is_real
from symhydro.support.errors import InputError, unknown, warn, within
from symhydro.support.language import span_option
from symhydro.support.names import AXES

Names = Sequence[str] | Mapping[str, str | Sequence[str]] | None
GridSpec = str | os.PathLike[str] | tuple[float, float] | ArrayLike
_FILE_ENDINGS = (".npy", ".npz", ".txt", ".csv", ".dat", ".mat")


def load(source: Any, **options: Any) -> Dataset:
    """Read one trajectory.

    Args:
        source: A file, a folder of snapshots, or a pandas or xarray object.
        options: Those of `load_runs`.

    Returns:
        The dataset. Its ``unused`` names each array or column that was left out, with the reason.

    >>> import pandas as pd
    >>> import symhydro as sh
    >>> rows = [(t, x, t * x, 0.1) for t in range(3) for x in range(4)]
    >>> sh.load(pd.DataFrame(rows, columns=["time", "site", "n", "n_err"]))
    <Dataset n (with errors) on t = 0 to 2 (3 points); x = 0 to 3 (4 points)>
    """
    first, *more = load_runs(source, **options)
    if more:
        raise InputError(
            f"these options give {len(more) + 1} trajectories. Use load_runs, which returns a list."
        )
    return first


def load_runs(
    source: Any,
    *,
    fields: Names = None,
    axes: str | Sequence[str] | None = None,
    grid: Mapping[str, GridSpec] | None = None,
    momenta: Names = None,
    periodic: Periodic = False,
    staggered: Staggered = (),
    errors: Mapping[str, Any] | None = None,
    shots: Names = None,
    inputs: Sequence[str] | Mapping[str, Any] | None = None,
    parameters: Sequence[str] | Mapping[str, Any] | None = None,
    runs: str | None = None,
    interpolate: bool = False,
    reverse_bits: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Dataset]:
    """Read the trajectories in a source.

    Args:
        source: A file, a folder of snapshots, or a pandas or xarray object.
        fields: The arrays or columns to keep, or a mapping from new name to stored name. A list of
            stored names gives one trajectory for each: ``{"u": ["Dens1", "Dens2"]}``.
        axes: The stored order, such as ``"x,t"`` or ``"t,shot,x"``, where neither labels nor lengths tell it.
        grid: Grids to supply or replace. Each is a tuple (first, last) for even spacing, an array
            of points, or the name of an array, a column or a file.
        momenta: The arrays, columns or dimensions that are momenta, or a mapping from new name to stored
            name. A pair names the nodes and the weights of a quadrature: ``{"v": ["nodes", "weights"]}``.
        periodic, staggered: As for `Dataset`.
        errors: By field, its standard error: a number, or the name of an array, a column or a file.
            A name such as ``u_err``, ``u_sem`` or ``sigma_u`` is found without it.
        shots: By field, the array or column of its raw shots, or several that hold one shot each.
        inputs: Known functions of t or of x, by name or as for `Dataset`. Without ``fields``, an array or a
            column that depends on time alone, or on space alone, is found without it.
        parameters: Numbers for terms: their stored names, their values, or a list with one for each run.
        runs: The column or dimension that tells trajectories apart.
        interpolate: Put snapshots whose positions differ on one grid.
        reverse_bits: The last character of a bitstring is the first site, as in Qiskit.
        sheet: The sheet of a workbook.
        encoding, decimal: For text: its code page, and ``"."`` or ``","``, where these are in doubt.

    Returns:
        One dataset for each trajectory.
    """
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    nodes = _lists(momenta)
    _check(grid, errors, decimal, nodes)
    grids = _with_files(grid, path)
    common = Request(
        grid={axis: own.values if isinstance(own, Variable) else own for axis, own in grids.items()},
        momenta={name: stored[0] for name, stored in nodes.items()},
        weights={name: stored[1] for name, stored in nodes.items() if stored[1:]},
        axes=None if axes is None else _read_order(axes, list(nodes)),
        errors=_with_files(errors, path),
        shots={new: tuple(stored) for new, stored in _lists(shots).items()},
        inputs=_with_files(_by_name(inputs), path),
        parameters=_by_name(parameters),
        runs=runs,
        interpolate=interpolate,
        reverse_bits=reverse_bits,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
    )
    requests = [replace(common, fields=selection) for selection in _selections(fields)]
    try:
        # The reader is told of every trajectory's fields.
        every = {f"{n} {new}": old for n, own in enumerate(requests) for new, old in own.fields.items()}
        found = read_source(source, in_last_places(replace(common, fields=every)))
        own = {} if requests[0].selected else differing_numbers(found)
        jobs = [(contents, request) for contents in found for request in requests]
        results = [
            assemble_with_momenta(
                contents, replace(request, parameters=own | given), periodic, staggered, path
            )
            for (contents, request), given in zip(jobs, by_run(common.parameters, len(jobs)), strict=True)
        ]
    except InputError as error:
        raise within(repr(str(path)), error) if path else InputError(error.wording) from None
    for note in dict.fromkeys(note for _, notes in results for note in notes):
        warn(f"in {path.name}: {note}" if path else note, stacklevel=3)
    return [data for data, _ in results]


def by_run(parameters: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    """A list of values has one for each run."""
    lists = {
        name: list(own) if np.iterable(own) and not isinstance(own, str) else [own]
        for name, own in parameters.items()
    }
    for name, values in lists.items():
        if len(values) not in (1, count):
            runs = f"are {count} runs" if count > 1 else "is one run"
            raise InputError(
                f"the parameter {name} has {len(values)} values, and there {runs}. Give one for each."
            )
    return [{name: values[run % len(values)] for name, values in lists.items()} for run in range(count)]


def _read_order(axes: str | Sequence[str], momenta: Sequence[str]) -> tuple[str, ...]:
    named = named_axes(axes, momenta) if isinstance(axes, str) else axes
    space = [axis for axis in AXES if not momenta or axis in named]
    return read_axes(axes, [*space, *momenta])


def _check(grid: Any, errors: Any, decimal: str | None, momenta: Mapping[str, Sequence[str]]) -> None:
    if len(momenta) > 2 or any(len(stored) not in (1, 2) for stored in momenta.values()):
        raise InputError("give at most two momenta, each with the name of its points and perhaps of weights.")
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, [".", ","])
    for keyword, table in (("grid", grid), ("errors", errors)):
        if table is not None and not isinstance(table, Mapping):
            key = "t" if keyword == "grid" else "u"
            raise InputError(f'give the {keyword} by name, as in {keyword}={{"{key}": ...}}.')
    for axis, spec in (grid or {}).items():
        if is_real(spec):
            raise InputError(f"the grid {axis} is one number. For an even grid, give {span_option(axis)}.")
        if axis not in (*AXES, *momenta):
            raise unknown("axis", axis, [*AXES, *momenta], "grid")
        if isinstance(spec, tuple) and not all(map(is_real, spec)):
            raise InputError(f"the grid {axis} is {spec!r}. Give its first and last point as numbers.")


def _with_files(table: Mapping[str, Any] | None, beside: Path | None) -> dict[str, Any]:
    return {key: _array_or_name(spec, key, beside) for key, spec in (table or {}).items()}


def _selections(fields: Names) -> list[dict[str, str]]:
    """For each trajectory, the stored name of each field."""
    lists = _lists(fields)
    count = max(map(len, lists.values()), default=1)
    if any(len(stored) not in (1, count) for stored in lists.values()) or not count:
        raise InputError(
            "the fields list different numbers of trajectories. Give each field one name, or one per run."
        )
    return [{new: own[n % len(own)] for new, own in lists.items()} for n in range(count)]


def _by_name(names: Any) -> dict[str, Any]:
    if isinstance(names, Mapping):
        return dict(names)
    if names and not np.iterable(names):
        raise InputError(f"{names!r} names nothing. Give a list of names, or a dict from new name to old.")
    return {name: name for name in ([names] if isinstance(names, str) else names or ())}


def _lists(names: Names) -> dict[str, list[str]]:
    lists = {new: [old] if isinstance(old, str) else old for new, old in _by_name(names).items()}
    for new, stored in lists.items():
        is_list = isinstance(stored, list | tuple | np.ndarray)
        if not (is_list and all(isinstance(name, str) for name in stored)):
            raise InputError(
                f"give {new!r} the name of an array or a column. For arrays in memory, use Dataset."
            )
    return {new: list(stored) for new, stored in lists.items()}


def _array_or_name(spec: Any, key: str, beside: Path | None) -> Any:
    """A name with an ending is a file, if there is one: here, or beside the data."""
    if not isinstance(spec, str | os.PathLike):
        return spec
    folders = [Path(), *([beside if beside.is_dir() else beside.parent] if beside else [])]
    for file in (folder / spec for folder in folders):
        if (file.suffix or not isinstance(spec, str)) and os.path.isfile(file):  # noqa: PTH113  It never raises.
            return replace(read_lone_variable(file, key), place=(os.fspath(spec),))
    if not isinstance(spec, str) or Path(spec).suffix.lower() in _FILE_ENDINGS:
        raise InputError(f"cannot open {os.fspath(spec)!r}, the file for {key}. Check the path.")
    return spec
