"""Fields and their derivatives as plain SymPy objects.

A field is ``Function("u")(t, x)``. Neither it nor the coordinates carry assumptions, so they equal
the ones that users make themselves.
"""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.support.names import AXES

COORDINATES = {name: sp.Symbol(name) for name in AXES}
t, x, y, z = COORDINATES.values()
# The wavenumber −i∂x. In a product, the factors in q are a Fourier multiplier that acts on the rest.
q = sp.Symbol("q")


class Moment(str):
    """The name of a field that is an ``integral`` over whole axes. To the algebra, it is like any other."""

    integral: sp.Integral

    def __new__(cls, integral: sp.Integral) -> "Moment":
        name = super().__new__(cls, f"<{sp.sstr(integral, full_prec=True)}>")
        name.integral = integral
        return name

    def __getnewargs__(self) -> tuple[sp.Integral]:
        return (self.integral,)

    @property
    def axes(self) -> list[str]:
        return [own.name for own in self.integral.variables]


class Jet(NamedTuple):
    """A field, differentiated ``orders[i]`` times along axis i. Time is axis 0.

    ``shift`` has its offset along each space axis, as in u(x + 1). It is empty if all are 0.
    """

    field: str
    orders: tuple[int, ...]
    shift: tuple[sp.Rational, ...] = ()

    @property
    def offsets(self) -> tuple[sp.Rational, ...]:
        return self.shift or (sp.S.Zero,) * (len(self.orders) - 1)

    @property
    def site(self) -> list[sp.Expr]:
        return [COORDINATES[axis] + offset for axis, offset in zip(AXES[1:], self.offsets, strict=False)]

    def moved(self, by: Sequence[sp.Rational]) -> "Jet":
        shift = tuple(a + b for a, b in zip(self.offsets, by, strict=True))
        return self._replace(shift=shift if any(shift) else ())

    @property
    def subscript(self) -> str:
        return "".join(axis * order for axis, order in zip(AXES, self.orders, strict=False))

    @property
    def name(self) -> str:
        name = f"{self.field}_{self.subscript}" if any(self.orders) else self.field
        return f"{name}({', '.join(map(str, self.site))})" if self.shift else name

    @property
    def vanishes(self) -> bool:
        """As the derivative of an integral does along its own axis."""
        return isinstance(self.field, Moment) and not set(self.subscript).isdisjoint(self.field.axes)

    def shifted(self, axis: int, by: int = 1) -> "Jet":
        orders = list(self.orders)
        orders[axis] += by
        return self._replace(orders=tuple(orders))


@cache
def jet_expression(jet: Jet) -> sp.Expr:
    if isinstance(jet.field, Moment):
        return sp.S.Zero if jet.vanishes else derivative(jet.field.integral, jet.orders)
    return derivative(sp.Function(jet.field)(*[t, *jet.site][: len(jet.orders)]), jet.orders)


def field(name: str, *, dimensions: int = 1) -> sp.Expr:
    """Make a field, to write terms in SymPy.

    Args:
        name: As in the data, such as ``"u"``.
        dimensions: The number of space dimensions.

    Returns:
        The function ``name(t, x)``, or ``name(t, x, y)`` in two space dimensions.
    """
    return jet_expression(Jet(name, (0,) * (dimensions + 1)))


def derivative(expr: sp.Expr, orders: Sequence[int]) -> sp.Expr:
    """The unevaluated derivative of ``expr``."""
    counts = [(COORDINATES[axis], order) for axis, order in zip(AXES, orders, strict=False) if order]
    return sp.Derivative(expr, *counts) if counts else expr


def derivative_orders(node: sp.Derivative, axis_count: int) -> tuple[int, ...]:
    orders = [0] * axis_count
    for variable, count in node.variable_count:
        if getattr(variable, "name", "") in AXES:
            orders[AXES.index(variable.name)] += int(count)
    return tuple(orders)


def is_field(node: sp.Basic) -> bool:
    """A function of time and space. A vector or an operator such as div is a function of fields."""
    if not (isinstance(node, AppliedUndef) and len(node.args) > 1 and node.args[0].is_Symbol):
        return False
    return node.args[1].is_Symbol or not node.args[1].has(AppliedUndef)


def as_jet(expr: sp.Basic) -> Jet | None:
    """The jet that ``expr`` is, or None for any other expression."""
    if is_field(expr):
        return Jet(expr.name, (0,) * len(expr.args), _shift_of(expr))
    if isinstance(expr, sp.Derivative) and is_field(expr.expr):
        orders = derivative_orders(expr, len(AXES))[: len(expr.expr.args)]
        if sum(orders) != expr.derivative_count:  # As for S(x, y) along y, or along a momentum.
            return None
        return Jet(expr.expr.name, orders, _shift_of(expr.expr))
    if is_moment(expr.expr if isinstance(expr, sp.Derivative) else expr):
        return _moment_jet(expr)
    return None


def moment(integrand: sp.Expr, axes: Sequence[sp.Symbol]) -> sp.Integral:
    """Over the whole of these axes, whatever their ends are."""
    return sp.Integral(integrand, *((axis, -sp.oo, sp.oo) for axis in axes))


def is_moment(node: sp.Basic) -> bool:
    return isinstance(node, sp.Integral) and all(
        own[1:] == (-sp.oo, sp.oo) and own[0] in COORDINATES.values() for own in node.limits
    )


@lru_cache(maxsize=1024)
def _moment_jet(expr: sp.Expr) -> Jet:
    count = space_dimensions(expr) + 1
    if isinstance(expr, sp.Derivative):
        return Jet(Moment(expr.expr), derivative_orders(expr, count))
    return Jet(Moment(expr), (0,) * count)


def _shift_of(call: sp.Expr) -> tuple[sp.Rational, ...]:
    if all(argument.is_Symbol for argument in call.args):
        return ()
    return tuple(argument.as_coeff_Add()[0] for argument in call.args[1:])


def has_shifts(*exprs: sp.Basic) -> bool:
    return any(_shift_of(node) for expr in exprs for node in _fields_in(expr))


def is_nonlocal(expr: sp.Basic) -> bool:
    return expr.has(q) or has_shifts(expr)


def field_names(*exprs: sp.Basic) -> list[str]:
    return sorted({node.name for expr in exprs for node in _fields_in(expr)})


@lru_cache(maxsize=8192)
def _fields_in(expr: sp.Basic) -> frozenset[sp.Expr]:
    return frozenset(filter(is_field, expr.atoms(AppliedUndef)))


def space_dimensions(*exprs: sp.Basic) -> int:
    return max((len(node.args) - 1 for expr in exprs for node in _fields_in(expr)), default=1)


def parameters(*exprs: sp.Basic) -> list[sp.Symbol]:
    """The free symbols other than the coordinates and the wavenumber."""
    symbols = {symbol for expr in exprs for symbol in expr.free_symbols}
    return sorted(symbols - {*COORDINATES.values(), q}, key=lambda symbol: symbol.name)


@lru_cache(maxsize=8192)
def time_order(expr: sp.Basic) -> int:
    return max((derivative_orders(node, len(AXES))[0] for node in expr.atoms(sp.Derivative)), default=0)


def rename_fields(expr: sp.Basic, names: Mapping[str, str]) -> sp.Basic:
    if not names:
        return expr
    fields = [node for node in _fields_in(expr) if node.name in names]
    return expr.xreplace({node: sp.Function(names[node.name])(*node.args) for node in fields})
