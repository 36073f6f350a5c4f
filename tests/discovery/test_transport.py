"""Spreading on a short chain: the exponent, laws across runs, and non-local terms with ends."""

import json
import warnings

import matplotlib
import numpy as np
import pytest
from scipy.fft import dct, idct
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter1d
from scipy.special import erf, j0

import symhydro as sh

X, T = np.arange(48.0), np.linspace(0, 1, 12) ** 1.5
K = np.pi * X / 48
WALL, CLOUD = np.sign(X - 23.5) / 2, np.exp(-(((X - 20) / 4) ** 2))
matplotlib.use("Agg")


def chain(law, first=WALL, t=T, noise=0.01, **options):
    u = np.array([idct(dct(first) * law(time)) for time in t])
    return sh.Dataset({"u": u + np.random.default_rng(1).normal(0, noise, u.shape)}, t=t, x=X, **options)


@pytest.mark.parametrize(
    "first",
    [WALL, CLOUD, np.cos(K[3] * (X + 0.5)) + np.cos(K[7] * (X + 0.5))],
    ids=["wall", "cloud", "waves"],
)
@pytest.mark.parametrize("z", [1, 1.3, 2, 4])
def test_the_exponent_is_within_its_error(z, first):
    spread = sh.transport(
        chain(lambda t: j0(20 * t * np.sin(K / 2)) if z == 1 else np.exp(-t * (4 * K) ** z), first)
    )
    assert abs(spread.z - z) < 3 * spread.z_error < 0.2 * z
    assert spread.scales
    assert z not in spread.excluded
    assert (1 if z > 1 else 2) in spread.excluded


def test_diffusion_has_its_constant_and_its_rates():
    spread = sh.transport(chain(lambda t: np.exp(-20 * t * K**2)))
    pulls = (spread.diffusivity["D"] - 20) / spread.diffusivity["error"]
    assert len(pulls) > 5
    assert np.abs(pulls).max() < 4
    assert np.median(spread.rates["rate"] / spread.rates["k"] ** 2) == pytest.approx(20, rel=0.1)
    assert len(spread.plot().axes) == 5


def test_what_does_not_scale_says_so():
    swinging = sh.Dataset({"u": np.exp(-(((X - 20 - 10 * np.sin(5 * T[:, None])) / 3) ** 2))}, t=T, x=X)
    with pytest.warns(sh.SymhydroWarning, match="does not scale"):
        assert sh.transport(swinging).excluded == ()
    with pytest.warns(sh.SymhydroWarning, match="does not spread"):
        assert sh.transport(chain(lambda _: 1)).to_dict()["z"] is None


