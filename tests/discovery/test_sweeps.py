"""Laws across runs: several parameters, the user's form, biased values, and powers of a parameter."""

import json
from itertools import product

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from typer.testing import CliRunner

import symhydro as sh
from symhydro.analysis.across_runs.forms import Series
from symhydro.cli.app import app

X, T, K = np.arange(32) * np.pi / 16, np.linspace(0, 1, 31), np.arange(17)
START = np.fft.rfft(np.exp(np.sin(X) + 0.3 * np.cos(2 * X)))
G = sp.Symbol("g")


def run(rates, **parameters):
    u = np.fft.irfft(START * np.exp(rates * T[:, None]))
    return sh.Dataset({"u": u}, t=T, x=X, periodic=True, parameters=parameters)


def likeliest(points, values, errors):
    return Series({G: points}, values, errors, np.zeros(len(points), bool)).likeliest_forms()


@pytest.fixture(scope="module")
def activated():
    """D = 30 n² exp(−2000/T), beside a drift of n."""
    pairs = product((300, 340, 400), (1, 1.5))
    return [run(-30 * n**2 * np.exp(-2000 / T) * K**2 - 1j * n * K, T=T, n=n, kB=2) for T, n in pairs]


def test_several_parameters(activated):
    trend = sh.trends(activated, ["u_x", "u_xx"])
    assert (trend.parameters, trend.warnings) == (("T", "n"), ())
    assert trend.values["u_x"][340, 1.5] == pytest.approx(-1.5, rel=1e-4)
    assert sh.compare(
        trend.subs({"T": 500, "n": 3}), f"u_t = -3*u_x + {270 * np.exp(-4)}*u_xx", tolerance=2e-3
    )
    inferred = sh.theory.infer(trend, "u_t = -c*n*u_x + D*n^2*exp(-E/T)*u_xx")
    assert dict(inferred) == pytest.approx({"c": 1, "D": 30, "E": 2000}, rel=2e-3)
    assert len(trend.plot().axes) == 2


def test_the_users_form(activated):
    trend = sh.trends(activated, ["u_x", "u_xx"], form={"u_xx": "D0*n^m*exp(-E/(kB*T))"})
    assert trend.constants == {"u_xx": pytest.approx({"D0": 30, "m": 2, "E": 4000}, rel=1e-3)}
    assert 0 < trend.constant_errors["u_xx"]["E"] < 4


def test_what_varies_unasked_is_pointed_out(activated):
    with pytest.warns(sh.SymhydroWarning, match="n differs between the runs too"):
        assert sh.trends(activated, ["u_x", "u_xx"], parameter="T").forms["u_xx"] is None
    with pytest.warns(sh.SymhydroWarning, match="T and n change in step"):
        sh.trends([activated[0], activated[3]], ["u_x", "u_xx"])


