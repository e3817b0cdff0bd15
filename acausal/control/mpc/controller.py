"""`ac.MPC`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from time import perf_counter

from acausal.analysis.point_evaluator import point_of
from acausal.analysis.terms import Term, given_values
from acausal.control.mpc.closed_loop import ClosedLoop, begin_plant, run_closed_loop
from acausal.control.mpc.controller_state import ControllerState
from acausal.control.mpc.move import Move
from acausal.control.mpc.receding_horizon import MODES, RecedingHorizonSolver
from acausal.control.mpc.wiring import Wiring
from acausal.control.ocp import arguments
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.problem import OptimalControl
from acausal.control.ocp.solution import Solution
from acausal.control.ocp.spec import OcpSpec
from acausal.errors import AcausalWarning, ModelError, UsageError, listing
from acausal.estimation.estimate import Estimate
from acausal.estimation.estimator import Estimator, use_clock_of
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol, Var
from acausal.language.values import spread
from acausal.numerics.instants import positive
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.simulation import Simulation, present_point
from acausal.simulation.system import Start, System, structure_of


class MPC:
    """Solves an optimal control problem again at each of its steps, from what is measured then.

    `mode` is "nonlinear"; "real-time", which makes one quadratic step on from the last plan; or "linear", which uses
    the model's linearisation `at` a point, by default the problem's start. In that mode, `disturbance` is the share
    of each prediction's error that is put down to a lasting disturbance.
    """

    def __init__(
        self, problem: OptimalControl, mode: str = "nonlinear", *, at: Start = None, disturbance: float = 0.0
    ) -> None:
        if not isinstance(problem, OptimalControl):
            raise UsageError(f"MPC takes an ac.OptimalControl, not a {type(problem).__name__}.")
        spec = problem._complete()
        if spec.has_free_end or spec.parameters:
            raise ModelError("MPC needs a fixed horizon and no free parameters. Use solve() to choose those first.")
        if arguments.one_of(mode, MODES, "mode") != "linear" and (at is not None or disturbance):
            raise ModelError('`at` and `disturbance` are for mode="linear". Leave them out.')
        if not isinstance(disturbance, Real) or not 0 <= disturbance <= 1:
            raise ModelError(f"disturbance is a share from 0 to 1, not {disturbance!r}.")
        at = spec.system.steady_state(start=spec.start) if at == "steady" else at or spec.start
        linear_at = point_of(spec.system, at, name="at") if mode == "linear" else None
        self._spec: OcpSpec = spec
        self._receding: RecedingHorizonSolver = RecedingHorizonSolver(spec, mode, linear_at, disturbance)
        self._dynamics: Dynamics = self._receding.optimizer.transcription.dynamics
        parameters = structure_of(spec.system).parameters.index
        self._built_in: set[Symbol] = self._dynamics.in_model & parameters.keys() if mode == "linear" else set()
        self.period: float = spec.period
        self.reset()

    def reset(self) -> None:
        """Forget all steps, and go back to the problem's start, forecasts and parameters."""
        start = self._spec.start
        self._settings, self._present = settings_of(start), ControllerState(self._dynamics, start)
        self._origin, self._count = start.time, 0
        self._told: Settings | None = None  # the forecasts whose dates have been checked
        self._stop = -math.inf  # of a closed loop that is running
        self._receding.reset()

    def step(
        self,
        state: OperatingPoint | Simulation | Values | None = None,
        *,
        time: float | None = None,
        inputs: Values | None = None,
        params: Values | None = None,
    ) -> Move:
        """The move to make now. It always gives one, and warns if that is a fallback.

        `state` is an operating point, a run in progress, or a dict of measured values; what a dict leaves out is
        as predicted. `time` is by default the state's own, or one `period` on. `inputs` and `params` replace
        forecasts and parameters from now on.
        """
        move = self._step(state, time, inputs, params)
        if move.message:
            warnings.warn(move.message, AcausalWarning, stacklevel=2)
        return move

    def run(
        self,
        stop: float,
        *,
        plant: System | None = None,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Start = None,
        forecast: Callable[[Simulation], Values] | None = None,
        measure: Values | Iterable[Key] | None = None,
        actuate: Values | None = None,
        noise: Values | None = None,
        estimator: Estimator | None = None,
        seed: int = 0,
        rtol: float = 1e-6,
        atol: float | None = None,
        progress: ProgressOption = None,
    ) -> ClosedLoop:
        """Control a simulated plant, by default the problem's own system, from a reset until `stop`.

        `params`, `inputs` and `start` are the plant's, and the controller is not told of them: it has the problem's
        forecasts, or what `forecast` makes of the run at each step. `measure` maps the controller's variables to
        the plant's, and `actuate` the plant's inputs to the controls; by default they go by name. `noise` has
        standard deviations of measurements, and an `estimator` turns these into the state.
        """
        self.reset()
        if estimator is not None:
            estimator.reset()
        settings, start = begin_plant(self._spec, self._spec.system if plant is None else plant, params, inputs, start)
        settings = settings.on_clock_of(self._settings)
        self._settings = self._settings.on_clock_of(settings)
        if estimator is not None:
            use_clock_of(estimator, settings)
        began, stop = 0.0 if start is None else start.time, positive(stop, "stop")
        warn_of_series_outside(settings, began, stop)
        if forecast is None:
            warn_of_series_outside(self._settings, began, stop + self._spec.guessed_horizon, settings)
        self._told = self._settings
        self._stop = stop
        wiring = Wiring(self._spec, self._dynamics, settings, measure, actuate, noise, estimator, seed)
        step = self.period if step is None else positive(step, "step")
        run = Simulation(settings, Options.checked(rtol, atol, "auto", None), step, start)
        return run_closed_loop(self._step, wiring, run, stop, self.period, forecast, progress)

    def _step(
        self,
        state: OperatingPoint | Simulation | Values | None,
        time: float | None,
        inputs: Values | None,
        params: Values | None,
    ) -> Move:
        began, spec = perf_counter(), self._spec
        state = present_point(state) if isinstance(state, Simulation) else state
        whole = isinstance(state, OperatingPoint) and settings_of(state).structure is self._settings.structure
        measured = [] if whole else given_values(self._settings, self._readings(state), "state")
        if isinstance(state, Estimate):
            inputs, params = {**state.inputs, **(inputs or {})}, {**state.params, **(params or {})}
        settings = self._changed({**self._persisting(measured), **(inputs or {})}, params)
        settings = settings.on_clock_of(settings_of(state)) if isinstance(state, OperatingPoint) else settings
        time = state.time if time is None and isinstance(state, OperatingPoint) else time
        if time is not None:
            if not isinstance(time, Real) or not math.isfinite(time):
                raise ModelError(f"time must be a number of seconds, not {time!r}.")
            self._origin, self._count = float(time), 0
        time = self._origin + self._count * self.period
        until = math.inf if self._told is None else max(time, self._stop) + spec.guessed_horizon
        warn_of_series_outside(settings, time, until, self._told)
        self._told = settings
        self._settings, present = settings, self._present
        present.use(settings)
        self._receding.predict(present, settings, time)
        if isinstance(state, OperatingPoint) and whole:
            # The point has what jumps now as it is after the jump, which is a change that this move is to answer.
            solvable = present.take(state, self._receding.before_jumps(settings, time))
        else:
            solvable = present.correct(measured)
        present.local.point[0] = time
        self._count += 1
        start = present.operating_point(settings)
        self._dynamics.switches.warn_of_cuts(start)
        known = symbols_in(*(term.written for term, _ in measured))
        values, outcome = self._receding.move(present, start, known, solvable=solvable)
        for choice, value in zip(spec.controls, values, strict=True):
            present[choice.symbol] = value
        shown = {choice.name: choice.from_si(value) for choice, value in zip(spec.controls, values, strict=True)}
        optimizer = self._receding.optimizer
        return Move(
            settings.lookup,
            time,
            shown,
            outcome.error,
            lambda: Solution(optimizer, outcome, start),
            perf_counter() - began,
        )

    def _persisting(self, measured: list[tuple[Term, float]]) -> dict[Key, float]:
        """A measured input that has no series for a forecast is taken to stay as it is."""
        places, controls = self._dynamics.input_index, {choice.name for choice in self._spec.controls}
        return {
            term.written: term.from_si(value)
            for term, value in measured
            if isinstance(term.written, Var) and term.written in places and term.name not in controls
            if isinstance(self._settings.signals[places[term.written]], float)
        }

    def _changed(self, inputs: Values | None, params: Values | None) -> Settings:
        old = self._settings
        if not inputs and not params:
            return old
        new = Settings(old.structure, old.lookup, params, inputs, old)
        index = old.structure.parameters.index
        if changed := [old.structure.flat.names[s] for s in self._built_in if new.p[index[s]] != old.p[index[s]]]:
            raise ModelError(
                f"The linear model rests on {listing(sorted(changed))}. Build another MPC for other values."
            )
        return new

    def _readings(self, state: OperatingPoint | Values | None) -> Values:
        """A point of another system gives the states that have the same names. A dead sensor is left out."""
        if isinstance(state, OperatingPoint):
            return {name: state[name] for name in map(self._settings.structure.flat.text, self._dynamics.states)}
        if not isinstance(state, Mapping):
            return {} if state is None else state
        pairs = [
            pair
            for key, value in state.items()
            for pair in spread(self._settings.lookup(key), value, self._settings.lookup.name(key))
        ]
        present = {
            item: value
            for item, value in pairs
            if not (value is None or (isinstance(value, Real) and math.isnan(value)))
        }
        if missing := [self._settings.lookup.name(item) for item, _ in pairs if item not in present]:
            warnings.warn(
                f"{listing(missing)} was not measured, so MPC went by its prediction.", AcausalWarning, stacklevel=4
            )
        return present
