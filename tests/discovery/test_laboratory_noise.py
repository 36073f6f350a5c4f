"""Common laws with no option, in a camera's noise. A rarer equation must not pass for them in silence."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import convolve1d

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K = np.arange(64) * np.pi / 32, np.fft.fftfreq(64, 1 / 64)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))


def in_modes(factors):
    return np.fft.ifft(np.fft.fft(START) * factors).real


def noise_for(u, share, kernel=(1.0,)):
    white = np.random.default_rng(1).normal(size=u.shape)
    return share * u.std() * convolve1d(white, kernel / np.linalg.norm(kernel), mode="wrap")


def is_law(found, law):
    return sh.compare(found, law, tolerance=0.15).verdict == "equal"


@pytest.mark.parametrize("kernel", [(1, 1, 1), (0.14, 0.61, 1, 0.61, 0.14)])
def test_blurred_noise_is_no_misfit(kernel):
    t = np.linspace(0, 2, 9)
    u = in_modes(np.exp(np.outer(t, -0.1 * K**2 - 0.3j * K)))[:, ::2]
    found = sh.discover(sh.Dataset({"u": (u + noise_for(u, 0.05, kernel))[:, :28]}, t=t, x=X[:56:2]))
    assert is_law(found, "u_t = -0.3*u_x + 0.1*u_xx")
    assert found.frontier.unexplained == 0


def test_a_gain_that_exceeds_the_change_between_snapshots():
    t = np.linspace(0, 3, 16)
    u = 1.2 + in_modes(np.exp(-0.15 * np.outer(t, K**2)))[:, :56]
    u = u * (1 + 0.015 * np.random.default_rng(2).normal(size=(16, 1))) + noise_for(u, 0.02)
    assert is_law(sh.discover(sh.Dataset({"u": u}, t=t, x=X[:56])), "u_t = 0.15*u_xx")


@pytest.mark.slow
def test_a_damped_wave_is_no_long_equation_of_first_order():
    t = np.linspace(0, 3, 30)[:, None]
    rate = np.emath.sqrt(0.4 * K**2 - 0.3**2)
    u = in_modes(np.exp(-0.3 * t) * (np.cos(rate * t) + 0.3 * np.sin(rate * t) / rate))
    found = sh.discover(sh.Dataset({"u": (u + noise_for(u, 0.05))[:, :52:2]}, t=t[:, 0], x=X[:52:2]))
    assert is_law(found, "u_tt = 0.4*u_xx - 0.6*u_t")


@pytest.mark.parametrize("power", [2, 3])
def test_no_sine_stands_in_for_a_reaction_unnamed(power):
    def rate(_, u):
        return u - u**power + 0.1 * np.fft.ifft(-(K**2) * np.fft.fft(u)).real

    t = np.linspace(0, 3, 9)
    u = solve_ivp(rate, (0, 3), 0.35 * START + 0.3 * (power == 2), t_eval=t, rtol=1e-8).y.T[:, :52:2]
    found = sh.discover(sh.Dataset({"u": u + noise_for(u, 0.08)}, t=t, x=X[:52:2]))
    named = [
        {sh.to_text(term) for term in fit.terms} for fit in (found.frontier.chosen, *found.frontier.rivals)
    ]
    assert {"u", f"u^{power}", "u_xx"} in named


@pytest.mark.parametrize("level", [0.02, 0.1])
@pytest.mark.slow
def test_a_long_range_magnon_has_its_power_and_no_further_term(level):
    packet = sh.models.magnon_packet(
        sites=300, times=np.linspace(0, 60, 301), hopping=1, anisotropy=0.8, alpha=2.2
    )
    noise = np.random.default_rng(0).normal(size=(2, *packet.shape))
    u = packet["u"] + level * packet["u"].std() * (noise[0] + 1j * noise[1])
    found = sh.discover(sh.Dataset({"u": u}, t=packet.t, x=packet.x))
    assert found.frontier.chosen.size == 3
    assert list(found.parameters.values()) == pytest.approx([2.2 - 1], rel=0.01)
