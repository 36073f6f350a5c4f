"""Few snapshots of exact solutions, judged through the solver."""

import numpy as np
import pytest

import symhydro as sh
from symhydro.statistics.snapshots.kalman import Beliefs, Chain
from symhydro.statistics.snapshots.likelihood import Predictions
from symhydro.statistics.snapshots.readings import Reduced

X, T = np.arange(48) * np.pi / 24, np.array([0, 0.7, 1.5, 3.0])
K = np.fft.fftfreq(48, 1 / 48)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(4 * (np.cos(X - 5) - 1))
TERMS = ["u", "u_x", "u_xx", "u*u_x", "u_xxx"]


def evolved(rates):
    return np.fft.ifft(np.fft.fft(START) * np.exp(np.outer(T, rates))).real


def spoiled(u, level=0.01, seed=0):
    return u + level * np.random.default_rng(seed).normal(size=u.shape)


def ring(u, **options):
    return sh.Dataset({"u": u}, t=T, x=X, periodic=True, **options)


def pulls(found, law):
    fit = found.frontiers[0].chosen
    assert {sh.to_text(term) for term in fit.terms} == set(law)
    return [(value - law[sh.to_text(t)]) / fit.errors[t] for t, value in fit.coefficients.items()]


def test_the_filter_gives_the_probability_of_all_readings_together():
    random, size, count = np.random.default_rng(0), 3, 4
    maps = random.normal(size=(count - 1, size, size + 1))
    snapshots = [
        Reduced(random.normal(size=(2, size)), random.normal(size=2), 0.0, 0.0) for _ in range(count)
    ]
    prior, kicks = (
        Beliefs(random.normal(size=size), random.random(size), None),
        random.random((count - 1, size)),
    )
    chain = Chain(maps, np.ones(count - 1), range(count), snapshots, prior)
    filtered = chain.filtered(0.25 * kicks[:, None] * np.eye(size))

    # Each state as a mean, and a matrix on the first state and all kicks.
    mean, matrix, rests, rows = (
        prior.mean,
        np.eye(size, size * count) * np.sqrt(prior.variances)[:, None],
        [],
        [],
    )
    for index, own in enumerate(snapshots):
        if index:
            mean, matrix = maps[index - 1] @ np.append(mean, 1), maps[index - 1, :, :size] @ matrix
            matrix[:, index * size : (index + 1) * size] = 0.5 * np.diag(np.sqrt(kicks[index - 1]))
        rests.append(own.values - own.matrix @ mean)
        rows.append(own.matrix @ matrix)
    rest, covariance = np.concatenate(rests), np.vstack(rows) @ np.vstack(rows).T + np.eye(2 * count)
    assert filtered.residual @ filtered.residual == pytest.approx(rest @ np.linalg.solve(covariance, rest))
    assert filtered.volume == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_four_snapshots_reach_the_cramer_rao_bound():
    clean, law = evolved(-1j * K - 0.1 * K**2), {"u_x": -1, "u_xx": 0.1}
    results = [sh.discover(ring(spoiled(clean, seed=seed)), TERMS) for seed in range(4)]
    power = np.abs(np.fft.fft(clean)) ** 2 / len(X) / 0.01**2
    spread = T**2 @ power - (T @ power) ** 2 / np.maximum(power.sum(axis=0), 1e-300)
    for found in results:
        errors = list(found.frontier.chosen.errors.values())
        assert errors == pytest.approx([(spread @ K**2) ** -0.5, (spread @ K**4) ** -0.5], rel=0.3)
        assert (found.frontier.verdict, found.warnings) == ("consistent", ())
    assert 0.4 < np.sqrt(np.mean(np.square([pulls(found, law) for found in results]))) < 1.8


def test_a_window_on_a_nonlinear_flow_has_free_ends(sample, burgers_solution):
    clean = sample(burgers_solution, np.linspace(0, 4, 6), np.linspace(1, 5, 50))
    data = sh.Dataset({"u": spoiled(clean["u"], 0.002)}, t=clean.t, x=clean.x)
    found = sh.discover(data, ["u", "u_xx", "u*u_x"])
    assert found.settings["ends"] == [{"x": "free"}]
    assert np.abs(pulls(found, {"u*u_x": -1, "u_xx": 0.1})).max() < 3.5


