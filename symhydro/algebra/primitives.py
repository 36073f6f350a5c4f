"""Primitives in closed form, by a few rules that are nested to a fixed depth.

They are real where the integrand is: a new logarithm takes a modulus.
"""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy.simplify.fu import TR8

from symhydro.algebra.equations import exact
from symhydro.algebra.inversion import roots
from symhydro.algebra.simplification import cancelled, is_small, with_fewer_squares
from symhydro.algebra.unknowns import primed
from symhydro.algebra.vectors import is_unknown

# Substitutions and integrations by parts, one inside the other.
_DEPTH = 3
# By function and power.
_TABLE: dict[tuple[type, int], Callable[[sp.Expr], sp.Expr]] = {
    (sp.sin, 1): lambda s: -sp.cos(s),
    (sp.cos, 1): sp.sin,
    (sp.sin, -2): lambda s: -1 / sp.tan(s),
    (sp.cos, -2): sp.tan,
    (sp.tan, 1): lambda s: -sp.log(sp.cos(s)),
    (sp.cot, 1): lambda s: sp.log(sp.sin(s)),
    (sp.sinh, 1): sp.cosh,
    (sp.cosh, 1): sp.sinh,
    (sp.tanh, 1): lambda s: sp.log(sp.cosh(s)),
    (sp.sech, 1): lambda s: 2 * sp.atan(sp.tanh(s / 2)),
}
# Their derivatives are algebraic, or nearly so.
_BY_PARTS = (sp.log, sp.atan, sp.asin, sp.acos, sp.asinh, sp.atanh, sp.erf)
# Functions that are rational in exp(z).
_EXPONENTIAL = (sp.sinh, sp.cosh, sp.tanh, sp.sech, sp.coth, sp.csch)


def closed_primitive(integrand: sp.Expr, variable: sp.Symbol) -> sp.Expr | None:
    """None unless the rules find one."""
    if (result := _primitive(integrand, variable, _DEPTH)) is None:
        return None
    result = sp.expand_mul(result).as_independent(variable, as_Add=True)[1]
    given = {own.args[0] for own in integrand.atoms(sp.log)}
    given |= {own.base for own in integrand.atoms(sp.Pow) if not own.exp.is_integer}

    def real(argument: sp.Expr) -> sp.Expr:
        positive = next((own for own in (argument, -argument) if own in given), None)
        return sp.log(positive if positive is not None else sp.Abs(argument))

    return result.replace(sp.log, real) if variable.is_real and not integrand.has(sp.I) else result


def _primitive(integrand: sp.Expr, s: sp.Symbol, depth: int) -> sp.Expr | None:
    constant, varying = integrand.as_independent(s, as_Add=False)
    if varying.is_Add and None not in (parts := [_primitive(own, s, depth) for own in varying.args]):
        return constant * sp.Add(*parts)
    if integrand == 0 or varying == 1:
        return constant * s
    if not is_small(varying) or _is_exponential_integral(varying, s):
        return None
    found = next((own for own in _attempts(varying, s, depth) if own is not None), None)
    return None if found is None else constant * found


def _is_exponential_integral(integrand: sp.Expr, s: sp.Symbol) -> bool:
    """cos(as + b)/sⁿ and its kin lead to Si, Ci or Ei, which no rule finds, after a long search."""
    wave, power = sp.fraction(integrand, exact=True)
    base, exponent = power.as_base_exp()
    is_wave = isinstance(wave, sp.sin | sp.cos | sp.exp) and not wave.args[0].diff(s).has(s)
    return bool(is_wave and base == s and exponent.is_Integer)


def _attempts(integrand: sp.Expr, s: sp.Symbol, depth: int) -> Iterator[sp.Expr | None]:
    yield _elementary(integrand, s)
    if integrand.is_rational_function(s):
        yield _rational(integrand, s)
    elif depth:
        yield _of_a_kink(integrand, s, depth)
        yield _of_a_quadratic(integrand, s)
        yield _of_waves(integrand, s, depth)
        yield from _by_substitution(integrand, s, depth)
        yield from _by_parts(integrand, s, depth)
        if integrand.has(*_EXPONENTIAL):
            yield _primitive(integrand.rewrite(list(_EXPONENTIAL), sp.exp), s, depth - 1)


