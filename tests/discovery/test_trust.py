"""A verdict must mean what it says: on process noise, on sharp edges, and where no short law exists."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import jv

import symhydro as sh
from benchmarks.averages import MODELS
from symhydro.algebra.text import format_float
from symhydro.data.survey import Survey
from symhydro.discovery.library import bind
from symhydro.discovery.prepared import prepared_data
from symhydro.report.noise import noise_found, noise_in_words

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K = np.arange(64) * np.pi / 32, np.fft.rfftfreq(64, 1 / 64)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))


def ring(u, t, x=X):
    return sh.Dataset({"u": u}, t=t, x=x, periodic=True)


def evolved(t, rates, start=START):
    return np.fft.irfft(np.fft.rfft(start) * np.exp(np.outer(t, rates)))


def noisy(u, level, seed=0):
    return u + level * np.random.default_rng(seed).normal(size=u.shape)


def kicked(source, current, seed=0):
    """u_t = 0.1 u_xx + η + ∂ₓη′, exactly: each mode is an Ornstein–Uhlenbeck process."""
    random, step, modes = np.random.default_rng(seed), 0.05, [np.fft.rfft(START)]
    rates = np.maximum(0.1 * K**2, 1e-9)
    variances = (source**2 + (current * K) ** 2) / X[1] * -np.expm1(-2 * rates * step) / (2 * rates)
    for _ in range(49):
        modes.append(np.exp(-rates * step) * modes[-1] + variances**0.5 * np.fft.rfft(random.normal(size=64)))
    return np.fft.irfft(modes), step * np.arange(50)


@pytest.mark.parametrize(("source", "current", "camera"), [(0.01, 0, 0), (0, 0.004, 0), (0, 0.004, 0.006)])
def test_process_noise_is_measured_and_biases_nothing(source, current, camera, named):
    u, t = kicked(source, current)
    found = sh.discover(ring(noisy(u, camera, 1), t))
    (error,) = found.frontier.chosen.errors.values()
    assert named(found) == pytest.approx({"u_xx": 0.1}, abs=3 * error)
    assert (found.frontier.verdict, found.warnings) == ("consistent", ())
    noise = found.settings["noise"][0]["u"]
    assert noise["process"] == pytest.approx({"source": source, "current": current}, rel=0.15)
    assert "process noise" in noise_in_words(noise)


@pytest.mark.slow
def test_a_misfit_without_memory_is_process_noise(named):
    found = sh.discover(next(own for own in MODELS if own.name == "Glauber chain").data(101))
    # The chain's own Laplacian is up to a fifth weaker than u_xx in the waves that its noise fills.
    assert named(found) == pytest.approx({"n": -0.03, "n_xx": 0.485}, rel=0.2)
    assert found.settings["noise"][0]["n"]["process"]["source"] > 0


def test_an_equation_that_fits_each_moment_and_predicts_little_is_doubted():
    """A fast ripple makes most of the rate, and a slow decay most of the change."""
    t = np.linspace(0, 20, 2400)[:, None]
    u = 0.05 * np.cos(6 * X - 30 * t) + np.exp(-0.1 * t) * np.cos(X) / 4 + 2 * np.exp(-0.1 * t)
    found = sh.discover(ring(u, t.ravel()), ["u_xxx"], scheme="finite_difference")
    assert found.frontier.unexplained < 0.2
    assert found.frontier.forecast > 0.8
    assert any("solved forward" in warning for warning in found.warnings)


def test_least_squares_owns_up_to_a_high_noise_floor():
    t = np.linspace(0, 1, 60)
    data = ring(noisy(evolved(t, -0.1 * K**2), 0.12), t)
    found = sh.discover(data, ["u", "u_xx"], method="least_squares")
    assert found.frontier.verdict != "consistent"
    assert found.frontier.noise_floor > 0.3


def test_the_forecast_is_the_share_of_the_change_that_is_missed(tmp_path):
    t = np.linspace(0, 1, 60)
    data = ring(evolved(t, -1j * K - 0.1 * K**2), t)
    assert sh.discover(data, ["u_x", "u_xx"]).frontier.forecast < 1e-3
    short = sh.discover(data, ["u_x", "u_xx"], size=1)
    assert 0.1 < short.frontier.forecast < 0.5
    assert json.loads(short.to_json())["equations"][0]["forecast"] == short.frontier.forecast
    short.save(tmp_path / "found.json")
    assert sh.load_result(tmp_path / "found.json").frontier.forecast == short.frontier.forecast
    assert "Solved forward, it misses" in sh.plot.summary(short, data).get_suptitle()


def test_an_ill_posed_equation_is_never_consistent():
    t = np.linspace(0, 2, 60)
    found = sh.discover(ring(evolved(t, -0.1 * K**2)[::-1], t), ["u", "u_xx"])
    assert (found.frontier.verdict, found.frontier.forecast) == ("approximate", None)
    assert "is ill posed" in found.warnings[0]


def test_a_pulse_that_enters_later_is_no_blow_up():
    t, x = np.linspace(0, 12, 121), np.linspace(0, 8, 81)
    data = sh.Dataset({"u": np.exp(-((x - t[:, None] + 6.5) ** 2))}, t=t, x=x)
    solution = sh.solve("u_t = -u_x", data)
    assert solution.complete
    assert solution.error < 0.01


def test_a_source_that_sets_in_later_is_no_blow_up():
    t = np.linspace(0, 12, 25)
    solution = sh.solve("u_t = exp(-(t - 7)^2)*sin(x)", ring(1e-30 * np.outer(1 + t, np.sin(X)), t))
    assert solution["u"][-1] == pytest.approx(np.sqrt(np.pi) * np.sin(X), abs=1e-4)


@pytest.mark.parametrize("snapshots", [pytest.param(7, marks=pytest.mark.slow), 40])
def test_what_is_imposed_holds_on_open_ends(snapshots):
    t = np.linspace(0, 2, snapshots)
    u = noisy(evolved(t, -0.1 * K**2 - 0.5), 0.003)[:, 8:50]
    found = sh.discover(sh.Dataset({"u": u}, t=t, x=X[8:50]), impose="conserved", lhs="u_t", effort=0.2)
    assert "u" not in map(sh.to_text, found.frontier.candidates)
    assert all(traits["conserved"] for traits in found.structure.values())


def test_a_constant_total_gets_no_sink():
    t = np.linspace(0, 2, 60)
    found = sh.discover(ring(noisy(evolved(t, -0.2 * K**2, 2 + np.cos(X)), 0.003), t))
    assert list(map(sh.to_text, found.frontier.chosen.terms)) == ["u_xx"]


def test_an_exact_light_cone_has_neither_noise_nor_outliers():
    t, x = np.linspace(0, 20, 41), np.arange(-60.0, 61)
    found = sh.discover(sh.Dataset({"u": jv(x, 2 * t[:, None]) ** 2}, t=t, x=x), "default")
    assert found.settings["outliers"] == [{}]
    assert found.settings["method"] == "least_squares"
    assert found.frontier.verdict == "none"
    assert not any("spike" in warning for warning in found.warnings)


def test_a_breathing_cloud_is_not_called_noise():
    t, x = np.linspace(0, 12, 61), np.linspace(-8, 8, 101)
    width = 1.5 * np.sqrt(np.cos(t) ** 2 + 6 * np.sin(t) ** 2)[:, None]
    data = sh.Dataset({"n": np.sqrt(np.clip(1 - (x / width) ** 2, 0, None)) / width}, t=t, x=x)
    found = sh.discover(data, "default")
    assert found.frontier.verdict == "none"
    assert found.settings["method"] == "least_squares"
    assert noise_found(Survey(data), "n")["level"] < 0.01 * np.ptp(data["n"])


@pytest.mark.parametrize("seed", range(3))
def test_terms_that_cancel_do_not_pass_for_a_law(seed):
    """A pattern that changes at random, smoothly in space and in time, under a camera's noise."""
    random, t = np.random.default_rng(seed), np.linspace(0, 1, 50)
    phases = random.normal(size=(40, 1, 1)) * 25 * t[:, None] + random.integers(-5, 6, (40, 1, 1)) * X
    u = np.cos(phases + 7 * random.random((40, 1, 1))).sum(axis=0)
    found = sh.discover(ring(noisy(20 + u, 1.5, seed), t), "default")
    assert found.frontier.verdict == "none"


