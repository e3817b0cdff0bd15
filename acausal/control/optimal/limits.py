"""The constraints of a problem as rows of its program. Each has slack, which is shut while it is hard."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca

from acausal.control.optimal.dynamics import Dynamics
from acausal.control.optimal.statement import Constraint, Statement
from acausal.control.optimal.trials import Sizes
from acausal.language.symbols import TIME, derivative_of

# Against a cost whose slopes are scaled to 1. A limit on the controls alone is the last to give way.
_SOFT_PRICE, _HARD_PRICE, _ACTUATOR_PRICE = 1e3, 1e4, 1e6


class Row(NamedTuple):
    """Zero, or at most zero. An `early` one is inside its step, where a move has had only a moment to act."""

    value: Any
    equality: bool = True
    early: bool = False


class Limit:
    def __init__(self, constraint: Constraint, statement: Statement, dynamics: Dynamics, sizes: Sizes) -> None:
        self.constraint, self.size = constraint, sizes.between(constraint.left, constraint.right)
        causes, controls = dynamics.at_once(constraint.left, constraint.right), [c.symbol for c in statement.controls]
        forecasts = set(dynamics.dae.layout.inputs) - set(controls)
        self.slacks = 1 + constraint.equality
        # More rows than a step's controls can tell apart would only make the program singular.
        self.all_along = not (
            constraint.equality or constraint.final or causes.isdisjoint([TIME, *dynamics.states, *forecasts])
        )
        self.at_start = self.all_along and not causes.isdisjoint([*controls, *map(derivative_of, controls)])
        hard_price = _ACTUATOR_PRICE if causes.isdisjoint(dynamics.states) else _HARD_PRICE
        self.price = _SOFT_PRICE if constraint.soft is True else 0.0 if constraint.soft else hard_price

    def rows(self, excesses: list[Any], places: list[float], slack: Any) -> list[Row]:
        """`excesses` are left - right at the step's nodes."""
        allowed = slack[0] - slack[1] if self.constraint.equality else slack[0]
        return [
            Row(excess / self.size - allowed, self.constraint.equality, place < 1 and not self.at_start)
            for excess, place in zip(excesses, places, strict=True)
            if place == 1 or (self.all_along and (place > 0 or self.at_start))
        ]

    def penalty(self, slack: Any, duration: Any) -> Any:
        """What the user has put on passing it."""
        soft = self.constraint.soft
        return (
            0.0
            if isinstance(soft, bool)
            else soft * self.size * ca.sum1(slack) * (1 if self.constraint.final else duration)
        )
