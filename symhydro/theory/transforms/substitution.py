"""New fields and new coordinates."""

from collections.abc import Iterable, Mapping, Sequence

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.equations import equation, keeps_real, read_systems
from symhydro.algebra.fields import Jet, field_names, jet_expression, parameters
from symhydro.algebra.inversion import solutions
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_moduli
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.shifts import series_in_gradients
from symhydro.algebra.simplification import cancelled, simplified
from symhydro.algebra.solved_form import Solved, Undecidable, eliminate, known_jets, solve_for_leading
from symhydro.algebra.unknowns import unprimed
from symhydro.algebra.zero import is_zero
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing
from symhydro.support.names import USUAL_FIELDS, velocities_among
from symhydro.theory.transforms.coordinates import Chart
from symhydro.theory.transforms.trial import with_fields

_MOST_STEPS = 20


def change_variables(
    system: object, relations: object, *, fields: Iterable[str] | None = None
) -> list[sp.Eq]:
    """Rewrite equations in new fields or new coordinates.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        relations: Equations such as ``"u = h_x"``, ``"rho = w_x; rho*v = -w_t"`` or ``"xi = x - c*t"``, or a
            mapping from old fields to expressions in the new ones. Two new fields for a complex one are real.
        fields: The names of the fields, old and new. Needed if the relations hold several new names and
            differentiate none.

    Returns:
        A list of equations, whose coordinates are called t and x again. One that becomes an identity is
        dropped. One that becomes a derivative of an evolution equation is integrated, with no constant.

    >>> import symhydro as sh
    >>> [sh.to_text(own) for own in sh.theory.change_variables("u_t = -u*u_x + nu*u_xx", "u = -2*nu*w_x/w")]
    ['w_t = nu*w_xx']
    """
    if isinstance(relations, Mapping):
        relations = [
            equation(sp.Symbol(str(old)), new) if isinstance(new, sp.Expr) else f"{old} = {new}"
            for old, new in relations.items()
        ]
    reading = read_systems(system, relations, fields=fields)
    old, given = reading.systems
    links, names = [own for own in given if field_names(own)], field_names(*old)
    complex_names, plain = reading.complex_fields & set(names), JetSpace()
    moves = [(plain.lower(own.lhs), plain.lower(own.rhs)) for own in given if own not in links]
    if moves:
        chart = Chart(moves, reading.scope.dimensions + 1)
        links = [equation(*(chart.in_old_coordinates(side) for side in own.args)) for own in links]
    if fields is None and (fresh := _unmarked_fields(old, links, bool(complex_names))):
        return change_variables(system, relations, fields=[*field_names(*old, *links), *fresh])
    new = sorted(set(field_names(*links)) - set(names))
    split = bool(complex_names & set(field_names(*links))) and len(new) == 2 * len(links)
    linked = complex_names & set(field_names(*links)) or any(own.has(sp.I) for own in links)
    space = JetSpace(complex_names | set(new if linked and not split else ()))
    rests = [space.lower(own.lhs - own.rhs) for own in old]
    if links:
        rests = _in_new_fields(old, links, new, space, split=split)
    return in_solved_form([chart.applied(own, space) for own in rests] if moves else rests, space)


def real_form(system: object, *, fields: Iterable[str] | None = None) -> list[sp.Eq]:
    """Split complex equations into their real and imaginary parts.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them. Its parameters count as real.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        Equations for ``u_re`` and ``u_im`` in the place of a complex field ``u``. For its density and phase,
        give ``"u = sqrt(rho)*exp(I*theta)"`` to `change_variables`.

    >>> import symhydro as sh
    >>> [sh.to_text(own) for own in sh.theory.real_form("I*u_t = -u_xx")]
    ['u_im_t = u_re_xx', 'u_re_t = -u_im_xx']
    """
    reading = read_systems(system, fields=fields)
    # A multiplier such as q = −i∂x makes a field complex too.
    odd = not all(map(keeps_real, reading.systems[0]))
    names = reading.complex_fields or (reading.scope.fields if odd else ())
    space, origin, values = JetSpace(names), (0,) * (reading.scope.dimensions + 1), {}
    for name in names:
        real, imaginary = (Jet(f"{name}_{part}", origin) for part in ("re", "im"))
        if taken := {real.field, imaginary.field} & set(reading.scope.fields):
            raise InputError(f"{listing(sorted(taken))} is a field already. Rename it.")
        values[name] = space.symbol(real) + sp.I * space.symbol(imaginary)
    rests = []
    for jet, rhs in solve_for_leading(reading.systems[0], space).items():
        rest = with_fields(space.symbol(jet) - rhs, values, space)
        rests += _parts(rest, space) if jet.field in values else [rest]
    return in_solved_form(rests, space)


