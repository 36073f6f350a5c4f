import numpy as np
import pytest

import symhydro as sh
from symhydro.numerics.kernel_cache import load_kernel

T = np.linspace(0, 1, 21)
RING = np.arange(64) * 2 * np.pi / 64


def ring(sample, solution, t=T, x=RING):
    return sample(solution, t, x, periodic=True)


@pytest.mark.parametrize(
    ("equation", "solution"),
    [
        (
            "u_t = -u_xxxx - u_x",
            lambda t, x: np.exp(-t) * np.sin(x - t) + np.exp(-16 * t) * np.cos(2 * (x - t)),
        ),
        ("I*u_t + u_xx + Abs(u)^2*u = 0", lambda t, x: 2 * np.exp(1j * (3 * x - 5 * t))),
        ("u_tt = u_xx - 3*u", lambda t, x: np.sin(x - 2 * t)),
        ("u_tt = -u_xxxx - 2*u_t", lambda t, x: np.exp(-t) * np.cos(15**0.5 * t) * np.sin(2 * x)),
        ("u_t - u_txx = -u_x", lambda t, x: np.sin(x - t / 2) + np.sin(2 * x - 0.4 * t)),
        ("u_t = t^0.5*u_xx", lambda t, x: np.exp(-2 * t**1.5 / 3) * np.sin(x)),
        ("u_t = -|q|^1.5*u", lambda t, x: np.exp(-8 * t) * np.sin(4 * x) + 1),
    ],
)
@pytest.mark.parametrize("boundary", ["periodic", "data"])
def test_analytic_solutions(sample, equation, solution, boundary):
    data = ring(sample, solution, np.linspace(0, 0.5, 41))
    if "q" in equation and boundary == "data":
        with pytest.raises(sh.InputError, match="non-local"):
            sh.solve(equation, data, boundary=boundary)
    else:
        solved = sh.solve(equation, data, boundary=boundary)
        assert solved.complete
        assert solved.error < (2e-5 if boundary == "periodic" else 2e-3)


@pytest.mark.parametrize("accuracy", [2, 4, 6])
@pytest.mark.parametrize(
    ("boundary", "shape", "cells"), [("fixed", np.sin, 0), ("no_flux", np.cos, 0), ("no_flux", np.cos, 1)]
)
def test_order_of_convergence_in_space(sample, accuracy, boundary, shape, cells):
    def error(count):
        x = (np.arange(count + 1 - cells) + cells / 2) * np.pi / count
        data = sample(lambda t, x: 1 + np.exp(-0.9 * t) * shape(3 * x), T, x)
        return sh.solve("u_t = u_xx/10", data, boundary=boundary, accuracy=accuracy, tolerance=1e-12).error

    assert np.log2(error(20) / error(40)) == pytest.approx(accuracy, abs=0.2)


def test_order_of_convergence_in_time(sample, burgers_solution):
    def error(steps):  # At this tolerance every step is accepted, so the outputs set its size.
        data = ring(sample, burgers_solution, np.linspace(0, 2, steps + 1), np.arange(96) * np.pi / 48)
        return np.abs(sh.solve("u_t = -u*u_x + u_xx/10", data, tolerance=0.5)["u"] - data["u"])[-1].max()

    assert np.log2(error(20) / error(40)) == pytest.approx(4, abs=0.3)


def test_an_uneven_grid(sample, burgers_solution):
    data = sample(burgers_solution, T, 1 + 4 * np.linspace(0, 1, 90) ** 1.3)
    assert sh.solve("u_t = -u*u_x + u_xx/10", data).error < 1e-5


def test_two_dimensions():
    t, x, y = np.meshgrid(T, RING[::2], RING[::4], indexing="ij", sparse=True)
    data = sh.Dataset({"u": np.exp(-0.5 * t) * np.sin(2 * (x - t) + y)}, t=t, x=x, y=y, periodic=True)
    for boundary, accuracy in (("periodic", 1e-8), ("data", 2e-3)):
        assert sh.solve("u_t = -u_x + (u_xx + u_yy)/10", data, boundary=boundary).error < accuracy


