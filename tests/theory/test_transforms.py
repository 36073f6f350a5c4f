import pytest
import sympy as sp

import symhydro as sh
from symhydro import theory

KDV = "u_t + 6*u*u_x + u_xxx = 0"
NLS = "I*u_t + u_xx/2 + Abs(u)^2*u = 0"
FLUID = "rho_t + Dx(rho*v) = 0; v_t + v*v_x + kappa*rho*rho_x = nu*v_xx"
k = sp.Symbol("k")


def texts(expressions):
    return [sh.to_text(expr) for expr in expressions]


@pytest.mark.parametrize(
    ("system", "density", "current"),
    [
        (KDV, None, "3*u^2 + u_xx"),
        ("u_t = -sin(pi*u)*u_x", None, "-cos(pi*u)/pi"),
        ("rho_t = -1.001*rho*v_x - 1.0*v*rho_x", None, "1.0000*rho*v"),
        ("rho_t + Dx(rho*v) = 0; v_t + v*v_x + rho*rho_x = 0", "rho*v", "rho*v^2 + rho^3/3"),
        ("u_tt = u_xx", None, "-u_x"),
    ],
)
def test_conservation_form(system, density, current):
    form = theory.conservation_form(system, density)
    assert form
    assert sh.to_text(form.current) == current


def test_a_reaction_has_no_conservation_form():
    form = theory.conservation_form("u_t = u_xx + u*(1 - u)")
    assert (bool(form), sh.to_text(form.source)) == (False, "u - u^2")
    assert "not conserved" in str(form)
    assert not theory.conservation_form("rho_t = -rho*v_x - 0.9*v*rho_x")


@pytest.mark.parametrize(
    ("system", "degree", "densities"),
    [
        (KDV, 3, ["u", "u^2", "u^3 - u_x^2/2"]),
        ("u_t + 6.0*u*u_x + 0.9999*u_xxx = 0", 3, ["u", "u^2", "u^3 - 0.49995*u_x^2"]),
        ("u_t + u*u_x = u_xx", 4, ["u"]),
        ("u_t = u_xx - u", 3, []),
        (NLS, 4, ["Abs(u)^2", "u*conjugate(u_x)", "Abs(u)^4 - Abs(u_x)^2"]),
        ("u_tt = u_xx - u^3", 4, ["u_t*u_x", "u_t^2 + u^4/2 + u_x^2"]),
    ],
)
def test_conserved_densities(system, degree, densities):
    assert texts(theory.conserved_densities(system, degree)) == densities


def test_sound_in_a_moving_viscous_fluid():
    waves = theory.linearise(FLUID, {"rho": "rho0", "v": "w"})
    kappa, nu, rho0, w, omega = sp.symbols("kappa nu rho0 w omega")
    assert waves.sound_speed == rho0 * sp.sqrt(kappa)
    shifted = omega - w * k
    assert (
        sp.expand(waves.characteristic + shifted**2 + sp.I * nu * k**2 * shifted - kappa * (rho0 * k) ** 2)
        == 0
    )
    assert waves.well_posed is None


def test_bogoliubov_dispersion():
    waves = theory.linearise("I*u_t + u_xx/2 - Abs(u)^2*u + u = 0", {"u": 1})
    assert [sp.expand(branch**2) for branch in waves.dispersion] == [k**2 + k**4 / 4] * 2
    assert waves.well_posed


@pytest.mark.parametrize(
    "system", ["u_t = -1e-9*u_xx", "u_tt = -u_xx", "u_t = u_xx + u_xxxx", "u_t = |q|^0.5*u"]
)
def test_an_ill_posed_equation_warns(system):
    with pytest.warns(sh.SymhydroWarning, match="ill posed"):
        assert theory.linearise(system).well_posed is False


@pytest.mark.parametrize("system", ["u_t = -u_xx - u_xxxx", "u_t = 5*u + u_xxx", "u_tt = u_xx + u"])
def test_bounded_growth_is_well_posed(system):
    assert theory.linearise(system).well_posed


def test_a_state_must_make_sense():
    with pytest.warns(sh.SymhydroWarning, match="not stationary"):
        theory.linearise("u_t = u_xx + u - u^2", {"u": 2})
    with pytest.raises(sh.InputError, match="singular"):
        theory.linearise("u_t = u_x/u")


@pytest.mark.parametrize(
    ("system", "kept"),
    [
        (FLUID, {"P", "Galilean"}),
        (KDV, {"PT", "Galilean"}),
        (NLS, {"P", "T", "PT", "flip", "P and flip", "T and flip", "Galilean"}),
        ("u_t = -sin(pi*u)*u_x", {"PT", "P and flip", "T and flip"}),
        ("u_t = u_xx + u^3", {"P", "flip", "P and flip"}),
        ("rho_t = -Dx(rho*v); v_t = -0.99*v*v_x - rho_x", {"P", "T", "PT", "Galilean"}),
        ("rho_t = -Dx(rho*v); v_t = -5*v*v_x - rho_x", {"P", "T", "PT"}),
    ],
)
def test_symmetries(system, kept):
    assert {name for name, holds in theory.symmetries(system).items() if holds} == kept


def test_what_breaks_a_symmetry_and_how_a_boost_acts():
    assert texts(theory.symmetries(FLUID).broken_by["T"]) == ["nu*v_xx"]
    assert theory.symmetries(KDV).boost == {sh.field("u"): sh.field("u") + sp.Symbol("c") / 6}


def test_burgers_becomes_kpz():
    kpz = theory.change_variables("u_t + a*u*u_x = D*u_xx", {"u": "h_x"})
    assert sh.compare(kpz, "h_t + a/2*h_x^2 = D*h_xx").verdict == "identical"


def test_euler_becomes_the_papers_single_equation():
    single = theory.change_variables(theory.hydrodynamics("k^2/2"), "rho = w_x; rho*v = -w_t")
    paper = "-Dt(w_t/w_x) + w_t/w_x*Dx(w_t/w_x) + pi^2*w_x*w_xx = 0"
    assert sh.compare(single, paper).verdict == "identical"


def test_trial_solutions():
    assert theory.substitute(KDV, "2*c^2*sech(c*(x - 4*c^2*t))^2") == 0
    assert theory.substitute(KDV, "2*sech(x - 3*t)^2") != 0
    assert theory.substitute("u_t = v_x; v_t = u_x", {"u": "sin(x + t)", "v": "sin(x + t)"}) == [0, 0]


@pytest.mark.parametrize("relation", ["u = exp(w)", "w = log(u)"])
def test_the_only_new_name_is_the_new_field(relation):
    changed = sh.theory.change_variables("u_t = u_xx", relation)
    assert sh.compare(changed, "w_t = w_xx + w_x^2").verdict == "identical"
