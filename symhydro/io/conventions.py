"""What the attributes of an array say about its values, by the conventions of NetCDF and CF."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symhydro.data.dataset_file import PARTS
from symhydro.data.values import is_dask
from symhydro.io.contents import Contents, Dimension, Variable, plain_attributes
from symhydro.support.arguments import is_real
from symhydro.support.names import AXES

# What NetCDF puts where nothing was written. It masks no bytes.
_DEFAULT_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "i8": -9223372036854775806,
    "u2": 65535,
    "u4": 4294967295,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_PER_SECOND = {
    "nanosecond": 1e9,
    "microsecond": 1e6,
    "millisecond": 1e3,
    "second": 1,
    "minute": 1 / 60,
    "hour": 1 / 3600,
    "day": 1 / 86400,
}
_SHORT_UNITS = {
    "ns": "nanosecond",
    "us": "microsecond",
    "ms": "millisecond",
    "msec": "millisecond",
    "s": "second",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "d": "day",
}
_ABOUT_OTHERS = ("status_flag", "quality_flag", "number_of_observations", "detection_minimum")
_FRACTIONS = ("milliseconds", "microseconds", "nanoseconds")
_SECOND = np.timedelta64(1, "s")
_UNNAMED = re.compile(r"(phony_)?dim_\d+")


def described(
    place: tuple[str, ...],
    values: Any,
    labels: Sequence[str],
    attributes: Mapping[str, Any],
    *,
    default_fill: bool = False,
) -> Variable:
    """With missing values as NaN, packed ones unpacked, and clock times in seconds."""
    plain = plain_attributes(attributes.items())
    dims = tuple(Dimension("" if _UNNAMED.fullmatch(label) else label) for label in labels)
    variable = Variable(place, values, dims if any(labels) else (), unit=str(plain.get("units", "")))
    if values.dtype.kind in "iuf":
        variable.values = _unpacked(values, attributes, default_fill)
    variable.quantity = " ".join(str(plain.get("standard_name", "")).split())
    variable.ancillary = tuple(str(plain.get("ancillary_variables", "")).split())
    if variable.quantity.endswith(_ABOUT_OTHERS) or "flag_meanings" in plain:
        variable.aside = "it describes the quality of another array"
    elif variable.quantity.endswith(" standard_error") and is_real(
        multiple := plain.get("standard_error_multiplier")
    ):
        variable.values = variable.values / multiple
    if PARTS in labels:
        parts = np.moveaxis(variable.values, labels.index(PARTS), 0)
        variable.values = parts[0] + 1j * np.where(np.isnan(parts[0]), 0, parts[1])
        variable.dims = tuple(dim for dim in dims if dim.label != PARTS)
    if values.ndim <= 1:
        axis = str(plain.get("axis", "")).lower()
        if plain.get("standard_name") == "time":
            axis = "t"
        variable.axis = axis if axis in AXES else ""
        _read_clock(variable, str(plain.get("dtype", "")))
    return variable


def link_scales(contents: Contents) -> Contents:
    """The coordinates of a dimension are the list of its name, in the nearest group that has one."""
    lists = {v.place: v for v in contents if v.is_numeric and len(v.dims) == 1 and v.dims[0].label == v.label}
    for variable in contents:
        groups = [variable.place[:depth] for depth in reversed(range(len(variable.place)))]
        variable.dims = tuple(
            Dimension(dim.label, next((lists[p] for g in groups if (p := (*g, dim.label)) in lists), None))
            for dim in variable.dims
        )
    return contents


def _unpacked(values: Any, attributes: Mapping[str, Any], default_fill: bool) -> Any:
    def numbers(*keys: str) -> list[Any]:
        given = [np.ravel(attributes[key]) for key in keys if attributes.get(key) is not None]
        return [number for array in given if array.dtype.kind in "iuf" for number in array]

    marks = numbers("_FillValue", "missing_value")
    if default_fill and "_FillValue" not in attributes:
        marks += filter(None, [_DEFAULT_FILLS.get(values.dtype.str[1:])])
    limits = numbers("valid_range")[:2] or [(numbers(key) or [None])[0] for key in ("valid_min", "valid_max")]
    low, high = [*limits, None][:2]
    with np.errstate(over="ignore"):
        flaws = [values == (values.dtype.type(m) if values.dtype.kind == "f" else m) for m in marks if m == m]
    if attributes.get("_Unsigned") in ("true", b"true") and values.dtype.kind == "i":
        unsigned = np.dtype(f"u{values.dtype.itemsize}")
        values = values.astype(unsigned)
        low, high = (limit and np.asarray(limit).astype(unsigned) for limit in (low, high))
    flaws += [values < low] if low is not None else []
    flaws += [values > high] if high is not None else []
    # Packing is by one number. A list of this name is something else, such as a cosmologist's a(t).
    if len(scale := numbers("scale_factor")) == 1:
        values = values * np.float64(scale[0])
    if len(offset := numbers("add_offset")) == 1:
        values = values + np.float64(offset[0])
    for flaw in flaws:
        if is_dask(flaw) or flaw.any():
            values = np.where(flaw, np.nan, values)
    return values


def _seconds_at(date: str) -> float:
    """Since 1970. A date that cannot be read is taken to be the same in every file."""
    import pandas as pd

    try:
        return float(pd.Timestamp(date.upper()).timestamp())
    except ValueError:
        return 0.0


def _read_clock(variable: Variable, stored_type: str) -> None:
    """Dates and durations become seconds, however they are encoded. Plain numbers keep their unit."""
    word, since, date = variable.unit.lower().partition(" since ")
    unit = _SHORT_UNITS.get(word.strip(), word.strip().removesuffix("s"))
    values = variable.values
    if values.dtype.kind in "mM":
        since = values.dtype.kind == "M"
        if np.datetime_data(values.dtype)[0] in "YM":  # NumPy divides no months by seconds.
            values = values.astype(f"{values.dtype.kind}8[s]")
        variable.epoch = float((values.min() - np.datetime64(0, "s")) / _SECOND) if since else None
        variable.values = (values - values.min() if since else values) / _SECOND
    elif not variable.is_numeric:
        return
    elif unit in _PER_SECOND and (since or _is_duration(values, stored_type, word)):
        first = np.nanmin(values) if since and values.ndim else 0
        variable.values = (values - first) / _PER_SECOND[unit]
        variable.epoch = (first / _PER_SECOND[unit] + _seconds_at(date)) if since else None
    else:
        if since or (word.strip().removesuffix("s") in _PER_SECOND and unit != "second"):
            variable.axis = variable.axis or "t" * bool(since)
            variable.note = f"{variable.label} is in {word}, and was kept so. Rates come out in that unit."
        return
    variable.axis, variable.unit = variable.axis or "t" * bool(since), "s"
    variable.note = (
        f"{variable.label} holds clock times, which were taken as seconds{' since the first' * bool(since)}."
    )


def _is_duration(values: np.ndarray, stored_type: str, unit: str) -> bool:
    """Older xarray marks one only by whole numbers of a unit that is spelt out."""
    return stored_type.startswith("timedelta") or (values.dtype.kind in "iu" and unit in _FRACTIONS)
