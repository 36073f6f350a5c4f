"""Mathematica's lists, as Put and Export write them. They are cut into cells, and never evaluated."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.io.contents import Contents
from symhydro.io.headings import CELL_END
from symhydro.io.nests import contents_of
from symhydro.io.numbers import joined_cells, read_cells
from symhydro.io.request import Request
from symhydro.io.sheet import Batch, Sheet, parse_table
from symhydro.support.encoding import decode_text
from symhydro.support.errors import InputError
from symhydro.support.memory import check_fits

_START = re.compile(r'\s*(?:\(\*|<\||(?:\w+ = )?"?\{\s*(?:[-{0-9.]|Indeterminate|"[^"]*"\s*[,}]))')
_TOKEN = re.compile(r'[{}]|"[^"{}]*"|(?:[^{},"\[\s]|[ \t]|\[[^\]]*\])+')
_MAX_DEPTH = 5


def is_list(start: bytes) -> bool:
    return bool(_START.match(decode_text(start)))


def read_list(path: Path, request: Request) -> Sheet | Contents:
    check_fits(path.name, (path.stat().st_size,))
    text = re.sub(r'(?s)\(\*.*?\*\)|\\\r?\n\s*|"(?=\{)|(?<=\})"', "", decode_text(path.read_bytes()))
    text = " ".join(text.replace("<|", "").replace("|>", "").split())
    # As Save writes them, or as the keys of an Association.
    if len(parts := re.split(r'"?(\w+)"? (?:=|->) ', text)) > 1:
        return contents_of(
            {name: _numbers(_cells(own)) for name, own in zip(parts[1::2], parts[2::2], strict=True)}
        )
    cells = _cells(text)
    # Table[{t, x, u}, {t, ...}, {x, ...}] holds a row for each point.
    if (
        cells.ndim > 2
        and cells.shape[-1] >= cells.ndim
        and (cells[0, ..., :2] == cells[0].flat[0]).all(0).any()
    ):
        cells = cells.reshape(-1, cells.shape[-1])
    if cells.ndim == 2:
        rows = [CELL_END.join(row) for row in cells.tolist()]
        return parse_table(lambda: [Batch(range(1, len(rows) + 1), rows)], request)
    return contents_of(_numbers(cells))


def _cells(text: str) -> np.ndarray:
    cells = np.squeeze(np.array(_nested(text.strip(" ;")), object))
    if not all(isinstance(own, str) for own in cells.flat):
        raise InputError("its lists differ in length. Export one rectangular table.")
    return cells


def _numbers(cells: np.ndarray) -> np.ndarray:
    if (values := read_cells(cells.ravel().tolist(), ".")).dtype == object:
        word = next(own for own in values if isinstance(own, str))
        raise InputError(f"it holds {word[:40]!r}, which is no number. Apply N, and export it again.")
    return values.reshape(cells.shape)


def _nested(text: str) -> list[Any]:
    open_lists: list[list[Any]] = [[]]
    for token in filter(None, map(str.strip, _TOKEN.findall(text))):
        if token == "{":
            open_lists.append([])
        elif token == "}" and len(open_lists) > 1:
            open_lists[-2].append(open_lists.pop())
        else:
            open_lists[-1].append(joined_cells(token.strip('"')))
        if len(open_lists) > _MAX_DEPTH + 1:
            raise InputError("its lists are nested too deeply. Export one rectangular table.")
    if len(open_lists) > 1:
        raise EOFError("a brace is not closed")
    return open_lists[0]
