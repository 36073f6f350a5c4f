"""Each engine beside QuTiP or another engine, and the loop from a model to its discovered law."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import symhydro as sh
from benchmarks import lattice
from benchmarks.lattice import BOSE_HUBBARD, DEPHASING, EXCLUSION, HEISENBERG, HOPPING, XXZ
from symhydro.cli.app import app

MODEL = Path(__file__).parent.parent / "data" / "model_format_1" / "dephased_chain.toml"
TIMES, WALL = [0, 0.5, 1.5], [1, 1, 1, 0, 0, 0]


def test_the_one_body_matrix_has_the_densities_of_mesolve():
    pytest.importorskip("qutip")
    start, values = np.array([0.9, 0.7, 0.1, 0.4, 0.2]), {"J": 1, "g": 0.7}
    data = sh.LatticeModel(HOPPING, DEPHASING).simulate(5, TIMES, {"n": start}, values)
    assert data.attrs["engine"] == "one_body"
    assert np.allclose(data["n"], lattice.by_mesolve(start, TIMES, values), atol=1e-5)


def test_exact_evolution_is_that_of_mesolve(ring):
    small, angles = ring("spin", 3, spin=1), np.array([0.3, 1.2, 2.0])
    hamiltonian = small.summed([(1, [("Sx", 0), ("Sx", 1)]), (0.5, [("Sz", 0), ("Sz", 0)])])
    jumps = [0.4 * own for own in small.operators["Sm"]]
    state = small.qutip.tensor([small.qutip.spin_coherent(1, own, 0.7) for own in angles])
    true = small.qutip.mesolve(hamiltonian, state, TIMES, jumps, e_ops=small.operators["Sy"]).expect
    start = {"Sx": np.sin(angles) * np.cos(0.7), "Sy": np.sin(angles) * np.sin(0.7), "Sz": np.cos(angles)}
    data = sh.LatticeModel("Sx(x)*Sx(x+1) + Sz(x)^2/2", "0.4*Sm(x)", spin=1).simulate(3, TIMES, start)
    assert data.attrs["engine"] == "exact"
    assert np.allclose(data["Sy"], np.transpose(true), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "sites", "start", "options", "engine", "tolerance"),
    [
        (
            (
                "I*cdag(x)*c(x+1) + hc + V(x)*n(x)",
                ["n(x) - n(x+1)", "c(x) + I*c(x+1)", "cdag(x)/2 - I*cdag(x+1)"],
            ),
            4,
            {"n": "x/4"},
            {"values": {"V": "x^2/3"}, "periodic": False},
            "one_body",
            1e-9,
        ),
        (("cdag_a(x)*c_b(x+1) + hc", "n_a(x)"), 3, {"n_a": [1, 0, 0.5], "n_b": 0.2}, {}, "one_body", 1e-9),
        (
            ("0", ["Sp(x+1)*Sm(x)*(1 + x/4)", "Sp(x)*n(x+1)/2"]),
            6,
            {"n": WALL},
            {"periodic": False},
            "monte_carlo",
            0.03,
        ),
        (("0", ["bdag(x+1)*b(x)", "b(x)/2"]), 3, {"nb": [2, 0, 1]}, {"boson_levels": 5}, "monte_carlo", 0.04),
        (
            ("cdag(x)*c(x+1) + cdag(x)*c(x+2)/3 + hc + n(x)*n(x+1)",),
            6,
            {"n": WALL},
            {"periodic": False, "engine": "tensor_network"},
            "tensor_network",
            1e-5,
        ),
        (
            ("bdag(x)*b(x+1) + hc", "b(x)/2"),
            3,
            {"b": [0.3, 0.2j, 0]},
            {"periodic": False, "engine": "mean_field"},
            "mean_field",
            1e-4,
        ),
    ],
)
def test_engines_agree_with_exact_evolution(arguments, sites, start, options, engine, tolerance):
    model = sh.LatticeModel(*arguments)
    data = model.simulate(sites, TIMES, start, **options, trajectories=10_000)
    true = model.simulate(sites, TIMES, start, **options | {"engine": "exact"})
    assert data.attrs["engine"] == engine
    for name in data.fields:
        assert np.allclose(data[name], true[name], atol=tolerance, equal_nan=True)


def test_a_current_carries_its_density():
    data = sh.LatticeModel(XXZ).simulate(
        8, [0.999, 1, 1.001], {"n": [1] * 4 + [0] * 4}, {"J": 1, "Delta": 0.5}
    )
    assert np.allclose(
        (data["Sz"][2] - data["Sz"][0]) / 0.002, np.roll(data["j"][1], 1) - data["j"][1], atol=1e-6
    )


def test_monte_carlo_is_seeded_and_its_errors_cover():
    model = sh.LatticeModel("0", ["Sp(x+1)*Sm(x)", "Sp(x)*Sm(x+1)"])
    one, again, other = (
        model.simulate(200, [0, 3], {"Sz": 0.1}, seed=own, trajectories=300) for own in (1, 1, 2)
    )
    assert np.array_equal(one["Sz"], again["Sz"])
    assert not np.array_equal(one["Sz"], other["Sz"])
    assert np.std((one["Sz"] - 0.1) / one.errors["Sz"]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((XXZ, "Sz(x)"), {"sites": 40, "start": {"Sz": 0.1}}, "no engine can"),
        ((XXZ,), {"sites": 40, "start": {"Sz": 0.5}, "periodic": True}, "open ends"),
        ((XXZ,), {"engine": "one_body"}, "quadratic fermions"),
        ((XXZ,), {"values": {"J": 1}}, "Delta have no value"),
        ((XXZ,), {"values": {"J": 1, "Delta": 1, "h": 1}}, "unknown coupling"),
        ((XXZ,), {"start": {"Sz": 0.7}}, "between -0.5 and 0.5"),
        ((XXZ,), {"start": {"Sx": 0.1, "Sz": 0.1}}, "length 0.5"),
        ((XXZ,), {"start": {"nb": 1}}, "unknown field"),
        ((XXZ,), {"start": {"Sz": [0, 0.1]}}, "a value for each site"),
        ((XXZ,), {"engine": "mean_field"}, "direction or a phase"),
        ((XXZ, "sqrt(J)*Sz(x)"), {"values": {"J": -1, "Delta": 1}}, "positive rate"),
    ],
)
def test_a_run_that_cannot_be_made_is_refused(arguments, options, cause):
    given = {"sites": 4, "times": TIMES, "start": {"Sz": 0.1}, "values": {"J": 1, "Delta": 1}} | options
    with pytest.raises(sh.InputError, match=cause):
        sh.LatticeModel(*arguments).simulate(**given)


@pytest.mark.parametrize("name", ["condensate", pytest.param("large spin", marks=pytest.mark.slow)])
def test_a_mean_field_is_found_again(name):
    found, comparison = lattice.loop(name)
    assert comparison
    assert all(abs(own.deviation) < 0.01 for own in comparison.terms if own.found != 0)
    assert not found.warnings


@pytest.mark.slow
def test_the_drift_of_an_exclusion_process_is_found_within_its_error():
    model, values, arguments = lattice.runs("biased exclusion")
    found = sh.discover(model.simulate(**arguments), model=model, time_limit=None)
    rows = sh.compare(found, sh.LatticeModel("0", EXCLUSION).derive(order=2).subs(values)).terms
    assert [sh.to_text(own.term) for own in rows] == ["Sz*Sz_x", "Sz_xx"]
    assert abs(rows[0].found - rows[0].expected) < 3 * rows[0].error


def test_the_dephasing_rate_is_inferred_and_the_data_can_overrule_a_model():
    model = sh.LatticeModel.load(MODEL)
    data = model.simulate()
    found = sh.discover(data, model=model, time_limit=None)
    assert found.settings["model"]["verdict"] == "truncation"
    assert sh.theory.infer(found, model.derive(order=4).subs("J", 1))["g"] == pytest.approx(4, rel=0.02)
    lossy = sh.LatticeModel(HOPPING, [DEPHASING, "c(x)/10"]).simulate(
        64, data.t[10:], {"n": data["n"][0]}, {"J": 1, "g": 4}
    )
    with pytest.warns(sh.SymhydroWarning, match="overrules the model"):
        other = sh.discover(lossy, model=model, time_limit=None)
    assert other.frontier.chosen.coefficients[sh.field("n")] == pytest.approx(-0.01, rel=0.01)
    assert any("conservation of n" in own for own in other.warnings)


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_a_model_breaks_a_tie_in_favour_of_its_charge():
    t, x = np.linspace(0, 20, 41)[:, None], np.arange(48.0)
    decay = np.exp(-0.5 * (np.pi / 24) ** 2 * t)
    data = sh.Dataset({"n": 0.3 * decay * np.cos(np.pi * x / 24)}, t=t[:, 0], x=x, periodic=True)
    model = sh.LatticeModel(HOPPING, DEPHASING)
    found = sh.discover(data, ["n", "n_xx"], model=model)
    assert [sh.to_text(own) for own in found.frontier.chosen.terms] == ["n_xx"]


def test_a_model_must_share_a_field_with_the_data():
    data = sh.LatticeModel(HEISENBERG).simulate(4, TIMES, {"Sz": 0.1}, {"J": 1}).select("Sz")
    with pytest.raises(sh.InputError, match="Name each field after its operator"):
        sh.discover(data, model=sh.LatticeModel(BOSE_HUBBARD))


def test_the_commands_go_round_the_loop(tmp_path):
    def run(*words):
        result = CliRunner().invoke(app, list(map(str, words)))
        assert result.exit_code == 0, result.output
        return result.stdout

    law = json.loads(run("derive", MODEL, "--order", "2", "--span", "2", "--json"))
    assert (law["equations"][0]["rhs"], law["charges"][0]["density"]) == ("2*J**2*n_xx/g", "n(x)")
    assert "Closure: exact" in run("derive", MODEL)
    assert "Engine: one_body" in run("simulate", MODEL, "--set", "g=8", "--output", tmp_path / "run.npz")
    found = json.loads(run("discover", tmp_path / "run.npz", "--model", MODEL, "--json"))
    assert found["settings"]["model"]["verdict"] == "truncation"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hamiltonian = n(x)", "cannot read the model"),
        ('H = "n(x)"', "unknown key"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, cause):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(sh.InputError, match=cause):
        sh.LatticeModel.load(path)


@pytest.mark.parametrize(
    ("hamiltonian", "engine"),
    [
        ("cdag(x)*c(x+1) + hc + 2*(n(x) - 1/2)*(n(x+1) - 1/2)", "exact"),
        ("Sp(x)*Sm(x+1) + hc + 2*n(x)*n(x+1)", "tensor_network"),
        ("cdag(x)*c(x+1) + hc + n(x) + n(x+1)", "one_body"),
    ],
)
def test_open_ends_keep_a_mirror_symmetry(hamiltonian, engine):
    data = sh.LatticeModel(hamiltonian).simulate(
        4, TIMES, {"n": lambda x: 1 if 0 < x < 3 else 0}, periodic=False, engine=engine
    )
    assert np.allclose(data["n"], data["n"][:, ::-1], atol=1e-5)
    assert np.ptp(data["n"][:, 0]) > 0.1


def test_bosons_that_reach_their_cut_are_pointed_out():
    model = sh.LatticeModel("2*(b(x) + bdag(x))")
    with pytest.warns(sh.SymhydroWarning, match="Raise boson_levels"):
        model.simulate(2, TIMES, {"nb": 0})
    assert np.allclose(model.simulate(2, TIMES, {"nb": 0}, boson_levels=40)["nb"][:, 0], 4 * np.square(TIMES))


def test_a_flip_with_a_rate_is_a_classical_jump():
    model, start = sh.LatticeModel("0", "X(x)*sqrt(1 - Z(x)*(Z(x-1) + Z(x+1))/3)"), {"Z": [1, 1, -1, 1]}
    data = model.simulate(4, TIMES, start, trajectories=10_000)
    assert data.attrs["engine"] == "monte_carlo"
    assert np.allclose(data["Z"], model.simulate(4, TIMES, start, engine="exact")["Z"], atol=0.04)