def test_a_form_that_fails_says_so(activated):
    with pytest.warns(sh.SymhydroWarning, match="u_xx does not follow its form"):
        sh.trends(activated[::2], ["u_x", "u_xx"], form={"u_xx": "a*T"})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "a*b*T"}, "do not fix a, b"),
        ({"form": {"u_xxx": "a*T"}}, "unknown column"),
        ({"form": "a*T*n", "parameter": "T"}, "Name it too"),
        ({"parameter": ["T", "kB"]}, "unknown parameter 'kB'"),
    ],
)
def test_bad_input(activated, options, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.trends(activated[:3], ["u_x", "u_xx"], **options)


def test_on_the_command_line(activated, tmp_path):
    files = [str(tmp_path / f"{number}.npz") for number in range(len(activated))]
    for data, file in zip(activated, files, strict=True):
        data.save(file)
    options = ["--terms", "u_x, u_xx", "--against", "n,T", "--form", "u_xx=D*n^2*exp(-E/T)", "--json"]
    report = json.loads(CliRunner().invoke(app, ["trends", *files, *options]).stdout)
    assert report["columns"]["u_xx"]["constants"] == pytest.approx({"D": 30, "E": 2000}, rel=1e-3)
    assert report["data"][1]["parameters"] == {"n": 1, "T": 340}


@pytest.mark.parametrize(
    ("form", "constants"),
    [
        ("A*exp(-B/(g - C))", {"A": 3, "B": 500, "C": 200}),
        ("A*(1 - g/C)^B", {"A": 3, "B": 0.33, "C": 410}),
        ("exp(A - B/(1.38e-23*g))", {"A": 5, "B": 7e-20}),
    ],
)
def test_constants_of_any_size_are_found(form, constants):
    points, expr = np.linspace(280, 400, 7), sh.parse(form)
    values = sp.lambdify(G, expr.subs(constants))(points)
    fitted = Series({G: points}, values, values / 1000, np.zeros(7, bool)).given_form(expr)
    assert {name: value for name, (value, _) in fitted.constants.items()} == pytest.approx(constants, 1e-4, 0)


@pytest.mark.parametrize("correction", [lambda g: 0.005 / g**2, lambda g: -0.02 / g, lambda g: g / 2000])
def test_a_small_correction_leaves_the_leading_order(correction):
    g = np.array([1, 2, 4, 8, 16.0])
    best = likeliest(g, 0.5 / g * (1 + correction(g)), 1e-6 / g)[0]
    assert float(best.shown.expr * G) == pytest.approx(0.5, rel=0.005)


def test_a_slightly_anomalous_power_is_not_rounded():
    g = np.array([1, 2, 4, 8, 16.0])
    (power,) = likeliest(g, 2 * g**1.03, 1e-3 * g)[0].shown.expr.atoms(sp.Pow)
    assert power.exp == pytest.approx(1.03, abs=1e-3)


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_the_diffusivity_of_the_dephased_chain():
    x, t, k = np.arange(64), np.linspace(10, 40, 31), 2 * np.pi * np.fft.rfftfreq(64)
    start = np.fft.rfft(0.5 + 0.3 * np.exp(-((x - 32) ** 2) / 18))
    rates = {g: np.sqrt(g**2 - 4 * np.sin(k / 2) ** 2) - g for g in (2, 3, 4, 6, 8)}
    fields = {g: np.fft.irfft(start * np.exp(own * t[:, None])) for g, own in rates.items()}
    runs = [sh.Dataset({"n": n}, t=t, x=x, periodic=True, parameters={"g": g}) for g, n in fields.items()]
    assert float(sh.trends(runs, ["n_xx"]).forms["n_xx"] * G) == pytest.approx(0.5, rel=0.015)


def test_burnetts_coefficient():
    """f_t + v f_x = (nM − f)/τ gives n_t = τ n_xx + τ³ n_xxxx + …, and the rest biases the second term."""
    x, t, k = np.arange(64) * 60 / 64, np.linspace(4, 24, 41), 2 * np.pi * np.fft.rfftfreq(64, 60 / 64)
    v, w = np.polynomial.hermite_e.hermegauss(12)
    w, runs = w / w.sum(), []
    start = np.fft.rfft(1 + 0.3 * np.exp(-((x - 25) ** 2) / 8) - 0.2 * np.exp(-((x - 38) ** 2) / 18))
    for tau in (0.05, 0.08, 0.12, 0.18, 0.25, 0.35):
        step = expm(np.array([np.diag(-1j * q * v) + (w[:, None] - np.eye(12)) / tau for q in k]) / 2)
        n = [np.fft.irfft((np.linalg.matrix_power(step, round(2 * s)) @ w).sum(1) * start) for s in t]
        runs.append(sh.Dataset({"n": n}, t=t, x=x, periodic=True, parameters={"tau": tau}))
    with pytest.warns(sh.SymhydroWarning):
        trend = sh.trends(runs, ["n_xx", "n_xxxx"], size=2)
    tau = sp.Symbol("tau")
    assert float(trend.forms["n_xx"] / tau) == pytest.approx(1, rel=1e-3)
    assert float(trend.forms["n_xxxx"] / tau**3) == pytest.approx(1, rel=0.03)
    assert "n_xxxx follows its form only as a leading order" in trend.warnings[-1]


def test_a_parameter_to_an_unknown_power():
    runs = [run(-0.7 * tau**1.4 * K**2 - 1j * tau * K, tau=tau) for tau in (0.1, 0.2, 0.4)]
    found = sh.discover(runs, ["tau*u_x", "tau^a*u_xx", "u"])
    assert found.parameters == pytest.approx({"a": 1.4}, rel=1e-4)
    inferred = sh.theory.infer(found, "u_t = -c*tau*u_x + c^2*D*tau^(2*b)*u_xx")
    assert dict(inferred) == pytest.approx({"c": 1, "D": 0.7, "b": 0.7}, rel=1e-4)
    assert inferred.comparison
    assert 0 < inferred.errors["b"] < 1e-4
    assert not sh.theory.infer(found, "u_t = -c*tau*u_x + D*tau^2*u_xx").comparison
    assert sh.to_text(sh.recognise(found)[0].exact) == "-tau*u_x"
    with pytest.raises(sh.InputError, match="the same in all runs"):
        sh.discover(runs[0], ["tau^a*u_xx"])
