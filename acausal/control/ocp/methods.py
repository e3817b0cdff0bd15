"""Choose how a problem is solved."""

from __future__ import annotations

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.ocp.formulation.dependence import influence_through_events
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.shooting.solver import LARGE_MODEL, obstacle
from acausal.errors import ModelError

SINGLE_SHOOTING = "single-shooting"
METHODS = ("auto", "collocation", "shooting", SINGLE_SHOOTING)
DEFAULT_DEGREE = 3


def chosen_method(spec: OcpSpec, *, is_linear: bool = False) -> str:
    """What "auto" stands for. Raises a ModelError if the problem and the method do not go together."""
    needs = "ac.OnOff" if spec.has_on_off else "scenarios=" if spec.scenarios else None
    if is_linear and (needs or spec.method == SINGLE_SHOOTING):
        raise ModelError(f'mode="linear" does not take {needs or "single shooting"}. Use the nonlinear mode.')
    if needs and spec.method not in ("auto", SINGLE_SHOOTING):
        raise ModelError(f'method="{spec.method}" does not take {needs}. Leave the method out.')
    if needs or spec.method == SINGLE_SHOOTING:
        refused = obstacle(spec)
        if refused and needs:
            raise ModelError(f"{needs} needs single shooting, which does not take {refused}.")
        if refused:
            raise ModelError(f'Single shooting does not take {refused}. Or use method="collocation".')
        return SINGLE_SHOOTING
    if spec.method != "auto":
        return spec.method
    if is_linear or spec.degree != DEFAULT_DEGREE or len(spec.system.states) < LARGE_MODEL or obstacle(spec):
        return "collocation"
    dae = PointEvaluator(spec.start).dae
    needed = influence_through_events(spec, dae).causes_of(spec.goals.expressions)
    return SINGLE_SHOOTING if len(needed.intersection(dae.states)) >= LARGE_MODEL else "collocation"
