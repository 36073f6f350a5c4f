"""The velocity equation of a Fermi sea that fills the momenta from K − a to K + a, with a = πρ.

Its velocity is v = (ε(K + a) − ε(K − a)) / 2a, and its current ρv has the flux Π = ∫ ε′² dk/2π.
With continuity, v_t = (v (ρv)_x − Π_x)/ρ. What remains is to invert v(K), in one of three ways.
"""

from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.rings import PolyElement, ring

from symhydro.algebra.power_series import power_series
from symhydro.algebra.simplification import simplified

k = sp.Symbol("k", real=True)
a = sp.Dummy("a", positive=True)
v = sp.Dummy("v", real=True)


@dataclass(frozen=True)
class Closure:
    """The centre K, and the slopes ∂(πΠ)/∂a and ∂(πΠ)/∂v, as functions of a and v."""

    centre: sp.Expr
    flux_a: sp.Expr
    flux_v: sp.Expr

    @classmethod
    def of_flux(cls, centre: sp.Expr, flux: sp.Expr) -> "Closure":
        return cls(centre, flux.diff(a), flux.diff(v))


def closed(band: sp.Expr) -> Closure | None:
    """Exact, if v is linear in K, sin(bK) or sinh(bK), or if ε² is quadratic in k."""
    centre, w = sp.Dummy(real=True), sp.Dummy(real=True)
    moving = sp.factor_terms(band.as_independent(k, as_Add=True)[1])
    shape = moving.as_independent(k, as_Add=False)[1]
    slope = moving.diff(k)

    def across(f: sp.Expr) -> sp.Expr:
        return (f.subs(k, centre + a) - f.subs(k, centre - a)) / 2

    if shape == k**2:
        (root,) = sp.solve(across(moving) - a * v, centre)
        return Closure.of_flux(root, sp.expand(across(sp.integrate(slope**2, k)).subs(centre, root)))
    if isinstance(shape, sp.cos | sp.cosh) and not (b := shape.args[0] / k).has(k):
        odd, inverse, sign = (sp.sin, sp.asin, -1) if isinstance(shape, sp.cos) else (sp.sinh, sp.asinh, 1)
        height = moving / shape
        # cos(bK + ba) − cos(bK − ba) = −2 sin(bK) sin(ba), and cos 2bK = 1 − 2 sin² bK.
        (sine,) = sp.solve(sign * height * w * odd(b * a) - a * v, w)
        flux = (
            sign * (height * b) ** 2 / 2 * ((1 + 2 * sign * sine**2) * odd(b * a) * shape.func(b * a) / b - a)
        )
        return Closure.of_flux(inverse(sine) / b, sp.expand(flux))
    square = sp.expand(moving**2).as_poly(k)
    if shape.is_Pow and shape.exp == sp.S.Half and square is not None and square.degree() == 2:
        # With ε² = c²k² + g, the sum ε₊ + ε₋ is 2c²K/v, and squaring gives K.
        c2, g = square.coeff_monomial(k**2), square.coeff_monomial(1)
        root = (moving / shape / sp.Abs(moving / shape)) * v * sp.sqrt((a**2 + g / (c2 - v**2)) / c2)
        right, left = ((slope**2).subs(k, root + side * a) for side in (1, -1))
        return Closure(
            root, ((right - left) * root.diff(a) + right + left) / 2, (right - left) * root.diff(v) / 2
        )
    return None


def even_taylor_coefficients(band: sp.Expr, top: int) -> list[sp.Expr] | None:
    """Those of k², k⁴, ... up to k^top, or None if the band is not smooth at its bottom."""
    positive = sp.Dummy(positive=True)
    terms = power_series(band.subs(k, positive), positive, top)
    if terms is None or any(n not in range(0, top + 1, 2) or own.has(positive) for n, own in terms.items()):
        return None
    return [simplified(terms.get(sp.S(n), sp.S.Zero)) for n in range(2, top + 1, 2)]


