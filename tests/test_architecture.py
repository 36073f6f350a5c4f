import ast
import subprocess
import sys
from pathlib import Path

import symhydro as sh

PACKAGE = Path(sh.__file__).parent
CORE = {"algebra", "data", "search", "theory", "numerics", "models", "discovery"}
MAY_IMPORT = {
    "algebra": set(),
    "data": set(),
    "search": set(),
    "theory": {"algebra"},
    "numerics": {"algebra", "data"},
    "models": {"data"},
    "discovery": {"algebra", "data", "search", "numerics", "theory"},
    "report": CORE,
    "cases": CORE | {"report"},
    "cli": CORE | {"report", "cases"},
}


def test_imports_run_one_way():
    for package, allowed in MAY_IMPORT.items():
        for path in (PACKAGE / package).rglob("*.py"):
            nodes = [
                node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
            ]
            imported = {node.module.split(".")[1] for node in nodes if node.module.startswith("symhydro.")}
            assert imported & set(MAY_IMPORT) <= allowed | {package}, path


def test_every_public_name_resolves():
    assert [getattr(sh, name).__name__.split(".")[-1] for name in sh.__all__] == sh.__all__


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "symhydro", "discover", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "--grammar" in done.stdout
    assert not loaded & {"numpy", "scipy", "sympy", "numba", "pandas"}
