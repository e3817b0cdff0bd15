"""The constraints of a problem as rows of its program. Each has slack, which is shut while it is hard."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca

from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.spec import Constraint, OcpSpec
from acausal.control.ocp.transcription.schemes import Node
from acausal.control.ocp.trials import Scaling
from acausal.language.symbols import derivative_of

# Against a cost whose slopes are scaled to 1. A limit on the controls alone is the last to give way.
_SOFT_PRICE, _HARD_PRICE, _ACTUATOR_PRICE = 1e3, 1e4, 1e6


class Row(NamedTuple):
    """Zero, or at most zero. An `early` one is inside its step, where a move has had only a moment to act."""

    value: Any
    equality: bool = True
    early: bool = False


class Limit:
    """Where in a step a constraint is held.

    One that is `all_along` is held at the nodes. If it names a control, it is also held `at_start`, just after the
    move. If it does not, it is also held `after_end`, where time and the forecasts may have jumped: the states
    cannot jump with them, so this step must prepare for that. One with a price `is_integrated` over the nodes.
    """

    def __init__(self, constraint: Constraint, spec: OcpSpec, dynamics: Dynamics, sizes: Scaling) -> None:
        self.constraint, self.size = constraint, sizes.between(constraint.left, constraint.right)
        causes, controls = dynamics.at_once(constraint.left, constraint.right), [c.symbol for c in spec.controls]
        has_states = not causes.isdisjoint(dynamics.states)
        has_controls = not causes.isdisjoint([*controls, *map(derivative_of, controls)])
        can_jump = dynamics.can_jump(constraint.left, constraint.right)
        # More rows than a step's controls can tell apart would only make the program singular.
        self.all_along = (has_states or can_jump) and not (constraint.equality or constraint.final)
        self.is_integrated = self.all_along and not isinstance(constraint.soft, bool)
        self.at_start = self.all_along and has_controls and not self.is_integrated
        # An edge that moves with a free end would meet each jump as a cliff.
        meets_jumps = can_jump and not (has_controls or self.is_integrated or spec.has_free_end)
        self.after_end = constraint.final or meets_jumps
        hard_price = _HARD_PRICE if has_states else _ACTUATOR_PRICE
        self.price = _SOFT_PRICE if constraint.soft is True else 0.0 if constraint.soft else hard_price

    def slack_weights(self, nodes: list[Node]) -> list[float]:
        """For each slack of a step, the share of the step that it stands for."""
        if self.is_integrated:
            return [node.weight for node in nodes if node.weight]
        return [1.0] * (1 + self.constraint.equality)

    def rows(self, nodes: list[Node], excesses: list[Any], excess_after_end: Any, slack: Any) -> list[Row]:
        """`excesses` are left - right at the step's nodes."""
        at_nodes = list(zip(nodes, excesses, strict=True))
        if self.is_integrated:
            weighted = [excess for node, excess in at_nodes if node.weight]
            return [Row(excess / self.size - slack[k], equality=False) for k, excess in enumerate(weighted)]
        allowed = slack[0] - slack[1] if self.constraint.equality else slack[0]
        if not self.all_along:
            excess = excess_after_end if self.after_end else excesses[-1]
            return [Row(excess / self.size - allowed, self.constraint.equality)]
        rows = [
            Row(excess / self.size - allowed, equality=False, early=node.place < 1 and not self.at_start)
            for node, excess in at_nodes
            if node.place > 0 or self.at_start
        ]
        return rows + [Row(excess_after_end / self.size - allowed, equality=False)] * self.after_end

    def penalty(self, nodes: list[Node], slack: Any, duration: Any) -> Any:
        """What the user has put on passing it."""
        soft = self.constraint.soft
        if isinstance(soft, bool):
            return 0.0
        excess = self.size * ca.dot(slack, ca.DM(self.slack_weights(nodes)))
        return soft * excess * (1 if self.constraint.final else duration)
