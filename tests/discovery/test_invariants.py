"""`invariants`, against what is known of exact solutions and of a lattice."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symhydro as sh

X, K = np.arange(64) * np.pi / 32, np.fft.rfftfreq(64, 1 / 64)


def texts(exprs):
    return [sh.to_text(own, digits=2) for own in exprs]


@pytest.fixture(scope="module")
def solitons():
    """Hirota's solution of u_t = -6 u u_x - u_xxx."""
    t, x = np.linspace(-1.5, 1.5, 81)[:, None], np.linspace(-16, 16, 240, endpoint=False)
    first, second = (np.exp(k * x - k**3 * t) for k in (1.0, 1.7))
    parts = [(0, 1), (1.0, first), (1.7, second), (2.7, (0.7 / 2.7) ** 2 * first * second)]
    tau, slope, curvature = (sum(k**order * own for k, own in parts) for order in range(3))
    return sh.Dataset({"u": 2 * (curvature / tau - (slope / tau) ** 2)}, t=t.ravel(), x=x)


@pytest.mark.parametrize("share", [0, 0.02])
def test_two_solitons_show_three_densities(solitons, noisy, share):
    kept = sh.invariants(noisy(solitons, share))
    assert texts(kept.conserved) == ["u", "u^2", "u^3 - 0.50*u_x^2"]
    assert all(kept.errors[own] < 1e-3 + 2 * share for own in kept.conserved)
    t, x, epsilon = sp.symbols("t x epsilon")
    assert sp.Dict({t: -t, x: -x}) in kept.symmetries and sp.Dict({x: -x}) not in kept.symmetries
    (boost,) = (own for own in kept.symmetries if own.get(x) == x + epsilon * t)
    assert float(boost[sh.field("u")].coeff(epsilon)) == pytest.approx(1 / 6, rel=0.01)


def test_fishers_equation_conserves_nothing(tmp_path, run):
    t = np.linspace(0, 4, 81)
    start = 0.05 * np.exp(2 * np.sin(X) + np.cos(2 * X + 1))

    def rate(_, u):
        return 0.05 * np.fft.irfft(-(K**2) * np.fft.rfft(u)) + u - u**2

    u = solve_ivp(rate, (0, 4), start, t_eval=t, rtol=1e-9, atol=1e-11).y.T
    sh.Dataset({"u": u}, t=t, x=X, periodic=True).save(path := tmp_path / "u.npz")
    assert "No conserved densities were found." in run("invariants", path).stdout
    content = json.loads(run("invariants", path, "--json").stdout)
    assert content["conserved"] == content["constraints"] == content["warnings"] == []
    changes = [own["change"] for own in content["symmetries"]]
    assert changes == [{"x": "-x"}, {"t": "epsilon + t"}, {"x": "epsilon + x"}]


@pytest.fixture(scope="module")
def spins():
    """A classical Heisenberg chain."""
    x, t = np.arange(96), np.linspace(0, 100, 81)
    turn = 2 * np.pi * x / 96
    theta, phi = (
        1.2 + 0.6 * np.sin(turn) + 0.3 * np.cos(2 * turn + 1),
        1.5 * np.cos(turn + 2) + 0.4 * np.sin(3 * turn),
    )
    start = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]

    def rate(_, state):
        s = state.reshape(3, -1)
        return np.cross(s, np.roll(s, 1, 1) + np.roll(s, -1, 1), axis=0).ravel()

    states = solve_ivp(rate, (0, 100), np.ravel(start), "DOP853", t, rtol=1e-10, atol=1e-12).y
    return sh.Dataset(
        dict(zip("abc", states.reshape(3, 96, -1).swapaxes(1, 2), strict=True)), t=t, x=x, periodic=True
    )


@pytest.mark.slow
def test_a_large_spin_precesses_and_keeps_its_length(spins):
    found = sh.discover(spins)
    assert sh.parse("b*c_xx - c*b_xx", fields=list("abc")) in {
        s * own for own in found.frontiers[0].chosen.terms for s in (1, -1)
    }
    kept = sh.invariants(found)
    assert texts(kept.conserved) == ["a", "b", "c", "a_x^2 + b_x^2 + c_x^2"]
    assert sum(own.has(sp.cos) for own in kept.symmetries) == 3


def test_without_a_law_the_simple_invariants_are_still_found(spins):
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(spins, ["a", "b", "c"])
    with pytest.warns(sh.SymhydroWarning, match="no law fits"):
        kept = sh.invariants(found)
    assert texts(kept.constraints) == ["a^2 + b^2 + c^2 = 1"]
    assert texts(kept.conserved) == ["a", "b", "c", "a_x^2 + b_x^2 + c_x^2"]
    assert not kept.symmetries


def test_a_loaded_result_has_no_data(burgers, tmp_path):
    sh.discover(burgers, ["u*u_x", "u_xx"]).save(tmp_path / "u.json")
    with pytest.raises(sh.InputError, match="holds no data"):
        sh.invariants(sh.load_result(tmp_path / "u.json"))


def test_a_law_for_a_product_has_its_symmetries_tested_too():
    t, x = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
    u = 2 + sum(np.exp(-0.1 * k**2 * t) * np.sin(k * x + k**2) / 3 for k in (1, 2, 3))
    data = sh.Dataset({"u": np.sqrt(u)}, t=t.ravel(), x=x, periodic=True)
    kept = sh.invariants(sh.discover(data, ["Dxx(u^2)", "u_x"], lhs="Dt(u^2)"))
    time, space = sp.symbols("t x")
    assert sp.Dict({space: -space}) in kept.symmetries
    assert sp.Dict({time: -time}) not in kept.symmetries