def integrated(rate, start, t):
    return solve_ivp(lambda _, u: rate(u), t[[0, -1]], start, "LSODA", t, rtol=1e-7, atol=1e-9).y.T


@pytest.mark.parametrize("seed", range(2))
def test_steep_edges_bring_no_further_terms(seed, named):
    t, x = np.linspace(0.2, 3, 80)[:, None], np.linspace(-3, 3, 128)
    u = np.maximum(0.8 - x**2 / (1.2 * t ** (2 / 3)), 0) / t ** (1 / 3)  # Barenblatt's solution.
    found = sh.discover(sh.Dataset({"u": noisy(u, 0.1 * u.std(), seed)}, t=t.ravel(), x=x))
    assert named(found) == pytest.approx({"Dx(u*u_x)": 0.2}, rel=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_noisy_phase_separation(seed, named):
    def rate(u):
        return np.fft.irfft(-0.05 * K**2 * (np.fft.rfft(u**3 - u) + 0.04 * K**2 * np.fft.rfft(u)))

    t = np.linspace(0, 12, 100)
    u = integrated(rate, 0.6 * START + 0.2 * np.sin(3 * X), t)
    found = sh.discover(ring(noisy(u, 0.02 * u.std(), seed), t))
    assert named(found) == pytest.approx({"u_xx": -0.05, "Dx(u^2*u_x)": 0.15, "u_xxxx": -0.002}, rel=0.05)


def test_a_narrow_band_names_the_other_dispersion():
    t, x = np.linspace(0, 3, 200)[:, None], np.linspace(0, 1, 60)
    u = sum(size * np.cos(0.5 * k**2 * t) * np.sin(k * x + k) for size, k in [(0.5, 7.9), (1, 8), (0.5, 8.1)])
    found = sh.discover(sh.Dataset({"u": noisy(u, 0.03) + 0.02 * u**2}, t=t.ravel(), x=x), lhs="u_tt")
    fits = (found.frontier.chosen, *found.frontier.rivals)
    assert any("u_xxxx" in map(sh.to_text, fit.terms) for fit in fits)
    assert found.frontier.verdict == "ambiguous"


def test_a_plain_term_is_a_rival_of_a_product_that_acts_alike():
    t, x, k = np.linspace(0, 8, 81), np.arange(96) * 40 / 96, 2 * np.pi * np.fft.rfftfreq(96, 40 / 96)
    rates = np.array([[[-q * q - 0.2, 0.2], [0.05, -0.05 * q * q - 0.05]] for q in k])
    start = np.fft.rfft([1 + np.exp(-((x - 20) ** 2) / 4), 1 + 0 * x])
    fields = np.fft.irfft([np.einsum("kij,jk->ik", expm(rates * time), start) for time in t])
    hot, cold = noisy(fields.transpose(1, 0, 2), 0.002)
    frontier = sh.discover(sh.Dataset({"a": hot, "b": cold}, t=t, x=x, periodic=True), lhs="b_t").frontier
    assert {"a", "b", "b_xx"} in [
        set(map(sh.to_text, fit.terms)) for fit in (frontier.chosen, *frontier.rivals)
    ]


def test_a_wrapped_phase_gets_a_hint():
    t = np.linspace(0, 2, 40)
    phase = 5 * evolved(t, -0.1 * K**2) + 2 * t[:, None]
    assert any(
        "numpy.unwrap" in text for text in sh.discover(ring(phase % (2 * np.pi), t), ["1", "u_xx"]).warnings
    )
    assert not sh.discover(ring(phase * 2 * np.pi / np.ptp(phase), t), ["1", "u_xx"]).warnings


def test_a_flux_beside_its_density_is_odd():
    t = np.linspace(0, 3, 80)
    rates = np.array([[[0, -1j * k], [-1j * k, -0.5]] for k in K])
    fields = np.fft.irfft([expm(rates * time)[:, :, 0].T * np.fft.rfft(START) for time in t])
    data = sh.Dataset({"theta": fields[:, 0], "w": fields[:, 1]}, t=t, x=X, periodic=True)
    structure = sh.discover(data, ["theta_x", "w_x", "w"]).structure["w_t"]
    assert (structure["P"], structure["odd under P"], structure["T"]) == (True, "w", False)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(-3e-9, 5e-8, "-3(50)e-9"), (2.0, 3e304, "2(>99)"), (0.226, 0.004, "0.226(4)")],
)
def test_a_value_never_prints_as_zero(value, error, text):
    assert format_float(value, 5, error) == text
    assert float(sh.parse(text)) == pytest.approx(value)


