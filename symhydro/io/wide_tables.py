"""Tables whose labels hold a coordinate beside a field's name, as those of COMSOL and pandas do."""

import re
from dataclasses import replace

import numpy as np

from symhydro.io.numbers import read_number
from symhydro.io.sheet import Sheet
from symhydro.support.memory import check_fits

_SETTING = re.compile(r"(\w+)\s*=\s*([^\s,;]+)")


def melted(sheet: Sheet) -> Sheet:
    """Columns such as ``u (K) @ t=0.2`` become the rows of a long table. Others pass as they are."""
    labels = (sheet.labels or [])[: len(sheet.columns)]
    settings = {index: own for index, label in enumerate(labels) if (own := _settings_in(label))}
    if not settings or len({tuple(own) for own in settings.values()}) > 1 or set(settings) & set(sheet.flaws):
        return sheet
    places = {own: n for n, own in enumerate(dict.fromkeys(tuple(s.values()) for s in settings.values()))}
    names = list(dict.fromkeys(labels[index].partition("@")[0].strip() for index in settings))
    rows, kept = len(sheet.columns[0]), [index for index in range(len(labels)) if index not in settings]
    check_fits("the table", (len(names), len(places), rows))
    kind = np.result_type(float, *{sheet.columns[index].dtype for index in settings})
    values = np.full((2, len(names), len(places), rows), np.nan, kind)
    for index, own in settings.items():
        place = names.index(labels[index].partition("@")[0].strip()), places[tuple(own.values())]
        values[0, *place], values[1, *place] = sheet.columns[index], sheet.errors.get(index, np.nan)
    keys = list(settings[min(settings)])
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
        units={},
    )


def _settings_in(label: str) -> dict[str, complex]:
    found = {key: read_number(text) for key, text in _SETTING.findall(label.partition("@")[2])}
    return {key: value for key, value in found.items() if value is not None}
