import os
from dataclasses import replace
from pathlib import Path

import pytest

from symhydro.cases import outcome, running
from symhydro.cases.blind import Blind
from symhydro.cases.systems import Systems

LONG = {"corrections", "lifshitz_correction", "atom_chip", "long_range", "bose_gas"}
SIMULATED_ONLY = {"double_peak", "next_nearest", "own_hot_walls", "convergence"}


@pytest.fixture(scope="module")
def systems():
    folder = os.environ.get("SYMHYDRO_REFERENCE_DATA")
    return Systems(folder and Path(folder))


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in LONG | SIMULATED_ONLY))
        for name in running.CASES
    ],
)
def test_case(systems, name):
    ((_, result),) = running.run_cases([name], replace(systems, tensor_networks=name in SIMULATED_ONLY))
    if result is None:
        pytest.skip("it needs the published data, which SYMHYDRO_REFERENCE_DATA names")
    assert result.passed, (result.failures, result.checks)


def test_reproduce_writes_its_table_and_figure(run, tmp_path):
    result = run("reproduce", 1, "algorithms", "--output", tmp_path)
    assert (result.exit_code, "proven" in result.stdout) == (0, True)
    assert {path.name for path in tmp_path.iterdir()} == {"magnon.png", "results.md", "results.tex"}


def test_a_failing_case_is_shown_as_failing(run, tmp_path, monkeypatch):
    monkeypatch.setitem(
        running.CASES, "magnon", lambda _: outcome.Outcome([outcome.Check("D", 2.0, None, 1.0, 0.1)])
    )
    result = run("reproduce", "magnon", "--output", tmp_path)
    assert (result.exit_code, "FAILS" in result.stdout) == (1, True)


def test_the_blind_table_tells_a_law_that_is_found_from_one_that_is_not(systems):
    data = systems.magnon()
    laws = {"magnon": "u_t = I*(u + u_xx)/2", "magnon_trap": "u_t = I*(u + u_xx + Abs(u)^2*u)/2"}
    outcomes = {name: outcome.Outcome(blind=Blind(data.window(), law)) for name, law in laws.items()}
    assert [row[1] for row in running.blind_table(outcomes).rows] == ["yes", "no"]
