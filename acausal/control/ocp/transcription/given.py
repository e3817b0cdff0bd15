"""What the model is given during one step: time, controls, forecasts and parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca

from acausal.compiler.backend.lower import Graph
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.forecast import Forecast, StepForecast
from acausal.control.ocp.spec import OcpSpec, margin
from acausal.language.symbols import TIME, Symbol, Var, derivative_of
from acausal.results.result import settings_of


class GivenSymbols(NamedTuple):
    """The sources of `Dynamics.given`, besides time and the choices."""

    rated: Sequence[Symbol]  # controls whose rate of change is used
    constants: Sequence[Symbol]
    forecasts: Sequence[Var]


class StepGiven:
    """Gives `Dynamics.given` as a CasADi vector, at a place in a step or just after one of its edges.

    `fixed` are the values of the controls, of the rated controls in the step before, of the free parameters and of
    the constants. With a free end, `forecast` is replaced by one that moves with the step.
    """

    def __init__(
        self,
        spec: OcpSpec,
        dynamics: Dynamics,
        symbols: GivenSymbols,
        span: tuple[Any, Any],
        fixed: Sequence[Any],
        forecast: StepForecast,
    ) -> None:
        self._begin, self._length = span
        self._margin = margin(self._begin + self._length, self._length)
        self._fixed = fixed
        self._function = _given_function(spec, dynamics, symbols)
        self._forecast = forecast
        if spec.has_free_end:
            self._forecast = StepForecast(*_moving_forecast(spec, symbols.forecasts)(*span))

    def inside(self, place: float) -> Any:
        """`place` is a share of the step. At 0 and at 1, it is the limit from within."""
        time = self._begin + self._margin + place * (self._length - 2 * self._margin)
        mean, rise = self._forecast.mean, self._forecast.rise
        return self._at(time, mean + (place - 0.5) * rise, rise / self._length)

    def after_start(self) -> Any:
        return self._at(self._begin + self._margin, self._forecast.start, self._forecast.start_slope)

    def after_end(self, time: Any = None) -> Any:
        """What jumps at the step's end has jumped, but the controls have not yet moved."""
        if time is None:
            time = self._begin + self._length + self._margin
        return self._at(time, self._forecast.end, self._forecast.end_slope)

    def _at(self, time: Any, values: Any, slopes: Any) -> Any:
        return self._function(time, self._length, *self._fixed, values, slopes)


def _given_function(spec: OcpSpec, dynamics: Dynamics, symbols: GivenSymbols) -> Any:
    graph, length = Graph(), Symbol()
    previous = [Symbol() for _ in symbols.rated]
    groups: list[Sequence[Symbol]] = [
        [TIME],
        [length],
        [choice.symbol for choice in spec.controls],
        previous,
        [choice.symbol for choice in spec.parameters],
        symbols.constants,
        symbols.forecasts,
        [derivative_of(symbol) for symbol in symbols.forecasts],
    ]
    arguments = [graph.new("given", group) for group in groups]
    for symbol, before in zip(symbols.rated, previous, strict=True):
        graph.bind(derivative_of(symbol), (symbol - before) / length)
    for follower, value in dynamics.followers.items():
        graph.bind(follower, value)
    return ca.Function("given", arguments, [ca.densify(graph.vector(dynamics.given))])


def _moving_forecast(spec: OcpSpec, symbols: Sequence[Var]) -> Any:
    """From a step's start and length to the fields of its StepForecast."""
    graph, settings = Graph(), settings_of(spec.start)
    begin, length = Symbol(), Symbol()
    arguments = [graph.new("span", [symbol]) for symbol in (begin, length)]
    signals = dict(zip(settings.structure.layout.inputs, settings.signals, strict=True))
    each = [Forecast(signals[symbol], settings.origin).moving_step(begin, length) for symbol in symbols]
    fields = [graph.vector(step[k] for step in each) for k in range(len(StepForecast._fields))]
    return ca.Function("forecast", arguments, [ca.densify(field) for field in fields])
