"""A folder with one numbered file for each snapshot, or with one file for each array."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable
from symhydro.io.formats.images import IMAGE_ENDINGS
from symhydro.io.grid_arrays import is_grid
from symhydro.io.headings import is_even
from symhydro.io.labels import axis_rank, find_axes, is_doubtful, matching
from symhydro.io.long_tables import gridded
from symhydro.io.request import Request
from symhydro.io.sheet import Sheet
from symhydro.io.tables import (
    as_arrays,
    coordinate_columns,
    errors_in_cells,
    is_words,
    labelled_columns,
    numbers,
    take_units,
)
from symhydro.support.errors import InputError, listing, within
from symhydro.support.language import grid_option, span_option
from symhydro.support.memory import check_fits

Reader = Callable[[Path], Sheet | Contents]

_NUMBER = r"[0-9]+(?:[.p][0-9]+)?(?:e[-+]?[0-9]+)?"
_TIME_IN_NAME = re.compile(rf"(?<![a-z])t(?:ime)?[=_]?(-?{_NUMBER})")
_TIME_IN_TEXT = re.compile(
    r"\b(t(?:ime)?)\s*[=:]\s*(-?\.?[0-9]+(?:,[0-9]+|[0-9.]*)(?:[ed][-+]?[0-9]+)?)"
    r"(?: *([fpnuµμm]?s|min|h)\b)?",
    re.IGNORECASE,
)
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
    ".parquet",
    "",
)


def read_folder(folder: Path, request: Request, read: Reader) -> Contents:
    entries = sorted(path for path in folder.iterdir() if path.name[0] not in ".~")
    files = [path for path in entries if path.is_file() and _has_known_ending(path)]
    stems = {path: (path.name if path.suffix[1:].isdigit() else path.stem).lower() for path in files}
    numbered = {path: stem for path, stem in stems.items() if re.search("[0-9]", stem)}
    # One numbered file beside a field and its times, such as u0, is an array and no series.
    if len(numbered) == 1 and "t" in find_axes(stems.values()) and len(stems) > 3:
        numbered = {}
    if len(kinds := {re.sub(f"-?{_NUMBER}", "#", stem) for stem in numbered.values()}) > 1 or not files:
        raise InputError(
            f"it should hold one numbered file for each snapshot, such as u_t=0.5.csv, and its patterns are: "
            f"{listing(sorted(kinds))}.\nKeep one series in the folder, or name the files themselves."
        )
    beside = Contents()
    for path in (path for path in entries if path not in numbered):
        # Beside a series, a file is a grid or what the caller names.
        is_named = path.stem in (*request.named, *request.named_grids.values())
        if path not in files or (numbered and not axis_rank(path.stem) and not is_named):
            may_be_data = path in files and path.suffix not in ("", ".txt")
            (beside.unread if may_be_data else beside.idle)[path.name] = "it is not one of the series"
            continue
        try:
            beside.add(lone_variable(read(path), path.stem))
        except InputError as error:
            beside.unread[path.name] = error.wording.splitlines()[0].rstrip(".")
    return _series(numbered, beside, request, read) if numbered else beside


def _has_known_ending(path: Path) -> bool:
    return path.suffix.lower() in (*_ENDINGS, *IMAGE_ENDINGS) or path.suffix[1:].isdigit()


def lone_variable(read: Sheet | Contents, name: str) -> Variable:
    """The only array of a file, or the one of this name, on the file's grids where their lengths tell."""
    if isinstance(read, Sheet):
        arrays = {label: numbers(read, index) for label, index in labelled_columns(read).items() if label}
        if read.labels is None:
            return Variable((name,), np.column_stack(list(arrays.values())).squeeze())
    else:
        arrays = {own: v.values for v, own in read.names().items() if v.is_numeric and v.values.size > 1}
    grids = find_axes(arrays)
    label = next(iter(arrays)) if len(arrays) == 1 else grids.get(name) or matching(name, arrays)
    if label is None:
        raise InputError(f"it should hold one array, or one called {name}, and it holds: {listing(arrays)}.")
    scales = [Dimension(axis, Variable((own,), arrays[own], axis=axis)) for axis, own in grids.items()]
    fitting = [
        [dim for dim, own in zip(scales, grids.values(), strict=True) if arrays[own].shape == (length,)]
        for length in arrays[label].shape
    ]
    dims = tuple(dim for own in fitting for dim in own)
    told = all(fitting) and len(set(dims)) == len(dims) == len(fitting) and label not in grids.values()
    return Variable((name,), arrays[label], dims if told else ())


