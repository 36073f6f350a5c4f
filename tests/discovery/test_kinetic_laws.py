"""Discovery in phase space, against exact runs."""

import json
import re

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from benchmarks import kinetic

TIMES = np.linspace(0, 2, 41)
SMALL = {"times": TIMES, "sites": 64, "velocities": 48}
RELAXATION = "f_t = -v*f_x + (exp(-v^2/2)/sqrt(2*pi)*Integral(f, v) - f)/tau"


@pytest.fixture(scope="module")
def gas():
    return sh.models.relaxing_gas(**SMALL)


@pytest.fixture(scope="module")
def relaxation(gas):
    return sh.discover(gas)


def test_relaxation_is_found_with_no_grammar(relaxation):
    assert (relaxation.frontier.verdict, relaxation.warnings) == ("consistent", ())
    assert sh.compare(relaxation, RELAXATION.replace("tau", "0.5"), tolerance=1e-4)
    assert sh.theory.infer(relaxation, RELAXATION)["tau"] == pytest.approx(0.5, rel=1e-4)
    assert relaxation.frontier.chosen.coefficients[sh.parse("v*f_x", momenta="v")] == pytest.approx(-1)
    assert relaxation.momenta == {"v": (-np.inf, np.inf)}
    assert kinetic.missed(relaxation, sh.models.relaxing_gas(**SMALL, seed=1)) < 1e-3


def test_the_momentum_keeps_its_name_everywhere(relaxation):
    s = relaxation.symbols
    assert s.f.args == (s.t, s.x, s.v)
    assert relaxation.equation.has(sp.Integral(s.f, s.v))
    assert r"\int f\, dv" in relaxation.latex()
    everything = (
        relaxation.to_json() + relaxation.describe() + str(relaxation.frontier) + str(relaxation.structure)
    )
    assert not re.search(r"\by\b|_[tx]*y", everything)
    assert sp.sympify(json.loads(relaxation.to_json())["equations"][0]["rhs"]).has(sp.Integral)


def test_its_hydrodynamics_needs_no_range(relaxation):
    hydro = sh.theory.chapman_enskog(relaxation, order=4)
    assert sh.compare(hydro, "n_t = 0.5*n_xx + 0.125*n_xxxx", tolerance=1e-4)
    assert sh.theory.moments(relaxation, order=1).open == ("m2",)


def test_noise_leaks_no_density_into_the_hydrodynamics(gas):
    terms = ["v*f_x", "f", "exp(-v^2/2)*Integral(f, v)"]
    hydro = sh.theory.chapman_enskog(sh.discover(kinetic.noisy(gas, 0.02), terms), order=4)
    assert sh.compare(hydro, "n_t = 0.5*n_xx + 0.125*n_xxxx", tolerance=0.02)
    lossy = sh.Dataset(
        {"f": gas["f"] * np.exp(-0.05 * TIMES)[:, None, None]}, t=TIMES, x=gas.x, momenta=gas.momenta
    )
    hydro = sh.theory.chapman_enskog(sh.discover(kinetic.noisy(lossy, 0.02), terms))
    assert sh.compare(hydro, "n_t = -0.05*n + 0.5*n_xx")


def test_a_kinetic_result_is_saved_and_studied(relaxation, gas, tmp_path):
    relaxation.save(tmp_path / "found.json")
    loaded = sh.load_result(tmp_path / "found.json")
    assert (loaded.equation, loaded.momenta) == (relaxation.equation, relaxation.momenta)
    assert loaded.to_json() == relaxation.to_json()
    assert {row.term for row in sh.evidence(loaded, gas, samples=4).terms} == set(
        loaded.frontier.chosen.terms
    )
    assert sh.coefficients_in_time(relaxation, share=0.6, count=2)["v*f_x"].tolist() == pytest.approx(
        [-1, -1], 1e-3
    )
    assert all(row.weight for row in sh.compare(relaxation, RELAXATION.replace("tau", "0.5"), data=gas).terms)
    assert "-2*f" in sh.to_text(sh.recognise(relaxation).accepted()[0])
    figure = sh.plot.summary(relaxation, gas, sh.solve(relaxation, gas))
    assert "$v$" in [axes.get_ylabel() for axes in figure.axes]


