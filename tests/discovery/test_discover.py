import json

import numpy as np
import pytest
import sympy as sp

import symhydro as sh

BURGERS = {"u*u_x": -1, "u_xx": 0.1}
RING = np.arange(96) * 2 * np.pi / 96
TIMES = np.linspace(0, 3, 61)


def waves(frequency, modes=(1, 2, 3, 5)):
    return lambda t, x: sum(np.exp(1j * (k * x + k - frequency(k) * t)) / abs(k) for k in modes)


@pytest.mark.parametrize("scheme", ["auto", "finite_difference", "spectral", "savitzky_golay"])
def test_every_scheme_finds_burgers(burgers, named, scheme):
    assert named(sh.discover(burgers, scheme=scheme, size=2)) == pytest.approx(BURGERS, rel=5e-3)


def test_the_result_is_plain_sympy(burgers):
    t, x = sp.symbols("t x")
    u = sp.Function("u")(t, x)
    found = sh.discover(burgers)
    assert found.equation.lhs == u.diff(t)
    assert float(found.equation.rhs.coeff(u.diff(x, 2))) == pytest.approx(0.1, rel=1e-5)
    assert found.warnings == ()
    assert found.latex() == r"u_{t} = -1.000\, u u_{x} + 0.1000\, u_{xx}"
    frame = found.frontier.to_frame()
    assert frame["size"].tolist() == list(range(1, 9))
    assert frame.loc[frame["chosen"], "equation"].item() == found.equation


def test_non_uniform_grids(sample, burgers_solution, named):
    random = np.random.default_rng(0)
    data = sample(burgers_solution, np.geomspace(0.2, 4, 50), np.sort(random.uniform(0, 6, 200)))
    for scheme in ("weak", "finite_difference"):
        assert named(sh.discover(data, scheme=scheme)) == pytest.approx(BURGERS, rel=1e-3)


@pytest.mark.parametrize("snapshots", [3, 5, 9])
def test_few_snapshots(sample, burgers_solution, named, snapshots):
    data = sample(burgers_solution, np.arange(snapshots) * 0.1, RING, periodic=True)
    assert named(sh.discover(data, size=2)) == pytest.approx(BURGERS, rel=1e-2)


def test_trajectories_on_different_grids_settle_what_one_cannot(sample, named):
    def mode(k):
        return lambda t, x: np.exp((0.3 - 0.2 * k * k) * t) * np.sin(k * x)

    runs = [sample(mode(1), TIMES, RING), sample(mode(2), TIMES[:40] / 2, np.linspace(0, 4, 77))]
    assert named(sh.discover(runs, ["u", "u_x", "u_xx"])) == pytest.approx({"u": 0.3, "u_xx": 0.2}, rel=1e-5)


@pytest.mark.parametrize("scheme", ["weak", "finite_difference"])
def test_a_damped_wave_equation(sample, named, scheme):
    wave = waves(lambda k: np.sqrt(2 * k * k - 0.01) - 0.1j, modes=(1, -2, 3, -4))
    data = sample(lambda t, x: wave(t, x).real, TIMES, RING, periodic=True)
    found = sh.discover(data, lhs="u_tt", scheme=scheme)
    assert named(found) == pytest.approx({"u_t": -0.2, "u_xx": 2}, rel=1e-4)


def test_a_compound_left_side(burgers, named):
    assert named(sh.discover(burgers, lhs="u_t + u*u_x")) == pytest.approx({"u_xx": 0.1}, rel=1e-5)


def test_complex_coefficients_keep_only_the_parts_that_matter(sample, named):
    data = sample(waves(lambda k: (0.5 - 0.1j) * k * k - 0.7), TIMES / 3, RING, periodic=True)
    found = named(sh.discover(data, "magnon"))
    assert found == pytest.approx({"u": 0.7j, "u_xx": 0.1 + 0.5j}, rel=1e-5)
    assert found["u"].real == 0