def gradient_series(
    system: object, order: int = 4, *, explicit: bool = False, fields: Iterable[str] | None = None
) -> list[sp.Eq]:
    """Expand lattice shifts and Fourier multipliers in derivatives.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        order: The most space derivatives in a term.
        explicit: Also reduce a mixed derivative, such as u_txx beside u_t, by the law's own lower orders.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A list of equations. A power such as \\|q\\|^1.5 stays, and counts as so many derivatives.

    >>> import symhydro as sh
    >>> sh.to_text(sh.theory.gradient_series("u_t = u(x + 1) - 2*u + u(x - 1)")[0])
    'u_t = u_xx + u_xxxx/12'
    """
    check_whole("the order", order, 0, 12)
    reading = read_systems(system, fields=fields)
    space, rests = JetSpace(reading.complex_fields), []
    solved = solve_for_leading(reading.systems[0], space)
    for jet, series in series_in_gradients(solved, order, space, explicit=explicit).items():
        if series is None:
            raise Undecidable(
                f"no series in the gradients was found for {jet.name}. It may be singular at q = 0."
            )
        rests.append(space.symbol(jet) - series)
    return in_solved_form(rests, space)


def in_solved_form(rests: Sequence[sp.Expr], space: JetSpace) -> list[sp.Eq]:
    """One that has lost its time derivative stays as it is."""
    given = {own: equation(space.lift(own), sp.S.Zero) for own in rests if not is_zero(own)}
    still = [
        given.pop(own) for own in list(given) if not any(jet.orders[0] for jet in space.jets(own).values())
    ]
    solved = solve_for_leading(list(given.values()), space)
    tidy = {
        jet: sp.Add(*map(with_moduli, sp.Add.make_args(_cancelled(rhs, space))))
        for jet, rhs in solved.items()
    }
    return [equation(jet_expression(jet), unprimed(space.lift(rhs))) for jet, rhs in tidy.items()] + still


def _cancelled(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    if not any(own.base.is_Add and own.exp.is_negative for own in expr.atoms(sp.Pow)):
        return expr
    shorter = space.expand(cancelled(expr))
    return shorter if sp.count_ops(shorter) < sp.count_ops(expr) else expr


def _unmarked_fields(old: Sequence[sp.Eq], links: Sequence[sp.Eq], is_complex: bool) -> list[str]:
    """The new fields, if none is differentiated and so marked as one."""
    if not set(field_names(*links)) <= set(field_names(*old)):
        return []
    fresh = sorted(own.name for own in set(parameters(*links)) - set(parameters(*old)))
    counts = len(links), len(links) * (1 + is_complex)
    usual = [name for name in fresh if name in {*USUAL_FIELDS, "theta", "θ", "S"}]
    return next((own for own in (usual, fresh) if len(own) in counts), fresh if len(fresh) == 1 else [])


def _in_new_fields(
    old: Sequence[sp.Eq], links: Sequence[sp.Eq], new: Sequence[str], space: JetSpace, *, split: bool
) -> list[sp.Expr]:
    if not new:
        raise InputError(
            'every new name in the relations was read as a parameter. List the fields: fields=["u", "w"].'
        )
    conditions = [space.lower(link.lhs - link.rhs) for link in links]
    jets = {symbol: jet for symbol, jet in space.jets(*conditions).items() if jet.field not in new}
    if any(any(jet.orders) or jet.shift for jet in jets.values()):
        return _forwards(solve_for_leading(old, space), conditions, new, space)
    # Of several old fields, the one that stands alone goes, or else a velocity.
    alone, velocities = [space.lower(link.lhs) for link in links], velocities_among(field_names(*old))
    replaced = sorted(jets, key=lambda own: (own in alone, own.name in velocities, own.name))[-len(links) :]
    values = {jets[symbol].field: value for symbol, value in _solution(conditions, replaced, space).items()}
    rests = []
    for given in old:
        rest = with_fields(space.lower(given.lhs - given.rhs), values, space)
        phases = sp.Mul(
            *(own for value in values.values() for own in sp.Mul.make_args(value) if own.func is sp.exp)
        )
        if split and rest.has(sp.I) and set(field_names(given.lhs)) & space.complex_fields:
            rests += _parts(rest / phases if len(values) == 1 else rest, space)
        else:
            rests.append(_integrated(space.expand(rest), space))
    return rests


def _solution(
    conditions: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], space: JetSpace
) -> dict[sp.Symbol, sp.Expr]:
    found = solutions(conditions, unknowns)
    if len(found) != 1 or len(found[0]) < len(conditions):
        raise InputError(
            f"the relations do not give {listing(own.name for own in unknowns)} in one way.\n"
            'Write each old field in terms of the new ones, such as "u = h_x".'
        )
    return {own: found[0][own] for own in unknowns if own in found[0]}


