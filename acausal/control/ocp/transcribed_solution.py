"""The solution of a transcribed problem."""

from __future__ import annotations

import warnings

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator, consistent_point
from acausal.control.ocp.formulation.trials import padded
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.control.ocp.replay import ControlPlan
from acausal.control.ocp.solution import Solution
from acausal.errors import AcausalWarning, SimulationError
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.delays import hold_outputs
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import settings_for

_NEGLIGIBLE_COST = 1e-6  # scaled
_COMPLETION_RTOL = 1e-6  # the default of `simulate`


class TranscribedSolution(Solution):
    """The optimizer's own states at the edges of the steps, with the rest of the model simulated."""

    def __init__(self, optimizer: Optimizer, outcome: SolveResult, start: OperatingPoint, status: str) -> None:
        self._transcription = transcription = optimizer.transcription
        self._spec = spec = transcription.spec
        dynamics = transcription.dynamics
        variables = transcription.variables
        workspace = optimizer.workspace
        values = outcome.values
        # In MPC, the workspace may have gone on to a later step.
        times = workspace.edges(values) - workspace.arrays.data[transcription.data.start_time[0]] + start.time
        moves = workspace.in_si(variables.controls, values)
        chosen = {
            parameter.name: parameter.from_si(parameter.clipped(value))
            for parameter, value in zip(spec.parameters, workspace.in_si(variables.parameters, values), strict=True)
        }
        chosen_settings = settings_for(spec.system, chosen, None, start)
        self.method = spec.method
        self.cost = self._own_cost = optimizer.cost(outcome)
        self.controls = {
            control.name: Series(times[:-1], list(map(control.from_si, control.clipped(column))), hold=True)
            for control, column in zip(spec.controls_at(chosen_settings), moves.T, strict=True)
        }
        self.start = consistent_point(chosen_settings) if chosen and spec.initializes else start
        settings = settings_for(spec.system, chosen, self.controls, self.start)
        self.params = settings.given_params()
        self.inputs = settings.given_inputs()
        self._states = workspace.in_si(variables.states, values)
        self._plan = ControlPlan(
            start=self.start,
            edges=times,
            moves=moves,
            states=dict(zip(dynamics.states, zip(self._states.T, dynamics.state_scales, strict=True), strict=True)),
            initial_memory=workspace.in_si(variables.memory[0], values),
            rate_controls=transcription.given.rate_controls,
            forecasts=transcription.given.forecasts,
            holds_after_end=[constraint.holds_after_end for constraint in transcription.constraints],
            negligible_cost=_NEGLIGIBLE_COST / outcome.data[transcription.data.cost_weight[0]],
        )

        notes = Inputs(settings, self.start.time).overruns(self.start.time, float(times[-1]))
        rows = self._simulated_rows(settings, notes)
        algebraics_at_edges = np.vstack([variables.algebraics[0], variables.algebraics[-1][-1:]])
        self._put_optimum_in(rows, settings, workspace.in_si(algebraics_at_edges, values))
        super().__init__(settings, times, rows, [], notes)
        self._set_status(status, outcome.error)

    def _simulated_rows(self, settings: Settings, notes: list[str]) -> Floats:
        """A row for each edge, with whatever the optimizer could leave out. A failure is added to the notes."""
        dynamics = self._transcription.dynamics
        rows = rows_of(self.start)[None]
        omits_states = len(dynamics.states) < len(dynamics.dae.states)
        omits_events = bool(settings.structure.flat.whens) and self._transcription.spec.switches != "freeze"
        if omits_states or omits_events or dynamics.dae.layout.delays:
            try:
                run = self._simulate(_COMPLETION_RTOL)
                rows = rows_of(run)
                settings.history = settings_of(run).history
            except SimulationError as error:
                if error.result is not None and len(error.result.time):
                    rows = rows_of(error.result)
                notes.append(f"What the optimum does not depend on is held from where its simulation failed. {error}")
                warnings.warn(notes[-1], AcausalWarning, stacklevel=4)
        return padded(rows, len(self._plan.edges))

    def _put_optimum_in(self, rows: Floats, settings: Settings, algebraics: Floats) -> None:
        """Write the optimal states into the rows, and solve for all that follows from them."""
        spec = self._transcription.spec
        dynamics = self._transcription.dynamics
        dae = dynamics.dae
        columns = dae.layout.columns
        rows[:, [columns[state] for state in dynamics.states]] = self._states
        if algebraics.size:  # as guesses
            rows[:, [columns[symbol] for symbol in dynamics.algebraics]] = algebraics
        if spec.switches == "freeze":
            rows[:, dae.layout.at_held] = rows_of(self.start)[dae.layout.at_held]
        inputs = Inputs(settings, self.start.time)
        evaluator = PointEvaluator(OperatingPoint(settings, self.start.time, rows[0], sampled=True), dae)
        for time, row in zip(self._plan.edges.tolist(), rows, strict=True):
            inputs.enter(time)
            evaluator.held[:] = row[dae.layout.at_held]
            hold_outputs(dae.layout, row, evaluator.held)
            # As in a simulation, a switch in time that turns on a row has turned.
            evaluator.load(time + RESOLUTION * max(abs(time), spec.period), row)
            evaluator.point[dae.at_u] = inputs.at(time)
            evaluator.point[dae.at_du] = inputs.slopes
            evaluator.make_consistent(keep=dynamics.switches.frozen)
            row[:] = evaluator.row()
