"""The hydrodynamics of a kinetic equation, by expansion about local equilibrium.

Write f_t = C[f] + ε S[f], where S holds the gradients and the forces. The moments that C conserves are slow.
Each other one is a series in ε of the slow ones, whose terms follow in turn from linear equations. An order
needs finitely many moments, so nothing is truncated but the series.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.equations import exact
from symhydro.algebra.error_bars import moved_systems
from symhydro.algebra.fields import Jet, is_nonlocal
from symhydro.algebra.simplification import cancelled, is_small
from symhydro.algebra.solved_form import Undecidable
from symhydro.algebra.text import to_text
from symhydro.algebra.zero import vanishes
from symhydro.support.arguments import check_whole
from symhydro.support.errors import listing
from symhydro.theory.kinetic.collisions import SMALL, Collisions
from symhydro.theory.kinetic.hierarchy import HIGHEST_ORDER, Hierarchy, MomentEquations, Over
from symhydro.theory.kinetic.separation import separated

# The values of the symbols at which the collisions are tried, and the share of a rate that is round-off.
_SAMPLES, _ROUNDING = 4, 1e-9
# A fitted rate is told from 0 by so many standard errors, and by this share of the largest coefficient.
_STANDARD_ERRORS, _QUADRATURE = 3, 1e-5
# A correction with more is too long to read, and the next would take minutes.
_MOST_TERMS = 400
Solution = dict[sp.Symbol, sp.Expr]


def chapman_enskog(
    system: object, *, over: Over | None = None, order: int = 2, fields: Iterable[str] | None = None
) -> MomentEquations:
    """Derive the closed equations of the densities that the collisions conserve.

    Args:
        system: A kinetic equation, as for `moments`. Its collisions are the terms with no gradient or force.
        over: The range of each momentum, as in ``{"v": ("-oo", "oo")}``.
        order: The most gradients and forces in a term: 1 for Euler's equations, 2 for those of
            Navier and Stokes, and more for Burnett's.
        fields: The names in text that are fields. By default, those that are differentiated.

    Returns:
        The equations, with their steps. Where the expansion does not apply, an `InputError` says why.

    >>> import symhydro as sh
    >>> law = "f_t = -v*f_x + g*Dv(v*f + T*f_v)"
    >>> sh.to_text(sh.theory.chapman_enskog(law, over={"v": ("-oo", "oo")}).equation)
    'n_t = T*n_xx/g'
    """
    check_whole("order", order, 1, HIGHEST_ORDER)
    hierarchy = Hierarchy(system, over, fields)
    space = hierarchy.space
    if any(is_nonlocal(space.lift(own)) for own in hierarchy.rates.values()):
        raise Undecidable("a shift or a factor in q has no order in gradients. Write it as derivatives.")
    expansion = _Expansion(collisions := Collisions(hierarchy))
    decay = 0 if _is_by_chance(collisions.decay, system, hierarchy) else collisions.decay
    rates = {
        name: sp.Add(decay * space.field(name), *(expansion.rate(name, n + 1) for n in range(order)))
        for name in collisions.conserved
    }
    others = [sp.Add(*(expansion.term(own, n) for n in range(order))) for own in hierarchy.others]
    return hierarchy.result(
        rates, others, collisions.definitions, _steps(hierarchy, collisions, expansion, decay)
    )


def _is_by_chance(decay: sp.Expr, system: object, hierarchy: Hierarchy) -> bool:
    """Whether a result's density changes by no more than its errors allow, or than its quadrature's do."""
    if not (decay.is_number and decay != 0 and hasattr(system, "frontiers")):
        return False
    over = {own.momentum: own[1:] for own in hierarchy.space.ranges}
    changes = [complex(Collisions(Hierarchy(own, over, None)).decay - decay) for own in moved_systems(system)]
    numbers = (own.as_coeff_Mul()[0] for rate in hierarchy.rates.values() for own in sp.Add.make_args(rate))
    least = _QUADRATURE * float(max(map(abs, numbers)))
    return bool(abs(complex(decay)) < _STANDARD_ERRORS * np.linalg.norm(changes) + least)


def _steps(
    hierarchy: Hierarchy, collisions: Collisions, expansion: "_Expansion", decay: sp.Expr
) -> list[str]:
    space, steps = hierarchy.space, []
    if collisions.decay != 0:
        rate = to_text(hierarchy.written(collisions.decay))
        fate = "put back at the end" if decay != 0 else "left out, since it is within the errors of the fit"
        steps.append(f"The density changes at the rate {rate}. That is taken out exactly, and {fate}.")
    steps.append(f"The collisions conserve {listing(collisions.conserved)}. Gradients and forces are small.")
    currents = space.moments_in(*(own for parts in collisions.slow_rates.values() for own in parts.values()))
    for order in sorted({order for _, order in expansion.values}):
        values = {name: expansion.values.get((name, order), 0) for name in currents}
        changes = [
            f"{name} {'gains' if order else 'is'} {to_text(hierarchy.written(own))}"
            for name, own in values.items()
            if name not in collisions.conserved and (own != 0 or not order)
        ]
        steps += [
            f"{f'At order {order}' if order else 'In local equilibrium'}, {'; '.join(changes)}."
        ] * bool(changes)
    return steps


class _Expansion:
    """``values`` has the term of each moment at each order, in jets of the slow fields."""

    def __init__(self, collisions: Collisions) -> None:
        self._collisions, self._space = collisions, collisions.space
        self.values: dict[tuple[str, int], sp.Expr] = {}
        self.rate = cache(self._rate)

    def term(self, expr: sp.Expr, order: int, unknown: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """Of this order in the series of an expression in moments. ``unknown`` has their last terms."""
        space, series = self._space, {}
        for symbol, jet in space.jets(expr).items():
            if jet.field in space.moments:
                last = (unknown or {}).get(jet.field)
                terms = [self._value(jet.field, n) for n in range(order + (last is None))]
                terms += [last] * (last is not None)
                series[symbol] = sp.Add(*(SMALL**n * space.as_for(own, jet) for n, own in enumerate(terms)))
        return expr.xreplace(series).diff(SMALL, order).xreplace({SMALL: 0}) / sp.factorial(order)

    def _rate(self, name: str, order: int) -> sp.Expr:
        return self._tidy(self._total(self._collisions.slow_rates[name], order, {}))

    def _total(self, parts: Mapping[int, sp.Expr], order: int, unknown: Mapping[str, sp.Expr]) -> sp.Expr:
        return sp.Add(
            *(self.term(own, order - n, None if n else unknown) for n, own in parts.items() if n <= order)
        )

    def _change(self, expr: sp.Expr, order: int) -> sp.Expr:
        """The term of this order in the time derivative of an expression in the slow fields."""
        space = self._space
        whole = space.total_derivative(expr, 0)
        timed = {
            s: j
            for s, j in space.jets(whole).items()
            if j.orders[0] and j.field in self._collisions.conserved
        }
        # What is given from outside changes slowly too.
        given = whole.xreplace(dict.fromkeys(timed, 0)) * int(order == 1)
        return given + sp.Add(*(whole.diff(s) * self._rate_of(jet, order) for s, jet in timed.items()))

    def _rate_of(self, jet: Jet, order: int) -> sp.Expr:
        return self._space.as_for(self.rate(jet.field, order), jet.shifted(0, -1))

    def _value(self, name: str, order: int) -> sp.Expr:
        if (name, order) not in self.values:
            core = self._collisions.core
            if name not in core:
                self._value(core[0], order)
            block = [own for own in self._collisions.coupled([name]) if (own, order) not in self.values]
            self._solve(core if name in core else block, order)
        return self.values[name, order]

    def _solve(self, block: Sequence[str], order: int) -> None:
        collisions, unknown = self._collisions, {name: sp.Dummy(name, real=True) for name in block}
        slow = collisions.conserved if block is collisions.core else {}
        # The slow fields are those of the local equilibrium: the corrections hold none of them.
        rests = [
            self.term(own, order, unknown) - self._space.field(n) * int(not order) for n, own in slow.items()
        ]
        for name in (own for own in block if own not in collisions.redundant):
            stock, parts = collisions.balance(name)
            changes = (self._change(self.term(stock, n), order - n) for n in range(order))
            rests.append(self._total(parts, order, unknown) - sp.Add(*changes))
        if not order:
            self._check_relaxation(block, len(slow))
        solution = self._solved(rests, list(unknown.values()))
        if solution is None:
            raise Undecidable(
                f"the local equilibrium of {self._described(block)} has no closed form that could be found.\n"
                "Write the collisions as a relaxation to it, or take the moments."
            )
        self.values |= {(name, order): solution[own] for name, own in unknown.items()}

    def _check_relaxation(self, block: Sequence[str], conserved: int) -> None:
        """For some positive values of the symbols, all but the conserved moments must decay."""
        fields = [self._space.field(name) for name in block]
        jacobian = sp.Matrix([self._collisions.balance(name)[1].get(0, 0) for name in block]).jacobian(fields)
        jacobian = jacobian.xreplace({own: sp.Dummy(str(own)) for own in jacobian.atoms(AppliedUndef)})
        symbols, draws = sorted(jacobian.free_symbols, key=str), random.Random(0)
        for _ in range(_SAMPLES * len(symbols) or 1):
            point = {own: sp.Float(10 ** draws.uniform(-1, 1)) for own in symbols}
            rates = np.linalg.eigvals(np.array(jacobian.xreplace(point), complex))
            if np.sum(rates.real < -_ROUNDING * np.abs(rates).max()) >= len(block) - conserved:
                return
        raise Undecidable(
            f"the collisions do not relax {self._described(block)}, so there is no local equilibrium to "
            "expand about.\nCheck their sign. If there are none, as in an integrable system, take moments."
        )

    def _described(self, block: Sequence[str]) -> str:
        return listing([to_text(self._space.definition(name)) for name in block], most=4)

    def _solved(self, rests: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> Solution | None:
        """By elimination, each time with an equation that is linear in one unknown. None if there is none."""
        left, solution = list(unknowns), Solution()
        rests = [self._tidy(own, left) for own in rests]
        while left:
            rests.sort(key=lambda own: len(own.free_symbols & set(left)))
            slopes = ((rest, s, cancelled(rest.diff(s))) for rest in rests for s in left if rest.has(s))
            pivots = (own for own in slopes if not own[2].has(*left) and not vanishes(own[2]))
            if (pivot := next(pivots, None)) is None:
                return None
            rest, symbol, slope = pivot
            # Exact quotients of sums of irrational numbers swell.
            self._space.rounded |= slope.has(sp.Add) and bool(_irrationals(slope))
            new = {symbol: -rest.xreplace({symbol: 0}) / slope}
            left.remove(symbol)
            rests = [self._tidy(own.xreplace(new), left) for own in rests if own is not rest]
            solution = {s: self._tidy(own.xreplace(new), left) for s, own in {**solution, **new}.items()}
        return solution

    def _tidy(self, expr: sp.Expr, unknowns: Sequence[sp.Symbol] = ()) -> sp.Expr:
        if self._space.rounded:
            expr = expr.xreplace({own: exact(own.evalf()) for own in _irrationals(expr)})
        terms = separated(expr, lambda own: own.has(*unknowns) or not self._space.is_constant(own))
        if len(terms) > _MOST_TERMS or not all(map(is_small, terms.values())):
            raise Undecidable("the coefficients grow too long. Lower the order, or give the symbols values.")
        return sp.Add(*(term * sp.cancel(own) for term, own in terms.items()))


def _irrationals(expr: sp.Expr) -> set[sp.Expr]:
    return {own for own in expr.atoms(sp.Pow, sp.Function, sp.NumberSymbol) if own.is_number}