def _series(stems: dict[Path, str], beside: Contents, request: Request, read: Reader) -> Contents:
    """A snapshot's time is in its data, in a line above its table, in a file of times, or in its name."""
    snapshots: dict[float, tuple[Path, Contents]] = {}
    from_names, dated, units = False, False, set()
    # T may be a temperature, or the last time of the run. A time in the names is surer.
    trust_capital = not all(map(_TIME_IN_NAME.search, stems.values()))
    for path, named in zip(stems, _numbers_in_names(list(stems.values())), strict=True):
        try:
            own = read(path)
            dated |= isinstance(own, Contents) and any(v.epoch is not None for v in own)
            stated, unit = _time_in(own.preamble, trust_capital) if isinstance(own, Sheet) else (None, "")
            units.add(unit)
            if len(units - {""}) > 1:
                raise InputError(
                    f"the files give their times in {listing(sorted(units - {''}))}. Use one unit."
                )
            if isinstance(own, Sheet):
                time, snapshot = _from_table(own, request, stated)
            else:
                time, snapshot = _from_arrays(own, request, trust_capital)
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
        if dated and not from_names:
            clock.values, clock.unit = clock.values - times[0], "s"
            clock.note = "its files hold dates, which were taken as seconds since the first."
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
    lists = [v for v in first if v.is_numeric and v.extent]
    grids = [v for v in lists if v in scales or is_grid(v) or v.label in request.named_grids.values()]
    # Their number may differ from one snapshot to the next.
    shots = [first.get(name) for name in request.shot_names]
    fixed = [v for v in first if v.is_numeric and v not in shots]
    flat = all(v.extent <= 1 for v in first if v.is_numeric)
    moving = False
    for (path, _), own in zip(snapshots, by_place, strict=True):
        same = own.keys() == by_place[0].keys()
        if same and (changed := [v for v in first if v.unit != own[v.place].unit]):
            raise InputError(
                f"{path.name} and {first_path.name} give {changed[0].label} in different units. Use one."
            )
        alike = same and all(np.shape(v.values) == np.shape(own[v.place].values) for v in fixed)
        if not (alike and all(np.allclose(v.values, own[v.place].values, 1e-9, 0) for v in grids)):
            if not (same and flat and grids):
                raise InputError(
                    f"{path.name} and {first_path.name} differ in grid or fields. Make them alike."
                )
            moving = True
    variables = []
    for variable in first:
        values = [own[variable.place].values for own in by_place]
        constant = variable.is_numeric and not variable.extent and len(np.unique(values)) == 1
        if variable in shots and (not variable.is_numeric or len(set(map(np.shape, values))) > 1):
            entries = [own[0] if isinstance(own, list) and len(own) == 1 else own for own in values]
            variables.append(Variable(variable.place, entries, (time,)))
        elif not variable.is_numeric or (variable in grids and not moving) or constant:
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
    """The number after a t, or else the one that changes. A dash is a sign in u_-2, and none in u-2."""
    texts = [match[1] for stem in stems if (match := _TIME_IN_NAME.search(stem))]
    if len(set(texts)) < len(stems):
        places = zip(*(re.findall(rf"(?:(?<![^_= ])-)?{_NUMBER}", stem) for stem in stems), strict=False)
        texts = list(max(places, key=lambda place: len(set(place)), default=["0"] * len(stems)))
    return [float(text.replace("p", ".")) for text in texts]


