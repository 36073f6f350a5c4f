"""A folder with one file for each snapshot."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Hints
from symhydro.io.labels import axis_rank, find_axes
from symhydro.io.sheet import Sheet
from symhydro.io.tables import coordinate_columns, gridded, labelled_columns, numbers
from symhydro.support.errors import InputError, listing

_NUMBER = r"[0-9]+(?:[.p][0-9]+)?(?:e[-+]?[0-9]+)?"
_TIME_IN_NAME = re.compile(rf"(?<![a-z])t(?:ime)?[=_]?(-?{_NUMBER})")
_TIME_IN_TEXT = re.compile(r"\bt(?:ime)?\s*[=:]\s*(-?[0-9.]+(?:[ed][-+]?[0-9]+)?)", re.IGNORECASE)
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".out", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".xlsx", "")


def read_folder(folder: Path, hints: Hints, read: Callable[[Path], Sheet | Contents]) -> Contents:
    """A snapshot's time is in its data, in a line above its table, or else in its name."""
    files = [
        p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~" and re.search("[0-9]", p.name)
    ]
    files = [path for path in files if path.suffix.lower() in _SUFFIXES or path.suffix[1:].isdigit()]
    stems = {path: (path.name if path.suffix[1:].isdigit() else path.stem).lower() for path in files}
    if len(kinds := {re.sub(f"-?{_NUMBER}", "#", stem) for stem in stems.values()}) != 1:
        raise InputError(
            f"it should hold one numbered file for each snapshot, such as u_t=0.5.csv, and its patterns are: "
            f"{listing(sorted(kinds))}.\nKeep one series in the folder, or name the files themselves."
        )
    snapshots: dict[float, tuple[Path, Contents]] = {}
    notes = []
    for path, named in zip(files, _numbers_in_names(list(stems.values())), strict=True):
        try:
            time, snapshot = _snapshot(read(path), hints)
        except InputError as error:
            raise InputError(f"in {path.name}: {error}") from None
        notes += [] if time is not None else [named]
        if (time := named if time is None else time) in snapshots:
            raise InputError(
                f"{path.name} and {snapshots[time][0].name} have the same time, {time:g}. Remove one."
            )
        snapshots[time] = path, snapshot

    times = sorted(snapshots)
    first_path, first = snapshots[times[0]]
    for path, snapshot in snapshots.values():
        shapes = [{name: array.shape for name, array in s.arrays.items()} for s in (first, snapshot)]
        if shapes[0] != shapes[1] or not all(
            np.allclose(first.arrays[g], snapshot.arrays[g], 1e-9, 0) for g in first.grids.values()
        ):
            raise InputError(
                f"{path.name} and {first_path.name} differ in their grid or their fields. Make them alike."
            )
    contents = Contents({name: first.arrays[name] for name in first.grids.values()}, dict(first.grids))
    for name in (name for name in first.arrays if name not in contents.arrays):
        contents.arrays[name] = stacked = np.stack([snapshots[time][1].arrays[name] for time in times])
        contents.axes[name] = ("t", "x", "y", "z")[: stacked.ndim]
    contents.arrays["<times>"], contents.grids["t"] = np.array(times), "<times>"
    if notes and not (_TIME_IN_NAME.search(stems[first_path]) and any(time % 1 for time in times)):
        contents.notes.append(
            "the numbers in the file names were taken as times. For others, give --grid t=FIRST:LAST."
        )
    return contents


def _numbers_in_names(stems: list[str]) -> list[float]:
    """The number after a t, or else the one that changes from file to file."""
    texts = [match[1] for stem in stems if (match := _TIME_IN_NAME.search(stem))]
    if len(set(texts)) < len(stems):
        places = zip(*(re.findall(_NUMBER, stem) for stem in stems), strict=False)
        texts = list(max(places, key=lambda place: len(set(place)), default=["0"] * len(stems)))
    return [float(text.replace("p", ".")) for text in texts]


def _snapshot(read: Sheet | Contents, hints: Hints) -> tuple[float | None, Contents]:
    if isinstance(read, Contents):
        arrays = {name: np.squeeze(array) for name, array in read.arrays.items()}
        grids = find_axes(arrays) | dict(hints.columns)
        clock = arrays.pop(grids.pop("t", ""), None)
        fields = {name: array for name, array in arrays.items() if array.ndim}
        return (None if clock is None else float(clock.flat[0])), Contents(fields, grids)
    stated = _TIME_IN_TEXT.search(read.preamble)
    time = float(stated[1].lower().replace("d", "e")) if stated else None
    columns = {label: numbers(read, index) for label, index in labelled_columns(read).items()}
    grids = coordinate_columns(labelled_columns(read), hints)
    if read.labels is None and not grids:
        matrix = np.squeeze(np.column_stack(list(columns.values())))
        if matrix.ndim == 1 or matrix.shape[1] > 4 or len(set(np.sign(np.diff(matrix[:, 0].real)))) > 1:
            return time, Contents({BARE_NAME: matrix})
        grids = {"x": "col1"}
        if len(columns) == 2:
            columns[BARE_NAME] = columns.pop("col2")
    if "t" in grids:
        time = float(columns.pop(grids.pop("t"))[0])
    if "x" not in grids:
        return time, Contents({label: column for label, column in columns.items() if not axis_rank(label)})
    table = gridded({"<t>": np.zeros(len(columns[grids["x"]])), **columns}, grids | {"t": "<t>"})
    del table.grids["t"], table.arrays["<t>"]
    return time, Contents(
        {n: a[0] if n in table.axes else a for n, a in table.arrays.items() if n not in table.aside},
        table.grids,
    )
