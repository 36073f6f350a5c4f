"""Sets of values in a grammar: ``3``, ``[0, 1, 3]``, ``"0..5"`` or a Python ``range``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import sympy as sp

from symhydro.algebra.limits import MAX_TERMS
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_text
from symhydro.support.errors import InputError, unknown

Values: TypeAlias = int | float | str | Iterable[int | float | str | sp.Expr]
_RANGE = re.compile(r"\s*(-?[0-9]{1,18})\s*\.\.\s*(-?[0-9]{1,18})\s*")


def read_values(values: object, where: str) -> list[sp.Expr]:
    if isinstance(values, str) and (match := _RANGE.fullmatch(values)):
        values = range(int(match[1]), int(match[2]) + 1)
    if isinstance(values, range) and len(values) > MAX_TERMS:
        raise InputError(
            f"{where} has {len(values):,} values, and the limit is {MAX_TERMS:,} terms. Narrow the range."
        )
    many = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    numbers = [_number(value, where) for value in (values if many else [values])]  # type: ignore[attr-defined]
    if not numbers:
        raise InputError(f'{where} is empty. Give a list, or a range from low to high such as "0..5".')
    return list(dict.fromkeys(numbers))


def per_field(values: object, fields: Sequence[str], where: str) -> dict[str, list[sp.Expr]]:
    """One set for every field, or a table of sets; a field left out of the table gets {0}."""
    if not isinstance(values, Mapping):
        return dict.fromkeys(fields, read_values(values, where))
    for name in values:
        if name not in fields:
            raise unknown("field", name, fields, where)
    return {name: read_values(values.get(name, 0), f"{where}.{name}") for name in fields}


def plain(value: object) -> object:
    """As JSON holds it: lists for sets of values, and text for SymPy."""
    if isinstance(value, sp.Basic):
        return to_text(value, digits=None)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [plain(item) for item in value]
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return value


def _number(value: object, where: str) -> sp.Expr:
    if isinstance(value, Real) and not isinstance(value, bool | sp.Expr):
        whole = isinstance(value, Integral) or float(value).is_integer()
        value = int(float(value)) if whole else float(value)
    try:
        return as_expression(value, Scope(dimensions=-1))
    except InputError:
        raise InputError(
            f'{where} holds {value!r}. Give a number, a list of numbers, or a range such as "0..5".'
        ) from None
