"""Candidate terms in canonical form, and the order in which terms and factors are written."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from symhydro.algebra.fields import COORDINATES, Moment, as_jet, parameters, q
from symhydro.algebra.jets import JetSpace, with_moduli
from symhydro.algebra.jumps import spikes_in
from symhydro.algebra.unknowns import unknowns_in
from symhydro.algebra.vectors import components, is_compact, is_operator, is_unknown
from symhydro.support.errors import InputError


def identity(term: sp.Expr, space: JetSpace) -> sp.Expr:
    """The same expression for all terms that differ by a numerical factor; 0 for a vanishing term."""
    if unknowns_in(term) or spikes_in(term, space.complex_fields):
        return _split_number(term)[1]
    parts = [space.normal_form(part).as_ordered_terms() for part in components(term)]
    if any(product.has(sp.nan, sp.zoo, sp.oo, -sp.oo) for products in parts for product in products):
        raise InputError(f"the term {term} is infinite or undefined everywhere. Take it out.")
    scale = _split_number(parts[0][0])[0]
    if scale.is_zero:
        return sp.S.Zero
    sums = [sp.Add(*(_exact(product / scale) for product in products)) for products in parts]
    return sums[0] if len(sums) == 1 else sp.Tuple(*sums)


def canonical(term: sp.Expr, space: JetSpace) -> sp.Expr:
    """The term without its numerical factor. ``Dx(u^2)`` becomes ``u*u_x``; ``Dx(rho*v)`` stays whole."""
    # Expanded, a spike would be lost, and the digits of an exponent such as 0.5*(x - 50)^2 would cancel.
    decimal = any(own.has(sp.Float) for own in term.atoms(sp.exp))
    whole = is_compact(term) or decimal or spikes_in(term, space.complex_fields)
    if whole or (expanded := space.normal_form(term)).is_Add:
        return _split_number(term)[1]
    return space.lift(with_moduli(_split_number(expanded)[1]))


def distinct(terms: Iterable[sp.Expr], space: JetSpace, exclude: Iterable[sp.Expr] = ()) -> list[sp.Expr]:
    """The canonical terms in their given order, less duplicates, zeros and the excluded ones."""
    seen = {sp.S.Zero, *(identity(term, space) for term in exclude)}
    kept = []
    for term in terms:
        if (key := identity(term, space)) not in seen:
            seen.add(key)
            kept.append(canonical(term, space))
    return kept


def _split_number(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    factors = sp.Mul.make_args(product)
    return sp.Mul(*(f for f in factors if f.is_number)), sp.Mul(*(f for f in factors if not f.is_number))


def _exact(product: sp.Expr) -> sp.Expr:
    """SymPy holds 1.0*u and u to be different."""
    number, rest = product.as_coeff_Mul()
    return sp.Rational(str(number.evalf(12))) * rest


def inner_parameters(term: sp.Expr) -> set[sp.Symbol]:
    """The symbols that stand in an exponent, or beside a variable in a function: they shape the term."""
    if term.is_Pow and varies(term.base):
        plain = not term.base.is_Add or term.exp.is_positive
        return set(parameters(term.exp)) | (
            inner_parameters(term.base) if plain else set(parameters(term.base))
        )
    if isinstance(term, sp.Function) and varies(term):
        return set(parameters(term))
    return set().union(*map(inner_parameters, term.args))


def varies(expr: sp.Expr) -> bool:
    return expr.has(AppliedUndef, *COORDINATES.values(), q)


def coefficients(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """Each term of a sum with its constant coefficient, in writing order."""
    found: dict[sp.Expr, sp.Expr] = {}
    for product in sp.Add.make_args(expr):
        factors = sp.Mul.make_args(product)
        term = sp.Mul(*filter(varies, factors))
        number = sp.Mul(*(factor for factor in factors if not varies(factor)))
        # I*(u + u_xx) is two terms.
        for part, value in coefficients(term).items() if term.is_Add else [(term, 1)]:
            found[part] = found.get(part, 0) + number * value
    return {term: found[term] for term in sorted(found, key=term_order) if found[term] != 0}


def terms_of(rhs: sp.Expr, space: JetSpace) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each term of a lowered expression, as fields again."""
    return coefficients(space.lift(sp.Add(*map(with_moduli, sp.Add.make_args(space.expand(rhs))))))


def degree(expr: sp.Expr) -> int:
    """The total degree in the fields. A function of a field counts like its argument."""
    if jet := as_jet(expr):
        return degree(jet.field.integral.function) if isinstance(jet.field, Moment) else 1
    if expr.is_Mul:
        return sum(map(degree, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return degree(expr.base) * abs(int(expr.exp))
    return max(map(degree, expr.args), default=0)


def gradient_order(expr: sp.Expr) -> int:
    """The number of derivatives that a term holds: u_x^2 and u_xx both have two."""
    if is_operator(expr):
        return {"lap": 2, "dot": 0, "cross": 0}.get(expr.name, 1) + sum(map(gradient_order, expr.args))
    if isinstance(expr, sp.Derivative):
        return int(expr.derivative_count) + gradient_order(expr.expr)
    if expr.is_Mul:
        return sum(map(gradient_order, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return gradient_order(expr.base) * abs(int(expr.exp))
    return max(map(gradient_order, expr.args), default=0)


@lru_cache(maxsize=4096)
def term_order(term: sp.Expr) -> tuple[object, ...]:
    """Time derivatives first, then the gradient expansion, then rising degree."""
    timed = any(COORDINATES["t"] in node.variables for node in term.atoms(sp.Derivative))
    return not timed, gradient_order(term), degree(term), sp.default_sort_key(term)


def factor_order(factor: sp.Expr) -> tuple[object, ...]:
    """Numbers, parameters, coordinates, moduli, fields, functions of fields, derivatives."""
    base = factor.as_base_exp()[0] if factor.is_Pow else factor
    if not varies(factor):
        rank = 0 if factor.is_Number else 1 if factor is sp.I else 2 if factor.is_number else 3
    elif not factor.has(AppliedUndef) or (is_unknown(base) and not base.args[0].has(AppliedUndef)):
        rank = 4
    else:
        rank = 5 if isinstance(base, sp.Abs) else 6 if as_jet(base) else 7
    return gradient_order(base), rank, not base.is_Atom and not as_jet(base), sp.default_sort_key(base)
