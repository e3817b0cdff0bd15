"""An optimum as a result, and its replay through the simulator."""

from __future__ import annotations

import warnings

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator, consistent_point
from acausal.control.nlp.optimizer import Optimizer, Outcome
from acausal.control.ocp.replay import Assessment, Plan, Replay
from acausal.errors import AcausalWarning, SimulationError
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.results.result import OperatingPoint, Result, column_of, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import settings_for

_UNRESOLVED = 1e-6  # a scaled cost that counts as none


class Solution(Result):
    """A row for each edge of a step, with the controls that hold from there on.

    `controls` are series by name. With the forecasts they are `inputs`, which with `params` and `start` repeat the
    run in `simulate`.
    """

    def __init__(self, optimizer: Optimizer, outcome: Outcome, start: OperatingPoint) -> None:
        self._transcription = t = optimizer.transcription
        spec, workspace, values = t.spec, optimizer.workspace, outcome.values
        times = workspace.edges(values) - workspace.data[t.began[0]] + start.time
        self.cost = optimizer.cost(outcome)
        sized = zip(spec.parameters, workspace.si(t.free, values), strict=True)
        chosen = {choice.name: choice.from_si(choice.clipped(value)) for choice, value in sized}
        moves = workspace.si(t.controls, values)
        controls = spec.controls_at(settings_for(spec.system, chosen, None, start))
        self.controls = {
            choice.name: Series(times[:-1], list(map(choice.from_si, choice.clipped(column))), hold=True)
            for choice, column in zip(controls, moves.T, strict=True)
        }
        if chosen and spec.initialises:
            start = consistent_point(settings_for(spec.system, chosen, None, start))
        settings = settings_for(spec.system, chosen, self.controls, start)
        self.params, self.inputs, self.start, self._times = (
            settings.given_params(),
            settings.given_inputs(),
            start,
            times,
        )
        self._plan = Plan(start, times, moves, workspace.si(t.memory[0], values))
        self._least_cost = _UNRESOLVED / outcome.data[t.weight[0]]
        self._states = workspace.si(t.states, values)
        self._torn = workspace.si(np.vstack([t.torn[0], t.torn[-1][-1:]]), values)
        notes = Inputs(settings, start.time).overruns(start.time, float(times[-1]))
        super().__init__(settings, times, self._completed(settings, notes), [], notes)

    def replay(self, *, rtol: float = 1e-8) -> Replay:
        """Simulate the optimal controls, to see how far the transcription and any smoothing are from the model.

        Parameters
        ----------
        rtol : float, default 1e-8
            The simulation's relative tolerance.

        Returns
        -------
        Replay
            The run, with its own cost, and its distance from this solution in the states and in the cost.
        """
        run, dynamics = self._simulated(rtol), self._transcription.dynamics
        replay = Replay(settings_of(run), run.time, rows_of(run), run.events, run.notes)
        replay.gaps = {
            self._flat.text(state): float(
                np.abs(column_of(run, state) - own).max() / max(np.abs(own).max(), 1e-3 * size)
            )
            for state, own, size in zip(dynamics.states, self._states.T, dynamics.state_sizes, strict=True)
        }
        assessment = Assessment(self._transcription, self._plan, run, rtol)
        replay.cost, replay.violations = assessment.cost(), assessment.violations()
        replay.cost_gap = abs(replay.cost - self.cost) / max(abs(replay.cost), abs(self.cost), self._least_cost)
        return replay

    def __repr__(self) -> str:
        return f"<Solution with the cost {self.cost:.6g}, from {self.time[0]:g} to {self.time[-1]:g} s>"

    def _simulated(self, rtol: float) -> Result:
        first, last = self._times[[0, -1]].tolist()
        return self._transcription.spec.system.simulate(
            last,
            step=(last - first) / (len(self._times) - 1),
            params=self.params,
            inputs=self.inputs,
            start=self.start,
            rtol=rtol,
        )

    def _completed(self, settings: Settings, notes: list[str]) -> Floats:
        """Whatever the optimiser could leave out comes from a simulation."""
        t, dae = self._transcription, self._transcription.dynamics.dae
        rows = rows_of(self.start)[None]
        if len(t.dynamics.states) < len(dae.states) or (settings.structure.flat.whens and t.spec.switches != "freeze"):
            try:
                rows = rows_of(self._simulated(1e-6))
            except SimulationError as error:
                rows = rows_of(error.result) if error.result is not None and len(error.result.time) else rows
                notes.append(f"What the optimum does not depend on is held from where its simulation failed. {error}")
                warnings.warn(notes[-1], AcausalWarning, stacklevel=4)
        rows = rows[np.minimum(np.arange(len(self._times)), len(rows) - 1)]
        columns, inputs = dae.layout.columns, Inputs(settings, self.start.time)
        rows[:, [columns[state] for state in t.dynamics.states]] = self._states
        rows[:, [columns[symbol] for symbol in t.dynamics.torn[: self._torn.shape[1]]]] = self._torn
        if t.spec.switches == "freeze":
            rows[:, dae.layout.at_held] = rows_of(self.start)[dae.layout.at_held]
        local = PointEvaluator(OperatingPoint(settings, self.start.time, rows[0], sampled=True), dae)
        for time, row in zip(self._times.tolist(), rows, strict=True):
            inputs.enter(time)
            local.held[:] = row[dae.layout.at_held]
            # As in a simulation, a switch in time that turns on a row has turned.
            local.load(time + RESOLUTION * max(abs(time), t.spec.period), row)
            local.point[dae.at_u], local.point[dae.at_du] = inputs.at(time), inputs.slopes
            local.make_consistent(keep=t.dynamics.switches.frozen)
            row[:] = local.row()
        return rows
