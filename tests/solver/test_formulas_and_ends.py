"""`solve` with no data, and with a condition at each end, against analytic solutions."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf
from typer.testing import CliRunner

import symhydro as sh
from symhydro.cli.app import app

T, ROD, RING = np.linspace(0, 1, 5), np.linspace(0, 1, 41), np.arange(32) * np.pi / 16


def missed(solved, exact, name="u"):
    assert solved.complete
    return np.abs(solved[name] - exact(*np.meshgrid(*solved.coords.values(), indexing="ij"))).max()


@pytest.mark.parametrize(
    "start",
    [
        "sin(k*x)",
        {"u": "sin(2*x - t)"},
        sp.sin(2 * sp.Symbol("x", real=True)),
        np.sin(2 * RING),
        lambda x: np.sin(2 * x),
    ],
)
def test_each_way_to_give_a_start(start):
    solved = sh.solve(
        "u_t = D*u_xx", initial=start, x=RING, times=T, boundary="periodic", parameters={"D": 0.5, "k": 2}
    )
    assert missed(solved, lambda t, x: np.exp(-2 * t) * np.sin(2 * x)) < 1e-9
    assert (solved.errors, solved.periodic) == ({}, {"x": pytest.approx(2 * np.pi)})


def test_the_first_time_is_that_of_the_start():
    x = np.linspace(-8, 8, 81)
    solved = sh.solve("u_t = u_xx", initial="erf(x/sqrt(4*t))", x=x, times=[1, 1.5], boundary=(-1, 1))
    assert missed(solved, lambda t, x: erf(x / np.sqrt(4 * t))) < 2e-5


# An equation, a solution of it, and ends which that solution obeys.
ENDS = [
    ("u_t = u_xx", "1 + exp(-pi^2*t/4)*sin(pi*x/2)", (1, "no_flux")),
    ("u_t = u_xx", "exp(-x)*sin(2*t - x)", ("sin(2*t)", "u_x = -exp(-1)*(sin(2*t - 1) + cos(2*t - 1))")),
    ("u_t = u_xx", "exp(4*t - 2*x)/50", ("u_x + 2*u = 0", "-u_x/2 = u")),
    ("u_t = u_xx - 2*u^3", "1/(x + 1)", ("u_x = -u^2", "1/2")),
    ("u_t = -u_x", "sin(3*(x - t))", ("-sin(3*t)", "free")),
    ("u_tt = u_xx", "sin(3*(x - t))", ("-sin(3*t)", "u_x = 3*cos(3 - 3*t)")),
    ("u_tt = u_xx + 2*u_txx", "exp(x)*exp((1 - sqrt(2))*t)", "u_x = u"),
    ("u_t - u_txx = -u_x", "sin(x - t/2)", ("-sin(t/2)", "u_x = cos(1 - t/2)")),
    ("I*u_t = -u_xx", "exp(2*I*x - 4*I*t)", ("exp(-4*I*t)", "u_x = 2*I*u")),
    ("u_t = -u_xxx", "sin(x + t)", ("sin(t)", "u = sin(1 + t); u_x = cos(1 + t)")),
    ("u_t = -u_xxxx", "exp(-t)*sin(x)", ("u = 0; u_x = exp(-t)", "u_xx = -u; u_xxx = -exp(-t)*cos(1)")),
]


@pytest.mark.parametrize(("equation", "exact", "ends"), ENDS)
def test_a_condition_at_each_end(equation, exact, ends):
    formula = sh.parse(exact)
    start = {"u": formula} | ({"u_t": formula.diff(sp.Symbol("t"))} if "u_tt" in equation else {})
    solved = sh.solve(equation, initial=start, x=ROD[::2], times=T, boundary=ends)
    assert missed(solved, sp.lambdify(sp.symbols("t x"), formula)) < 1e-3


@pytest.mark.parametrize("accuracy", [2, 4])
def test_the_ends_keep_the_order_of_convergence(accuracy):
    def error(count):
        options = {"times": [0, 0.1], "accuracy": accuracy, "tolerance": 1e-12, "boundary": ENDS[1][2]}
        solved = sh.solve("u_t = u_xx", initial=ENDS[1][1], x=np.linspace(0, 1, count + 1), **options)
        return missed(solved, lambda t, x: np.exp(-x) * np.sin(2 * t - x))

    assert np.log2(error(10) / error(20)) > accuracy - 0.4


def test_sound_between_a_piston_and_a_wall():
    start, ends = {"rho": "cos(2*(x - 1))*cos(2*t)", "v": 0}, ("v = -sin(2)*sin(2*t)", "no_flux")
    solved = sh.solve("rho_t = -v_x; v_t = -rho_x", initial=start, x=ROD, times=30 * T, boundary=ends)
    assert missed(solved, lambda t, x: np.sin(2 * (x - 1)) * np.sin(2 * t), "v") < 3e-3
    assert solved.attrs["boundary"] == {"x": "v = -sin(2)*sin(2*t); free | no_flux"}


@pytest.mark.parametrize("along_y", ["periodic", ("u_y = exp(-t)*(1 + x^2)", "u = exp(-t)*(1 + x^2)*sin(y)")])
def test_two_dimensions_with_a_mixed_derivative(along_y):
    law = "u_t = u_xx + u_yy + u_xy - exp(-t)*(2*sin(y) + 2*x*cos(y))"
    ends = {"x": ("exp(-t)*sin(y)", "u_x = u"), "y": along_y}
    solved = sh.solve(law, initial="(1 + x^2)*sin(y)", x=ROD[::5], y=RING, times=T / 4, boundary=ends)
    assert missed(solved, lambda t, x, y: np.exp(-t) * (1 + x**2) * np.sin(y)) < 1e-3


def test_vector_notation_takes_the_dimensions_of_the_grid():
    options = {"x": RING, "y": RING[::2], "times": T, "boundary": "periodic"}
    heat = sh.solve("u_t = lap(u)", initial="sin(x)*sin(y)", **options)
    assert missed(heat, lambda t, x, y: np.exp(-2 * t) * np.sin(x) * np.sin(y)) < 1e-9
    start = {"rho": "cos(3*x + 4*y)", "vx": 0, "vy": 0}
    sound = sh.solve("rho_t = -div(v); v_t = -grad(rho)", initial=start, **options)
    assert missed(sound, lambda t, x, y: np.cos(5 * t) * np.cos(3 * x + 4 * y), "rho") < 1e-5


def test_a_lattice_whose_terms_join_sites():
    start = 1 + np.random.default_rng(0).random(12)
    exact = solve_ivp(lambda _, u: u * (np.roll(u, -1) - np.roll(u, 1)), (0, 1), start, rtol=1e-10, atol=0)
    options = {"initial": start, "x": np.arange(12), "times": T}
    solved = sh.solve("u_t = u*(u(x + 1) - u(x - 1))", boundary="periodic", **options)
    assert solved["u"][-1] == pytest.approx(exact.y[:, -1], rel=1e-5)
    with pytest.raises(sh.InputError, match="only on an even ring"):
        sh.solve("u_t = u*u(x + 1)", boundary="no_flux", **options)


def test_one_end_may_follow_the_data(sample):
    data = sample(lambda t, x: np.exp(-t) * np.cos(x), np.linspace(0, 1, 21), ROD)
    assert sh.solve("u_t = u_xx", data, boundary=("no_flux", "auto")).error < 1e-6


@pytest.mark.parametrize("boundary", ["periodic", "no_flux"])
def test_no_step_passes_over_a_brief_drive(boundary):
    solved = sh.solve("u_t = u_xx + exp(-25*(t - 6)^2)", initial=0, x=RING, times=[0, 10], boundary=boundary)
    assert solved["u"][-1] == pytest.approx(np.sqrt(np.pi) / 5, rel=1e-4)


@pytest.mark.parametrize("boundary", ["periodic", "no_flux", "u_x = 0"])
def test_a_conductivity_that_jumps_with_the_field(boundary):
    """It is 4 below u = 0 and 1 above. Each side has an error function, and they meet at x = a·√t."""

    def exact(t, x):
        z = (np.abs(x) - 8) / np.sqrt(t)
        cold, warm = (
            (erf(z / 4) - erf(a / 4)) / (1 + erf(a / 4)),
            (erf(z / 2) - erf(a / 2)) / (1 - erf(a / 2)),
        )
        return np.where(z < a, cold, warm)

    a = brentq(
        lambda a: 2 * np.exp(-(a**2) / 16) / (1 + erf(a / 4)) - np.exp(-(a**2) / 4) / (1 - erf(a / 2)), -3, 3
    )
    x = np.arange(-80, 80) / 5
    law = "u_t = 2.5*u_xx - 1.5*Dx(sign(u)*u_x)"
    solved = sh.solve(law, initial=exact(0.4, x), x=x, times=[0.4, 0.8], boundary=boundary, tolerance=1e-5)
    assert missed(solved, exact) < 0.015


def test_a_conductivity_that_jumps_with_the_place():
    """The steady flux is the same in both layers, whatever their heat capacity."""
    law, x = "(1 + x)*u_t = Dx((1 + 2*Heaviside(x - 1/2))*u_x)", np.linspace(0, 1, 60)
    solved = sh.solve(law, initial="x", x=x, times=[0, 5], boundary=(0, 1))
    assert solved["u"][-1] == pytest.approx(np.minimum(1.5 * x, 0.5 + x / 2), abs=0.01)


def test_a_ring_that_repeats_its_first_point_is_pointed_out():
    with pytest.warns(sh.SymhydroWarning, match="repeat the first"):
        sh.solve("u_t = u_xx", initial="cos(2*pi*x)", x=ROD, times=T, boundary="periodic")
    solved = sh.solve("u_t = -u_x", initial="cos(x)", x=RING + np.pi / 32, times=T, boundary="periodic")
    assert missed(solved, lambda t, x: np.cos(x - t)) < 1e-9


@pytest.mark.parametrize(
    ("equation", "changes", "cause"),
    [
        ("u_t = u_xx", {"boundary": "auto"}, "nothing tells what holds"),
        ("u_t = u_xx", {"times": None}, "Add times="),
        ("u_t = u_xx", {"times": 3}, "several points"),
        ("u_t = u_yy", {}, "Add y="),
        ("u_t = u_xx", {"initial": "sin(x)/x"}, "no finite value at x = 0"),
        ("u_t = u_xx", {"initial": "a*x"}, "no value for a"),
        ("u_t = u_xx", {"initial": "__import__('os')"}, "cannot read"),
        ("u_tt = u_xx", {}, "nothing gives u_t"),
        ("u_t = u_xx", {"boundary": ("periodic", 0)}, "a ring has no ends"),
        ("u_t = u_xx", {"boundary": ("no flux", 0)}, "Did you mean 'no_flux'"),
        ("u_t = u_xx", {"boundary": {"left": 0}}, "no space axis"),
        ("u_t = u_xx", {"boundary": "u_t = 1"}, "cannot hold at an end"),
        ("u_t = u_xx", {"boundary": "u_xx = 1"}, "not below the order"),
        ("u_t = u_xx", {"boundary": "I*t"}, "is complex"),
        ("u_t = u_xx", {"boundary": "free"}, "takes 1 at each end"),
        ("u_t = -u_xxxx", {"boundary": 0}, "takes 2 at each end"),
        ("u_t = -|q|*u", {"boundary": ("zero", "no_flux")}, "non-local"),
        ("u_t = v_x; v_t = u_x", {"initial": {"u": 0, "v": 0}, "boundary": 0}, "cannot tell what"),
    ],
)
def test_bad_input(equation, changes, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.solve(equation, **{"initial": "x", "x": ROD, "times": T, "boundary": "no_flux"} | changes)


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ("--initial u=sin(x) --grid x=0:2*pi:32 --periodic", lambda t, x: np.exp(-t / 2) * np.sin(x)),
        (
            "--initial u=1+sin(x) --grid x=0:pi/2:30 --left 1 --right no_flux",
            lambda t, x: 1 + np.exp(-t / 2) * np.sin(x),
        ),
    ],
)
def test_on_the_command_line(tmp_path, options, exact):
    common = ["--grid", "t=0:1:5", "--parameter", "D=1/2", "--json", "--output", str(tmp_path / "u.npz")]
    result = CliRunner().invoke(app, ["solve", "u_t = D*u_xx", *options.split(), *common])
    assert json.loads(result.stdout)["complete"]
    solved = sh.load(tmp_path / "u.npz")
    assert np.abs(solved["u"] - exact(solved.t[:, None], solved.x)).max() < 1e-5
