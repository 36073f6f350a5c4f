"""Each kind of question that can get a wrong answer in silence."""

import pytest
import sympy as sp

import symhydro as sh

T = sh.theory
t, x = sp.symbols("t x")
u, G = sh.field("u"), sp.Function("G")
k = sp.Symbol("k")


def same(found, expected, **options):
    return sh.compare(found, expected, **options).verdict == "identical"


@pytest.mark.parametrize(
    ("one", "other", "verdict"),
    [
        (sp.Eq(u.diff(t), G(u) * u.diff(x, 2)), "u_t = u*u_xx", "different"),
        ("u_t = G(u)*u_x", "u_t = H(u)*u_x", "different"),
        ("u_t = Dx(G(u))", "u_t = G'(u)*u_x", "identical"),
        ("u_t = u(x + 1) - u(x - 1)", "u_t = 0", "different"),
        ("u_t = u(x + 1) - u(x - 1)", "u_t = 2*u_x + u_xxx/3", "truncation"),
        ("u_t = -sin(q)^2*u", "u_t = u_xx + u_xxxx/3", "truncation"),
        ("I*u_t = Abs(u)^4*u", "I*u_t = (re(u)^2 + im(u)^2)^2*u", "identical"),
        ("u_t = (sin(u)^2 + cos(u)^2)*u_xx", "u_t = u_xx", "identical"),
        (
            "w_t = -adv(w,w) + lap(w)",
            "wx_t = -wx*wx_x - wy*wx_y + lap(wx); wy_t = -wx*wy_x - wy*wy_y + lap(wy)",
            "identical",
        ),
    ],
)
def test_compare_drops_nothing(one, other, verdict):
    assert sh.compare(one, other).verdict == verdict


def test_a_multiplier_inside_a_product_is_refused():
    with pytest.raises(sh.InputError):
        sh.compare("u_t = |q|^0.5*(u^2*u_x)", "u_t = u^2*(|q|^0.5*u_x)")


@pytest.mark.parametrize(
    ("equation", "density", "conserved"),
    [
        ("u_tt = u_xx + u_yy + u_zz - u^3", "u_t*u_y", True),
        ("u_t - 2*u_xxt = -u^2*u_x", None, True),
        ("u_t = -|q|^0.7*u", None, True),
        ("u_t = -cos(q)*u", None, False),
        ("u_t = G(u)*u_x", "u^2", True),
        ("u_t = u(x + 2) - u", None, True),
        ("u_t = u_xx", "u^2", False),
    ],
)
def test_conservation_is_denied_only_when_it_fails(equation, density, conserved):
    form = T.conservation_form(equation, density)
    assert (bool(form), form.decided) == (conserved, True)


def test_an_implicit_equation_has_its_three_invariants():
    assert len(T.conserved_densities("u_t - 4*u_xxt = -2*u*u_x", 3)) == 3


def test_the_momentum_of_a_band_in_closed_form():
    assert T.conservation_form(T.hydrodynamics("-2*cos(k)"), "rho*v")


def test_small_waves():
    slope = G(x).diff(x).subs(x, 0)
    (branch,) = T.linearise(sp.Eq(u.diff(t), u.diff(x) + u * G(u))).dispersion
    assert sp.simplify(branch + k - sp.I * G(0)) == 0
    assert T.linearise("u_t = G(u) - G(0)").dispersion == [sp.I * slope]
    waves = T.linearise("u_t = omega*u_xxx + k*u_xx")
    assert waves.dispersion == [sp.Symbol("omega") * waves.wavenumber**3 - sp.I * k * waves.wavenumber**2]


@pytest.mark.parametrize("equation", ["u_t = -I*u_xxx", "u_t = u_xx - u_yy", "u_tt = u_xx + 3*u_xy + u_yy"])
def test_growth_in_any_direction_is_ill_posed(equation):
    with pytest.warns(sh.SymhydroWarning, match="ill posed"):
        assert T.linearise(equation).well_posed is False


def test_a_condensate_has_the_spectrum_of_bogoliubov():
    waves = T.linearise("I*psi_t = -psi_xx/2 + 3*Abs(psi)^2*psi", {"psi": 2})
    assert sorted(float(own.subs(k, 1.5)) for own in waves.dispersion) == pytest.approx(
        [sign * (1.5**4 / 4 + 12 * 1.5**2) ** 0.5 for sign in (-1, 1)]
    )


def test_symmetries_that_need_a_field_to_change():
    assert T.symmetries("n_t + m_x = 0; m_t + Dx(m^2/n + n^2) = 0")["Galilean"]
    kept = T.symmetries("n_t = -div(n*w); w_t = -adv(w,w) - grad(n^2); c_t = c_yy + c_xx + 0*wx_x + 0*wy_y")
    assert (kept["P"], kept["T"]) == (True, False)


