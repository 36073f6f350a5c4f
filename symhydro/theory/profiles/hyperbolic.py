"""Closed forms of a polynomial ODE, in T = tanh kξ and S = sech kξ, whose derivatives close on T and S."""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symhydro.algebra.inversion import solutions
from symhydro.algebra.jets import JetSpace

_T, _S = sp.Dummy("T"), sp.Dummy("S")


def solitary_waves(
    ode: sp.Expr, space: JetSpace, speed: sp.Expr, k: sp.Symbol
) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each profile with its speed: pulses that vanish far away, or else the simplest kind of front."""
    jets, x = space.jets(ode), space.coordinate(1)
    if (
        ode.has(x)
        or not ode.is_polynomial(*jets)
        or any(jet.shift or not s.is_real for s, jet in jets.items())
    ):
        return []
    a = sp.symbols("a:4", cls=sp.Dummy)
    shapes = [([a[0]], a[0] * _S**power) for power in (2, 1, 4)]
    shapes += [(list(a[: top + 1]), sum(a[n] * _T**n for n in range(top + 1))) for top in (1, 2, 3)]
    for amplitudes, shape in shapes:
        slopes = [shape]
        for _ in range(max(jet.orders[1] for jet in jets.values())):
            slopes.append(sp.expand(k * ((1 - _T**2) * slopes[-1].diff(_T) - _S * _T * slopes[-1].diff(_S))))
        rest = sp.expand(ode.xreplace({symbol: slopes[jet.orders[1]] for symbol, jet in jets.items()}))
        conditions = sp.Poly(sp.rem(rest, _S**2 + _T**2 - 1, _S), _S, _T).coeffs()
        hyperbolic = shape.xreplace({_T: sp.tanh(k * x), _S: sp.sech(k * x)})
        real = _real_solutions(conditions, amplitudes, speed, k)
        if found := dict.fromkeys((hyperbolic.xreplace(own), speed.xreplace(own)) for own in real):
            return list(found)
    return []


def _real_solutions(
    conditions: Sequence[sp.Expr], amplitudes: Sequence[sp.Symbol], speed: sp.Expr, k: sp.Symbol
) -> Iterator[Mapping[sp.Symbol, sp.Expr]]:
    """With the speed left free if it can be, and else with the steepness."""
    top = amplitudes[-1]
    conditions = [sp.factor_terms(own) for own in conditions]
    conditions = [
        sp.Mul(*(f for f in sp.Mul.make_args(own) if f.as_base_exp()[0] not in (top, k)))
        for own in conditions
    ]
    known, conditions = _from_the_top(conditions, amplitudes)
    rest = [own for own in amplitudes if own not in known]
    for unknowns in ([], [k], [k, speed])[: 2 + speed.is_Symbol]:
        found = [
            {**{a: sp.expand(value.xreplace(own)) for a, value in known.items()}, **own}
            for own in solutions(conditions, [*rest, *unknowns])
        ]
        usable = [
            own
            for own in found
            if set(amplitudes) <= set(own)
            and own[top] != 0
            and own.get(k) != 0
            and _can_be_real(own, k, speed)
        ]
        if usable:
            yield from sorted(
                usable,
                key=lambda own: (
                    own[top].could_extract_minus_sign(),
                    sp.default_sort_key(list(own.values())),
                ),
            )
            return


def _from_the_top(
    conditions: Sequence[sp.Expr], amplitudes: Sequence[sp.Symbol]
) -> tuple[dict[sp.Symbol, sp.Expr], list[sp.Expr]]:
    """Each power, from the highest down, often gives the next amplitude outright. The rest remain."""
    known, rest = dict[sp.Symbol, sp.Expr](), list(conditions)
    for amplitude in amplitudes[::-1]:
        others = set(amplitudes) - {amplitude}
        linear = (own for own in rest if own.has(amplitude) and not own.diff(amplitude).has(amplitude))
        if (first := next((own for own in linear if not own.has(*others)), None)) is None:
            break
        known[amplitude] = sp.cancel(-first.subs(amplitude, 0) / first.diff(amplitude))
        rest = [top for own in rest if (top := sp.numer(sp.cancel(own.xreplace(known)))) != 0]
    return known, rest


def _can_be_real(solution: Mapping[sp.Symbol, sp.Expr], k: sp.Symbol, speed: sp.Expr) -> bool:
    """With positive parameters, a positive steepness, and some speed."""
    if (values := sp.Tuple(solution.get(k, k), *solution.values())).has(sp.zoo, sp.nan):
        return False
    for sample in (sp.Rational(*own) for own in ((7, 3), (-7, 3), (1, 7), (50, 1))):
        point = {
            s: sample if s == speed else sp.Rational(9 + n, 11)
            for n, s in enumerate(sp.ordered(values.free_symbols))
        }
        numbers = [complex(own) for own in values.xreplace(point)]
        if numbers[0].real > 0 and all(abs(own.imag) < 1e-12 for own in numbers):
            return True
    return False
