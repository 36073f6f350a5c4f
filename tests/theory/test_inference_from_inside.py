"""`infer`, for symbols inside a multiplier or an exponent. The series are worked out in the comments."""

import pytest

from symhydro import theory

# With s = 4 sin(q/2), the rate is −s²/2g − s⁴/8g³ = −2q²/g + (1/6g − 2/g³) q⁴. Here g is 5.
DEPHASED = "n_t = (sqrt(g^2 - 16*J^2*sin(q/2)^2) - g)*n"


@pytest.mark.parametrize(
    "found",
    [
        "n_t = 0.4*n_xx",
        "n_t = 0.4*n_xx + 0.0173333*n_xxxx",
        "n_t = 0.4*n_xx - 0.0001*n",
        "n_t = 0.4*(n(x + 1) - 2*n + n(x - 1))",
    ],
)
def test_a_rate_inside_a_multiplier(found):
    assert dict(theory.infer(found, DEPHASED.replace("J^2*", ""))) == pytest.approx({"g": 5})


def test_two_orders_fix_two_symbols():
    values = theory.infer("n_t = 0.4*n_xx + 0.0173333*n_xxxx", DEPHASED)
    assert dict(values) == pytest.approx({"g": 5, "J": 1}, rel=1e-4)
    assert values.comparison


def test_gravity_and_depth_from_long_waves():
    """ω = √(gh)·(k − h²k³/6)."""
    values = theory.infer("u_t = -3.0*u_x - 2.0*u_xxx", "u_t = -I*q*sqrt(g*tanh(h*q)/q)*u")
    assert dict(values) == pytest.approx({"g": 4.5, "h": 2})


def test_a_parameter_that_both_sides_hold():
    assert dict(theory.infer("n_t = 0.5/g*n_xx", DEPHASED)) == pytest.approx({"J": 0.5})


@pytest.mark.parametrize(
    ("force", "exponent"),
    [("2.8*rho^(-0.6)*rho_x", 1.4), ("6*rho*rho_x", 3), ("4*rho_x", 2), ("2*rho_x/rho", 1)],
)
def test_a_polytropic_gas(force, exponent):
    values = theory.infer(f"v_t = -v*v_x - {force}", theory.hydrodynamics(pressure="K*rho^g"))
    assert dict(values) == pytest.approx({"K": 2, "g": exponent})
    assert values.comparison
