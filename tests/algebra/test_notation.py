import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symhydro as sh
from symhydro import InputError
from symhydro.algebra.parser import as_expression, split_list
from symhydro.algebra.scope import Scope
from symhydro.algebra.text import to_portable, to_text
from symhydro.printing.latex import escape, system_to_latex, to_latex

t, x, y = sp.symbols("t x y")
u, rho, v = (sp.Function(name)(t, x) for name in ("u", "rho", "v"))
SCOPE = Scope(("u", "rho", "v", "n_up", "N", "beta", "lambda"))


def read(text):
    return as_expression(text, SCOPE)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u*u_x", u * u.diff(x)),
        ("u_xxt", u.diff(x, 2, t)),
        ("Dx(rho*v)", sp.Derivative(rho * v, x)),
        ("Dx(u, 3)", u.diff(x, 3)),
        ("-u^2", -(u**2)),
        ("2^-1*u**3", u**3 / 2),
        ("u^2^2", u**4),
        ("u/2/3", u / 6),
        ("sin(2*pi*u/3)", sp.sin(2 * sp.pi * u / 3)),
        ("conj(u)*I", sp.I * sp.conjugate(u)),
        ("−u²·u_x", -(u**2) * u.diff(x)),
        ("n_up_x", sp.Function("n_up")(t, x).diff(x)),
        ("N*beta", sp.Function("N")(t, x) * sp.Function("beta")(t, x)),
    ],
)
def test_text_gives_plain_sympy(text, expected):
    assert sp.expand(read(text) - expected).doit() == 0


def test_mixed_derivatives():
    assert as_expression("u_xy", Scope(("u",), 2)) == sp.Function("u")(t, x, y).diff(x, y)


def test_sympy_input_is_matched_by_name():
    real_x = sp.Symbol("x", real=True)
    theirs = sp.Function("u", real=True)(real_x, t)
    assert read(real_x * theirs.diff(real_x) + sp.Symbol("u_xx")) == x * u.diff(x) + u.diff(x, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u*(u_x", "closing bracket"),
        ("u u_x", "operator"),
        ("u**", "text ends"),
        ("w*u_x", "unknown field 'w'"),
        ("u_y", "no axis y"),
        ("foo(u)", "unknown function 'foo'"),
        ("sin*u", "needs an argument"),
        ("u/0", "divides by zero"),
        ("u.real", "'.'"),
        ("__import__('os')", "unknown function"),
        ("9**9**9", "exponent"),
        ("((9^64)^64)^64", "range"),
        ("exp(exp(exp(9.0)))", "range"),
        ("(" * 3000 + "u" + ")" * 3000, "nested"),
        ("u+" * 6000 + "u", "longer"),
        ("(u+v+rho+u_x+v_x)^60", "expands"),
        ("Dx(u, 99)", "order"),
        ("0.0^1j", "range"),
    ],
)
def test_bad_text_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_lists_split_outside_brackets():
    assert split_list("u_x, Dx(u^2, 2), ") == ["u_x", "Dx(u^2, 2)"]


ATOMS = st.sampled_from(["u", "u_x", "rho_xx", "v_t", "x", "pi", "2", "0.25", "1e-7", "I", "n_up", "N_x"])
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda inner: st.one_of(
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "exp", "Abs", "conj", "-"]), inner),
        st.builds("(u+({})^2)^{}".format, inner, st.sampled_from(["-1", "2", "(1/2)"])),
    ),
    max_leaves=6,
)


@given(EXPRESSIONS)
def test_printed_text_reads_back(text):
    expr = read(text)
    jets = sorted(expr.atoms(sp.Derivative, sp.core.function.AppliedUndef), key=str)
    point = {jet: sp.Rational(1, 3 + n) for n, jet in enumerate(jets)} | {x: sp.Rational(2, 7)}
    again = read(to_text(expr, digits=None))
    assert complex(again.xreplace(point)) == pytest.approx(complex(expr.xreplace(point)), rel=1e-12)


TOKENS = [
    "u",
    "u_x",
    "rho",
    "(",
    ")",
    "^",
    "*",
    "/",
    "-",
    "+",
    ",",
    "|",
    "9",
    "0",
    "1e300",
    "Dx(",
    "exp(",
    "lap(",
    "q",
    "I",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        assert isinstance(read(text), sp.Expr)
    except InputError as error:
        assert str(error).startswith("cannot read")


def test_portable_text_survives_sympify_with_clashing_names():
    text = to_portable(read("0.1*Dx(N*beta) + lambda"))
    n, n_x, beta, beta_x, lam = sp.symbols("N N_x beta beta_x lambda")
    assert sp.sympify(text) == 0.1 * n * beta_x + 0.1 * beta * n_x + lam


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("-9.8696*rho_x*rho - 1.0*v*v_x", r"-9.870\, \rho \rho_{x} - 1.000\, v v_{x}"),
        ("0.04*I*u_xxxx + 0.5*I*u", r"i \left(0.5000\, u + 0.04000\, u_{xxxx}\right)"),
        ("u + 3e-9*u_xx", r"u + 3.000 \times 10^{-9}\, u_{xx}"),
        ("n_up_x^2", r"n_{\mathrm{up},x}^{2}"),
        ("pi^4/3*rho^3*rho_x", r"\frac{\pi^{4}}{3}\, \rho^{3} \rho_{x}"),
        ("Dx(rho*v)", r"\left(\rho v\right)_{x}"),
    ],
)
def test_latex(text, latex):
    assert to_latex(read(text)) == latex


def test_partial_notation_keeps_each_derivative_to_its_field():
    assert to_latex(read("u_x*u_xx"), notation="partial") == r"\left(\partial_x u\right) \partial_x^{2} u"


def test_systems_are_aligned():
    latex = system_to_latex([sp.Eq(rho.diff(t), -v.diff(x)), sp.Eq(v.diff(t), -rho.diff(x))])
    assert latex.splitlines()[1:3] == [r"\rho_{t} &= -v_{x} \\", r"v_{t} &= -\rho_{x}"]


def test_users_text_is_escaped():
    assert escape(r"5%_\input{a}") == r"5\%\_\textbackslash{}input\{a\}"
    assert r"\input" not in to_latex(sp.Symbol(r"\input{a}"))


def test_a_ratio_of_differentials_gets_a_hint():
    with pytest.raises(sh.InputError, match="as u_t"):
        sh.parse("du/dt = u_xx")
