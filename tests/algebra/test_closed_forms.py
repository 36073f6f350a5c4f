"""Series, primitives and roots, against mpmath's numbers."""

import mpmath
import pytest
import sympy as sp

from symhydro.algebra.inversion import roots, solutions
from symhydro.algebra.power_series import limit_at_zero, power_series
from symhydro.algebra.primitives import closed_primitive

s, e = sp.Symbol("s", real=True), sp.Symbol("e", positive=True)


@pytest.mark.parametrize(
    "expr",
    [
        e / (sp.exp(e) - 1),
        sp.sqrt(1 - sp.cos(e)),
        sp.Abs(1 - sp.exp(sp.I * e)),
        e**e,
        sp.cot(e) - 1 / e,
        sp.sqrt(sp.tanh(e) / e),
        (sp.sin(sp.tan(e)) - sp.tan(sp.sin(e))) / e**7,
        sp.log(sp.sin(e)) * e**2,
        sp.besselj(0, e ** sp.Rational(3, 4)),
    ],
    ids=str,
)
def test_a_series_leaves_only_higher_powers(expr):
    series = sum(own * e**power for power, own in power_series(expr, e, 4).items())
    assert abs((series - expr).evalf(30, subs={e: sp.Rational(1, 10**8)})) < 1e-33


@pytest.mark.parametrize("expr", [sp.exp(1 / e), sp.sin(1 / e), 1 / e, sp.log(e)], ids=str)
def test_a_limit_that_does_not_exist_is_none(expr):
    assert limit_at_zero(expr, e) is None


@pytest.mark.parametrize(
    "integrand",
    [
        s**2 * sp.sin(3 * s),
        sp.sin(s) ** 3 * sp.cos(s) ** 2,
        1 / (1 + s**2) ** 2,
        1 / (s * (1 - s)),
        s**2 / (0.5 + s) ** 2,
        sp.log(1 - s),
        s * sp.atan(s),
        s * sp.sqrt(1 + s),
        sp.sqrt(1 - s**2),
        s**2 * sp.exp(-(s**2)),
        sp.exp(s) * sp.sin(2 * s),
        sp.tanh(s) ** 3,
        1 / sp.sin(s),
        sp.sign(s - 0.5) * (s - 0.5) ** 2,
    ],
    ids=str,
)
def test_a_primitive_is_real_and_gives_the_area(integrand):
    primitive = sp.lambdify(s, closed_primitive(integrand, s), "mpmath")
    area = mpmath.quad(sp.lambdify(s, integrand, "mpmath"), [0.2, 0.5, 0.8])
    assert float(primitive(0.8)) - float(primitive(0.2)) == pytest.approx(float(area))


@pytest.mark.parametrize("integrand", [sp.exp(sp.sin(s)), s * sp.tanh(s)], ids=str)
def test_the_search_for_a_primitive_ends(integrand):
    assert closed_primitive(integrand, s) is None


@pytest.mark.parametrize(
    "expr",
    [sp.log(s / (1 - s)) - 2, s**4 - 3 * s**2 + 1, sp.tanh(s) ** 2 - 0.25, sp.exp(2 * s) + sp.exp(s) - 3],
    ids=str,
)
def test_roots_are_roots(expr):
    found = roots(expr, s)
    assert found
    assert all(abs(complex(expr.subs(s, own))) < 1e-12 for own in found)


def test_a_system_is_solved_on_every_branch():
    a, b = sp.symbols("a b")
    found = solutions([a**2 + b**2 - 25, a * b - 12], [a, b])
    assert {(own[a], own[b]) for own in found} == {(3, 4), (4, 3), (-3, -4), (-4, -3)}
