import pytest
import sympy as sp

import symhydro as sh
from symhydro.algebra.text import to_text

BURGERS = "u_t = -u*u_x + u_xx/10"
CONTINUITY = "rho_t + Dx(rho*v) = 0"
EULER = "v_t = -v*v_x - pi^2*rho*rho_x"
CURRENT = "Dt(rho*v) + Dx(rho*v^2 + pi^2*rho^3/3) = 0"
SINE = "u_t = -sin(pi*u)*u_x"


@pytest.mark.parametrize(
    ("found", "expected", "verdict"),
    [
        ("u_t + Dx(u^2/2 - 0.1*u_x) = 0", BURGERS, "identical"),
        ("10*u_t + 10*u*u_x - u_xx", BURGERS, "identical"),
        ("w_t = -w*w_x + w_xx/10", BURGERS, "identical"),
        ("I*u_t + u_xx/2 + Abs(u)^2*u = 0", "u_t = I*(u_xx/2 + u^2*conj(u))", "identical"),
        ("u_t = -2*sin(pi*u/2)*cos(pi*u/2)*u_x", SINE, "identical"),
        ("u_t = Dx(cos(pi*u))/pi", SINE, "identical"),
        ("u_t = D*u_xx", "u_t - Dx(D*u_x) = 0", "identical"),
        (f"{CURRENT}; {CONTINUITY}", [CONTINUITY, EULER], "identical"),
        (CURRENT, [CONTINUITY, EULER], "identical"),
        ("u_t = -1.02*u*u_x + 0.099*u_xx", BURGERS, "equal"),
        ("u_t = -0.99*sin(3.14*u)*u_x", SINE, "equal"),
        ("u_t = 1.01*t^0.34*u_xx", "u_t = t^(1/3)*u_xx", "equal"),
        ("u_t = -3.141*u*u_x + 5.154*u^3*u_x - 2.37*u^5*u_x", SINE, "truncation"),
        (SINE, "u_t = -pi*u*u_x", "truncation"),
        (EULER, EULER + " + pi^4/3*rho^3*rho_x", "truncation"),
        ("u_t = I*(0.5*u + 0.49*u_xx)", "u_t = I*(u/2 + u_xx/2 + u_xxxx/24)", "truncation"),
        ("u_t = -1.2*u*u_x + 0.1*u_xx", BURGERS, "different"),
        ("u_t = -u*u_x", BURGERS, "different"),
        ("u_t = u_xx/10", BURGERS, "different"),
        ("u_t = -u_x", "u_t = -u_x + u_xx", "different"),
        (BURGERS + " + u_xxx", BURGERS, "different"),
        ("u_t = sin(pi*u)*u_x", SINE, "different"),
        ("u_t = -sin(2*pi*u/3)*u_x", SINE, "different"),
        ("u_t = -2.7*u*u_x", SINE, "different"),
        ("u_t = -3.141*u*u_x - 2.55*u^5*u_x", SINE, "different"),
        ("u_t = -3.141*u*u_x - 5.15*u^3*u_x", SINE, "different"),
        ("u_t = I*u_xx", "u_t = u_xx", "different"),
        ("u_tt = u_xx", "u_t = u_xx", "different"),
        ("u_t = D*u_xx", "u_t = nu*u_xx", "different"),
    ],
)
def test_verdicts(found, expected, verdict):
    comparison = sh.compare(found, expected)
    assert comparison.verdict == verdict
    assert bool(comparison) == (verdict != "different")


def test_a_given_equation_is_used():
    assert sh.compare(CURRENT, EULER, given=CONTINUITY).verdict == "identical"
    assert not sh.compare(CURRENT, EULER)


def test_the_table_names_what_is_wrong():
    comparison = sh.compare("u_t = -1.1*u*u_x + u_xxx", BURGERS)
    assert (list(map(to_text, comparison.missing)), list(map(to_text, comparison.extra))) == (
        ["u_xx"],
        ["u_xxx"],
    )
    assert comparison.terms[0].deviation == pytest.approx(0.1)
    assert "+10%" in str(comparison)
    assert comparison.to_frame()["status"].tolist() == ["differs", "missing", "extra"]


def test_sympy_with_assumptions_of_its_own():
    t, x = sp.symbols("t x", real=True)
    u, nu = sp.Function("u")(x, t), sp.Symbol("nu", positive=True)
    assert sh.compare(sp.Eq(u.diff(t), nu * u.diff(x, 2)), "u_t = nu*u_xx").verdict == "identical"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("u_xx = 0", "no time derivative"), ("u_t^2 = u", "not linear"), ("u_t = u = 0", "several")],
)
def test_bad_equations(text, cause):
    with pytest.raises(sh.InputError, match=cause):
        sh.compare(text, BURGERS)


def test_a_term_that_dominates_on_the_data_is_no_correction(burgers):
    assert sh.compare("u_t = -u_x", "u_t = -u_x - 0.1*u*u_x", data=burgers).verdict == "truncation"
    assert sh.compare("u_t = -u_x", "u_t = -u_x - 100*u*u_x", data=burgers).verdict == "different"


def test_a_law_with_a_free_symbol_points_to_infer():
    assert "no value for nu" in sh.compare("u_t = 0.1*u_xx", "u_t = nu*u_xx").summary
