"""The exact runs in phase space, and the solver, each against the other or against a formula."""

import numpy as np
import pytest
from scipy.special import jv

import symhydro as sh

RELAXATION = "f_t = -v*f_x + (exp(-v^2/2)/sqrt(2*pi)*Integral(f, v) - f)/tau"
RODS = "n = Integral(f, v); j = Integral(v*f, v); f_t = -Dx(f*(v - a*j)/(1 - a*n))"
SMALL = {"times": np.linspace(0, 1, 6), "sites": 96, "velocities": 32}


@pytest.mark.parametrize(
    ("run", "law", "values"),
    [(sh.models.relaxing_gas, RELAXATION, {"tau": 0.5}), (sh.models.hard_rods, RODS, {"a": 0.3})],
)
def test_the_solver_follows_an_exact_run(run, law, values):
    data = run(**SMALL)
    solution = sh.solve(law, data, parameters=values)
    assert solution.error < 1e-6
    assert (list(solution.coords), solution.periodic) == (["t", "x", "v"], data.periodic)
    with_ends = sh.solve(law, data.window(x=(2, 18)), parameters=values, accuracy=6)
    assert with_ends.error < 1e-3


def test_rods_that_do_not_fit_are_refused():
    with pytest.raises(sh.InputError, match="would fill"):
        sh.models.hard_rods(rod=1.0, **SMALL)
    with pytest.raises(sh.InputError, match="smooth around the ring"):
        sh.models.hard_rods(start=lambda x, v: x / 20 * np.exp(-(v**2)), **SMALL)


def test_a_force_moves_a_distribution_along_its_momentum():
    x, v = np.arange(32) * np.pi / 16, np.linspace(-7, 7, 96)
    solution = sh.solve(
        "f_t = -v*f_x - f_v",
        initial="(2 + cos(x))*exp(-v^2)",
        x=x,
        momenta={"v": v},
        times=[0, 1],
        boundary="periodic",
    )
    expected = (2 + np.cos(x[:, None] - v + 0.5)) * np.exp(-((v - 1) ** 2))
    np.testing.assert_allclose(solution["f"][-1], expected, atol=2e-3)


def test_a_field_of_space_alone_follows_a_moment():
    """Cold enough, a plasma oscillates at the frequency 1."""
    x, t = np.arange(16) * 100 * np.pi / 8, np.linspace(0, 3, 4)
    solution = sh.solve(
        "f_t = -v*f_x - E*f_v; E_t = -Integral(v*f, v)",
        initial={"f": "exp(-v^2/2)/sqrt(2*pi)", "E": "0.01*sin(x/100)"},
        x=x,
        momenta={"v": np.linspace(-7, 7, 64)},
        times=t,
        boundary="periodic",
    )
    assert solution["f"].shape == (4, 16, 64)
    np.testing.assert_allclose(solution["E"], 0.01 * np.outer(np.cos(t), np.sin(x / 100)), atol=1e-5)


@pytest.mark.parametrize("boundary", ["periodic", "no_flux"])
def test_an_integral_over_space_is_solved(boundary):
    x = np.linspace(0, 2 * np.pi, 64, endpoint=boundary != "periodic")
    law = "u_t = u_xx - Integral(u, x)/pi"
    solution = sh.solve(law, initial="1 + cos(x)", x=x, times=[0, 1], boundary=boundary)
    np.testing.assert_allclose(solution["u"][-1], np.exp(-2) + np.exp(-1) * np.cos(x), atol=1e-4)


def test_the_wigner_function_streams_along_the_band():
    """A wave e^{iqx} of the density turns at the rate 4J sin(q/2) sin k."""
    model, t, q = sh.LatticeModel("-J*(cdag(x)*c(x+1) + hc)"), np.linspace(0, 4, 5), np.pi / 16
    start = {"n": "(1 + cos(pi*x/16))/2"}
    data = model.simulate(64, t, start, {"J": 0.5}, momenta=24)
    turned = q * data.x[:, None] - 2 * np.sin(q / 2) * np.sin(data.momenta["k"]) * t[:, None, None]
    np.testing.assert_allclose(data["f"], (1 + np.cos(turned)) / 2, atol=1e-6)
    density = (1 + jv(0, 2 * np.sin(q / 2) * t[:, None]) * np.cos(q * data.x)) / 2
    np.testing.assert_allclose(data["f"].mean(axis=2), density, atol=1e-6)


def test_a_wigner_function_needs_quadratic_fermions_and_enough_momenta():
    free = sh.LatticeModel("-(cdag(x)*c(x+1) + hc)")
    with pytest.warns(sh.SymhydroWarning, match="do not resolve"):
        free.simulate(64, [0, 8], {"n": "Heaviside(x - 31.5)"}, momenta=8)
    with pytest.raises(sh.InputError, match="quadratic fermions"):
        sh.LatticeModel("Sx(x)*Sx(x+1)").simulate(4, [0, 1], {"Sz": 0.5}, momenta=8)
