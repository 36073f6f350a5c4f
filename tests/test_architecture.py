import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import symhydro as sh

PACKAGE = Path(sh.__file__).parent
NUMERICS = {"algebra", "data", "numerics"}
DISCOVERY = NUMERICS | {"grammar", "printing", "io", "search", "theory", "solver", "discovery"}
LIBRARY = DISCOVERY | {"analysis", "models"}
MAY_IMPORT = {
    "support": set(),
    "algebra": set(),
    "printing": {"algebra"},
    "grammar": {"algebra", "printing"},
    "data": set(),
    "io": {"data"},
    "search": set(),
    "theory": {"algebra", "printing"},
    "numerics": NUMERICS,
    "solver": NUMERICS,
    "models": {"data"},
    "discovery": DISCOVERY,
    "analysis": DISCOVERY,
    "report": LIBRARY,
    "cases": LIBRARY | {"report"},
    "cli": LIBRARY | {"report", "cases"},
}
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Those inside functions and for type checkers too."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, module
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in TREES else node.module for name in inner}
    return found & set(TREES)


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)
    for module in TREES:
        if (package := f"{module}.".split(".")[1]) in MAY_IMPORT:
            used = {f"{name}.".split(".")[1] for name in imports(module)}
            facade = {""} if package in ("cases", "cli") else set()
            assert used <= MAY_IMPORT[package] | {package, "support"} | facade, module


def test_no_circle_of_imports():
    order = list(TopologicalSorter({module: imports(module) for module in TREES}).static_order())
    assert len(order) == len(TREES)
