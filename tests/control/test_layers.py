"""The sub-packages of acausal.control import one way."""

import ast
from pathlib import Path

import pytest

CONTROL = Path(__file__).parents[2] / "acausal" / "control"
ORDER = ["nlp", "ocp.formulation", "ocp.transcription", "adjoint", "shooting", "ocp", "mpc"]


def layer_of(module):
    return max((layer for layer in ORDER if f"{module}.".startswith(f"acausal.control.{layer}.")), key=len)


@pytest.mark.parametrize("layer", ORDER)
def test_a_sub_package_imports_only_those_before_it(layer):
    trees = [ast.parse(file.read_text("utf-8")) for file in CONTROL.joinpath(*layer.split(".")).glob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    imported = {
        layer_of(module) for module in modules - {"acausal.control.monitor"} if module.startswith("acausal.control")
    }
    assert layer in imported
    assert imported <= set(ORDER[: ORDER.index(layer) + 1])
