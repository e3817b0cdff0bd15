"""The numbers of a transcribed problem: its data, its bounds and its iterate, from the present point on."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.nlp.arrays import NlpArrays
from acausal.control.nlp.program import Indices
from acausal.control.ocp.formulation.dynamics import Dynamics
from acausal.control.ocp.formulation.forecast import Forecast
from acausal.control.ocp.formulation.spec import DecisionVariable, edge_offset
from acausal.control.ocp.transcription.point_reader import AT_TIME, PointReader
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.expressions import Expr
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.settings import Settings

# Beyond each inequality, so that one that is met exactly, as an empty store's is, still has an interior.
_BOUND_RELAXATION = 1e-9
_STATE_BOUND_PENALTY = 1e7  # on the squared violation, in elastic mode. It outweighs that on any slack
_SHORTEST_HORIZON = 1e-6  # of the longest, since a step must have a length


class Workspace:
    """Keeps the program's `arrays` in step with the present point, the forecasts and the parameters.

    `present_decisions` are the controls and the free parameters before the plan, scaled, and within their bounds.
    """

    present_decisions: Floats

    def __init__(self, transcription: Transcription) -> None:
        self.transcription = transcription
        self._spec = spec = transcription.spec
        self._variables = transcription.variables
        self.arrays = _initial_arrays(transcription)
        self.reader = PointReader(transcription)
        self._forecasts: dict[Symbol, Forecast] = {}
        self._state_bounds = _scaled_state_bounds(transcription.dynamics)
        declared = (bound for control in spec.controls for bound in (control.symbol.min, control.symbol.max))
        # With free parameters, the bounds that depend on parameters are constraints instead.
        self._has_varying_bounds = not spec.parameters and any(isinstance(bound, Expr) for bound in declared)
        self._set_bounds(self._variables.controls, spec.controls)
        self._set_bounds(self._variables.parameters, spec.parameters)
        at_start = PointEvaluator(spec.start, transcription.dynamics.dae)
        self.load(at_start, at_start.settings, is_first=True)

    def in_si(self, places: Indices, values: Floats) -> Floats:
        """Some of the scaled values of all the variables."""
        return values[places] * self._variables.scales[places]

    def edges(self, values: Floats | None = None) -> Floats:
        """The times of the steps' edges. With a free end they are those of the `values`, or else those of the guess."""
        spec = self._spec
        horizon = spec.guessed_horizon
        if spec.has_free_end and values is not None:
            horizon = float(self.in_si(self._variables.horizon, values)[0])
        elapsed = np.arange(spec.steps + 1) * (horizon / spec.steps)
        elapsed[-1] = horizon
        return self.arrays.data[self.transcription.data.start_time[0]] + elapsed  # type: ignore[no-any-return]

    def forecast(self, symbol: Symbol, settings: Settings) -> Forecast:
        """An input's forecast, which is kept for as long as its signal and its clock stay the same."""
        signal = settings.signals[self._spec.input_index[symbol]]
        known = self._forecasts.get(symbol)
        if known is None or known.signal is not signal or known.origin is not settings.origin:
            self._forecasts[symbol] = Forecast(signal, settings.origin)
        return self._forecasts[symbol]

    def load(
        self, present: PointEvaluator, settings: Settings, *, is_first: bool, measured: Collection[Symbol] = ()
    ) -> None:
        """Begin the horizon at this point, with the forecasts of `settings`.

        The first time, a control that is not `measured` may have no past.
        """
        now = float(present.point[AT_TIME])
        if not is_first:  # a change counts from the end of the step before
            present.point[AT_TIME] = now - edge_offset(now, self._spec.period)
        initial = self.reader.read(present)
        present.point[AT_TIME] = now
        if self._has_varying_bounds:
            self._set_bounds(self._variables.controls, self._spec.controls_at(settings))
        data = self.arrays.data
        layout = self.transcription.data
        data[layout.start_time] = now
        data[layout.constants] = initial.constants
        data[layout.offsets] = self.reader.offsets
        self._load_forecasts(settings)
        self.present_decisions = self._decisions_at(present)
        if self.transcription.free_start is None:
            self._fix(self._variables.states[0], initial.states)
        self._fix(self._variables.memory[0], initial.memory)
        for delay, table in zip(self.transcription.delays, self._variables.sources, strict=True):
            self._fix(table[: delay.past_steps], delay.past(settings, now, present))
        self.relax(constraints=False, state_bounds=False)
        if is_first:
            self._free_memory_without_past(measured)

    def relax(self, *, constraints: bool, state_bounds: bool) -> None:
        """Elastic mode: free the slacks of the hard constraints, or replace the states' bounds by a penalty.

        With neither, this restores the problem as it was stated.
        """
        arrays = self.arrays
        variables = self._variables
        penalties = self.transcription.data.penalties
        for k, (constraint, slacks) in enumerate(zip(self.transcription.constraints, variables.slacks, strict=True)):
            is_soft = constraints or constraint.stated.soft
            arrays.upper[slacks] = np.inf if is_soft else 0.0
            arrays.data[penalties[k]] = constraint.slack_penalty if is_soft else 0.0
        arrays.data[penalties[-1]] = _STATE_BOUND_PENALTY if state_bounds else 0.0
        lower, upper = (-np.inf, np.inf) if state_bounds else self._state_bounds
        for states in (variables.states[1:], *variables.inner_states):
            arrays.lower[states] = lower
            arrays.upper[states] = upper
        initial_states = arrays.values[variables.states[0]]
        for states in variables.inner_states:  # a start that is out of range has its first step to come back
            arrays.lower[states[0]] = np.minimum(lower, initial_states)
            arrays.upper[states[0]] = np.maximum(upper, initial_states)

    @contextmanager
    def temporarily(self, values: Floats, data: Floats) -> Iterator[None]:
        """Work on these for a while. The multipliers, which belong to the cost's scale, are put back too."""
        arrays = self.arrays
        changing = arrays.values, arrays.data, arrays.multipliers, arrays.row_multipliers
        saved = [array.copy() for array in changing]
        arrays.values[:] = values
        arrays.data[:] = data
        try:
            yield
        finally:
            for array, copy in zip(changing, saved, strict=True):
                array[:] = copy

    def _free_memory_without_past(self, measured: Collection[Symbol]) -> None:
        """The first change of an expression costs nothing if its value before the start is unknown."""
        transcription = self.transcription
        dynamics = transcription.dynamics
        unknown = {*self._spec.unset_controls, *self._spec.parameter_symbols} - set(measured)
        unknown.update(dynamics.dependent_parameters)
        if transcription.free_start is not None:
            unknown.update(dynamics.states)
        for place, expression in zip(self._variables.memory[0], transcription.goals.remembered, strict=True):
            if not unknown.isdisjoint(dynamics.feedthrough.causes_of(expression)):
                self.arrays.lower[place] = -np.inf
                self.arrays.upper[place] = np.inf

    def _decisions_at(self, present: PointEvaluator) -> Floats:
        spec = self._spec
        inputs = present.point[present.dae.at_u]
        parameter_index = present.structure.parameters.index
        values = [inputs[spec.input_index[control.symbol]] for control in spec.controls]
        values += [present.settings.p[parameter_index[parameter.symbol]] for parameter in spec.parameters]
        places = np.append(self._variables.controls[0], self._variables.parameters)
        scaled = values / self._variables.scales[places]
        return np.clip(scaled, self.arrays.lower[places], self.arrays.upper[places])  # type: ignore[no-any-return]

    def _load_forecasts(self, settings: Settings) -> None:
        data = self.arrays.data
        layout = self.transcription.data
        edges = self.edges()
        # The goals see the horizon's end as the last row of the result has it, and a path the far side of each edge.
        data[layout.end_times[:, 0]] = edges[1:] + edge_offset(edges[1:], self._spec.period)
        data[layout.end_times[-1]] = _without_rounding_error(float(edges[-1]))
        for k, symbol in enumerate(self.transcription.given.forecasts):
            forecast = self.forecast(symbol, settings)
            steps = forecast.over_steps(edges)
            if forecast.is_held and self._spec.degree == 1:  # one node must stand for the whole step
                steps = steps._replace(rise=0.0)
            for places, values in zip(layout.forecasts, steps, strict=True):
                data[places[:, k]] = values

    def _set_bounds(self, places: Indices, decisions: list[DecisionVariable]) -> None:
        scales = self._variables.scales[places]
        self.arrays.lower[places] = [decision.low for decision in decisions] / scales
        self.arrays.upper[places] = [decision.high for decision in decisions] / scales

    def _fix(self, places: Indices, values: Floats) -> None:
        arrays = self.arrays
        arrays.values[places] = arrays.lower[places] = arrays.upper[places] = values / self._variables.scales[places]


