"""xarray and pandas objects."""

from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, plain_attributes
from symhydro.io.conventions import described, link_scales
from symhydro.io.headings import stacked_label
from symhydro.io.labels import find_axes
from symhydro.io.numbers import is_number, read_cells, read_errors
from symhydro.io.sheet import Sheet


def from_xarray(source: Any) -> Contents:
    """A dataset, an array or a tree. A chunked variable stays lazy."""
    if hasattr(source, "subtree"):
        groups = {
            tuple(filter(None, node.path.split("/"))): node.to_dataset(inherit=False)
            for node in source.subtree
        }
    else:
        is_dataset = hasattr(source, "data_vars")
        groups = {(): source if is_dataset else source.to_dataset(name=source.name or BARE_NAME)}
    contents = Contents(attrs=plain_attributes(source.attrs.items()))
    contents.take_header()
    for group, stored in groups.items():
        for name, variable in stored.variables.items():
            values = variable.data if variable.ndim > 1 else variable.values
            if values.dtype.kind not in "biufcmMU":
                contents.unread["/".join((*group, str(name)))] = (
                    f"it holds {values.dtype} values, not numbers"
                )
                continue
            # xarray unpacks the values of a file, and leaves their valid range as it was packed.
            packing, attributes = variable.encoding, dict(variable.attrs)
            for key in attributes.keys() & {"valid_range", "valid_min", "valid_max"}:
                scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
                if np.asarray(attributes[key]).dtype.kind in "iuf":
                    attributes[key] = np.multiply(attributes[key], scale) + offset
            from_file = "source" in packing and "_FillValue" not in packing and values.dtype.kind == "f"
            labels = list(map(str, variable.dims))
            contents.add(described((*group, str(name)), values, labels, attributes, default_fill=from_file))
    return link_scales(contents)


def from_pandas(source: Any) -> Sheet:
    """A long table, with its coordinates as columns or in the index; or a matrix under its coordinates."""
    frame = source if hasattr(source, "columns") else source.to_frame(name=source.name or BARE_NAME)
    if frame.columns.dtype.kind in "iuf" and frame.index.nlevels == 1:
        corner = f"{frame.index.name or ''}\\{frame.columns.name or ''}"
        if not frame.index.name and (across := find_axes([str(frame.columns.name)])):
            corner = "t" if "x" in across else "x"
        labels = [corner, *map(repr, map(float, frame.columns))]
        columns = [frame.index, *(frame[label] for label in frame)]
    else:
        if (axis := frame.columns.name) and frame.index.nlevels > 1 and all(is_number(str(n)) for n in frame):
            frame = frame.rename(columns=lambda point: stacked_label([str(axis)], [str(point)]))
        frame = frame.reset_index() if any(name for name in frame.index.names if name not in frame) else frame
        names = [str(own or "") for own in frame.columns.names]
        labels = [stacked_label(names, list(map(str, own))) if names[1:] else str(own) for own in frame]
        columns = [frame.iloc[:, index] for index in range(frame.shape[1])]
    sheet = Sheet(labels, [])
    for index, (label, column) in enumerate(zip(labels, columns, strict=True)):
        variable = described((label,), _values_of(column), [], {})
        cells = list(map(str, variable.values)) if variable.values.dtype == object else []
        if (errors := read_errors(cells, ".")) is not None:
            sheet.errors[index], variable.values = errors, read_cells(cells, ".")
        elif cells and not all(map(str.isdecimal, cells)):  # Digits alone may be bits.
            variable.values = own if (own := read_cells(cells, ".")).dtype != object else variable.values
        if not variable.is_numeric:
            sheet.flaws[index] = f"the column {label!r} holds {column.dtype} values, not numbers"
        sheet.columns.append(variable.values)
        sheet.notes += filter(None, [variable.note])
    return sheet


def _values_of(column: Any) -> np.ndarray:
    """In one of NumPy's types, whichever of pandas' it has: nullable, with a time zone, or plain objects."""
    import pandas as pd

    column = pd.Series(column.array).infer_objects()
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "biuf" and column.hasnans:
        return column.to_numpy(float, na_value=np.nan)
    values = column.to_numpy(copy=True)
    return np.where(column.isna(), np.nan, values) if values.dtype == object else values
