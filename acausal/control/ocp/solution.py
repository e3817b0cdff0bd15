"""The optimum of a problem, as a result."""

from __future__ import annotations

import warnings

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator, consistent_point
from acausal.control.ocp.formulation.trials import padded
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.control.ocp.replay import ControlPlan, Replay, ReplayEvaluator
from acausal.errors import AcausalWarning, SimulationError
from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.results.result import OperatingPoint, Result, column_of, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.delays import hold_outputs
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import settings_for

_NEGLIGIBLE_COST = 1e-6  # scaled
_LEAST_MAGNITUDE = 1e-3  # of a state's scale: what its gap is measured against, if the state stays near zero
_COMPLETION_RTOL = 1e-6  # the default of `simulate`


class Solution(Result):
    """The optimum of an `OptimalControl` problem: a `Result` with a row for each edge of a step.

    A row has the controls that hold from its time on. Variables that the cost and the constraints do not depend on are
    simulated. `OptimalControl.solve` and `Move.plan` give one.

    Attributes
    ----------
    cost : float
        The cost as it was stated, in SI. It includes the cost of constraints with a number for `soft`, but no penalty
        for those with `soft=True`.
    controls : dict of str to Series
        The optimal controls by name, in their declared units, held over each step.
    params : dict of str to float
        The parameters that were given or chosen, in their declared units.
    inputs : dict
        The forecasts and the optimal controls, by name.
    start : OperatingPoint
        The point at which the horizon begins. With `params` and `inputs`, it repeats the run in `System.simulate`.

    Examples
    --------
    >>> import acausal as ac
    >>> class Cart(ac.Model):
    ...     speed = ac.input(0.0)
    ...     position = ac.var(start=0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.position) == self.speed)
    >>> cart = Cart()
    >>> problem = ac.OptimalControl(ac.compile(cart), [cart.speed], horizon=2, steps=2)
    >>> best = problem.minimize(integral=cart.speed**2).subject_to(final=cart.position == 6).solve()
    >>> best.controls["speed"].values.round(3).tolist()
    [3.0, 3.0]

    A replay checks the optimum against the simulator.

    >>> replay = best.replay()
    >>> round(replay.cost, 3), replay.gap < 1e-6
    (18.0, True)
    """

    def __init__(self, optimizer: Optimizer, outcome: SolveResult, start: OperatingPoint) -> None:
        self._transcription = transcription = optimizer.transcription
        spec = transcription.spec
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
        self.cost = optimizer.cost(outcome)
        self.controls = {
            control.name: Series(times[:-1], list(map(control.from_si, control.clipped(column))), hold=True)
            for control, column in zip(spec.controls_at(chosen_settings), moves.T, strict=True)
        }
        self.start = consistent_point(chosen_settings) if chosen and spec.initializes else start
        settings = settings_for(spec.system, chosen, self.controls, self.start)
        self.params = settings.given_params()
        self.inputs = settings.given_inputs()
        self._plan = ControlPlan(
            start=self.start,
            edges=times,
            moves=moves,
            states=workspace.in_si(variables.states, values),
            initial_memory=workspace.in_si(variables.memory[0], values),
        )
        self._negligible_cost = _NEGLIGIBLE_COST / outcome.data[transcription.data.cost_weight[0]]

        notes = Inputs(settings, self.start.time).overruns(self.start.time, float(times[-1]))
        rows = self._simulated_rows(settings, notes)
        algebraics_at_edges = np.vstack([variables.algebraics[0], variables.algebraics[-1][-1:]])
        self._put_optimum_in(rows, settings, workspace.in_si(algebraics_at_edges, values))
        super().__init__(settings, times, rows, [], notes)

    def replay(self, *, rtol: float = 1e-8) -> Replay:
        """Simulate the optimal controls, to see how far the transcription and any smoothing are from the model.

        If the gaps are too large, use more steps or a higher degree.

        Parameters
        ----------
        rtol : float, default 1e-8
            The simulation's relative tolerance.

        Returns
        -------
        Replay
            The `Result` of the model itself, switches and all, with these further attributes:

            - `gaps`: for each optimized state, its largest distance from this solution, as a share of its magnitude.
            - `gap`: the largest of those.
            - `cost`: what the controls cost on that run, whatever the method and the degree.
            - `cost_gap`: the distance of that from this solution's cost, as a share of the larger.
            - `violations`: for each constraint of `subject_to`, its largest violation in SI, between the rows too.

        Raises
        ------
        SimulationError
            If the model cannot be simulated with these controls.
        """
        run = self._simulate(rtol)
        dynamics = self._transcription.dynamics
        text = settings_of(run).structure.flat.text
        replay = Replay(settings_of(run), run.time, rows_of(run), run.events, run.notes)
        replay.gaps = {}
        for state, planned, scale in zip(dynamics.states, self._plan.states.T, dynamics.state_scales, strict=True):
            magnitude = max(np.abs(planned).max(), _LEAST_MAGNITUDE * scale)
            replay.gaps[text(state)] = float(np.abs(column_of(run, state) - planned).max() / magnitude)
        evaluator = ReplayEvaluator(self._transcription, self._plan, run, rtol)
        replay.cost = evaluator.cost()
        replay.cost_gap = abs(replay.cost - self.cost) / max(abs(replay.cost), abs(self.cost), self._negligible_cost)
        replay.violations = evaluator.violations()
        return replay

    def __repr__(self) -> str:
        return f"<Solution with the cost {self.cost:.6g}, from {self.time[0]:g} to {self.time[-1]:g} s>"

    def _simulate(self, rtol: float) -> Result:
        spec = self._transcription.spec
        first, last = self._plan.edges[[0, -1]].tolist()
        step = (last - first) / spec.steps
        return spec.system.simulate(
            last, step=step, params=self.params, inputs=self.inputs, start=self.start, rtol=rtol
        )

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
        rows[:, [columns[state] for state in dynamics.states]] = self._plan.states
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
