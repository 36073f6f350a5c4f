"""The likelihood on exact solutions, under noise that is known."""

import json
import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import symhydro as sh
from symhydro.report.inspection import Inspection
from symhydro.statistics.observation import observe

X, T = np.arange(64) * np.pi / 32, np.linspace(0, 2, 60)
K = np.fft.fftfreq(64, 1 / 64)
START = np.exp(3 * (np.cos(X - 2) - 1)) - 0.7 * np.exp(5 * (np.cos(X - 5) - 1))
TERMS = ["u", "u_x", "u_xx", "u_xxx", "u_xxxx", "u*u_x", "u^2", "u*u_xx"]
LAW = {"u_x": -1.0, "u_xx": 0.1}


def evolved(exponent):
    return np.fft.ifft(np.fft.fft(START) * np.exp(exponent)).real


CLEAN = evolved(np.outer(T, -1j * K - 0.1 * K**2))


def ring(u, t=T, **options):
    return sh.Dataset({"u": u}, t=t, x=X, periodic=True, **options)


def white(seed, level=0.02):
    return level * np.random.default_rng(seed).normal(size=CLEAN.shape)


def with_memory(seed):
    noise = white(seed, 0.01)
    for row in range(1, len(noise)):
        noise[row] = 0.8 * noise[row - 1] + 0.6 * noise[row]
    return noise


def pulls(found, law=LAW):
    fit = found.frontier.chosen
    assert {sh.to_text(term) for term in fit.terms} == set(law)
    return [(value - law[sh.to_text(t)]) / fit.errors[t] for t, value in fit.coefficients.items()]


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sh.discover(*arguments, **options)


def cramer_rao(level):
    """With the initial state free, each mode a·exp(λt) fixes λ by the spread of t under its own power."""
    power = np.abs(np.fft.fft(CLEAN)) ** 2 / len(X) / level**2
    total = np.maximum(power.sum(axis=0), 1e-300)
    spread = T**2 @ power - (T @ power) ** 2 / total
    return {"u_x": (spread @ K**2) ** -0.5, "u_xx": (spread @ K**4) ** -0.5}


def test_errors_are_the_cramer_rao_bound_and_the_scatter_obeys_them():
    results = [quietly(ring(CLEAN + white(seed)), TERMS) for seed in range(15)]
    fits = [found.frontier.chosen for found in results]
    for term in fits[0].terms:
        assert np.mean([fit.errors[term] for fit in fits]) == pytest.approx(
            cramer_rao(0.02)[sh.to_text(term)], rel=0.25
        )
    assert 0.65 < np.sqrt(np.mean(np.square([pulls(found) for found in results]))) < 1.4
    assert np.mean([fit.chi2 / fit.dof for fit in fits]) == pytest.approx(1, abs=0.1)
    assert sum(found.frontier.verdict == "consistent" for found in results) >= 14


NOISES = {
    "uneven": (lambda: CLEAN * (1 + 5 * white(1)) + white(2, 0.002), lambda n: n["uneven"]),
    "space": (
        lambda: CLEAN + gaussian_filter1d(white(1), 1.5, 1, mode="wrap"),
        lambda n: n["correlation"]["x"] == pytest.approx(np.exp(-1 / 9), abs=0.05),
    ),
    "time": (lambda: CLEAN + with_memory(1), lambda n: n["correlation"]["t"] > 0.5),
    "gain": (
        lambda: CLEAN * (1 + white(1)[:, :1]) + white(2, 0.002),
        lambda n: n["gain"] == pytest.approx(0.02, rel=0.35),
    ),
    "rounding": (lambda: np.round(CLEAN * 20) / 20, lambda n: n["rounding"] == pytest.approx(0.05)),
}


@pytest.mark.parametrize("kind", NOISES)
def test_each_kind_of_noise_is_named_and_leaves_the_law(kind):
    spoiled, is_named = NOISES[kind]
    found = sh.discover(data := ring(spoiled()), TERMS)
    assert np.abs(pulls(found)).max() < 3.5
    assert is_named(found.settings["noise"][0]["u"])
    assert is_named(Inspection(data).to_dict()["fields"]["u"]["noise_model"])


def test_outliers_are_set_aside_and_counted():
    u = CLEAN + white(3, 0.01)
    u.flat[np.random.default_rng(0).choice(u.size, 25, replace=False)] += 0.5
    found = sh.discover(ring(u), TERMS)
    assert found.settings["outliers"] == [{"u": 25}]
    assert np.abs(pulls(found)).max() < 3.5
    assert "25 outliers" in str(Inspection(ring(u)))


def test_a_run_counts_by_its_information():
    good, poor = ring(CLEAN + white(1, 0.003)), ring(CLEAN + white(2, 0.3))
    alone, both = (sh.discover(data, TERMS).frontier.chosen for data in (good, [good, poor]))
    for term in alone.terms:
        assert both.errors[term] == pytest.approx(alone.errors[term], rel=0.2)
        assert abs(both.coefficients[term] - alone.coefficients[term]) < 0.5 * alone.errors[term]


