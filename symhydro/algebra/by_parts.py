"""Integration by parts: write a term as Σ ∂^α f_α, with as few derivatives left inside f as possible."""

from collections import defaultdict
from collections.abc import Callable

import sympy as sp

from symhydro.algebra.fields import as_jet, derivative_orders
from symhydro.algebra.jets import JetSpace
from symhydro.algebra.jumps import jumps
from symhydro.algebra.primitives import closed_primitive
from symhydro.algebra.scope import FUNCTION_CLASSES
from symhydro.algebra.vectors import is_unknown

Orders = tuple[int, ...]
Tidy = Callable[[sp.Expr], sp.Expr]
Integrator = Callable[[sp.Expr, sp.Dummy], sp.Expr | None]

_PRIMITIVES = {
    sp.sin: lambda a: -sp.cos(a),
    sp.cos: sp.sin,
    sp.exp: sp.exp,
    sp.sinh: sp.cosh,
    sp.cosh: sp.sinh,
}


def divergence_form(term: sp.Expr, space: JetSpace, axis_count: int) -> dict[Orders, sp.Expr]:
    """Map each α to f_α, in jet symbols. ``u*u_xx`` gives ∂ₓ²(u²/2) − u_x²."""
    pieces: dict[Orders, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    pending: list[tuple[Orders, sp.Expr]] = []
    products = []
    for product in sp.Add.make_args(term):
        number, rest = product.as_coeff_Mul()
        if isinstance(rest, sp.Derivative) and not as_jet(rest):
            pending.append((derivative_orders(rest, axis_count), number * space.normal_form(rest.expr)))
        else:
            products.append(product)
    pending.append(((0,) * axis_count, space.normal_form(sp.Add(*products))))

    while pending:
        orders, expr = pending.pop()
        for axis in range(axis_count):
            flux, expr = extract_flux(expr, axis, space)
            if flux != 0:
                pending.append(((*orders[:axis], orders[axis] + 1, *orders[axis + 1 :]), flux))
        pieces[orders] += expr
    return {orders: expr for orders, expr in pieces.items() if expr != 0}


def extract_flux(
    expr: sp.Expr, axis: int, space: JetSpace, *, thorough: bool = False, tidy: Tidy | None = None
) -> tuple[sp.Expr, sp.Expr]:
    """Split an expanded expression into (J, rest) with expr = ∂J + rest.

    With ``thorough``, J may hold any function or an unevaluated integral.
    ``tidy`` may drop from the rest what counts as zero.
    """
    integrate = _integrate_somehow if thorough else _integrate
    flux = sp.S.Zero
    while step := _lower_once(expr, axis, space, integrate, tidy or space.expand):
        flux += step[0]
        expr = step[1]
    return space.expand(flux), expr


def _lower_once(
    expr: sp.Expr, axis: int, space: JetSpace, integrate: Integrator, tidy: Tidy
) -> tuple[sp.Expr, sp.Expr] | None:
    # If expr holds g·u_n, then G = ∫ g du_(n−1) has ∂G = g·u_n + terms without u_n.
    before = _roughness(expr, axis, space)
    jets = space.jets(expr)
    for top in sorted(jets, key=lambda symbol: -jets[symbol].orders[axis]):
        if not jets[top].orders[axis]:
            break
        below = space.symbol(jets[top].shifted(axis, -1))
        for variable, lower in dict.fromkeys([(top, below), (sp.conjugate(top), sp.conjugate(below))]):
            # The dummy is a constant to the total derivative, which thus yields just those other terms.
            s = sp.Dummy(real=lower.is_real)
            primitive, rest = sp.S.Zero, expr
            for product in sp.Add.make_args(expr):
                # u and conj(u) are independent variables.
                g = (product / variable).xreplace({sp.conjugate(lower): sp.conjugate(lower), lower: s})
                part = None if g.has(top) else _primitive(g, s, integrate)
                if part is not None and not jumps(part.xreplace({s: lower}), axis, space):
                    primitive += part
                    rest -= product + space.total_derivative(part, axis).xreplace({s: lower})
            if primitive != 0 and _roughness(rest := tidy(rest), axis, space) < before:
                return primitive.xreplace({s: lower}), rest
    return None


def _roughness(expr: sp.Expr, axis: int, space: JetSpace) -> list[int]:
    """The highest order in each product, descending. Each step lowers it, so the loop ends."""
    orders = (
        max((jet.orders[axis] for jet in space.jets(product).values()), default=0)
        for product in sp.Add.make_args(expr)
    )
    return sorted(filter(None, orders), reverse=True)


def _primitive(product: sp.Expr, s: sp.Dummy, integrate: Integrator) -> sp.Expr | None:
    """∫ product ds, or None if it is not elementary."""
    constant, varying = product.as_independent(s, as_Add=False)
    base, exponent = varying.as_base_exp()
    if varying == 1:
        return constant * s
    if base == s and not exponent.has(s) and exponent != -1:
        return constant * s ** (exponent + 1) / (exponent + 1)
    if varying.func in _PRIMITIVES:
        slope = varying.args[0].diff(s)
        # A user's parameter may be 0. Our own, whose names are in angle brackets, are not.
        if all(symbol.name.startswith("<") for symbol in slope.free_symbols):
            return constant * _PRIMITIVES[varying.func](varying.args[0]) / slope
    if not s.is_real:
        return None  # Other primitives may jump at a branch cut.
    if is_unknown(varying) and varying.args == (s,) and varying.name.endswith("'"):
        return constant * sp.Function(varying.name[:-1], real=True)(s)
    result = integrate(varying, s)
    return None if result is None else constant * result


def _integrate_somehow(integrand: sp.Expr, s: sp.Dummy) -> sp.Expr:
    return sp.Integral(integrand, s) if (result := closed_primitive(integrand, s)) is None else result


def _integrate(integrand: sp.Expr, s: sp.Dummy) -> sp.Expr | None:
    """Where the answer can be compiled, and is defined wherever the integrand is."""
    if (result := closed_primitive(integrand, s)) is None:
        return None
    plain = all(isinstance(own, FUNCTION_CLASSES) for own in result.atoms(sp.Function))
    return result if plain and not result.has(sp.I) else None
