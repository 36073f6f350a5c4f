"""Fourier multipliers that are 0/0 or have a branch cut, against the exact motion of each mode."""

import numpy as np
import pytest

import symhydro as sh

X, T = np.arange(64) / 2, np.linspace(0, 2, 41)
START = 1 + np.exp(-((X - 16) ** 2) / 2) + 0.3 * np.exp(-((X - 10) ** 2) / 2)
K = 2 * np.pi * np.fft.fftfreq(64, 0.5) + 1e-30
DEPHASED = np.sqrt(4 - 16 * np.sin(K / 2) ** 2 + 0j) - 2
RATES = {
    "-tanh(q)/q": -np.tanh(K) / K,
    "(cos(q) - 1)/q^2": -2 * np.sin(K / 2) ** 2 / K**2,
    "(exp(-0.3*q^2) - 1)/q^2": np.expm1(-0.3 * K**2) / K**2,
    "-I*q*sqrt(tanh(q)/q)": -1j * K * np.sqrt(np.tanh(K) / K),
}


def moved(rates):
    return np.fft.ifft(np.exp(rates * T[:, None]) * np.fft.fft(START))


@pytest.mark.parametrize("multiplier", RATES)
def test_the_mean_moves_with_the_limit(multiplier):
    solved = sh.solve(f"u_t = {multiplier}*u", initial=START, x=X, times=T, boundary="periodic")
    assert np.isrealobj(solved["u"])
    assert solved["u"] == pytest.approx(moved(RATES[multiplier]).real, abs=1e-6)


@pytest.mark.parametrize(
    ("multiplier", "rates"),
    [("(sqrt(4 - 16*sin(q/2)^2) - 2)", DEPHASED), ("log(2 - q^2)/9", np.log(2 - K**2 + 0j) / 9)],
)
def test_a_negative_number_takes_the_principal_branch(multiplier, rates):
    solved = sh.solve(f"u_t = {multiplier}*u", initial=START, x=X, times=T, boundary="periodic")
    assert solved["u"] == pytest.approx(moved(rates), abs=1e-9)


@pytest.mark.parametrize(
    ("term", "rates"),
    [("tanh(h*q)/q*u", np.tanh(2 * K) / K), ("(sqrt(4 - 16*sin(q/2)^2) - h)*u", DEPHASED.real)],
)
def test_in_a_fit(term, rates):
    data = sh.Dataset({"u": moved(0.4 * rates).real}, t=T, x=X, periodic=True, parameters={"h": 2})
    fit = sh.discover(data, [term, "u", "u_xx"]).frontier.chosen
    assert list(fit.coefficients.values()) == pytest.approx([0.4], rel=1e-4)
    assert fit.residual < 1e-4
