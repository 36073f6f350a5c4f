"""Formulas that users give for a start or for an end, as values on the grid."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from symhydro.algebra.fields import COORDINATES, parameters, q
from symhydro.algebra.momenta import PhaseSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_text
from symhydro.data.companions import read_inputs
from symhydro.data.values import numeric_array
from symhydro.support.errors import InputError, listing
from symhydro.support.language import naming


def scope_of(
    fields: Sequence[str], dimensions: int, known: Mapping[str, float], momenta: Sequence[str] = ()
) -> Scope:
    """The last of the ``dimensions`` go by the names of the ``momenta``."""
    constants = {name: sp.Float(value) for name, value in known.items()}
    constants |= zip(momenta, PhaseSpace(dimensions - len(momenta), tuple(momenta)).places, strict=True)
    return Scope(tuple(fields), dimensions, constants, free=True, symbolic=True)


def read_formula(source: object, scope: Scope) -> sp.Expr:
    formula = as_expression(source, scope)
    if stray := parameters(formula):
        how = naming("parameters", "parameter", {stray[0].name: "1"}).replace('"1"', "1")
        raise InputError(f"{to_text(formula)} has no value for {listing(stray)}. Give one, as with {how}.")
    if formula.has(q, sp.Integral) or {s.name for s in formula.free_symbols} - set(scope.axes):
        raise InputError(f"{to_text(formula)} is no formula in {listing(scope.axes)}. Write it in those.")
    return formula


def as_function(arguments: Sequence[sp.Expr], formula: sp.Expr) -> Callable[..., np.ndarray]:
    return sp.lambdify(arguments, formula, ["scipy", "numpy"], dummify=True, docstring_limit=0)


def starting_values(
    name: str, given: object, grids: Mapping[str, np.ndarray], known: Mapping[str, float]
) -> np.ndarray:
    """On the grid, at the first time, from a formula, a function of the axes, a number or an array."""
    grids = {**grids, "t": grids["t"][:1]}
    shape = tuple(map(len, grids.values()))[1:]
    momenta = [axis for axis in grids if axis not in COORDINATES]
    if isinstance(given, str | sp.Basic):
        formula = read_formula(given, scope_of((), len(shape), known, momenta))
        function = as_function(list(COORDINATES.values())[: len(grids)], formula)
        with np.errstate(all="ignore"):
            values = function(*np.meshgrid(*grids.values(), indexing="ij")) + np.zeros((1, *shape))
    elif callable(given):
        values = read_inputs({name: given}, grids, list(grids))[name] + np.zeros((1, *shape))
    else:
        values = np.asarray(numeric_array(given, f"the initial {name}"))[None]
        if values.shape[1:] not in ((), shape, shape[: len(shape) - len(momenta)]):
            raise InputError(f"the initial {name} has shape {values.shape[1:]}, and the grid {shape}.")
        values = values.reshape(*values.shape, *[1] * (len(grids) - values.ndim))
    first = np.broadcast_to(values[0], shape)
    for place in np.argwhere(~np.isfinite(first))[:1]:
        where = listing(f"{a} = {grids[a][i]:g}" for a, i in zip(list(grids)[1:], place, strict=True))
        raise InputError(f"the initial {name} has no finite value at {where}. Move the grid, or give one.")
    return first
