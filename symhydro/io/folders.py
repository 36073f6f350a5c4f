"""A folder with one numbered file for each snapshot, or with one file for each array."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.formats.images import IMAGE_ENDINGS
from symhydro.io.guessing import is_grid
from symhydro.io.labels import axis_rank, find_axes, matching
from symhydro.io.long_tables import gridded
from symhydro.io.request import Request
from symhydro.io.sheet import Sheet
from symhydro.io.tables import coordinate_columns, labelled_columns, numbers
from symhydro.support.errors import InputError, listing, within
from symhydro.support.language import span_option
from symhydro.support.memory import check_fits

Reader = Callable[[Path], Sheet | Contents]

_NUMBER = r"[0-9]+(?:[.p][0-9]+)?(?:e[-+]?[0-9]+)?"
_TIME_IN_NAME = re.compile(rf"(?<![a-z])t(?:ime)?[=_]?(-?{_NUMBER})")
_TIME_IN_TEXT = re.compile(r"\bt(?:ime)?\s*[=:]\s*(-?[0-9.]+(?:[ed][-+]?[0-9]+)?)", re.IGNORECASE)
_ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".out",
    ".json",
    ".npy",
    ".npz",
    ".mat",
    ".h5",
    ".hdf5",
    ".nc",
    ".xlsx",
    "",
)


def read_folder(folder: Path, request: Request, read: Reader) -> Contents:
    entries = sorted(path for path in folder.iterdir() if path.name[0] not in ".~")
    files = [
        p
        for p in entries
        if p.is_file() and (p.suffix.lower() in (*_ENDINGS, *IMAGE_ENDINGS) or p.suffix[1:].isdigit())
    ]
    stems = {path: (path.name if path.suffix[1:].isdigit() else path.stem).lower() for path in files}
    numbered = {path: stem for path, stem in stems.items() if re.search("[0-9]", stem)}
    if len(kinds := {re.sub(f"-?{_NUMBER}", "#", stem) for stem in numbered.values()}) > 1 or not files:
        raise InputError(
            f"it should hold one numbered file for each snapshot, such as u_t=0.5.csv, and its patterns are: "
            f"{listing(sorted(kinds))}.\nKeep one series in the folder, or name the files themselves."
        )
    beside = Contents()
    for path in (path for path in entries if path not in numbered):
        # Beside a series, a file is a grid or what the caller names.
        wanted = (
            not numbered
            or axis_rank(path.stem)
            or path.stem in (*request.named, *request.named_grids.values())
        )
        if path not in files or not wanted:
            (beside.unread if path in files and path.suffix not in ("", ".txt") else beside.idle)[
                path.name
            ] = "it is not one of the series"
            continue
        try:
            beside.add(Variable((path.stem,), lone_array(read(path), path.stem)))
        except InputError as error:
            beside.unread[path.name] = error.wording.splitlines()[0].rstrip(".")
    return _series(numbered, beside, request, read) if numbered else beside


def lone_array(read: Sheet | Contents, name: str) -> np.ndarray:
    """The only array of a file, or the one of this name."""
    if isinstance(read, Sheet):
        arrays = {label: numbers(read, index) for label, index in labelled_columns(read).items() if label}
        if read.labels is None:
            return np.column_stack(list(arrays.values())).squeeze()
    else:
        arrays = {own: v.values for v, own in read.names().items() if v.is_numeric and v.values.size > 1}
    label = next(iter(arrays)) if len(arrays) == 1 else find_axes(arrays).get(name) or matching(name, arrays)
    if label is None:
        raise InputError(f"it should hold one array, or one called {name}, and it holds: {listing(arrays)}.")
    return arrays[label]


def _series(stems: dict[Path, str], beside: Contents, request: Request, read: Reader) -> Contents:
    """A snapshot's time is in its data, in a line above its table, in a file of times, or in its name."""
    snapshots: dict[float, tuple[Path, Contents]] = {}
    from_names = False
    for path, named in zip(stems, _numbers_in_names(list(stems.values())), strict=True):
        try:
            time, snapshot = _snapshot(read(path), request)
        except InputError as error:
            raise within(path.name, error) from None
        from_names |= time is None
        if (time := named if time is None else time) in snapshots:
            raise InputError(
                f"{path.name} and {snapshots[time][0].name} have the same time, {time:g}. Remove one."
            )
        if not snapshots:
            check_fits("the series", (len(stems), sum(v.values.size for v in snapshot if v.is_numeric)))
        snapshots[time] = path, snapshot

    times = sorted(snapshots)
    first_path, first = snapshots[times[0]]
    contents = replace(
        first,
        variables=[],
        unread=first.unread | beside.unread,
        idle=first.idle | beside.idle,
        tabular=False,
        header={},
    )
    clock = None
    if not (from_names and "t" in find_axes(variable.label for variable in beside)):
        clock = contents.add(Variable((request.named_grids.get("t", "<times>"),), np.array(times), axis="t"))
        if from_names and not (_TIME_IN_NAME.search(stems[first_path]) and any(time % 1 for time in times)):
            clock.note = (
                f"the numbers in the file names were taken as times. For others, give {span_option('t')}."
            )
    contents.variables += _stacked([snapshots[time] for time in times], Dimension("t", clock), request)
    contents.variables += beside.variables
    return contents


