"""A kinetic equation, solved for the rate of each distribution, and the equations of its moments."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symhydro.algebra.equations import equation, exact, read_constant, resolved, sources_of
from symhydro.algebra.fields import field_names, is_field, space_dimensions
from symhydro.algebra.phase_space import read_kinetic
from symhydro.algebra.simplification import factored
from symhydro.algebra.text import to_portable, to_text
from symhydro.support.arguments import check_whole
from symhydro.support.errors import InputError, listing
from symhydro.theory.derived_law import DerivedLaw
from symhydro.theory.kinetic.integrals import Range
from symhydro.theory.kinetic.moment_space import Moment, MomentSpace
from symhydro.theory.kinetic.separation import separated

Over = Mapping[Any, Sequence[Any]]
HIGHEST_ORDER = 8
_INFINITIES = {"oo": sp.oo, "inf": sp.oo, "∞": sp.oo}


@dataclass(frozen=True, kw_only=True, repr=False)
class MomentEquations(DerivedLaw):
    """Equations for integrals of a distribution. They work wherever an equation does.

    Attributes:
        equations: One for each moment, and then those of the system's other fields.
        definitions: The integral that each new field or constant stands for, by its name.
        open: The integrals that stand in the equations and have none of their own.
        steps: How they were derived, and what they assume.
    """

    definitions: dict[str, sp.Expr]
    open: tuple[str, ...]

    def _facts(self) -> dict[str, Any]:
        return {"definitions": {n: to_portable(own, expand=False) for n, own in self.definitions.items()}} | {
            "open": list(self.open)
        }

    def __repr__(self) -> str:
        meanings = [f"{name} = {to_text(own)}" for name, own in self.definitions.items()]
        left = [f"Left open: {', '.join(self.open)}."] * bool(self.open)
        return "\n".join([super().__repr__(), "where", *(f"  {own}" for own in meanings), *left])


def moments(
    system: object, *, over: Over | None = None, order: int = 2, fields: Iterable[str] | None = None
) -> MomentEquations:
    """Integrate a kinetic equation over its momenta. The result is exact, and as a rule not closed.

    Args:
        system: Text, a ``sympy.Eq`` or a list of them. An equation such as ``n = Integral(f, v)`` defines
            a name.
        over: The range of each momentum, as in ``{"k": ("-pi", "pi")}``. A result knows it, and SymPy
            integrals with limits tell it.
        order: The hierarchy starts with the density. Each order adds the moments that the last one needs.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        The equations, the integral behind each name, and the names that are left open.

    >>> import symhydro as sh
    >>> sh.theory.moments("f_t = -v*f_x - g*f_v", over={"v": ("-oo", "oo")}, order=1)
    n_t = -j_x
    j_t = g*n - m2_x
    where
      n = Integral(f, (v, -oo, oo))
      j = Integral(v*f, (v, -oo, oo))
      m2 = Integral(v^2*f, (v, -oo, oo))
    Left open: m2.
    """
    check_whole("order", order, 0, HIGHEST_ORDER)
    hierarchy = Hierarchy(system, over, fields)
    space, rates = hierarchy.space, dict[str, sp.Expr]()
    wanted = space.moments_in(*(space.integral(space.field(name)) for name in hierarchy.rates))
    for _ in range(order + 1):
        rates |= {name: hierarchy.rate(space.moments[name]) for name in wanted}
        wanted = [name for name in space.moments_in(*rates.values(), *hierarchy.others) if name not in rates]
    weights = listing([to_text(space.lift(space.moments[name].weight)) for name in rates], most=12)
    steps = [f"Multiply by {weights}, and integrate over {listing(map(str, space.momenta))}."]
    return hierarchy.result(rates, hierarchy.others, {}, steps)


class Hierarchy:
    """
    Attributes:
        rates: The time derivative of each distribution.
        others: lhs − rhs of the equations that hold no distribution outside an integral.
    """

    def __init__(self, system: object, over: Over | None, fields: Iterable[str] | None) -> None:
        sources = sources_of(system)
        ranges = _ranges(sources, getattr(system, "momenta", None) if over is None else over)
        sources = [own if isinstance(own, str) else _without_limits(own) for own in sources]
        kinetic = read_kinetic(sources, [own.momentum for own in ranges], fields)
        whole = sp.Tuple(*kinetic.equations)
        self._has_decimals = whole.has(sp.Float)
        defined = {own.lhs: exact(own.rhs) for own in kinetic.equations if _is_definition(own)}
        distributions = [own for own in kinetic.distributions if own not in {name.name for name in defined}]
        taken = {*field_names(whole), *(own.name for own in whole.free_symbols)}
        lowest = [own for own in whole.atoms(sp.Function) if is_field(own) and own.name in distributions]
        if not lowest:
            raise InputError(
                f"no field depends on {listing(map(str, kinetic.momenta))}. Give a kinetic equation such as "
                '"f_t = -v*f_x", and name its momentum in over.'
            )
        self.space = space = MomentSpace(
            distributions, ranges, space_dimensions(*lowest) - len(ranges), taken
        )
        for name, value in defined.items():
            self._offer_name(name.name, value)
        rests = [
            space.lower(resolved(exact(own.lhs - own.rhs), defined))
            for own in kinetic.equations
            if not _is_definition(own)
        ]
        self.rates = dict(self._solved(own) for own in rests if space.varies(own))
        self.others = [own for own in rests if not space.varies(own)]
        if len(self.rates) + len(self.others) != len(rests) or set(self.rates) != set(distributions):
            raise InputError(
                f"the distributions are {listing(distributions)}. Give one equation for each, or write one "
                "that is known as a formula or a function, such as M(v)."
            )

    def rate(self, moment: Moment) -> sp.Expr:
        return self.space.integral(moment.weight * self.rates[moment.distribution])

    def result(
        self,
        rates: Mapping[str, sp.Expr],
        others: Sequence[sp.Expr],
        definitions: Mapping[str, sp.Expr],
        steps: Sequence[str],
    ) -> MomentEquations:
        space = self.space
        pairs = [(space.total_derivative(space.field(name), 0), own) for name, own in rates.items()]
        pairs += map(self._sides, others)
        equations = [equation(space.lift(left), self.written(right)) for left, right in pairs]
        whole = sp.Tuple(*equations)
        held = {*field_names(whole), *(own.name for own in whole.free_symbols)}
        names = [*(own for own in rates if own in space.moments), *space.moments, *space.integrands]
        meanings = {**definitions, **{own: space.definition(own) for own in names if own in held}}
        joined = [
            f"The distribution is periodic in {own}, or vanishes at its ends." for own in space.periodic
        ]
        if any(end.is_infinite for own in space.ranges for end in own[1:]):
            joined.append("The distribution decays quickly enough for its moments to exist.")
        return MomentEquations(
            equations=equations,
            definitions=meanings,
            open=tuple(own for own in meanings if own in field_names(whole) and own not in rates),
            steps=(*steps, *sorted(joined)),
        )

    def written(self, expr: sp.Expr) -> sp.Expr:
        """As a sum of terms with factored coefficients. Decimal numbers come back as such."""
        space = self.space
        tidy = _in_decimals if self._has_decimals or space.rounded else factored
        gradients = [s for s, jet in space.jets(expr).items() if any(jet.orders)]
        terms = separated(expr, lambda own: not space.is_constant(own))
        if any(sp.denom(own).has(sp.Add) for own in terms):  # Fractions cancel only over one denominator.
            terms = separated(expr, lambda own: own.has(*gradients))
        return space.lift(sp.Add(*(term * tidy(own) for term, own in terms.items())))

    def _offer_name(self, name: str, value: sp.Expr) -> None:
        """A moment takes the name that the user defined for it."""
        space = self.space
        if isinstance(value, sp.Integral) and not value.function.has(sp.Integral):
            for distribution in space.distributions:
                if space.is_constant(weight := space.lower(value.function) / space.field(distribution)):
                    space.chosen_names[Moment(distribution, weight)] = name

    def _solved(self, rest: sp.Expr) -> tuple[str, sp.Expr]:
        space = self.space
        own = (*space.moments, *space.integrands)
        timed = [
            s
            for s, jet in space.jets(rest).items()
            if jet.orders[0] and (space.varies(s) or jet.field in own)
        ]
        for name in space.distributions:
            rate = space.total_derivative(space.field(name), 0)
            if timed == [rate] and space.is_constant(slope := rest.diff(rate)):
                return name, -rest.xreplace({rate: 0}) / slope
        raise InputError(
            f"{to_text(space.lift(rest))} = 0 does not give the first time derivative of one distribution. "
            "Write it as f_t = ..., with no time derivative of a distribution on the right."
        )

    def _sides(self, rest: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """Solved for the highest derivative of a field that is no moment, if it is linear in that."""
        jets = {s: jet for s, jet in self.space.jets(rest).items() if jet.field not in self.space.moments}
        top = max(jets, key=lambda own: jets[own].orders, default=None)
        if top is None or not self.space.is_constant(slope := rest.diff(top)):
            return sp.S.Zero, rest
        return top, -rest.xreplace({top: 0}) / slope


def _in_decimals(coefficient: sp.Expr) -> sp.Expr:
    """Whole numbers stay, and so do exponents."""
    if (coefficient := factored(coefficient)).as_coeff_Mul()[0] in (1, -1) and not coefficient.has(
        sp.Add, sp.Pow
    ):
        return coefficient.evalf() if coefficient.is_irrational else coefficient
    return sp.nfloat(sp.Mul(*(own for each in sp.Mul.make_args(coefficient) for own in _of_order_one(each))))


def _of_order_one(factor: sp.Expr) -> list[sp.Expr]:
    """Factoring clears the denominators of decimals, and so leaves vast whole numbers in each sum."""
    base, exponent = factor.as_base_exp()
    if not (base.is_Add and exponent.is_Integer and base.free_symbols):
        return [factor]
    scale = max(abs(own.as_coeff_Mul()[0]) for own in base.args)
    return [scale**exponent, (base / scale) ** exponent]


def _is_definition(given: sp.Eq) -> bool:
    return (given.lhs.is_Symbol or is_field(given.lhs)) and given.lhs.name not in field_names(given.rhs)


def _without_limits(given: sp.Basic) -> sp.Basic:
    if isinstance(given, sp.Eq):
        return equation(*map(_without_limits, given.args))
    return given.replace(
        sp.Integral, lambda inside, *limits: sp.Integral(inside, *(own[0] for own in limits))
    )


def _ranges(sources: Sequence[object], over: Over | None) -> list[Range]:
    if over is not None and not isinstance(over, Mapping):
        raise InputError(f'over is {over!r}. Give the range of each momentum, as in {{"v": ("-oo", "oo")}}.')
    found = [_range(name, ends) for name, ends in (over or {}).items()]
    integrals = sp.Tuple(*(own for own in sources if isinstance(own, sp.Basic))).atoms(sp.Integral)
    found += [_range(v, ends) for own in sp.ordered(integrals) for v, *ends in own.limits if ends]
    if not (ranges := list(dict.fromkeys(found))):
        raise InputError('name the momentum and its range, as in over={"v": ("-oo", "oo")}.')
    if len({own.momentum for own in ranges}) < len(ranges):
        raise InputError("a momentum has two ranges. Each integral must run over the whole axis.")
    return ranges


def _range(name: object, ends: object) -> Range:
    if not (isinstance(ends, list | tuple) and len(ends) == 2):
        raise InputError(f'the range of {name} is {ends!r}. Give its two ends, as in ("-pi", "pi").')
    low, high = map(_end, ends)
    if low == high or (high - low).is_extended_negative:
        raise InputError(f"the range of {name} runs from {low} to {high}. Give the lower end first.")
    return Range(sp.Symbol(str(name)), low, high)


def _end(value: object) -> sp.Expr:
    if (infinity := _INFINITIES.get(str(value).strip().lstrip("+-"))) is not None:
        return -infinity if str(value).strip().startswith("-") else infinity
    end = read_constant(value)
    # numpy.pi is meant as π, and a ring must close exactly.
    turns = sp.Rational(round(2 * float(end / sp.pi)), 2) if end.is_Rational else 0
    return turns * sp.pi if turns and abs(end / (turns * sp.pi) - 1) < 1e-14 else end
