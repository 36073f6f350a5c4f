import numpy as np
import pytest
import sympy as sp

import symhydro as sh


@pytest.fixture(scope="module")
def wall():
    return sh.models.xx_domain_wall(sites=600, times=np.linspace(60, 270, 211))


@pytest.mark.parametrize(
    ("value", "exact"),
    [
        (9.862, sp.pi**2),
        (6.6, 2 * sp.pi**2 / 3),
        (0.0417, sp.Rational(1, 24)),
        (-0.09999, -sp.Rational(1, 10)),
    ],
)
def test_constants(value, exact):
    (proposal,) = sh.recognise(value)
    assert proposal.exact == exact
    assert proposal.deviation == pytest.approx(value / float(exact) - 1)


def test_finer_precision_admits_richer_constants():
    value = float(2 * sp.pi**6 / 45)
    assert not sh.recognise(value)
    assert sh.recognise(value, precision=1e-6)[0].exact == 2 * sp.pi**6 / 45
    assert not sh.recognise(9.87, precision=0.03)


@pytest.mark.parametrize("precision", [None, 1e-5])
def test_random_numbers_are_rarely_recognised(precision):
    values = 10 ** np.random.default_rng(0).uniform(-2, 2, 1000)
    assert sum(bool(sh.recognise(value, precision=precision)) for value in values) < 50


@pytest.mark.parametrize(
    ("series", "closed"),
    [
        ("-3.141*u + 5.15*u^3 - 2.37*u^5", "-sin(pi*u)"),
        ("u_t = 2.001*u*u_x - 2.66*u^3*u_x + 4.1*u^5*u_x", "tanh(2*u)*u_x"),
        ("u_t = 0.5*u_xx - 0.501*u*u_xx + 0.24*u^2*u_xx", "exp(-u)*u_xx/2"),
    ],
)
def test_series_are_summed(series, closed):
    assert sh.to_text(sh.recognise(series)[0].exact) == closed


@pytest.mark.parametrize("series", ["-3.13*u + 5.17*u^3", "-3.13*u + 5.17*u^3 + 2.41*u^5"])
def test_too_short_or_foreign_series_are_not(series):
    assert not sh.recognise(series)


def test_imaginary_coefficients():
    (accepted,) = sh.recognise("u_t = I*(0.49995*u_xx + 0.04166*u_xxxx + 0.3777*u)").accepted()
    assert sh.to_text(accepted) == "u_t = I*(0.37770*u + u_xx/2 + u_xxxx/24)"


def test_the_xx_polynomial_is_a_truncation_and_is_resummed(wall):
    found, law = sh.discover(wall, "domain_wall"), sh.theory.domain_wall(P=2)
    before = found.equation
    comparison = sh.compare(found, law, data=wall)
    assert (comparison.verdict, comparison.order) == ("truncation", 6)
    assert 0 < comparison.terms[-1].weight < 0.01 < comparison.terms[-2].weight
    proposals = sh.recognise(found)
    assert proposals.accepted() == [law]
    assert proposals[0].residual < 3 * found.residual
    assert found.equation == before


def test_the_data_can_refute_a_proposal(burgers):
    wrong = "u_t = -1.0*u*u_x + 0.1111*u_xx"
    assert len(sh.recognise(wrong)) == 2
    assert [sh.to_text(p.exact) for p in sh.recognise(wrong, precision=1e-3, data=burgers)] == ["-u*u_x"]


def test_the_weight_of_a_missing_term(burgers):
    comparison = sh.compare("u_t = -u*u_x", "u_t = -u*u_x + 0.1*u_xx", data=burgers)
    u = burgers["u"]
    share = np.linalg.norm(0.1 * np.gradient(np.gradient(u, burgers.x, axis=1), burgers.x, axis=1))
    share /= np.linalg.norm(np.gradient(u, burgers.t, axis=0))
    assert comparison.terms[1].weight == pytest.approx(share, rel=0.3)


def test_everything_displays_in_a_notebook(burgers):
    found = sh.discover(burgers)
    tables = [
        burgers,
        sh.Grammar.load("euler"),
        found.frontier,
        sh.compare(found, found),
        sh.recognise(found),
    ]
    assert all("<table>" in table._repr_html_() for table in tables)
    assert found.latex() in found._repr_latex_()
    assert found.symbols.u.diff(found.symbols.t) == found.equation.lhs