def in_total_degree(taylor: list[sp.Expr], order: int) -> Closure:
    """The series in a and v together, for a band with a mass. ``taylor`` reaches k^order."""
    names = [sp.Dummy() if not value.is_Rational else value for value in taylor]
    domain, values = construct_domain(names, field=True)
    _, big_a, big_v = ring([a, v], domain)

    def powers(base: PolyElement, top: int) -> list[PolyElement]:
        result = [base.ring.one]
        for _ in range(top):
            result.append(cut(result[-1] * base, order + 1))
        return result

    def cut(series: PolyElement, degree: int) -> PolyElement:
        return series.ring({monomial: c for monomial, c in series.items() if sum(monomial) <= degree})

    def across(coefficients: dict[int, object], centre: PolyElement) -> PolyElement:
        """(f(K + a) − f(K − a))/2 for f = Σ cₙ kⁿ."""
        right, left = (powers(centre + side * big_a, max(coefficients)) for side in (1, -1))
        return sum((right[n] - left[n]) * c for n, c in coefficients.items()) / 2

    band = {2 * n: c for n, c in enumerate(values, start=1)}
    centre = big_v / (2 * band[2])
    for _ in range(order // 2):  # Each pass gains two degrees.
        centre = cut(centre + (big_v - across(band, centre).exquo(big_a)) / (2 * band[2]), order - 1)
    primitive: dict[int, object] = {}
    for n, c in band.items():
        for m, d in band.items():
            if n + m - 1 <= order + 1:
                primitive[n + m - 1] = primitive.get(n + m - 1, domain.zero) + n * m * c * d / (n + m - 1)
    back = {name: value for name, value in zip(names, taylor, strict=True) if name.is_Dummy}
    return Closure.of_flux(
        *(series.as_expr().xreplace(back) for series in (centre, across(primitive, centre)))
    )


def in_velocity(band: sp.Expr, order: int) -> Closure:
    """The series in v/v_F, exact in the density. A flat band bottom has no other."""
    top = order + 1
    slopes = sp.symbols(f"e1:{top + 3}", cls=sp.Dummy)  # ε′(a), ε″(a), ...

    def by_a(expr: sp.Expr) -> sp.Expr:
        return sp.expand(expr.diff(a) + sum(expr.diff(e) * following for e, following in pairwise(slopes)))

    def cut(expr: sp.Expr, degree: int) -> sp.Expr:
        return sp.Add(*(p for p in sp.Add.make_args(sp.expand(expr)) if p.as_coeff_exponent(v)[1] <= degree))

    def summed(coefficients: dict[int, sp.Expr], base: sp.Expr) -> sp.Expr:
        total, power = sp.S.Zero, sp.S.One
        for n in range(1, max(coefficients, default=0) + 1):
            power = cut(power * base, top)
            total += coefficients.get(n, 0) * power / sp.factorial(n)
        return sp.expand(total)

    # av = Σ_odd ε⁽ⁿ⁾(a) Kⁿ/n!, and πΠ = Σ_even G⁽ⁿ⁾(a) Kⁿ/n! with G′ = ε′².
    centre = a * v / slopes[0]
    for _ in range(order // 2):
        centre = sp.expand(
            (a * v - summed({n: slopes[n - 1] for n in range(3, top + 1, 2)}, centre)) / slopes[0]
        )
    derivatives = {1: slopes[0] ** 2}
    for n in range(2, top + 1):
        derivatives[n] = by_a(derivatives[n - 1])
    moving = summed({n: derivatives[n] for n in range(2, top + 1, 2)}, centre)
    # v_x is of first order, so v^n v_x counts as n + 1.
    parts = cut(centre, order), slopes[0] ** 2 + by_a(cut(moving, order)), cut(moving, order).diff(v)
    values = {e: band.subs(k, a).diff(a, n) for n, e in enumerate(slopes, start=1)}
    return Closure(*(part.xreplace(values) for part in parts))
