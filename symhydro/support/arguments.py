"""Checks of the numbers that callers give. NumPy's scalars count as Python's, and True is no number."""

import json
from collections.abc import Mapping
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

from symhydro.support.errors import InputError


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_real(value: Any) -> bool:
    """And finite."""
    return isinstance(value, Real) and not isinstance(value, bool) and isfinite(value)


def check_whole(name: str, value: Any, low: int = 1, high: float = inf) -> None:
    if not (is_whole(value) and low <= value <= high):
        limits = f"of at least {low}" if high == inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a whole number {limits}, not {value!r}.")


def check_real(**values: object) -> None:
    for name, value in values.items():
        if not is_real(value):
            raise InputError(f"{name} must be a finite real number, not {value!r}.")


def check_positive(**values: Any) -> None:
    for name, value in values.items():
        if not (is_real(value) and value > 0):
            raise InputError(f"{name} must be a positive number, not {value!r}.")


def check_amount(name: str, value: Any) -> None:
    """None and infinity both stand for no limit."""
    if value is not None and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"{name} must be a number of at least 0, not {value!r}.")


def check_share(name: str, value: Any, example: float, *, zero: bool = False, one: bool = False) -> None:
    """Between 0 and 1. The flags allow the ends."""
    if not (is_real(value) and (0 < value < 1 or (zero and value == 0) or (one and value == 1))):
        raise InputError(f"the {name} is {value!r}. Give a share from 0 to 1, such as {example:g}.")


def as_json(content: Any) -> str:
    """JSON has no infinity and no NaN, so they are null."""
    return json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None), indent=2)


def native(value: Any) -> Any:
    """With Python's numbers and lists for NumPy's, so that JSON can hold it."""
    if isinstance(value, Mapping):
        return {native(key): native(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [native(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
