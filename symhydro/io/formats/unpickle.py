"""Pickles that hold NumPy arrays and plain containers, read without running any of their code.

NumPy's own constructors are not safe to hand to a pickle: ``ndarray((1,), "O", buffer)`` turns
bytes into pointers. The stand-ins here only record their arguments, and arrays are built afterwards.
"""

import pickle
import re
from collections import OrderedDict
from math import prod
from typing import IO, Any

import numpy as np

from symhydro.support.errors import InputError

_MAX_DEPTH = 32


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.code = code
        self.byte_order: Any = "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.byte_order = state[1]

    def build(self) -> np.dtype:
        if not re.fullmatch(r"[biufcOSUMm][0-9]{0,6}", self.code):
            raise InputError(f"it holds an array of type {self.code!r}. Save plain arrays of numbers.")
        return np.dtype(self.code).newbyteorder(self.byte_order)


class _Array:
    def __init__(self, *_: object) -> None:
        self.state: tuple[Any, ...] = ()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.state = state[-4:]


def _from_buffer(data: bytes, dtype: _Dtype, shape: tuple[int, ...], order: str) -> _Array:
    array = _Array()
    array.state = (shape, dtype, order == "F", data)
    return array


class _Masked:
    def __init__(self, *_: object) -> None:
        self.state: tuple[Any, ...] = ()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.state = state[1:6]


def _scalar(dtype: _Dtype, data: bytes) -> _Array:
    return _from_buffer(data, dtype, (), "C")


def _latin1(text: str, _: str) -> bytes:
    return text.encode("latin1")


_NUMPY: dict[str, Any] = {
    "_reconstruct": _Array,
    "ndarray": _Array,
    "dtype": _Dtype,
    "scalar": _scalar,
    "_frombuffer": _from_buffer,
}
_NUMPY_MODULES = re.compile(r"numpy(\._?core\.(multiarray|numeric))?")
_PLAIN: dict[tuple[str, str], Any] = {
    ("collections", "OrderedDict"): OrderedDict,
    ("collections", "Counter"): dict,
    ("_codecs", "encode"): _latin1,
    ("numpy.ma.core", "_mareconstruct"): _Masked,
    **{(module, "MaskedArray"): _Array for module in ("numpy.ma", "numpy.ma.core")},
} | {(module, kind.__name__): kind for module in ("builtins", "__builtin__") for kind in (complex, set)}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        allowed = _NUMPY if _NUMPY_MODULES.fullmatch(module) else {}
        if maker := allowed.get(name) or _PLAIN.get((module, name)):
            # A fresh wrapper, since a pickle can set attributes on whatever it is handed.
            return lambda *arguments: maker(*arguments)
        raise InputError(
            f"its pickle names {module}.{name}, and loading that could run code. Only NumPy arrays and "
            "plain containers are read.\nSave the arrays again with numpy.savez."
        )


def unpickle(stream: IO[bytes]) -> Any:
    return _built(_Unpickler(stream, encoding="latin1").load(), {}, 0)


def _built(item: Any, done: dict[int, Any], depth: int) -> Any:
    """Replace the stand-ins. ``done`` keeps shared items from being built again and again."""
    if depth > _MAX_DEPTH:
        raise InputError("its containers are nested too deeply. Save a flat dict of arrays.")
    if id(item) not in done:
        if isinstance(item, dict):
            done[id(item)] = {key: _built(value, done, depth + 1) for key, value in item.items()}
        elif isinstance(item, list | tuple):
            done[id(item)] = [_built(value, done, depth + 1) for value in item]
        elif isinstance(item, _Masked):
            shape, recorded, fortran, data, mask = item.state
            parts = [(data, recorded), (mask, _Dtype("b1"))]
            values, masked = (_built(_from_buffer(*own, shape, "CF"[fortran]), {}, depth) for own in parts)
            done[id(item)] = np.where(masked, np.nan, values)
        elif isinstance(item, _Array):
            shape, recorded, fortran, data = item.state
            if (dtype := recorded.build()).kind == "O":
                values = _built(data, done, depth + 1)
                done[id(item)] = values[0] if prod(shape) == 1 else values
            else:
                flat = np.frombuffer(data.encode("latin1") if isinstance(data, str) else data, dtype)
                done[id(item)] = flat.reshape(shape, order="F" if fortran else "C")
        else:
            return item
    return done[id(item)]
