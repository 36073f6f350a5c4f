"""Every example of the README and the manual runs, and prints what its comment says."""

import os
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

import symhydro as sh

ROOT = Path(__file__).parent.parent
TUTORIAL = ROOT / "docs" / "tutorial.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def holds(printed, promised):
    """Three dots stand for anything."""
    return re.search(".*".join(re.escape(own.strip()) for own in promised.split("...")), printed)


def follow(page, names, run, capsys):
    for language, text in blocks(page, "python", "sh", "toml"):
        if language == "python":
            exec(text, names)  # noqa: S102
            printed = capsys.readouterr().out
            assert not [own for own in re.findall(r"print\(.*\) +# (.*)", text) if not holds(printed, own)]
        elif language == "toml":
            Path("grammar.toml").write_text(text, encoding="utf-8")
            assert sh.Grammar.load("grammar.toml").terms()
        for line in text.replace("\\\n", "").splitlines() if language == "sh" else ():
            command, *arguments = shlex.split(line, comments=True)
            if command == "make":
                assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
            else:
                assert (result := run(*arguments)).exit_code == 0, (line, result.stderr)


@pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")
@pytest.mark.parametrize(
    "page", [own for own in PAGES if blocks(own, "python", "sh")], ids=lambda own: own.stem
)
def test_the_examples_of_a_page(page, run, capsys, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy("examples/dephased_chain.toml", ".")
    names = {}
    for own in dict.fromkeys([TUTORIAL, page]):
        follow(own, names, run, capsys)
    assert Path("law.pdf").stat().st_size and Path("law.png").stat().st_size


def test_the_experiment_of_the_readme(run):
    folder = Path(os.environ.get("SYMHYDRO_REFERENCE_DATA", "")) / "experiment" / "kpz_microscope"
    if not (file := folder / "wall.csv").exists():
        pytest.skip("the published data is not at hand")
    ((_, text),) = blocks(ROOT / "README.md", "console")
    for command, *promised in (own.splitlines() for own in text.split("$ symhydro ")[1:]):
        arguments = shlex.split(command.replace("wall.csv", str(file)).replace(" --plot wall.png", ""))
        printed = run(*arguments).stdout
        assert all(holds(printed, own) for own in promised), printed


@pytest.mark.parametrize("link", re.findall(r"\]\(([^)#]+)", PAGES[0].read_text(encoding="utf-8")))
def test_the_links_of_the_readme(link):
    assert (ROOT / link).exists()
