import shutil
import subprocess

import numpy as np
import pytest

import symhydro as sh


@pytest.fixture
def document(run, tmp_path, burgers):
    source = tmp_path / "50%_ρ&more.npz"
    np.savez(source, n_up=burgers["u"], t=burgers.t)
    run("discover", source, "--compare", "domain_wall(P=2)", "--recognise", "--output", tmp_path / "out.tex")
    return tmp_path / "out.tex"


def test_names_are_escaped(document):
    text = document.read_text()
    assert r"50\%\_\ensuremath{\rho}\&more.npz" in text
    assert r"n_{\mathrm{up},t}" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_document_compiles(document):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", document.name]
    done = subprocess.run(command, cwd=document.parent, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("I*hbar*u_t = ħ*u", r"i \hbar\, u_{t} = \hbar u"),
        ("Sz*Sz_x", r"\mathrm{Sz}\, \mathrm{Sz}_{x}"),
        ("u_t = -2.5*3^u", r"u_{t} = -2.500 \cdot 3^{u}"),
        ("u_t = u(x + 1) - u_x(x - 1)", r"u_{t} = u\left(x + 1\right) - u_{x}\left(x - 1\right)"),
        ("u_t = F''(u)*u_x", r"u_{t} = F''\left(u\right) u_{x}"),
        (r"\input{a} 5%", r"\text{\textbackslash{}input\{a\} 5\%}"),
    ],
)
def test_typesetting(source, expected):
    assert sh.to_latex(source) == expected


def test_a_long_system_is_broken_and_loses_nothing():
    law = sh.theory.hydrodynamics("-cos(k)", order=10)
    lines = sh.to_latex(law).splitlines()[1:-1]
    joined = " ".join(line.removesuffix(r" \\").removeprefix(r"&\quad ") for line in lines[1:])
    assert len(lines) > 3
    assert joined.replace("&", "") == sh.to_latex(law.equations[1])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_long_analysis_stays_on_the_page(run, tmp_path):
    run("analyse", "hydrodynamics(-cos(k), order=8)", "--about", "rho=r", "--output", tmp_path / "a.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert (done.returncode, "Overfull" in done.stdout) == (0, False), done.stdout


def test_partial_reaches_the_tables(run, burgers, tmp_path):
    burgers.save(tmp_path / "u.npz")
    run(
        "discover", tmp_path / "u.npz", "--partial", "--compare", "u_t = u_xx", "--output", tmp_path / "a.tex"
    )
    assert "u_{x" not in (tmp_path / "a.tex").read_text()
