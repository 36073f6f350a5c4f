"""Self-similar solutions u = t^(−α) f(ξ), with ξ = x/t^β and β = 1/z.

Each term then goes as a power of t that is linear in β. The one that asks for the largest β spreads the
profile fastest and wins at late times. Beside it, all others must fade.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.equations import read_systems
from symhydro.algebra.fields import Jet
from symhydro.algebra.inversion import roots
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.power_series import leading_term
from symhydro.algebra.replacing import Replaceable
from symhydro.algebra.shifts import in_gradients
from symhydro.algebra.simplification import simplified
from symhydro.algebra.solved_form import Undecidable, solve_for_leading
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed, unprimed
from symhydro.algebra.zero import is_zero
from symhydro.printing.tables import Cell, Table, Tabulated
from symhydro.support.errors import InputError, listing, unknown
from symhydro.support.names import free_name
from symhydro.theory.profiles.premises import check_premises
from symhydro.theory.profiles.reduced import as_ode, in_xi

_KINDS = ("wall", "cloud")
_LATTICE_ORDER = 4
_BETA, _LATE = sp.Dummy("beta", positive=True), sp.Dummy("T", positive=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class Similarity(Tabulated, Replaceable):
    """How a wall or a cloud spreads at late times: u = t^(−decay) f(ξ), with ξ = (x − drift·t)/t^(1/z).

    Attributes:
        z: The dynamical exponent.
        decay: The power by which the height falls: 0 for a wall.
        drift: A constant velocity that only carries the profile along.
        equations: The ODE of each field's profile, in the symbol ``xi``.
        profile: Its solution, if a closed form was found. ``A`` and ``B`` are free constants.
        leading: The terms that win.
        corrections: Each other term, with the power of t by which it falls beside them.
    """

    z: sp.Expr
    decay: sp.Expr
    drift: sp.Expr
    equations: list[sp.Eq]
    profile: sp.Expr | None
    leading: list[sp.Expr]
    corrections: dict[sp.Expr, sp.Expr]

    @property
    def equation(self) -> sp.Eq:
        """The ODE of the profile. A system raises `InputError`: use `equations`."""
        if len(self.equations) > 1:
            raise InputError("this system has several profiles. Use .equations.")
        return self.equations[0]

    def _tables(self) -> list[Table]:
        t = sp.Symbol("t")
        rows: list[list[Cell]] = [["z", self.z], ["height", t**-self.decay]]
        rows += [["drift", self.drift]] * (self.drift != 0) + [["leading term", own] for own in self.leading]
        rows += [
            [f"correction, fading as {to_text(t**power)}", own] for own, power in self.corrections.items()
        ]
        rows += [["equation", own] for own in self.equations] + [["profile", self.profile]] * (
            self.profile is not None
        )
        return [Table(["", "scaling"], rows)]


def similarity(system: object, kind: str = "wall", *, fields: Iterable[str] | None = None) -> Similarity:
    """Find how a wall or a cloud spreads at late times.

    Args:
        system: A result, text, a ``sympy.Eq`` or a list of them. Its symbols count as positive.
        kind: A ``"wall"`` keeps its height, and is flat across x. A ``"cloud"`` on the background 0 keeps its
            integral, or for a complex field that of its squared modulus.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        A `Similarity`, with the exponent ``z``, the profile's ODE, and the terms that win.

    >>> import symhydro as sh
    >>> sh.theory.similarity("u_t = Dx(u*u_x)", "cloud").z
    3
    >>> sh.to_text(sh.theory.similarity("u_t = -sin(pi*u)*u_x + u_xx").profile)
    'asin(xi)/pi'
    """
    if kind not in _KINDS:
        raise unknown("kind", kind, _KINDS)
    reading = read_systems(system, fields=fields)
    space, dimensions = JetSpace(reading.complex_fields), reading.scope.dimensions
    solved = solve_for_leading(reading.systems[0], space)
    if kind == "cloud" and len(solved) > 1:
        raise InputError("a cloud is followed in one field. For a system, take a wall, or linearise it.")
    spread = 0 if kind == "wall" else sp.Rational(dimensions, 1 + bool(reading.complex_fields))
    solved = dict(_overdamped(jet, rhs, space) for jet, rhs in solved.items())
    terms = {jet: _terms(rhs, space, flat=kind == "wall") for jet, rhs in solved.items()}
    drift = _without_drift(terms, space)
    powers = {
        (jet, own): _power(own / space.symbol(jet), spread, space) for jet in terms for own in terms[jet]
    }
    beta = _fastest((power for (_, own), power in powers.items() if _spreads(own, space)), space)
    powers = {key: _tidy(own.subs(_BETA, beta)) for key, own in powers.items()}
    if growing := [space.lift(own) for (_, own), power in powers.items() if not _is_nonpositive(power)]:
        raise InputError(
            f"no {kind} scales under this equation: {listing(map(to_text, growing))} outgrows the "
            "spreading, or may.\nGive symbols values, or try travelling_wave."
        )
    leading = {jet: sp.Add(*(own for own in each if powers[jet, own] == 0)) for jet, each in terms.items()}
    check_premises(leading, space, dimensions, cloud=kind == "cloud")
    odes = [_profile_equation(space.symbol(jet) - own, beta, spread, space) for jet, own in leading.items()]
    return Similarity(
        z=space.lift(_tidy(1 / beta)),
        decay=space.lift(spread * beta),
        drift=space.lift(drift),
        equations=[as_ode(own, space) for own in odes],
        profile=_closed_form(odes[0], space, wall=not spread) if len(odes) == 1 else None,
        leading=[unprimed(space.lift(own)) for (_, own), power in powers.items() if power == 0],
        corrections={unprimed(space.lift(own)): space.lift(p) for (_, own), p in powers.items() if p != 0},
    )


def _terms(rhs: sp.Expr, space: JetSpace, *, flat: bool) -> list[sp.Expr]:
    jets = space.jets(rhs)
    if any(jet.shift for jet in jets.values()) or any(
        own.has(WAVENUMBER) for own in rhs.atoms(sp.cos, sp.sin)
    ):
        rhs = in_gradients(rhs, _LATTICE_ORDER, space) or rhs
    across = {symbol: 0 for symbol, jet in space.jets(rhs).items() if flat and any(jet.orders[2:])}
    return [own for own in sp.Add.make_args(space.expand(rhs.xreplace(across))) if own != 0]


def _without_drift(terms: dict[Jet, list[sp.Expr]], space: JetSpace) -> sp.Expr:
    """Take a constant velocity out of a single equation, unless that is all there is."""
    (jet, own), *others = terms.items()
    slope = space.symbol(jet.shifted(0, -1).shifted(1))
    coordinates = list(map(space.coordinate, range(4)))
    carrying = [
        p for p in own if not space.jets(p / slope) and not (p / slope).has(WAVENUMBER, sp.I, *coordinates)
    ]
    if others or jet.orders[0] > 1 or len(carrying) in (0, len(own)) or sp.Add(*own).has(*coordinates[1:]):
        return sp.S.Zero
    drift, rest = -sp.Add(*(p / slope for p in carrying)), sp.Add(*(p for p in own if p not in carrying))
    # In the moving frame, the time derivative in a term such as u_txx gains −drift·∂x.
    timed = {s: own for s, own in space.jets(rest).items() if own.orders[0]}
    if any(own.orders[0] > 1 for own in timed.values()):
        raise Undecidable("a drift beside u_tt is not followed. Take it out with change_variables first.")
    moved = {s: s - drift * space.symbol(own.shifted(0, -1).shifted(1)) for s, own in timed.items()}
    terms[jet] = _terms(rest.xreplace(moved), space, flat=False)
    return drift


def _overdamped(jet: Jet, rhs: sp.Expr, space: JetSpace) -> tuple[Jet, sp.Expr]:
    """Beside a friction −a·u_t, the inertia u_tt fades, so the equation is solved for u_t."""
    lower = jet.shifted(0, -1)
    if jet.orders[0] != 2 or (friction := rhs.coeff(space.symbol(lower))) == 0:
        return jet, rhs
    if space.jets(friction) or friction.has(WAVENUMBER, sp.I, *map(space.coordinate, range(4))):
        return jet, rhs
    if _is_nonpositive(-friction):
        return jet, rhs
    return lower, space.expand((space.symbol(jet) - rhs) / friction + space.symbol(lower))


def _spreads(term: sp.Expr, space: JetSpace) -> bool:
    return term.has(WAVENUMBER) or any(any(jet.orders[1:]) for jet in space.jets(term).values())


def _scaled(expr: sp.Expr, beta: sp.Expr, spread: sp.Expr, space: JetSpace) -> sp.Expr:
    """At a time that is later by a large factor."""
    values = {space.coordinate(axis): _LATE ** (beta if axis else 1) for axis in range(4)} | {
        WAVENUMBER: _LATE**-beta
    }
    for symbol, jet in space.jets(expr).items():
        values[symbol] = _LATE ** -(jet.orders[0] + beta * (sum(jet.orders[1:]) + spread))
    return expr.xreplace({symbol: symbol * factor for symbol, factor in values.items()})


def _power(ratio: sp.Expr, spread: sp.Expr, space: JetSpace) -> sp.Expr:
    """Of t, factor by factor. A function of the fields or of q counts by its leading power at 0."""
    total = sp.S.Zero
    for factor in sp.Mul.make_args(ratio):
        base, exponent = factor.as_base_exp()
        while isinstance(base, sp.Abs | sp.conjugate):
            base = base.args[0]
        if base.is_Symbol and not _scaled(exponent, _BETA, spread, space).has(_LATE):
            total += (
                exponent * sp.expand_log(sp.log(_scaled(base, _BETA, spread, space) / base)) / sp.log(_LATE)
            )
        elif (scaled := _scaled(factor, sp.S.One, spread, space)).has(_LATE):
            small = sp.Dummy(positive=True)
            lead = leading_term(scaled.subs(_LATE, 1 / small), small)
            timed = factor.has(space.coordinate(0))
            if (
                lead is None
                or lead[0].has(small, sp.log, AppliedUndef)
                or (timed and factor.free_symbols & {*space.jets(factor)})
            ):
                raise Undecidable(
                    f"{to_text(space.lift(factor))} goes as no power of t, so the scaling is undecided."
                )
            total -= lead[1] * (1 if timed else _BETA)
    return sp.expand(total)


def _tidy(expr: sp.Expr) -> sp.Expr:
    return sp.S.Zero if (expr.is_Float and abs(expr) < 1e-12) or is_zero(expr) else sp.together(expr)


def _is_nonpositive(expr: sp.Expr) -> bool:
    return bool(
        sp.factor(expr.xreplace({s: sp.Dummy(positive=True) for s in expr.free_symbols})).is_nonpositive
    )


def _fastest(powers: Iterable[sp.Expr], space: JetSpace) -> sp.Expr:
    slopes = [(own.subs(_BETA, 0), own.diff(_BETA)) for own in powers]
    candidates = list(
        dict.fromkeys(sp.together(-a / b) for a, b in slopes if b != 0 and not _is_nonpositive(-b))
    )
    candidates = [own for own in candidates if not _is_nonpositive(own)]
    for beta in candidates:
        if all(_is_nonpositive(other - beta) for other in candidates):
            return beta
    if candidates:
        values = listing(to_text(space.lift(1 / own)) for own in candidates)
        raise Undecidable(
            f"the terms ask for z = {values}, and the symbols decide which wins. Give them values."
        )
    raise InputError("no term of the equation spreads a profile, so it has no dynamical exponent.")


def _profile_equation(rest: sp.Expr, beta: sp.Expr, spread: sp.Expr, space: JetSpace) -> sp.Expr:
    """At t = 1. In more dimensions a cloud is round, and ξ its radius."""
    t, *axes = map(space.coordinate, range(4))
    rest = _leading(rest, spread, space)
    jets, time, x = space.jets(rest), sp.Dummy(positive=True), sp.Dummy(positive=True)
    values = {}
    for symbol, jet in jets.items():
        across = axes[1 : len(jet.orders) - 1] if spread else []
        radius = sp.sqrt(x**2 + sum(own**2 for own in across))
        value = time ** -(spread * beta) * sp.Function("f")(radius / time**beta)
        for variable, order in zip((time, x, *axes[1:]), jet.orders, strict=False):
            for _ in range(order):
                value = primed(value.diff(variable))
        value = value.xreplace({time: 1, **dict.fromkeys(across, 0)})
        slopes = {
            sp.Function("f" + "'" * n)(x): space.symbol(Jet(jet.field, (0, n)))
            for n in range(sum(jet.orders) + 1)
        }
        values[symbol] = value.xreplace(slopes).xreplace({x: axes[0]})
    return space.expand(rest.xreplace(values | {t: 1} | dict.fromkeys(axes[1:], 0)))


def _leading(rest: sp.Expr, spread: sp.Expr, space: JetSpace) -> sp.Expr:
    """Each factor that is no power gives way to its leading one."""
    small, products = sp.Dummy(positive=True), []
    for product in sp.Add.make_args(rest):
        factors = []
        for factor in sp.Mul.make_args(product):
            scaled = _scaled(factor, sp.S.One, spread, space)
            base = factor.as_base_exp()[0]
            plain = not scaled.has(_LATE) or isinstance(base, sp.Symbol | sp.Abs | sp.conjugate)
            lead = None if plain else leading_term(scaled.subs(_LATE, 1 / small), small)
            factors.append(lead[0] if lead else factor)
        products.append(sp.Mul(*factors))
    return sp.Add(*products)


def _closed_form(ode: sp.Expr, space: JetSpace, *, wall: bool) -> sp.Expr | None:
    """The usual forms are tried, and kept only if they solve the ODE."""
    jets = space.jets(ode)
    if ode.has(WAVENUMBER, sp.I) or not jets:
        return None
    for profile in _guesses(ode, space, wall=wall):
        if is_zero(
            ode.xreplace({s: profile.diff(space.coordinate(1), jet.orders[1]) for s, jet in jets.items()})
        ):
            return in_xi(
                profile.xreplace({s: sp.Symbol(s.name) for s in profile.free_symbols if s.is_positive}), space
            )
    return None


def _guesses(ode: sp.Expr, space: JetSpace, *, wall: bool) -> Iterator[sp.Expr]:
    x, name = space.coordinate(1), next(iter(space.jets(ode).values())).field
    f, slope, curvature = (space.symbol(Jet(name, (0, n))) for n in range(3))
    taken = [own.name for own in ode.free_symbols]
    a, b = (sp.Symbol(free_name(own, taken), positive=True) for own in "AB")
    if (
        not ode.has(curvature) and wall
    ):  # Each value moves at its own velocity. The branch nearest to 0 goes first.
        branches = roots(sp.expand(ode / slope), f) or []
        yield from sorted(branches, key=lambda own: (sp.count_ops(own), own.could_extract_minus_sign()))
    elif ode.has(curvature):  # With D fᵐ as the diffusivity.
        diffusivity, power = (-ode.diff(curvature)).as_coeff_exponent(f)
        beta = -sp.expand(ode.diff(slope)).coeff(x, 1)
        rate = simplified(beta / (2 * diffusivity))
        if wall:
            yield a * sp.erf(sp.sqrt(rate) * x) + b
        else:
            yield (a - power * rate * x**2) ** (1 / power) if power != 0 else a * sp.exp(-rate * x**2)
