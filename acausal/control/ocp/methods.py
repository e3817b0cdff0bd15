"""Choose how a problem is solved."""

from __future__ import annotations

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.ocp.formulation.dependence import influence_through_events
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.shooting.solver import LARGE_MODEL, obstacle
from acausal.errors import ModelError
from acausal.language.symbols import Declared, Symbol, base_of

SINGLE_SHOOTING = "single-shooting"
METHODS = ("auto", "collocation", "shooting", SINGLE_SHOOTING)
DEFAULT_DEGREE = 3
_MOST_E_FOLDINGS = 5  # of a growing mode over the horizon
_MOST_EXAMINED = 500  # states; collocation is out of reach for more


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
    point = PointEvaluator(spec.start)
    needed = influence_through_events(spec, point.dae).causes_of(spec.goals.expressions)
    states = [state for state in point.dae.states if state in needed]
    is_large = len(states) >= LARGE_MODEL
    return SINGLE_SHOOTING if is_large and not _is_unstable(point, states, spec.longest_horizon) else "collocation"


def _is_unstable(point: PointEvaluator, states: list[Symbol], horizon: float) -> bool:
    """Whether a mode at the start would grow so much that single shooting stalls.

    A plant of the library's parts alone is taken to be stable: where one of its modes grows, that soon ends.
    """
    bases = map(base_of, states)
    of_library = all(isinstance(base, Declared) and base.declaration.source.in_library for base in bases)
    if of_library or len(states) > _MOST_EXAMINED:
        return False
    dae = point.dae
    try:
        matrix = point.jacobian(dae.ode[[dae.state_index[state] for state in states]], states)
    except ModelError:  # an implicit law is flat here
        return False
    growth = np.linalg.eigvals(np.nan_to_num(matrix, posinf=0.0, neginf=0.0)).real.max()
    return bool(growth * horizon > _MOST_E_FOLDINGS)
