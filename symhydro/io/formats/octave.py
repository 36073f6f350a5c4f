"""Octave's own text format, in which `save` writes unless it is told otherwise."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import Contents
from symhydro.io.nests import contents_of
from symhydro.io.numbers import joined_cells, read_cells
from symhydro.support.encoding import decode_text
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits


def read_workspace(path: Path) -> Contents | None:
    """None for one plain matrix, which is a table like any other."""
    check_fits(path.name, (path.stat().st_size,))
    _, *parts = re.split(r"(?m)^# name: (.*?)\s*$", decode_text(path.read_bytes()))
    if len(parts) <= 2 and not any("# ndims:" in own for own in parts):
        return None
    return contents_of({name: _value(name, text) for name, text in zip(parts[::2], parts[1::2], strict=True)})


def _value(name: str, text: str) -> Any:
    facts = dict(re.findall(r"(?m)^# (\w+): (.*?)\s*$", text))
    kind, body = facts.get("type", ""), re.sub(r"(?m)^#.*", "", text)
    if kind.endswith("string"):
        return body.strip()
    if not re.fullmatch(
        r"(global )?((float|complex|bool|u?int\d+) )*(matrix|scalar|bool|(double_)?range)", kind
    ):
        raise InputError(f"{name!r} is a {kind} in Octave's text format. Save the file with save -v7.")
    values = read_cells(joined_cells(body).split(), ".")
    if kind.endswith("range"):
        first, last, step = values
        check_fits(name, (count := int((last - first) / step + 1e-9) + 1,))
        return first + step * np.arange(count)
    if rank := int(facts.get("ndims", 0)):
        return values[rank:].reshape(values[:rank].real.astype(int), order="F").squeeze()
    return values.reshape(int(facts.get("rows", 1)), int(facts.get("columns", 1))).squeeze()
