"""Tell the user which constraints conflict, from the slacks of a solution in elastic mode."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acausal.control.ocp.formulation.spec import Constraint
from acausal.control.ocp.formulation.violations import Violation, infeasibility_error
from acausal.control.ocp.transcription.workspace import Workspace
from acausal.errors import InfeasibleError
from acausal.language.units import Floats

_VIOLATED = 1e-6  # of a constraint's scale


class _Violation(NamedTuple):
    """By how much the iterate violates one constraint."""

    constraint: Constraint
    amounts: Floats  # scaled, in each step. A terminal constraint has that of the last step alone
    scale: float


def infeasibility(workspace: Workspace) -> InfeasibleError | None:
    """The error that names the hard constraints that the present iterate violates, or None if there are none."""
    violations = [violation for violation in _violations(workspace) if violation.amounts.max() > _VIOLATED]
    edges = workspace.edges(workspace.arrays.values)
    return infeasibility_error([_in_si(violation, edges) for violation in violations])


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


def _in_si(violation: _Violation, edges: Floats) -> Violation:
    constraint, amounts, scale = violation
    step_ends = edges[-len(amounts) :]
    return Violation(constraint, float(step_ends[np.argmax(amounts > _VIOLATED)]), float(amounts.max() * scale))
