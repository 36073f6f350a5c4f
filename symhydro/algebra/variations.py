"""The Euler operator, which vanishes on divergences and on nothing else."""

from typing import Any

import sympy as sp

from symhydro.algebra.fields import Jet, field_names
from symhydro.algebra.jets import WAVENUMBER, JetSpace, with_conjugates, with_moduli
from symhydro.algebra.unknowns import primed
from symhydro.support.errors import InputError

Vector = dict[tuple[Any, ...], sp.Expr]


def variations(expr: sp.Expr, space: JetSpace) -> Vector:
    """Σ (−D)^α ∂/∂u_α for each independent variable. On a lattice, each part is shifted back to x."""
    totals, products = Vector(), sp.Add.make_args(expr)
    for symbol, jet in space.jets(expr).items():
        holding = [own for own in products if symbol in own.free_symbols]
        back = Jet(jet.field, (0, *jet.orders[1:]), tuple(-offset for offset in jet.shift))
        for conjugated, variable in enumerate(dict.fromkeys([symbol, sp.conjugate(symbol)])):
            term = space.as_for(sp.Add(*(_partial(own, variable, symbol) for own in holding)), back)
            key = jet.field, jet.orders[0], conjugated
            totals[key] = totals.get(key, 0) + (-1) ** sum(jet.orders[1:]) * term
    return totals


def _partial(product: sp.Expr, variable: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """In the symbol or its conjugate, which are independent. A power needs none of SymPy's slow calculus."""
    factors = [own.as_base_exp() for own in sp.Mul.make_args(product) if symbol in own.free_symbols]
    if all(
        (base.args[0] if isinstance(base, sp.conjugate) else base) == symbol and n.is_Number
        for base, n in factors
    ):
        return sp.Add(*(sp.Mul(n, product, 1 / variable) for base, n in factors if base == variable))
    s = sp.Dummy(real=symbol.is_real)
    marked = product.xreplace({sp.conjugate(variable): sp.conjugate(variable), variable: s})
    return primed(marked.diff(s)).xreplace({s: variable})


def variational_derivative(density: sp.Expr, variable: sp.Expr) -> sp.Expr:
    """δ/δu of the density's integral, or of an action. Beside conj(u), a field is complex."""
    (name,), conjugated = field_names(variable), isinstance(variable, sp.conjugate)
    is_complex = conjugated or density.has(sp.I, sp.conjugate, sp.re, sp.im)
    parts = density.atoms(sp.conjugate, sp.re, sp.im, sp.Abs)
    space = JetSpace(field_names(*parts, *[variable] * conjugated) if is_complex else ())
    lowered = with_conjugates(space.normal_form(density), space)
    if lowered.has(WAVENUMBER):
        raise InputError("the variation of a density with q is not known. Write that term out")
    total = sp.Add(
        *(
            (-1) ** order * space.differentiate(own, [order])
            for (field, order, side), own in variations(lowered, space).items()
            if field == name and side == conjugated
        )
    )
    return space.lift(sp.Add(*map(with_moduli, sp.Add.make_args(space.expand(total)))))
