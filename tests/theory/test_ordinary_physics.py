"""Textbook equations in the forms that physicists write, with values known by other means."""

import sys

import numpy as np
import pytest
import sympy as sp
from sympy.core.cache import clear_cache

import symhydro as sh
from benchmarks import symbolic
from benchmarks.symbolic import BENJAMIN_ONO, DEPHASED, DIATOMIC, FOURIER, PLANE, VORTICITY, WHITHAM

T = sh.theory
k = sp.Symbol("k")


def texts(expressions):
    return [sh.to_text(own) for own in expressions]


def same(found, expected):
    return sh.compare(found, expected).verdict == "identical"


@pytest.mark.parametrize(
    ("system", "breaking"),
    [
        (FOURIER, {"kappa*T_xx/rho", "eta*v_xx/rho", "2*eta*v_x^2/rho"}),
        (PLANE, {"nu*vx_xx", "nu*vx_yy", "nu*vy_xx", "nu*vy_yy"}),
        (PLANE.replace("nu*lap(vx)", "h*lap(vy)").replace("nu*lap(vy)", "-h*lap(vx)"), None),
        ("n_t = -Dx(n*w); w_t = -w*w_x - n*n_x + n*w_xx", {"n*w_xx"}),
        ("n_t = -Dx(n*w); w_t = -w*w_x - n_x/n - g*n*w", {"-g*n*w"}),
        ("a_t = b*a_xx; b_t = b*b_xx", {"b*a_xx", "b*b_xx"}),
    ],
)
def test_no_choice_of_signs_hides_a_dissipation(system, breaking):
    found = T.symmetries(system)
    assert found["T"] is False
    assert set(texts(found.broken_by["T"])) == (breaking or {"h*vy_xx", "h*vy_yy", "-h*vx_xx", "-h*vx_yy"})


@pytest.mark.parametrize(
    "system", ["S_t = cross(S, S_xx)", "a_t = -b_xx; b_t = a_xx", "E_t = curl(B); B_t = -curl(E)"]
)
def test_a_reversible_system_finds_its_odd_fields(system):
    assert T.symmetries(system)["T"] is True


def test_a_nabla_marks_fields_as_its_name_does():
    assert sh.compare("rho_t = -∇·(rho*v)", "rho_t = -v*rho_x").verdict == "different"
    assert same("rho_t = -∇·(rho*v)", "rho_t = -Dx(rho*v)")


@pytest.mark.parametrize(
    ("law", "order", "series"),
    [
        (DEPHASED, 6, "n_t = n_xx/2 - n_xxxx/12 + 31*n_xxxxxx/720"),
        (WHITHAM, 5, "u_t = -u_x - u_xxx/6 - 19*u_xxxxx/360"),
    ],
)
def test_a_long_series_is_a_truncation_of_its_source(law, order, series):
    assert texts(T.gradient_series(law, order)) == [series]
    assert sh.compare(series, law).verdict == "truncation"


def test_a_real_operator_keeps_a_field_real():
    cloud = T.similarity(BENJAMIN_ONO, "cloud")
    assert (cloud.z, cloud.decay) == (2, sp.S.Half)
    assert same(T.real_form(BENJAMIN_ONO), BENJAMIN_ONO)
    assert len(T.real_form("u_t = I*Abs(q)*u")) == 2


def test_densities_on_a_lattice_join_sites():
    assert texts(symbolic.CALLS["densities of Volterra's lattice"]()) == ["u", "u*u(x + 1) + u^2/2"]
    hamiltonian = "u*conjugate(u(x + 1)) + u(x + 1)*conjugate(u) - Abs(u)^4/2"
    assert hamiltonian in texts(T.conserved_densities(symbolic.LATTICE_NLS, 4, derivatives=1))


@pytest.mark.parametrize(
    ("system", "density", "conserved"),
    [
        ("u_tt = u_xx + u_yy", "u_t^2 + dot(grad(u), grad(u))", True),
        ("u_tt = u_xx + u_yy", "u_t^2 - dot(grad(u), grad(u))", False),
        (VORTICITY, "lap(psi)^2", True),
        ("u_t = u_xx + u_yy", "lap(u)", True),
        (PLANE.replace("nu", "0"), "rho*dot(v, v)/2 + rho^2/2", True),
        ("I*psi_t = -lap(psi)/2", "Abs(grad(psi))^2", True),
        ("I*psi_t = -psi_xx - psi_yy", "Abs(grad(psi))^2", True),
        ("E_t = curl(B); B_t = -curl(E)", "dot(E, E) + dot(B, B)", True),
    ],
)
def test_a_density_may_hold_vectors(system, density, conserved):
    form = T.conservation_form(system, density)
    assert (bool(form), form.decided) == (conserved, True)


