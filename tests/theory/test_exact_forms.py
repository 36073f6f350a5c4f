"""`recognise`, inside terms and for series of each kind."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from symhydro.theory.recognition.resummation import resummations


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        ("t^0.3334", "t^(1/3)"),
        ("u_t = 0.5001*t^0.3334*u_xx", "t^(1/3)*u_xx/2"),
        ("u_t = -0.731*sin(3.1414*u)*u_x", "-0.731*sin(pi*u)*u_x"),
        ("u_t = 0.9996*tau^2.999*u_xxxx", "tau^3*u_xxxx"),
        ("u_t = 0.866*u_x", "sqrt(3)*u_x/2"),
        ("u - 0.3333*u^3 + 0.1333*u^5", "tanh(u)"),
        ("x - 0.3333*x^3 + 0.1333*x^5", "tanh(x)"),
        ("u_t = Dx(u_x - 0.3333*u_x^3 + 0.1333*u_x^5)", "Dx(tanh(u_x))"),
        ("u_t = u_x - 1.0*u^2*u_x + 0.667*u^4*u_x", "(1 - tanh(u)^2)*u_x"),
        ("u_t = u_x + 0.3333*u_xxx + 0.1333*u_xxxxx", "I*tanh(q)*u"),
        ("u_t = -u - 0.3333*u_xx - 0.1333*u_xxxx", "-tanh(q)*u/q"),
        ("u_t = u_xx + 0.08333*u_xxxx + 0.002778*u_xxxxxx", "-2*(1 - cos(q))*u"),
    ],
)
def test_what_is_proposed(given, exact):
    (proposal,) = sh.recognise(given)
    assert sp.expand(proposal.exact - sh.parse(exact, fields=["u"])) == 0


def test_an_exponent_is_no_multiple_of_pi():
    assert not sh.recognise("t^1.5708")


@pytest.mark.parametrize(("exponent", "proposed"), [(1 / 3, True), (0.3336, False)])
def test_the_data_decides_on_an_exponent(sample, exponent, proposed):
    def field(t, x):
        return sum(
            np.exp(-0.0731 * k**2 * t ** (1 + exponent) / (1 + exponent)) * np.sin(k * x) for k in (1, 2)
        )

    data = sample(field, np.linspace(1, 5, 81), np.arange(48) * np.pi / 24, periodic=True)
    proposals = sh.recognise(sh.discover(data, ["t^a*u_xx"]))
    assert any(own.exact.has(sp.cbrt(sp.Symbol("t"))) for own in proposals) == proposed


def test_a_free_coefficient_is_fitted_beside_a_proposal(burgers):
    (proposal,) = sh.recognise("u_t = -1.0*u*u_x + nu*u_xx", data=burgers, precision=1e-3)
    assert sh.to_text(proposal.exact) == "-u*u_x"


def test_random_series_are_rarely_summed():
    rng, u = np.random.default_rng(0), sh.field("u")
    rows = rng.choice([-1, 1], (100, 3)) * 10 ** rng.uniform(-1, 1, (100, 3))
    series = [{u**n: sp.Float(c) for n, c in zip((0, 2, 4), row, strict=True)} for row in rows]
    assert sum(any(resummations(own)) for own in series) < 10