@pytest.mark.parametrize(("t", "cause"), [(T - 0.5, "starts at t = 0"), (T[:2], "needs 3 snapshots")])
def test_unfit_data_is_refused(t, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.transport(chain(lambda _: 1, t=t))


def test_the_microscope(run, reference, tmp_path):
    result = run(
        "transport", reference / "experiment/kpz_microscope/wall.csv", "--json", "--plot", tmp_path / "z.pdf"
    )
    report = json.loads(result.stdout)
    assert abs(report["z"] - 1.53) < report["z_error"] < 0.08
    assert report["excluded"] == [1, 2, 4]
    assert (tmp_path / "z.pdf").stat().st_size


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("count", [12, 80])
def test_a_multiplier_on_an_open_chain(count, noise):
    data = chain(lambda t: np.exp(-6 * t * K**1.4), np.tanh((X - 20) / 3), np.linspace(0, 2, count), noise)
    found = sh.discover(data, ["|q|^mu*u", "u_xx", "u_x"])
    assert found.frontier.chosen.size == 1
    assert found.parameters["mu"] == pytest.approx(1.4, abs=0.03)
    assert found.settings["ends"] == [{"x": "closed"}] or "mirrored half a step" in found.remarks[0]
    assert sh.solve("u_t = -6*|q|^1.4*u", data).error < 1e-5 + 2 * noise


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("count", [12, 80])
def test_a_lattice_difference_on_an_open_chain(count, noise, named):
    hops = np.eye(48, k=1) + np.eye(48, k=-1)
    t, rates = np.linspace(0, 6, count), 0.7 * (hops - np.diag(hops.sum(axis=0)))
    u = np.array([expm(time * rates) @ np.random.default_rng(0).random(48) for time in t])
    data = sh.Dataset(
        {"u": u + np.random.default_rng(1).normal(0, noise, u.shape)},
        t=t,
        x=X,
        errors={"u": noise} if noise else None,
    )
    found = sh.discover(data, ["u(x+1) - 2*u + u(x-1)", "u_xx", "u"])
    ((term, value),) = named(found).items()
    assert ("u(x + 1)" in term, value) == (True, pytest.approx(0.7, rel=0.03))
    assert sh.solve(found, data).error < 0.01


def runs(values, diffusivity, **options):
    t = np.linspace(0, 1, 60)
    return [
        chain(
            lambda s, g=g: np.exp(-diffusivity(g) * s * K**2), CLOUD, t, 0.002, parameters={"g": g, **options}
        )
        for g in values
    ]


@pytest.mark.parametrize("law", [lambda g: 8 / g, lambda g: 3 + 2 * g, lambda g: 2 * g**1.37])
def test_a_coefficient_gets_its_closed_form(law):
    values = np.array([4, 1, 2, 3, 6.0])
    found = sh.trends(runs(values, law, h=1), ["u_xx", "u_x", "u"])
    assert np.abs((found.values["u_xx"] - law(np.sort(values))) / found.errors["u_xx"]).max() < 4
    assert float(found.forms["u_xx"].subs("g", 12)) == pytest.approx(law(12), rel=0.02)
    assert len(found.plot().axes) == 1


def test_no_form_is_forced_on_scattered_values(run, tmp_path):
    for number, data in enumerate(runs(range(5), [5, 9, 4, 12, 6].__getitem__)):
        np.savez(tmp_path / f"{number}.npz", u=data["u"], t=data.t, x=data.x)
    files, options = sorted(tmp_path.glob("*.npz")), ["--terms", "u_xx, u", "--json"]
    column = json.loads(run("trends", *files, "--parameter", "g=0,1,2,3,4", *options).stdout)["columns"][
        "u_xx"
    ]
    assert (column["form"], column["values"]) == (None, pytest.approx([5, 9, 4, 12, 6], rel=0.02))
    assert "--parameter" in run("trends", *files, *options).stderr


def test_a_tuned_value_and_a_term_that_passes_through_zero():
    t, x = np.linspace(0.2, 2, 60)[:, None], np.arange(32) * np.pi / 16

    def data(g):
        waves = (
            np.exp(-0.1 * k**2 * t ** (1.3 + g / 10) / (1.3 + g / 10)) * np.sin(k * (x - g * t))
            for k in (1, 2)
        )
        return sh.Dataset({"u": sum(waves)}, t=t.ravel(), x=x, periodic=True, parameters={"g": g})

    found = sh.trends(list(map(data, (-1, 0, 1, 2))), ["u_x", "t^gamma*u_xx", "u"])
    assert found.values["u_x"].tolist() == pytest.approx([1, 0, -1, -2], abs=1e-3)
    assert float(found.forms["gamma"].subs("g", 3)) == pytest.approx(0.6, abs=1e-2)


def test_a_stiff_power_of_time_is_followed_to_its_minimum():
    t = np.linspace(50, 400, 15)
    data = chain(lambda s: np.exp(-0.02 * s**1.4 / 1.4 * K**2), np.tanh((X - 20) / 2), t, 0)
    fit = sh.fit_trajectories(
        sh.Dataset({"u": data["u"]}, t=t, x=X + 0.5), ["t^gamma*u_xx"], boundary="no_flux"
    )
    assert fit.parameters["gamma"] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("first", [WALL, CLOUD], ids=["wall", "cloud"])
def test_a_loss_does_not_pass_for_anomalous_diffusion(first):
    with pytest.warns(sh.SymhydroWarning, match=r"loses 1\d"):
        spread = sh.transport(chain(lambda t: np.exp(-t * (20 * K**2 + 0.17)), first))
    assert abs(spread.z - 2) < 3 * spread.z_error < 0.3


def test_runs_with_different_constants_share_their_exponent():
    pair = [chain(lambda t: np.exp(-20 * t * K**2), t=T / 3), chain(lambda t: np.exp(-28 * t * K**2))]
    with pytest.warns(sh.SymhydroWarning, match="widths differ"):
        spread = sh.transport(pair)
    assert abs(spread.z - 2) < 3 * spread.z_error


def test_a_crossover_excludes_nothing():
    with pytest.warns(sh.SymhydroWarning, match="z drifts"):
        spread = sh.transport(chain(lambda t: np.exp(-40 * K**2 * (t + np.expm1(-5 * t) / 5)), noise=0.005))
    assert (spread.scales, spread.excluded) == (False, ())


def test_one_wave_in_a_window_does_not_fix_the_exponent():
    with pytest.warns(sh.SymhydroWarning, match="does not fix z"):
        spread = sh.transport(chain(lambda t: np.exp(-1.5 * t), np.cos(X / 2 + 1), noise=0.03))
    assert (np.isnan(spread.z), spread.excluded) == (True, ())


@pytest.mark.parametrize("kind", ["gain", "offset", "blur"])
def test_the_noise_of_a_camera(kind):
    random, u = np.random.default_rng(5), chain(lambda t: np.exp(-20 * t * K**2), noise=0.005)["u"]
    noise = {
        "gain": 0.03 * random.normal(size=(12, 1)) * u,
        "offset": 0.012 * random.normal(size=(12, 1)),
        "blur": 0.02 * gaussian_filter1d(random.normal(size=u.shape), 1.2),
    }[kind]
    spread = sh.transport(sh.Dataset({"u": u + noise}, t=T, x=X))
    assert (spread.scales, spread.unexplained) == (True, 0)
    assert abs(spread.z - 2) < 3 * spread.z_error < 0.4


def test_a_hot_pixel_is_set_aside():
    u = chain(lambda t: np.exp(-20 * t * K**2))["u"].copy()
    u[7, 30] += 0.6
    with pytest.warns(sh.SymhydroWarning, match="1 of the readings"):
        assert sh.transport(sh.Dataset({"u": u}, t=T, x=X)).scales


def test_a_packet_is_reflected_at_the_end_of_a_hopping_chain():
    t, start = np.linspace(0, 12, 25), np.exp(-(((X - 6) / 2) ** 2) + 1j * X)
    u = np.array([expm(0.5j * time * (np.eye(48, k=1) + np.eye(48, k=-1))) @ start for time in t])
    for data in (sh.Dataset({"u": own}, t=t, x=X) for own in (u, u.conj()[::-1])):
        solution = sh.solve("u_t = I*(u(x+1) + u(x-1))/2", data)
        assert solution.error < 1e-5


def test_a_field_that_vanishes_beyond_the_ends():
    data = sh.Dataset(
        {"u": np.outer(np.exp(-50 * (3 * np.pi / 49) ** 2 * T), np.sin(3 * np.pi * (X + 1) / 49))}, t=T, x=X
    )
    assert sh.solve("u_t = 50*u_xx", data, boundary="zero").error < 1e-4


def test_a_shift_in_the_wrong_units_is_refused():
    data = sh.Dataset({"u": chain(lambda t: np.exp(-20 * t * K**2))["u"]}, t=T, x=1e-6 * X)
    with pytest.raises(sh.InputError, match="beyond the whole grid"):
        sh.discover(data, ["u(x+1) - u"])


def test_a_narrow_first_peak_is_not_replaced_as_an_outlier():
    first = np.exp(-((X - 6) ** 2) / 4.5) + 0.7 * np.exp(-((X - 30) ** 2) / 8) + 0.3 * np.tanh((X - 42) / 2)
    data = chain(lambda t: np.exp(-2.8 * t * np.sin(K / 2) ** 2), first, np.arange(9.0), 0.003)
    found = sh.discover(data, ["u(x+1) - 2*u + u(x-1)"])
    assert (found.warnings, *found.frontier.chosen.coefficients.values()) == (
        (),
        pytest.approx(0.7, rel=0.02),
    )


@pytest.mark.parametrize(("rate", "background"), [(0.05, 100), (0.01, 1000)])
def test_a_cloud_that_fades_on_a_background_is_still_diffusive(rate, background):
    t, x = np.linspace(0, 15, 12)[:, None], np.arange(-25, 25) * 0.4
    mean = background + 700 * np.exp(-(x**2) / (3 + 1.6 * t) - rate * t) / np.sqrt(1.5 + 0.8 * t)
    for seed in range(3):
        u = np.random.default_rng(seed).poisson(mean) * 1.0
        with warnings.catch_warnings(action="ignore"):
            assert 2 not in sh.transport(sh.Dataset({"u": u}, t=t.ravel(), x=x, errors=np.sqrt(u))).excluded


@pytest.mark.parametrize("ring", [False, True])
def test_a_drift_is_measured_and_does_not_pass_for_spreading(ring):
    t, x = np.linspace(1, 20, 10)[:, None], np.arange(-24, 24) + 0.5
    k = 2 * np.pi * np.fft.fftfreq(len(x))
    cloud = np.fft.ifft(np.fft.fft(np.exp(-(x**2) / 8)) * np.exp(-(0.7 * k**2 + 3.1j * k) * t)).real
    u = cloud if ring else erf((x + 8 - 0.6 * t) / np.sqrt(4 * 0.7 * t))
    u = u + 0.002 * np.random.default_rng(0).normal(size=u.shape)
    spread = sh.transport(sh.Dataset({"u": u}, t=t.ravel(), x=x, periodic=ring))
    assert spread.velocity == spread.to_dict()["velocity"] == pytest.approx(3.1 if ring else 0.6, rel=0.01)
    assert spread.z == pytest.approx(2, abs=0.05)
    assert spread.diffusivity["D"].tolist() == pytest.approx([0.7] * len(spread.diffusivity), rel=0.1)


def test_a_current_through_the_ends_is_allowed_for():
    t, x = np.linspace(2, 20, 10)[:, None], np.arange(48) + 0.5
    depth = x / np.sqrt(4 * 3 * t)
    u = np.sqrt(t / 20) * (np.exp(-(depth**2)) - np.sqrt(np.pi) * depth * (1 - erf(depth)))
    u = u + 0.002 * np.random.default_rng(0).normal(size=u.shape)
    with pytest.warns(sh.SymhydroWarning, match="a current passes the ends"):
        spread = sh.transport(sh.Dataset({"u": u}, t=t.ravel(), x=x))
    assert spread.driven
    assert spread.diffusivity["D"].tolist() == pytest.approx([3] * len(spread.diffusivity), rel=0.1)
    assert len(spread.plot().axes) >= 4
