"""Laws that no fixed grammar holds, from exact solutions and with no option."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import symhydro as sh
from symhydro.algebra.products import products_of
from symhydro.grammar.imposed import Imposed

X, T = np.arange(96) * np.pi / 48, np.linspace(0, 2, 61)
K = np.fft.fftfreq(96, 1 / 96)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))
LAPLACIAN = np.fft.ifft(-(K**2)[:, None] * np.fft.fft(np.eye(96), axis=0), axis=0).real
# No short formula gives it.
ROUGH = 0.5 * np.exp(np.sin(X + np.cos(2 * X))) * np.cos(X - 1)


def ring(u, t=T):
    return sh.Dataset({"u": u}, t=t, x=X, periodic=True)


def evolved(exponent):
    return np.fft.ifft(np.fft.fft(START) * np.exp(exponent)).real


def under(matrix):
    step, states = expm(matrix * T[1]), [START]
    for _ in T[1:]:
        states.append(step @ states[-1])
    return np.array(states)


def spoiled(u, level=0.01):
    return u + level * np.random.default_rng(0).normal(size=u.shape)


def test_a_wave_is_of_second_order():
    found = sh.discover(ring(np.fft.ifft(np.fft.fft(START) * np.cos(1.5 * np.outer(T, K))).real))
    assert sh.compare(found, "u_tt = 2.25*u_xx", tolerance=1e-4).verdict == "equal"
    assert found.structure["u_tt"]["order in time"] == 2
    assert any(step.startswith("u_t, with") for step in found.steps)


def test_radial_diffusion_from_the_origin(sample):
    def clouds(t, r):
        return sum(a * s / (s + t) * np.exp(-(r**2) / (1.2 * (s + t))) for a, s in [(1, 0.4), (-0.5, 1.1)])

    found = sh.discover(sample(clouds, np.linspace(0, 1, 61), np.linspace(0, 3, 91)))
    assert sh.compare(found, "u_t = 0.3*u_xx + 0.3*u_x/x", tolerance=1e-3).verdict == "equal"


def test_a_fractional_exponent_in_noise():
    found = sh.discover(ring(spoiled(evolved(-0.3 * np.outer(T, np.abs(K) ** 1.3)))))
    assert (found.frontier.chosen.size, found.warnings) == (1, ())
    assert abs(found.parameters["mu"] - 1.3) < 3.5 * found.parameter_errors["mu"] < 0.05


def test_a_flux_is_one_term(fermions):
    found = sh.discover(fermions, lhs="rho_t")
    assert [sh.to_text(term) for term in found.frontier.chosen.terms] == ["Dx(rho*v)"]
    assert (
        found.structure["rho_t"] | {"conserved": True, "P": True, "linear": False} == found.structure["rho_t"]
    )


def test_a_flux_answers_for_its_products(fermions):
    found = sh.discover(fermions, lhs="rho_t")
    fit, rho, v, x = found.frontier.chosen, found.symbols.rho, found.symbols.v, found.symbols.x
    (flux,) = fit.terms
    for product in (rho * v.diff(x), v * rho.diff(x)):
        assert fit.coefficients[product] == fit.coefficients.get(product) == pytest.approx(-1, rel=0.01)
        assert (fit.errors[product], fit.weights[product]) == (fit.errors[flux], fit.weights[flux])
        assert product in fit.terms
        assert product in pickle.loads(pickle.dumps(fit)).coefficients  # noqa: S301
    assert sh.evidence(found, samples=4).selected[fit.lhs][rho * v.diff(x)] == 1
    frame = sh.coefficients_in_time(found, count=2)
    assert list(frame) == ["Dx(rho*v)"]
    assert frame["rho*v_x"].tolist() == frame["Dx(rho*v)"].tolist()
    assert rho * rho.diff(x) not in fit.coefficients
    with pytest.raises(KeyError):
        fit.coefficients[2 * rho * v.diff(x)]


def test_growth_finds_nothing_in_noise():
    with pytest.warns(sh.SymhydroWarning, match="nothing fits"):
        found = sh.discover(ring(spoiled(np.tile(START, (len(T), 1)), 0.05)))
    assert not found.frontier.chosen.size


def test_a_given_function_gets_its_closed_form():
    data = ring(under(0.1 * LAPLACIAN + np.diag(0.5 * np.cos(2 * X))))
    u, x = sh.field("u"), sp.Symbol("x")
    found = sh.discover(data, [sp.Function("V")(x) * u, "u_xx", "u_x"])
    assert sh.compare(found, "u_t = 0.1*u_xx + 0.5*cos(2*x)*u", tolerance=1e-4).verdict == "equal"
    assert found.functions["V"].closed
    np.testing.assert_allclose(found.functions["V"](X), 0.5 * np.cos(2 * X), atol=1e-4)


@pytest.fixture(scope="module")
def open_form():
    data = ring(spoiled(under(0.1 * LAPLACIAN + np.diag(ROUGH)), 0.001))
    return data, sh.discover(data, ["V(x)*u", "u_xx", "u_x"])


def test_a_function_without_a_closed_form_stays(open_form):
    _, found = open_form
    function, inside = found.functions["V"], np.abs(START) > 0.1
    assert {sh.to_text(term) for term in found.frontier.chosen.terms} == {"V(x)*u", "u_xx"}
    assert "no short closed form" in repr(function)
    assert np.abs(function(X) - ROUGH)[inside].max() < 0.02
    assert 0 < np.median(function.error(X)) < 0.01
    assert function.plot().axes[0].get_xlabel() == "$x$"


def test_a_function_is_saved_and_solved_with(open_form, tmp_path):
    data, found = open_form
    found.save(tmp_path / "found.json")
    loaded = sh.load_result(tmp_path / "found.json")
    assert (str(loaded), loaded.steps) == (str(found), found.steps)
    np.testing.assert_allclose(loaded.functions["V"](X), found.functions["V"](X))
    assert sh.solve(loaded, data).error < 0.02
    assert not sp.sympify(json.loads(found.to_json())["equations"][0]["rhs"]).atoms(
        sp.core.function.AppliedUndef
    )
    assert r"V\left(x\right)" in found.latex()


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("F(u)^2*u_x", "linear in it"),
        ("F(u)*G(x)", "linear in it"),
        ("F(2)*u", "needs an argument"),
        ("Sin(u)", "unknown function"),
        ("sinn(u)", "unknown function"),
    ],
)
def test_a_function_that_cannot_be_fitted(burgers, term, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.discover(burgers, [term])


@pytest.mark.parametrize(
    ("impose", "kept"),
    [
        (["flip"], {"u", "u_x", "u_xx", "u^3"}),
        (["conserved"], {"u_x", "u_xx", "u*u_x"}),
        (["linear", "P"], {"u", "u_xx"}),
        (["P*flip"], {"u", "u_xx", "u*u_x", "u^3"}),
    ],
)
@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_what_is_imposed_rules_terms_out(burgers, impose, kept):
    found = sh.discover(burgers, ["u", "u_x", "u_xx", "u*u_x", "u^2", "u^3"], impose=impose)
    assert set(map(sh.to_text, found.frontier.candidates)) == kept


def test_an_unknown_property_is_refused(burgers):
    with pytest.raises(sh.InputError, match="conserved"):
        sh.discover(burgers, impose=["conservative"])


def test_the_structure_of_burgers(burgers):
    found = sh.discover(burgers).structure["u_t"]
    assert {name for name, own in found.items() if own is True} == {"conserved", "P*flip", "Galilean"}
    assert sh.compare(f"u_t = -Dx({found['current']})", "u_t = -u*u_x + 0.1*u_xx", tolerance=1e-3)


def test_each_equation_has_terms_of_its_own(fermions):
    found = sh.discover(fermions, {"rho_t": ["Dx(rho*v)", "rho_x"], "v_t": ["v*v_x", "rho*rho_x"]}, size=1)
    assert [[sh.to_text(t) for t in own.candidates] for own in found.frontiers] == [
        ["Dx(rho*v)", "rho_x"],
        ["v*v_x", "rho*rho_x"],
    ]


@pytest.mark.parametrize(("limits", "held"), [((None, 0), None), ((0, 0.08), 0.08)])
def test_a_coefficient_keeps_to_its_bounds(burgers, named, limits, held):
    with pytest.warns(sh.SymhydroWarning) as caught:
        found = sh.discover(burgers, ["u*u_x", "u_xx"], bounds={"u_xx": limits})
    assert any("passes the bound" in str(own.message) for own in caught)
    assert named(found).get("u_xx") == held
    assert not sh.discover(burgers, ["u*u_x", "u_xx"], bounds={"u_xx": (0, None)}).warnings


def test_two_tunable_terms_and_no_larger_size_fits_worse():
    u = evolved(-0.2 * np.outer(T, np.abs(K) ** 1.4) - 0.05 * np.outer(T**1.6 / 1.6, K**2))
    found = sh.discover(ring(u), ["|q|^mu*u", "t^gamma*u_xx", "u", "u_x", "u_xx", "u*u_x"])
    assert found.parameters == pytest.approx({"mu": 1.4, "gamma": 0.6}, rel=2e-3)
    residuals = [fit.residual for fit in found.frontier]
    assert all(larger <= smaller * (1 + 1e-9) for smaller, larger in pairwise(residuals))


def test_the_command_line_explains(run, burgers, tmp_path):
    burgers.save(tmp_path / "burgers.npz")
    done = run(
        "discover", tmp_path / "burgers.npz", "--explain", "--impose", "conserved", "--bound", "u_xx=0:"
    )
    assert "no misfit remains" in done.output
    assert "conserved: yes" in done.output
    done = run("discover", tmp_path / "burgers.npz", "--terms", "u_t: u*u_x, u_xx", "--json")
    assert json.loads(done.stdout)["equations"][0]["candidates"] == ["u*u_x", "u_xx"]


@pytest.mark.parametrize(
    ("name", "start", "term"),
    [
        ("zeroT_delta=0.5", 13, "sin(2*u)*u_x"),
        pytest.param("highT_delta=2", 50, "u_xx", marks=pytest.mark.slow),
    ],
)
def test_a_published_wall_has_its_one_term(reference, named, name, start, term):
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(sh.load(reference / f"quantum/{name}.npy").window(t=(start, None)))
    assert list(named(found)) == [term]


def test_the_hot_wall_has_the_exponent_of_kardar_parisi_and_zhang(reference):
    with pytest.warns(sh.SymhydroWarning):
        data = sh.load(reference / "quantum/highT_delta=1.npy").window(t=(50, None))
        found = sh.discover(data, impose=["flip", "linear"])
    assert 2 / (1 + found.parameters["gamma"]) == pytest.approx(1.5, rel=0.05)


def test_a_few_snapshots_of_anomalous_diffusion():
    t = np.linspace(0, 2, 10)
    found = sh.discover(ring(spoiled(evolved(-0.1 * np.outer(t**1.6, K**2))), t))
    assert found.frontier.chosen.size == 1
    assert found.parameters["gamma"] == pytest.approx(0.6, abs=3 * found.parameter_errors["gamma"])


def test_a_few_snapshots_of_waves_about_a_static_background(named):
    t = np.linspace(0, 9, 24)
    waves = (evolved(np.outer(t, 1j * K)) + evolved(np.outer(t, -1j * K))) / 10
    found = sh.discover(ring(spoiled(3 + 2 * ROUGH + waves, 0.005), t))
    assert sh.to_text(found.frontier.lhs) == "u_tt"
    assert named(found) == pytest.approx({"S(x)": 1, "u_xx": 1}, rel=0.01)


@pytest.mark.parametrize("ring", [False, True])
@pytest.mark.slow
def test_the_hubbard_chain_has_a_pressure_and_a_viscosity(reference, ring):
    path = reference / "quantum/fermi-hubbard_J=0.5_U=2.0_L=100.npy"
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(sh.load(path, fields={"rho": "n", "v": "v"}, staggered=["v"], periodic=ring))
    continuity, momentum = (
        {sh.to_text(term) for term in own.chosen.terms if term not in own.chosen.corrections}
        for own in found.frontiers
    )
    assert (continuity, found.frontiers[1].verdict) == ({"Dx(rho*v)"}, "ambiguous")
    assert {"rho*rho_x", "v_xx"} <= momentum


@pytest.mark.parametrize("rate", [0.4, 0.7])
@pytest.mark.parametrize("decimals", [3, 4, 5, 15])
def test_one_mode_cannot_tell_damping_from_diffusion(decimals, rate):
    with pytest.warns(sh.SymhydroWarning, match="cannot tell"):
        found = sh.discover(ring((np.exp(-rate * T)[:, None] * np.cos(X)).round(decimals)))
    assert found.frontier.verdict == "ambiguous"


def test_a_few_snapshots_show_a_potential(named):
    u = spoiled(under(0.1 * LAPLACIAN + np.diag(0.8 * np.cos(X))))
    found = sh.discover(ring(u[::6], T[::6]))
    assert named(found) == pytest.approx({"u_xx": 0.1, "cos(x)*u": 0.8}, rel=0.05)


def test_bounds_hold_for_a_tunable_term_and_refuse_a_factor():
    data = ring(evolved(-0.1 * np.outer(T**1.5, K**2)))
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(data, ["t^gamma*u_xx", "u_xx"], bounds={"t^gamma*u_xx": (None, 0)})
    assert not found.parameters
    with pytest.raises(sh.InputError, match="number as a factor"):
        sh.discover(data, ["u_xx"], bounds={"-u_xx": (0, None)})


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
@pytest.mark.parametrize(("particles", "width", "duration"), [(51, 30, 300), (101, 25, 200)])
def test_the_sound_of_free_fermions_dephases(particles, width, duration):
    data = sh.models.fermion_quench(
        sites=500,
        particles=particles,
        potential=lambda x: -1e-5 * np.exp(-(((x - 250) / width) ** 2)),
        times=np.linspace(0, duration, 301),
    )
    fit = sh.discover(data, ["rho_x", "rho_xxx", "t*v_xxxx"], lhs="v_t", size=3).frontier.chosen
    rates = {sh.to_text(term): value for term, value in fit.coefficients.items()}
    # A wave's particle-hole pairs span the frequencies q² cos k_F, so it fades as sinc(q² t cos(k_F) / 2).
    assert rates["t*v_xxxx"] == pytest.approx(-(np.cos(np.pi * particles / 500) ** 2) / 6, rel=0.05)


@pytest.mark.filterwarnings("ignore:the data cannot tell")
@pytest.mark.parametrize(
    ("sites", "particles", "depth", "width", "duration"),
    [
        (1000, 125, 0.033, 164, 324),
        (900, 127, 0.01, 168, 738),
        (900, 73, 0.068, 126, 222),
        (500, 57, 0.034, 81, 274),
    ],
)
def test_no_term_stands_in_for_the_corrections_to_euler(sites, particles, depth, width, duration):
    data = sh.models.fermion_quench(
        sites=sites,
        particles=particles,
        potential=lambda x: -depth * np.exp(-(((x - sites / 2) / width) ** 2)),
        times=np.linspace(0, duration, 301),
    )
    chosen = sh.discover(data, lhs="v_t").frontier.chosen
    terms = {sh.to_text(product) for term in chosen.terms for product in products_of(term)}
    # The expansion of the cosine band's hydrodynamics.
    assert {"rho*rho_x", "v*v_x", "rho^3*rho_x"} <= terms
    # Its sound also dephases, by -(t/6) cos²k_F v_xxxx.
    assert terms <= {"rho*rho_x", "v*v_x", "rho^3*rho_x", "rho*v^2*rho_x", "rho^2*v*v_x", "t*v_xxxx"}


@pytest.mark.parametrize("symmetry", ["P", "P*flip"])
def test_an_imposed_symmetry_judges_terms_with_tuned_constants(symmetry):
    u, x, width = sh.field("u"), sp.Symbol("x"), sp.Symbol("<1.84>")
    imposed = Imposed(sh.Grammar(fields=["u"], extra=["u"]))
    assert imposed.keeps(symmetry, sp.exp(-((x / width) ** 2)) * u, u.diff("t"))
    assert not imposed.keeps(symmetry, sp.exp(-(((x - 1) / width) ** 2)) * u, u.diff("t"))
