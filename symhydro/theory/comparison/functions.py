"""The unknown functions of a law, read off an equation."""

import sympy as sp

from symhydro.algebra.jets import JetSpace
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import stem_and_order, unknowns_in
from symhydro.support.errors import InputError
from symhydro.theory.comparison.alignment import Aligned


def functions_of(sides: Aligned) -> dict[str, sp.Lambda]:
    """Each takes the terms that are its cofactor times a function of its argument, less the law's own."""
    space, shapes = sides.space, dict[str, sp.Lambda]()
    for jet in (own for own in sides.expected if own in sides.found):
        law, found = (sp.Add.make_args(space.expand(side[jet])) for side in (sides.expected, sides.found))
        plain = [own for own in law if not unknowns_in(own)]
        for call in sorted(unknowns_in(*law), key=lambda own: stem_and_order(own.name)[1]):
            stem, order = stem_and_order(call.name)
            if stem not in shapes:
                cofactor = sp.Add(*(own / call for own in law if own.has(call)))
                shapes[stem] = _shape(call, order, cofactor, found, plain, space)
    return shapes


def _shape(
    call: sp.Expr,
    order: int,
    cofactor: sp.Expr,
    found: tuple[sp.Expr, ...],
    plain: list[sp.Expr],
    space: JetSpace,
) -> sp.Lambda:
    s, (argument,) = sp.Dummy("s", real=True), call.args
    first = cofactor.as_ordered_terms()[0]
    variables = {
        *space.jets(sp.Add(*found, *plain, call, cofactor)),
        *map(space.coordinate, range(4)),
        *argument.free_symbols,
    }
    if unknowns_in(cofactor) or first.free_symbols - variables:
        raise InputError(
            f"{to_text(space.lift(call))} shares its term with another function or a symbol, "
            "so it is not fixed. Leave that factor out."
        )
    # An argument such as u·conj(u) is put in by solving it for one of its factors.
    factor = next((own for own in sp.Mul.make_args(argument) if own in variables), None)
    to_argument = (
        {argument: s}
        if factor is None
        else {factor: s * factor / argument, sp.conjugate(factor): sp.conjugate(factor)}
    )
    to_argument |= {factor: s} if factor == argument else {}

    def share(products: tuple[sp.Expr, ...] | list[sp.Expr]) -> list[sp.Expr]:
        ratios = ((own / first).xreplace(to_argument) for own in products)
        return [own for own in ratios if not own.free_symbols & variables]

    # A term of the law with a free coefficient keeps its own share.
    kept = {own.as_independent(s, as_Add=False)[1] for own in share(plain) if own.free_symbols - {s}}
    parts = [*share(found), *(-own for own in share(plain) if not own.free_symbols - {s})]
    body = sp.Add(*(own for own in parts if own.as_independent(s, as_Add=False)[1] not in kept))
    for _ in range(order):
        if (body := closed_primitive(body, s)) is None:
            raise InputError(
                f"no primitive of {call.name} was found. Name the derivative as a function of its own."
            )
    return sp.Lambda(s, body)
