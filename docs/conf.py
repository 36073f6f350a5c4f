"""The site: these pages, and a reference from the docstrings and the commands' help."""

from typer.main import get_command
from typer.testing import CliRunner

from symhydro import __version__
from symhydro.cli.app import app

project, release = "symhydro", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
default_role = "py:obj"
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_typehints, napoleon_use_ivar = "none", True


def _help_of_commands(_, page, source):
    for name in get_command(app).commands if page == "reference/commands" else ():
        text = CliRunner().invoke(app, [name, "--help"], prog_name="symhydro").stdout
        source[0] += f"\n## {name}\n\n```text\n{text}```\n"


def _bars_as_text(_, what, name, member, options, lines):
    """In a docstring, |q| is a modulus and no substitution."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            parts = line.split("``")
            parts[::2] = (own.replace("|", r"\|") for own in parts[::2])
            lines[number] = "``".join(parts)


def setup(site):
    site.connect("source-read", _help_of_commands)
    site.connect("autodoc-process-docstring", _bars_as_text)