def test_given_errors_are_used():
    errors = np.where(X < 3, 0.005, 0.1) * np.ones_like(CLEAN)
    found = sh.discover(ring(CLEAN + errors * white(4, 1), errors={"u": errors}), TERMS)
    assert found.settings["noise"][0]["u"]["given"]
    assert np.abs(pulls(found)).max() < 3.5


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_has_no_equation(seed):
    with pytest.warns(sh.SymhydroWarning, match="nothing fits"):
        found = sh.discover(ring(white(seed)), TERMS)
    assert (found.frontier.verdict, found.frontier.chosen.size) == ("none", 0)


def test_a_law_outside_the_grammar_is_never_consistent():
    found = quietly(ring(CLEAN + white(5)), [term for term in TERMS if term != "u_xx"])
    assert found.frontier.verdict != "consistent"
    assert found.warnings


def test_errors_that_are_far_too_small_are_pointed_out():
    with pytest.warns(sh.SymhydroWarning, match="comes near the noise"):
        sh.discover(ring(CLEAN + white(0), errors={"u": 0.002}), TERMS)


def test_least_squares_on_three_snapshots_comes_with_a_warning():
    with pytest.warns(sh.SymhydroWarning, match="rests on 3 snapshots"):
        sh.discover(ring((CLEAN + white(0, 0.002))[:9:3], T[:9:3]), ["u_x", "u_xx"], method="least_squares")


def test_a_misfit_that_noise_could_hide_is_pointed_out():
    with pytest.warns(sh.SymhydroWarning, match="only weakly"):
        sh.discover(ring(CLEAN + white(0, 1.8)), ["u_x"])


def test_one_mode_cannot_tell_decay_from_diffusion():
    with pytest.warns(sh.SymhydroWarning, match="cannot tell"):
        found = sh.discover(ring(np.outer(np.exp(-T), np.sin(X)) + white(6)), ["u", "u_x", "u_xx"])
    assert found.frontier.verdict == "ambiguous"
    assert {sh.to_text(f.terms[0]) for f in (found.frontier.chosen, *found.frontier.rivals)} == {"u", "u_xx"}


def test_rounding_does_not_decide_between_twins():
    found = quietly(ring(np.outer(np.exp(-T), np.sin(X)).round(4)), ["u", "u_x", "u_xx"])
    assert found.frontier.verdict == "ambiguous"


def test_huge_terms_that_cancel_do_not_win_by_amplifying_noise():
    """A small ripple on a large mean makes all powers of u alike."""
    t = T[::5]
    for seed in range(3):
        found = quietly(ring(30 + CLEAN[::5] + white(seed, 0.1)[::5], t))
        fit = found.frontier.chosen
        assert all(abs(value) > 2.5 * fit.errors[term] for term, value in fit.coefficients.items())
        assert found.warnings or {sh.to_text(term) for term in fit.terms} == set(LAW)


def test_two_space_dimensions():
    x, t = X[::3][:20] * 16 / 15, T[::3]
    kx, ky = np.meshgrid(*[np.fft.fftfreq(20, 1 / 20)] * 2, indexing="ij")
    start = np.exp(1.5 * (np.cos(x[:, None] - 2) + np.cos(x - 4) - 2))
    u = np.fft.ifft2(np.fft.fft2(start) * np.exp(t[:, None, None] * (-1j * kx - 0.2 * ky**2))).real
    u += 0.01 * np.random.default_rng(0).normal(size=u.shape)
    found = sh.discover(
        sh.Dataset({"u": u}, t=t, x=x, y=x, periodic=True), ["u", "u_x", "u_y", "u_xx", "u_yy", "u*u_x"]
    )
    assert found.settings["method"] == "likelihood"
    assert np.abs(pulls(found, {"u_x": -1, "u_yy": 0.2})).max() < 3.5


TUNABLE = ["u", "u_xx", "t^gamma*u_xx", "|q|^mu*u"]
TUNED = {
    "gamma": (0.5, evolved(-0.1 * np.outer((T + 0.2) ** 1.5 / 1.5, K**2))),
    "mu": (1.3, evolved(-0.2 * np.outer(T, np.abs(K) ** 1.3))),
}


@pytest.mark.parametrize("name", TUNED)
def test_a_tuned_value_has_an_error_that_covers(name):
    value, clean = TUNED[name]
    own = []
    for seed in range(4):
        found = quietly(ring(clean + white(seed, 0.003), T + 0.2), TUNABLE, max_terms=1)
        assert found.settings["method"] == "likelihood"
        assert (found.frontier.chosen.size, list(found.parameters)) == (1, [name])
        assert found.parameter_errors[name] < 0.03
        own.append((found.parameters[name] - value) / found.parameter_errors[name])
    assert 0.25 < np.sqrt(np.mean(np.square(own))) < 2.2
    assert str(found).count("(") >= 2


