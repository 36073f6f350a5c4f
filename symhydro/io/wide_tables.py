"""Tables whose labels hold a coordinate, or whose rows name their field, as long tables."""

import re
from dataclasses import replace

import numpy as np

from symhydro.io.labels import find_axes, plain_name
from symhydro.io.numbers import is_number, quantity_in, read_number
from symhydro.io.sheet import Sheet
from symhydro.io.units import in_the_first_unit
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits
from symhydro.support.names import AXES

_SETTING = re.compile(r"(\w+)\s*=\s*([^,;]+)")
_NAMES_A_FIELD = ("field", "variable", "quantity", "observable")


def as_long_table(sheet: Sheet) -> Sheet:
    """Any other passes as it is."""
    return _pivoted(_melted(sheet)) if sheet.labels else sheet


def _melted(sheet: Sheet) -> Sheet:
    """Columns such as ``u (K) @ t=0.2``, as COMSOL and pandas label them, become rows."""
    labels = _with_their_axis((sheet.labels or [])[: len(sheet.columns)])
    settings = {index: own for index, label in enumerate(labels) if (own := _settings_in(label))}
    if not settings or len({tuple(own) for own in settings.values()}) > 1 or set(settings) & set(sheet.flaws):
        return sheet
    keys = list(settings[min(settings)])
    scales = [in_the_first_unit([own[key] for own in settings.values()]) for key in keys]
    if None in scales:
        raise InputError(f"its labels give {keys[scales.index(None)]} in different units. Use one.")
    points = list(zip(*filter(None, scales), strict=True))
    fields = [_name_and_unit(labels[index]) for index in settings]
    places = {own: n for n, own in enumerate(dict.fromkeys(points))}
    names = {own: n for n, own in enumerate(dict.fromkeys(fields))}
    rows, kept = len(sheet.columns[0]), [index for index in range(len(labels)) if index not in settings]
    check_fits("the table", (len(names), len(places), rows))
    kind = np.result_type(float, *{sheet.columns[index].dtype for index in settings})
    values = np.full((2, len(names), len(places), rows), np.nan, kind)
    for index, name, point in zip(settings, fields, points, strict=True):
        place = names[name], places[point]
        values[0, *place], values[1, *place] = sheet.columns[index], sheet.errors.get(index, np.nan)
    first = len(keys) + len(kept)
    return replace(
        sheet,
        labels=[*keys, *(labels[index] for index in kept), *names],
        columns=[
            *np.repeat(list(places), rows, axis=0).T,
            *(np.tile(sheet.columns[index], len(places)) for index in kept),
            *values[0].reshape(len(names), -1),
        ],
        flaws={len(keys) + kept.index(index): flaw for index, flaw in sheet.flaws.items()},
        errors={first + n: own.real.ravel() for n, own in enumerate(values[1]) if not np.isnan(own).all()},
        units=dict(enumerate(unit for _, unit in settings[min(settings)].values())),
    )


def _with_their_axis(labels: list[str]) -> list[str]:
    """Beside the columns of two coordinates, labels that are numbers are the points of a third."""
    known = find_axes(labels[:3])
    if not (1 < len(known) < len(labels) - 1 and all(map(is_number, labels[len(known) :]))):
        return labels
    axis = next(own for own in AXES if own not in known)
    return [*labels[: len(known)], *(f"u @ {axis}={own.replace(',', '.')}" for own in labels[len(known) :])]


def _settings_in(label: str) -> dict[str, tuple[complex, str]]:
    found = {}
    for key, text in _SETTING.findall(label.partition("@")[2]):
        if own := quantity_in(text) if (number := read_number(text)) is None else (number, ""):
            found[key] = own
    return found


def _name_and_unit(label: str) -> str:
    """The name may be an expression, such as abs(psi)^2."""
    name, space, unit = label.partition("@")[0].strip().partition(" ")
    return re.sub(r"\W+", "_", name).strip("_") + space + unit


def _pivoted(sheet: Sheet) -> Sheet:
    """A column that names the field, beside one of values, becomes a column for each field."""
    labels = (sheet.labels or [])[: len(sheet.columns)]
    names = [plain_name(label).lower() for label in labels]
    which = next(
        (index for index in sheet.flaws if names[index:][:1] and names[index] in _NAMES_A_FIELD), None
    )
    if which is None or "value" not in names or (values := names.index("value")) in sheet.flaws:
        return sheet
    fields = [own for own in dict.fromkeys(sheet.columns[which]) if isinstance(own, str)]
    if len(fields) < 2:
        return sheet
    check_fits("the table", (len(fields), len(sheet.columns[0])))
    kept = [index for index in range(len(labels)) if index not in (which, values)]
    return replace(
        sheet,
        labels=[*(labels[index] for index in kept), *fields],
        columns=[
            *(sheet.columns[index] for index in kept),
            *(np.where(sheet.columns[which] == own, sheet.columns[values], np.nan) for own in fields),
        ],
        flaws={kept.index(index): flaw for index, flaw in sheet.flaws.items() if index in kept},
        errors={
            len(kept) + n: np.where(sheet.columns[which] == own, sheet.errors[values], np.nan)
            for n, own in enumerate(fields * (values in sheet.errors))
        },
        units={kept.index(index): unit for index, unit in sheet.units.items() if index in kept},
    )
