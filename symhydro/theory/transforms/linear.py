"""Small waves on a uniform state."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from symhydro.algebra.equations import equation, exact, read_systems
from symhydro.algebra.fields import jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_conjugates
from symhydro.algebra.parser import as_expression
from symhydro.algebra.shifts import at_zero
from symhydro.algebra.solved_form import Solved, solve_for_leading
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed, unknowns_in, unprimed
from symhydro.algebra.zero import is_zero, simplified
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.budget import within_budget
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.names import free_name
from symhydro.theory.transforms.stability import is_well_posed

_K, _OMEGA = sp.Dummy("k", positive=True), sp.Dummy("omega")


@dataclass(frozen=True, kw_only=True, repr=False)
class Linearisation(Tabulated):
    """Waves exp(i(kx − ωt)) along x, for k > 0.

    Attributes:
        equations: For the deviations from the state, under the fields' own names.
        characteristic: The polynomial in ``omega`` and ``k`` that vanishes on every branch.
        dispersion: ω(k) on each branch. Empty unless all roots of the polynomial have a closed form.
        speeds: Re dω/dk at k = 0 on each branch.
        well_posed: Whether growth stays bounded as k grows; None if that depends on the symbols. It covers
            every direction.
        wavenumber, frequency: The symbols ``k`` and ``omega``, or ``k2`` and ``omega2`` if those are taken.
    """

    equations: list[sp.Eq]
    characteristic: sp.Expr
    dispersion: list[sp.Expr]
    speeds: list[sp.Expr]
    well_posed: bool | None
    wavenumber: sp.Symbol = field(default_factory=lambda: sp.Symbol("k"))
    frequency: sp.Symbol = field(default_factory=lambda: sp.Symbol("omega"))

    @property
    def sound_speed(self) -> sp.Expr:
        """Half the spread of the speeds, so that a uniform flow drops out. Of one branch, its speed."""
        if len(self.speeds) < 2:
            return self.speeds[0] if self.speeds else sp.nan
        spreads = [simplified((a - b) / 2) for a, b in itertools.permutations(self.speeds, 2)]
        if any(spread is sp.nan for spread in spreads):
            return sp.nan
        return sp.Max(*(spread for spread in spreads if not spread.could_extract_minus_sign()))

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [["equation", e] for e in self.equations]
        rows += [["branch", equation(self.frequency, branch)] for branch in self.dispersion]
        posed = {True: "yes", False: "no", None: "depends on the symbols"}[self.well_posed]
        return [Table(["", "linearised"], [*rows, ["sound speed", self.sound_speed], ["well posed", posed]])]


def linearise(
    system: object, about: Mapping[str, object] | None = None, *, fields: Iterable[str] | None = None
) -> Linearisation:
    """Linearise about a uniform state. An ill-posed equation raises a warning.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        about: The state, such as ``{"rho": "rho0"}``. Fields that are not named are 0. Its symbols, and in
            the branches all others, count as positive. If the phase of a complex field turns, the waves are
            those of the frame that turns with it, so a condensate gives Bogoliubov's spectrum.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `Linearisation`, with the linear equations, their dispersion and the speed of sound.

    >>> import symhydro as sh
    >>> waves = sh.theory.linearise("u_t = -u*u_x + u_xx", {"u": "c"})
    >>> waves.dispersion, waves.sound_speed, waves.well_posed
    ([c*k - I*k**2], c, True)
    """
    if about is not None and not isinstance(about, Mapping):
        raise InputError(f'the state is {about!r}. Give it by field, such as {{"rho": 0.1}}.')
    reading = read_systems(
        system, fields=fields, beside=[own for own in (about or {}).values() if isinstance(own, sp.Expr)]
    )
    space = JetSpace(reading.complex_fields)
    solved = solve_for_leading(reading.systems[0], space)
    for name in (about or {}).keys() - set(reading.scope.fields):
        raise unknown("field", name, reading.scope.fields, "the state")
    scope = replace(reading.scope, fields=())
    state = {name: space.lower(as_expression(value, scope)) for name, value in (about or {}).items()}
    if any(value.has(*map(space.coordinate, (1, 2, 3))) for value in state.values()):
        raise InputError("the state must be uniform in space. For a plane wave, use change_variables first.")
    symbols = {s for value in state.values() for s in value.free_symbols} - {space.coordinate(0)}
    positive = {s: sp.Dummy(s.name, positive=True) for s in symbols}
    # A symbol of the state may stand in the equation too.
    solved = {jet: rhs.xreplace(positive) for jet, rhs in solved.items()}
    solved, state = _rotating(
        solved, {name: value.xreplace(positive) for name, value in state.items()}, space
    )
    linear = _first_order(solved, state, space)
    taken = {s.name for expr in (*solved.values(), *state.values()) for s in expr.free_symbols}
    k, omega = (sp.Symbol(free_name(name, taken)) for name in ("k", "omega"))

    def public(expr: sp.Expr) -> sp.Expr:
        names = {dummy: symbol for symbol, dummy in positive.items()}
        return unprimed(space.lift(expr.xreplace(names)).xreplace({_K: k, _OMEGA: omega}))

    wave = [sp.Dummy(real=True) for _ in range(reading.scope.dimensions)]
    in_all_directions = _characteristic(linear, wave, space)
    polynomial = sp.expand(in_all_directions.xreplace(dict(zip(wave, [_K, 0, 0], strict=False))))
    # The roots are taken with positive symbols, so that sqrt(c^2) is c.
    assumed = {
        s: sp.Dummy(s.name, positive=True)
        for s in polynomial.free_symbols - {_OMEGA}
        if s.is_positive is None
    }
    back = {dummy: symbol for symbol, dummy in assumed.items()}
    plain = exact(polynomial).xreplace(assumed)
    roots = within_budget(lambda: sp.roots(plain, _OMEGA, multiple=True, cubics=False, quartics=False)) or []
    if roots and len(roots) < sp.degree(plain, _OMEGA):
        roots = []
    speeds = list(map(_speed, roots))
    shown = (lambda e: e.evalf()) if polynomial.has(sp.Float) else (lambda e: e)
    if (well_posed := is_well_posed(exact(in_all_directions), _OMEGA, wave)) is False:
        message = "the equation is ill posed about this state: shorter waves grow faster without bound."
        warn(message)
    return Linearisation(
        equations=[equation(jet_expression(jet), public(rhs)) for jet, rhs in linear.items()],
        characteristic=public(polynomial),
        dispersion=[public(shown(sp.expand(root)).xreplace(back)) for root in roots],
        speeds=[public(shown(speed).xreplace(back)) for speed in speeds],
        well_posed=well_posed,
        wavenumber=k,
        frequency=omega,
    )


def _speed(branch: sp.Expr) -> sp.Expr:
    """NaN if the limit is not found."""
    constants = {call: sp.Dummy(positive=True) for call in unknowns_in(branch) if not call.has(_K)}
    if sp.re(branch.xreplace(constants)) == 0:
        return sp.S.Zero
    slope = within_budget(lambda: sp.limit(primed(branch.xreplace(constants).diff(_K)), _K, 0))
    back = {dummy: call for call, dummy in constants.items()}
    return sp.nan if slope is None else simplified(sp.re(slope)).xreplace(back)


def _rotating(
    solved: Solved, state: Mapping[str, sp.Expr], space: JetSpace
) -> tuple[Solved, dict[str, sp.Expr]]:
    """A condensate's phase turns as exp(−iμt). In the frame that turns with it, it is stationary."""
    t, angle, turned = space.coordinate(0), sp.Dummy(real=True), dict(solved)
    first = {name: value.subs(t, 0) for name, value in state.items()}
    for leading, rhs in solved.items():
        name = leading.field
        if name not in space.complex_fields or leading.orders[0] != 1 or first.get(name, 0) == 0:
            continue
        own = {
            s: s * sp.exp(sp.I * angle)
            for s, jet in space.jets(*solved.values()).items()
            if jet.field == name
        }
        symmetric = all(
            is_zero(other.xreplace(own) - other * sp.exp(sp.I * angle * int(jet == leading)))
            for jet, other in solved.items()
        )
        rate = space.expand(_in_state(rhs, first, space).subs(WAVENUMBER, 0) / first[name])
        if (
            symmetric
            and is_zero(sp.re(rate))
            and (not state[name].has(t) or is_zero(state[name].diff(t) - rate * state[name]))
        ):
            turned[leading] = space.expand(rhs - rate * space.symbol(leading.shifted(0, -1)))
            state = {**state, name: first[name]}
    if any(value.has(t) for value in state.values()):
        raise InputError(
            "the state depends on t, and is no condensate whose phase merely turns. Give its amplitude alone."
        )
    return turned, dict(state)