def _stacked(snapshots: Sequence[tuple[Path, Contents]], time: Dimension, request: Request) -> list[Variable]:
    """Grids, and numbers that never change, are kept once. Rows of positions that differ stay a list."""
    first_path, first = snapshots[0]
    by_place = [{variable.place: variable for variable in snapshot} for _, snapshot in snapshots]
    scales = {dim.scale for variable in first for dim in variable.dims}
    grids = [
        v
        for v in first
        if v.is_numeric
        and v.extent
        and (v in scales or is_grid(v) or v.label in request.named_grids.values())
    ]
    flat = all(v.extent <= 1 for v in first if v.is_numeric)
    moving = False
    for (path, _), own in zip(snapshots, by_place, strict=True):
        same = own.keys() == by_place[0].keys()
        alike = same and all(
            np.shape(v.values) == np.shape(own[v.place].values) for v in first if v.is_numeric
        )
        if not (alike and all(np.allclose(v.values, own[v.place].values, 1e-9, 0) for v in grids)):
            if not (same and flat and grids):
                raise InputError(
                    f"{path.name} and {first_path.name} differ in grid or fields. Make them alike."
                )
            moving = True
    variables = []
    for variable in first:
        values = [own[variable.place].values for own in by_place]
        if (
            not variable.is_numeric
            or (variable in grids and not moving)
            or (not variable.extent and len(np.unique(values)) == 1)
        ):
            variables.append(variable)
        elif moving and variable.extent:
            variables.append(Variable(variable.place, [own.ravel() for own in values]))
        else:
            # Each file has its own labels, and so perhaps its own order.
            labels = [dim.label for dim in variable.dims]
            orders = [[dim.label for dim in own[variable.place].dims] for own in by_place]
            if all(labels) and all(sorted(order) == sorted(labels) for order in orders):
                values = [
                    own.transpose([order.index(n) for n in labels] or None)
                    for own, order in zip(values, orders, strict=True)
                ]
            dims = variable.dims or (Dimension(),) * variable.values.ndim
            inner = (Dimension() if (axis_rank(dim.label) or "x")[0] == "t" else dim for dim in dims)
            variables.append(replace(variable, values=np.stack(values), dims=(time, *inner)))
    return variables


def _numbers_in_names(stems: list[str]) -> list[float]:
    """The number after a t, or else the one that changes from file to file."""
    texts = [match[1] for stem in stems if (match := _TIME_IN_NAME.search(stem))]
    if len(set(texts)) < len(stems):
        places = zip(*(re.findall(_NUMBER, stem) for stem in stems), strict=False)
        texts = list(max(places, key=lambda place: len(set(place)), default=["0"] * len(stems)))
    return [float(text.replace("p", ".")) for text in texts]


def _snapshot(read: Sheet | Contents, request: Request) -> tuple[float | None, Contents]:
    if isinstance(read, Sheet):
        return _from_table(read, request)
    single = {v.label: v for v in read if v.is_numeric and v.values.size == 1}
    known = {key: value for key, value in read.attrs.items() if not isinstance(value, str)} | single
    label = matching(request.named_grids.get("t") or find_axes(known).get("t", ""), known)
    if label is None:
        return None, read
    if label not in single:
        return float(read.attrs.pop(label)), read
    read.variables.remove(single[label])
    return float(single[label].values.real.item()), read


def _from_table(sheet: Sheet, request: Request) -> tuple[float | None, Contents]:
    stated = _TIME_IN_TEXT.search(sheet.preamble)
    time = float(stated[1].lower().replace("d", "e")) if stated else None
    columns = {label: numbers(sheet, index) for label, index in labelled_columns(sheet).items()}
    grids = coordinate_columns(labelled_columns(sheet), request)
    if sheet.labels is None and not grids:
        matrix = np.squeeze(np.column_stack(list(columns.values())))
        if matrix.ndim == 1 or matrix.shape[1] > 4 or len(set(np.sign(np.diff(matrix[:, 0].real)))) > 1:
            return time, Contents([Variable((BARE_NAME,), matrix)])
        grids = {"x": "col1"}
        if len(columns) == 2:
            columns[BARE_NAME] = columns.pop("col2")
    if "t" in grids:
        time = float(columns.pop(grids.pop("t"))[0])
    if "x" not in grids:
        return time, Contents([Variable((label,), column) for label, column in columns.items() if label])
    return time, gridded(columns, grids, request)