def _initial_arrays(transcription: Transcription) -> NlpArrays:
    """With the bounds and the data that never change."""
    spec = transcription.spec
    variables = transcription.variables
    rows = transcription.program.row_count
    arrays = NlpArrays(
        values=np.zeros(len(variables)),
        data=np.zeros(len(transcription.data)),
        lower=np.full(len(variables), -np.inf),
        upper=np.full(len(variables), np.inf),
        lower_rows=np.zeros(rows),
        upper_rows=np.zeros(rows),
        multipliers=np.zeros(len(variables)),
        row_multipliers=np.zeros(rows),
    )
    arrays.lower_rows[transcription.inequality_rows] = -np.inf
    arrays.upper_rows[transcription.inequality_rows] = _BOUND_RELAXATION
    arrays.lower[variables.all_slacks] = 0.0
    shortest = max(spec.shortest_horizon, _SHORTEST_HORIZON * spec.longest_horizon)
    arrays.lower[variables.horizon] = shortest / variables.scales[variables.horizon]
    arrays.upper[variables.horizon] = spec.longest_horizon / variables.scales[variables.horizon]
    arrays.data[transcription.data.step_numbers[:, 0]] = np.arange(spec.steps)
    return arrays


def _scaled_state_bounds(dynamics: Dynamics) -> tuple[Floats, Floats]:
    lower = np.full(len(dynamics.states), -np.inf)
    upper = np.full(len(dynamics.states), np.inf)
    for bound in dynamics.state_bounds:
        k = dynamics.state_index[bound.state]
        if bound.sign > 0:
            upper[k] = min(upper[k], bound.level)
        else:
            lower[k] = max(lower[k], bound.level)
    return lower / dynamics.state_scales - _BOUND_RELAXATION, upper / dynamics.state_scales + _BOUND_RELAXATION


def _without_rounding_error(time: float) -> float:
    """1.0 for 7 * 0.1 + 0.3, so that a condition such as time <= 1 holds there."""
    short = float(f"{time:.12g}")
    return short if abs(short - time) <= 4 * math.ulp(time) else time
