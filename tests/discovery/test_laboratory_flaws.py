"""Flaws of measured data, and functions that look like polynomials, must not give a wrong law in silence."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import symhydro as sh
from symhydro.discovery.diagnostics import patchwork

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
    assert 'Try lhs="u_t"' in " ".join(found.warnings)
    told = sh.discover(ring(u, t), ["u_xx", "u"], lhs="u_tt")
    assert sh.compare(told, "u_tt = -0.09*u_xx", tolerance=0.1).verdict == "equal"
    assert (told.frontier.verdict, told.frontier.forecast) == ("approximate", None)
    assert "is ill posed" in " ".join(told.warnings)


def blurred(random, shape, blur):
    noise = gaussian_filter1d(random.normal(size=shape), blur, mode="wrap")
    return noise / noise.std()


@pytest.mark.parametrize("blur", [0.8, 1.5, 2.5])
def test_a_pure_blur_has_its_true_size_and_no_gain(blur, named):
    t = np.linspace(0, 2, 9)
    u = evolved(t, -0.5j * K - 0.1 * K**2) + 0.01 * blurred(np.random.default_rng(2), (9, 64), blur)
    found = sh.discover(ring(u, t), ["u", "u_x", "u_xx", "u*u_x", "u_xxx"])
    assert named(found) == pytest.approx({"u_x": -0.5, "u_xx": 0.1}, rel=0.03)
    assert not found.warnings
    noise = found.settings["noise"][0]["u"]
    assert noise["level"] == pytest.approx(0.01, rel=0.25)
    assert noise["correlation"]["x"] == pytest.approx(np.exp(-1 / (2 * blur) ** 2), abs=0.05)
    assert (noise["gain"], noise["offset"]) == (0, 0)


def test_a_few_snapshots_of_viscous_sound(named):
    t = np.linspace(0, 4, 12)
    damping = 0.03 * K**2
    frequency = np.sqrt(0.6 * K**2 - damping**2 + 0j)
    factors = (np.exp(np.outer(t, -damping + sign * 1j * frequency)) / 2 for sign in (1, -1))
    u = np.fft.ifft(np.fft.fft(START) * sum(factors)).real
    found = sh.discover(ring(u + 0.01 * np.random.default_rng(0).normal(size=u.shape), t))
    assert named(found) == pytest.approx({"u_xx": 0.6, "u_txx": 0.06}, rel=0.05)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_logarithm_near_zero_does_not_end_the_search(seed, named):
    def rate(_, u):
        return u - u**2 + 0.05 * np.fft.ifft(-(K**2) * np.fft.fft(u)).real

    t = np.linspace(0, 3, 30)
    u = solve_ivp(rate, (0, 3), np.exp(7 * (np.cos(X - 2) - 1)), t_eval=t, rtol=1e-9, atol=1e-12).y.T
    u *= 1 + 0.05 * np.random.default_rng(seed).normal(size=u.shape)
    found = sh.discover(ring(u, t), ["u", "u^2", "u_xx", "u*log(u)"])
    assert named(found) == pytest.approx({"u": 1, "u^2": -1, "u_xx": 0.05}, rel=0.1)


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("u + u^3 + u/(1 + u^4) + u_x + u_xx", True),
        ("u - 0.6366*x*u + 0.21*sin(2*x)*u + u_xx/10", True),
        ("u + u^2 + u^3 + u_x + u_xx", False),
        ("u + sin(u) + u_x + u_xx", False),
        ("u_x + sin(x)*u_x + x*u", False),
    ],
)
def test_a_patchwork_of_forms_gets_a_warning(text, doubted):
    terms = sh.parse(text, fields=["u"]).as_coefficients_dict()
    fit = SimpleNamespace(terms=tuple(terms), size=len(terms), lhs=sh.parse("u_t", fields=["u"]))
    assert ["may stand in" in own for own in patchwork(fit, solved=False)] == [True] * doubted


def test_a_fractional_power_is_not_taken_for_a_sum_of_whole_ones():
    def rate(_, u):
        waves = np.fft.fft(u)
        return np.fft.ifft(-0.25 * np.abs(K) ** 1.35 * waves).real - u * np.fft.ifft(1j * K * waves).real

    t, random = np.linspace(0, 3, 80), np.random.default_rng(0)
    u = solve_ivp(rate, (0, 3), START, t_eval=t, rtol=1e-9, atol=1e-12).y.T
    found = sh.discover(ring(u + gaussian_filter1d(0.04 * random.normal(size=u.shape), 2, 0), t))
    assert found.frontier.chosen.size == 2
    assert list(found.frontier.chosen.parameters.values()) == pytest.approx([1.35], abs=0.05)


def heated(wave, number, blur, level):
    """What is found in diffusion with a source, and whether that is its law."""
    t, rest = np.linspace(0, 3, 100), 0.5 * getattr(np, wave)(number * X) / (0.15 * number**2)
    u = rest + np.fft.ifft(np.fft.fft(START - rest) * np.exp(np.outer(t, -0.15 * K**2))).real
    noise = gaussian_filter(np.random.default_rng(0).normal(size=u.shape), blur, mode="wrap")
    found = sh.discover(ring(u + level * noise / noise.std(), t))
    law = f"u_t = 0.15*u_xx + 0.5*{wave}({number}*x)"
    return found, sh.compare(found.frontier.chosen.compact, law, tolerance=0.05).verdict in (
        "identical",
        "equal",
    )


@pytest.mark.parametrize("case", [("sin", 2, (2, 0), 0.03), ("cos", 3, (0, 2), 0.01)])
def test_correlated_noise_does_not_hide_a_source(case):
    assert heated(*case)[1]


def test_a_source_that_drowns_in_correlated_noise_leaves_a_warning():
    found, right = heated("cos", 3, (0, 2), 0.03)
    assert right or found.warnings


def test_the_time_derivative_of_a_law_points_to_that_law():
    t = np.linspace(0, 2, 9)
    u = evolved(t, -0.1 * K**2) + 0.003 * np.random.default_rng(0).normal(size=(9, 64))
    found = sh.discover(ring(u, t), lhs="u_tt")
    assert "first" in " ".join(found.warnings)


@pytest.mark.parametrize("kind", ["rounded", "counted"])
def test_a_cloud_among_zeros_has_noise(kind, named):
    t, cloud = np.linspace(0, 1, 9), np.fft.fft(np.exp(25 * (np.cos(X - 3) - 1)))
    u = np.fft.ifft(cloud * np.exp(np.outer(t, -0.6j * K - 0.04 * K**2))).real.clip(0)
    u = np.round(30 * u) if kind == "rounded" else np.random.default_rng(0).poisson(1000 * u)
    found = sh.discover(ring(u, t), ["u", "u_x", "u_xx", "u*u_x"])
    assert named(found) == pytest.approx({"u_x": -0.6, "u_xx": 0.04}, rel=0.1)
    assert found.settings["noise"][0]["u"]["level"] > 0.1


def test_spikes_on_six_snapshots_are_set_aside(named):
    t, random = np.linspace(0, 1.5, 6), np.random.default_rng(0)
    u = evolved(t, -0.4j * K - 0.1 * K**2) + 0.005 * random.normal(size=(6, 64))
    u[[0, 1, 3, 5], [9, 40, 22, 57]] += [1.5, -1, 2, 0.8]
    found = sh.discover(ring(u, t), ["u", "u_x", "u_xx", "u*u_x", "u_xxx"])
    assert named(found) == pytest.approx({"u_x": -0.4, "u_xx": 0.1}, rel=0.03)
    assert found.settings["outliers"] == [{"u": 4}]
