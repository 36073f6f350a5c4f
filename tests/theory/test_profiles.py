import json

import numpy as np
import pytest
import sympy as sp

import symhydro as sh

T = sh.theory
xi = sp.Symbol("xi")


@pytest.mark.parametrize(
    ("equation", "kind", "z"),
    [
        ("u_t = u_xx", "wall", 2),
        ("u_t = t^(1/3)*u_xx", "wall", sp.Rational(3, 2)),
        ("u_t = -u_xxxx", "wall", 4),
        ("u_t = Dx(u*u_x)", "cloud", 3),
        ("u_t = Dx(u*u_x)", "wall", 2),
        ("u_t = -Dx(u^3*u_xxx)", "cloud", 7),
        ("u_t = -|q|^(4/3)*u + u_xx", "cloud", sp.Rational(4, 3)),
        ("u_t - u_txx = -u_x", "cloud", 3),
        ("u_tt + u_t = u_xx", "wall", 2),
        ("u_t = u_xx + u_yy + u_zz - u_x - u^2", "cloud", 2),
        ("u_t = u(x + 1) - 2*u + u(x - 1)", "wall", 2),
    ],
)
def test_the_dynamical_exponent(equation, kind, z):
    assert T.similarity(equation, kind).z == z


def test_the_sine_law_wins_over_its_corrections():
    scaling = T.similarity("u_t = -sin(pi*u)*u_x + u_xx/10 - u_xxx/24")
    assert (scaling.z, scaling.profile) == (1, sp.asin(xi) / sp.pi)
    assert sorted(scaling.corrections.values()) == [-2, -1]


def test_the_profile_of_barenblatt_solves_its_equation():
    profile = T.similarity("u_t = Dx(u^2*u_x)", "cloud").profile.subs("A", 9)
    assert (
        T.substitute(
            "u_t = Dx(u^2*u_x)", profile.subs(xi, "x/t^(1/4)") * sp.Symbol("t") ** sp.Rational(-1, 4)
        )
        == 0
    )


def test_an_equation_predicts_the_exponent_that_transport_measures():
    equation, x = "u_t = 3*t^0.5*u_xx", np.arange(80) + 0.5
    start = sh.Dataset({"u": np.tanh(x - 40)[None]}, t=[0.0], x=x)
    solution = sh.solve(equation, start, boundary="no_flux", times=np.linspace(0, 8, 13))
    assert sh.transport(solution).z == pytest.approx(float(T.similarity(equation).z), rel=0.01)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ("u_t = u_xx + u", "outgrows"),
        ("u_t = u_xx - u^2", "outgrows"),
        ("u_t = -u", "no term"),
        ("u_t - u_txx = -u_x + u_xxx", "no term"),
        ("u_t = -u_xx", "ill posed"),
        ("u_t = u*u_xx", "keep its integral"),
        ("u_t = u_xx + 4*u_yy", "not isotropic"),
        ("u_t = u_xx - u_yyyy", "not isotropic"),
        ("u_t = Dx(F(u)*u_x)", "undecided"),
    ],
)
def test_a_cloud_that_does_not_scale_is_refused(equation, cause):
    with pytest.raises(sh.InputError, match=cause):
        T.similarity(equation, "cloud")


@pytest.mark.parametrize(
    ("equation", "shape"),
    [
        ("u_t = -6*u*u_x - u_xxx", sp.sech),
        ("u_t = -u*u_x + nu*u_xx", sp.tanh),
        ("u_t = -6*u^2*u_x - u_xxx", sp.sech),
        ("u_t - u_txx = -u_x - u*u_x", sp.sech),
        ("u_t = u_xx + u - u^3", sp.tanh),
        ("u_t = u_xx + u - u^2", sp.tanh),
    ],
)
def test_a_travelling_wave_solves_its_equation(equation, shape):
    wave = T.travelling_wave(equation)
    assert wave.profile.has(shape)
    assert T.substitute(equation, wave.solution.subs({"c": 3, "k": 2})) == 0


def test_the_soliton_keeps_its_first_integrals():
    wave = T.travelling_wave("u_t = -6*u*u_x - u_xxx", 4)
    assert wave.profile == 2 * sp.sech(xi) ** 2
    lefts = [
        own.lhs.subs("A", 0).subs(sp.Function("u")(xi), wave.profile).doit() for own in wave.first_integrals
    ]
    assert [float(own.subs(xi, 0.7)) for own in lefts] == pytest.approx([0, 0], abs=1e-12)


def test_analyse(run, tmp_path):
    result = run(
        "analyse", "u_t = -u*u_x + nu*u_xx", "--about", "u=2", "--json", "--output", tmp_path / "a.tex"
    )
    report = json.loads(result.stdout)
    assert [law["density"] for law in report["conservation"]["laws"]] == ["u"]
    assert (report["symmetries"]["Galilean"], report["symmetries"]["T"]) == (True, False)
    assert sp.sympify(report["dispersion"]["dispersion"][0]) == sp.sympify("2*k - I*nu*k**2")
    assert (report["wall"]["z"], report["cloud"]["z"]) == ("1", "2")
    assert r"\tanh" in (tmp_path / "a.tex").read_text()


def test_analyse_reads_a_result_and_tells_what_has_no_answer(run, burgers, tmp_path):
    sh.discover(burgers).save(tmp_path / "found.json")
    assert "Galilean    yes" in run("analyse", tmp_path / "found.json").stdout
    assert "No answer: the equation depends on t or x" in run("analyse", "u_t = t*u_xx").stdout
    assert run("analyse", "u_t = u_xx", "--about", "w=1").exit_code == 2
