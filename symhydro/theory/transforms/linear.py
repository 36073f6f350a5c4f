"""Small waves on a uniform state."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import mpmath
import sympy as sp

from symhydro.algebra.equations import equation, exact, read_systems
from symhydro.algebra.fields import jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.parser import as_expression
from symhydro.algebra.scope import Scope
from symhydro.algebra.solved_form import Solved, solve_for_leading
from symhydro.algebra.text import to_text
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import InputError, SymhydroWarning, listing, unknown

_K, _OMEGA = sp.Dummy("k", positive=True), sp.Dummy("omega")


@dataclass(frozen=True, kw_only=True, repr=False)
class Linearisation(Tabulated):
    """Waves exp(i(kx − ωt)) along x, for k > 0.

    Attributes:
        equations: For the deviations from the state, under the fields' own names.
        characteristic: The polynomial in ``omega`` and ``k`` that vanishes on every branch.
        dispersion: ω(k) on each branch. Empty if the polynomial has no roots in closed form.
        speeds: Re dω/dk at k = 0 on each branch.
        well_posed: Whether growth stays bounded as k grows; None if that depends on the symbols.
    """

    equations: list[sp.Eq]
    characteristic: sp.Expr
    dispersion: list[sp.Expr]
    speeds: list[sp.Expr]
    well_posed: bool | None

    @property
    def sound_speed(self) -> sp.Expr:
        """Half the spread of the speeds, so that a uniform flow drops out. Of one branch, its speed."""
        if len(self.speeds) < 2:
            return self.speeds[0] if self.speeds else sp.nan
        spreads = [sp.simplify((a - b) / 2) for a, b in itertools.permutations(self.speeds, 2)]
        return sp.Max(*(spread for spread in spreads if not spread.could_extract_minus_sign()))

    def _tables(self) -> list[Table]:
        rows: list[list[Cell]] = [["equation", e] for e in self.equations]
        rows += [["branch", equation(sp.Symbol("omega"), branch)] for branch in self.dispersion]
        posed = {True: "yes", False: "no", None: "depends on the symbols"}[self.well_posed]
        return [Table(["", "linearised"], [*rows, ["sound speed", self.sound_speed], ["well posed", posed]])]


def linearise(
    system: object, about: Mapping[str, object] | None = None, *, fields: Iterable[str] | None = None
) -> Linearisation:
    """Linearise about a uniform state. An ill-posed equation raises a warning.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them.
        about: The state, such as ``{"rho": "rho0"}``. Fields that are not named are 0. Symbols in it are
            taken as positive.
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
    reading = read_systems(system, fields=fields)
    space = JetSpace(reading.complex_fields)
    solved = solve_for_leading(reading.systems[0], space)
    for name in (about or {}).keys() - set(reading.scope.fields):
        raise unknown("field", name, reading.scope.fields, "the state")
    state = {
        name: as_expression(value, Scope(dimensions=-1, free=True)) for name, value in (about or {}).items()
    }
    positive = {s: sp.Dummy(s.name, positive=True) for value in state.values() for s in value.free_symbols}
    linear = _first_order(solved, {name: value.xreplace(positive) for name, value in state.items()}, space)

    def public(expr: sp.Expr) -> sp.Expr:
        names = {dummy: symbol for symbol, dummy in positive.items()}
        return space.lift(expr).xreplace(names | {_K: sp.Symbol("k"), _OMEGA: sp.Symbol("omega")})

    polynomial = _characteristic(linear, space)
    # The roots are taken with positive symbols, so that sqrt(c^2) is c.
    assumed = {
        s: sp.Dummy(s.name, positive=True)
        for s in polynomial.free_symbols - {_OMEGA}
        if s.is_positive is None
    }
    back = {dummy: symbol for symbol, dummy in assumed.items()}
    roots = sp.roots(exact(polynomial).xreplace(assumed), _OMEGA, multiple=True, cubics=False, quartics=False)
    speeds = [sp.simplify(sp.re(sp.limit(root.diff(_K), _K, 0))) for root in roots]
    shown = (lambda e: e.evalf()) if polynomial.has(sp.Float) else (lambda e: e)
    if (well_posed := _well_posed(exact(polynomial))) is False:
        message = "the equation is ill posed about this state: shorter waves grow faster without bound."
        warnings.warn(message, SymhydroWarning, stacklevel=2)
    return Linearisation(
        equations=[equation(jet_expression(jet), public(rhs)) for jet, rhs in linear.items()],
        characteristic=public(polynomial),
        dispersion=[public(shown(sp.expand(root)).xreplace(back)) for root in roots],
        speeds=[public(shown(speed).xreplace(back)) for speed in speeds],
        well_posed=well_posed,
    )


