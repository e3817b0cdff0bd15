"""What every discretization of one step of the horizon takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca

from acausal.control.ocp.formulation.dynamics import DaeValues, Dynamics
from acausal.control.ocp.transcription.given import StepGiven


class StepNode(NamedTuple):
    """A point of a step at which the goals are evaluated."""

    place: float  # as a share of the step
    weight: float  # in the quadrature over the step
    has_states: bool = False  # whether the states there are variables of their own


class StepSymbols(NamedTuple):
    """The CasADi expressions of one step, in SI."""

    start_states: Any
    end_states: Any
    inner_states: list[Any]  # at each node that has them
    algebraics: list[Any]  # at each node
    length: Any
    offsets: Any
    given: StepGiven
    integrand: Callable[[Any, Any], Any]  # of the cost, from the outputs and what is given

    def given_at(self, node: StepNode) -> Any:
        return self.given.inside(node.place) if node.place else self.given.after_start()


class StepEquations(NamedTuple):
    """A step, discretized."""

    residuals: Any  # scaled: the defects of the states, then the algebraic equations at each node
    integral: Any  # of the cost
    outputs: list[Any]  # at each node


class Scheme(ABC):
    """A discretization of one step.

    Its `nodes` end at 1. They begin at 0 if the goals are to be evaluated just after the controls have moved.
    """

    symbol_type: Any = ca.SX
    has_algebraics = True
    has_exact_hessian = True
    offset_count = 0  # how many numbers it wants among the data of each solve

    def __init__(self, dynamics: Dynamics, nodes: list[StepNode]) -> None:
        self._dynamics = dynamics
        self.nodes = nodes

    @abstractmethod
    def discretize(self, step: StepSymbols) -> StepEquations:
        """The equations that tie the step's end to its start, and what the goals need of the step."""

    def outputs(self, states: Any, algebraics: Any, given: Any, offsets: Any) -> Any:
        """The dynamics' outputs at one point, as this scheme has them."""
        return self._dynamics.evaluate(states, algebraics, given).outputs

    def _dae_at_nodes(self, step: StepSymbols) -> list[DaeValues]:
        node_states = [*step.inner_states, step.end_states]
        if self.nodes[0].place == 0:
            node_states.insert(0, step.start_states)
        return [
            self._dynamics.evaluate(states, algebraics, step.given_at(node))
            for states, algebraics, node in zip(node_states, step.algebraics, self.nodes, strict=True)
        ]
