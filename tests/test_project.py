"""The manual's code runs, imports run one way, and the packages keep out of each other's private names."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections import defaultdict
from pathlib import Path

import pytest

import acausal as ac

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if "```python" in page.read_text("utf-8") and page.parent.name != "reference"  # whose examples are the docstrings'
]
BELOW_RESULTS = {"errors", "collector", "language", "io", "compiler", "numerics", "reports"}
ENGINE = {*BELOW_RESULTS, "results", "simulation"}
MAY_IMPORT = {
    "language": {"errors", "collector"},
    "io": {"errors", "collector", "language"},
    "compiler": {"errors", "collector", "language"},
    "numerics": {"errors", "collector", "language"},
    "reports": BELOW_RESULTS,
    "results": BELOW_RESULTS,
    "simulation": ENGINE,
    "sweeps": ENGINE,
    "realtime": ENGINE,
    "fmi": ENGINE,
    "analysis": {*ENGINE, "sweeps"},
    "saving": {*ENGINE, "analysis"},
    "estimation": {*ENGINE, "analysis"},
    "control": {*ENGINE, "fmi", "analysis", "estimation"},
    "library": {"acausal"},
    "models": {"acausal", "library"},
    "cli": {*ENGINE, "fmi", "saving", "realtime", "acausal", "library", "models"},
}
OF_THE_STANDARD_LIBRARY = {"_replace", "_asdict", "_fields", "_make", "_exit", "_getframe"}
MOST_FILES = 15


def trees_of(layer):
    files = [*ROOT.glob(f"{layer}/**/*.py"), *ROOT.glob(f"acausal/{layer}/**/*.py")]
    assert files
    return {file.relative_to(ROOT): ast.parse(file.read_text("utf-8")) for file in files}


def run_time_imports(tree):
    """The modules of acausal that it imports, other than for type checking."""
    blocks = (node for node in tree.body if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    for_types = {id(node) for block in blocks for node in block.body}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and id(node) not in for_types:
            modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            yield from (module for module in modules if module.startswith("acausal"))


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OF_THE_STANDARD_LIBRARY


def foreign_private_names(trees):
    """Each use of an underscore name that no class of this package defines, and each import of one from another."""
    own = set()
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.ClassDef):
            for member in ast.walk(node):
                if isinstance(member, ast.FunctionDef | ast.AsyncFunctionDef):
                    own.add(member.name)
                elif isinstance(member, ast.Name) and isinstance(member.ctx, ast.Store):
                    own.add(member.id)
    for file, tree in trees.items():
        # Many classes have a `_settings` of their own, so a stored attribute counts in its own module alone.
        attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and is_private(node.attr)]
        stored = {node.attr for node in attributes if isinstance(node.ctx, ast.Store) and is_self(node.value)}
        for node in attributes:
            if not is_self(node.value) and node.attr not in own | stored:
                yield f"{file}:{node.lineno}: {ast.unparse(node)}"
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and any(is_private(alias.name) for alias in node.names):
                yield f"{file}:{node.lineno}: {ast.unparse(node)}"


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), str(page), "exec"), {"__name__": "manual"})


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("acausal/*/__init__.py")} <= MAY_IMPORT.keys()


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    imported = {module.split(".")[:2][-1] for tree in trees_of(layer).values() for module in run_time_imports(tree)}
    assert imported
    assert imported - {layer} <= MAY_IMPORT[layer]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_no_package_reads_the_private_names_of_another(layer):
    assert list(foreign_private_names(trees_of(layer))) == []


@pytest.mark.parametrize("code", ["rows = result._rows", "system._structure.flat", "from acausal.io import _hidden"])
def test_that_check_finds_them(code):
    assert len(list(foreign_private_names({"file.py": ast.parse(code)}))) == 1


def test_a_class_name_has_one_meaning():
    homes = defaultdict(list)
    for layer in MAY_IMPORT.keys() - {"library", "models"}:
        for file, tree in trees_of(layer).items():
            for node in tree.body:
                if isinstance(node, ast.ClassDef) and not is_private(node.name):
                    homes[node.name].append(str(file))
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_folders_are_small_and_all_are_installed():
    folders = [path.parent for top in ("acausal", "library", "models") for path in ROOT.glob(f"{top}/**/__init__.py")]
    names = {
        ".".join(("acausal", *folder.relative_to(ROOT).parts)).replace("acausal.acausal", "acausal")
        for folder in folders
    }
    assert names == set(tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"])
    for folder in folders:
        if folder.is_relative_to(ROOT / "acausal"):
            assert sum(path.is_file() for path in folder.iterdir()) <= MOST_FILES, folder


def test_the_library_is_found_from_inside_a_clone(tmp_path):
    """Without `site`, nothing that an editable install has set up can help."""
    for top in ("acausal", "library", "models"):
        shutil.copytree(ROOT / top, tmp_path / top)
    packages = [path for path in sys.path if "site-packages" in path] or [sysconfig.get_path("purelib")]
    code = f"import sys; sys.path += {packages}; import acausal.library.water as w, acausal.models as m; print(w, m)"
    done = subprocess.run([sys.executable, "-S", "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.count(repr(str(tmp_path))[1:-1]) == 2, done.stderr


def test_every_error_is_importable_and_a_bad_value_is_a_value_error():
    ours = [kind for kind in vars(ac.errors).values() if isinstance(kind, type) and issubclass(kind, BaseException)]
    assert [kind.__name__ for kind in ours if getattr(ac, kind.__name__, None) is not kind] == []
    with pytest.raises(ValueError, match="two or more"):
        ac.Table([0], [1])
    with pytest.raises(ValueError, match="date_order"):
        ac.read_series("inflow.csv", date_order="ydm")
    with pytest.raises(TypeError, match="path"):
        ac.read_series(None)
