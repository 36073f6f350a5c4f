"""The shape that each key of a grammar must have."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sympy as sp

from symhydro.algebra.fields import AXES, parameters, q, time_order
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.terms import varies
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import ARGUMENT, unknowns_in, with_function
from symhydro.algebra.vectors import components
from symhydro.support.arguments import check_whole, is_real
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.names import check_field_names, check_momenta, check_name

_BUILT_IN = ("P", "T", "Px", "Py", "Pz")
_TRAITS = ("complex", "distribution")
_LIST = (list, tuple)
_SHAPES: dict[str, tuple[Any, str]] = {
    "fields": ((*_LIST, Mapping), '["u"], or a table such as { v = { P = -1, T = -1 } }'),
    "families": (_LIST, '[{ term = "u^n*u_x", n = "1..5" }]'),
    "flux": (bool, "true or false"),
    "extra": (_LIST, '["u*u_x", "u_xx"]'),
    "exclude": (_LIST, '["u*u_x", "u_xx"]'),
    "constants": (Mapping, "{ x0 = 50 }"),
    "tunable": (Mapping, "{ gamma = [0, 1] }"),
    "inputs": (_LIST, '["f", "V"]'),
    "parameters": (_LIST, '["U"]'),
    "momenta": (_LIST, '["k"]'),
    "symmetries": (Mapping, "{ flip = { u = -1 } }"),
    "impose": (_LIST, '["P", "T"]'),
    "name": (str, '"my grammar"'),
    "description": (str, '"one line of text"'),
}
_WHOLE_NUMBERS = {"derivative_factors": (1, 8), "max_degree": (0, 64), "dimensions": (1, len(AXES) - 1)}


def check_integrals(terms: Sequence[sp.Expr], known: Collection[str]) -> None:
    """An integral is worked out once, as a field of the data."""
    for integral in sp.Tuple(*terms).atoms(sp.Integral):
        if unknowns_in(integral) or time_order(integral) or {*map(str, parameters(integral))} - set(known):
            raise InputError(
                "an Integral cannot hold an unknown function, a constant to tune or a time derivative.\n"
                "Put that outside it, or offer one integral for each weight."
            )


def check_unknowns(terms: Sequence[sp.Expr]) -> None:
    """Each unknown function stands in one term, which is linear in it."""
    seen: set[str] = set()
    for term, calls in ((term, calls) for term in terms if (calls := unknowns_in(term))):
        name, arguments, space = calls[0].name, calls[0].args, JetSpace()
        doubled, single = (
            space.normal_form(with_function(components(term)[0], n * sp.exp(ARGUMENT))) for n in (2, 1)
        )
        if len(calls) > 1 or name in seen or sp.expand(doubled - 2 * single) != 0:
            raise InputError(
                f"the term {to_text(term)} cannot be fitted. Give each unknown function one term that is "
                "linear in it, as in F(u)*u_x or Dx(D(u)*u_x)."
            )
        waves = any(own.has(q) for own in arguments) and arguments not in ((q,), (sp.Abs(q),))
        if waves or not all(map(varies, arguments)) or parameters(*arguments):
            raise InputError(
                f"{to_text(calls[0])} needs an argument in the fields, a coordinate, or q alone."
            )
        seen.add(name)


def check_grammar(keys: Mapping[str, Any]) -> None:
    for key, (types, example) in _SHAPES.items():
        if not isinstance(keys[key], types):
            raise InputError(f"{key} is {keys[key]!r}. Write it like: {key} = {example}")
    for key, (low, high) in _WHOLE_NUMBERS.items():
        if (key, keys[key]) != ("max_degree", None):
            check_whole(key, keys[key], low, high)

    axes = [*AXES[: keys["dimensions"] + 1], *keys["momenta"]]
    if len(axes) > len(AXES):
        raise InputError(f"the axes would be {listing(axes)}, and the limit is three beside time.")
    check_momenta(keys["momenta"], axes)
    fields = list(keys["fields"])
    check_field_names(fields)
    if isinstance(keys["fields"], Mapping):
        for name, table in keys["fields"].items():
            _check_properties(name, table)
    for key, kind in (("inputs", "known input"), ("parameters", "parameter")):
        for name in keys[key]:
            _check_unclaimed(name, kind, fields)
    for name in keys["constants"]:
        _check_unclaimed(name, "constant", fields)
    for name, limits in keys["tunable"].items():
        _check_unclaimed(name, "tunable parameter", fields)
        numbers = isinstance(limits, _LIST) and all(map(is_real, limits))
        if limits != "auto" and not (numbers and len(limits) == 2 and limits[0] < limits[1]):
            raise InputError(f'the range of {name} is {limits!r}. Write [low, high], or "auto".')
    for family in keys["families"]:
        if not isinstance(family, Mapping) or not isinstance(family.get("term"), str | sp.Expr):
            raise InputError(f'the family {family!r} has no term. Write: {{ term = "u^n", n = "1..5" }}')
        for name in family:
            _check_unclaimed(name, "family index", fields)
    for name, table in keys["symmetries"].items():
        _check_symmetry(name, table, [*fields, *axes])
    known = [*_BUILT_IN[: 2 + keys["dimensions"] * (keys["dimensions"] > 1)], *keys["symmetries"]]
    for name in keys["impose"]:
        if name not in known:
            raise unknown("symmetry", name, known, "impose")


def _check_properties(name: str, table: object) -> None:
    if not isinstance(table, Mapping):
        raise InputError(
            f"the field {name} is {table!r}. Write it like: {name} = {{ P = -1, T = -1 }}\n"
            "In a TOML file, keys of the grammar itself go above the first [table]."
        )
    for key, value in table.items():
        if key not in (*_BUILT_IN, *_TRAITS):
            raise unknown("key", key, [*_BUILT_IN, *_TRAITS], f"the field {name}")
        if key not in _TRAITS:
            _check_sign(value, f"{key} of the field {name}")
        elif not isinstance(value, bool):
            raise InputError(f"{key} must be true or false for the field {name}, not {value!r}.")


def _check_symmetry(name: str, table: object, names: list[str]) -> None:
    check_name(name, "symmetry")
    if name in (*_BUILT_IN, "term", "selected"):
        raise InputError(f"a symmetry cannot be called {name}. P and T are set with the fields.")
    if not isinstance(table, Mapping):
        raise InputError(f"the symmetry {name} is {table!r}. Write it like: {name} = {{ {names[0]} = -1 }}")
    for key, sign in table.items():
        if key not in names:
            raise unknown("field or axis", key, names, f"the symmetry {name}")
        _check_sign(sign, f"{key} in the symmetry {name}")


def _check_sign(sign: object, where: str) -> None:
    if isinstance(sign, bool) or sign not in (1, -1):
        raise InputError(f"{where} must be 1 or -1, not {sign!r}.")


def _check_unclaimed(name: str, kind: str, fields: list[str]) -> None:
    check_name(name, kind)
    if name in fields:
        raise InputError(f"the {kind} {name!r} has the name of a field ({listing(fields)}). Rename it.")
