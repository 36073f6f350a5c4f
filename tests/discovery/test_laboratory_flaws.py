"""Flaws of measured data, and functions that look like polynomials, must not give a wrong law in silence."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter1d

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K = np.arange(64) * np.pi / 32, np.fft.fftfreq(64, 1 / 64)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))


def ring(u, t):
    return sh.Dataset({"u": u}, t=t, x=X, periodic=True)


def evolved(t, rates):
    return np.fft.ifft(np.fft.fft(START) * np.exp(np.outer(t, rates))).real


@pytest.mark.parametrize(("flaw", "snapshots"), [("gaps", 40), ("spikes", 50), ("gaps", 9)])
def test_flights_are_found_among_gaps_and_spikes(flaw, snapshots):
    t, random = np.linspace(0, 2, snapshots), np.random.default_rng(1)
    u = evolved(t, -0.25 * np.abs(K) ** 1.4) + 0.005 * random.normal(size=(snapshots, 64))
    u[random.random(u.shape) < 0.01] += np.nan if flaw == "gaps" else 0.3
    found = sh.discover(ring(u, t))
    assert found.frontier.chosen.size == 1
    assert found.parameters["mu"] == pytest.approx(1.4, abs=0.03)


def test_a_non_local_term_refuses_a_wide_hole():
    t = np.linspace(0, 2, 80)
    u = evolved(t, -0.25 * np.abs(K))
    u[30:50, 10:30] = np.nan
    with pytest.raises(sh.InputError, match="no wide gaps"):
        sh.discover(ring(u, t), ["|q|*u"])


@pytest.mark.parametrize("height", [1.6, pytest.param(2.6, marks=pytest.mark.slow)])
def test_a_sine_is_chosen_or_named_beside_its_expansion(height):
    def rates(_, state):
        u, velocity = state.reshape(2, -1)
        return np.append(velocity, 0.6 * np.fft.ifft(-(K**2) * np.fft.fft(u)).real - 2 * np.sin(u))

    t = np.linspace(0, 3, 9)
    u = solve_ivp(rates, (0, 3), np.append(height * START, 0 * X), t_eval=t, rtol=1e-8).y[:64].T
    frontier = sh.discover(ring(u + 0.01 * np.random.default_rng(0).normal(size=u.shape), t)).frontier
    named = [{sh.to_text(term) for term in fit.terms} for fit in (frontier.chosen, *frontier.rivals)]
    assert {"u_xx", "sin(u)"} in named


def test_a_drive_on_few_snapshots_may_be_an_offset():
    t = np.linspace(0, 2, 8)
    u = evolved(t, -0.2 * K**2) + 0.05 * np.sin(4 * t)[:, None]
    found = sh.discover(ring(u + 0.003 * np.random.default_rng(0).normal(size=u.shape), t))
    assert "cannot tell cos(4*t) from an offset" in " ".join(found.warnings)


@pytest.mark.parametrize("blur", [0.1, 1.2])
def test_noise_in_short_waves_does_not_measure_the_dispersion(blur):
    t, pulls = np.linspace(0, 2, 7), []
    for random in map(np.random.default_rng, range(8)):
        noise = gaussian_filter1d(random.normal(size=(7, 64)), blur, mode="wrap")
        noise = noise / noise.std() + 0.2 * random.normal(size=noise.shape)
        data = ring(evolved(t, -0.8j * K + 0.02j * K**3) + 0.03 * noise, t)
        fit = sh.discover(data, ["u_x", "u_xx", "u_xxx"]).frontier.chosen
        assert [sh.to_text(term) for term in fit.terms] == ["u_x", "u_xxx"]
        pulls.append((fit.coefficients[fit.terms[1]] + 0.02) / fit.errors[fit.terms[1]])
    assert np.sqrt(np.mean(np.square(pulls))) < 1.7


def test_an_ill_posed_second_order_points_to_the_first():
    t = np.linspace(0, 2, 8)
    u = evolved(t, -0.3 * np.abs(K)) + 0.005 * np.random.default_rng(0).normal(size=(8, 64))
    found = sh.discover(ring(u, t), lhs="u_tt")
    assert sh.compare(found, "u_tt = -0.09*u_xx", tolerance=0.1).verdict == "equal"
    assert "is ill posed" in " ".join(found.warnings)
