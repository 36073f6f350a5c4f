"""Calculus in jet space, where u, u_x, u_xx, ... are independent symbols.

SymPy cannot differentiate ``Abs(u(t, x))`` or ``conjugate(u(t, x))`` without knowing what is real.
Here coordinates, parameters and real fields are real symbols, and the total derivative is one rule
per node type.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

import sympy as sp

from symhydro.algebra.exponentials import exponential
from symhydro.algebra.fields import (
    AXES,
    Jet,
    Moment,
    as_jet,
    derivative_orders,
    field_names,
    jet_expression,
    q,
)
from symhydro.algebra.momenta import phase_space_of
from symhydro.algebra.unknowns import prime, primed, unknowns_in
from symhydro.algebra.vectors import is_unknown

_REAL_COORDINATES = tuple(sp.Symbol(axis, real=True) for axis in AXES)
# A dummy, since a field may be called q too.
WAVENUMBER = sp.Dummy(q.name, real=True)
_NO_COORDINATES = {axis: sp.Dummy(axis, real=True) for axis in AXES}
_REAL_LINEAR = (sp.conjugate, sp.re, sp.im)


class JetSpace:
    def __init__(self, complex_fields: Iterable[str] = ()) -> None:
        self.complex_fields = frozenset(complex_fields)
        self._jets: dict[sp.Symbol, Jet] = {}
        self._originals: dict[sp.Symbol, sp.Expr] = {
            s: sp.Symbol(s.name) for s in (*_REAL_COORDINATES, WAVENUMBER)
        }

    def symbol(self, jet: Jet) -> sp.Symbol:
        if jet.vanishes:
            return sp.S.Zero
        symbol = _symbol(jet, not is_complex_field(jet.field, self.complex_fields))
        self._jets[symbol] = jet
        return symbol

    def coordinate(self, axis: int) -> sp.Symbol:
        return _REAL_COORDINATES[axis]

    def jets(self, *exprs: sp.Expr) -> dict[sp.Symbol, Jet]:
        """The jets in the expressions, in a fixed order."""
        symbols = {symbol for expr in exprs for symbol in expr.free_symbols if symbol in self._jets}
        return {symbol: self._jets[symbol] for symbol in sorted(symbols, key=self._jets.__getitem__)}

    def lower(self, expr: sp.Expr) -> sp.Expr:
        """From fields to jet symbols. Every derivative is carried out."""
        if jet := as_jet(expr):
            return self.symbol(jet)
        if isinstance(expr, sp.Derivative):
            return self.differentiate(self.lower(expr.expr), derivative_orders(expr, len(AXES)))
        if expr == q:
            return WAVENUMBER
        if expr.is_Symbol:
            if expr.is_real and expr.name not in AXES:
                return expr
            real = sp.Symbol(expr.name, real=True)
            if expr.name in AXES and expr.is_complex and not expr.is_real:  # A parameter called z.
                real = _NO_COORDINATES[expr.name]
            self._originals.setdefault(real, expr)
            return real
        if is_unknown(expr) and len(expr.args) == 1:  # It is real where its argument is.
            argument = self.lower(expr.args[0])
            plain = not argument.has(sp.I) and all(s.is_real is not None for s in argument.free_symbols)
            real = argument.is_extended_real or plain
            return sp.Function(expr.name, **({"real": True} if real else {}))(argument)
        return expr.func(*map(self.lower, expr.args)) if expr.args else expr

    def lift(self, expr: sp.Expr) -> sp.Expr:
        """From jet symbols back to fields."""
        fields = {symbol: jet_expression(jet) for symbol, jet in self.jets(expr).items()}
        expr = expr.xreplace(self._originals | fields)
        return (
            expr.replace(is_unknown, lambda call: sp.Function(call.name)(*call.args))
            if unknowns_in(expr)
            else expr
        )

    def moved(self, expr: sp.Expr, by: Sequence[sp.Rational]) -> sp.Expr:
        """At x + by."""
        if not any(by):
            return expr
        jets = {symbol: self.symbol(jet.moved(by)) for symbol, jet in self.jets(expr).items()}
        return expr.xreplace(jets | {x: x + a for x, a in zip(_REAL_COORDINATES[1:], by, strict=False)})

    def as_for(self, expr: sp.Expr, jet: Jet) -> sp.Expr:
        """What the jet becomes if its field is this expression."""
        return self.moved(self.differentiate(expr, jet.orders), jet.shift)

    def differentiate(self, expr: sp.Expr, orders: Iterable[int]) -> sp.Expr:
        for axis, order in enumerate(orders):
            for step in range(order):
                # Collecting like terms keeps repeated product rules from doubling at each step.
                expr = self.total_derivative(sp.expand_mul(expr) if step else expr, axis)
        return expr

    def total_derivative(self, expr: sp.Expr, axis: int) -> sp.Expr:
        if expr in self._jets:
            return self.symbol(self._jets[expr].shifted(axis))
        if expr == _REAL_COORDINATES[axis]:
            return sp.S.One
        if not any(s in self._jets or s == _REAL_COORDINATES[axis] for s in expr.free_symbols):
            return sp.S.Zero
        if isinstance(expr, sp.Integral):  # A primitive in one variable.
            (variable,), inside = expr.variables, self.total_derivative(expr.function, axis)
            slope = self.total_derivative(variable, axis)
            others = self.expand(inside - primed(expr.function.diff(variable)) * slope)
            return expr.function * slope + (sp.Integral(others, variable) if others != 0 else 0)
        args = expr.args
        inner = [self.total_derivative(arg, axis) for arg in args]
        if not any(d != 0 for d in inner):
            return sp.S.Zero
        if expr.is_Add:
            return sp.Add(*inner)
        if expr.is_Mul:
            return sp.Add(*(sp.Mul(*args[:i], d, *args[i + 1 :]) for i, d in enumerate(inner)))
        if expr.is_Pow:
            base, exponent = args
            return exponent * base ** (exponent - 1) * inner[0] + expr * sp.log(base) * inner[1]
        if isinstance(expr, _REAL_LINEAR):
            return expr.func(inner[0])
        if isinstance(expr, sp.Abs):
            if all(symbol.is_real for symbol in expr.free_symbols) and not expr.has(sp.I):
                return sp.sign(args[0]) * inner[0]
            return (sp.conjugate(args[0]) * inner[0] + args[0] * sp.conjugate(inner[0])) / (2 * expr)
        if isinstance(expr, sp.sign):
            return sp.S.Zero
        if isinstance(expr, sp.arg):
            return sp.im(inner[0] / args[0])
        if is_unknown(expr) and len(args) == 1:
            return prime(expr) * inner[0]
        return sp.Add(*(expr.fdiff(place) * d for place, d in enumerate(inner, start=1) if d != 0))

    def expand(self, expr: sp.Expr) -> sp.Expr:
        """A lowered expression as a sum of products, with |u|² written as u·conj(u)."""
        if is_plain_polynomial(expr):
            return expr
        expr = expr.replace(
            lambda node: node.is_Pow and isinstance(node.base, sp.Abs) and node.exp.is_even,
            lambda node: (node.base.args[0] * sp.conjugate(node.base.args[0])) ** (node.exp // 2),
        )
        hints = {"power_base": False, "power_exp": False, "log": False}
        if expr.has(sp.exp) and expr.has(sp.Float):
            expr = expr.replace(sp.exp, lambda exponent: exponential(sp.expand(exponent, **hints)))
        expr = sp.expand(expr, **hints)
        if expr.has(WAVENUMBER):
            expr = sp.Add(*(sp.expand_mul(self._localised(product)) for product in sp.Add.make_args(expr)))
        return expr

    def _localised(self, product: sp.Expr) -> sp.Expr:
        """q² is −∇², and in one dimension q is −i∂x."""
        operand, multiplier = product.as_independent(WAVENUMBER, as_Add=False)
        base, power = multiplier.as_base_exp()
        if base != WAVENUMBER or not (power.is_Integer and power > 0 and (jets := self.jets(operand))):
            return product
        axes = range(1, len(next(iter(jets.values())).orders))
        if len(axes) == 1:
            return (-sp.I) ** power * self.differentiate(operand, (0, int(power)))
        for _ in range(power // 2):
            operand = -sum(self.total_derivative(self.total_derivative(operand, i), i) for i in axes)
        return operand * WAVENUMBER ** (power % 2)

    def normal_form(self, expr: sp.Expr) -> sp.Expr:
        return self.expand(self.lower(expr))


def is_complex_field(name: str, complex_fields: Collection[str]) -> bool:
    if isinstance(name, Moment):
        return name.integral.has(sp.I) or any(own in complex_fields for own in field_names(name.integral))
    return name in complex_fields


@lru_cache(maxsize=8192)
def _symbol(jet: Jet, real: bool) -> sp.Symbol:
    return sp.Symbol(jet.name, real=True) if real else sp.Symbol(jet.name, complex=True)


def is_plain_polynomial(expr: sp.Expr) -> bool:
    """A sum of products of numbers, symbols and their conjugates. There is nothing in it to expand."""
    for product in sp.Add.make_args(expr):
        for factor in sp.Mul.make_args(product):
            base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            base = base.args[0] if isinstance(base, sp.conjugate) else base
            if not base.is_Atom or base == WAVENUMBER:
                return False
    return True


def with_moduli(product: sp.Expr) -> sp.Expr:
    """Write u²·conj(u) as |u|²·u, in a lowered product."""
    powers = product.as_powers_dict()
    for base, power in list(powers.items()):
        if isinstance(base, sp.conjugate) and base.args[0] in powers:
            plain = base.args[0]
            if power.is_Integer and powers[plain].is_Integer and (pairs := min(power, powers[plain])) > 0:
                product *= (sp.Abs(plain) ** 2 / (plain * base)) ** pairs
    return product


def expand_derivatives(expr: sp.Expr, complex_fields: Iterable[str] = ()) -> sp.Expr:
    """``expr`` as a sum of products, with derivatives of single fields only."""
    space, phase = JetSpace(complex_fields), phase_space_of(expr)
    products = sp.Add.make_args(space.normal_form(phase.unfolded(expr) if phase.momenta else expr))
    return phase.folded(space.lift(sp.Add(*map(with_moduli, products))))


def with_conjugates(expr: sp.Expr, space: JetSpace) -> sp.Expr:
    """In the place of real and imaginary parts, since u and conj(u) are the independent variables."""
    if not expr.has(sp.re, sp.im):
        return expr
    expr = expr.replace(sp.re, lambda z: (z + sp.conjugate(z)) / 2)
    return space.expand(expr.replace(sp.im, lambda z: (z - sp.conjugate(z)) / (2 * sp.I)))
