import json

import numpy as np
import pytest
import sympy as sp

import symhydro as sh


@pytest.fixture
def file(tmp_path, burgers):
    np.savez(tmp_path / "run.npz", usol=burgers["u"].T, t=burgers.t, x=burgers.x)
    return tmp_path / "run.npz"


def coefficients(result):
    assert result.exit_code == 0, result.stderr
    rhs = sp.sympify(json.loads(result.stdout)["equations"][0]["rhs"])
    return {str(term): float(value) for term, value in rhs.as_coefficients_dict().items()}


def test_terms_for_one_equation_add_up(run, file):
    found = coefficients(
        run("discover", file, "--terms", "usol_t: usol*usol_x", "--terms", "usol_t: usol_xx", "--json")
    )
    assert len(found) == 2


def test_a_file_of_errors_is_not_overwritten(run, file, burgers):
    np.savez(errors := file.with_name("errors.npz"), sigma=0.1 + 0 * burgers["u"].T)
    result = run("solve", "u_t = u_xx", file, "--error", "usol=errors.npz", "--output", errors)
    assert result.exit_code == 2
    assert "would be overwritten" in result.stderr


def test_demo(run):
    assert coefficients(run("demo", "--json")) == pytest.approx({"u_x*sin(pi*u)": -1}, rel=1e-3)
    text = run("demo").stdout
    assert all(part in text for part in ("residual", "Equal within 0.1%", r"\sin{\left(\pi u \right)} u_{x}"))


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--terms", "u_x, Dx(u^2), Dx(u, 2)", "--periodic"],
        ["--grammar", "domain_wall", "--terms", "u^2", "--impose", "mirror_flip", "--t-min", 1, "--x-max", 5],
        ["--scheme", "fd", "--accuracy", 4, "--size", 2],
        ["--half-width", "t=9,x=14", "--algorithm", "BruteForce", "--max-terms", 3],
        ["--algorithm", "cross_entropy", "--penalty", 1e-3],
        ["--axes", "x,t", "--grid", "t=0:4"],
    ],
)
def test_discover(run, file, options):
    found = coefficients(run("discover", file, "--field", "u=usol", "--json", *options))
    assert found == pytest.approx({"u*u_x": -1, "u_xx": 0.1}, rel=1e-3)


def test_the_json_has_the_promised_shape(run, file):
    result = run(
        "discover", file, file, "--grammar", "domain_wall", "--json", "--output", file.with_suffix(".json")
    )
    content = json.loads(result.stdout)
    assert content == json.loads(file.with_suffix(".json").read_text())
    assert (content["format"], content["warnings"], content["equations"][0]["lhs"]) == (1, [], "usol_t")
    assert {"size", "rhs", "residual", "optimal"} <= set(content["equations"][0]["frontier"][0])


def test_warnings_go_to_standard_error_and_into_the_json(run, tmp_path, burgers):
    np.savez(tmp_path / "a.npz", u=burgers["u"], t=burgers.t)
    result = run("discover", tmp_path / "a.npz", "--json")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert result.stderr == f"warning: {warning}\n"


@pytest.mark.parametrize(("law", "status"), [("u_t + u*u_x = u_xx/10", 0), ("domain_wall(P=3)", 1)])
def test_a_comparison_sets_the_exit_status(run, file, law, status):
    assert run("discover", file, "--compare", law).exit_code == status
    assert run("compare", "u_t = -u*u_x + 0.1*u_xx", law).exit_code == status


