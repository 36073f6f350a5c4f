"""Waves that keep their shape."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symhydro.algebra.by_parts import extract_flux
from symhydro.algebra.equations import exact, read_systems
from symhydro.algebra.fields import Jet, t, x
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.solved_form import solve_for_leading
from symhydro.algebra.zero import is_zero
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import InputError
from symhydro.support.names import free_name
from symhydro.theory.profiles.hyperbolic import solitary_waves
from symhydro.theory.profiles.reduced import XI, as_ode, in_xi


@dataclass(frozen=True, kw_only=True, repr=False)
class TravellingWave(Tabulated, Replaceable):
    """A wave u(ξ) with ξ = x − ct.

    Attributes:
        equations: The ODE of each field's profile, in the symbol ``xi``.
        first_integrals: Equations with a constant on the right. A later one may hold an earlier constant.
        profiles: The closed forms that were found, in ``xi``. A free steepness is called ``k``.
        speeds: The speed of each. The profile may fix it.
    """

    equations: list[sp.Eq]
    first_integrals: list[sp.Eq]
    profiles: list[sp.Expr]
    speeds: list[sp.Expr]

    @property
    def equation(self) -> sp.Eq:
        """The ODE. A system raises `InputError`: use `equations`."""
        if len(self.equations) > 1:
            raise InputError("this wave has several fields. Use .equations.")
        return self.equations[0]

    @property
    def profile(self) -> sp.Expr | None:
        """The first closed form, or None if none was found."""
        return self.profiles[0] if self.profiles else None

    @property
    def solution(self) -> sp.Expr | None:
        """That closed form in t and x."""
        return self.profiles[0].subs(XI, x - self.speeds[0] * t) if self.profiles else None

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [["equation", own] for own in self.equations]
        rows += [["first integral", own] for own in self.first_integrals]
        for profile, speed in zip(self.profiles, self.speeds, strict=True):
            rows += [["profile", profile], ["its speed", speed]]
        return [Table(["", "travelling wave"], rows)]


def travelling_wave(
    system: object, speed: object = None, *, fields: Iterable[str] | None = None
) -> TravellingWave:
    """Reduce an equation to the ODE of a wave that moves along x, and solve that where it can be.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them. It must not hold t or x themselves.
        speed: A number or an expression. By default the symbol ``c``, or ``c2`` if that is taken.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `TravellingWave`. Closed forms are sought for one real field and a polynomial equation, among
        powers of sech and polynomials in tanh.

    >>> import symhydro as sh
    >>> sh.to_text(sh.theory.travelling_wave("u_t = -6*u*u_x - u_xxx").profile)
    'c*sech(sqrt(c)*xi/2)^2/2'
    """
    reading = read_systems(system, fields=fields)
    space = JetSpace(reading.complex_fields)
    rests = [space.symbol(jet) - rhs for jet, rhs in solve_for_leading(reading.systems[0], space).items()]
    if any(own.has(*map(space.coordinate, range(4))) for own in rests):
        raise InputError("the equation depends on t or x, so no wave keeps its shape. Try similarity.")
    taken = [*reading.scope.fields, *(symbol.name for own in rests for symbol in own.free_symbols)]
    if XI.name in taken:
        raise InputError(f"{XI} is the coordinate of the wave. Rename the equation's own {XI}.")
    scope = replace(reading.scope, fields=())
    c = space.lower(as_expression(free_name("c", taken) if speed is None else speed, scope))
    if c.has(*map(space.coordinate, range(4)), WAVENUMBER):
        raise InputError("the speed must be a constant. Give a number, or a name that is no coordinate.")
    odes = [space.expand(own.xreplace(_moving(own, c, space))) for own in rests]
    constants = (sp.Symbol(free_name(name, taken), real=True) for name in "ABCEFGHJKLMN")
    integrals = [own for ode in odes for own in _first_integrals(ode, constants, space)]
    waves = []
    if len(odes) == 1 and space.jets(odes[0]) and not odes[0].has(WAVENUMBER):
        waves = solitary_waves(exact(odes[0]), space, exact(c), space.lower(sp.Symbol(free_name("k", taken))))
    shown = (lambda e: sp.nfloat(e, exponent=False)) if sp.Tuple(c, *odes).has(sp.Float) else (lambda e: e)
    plain = {symbol: sp.Symbol(symbol.name) for _, symbol in integrals}
    return TravellingWave(
        equations=[as_ode(own, space) for own in odes],
        first_integrals=[as_ode(own.xreplace(plain), space, plain[constant]) for own, constant in integrals],
        profiles=[in_xi(shown(profile), space) for profile, _ in waves],
        speeds=[space.lift(shown(own)) for _, own in waves],
    )


def _moving(expr: sp.Expr, speed: sp.Expr, space: JetSpace) -> dict[sp.Symbol, sp.Expr]:
    values = {}
    for symbol, jet in space.jets(expr).items():
        in_time, along, *across = jet.orders
        moved = Jet(jet.field, (0, in_time + along), jet.shift[:1] if any(jet.shift[:1]) else ())
        values[symbol] = sp.S.Zero if any(across) else (-speed) ** in_time * space.symbol(moved)
    return values


def _first_integrals(
    ode: sp.Expr, constants: Iterator[sp.Symbol], space: JetSpace
) -> Iterator[tuple[sp.Expr, sp.Symbol]]:
    """The ODE may be a derivative as it stands, or after a factor u′ or u, as for an energy."""
    if ode.has(WAVENUMBER) or not (jets := space.jets(ode)):
        return
    u = space.symbol(Jet(next(iter(jets.values())).field, (0, 0)))
    factors: Sequence[sp.Expr] = [sp.S.One, space.total_derivative(u, 1), u]
    for factor in factors:
        flux, rest = extract_flux(space.expand(factor * ode), 1, space, thorough=True)
        if flux != 0 and is_zero(rest):
            yield flux, (constant := next(constants))
            if factor == 1 and max(jet.orders[1] for jet in space.jets(flux).values()) > 1:
                yield from _first_integrals(flux - constant, constants, space)
            return
