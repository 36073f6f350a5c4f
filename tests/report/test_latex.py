import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import symhydro as sh
from symhydro.algebra.text import Measured
from symhydro.printing.formulas import Style
from symhydro.printing.lines import COLUMN, broken, width
from symhydro.printing.prose import prose
from symhydro.report.document import document
from symhydro.report.findings import Findings

t, x, y, k, r, xi = sp.symbols("t x y k r xi")
rho, heat = sh.field("rho"), sh.field("T")
P = sp.Function("P")


def fit_of(value, error, chi2):
    term = rho.diff(x, 2)
    return sh.Fit(
        lhs=rho.diff(t),
        coefficients={term: value},
        errors={term: error},
        residual=0.1,
        optimal=True,
        penalty_range=None,
        chi2=chi2,
    )


@pytest.mark.parametrize(
    ("value", "error", "chi2", "kept", "bare"),
    [
        (0.50001, 2e-5, None, "0.50001(2)", "0.5000"),
        (0.226, 0.004, None, "0.226(4)", "0.2260"),
        (1.234567e-7, 3e-13, 100.0, r"1.234567(3) \times 10^{-7}", r"1.235 \times 10^{-7}"),
        (0.5, 1e-12, None, "0.5000", "0.5000"),
    ],
)
def test_an_error_bar_is_kept_unless_it_is_round_off(value, error, chi2, kept, bare):
    fit, form = fit_of(value, error, chi2), r"\rho_{{t}} = {}\, \rho_{{xx}}".format
    assert sh.to_latex(fit) == fit.latex() == form(kept)
    assert form(kept) in fit._repr_latex_()
    assert sh.to_latex(fit, errors=False) == form(bare)


def test_a_zero_keeps_its_error_bar():
    assert sh.to_latex(Measured(sp.Float(0.0), {0.0: 3e-5})) == r"0(3) \times 10^{-5}"


def test_the_command_line_keeps_error_bars(run, measured, tmp_path):
    measured.save(tmp_path / "u.npz")
    command = ["discover", tmp_path / "u.npz", "--terms", "u_x, u_xx", "--latex", "--json"]
    kept, bare = (json.loads(run(*command, *flag).stdout)["latex"] for flag in ([], ["--no-error-bars"]))
    assert (kept.count("("), bare.count("(")) == (2, 0)


def test_a_frontier_and_a_comparison_are_tables(found):
    frontier, comparison = sh.to_latex(found.frontier), sh.to_latex(sh.compare(found, "u_t = u_xx/5"))
    assert all(own in frontier for own in (r"\toprule", r"$\chi^2$", found.latex(), r"2$^{\ast}$"))
    assert re.search(
        r"\$u_\{xx\}\$ & \$0\.\d+\(\d+\)\$ & \$\\frac\{1\}\{5\} = 0.2000\$ & .* & agrees", comparison
    )
    assert not re.search(r"\d\(\d+\)", sh.to_latex(found.frontier, errors=False))


def test_a_linearisation_has_its_branches_and_a_wave_its_profile():
    assert r"\omega = c k - i k^{2}" in sh.to_latex(sh.theory.linearise("u_t = -c*u_x + u_xx"))
    wave = sh.theory.travelling_wave("u_t = -6*u*u_x - u_xxx")
    assert sh.to_latex(wave.profile) in sh.to_latex(wave)


@pytest.mark.parametrize(
    ("expr", "text", "latex"),
    [
        (sp.Function("n")(t, x, y).diff(y).subs(y, k), "n_k", "n_{k}"),
        (sp.Function("n")(t, x, k).diff(k, x, k), "n_xkk", "n_{xkk}"),
        (sp.Function("u")(t, r).diff(r, 2), "u_rr", "u_{rr}"),
        (sp.Function("u")(t, xi).diff(xi, t), "u_txi", r"u_{t \xi}"),
        (sp.Function("u")(t, y).diff(y), "u_y", "u_{y}"),
        (sp.Function("u")(t, 0), "u(t, 0)", r"u\left(t, 0\right)"),
        (sp.Function("u")(t, x + k), "u(t, k + x)", r"u\left(t, k + x\right)"),
        (sp.Function("S")(x, y).diff(y), "S_y(x, y)", r"S_{y}\left(x, y\right)"),
        (P(rho, heat), "P(rho, T)", r"P\left(\rho, T\right)"),
        (P(rho, heat).diff(heat), "P_T(rho, T)", r"P_{T}\left(\rho, T\right)"),
        (P(k, r).diff(k).subs(k, 1), "P_k(1, r)", r"P_{k}\left(1, r\right)"),
        (P(rho, heat).diff(rho).subs(rho, 1), "D1(P)(1, T)", r"\partial_1 P\left(1, T\right)"),
        (P(rho, rho + heat).diff(heat), "D2(P)(rho, T + rho)", r"\partial_2 P\left(\rho, T + \rho\right)"),
        (sp.Derivative(rho, k), "Dk(rho)", r"\left(\rho\right)_{k}"),
    ],
)
def test_no_derivative_is_dropped(expr, text, latex):
    assert (sh.to_text(expr), sh.to_latex(expr)) == (text, latex)
    assert {sh.to_text(expr), "rho"} == set(sh.to_text(expr + rho).split(" + ")) or "+" in text


