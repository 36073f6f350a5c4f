"""Laws that no list holds, their onset, and what is said where there is none."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.special import j0

import symhydro as sh

pytestmark = pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")

X, K = np.arange(64) * np.pi / 32, np.fft.rfftfreq(64, 1 / 64)
START = np.sin(X) + 0.6 * np.cos(2 * X + 1) + 0.4 * np.sin(3 * X + 2) + 0.25 * np.cos(4 * X)


def d(u, order=1):
    return np.fft.irfft((1j * K) ** order * np.fft.rfft(u))


def solved(rate, starts, t):
    def flat(time, state):
        return np.ravel(rate(time, *state.reshape(len(starts), -1)))

    states = solve_ivp(flat, t[[0, -1]], np.ravel(starts), "DOP853", t, rtol=1e-9, atol=1e-11).y
    return [own.T for own in np.split(states, len(starts))]


def ring(t, **fields):
    return sh.Dataset(fields, t=t, x=X, periodic=True)


def waves(factors, start=START):
    return np.fft.irfft(np.fft.rfft(start) * factors)


def is_law(found, law, tolerance=0.01):
    return sh.compare(found, law, tolerance=tolerance).verdict in ("identical", "equal")


@pytest.mark.parametrize("share", [0, 0.03])
def test_a_van_der_pol_medium(noisy, share):
    t = np.linspace(0, 8, 121)
    u, _ = solved(lambda _, u, w: [w, (1 - u**2) * w - u + 0.3 * d(u, 2)], [START, 0 * X], t)
    found = sh.discover(noisy(ring(t, u=u), share), time_limit=None)
    assert is_law(found, "u_tt = u_t - u^2*u_t - u + 0.3*u_xx", 0.05)
    assert not found.warnings
    assert found.onset == 0


@pytest.mark.parametrize(("drift", "constants"), [(0.7, [0.7]), (0.75, [0.7, 0.75])])
def test_two_terms_share_a_constant_only_if_the_data_agrees(noisy, drift, constants):
    t = np.linspace(0, 2, 81)
    (u,) = solved(lambda _, u: [0.1 * np.exp(0.7 * u) * d(u, 2) - 0.5 * np.exp(drift * u) * d(u)], [START], t)
    found = sh.discover(noisy(ring(t, u=u), 0.01), time_limit=None)
    assert is_law(found, f"u_t = 0.1*exp(0.7*u)*u_xx - 0.5*exp({drift}*u)*u_x", 0.02), found
    assert sorted(found.parameters.values()) == pytest.approx(constants, rel=0.02)
    assert not found.warnings


@pytest.mark.parametrize("side", [1, -1])
def test_a_pole_on_either_side_of_a_field_that_changes_sign(side):
    t = np.linspace(0, 2, 81)
    (u,) = solved(lambda _, u: [(0.2 * d(u, 2) - d(u)) / (1 + side * 0.3 * u)], [START], t)
    found = sh.discover(ring(t, u=u), time_limit=None)
    assert is_law(found, f"u_t = (0.2*u_xx - u_x)/(1 + ({side})*0.3*u)"), found
    assert not found.warnings


def test_a_damping_that_fades_with_time_is_explained(tmp_path, run):
    t = np.linspace(0, 4, 81)
    ring(t, u=waves(j0(K * t[:, None]))).save(path := tmp_path / "u.npz")
    told = run("discover", path, "--explain").stdout
    assert "u_tt = -1.0000*u_t/t + 1.0000*u_xx" in told
    assert "u_t/t: u_t divided by t. It is even under P and even under T." in " ".join(told.split())


def test_a_source_that_is_a_product_of_waves_in_space_and_time():
    t = np.linspace(0, 4, 81)
    (u,) = solved(lambda t, u: [0.1 * d(u, 2) + np.cos(3 * X) * np.sin(3.3 * t)], [START], t)
    found = sh.discover(ring(t, u=u))
    assert (found.frontier.chosen.size, found.warnings) == (2, ())
    assert list(found.parameters.values()) == pytest.approx([3.3], rel=1e-5)


@pytest.mark.parametrize("grammar", [None, ["u_xx", "u", "sin(w*t)"]])
def test_a_drive_of_many_periods(grammar):
    t = np.linspace(0, 2, 201)[:, None]
    u = waves(np.exp(-0.2 * K**2 * t)) + 2 * (1 - np.cos(43.7 * t)) / 43.7
    found = sh.discover(ring(t.ravel(), u=u), grammar)
    assert list(found.parameters.values()) == pytest.approx([43.7], rel=1e-6)
    assert sorted(found.frontier.chosen.coefficients.values()) == pytest.approx([0.2, 2], rel=1e-4)


@pytest.fixture(scope="module")
def melting():
    """A conductivity of 2 below u = 0.2, and of 1 above."""
    x, t = np.arange(128) * np.pi / 64, np.linspace(0, 0.3, 61)
    u = [np.sin(x) + 0.6 * np.cos(2 * x + 1) + 0.3 * np.sin(3 * x)]
    for _ in range(1200):
        heat = np.where(u[-1] > 0.2, 1, 2) * (u[-1] - 0.2)
        u.append(u[-1] + 2.5e-4 * (np.roll(heat, 1) + np.roll(heat, -1) - 2 * heat) / x[1] ** 2)
    return sh.Dataset({"u": u[::20]}, t=t, x=x, periodic=True)


def test_a_step_is_no_unknown_function(melting):
    found = sh.discover(melting, ["u_xx", "Dx(Heaviside(u - 1/5)*u_x)"])
    assert list(found.frontier.chosen.coefficients.values()) == pytest.approx([2, -1], rel=0.01)
    assert sh.compare("u_t = Heaviside(u)*u_xx", "u_t = (1 + sign(u))/2*u_xx").verdict == "identical"
    assert sh.solve(found, melting).error < 0.01
    with pytest.raises(sh.InputError, match="unknown function 'DiracDelta'"):
        sh.discover(melting, ["DiracDelta(u)"])


def test_an_unknown_function_may_be_a_step(melting):
    function = sh.discover(melting, ["Dx(K(u)*u_x)"]).functions["K"]
    assert function.closed
    assert function([-1, 0.15, 0.25, 1]) == pytest.approx([2, 2, 1, 1], rel=0.01)


def test_a_stored_function_keeps_a_name_that_is_now_a_step(melting, tmp_path):
    found = sh.discover(melting, ["Dx(Kappa(u + u^3)*u_x)"], size=1)
    content = found.to_json().replace("Kappa", "Heaviside")
    (path := tmp_path / "old.json").write_text(content)
    assert sh.load_result(path).functions["Heaviside"](0.5) == found.functions["Kappa"](0.5)


def test_a_constraint_leaves_no_rival():
    t = np.linspace(0, 3, 61)
    (u,) = solved(lambda _, u: [0.05 * d(u, 2) + u * (1 - u)], [0.4 + 0.2 * START], t)
    found = sh.discover(ring(t, u=u, v=1 - u))
    assert [own.verdict for own in found.frontiers] == ["consistent"] * 2
    assert not found.warnings
    assert "The data keeps u + v = 1." in found.remarks[0]
    assert sh.parse("v_xx", fields=["u", "v"]) not in found.frontiers[0].candidates


def test_one_wave_in_two_fields_is_no_constraint():
    t = np.linspace(0, 3, 61)[:, None]
    found = sh.discover(ring(t.ravel(), u=np.cos(X - t), v=np.sin(X - t)))
    assert all(own.verdict == "ambiguous" for own in found.frontiers)


@pytest.fixture(scope="module")
def quenched():
    """Diffusion, under a jumble of fast modes that are gone by t = 1."""
    t, random = np.linspace(0, 4, 161)[:, None], np.random.default_rng(0)
    jumble = sum(np.cos(k * X + random.normal(0, 12) * t + k**2) for k in (1, 1, 2, 2, 3, 4, 5, 6))
    return ring(t.ravel(), u=waves(np.exp(-0.1 * K**2 * t)) + 0.1 * jumble * np.exp(-((t / 0.4) ** 2)))


def test_a_transient_is_left_out(quenched, tmp_path):
    found = sh.discover(quenched, lhs="u_t")
    assert 0.5 < found.onset < 1.5
    assert is_law(found, "u_t = 0.1*u_xx")
    assert len(found.warnings) == 1 and "transient" in found.warnings[0]
    found.save(tmp_path / "u.json")
    assert sh.load_result(tmp_path / "u.json").onset == json.loads(found.to_json())["onset"] == found.onset


def test_the_users_start_wins(quenched):
    assert sh.discover(quenched, t_min=0.5, lhs="u_t", max_terms=2).onset == 0.5
    assert sh.discover(quenched.window(t=(0.5, None)), lhs="u_t", max_terms=2).onset == 0.5


@pytest.mark.slow
def test_the_published_walls_need_no_window(reference, named):
    cold, hot = (
        sh.discover(reference / f"quantum/{name}.npy") for name in ("zeroT_delta=0.5", "highT_delta=2")
    )
    u, x, values = cold.symbols.u, cold.symbols.x, np.linspace(0.02, 0.5, 13)
    velocity = sp.lambdify(u, -cold.equation.rhs / u.diff(x))
    assert velocity(values) == pytest.approx(np.sin(2 * np.pi * values / 3), rel=0.04)
    assert named(hot) == pytest.approx({"u_xx": 0.65}, rel=0.03)
    assert 0 < cold.onset < 14 and 10 < hot.onset < 60


def test_where_no_short_law_exists_what_is_known_is_told():
    """Each wave is a sum of three that move, so the law is linear, and of the third order in time."""
    t = np.linspace(0, 3, 121)[:, None]
    rough = np.random.default_rng(0).normal(size=(3, 64))
    modes = [
        waves(np.exp(-1j * c * K * t - K**2 / 20), own) for c, own in zip((-2, 0.3, 1.7), rough, strict=True)
    ]
    found = sh.discover(ring(t.ravel(), u=2 + sum(modes)), effort=0.3)
    assert found.frontier.verdict == "none"
    assert found.frontier.chosen.size
    for fact in ("total of u is conserved", "linear equation of the third order in time", "may be hidden"):
        assert fact in found.warnings[-1]


@pytest.mark.parametrize("share", [0, 0.02])
def test_a_rate_that_diverges_at_the_start(noisy, share):
    t = np.linspace(0, 2, 101)
    found = sh.discover(noisy(ring(t, u=waves(np.exp(-0.1 * np.outer(t**0.4, K**2) / 0.4))), share))
    assert list(found.parameters.values()) == pytest.approx([-0.6], abs=0.03)
    assert found.frontier.chosen.size == 1


def test_a_cubic_does_not_pass_for_a_cosine():
    t = np.linspace(0, 1, 61)
    (u,) = solved(lambda _, u: [0.28 * np.cos(u) + 0.3 * d(u, 2)], [0.8 + 0.2 * START], t)
    assert is_law(sh.discover(ring(t, u=u)), "u_t = 0.28*cos(u) + 0.3*u_xx")
