import shutil
import subprocess

import numpy as np
import pytest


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
