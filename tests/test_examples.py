from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
NOTEBOOKS = [
    pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * path.stem.endswith("hard_rods"))
    for path in sorted(ROOT.glob("examples/*.ipynb"))
]


@pytest.mark.parametrize("path", NOTEBOOKS)
def test_notebooks_run_without_warnings(path):
    cells = NotebookClient(nbformat.read(path, as_version=4), timeout=300).execute().cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert any("text/html" in output.get("data", {}) for output in outputs)
    assert not any("SymhydroWarning" in output.get("text", "") for output in outputs)
