"""MPC by single shooting."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import NoReturn

import numpy as np

from acausal.control.monitor import Monitor
from acausal.control.mpc.controller_state import ControlledModel, ControllerState
from acausal.control.mpc.route import INCONSISTENT, Decision, Route
from acausal.control.ocp.formulation.forecast import Forecast
from acausal.control.ocp.formulation.spec import OcpSpec, edge_offset
from acausal.control.ocp.simulated_solution import SimulatedSolution
from acausal.control.shooting.predictor import HorizonStart
from acausal.control.shooting.solver import Outcome, SingleShooting
from acausal.errors import OptimizationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of
from acausal.results.settings import Settings, Values
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import structure_of


class ShootingRoute(Route):
    """Each step begins with the last plan, shifted."""

    def __init__(self, spec: OcpSpec, monitor: Monitor, *, is_real_time: bool) -> None:
        self._spec = spec
        self._solver = solver = SingleShooting(spec, monitor, is_real_time=is_real_time)
        dae = solver.dae
        feedthrough = solver.goals.feedthrough
        states = [state for state in dae.states if state in solver.needed]
        self.model = ControlledModel(dae, states, (), feedthrough, structure_of(spec.system).starts.nominal)
        self._forecasts = spec.forecast_symbols
        remembered = feedthrough.causes_of(*(change.expression for change in spec.goals.changes))
        self._remembered_forecasts = [symbol for symbol in self._forecasts if symbol in remembered]

    def reset(self) -> None:
        self._last: Outcome | None = None
        self._is_first = True
        self._applied: list[float] | None = None
        self._switched_at: dict[int, float] = {}  # by on/off control
        self._solver.reset()

    def set_scenarios(self, scenarios: tuple[Values, ...]) -> None:
        self._solver.scenarios = scenarios

    def predict(self, present: ControllerState, settings: Settings, time: float) -> None:
        spec = self._spec
        if self._last is not None:
            controls = [present[symbol] for symbol in spec.control_symbols]
            present.set_row(rows_of(self._last.runs[0])[min(self._age(time), spec.steps)])
            for symbol, value in zip(spec.control_symbols, controls, strict=True):
                present[symbol] = value
        present.time = time
        inputs = Inputs(settings, time).at(time)
        for symbol in self._forecasts:
            present[symbol] = inputs[spec.input_index[symbol]]
        for symbol, value in self.before_jumps(settings, time).items():
            present[symbol] = value
        self._predicted_switches = present.switches.copy()

    def before_jumps(self, settings: Settings, time: float) -> dict[Symbol, float]:
        signals = ((symbol, settings.signals[self._spec.input_index[symbol]]) for symbol in self._remembered_forecasts)
        forecasts = {symbol: Forecast(signal, settings.origin) for symbol, signal in signals}
        return {symbol: forecast.before(time) for symbol, forecast in forecasts.items() if forecast.jumps_at(time)}

    def decide(
        self,
        present: ControllerState,
        settings: Settings,
        point: OperatingPoint | None,
        measured: Collection[Symbol],
        *,
        is_consistent: bool,
    ) -> Decision:
        spec = self._spec
        time = present.time
        self._note_switchings(present)
        origin = self._origin(present, settings, point, measured)
        guess = self._guess(present, origin.start)
        self._is_first = False
        try:
            if not (is_consistent and np.isfinite(present.evaluator.point).all()):
                raise OptimizationError(f"No optimum was found: {INCONSISTENT}")
            ages = {k: time - switched_at for k, switched_at in self._switched_at.items()}
            is_warm = self._last is not None and self._age(time) < spec.steps
            outcome = self._last = self._solver.solve(origin, guess, is_warm=is_warm, ages=ages)
        except OptimizationError as error:
            return Decision(self._apply(present, settings, guess[0, 0]), "failed", error, partial(_raise, error))
        status = "infeasible" if outcome.error and outcome.status == "optimal" else outcome.status
        plan = partial(SimulatedSolution, spec, outcome, origin.start)
        return Decision(self._apply(present, settings, outcome.plans[0, 0]), status, outcome.error, plan)

    def _age(self, time: float) -> int:
        """Of the last plan, in steps."""
        assert self._last is not None
        return max(round((time - self._last.runs[0].time[0]) / self._spec.period), 0)

    def _origin(
        self, present: ControllerState, settings: Settings, point: OperatingPoint | None, measured: Collection[Symbol]
    ) -> HorizonStart:
        evaluator = present.evaluator
        time = present.time
        before = np.concatenate([evaluator.point, evaluator.held])
        if not self._is_first:  # a change counts from the end of the step before
            before[0] -= edge_offset(time, self._spec.period)
        if point is None:
            # The run is to find for itself the thresholds that a measurement has passed, and so fire their clauses.
            row = evaluator.row().copy()
            row[evaluator.dae.layout.at_held][evaluator.dae.layout.at_switches] = self._predicted_switches
        else:
            row = rows_of(point)
        unknown = self._spec.unset_controls - set(measured) if self._is_first else ()
        return HorizonStart(OperatingPoint(settings, time, row, sampled=True), evaluator.dae, before, unknown)

    def _guess(self, present: ControllerState, start: OperatingPoint) -> Floats:
        """The last plans, shifted; or at the problem's start the user's guess; or the controls as they are."""
        spec = self._spec
        if self._last is not None:
            return self._last.plans[:, np.minimum(np.arange(spec.steps) + self._age(present.time), spec.steps - 1)]
        if self._is_first and start.time == spec.start.time:
            return self._solver.given_plan(start)
        return np.tile([present[symbol] for symbol in spec.control_symbols], (1, spec.steps, 1))

    def _note_switchings(self, present: ControllerState) -> None:
        """An on/off control that is not as it was left has been switched from outside, just now for all we know."""
        for k, control in enumerate(self._spec.controls):
            if control.on_off is not None:
                present[control.symbol] = float(present[control.symbol] >= 0.5)
                if self._applied is not None and present[control.symbol] != self._applied[k]:
                    self._switched_at[k] = present.time

    def _apply(self, present: ControllerState, settings: Settings, values: Floats) -> list[float]:
        controls = self._spec.controls_at(settings)
        self._applied = [float(control.clipped(value)) for control, value in zip(controls, values, strict=True)]
        for k, control in enumerate(controls):
            if control.on_off is not None and self._applied[k] != present[control.symbol]:
                self._switched_at[k] = present.time
        return self._applied


def _raise(error: OptimizationError) -> NoReturn:
    raise error