def test_a_current_of_entropy_is_real():
    current = symbolic.CALLS["a current of entropy"]().current
    assert current.subs(sh.field("n"), 0.3) == pytest.approx(0.3 * np.log(0.3) + 0.7 * np.log(0.7))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: T.conservation_form("n_t = -sin(k)*n_x + x*n_k", "n"), "derivative along k"),
        (lambda: sh.parse("u_t = u_rr + u_r/r"), "derivative along r"),
        (lambda: T.conservation_form(PLANE, "rho*v"), "is a vector"),
        (lambda: T.hydrodynamics("k^2/2").catastrophe_time("1 + exp(-x^2)/10", "x"), "must be a grid"),
        (lambda: T.eliminate("h_t = -Dx(h*v); v_t = -v*v_x - h_x", "v"), "Linearise"),
        (lambda: T.eliminate("u_t = u_xx", "u"), "nothing is left"),
        (lambda: T.eliminate("u_t = w; w_t = u_xx", "j"), "unknown field"),
        (lambda: T.modes("u_t = -Abs(q)^mu*u"), "exponent"),
        (lambda: sh.parse("u_t = variation(u_x^2, 2*u)"), "scalar density and a field"),
        (lambda: sh.compare("u_t = u_xx", "u_t = u_xx", about={"v": 1}), "unknown field"),
        (lambda: T.linearise("u_t = nu*u_xx").subs("nu"), "a name and a value"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, cause):
    with pytest.raises(sh.InputError, match=cause):
        call()


def test_a_constant_may_have_the_name_of_a_field_and_a_label():
    assert sh.to_text(sh.parse("v_t = -v_F*v_x + c*v_0*v_c")) == "v_t = c*v_0*v_c - v_F*v_x"


def test_a_flux_with_a_kink_scales_by_power_counting():
    assert [T.similarity("u_t = Dx(Abs(u_x)*u_x)", kind).z for kind in ("wall", "cloud")] == [3, 4]


def test_sound_needs_no_closed_form():
    assert T.linearise(FOURIER, {"rho": 1, "T": 1}).sound_speed == sp.sqrt(3)
    assert T.linearise(symbolic.POLARITONS, {"psi": 1, "n": 1}).speeds == [0, 0, 0]
    assert sp.simplify(T.linearise(DIATOMIC).sound_speed.subs("M", 2)) == 1 / sp.sqrt(6)


def test_the_faster_of_two_sounds_is_the_sound_speed():
    speed = T.linearise(symbolic.TWO_SOUNDS).sound_speed.subs({"c1": 1, "c2": 2, "a": 0.5, "b": 0.3})
    assert float(speed) ** 2 == pytest.approx(np.linalg.eigvals([[1, 0.5], [0.3, 4]]).max())


def test_a_speed_that_is_not_known_is_none():
    with pytest.warns(sh.SymhydroWarning, match="could not be decided"):
        waves = T.linearise("I*u_t = Abs(q)^mu*u")
    assert waves.sound_speed is None
    assert "undecided" in str(waves)


def test_modes_are_the_eigenvalues_at_small_k():
    series = T.modes(FOURIER, {"rho": 1, "T": 1}, 4)
    slope = 0.02j
    matrix = -np.array([[0, slope, 0], [slope, -0.7 * slope**2, slope], [0, 2 * slope, -0.4 * slope**2]])
    found = [complex(own.subs({k: 0.02, "eta": 0.7, "kappa": 0.4})) for own in series]
    assert found == pytest.approx(sorted(1j * np.linalg.eigvals(matrix), key=np.real), abs=1e-9)


def test_modes_may_start_at_a_root_of_k_and_be_degenerate():
    assert T.modes("u_tt = -g*Abs(q)*u") == [
        -sp.sqrt(sp.Symbol("g")) * sp.sqrt(k),
        sp.sqrt(sp.Symbol("g")) * sp.sqrt(k),
    ]
    assert T.modes("a_t = a_xx + b_xx; b_t = b_xx") == [-sp.I * k**2] * 2


@pytest.mark.parametrize(
    ("system", "name", "law"),
    [
        ("n_t = -j_x; tau*j_t = -j - D*n_x", "j", "tau*n_tt + n_t = D*n_xx"),
        ("n_t = -div(j); jx_t = -jx - n_x; jy_t = -jy - n_y", "j", "n_tt + n_t = lap(n)"),
        ("n_t = -j_x; j = -D(n)*n_x", "j", "n_t = Dx(D(n)*n_x)"),
        ("u_t = u - u^3 - w; w_t = e*u", "w", "u_tt = (1 - 3*u^2)*u_t - e*u"),
        ("n_t = j(x-1) - j; j_t = n - n(x+1) - g*j", "j", "n_tt + g*n_t = n(x+1) - 2*n + n(x-1)"),
        ("u_t = -Abs(q)*w; w_t = u", "w", "u_tt = -Abs(q)*u"),
    ],
)
def test_a_field_is_eliminated(system, name, law):
    assert same(T.eliminate(system, name), law)


def test_elimination_keeps_the_waves():
    waves = T.linearise(FOURIER, {"rho": 1, "T": 1})
    ratio = T.linearise(T.eliminate(waves, ["v", "T"])).characteristic / waves.characteristic
    assert sp.cancel(ratio).is_number


