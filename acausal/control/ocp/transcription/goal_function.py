"""The terms of the cost and the constraints at one instant, as a CasADi function."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca

from acausal.compiler.backend.lower import Graph
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol


class GoalValues(NamedTuple):
    """The goals at one instant."""

    integrand: Any
    final: Any
    memory: Any
    change_weights: Any
    residuals: Any  # left - right of each constraint


class GoalFunction:
    """The goals as a function of the dynamics' outputs and of what is given.

    What they compare from step to step is `remembered`: the expressions whose changes are penalized, and then the
    controls whose rates are used. These augment the state as the *memory*, so that no step needs another's equations.
    """

    def __init__(self, dynamics: Dynamics, rate_controls: list[Symbol]) -> None:
        goals = dynamics.goals
        self.remembered: list[Scalar] = [*(change.expression for change in goals.changes), *rate_controls]
        graph = Graph()
        arguments = [graph.new("outputs", dynamics.outputs), graph.new("given", dynamics.given)]
        groups = GoalValues(
            integrand=[goals.integral],
            final=[goals.final],
            memory=self.remembered,
            change_weights=[change.weight for change in goals.changes],
            residuals=[constraint.residual for constraint in goals.constraints],
        )
        self._function = ca.Function("goals", arguments, [ca.densify(graph.vector(group)) for group in groups])

    def evaluate(self, outputs: Any, given: Any) -> GoalValues:
        return GoalValues(*self._function(outputs, given))

    def integrand(self, outputs: Any, given: Any) -> Any:
        return self.evaluate(outputs, given).integrand
