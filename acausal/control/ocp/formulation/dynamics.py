"""The part of a model that the goals depend on, as a semi-explicit DAE without events."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.influence import Influence
from acausal.analysis.point_evaluator import PointEvaluator, refuse_zero_parameters
from acausal.analysis.terms import dependent_parameters
from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.modes import Mode
from acausal.compiler.resting import with_delays_cut
from acausal.control.ocp.formulation.declared_bounds import declared_bounds, violable_bounds
from acausal.control.ocp.formulation.dependence import Feedthrough, influence_through_events
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.smoothing import Smoother
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.switches import Switches
from acausal.control.ocp.formulation.trials import TrialRun
from acausal.errors import ModelError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import TIME, derivative_of
from acausal.results.result import settings_of
from acausal.simulation.system import structure_of

_ZERO_ROW = 1e-12  # a residual whose scaled derivatives add up to less is left unscaled


class DaeValues(NamedTuple):
    """The DAE at one point. The rates and the outputs are in SI, and the algebraic residuals are scaled."""

    rates: Any
    residuals: Any
    outputs: Any


class Dynamics:
    """der(states) = f(states, algebraics, given), and 0 = g(states, algebraics, given).

    Attributes
    ----------
    states, algebraics : list of Symbol
        Those that the goals need. The algebraic variables are the tearing variables; the others are eliminated.
    given : list of Symbol
        Time, inputs, parameters and frozen values.
    outputs : list of Symbol
        The other symbols that the goals name.
    delays : list of Delay
        Those that the goals need. Their levels are among `given`, and their sources among `outputs`.
    output_causes : set of Symbol
        All that the outputs depend on, over time.
    goals : Goals
        The problem's, smoothed, and with the declared bounds that are not `state_bounds` as further constraints.
    state_bounds : list of StateBound
        These become simple bounds, which also keep the solver's iterates where the equations are defined.
    dependent_parameters : dict
        The parameters that follow from the free ones, each with its expression.
    """

    def __init__(self, spec: OcpSpec, scaling: Scaling, guess: TrialRun, *, is_linear: bool) -> None:
        mode = PointEvaluator(spec.start, root=with_delays_cut(structure_of(spec.system))).mode
        original = mode.dae
        self.dependent_parameters = dependent_parameters(settings_of(spec.start), spec.parameter_symbols)
        decisions = [*spec.control_symbols, *spec.parameter_symbols, *self.dependent_parameters]
        refuse_zero_parameters(original, settings_of(spec.start), decisions)
        influence = influence_through_events(spec, original)
        affected = influence.effects_of(decisions) - set(decisions)
        state_bounds, other_bounds = declared_bounds(spec, set(original.states), affected)
        self.state_bounds = violable_bounds(spec, state_bounds, scaling)
        goals = spec.goals.with_constraints(other_bounds)
        all_goals = goals.with_constraints([bound.constraint for bound in self.state_bounds])

        self.switches = Switches(spec, original, influence.causes_of(all_goals.expressions))
        self.switches.refuse_changes_of_states(mode, guess)
        smoother = Smoother(spec, self.switches, scaling)
        self.dae = dae = _smoothed_dae(mode, smoother)
        self.goals = goals.rewritten(smoother.rewrite)
        self.feedthrough = Feedthrough(spec, dae)

        smoothed_influence = Influence(dae)
        needed = smoothed_influence.causes_of(all_goals.rewritten(smoother.rewrite).expressions)
        if is_linear:  # a linear model keeps no bound by itself
            self.state_bounds = [bound for bound in state_bounds if bound.state in needed]
        self.states = [state for state in dae.states if state in needed]
        self.state_index = {state: k for k, state in enumerate(self.states)}
        self.state_scales = np.array([scaling.of(state) for state in self.states])
        self.algebraics = [symbol for symbol in dae.torn if symbol in needed]
        self.algebraic_scales = np.array([scaling.of(symbol) for symbol in self.algebraics])

        needed.update(symbols_in(*self.dependent_parameters.values()))
        layout = structure_of(spec.system).layout
        known = [TIME, *layout.inputs, *layout.input_rates, *layout.parameters, *layout.held]
        self.given = [symbol for symbol in known if symbol in needed]
        given = set(self.given)
        self.delays = [delay for delay in layout.delays if delay.level in given]
        named = symbols_in(*self.goals.expressions, *(delay.source for delay in self.delays))
        self.outputs = [symbol for symbol in named if symbol not in given]
        self.output_causes = smoothed_influence.causes_of(self.outputs)
        self._refuse_control_rates(spec)
        self._function = self._build_function(PointEvaluator(spec.start, dae))

    def evaluate(self, states: Any, algebraics: Any, given: Any) -> DaeValues:
        """For CasADi vectors in SI."""
        return DaeValues(*self._function(states, algebraics, given))

    def bound_violation(self, states: Any) -> Any:
        """The sum of the squares by which these states, scaled, are outside their declared ranges."""
        total = 0
        for bound in self.state_bounds:
            k = self.state_index[bound.state]
            total += ca.fmax(bound.sign * (states[k] - bound.level) / self.state_scales[k], 0) ** 2
        return total

    def _refuse_control_rates(self, spec: OcpSpec) -> None:
        for control in spec.controls:
            if derivative_of(control.symbol) in self.output_causes:
                raise ModelError(
                    f"The model follows the rate of change of {control.name}, which a control that moves in steps "
                    "does not have. Make that rate the input instead, or feed the control through a lag."
                )

    def _build_function(self, at_start: PointEvaluator) -> Any:
        graph = self.dae.graph
        states = graph.vector(self.states)
        algebraics = graph.vector(self.algebraics)
        kept = set(self.algebraics)
        pairs = zip(self.dae.alg.elements(), self.dae.torn, strict=True)
        residuals = ca.vcat([ca.SX(0, 1), *(residual for residual, symbol in pairs if symbol in kept)])
        if self.algebraics:  # each residual is scaled by its row of the Jacobian at the start
            scales = ca.diag(np.append(self.state_scales, self.algebraic_scales))
            scaled_jacobian = jacobian(residuals, ca.vertcat(states, algebraics)) @ scales
            row_norms = np.nan_to_num(at_start.values(ca.sum2(ca.fabs(scaled_jacobian))), posinf=0.0)
            residuals /= np.where(row_norms > _ZERO_ROW, row_norms, 1.0)
        values = DaeValues(graph.vector(map(derivative_of, self.states)), residuals, graph.vector(self.outputs))
        arguments = [states, algebraics, graph.vector(self.given)]
        return ca.Function("dynamics", arguments, list(map(ca.densify, values)), {"cse": True})


def _smoothed_dae(mode: Mode, smoother: Smoother) -> Dae:
    structure = mode.structure
    equations = [
        equation.rewritten(smoother.rewrite(equation.lhs), smoother.rewrite(equation.rhs))
        for equation in structure.equations
    ]
    if all(new is old for new, old in zip(equations, structure.equations, strict=True)):
        return mode.dae
    return structure.lowered(mode.dae.states, equations, structure.unknowns)
