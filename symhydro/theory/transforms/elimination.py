"""The law without one of its fields, by differential elimination.

Each equation is solved for its highest derivative of that field, and reduces the others. Where none can,
two are differentiated to a common derivative, and subtracted.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations

import sympy as sp

from symhydro.algebra.equations import equation, read_systems
from symhydro.algebra.fields import Jet, is_nonlocal
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.limits import MAX_PRODUCTS, product_count
from symhydro.algebra.simplification import factored
from symhydro.algebra.solved_form import Undecidable, known_jets, solve_for_leading
from symhydro.algebra.zero import vanishes
from symhydro.support.errors import InputError, listing, unknown
from symhydro.theory.transforms.substitution import in_solved_form
from symhydro.theory.transforms.trial import with_fields

# Each takes a derivative out of one equation. A law that needs more is too long to read.
_MOST_STEPS = 60


def eliminate(
    system: object, names: str | Iterable[str], *, fields: Iterable[str] | None = None
) -> list[sp.Eq]:
    """Find the law that the other fields obey without this one. It is exact, and of a higher order.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them. An equation may have no time derivative,
            as ``j = -D*n_x`` has none.
        names: The field to remove, a vector such as ``"j"`` for jx and jy, or a list of them.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A list of equations, with one fewer for each field that is removed. Constraints on the start, such as
        that on div E in Maxwell's equations, are left out.

    >>> import symhydro as sh
    >>> sh.to_text(sh.theory.eliminate("n_t = -j_x; tau*j_t = -j - D*n_x", "j")[0])
    'n_tt = -n_t/tau + D*n_xx/tau'
    """
    reading = read_systems(system, fields=fields)
    scope, space = reading.scope, JetSpace(reading.complex_fields)
    given = [names] if isinstance(names, str) else list(map(str, names))
    gone = list(dict.fromkeys(part for name in given for part in scope.vector_parts(name) or [name]))
    for name in set(gone) - set(scope.fields):
        raise unknown("field", name, scope.fields)
    rests = [space.normal_form(own.lhs - own.rhs) for own in reading.systems[0]]
    if not 0 < len(gone) < min(len(rests), len(scope.fields)):
        raise InputError(
            f"nothing is left of {len(rests)} equations without {listing(gone) or 'any field'}. "
            "Give the whole system, and name fewer fields than it has."
        )
    holding = [own for own in rests if _jets_of(gone, own, space)]
    free, wanted = [own for own in rests if own not in holding], len(rests) - len(gone)
    nonlocal_ = any(is_nonlocal(space.lift(own)) for own in holding)
    found = _by_commuting(holding, gone, space) if nonlocal_ else _by_reduction(holding, gone, space)
    # In more dimensions, some consequences only constrain the start, as that on div E does.
    while len(free) < wanted and (rest := next(found, None)) is not None:
        free += [rest] * (_evolving([*free, rest], space) > _evolving(free, space))
    if len(free) < wanted:
        raise Undecidable(
            f"{listing(gone)} could not be eliminated: no equation that is linear in it is left, or it acts "
            "through a non-local term that varies.\nLinearise the system first, or take its gradient_series."
        )
    return in_solved_form(free, space)


def _evolving(rests: Sequence[sp.Expr], space: JetSpace) -> int:
    """The number of fields for which they give a time derivative."""
    timed = (own for own in rests if any(jet.orders[0] for jet in space.jets(own).values()))
    try:
        solved = solve_for_leading([equation(space.lift(own), sp.S.Zero) for own in timed], space)
    except InputError:
        return 0
    return len({jet.field for jet in solved if not any(jet.orders[1:])})


def _jets_of(names: Collection[str], expr: sp.Expr, space: JetSpace) -> dict[sp.Symbol, Jet]:
    return {symbol: jet for symbol, jet in space.jets(expr).items() if jet.field in names}


def _rank(jet: Jet) -> tuple[object, ...]:
    return sum(jet.orders), jet.orders, jet.field


def _by_reduction(rests: Sequence[sp.Expr], gone: Collection[str], space: JetSpace) -> Iterator[sp.Expr]:
    """The consequences that are free of those fields."""
    pending, solved, crossed = list(rests), dict[Jet, sp.Expr](), set[tuple[Jet, Jet]]()
    for _ in range(_MOST_STEPS):
        if not pending and not (pending := _crossed(solved, crossed, space)):
            return
        pending.sort(key=lambda own: sorted(map(_rank, _jets_of(gone, own, space).values()), reverse=True))
        if product_count(rest := pending.pop(0)) > MAX_PRODUCTS:
            return
        if values := known_jets(rest, solved, space):
            pending.append(rest.xreplace(values))
        elif vanishes(rest := space.expand(sp.numer(factored(rest)))):
            continue
        elif not (jets := _jets_of(gone, rest, space)):
            yield rest
        else:
            top = max(jets, key=lambda own: _rank(jets[own]))
            if (slope := rest.diff(top)).has(top):
                continue
            new = {jets[top]: space.expand(-rest.xreplace({top: 0}) / slope)}
            # Those that the new one reduces are taken up again.
            for jet in [own for own in solved if known_jets(space.symbol(own), new, space)]:
                pending.append(space.symbol(jet) - solved.pop(jet))
            solved |= new


def _crossed(solved: dict[Jet, sp.Expr], done: set[tuple[Jet, Jet]], space: JetSpace) -> list[sp.Expr]:
    """Two values of one derivative, from a pair that has not been tried."""
    for pair in combinations(sorted(solved, key=_rank), 2):
        if pair[0].field == pair[1].field and pair not in done:
            done.add(pair)
            common = space.symbol(Jet(pair[0].field, tuple(map(max, pair[0].orders, pair[1].orders))))
            one, other = (known_jets(common, {jet: solved[jet]}, space)[common] for jet in pair)
            return [one - other]
    return []


def _by_commuting(rests: Sequence[sp.Expr], gone: Sequence[str], space: JetSpace) -> Iterator[sp.Expr]:
    """A w + F = 0 and B w + G = 0 give B F = A G, if the operators have constant coefficients."""
    for name in gone:
        holding = [own for own in rests if _jets_of([name], own, space)]
        operators = [own - own.xreplace(dict.fromkeys(_jets_of([name], own, space), 0)) for own in holding]
        slopes = sp.Tuple(*(own.diff(s) for own in operators for s in _jets_of([name], own, space)))
        if space.jets(slopes) or slopes.has(*map(space.coordinate, range(4)), sp.Derivative) or not holding:
            return
        (a, f), *others = ((own, whole - own) for own, whole in zip(operators, holding, strict=True))
        rests = [own for own in rests if own not in holding]
        rests += [
            space.expand(with_fields(b, {name: f}, space) - with_fields(a, {name: g}, space))
            for b, g in others
        ]
    yield from rests
