"""Tell the user which constraints conflict, from the slacks of a solution in elastic mode."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.control.ocp.formulation.spec import Constraint
from acausal.control.ocp.transcription.workspace import Workspace
from acausal.errors import InfeasibleError
from acausal.language.units import Floats
from acausal.numerics.instants import time_text

_VIOLATED = 1e-6  # of a constraint's scale
_MAX_CITED = 8


class _Violation(NamedTuple):
    """By how much the iterate violates one constraint."""

    constraint: Constraint
    amounts: Floats  # scaled, in each step. A terminal constraint has that of the last step alone
    scale: float


def infeasibility(workspace: Workspace) -> InfeasibleError | None:
    """The error that names the hard constraints that the present iterate violates, or None if there are none."""
    violations = [violation for violation in _violations(workspace) if violation.amounts.max() > _VIOLATED]
    if not violations:
        return None
    edges = workspace.edges(workspace.arrays.values)
    lines = "\n".join(_cite(violation, edges) for violation in violations[:_MAX_CITED])
    error = InfeasibleError(
        f"No moves were found that keep all the constraints. At best, these give way:\n{lines}\n"
        "Widen them or the bounds of the controls, or pass soft=True to subject_to."
    )
    error.constraints = tuple(violation.constraint.text for violation in violations)
    return error


def _violations(workspace: Workspace) -> Iterator[_Violation]:
    """One for each hard constraint and each bound of a state."""
    transcription = workspace.transcription
    variables = transcription.variables
    dynamics = transcription.dynamics
    values = workspace.arrays.values
    for constraint, slacks in zip(transcription.constraints, variables.slacks, strict=True):
        if not constraint.stated.soft:
            yield _Violation(constraint.stated, values[slacks].sum(axis=1), constraint.scale)
    for bound in dynamics.state_bounds:
        k = dynamics.state_index[bound.state]
        at_nodes = [workspace.in_si(states[:, k], values) for states in (variables.states[1:], *variables.inner_states)]
        beyond = np.max(bound.sign * (np.array(at_nodes) - bound.level), axis=0)
        yield _Violation(bound.constraint, beyond / dynamics.state_scales[k], dynamics.state_scales[k])


def _cite(violation: _Violation, edges: Floats) -> str:
    constraint, amounts, scale = violation
    step_ends = edges[-len(amounts) :]
    first_time = step_ends[np.argmax(amounts > _VIOLATED)]
    largest = f"{amounts.max() * scale:.4g} {constraint.unit}".rstrip()
    return FlatModel.cite(
        constraint.text, f"{constraint.source}: first missed by {time_text(first_time)}, and by up to {largest}"
    )
