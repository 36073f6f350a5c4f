"""Terms that SymPy's own rules would change: a flux that jumps, and an exponent with decimals."""

import numpy as np
import pytest
from scipy.special import erf

import symhydro as sh

X, T = np.arange(200) / 2, np.linspace(0, 10, 51)
K = 2 * np.pi * np.fft.rfftfreq(200, 0.5) + 1e-9


def heated(source):
    u = np.fft.irfft(-np.expm1(-(K**2) * T[:, None]) / K**2 * np.fft.rfft(source)) + 1
    return sh.Dataset({"u": u}, t=T, x=X, periodic=True)


@pytest.mark.parametrize("source", ["exp(-(x-50)^2/2)", "exp(-0.5*(x-50)^2)", "exp(-w*(x-50)^2)"])
def test_a_spot_far_from_the_origin(source):
    data = heated(np.exp(-((X - 50) ** 2) / 2))
    assert sh.solve(f"u_t = u_xx + {source}", data, parameters={"w": 0.5}).error < 1e-6
    found = sh.discover(data, sh.Grammar(fields=["u"], extra=["u_xx", "u", source], tunable={"w": [0.1, 2]}))
    assert list(found.frontier.chosen.coefficients.values()) == pytest.approx([1, 1], rel=1e-3)
    assert sh.solve(found, data).error < 1e-3


def test_an_edge_far_from_the_origin():
    solved = sh.solve("u_t = 1/(1 + exp((x - 900)/0.8))", initial=0, x=X + 850, times=[0, 1], boundary="free")
    assert solved["u"][-1] == pytest.approx(1 / (1 + np.exp((X - 50) / 0.8)), abs=1e-6)


@pytest.mark.parametrize("source", ["exp(-25*(t-6)^2)", "exp(-((t-6)/0.2)^2)"])
def test_a_late_pulse(source):
    solved = sh.solve(f"u_t = u_xx + {source}", initial=0, x=X, times=T, boundary="periodic")
    assert solved["u"][:, 0] == pytest.approx(np.sqrt(np.pi) / 10 * (1 + erf(5 * (T - 6))), abs=1e-5)


def conducted(rate):
    x = np.arange(128) / 128
    states = [10 * np.sin(2 * np.pi * x) + 6 * np.cos(4 * np.pi * x + 1) + 3 * np.sin(6 * np.pi * x)]
    for _ in range(3000):
        states.append(states[-1] + 2e-6 * rate(states[-1]))
    return sh.Dataset({"T": states[::50]}, t=np.linspace(0, 0.006, 61), x=x, periodic=True)


def laplacian(values):
    return (np.roll(values, 1) + np.roll(values, -1) - 2 * values) * 128**2


@pytest.mark.parametrize(
    ("term", "rate"),
    [
        ("Dx(sign(T)*T_x)", lambda T: laplacian(np.where(T > 0, T, 2 * T))),
        ("sign(T)*T_xx", lambda T: np.where(T > 0, 1, 2) * laplacian(T)),
    ],
)
def test_a_step_inside_a_derivative_is_told_from_one_outside(term, rate):
    data = conducted(rate)
    found = sh.discover(data, ["T_xx", "Dx(sign(T)*T_x)", "sign(T)*T_xx"], size=2)
    values = {sh.to_text(own): value for own, value in found.frontier.chosen.coefficients.items()}
    assert values == pytest.approx({"T_xx": 1.5, term: -0.5}, abs=0.02)
    assert sh.solve(found, data, tolerance=1e-4).error < 0.01


def test_differences_at_points_cannot_take_a_spike():
    with pytest.warns(sh.SymhydroWarning, match="has a spike"):
        sh.discover(conducted(laplacian), ["T_xx", "Dx(sign(T)*T_x)"], scheme="finite_difference")
