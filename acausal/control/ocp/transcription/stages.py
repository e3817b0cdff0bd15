"""The stage cost and the stage constraints, which every step shares, and the terminal ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import casadi as ca

from acausal.control.nlp.program import Stage
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.forecast import StepForecast
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.transcription.constraints import ConstraintRow, DiscreteConstraint
from acausal.control.ocp.transcription.delays import DiscreteDelay
from acausal.control.ocp.transcription.given import GivenSymbols, StepConstants, StepGiven
from acausal.control.ocp.transcription.goal_function import GoalFunction
from acausal.control.ocp.transcription.layout import DataLayout, StepView, VariableLayout
from acausal.control.ocp.transcription.scheme import Scheme, StepSymbols


@dataclass
class StageTerms:
    """The cost and the rows of a stage, for some of the steps."""

    steps: slice
    cost: Any
    rows: list[ConstraintRow] = field(default_factory=list)


class StageBuilder:
    """Writes one step in symbols. The terminal stage has the same symbols, and is used at the last step alone."""

    def __init__(
        self,
        spec: OcpSpec,
        dynamics: Dynamics,
        scheme: Scheme,
        goals: GoalFunction,
        variables: VariableLayout,
        data: DataLayout,
        delays: list[DiscreteDelay],
    ) -> None:
        self._delays = delays
        self._source_scales = [variables.scales[table[0, 0]] for table in variables.sources]
        self._spec = spec
        self._dynamics = dynamics
        self._scheme = scheme
        self._goals = goals
        self._memory_scales = variables.scales[variables.memory[0]]
        self._variables = StepView(
            variables,
            scheme.symbol_type,
            spec.steps,
            start_states=variables.states[:-1],
            end_states=variables.states[1:],
            start_memory=variables.memory[:-1],
            end_memory=variables.memory[1:],
            controls=variables.controls,
            parameters=variables.parameters,
            horizon=variables.horizon,
            algebraics_after_end=variables.algebraics_after_end,
            inner_states=variables.inner_states,
            algebraics=variables.algebraics,
            slacks=variables.slacks,
            sources=[table[-spec.steps :] for table in variables.sources],
            earlier_sources=[table[: spec.steps] for table in variables.sources],
            later_sources=[table[1 : spec.steps + 1] for table in variables.sources],
        )
        self._data = StepView(
            data,
            scheme.symbol_type,
            spec.steps,
            start_time=data.start_time,
            cost_weight=data.cost_weight,
            penalties=data.penalties,
            constants=data.constants,
            offsets=data.offsets,
            step_number=data.step_numbers,
            end_time=data.end_times,
            forecasts=data.forecasts,
        )

    def terms(self, symbols: GivenSymbols, constraints: list[DiscreteConstraint]) -> tuple[StageTerms, StageTerms]:
        """Those of every step, whose first rows are the model's equations, and the terminal ones."""
        variables = self._variables
        nodes = self._scheme.nodes
        cost_weight = self._data["cost_weight"]
        penalties = self._data["penalties"]
        step = self._step_symbols(symbols)
        equations = self._scheme.discretize(step)
        at_nodes = [
            self._goals.evaluate(outputs, step.given_at(node))
            for outputs, node in zip(equations.outputs, nodes, strict=True)
        ]
        end_outputs, end_residuals = self._after_end(step)
        end_time = None if self._spec.has_free_end else self._data["end_time"]
        after_end = self._goals.evaluate(end_outputs, step.given.after_end(end_time))

        user_cost = equations.integral + self._change_cost(step, equations.outputs[0])
        bound_violation = sum(map(self._dynamics.bound_violation, [*step.inner_states, step.end_states]))
        path = StageTerms(slice(None), cost_weight * user_cost + penalties[-1] * bound_violation)
        terminal = StageTerms(slice(-1, None), cost_weight * after_end.final)

        memory_update = (variables["end_memory"] - at_nodes[-1].memory) / self._memory_scales
        model_rows = ca.vertcat(
            equations.residuals, end_residuals, memory_update, *self._source_rows(equations.outputs)
        )
        if model_rows.numel():
            path.rows += [ConstraintRow(row, equality=True) for row in ca.vertsplit(model_rows)]
        for k, (constraint, slacks) in enumerate(zip(constraints, variables["slacks"], strict=True)):
            terms = terminal if constraint.stated.final else path
            user_penalty = constraint.user_penalty(nodes, slacks, step.length)
            terms.cost += cost_weight * user_penalty + penalties[k] * ca.sum1(slacks)
            residuals = [goals.residuals[k] for goals in at_nodes]
            terms.rows += constraint.rows(nodes, residuals, after_end.residuals[k], slacks)
        return path, terminal

    def stage(self, terms: StageTerms) -> Stage:
        return Stage(
            variables=self._variables.symbols,
            data=self._data.symbols,
            cost=terms.cost,
            rows=ca.vcat([self._scheme.symbol_type(0, 1), *(row.value for row in terms.rows)]),
            variable_index=self._variables.index[terms.steps],
            data_index=self._data.index[terms.steps],
        )

    def _step_symbols(self, symbols: GivenSymbols) -> StepSymbols:
        spec = self._spec
        variables = self._variables
        data = self._data
        horizon = variables["horizon"] if spec.has_free_end else spec.guessed_horizon
        length = horizon / spec.steps
        begin = data["start_time"] + data["step_number"] * length
        memory_parts = [0, len(self._dynamics.goals.changes), len(self._goals.remembered)]
        _, previous_controls = ca.vertsplit(variables["start_memory"], memory_parts)
        constants = StepConstants(
            length, variables["controls"], previous_controls, variables["parameters"], data["constants"]
        )
        return StepSymbols(
            start_states=variables["start_states"],
            end_states=variables["end_states"],
            inner_states=variables["inner_states"],
            algebraics=variables["algebraics"],
            length=length,
            offsets=data["offsets"],
            given=StepGiven(
                spec, self._dynamics, symbols, begin, constants, StepForecast(*data["forecasts"]), self._delayed
            ),
            integrand=self._goals.integrand,
        )

    def _delayed(self, place: float) -> Any:
        """The delayed values at a place of the step, from the sources in the two steps that it looks back to."""
        steps = zip(self._delays, self._variables["earlier_sources"], self._variables["later_sources"], strict=True)
        values = [ca.dot(ca.DM(delay.weights(place)), ca.vertcat(earlier, later)) for delay, earlier, later in steps]
        return ca.vcat([self._scheme.symbol_type(0, 1), *values])

    def _source_rows(self, outputs: list[Any]) -> list[Any]:
        """The equations that make the sources of this step those of the model."""
        places = {symbol: k for k, symbol in enumerate(self._dynamics.outputs)}
        return [
            (sources - ca.vcat([at_node[places[delay.source]] for at_node in outputs])) / scale
            for delay, sources, scale in zip(self._delays, self._variables["sources"], self._source_scales, strict=True)
        ]

    def _change_cost(self, step: StepSymbols, start_outputs: Any) -> Any:
        """The weighted squares of the changes in this step."""
        weights = self._goals.evaluate(start_outputs, step.given.after_start()).change_weights
        before = self._variables["start_memory"]
        after = self._variables["end_memory"]
        return sum(weights[k] * (after[k] - before[k]) ** 2 for k in range(len(self._dynamics.goals.changes)))

    def _after_end(self, step: StepSymbols) -> tuple[Any, Any]:
        """The outputs just after a step's end, and the residuals of any algebraic variables that are solved again."""
        given = step.given.after_end()
        algebraics = self._variables["algebraics_after_end"]
        if algebraics.numel():
            dae = self._dynamics.evaluate(step.end_states, algebraics, given)
            return dae.outputs, dae.residuals
        outputs = self._scheme.outputs(step.end_states, step.algebraics[-1], given, step.offsets)
        return outputs, self._scheme.symbol_type(0, 1)
