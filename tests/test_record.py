"""A quick part of the benchmarks' record: one case of each suite must be no worse than it was."""

import pytest

from benchmarks import record


@pytest.mark.parametrize(
    "case",
    [
        "truth/counts/Burgers/101",
        "truth/memory_in_time/waves/102",
        "truth/few_snapshots/beam/101",
        "unaided/clean/porous medium/101",
        "unaided/white/KdV-Burgers/102",
        "unaided/few_snapshots/subdiffusion/101",
        "unaided/few_clean_snapshots/telegraph/101",
        "averages/trajectories/walkers that die/101",
    ],
)
def test_no_recorded_case_is_lost(case):
    outcome, *details = record.outcome_of(case)
    assert record.OUTCOMES.index(outcome) <= record.OUTCOMES.index(record.recorded()[case]), details


def test_every_case_is_recorded(monkeypatch):
    monkeypatch.delenv("SYMHYDRO_SET_ASIDE", raising=False)
    assert set(record.cases()) <= set(record.recorded())
