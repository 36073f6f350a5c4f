import numpy as np
import pytest

import symhydro as sh

X, T = np.arange(128) * 2 * np.pi / 128, np.linspace(0, 2, 81)


def test_one_mode_cannot_tell_u_from_its_curvature(sample):
    with pytest.warns(sh.SymhydroWarning, match="cannot tell"):
        found = sh.discover(sample(lambda t, x: np.exp(-0.4 * t) * np.sin(2 * x), T, X), ["u", "u_x", "u_xx"])
    (rival,) = sh.evidence(found, samples=8).rivals
    assert {sh.to_text(fit.terms[0]) for fit in (rival, found.frontier.chosen)} == {"u", "u_xx"}


def test_one_soliton_also_obeys_an_advection_equation(sample, named):
    with pytest.warns(sh.SymhydroWarning, match="cannot tell u_x from u\\*u_x, u_xxx"):
        found = sh.discover(sample(lambda t, x: 2 / np.cosh(x - 4 * t) ** 2, T, np.linspace(-8, 16, 300)))
    assert named(found) == pytest.approx({"u_x": -4}, rel=1e-5)


def test_margins_match_the_scatter_over_noise(burgers, noisy):
    rows = [sh.evidence(sh.discover(noisy(burgers, 0.1, seed)), samples=40).terms for seed in range(12)]
    for column, truth in zip(zip(*rows, strict=True), (-1, 0.1), strict=True):
        scatter = np.std([row.coefficient for row in column])
        assert sum(row.interval[0] < truth < row.interval[1] for row in column) >= 10
        assert np.median([row.margin for row in column]) < 6 * scatter
        assert all(row.selected > 0.8 and row.batch_error > 0 and row.scheme_error > 0 for row in column)


@pytest.mark.filterwarnings("ignore:nothing fits")
def test_coefficients_in_time_follow_a_growing_diffusivity(sample):
    def spreading(t, x):
        return sum(np.exp(-0.05 * k * k * (t + t * t / 2)) * np.sin(k * x) for k in (1, 2, 3))

    frame = sh.coefficients_in_time(sh.discover(sample(spreading, T, X), ["u_xx"]), count=5)
    np.testing.assert_allclose(frame["u_xx"], 0.05 * (1 + frame.index), rtol=0.02)


@pytest.mark.filterwarnings("ignore:.*counts sites")
@pytest.mark.parametrize(("delta", "gamma", "within"), [(1, 1 / 3, 0.03), (2, 0, 0.05)])
def test_the_exponent_of_a_hot_wall(reference, delta, gamma, within):
    data = sh.load(reference / f"quantum/highT_delta={delta}.npy").window(t=(50, None))
    assert sh.discover(data, ["t^gamma*u_xx"]).parameters["gamma"] == pytest.approx(gamma, abs=within)


def test_a_scale_inside_a_function_is_tuned_with_the_selection():
    wall = sh.models.xx_domain_wall(sites=400, times=np.linspace(50, 180, 131))
    found = sh.discover(wall, ["u_x", "u_xx", "u*u_x", "sin(a*u)*u_x"], max_terms=2)
    assert found.parameters == pytest.approx({"a": np.pi}, rel=2e-3)
    assert sh.compare(found, sh.theory.domain_wall(2), tolerance=2e-3)
    assert not found.frontier.chosen.optimal


def test_fractional_diffusion(sample):
    def fractional(t, x):
        return sum(np.exp(-0.3 * k**1.3 * t) * np.sin(k * (x - t) + k) for k in range(1, 6))

    data = sample(fractional, T, X, periodic=True)
    found = sh.discover(data, ["u", "u_x", "u_xx", "|q|^mu"])
    assert sh.compare(found, "u_t = -u_x - 0.3*|q|^1.3*u", tolerance=1e-4)
    assert sh.solve(found, data).error < 1e-4


def test_a_parameter_at_the_end_of_its_range_is_pointed_out(sample):
    data = sample(lambda t, x: np.exp(-(t**3)) * np.sin(x), T + 0.1, X)
    with pytest.warns(sh.SymhydroWarning, match="end of its range"):
        sh.discover(data, sh.Grammar(fields=["u"], tunable={"n": [0, 1.5]}, extra=["t^n*u"]))


@pytest.mark.parametrize(
    ("term", "cause"),
    [("a*u_x", "unknown field 'a'"), ("|q|*u", "non-local"), ("sin(q*u)", "no Fourier multiplier")],
)
def test_bad_terms(sample, term, cause):
    data = sample(
        lambda t, x: np.sin((1 if term == "sin(q*u)" else 0.3) * x - t), T, X ** (1 + ("|" in term))
    )
    with pytest.raises(sh.InputError, match=cause):
        sh.discover(data, [term])