def test_laws_over_other_coordinates():
    n, u = sp.Function("n")(t, x, y), sp.Function("u")(t, r)
    law = sp.Eq(n.diff(t), -sp.sin(y) * n.diff(x) + x * n.diff(y)).subs(y, k)
    assert all(own in sh.to_latex(law) for own in ("x n_{k}", r"\sin{\left(k \right)}\, n_{x}"))
    assert r"x \partial_k n" in sh.to_latex(law, notation="partial")
    assert sh.to_text(sp.Eq(u.diff(t), u.diff(r, 2) + 2 * u.diff(r) / r)) == "u_t = 2*u_r/r + u_rr"


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("ϕ", r"\phi"),
        ("ℓ", r"\ell"),
        ("ϵ_0", r"\epsilon_{0}"),
        ("ϑ", r"\vartheta"),
        ("ℒ", r"\mathcal{L}"),
        ("µ", r"\mu"),
        ("Ρ", "P"),
    ],
)
def test_variants_of_letters_are_symbols(name, latex):
    assert sh.to_latex(sp.Symbol(name)) == latex


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("χ² is 3 times", r"$\chi {}^{2}$ is 3 times"),
        ("cannot tell u_xx from u*u_x.", r"cannot tell $u_{xx}$ from $u\, u_{x}$."),
        ("u_t = -1.0(2)e-05*u^(-1/2) (or t_min)", r"$u_{t} = -1.0(2){\times}10^{-5}\, u^{-1/2}$ (or t\_min)"),
        ("Schrödinger's 5% in $HOME", r"Schr\"{o}dinger's 5\% in \$HOME"),
    ],
)
def test_sentences_get_their_mathematics(text, latex):
    assert prose(text, Style()) == latex


SYMBOLS = sp.symbols("a:h")
LONG = sum(own**2 * other for own in SYMBOLS[:4] for other in SYMBOLS[4:])
WIDE = [
    sp.sqrt(LONG),
    LONG / (x + 1),
    2 * x / LONG,
    sp.exp(LONG),
    sp.erf(LONG),
    sp.tanh(LONG),
    rho * (LONG + 1),
    abs(LONG),
]


@pytest.mark.parametrize("expr", WIDE)
def test_a_long_root_or_fraction_is_broken(expr):
    lines = sh.to_latex([sp.Eq(rho.diff(t), expr)]).splitlines()[1:-1]
    assert len(lines) > 1
    assert max(width(own.removesuffix(r" \\").replace("&", "")) for own in lines) <= COLUMN
    assert all(own.count(r"\left") == own.count(r"\right") for own in lines)
    assert "".join(lines).count("^{2}") == 16


def test_breaking_loses_nothing():
    whole = sh.to_latex(LONG)
    assert " ".join(broken(whole, 8)) == whole


NAMES = ["χ²", "αβ", "ρ̃", "né", "a$b", r"\input{a}", "温度", "ϕ_ℓ", "5 µm"]


def test_math_mode_is_ascii_without_ensuremath():
    for latex in (sh.to_latex(own) for name in NAMES for own in (sp.Symbol(name), f"{name} ?")):
        assert latex.isascii()
        assert not re.search(r"\\ensuremath|\\input|(?<!\\)\$", latex)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_odd_names_and_long_formulas_compile_in_a_column(tmp_path):
    formulas = [*(sh.to_latex(sp.Symbol(own) ** 2) for own in NAMES), *(sh.to_latex([own]) for own in WIDE)]
    many = " + ".join(f"{c:.4f}*u^{n}*u_x" for n, c in enumerate(np.linspace(1e-5, 9, 50), start=1))
    tables = [
        sh.compare(f"u_t = {many}", "u_t = χ*u*u_x"),
        sh.compare(sp.Eq(rho.diff(t), LONG * rho), "rho_t = rho"),
    ]
    body = "\n\n".join([*(rf"\[{own}\]" for own in formulas), *map(sh.to_latex, tables)])
    start = r"\documentclass[twocolumn]{article}\usepackage{amsmath,booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(start + body + r"\end{document}", encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout


def test_a_document_has_no_raw_character(found):
    text = document(Findings(replace(found, warnings=("χ² is 9 times its degrees of freedom, at 5 µm.",))))
    assert text.isascii()
    assert r"$\chi {}^{2}$ is 9 times" in text
