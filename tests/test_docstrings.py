"""Every public name documents its arguments, and the examples in the docstrings run."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import acausal as ac

ROOT = Path(__file__).parents[1]
PACKAGES = ["acausal", "acausal.language.smooth"] + [
    f"acausal.{path.parts[-3]}.{path.parts[-2]}"
    for top in ("library", "models")
    for path in sorted(ROOT.glob(f"{top}/*/__init__.py"))
]
WITH_EXAMPLES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__").removeprefix("acausal.")
    for top in ("acausal", "library", "models")
    for file in sorted(ROOT.glob(f"{top}/**/*.py"))
    if ">>> " in file.read_text("utf-8")
]
ENTRY_POINTS = (
    "Model compile Series Table read_series linearize trim sensitivities calibrate propagate sweep read_sweep "
    "OptimalControl MPC KalmanFilter MovingHorizon"
)
# Users are handed these, and never construct them.
HANDED_OUT = (
    "Balance Calibration ClosedLoop Condition Dispatch Equations Estimate Event Expr FinalEquation FmuRun ImportedFmu "
    "LinearModel Move OperatingPoint Param Result Schedule Sensitivities Simulation Solution System Tuning Uncertainty "
    "Var"
)


def public_things(package):
    """Each function, class and member of a class, with its name and whether users give it arguments."""
    module = import_module(package)
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield name, thing, True
        elif inspect.isclass(thing):
            is_component = issubclass(thing, ac.Model | ac.Port)  # whose keywords tests/test_manual.py checks
            yield name, thing, not (is_component or issubclass(thing, BaseException) or name in HANDED_OUT.split())
            for member, value in inspect.getmembers(thing):
                function = value.fget if isinstance(value, property) else value
                is_ours = inspect.isroutine(function) and str(getattr(function, "__module__", "")).startswith("acausal")
                if is_ours and not member.startswith("_"):
                    yield f"{name}.{member}", value, not isinstance(value, property)


def undocumented_arguments(thing):
    listed = re.findall(r"^(\S[^:\n]*?)(?: :.*)?$", inspect.getdoc(thing) or "", re.MULTILINE)
    names = {name.strip("*\\ ") for entry in listed for name in entry.split(",")}
    return [name for name in inspect.signature(thing).parameters if name not in {"self", *names} and name[0] != "_"]


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_documents_its_arguments(package):
    faults = {}
    for name, thing, takes_arguments in public_things(package):
        if not inspect.getdoc(thing):
            faults[name] = "no docstring"
        elif takes_arguments and (missing := undocumented_arguments(thing)):
            faults[name] = missing
    assert faults == {}


@pytest.mark.parametrize("name", ENTRY_POINTS.split())
def test_an_entry_point_has_an_example(name):
    assert ">>> " in inspect.getdoc(getattr(ac, name))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestFinder().find(import_module(f"acausal.{module}"), globs={"__name__": "example"})
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in examples:
        runner.run(example)
    assert runner.tries
    assert not runner.failures
