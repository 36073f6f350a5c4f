"""`load`: from a file, a folder or another library's object to a `Dataset`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from symhydro.data.dataset import Dataset, read_from
from symhydro.data.layout import read_axes
from symhydro.io.assembly import GridSpec, assemble
from symhydro.io.contents import Hints
from symhydro.io.detection import read_source
from symhydro.support.errors import InputError, SymhydroWarning, unknown
from symhydro.support.names import AXES

Fields = Sequence[str] | Mapping[str, str | Sequence[str]] | None
Periodic = bool | Sequence[str] | Mapping[str, float]
Staggered = Sequence[str] | Mapping[str, float | Mapping[str, float]]


def load(source: Any, **options: Any) -> Dataset:
    """Read one trajectory. The options are those of `load_runs`."""
    first, *more = load_runs(source, **options)
    if more:
        raise InputError(
            f"these options give {len(more) + 1} trajectories. Use load_runs, which returns a list."
        )
    return first


def load_runs(
    source: Any,
    *,
    fields: Fields = None,
    axes: str | Sequence[str] | None = None,
    grid: Mapping[str, GridSpec] | None = None,
    periodic: Periodic = False,
    staggered: Staggered = (),
    runs: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Dataset]:
    """Read the trajectories in a file, a folder of snapshots, or a pandas or xarray object.

    Args:
        fields: The arrays or columns to keep, or a mapping from new name to stored name. A list of
            stored names gives one trajectory for each: ``{"u": ["Dens1", "Dens2"]}``.
        axes: The stored order, such as ``"x,t"``, where neither labels nor lengths tell it.
        grid: Grids to supply or replace. Each is a tuple (first, last) for even spacing, an array
            of points, or the name of an array or a column.
        periodic, staggered: As for `Dataset`.
        runs: The column of a long table that tells its trajectories apart.
        sheet: The sheet of a workbook.
        encoding, decimal: For text: its code page, and ``"."`` or ``","``, where these are in doubt.
    """
    specs, selections = dict(grid or {}), _selections(fields)
    for axis in specs.keys() - set(AXES):
        raise unknown("axis", axis, AXES, "grid")
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, [".", ","])
    columns = {axis: spec for axis, spec in specs.items() if isinstance(spec, str)}
    wanted = tuple(stored for selection in selections for stored in selection.values())
    hints = Hints(columns, None if axes is None else read_axes(axes), wanted, runs, sheet, encoding, decimal)
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        found = read_source(source, hints)
        loaded = [
            assemble(c, selection, specs, hints, periodic, staggered)
            for c in found
            for selection in selections
        ]
    except InputError as error:
        raise InputError(f"in {str(path)!r}: {error}" if path else str(error)) from None
    for note in dict.fromkeys(note for contents in found for note in contents.notes):
        warnings.warn(f"in {path.name}: {note}" if path else note, SymhydroWarning, stacklevel=3)
    return [read_from(data, path) for data in loaded]


def _selections(fields: Fields) -> list[dict[str, str]]:
    """For each trajectory, the stored name of each field."""
    if not isinstance(fields, Mapping):
        return [{name: name for name in ([fields] if isinstance(fields, str) else fields or ())}]
    lists = {new: [stored] if isinstance(stored, str) else list(stored) for new, stored in fields.items()}
    count = max(map(len, lists.values()), default=1)
    if any(len(stored) not in (1, count) for stored in lists.values()) or not count:
        raise InputError(
            "the fields list different numbers of trajectories. Give each field one name, or one per run."
        )
    return [{new: stored[run % len(stored)] for new, stored in lists.items()} for run in range(count)]
