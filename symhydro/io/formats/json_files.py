"""JSON: nested lists and objects, lines of records, and the layouts that pandas and xarray write."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import BARE_NAME, Contents, plain_attributes
from symhydro.io.conventions import described, link_scales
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
        if {"dims", "coords"} <= content.keys():
            return _from_xarray(content)
        content = _from_pandas(content)
    return contents_of(content)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads(
        "[" + "\n".join(line and f"{line}," for line in map(str.strip, text.split("\n"))).rstrip(",\n") + "]"
    )


def _from_xarray(content: dict[str, Any]) -> Contents:
    contents = Contents(attrs=plain_attributes(content.get("attrs", {}).items()))
    arrays = content.get("data_vars") or {content.get("name") or BARE_NAME: content}
    for name, stored in {**content["coords"], **arrays}.items():
        values = np.array(stored["data"])
        values = values.astype(float) if values.dtype == object else values
        contents.add(described((name,), values, stored["dims"], stored.get("attrs", {})))
    return link_scales(contents)


def _from_pandas(content: dict[str, Any]) -> Any:
    """The layouts "table", "split" and "columns" as plain columns. Anything else stays as it is."""
    if content.keys() == {"schema", "data"}:
        return content["data"]
    if content.keys() - {"index"} == {"columns", "data"}:
        return dict(
            zip(map(str, content["columns"]), map(list, zip(*content["data"], strict=True)), strict=True)
        )
    columns = list(content.values())
    if len(columns) > 1 and all(
        isinstance(own, dict) and own and own.keys() == columns[0].keys() for own in columns
    ):
        flat = not any(isinstance(cell, list | dict) for own in columns for cell in own.values())
        if flat and all(map(str.isdecimal, columns[0])) and not any(key[:1].isdecimal() for key in content):
            return {name: list(own.values()) for name, own in content.items()}
    return content