def test_a_mixed_derivative_is_reduced_by_the_law():
    law = "n_t = D*n_xx + a*n_txx"
    assert same(T.gradient_series(law, 6, explicit=True), "n_t = D*n_xx + a*D*n_xxxx + a^2*D*n_xxxxxx")
    assert same(T.gradient_series(law, 6), law)
    assert sh.compare("n_t = 0.5*n_xx + 0.2*n_txx", "n_t = n_xx/2 + n_xxxx/10").verdict == "truncation"
    assert sh.compare("n_t = 0.5*n_xx + 0.2*n_txx", "n_t = n_xx/2 - n_xxxx/10").verdict == "different"


def test_a_weak_quench_agrees_with_euler_in_its_small_waves():
    quench, euler = "rho_t = -0.1*v_x; v_t = -0.988*rho_x", T.hydrodynamics("k^2/2")
    assert not sh.compare(quench, euler)
    assert sh.compare(quench, euler, about={"rho": 0.1})
    assert sh.compare("rho_tt = 0.0988*rho_xx", euler, about={"rho": 0.1})
    assert not sh.compare(quench, euler, about={"rho": 0.2})


@pytest.mark.parametrize(
    ("compact", "written"),
    [
        ("u_t = Dxx(variation(u_x^2/2 + u^4/4, u))", "u_t = Dxx(u^3 - u_xx)"),
        ("I*u_t = variation(Abs(u_x)^2 + Abs(u)^4/2, conj(u))", "I*u_t = -u_xx + Abs(u)^2*u"),
        ("variation(u_t^2/2 - u_x^2/2 + cos(u), u) = 0", "u_tt = u_xx - sin(u)"),
        ("u_t = -variation((u(x+1) - u)^2/2, u)", "u_t = u(x+1) - 2*u + u(x-1)"),
        ("S_t = -cross(S, variation(dot(S_x, S_x)/2, S))", "Sx_t = Sy*Sz_xx - Sz*Sy_xx"),
        ("w_t = curl(v); vx_t = vx_y; vy_t = 0", "w_t = vy_x - vx_y"),
    ],
)
def test_variations_curls_and_cross_products(compact, written):
    assert same(compact, written)


def test_a_curl_makes_vectors_in_space():
    assert texts(sh.parse("B_t = -∇×E; E_t = ∇×B"))[2:4] == ["Bz_t = Ex_y - Ey_x", "Ex_t = -By_z + Bz_y"]


def test_a_parameter_may_have_the_name_of_a_spin():
    assert sh.parse("Sx_t = S*Sy_xx; Sy_t = Sz; Sz_t = 0")[0].rhs.has(sp.Symbol("S"))


def test_values_go_into_every_law_and_result():
    assert same(T.domain_wall().subs("P", 3).subs("zeta0", 1), T.domain_wall(P=3))
    assert {own.name for own in T.wall_profile().subs("P", 3).subs("zeta0", 1).free_symbols} == {"t", "x"}
    assert same(T.hydrodynamics("k^2/(2*m)").subs("m", 2), T.hydrodynamics("k^2/4"))
    gas = T.hydrodynamics(pressure="K*rho^g").subs({"g": 2, "K": "b/2"})
    assert sh.to_text(gas.pressure) == "b*rho^2/2"
    assert T.symmetries("u_t = -u*u_x + nu*u_xx").subs("nu", 0)["PT"] is True
    assert T.linearise("u_t = nu*u_xx").subs("nu", -2).well_posed is False
    assert T.conservation_form("u_t = u_xx - g*u").subs("g", 0)
    assert T.similarity("u_t = Dx(u^m*u_x)", "cloud").subs("m", 2).z == 4
    assert sh.to_text(T.travelling_wave("u_t = -6*u*u_x - u_xxx").subs("c", 4).profile) == "2*sech(xi)^2"


def test_answers_depend_on_no_cache_and_no_tracer():
    quick = (
        "modes of Navier–Stokes–Fourier",
        "two coupled sounds",
        "series of the dephased chain",
        "a current of entropy",
    )

    def tracer(*_):
        return None

    def answers():
        return [str(symbolic.CALLS[name]()) for name in quick]

    clear_cache()
    cold, warm, before = answers(), answers(), sys.gettrace()
    clear_cache()
    sys.settrace(tracer)
    try:
        traced, kept = answers(), sys.gettrace()
    finally:
        sys.settrace(before)
    assert cold == warm == traced
    assert kept is tracer


def test_every_field_keeps_an_equation_in_more_dimensions():
    light = T.eliminate("E_t = curl(B); B_t = -curl(E)", "B")
    assert same(light, "E_tt = -curl(curl(E))")
    assert len(light) == 3
    assert same(
        T.eliminate("p_t = -div(v); vx_t = -p_x; vy_t = -p_y", "p"),
        "vx_tt = vx_xx + vy_xy; vy_tt = vx_xy + vy_yy",
    )


def test_a_front_is_found_where_its_speed_is_a_root_of_a_cubic():
    wave = T.travelling_wave(law := "u_t = u_xx + u*(1 - u)*(u - 1/4)")
    assert "tanh(sqrt(2)*xi/4)/2 + 1/2" in texts(wave.profiles)
    assert T.substitute(law, wave.solution) == 0
