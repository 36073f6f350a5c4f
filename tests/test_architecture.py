import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import symhydro as sh

PACKAGE = Path(sh.__file__).parent
NUMERICS = {"algebra", "data", "numerics"}
DISCOVERY = NUMERICS | {"grammar", "printing", "io", "search", "theory", "solver", "statistics"}
DISCOVERY |= {"selection", "microscopic", "discovery"}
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
    "statistics": NUMERICS | {"solver", "search"},
    "selection": NUMERICS | {"search", "statistics"},
    "microscopic": {"algebra", "printing", "theory"},
    "models": {"algebra", "data", "microscopic"},
    "discovery": DISCOVERY,
    "analysis": DISCOVERY,
    "report": LIBRARY,
    "cases": LIBRARY | {"report"},
    "cli": LIBRARY | {"report", "cases"},
}
# The constructor of a dataset asks the same module as the readers which axis is which.
SHARED = {"symhydro.io.layout"}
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
            used = {f"{name}.".split(".")[1] for name in imports(module) - SHARED}
            facade = {""} if package in ("cases", "cli") else set()
            assert used <= MAY_IMPORT[package] | {package, "support"} | facade, module


def test_no_circle_of_imports():
    order = list(TopologicalSorter({module: imports(module) for module in TREES}).static_order())
    assert len(order) == len(TREES)


def test_private_names_stay_in_the_module_that_defines_them():
    for module, tree in TREES.items():
        own, used = {"_replace"}, set()  # That of a named tuple is public.
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                own.add(node.target.id)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("self", "super()"):
                own.add(node.attr)
            elif isinstance(node, ast.Attribute):
                used.add(node.attr)
            elif isinstance(node, ast.ImportFrom):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr"):
                used.add(ast.unparse(node.args[1]).strip("'"))
            elif isinstance(node, ast.Call):
                used |= {keyword.arg for keyword in node.keywords if keyword.arg}
        assert not {name for name in used - own if name[0] == "_" and name[:2] != "__"}, module


def test_every_public_name_resolves():
    assert [getattr(sh, name).__name__.split(".")[-1] for name in sh.__all__] == sh.__all__


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "symhydro", "discover", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "--grammar" in done.stdout
    assert not loaded & {"numpy", "scipy", "sympy", "numba", "pandas"}


def test_discover_loads_the_slow_parts_of_scipy_only_when_it_needs_them():
    code = "import sys, symhydro; symhydro.discover; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "symhydro.discovery.searching" in loaded
    assert "symhydro.statistics.windows" not in loaded
    assert not {"scipy.interpolate", "scipy.ndimage", "scipy.optimize", "scipy.special"} & set(loaded)
