"""Known drives, potentials and parameters, against closed-form solutions."""

import json

import numpy as np
import pytest

import symhydro as sh

T, X = np.linspace(0, 2, 61), np.arange(96) * 2 * np.pi / 96


def heat(nu):
    return sum(np.exp(-nu * k * k * T[:, None]) * np.cos(k * X + k) for k in (1, 2, 3))


@pytest.fixture(scope="module")
def driven():
    """u_t = 0.1 u_xx + 0.1 f"""
    u = heat(0.1) + 0.02 * np.sin(5 * T[:, None])
    return sh.Dataset({"u": u}, t=T, x=X, periodic=True, inputs={"f": np.cos(5 * T)})


@pytest.fixture(scope="module")
def runs():
    return [
        sh.Dataset({"u": heat(nu)}, t=T, x=X, periodic=True, parameters={"nu": nu})
        for nu in (0.08, 0.12, 0.2)
    ]


def test_a_forcing_column_is_found_with_no_option(tmp_path, driven, named):
    driven.to_frame().to_csv(tmp_path / "a.csv", index=False)
    found = sh.discover(tmp_path / "a.csv")
    assert (named(found), found.warnings) == (pytest.approx({"f": 0.1, "u_xx": 0.1}, rel=1e-4), ())


def test_an_input_goes_through_all_that_follows(tmp_path, driven, noisy):
    found = sh.discover(driven, ["f(t)", "u_xx", "f*u"], size=2)
    found.save(tmp_path / "found.json")
    back = sh.load_result(tmp_path / "found.json")
    assert (back.to_json(), back.fields["f"]["input"]) == (found.to_json(), True)
    assert sh.compare(back, "u_t = u_xx/10 + f/10", data=driven)
    assert max(sh.solve(law, driven).error for law in (back, "u_t = u_xx/10 + f/10")) < 1e-4
    assert all(row.selected == 1 for row in sh.evidence(back, driven, samples=8).terms)
    assert sh.to_text(sh.recognise(found)[0].exact) == "f/10"
    assert sh.compare(
        sh.fit_trajectories(driven, ["f", "u_xx"], size=2), "u_t = u_xx/10 + f/10", tolerance=1e-3
    )


def test_a_potential_in_noise(named):
    well = np.cos(X) + 0.5 * np.sin(2 * X)
    u = np.exp(-0.7 * well * T[:, None]) * (2 + np.sin(3 * X))
    u += 0.01 * np.random.default_rng(0).normal(size=u.shape)
    found = sh.discover(
        sh.Dataset({"u": u}, t=T, x=X, inputs={"V": well}), ["V", "V*u", "u", "V_x*u", "u_xx"]
    )
    assert named(found) == pytest.approx({"V*u": -0.7}, rel=0.01)


@pytest.mark.parametrize("grammar", [None, ["u_xx", "nu*u_xx", "nu*u"]])
def test_a_parameter_that_differs_between_runs(tmp_path, runs, named, grammar):
    found = sh.discover(runs, grammar)
    assert named(found) == pytest.approx({"nu*u_xx": 1}, rel=1e-5)
    assert sh.compare(found, "u_t = nu*u_xx")
    found.save(tmp_path / "found.json")
    assert sh.load_result(tmp_path / "found.json").equation == found.equation
    assert sh.solve(found, runs[2]).error < 1e-5


def test_a_parameter_as_a_constant_field(named):
    runs = [sh.Dataset({"u": heat(nu), "nu": nu + 0 * heat(nu)}, t=T, x=X) for nu in (0.08, 0.12)]
    assert named(sh.discover(runs, ["u_xx", "nu*u_xx", "nu*u"], lhs="u_t")) == pytest.approx(
        {"nu*u_xx": 1}, rel=1e-5
    )


def test_parameters_on_the_command_line_and_through_the_solver(tmp_path, runs, run):
    for number, data in enumerate(runs):
        np.savez(tmp_path / f"{number}.npz", u=data["u"], t=T, x=X)
    files = sorted(tmp_path.iterdir())
    options = [
        "--parameter",
        "D=0.04,0.06,0.1",
        "--grammar",
        "domain_wall",
        "--terms",
        "D*u_xx",
        "--impose",
        "none",
    ]
    (term,) = json.loads(run("discover", *files, *options, "--json").stdout)["equations"][0]["terms"]
    assert (term["term"], term["real"]) == ("D*u_xx", pytest.approx(2, rel=1e-4))
    assert sh.compare(sh.fit_trajectories(runs, ["nu*u_xx", "u_xx"], size=1), "u_t = nu*u_xx", tolerance=1e-3)


def test_what_a_run_lacks_is_named(runs):
    with pytest.raises(sh.InputError, match="trajectory 2 has no nu"):
        sh.discover([runs[0], sh.Dataset({"u": heat(0.1)}, t=T, x=X)], ["nu*u_xx"])
    with pytest.raises(sh.InputError, match=r'needs the input f.*inputs=\{"f"'):
        sh.discover(runs, sh.Grammar(fields=["u"], inputs=["f"], extra=["f", "u_xx"]))


def test_advice_names_the_true_cause():
    plane = heat(0.1)[:20, ::8, None] * np.cos(X[::8])
    fluid = sh.Dataset({"rho": 5 + plane, "u": plane, "v": 2 * plane}, t=T[:20])
    with pytest.raises(sh.InputError, match='vx="u", vy="v"'):
        sh.discover(fluid, "fluid_2d")
    forced = sh.Dataset({"u": T[:, None] * (0.5 + np.sin(X) ** 2)}, t=T, x=X)
    assert "tied by an identity" in sh.discover(forced, ["1", "sin(x)^2", "cos(x)^2"]).warnings[0]
