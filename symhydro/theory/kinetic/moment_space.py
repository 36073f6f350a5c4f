"""Jet space with momenta, in which an integral over them becomes a field of its own: a moment."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import sympy as sp

from symhydro.algebra.equations import exact
from symhydro.algebra.fields import Jet, derivative, is_field, jet_expression
from symhydro.algebra.jets import WAVENUMBER, JetSpace
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.text import to_text
from symhydro.algebra.unknowns import primed, unprimed
from symhydro.algebra.zero import vanishes
from symhydro.support.errors import InputError, listing
from symhydro.support.names import AXES
from symhydro.theory.kinetic.integrals import Range, integrated
from symhydro.theory.kinetic.separation import Parts, separated

# A hierarchy with more is too long to read, or does not end.
_MOST_MOMENTS = 300


class Moment(NamedTuple):
    """∫ weight · distribution, over all momenta."""

    distribution: str
    weight: sp.Expr


class Slope(NamedTuple):
    """A distribution, differentiated ``orders[i]`` times along momentum i."""

    distribution: str
    orders: tuple[int, ...]


@dataclass
class _Ends:
    """What partial integration leaves at the ends of one momentum: the factor of each jet there."""

    over: Range
    factors: dict[sp.Symbol, sp.Expr] = field(default_factory=lambda: defaultdict(lambda: sp.S.Zero))


class MomentSpace(JetSpace):
    """
    Attributes:
        moments: By name.
        integrands: By name, those of the other integrals that have no value: constants, and fields.
        chosen_names: The user's.
        rounded: Whether a number came from quadrature.
        periodic: The momenta whose ends were taken to be joined.
    """

    def __init__(
        self, distributions: Sequence[str], ranges: Sequence[Range], dimensions: int, taken: Collection[str]
    ) -> None:
        super().__init__()
        self.distributions, self._origin, self._taken = distributions, (0,) * (dimensions + 1), set(taken)
        self.ranges = [Range(*(JetSpace.lower(self, own) for own in over)) for over in ranges]
        self.momenta = [own.momentum for own in self.ranges]
        self.moments: dict[str, Moment] = {}
        self.integrands: dict[str, sp.Expr] = {}
        self.chosen_names: dict[Moment, str] = {}
        self.rounded, self.periodic = False, set[str]()
        self._slopes = {name: Slope(name, (0,) * len(ranges)) for name in distributions}
        self._values: dict[sp.Expr, sp.Expr] = {}

    def field(self, name: str) -> sp.Symbol:
        return self.symbol(Jet(name, self._origin))

    def slopes(self, expr: sp.Expr) -> dict[sp.Symbol, Slope]:
        """The jets of distributions in it."""
        return {s: self._slopes[jet.field] for s, jet in self.jets(expr).items() if jet.field in self._slopes}

    def moments_in(self, *exprs: sp.Expr) -> list[str]:
        held = {jet.field for jet in self.jets(*exprs).values()}
        return [name for name in self.moments if name in held]

    def varies(self, expr: sp.Expr) -> bool:
        """With a momentum."""
        return expr.has(*self.momenta) or bool(self.slopes(expr))

    def is_constant(self, expr: sp.Expr) -> bool:
        """In time and space."""
        return not (self.jets(expr) or expr.has(WAVENUMBER, *map(self.coordinate, range(len(AXES)))))

    def separated(self, expr: sp.Expr) -> Parts:
        return separated(expr, self.varies)

    def lower(self, expr: sp.Expr) -> sp.Expr:
        if is_field(expr):
            return super().lower(expr.func(*expr.args[: len(self._origin)]))
        if isinstance(expr, sp.Derivative):
            inner = self.lower(expr.expr)
            for axis in map(self.lower, expr.variables):
                inner = (
                    self._along(inner, self.momenta.index(axis))
                    if axis in self.momenta
                    else self.total_derivative(inner, AXES.index(axis.name))
                )
            return inner
        if isinstance(expr, sp.Integral):
            if set(map(self.lower, expr.variables)) != set(self.momenta):
                raise InputError(
                    f"{to_text(expr)} does not run over {listing(map(str, self.momenta))}. "
                    "Each integral must run over all the momenta."
                )
            return self.integral(self.lower(expr.function))
        return super().lower(expr)

    def lift(self, expr: sp.Expr) -> sp.Expr:
        momenta = [sp.Symbol(own.name) for own in self.momenta]
        calls = {}
        for symbol, (name, orders) in self.slopes(expr).items():
            jet = self.jets(symbol)[symbol]
            call = sp.Function(name)(*jet_expression(jet._replace(orders=self._origin)).args, *momenta)
            counts = [(own, n) for own, n in zip(momenta, orders, strict=True) if n]
            calls[symbol] = derivative(sp.Derivative(call, *counts) if counts else call, jet.orders)
        return unprimed(super().lift(expr.xreplace(calls)))

    def integral(self, integrand: sp.Expr) -> sp.Expr:
        """Over all momenta. Derivatives along them are moved onto the weight."""
        terms, ends = [], [_Ends(own) for own in self.ranges]
        for varying, constant in self.separated(integrand).items():
            slopes = self.slopes(varying)
            if len(slopes) == 1 and self.is_constant(weight := varying / next(iter(slopes))):
                terms.append(constant * self._by_parts(weight, next(iter(slopes)), constant, ends))
            else:
                terms.append(_with_one_root(constant * self._value(varying)))
        for own in ends:
            self._check_closed(own)
        return sp.Add(*terms)

    def definition(self, name: str) -> sp.Integral:
        moment = self.moments.get(name)
        inside = moment.weight * self.field(moment.distribution) if moment else self.integrands[name]
        return self.over_all(inside)

    def over_all(self, integrand: sp.Expr) -> sp.Integral:
        return sp.Integral(self.lift(integrand), *(tuple(map(self.lift, own)) for own in self.ranges))

    def new_name(self, *wishes: str, stem: str) -> str:
        numbered = (f"{stem}{n}" for n in count(1))
        name = next(own for names in (wishes, numbered) for own in names if own not in self._taken)
        self._taken.add(name)
        return name

    def _along(self, expr: sp.Expr, axis: int) -> sp.Expr:
        chain = (expr.diff(own) * self._stepped(own, axis, 1) for own in self.slopes(expr))
        return sp.Add(primed(expr.diff(self.momenta[axis])), *chain)

    def _stepped(self, symbol: sp.Symbol, axis: int, by: int) -> sp.Symbol:
        jet = self.jets(symbol)[symbol]
        name, orders = self._slopes[jet.field]
        orders = tuple(n + by * (place == axis) for place, n in enumerate(orders))
        label = name + "".join(f"_{own}" * n for own, n in zip(self.momenta, orders, strict=True))
        self._slopes[label] = Slope(name, orders)
        return self.symbol(jet._replace(field=label))

    def _by_parts(self, weight: sp.Expr, jet: sp.Symbol, constant: sp.Expr, ends: Sequence[_Ends]) -> sp.Expr:
        name, orders = self.slopes(jet)[jet]
        for axis in (axis for axis, order in enumerate(orders) for _ in range(order)):
            jet = self._stepped(jet, axis, -1)
            ends[axis].factors[jet] += constant * weight
            weight = -self._along(weight, axis)
        place = self.jets(jet)[jet]
        return sp.Add(
            *(
                size * self.symbol(place._replace(field=self._name_of(Moment(name, own))))
                for own, size in self.separated(weight).items()
            )
        )

    def _check_closed(self, ends: _Ends) -> None:
        """A distribution decays at an infinite end. Finite ends must let nothing through, or be joined."""
        v, *places = ends.over
        for factor in ends.factors.values():
            values = [factor.subs(v, own) for own in places if not own.is_infinite]
            if all(map(vanishes, values)):
                continue
            if len(values) < 2 or not vanishes(values[0] - values[1]):
                raise Undecidable(
                    f"the moments depend on what flows through the ends of {v}, which is not known.\n"
                    f"If the distribution vanishes there, give the range of {v} as (-oo, oo). "
                    "On a ring, give one whole period."
                )
            self.periodic.add(v.name)

    def _name_of(self, moment: Moment) -> str:
        if name := next((name for name, own in self.moments.items() if own == moment), None):
            return name
        if len(self.moments) == _MOST_MOMENTS:
            raise Undecidable(f"the hierarchy has more than {_MOST_MOMENTS} moments. Lower the order.")
        species = moment.distribution * (len(self.distributions) > 1)
        name = self.chosen_names.get(moment) or self.new_name(*self._wishes(moment.weight, species), stem="m")
        self.moments[name] = moment
        return name

    def _wishes(self, weight: sp.Expr, species: str) -> list[str]:
        """n, then j, then m2, m3 and so on. With two momenta: jx, jy, m20, m11."""
        for v, axis in zip(self.momenta, AXES[1:] if len(self.momenta) > 1 else [""], strict=False):
            if weight in (v, sp.sin(v)):
                return [f"j{species}{axis}"]
        if not (weight.is_polynomial(*self.momenta) and weight.free_symbols <= set(self.momenta)):
            return []
        powers = "".join(str(sp.degree(weight, own)) for own in self.momenta)
        return [f"n{species}" if weight == 1 else f"m{powers}{species}"]

    def _value(self, integrand: sp.Expr) -> sp.Expr:
        """Of an integral that is no moment: a closed form, a number, or a new name."""
        if integrand not in self._values:
            value: sp.Expr | None = None if self.slopes(integrand) else integrand
            for over in self.ranges:
                value = value if value is None else self._over_one(value, over)
            if value is None:
                name = self.new_name(stem="C" if self.is_constant(integrand) else "K")
                self.integrands[name] = integrand
                value = self.lower(sp.Symbol(name)) if self.is_constant(integrand) else self.field(name)
            self.rounded |= value.has(sp.Float)
            self._values[integrand] = exact(value)
        return self._values[integrand]

    def _over_one(self, integrand: sp.Expr, over: Range) -> sp.Expr | None:
        parts = separated(integrand, lambda own: own.has(over.momentum))
        values = [integrated(own, over) for own in parts]
        return None if None in values else sp.Add(*map(sp.Mul, parts.values(), values))


def _with_one_root(product: sp.Expr) -> sp.Expr:
    """A Maxwellian's norm cancels its integral, however the temperature is written in each."""
    factors = sp.Mul.make_args(sp.factor_terms(product))
    roots = sp.Mul(*(own for own in factors if own.is_Pow and own.exp.is_Rational and own.exp.q == 2))
    if not roots.free_symbols:
        return product
    return sp.Mul(*factors) / roots * sp.powdenest(sp.sqrt(sp.factor(roots**2)), force=True)
