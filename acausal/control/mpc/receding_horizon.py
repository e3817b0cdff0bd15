"""The solves of a receding horizon: each has a warm start from the last plan, and a failed one leaves no trace."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection

import numpy as np

from acausal.control.mpc.controller_state import ControllerState
from acausal.control.mpc.modes import ConvergedMpc, LinearMpc, Mode, RealTimeIteration
from acausal.control.mpc.restarts import Restarts
from acausal.control.mpc.warm_start import WarmStart
from acausal.control.nlp.arrays import INFEASIBLE, SOLVED
from acausal.control.nlp.program import Indices
from acausal.control.ocp.cost_scale import rescale_cost
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.trials import TrialRun, simulate_guess
from acausal.control.ocp.initial_guess import guess_from
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.settings import Settings
from acausal.simulation.delays import with_own_history
from acausal.simulation.history import History

_MAX_ITERATIONS = 200  # of IPOPT from a cold start: half of what an open-loop solve may take
_FAR_BOUND = 1e3  # times the scale of a constraint. PIQP would print a warning for an infinite one
_ON_TIME = 0.01  # of a period: a step that is no later or earlier can be compared with its prediction


class RecedingHorizonSolver:
    """Solves the problem at each step of MPC, and keeps the last plan that could be followed."""

    def __init__(self, spec: OcpSpec, mode: str, linear_at: OperatingPoint | None, disturbance: float) -> None:
        self._spec = spec
        self._transcription = transcription = Transcription(spec, linear_at)
        self.optimizer = Optimizer(transcription, _MAX_ITERATIONS)
        self._workspace = self.optimizer.workspace
        # The state may be measured out of bounds, so the first step's constraints on it hold only at that step's end.
        self._workspace.arrays.upper_rows[transcription.early_rows] = _FAR_BOUND
        self._mode: Mode
        if isinstance(transcription.scheme, LinearScheme):
            self._mode = LinearMpc(self.optimizer, transcription.scheme, disturbance)
        elif mode == "real-time":
            self._mode = RealTimeIteration(self.optimizer)
        else:
            self._mode = ConvergedMpc(self.optimizer)
        self._warm_start = WarmStart(self._workspace)
        self._restarts = Restarts(self.optimizer)

    def reset(self) -> None:
        self._plan: SolveResult | None = None
        self._plan_age = 0.0  # in periods
        self._was_optimal = False  # whether the workspace holds an optimum to warm start from
        self._is_first = True
        self._history: tuple[History, ...] = ()
        self._mode.reset()
        self._restarts.reset()

    def predict(self, present: ControllerState, settings: Settings, time: float) -> None:
        """Move the present on to this time, along the last plan and the forecasts."""
        transcription = self._transcription
        present.time = time
        for symbol in transcription.given.forecasts:
            present[symbol] = self._workspace.forecast(symbol, settings).before(time)
        if self._plan is not None:
            self._plan_age = (time - self._plan.data[transcription.data.start_time[0]]) / self._spec.period
            present.set_states(self._planned_for_now(self._plan, transcription.variables.states))
            for delay, table in zip(transcription.delays, transcription.variables.sources, strict=True):
                two_steps = np.hstack([table[:-1], table[1:]])[: self._spec.steps]
                present.set_held(delay.level, delay.weights(0.0) @ self._planned_for_now(self._plan, two_steps))

    def with_history(self, settings: Settings, time: float, point: OperatingPoint | None) -> Settings:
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
        """The value until now of each forecast that jumps at this time."""
        values = {}
        for symbol in self._transcription.given.forecasts:
            forecast = self._workspace.forecast(symbol, settings)
            if forecast.jumps_at(time):
                values[symbol] = forecast.before(time)
        return values

    def move(
        self, present: ControllerState, start: OperatingPoint, measured: Collection[Symbol], *, is_consistent: bool
    ) -> tuple[list[float], SolveResult]:
        """The controls to apply now, in SI, and the result of this step's solve.

        If that failed, they are what the last plan has for now, or without a plan their present values.
        """
        if is_consistent and np.isfinite(present.evaluator.point).all():
            result = self._reconsider(self._solve(present, start, measured), start)
        else:
            result = self.optimizer.failure(
                "the model's equations have no solution at the measured state. Check the measurements."
            )
        self._was_optimal = result.error is None
        self._is_first = False
        if result.is_usable:
            self._plan = result
            self._plan_age = 0.0
        if self._plan is None:
            values = np.array([present[control.symbol] for control in self._spec.controls])
        else:
            values = self._planned_for_now(self._plan, self._transcription.variables.controls)
        controls = self._spec.controls_at(settings_of(start))
        return [control.clipped(value) for control, value in zip(controls, values, strict=True)], result

    def _solve(self, present: ControllerState, start: OperatingPoint, measured: Collection[Symbol]) -> SolveResult:
        """From the warm start if there is one, and if that fails from a cold start."""
        mode = self._mode
        if isinstance(mode, LinearMpc):
            is_one_step_old = abs(self._plan_age - 1) < _ON_TIME
            mode.estimate_offsets(present.evaluator, self._plan if is_one_step_old else None)
        has_warm_start = self._was_optimal and -0.5 < self._plan_age < self._spec.steps
        if has_warm_start:
            self._warm_start.shift(round(self._plan_age))
        self._workspace.load(present.evaluator, settings_of(start), is_first=self._is_first, measured=measured)
        mode.is_unique = False
        status = mode.solve_from_warm_start() if has_warm_start else None
        if status == SOLVED:
            return self.optimizer.result()

        if not isinstance(mode, LinearMpc):
            guess_from(self._workspace, self._simulate_guess(present, start))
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
