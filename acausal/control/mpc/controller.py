"""`ac.MPC`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from numbers import Real
from time import perf_counter

from acausal.analysis.point_evaluator import point_of
from acausal.analysis.terms import Term, given_values
from acausal.control.monitor import Monitor
from acausal.control.mpc.closed_loop import ClosedLoop, plant_settings_and_start, run_closed_loop
from acausal.control.mpc.controller_state import ControllerState
from acausal.control.mpc.modes import MODES
from acausal.control.mpc.move import Move, is_fallback
from acausal.control.mpc.route import Route
from acausal.control.mpc.shooting_route import ShootingRoute
from acausal.control.mpc.transcribed_route import TranscribedRoute
from acausal.control.mpc.wiring import Wiring
from acausal.control.ocp import arguments
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.methods import SINGLE_SHOOTING, chosen_method
from acausal.control.ocp.problem import OptimalControl, spec_of
from acausal.errors import AcausalWarning, ModelError, UsageError, counted, listing
from acausal.estimation.estimate import Estimate
from acausal.estimation.estimator import Estimator, use_clock_of
from acausal.fmi.importing.imported import FmuSystem, ImportedFmu, check_own_start, system_of
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Var
from acausal.language.values import spread
from acausal.numerics.instants import positive
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, for_system, settings_of
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.simulation import Simulation, present_point
from acausal.simulation.system import Start, System


class MPC:
    """Model predictive control: solve an optimal control problem at each sample, and apply its first move.

    The solvers are built once, and each step has a warm start from the last plan. Call `step` from your own loop, or
    `run` to control a simulated plant.

    Parameters
    ----------
    problem : OptimalControl
        The cost, constraints, horizon and forecasts. Its step is the sample period. It must have a fixed horizon and no
        free parameters. If its `start` is an operating point, that hands on the input series of the run that it came
        from as forecasts, so the controller knows that run's future unless it is given other `inputs`.
    mode : {"nonlinear", "real-time", "linear"}, default "nonlinear"
        Solve to convergence; or take one Gauss-Newton SQP step (the real-time iteration), and a few more only if that
        changes the plan by over 10 %; or solve a QP on the linearized model. The last two suit sums of squares.
        Under single shooting, the real-time mode makes three iterations.
    at : OperatingPoint or "steady", optional
        In linear mode, the point of linearization. By default it is the problem's start.
    disturbance : float, default 0
        In linear mode, the share of each prediction's error, from 0 to 1, that is put down to a constant disturbance
        of the states. Any share above 0 removes a steady offset.
    time_limit : float, optional
        The seconds of wall time that a step may take. It then gives the best plan so far, which is no worse than the
        last plan shifted, with the status "time limit". Leave a margin: that plan is always evaluated, and an
        iteration of IPOPT or a QP is not interrupted.
    progress : bool or callable, optional
        Whether a step that takes over two seconds shows its iterations; by default only on a terminal or in a
        notebook. A function is called with their count instead.
    log : bool, default False
        Whether to print the solvers' logs.

    Attributes
    ----------
    period : float
        The time between two moves, in seconds.
    method : str
        The method that the problem is solved by.

    Raises
    ------
    ModelError
        If the problem does not suit MPC or the mode, or an argument is out of its range.

    Notes
    -----
    A plan that rides on a hard constraint can turn infeasible by the least error of the model, so make the constraints
    on states soft.

    Examples
    --------
    >>> import acausal as ac
    >>> class Well(ac.Model):
    ...     area = ac.param(100.0, unit="m2")
    ...     inflow = ac.input(0.5, unit="m3/s")
    ...     pump = ac.input(0.5, unit="m3/s")
    ...     level = ac.var(unit="m", start=2.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.level) == self.inflow - self.pump)
    >>> well = Well()
    >>> problem = ac.OptimalControl(ac.compile(well), {well.pump: (0, 1)}, horizon=300, steps=5)
    >>> mpc = ac.MPC(problem.minimize(integral=(well.level - 1) ** 2, changes={well.pump: 1.0}))

    One step, from a measurement. The level is far too high, so the pump runs at its limit.

    >>> round(mpc.step({well.level: 3.0})[well.pump], 3)
    1.0

    A closed loop of half an hour settles at the set point.

    >>> loop = mpc.run(1800)
    >>> round(float(loop[well.level][-1]), 3)
    1.0
    """

    def __init__(
        self,
        problem: OptimalControl,
        mode: str = "nonlinear",
        *,
        at: Start = None,
        disturbance: float = 0.0,
        time_limit: float | None = None,
        progress: ProgressOption = None,
        log: bool = False,
    ) -> None:
        if not isinstance(problem, OptimalControl):
            raise UsageError(f"MPC takes an ac.OptimalControl, not a {type(problem).__name__}.")
        spec = spec_of(problem)
        if spec.has_free_end or spec.parameters:
            raise ModelError("MPC needs a fixed horizon and no free parameters. Use solve() to choose those first.")
        is_linear = arguments.one_of(mode, MODES, "mode") == "linear"
        if not isinstance(disturbance, Real) or not 0 <= disturbance <= 1:
            raise ModelError(f"disturbance is a share from 0 to 1, not {disturbance!r}.")
        if not is_linear and (at is not None or disturbance):
            raise ModelError('`at` and `disturbance` are for mode="linear". Leave them out.')
        linear_at = _point_of_linearization(spec, at) if is_linear else None
        self.period: float = spec.period
        self.method: str = chosen_method(spec, is_linear=is_linear)
        self._spec: OcpSpec = replace(spec, method=self.method)
        self._monitor: Monitor = Monitor(time_limit, progress, log)
        self._route: Route
        if self.method == SINGLE_SHOOTING:
            self._route = ShootingRoute(self._spec, self._monitor, is_real_time=mode == "real-time")
        else:
            self._route = TranscribedRoute(self._spec, self._monitor, mode, linear_at, disturbance)
        self.reset()

    def reset(self) -> None:
        """Forget all steps, and go back to the problem's start, forecasts and parameters."""
        start = self._spec.start
        self._settings = settings_of(start)
        self._present = ControllerState(self._route.model, start)
        self._last_given_time = start.time
        self._scenarios = self._spec.scenarios
        self._steps_since = 0
        self._checked_settings: Settings | None = None  # those whose series have been checked to cover the horizon
        self._loop_stop = -math.inf  # of a closed loop that is running
        self._route.reset()

    def step(
        self,
        state: OperatingPoint | Simulation | Values | None = None,
        *,
        time: float | None = None,
        inputs: Values | None = None,
        params: Values | None = None,
        scenarios: Iterable[Values] | None = None,
    ) -> Move:
        """Compute the move to make now. It always gives one, even if the problem is infeasible or the solver fails.

        Parameters
        ----------
        state : OperatingPoint, Estimate, Simulation or dict, optional
            The present state; by default as the last plan predicted it. A dict holds measurements of any variables, in
            their declared units, and the states that it leaves open stay as near as they can to their prediction. A
            reading of NaN or None is left out, with a warning. A measured input that has no series for a forecast is
            taken to stay as it is. Unlike the problem's `start`, a point or a run given here hands on no forecasts.
        time : float, optional
            The present time, in seconds. By default it is the state's own, or else one `period` after the last step.
        inputs : dict, optional
            New forecasts, which hold from now on. Series are in the run's time, not the horizon's.
        params : dict, optional
            New values of parameters, such as set points, which hold from now on.
        scenarios : list of dict, optional
            New scenarios, as many as the problem has, which hold from now on.

        Returns
        -------
        Move
            The controls, with the step's `status` and its `plan`.

        Raises
        ------
        ModelError
            If a measurement tells nothing about the state, or if a parameter of a linearized model is changed.

        Warns
        -----
        AcausalWarning
            If the solver failed, or the plan violates a hard constraint. The next step may then take far longer.
        """
        if scenarios is not None:
            self._set_scenarios(scenarios)
        move = self._step(state, time, inputs, params)
        if is_fallback(move):
            warnings.warn(move.message, AcausalWarning, stacklevel=2)
        return move

    def run(
        self,
        stop: float,
        *,
        plant: System | ImportedFmu | None = None,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Start = None,
        forecast: Callable[[Simulation], Values | list[Values]] | None = None,
        measure: Values | Iterable[Key] | None = None,
        actuate: Values | None = None,
        noise: Values | None = None,
        estimator: Estimator | None = None,
        seed: int = 0,
        rtol: float = 1e-6,
        atol: float | None = None,
        progress: ProgressOption = None,
    ) -> ClosedLoop:
        """Reset the controller, and simulate it in closed loop with a plant.

        The controller is not told of the plant's `params` and `inputs`, so those are its model and forecast errors.

        Parameters
        ----------
        stop : float
            The time at which the run ends, in seconds.
        plant : System or ImportedFmu, optional
            What to control, such as a finer model or an FMU. By default it is the problem's own.
        step : float, optional
            The time between the rows of the result, in seconds. By default it is the `period`.
        params : dict, optional
            The plant's parameters, in their declared units.
        inputs : dict, optional
            The plant's inputs. Those that are left out are the problem's, or with an operating point for `start`, that
            point's.
        start : OperatingPoint or "steady", optional
            The plant's start. By default it is the problem's, or another plant's own. A point given here hands on its
            input series to the plant alone: the controller's forecasts stay the problem's.
        forecast : callable, optional
            Called at each sample with the plant's run in progress. It returns a dict of new inputs for the controller,
            or a list of new scenarios.
        measure : dict or list, optional
            A dict from the controller's variables to the plant's variables or expressions, or a list of names that
            both have. By default the states are measured, or with an `estimator` its sensors.
        actuate : dict, optional
            From the plant's inputs to expressions of the controls. By default they are paired by name.
        noise : dict, optional
            From the controller's measured variables to the standard deviations of their Gaussian noise, in their
            declared units.
        estimator : KalmanFilter or MovingHorizon, optional
            Turns the readings into the state. It is reset, and given the problem's forecasts where it has none.
        seed : int, default 0
            The seed of the noise.
        rtol : float, default 1e-6
            The relative tolerance of the plant's simulation.
        atol : float, optional
            Its absolute tolerance, as in `System.simulate`.
        progress : bool or callable, optional
            Whether to show how far the run has come; by default only on a terminal or in a notebook. A function is
            called with the time instead.

        Returns
        -------
        ClosedLoop
            The plant's result, with the controller's `moves`.

        Raises
        ------
        ModelError
            If the controller's and the plant's variables cannot be paired.
        SimulationError
            If the plant's simulation fails.

        Warns
        -----
        AcausalWarning
            Once, at the end, if any step failed or violated a hard constraint.
        """
        _check_loop_arguments(forecast, noise, estimator)
        self.reset()
        if estimator is not None:
            estimator.reset()
        plant = self._spec.system if plant is None else plant
        if isinstance(plant, ImportedFmu):
            check_own_start(start)
            plant = system_of(plant)
        plant_settings, start = plant_settings_and_start(self._spec, plant, params, inputs, start)
        plant_settings = plant_settings.on_clock_of(self._settings)
        self._settings = self._settings.on_clock_of(plant_settings)
        if estimator is not None:
            use_clock_of(estimator, plant_settings)

        began = 0.0 if start is None else start.time
        stop = positive(stop, "stop")
        warn_of_series_outside(plant_settings, began, stop)
        if forecast is None:
            warn_of_series_outside(self._settings, began, stop + self._spec.guessed_horizon, plant_settings)
        self._checked_settings = self._settings
        self._loop_stop = stop

        wiring = Wiring(self._spec, self._route.model, plant_settings, measure, actuate, noise, estimator, seed)
        step = self.period if step is None else positive(step, "step")
        if isinstance(plant, FmuSystem):
            run = plant.begin(plant_settings, step, rtol, start, stop)
        else:
            run = Simulation(plant_settings, Options.checked(rtol, atol, "auto", None), step, start)
        new_inputs = None if forecast is None else lambda run: self._take_forecast(forecast(run))
        return run_closed_loop(self._step, wiring, run, stop, self.period, new_inputs, progress)

    def _take_forecast(self, forecast: Values | list[Values]) -> Values:
        if isinstance(forecast, list):
            self._set_scenarios(forecast)
            return {}
        return forecast

    def _set_scenarios(self, given: Iterable[Values]) -> None:
        scenarios = arguments.scenarios(self._settings, given, self._spec.controls)
        if len(scenarios) != len(self._spec.scenarios):
            raise ModelError(
                f"The problem has {counted(len(self._spec.scenarios), 'scenario')}, and a step cannot have "
                f"{len(scenarios)}. Give as many to ac.OptimalControl, in scenarios=[...]."
            )
        self._scenarios = scenarios
        self._route.set_scenarios(scenarios)

    def _step(
        self,
        state: OperatingPoint | Simulation | Values | None,
        time: float | None,
        inputs: Values | None,
        params: Values | None,
    ) -> Move:
        began = perf_counter()
        self._monitor.start()
        if isinstance(state, Simulation):
            state = present_point(state)
        state = for_system(state, self._spec.system)
        is_own_point = isinstance(state, OperatingPoint) and settings_of(state).structure is self._settings.structure
        measured = [] if is_own_point else given_values(self._settings, self._readings(state), "state")
        settings = self._updated_settings(state, measured, inputs, params)
        time = self._sample_time(state, time)
        needed_until = math.inf
        if self._checked_settings is not None:
            needed_until = max(time, self._loop_stop) + self._spec.guessed_horizon
        warn_of_series_outside(settings, time, needed_until, self._checked_settings)
        self._checked_settings = self._settings = settings

        present = self._present
        present.set_parameters(settings)
        self._route.predict(present, settings, time)
        if isinstance(state, OperatingPoint) and is_own_point:
            # The point has what jumps now as it is after the jump, which is a change that this move is to answer.
            is_consistent = present.set_point(state, self._route.before_jumps(settings, time))
        else:
            is_consistent = present.correct(measured)
        present.time = time
        self._steps_since += 1
        own_point = state if isinstance(state, OperatingPoint) and is_own_point else None
        measured_symbols = symbols_in(*(term.written for term, _ in measured))
        with closing(self._monitor):
            decision = self._route.decide(present, settings, own_point, measured_symbols, is_consistent=is_consistent)
        by_name = {}
        for control, value in zip(self._spec.controls, decision.values, strict=True):
            present[control.symbol] = value
            by_name[control.name] = control.from_si(value)
        return Move(settings.lookup, time, by_name, decision, perf_counter() - began)

    def _sample_time(self, state: object, time: float | None) -> float:
        """The time that is given, or the state's; or else whole periods after the last one that was given."""
        if time is None and isinstance(state, OperatingPoint):
            time = state.time
        if time is not None:
            if not isinstance(time, Real) or not math.isfinite(time):
                raise ModelError(f"time must be a number of seconds, not {time!r}.")
            self._last_given_time = float(time)
            self._steps_since = 0
        return self._last_given_time + self._steps_since * self.period

    def _updated_settings(
        self, state: object, measured: list[tuple[Term, float]], inputs: Values | None, params: Values | None
    ) -> Settings:
        """The forecasts and the parameters from now on. What is given outranks what is estimated or measured."""
        arguments.check_mapping(inputs, "inputs")
        arguments.check_mapping(params, "params")
        arguments.refuse_inputs_of_scenarios(self._settings, inputs, self._scenarios)
        if isinstance(state, Estimate):
            inputs = {**state.inputs, **(inputs or {})}
            params = {**state.params, **(params or {})}
        inputs = {**self._persistence_forecasts(measured), **(inputs or {})}
        settings = self._settings
        if inputs or params:
            settings = Settings(settings.structure, settings.lookup, params, inputs, settings)
            self._check_linearized_parameters(settings)
        return settings.on_clock_of(settings_of(state)) if isinstance(state, OperatingPoint) else settings

    def _persistence_forecasts(self, measured: list[tuple[Term, float]]) -> dict[Key, float]:
        """A measured input that has no series for a forecast is taken to stay as it is."""
        input_index = self._spec.input_index
        controls = {control.name for control in self._spec.controls}
        return {
            term.written: term.from_si(value)
            for term, value in measured
            if isinstance(term.written, Var) and term.written in input_index and term.name not in controls
            if isinstance(self._settings.signals[input_index[term.written]], float)
        }

    def _check_linearized_parameters(self, new: Settings) -> None:
        index = new.structure.parameters.index
        changed = [
            new.structure.flat.names[parameter]
            for parameter in self._route.fixed_parameters
            if new.p[index[parameter]] != self._settings.p[index[parameter]]
        ]
        if changed:
            raise ModelError(
                f"The linear model rests on {listing(sorted(changed))}. Build another MPC for other values."
            )

    def _readings(self, state: OperatingPoint | Values | None) -> Values:
        """A point of another system gives the states that have the same names. A dead sensor is left out."""
        if state is None:
            return {}
        if isinstance(state, OperatingPoint):
            return {name: state[name] for name in map(self._settings.structure.flat.text, self._route.model.states)}
        if not isinstance(state, Mapping):
            return state  # `given_values` refuses it
        lookup = self._settings.lookup
        pairs = [pair for key, value in state.items() for pair in spread(lookup(key), value, lookup.name(key))]
        readings = {variable: value for variable, value in pairs if not _is_missing(value)}
        missing = [lookup.name(variable) for variable, _ in pairs if variable not in readings]
        if missing:
            warnings.warn(
                f"{listing(missing)} was not measured, so MPC went by its prediction.", AcausalWarning, stacklevel=4
            )
        return readings


def _point_of_linearization(spec: OcpSpec, at: Start) -> OperatingPoint:
    if isinstance(at, str) and at == "steady":
        at = spec.system.steady_state(start=spec.start)
    return point_of(spec.system, spec.start if at is None else at, name="at")


def _is_missing(reading: object) -> bool:
    return reading is None or (isinstance(reading, Real) and math.isnan(reading))


def _check_loop_arguments(forecast: object, noise: object, estimator: object) -> None:
    arguments.check_mapping(noise, "noise")
    if forecast is not None and not callable(forecast):
        raise UsageError(
            f"forecast is a function from the run in progress to a dict of inputs, not a {type(forecast).__name__}. "
            "Give fixed forecasts to ac.OptimalControl, in inputs={...}."
        )
    if estimator is not None and not isinstance(estimator, Estimator):
        raise UsageError(f"estimator takes an ac.KalmanFilter or an ac.MovingHorizon, not {estimator!r}.")