def test_a_closed_chain_gives_its_exponent_with_an_error():
    x, k = np.arange(30.0), np.pi * np.arange(1, 12, 2) / 30
    t = np.array([0, 1, 3, 6, 12, 24.0])
    u = np.exp(-0.4 * np.outer(t**1.5 / 1.5, k**2)) / k @ np.cos(np.outer(k, x + 0.5)) / 10
    data = sh.Dataset({"u": spoiled(u)}, t=t, x=x, errors={"u": 0.01})
    fit = sh.fit_trajectories(data, ["u_xx", "t^gamma*u_xx"], max_terms=1)
    assert fit.settings["method"] == "likelihood"
    assert abs(fit.parameters["gamma"] - 0.5) < 3.5 * fit.parameter_errors["gamma"] < 0.25
    assert fit.to_dict()["equations"][0]["verdict"] == "consistent"


def test_clean_snapshots_take_a_tunable_term_too():
    fit = sh.fit_trajectories(ring(evolved(-0.2 * np.abs(K) ** 1.4)), ["|q|^mu*u"])
    assert fit.settings["method"] == "least_squares"
    assert fit.parameters["mu"] == pytest.approx(1.4, abs=1e-3)


def test_the_dispersion_of_benjamin_and_ono():
    found = sh.discover(ring(spoiled(evolved(-0.1j * K * np.abs(K)))), ["|q|*u_x", "u_x", "u_xx"])
    assert found.settings["ends"]
    assert list(found.frontier.chosen.coefficients.values()) == pytest.approx([-0.1], rel=0.02)


def test_a_system_is_solved_as_one():
    waves = np.fft.fft(START) * np.exp(-0.8j * np.outer(T, K))
    right, left = (
        np.fft.ifft(waves).real,
        np.fft.ifft(np.fft.fft(np.roll(START, 9)) * np.exp(0.8j * np.outer(T, K))).real,
    )
    data = sh.Dataset(
        {"n": spoiled(right + left), "j": spoiled(0.8 * (right - left), seed=1)}, t=T, x=X, periodic=True
    )
    found = sh.discover(data, ["n_x", "j_x", "n", "j"])
    assert sh.compare(found, "n_t = -j_x; j_t = -0.64*n_x", tolerance=0.01)
    assert found.settings["ends"]


def test_a_law_outside_the_grammar_gets_a_warning():
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(ring(spoiled(evolved(-1j * K - 0.1 * K**2))), ["u_x", "u"])
    assert found.frontier.verdict != "consistent" or found.warnings


def test_a_spike_and_a_gap_leave_the_law():
    u = spoiled(evolved(-1j * K - 0.1 * K**2))
    u[2, 20], u[1, 5:12] = u[2, 20] + 0.3, np.nan
    with pytest.warns(sh.SymhydroWarning, match="lacks"):
        found = sh.discover(ring(u), ["u_x", "u_xx"])
    assert found.settings["outliers"] == [{"u": 1}]
    assert np.abs(pulls(found, {"u_x": -1, "u_xx": 0.1})).max() < 3.5


def test_the_microscope_prefers_anomalous_diffusion(reference):
    data = sh.load(reference / "experiment/kpz_microscope/wall.csv")
    name = data.fields[0]
    found = sh.discover(data, [f"{name}_xx", f"t^gamma*{name}_xx"], max_terms=1)
    assert found.parameters["gamma"] == pytest.approx(0.284, abs=0.02)
    assert found.parameter_errors["gamma"] == pytest.approx(0.045, rel=0.25)


def test_with_no_time_the_solver_stops_and_blames_no_grammar(monkeypatch):
    solves = []
    monkeypatch.setattr(Predictions, "linear", lambda *args: solves.append(args))
    with pytest.warns(sh.SymhydroWarning):
        found = sh.discover(ring(spoiled(evolved(-0.1 * K**2 - 1j * K + 0.02j * K**3))), time_limit=0)
    assert not solves
    assert "ran out of time" in found.warnings[0]
    assert not any("comes near the noise" in warning for warning in found.warnings)
