"""A paper of two columns, with every kind of result and of figure."""

import inspect
import shutil
import subprocess

import pytest

import symhydro as sh

pytestmark = pytest.mark.slow
CLASSES = {"revtex": "[aps,pre,reprint]{revtex4-2}", "article": "[twocolumn]{article}"}
# What a user hands in, and gets as no result.
INPUTS = {
    "Dataset",
    "FiniteDifference",
    "SavitzkyGolay",
    "Spectral",
    "WeakForm",
    "InputError",
    "SymhydroWarning",
}


def test_every_kind_of_result_is_among_them(results):
    kinds = {name for own in (sh, sh.theory) for name in own.__all__ if inspect.isclass(getattr(own, name))}
    assert kinds - INPUTS <= {kind.__name__ for own in results.values() for kind in type(own).__mro__}


def test_no_result_is_plain_text(results):
    for name, result in results.items():
        latex = sh.to_latex(result)
        assert latex.isascii(), name
        assert not any(own in latex for own in (r"\_", r"\textasciicircum", r"\ensuremath", "U+", "e-0")), (
            name
        )


@pytest.fixture(scope="module")
def paper(results, figures, tmp_path_factory):
    folder, body = tmp_path_factory.mktemp("paper"), []
    for name, result in results.items():
        latex = sh.to_latex(result)
        body += [
            rf"\section*{{{name}}}",
            latex if "minipage" in latex else rf"\begin{{equation}}{latex}\end{{equation}}",
        ]
        body += [result.describe()] if isinstance(result, sh.Discovery) else []
    for name, draw in figures.items():
        draw().savefig(folder / f"{name}.pdf")
        picture = rf"\includegraphics[width=\linewidth,height=0.9\textheight,keepaspectratio]{{{name}}}"
        body.append(rf"\begin{{figure}}[p]{picture}\caption{{{name}}}\end{{figure}}")
    return folder, "\n\n".join(body)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("kind", CLASSES)
def test_it_compiles_with_no_overfull_box(paper, kind):
    folder, body = paper
    if kind == "revtex" and subprocess.run(["kpsewhich", "revtex4-2.cls"], capture_output=True).returncode:
        pytest.skip("REVTeX is not installed")
    start = rf"\documentclass{CLASSES[kind]}\usepackage{{amsmath,booktabs,graphicx}}\begin{{document}}"
    (folder / f"{kind}.tex").write_text(f"{start}\n{body}\n\\end{{document}}", encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", kind]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert not [line for line in done.stdout.splitlines() if "Overfull" in line or "too large" in line]