def test_an_outlier_does_not_stop_a_non_local_term():
    u = TUNED["mu"][1] + white(0, 0.003)
    u[20, 30] += 1
    found = sh.discover(ring(u), ["u", "u_xx", "|q|^1.3*u"])
    assert found.settings["outliers"][0]["u"] >= 1
    assert list(found.frontier.chosen.coefficients.values()) == pytest.approx([-0.2], rel=0.01)


def test_a_parameter_must_earn_its_place():
    clean = evolved(-0.1 * np.outer(T, K**2))
    found = quietly(ring(clean + white(0, 0.003), T + 0.2), TUNABLE, max_terms=1)
    assert abs(pulls(found, {"u_xx": 0.1})[0]) < 3.5


def test_least_squares_gives_a_tuned_value_an_error_too():
    value, clean = TUNED["gamma"]
    found = quietly(ring(clean + white(0, 0.003), T + 0.2), ["t^gamma*u_xx"], method="least_squares")
    assert found.frontier.chosen.chi2 is None
    assert abs(found.parameters["gamma"] - value) < 4 * found.parameter_errors["gamma"] < 0.3


@pytest.fixture(scope="module")
def found():
    return sh.discover(ring(CLEAN + white(0, 0.05)), TERMS)


def test_errors_and_the_verdict_survive_saving(found, tmp_path):
    found.save(tmp_path / "found.json")
    loaded, entry = sh.load_result(tmp_path / "found.json"), json.loads(found.to_json())["equations"][0]
    assert loaded.frontier.chosen == found.frontier.chosen
    assert (str(loaded), loaded.frontier.verdict) == (str(found), entry["verdict"])
    assert [term["error"] for term in entry["terms"]] == list(found.frontier.chosen.errors.values())


def test_printed_error_bars_are_read_back(found):
    assert str(found).count("(") == found.latex().count("(") == 2
    assert sh.compare(str(found), found.equation)


def test_inferred_values_carry_the_errors_and_their_correlation(found):
    fit = found.frontier.chosen
    (c, d), (dc, dd), rho = fit.coefficients.values(), fit.errors.values(), fit.correlations[0][1]
    inferred = sh.theory.infer(found, "u_t = -c*u_x + c*l*u_xx")
    relative = np.sqrt((dc / c) ** 2 + (dd / d) ** 2 - 2 * rho * dc * dd / (c * d))
    assert inferred.errors["c"] == pytest.approx(dc, rel=1e-3)
    assert inferred.errors["l"] == pytest.approx(inferred["l"] * relative, rel=1e-2)
    assert not sh.theory.infer(found.equation, "u_t = -c*u_x + c*l*u_xx").errors


def test_compare_takes_noise_for_no_disagreement(found):
    fit = found.frontier.chosen
    comparison = sh.compare(found, "2*u_t = -2*u_x + 0.2*u_xx", tolerance=1e-5)
    assert comparison
    assert sorted(row.error for row in comparison.terms) == pytest.approx(sorted(fit.errors.values()))
    assert not sh.compare(found, "u_t = -u_x + 0.13*u_xx")
    assert not sh.compare(found.equation, "u_t = -u_x + 0.1*u_xx", tolerance=1e-5)


def test_a_lattice_correction_is_named():
    h = X[1]
    chain = evolved(np.outer(T, 0.1 * (2 * np.cos(K * h) - 2) / h**2))
    other = evolved(np.outer(T, -0.1 * K**2 - 0.001 * K**4))
    remarks = [sh.discover(ring(u), ["u_xx", "u_xxxx"], size=2).remarks for u in (chain, other)]
    assert "h²/12" in remarks[0][0]
    assert not remarks[1]


def test_a_field_that_starts_at_zero_shows_no_gain():
    u = np.sin(3 * T)[:, None] * np.sin(X) + white(0, 1e-6) * (T > 0)[:, None]
    assert observe(ring(u), ["u"], [1, 1]).channels[0].noise.gain < 1e-3


def test_the_error_of_a_simulation_is_no_noise():
    """It is faint and uneven, and the law has a misfit far above it. Many terms could reach its level."""
    u = evolved(np.outer(T, -0.1 * np.abs(K) ** 1.9))
    found = sh.discover(ring(u + white(0, 3e-4) * (X < 3)), "default", size=1)
    assert (found.settings["method"], list(map(sh.to_text, found.frontier.chosen.terms))) == (
        "least_squares",
        ["u_xx"],
    )


def test_the_likelihood_keeps_to_the_time_limit():
    with pytest.warns(sh.SymhydroWarning, match="ran out of time"):
        found = sh.discover(ring(CLEAN + white(0)), "default", time_limit=0)
    assert found.frontier.chosen.size


def test_a_gain_alone_leaves_the_small_term():
    found = quietly(ring((2 + CLEAN) * (1 + white(3, 0.03)[:, :1])))
    assert np.abs(pulls(found)).max() < 4
