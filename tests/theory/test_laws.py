import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq

import symhydro as sh
from symhydro import theory

CONTINUITY = "rho_t = -Dx(rho*v)"
rho, v, x = sh.field("rho"), sh.field("v"), sp.Symbol("x")


@pytest.mark.parametrize(
    ("dispersion", "order", "law"),
    [
        ("k^2/(2*m)", None, "v_t = -v*v_x - pi^2/m^2*rho*rho_x"),
        ("-cos(k)", 2, "v_t = -v*v_x - pi^2*rho*rho_x"),
        (
            "-2*J*cos(k)",
            4,
            "v_t + v*v_x + 4*J^2*pi^2*rho*rho_x"
            " = 2*pi^2/3*rho^2*v*v_x + pi^2*v^2*rho*rho_x + 4*J^2*pi^4/3*rho^3*rho_x",
        ),
        ("beta*k^4/4", None, "v_t + 5*v*v_x + 2*v^2*rho_x/rho + beta^2*pi^6*rho^5*rho_x = 0"),
    ],
)
def test_known_equations(dispersion, order, law):
    assert sh.compare(theory.hydrodynamics(dispersion, order=order), [CONTINUITY, law]).verdict == "identical"


def test_the_sixth_order_of_the_cosine_band():
    series = theory.hydrodynamics("-cos(k)", order=6)
    assert series.equations[1].rhs.coeff(rho**5 * rho.diff(x)) == -2 * sp.pi**6 / 45
    assert sh.compare(series, theory.hydrodynamics("-cos(k)"), tolerance=0).order == 6


@pytest.mark.parametrize(
    ("dispersion", "order", "speed", "accuracy"),
    [
        ("-cos(k)", None, 0.2, 1e-7),
        ("cosh(2*k)", None, 0.2, 1e-7),
        ("sqrt(k^2 + 2)", None, 0.2, 1e-7),
        ("-cos(k) - cos(2*k)/10", 10, 0.05, 1e-5),
        ("k^4/8", 6, 0.0005, 1e-6),
        ("-cos(k) + cos(2*k)/4", 4, 0.0003, 1e-6),
        ("Abs(k)^1.5", 4, 0.02, 1e-6),
    ],
)
def test_equations_agree_with_the_moving_fermi_points(dispersion, order, speed, accuracy):
    """Each Fermi momentum obeys k_t = -ε′(k) k_x. That gives v_t with no series and no flux."""
    law = theory.hydrodynamics(dispersion, order=order)
    k = sp.Symbol("k", real=True)
    band = law.dispersion.subs(sp.Symbol("k"), k)
    energy, slope = sp.lambdify(k, band), sp.lambdify(k, band.diff(k))

    def velocity(right, left):
        return (energy(right) - energy(left)) / (right - left)

    a = 0.1 * np.pi
    centre = brentq(lambda c: velocity(c + a, c - a) - speed, 0, 0.9, xtol=1e-15)
    momenta, slopes = np.array([centre + a, centre - a]), np.array([0.7, -0.2])

    def change(direction):
        return (velocity(*(momenta + 1e-5 * direction)) - velocity(*(momenta - 1e-5 * direction))) / 2e-5

    state = {rho: 0.1, v: speed, rho.diff(x): 0.9 / (2 * np.pi), v.diff(x): change(slopes)}
    assert float(law.equations[1].rhs.xreplace(state)) == pytest.approx(
        change(-slope(momenta) * slopes), rel=accuracy
    )
    invariants = [float(invariant.xreplace(state)) for invariant in law.riemann_invariants]
    assert invariants == pytest.approx(momenta, rel=1e-4)


def test_a_new_dispersion_is_confirmed_by_simulation():
    def well(x):
        return -0.14 * np.exp(-(((x - 1000) / 350) ** 2))

    data = sh.models.fermion_quench(
        sites=2000, particles=201, potential=well, times=np.linspace(0, 500, 126), j2=0.05
    )
    found = sh.discover(data, "euler", size=5)
    assert sh.compare(found, theory.hydrodynamics("-cos(k) - cos(2*k)/10", order=6)).verdict == "truncation"
    assert not sh.compare(found, theory.hydrodynamics("-cos(k)", order=6))