def test_terms(run):
    listed = json.loads(run("terms", "euler", "--json").stdout)
    assert {"term": "rho*rho_x", "P": -1, "T": 1, "selected": True} in listed
    assert sum(entry["selected"] for entry in listed) == 20 < len(listed)
    other = json.loads(run("terms", "euler", "--lhs", "rho_t", "--json").stdout)
    assert {(entry["P"], entry["T"]) for entry in other if entry["selected"]} == {(1, -1)}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--field", "u=uzol"], "Did you mean 'usol'"),
        (["--terms", "usol*(usol_x"], "closing bracket"),
        (["--terms", ""], "list of terms is empty"),
        (["--grammar", "nowhere.toml"], "cannot open the grammar"),
        (["--grid", "t=0-10"], "--grid x=FIRST:LAST"),
        (["--axes", "t,x"], "has shape"),
        (["--t-min", 3.95], "too few snapshots"),
        (["--size", 0], "at least 1"),
        (["--scheme", "spectral", "--degree", 3], "has no --degree"),
        (["--constant", "x0=3"], "unknown constant"),
        (["--compare", "domain_wal"], "Did you mean 'domain_wall'"),
        (["--compare", "domain_wall(R=3)"], "Its arguments are"),
        (["--output", "result.pdf"], "must be one of"),
        (["--output", "nowhere/result.json"], "does not exist"),
    ],
)
def test_bad_input_exits_with_2(run, file, options, cause):
    result = run("discover", file, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("error: ")
    assert cause in result.stderr


def test_derive(run):
    content = json.loads(run("derive", "--dispersion=k^4/8", "--json").stdout)
    rho, rho_x, v, v_x = sp.symbols("rho rho_x v v_x")
    assert [(e["lhs"], sp.sympify(e["rhs"])) for e in content["equations"]] == [
        ("rho_t", -rho * v_x - v * rho_x),
        ("v_t", -5 * v * v_x - 2 * v**2 * rho_x / rho - sp.pi**6 * rho**5 * rho_x / 4),
    ]
    assert "2*pi^6*rho^5*rho_x/45" in run("derive", "--dispersion=-cos(k)", "--order", 6).stdout


def test_laws_by_name(run):
    assert run("compare", "v_t = -v*v_x - 9.8*rho*rho_x", "hydrodynamics(-cos(k), order=4)").exit_code == 0
    assert run("compare", "u_t = sin(pi*u)*u_x", "domain_wall(2)").exit_code == 1


def test_infer_and_recognise(run, file):
    content = json.loads(
        run("discover", file, "--infer", "u_t = nu*u_xx - u*u_x", "--recognise", "--json").stdout
    )
    assert content["inferred"] == pytest.approx({"nu": 0.1}, rel=1e-4)
    assert [proposal["exact"] for proposal in content["proposals"]] == ["-usol*usol_x", "usol_xx/10"]


def test_simulate_inspect_solve_and_fit(run, tmp_path):
    file, settings = (
        tmp_path / "gas.nc",
        ["sites=200", "particles=21", "potential=-0.05*exp(-((x - 100)/30)^2)"],
    )
    assert (
        run(
            "simulate", "fermion_quench", *(f"--set={s}" for s in settings), "--t-max", 40, "--output", file
        ).exit_code
        == 0
    )
    (seen,) = json.loads(run("inspect", file, "--json").stdout)["trajectories"]
    assert (seen["shape"], list(seen["fields"]), seen["axes"]["x"]["looks_periodic"]) == (
        [101, 200],
        ["rho", "v"],
        True,
    )
    assert "Simulated data." in run("inspect", file).stdout
    solved = run("solve", "hydrodynamics(-cos(k), order=4)", file, "--json", "--output", tmp_path / "out.npz")
    assert json.loads(solved.stdout)["error"] < 0.03
    hidden = [
        "--field",
        "rho",
        "--initial",
        "v=0",
        "--lhs",
        "rho_t + Dx(rho*v)",
        "--terms",
        "",
        "--lhs",
        "v_t + v*v_x",
    ]
    fitted = json.loads(run("fit", file, *hidden, "--terms", "rho*rho_x", "--json").stdout)
    assert float(sp.sympify(fitted["equations"][1]["rhs"]).args[0]) == pytest.approx(-9.4, rel=0.03)


def test_simulate_names_what_it_needs(run, tmp_path):
    result = run("simulate", "fermion_quench", "--output", tmp_path / "a.npz")
    assert (result.exit_code, "needs sites, particles, potential" in result.stderr) == (2, True)


def test_a_failed_inference_keeps_the_discovery(run, burgers, tmp_path):
    burgers.save(file := tmp_path / "run.npz")
    terms, saved = ("--terms", "u_xx", "--terms", "u*u_x"), tmp_path / "found.json"
    result = run("discover", file, *terms, "--infer", "domain_wall", "--output", saved)
    assert result.exit_code == 2
    assert sh.compare(sh.load_result(saved), "u_t = -u*u_x + 0.1*u_xx").verdict == "equal"
    assert "one law" in run("discover", file, "--compare", "u_t = u", "--compare", "u_t = u_x").stderr