@pytest.mark.parametrize(
    ("equation", "trial"),
    [
        ("u_tt = lap(u)", "cos(5*t)*sin(3*x)*cos(4*y)"),
        ("u_t = a*u_xx", sp.exp(-4 * sp.Symbol("a", positive=True) * t) * sp.cos(2 * x)),
        ("u_t = 4*u_xx", sp.erfc(x / (4 * sp.sqrt(t)))),
        ("u_t = -u_xxx", sp.airyai(x / sp.cbrt(3 * t)) / sp.cbrt(t)),
        ("u_tt = u_xx", G(x - t) + G(x + t) ** 2),
        ("u_tt = u_xx - sin(u)", "4*atan(3*sinh(5*x/4)/(5*cosh(3*t/4)))"),
    ],
)
def test_a_solution_leaves_nothing(equation, trial):
    assert T.substitute(equation, trial) == 0
    assert T.substitute(f"{equation} + u/1000", trial) != 0


def test_a_flat_band_in_decimals():
    decimal, exact = (
        T.hydrodynamics(own)
        for own in (-0.7 * sp.cos(k) + 0.7 / 4 * sp.cos(2 * k), "-7*cos(k)/10 + 7*cos(2*k)/40")
    )
    assert sh.compare(decimal, exact, tolerance=1e-9).verdict in ("identical", "equal")


def test_inference():
    assert T.infer("u_t = 2e-9*I*u_xx", "I*u_t = -1e-34/(2*m)*u_xx")["m"] == pytest.approx(2.5e-26)
    assert T.infer("u_t = -3*|q|^1.25*u", "u_t = -D*|q|^z*u")["z"] == pytest.approx(1.25)
    pressure = T.infer("v_t = -v*v_x - 6*rho*rho_x", "v_t = -v*v_x - Dx(P(rho))/rho")["P"]
    assert float(pressure(2) - pressure(1)) == pytest.approx(14)


@pytest.mark.parametrize(
    ("old", "relation", "new"),
    [
        ("I*u_t = Abs(u)^4*u", "u = 3*w", "I*w_t = 81*Abs(w)^4*w"),
        ("u_t = -2*u*u_x + 3*u_xx", "u = -3*w_x/w", "w_t = 3*w_xx"),
        ("u_t = 6*u*u_x - u_xxx", "u = w^2 + w_x", "w_t = 6*w^2*w_x - w_xxx"),
        ("h_t = -h_xx - h_xxxx - h_x^2/2", "u = h_x", "u_t = -u_xx - u_xxxx - u*u_x"),
        ("n_t = -Dx(n*v); v_t = -v*v_x - n_x", "v = j/n", "n_t = -j_x; j_t = -Dx(j^2/n + n^2/2)"),
        ("u_t = -3*u_x + u_xx", "xi = x - 3*t", "u_t = u_xx"),
        ("u_t = u_xx", "xi = 2*x", "u_t = 4*u_xx"),
        (
            "I*psi_t = -psi_xx/2 + g*Abs(psi)^2*psi",
            "psi = sqrt(rho)*exp(I*theta)",
            "rho_t = -Dx(rho*theta_x); theta_t = -theta_x^2/2 - g*rho + rho_xx/(4*rho) - rho_x^2/(8*rho^2)",
        ),
    ],
)
def test_the_classic_transforms(old, relation, new):
    assert same(T.change_variables(old, relation), new)


def test_real_form():
    expected = "u_re_t = -u_im_xx + 2*u_im; u_im_t = u_re_xx - 2*u_re"
    assert same(T.real_form("I*u_t = -u_xx + 2*u"), expected)


def test_a_lattice_has_its_gradient_series():
    assert same(T.gradient_series("u_t = u(x + 1)^2 - u^2", 2), "u_t = Dx(u^2) + Dxx(u^2)/2")


@pytest.mark.parametrize(
    "law", [T.long_range_magnon("7/2"), T.magnon(), T.domain_wall(), T.long_range_magnon(3)]
)
def test_a_law_reads_back(law):
    assert sh.compare(sh.parse(sh.to_text(law, digits=None)), law, tolerance=1e-12)
    assert sh.parse(law).lhs == law.lhs


@pytest.mark.parametrize(
    ("equation", "kept"),
    [
        ("u_xt + Dx(u*u_x + u_xxx) + u_yy = 0", True),
        ("u_xt + u*u_xx + u_x^2/2 = 0", True),
        ("h_t + Dx(h*v) = 0; v_t + v*v_x + h_x = Dx(h^3*(v_xt + v*v_xx - v_x^2))/(3*h)", True),
        ("h_t = h_xx + h_x^2/2", True),
        ("rho_t = -Dx(rho*theta_x); theta_t = -theta_x^2/2 - rho", True),
        ("u_t - u_txx = -u*u_x", False),
        ("u_xt = sin(u)", False),
        ("u_t = u_xx", False),
    ],
)
def test_boosts_of_potentials_and_implicit_equations(equation, kept):
    assert T.symmetries(equation)["Galilean"] is kept


