import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symhydro as sh
from symhydro import preprocess

X = np.arange(96) * 2 * np.pi / 96


def test_velocity_from_continuity_on_a_ring(fermions):
    rebuilt = preprocess.velocity_from_continuity(fermions.select("rho"))
    assert np.linalg.norm(rebuilt["v"] - fermions["v"]) < 1e-3 * np.linalg.norm(fermions["v"])
    ours, measured = (sh.discover(data, "euler", size=5) for data in (rebuilt, fermions))
    assert sh.compare(ours, measured, tolerance=0.003).verdict == "equal"


def test_velocity_of_an_expanding_cloud_with_thin_regions_masked(sample):
    data = sample(
        lambda t, x: np.exp(-(x**2) / (1 + t * t)) / np.hypot(1, t),
        np.linspace(0, 1, 41),
        np.linspace(-8, 8, 161),
        "rho",
    )
    velocity, exact = (
        preprocess.velocity_from_continuity(data)["v"],
        data.x * (data.t / (1 + data.t**2))[:, None],
    )
    np.testing.assert_array_equal(np.isnan(velocity), data["rho"] <= 0.01)
    assert np.nanmax(np.abs(velocity - exact)) < 1e-4


def test_the_current_grammar(fermions, named):
    assert named(sh.discover(fermions, "current"))["rho^2*rho_x"] == pytest.approx(-(np.pi**2), rel=0.02)


def test_steps_compose(sample):
    data = sample(lambda t, x: t**3 * np.sin(3 * x), np.linspace(0, 1, 5), X, periodic=True)
    done = (
        data.pipe(preprocess.gaussian_filter, 0.2)
        .pipe(preprocess.savitzky_golay, 7, 4)
        .pipe(preprocess.interpolate, t=9, x=50)
    )
    np.testing.assert_allclose(
        done["u"], np.exp(-0.18) * done.t[:, None] ** 3 * np.sin(3 * done.x), atol=3e-4
    )


def test_smoothing_into_a_positive_field():
    clean, noisy = (sh.models.atom_chip_stand_in(noise=level) for level in (0, 0.02))
    assert (noisy.shape, noisy["rho"].min() < 0, noisy.attrs["simulated"]) == ((7, 565), True, True)
    np.testing.assert_allclose(clean["rho"].sum(axis=1), clean["rho"][0].sum(), rtol=1e-5)
    smooth = preprocess.smooth_positive(noisy, 8)["rho"]
    assert smooth.min() > 0
    assert np.std(smooth - clean["rho"]) < 0.006


def test_a_hidden_velocity_and_a_loss_term():
    k = np.fft.rfftfreq(96, 1 / 96)

    def d(u, order=1):
        return np.fft.irfft((1j * k) ** order * np.fft.rfft(u))

    def rate(_, state):
        rho, v = state.reshape(2, -1)
        return np.append(-d(rho * v) - 0.05 * rho**3, -v * d(v) - 0.8 * d(rho) / rho + 0.1 * d(v, 2))

    t, start = np.linspace(0, 3, 6), np.append(1 + 0.6 * np.exp(3 * np.cos(X) - 3), 0 * X)
    data = sh.Dataset(
        {"rho": solve_ivp(rate, (0, 3), start, t_eval=t, rtol=1e-9).y[:96].T}, t=t, x=X, periodic=True
    )
    terms = {"rho_t + Dx(rho*v)": ["rho", "rho^3"], "v_t + v*v_x": ["rho_x/rho", "rho*rho_x", "v_xx"]}
    fit = sh.fit_trajectories(data, terms, initial={"v": 0}, max_terms=4)
    law = "rho_t + Dx(rho*v) = -0.05*rho^3; v_t + v*v_x = -0.8*rho_x/rho + 0.1*v_xx"
    assert sh.compare(fit, law, tolerance=1e-3).verdict == "equal"
    assert fit.solutions[0].fields == ("rho", "v")


def test_the_temperature_of_the_stand_in():
    data = sh.models.atom_chip_stand_in(temperature=4e-8, seed=3)
    start = {"rho": preprocess.smooth_positive(data, 8)["rho"][0], "v": 0}
    terms = {"rho_t + Dx(rho*v)": [], "v_t + v*v_x": ["rho_x/rho", "v_xx"]}
    fit = sh.fit_trajectories(data, terms, size=2, boundary="no_flux", initial=start)
    assert sh.theory.temperature(fit, mass=86.909, length=1e-6, time=1e-3) == pytest.approx(4e-8, rel=0.1)


def test_the_scratch_assay(reference):
    data = sh.load(reference / "experiment/CellDensity_20.csv", fields={"u": "AvgDens"})
    fit = sh.fit_trajectories(data, ["u_xx", "u", "u^2"], boundary="no_flux")
    assert fit.misfit < 0.11
    assert sh.compare(fit, "u_t = 1170*u_xx + 0.059*u*(1 - u/0.00176)").verdict == "equal"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
@pytest.mark.parametrize("bulk", [(28, 60), (27, 63), (23, 60)])
def test_the_speed_of_sound_does_not_hang_on_the_bulk(reference, bulk):
    file = reference / "experiment/driven_bose_gas/scan_7436.npy"
    data = sh.load(file, shots={"n": "density_ripples"}, grid={"t": "evol_time", "x": (0, 98.62)})
    fit = sh.discover(data.window(t=(0, None), x=bulk)).frontier.chosen
    assert fit.coefficients[sh.parse("n_xx")] ** 0.5 == pytest.approx(1800, abs=150)


def test_a_term_that_promises_little_about_a_field_at_rest_is_still_chosen():
    x, times = np.linspace(0, 1, 31), np.linspace(0, 0.3, 7)
    u = sh.solve("u_t = 0.7*u_xx", initial="2 - x^2", x=x, times=times, boundary="no_flux")["u"]
    fit = sh.fit_trajectories(sh.Dataset({"u": u}, t=times, x=x), ["u_xx", "u^2"], boundary="no_flux")
    assert sh.compare(fit, "u_t = 0.7*u_xx", tolerance=1e-3).verdict in ("equal", "identical")
