"""What holds for each field at each end of an axis, read from the user's words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any, TypeAlias

import sympy as sp

from symhydro.algebra.fields import Jet, as_jet, jet_expression
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.scope import NUMBERS, Scope
from symhydro.algebra.text import to_text
from symhydro.solver.formulas import read_formula
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.names import AXES

KINDS = ("periodic", "fixed", "no_flux", "zero", "data", "free")
OneEnd: TypeAlias = str | complex | sp.Basic
BothEnds: TypeAlias = OneEnd | Sequence[OneEnd]
Boundary: TypeAlias = BothEnds | Mapping[str, BothEnds]


@dataclass(frozen=True)
class End:
    """A free end may have ``conditions``: the value of a derivative across it, by its order."""

    kind: str
    conditions: Mapping[int, sp.Expr] = field(default_factory=dict)


Pair: TypeAlias = tuple[End, End]


def by_axis(boundary: Boundary, axes: Sequence[str]) -> dict[str, Sequence[Any]]:
    """What was given for the lower and the upper end of each space axis."""
    example = 'as in boundary={"x": ("u = 1", "no_flux")}'
    if not isinstance(boundary, Mapping):
        if isinstance(boundary, list | tuple) and len(axes) > 1:
            raise InputError(f"a pair of ends belongs to one axis. Name it, {example}.")
        boundary = dict.fromkeys(axes, boundary)
    if stray := [name for name in boundary if name not in axes]:
        raise InputError(f"the boundary names {stray[0]!r}, which is no space axis. Go by axis, {example}.")
    given = {name: boundary.get(name, "auto") for name in axes}
    pairs = {name: own if isinstance(own, list | tuple) else (own, own) for name, own in given.items()}
    if any(len(pair) != 2 for pair in pairs.values()):
        raise InputError(f"an axis has two ends. Give one condition for both, or a pair, {example}.")
    return dict(pairs)


def read_end(given: Any, axis: int, scope: Scope) -> dict[str, End]:
    """For each field. A kind, among the equations, holds for the fields that they leave out."""
    kinds, conditions = [], {name: dict[int, sp.Expr]() for name in scope.fields}
    for part in filter(str.strip, given.split(";")) if isinstance(given, str) else [given]:
        word = part.strip().lower().replace("-", "_") if isinstance(part, str) else ""
        if word in ("auto", *KINDS):
            kinds.append(word)
            continue
        if not _is_formula(part, scope):
            raise unknown("boundary", part, ["auto", *KINDS, 'a value, or an equation such as "u_x = 1"'])
        jet, value = _solved(_residual(part, scope), axis)
        if jet.orders[axis] in conditions[jet.field]:
            raise InputError(f"an end has two conditions on {jet.name}. Keep one.")
        conditions[jet.field][jet.orders[axis]] = value
    if len(kinds) > 1 or not (kinds or any(conditions.values())):
        raise InputError(f"cannot read the end {given!r}. Give one of {listing(KINDS)}, or equations.")
    return {name: End("free", own) if own else End([*kinds, "free"][0]) for name, own in conditions.items()}


def _is_formula(part: object, scope: Scope) -> bool:
    """Mere words are the name of a kind, unless they are known, as t and a - b are."""
    if not isinstance(part, str):
        return isinstance(part, Number | sp.Basic)
    words = re.findall(r"\w+", part) if re.fullmatch(r"\s*[A-Za-z][A-Za-z_ -]*", part) else []
    return all(scope.declared(word) is not None or word in NUMBERS for word in words)


def _residual(part: Any, scope: Scope) -> sp.Expr:
    """An equation, or the value of the only field, as an expression that vanishes."""
    sides = (
        re.split("==?", part) if isinstance(part, str) else part.args if isinstance(part, sp.Eq) else [part]
    )
    if len(sides) == 2:
        return read_formula(sides[0], scope) - read_formula(sides[1], scope)
    if len(sides) > 2 or len(scope.fields) > 1:
        raise InputError(
            f"cannot tell what {part!r} sets at an end. Write equations with ';' between them, "
            f'as in "{scope.fields[0]} = 1".'
        )
    return jet_expression(Jet(scope.fields[0], scope.orders(""))) - read_formula(part, scope)


def _solved(residual: sp.Expr, axis: int) -> tuple[Jet, sp.Expr]:
    """The highest derivative in it, and its value. That may hold the fields, but no other derivative."""
    space = JetSpace(jet.field for node in residual.atoms(sp.Function) if (jet := as_jet(node)))
    jets = space.jets(lowered := space.lower(residual))
    top = max(jets, key=lambda symbol: sum(jets[symbol].orders), default=None)
    if top is not None and not (slope := lowered.diff(top)).has(top) and slope != 0:
        jet, others = jets[top], [own for symbol, own in jets.items() if symbol != top]
        across = sum(jet.orders) == jet.orders[axis] and not any(own.shift for own in jets.values())
        if across and not any(any(own.orders) or not any(jet.orders) for own in others):
            return jet, space.lift(-lowered.xreplace({top: sp.S.Zero}) / slope)
    name = AXES[axis]
    raise InputError(
        f"{to_text(residual)} = 0 cannot hold at an end of {name}. Give a field's value, as in u = sin(t), "
        f"or one derivative along {name} in terms of the fields, as in u_{name} = -2*u."
    )


def check_count(name: str, axis: str, order: int, highest: int, ends: Pair) -> None:
    """An equation of some ``order`` in its own field takes as many conditions, shared evenly by the ends.

    Where other equations reach a ``highest`` derivative of that field, it may take more.
    """
    counts = [len(end.conditions) for end in ends if end.kind == "free"]
    least, most = order // 2, max((highest + 1) // 2, 1)
    odd_one_out = order > 1 and len(counts) == 2 and not order <= sum(counts) <= highest
    if odd_one_out or any(not least <= count <= most for count in counts):
        wanted = f"{least} at each end" if least == most else f"{most} at one end and {least} at the other"
        raise InputError(
            f"the ends of {axis} have the wrong number of conditions on {name}. Its derivatives reach the "
            f"order {highest}, which takes {wanted}.\n"
            f'Put ";" between them, as in "{name} = 0; {name}_{axis} = 0".'
        )
    if any(n >= max(highest, 1) for end in ends for n in end.conditions):
        raise InputError(
            f"an end of {axis} sets a derivative of {name} that is not below the order {highest} of the "
            "equation. Set a lower one."
        )


def described(ends: Mapping[str, Pair], axis: str) -> str:
    """The kind, if all have the same, and else each end in words that `read_end` takes."""

    def words(side: int) -> str:
        kinds = [pair[side].kind for pair in ends.values() if not pair[side].conditions]
        equations = [
            f"{name}{'_' * bool(order)}{axis * order} = {to_text(value)}"
            for name, pair in ends.items()
            for order, value in pair[side].conditions.items()
        ]
        return "; ".join([*equations, *kinds[:1]])

    return " | ".join(dict.fromkeys(map(words, (0, 1))))