@pytest.mark.parametrize(
    ("equation", "density"),
    [
        ("u_xt = sin(u)", "cos(u)"),
        ("u_xt = u + Dx(u^3, 2)/6", "u^2"),
        ("u_t = Dx(u*x + x^2)", "u"),
        ("I*u_t = -u_xx", "im(conj(u)*u_x)"),
        ("I*u_t = -u_xx", "re(u)"),
        ("I*u_t = -u_xx + Abs(u)^2*u", "re(u)^2 + im(u)^2"),
    ],
)
def test_conservation_laws_in_unusual_forms(equation, density):
    assert T.conservation_form(equation, density)


@pytest.mark.parametrize(
    "equation",
    [
        "u_t = u_xx + 100*u_yy + 21*u_xy",
        "u_t = u_xx + 4*u_yy + u_zz + 4.01*u_xy",
        "u_tt = u_xx + 1e4*u_yy + 201*u_xy",
    ],
)
def test_growth_in_a_narrow_cone(equation):
    with pytest.warns(sh.SymhydroWarning, match="ill posed"):
        assert T.linearise(equation).well_posed is False
    assert T.linearise(equation + "*0.9").well_posed


@pytest.mark.parametrize(
    ("equation", "order", "series"),
    [
        ("u_t = -sqrt(q*tanh(q))*u", 3, "u_t = -|q|*u + |q|^3*u/6"),
        ("u_t = -Abs(sin(q))*u", 2, "u_t = -|q|*u"),
        ("u_t = (u(x+1) - u)*Abs(u(x+1) - u)", 2, "u_t = u_x*Abs(u_x)"),
        ("u_t = Abs(u(x+1) - u)", 2, "u_t = Abs(u_x) + sign(u_x)*u_xx/2"),
        ("u_t = -sqrt(tanh(q)/q)*u_x", 5, "u_t = -u_x - u_xxx/6 - 19*u_xxxxx/360"),
    ],
)
def test_series_through_a_kink(equation, order, series):
    assert same(T.gradient_series(equation, order), series)


@pytest.mark.parametrize(("equation", "trial"), [("u_t = -u*u_x", "sign(x - 5*t)"), ("u_t = u_xx", "Abs(x)")])
def test_a_jump_is_not_passed_in_silence(equation, trial):
    with pytest.warns(sh.SymhydroWarning, match="kink or a jump"):
        T.substitute(equation, trial)


def test_real_form_finds_what_is_complex():
    assert same(T.real_form("u_t = q*u"), "u_re_t = u_im_x; u_im_t = -u_re_x")
    assert all(own.rhs != 0 for own in T.real_form("I*u_t = G(u)"))


@pytest.mark.parametrize(
    ("old", "relations", "new"),
    [
        ("u_t = -u_x", "tau = t - x", "u_x = 0"),
        ("u_tt = u_xx", "xi = x - t; tau = x + t", "u_tx = 0"),
        ("u_t = u_xx - u_yy", "xi = x + y; eta = x - y", "u_t = 4*u_xy"),
    ],
)
def test_a_new_coordinate_takes_the_place_that_its_name_suggests(old, relations, new):
    assert sh.to_text(T.change_variables(old, relations)) == new


def test_a_sign_is_free_only_if_no_term_fixes_it():
    assert T.infer("u_t = 4*u - 2*u_x", "u_t = a^2*u + a*u_x")["a"] == pytest.approx(-2)


def test_a_large_phase_is_no_small_deviation():
    assert not sh.compare("u_t = sin(u + 100)*u_x", "u_t = sin(u + 103.14)*u_x")


def test_the_invariants_of_a_polytropic_gas():
    right, _ = T.hydrodynamics(pressure="K*rho^n").riemann_invariants
    at = {"K": 2, "n": 2, sh.field("rho"): 9, sh.field("v"): 1}
    assert float(right.subs(at)) == pytest.approx(1 + 2 * (2 * 2 * 9) ** 0.5)


@pytest.mark.parametrize(
    "question",
    [
        lambda: T.conservation_form("I*u_t = |q|^1.5*u", "Abs(u)^2"),
        lambda: T.conservation_form("rho_t = -rho + rho_xx", "rh0"),
        lambda: T.travelling_wave("u_t = u_xx", "x"),
        lambda: T.change_variables("u_t = u_xx", "xi = t"),
    ],
)
def test_what_has_no_answer_is_refused(question):
    with pytest.raises(sh.InputError):
        question()