def _first_order(solved: Solved, state: Mapping[str, sp.Expr], space: JetSpace) -> Solved:
    small, linear = sp.Dummy(real=True), {}
    for leading, rhs in solved.items():
        jets = space.jets(rhs).items()
        uniform = {s: sp.S.Zero if any(j.orders) else state.get(j.field, sp.S.Zero) for s, j in jets}
        near = rhs.xreplace({s: value + small * s for s, value in uniform.items()})
        drift = space.expand(rhs.xreplace(uniform))
        linear[leading] = space.expand(near.diff(small).subs(small, 0))
        if any(value.has(sp.Float) for value in state.values()):
            linear[leading] = linear[leading].xreplace({sp.pi: sp.pi.evalf()})
        if sp.Tuple(drift, linear[leading]).has(sp.nan, sp.zoo):
            raise InputError(
                f"the equation for {leading.name} is singular in this state. Give the fields other values."
            )
        if drift != 0 and not drift.has(WAVENUMBER):
            message = f"the state is not stationary: {leading.name} = {to_text(space.lift(drift))} there."
            warnings.warn(message, SymhydroWarning, stacklevel=3)
    return linear


def _characteristic(linear: Solved, space: JetSpace) -> sp.Expr:
    rows = [space.symbol(jet) - rhs for jet, rhs in linear.items()]
    if any(row.has(*map(space.coordinate, range(4))) for row in rows):
        raise InputError("the linearised equation depends on t or x, so it has no dispersion relation.")
    names = [jet.field for jet in linear]
    if missing := {jet.field for jet in space.jets(*rows).values()} - set(names):
        raise InputError(
            f"the system has no equation for {listing(sorted(missing))}. Give one for each field."
        )
    # Where a field drives its own conjugate, both oscillate together.
    coupled = any(row.has(sp.conjugate) for row in rows)
    rows += [
        space.expand(sp.conjugate(row))
        for row, name in zip(rows, names, strict=True)
        if coupled and name in space.complex_fields
    ]
    amplitudes = {
        (name, side): sp.Dummy()
        for side in (0, 1)
        for name in names
        if not side or (coupled and name in space.complex_fields)
    }
    waves = {WAVENUMBER: _K}
    for symbol, jet in space.jets(*rows).items():
        factor = (
            (-sp.I * _OMEGA) ** jet.orders[0] * (sp.I * _K) ** jet.orders[1] * int(not any(jet.orders[2:]))
        )
        waves[sp.conjugate(symbol)] = factor * amplitudes.get((jet.field, 1), 0)
        waves[symbol] = factor * amplitudes[jet.field, 0]
    matrix = sp.Matrix([row.xreplace(waves) for row in rows]).jacobian(list(amplitudes.values()))
    return sp.expand(matrix.det(method="berkowitz"))


def _well_posed(polynomial: sp.Expr) -> bool | None:
    """Compare the fastest growth at two wavenumbers beyond any scale of the equation."""
    symbols = sorted(polynomial.free_symbols - {_K, _OMEGA}, key=str)
    choices = [
        [sign * sp.Rational(7 + 2 * n, 5) for sign in (1, -1) if not (s.is_positive and sign < 0)]
        for n, s in enumerate(symbols)
    ]
    verdicts = set()
    for values in itertools.islice(itertools.product(*choices), 64):
        coefficients = sp.Poly(
            polynomial.xreplace(dict(zip(symbols, values, strict=True))), _OMEGA
        ).all_coeffs()
        low, high = (
            _growth([c.subs(_K, sp.Integer(10) ** power) for c in coefficients]) for power in (30, 40)
        )
        verdicts.add(not high > max(1.1 * low, 1e-30))
    return verdicts.pop() if len(verdicts) == 1 else None


def _growth(coefficients: list[sp.Expr]) -> mpmath.mpf:
    """The largest Im ω, from the companion matrix. The digits resolve it beside Re ω ~ k¹⁶."""
    digits, count = 1500, len(coefficients) - 1
    with mpmath.workdps(digits):
        companion = mpmath.zeros(count)
        for column, value in enumerate(coefficients[1:]):
            parts = (-value / coefficients[0]).evalf(digits).as_real_imag()
            companion[0, column] = mpmath.mpc(*(mpmath.mpf(str(part)) for part in parts))
        for row in range(1, count):
            companion[row, row - 1] = 1
        roots = [companion[0, 0]] if count == 1 else mpmath.eig(companion, right=False)
        return max(mpmath.im(root) for root in roots)
