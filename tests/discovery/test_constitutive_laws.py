"""A current or a pressure as a function of the other fields."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from benchmarks import kinetic

X, TIMES = np.arange(128) * np.pi / 64, np.linspace(0, 2, 60)
CLOSED = "n_t = -Dx(0.8*n*(1 - n)) + 0.1*n_xx"
CURRENT = "j = 0.8*n*(1 - n) - 0.1*n_x"
n = sh.field("n")


def density(start):
    return sh.solve(CLOSED, initial={"n": start}, x=X, times=TIMES, boundary="periodic")["n"]


def measured(noise, **fields):
    random = np.random.default_rng(0)
    fields = {name: own + noise * own.std() * random.normal(size=own.shape) for name, own in fields.items()}
    return sh.Dataset(fields, t=TIMES, x=X, periodic=True)


@pytest.fixture(scope="module")
def gas():
    values = density("0.5 + 0.3*sin(x) + 0.1*cos(2*x)")
    slope = np.fft.irfft(1j * np.arange(65) * np.fft.rfft(values))
    return {"n": values, "j": 0.8 * values * (1 - values) - 0.1 * slope}


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_current_is_found_and_predicts_another_run(gas, noise, tmp_path):
    found = sh.discover(measured(noise, **gas), lhs="j")
    assert found.frontier.chosen.coefficients == pytest.approx(
        {n: 0.8, n**2: -0.8, n.diff("x"): -0.1}, rel=5e-3
    )
    assert (found.frontier.verdict, found.frontier.forecast, found.warnings) == ("consistent", None, ())
    other = measured(0, n=density("0.4 + 0.3*cos(3*x)"))
    assert sh.solve(["n_t = -j_x", found], other).error < 2e-3
    found.save(tmp_path / "current.json")
    assert sh.load_result(tmp_path / "current.json").equation == found.equation


def test_a_law_and_its_closure_are_solved_forward_together(gas):
    found = sh.discover(measured(0, **gas), lhs=["n_t", "j"])
    assert found.equations[1].lhs == sh.field("j")
    assert found.frontiers[0].forecast < 1e-3


def test_a_field_is_not_its_own_law(gas):
    assert sh.discover(measured(0, **gas), ["j", "n", "n^2", "n_x"], lhs="j").frontier.chosen.size == 3


def test_a_field_that_is_no_function_of_the_others_gets_a_warning(gas):
    unrelated = np.sin(2 * X - 1.3 * TIMES[:, None]) + np.cos(X + 2 * TIMES[:, None])
    with pytest.warns(sh.SymhydroWarning, match="nothing fits j"):
        found = sh.discover(measured(0, n=gas["n"], j=unrelated), ["n", "n^2", "n_x"], lhs="j")
    assert found.frontier.verdict == "none"


def test_an_offset_does_not_pass_for_a_law(gas):
    with pytest.warns(sh.SymhydroWarning, match="varies little beside its mean"):
        found = sh.discover(measured(0, n=gas["n"], j=1000 + gas["j"]), ["1", "n_xx"], lhs="j")
    assert found.frontier.verdict != "consistent"


def test_the_theory_takes_a_constitutive_law():
    system = f"n_t = -j_x; {CURRENT}"
    assert sh.compare(system, CLOSED).verdict == "identical"
    assert sh.compare(CURRENT, CURRENT, fields=["n", "j"]).verdict == "identical"
    assert sh.compare(system, system + " + 1").verdict == "different"
    assert sh.theory.modes("n_t = -j_x; j = -D*n_x") == [-sp.I * sp.Symbol("D") * sp.Symbol("k") ** 2]


@pytest.mark.parametrize(
    ("law", "reason"),
    [("j = -n_x", "no time derivative"), ("n_t = -j_x; j = -n_x; j = n", "given twice")],
)
def test_a_closure_that_cannot_be_solved_is_refused(gas, law, reason):
    with pytest.raises(sh.InputError, match=reason):
        sh.solve(sh.parse(law, fields=["n", "j"]), measured(0, **gas))


def test_a_pressure_is_found_as_a_function_of_two_fields(tmp_path):
    found, error, missed = kinetic.pressure(0, 0)
    assert error < 1e-3 and missed < 1e-3
    found.save(tmp_path / "pressure.json")
    pressure = sh.load_result(tmp_path / "pressure.json").functions["P"]
    assert pressure(1.1, 2.2) == pytest.approx(kinetic.van_der_waals(1.1, 2.2), rel=1e-4)
    assert pressure.error(1.1, 2.2) < 1e-3 and np.isnan(pressure.error(3, 2.2))
    assert pressure.plot().axes[0].get_xlabel() == "$n$"


@pytest.mark.slow
def test_a_pressure_that_was_not_measured_is_found_up_to_a_constant():
    runs = [kinetic.euler_run(seed).select("n", "v", "e") for seed in range(3)]
    found = sh.discover(runs, ["v*v_x", "Dx(P(n, e))/n"], lhs="v_t")
    n, e = runs[0]["n"], runs[0]["e"]
    assert np.ptp(found.functions["P"](n, e) + kinetic.van_der_waals(n, e)) < 1e-3


@pytest.mark.slow
def test_the_current_of_the_biased_exclusion_process():
    found = sh.discover(kinetic.exclusion_with_its_current(0), lhs="j", time_limit=None)
    assert sh.compare(found, "j = 0.1*n*(1 - n) - 0.5*n_x", tolerance=0.05).verdict == "equal"