def test_imposing_t_makes_a_schroedinger_equation(sample, named):
    data = sample(waves(lambda k: 0.5 * k * k - 0.7), TIMES / 3, RING, periodic=True)
    found = sh.discover(data, sh.Grammar.load("magnon").replace(impose=["T"]))
    assert named(found) == pytest.approx({"I*u": 0.7, "I*u_xx": 0.5}, rel=1e-5)


def test_a_trap_is_centred_on_the_data(named):
    x, t = np.arange(100.0), np.linspace(0, 100, 400)
    hopping = -0.5 * (np.eye(100, k=1) + np.eye(100, k=-1))
    energies, modes = np.linalg.eigh(hopping + np.diag(0.5 + 5e-4 * (x - 50) ** 2))
    u = (np.exp(-1j * t[:, None] * energies) * (np.exp(-(((x - 42) / 6) ** 2)) @ modes)) @ modes.T
    found = named(sh.discover(sh.Dataset({"u": u}, t=t, x=x), "magnon_trap"))
    assert found["(x - 50)^2*u"] == pytest.approx(-5e-4j, rel=1e-3)


@pytest.mark.parametrize("scheme", ["weak", "finite_difference"])
def test_two_space_dimensions(named, scheme):
    t, x, y = np.meshgrid(TIMES[:30], RING[::2], RING[::3], indexing="ij", sparse=True)
    u = sum(
        np.exp(-(0.1 * k * k + 0.05 * k * m + 0.2 * m * m) * t) * np.sin(k * (x - t) + m * y + k)
        for k, m in [(1, 0), (1, 2), (2, -1), (0, 1), (3, 1), (2, 2), (1, -3), (1, 1)]
    )
    found = sh.discover(sh.Dataset({"u": u}, t=t, x=x, y=y, periodic=True), scheme=scheme, size=4)
    assert named(found) == pytest.approx({"u_x": -1, "u_xx": 0.1, "u_xy": 0.05, "u_yy": 0.2}, rel=2e-3)


def test_a_system_and_a_static_field(sample, named):
    t, x = TIMES[:, None], RING[None]
    right, left = np.exp(np.sin(x - t)), np.exp(np.cos(2 * (x + t))) / 2
    fields = {"E": right + left, "B": right - left, "V": np.cos(x) + 0 * t}
    with pytest.warns(sh.SymhydroWarning, match="V is constant in time"):
        found = sh.discover(sh.Dataset(fields, t=t, x=x, periodic=True), max_terms=3)
    assert [named(f.chosen) for f in found.frontiers] == [
        pytest.approx({"B_x": -1}),
        pytest.approx({"E_x": -1}),
    ]
    assert sp.sympify(found.to_dict()["equations"][0]["rhs"]).free_symbols == {sp.Symbol("B_x")}
    with pytest.raises(sh.InputError, match=r"\.equations"):
        _ = found.equation


@pytest.mark.filterwarnings("ignore:.*largest searched")
def test_the_penalty_is_the_papers(burgers):
    scheme = sh.FiniteDifference(accuracy=2)
    frontier = sh.discover(burgers, "domain_wall", scheme=scheme).frontier
    norm = np.linalg.norm(burgers["u"][2:] - burgers["u"][:-2]) / (2 * burgers.t[1])
    assert frontier[0].penalty_range[1] == pytest.approx(norm * (1 - frontier[0].residual))
    for fit in frontier:
        if fit.penalty_range:
            penalty = np.mean(fit.penalty_range)
            assert (
                sh.discover(burgers, "domain_wall", scheme=scheme, penalty=penalty).equation == fit.equation
            )
    with pytest.warns(sh.SymhydroWarning, match="no term is worth"):
        assert sh.discover(burgers, "domain_wall", penalty=1e6).equation.rhs == 0


