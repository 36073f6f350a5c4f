"""`subs` on the results of discovery."""

import numpy as np
import pytest
import sympy as sp

import symhydro as sh

T, X = np.linspace(0, 2, 41)[:, None], np.arange(32) * np.pi / 16
U = sh.field("u")
G = sp.Symbol("g")


def run(g, times=T, **options):
    """u_t = (0.1 + 0.05 g) u_xx − 0.3 g u_x"""
    u = sum(
        np.exp(-(0.1 + 0.05 * g) * k**2 * times) * np.cos(k * (X - 0.3 * g * times) + k) for k in (1, 2, 3)
    )
    u = u + 2e-3 * np.random.default_rng(g).normal(size=u.shape)
    return sh.Dataset({"u": u}, t=times.ravel(), x=X, periodic=True, parameters={"g": g}, **options)


@pytest.fixture(scope="module")
def found():
    return sh.discover([run(g) for g in (1, 2, 4)], ["u_xx", "g*u_xx", "g*u_x", "u/g"])


@pytest.mark.parametrize(
    "args",
    [("g", 3), (G, 3), ({"g": "3"},), ([(sp.Symbol("g", positive=True), 3)],), ([("g", "h + 1"), ("h", 2)],)],
)
def test_each_calling_form_gives_what_sympy_gives(found, args):
    expected = found.equation.rhs.subs(G, 3)
    for result in (found.subs(*args), found.frontier.subs(*args).chosen, found.frontier.chosen.subs(*args)):
        difference = sp.expand(result.equation.rhs - expected)
        assert all(abs(own) < 1e-12 for own in difference.as_coefficients_dict().values())


def test_terms_that_become_alike_merge_with_their_covariance(found):
    fit, second = found.frontier.chosen, U.diff("x", 2)
    a, b = fit.errors[second], 3 * fit.errors[G * second]
    correlation = fit.correlations[fit.terms.index(second)][fit.terms.index(G * second)]
    merged = found.subs("g", 3).frontier.chosen
    assert correlation < -0.5
    assert merged.errors[second] == pytest.approx((a**2 + b**2 + 2 * correlation * a * b) ** 0.5)
    assert merged.errors[U.diff("x")] == pytest.approx(3 * fit.errors[G * U.diff("x")])


def test_it_works_wherever_an_equation_does(found, tmp_path):
    put = found.subs("g", 3)
    assert sh.compare(put, "u_t = 0.25*u_xx - 0.9*u_x", tolerance=0.01)
    assert sh.solve(put, run(3)).error < 0.02
    assert sh.theory.infer(put, "u_t = D*u_xx - c*u_x").errors["c"] > 0
    assert put.latex().count("(") == 2
    assert "Afterwards g was replaced by 3" in put.describe().replace("$", "")
    for own in (put, found.subs("g", "2*h"), found.subs(U, sh.field("n"))):
        own.save(tmp_path / "a.json")
        assert str(sh.load_result(tmp_path / "a.json")) == str(own)


def test_a_term_may_vanish_and_none_may_blow_up(found):
    assert found.subs("g", 0).frontier.chosen.terms == [U.diff("x", 2)]
    with pytest.raises(sh.InputError, match="infinite or undefined"):
        found.subs("g", sp.oo)
    with pytest.raises(sh.InputError, match="a name and a value"):
        found.subs("g")


def test_an_input_gets_a_formula():
    data = run(1, inputs={"V": 2 + 0 * X + 1e-3 * np.cos(X)})
    found = sh.discover(data, ["V*u_xx", "u_x"], method="least_squares", size=2).subs("V", "2")
    assert sh.compare(found, "u_t = 0.15*u_xx - 0.3*u_x")
    assert list(found.fields) == ["u"]


def test_a_fitted_value_is_not_replaced_in_silence():
    fit = sh.Fit(
        lhs=U.diff("t"),
        coefficients={U**1.5: 2.0},
        parameters={"a": 1.5},
        residual=0,
        optimal=False,
        penalty_range=None,
    )
    with pytest.warns(sh.SymhydroWarning, match="a was fitted"):
        assert fit.subs("a", 2) == fit


def test_the_other_results(found):
    rows = sh.evidence(found, samples=4).subs("g", "h").terms
    assert [own.term for own in rows] == [own.subs(G, sp.Symbol("h")) for own in found.frontier.chosen.terms]
    shift = sp.Dict({sp.Symbol("x"): sp.Symbol("x") + sp.Symbol("epsilon")})
    kept = sh.Invariants(
        conserved=[G * U], constraints=[], symmetries=[shift], errors={G * U: 0.1, shift: 0.0}
    )
    assert "x -> x + 2" in str(kept.subs({"g": 3, "epsilon": 2}))
    assert kept.subs("g", 3).errors[3 * U] == 0.1
    followed = sh.fit_trajectories(run(2, T[::13]), ["u_x", "u_xx"]).subs(U, sh.field("n"))
    assert sh.field("n").diff("t") == followed.equation.lhs == followed.frontier[1][1][0].lhs


def test_a_comparison_is_judged_again(found):
    comparison = sh.compare(found, "u_t = D*u_xx - 0.9*u_x")
    again = comparison.subs({"g": 3, "D": 0.25})
    assert (bool(comparison), again.verdict) == (False, "equal")
    assert all(row.error for row in again.terms)
    assert not comparison.subs("g", 3).subs("D", 0.5)
    assert sh.compare("u_t = -u*u_x", "u_t = -2*u_x", about={"u": "c"}).subs("c", 2)