def test_pressure():
    assert theory.hydrodynamics("k^2/(2*m)").pressure == sp.pi**2 * rho**3 / (3 * sp.Symbol("m"))
    expected = quad(lambda k: k * np.sin(k) / np.pi, 0, 0.3 * np.pi)[0]
    assert float(theory.hydrodynamics("-cos(k)").pressure.subs(rho, 0.3)) == pytest.approx(expected)


def test_thomas_fermi_matches_the_ground_state(fermions):
    profile = theory.hydrodynamics("-cos(k)").thomas_fermi(
        "-0.1*exp(-((x - 500)/200)^2)", fermions["rho"][0, 0]
    )
    np.testing.assert_allclose(sp.lambdify(x, profile)(fermions.x), fermions["rho"][0], atol=1e-3)


def test_catastrophe_time():
    gas, grid = theory.hydrodynamics("k^2/2"), np.linspace(-40, 40, 4001)
    height, width = sp.symbols("A sigma")
    exact = gas.catastrophe_time("0.1 + A*exp(-x^2/sigma^2)")
    assert sp.simplify(exact - width * sp.sqrt(sp.E / 2) / (sp.pi * height)) == 0
    on_grid = gas.catastrophe_time(0.1 + 0.05 * np.exp(-(grid**2) / 100), grid)
    assert float(on_grid) == pytest.approx(float(exact.subs({height: 0.05, width: 10})), rel=1e-5)


def test_luttinger_kappa():
    u, density = sp.symbols("U rho0")
    assert sp.simplify(theory.luttinger_kappa() / sp.pi**2 - 1 - u / (2 * sp.pi**2 * density)) == 0


def test_magnon_expansion():
    law = "u_t = I*(u/2 + u_xx/2 + u_xxxx/24 + u_xxxxxx/720 + B*x^2*u)"
    assert sh.compare(theory.magnon(-1, 0.5, potential="B*x^2", order=6), law).verdict == "identical"
    assert (
        sh.compare(theory.magnon(["J", "K"], 1, order=2), "I*u_t = (J/2 + 2*K)*u_xx").verdict == "identical"
    )


@pytest.mark.parametrize("alpha", [2, 2.5, 3, 3.5, 4, 5])
@pytest.mark.parametrize("q", [0.3, -0.8])
def test_long_range_dispersion_is_the_polylogarithm(alpha, q):
    exact = mpmath.zeta(alpha) - mpmath.polylog(alpha, mpmath.exp(1j * q)).real
    series = theory.long_range_dispersion(alpha, order=14).subs(sp.Symbol("q"), q)
    assert float(series) == pytest.approx(float(exact), rel=1e-11)


@pytest.mark.parametrize(("p", "q"), [(2, 1), (3, 1), (5, 2), (None, 1)])
def test_the_wall_its_profile_and_its_current_agree(p, q):
    law, u = theory.domain_wall(p, q), sh.field("u")
    assert theory.substitute(law, theory.wall_profile(p, q)) == 0
    assert sp.simplify(theory.wall_current(p, q).diff(x) + law.rhs) == 0
    assert theory.wall_current(p, q).subs(u, -sp.S.Half) == 0


def test_the_wall_profile_matches_the_xx_chain():
    data = sh.models.xx_domain_wall(sites=600, times=[0, 250]).window(x=(-200, 200))
    profile = sp.lambdify(x, theory.wall_profile(2).subs(sp.Symbol("t"), 250))
    np.testing.assert_allclose(data["u"][1], profile(data.x), atol=3e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: theory.hydrodynamics("k^3"), "not even"),
        (lambda: theory.hydrodynamics("p^2"), "does not depend on k"),
        (lambda: theory.hydrodynamics("-2*t*cos(k)"), "call a hopping J"),
        (lambda: theory.hydrodynamics("k^2", order=1000), "from 2 to"),
        (lambda: theory.domain_wall(4, 2), "coprime"),
        (lambda: theory.long_range_dispersion(1), "converges"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(sh.InputError, match=cause):
        call()


@pytest.mark.parametrize("band", ["J*cos(k)", "k^4 - k^2"])
def test_a_band_with_no_minimum_at_zero_is_pointed_out(band):
    with pytest.warns(sh.SymhydroWarning, match="not its ground state"):
        sh.theory.hydrodynamics(band, order=2)