@pytest.mark.slow
def test_the_driven_chain_diffuses(reference):
    files = {
        10.0 * int(path.name.split("-")[1]): path for path in reference.glob("microscopic/driven_chain/*.dat")
    }
    tables = np.array([np.loadtxt(files[time])[60:1981] for time in sorted(files)])
    data = sh.Dataset({"e": tables[..., 1]}, t=sorted(files), x=tables[0, :, 0])
    found = sh.discover(data, time_limit=None)
    e, x = found.symbols.e, found.symbols.x
    diffusivity = found.explicit.equation.rhs.doit().expand().coeff(e.diff(x, 2))
    assert [float(diffusivity.subs(e, value)) for value in (-0.6, -0.5)] == pytest.approx(
        [7.1, 4.4], rel=0.25
    )
    assert not any(found.structure["e_t"][f"depends on {axis}"] for axis in "xt")
    assert sh.transport(data).diffusivity["D"].between(3, 9).all()


def test_gaps_do_not_hide_what_is_conserved():
    def prepared(u, t):
        data = ring(np.where(np.random.default_rng(0).random(u.shape) < 0.003, np.nan, u + 2), t)
        return prepared_data([Survey(data)], bind(None, None, [data]), "auto", likely=True)

    t = np.linspace(0, 6, 50)
    assert prepared(*kicked(0, 0.004)).noise_is_conserved
    assert not prepared(*kicked(0.01, 0)).noise_is_conserved
    assert prepared(noisy(evolved(t, -0.1 * K**2), 0.005), t).conserves("u")
    assert not prepared(noisy(evolved(t, -0.1 * K**2 - 0.1, START + 1), 0.005), t).conserves("u")