def test_a_system_and_a_field_from_the_data(fermions):
    law = sh.theory.hydrodynamics("-cos(k)", order=4)
    assert sh.solve(law, fermions).error < 5e-3
    velocity = sh.solve(law.equations[1], fermions.window(t=(0, 100)))
    assert (velocity.fields, velocity.error < 5e-3) == (("v",), True)
    assert sh.solve(law, fermions.select("rho"), initial={"v": 0}).error < 1e-3


@pytest.mark.parametrize(
    ("file", "law"), [("burgers", "u_t = -u*u_x + 0.1*u_xx"), ("kdv", "u_t = -6*u*u_x - u_xxx")]
)
def test_published_solutions(reference, file, law):
    assert sh.solve(law, sh.load(reference / f"classical/{file}.mat")).error < 0.01


def test_held_out_times(burgers):
    solved = sh.solve(sh.discover(burgers.window(t=(0, 2))), burgers)
    assert isinstance(solved, sh.Dataset)
    assert solved.held_out_error < 1e-5
    wrong = sh.solve("u_t = -u*u_x + 0.12*u_xx", burgers, hold_out=2)
    assert wrong.held_out_error > wrong.error > 1e-3


@pytest.mark.parametrize("boundary", ["periodic", "no_flux"])
def test_a_blow_up_returns_the_part_solved(sample, boundary):
    data = ring(sample, lambda t, x: 1.9 + 0 * (x + t))
    with pytest.warns(sh.SymhydroWarning, match="blew up"):
        solved = sh.solve("u_t = u^2 + u_xx/100", data, boundary=boundary)
    assert (solved.complete, solved.reached) == (False, pytest.approx(1 / 1.9, rel=1e-3))
    np.testing.assert_allclose(solved["u"][:, 0], 1.9 / (1 - 1.9 * T[:11]), rtol=1e-4)


@pytest.mark.parametrize("law", ["u_t = -u*u_x + u_xxxx", "u_t = -Dx((2 + u)*u_x)", "u_tt = -u_xx"])
def test_an_ill_posed_equation_is_refused(burgers, law):
    with pytest.raises(sh.InputError, match="ill posed: short waves grow"):
        sh.solve(law, burgers)


def test_a_new_coefficient_does_not_recompile(burgers):
    sh.solve("u_t = -u*u_x + 0.1*t^0.5*u_xx", burgers)
    compiled = load_kernel.cache_info().misses
    sh.solve("u_t = -0.7*u*u_x + t^0.3*u_xx/8", burgers)
    assert load_kernel.cache_info().misses == compiled


@pytest.mark.parametrize(
    ("equation", "options", "cause"),
    [
        ("u_t = D*u_xx", {}, "no value for D"),
        ("u_t = w_x", {}, "w has no equation"),
        ("u_t = v_x; v_t = u_x", {}, "--initial v=0"),
        ("u_t = u_xx", {"boundary": "open"}, "unknown boundary"),
        ("u_t = u_xx", {"times": [-1, 0]}, "before the first snapshot"),
    ],
)
def test_bad_input(burgers, equation, options, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.solve(equation, burgers, **options)


def test_a_hold_out_after_the_end_is_pointed_out(burgers):
    with pytest.warns(sh.SymhydroWarning, match="nothing is held out"):
        sh.solve("u_t = 0.1*u_xx", burgers, hold_out=20)


def test_a_trajectory_fit_that_fails_says_so(sample):
    data = ring(sample, lambda t, x: sum(np.exp(1j * k * x - 0.5j * k * k * t) for k in (1, 2, 3)))
    with pytest.warns(sh.SymhydroWarning, match=r"nothing follows.*I\*u_xx"):
        sh.fit_trajectories(data, ["u_xx"])
