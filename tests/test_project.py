"""The manual's code runs, and imports run one way."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if "```python" in page.read_text("utf-8")
]
MAY_IMPORT = {
    "language": {"errors"},
    "io": {"errors", "language"},
    "compiler": {"errors", "language"},
    "numerics": {"errors", "language"},
    "reports": {"errors", "language", "io", "compiler", "numerics", "results", "simulation"},
    "results": {"errors", "language", "io", "compiler", "numerics", "reports"},
    "simulation": (BASE := {"errors", "language", "io", "compiler", "numerics", "reports", "results"}),
    "sweeps": {*BASE, "simulation"},
    "realtime": {*BASE, "simulation"},
    "analysis": {*BASE, "simulation", "sweeps"},
    "estimation": {*BASE, "simulation", "analysis"},
    "control": {*BASE, "simulation", "analysis", "estimation"},
    "library": {"acausal"},
    "models": {"acausal", "library"},
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": "manual"})


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    files = [*ROOT.glob(f"{layer}/**/*.py"), *ROOT.glob(f"acausal/{layer}/**/*.py")]
    imported = set()
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            imported.update(module.split(".")[:2][-1] for module in modules if module.startswith("acausal"))
    assert imported
    assert imported - {layer} <= MAY_IMPORT[layer]