def test_p_and_t_flip_the_momentum(gas):
    grammar = sh.Grammar(
        fields=["f"], momenta=["v"], extra=["v*f_x", "f_x", "x*f_v", "f", "Integral(v*f, v)"]
    )
    signs = {sh.to_text(own.term): tuple(own.parities.values()) for own in grammar.candidates()}
    assert signs == {
        "v*f_x": (1, -1),
        "f_x": (-1, 1),
        "x*f_v": (1, -1),
        "f": (1, 1),
        "Integral(v*f, v)": (-1, -1),
    }
    assert sh.to_text(sh.Grammar(fields=["f"], momenta=["v"], extra=["lap(f)"]).terms()[0]) == "f_xx"
    assert sh.discover(gas, impose=["P"]).structure["f_t"]["P"]


def test_an_equilibrium_with_no_closed_form_is_fitted():
    def bumps(v):
        return np.exp(-((v - 1) ** 2)) + 0.6 * np.exp(-((v + 1.2) ** 4))

    grids = {"x": np.arange(48) * np.pi / 24, "momenta": {"v": np.linspace(-4.5, 4.5, 96)}, "times": TIMES}
    law = "f_t = -v*f_x - f + (exp(-(v - 1)^2) + 0.6*exp(-(v + 1.2)^4))*Integral(f, v)/3"
    data = sh.solve(law, initial="(2 + cos(x) + sin(2*x))*exp(-v^2)", boundary="periodic", **grids)
    found = sh.discover(data, ["v*f_x", "f", "M(v)*Integral(f, v)"])
    v = np.linspace(-3, 3, 25)
    np.testing.assert_allclose(found.functions["M"](v), bumps(v) / 3, atol=0.01)
    assert "M(v)*Integral(f, v)" in str(found)
    assert (found.warnings, found.frontier.forecast < 0.02) == ((), True)


def test_told_the_form_the_length_of_rods_comes_out():
    data = kinetic.noisy(sh.models.hard_rods(**SMALL, rod=0.25), 0.02)
    found = sh.discover(data, ["Dx(f*(v - a*Integral(v*f, v))/(1 - a*Integral(f, v)))"])
    assert found.parameters["a"] == pytest.approx(0.25, rel=0.01)
    assert found.frontier.verdict == "consistent"