def _elementary(integrand: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """A power or a function of something linear in s."""
    integrand = sp.powsimp(integrand, combine="exp")
    base, exponent = integrand.as_base_exp()
    if not base.has(s):
        return None if (slope := exponent.diff(s)).has(s) else integrand / (slope * sp.log(base))
    if not exponent.has(s) and not (slope := base.diff(s)).has(s):
        return (sp.log(base) if exponent == -1 else base ** (exponent + 1) / (exponent + 1)) / slope
    if len(base.args) != 1 or (slope := base.args[0].diff(s)).has(s):
        return None
    if is_unknown(integrand) and integrand.name.endswith("'"):
        return sp.Function(integrand.name[:-1], real=integrand.is_real)(integrand.args[0]) / slope
    known = _TABLE.get((type(base), exponent))
    return None if known is None else known(base.args[0]) / slope


def _of_a_kink(integrand: sp.Expr, s: sp.Symbol, depth: int) -> sp.Expr | None:
    """Of z = as + b in |z| or sign z. The primitive that vanishes with z is continuous."""
    kinks = {own.args[0] for own in integrand.atoms(sp.Abs, sp.sign)}
    if len(kinks) != 1 or not s.is_real or (slope := (z := kinks.pop()).diff(s)).has(s):
        return None
    if integrand == sp.sign(z):
        return sp.Abs(z) / slope
    weights = {z: 1, sp.Abs(z): 1, sp.sign(z): 0}
    powers = [own.as_base_exp() for own in sp.Mul.make_args(integrand)]
    if all(base in weights and not n.has(s) for base, n in powers):
        degree = sum(weights[base] * n for base, n in powers)
        return None if degree == -1 else z * integrand / ((degree + 1) * slope)
    if (smooth := integrand / sp.sign(z)).has(sp.Abs, sp.sign) or (
        own := _primitive(smooth, s, depth)
    ) is None:
        return None
    there = own.subs(s, sp.expand(s - z / slope))
    return None if there.has(sp.zoo, sp.nan, sp.oo, -sp.oo) else sp.sign(z) * (own - there)


def _of_a_quadratic(integrand: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """A polynomial times a Gaussian, or over the root of a quadratic. Each step lowers its degree."""
    *_, shape = sorted(sp.Mul.make_args(integrand), key=lambda own: not own.is_polynomial(s))
    rooted = shape.is_Pow and shape.exp.is_Rational and shape.exp.q == 2
    inner = shape.base if rooted else shape.exp if isinstance(shape, sp.exp) else sp.S.Zero
    if not inner.is_polynomial(s) or sp.degree(inner, s) != 2:
        return None
    (a, b, c), weight = sp.Poly(inner, s).all_coeffs(), 1 / sp.sqrt(inner) if rooted else shape
    if not (rest := sp.expand(integrand / weight)).is_polynomial(s):
        return None
    total, factor = sp.S.Zero, inner if rooted else sp.S.One
    for n in range(sp.degree(rest, s), 0, -1):
        slope = sp.expand(
            (s ** (n - 1) * factor).diff(s) + s ** (n - 1) * inner.diff(s) * (-sp.S.Half if rooted else 1)
        )
        share = rest.coeff(s, n) / slope.coeff(s, n)
        total, rest = total + share * s ** (n - 1) * factor * weight, sp.expand(rest - share * slope)
    if (rest := rest.coeff(s, 0)) == 0:
        return total
    if not rooted:
        last = sp.sqrt(-sp.pi / a) / 2 * sp.exp(c - b**2 / (4 * a)) * sp.erf(sp.sqrt(-a) * (s + b / (2 * a)))
        return None if a.is_positive else total + rest * last
    if a.is_nonpositive:
        return total + rest * sp.asin(-inner.diff(s) / sp.sqrt(b**2 - 4 * a * c)) / sp.sqrt(-a)
    last = sp.log(2 * sp.sqrt(a) * sp.sqrt(inner) + inner.diff(s)) / sp.sqrt(a)
    return total + rest * last if a.is_nonnegative else None


def _rational(integrand: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """By partial fractions. Decimal numbers could hide a repeated root, so they are made exact."""
    parts = [_partial_fraction(own, s) for own in sp.Add.make_args(sp.apart(exact(integrand), s))]
    if None in parts:
        return None
    return sp.nfloat(sp.Add(*parts), exponent=False) if integrand.has(sp.Float) else sp.Add(*parts)


def _partial_fraction(fraction: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    top, bottom = fraction.as_numer_denom()
    constant, varying = bottom.as_independent(s, as_Add=False)
    if varying == 1:
        return sp.Poly(fraction, s).integrate().as_expr()
    base, n = varying.as_base_exp()
    # top = r·base′ + rest
    r, rest = sp.div(top, base.diff(s), s)
    if r.has(s) or (rest != 0 and sp.degree(base, s) != 2):
        return None
    total = r * (sp.log(base) if n == 1 else base ** (1 - n) / (1 - n))
    if rest != 0:
        a, b, c = sp.Poly(base, s).all_coeffs()
        gap, slope = sp.expand(4 * a * c - b**2), base.diff(s)
        if gap.is_negative:
            inverse = sp.log((slope - sp.sqrt(-gap)) / (slope + sp.sqrt(-gap))) / sp.sqrt(-gap)
        else:
            inverse = 2 * sp.atan(sp.expand(slope / sp.sqrt(gap))) / sp.sqrt(gap)
        for m in range(1, n):  # From ∫ base⁻ᵐ to the next power.
            inverse = (slope / base**m + 2 * a * (2 * m - 1) * inverse) / (m * gap)
        total += rest * inverse
    return total / constant


def _of_waves(integrand: sp.Expr, s: sp.Symbol, depth: int) -> sp.Expr | None:
    """A product of sines and cosines is a sum of them. exp(as) sin(bs) returns after two derivatives."""
    if not integrand.has(sp.sin, sp.cos):
        return None
    if (summed := sp.expand_mul(TR8(integrand))) != sp.expand_mul(integrand):
        return _primitive(summed, s, depth - 1)
    growth = sp.Mul(*(own for own in sp.Mul.make_args(integrand) if isinstance(own, sp.exp)))
    if not isinstance(wave := integrand / growth, sp.sin | sp.cos):
        return None
    a, b = growth.diff(s) / growth, wave.args[0].diff(s)
    return None if a.has(s) or b.has(s) else growth * (a * wave - wave.diff(s)) / (a**2 + b**2)


def _by_substitution(integrand: sp.Expr, s: sp.Symbol, depth: int) -> Iterator[sp.Expr | None]:
    """f(g) g′, for each part g. A root of a linear function is a variable too."""
    parts = {own for own in sp.preorder_traversal(integrand) if own.has(s) and own != s}
    parts |= {
        partner(*own.args)
        for own in parts
        if isinstance(own, sp.sin | sp.cos)
        for partner in (sp.sin, sp.cos)
    }
    parts |= {sp.tanh(*own.args) for own in parts if isinstance(own, sp.sech)}
    w = sp.Dummy(real=s.is_real)
    for part in sorted(parts - {integrand}, key=lambda own: (sp.count_ops(own), sp.default_sort_key(own))):
        if (slope := primed(part.diff(s))) == 0 or slope.has(sp.DiracDelta, sp.Derivative):
            continue
        ratio = integrand / slope
        forms = (ratio, *(with_fewer_squares(ratio, kind) for kind in range(4)))
        found = [cancelled(own.subs(part, w)) for own in dict.fromkeys(forms)]
        rooted = part.is_Pow and part.exp.is_Rational and not part.exp.is_integer
        if not (part.base if rooted else part).diff(s).has(s):
            found += [own.xreplace({s: root}) for own in found[:1] for root in roots(part - w, s) or ()]
        for own in [own for own in found if not own.has(s)][:1]:
            if (result := _primitive(sp.expand_mul(own), w, depth - 1)) is not None:
                yield result.xreplace({w: part})


def _by_parts(integrand: sp.Expr, s: sp.Symbol, depth: int) -> Iterator[sp.Expr | None]:
    """A logarithm or an inverse function is differentiated, or else a power of s, as often as it takes."""
    factors = sp.Mul.make_args(integrand)
    for factor in (own for own in factors if isinstance(own.as_base_exp()[0], _BY_PARTS)):
        if (other := _primitive(integrand / factor, s, depth - 1)) is not None:
            rest = _primitive(sp.expand_mul(other * primed(factor.diff(s))), s, depth - 1)
            yield None if rest is None else factor * other - rest
    power, total = sp.Mul(*(own for own in factors if own.is_polynomial(s))), sp.S.Zero
    other = integrand / power if power != 1 else None
    while power != 0 and other is not None:
        if (other := _primitive(sp.expand_mul(other), s, depth - 1)) is not None:
            total, power = total + power * other, -power.diff(s)
    yield total if power == 0 else None
