"""MPC on a transcribed problem: each solve has a warm start from the last plan, and a failed one leaves no trace."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection
from functools import partial

import numpy as np

from acausal.control.monitor import Monitor, OutOfTime
from acausal.control.mpc.controller_state import ControlledModel, ControllerState
from acausal.control.mpc.modes import ConvergedMpc, LinearMpc, MpcMode, RealTimeIteration
from acausal.control.mpc.restarts import Restarts
from acausal.control.mpc.route import INCONSISTENT, Decision, Route
from acausal.control.mpc.warm_start import WarmStart
from acausal.control.nlp.arrays import INFEASIBLE, SOLVED
from acausal.control.nlp.program import Indices
from acausal.control.ocp.cost_scale import rescale_cost
from acausal.control.ocp.deadline import best_so_far
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.trials import TrialRun, simulate_guess
from acausal.control.ocp.initial_guess import guess_from
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.control.ocp.transcribed_solution import TranscribedSolution
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.delays import with_own_history
from acausal.simulation.history import History
from acausal.simulation.system import structure_of

_MAX_ITERATIONS = 200  # of IPOPT from a cold start: half of what an open-loop solve may take
_FAR_BOUND = 1e3  # times the scale of a constraint. PIQP would print a warning for an infinite one
_ON_TIME = 0.01  # of a period: a step that is no later or earlier can be compared with its prediction


class TranscribedRoute(Route):
    """By collocation, multiple shooting or the linear response, in one of the three modes."""

    def __init__(
        self, spec: OcpSpec, monitor: Monitor, mode: str, linear_at: OperatingPoint | None, disturbance: float
    ) -> None:
        self._spec = spec
        self._transcription = transcription = Transcription(spec, linear_at)
        self.optimizer = Optimizer(transcription, monitor, _MAX_ITERATIONS)
        dynamics = transcription.dynamics
        frozen = dynamics.switches.frozen
        self.model = ControlledModel(
            dynamics.dae, dynamics.states, frozen, dynamics.feedthrough, transcription.scaling.of
        )
        self._workspace = self.optimizer.workspace
        # The state may be measured out of bounds, so the first step's constraints on it hold only at that step's end.
        self._workspace.arrays.upper_rows[transcription.early_rows] = _FAR_BOUND
        self._mode: MpcMode
        if isinstance(transcription.scheme, LinearScheme):
            self._mode = LinearMpc(self.optimizer, transcription.scheme, disturbance)
            self.fixed_parameters = dynamics.output_causes & structure_of(spec.system).parameters.index.keys()
        elif mode == "real-time":
            self._mode = RealTimeIteration(self.optimizer)
        else:
            self._mode = ConvergedMpc(self.optimizer)
        self._warm_start = WarmStart(self._workspace)
        self._restarts = Restarts(self.optimizer)

    def reset(self) -> None:
        self._plan: SolveResult | None = None
        self._plan_age = 0.0  # in periods
        self._has_warm_start = False  # whether the workspace holds a plan to go on from
        self._is_first = True
        self._history: tuple[History, ...] = ()
        self._mode.reset()
        self._restarts.reset()

    def predict(self, present: ControllerState, settings: Settings, time: float) -> None:
        transcription = self._transcription
        present.time = time
        for symbol in transcription.given.forecasts:
            present[symbol] = self._workspace.forecast(symbol, settings).before(time)
        if self._plan is not None:
            self._plan_age = (time - self._plan.data[transcription.data.start_time[0]]) / self._spec.period
            present.set_states(self._planned_for_now(self._plan, transcription.variables.states))
            for delay, table in zip(transcription.delays, transcription.variables.sources, strict=True):
                two_steps = np.hstack([table[:-1], table[1:]])[: self._spec.steps]
                present.set_held(delay.level, float(delay.weights(0.0) @ self._planned_for_now(self._plan, two_steps)))

    def _with_history(self, settings: Settings, time: float, point: OperatingPoint | None) -> Settings:
        """The settings, with the past of the delays: that of a point of the same system, or else what was planned."""
        if not settings.structure.layout.delays:
            return settings
        if point is not None or not self._history:
            known = point or self._spec.start
            own = with_own_history(settings_of(known), known.time, rows_of(known), resumed=True)
            self._history = own.history
        planned: dict[Symbol, list[Floats]] = {}
        if self._plan is not None:
            began = self._plan.data[self._transcription.data.start_time[0]]
            for delay, table in zip(self._transcription.delays, self._transcription.variables.sources, strict=True):
                sources = self._workspace.in_si(table[-self._spec.steps :], self._plan.values)
                planned[delay.source] = delay.pieces(began, sources[: math.ceil((time - began) / self._spec.period)])
        for each, history in zip(settings.structure.layout.delays, self._history, strict=True):
            history.extend(planned.get(each.source, []), time)
        settings = copy.copy(settings)
        settings.history = self._history
        return settings

    def before_jumps(self, settings: Settings, time: float) -> dict[Symbol, float]:
        values = {}
        for symbol in self._transcription.given.forecasts:
            forecast = self._workspace.forecast(symbol, settings)
            if forecast.jumps_at(time):
                values[symbol] = forecast.before(time)
        return values

    def decide(
        self,
        present: ControllerState,
        settings: Settings,
        point: OperatingPoint | None,
        measured: Collection[Symbol],
        *,
        is_consistent: bool,
    ) -> Decision:
        start = present.operating_point(self._with_history(settings, present.time, point))
        self._transcription.dynamics.switches.warn_of_lost_effects(start)
        status = "optimal"
        if is_consistent and np.isfinite(present.evaluator.point).all():
            try:
                result = self._solve(present, start, measured)
                self.optimizer.candidates.append(result.values)
                result = self._reconsider(result, start)
            except OutOfTime:
                result = best_so_far(self.optimizer)
                status = "time limit"
        else:
            result = self.optimizer.failure(INCONSISTENT)
        self._has_warm_start = result.error is None or (status == "time limit" and result.is_usable)
        if not result.is_usable:
            status = "failed"
        elif result.error and status == "optimal":
            status = "infeasible"
        self._is_first = False
        if result.is_usable:
            self._plan = result
            self._plan_age = 0.0
        if self._plan is None:
            values = np.array([present[control.symbol] for control in self._spec.controls])
        else:
            values = self._planned_for_now(self._plan, self._transcription.variables.controls)
        controls = self._spec.controls_at(settings_of(start))
        clipped = [control.clipped(value) for control, value in zip(controls, values, strict=True)]
        plan = partial(TranscribedSolution, self.optimizer, result, start, status)
        return Decision(clipped, status, result.error, plan)

    def _solve(self, present: ControllerState, start: OperatingPoint, measured: Collection[Symbol]) -> SolveResult:
        """From the warm start if there is one, and if that fails from a cold start."""
        mode = self._mode
        if isinstance(mode, LinearMpc):
            is_one_step_old = abs(self._plan_age - 1) < _ON_TIME
            mode.estimate_offsets(present.evaluator, self._plan if is_one_step_old else None)
        has_warm_start = self._has_warm_start and -0.5 < self._plan_age < self._spec.steps
        if self._plan is not None and -0.5 < self._plan_age < self._spec.steps:
            if not has_warm_start:  # but it is still the plan to beat
                self._workspace.arrays.values[:] = self._plan.values
            self._warm_start.shift(round(self._plan_age))
        self._workspace.load(present.evaluator, settings_of(start), is_first=self._is_first, measured=measured)
        self.optimizer.candidates = [self._workspace.arrays.values.copy()]
        mode.is_unique = False
        status = mode.solve_from_warm_start() if has_warm_start else None
        if status == SOLVED:
            return self.optimizer.result()

        if not isinstance(mode, LinearMpc):
            guess_from(self._workspace, self._simulate_guess(present, start))
            self.optimizer.candidates.append(self._workspace.arrays.values.copy())
        elif mode.solve_from_first_guess() == SOLVED:
            return self.optimizer.result()
        if status == INFEASIBLE:
            return self.optimizer.solve(likely_relaxation=1)
        return self.optimizer.solve(likely_relaxation=0 if self._plan is None else self._plan.relaxation)

    def _reconsider(self, result: SolveResult, start: OperatingPoint) -> SolveResult:
        """Restart, or rescale the cost, where the result is in doubt."""
        mode = self._mode
        if not isinstance(mode, LinearMpc):
            result = self._restarts.if_violated(result, start)
        is_unique = mode.is_unique
        if isinstance(mode, ConvergedMpc):
            better = self._restarts.if_idle(result, start)
            is_unique = is_unique and better is result
            result = better
        if is_unique:
            return result
        return rescale_cost(self.optimizer, result, mode.solve_rescaled, thorough=False)

    def _simulate_guess(self, present: ControllerState, start: OperatingPoint) -> TrialRun:
        """With the controls held where they are; but at the problem's own start, with the user's first guess."""
        settings = settings_of(start)
        is_as_stated = self._is_first and start.time == self._spec.start.time
        if not is_as_stated:
            held = {
                control.symbol: control.from_si(control.clipped(present[control.symbol]))
                for control in self._spec.controls_at(settings)
            }
            settings = settings.with_inputs(held)
        return simulate_guess(self._spec, present.operating_point(settings))

    def _planned_for_now(self, plan: SolveResult, table: Indices) -> Floats:
        """The line of a table of variables that is nearest to the present time, in SI."""
        line = min(max(round(self._plan_age), 0), len(table) - 1)
        return self._workspace.in_si(table[line], plan.values)