@pytest.mark.parametrize("noise", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_a_field_of_lower_rank_stands_in_terms_and_has_its_own_equation(noise):
    run = sh.solve(
        "f_t = -v*f_x - E*f_v; E_t = -Integral(v*f, v)",
        initial={"f": "(1 + 0.3*cos(x/2))*exp(-(v - sin(x)/2)^2/2)/sqrt(2*pi)", "E": "0.6*sin(x/2)"},
        x=np.arange(48) * np.pi / 12,
        momenta={"v": np.linspace(-7, 7, 96)},
        times=TIMES,
        boundary="periodic",
        accuracy=8,
    )
    found = sh.discover(kinetic.noisy(run, noise))
    assert sh.compare(found, "f_t = -v*f_x - E*f_v; E_t = -Integral(v*f, v)", tolerance=0.02), found
    assert found.symbols.E.args == (found.symbols.t, found.symbols.x)
    assert sh.solve(found, run).error < 0.01


def test_a_measured_density_takes_the_place_of_its_integral(gas):
    n = gas["f"].sum(axis=2) * np.diff(gas.momenta["v"])[0]
    data = sh.Dataset({"f": gas["f"], "n": n}, t=gas.t, x=gas.x, momenta=gas.momenta, periodic=True)
    found = sh.discover(data)
    law = "f_t = -v*f_x + 2*(exp(-v^2/2)/sqrt(2*pi)*n - f); n_t = -Dx(Integral(v*f, v))"
    assert sh.compare(found, law, tolerance=1e-3), found
    assert found.warnings == ()


def test_uneven_nodes_with_weights():
    nodes, weights = np.polynomial.legendre.leggauss(24)
    law = "f_t = -mu*f_x + Integral(f, mu)/2 - f"
    start = "(2 + cos(x) + sin(2*x + mu))*(1 + mu/2)"
    grids = {"x": np.arange(48) * np.pi / 24, "momenta": {"mu": (nodes, weights)}, "times": TIMES}
    found = sh.discover(sh.solve(law, initial=start, boundary="periodic", **grids))
    assert sh.compare(found, law, tolerance=1e-3), found
    assert (found.warnings, found.momenta["mu"]) == ((), pytest.approx((-1, 1)))
    assert sh.compare(sh.theory.chapman_enskog(found, order=2), "n_t = n_xx/3", tolerance=1e-3)


def test_an_integral_over_space_is_a_term():
    law = "u_t = 0.1*u_xx + u - 0.2*u*Integral(u^2, x)"
    x = np.arange(64) * np.pi / 32
    data = sh.solve(law, initial="0.2 + cos(x)/5 + sin(3*x)/4", x=x, times=2 * TIMES, boundary="periodic")
    found = sh.discover(data, ["u_xx", "u", "u^3", "u*Integral(u, x)", "u*Integral(u^2, x)"])
    assert sh.compare(found, law, tolerance=1e-4)
    assert sh.solve(found, data).error < 1e-5
    assert "u*Integral(u^2, x)" in str(found)
    with pytest.raises(sh.InputError, match="with no limits"):
        sh.theory.conserved_densities(found)


def test_what_cannot_be_integrated_is_named(gas):
    with pytest.raises(sh.InputError, match="v has 5 points, too few"):
        sh.discover(gas.window(v=(-0.7, 0.5)))
    with pytest.warns(sh.SymhydroWarning) as caught:
        sh.discover(gas.window(v=(-1.5, 6)), ["v*f_x", "f", "exp(-v^2/2)*Integral(f, v)"])
    assert any("cut off: at an end of v" in str(own.message) for own in caught)
    huge = np.broadcast_to(np.ones(1), (3, 1024, 1024))
    with pytest.raises(sh.InputError, match="the limit is 524,288"):
        sh.discover(sh.Dataset({"f": huge}, t=[0, 1, 2], momenta={"k": np.arange(1024)}))
    for text, message in [
        ("Integral(f, t)", "whole of an axis"),
        ("Integral(exp(-a*v)*f, v)", "cannot hold"),
        ("Integral(v, v)", "must hold a field"),
        ("f_y", "no axis y"),
    ]:
        with pytest.raises(sh.InputError, match=message):
            sh.discover(gas, [text])


@pytest.mark.parametrize("job", [sh.transport, sh.invariants, lambda data: sh.fit_trajectories(data, ["f"])])
def test_jobs_in_space_alone_say_so(gas, job):
    with pytest.raises(sh.InputError, match="has the momentum v"):
        job(gas)


def test_theory_in_space_alone_says_so(relaxation):
    with pytest.raises(sh.InputError, match="has the momentum v"):
        sh.theory.symmetries(relaxation)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("name", kinetic.CASES)
def test_each_law_is_found_with_no_grammar(name, noise):
    outcome = kinetic.tried(name, noise, 0)
    assert outcome.right, outcome
    assert outcome.missed < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 19])
def test_noisy_rods_have_one_excluded_volume_in_both_terms(seed):
    found = kinetic.tried("hard rods", 0.02, seed).found
    assert list(found.parameters.values()) == pytest.approx([0.3], rel=0.01)
    assert (found.frontier.chosen.size, found.warnings) == (2, ())


@pytest.mark.slow
def test_tuned_powers_that_stand_in_for_the_excluded_volume_are_doubted():
    found = kinetic.tried("hard rods", 0.02, 2).found
    assert found.frontier.chosen.size == 2 or any("may stand in" in own for own in found.warnings)


def test_the_moments_of_a_fitted_law_have_numbers_of_order_one():
    n, j = "Integral(f, v)", "Integral(v*f, v)"
    law = f"f_t = -Dx(v*f/(1 - 0.3012*{n})) + 0.2991*Dx(f*{j}/(1 - 0.30003*{n}))"
    (density,) = sh.theory.moments(law, over={"v": ("-oo", "oo")}, order=0).equations
    assert max(map(abs, density.atoms(sp.Float))) < 2
