"""The exact discretization of the linearized model, for linear MPC.

A constant disturbance on its rates and a bias on its outputs make offset-free control possible.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.linear.linear_model import zero_order_hold
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.transcription.collocation import radau, radau_nodes
from acausal.control.ocp.transcription.scheme import Scheme, StepEquations, StepNode, StepSymbols
from acausal.errors import ModelError
from acausal.language.symbols import TIME, Derivative, Symbol, derivative_of
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint

_NEGLIGIBLE = 1e-13  # between scaled variables. Along a sewer, most of exp(A t) is less
_RANK_TOLERANCE = 1e-12


class _Transition(NamedTuple):
    """How the states' deviation at a node follows from the step's start."""

    free: Floats  # from the deviations of the states and the inputs, and the inputs' rise over the step
    forced: Floats  # from a constant term in the states' rates


class LinearScheme(Scheme):
    """The model, linearized `at` a point, with a first-order hold on its inputs.

    Its offsets are the disturbance of each state's rate, followed by the bias of each output.
    """

    has_algebraics = False

    def __init__(self, dynamics: Dynamics, at: OperatingPoint, length: float, degree: int, *, with_start: bool) -> None:
        super().__init__(dynamics, radau_nodes(radau(degree), with_start=with_start, with_states=False))
        if TIME in dynamics.output_causes:
            raise ModelError(
                'The model depends on time itself, so it has no one linear form. Use mode="nonlinear", or make '
                "what varies an input."
            )
        evaluator = PointEvaluator(at, dynamics.dae)
        inputs = {*dynamics.dae.layout.inputs, *(delay.level for delay in dynamics.delays)}
        self._input_places = [
            k for k, symbol in enumerate(dynamics.given) if symbol in inputs or isinstance(symbol, Derivative)
        ]
        arguments = [*dynamics.states, *(dynamics.given[k] for k in self._input_places)]
        values, jacobian = _linearize(evaluator, [*map(derivative_of, dynamics.states), *dynamics.outputs], arguments)
        count = len(dynamics.states)
        self.offset_count = len(values)
        self._point = np.array([evaluator.value_of(symbol) for symbol in arguments], dtype=float)
        self._rates_at_point = values[:count]
        self._outputs_at_point = values[count:]
        self._output_jacobian = jacobian[count:]
        self._transitions = _transitions(jacobian[:count], dynamics.state_scales, length, self.nodes)

    def disturbance_for(self, error: Floats) -> Floats:
        """The constant disturbance that would have moved the states by this much more in a step."""
        scales = self._dynamics.state_scales
        gain = self._transitions[-1].forced * scales / scales[:, None]
        return np.linalg.lstsq(gain, error / scales, rcond=_RANK_TOLERANCE)[0] * scales  # type: ignore[no-any-return]

    def outputs(self, states: Any, algebraics: Any, given: Any, offsets: Any) -> Any:
        _, bias = self._split(offsets)
        deviation = ca.vertcat(states, self._inputs(given)) - self._point
        return self._outputs_at_point + _sparse(self._output_jacobian) @ deviation + bias

    def discretize(self, step: StepSymbols) -> StepEquations:
        start_inputs = self._inputs(step.given.inside(0.0))
        end_inputs = self._inputs(step.given.inside(1.0))
        deviation = ca.vertcat(ca.vertcat(step.start_states, start_inputs) - self._point, end_inputs - start_inputs)
        disturbance, _ = self._split(step.offsets)
        forcing = self._rates_at_point + disturbance
        states_at_point = self._point[: len(self._dynamics.states)]
        *inner_states, predicted_end = (
            states_at_point + _sparse(free) @ deviation + _sparse(forced) @ forcing
            for free, forced in self._transitions
        )
        outputs = []
        mean_integrand = 0
        for node, states in zip(self.nodes, [*inner_states, step.end_states], strict=True):
            given = step.given_at(node)
            outputs.append(self.outputs(states, None, given, step.offsets))
            if node.weight:
                mean_integrand += node.weight * step.integrand(outputs[-1], given)
        defects = (predicted_end - step.end_states) / self._dynamics.state_scales
        return StepEquations(residuals=defects, integral=step.length * mean_integrand, outputs=outputs)

    def _inputs(self, given: Any) -> Any:
        return ca.vcat([ca.SX(0, 1), *(given[k] for k in self._input_places)])

    def _split(self, offsets: Any) -> Any:
        """The disturbance and the bias."""
        return ca.vertsplit(offsets, [0, len(self._dynamics.states), self.offset_count])


def _linearize(evaluator: PointEvaluator, results: list[Symbol], arguments: list[Symbol]) -> tuple[Floats, Floats]:
    """The values of the results, and their Jacobian."""
    vector = evaluator.dae.graph.vector(results)
    jacobian = evaluator.jacobian(vector, arguments)
    if not np.isfinite(jacobian).all():
        row, column = np.argwhere(~np.isfinite(jacobian))[0]
        text = evaluator.structure.flat.text
        raise ModelError(
            f"At this point {text(results[row])} has no finite slope against {text(arguments[column])}. "
            "Give `at` a point a little away from it."
        )
    return evaluator.values(vector), jacobian


def _transitions(jacobian: Floats, state_scales: Floats, length: float, nodes: list[StepNode]) -> list[_Transition]:
    """For each node, by the matrix exponential. `jacobian` is [A B], and time is counted in steps."""
    n = len(state_scales)
    m = jacobian.shape[1] - n
    # The inputs and their rises over the step join the states, so that ramps are exact too.
    augmented = np.zeros((n + 2 * m, n + 2 * m))
    augmented[:n, : n + m] = jacobian * length
    augmented[n : n + m, n + m :] = np.eye(m)
    scales = np.append(state_scales, np.ones(2 * m))

    def in_si(scaled: Floats) -> Floats:
        """The states' rows, without the negligible couplings between states."""
        between_states = scaled[:n, :n]
        between_states[np.abs(between_states) < _NEGLIGIBLE * np.abs(between_states).max(initial=0)] = 0.0
        return scaled[:n] * scales[:n, None] / scales

    transitions = []
    for node in nodes:
        free, forced = zero_order_hold(augmented * scales / scales[:, None], node.place)
        transitions.append(_Transition(in_si(free), in_si(forced * length)[:, :n]))
    return transitions


def _sparse(matrix: Floats) -> Any:
    return ca.sparsify(ca.DM(matrix)) if matrix.size else ca.DM(*matrix.shape)