@pytest.mark.filterwarnings("ignore:nothing fits")
def test_l2_shrinks_as_ridge_regression_does(burgers, named):
    u = burgers["u"]
    column = ((np.roll(u, -1, 1) - np.roll(u, 1, 1)) / (2 * burgers.x[1]))[1:-1].ravel()
    target = ((u[2:] - u[:-2]) / (2 * burgers.t[1])).ravel()
    found = sh.discover(burgers, ["u_x"], scheme=sh.FiniteDifference(accuracy=2), l2=20.0)
    ridge = column @ target / (column @ column + 20)
    assert named(found)["u_x"] == pytest.approx(ridge)
    assert found.residual == pytest.approx(np.linalg.norm(target - ridge * column) / np.linalg.norm(target))


def test_no_time_gives_no_proof(burgers):
    with pytest.warns(sh.SymhydroWarning, match="ran out of time"):
        found = sh.discover(burgers, time_limit=0)
    assert [fit["optimal"] for fit in json.loads(found.to_json())["equations"][0]["frontier"][:2]] == [
        True,
        False,
    ]


def test_a_ring_that_repeats_its_end_point_is_pointed_out(sample, burgers_solution):
    data = sample(burgers_solution, TIMES, np.linspace(0, 2 * np.pi, 128), periodic=True)
    with pytest.warns(sh.SymhydroWarning, match="repeats the first"):
        sh.discover(data, size=2)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda u: u, {"grammar": ["w*u_x"]}, "unknown field 'w'"),
        (lambda u: u, {"lhs": "w_t"}, "unknown field 'w'"),
        (lambda u: u, {"grammar": "euler"}, "needs rho, v, and the data has u"),
        (lambda u: u, {"size": 2, "penalty": 1.0}, "Give one"),
        (lambda u: u, {"grammar": ["u_x"], "size": 2}, "no equation of size 2"),
        (lambda u: u, {"scheme": sh.WeakForm(half_width=60)}, "does not fit"),
        (lambda u: u[:2], {}, "too few snapshots: 2"),
        (lambda u: u[:, :4], {}, "too few points in x"),
        (lambda u: 0 * u + 3, {}, "'u' is constant"),
        (lambda u: 0 * u + u[0], {}, "constant in time"),
        (lambda u: u - 0.3, {"grammar": ["u_x/u"]}, "u reaches zero"),
        (lambda u: u - u.min(), {"grammar": ["log(u)"]}, r"log\(u\) is singular"),
        (lambda u: u - 0.3, {"grammar": ["u_x", "sqrt(u)"]}, r"sqrt\(u\) is not finite"),
        (lambda u: np.where(u > 0.4, np.inf, u), {}, "infinity"),
    ],
)
def test_bad_input_names_its_cause(burgers, change, options, cause):
    values = change(burgers["u"])
    data = sh.Dataset({"u": values}, t=burgers.t[: len(values)], x=burgers.x[: values.shape[1]])
    with pytest.raises(sh.InputError, match=cause):
        sh.discover(data, **options)


def subdiffusion(t, x):
    """u_t = 0.1 t^-0.3 u_xx"""
    return sum(np.exp(-0.1 * k * k * t**0.7 / 0.7) * np.sin(k * x) for k in (1, 2, 3))


def test_a_negative_exponent_needs_a_base_that_stays_clear_of_zero(sample):
    data = sample(subdiffusion, np.linspace(0, 3, 81), np.arange(64) * np.pi / 32, periodic=True)
    with pytest.warns(sh.SymhydroWarning, match="no negative value was tried.*--t-min"):
        sh.discover(data, ["t^gamma*u_xx"])
    found = sh.discover(data.window(t=(0.1, None)), ["t^gamma*u_xx"])
    assert found.parameters["gamma"] == pytest.approx(-0.3, abs=1e-3)


def test_a_bad_reading_is_located(burgers):
    values = burgers["u"].copy()
    values[40, 64] = -999
    with pytest.warns(sh.SymhydroWarning) as caught:
        sh.discover(sh.Dataset({"u": values}, **burgers.coords, periodic=True))
    assert any("spike at t = 2, x = 3.14159" in str(warning.message) for warning in caught)