def _in_state(
    expr: sp.Expr, state: Mapping[str, sp.Expr], space: JetSpace, small: sp.Expr = sp.S.Zero
) -> sp.Expr:
    """With a deviation of this size."""
    jets = space.jets(expr).items()
    return expr.xreplace(
        {s: state.get(jet.field, 0) * int(not any(jet.orders)) + small * s for s, jet in jets}
    )


def _first_order(solved: Solved, state: Mapping[str, sp.Expr], space: JetSpace) -> Solved:
    small, linear = sp.Dummy(positive=True), {}
    for leading, rhs in solved.items():
        rhs = with_conjugates(rhs, space).replace(
            sp.Abs, lambda z: sp.sqrt(z * sp.conjugate(z)) if z.is_real is None and state else sp.Abs(z)
        )
        drift = space.expand(_in_state(rhs, state, space))
        linear[leading] = space.expand(primed(_in_state(rhs, state, space, small).diff(small)).subs(small, 0))
        if any(value.has(sp.Float) for value in state.values()):
            linear[leading] = linear[leading].xreplace({sp.pi: sp.pi.evalf()})
        if sp.Tuple(drift, linear[leading]).has(sp.nan, sp.zoo):
            raise InputError(
                f"the equation for {leading.name} is singular in this state. Give the fields other values."
            )
        if any(space.jets(own) for own in linear[leading].atoms(sp.Abs, sp.sign)):
            raise InputError(
                f"the equation for {leading.name} has a kink in this state. Give the fields other values."
            )
        if drift := at_zero(drift) if drift.has(WAVENUMBER) else drift:
            message = f"the state is not stationary: {leading.name} = {to_text(space.lift(drift))} there."
            warn(message, 3)
    return linear


