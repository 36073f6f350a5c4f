"""The clock is a mock, on which each costly step takes a second."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import symhydro as sh
from symhydro.discovery import regressions
from symhydro.statistics.snapshots.likelihood import Predictions
from symhydro.statistics.windows import Windows
from symhydro.support import progress, work

X, K = np.arange(48) * np.pi / 24, np.fft.fftfreq(48, 1 / 48)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))
# A Newton step of a tuned value that is under way, and the errors of that value.
WRAPPING_UP = 4


@pytest.fixture
def steps(monkeypatch):
    done = []
    monkeypatch.setattr(work, "time", SimpleNamespace(monotonic=lambda: len(done)))
    for owner, name in [(regressions, "reduce_rows"), (Windows, "evaluated"), (Predictions, "evaluated")]:
        method = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *args, method=method, **kw: done.append(method) or method(*args, **kw)
        )
    return done


def flights(snapshots):
    t = np.linspace(0, 2, snapshots)
    u = np.fft.ifft(np.fft.fft(START) * np.exp(np.outer(t, -0.2 * np.abs(K) ** 1.37 - 0.5j * K))).real
    return sh.Dataset(
        {"u": u + 0.003 * np.random.default_rng(0).normal(size=u.shape)}, t=t, x=X, periodic=True
    )


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
@pytest.mark.parametrize("limit", [3, 12, 30])
@pytest.mark.parametrize(
    ("snapshots", "grammar"), [(6, None), (60, ["u_x", "u_xx", "|q|^mu*u"]), (60, ["u_x", "u_xx", "W(q)*u"])]
)
def test_every_stage_keeps_to_one_time_limit(steps, snapshots, grammar, limit):
    found = sh.discover(flights(snapshots), grammar, time_limit=limit)
    assert found.frontier.chosen.size
    assert len(steps) <= limit + WRAPPING_UP
    assert len(steps) <= limit or "ran out of time" in found.warnings[0]


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
@pytest.mark.parametrize("limit", range(2, 12, 3))
def test_the_solver_starts_no_step_past_the_limit(steps, limit):
    found = sh.discover(flights(6), ["u", "u_x", "u_xx", "u*u_x"], time_limit=limit)
    assert len(steps) <= limit + WRAPPING_UP
    assert found.frontier.chosen.size
    assert "ran out of time" in found.warnings[0]


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_a_growth_that_is_cut_short_gets_a_warning():
    found = sh.discover(flights(60), time_limit=0)
    assert "ran out of time" in found.warnings[0]
    assert "The time limit ended the growth." in found.steps


@pytest.mark.parametrize("snapshots", [6, 60])
def test_the_answer_does_not_depend_on_the_clock(monkeypatch, snapshots):
    usual, started = sh.discover(flights(snapshots), time_limit=None), time.monotonic()
    fast = SimpleNamespace(monotonic=lambda: 1e4 * (time.monotonic() - started))
    for module in (work, progress):
        monkeypatch.setattr(module, "time", fast)
    assert sh.discover(flights(snapshots), time_limit=None).to_dict() == usual.to_dict()


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_effort_scales_the_work(steps):
    found = sh.discover(flights(6), ["u", "u_x", "u_xx", "u*u_x"], effort=0.01, time_limit=None)
    few = len(steps)
    assert "used up its effort" in found.warnings[0]
    assert found.settings["effort"] == 0.01
    sh.discover(flights(6), ["u", "u_x", "u_xx", "u*u_x"], time_limit=None)
    assert len(steps) > 3 * few


@pytest.mark.parametrize("effort", [0, -1, "much", None, float("nan")])
def test_a_bad_effort_is_refused(effort):
    with pytest.raises(sh.InputError, match="effort"):
        sh.discover(flights(6), effort=effort)


def test_a_clock_owns_up_to_work_that_was_left_out(steps):
    clock = work.Clock(8)
    assert (clock.left, clock.is_up(), clock.missed) == (7, False, False)
    steps += [None] * 7
    assert not clock.missed
    assert clock.is_up()
    assert clock.missed
