"""Terms that no grammar holds are foretold in the rows of the likelihood, where plain windows miss them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symhydro as sh
from symhydro.discovery.growth.screener import Screener
from symhydro.numerics.rough import RoughRows

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K = np.arange(64) * np.pi / 32, np.fft.rfftfreq(64, 1 / 64)
START = 1 + np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))


def slope(u):
    return np.fft.irfft(1j * K * np.fft.rfft(u))


def measured(rate, snapshots, noise):
    t = np.linspace(0, 2, snapshots)
    u = solve_ivp(lambda _, u: rate(u), (0, 2), START, t_eval=t, rtol=1e-8, atol=1e-10).y.T
    u += noise * np.random.default_rng(0).normal(size=u.shape)
    return sh.Dataset({"u": u}, t=t, x=X, periodic=True)


@pytest.mark.parametrize("snapshots", [8, 60, 1400])
def test_a_column_is_that_of_the_same_term_as_a_candidate(monkeypatch, snapshots):
    findings = []
    monkeypatch.setattr(
        Screener, "widened", lambda _, proposal, found, system: findings.append(found) or proposal
    )
    sh.discover(measured(lambda u: 0.1 * slope(slope(u)) - 0.4 * u * slope(u), snapshots, 0.01))
    likelihood, estimate = findings[0].closest
    (problem,), (_, columns, runs) = likelihood.linearised(estimate, [{}]), likelihood.tangent(estimate, 0)
    for text in ("u^2", "u*u_x", "u_xx", "u_x^2"):
        term = sh.parse(text, fields=["u"])
        expected = problem.design[:, likelihood.candidates.terms.index((0, term))]
        for column in (columns(term, [{}], 1), RoughRows(runs).of([term], {})[0]):
            assert np.linalg.norm(column[:, 0] - expected) < 0.03 * np.linalg.norm(expected)
    local, multiplied = (columns(sh.parse(text, fields=["u"]), [{}], 1) for text in ("u_xx", "-q^2*u"))
    assert np.linalg.norm(multiplied - local) < 0.03 * np.linalg.norm(local)


def test_a_few_snapshots_show_a_diffusivity_that_saturates(named):
    found = sh.discover(measured(lambda u: 0.5 * slope(slope(u) / (1 + u) ** 2), 9, 0.001))
    assert named(found) == pytest.approx({"Dx(u_x/(1 + u)^2)": 0.5}, rel=0.01)
    assert not found.warnings


def test_a_few_snapshots_shape_a_given_function():
    data = measured(lambda u: 0.1 * slope(slope(u)) - np.sin(2 * u), 7, 0.003)
    function, values = sh.discover(data, ["u_xx", "F(u)"]).functions["F"], np.linspace(0.5, 1.8, 9)
    np.testing.assert_allclose(function(values), -np.sin(2 * values), atol=0.02)


def test_a_pulse_that_moves_by_several_widths_between_snapshots(named):
    t, x = np.linspace(0, 3, 5)[:, None], np.arange(96.0)
    u = np.exp(-((x - 15 - 20 * t) ** 2) / (4 * (4 + 1.5 * t))) / np.sqrt(4 + 1.5 * t)
    u += 0.005 * np.random.default_rng(0).normal(size=u.shape)
    found = sh.discover(sh.Dataset({"u": u}, t=t.ravel(), x=x, periodic=True), ["u", "u_x", "u_xx"])
    assert named(found) == pytest.approx({"u_x": -20, "u_xx": 1.5}, rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_faint_process_noise_between_open_ends(seed, named):
    """Each mode of u_t = 0.1 u_xx − 0.3 u + η is an Ornstein–Uhlenbeck process."""
    random, rates, modes = np.random.default_rng(seed), 0.1 * K**2 + 0.3, [np.fft.rfft(START)]
    for _ in range(44):
        kicks = 0.02 * np.sqrt(-np.expm1(-0.1 * rates) / (2 * rates)) * np.fft.rfft(random.normal(size=64))
        modes.append(np.exp(-0.05 * rates) * modes[-1] + kicks)
    data = sh.Dataset({"u": np.fft.irfft(modes)[:, 8:50]}, t=0.05 * np.arange(45), x=X[8:50])
    found = sh.discover(data, ["u", "u_x", "u_xx", "u^2", "u_xxxx"])
    assert named(found) == pytest.approx({"u": -0.3, "u_xx": 0.1}, rel=0.1)
    assert found.settings["noise"][0]["u"]["process"]["source"] > 0


def test_the_answer_is_the_same_to_the_last_digit_with_one_thread_or_two(tmp_path):
    measured(lambda u: 0.1 * slope(slope(u)) - u * slope(u), 60, 0.01).save(path := tmp_path / "u.npz")
    command = [sys.executable, "-m", "symhydro", "discover", path, "--json"]
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    one, two = (
        subprocess.run(command, capture_output=True, check=True, env=os.environ | dict.fromkeys(names, count))
        for count in "12"
    )
    assert one.stdout == two.stdout
