"""Values for the symbols of a result, which users know by their names."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, Self

import sympy as sp

from symhydro.algebra.equations import equation
from symhydro.algebra.fields import field_names, space_dimensions
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.support.errors import InputError


def replaced(expr: sp.Basic, *args: object) -> sp.Basic:
    """As ``expr.subs(*args)``. A symbol is matched by its name alone, and text is parsed."""
    if isinstance(expr, sp.Eq):
        return equation(*(replaced(side, *args) for side in expr.args))
    for old, new in pairs_in(args):
        symbols = {symbol.name: symbol for symbol in expr.free_symbols}
        known = tuple(field_names(expr)), space_dimensions(expr)
        scope = Scope(*known, constants=symbols, free=True, unknown_functions=True, symbolic=True)
        old, new = (own if isinstance(own, sp.Basic) else as_expression(own, scope) for own in (old, new))
        expr = expr.subs(symbols.get(old.name, old) if old.is_Symbol else old, new)
    return expr


def pairs_in(args: tuple[Any, ...]) -> list[tuple[Any, Any]]:
    given = [args] if len(args) == 2 else args[0] if len(args) == 1 else None
    if isinstance(given, Mapping):
        return list(given.items())
    pairs: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [()]
    if not all(isinstance(own, list | tuple) and len(own) == 2 for own in pairs):
        raise InputError('subs takes a name and a value, as in subs("g", 2), or a mapping such as {"g": 2}.')
    return pairs


class Replaceable:
    """For a dataclass that holds expressions."""

    def subs(self, *args: object) -> Self:
        """Put in values for symbols.

        Args:
            args: A name and its value, a mapping, or a list of pairs, as for SymPy's ``subs``.

        Returns:
            A copy, with those values in each of its expressions.
        """
        pairs_in(args)
        held = {own.name: getattr(self, own.name) for own in fields(self) if own.init}  # type: ignore[arg-type]
        return replace(self, **{name: _throughout(value, args) for name, value in held.items()})  # type: ignore[type-var]


def _throughout(value: Any, args: tuple[object, ...]) -> Any:
    if isinstance(value, sp.Basic):
        return replaced(value, *args)
    if isinstance(value, Replaceable):
        return value.subs(*args)
    if isinstance(value, dict):
        return {_throughout(key, args): _throughout(own, args) for key, own in value.items()}
    return type(value)(_throughout(own, args) for own in value) if type(value) in (list, tuple) else value
