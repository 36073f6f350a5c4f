import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symhydro as sh
from symhydro.algebra.debiasing import debiased
from symhydro.algebra.jets import JetSpace
from symhydro.data.survey import noise_level

BURGERS = {"u*u_x": -1, "u_xx": 0.1}
X = np.arange(192) * 2 * np.pi / 192
K = np.fft.fftfreq(192, 1 / 192)


def d(u, order):
    derivative = np.fft.ifft((1j * K) ** order * np.fft.fft(u))
    return derivative if np.iscomplexobj(u) else derivative.real


def bump(centre, sharpness):
    return np.exp(sharpness * (np.cos(X - centre) - 1))


# The names, the rate, the start, the duration, the left side, and the law of the first field.
EQUATIONS = {
    "bistable reaction": (
        "u",
        lambda u: [0.02 * d(u, 2) + 2 * u**2 - 2 * u**3],
        [0.9 * bump(2, 6) + 0.4 * bump(5, 12)],
        6,
        "u_t",
        {"u^2": 2, "u^3": -2, "u_xx": 0.02},
    ),
    "Ginzburg-Landau": (
        "u",
        lambda u: [u + (0.03 + 0.02j) * d(u, 2) - (1 - 0.7j) * abs(u) ** 2 * u],
        [1.6 * bump(2, 8) * np.exp(2j * X) + 0.3j * bump(5, 5)],
        4,
        "u_t",
        {"u": 1, "Abs(u)^2*u": -1 + 0.7j, "u_xx": 0.03 + 0.02j},
    ),
    "predator and prey": (
        "uv",
        lambda u, v: [0.05 * d(u, 2) + u - u * v, 0.02 * d(v, 2) + u * v - 1.5 * v],
        [1 + 2 * bump(2, 8), 0.5 + bump(4, 6)],
        8,
        "u_t",
        {"u": 1, "u*v": -1, "u_xx": 0.05},
    ),
    "shallow water": (
        "hv",
        lambda h, v: [-d(h * v, 1), -v * d(v, 1) - d(h, 1) + 0.05 * d(v, 2)],
        [1 + 0.8 * bump(3, 6), 0.3 * np.sin(X)],
        4,
        "h_t",
        {"h*v_x": -1, "v*h_x": -1},
    ),
    "cubic shock": (
        "u",
        lambda u: [-(u**2) * d(u, 1) + 0.03 * d(u, 2)],
        [1.3 * np.sin(X) + 0.3],
        3,
        "u_t",
        {"u^2*u_x": -1, "u_xx": 0.03},
    ),
    "nonlinear wave": (
        "uw",
        lambda u, w: [w, 0.5 * d(u, 2) - 2 * u**3],
        [1.5 * bump(3, 8), 0 * X],
        6,
        "u_tt",
        {"u^3": -2, "u_xx": 0.5},
    ),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_other_equations_with_the_same_defaults(noisy, named, name):
    fields, rate, start, duration, lhs, law = EQUATIONS[name]
    t = np.linspace(0, duration, 161)

    def flat(_, state):
        return np.concatenate(rate(*state.reshape(len(fields), -1)))

    states = solve_ivp(flat, (0, duration), np.concatenate(start), "DOP853", t, rtol=1e-10, atol=1e-12).y
    arrays = {
        field: part.T
        for field, part in zip(fields, np.split(states, len(fields)), strict=True)
        if field != "w"
    }
    data = sh.Dataset(arrays, t=t, x=X, periodic=True)
    assert named(sh.discover(data, "default", lhs=lhs)) == pytest.approx(law, rel=1e-3)
    assert named(sh.discover(noisy(data, 0.1), "default", lhs=lhs)) == pytest.approx(law, rel=0.08)


@pytest.mark.parametrize(
    ("file", "field", "terms"), [("burgers", "usol", 2), ("kdv", "usol", 2), ("kuramoto_sivishinky", "uu", 3)]
)
def test_classical_equations_in_heavy_noise(reference, noisy, named, file, field, terms):
    data = sh.load(reference / f"classical/{file}.mat", fields={"u": field})
    law = named(sh.discover(data, size=terms))
    assert named(sh.discover(noisy(data, 0.2))) == pytest.approx(law, rel=0.03)
    flux = sh.Grammar(fields=["u"], families=[{"term": "Dx(u^n, m)", "m": "0..4", "n": "0..4"}])
    assert named(sh.discover(noisy(data, 1.0), flux)) == pytest.approx(law, rel=0.2)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_noise_is_estimated(sample, burgers_solution, noisy, uneven):
    t = np.geomspace(0.1, 4, 80) if uneven else np.linspace(0, 4, 80)
    data = sample(burgers_solution, t, X + uneven * 0.3 * np.sin(X))
    assert noise_level(data, "u") < 1e-8
    assert noise_level(noisy(data, 0.1), "u") == pytest.approx(0.1 * data["u"].std(), rel=0.08)


@pytest.mark.parametrize("text", ["u^3", "u^5", "cos(2*u)", "exp(u)*u"])
def test_debiased_terms_average_to_the_clean_ones(text):
    space = JetSpace()
    term = space.lower(sh.parse(text, fields=["u"]))
    (u,) = term.free_symbols
    corrected = debiased(term, space)
    corrected = corrected.subs(dict.fromkeys(corrected.free_symbols - {u}, 0.2**2))
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    mean = weights @ sp.lambdify(u, corrected)(0.7 + 0.2 * nodes) / weights.sum()
    assert mean == pytest.approx(float(term.subs(u, 0.7)), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_pure_noise_fits_nothing(seed):
    data = sh.Dataset({"u": np.random.default_rng(seed).normal(size=(100, 192))}, t=np.arange(100), x=X)
    with pytest.warns(sh.SymhydroWarning, match="nothing fits"):
        assert sh.discover(data).equation.rhs == 0


def test_a_grammar_without_the_law_fits_nothing(burgers):
    with pytest.warns(sh.SymhydroWarning, match="nothing fits"):
        sh.discover(burgers, ["u", "u^2", "u_xxxx"])


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("what", "txu")
def test_units_do_not_matter(burgers, noisy, named, share, factor, what):
    data = noisy(burgers, share)
    t, x, u = (factor if what == name else 1 for name in "txu")
    scaled = named(sh.discover(sh.Dataset({"u": u * data["u"]}, t=t * data.t, x=x * data.x, periodic=True)))
    plain = named(sh.discover(data))
    assert scaled == pytest.approx(
        {"u*u_x": plain["u*u_x"] * x / (t * u), "u_xx": plain["u_xx"] * x * x / t}, rel=1e-6
    )


@pytest.mark.parametrize("scheme", ["auto", "finite_difference"])
def test_a_masked_region_drops_only_its_rows(burgers, named, scheme):
    mask = np.zeros(burgers.shape, bool)
    mask[30:40, 50:70] = True
    data = sh.Dataset({"u": np.ma.array(burgers["u"] + 99 * mask, mask=mask)}, t=burgers.t, x=burgers.x)
    with pytest.warns(sh.SymhydroWarning, match="lacks 200 of its"):
        found = sh.discover(data, scheme=scheme)
    assert named(found) == pytest.approx(BURGERS, rel=1e-4)
    whole = sh.discover(burgers.window(x=(0, 6.25)), scheme=scheme).settings["rows"]
    assert 0.5 * whole < found.settings["rows"] < whole


@pytest.mark.parametrize(("share", "accuracy"), [(0, 1e-3), (0.05, 0.05)])
def test_scattered_missing_values_are_bridged(burgers, noisy, named, share, accuracy):
    values = np.where(
        np.random.default_rng(0).random(burgers.shape) < 0.05, np.nan, noisy(burgers, share)["u"]
    )
    with pytest.warns(sh.SymhydroWarning) as caught:
        found = sh.discover(sh.Dataset({"u": values}, t=burgers.t, x=burgers.x))
    assert any("interpolated" in str(warning.message) for warning in caught)
    assert named(found) == pytest.approx(BURGERS, rel=accuracy)


def test_differences_of_the_solitons_keep_both_terms(reference, named):
    data = sh.load(reference / "classical/kdv.mat")
    with pytest.warns(sh.SymhydroWarning, match="approximate"):
        assert set(named(sh.discover(data, "default", scheme="fd"))) == {"usol*usol_x", "usol_xxx"}
