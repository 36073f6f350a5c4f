"""The clock is a mock, on which each costly step takes a second."""

from types import SimpleNamespace

import numpy as np
import pytest

import symhydro as sh
from symhydro.discovery.growth import sketcher
from symhydro.discovery.tuning import Tuning
from symhydro.statistics.likelihood import Likelihood
from symhydro.statistics.snapshots.likelihood import SnapshotLikelihood
from symhydro.support import deadline

X, K = np.arange(48) * np.pi / 24, np.fft.fftfreq(48, 1 / 48)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))
# A Newton step of a tuned value that is under way, and the errors of that value.
WRAPPING_UP = 4


@pytest.fixture
def steps(monkeypatch):
    done = []
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: len(done)))
    for owner, name in [(Tuning, "at"), (Likelihood, "fitted"), (SnapshotLikelihood, "_at")]:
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
@pytest.mark.parametrize("limit", range(2, 26, 3))
def test_the_solver_starts_no_step_past_the_limit(steps, limit):
    found = sh.discover(flights(6), ["u", "u_x", "u_xx", "u*u_x"], time_limit=limit)
    assert len(steps) <= limit
    assert found.frontier.chosen.size
    assert "ran out of time" in found.warnings[0]


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
def test_a_sketch_that_is_cut_short_gets_a_warning(monkeypatch):
    monkeypatch.setattr(sketcher, "_SKETCH_SHARE", 0)
    found = sh.discover(flights(60))
    assert "ran out of time" in found.warnings[0]
    assert "The time limit ended the sketch." in found.steps


def test_a_deadline_owns_up_to_work_that_was_left_out(steps):
    own = deadline.Deadline(8)
    own.shorten(0.5)
    steps += [None] * 3
    assert (own.left, own.is_up(), own.missed) == (1, False, False)
    assert own.is_up(spare=1)
    assert own.missed
