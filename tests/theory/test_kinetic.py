"""Moments and hydrodynamics of kinetic equations, against textbook laws and against numbers."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad

import symhydro as sh

T = sh.theory
LINE, RING = {"v": ("-oo", "oo")}, {"k": (-np.pi, np.pi)}
GAUSSIAN = "exp(-v^2/2)/sqrt(2*pi)"
RELAXATION = f"f_t = -v*f_x + ({GAUSSIAN}*Integral(f, v) - f)/tau"
MAXWELLIAN = (
    "f_t = -v*f_x + (n*exp(-(v - u)^2/(2*T))/sqrt(2*pi*T) - f)/tau; "
    "n = Integral(f, v); u = Integral(v*f, v)/n"
)
HARD_RODS = "f_t = -Dx(f*(v - a*Integral(v*f, v))/(1 - a*Integral(f, v)))"
t, x, v, k = sp.symbols("t x v k")


def same(found, text, **options):
    expected = sh.parse(text, **options)
    pairs = zip(
        getattr(found, "equations", found),
        expected if isinstance(expected, list) else [expected],
        strict=True,
    )
    return all(a.lhs == b.lhs and sp.cancel((a.rhs - b.rhs).doit()) == 0 for a, b in pairs)


def test_a_momentum_keeps_its_name_and_is_no_direction_in_space():
    f, n = sp.Function("f")(t, x, k), sh.field("n")
    law, other = sh.parse("f_t = lap(f) + Dk(k*f) + n_x*f_xkk; n_t = Integral(f, k)", momenta="k")
    assert law.rhs.doit() == f.diff(x, 2) + (k * f).diff(k) + n.diff(x) * f.diff(x, k, k)
    assert other == sp.Eq(n.diff(t), sp.Integral(f, k))
    assert sh.parse(sh.to_text([law, other]), momenta=["k"]) == [law, other]
    assert sh.parse(law, momenta=k) == law
    assert "f_{xkk}" in sh.to_latex(law)


@pytest.mark.parametrize("name", ["y", "q", "k_1", "sin", "2k"])
def test_a_bad_name_of_a_momentum_is_refused(name):
    with pytest.raises(sh.InputError, match="momentum"):
        sh.parse("f_t = f_x", momenta=[name])


def test_the_hierarchy_names_what_it_leaves_open():
    found = T.moments("f_t = -v*f_x - E*f_v; E_t = -Integral(v*f, v)", over=LINE)
    assert same(found, "n_t = -j_x; j_t = E*n - m2_x; m2_t = 2*E*j - m3_x; E_t = -j")
    assert found.open == ("m3",)
    assert found.definitions["m3"] == sp.Integral(v**3 * sp.Function("f")(t, x, v), (v, -sp.oo, sp.oo))


def test_hard_rods_carry_their_density_with_the_bare_current():
    found = T.moments(HARD_RODS, over=LINE, order=1)
    assert found.equations[0] == sh.parse("n_t = -j_x")
    assert same(found, "n_t = -j_x; j_t = -Dx((m2 - a*j^2)/(1 - a*n))", fields=["n", "j", "m2"])


@pytest.mark.parametrize(
    "law",
    [
        "f_t = -sin(k)*f_x + x*f_k - x^3*f_kkk/24",
        "f_t = -cos(k - x)*f_x + Dk(cos(2*k)*f_k) - f*Integral(cos(k)*f, k)",
        "f_t = -Dx(f*sin(k)/(2 + cos(k))) + f*(1 - f)",
    ],
)
def test_each_equation_of_a_hierarchy_holds_for_any_distribution(law):
    f, trial = sp.Function("f")(t, x, k), sp.exp(sp.sin(k + x) + x * sp.cos(2 * k) / 3)
    found, rate = T.moments(law, over=RING, order=1), sh.parse(law, momenta="k").rhs

    def over_ring(integrand):
        return quad(sp.lambdify(k, integrand.doit().subs(x, 0.4)), -np.pi, np.pi)[0]

    def value(expr):
        numbers = {}
        for name, own in found.definitions.items():
            inside = own.function.subs(f, trial)
            numbers |= {sh.field(name).diff(x, n): over_ring(inside.diff(x, n)) for n in range(2)}
        return float(expr.xreplace(numbers).subs(x, 0.4))

    rate = rate.xreplace({own: over_ring(own.function.subs(f, trial)) for own in rate.atoms(sp.Integral)})
    for own in found.equations:
        weight = found.definitions[own.lhs.expr.name].function / f
        assert value(own.rhs) == pytest.approx(over_ring(weight * rate.subs(f, trial)), abs=1e-8)


def test_relaxation_gives_diffusion_and_its_burnett_terms():
    found = T.chapman_enskog(RELAXATION, over=LINE, order=6)
    assert same(found, "n_t = tau*n_xx + tau^3*n_xxxx + 4*tau^5*n_xxxxxx")
    assert "At order 1, j gains -tau*n_x." in found.steps
    assert sh.compare(found.subs("tau", 2), "n_t = 2*n_xx + 8*n_xxxx + 128*n_xxxxxx").verdict == "identical"
    assert json.loads(json.dumps(found.to_dict()))["definitions"] == {"n": "Integral(f, (v, -oo, oo))"}
    assert r"\tau^{3}\, n_{xxxx}" in sh.to_latex(found)


def test_limits_in_sympy_tell_the_range():
    f, tau = sp.Function("f")(t, x, v), sp.Symbol("tau", positive=True)
    gain = sp.exp(-(v**2) / 2) / sp.sqrt(2 * sp.pi) * sp.Integral(f, (v, -sp.oo, sp.oo))
    found = T.chapman_enskog(sp.Eq(f.diff(t), -v * f.diff(x) + (gain - f) / tau))
    assert found.equation.rhs == tau * sh.field("n").diff(x, 2)


def test_fitted_coefficients_need_not_conserve_exactly():
    law = "f_t = -1.0002*v*f_x + 1.3297*exp(-0.5001*v^2)*Integral(f, v) - 3.334*f"
    rhs, n = T.chapman_enskog(law, over=LINE, order=4).equation.rhs, sh.field("n")
    assert float(rhs.coeff(n.diff(x, 2))) == pytest.approx(0.3, rel=1e-3)
    assert float(rhs.coeff(n.diff(x, 4))) == pytest.approx(0.027, rel=3e-3)
    assert float(rhs.coeff(n)) == pytest.approx(1.3297 * np.sqrt(np.pi / 0.5001) - 3.334)


@pytest.mark.parametrize(
    ("law", "over", "order", "expected"),
    [
        ("f_t = -v*f_x + V'(x)*f_v + g*Dv(v*f + T*f_v)", LINE, 2, "n_t = (V''(x)*n + V'(x)*n_x + T*n_xx)/g"),
        (RELAXATION + " - F*f_v - s*f", LINE, 2, "n_t = -s*n - F*tau*n_x + tau*n_xx"),
        (RELAXATION + " - F(t)*f_v", LINE, 3, "n_t = tau*n_xx - tau*(F(t) - tau*F'(t))*n_x"),
        (RELAXATION.replace("/tau", "*Integral(f, v)"), LINE, 2, "n_t = Dx(n_x/n)"),
        ("f_t = -mu*f_x + D*Dmu((1 - mu^2)*f_mu)", {"mu": (-1, 1)}, 2, "n_t = n_xx/(6*D)"),
        # The lowest characteristic value of Mathieu's equation is −q²/2 + 7q⁴/128.
        ("f_t = -cos(k)*f_x + D*f_kk", RING, 4, "n_t = n_xx/(2*D) - 7*n_xxxx/(32*D^3)"),
        (
            "f_t = -vx*f_x - vy*f_y + B*(vx*f_vy - vy*f_vx)"
            " + (exp(-(vx^2 + vy^2)/2)/(2*pi)*Integral(f, vx, vy) - f)/tau",
            {"vx": (-np.inf, np.inf), "vy": (-sp.oo, sp.oo)},
            2,
            "n_t = tau*(n_xx + n_yy)/(1 + B^2*tau^2)",
        ),
        (
            f"f_t = -v*f_x + {GAUSSIAN}*Integral(g, v) - f; g_t = -2*v*g_x + {GAUSSIAN}*Integral(f, v) - g",
            LINE,
            2,
            "n_t = 5*n_xx/2",
        ),
    ],
    ids=[
        "Smoluchowski",
        "Drude",
        "a drive",
        "crowding",
        "a sphere",
        "a swimmer",
        "a magnetic field",
        "two species",
    ],
)
def test_textbook_limits(law, over, order, expected):
    assert same(T.chapman_enskog(law, over=over, order=order), expected)


def test_relaxation_to_a_maxwellian_gives_navier_stokes_and_fourier():
    isothermal = T.chapman_enskog(MAXWELLIAN, over=LINE)
    assert same(isothermal, "n_t = -j_x; j_t = -Dx(j^2/n + n*T - 2*tau*n*T*Dx(j/n))")
    whole = T.chapman_enskog(MAXWELLIAN + "; T = Integral((v - u)^2*f, v)/n", over=LINE)
    heat = "Dx(m2/n - j^2/n^2)*3*tau*(m2 - j^2/n)"
    assert same(whole, f"n_t = -j_x; j_t = -m2_x; m2_t = -Dx(3*j*m2/n - 2*j^3/n^2 - {heat})")


def drawn_collisions(seed):
    """Text, and the matrix on the values of f/M at Hermite's nodes."""
    random = np.random.default_rng(seed)
    nodes, weights = np.polynomial.hermite_e.hermegauss(160)
    weights /= weights.sum()
    a, b, c = random.integers(1, 6, 3)
    if seed % 3 == 0:  # A rate that grows with the speed.
        nu, text = a + b * nodes**2 / 8, f"({a} + {b}*v^2/8)"
        gain = f"{text}*{GAUSSIAN}*Integral({text}*f, v)/({a} + {b}/8)"
        return f"{gain} - {text}*f", np.outer(nu, nu * weights) / (a + b / 8) - np.diag(nu), nodes
    # Each of the first Hermite functions relaxes at its own rate, and they feed each other.
    basis = [sp.hermite_prob(n, v) / sp.sqrt(sp.factorial(n)) for n in range(4)]
    values = np.array([sp.lambdify(v, own)(nodes) + 0 * nodes for own in basis])
    mixing = random.integers(-2, 3, (4, 4))
    mixing[0] = [10 * c, 0, 0, 0]
    gain = " + ".join(
        f"({mixing[i, j]}/10)*({sh.to_text(basis[i])})*Integral(({sh.to_text(basis[j])})*f, v)"
        for i, j in zip(*np.nonzero(mixing), strict=True)
    )
    return (
        f"{GAUSSIAN}*({gain}) - {c}*f",
        values.T @ mixing @ (values * weights) / 10 - c * np.eye(160),
        nodes,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_series_is_that_of_the_slow_eigenvalue(seed):
    text, matrix, nodes = drawn_collisions(seed)
    rhs, n = T.chapman_enskog(f"f_t = -v*f_x + {text}", over=LINE, order=4).equation.rhs, sh.field("n")
    # Cauchy's integral over a circle of wavenumbers gives the Taylor coefficients.
    circle = 0.02 * np.exp(2j * np.pi * np.arange(12) / 12)
    slow = [min(np.linalg.eigvals(matrix - own * np.diag(nodes)), key=abs) for own in circle]
    for order in range(1, 5):
        expected = np.mean(slow / circle**order).real
        assert float(rhs.coeff(n.diff(x, order))) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "over", "reason"),
    [
        (HARD_RODS, LINE, "do not relax"),
        (RELAXATION.replace("+", "-"), LINE, "Check their sign"),
        ("f_t = -v*f_x + Integral(f, v)/(pi*(1 + v^2)) - f", LINE, "does not converge"),
        ("f_t = -v*f_x + f_vv + Dv(v^3*f)", LINE, "without end"),
        ("f_t = -v*f_x + f*(1 - f)", LINE, "is no moment"),
        (RELAXATION + " - f*Integral(f, v)", LINE, "conserve no density"),
        ("f_t = -v*f_x + f_vv", {"v": (-1, 1)}, "flows through the ends"),
        ("f_t = f(x + 1) - f + f_kk", RING, "no order in gradients"),
        ("f_tt = -v*f_x", LINE, "first time derivative"),
        ("f_t = -v*f_x + a; a = b; b = a", LINE, "in a circle"),
        ("u_t = u_xx", LINE, "no field depends on v"),
        (RELAXATION, None, "name the momentum"),
        (RELAXATION, {"v": (1, -1)}, "lower end first"),
        (RELAXATION, {"v": 3}, "two ends"),
    ],
)
def test_where_it_does_not_apply_it_says_why(law, over, reason):
    with pytest.raises(sh.InputError, match=reason):
        T.chapman_enskog(law, over=over)
