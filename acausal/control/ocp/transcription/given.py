"""What the model is given during one step: time, controls, forecasts and parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca

from acausal.compiler.backend.lower import Graph
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.forecast import Forecast, StepForecast
from acausal.control.ocp.formulation.spec import OcpSpec, edge_offset
from acausal.language.symbols import TIME, Symbol, derivative_of
from acausal.results.result import settings_of


class GivenSymbols(NamedTuple):
    """The sources of `Dynamics.given`, besides time and the decision variables."""

    rate_controls: list[Symbol]  # the controls whose rate of change is used
    constants: list[Symbol]  # fixed parameters and frozen values
    forecasts: list[Symbol]  # the inputs that are not controls
    delayed: list[Symbol]  # the levels of the delays

    @classmethod
    def of(cls, spec: OcpSpec, dynamics: Dynamics) -> GivenSymbols:
        layout = dynamics.dae.layout
        given = set(dynamics.given)
        controls = set(spec.control_symbols)
        fixed = {*layout.held, *layout.parameters} - {*spec.parameter_symbols, *dynamics.dependent_parameters}
        delayed = [delay.level for delay in dynamics.delays]
        fixed -= set(delayed)
        disturbances = [symbol for symbol in layout.inputs if symbol not in controls]
        return cls(
            rate_controls=[symbol for symbol in spec.control_symbols if derivative_of(symbol) in given],
            constants=[symbol for symbol in dynamics.given if symbol in fixed],
            forecasts=[symbol for symbol in disturbances if symbol in given or derivative_of(symbol) in given],
            delayed=delayed,
        )


class StepConstants(NamedTuple):
    """The CasADi vectors that do not change during a step."""

    length: Any
    controls: Any
    previous_controls: Any  # the `rate_controls` in the step before
    parameters: Any  # the free ones
    constants: Any


class StepGiven:
    """Gives `Dynamics.given` as a CasADi vector, at a place in a step or just after one of its edges.

    With a free end, `forecast` is replaced by one that moves with the step. `delayed` gives the delayed values.
    """

    def __init__(
        self,
        spec: OcpSpec,
        dynamics: Dynamics,
        symbols: GivenSymbols,
        begin: Any,
        constants: StepConstants,
        forecast: StepForecast,
        delayed: Callable[[float], Any],
    ) -> None:
        self._delayed = delayed
        self._begin = begin
        self._length = constants.length
        self._offset = edge_offset(begin + self._length, self._length)
        self._constants = constants
        self._function = _given_function(spec, dynamics, symbols)
        self._forecast = forecast
        if spec.has_free_end:
            self._forecast = StepForecast(*_moving_forecast(spec, symbols.forecasts)(begin, self._length))

    def inside(self, place: float) -> Any:
        """`place` is a share of the step. At 0 and at 1, this is the limit from within."""
        time = self._begin + self._offset + place * (self._length - 2 * self._offset)
        rise = self._forecast.rise
        return self._at(time, self._forecast.mean + (place - 0.5) * rise, rise / self._length, place)

    def after_start(self) -> Any:
        """The controls have moved, and what jumps at the step's start has jumped."""
        return self._at(self._begin + self._offset, self._forecast.start, self._forecast.start_slope, 0.0)

    def after_end(self, time: Any = None) -> Any:
        """What jumps at the step's end has jumped, but the controls have not yet moved."""
        if time is None:
            time = self._begin + self._length + self._offset
        return self._at(time, self._forecast.end, self._forecast.end_slope, 1.0)

    def _at(self, time: Any, forecasts: Any, forecast_rates: Any, place: float) -> Any:
        return self._function(time, *self._constants, forecasts, forecast_rates, self._delayed(place))


def _given_function(spec: OcpSpec, dynamics: Dynamics, symbols: GivenSymbols) -> Any:
    """From time, the fields of StepConstants, the forecasts, their rates and what is delayed, to `Dynamics.given`."""
    graph = Graph()
    length = Symbol()
    previous_controls = [Symbol() for _ in symbols.rate_controls]
    constants = StepConstants(
        [length], spec.control_symbols, previous_controls, spec.parameter_symbols, symbols.constants
    )
    groups = [[TIME], *constants, symbols.forecasts, list(map(derivative_of, symbols.forecasts)), symbols.delayed]
    arguments = [graph.new("given", group) for group in groups]
    for control, previous in zip(symbols.rate_controls, previous_controls, strict=True):
        graph.bind(derivative_of(control), (control - previous) / length)
    for parameter, definition in dynamics.dependent_parameters.items():
        graph.bind(parameter, definition)
    return ca.Function("given", arguments, [ca.densify(graph.vector(dynamics.given))])


def _moving_forecast(spec: OcpSpec, inputs: list[Symbol]) -> Any:
    """From a step's start and length to the fields of its StepForecast."""
    graph = Graph()
    settings = settings_of(spec.start)
    begin = Symbol()
    length = Symbol()
    arguments = [graph.new("begin", [begin]), graph.new("length", [length])]
    forecasts = [Forecast(settings.signals[spec.input_index[symbol]], settings.origin) for symbol in inputs]
    steps = [forecast.over_moving_step(begin, length) for forecast in forecasts]
    fields = [graph.vector(getattr(step, field) for step in steps) for field in StepForecast._fields]
    return ca.Function("forecast", arguments, [ca.densify(field) for field in fields])
