"""Semiclassical hydrodynamics of fermions in one dimension, from their dispersion."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symhydro.algebra import fields
from symhydro.algebra.equations import equation, exact, read_constant
from symhydro.algebra.inversion import roots
from symhydro.algebra.parser import as_expression
from symhydro.algebra.power_series import limit_at_zero
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.replacing import replaced
from symhydro.algebra.scope import Scope
from symhydro.algebra.simplification import simplified
from symhydro.algebra.terms import coefficients
from symhydro.algebra.text import to_portable, to_text
from symhydro.algebra.unknowns import unprimed
from symhydro.algebra.zero import is_zero
from symhydro.printing.latex import Notation, system_to_latex
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing, warn
from symhydro.support.versions import REPORT_FORMAT
from symhydro.theory.laws import fermi_sea
from symhydro.theory.laws.barotropic import State, read_state
from symhydro.theory.laws.fermi_sea import Closure, a, k

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_RHO, _V = fields.field("rho"), fields.field("v")
_MAX_ORDER = 24


@dataclass(frozen=True, kw_only=True, repr=False)
class Hydrodynamics:
    """The equations for the density ``rho`` and the velocity ``v``, and what follows from them.

    Attributes:
        expansion: ``exact``, ``degree`` (in ρ and v together) or ``velocity`` (in v/v_F).
        order: The last order of that expansion, or None if exact.
    """

    expansion: str
    order: int | None
    _band: sp.Expr
    _closure: Closure
    _originals: dict[sp.Symbol, sp.Symbol]

    @cached_property
    def equations(self) -> list[sp.Eq]:
        """Continuity, then the velocity equation."""
        rho_x, v_x = _RHO.diff(fields.x), _V.diff(fields.x)
        v, flux_a, flux_v = fermi_sea.v, self._closure.flux_a, self._closure.flux_v
        # v_t = (v (ρv)_x − Π_x)/ρ, with a = πρ and the closure's flux equal to πΠ.
        factors = {rho_x: sp.pi * (v**2 - flux_a) / a, v_x: v - flux_v / a}
        parts = (
            part * slope for slope, factor in factors.items() for part in sp.Add.make_args(_tidy(factor))
        )
        terms = coefficients(self._public(sp.Add(*parts)))
        return [
            equation(_RHO.diff(fields.t), -_RHO * v_x - _V * rho_x),
            equation(
                _V.diff(fields.t),
                unprimed(sp.Add(*(sp.factor(value) * term for term, value in terms.items()))),
            ),
        ]

    @property
    def dispersion(self) -> sp.Expr:
        """The band ε(k) that the equations come from."""
        return self._public(self._band)

    @property
    def riemann_invariants(self) -> tuple[sp.Expr, sp.Expr]:
        """The right and left Fermi momenta. Each obeys k_t + ε′(k) k_x = 0."""
        return self._public(self._closure.centre + a), self._public(self._closure.centre - a)

    @property
    def fermi_velocity(self) -> sp.Expr:
        """ε′(πρ), which is the speed of sound in the gas at rest."""
        return self._public(self._band.subs(k, a).diff(a))

    @cached_property
    def pressure(self) -> sp.Expr:
        """P = ρ ∂e/∂ρ − e of the gas at rest, where e is the energy per length."""
        if (energy := closed_primitive(sp.expand(self._band.subs(k, a)), a)) is None:
            energy = sp.Integral(self._band, (k, 0, a))
        else:
            energy -= energy.subs(a, 0) if (start := limit_at_zero(energy, a)) is None else start
        return self._public(sp.expand((a * self._band.subs(k, a) - energy) / sp.pi))

    def thomas_fermi(self, potential: object, density: object = "rho0") -> sp.Expr:
        """Find the density at rest in a potential, from ε(πρ) + V = constant.

        Args:
            potential: V, as an expression in x.
            density: The density where V = 0.

        Returns:
            An expression in x, which holds where it is real.
        """
        level = sp.Dummy(real=True)
        band = self._band.subs(k, a)
        sample = dict.fromkeys(self._originals, 1)
        for root in roots(sp.expand_trig(band) - level, a) or ():
            value = root.subs(sample).subs(level, band.subs(sample).subs(a, sp.Rational(1, 3))).evalf()
            if value.is_number and abs(value - sp.Rational(1, 3)) < 1e-9:
                at_zero = self._public(band.subs(a, sp.pi * read_constant(density)))
                return self._public(root).subs(level, at_zero - read_constant(potential)) / sp.pi
        raise InputError(
            f"the dispersion {to_text(self.dispersion)} has no inverse in closed form.\n"
            "Use its Taylor polynomial, or solve ε(πρ) + V = constant numerically."
        )

    def catastrophe_time(self, density: object, x: "ArrayLike | None" = None) -> sp.Expr:
        """Find when characteristics first cross in a gas that starts at rest.

        Args:
            density: An expression in x, or an array on the grid ``x``.
            x: A grid on which the maximum is sought. Without one it is solved for, with parameters taken
                as positive.

        Returns:
            The time 1 / max |∂ₓ ε′(πρ)|, as SymPy. It is infinite for a uniform gas.
        """
        velocity = self._band.subs(k, a).diff(a)
        if x is not None:
            return _crossing_on_grid(velocity, density, x)
        profile, position = read_constant(density), sp.Dummy(real=True)
        positive = {symbol: sp.Dummy(positive=True) for symbol in fields.parameters(profile)}
        named = {dummy: symbol for symbol, dummy in positive.items()}
        slope = velocity.subs(a, sp.pi * profile.xreplace({fields.x: position} | positive)).diff(position)
        if slope == 0:
            return sp.oo
        places = [own for own in roots(slope.diff(position), position) or () if own.is_real is not False]
        steepest = sp.Max(0, *(sp.Abs(simplified(slope.subs(position, place))) for place in places))
        # A steeper place may have no closed form, or lie at infinity.
        sample = dict.fromkeys(slope.free_symbols - {position}, 1)
        others = (
            abs(slope.subs({**sample, position: side * 1.5**n}).evalf())
            for n in range(-10, 30)
            for side in (1, -1)
        )
        if steepest == 0 or any(own.is_Number and own > 1.001 * steepest.subs(sample) for own in others):
            raise InputError(
                "the steepest point of this profile has no closed form. Give a grid x to search."
            )
        return self._public(1 / steepest).xreplace(named)

    def subs(self, *args: object) -> Self:
        """Put in values for the parameters, given as for SymPy's ``subs``.

        Args:
            args: A name and its value, a mapping, or a list of pairs.

        Returns:
            The same gas, with those values.
        """
        changed = {own: new for own, old in self._originals.items() if (new := replaced(old, *args)) != old}
        # New symbols count as positive too.
        fresh = {s: sp.Dummy(s.name, positive=True) for new in changed.values() for s in new.free_symbols}
        fresh |= {old: own for own, old in self._originals.items()}
        originals = {own: old for old, own in fresh.items()}
        gas = self._with_values({own: exact(new).xreplace(fresh) for own, new in changed.items()})
        return replace(gas, _originals=originals)

    def _with_values(self, values: dict[sp.Symbol, sp.Expr]) -> Self:
        closure = Closure(*(own.xreplace(values) for own in vars(self._closure).values()))
        return replace(self, _band=self._band.xreplace(values), _closure=closure)

    def latex(self, *, digits: int = 4, notation: Notation = "subscript") -> str:
        """Write the equations as LaTeX.

        Args:
            digits: The significant digits of each decimal number.
            notation: ``"subscript"`` writes u_x, and ``"partial"`` writes ∂ₓu.

        Returns:
            The aligned system, for math mode.
        """
        return system_to_latex(self.equations, digits=digits, notation=notation)

    def to_dict(self) -> dict[str, Any]:
        """Returns the equations as text, with the expansion and its order, as plain data."""
        equations = [{"lhs": to_portable(e.lhs), "rhs": to_portable(e.rhs)} for e in self.equations]
        return {
            "format": REPORT_FORMAT,
            "warnings": [],
            "equations": equations,
            "expansion": self.expansion,
            "order": self.order,
        }

    def _public(self, expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({a: sp.pi * _RHO, fermi_sea.v: _V, k: sp.Symbol("k"), **self._originals})

    def __repr__(self) -> str:
        return "\n".join(map(to_text, self.equations))

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"


@dataclass(frozen=True, kw_only=True, repr=False)
class _Barotropic(Hydrodynamics):
    """A gas that is known by its equation of state, and has no band."""

    _state: State

    def _with_values(self, values: dict[sp.Symbol, sp.Expr]) -> Self:
        state = replace(self._state, pressure=self._state.pressure.xreplace(values))
        return replace(super()._with_values(values), _state=state)

    @property
    def dispersion(self) -> sp.Expr:
        raise InputError("this gas has an equation of state and no band. Use theory.linearise for its waves.")

    @property
    def riemann_invariants(self) -> tuple[sp.Expr, sp.Expr]:
        shift = self._state.riemann_shift
        return self._public(fermi_sea.v + shift), self._public(fermi_sea.v - shift)

    @property
    def fermi_velocity(self) -> sp.Expr:
        return self._public(sp.sqrt(self._state.squared_speed))

    @cached_property
    def pressure(self) -> sp.Expr:
        return self._public(self._state.pressure)

    def thomas_fermi(self, potential: object, density: object = "rho0") -> sp.Expr:
        return Hydrodynamics.thomas_fermi(
            replace(self, _band=self._state.chemical_potential), potential, density
        )

    def catastrophe_time(self, density: object, x: "ArrayLike | None" = None) -> sp.Expr:
        raise InputError(
            "the two waves of an interacting gas bend each other. Use solve to see when they break."
        )


def hydrodynamics(
    dispersion: object = None, *, order: int | None = None, pressure: object = None, energy: object = None
) -> Hydrodynamics:
    """Derive the equations of free fermions from their dispersion, or of a gas from its equation of state.

    Args:
        dispersion: An even ε(k), as text or SymPy. It may hold parameters, which count as positive.
        order: The total degree in ρ and v, so ρρ_x has degree 2. Without it the result is exact where v
            can be solved for the Fermi momenta, and else a series to order 4. If the band bottom is flat,
            it is the power of v/v_F, and 2 by default.
        pressure, energy: In the place of a dispersion, a function of ``rho``: the pressure, or the energy in
            a unit of length, both over the mass. The equations are then exact.

    Returns:
        A `Hydrodynamics`, with the equations for ``rho`` and ``v``.

    >>> import symhydro as sh
    >>> sh.theory.hydrodynamics("k^2/2")
    rho_t = -rho*v_x - v*rho_x
    v_t = -pi^2*rho*rho_x - v*v_x
    """
    if sum(own is not None for own in (dispersion, pressure, energy)) != 1 or (dispersion is None and order):
        raise InputError("give a dispersion, with or without an order; or else a pressure or an energy.")
    if dispersion is None:
        state = read_state(pressure, energy)
        return _Barotropic(
            expansion="exact",
            order=None,
            _band=sp.nan,
            _closure=state.closure,
            _originals=state.originals,
            _state=state,
        )
    if order is not None:
        check_whole("the order", order, 2, _MAX_ORDER)
    band, originals = _read_band(dispersion)
    if sp.factor_terms(band.subs(k, sp.Rational(1, 100)) - band.subs(k, 0)).is_negative:
        message = "the band falls away from k = 0, so a Fermi sea around k = 0 is not its ground state."
        warn(f"{message} Check the sign, or measure k from the minimum.")
    top = order or 4
    if order is None and (closure := fermi_sea.closed(band)):
        expansion = "exact"
    elif (taylor := fermi_sea.even_taylor_coefficients(band, top)) and taylor[0] != 0:
        expansion, order, closure = "degree", top, fermi_sea.in_total_degree(taylor, top)
    else:
        expansion, order, closure = "velocity", order or 2, fermi_sea.in_velocity(band, order or 2)
    return Hydrodynamics(expansion=expansion, order=order, _band=band, _closure=closure, _originals=originals)


def luttinger_kappa(U: object = "U", density: object = "rho0", mass: object = 1) -> sp.Expr:
    """Derive κ in v_t + v v_x = −κ ρρ_x, for a weak neighbour interaction.

    Tomonaga–Luttinger theory gives the speed of sound as c = v_F √(1 + U/(2π v_F)), and the
    linearised equations give c² = κρ₀².

    Args:
        U, density, mass: The interaction, the uniform density ρ₀, and the mass of a fermion. Each is a
            number or an expression.

    Returns:
        κ, as SymPy.
    """
    rho = read_constant(density)
    free = hydrodynamics(sp.Symbol("k") ** 2 / (2 * read_constant(mass))).fermi_velocity.subs(_RHO, rho)
    return sp.expand(free**2 * (1 + read_constant(U) / (2 * sp.pi * free)) / rho**2)


def _read_band(dispersion: object) -> tuple[sp.Expr, dict[sp.Symbol, sp.Symbol]]:
    band = exact(as_expression(dispersion, Scope(dimensions=-1, constants={"k": k}, free=True)))
    parameters = band.free_symbols - {k}
    if taken := sorted(s.name for s in parameters if s.name in (*fields.AXES, "q", "rho", "v")):
        raise InputError(
            f"the dispersion uses {listing(taken)}, which the equations need for themselves.\n"
            "Write the momentum as k, and call a hopping J."
        )
    if not band.has(k):
        raise InputError(f"the dispersion {to_text(band)} does not depend on k. Write one such as k^2/2.")
    # Parameters count as positive, so that sqrt(m^2) is m.
    positive = {s: sp.Dummy(s.name, positive=True) for s in parameters if s.is_positive is None}
    originals = {dummy: symbol for symbol, dummy in positive.items()} | {
        s: s for s in parameters - set(positive)
    }
    if not is_zero((band - band.subs(k, -k)).xreplace(positive)):
        raise InputError(
            f"the dispersion {to_text(band)} is not even in k, and the derivation needs ε(−k) = ε(k).\n"
            "Measure k from the band's minimum, and drop any drift."
        )
    return band.xreplace(positive), originals


def _tidy(factor: sp.Expr) -> sp.Expr:
    """Expand a series. Leave a closed form with nested roots as it is, and keep denominators whole."""
    sums = [power for power in factor.atoms(sp.Pow) if power.base.is_Add]
    # Over one denominator, fractions with decimals would lose their digits.
    if any(not power.exp.is_Integer or (power.exp < 0 and factor.has(sp.Float)) for power in sums):
        return factor
    if any(power.exp.is_negative and power.has(a) for power in sums):
        by_velocity = sp.collect(sp.expand_mul(factor), fermi_sea.v, evaluate=False)
        return sum(power * sp.factor(value) for power, value in by_velocity.items())
    expanded = sp.expand(factor, power_base=False)
    return sp.expand(
        expanded.xreplace({c**2: 1 - sp.sin(*c.args) ** 2 for c in expanded.atoms(sp.cos)}), power_base=False
    )


def _crossing_on_grid(velocity: sp.Expr, density: object, x: "ArrayLike") -> sp.Expr:
    import numpy as np

    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"the second argument is {x!r}, and must be a grid, such as numpy.linspace(-10, 10, 1001). "
            "Leave it out for a closed form."
        ) from None
    profile = read_constant(density) if isinstance(density, str | sp.Expr) else None
    if stray := (velocity.free_symbols - {a}) | set(fields.parameters(profile or sp.S.Zero)):
        raise InputError(f"a grid needs numbers, and {listing(sorted(s.name for s in stray))} has none.")
    values = np.asarray(density if profile is None else sp.lambdify(fields.x, profile)(points) + 0 * points)
    if values.shape != points.shape or points.ndim != 1 or len(points) < 3:
        raise InputError(f"the density has shape {values.shape}, and x {points.shape}. Give one profile.")
    steepest = np.abs(np.gradient(sp.lambdify(a, velocity)(np.pi * values) + 0 * points, points)).max()
    return sp.Float(1 / steepest) if steepest else sp.oo
