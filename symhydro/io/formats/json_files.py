"""JSON: nested lists and objects, lines of records, and the layouts that pandas and xarray write."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, Dimension, Variable, plain_attributes
from symhydro.io.conventions import described, link_scales
from symhydro.io.labels import find_axes
from symhydro.io.nests import contents_of
from symhydro.support.encoding import decode_text
from symhydro.support.errors import InputError
from symhydro.support.language import either
from symhydro.support.memory import check_fits


def is_json(path: Path, start: bytes) -> bool:
    opening = "".join(decode_text(start).split())[:2]
    return path.suffix.lower() in (".json", ".jsonl", ".ndjson") or opening in ('{"', "[{", "[[")


def read_json(path: Path) -> Contents:
    check_fits(path.name, (path.stat().st_size,))
    text = decode_text(path.read_bytes())
    try:
        content = _parsed(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON: {error.msg.lower()}, at line {error.lineno}, column {error.colno}.\n"
            "Mend it there. If that is its end, it is truncated or damaged."
        ) from None
    if isinstance(content, dict):
        if {"format", "equations"} <= content.keys():
            raise InputError(
                f"it is a saved result, not data. Read it with {either('load_result', 'solve or compare')}."
            )
        if _is_from_xarray(content):
            return _from_xarray(content)
        content = _from_pandas(content)
    return contents_of(content)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    # Lines of records. Empty ones stay, so that an error names the right line.
    lines = [line and f"{line}," for line in map(str.strip, text.split("\n"))]
    return json.loads("[" + "\n".join(lines).rstrip(",\n") + "]")


def _is_from_xarray(content: dict[str, Any]) -> bool:
    """People call their own keys dims and coords too."""
    coords, arrays = content.get("coords"), content.get("data_vars") or {"": content}
    if not (isinstance(coords, dict) and isinstance(arrays, dict)):
        return False
    return all(
        isinstance(own, dict) and {"dims", "data"} <= own.keys()
        for own in (*coords.values(), *arrays.values())
    )


def _from_xarray(content: dict[str, Any]) -> Contents:
    contents = Contents(attrs=plain_attributes(content.get("attrs", {}).items()))
    contents.take_header()
    arrays = content.get("data_vars") or {content.get("name") or BARE_NAME: content}
    for name, stored in {**content["coords"], **arrays}.items():
        values = np.array(stored["data"])
        values = values.astype(float) if values.dtype == object else values
        contents.add(described((name,), values, stored["dims"], stored.get("attrs", {})))
    return link_scales(contents)


def _from_pandas(content: dict[str, Any]) -> Any:
    """The layouts "table", "split", "columns" and "index" as columns or rows. Others stay as they are."""
    if content.keys() == {"schema", "data"}:
        return content["data"]
    if _is_split(content):
        return _from_split(content)
    inner = list(content.values())
    if len(inner) < 2 or not all(
        isinstance(own, dict) and own and own.keys() == inner[0].keys() for own in inner
    ):
        return content
    if any(isinstance(cell, list | dict) for own in inner for cell in own.values()):
        return content
    if _is_matrix(content):
        rows = [[own[key] for own in inner] for key in inner[0]]
        index, columns = (list(map(float, own)) for own in (inner[0], content))
        return _from_split({"columns": columns, "index": index, "data": rows})
    if all(map(str.isdecimal, inner[0])) and not any(key[:1].isdecimal() for key in content):
        return {name: list(own.values()) for name, own in content.items()}
    return inner if all(map(str.isdecimal, content)) and "t" in find_axes(inner[0]) else content


def _is_matrix(content: dict[str, dict[str, Any]]) -> bool:
    """Numbers under two numbers. Whole numbers under strings of digits of one length are counts."""
    inner = next(iter(content.values()))
    if not all(re.fullmatch(r"-?[0-9.]*[0-9](e[-+]?[0-9]+)?", key) for key in (*content, *inner)):
        return False
    outcomes = len(set(map(len, inner))) == 1 and all(map(str.isdecimal, inner))
    return not (
        outcomes and all(float(own or 0) % 1 == 0 for row in content.values() for own in row.values())
    )


def _is_split(content: dict[str, Any]) -> bool:
    labels, rows = content.get("columns"), content.get("data")
    if not (isinstance(labels, list) and isinstance(rows, list) and rows):
        return False
    return all(isinstance(row, list) and len(row) == len(labels) for row in rows)


def _from_split(content: dict[str, Any]) -> dict[str, Any]:
    labels, rows, index = content["columns"], content["data"], content.get("index")
    others = {key: item for key, item in content.items() if key not in ("columns", "data", "index")}
    if not all(isinstance(label, int | float) for label in labels):
        return others | dict(zip(map(str, labels), map(list, zip(*rows, strict=True)), strict=True))
    # A matrix under its coordinates. pandas does not write which of them is the time.
    down = Variable(("index",), np.array(range(len(rows)) if index is None else index))
    along = Variable(("columns",), np.array(labels))
    dims = Dimension("index", down if down.is_numeric else None), Dimension("columns", along)
    matrix = Variable((BARE_NAME,), np.array(rows, float), dims)
    return others | {"index": down, "columns": along, BARE_NAME: matrix}
