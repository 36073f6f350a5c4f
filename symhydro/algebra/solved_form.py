"""Any arrangement of evolution equations, solved for their highest time derivatives."""

from collections.abc import Sequence

import sympy as sp

from symhydro.algebra.fields import Jet, field_names, has_shifts, is_field, time_order
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed
from symhydro.support.errors import InputError

# The right-hand side, in jet symbols, of each leading derivative.
Solved = dict[Jet, sp.Expr]


class Undecidable(InputError):
    """The question is well put, but our tools cannot answer it."""


def solve_for_leading(
    equations: Sequence[sp.Eq],
    space: JetSpace,
    given: Solved | None = None,
    *,
    keep_constitutive: bool = False,
) -> Solved:
    """Gaussian elimination, simplest equation first. ``given`` is substituted, and not returned.

    So are the constitutive laws among the equations, unless they are to be kept.
    """
    closes = keep_constitutive or not all(map(is_constitutive, equations))
    laws = [own for own in equations if closes and is_constitutive(own)]
    closures = _closures(laws, space)
    equations = [own for own in equations if own not in laws]
    for equation in equations:
        _check_no_jump(equation, space)
    pending = [(own, eliminate(space.normal_form(own.lhs - own.rhs), closures, space)) for own in equations]
    pending.sort(key=lambda pair: len(_timed(pair[1], space)))
    solved: Solved = {}
    for equation, expr in pending:
        expr = eliminate(expr, solved, space)
        # An equation may restate one that is given; it is then solved as it stands.
        own = {_pure(jet) for jet in _timed(expr, space).values()}
        if given and not own <= set(given):
            expr = eliminate(expr, given, space)
        jet, rhs = _solve_one(equation, expr, space)
        solved = {other: eliminate(value, {jet: rhs}, space) for other, value in solved.items()} | {jet: rhs}
    return dict(sorted((solved | closures if keep_constitutive else solved).items()))


def is_constitutive(given: sp.Eq) -> bool:
    """Whether it gives a field by others at the same time, as j = -D*n_x does."""
    others = field_names(given.rhs)
    alone = is_field(given.lhs) and not has_shifts(given.lhs)
    return alone and bool(others) and given.lhs.name not in others and not time_order(given.rhs)


def _closures(laws: Sequence[sp.Eq], space: JetSpace) -> Solved:
    closures = Solved()
    for law in laws:
        _check_no_jump(law, space)
        (jet,), value = space.jets(space.lower(law.lhs)).values(), space.normal_form(law.rhs)
        value = eliminate(value, closures, space)
        if jet in closures or jet.field in field_names(space.lift(value)):
            raise InputError(f"{jet.field} is given twice, or in terms of itself. Leave out one law.")
        closures = {own: eliminate(rhs, {jet: value}, space) for own, rhs in closures.items()} | {jet: value}
    return closures


def known_jets(expr: sp.Basic, solved: Solved, space: JetSpace) -> dict[sp.Symbol, sp.Expr]:
    """The value of each jet in it that is a solved one, or a derivative of one."""
    values = {}
    for symbol, jet in space.jets(expr).items():
        for leading, rhs in solved.items():
            further = [a - b for a, b in zip(jet.orders, leading.orders, strict=True)]
            if jet.field == leading.field and min(further) >= 0:
                values[symbol] = space.as_for(rhs, jet._replace(orders=tuple(further)))
    return values


def _check_no_jump(equation: sp.Eq, space: JetSpace) -> None:
    for outer in equation.atoms(sp.Derivative):
        for step in (inner := space.lower(outer.expr)).atoms(sp.sign) if outer.has(sp.sign) else ():
            jump = inner.xreplace({step: sp.S.One}) - inner.xreplace({step: -sp.S.One})
            if space.jets(step) and space.expand(jump.subs(step.args[0], 0)) != 0:
                raise Undecidable(
                    f"{to_text(outer)} is a delta function where the sign changes. Use a tanh in its place."
                )


def eliminate(expr: sp.Expr, solved: Solved, space: JetSpace) -> sp.Expr:
    """Replace the solved derivatives, and their own derivatives, by the right-hand sides."""
    for _ in range(8):
        replacements = known_jets(expr, solved, space)
        # With u_txx on the right of u_t, substituting would never end.
        replacements = {s: value for s, value in replacements.items() if not _repeats(s, value, space)}
        if not replacements:
            break
        for symbol in (own for own, value in replacements.items() if value.has(WAVENUMBER)):
            marker = sp.Dummy(real=True)
            marked = expr.xreplace({sp.conjugate(symbol): marker, symbol: marker})
            _check_outermost(primed(marked.diff(marker)).xreplace({marker: symbol}), space)
        expr = space.expand(expr.xreplace(replacements))
    return expr


def _check_outermost(factor: sp.Expr, space: JetSpace) -> None:
    """A Fourier multiplier acts on the whole of its product, so nothing that varies may multiply that."""
    if space.jets(factor) or factor.has(*map(space.coordinate, (1, 2, 3))):
        raise Undecidable(
            f"cannot decide: that needs {to_text(space.lift(factor))} times a non-local term, "
            "which the notation cannot hold.\nUse theory.gradient_series, or a lattice difference."
        )


def _repeats(symbol: sp.Symbol, value: sp.Expr, space: JetSpace) -> bool:
    return _pure(space.jets(symbol)[symbol]) in map(_pure, _timed(value, space).values())


def _pure(jet: Jet) -> Jet:
    return Jet(jet.field, (jet.orders[0], *[0] * (len(jet.orders) - 1)))


def _timed(expr: sp.Expr, space: JetSpace) -> dict[sp.Symbol, Jet]:
    return {symbol: jet for symbol, jet in space.jets(expr).items() if jet.orders[0]}


def _solve_one(equation: sp.Eq, expr: sp.Expr, space: JetSpace) -> tuple[Jet, sp.Expr]:
    timed = _timed(expr, space)
    if not timed:
        raise InputError(
            f"{to_text(equation)} has no time derivative of its own.\n"
            "Give one evolution equation for each field, such as u_t = u_xx."
        )
    # In Dt(rho*v) the tie goes to the later name, v.
    symbol = max(
        timed, key=lambda s: (timed[s].orders[0], -sum(timed[s].orders), not timed[s].shift, timed[s].field)
    )
    rest, with_leading = expr.as_independent(symbol, as_Add=True)
    factor = sp.Add(*(product / symbol for product in sp.Add.make_args(with_leading)))
    if factor.has(symbol):
        raise InputError(f"{to_text(equation)} is not linear in {symbol}. Solve it for {symbol} first.")
    if rest.has(WAVENUMBER):
        _check_outermost(factor, space)
    if timed[symbol].shift:
        raise InputError(f"{to_text(equation)} gives {symbol}. Write it for the site x.")
    return timed[symbol], space.expand(-rest / factor)
