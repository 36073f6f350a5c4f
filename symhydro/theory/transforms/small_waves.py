"""An equation to first order about a uniform state, and its characteristic polynomial."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from symhydro.algebra.equations import Reading, equation, exact, read_systems
from symhydro.algebra.fields import jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_conjugates
from symhydro.algebra.shifts import at_zero
from symhydro.algebra.solved_form import Solved, solve_for_leading
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed, unknowns_in, unprimed
from symhydro.algebra.zero import is_zero
from symhydro.support.errors import InputError, listing, unknown, warn
from symhydro.support.names import free_name
from symhydro.theory.transforms.branches import OMEGA, K


class SmallWaves:
    """``wave`` has the components of the wave vector."""

    def __init__(
        self, system: object, about: Mapping[str, object] | None, fields: Iterable[str] | None
    ) -> None:
        about = checked_state(about)
        reading = read_systems(
            system, fields=fields, beside=[own for own in about.values() if isinstance(own, sp.Expr)]
        )
        self._space = space = JetSpace(reading.complex_fields)
        solved, state = solve_for_leading(reading.systems[0], space), _state(about, reading, space)
        symbols = {s for value in state.values() for s in value.free_symbols} - {space.coordinate(0)}
        # A symbol of the state may stand in the equation too.
        positive = {s: sp.Dummy(s.name, positive=True) for s in symbols}
        solved, state = _rotating(
            {jet: rhs.xreplace(positive) for jet, rhs in solved.items()},
            {name: value.xreplace(positive) for name, value in state.items()},
            space,
        )
        self._linear = _first_order(solved, state, space)
        self._named = {dummy: symbol for symbol, dummy in positive.items()}
        taken = {s.name for expr in (*solved.values(), *state.values()) for s in expr.free_symbols}
        self.k, self.omega = (sp.Symbol(free_name(name, taken)) for name in ("k", "omega"))
        self.wave = [sp.Dummy(real=True) for _ in range(reading.scope.dimensions)]

    @property
    def equations(self) -> list[sp.Eq]:
        return [equation(jet_expression(jet), self.public(rhs)) for jet, rhs in self._linear.items()]

    @cached_property
    def in_all_directions(self) -> sp.Expr:
        return _characteristic(self._linear, self.wave, self._space)

    @cached_property
    def along_x(self) -> sp.Expr:
        return sp.expand(self.in_all_directions.xreplace(dict(zip(self.wave, [K, 0, 0], strict=False))))

    @cached_property
    def _assumed(self) -> dict[sp.Expr, sp.Dummy]:
        constants = {call for call in unknowns_in(self.along_x) if not call.has(K)}
        constants |= {s for s in self.along_x.free_symbols - {OMEGA} if s.is_positive is None}
        return {own: sp.Dummy(str(own), positive=True) for own in sorted(constants, key=str)}

    @property
    def plain(self) -> sp.Expr:
        """The polynomial with exact numbers and positive symbols, so that sqrt(c^2) is c."""
        return exact(self.along_x).xreplace(self._assumed)

    def shown(self, expr: sp.Expr) -> sp.Expr:
        """What follows from `plain`, in the user's symbols, and in decimals if the equation has them."""
        expr = expr.evalf() if self.along_x.has(sp.Float) or expr.has(sp.Float) else expr
        return self.public(expr.xreplace({dummy: own for own, dummy in self._assumed.items()}))

    def public(self, expr: sp.Expr) -> sp.Expr:
        return unprimed(self._space.lift(expr.xreplace(self._named)).xreplace({K: self.k, OMEGA: self.omega}))


def checked_state(about: object) -> Mapping[str, object]:
    if about is not None and not isinstance(about, Mapping):
        raise InputError(f'the state is {about!r}. Give it by field, such as {{"rho": 0.1}}.')
    return about or {}


def _state(about: Mapping[str, object], reading: Reading, space: JetSpace) -> dict[str, sp.Expr]:
    for name in about.keys() - set(reading.scope.fields):
        raise unknown("field", name, reading.scope.fields, "the state")
    constants = replace(reading, scope=replace(reading.scope, fields=()))
    state = {name: space.lower(constants.scalar(value)) for name, value in about.items()}
    if any(value.has(*map(space.coordinate, (1, 2, 3))) for value in state.values()):
        raise InputError("the state must be uniform in space. For a plane wave, use change_variables first.")
    return state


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
        # Decimals cancel only as fractions do.
        balance = space.expand(
            _in_state(exact(rhs), {name: exact(own) for name, own in state.items()}, space)
        )
        if balance != 0 and (drift := at_zero(drift) if drift.has(WAVENUMBER) else drift):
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
        factor = (-sp.I * OMEGA) ** jet.orders[0]
        for k, order, offset in zip(wave, jet.orders[1:], jet.offsets, strict=True):
            factor *= (sp.I * k) ** order * (sp.cos(k * offset) + sp.I * sp.sin(k * offset))
        waves[sp.conjugate(symbol)] = factor * amplitudes.get((jet.field, 1), 0)
        waves[symbol] = factor * amplitudes[jet.field, 0]
    matrix = sp.Matrix([row.xreplace(waves) for row in rows]).jacobian(list(amplitudes.values()))
    return sp.expand(matrix.det(method="berkowitz"))