def _parts(expr: sp.Expr, space: JetSpace) -> list[sp.Expr]:
    """The real and the imaginary part. A field under a root is positive, and q is −i∂x."""
    rooted = {
        own.base for own in expr.atoms(sp.Pow) if not own.exp.is_integer and own.base in space.jets(expr)
    }
    positive = {symbol: sp.Dummy(positive=True) for symbol in rooted}
    own = sp.expand(space.expand(expr.xreplace(positive)), power_exp=True)
    mirrored = sp.conjugate(own).xreplace({WAVENUMBER: -WAVENUMBER})
    back = {dummy: symbol for symbol, dummy in positive.items()}
    return [
        space.expand(part).xreplace(back) for part in ((own + mirrored) / 2, (own - mirrored) / (2 * sp.I))
    ]


def _forwards(
    solved: Solved, conditions: Sequence[sp.Expr], new: Sequence[str], space: JetSpace
) -> list[sp.Expr]:
    """For new fields that are given by derivatives of the old, as in u = h_x."""
    jets = space.jets(*conditions)
    definitions = _solution(conditions, [own for own, jet in jets.items() if jet.field in new], space)
    highest = [
        max(
            (own for own in space.jets(condition) if jets[own].field not in new),
            key=lambda own: jets[own].orders,
        )
        for condition in conditions
    ]
    known = {jets[symbol]: value for symbol, value in _solution(conditions, highest, space).items()}
    gone, orders = {jet.field for jet in known}, {jet.field: jet.orders[0] for jet in solved}
    rests = [space.symbol(jet) - rhs for jet, rhs in solved.items() if jet.field not in gone]
    for (symbol, value), jet in zip(definitions.items(), known, strict=True):
        in_time = (max(orders.get(jet.field, 1) - jet.orders[0], 1),)
        rests.append(
            space.differentiate(symbol, in_time)
            - eliminate(space.differentiate(value, in_time), solved, space)
        )
    for _ in range(_MOST_STEPS):
        if not (values := known_jets(sp.Tuple(*rests), known, space)):
            break
        rests = [space.expand(own.xreplace(values)) for own in rests]
    rests = [
        simplified(own) if gone & {jet.field for jet in space.jets(own).values()} else own for own in rests
    ]
    if left := sorted(gone & {jet.field for jet in space.jets(*rests).values()}):
        raise InputError(
            f"the equation for {listing(new)} still needs {listing(left)} itself. Add a relation."
        )
    return rests


def _integrated(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    """(a + b ∂x)(w_t − K) gives w_t − K, as in the transforms of Cole and Hopf, and of Miura."""
    timed = {symbol: jet for symbol, jet in space.jets(expr).items() if jet.orders[0]}
    if not any(jet.orders[1] for jet in timed.values()) or expr.has(WAVENUMBER):
        return expr
    if (quotient := _divided(expr, timed, space)) is not None:
        return quotient
    flux, rest = extract_flux(expr, 1, space, thorough=True)
    return _integrated(flux, space) if is_zero(rest) else expr


def _divided(expr: sp.Expr, timed: Mapping[sp.Symbol, Jet], space: JetSpace) -> sp.Expr | None:
    """Each step takes the highest derivative out of the remainder."""
    top = max(timed, key=lambda own: timed[own].orders)
    rate = space.symbol(timed[top].shifted(1, -1)) if timed[top].orders[1] == 1 else None
    if rate is None or set(timed) - {rate, top} or (slope := expr.diff(top)).has(*timed):
        return None
    value = sp.S.Zero
    for _ in range(_MOST_STEPS):
        rest = space.expand(expr.xreplace({rate: value, top: space.total_derivative(value, 1)}))
        if is_zero(rest):
            return rate - value
        jets = space.jets(rest)
        highest = max(jets, key=lambda own: jets[own].orders[1], default=None)
        if highest is None or not jets[highest].orders[1] or rest.diff(highest).has(highest):
            return None
        below = space.symbol(jets[highest].shifted(1, -1))
        if (part := closed_primitive(sp.expand(-rest.diff(highest) / slope), below)) is None:
            return None
        value += part
    return None