def _characteristic(linear: Solved, wave: Sequence[sp.Expr], space: JetSpace) -> sp.Expr:
    rows = [space.symbol(jet) - rhs for jet, rhs in linear.items()]
    if any(row.has(*map(space.coordinate, range(4))) for row in rows):
        raise InputError("the linearised equation depends on t or x, so it has no dispersion relation.")
    names = [jet.field for jet in linear]
    if missing := {jet.field for jet in space.jets(*rows).values()} - set(names):
        raise InputError(
            f"the system has no equation for {listing(sorted(missing))}. Give one for each field."
        )
    # Where a field drives its own conjugate, both oscillate together.
    coupled = any(
        row.has(sp.conjugate(symbol)) for row in rows for symbol in space.jets(row) if not symbol.is_real
    )
    rows += [
        space.expand(sp.conjugate(row).xreplace({WAVENUMBER: -WAVENUMBER} if len(wave) == 1 else {}))
        for row, name in zip(rows, names, strict=True)
        if coupled and name in space.complex_fields
    ]
    amplitudes = {
        (name, side): sp.Dummy()
        for side in (0, 1)
        for name in names
        if not side or (coupled and name in space.complex_fields)
    }
    waves = {WAVENUMBER: wave[0] if len(wave) == 1 else sp.sqrt(sum(own**2 for own in wave))}
    for symbol, jet in space.jets(*rows).items():
        factor = (-sp.I * _OMEGA) ** jet.orders[0]
        for k, order, offset in zip(wave, jet.orders[1:], jet.offsets, strict=True):
            factor *= (sp.I * k) ** order * (sp.cos(k * offset) + sp.I * sp.sin(k * offset))
        waves[sp.conjugate(symbol)] = factor * amplitudes.get((jet.field, 1), 0)
        waves[symbol] = factor * amplitudes[jet.field, 0]
    matrix = sp.Matrix([row.xreplace(waves) for row in rows]).jacobian(list(amplitudes.values()))
    return sp.expand(matrix.det(method="berkowitz"))