@pytest.mark.parametrize(
    ("one", "other", "equal"),
    [
        ("u_t = u_xx + 0.5*tanh(x - 35)*u", "u_t = u_xx - 0.5*u", False),
        ("u_t = tanh(x - 200)*u", "u_t = tanh(x - 400)*u", False),
        ("u_t = 0.5*erf(t - 9)*u", "u_t = -0.5*u", False),
        ("u_t = asin(sin(u/5))*u_x", "u_t = u*u_x/5", False),
        ("u_t = (1 - tanh(x - 60)^2)*cosh(x - 60)^2*u + (cosh(x)^2 - sinh(x)^2)*u_x", "u_t = u + u_x", True),
        ("u_t = ∇²u^3", "u_t = ∇²u³", True),
    ],
)
def test_a_distant_feature_counts(one, other, equal):
    assert same(one, other) is equal


def test_a_distant_step_breaks_laws():
    assert not T.symmetries("u_t = u_xx + 0.5*tanh(x - 30)*u")["P"]
    assert not T.conservation_form("u_t = u_xx + (0.5 + 0.5*tanh(x - 30))*u")


@pytest.mark.parametrize("flux", ["u_x/(2 + u)", "u_x/sqrt(1 + u_x^2)"])
def test_a_flux_that_is_no_polynomial_conserves_the_field(flux):
    assert T.conserved_densities(f"u_t = Dx({flux})", 1) == [u]


@pytest.mark.parametrize(
    ("new", "old"),
    [
        ("tau = log(t); xi = x/sqrt(t); u = exp(-tau/2)*w", "tau = log(t); xi = x/sqrt(t); u = w/sqrt(t)"),
        ("xi = x - 2*t; u = exp(xi)*w", "xi = x - 2*t; u = exp(x - 2*t)*w"),
        ("x = xi + 2*t; u = exp(xi)*w", "xi = x - 2*t; u = exp(x - 2*t)*w"),
    ],
)
def test_a_new_field_may_be_given_in_the_new_coordinates(new, old):
    assert same(T.change_variables("u_t = u_xx", new), T.change_variables("u_t = u_xx", old))


def test_a_real_field_stays_real_beside_a_complex_one():
    zakharov = "I*u_t = -u_xx + n*u; n_tt = n_xx + Dx(Abs(u)^2, 2)"
    assert T.conservation_form(zakharov, "Abs(u)^2")
    assert len(T.real_form(zakharov)) == 3
    assert len(T.real_form("I*u_t = -u_xx + n*u; n_t = u")) == 4


def test_no_branch_of_a_dispersion_is_left_out():
    waves = T.linearise("a_t = -a_x; u_t = v_x; v_t = w_x + u_xx; w_t = 2*u_x + 3*v_x - w")
    assert len(waves.dispersion) in (0, 4)


def test_small_waves_see_parts_and_a_drift_beside_a_multiplier():
    parts, whole = (T.linearise(f"u_t = I*u_xx - {own}") for own in ("re(u)", "(u + conj(u))/2"))
    assert parts.characteristic == whole.characteristic
    with pytest.warns(sh.SymhydroWarning, match="not stationary"):
        T.linearise("u_t = -Abs(q)*u - u*(u - 1)", {"u": 2})


def test_a_lattice_in_two_dimensions_keeps_its_current_or_is_undecided():
    form = T.conservation_form("u_t = u(x+1,y) + u(x-1,y) + u(x,y+1) + u(x,y-1) - 4*u")
    assert not form.decided


def test_the_hilbert_transform_conserves():
    assert T.conservation_form("u_t = I*sign(q)*u")


def test_a_saturating_diffusivity_scales_like_its_leading_power():
    assert T.similarity("u_t = u_xx/(1 + Abs(u_x))").profile == T.similarity("u_t = u_xx").profile


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: T.gradient_series("u_t = -Abs(q)^a*u + u_xx"), "no series"),
        (lambda: T.conservation_form("u_t = Dx(sign(u_x))"), "delta function"),
        (lambda: T.linearise("u_t = u_xx - Abs(u_x)"), "kink"),
        (lambda: T.hydrodynamics("k^2/2").catastrophe_time("2 + sin(x) + x^2/4"), "Give a grid"),
        (lambda: sh.parse("u_t = u(x + 1, x + 2)"), "twice"),
        (lambda: T.temperature("rho_t + Dx(rho*v) = 0; v_t + v*v_x = 2*rho_x/rho", mass=87), "negative"),
    ],
)
def test_what_has_no_right_answer_is_refused(call, cause):
    with pytest.raises(sh.InputError, match=cause):
        call()