def _from_arrays(read: Contents, request: Request, trust_capital: bool) -> tuple[float | None, Contents]:
    lists = {v.label: v for v in read if v.is_numeric and v.extent == 1}
    label = find_axes(name for name in lists if not is_doubtful(name)).get("t")
    lengths = {n for v in read if v.is_numeric and v.extent > 1 for n in v.values.shape}
    if label and lists[label].values.size in lengths and len(np.unique(lists[label].values)) > 1:
        raise _several_times(label)
    single = {v.label: v for v in read if v.is_numeric and v.values.size == 1}
    known = {key: value for key, value in read.attrs.items() if not isinstance(value, str)} | single
    offered = [label for label in known if trust_capital or not is_doubtful(label)]
    label = matching(request.named_grids.get("t") or find_axes(offered).get("t", ""), known)
    if label is None:
        return None, read
    if is_doubtful(label) and "t" not in request.named_grids:
        read.notes.append(f"{label!r} was taken as the time. If it is not, give {span_option('t')}.")
    if label not in single:
        return float(read.attrs.pop(label)), read
    read.variables.remove(single[label])
    return float(single[label].values.real.item()) + (single[label].epoch or 0), read


def _several_times(label: str) -> InputError:
    return InputError(
        f"{label!r} holds several times, and each file of a series is one snapshot.\n"
        "If the files are runs, name the files themselves. If they are parts of one run, join them first."
    )


def _time_in(text: str, trust_capital: bool) -> tuple[float | None, str]:
    """And its unit."""
    found = _TIME_IN_TEXT.findall(text)
    times = [own for word, *own in found if word != "T"]
    times += [own for word, *own in found if word == "T" and trust_capital]
    if not times:
        return None, ""
    return float(times[0][0].rstrip(".").lower().replace("d", "e").replace(",", ".")), times[0][1]


def _from_table(sheet: Sheet, request: Request, time: float | None) -> tuple[float | None, Contents]:
    time, contents = _from_columns(sheet, request, time)
    contents.notes += sheet.notes
    take_units(contents, sheet)
    contents.unread |= dict.fromkeys(_remarks(sheet, request), "it holds text")
    return time, contents


def _remarks(sheet: Sheet, request: Request) -> list[str]:
    """The columns of words that nobody asked for."""
    wordy = [label for label, i in labelled_columns(sheet).items() if i in sheet.flaws and is_words(sheet, i)]
    return [label for label in wordy if label not in request.named and not axis_rank(label)]


def _from_columns(sheet: Sheet, request: Request, time: float | None) -> tuple[float | None, Contents]:
    remarks = _remarks(sheet, request)
    columns = {
        label: numbers(sheet, i) for label, i in labelled_columns(sheet).items() if label not in remarks
    }
    grids = coordinate_columns(labelled_columns(sheet), request)
    if sheet.labels is None and not grids:
        matrix = np.squeeze(np.column_stack(list(columns.values())))
        rises = matrix.ndim > 1 and len(set(np.sign(np.diff(matrix[:, 0].real)))) <= 1
        if not rises or (matrix.shape[1] > 4 and (not is_even(matrix[:, 0]) or is_even(matrix[:, 1]))):
            note = f"each file was taken as an image. If its first column is x, give {grid_option(x='col1')}."
            arrays = as_arrays(sheet, [labelled_columns(sheet)[label] for label in columns], BARE_NAME)
            return time, Contents(
                [replace(own, values=own.values.squeeze()) for own in arrays], notes=[note] * rises
            )
        grids = {"x": "col1"}
        if len(columns) == 2:
            columns[BARE_NAME] = columns.pop("col2")
    places = labelled_columns(sheet)
    columns |= errors_in_cells(sheet, {label: places.get(label, 1) for label in columns})
    if "t" in grids and len(np.unique(columns[grids["t"]])) > 1:
        if is_doubtful(grids["t"]) and "t" not in request.named_grids:
            del grids["t"]  # A T that changes along the snapshot is a temperature.
        elif "x" in grids and len(np.unique(columns[grids["x"]])) < len(columns[grids["x"]]):
            raise _several_times(grids["t"])
        else:
            sheet.notes.append(
                f"{grids['t']!r} changes within a file. Its first value was taken as the time."
            )
    if "t" in grids:
        time = float(columns.pop(grids.pop("t"))[0])
    if "x" not in grids:
        return time, Contents([Variable((label,), column) for label, column in columns.items() if label])
    return time, gridded(columns, grids, request)
