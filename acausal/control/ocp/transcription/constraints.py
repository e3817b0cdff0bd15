"""The constraints of a problem as rows of its program. Each has slack variables, fixed at zero while it is hard."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca

from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.spec import Constraint, OcpSpec
from acausal.control.ocp.transcription.scheme import StepNode
from acausal.language.symbols import derivative_of

# Exact (L1) penalties on a scaled slack, against a cost whose gradient is scaled to 1.
_SOFT_PENALTY = 1e3
_HARD_PENALTY = 1e4  # in elastic mode
_ACTUATOR_PENALTY = 1e6  # a constraint on the controls alone is the last to be violated


class ConstraintRow(NamedTuple):
    """A row of the program, which is zero, or at most zero."""

    value: Any
    equality: bool
    is_early: bool = False  # it is inside its step, where a move has had only a moment to act


class DiscreteConstraint:
    """A constraint, and the points of a step at which it is imposed. By default that is the step's end alone.

    Attributes
    ----------
    stated : Constraint
    scale : float
        That of left - right, and so of its slack.
    holds_at_nodes : bool
        It is imposed at all the nodes.
    holds_at_start : bool
        It names a control, and so is also imposed just after the move.
    holds_after_end : bool
        It is imposed just after the step's end, where time and the forecasts may have jumped. The states cannot jump
        with them, so this step must prepare for that.
    is_integrated : bool
        The user's penalty on it is integrated over the nodes, with a slack at each.
    slack_penalty : float
        Our own penalty on its slack, while that may be above zero.
    """

    def __init__(self, stated: Constraint, spec: OcpSpec, dynamics: Dynamics, scaling: Scaling) -> None:
        self.stated = stated
        self.scale = scaling.of_difference(stated.left, stated.right)
        causes = dynamics.feedthrough.causes_of(stated.left, stated.right)
        has_states = not causes.isdisjoint(dynamics.states)
        has_controls = not causes.isdisjoint([*spec.control_symbols, *map(derivative_of, spec.control_symbols)])
        can_jump = dynamics.feedthrough.can_jump(stated.left, stated.right)
        # More rows than a step's controls can tell apart would only make the program singular.
        self.holds_at_nodes = (has_states or can_jump) and not (stated.equality or stated.final)
        self.is_integrated = self.holds_at_nodes and stated.has_user_penalty
        self.holds_at_start = self.holds_at_nodes and has_controls and not self.is_integrated
        # An edge that moves with a free end would meet each jump as a cliff.
        meets_jumps = can_jump and not (has_controls or self.is_integrated or spec.has_free_end)
        self.holds_after_end = stated.final or meets_jumps
        if stated.has_user_penalty:
            self.slack_penalty = 0.0
        elif stated.soft:
            self.slack_penalty = _SOFT_PENALTY
        else:
            self.slack_penalty = _HARD_PENALTY if has_states else _ACTUATOR_PENALTY

    def slack_weights(self, nodes: list[StepNode]) -> list[float]:
        """For each slack of a step, the share of the step that it stands for. An equality has one on each side."""
        if self.is_integrated:
            return [node.weight for node in nodes if node.weight]
        return [1.0, 1.0] if self.stated.equality else [1.0]

    def rows(self, nodes: list[StepNode], residuals: list[Any], after_end: Any, slacks: Any) -> list[ConstraintRow]:
        """Its rows in one step. `residuals` are left - right at the nodes, and `after_end` just after the end."""
        at_nodes = list(zip(nodes, residuals, strict=True))
        if self.is_integrated:
            weighted = [residual for node, residual in at_nodes if node.weight]
            return [self._row(residual, slacks[k]) for k, residual in enumerate(weighted)]
        slack = slacks[0] - slacks[1] if self.stated.equality else slacks[0]
        if not self.holds_at_nodes:
            return [self._row(after_end if self.holds_after_end else residuals[-1], slack)]
        rows = [
            self._row(residual, slack, is_early=node.place < 1 and not self.holds_at_start)
            for node, residual in at_nodes
            if node.place > 0 or self.holds_at_start
        ]
        if self.holds_after_end:
            rows.append(self._row(after_end, slack))
        return rows

    def user_penalty(self, nodes: list[StepNode], slacks: Any, step_length: Any) -> Any:
        """The cost that the user has put on its violation in one step."""
        if not self.stated.has_user_penalty:
            return 0.0
        violation = self.scale * ca.dot(slacks, ca.DM(self.slack_weights(nodes)))
        return self.stated.soft * violation * (1 if self.stated.final else step_length)

    def _row(self, residual: Any, slack: Any, *, is_early: bool = False) -> ConstraintRow:
        return ConstraintRow(residual / self.scale - slack, self.stated.equality, is_early)
