"""Laws by name, as the command line gives them: ``domain_wall(P=3)``."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import sympy as sp

from symhydro.algebra.parser import as_expression, split_list
from symhydro.algebra.scope import Scope
from symhydro.support.errors import InputError, listing, unknown
from symhydro.theory.comparison.inference import Inference, infer
from symhydro.theory.laws.fermi_gas import hydrodynamics
from symhydro.theory.laws.magnons import long_range_magnon, magnon
from symhydro.theory.laws.walls import domain_wall, infer_wall

LAWS: dict[str, Callable[..., Any]] = {
    law.__name__: law for law in (domain_wall, hydrodynamics, magnon, long_range_magnon)
}
_CALL = re.compile(r"\s*(?P<name>\w+)\s*(?:\((?P<bracketed>.*)\)|:(?P<listed>.*))?\s*")


def read_law(text: str) -> object:
    """The named law, or the text itself if it is an equation."""
    call = _CALL.fullmatch(text)
    if not call or re.fullmatch(r"D[txyz]+|.+_[txyz]+", call["name"]):
        return text
    if call["name"] not in LAWS:
        raise unknown("law", call["name"], LAWS)
    law = LAWS[call["name"]]
    positional, named = [], {}
    for part in split_list(call["bracketed"] or call["listed"] or ""):
        name, _, value = part.rpartition("=")
        if name:
            named[name.strip()] = _argument(value)
        else:
            positional.append(_argument(value))
    signature = inspect.signature(law)
    try:
        signature.bind(*positional, **named)
    except TypeError as error:
        raise InputError(
            f"cannot read {text!r}: {error}.\nIts arguments are {listing(signature.parameters)}."
        ) from None
    return law(*positional, **named)


def infer_law(found: object, law: object, tolerance: float) -> Inference:
    """As `infer`, and with Δ too for the wall's law."""
    return (
        infer_wall(found, tolerance=tolerance)
        if law == domain_wall()
        else infer(found, law, tolerance=tolerance)
    )


def _argument(text: str) -> int | sp.Expr:
    value = as_expression(text.strip(" \"'"), Scope(free=True))
    return int(value) if value.is_Integer else value
