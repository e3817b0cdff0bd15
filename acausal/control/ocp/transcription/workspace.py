"""The numbers of a transcribed problem: its data, its bounds and its guess, from the present point on."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.nlp.ipopt import evaluated
from acausal.control.nlp.program import Block
from acausal.control.ocp.forecast import Forecast
from acausal.control.ocp.spec import DecisionVariable, margin
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.control.ocp.trials import Trial
from acausal.language.expressions import Expr
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.results.settings import Settings

_ROOM = 1e-9  # beyond each limit, so that one that is met exactly, as an empty store's is, still has an inside
_RANGE_PRICE = 1e7


class Workspace:
    """The arrays are changed in place, since the solvers hold their addresses. All but `data` are scaled."""

    def __init__(self, transcription: Transcription) -> None:
        self.transcription = t = transcription
        self.sizes = t.variables.sizes
        self.data, self.offsets = np.zeros(len(t.data)), np.zeros(len(t.offsets))
        self.values, self.lower, self.upper = np.zeros((3, len(self.sizes)))
        self.row_multipliers, self.multipliers = np.zeros(t.program.rows), np.zeros(len(self.sizes))
        self.lower_rows, self.upper_rows = np.zeros((2, t.program.rows))
        self.lower_rows[t.inequalities], self.upper_rows[t.inequalities] = -np.inf, _ROOM
        self.data[t.count[:, 0]] = np.arange(len(t.count))
        self._forecasts: dict[Symbol, Forecast] = {}
        self._reading = self._reading_function()
        self._reader: tuple[PointEvaluator, Kernel] | None = None
        stepwise = t.states, t.memory, t.controls, *t.inner, *t.torn, t.torn_after, *t.slacks
        self._shifts = self._shifted(*stepwise), self._shifted_rows()
        declared = (bound for choice in t.spec.controls for bound in (choice.symbol.min, choice.symbol.max))
        # With free parameters, the bounds that move are constraints instead.
        self._has_moving_bounds = not t.spec.parameters and any(isinstance(bound, Expr) for bound in declared)
        self._set_bounds()
        local = PointEvaluator(t.spec.start, t.dynamics.dae)
        self.load(local, local.settings, first=True)
        self.guess_from(t.trial)
        self._weigh_cost()

    def si(self, places: np.ndarray, values: Floats | None = None) -> Floats:
        return (self.values if values is None else values)[places] * self.sizes[places]  # type: ignore[no-any-return]

    def read(self, local: PointEvaluator) -> list[Floats]:
        """At a point: the states, the constants, the memory, and how far the scheme's features are from the model's."""
        if self._reader is None or self._reader[0] is not local:
            self._reader = local, Kernel(self._reading, *local.arguments, self.offsets)
        return self._reader[1]()

    def load(
        self, local: PointEvaluator, settings: Settings, *, first: bool, measured: Collection[Symbol] = ()
    ) -> None:
        """Begin at this point, with the forecasts of `settings`.

        The `first` time, a control that is not `measured` may have no past.
        """
        t, spec = self.transcription, self.transcription.spec
        now = float(local.point[0])
        if not first:  # a change counts from the end of the step before
            local.point[0] -= margin(now, spec.period)
        states, constants, memory, _ = self.read(local)
        local.point[0] = now
        if self._has_moving_bounds:
            self._bound(t.controls, spec.controls_at(settings))
        self.data[t.began], self.data[t.values], self.data[t.offsets] = now, constants, self.offsets
        self._load_forecasts(settings)
        self.present_choices = self._choices_at(local)
        if t.start is None:
            self._fix(t.states[0], states)
        self._fix(t.memory[0], memory)
        self.loosen(constraints=False, declared=False)
        if first:
            unknown = {*spec.unset, *(choice.symbol for choice in spec.parameters)} - set(measured)
            for place, expression in zip(t.memory[0], t.remembered, strict=True):
                causes = t.dynamics.at_once(expression)
                if not causes.isdisjoint([*unknown, *t.dynamics.followers, *(t.dynamics.states if t.start else ())]):
                    self.lower[place], self.upper[place] = -np.inf, np.inf

    @contextmanager
    def at(self, values: Floats, data: Floats) -> Iterator[None]:
        """Work on these for a while. The multipliers, which belong to the cost's scale, are put back too."""
        arrays = self.values, self.data, self.multipliers, self.row_multipliers
        kept = [array.copy() for array in arrays]
        self.values[:], self.data[:] = values, data
        try:
            yield
        finally:
            for array, own in zip(arrays, kept, strict=True):
                array[:] = own

    def forecast(self, symbol: Symbol, settings: Settings) -> Forecast:
        signal = settings.signals[self.transcription.dynamics.input_index[symbol]]
        known = self._forecasts.get(symbol)
        if known is None or known.signal is not signal or known.origin is not settings.origin:
            self._forecasts[symbol] = Forecast(signal, settings.origin)
        return self._forecasts[symbol]

    def edges(self, values: Floats | None = None) -> Floats:
        t, spec = self.transcription, self.transcription.spec
        solved = values is not None and spec.has_free_end
        horizon = float(self.si(t.horizon, values)[0]) if solved else spec.guessed_horizon
        elapsed = np.arange(spec.steps + 1) * (horizon / spec.steps)
        elapsed[-1] = horizon
        return self.data[t.began[0]] + elapsed  # type: ignore[no-any-return]

    def guess_from(self, trial: Trial) -> None:
        t, spec, guess = self.transcription, self.transcription.spec, np.zeros(len(self.sizes))

        def table(expressions: list) -> Floats:  # type: ignore[type-arg]
            return np.array([trial(item) for item in expressions]).reshape(len(expressions), spec.steps + 1).T

        guess[t.states], guess[t.memory] = states, _ = table(t.dynamics.states), table(t.remembered)
        inner = (node for node in t.scheme.nodes if node.has_states)
        for places, node in zip(t.inner, inner, strict=True):
            guess[places] = states[:-1] + node.place * np.diff(states, axis=0)
        torn = table(t.dynamics.torn if t.scheme.has_torn else [])
        for places, node in zip(t.torn, t.scheme.nodes, strict=True):
            guess[places] = torn[:-1] + node.place * np.diff(torn, axis=0)
        guess[t.torn_after] = torn[1:, : t.torn_after.shape[1]]
        guess[t.controls] = table([choice.symbol for choice in spec.controls])[:-1]
        guess[t.free] = table([choice.symbol for choice in spec.parameters])[0]
        guess[t.horizon] = spec.guessed_horizon
        if t.start is not None:
            guess[t.start.torn] = t.start.guess
        self.values[:] = np.clip(guess / self.sizes, self.lower, self.upper)
        self.multipliers[:] = self.row_multipliers[:] = 0.0

    def shift(self) -> None:
        """Make the solution a guess for one step later."""
        variables, rows = self._shifts
        self.values[:], self.multipliers[:] = self.values[variables], self.multipliers[variables]
        self.row_multipliers[:] = self.row_multipliers[rows]

    def loosen(self, *, constraints: bool, declared: bool) -> None:
        """Let the hard constraints give way, or the states leave their declared ranges, or neither."""
        t = self.transcription
        for k, (limit, places) in enumerate(zip(t.limits, t.slacks, strict=True)):
            is_open = constraints or bool(limit.constraint.soft)
            self.upper[places], self.data[t.prices[k]] = np.inf if is_open else 0.0, limit.price * is_open
        self.data[t.prices[-1]] = _RANGE_PRICE * declared
        for places in (t.states[1:], *t.inner):
            self.lower[places], self.upper[places] = (-np.inf, np.inf) if declared else self._state_range
        for places in t.inner:  # a start that is out of range has its first step to come back
            self.lower[places[0]] = np.minimum(self.lower[places[0]], self.values[t.states[0]])
            self.upper[places[0]] = np.maximum(self.upper[places[0]], self.values[t.states[0]])

    def take_up_slack(self) -> None:
        """Open each slack as far as the guess passes its limit, which spares IPOPT up to half its iterations."""
        program, slacks = self.transcription.program, self.transcription.all_slacks
        if len(slacks):
            function = program.function("rows", [program.constraints, program.jacobian])
            rows, slopes = evaluated(Kernel(function, self.values, self.data))
            by_slack = Block(program.jacobian.sparsity(), slice(None), slacks)(slopes)
            self.values[slacks] += np.fmax((-by_slack * rows[:, None]).max(axis=0).toarray().ravel(), 0)

    def _choices_at(self, local: PointEvaluator) -> Floats:
        """The controls and the free parameters as they are before the plan, or the nearer bound."""
        t, spec = self.transcription, self.transcription.spec
        inputs, parameters = local.point[local.dae.at_u], local.structure.parameters.index
        values = [inputs[t.dynamics.input_index[choice.symbol]] for choice in spec.controls]
        values += [local.settings.p[parameters[choice.symbol]] for choice in spec.parameters]
        places = np.append(t.controls[0], t.free)
        return np.clip(values / self.sizes[places], self.lower[places], self.upper[places])  # type: ignore[no-any-return]

    def _load_forecasts(self, settings: Settings) -> None:
        t, edges = self.transcription, self.edges()
        # The goals see the horizon's end as the last row of the result has it, and a path the far side of each edge.
        self.data[t.end_times[:, 0]] = edges[1:] + margin(edges[1:], t.spec.period)
        self.data[t.end_times[-1]] = _without_rounding(float(edges[-1]))
        for k, symbol in enumerate(t.forecast):
            forecast = self.forecast(symbol, settings)
            steps = forecast.steps(edges)
            if forecast.is_held and t.spec.degree == 1:  # one node must stand for the whole step
                steps = steps._replace(rise=0.0)
            for places, values in zip(t.forecast_data, steps, strict=True):
                self.data[places[:, k]] = values

    def _bound(self, places: np.ndarray, choices: list[DecisionVariable]) -> None:
        self.lower[places] = [choice.low for choice in choices] / self.sizes[places]
        self.upper[places] = [choice.high for choice in choices] / self.sizes[places]

    def _set_bounds(self) -> None:
        t, spec = self.transcription, self.transcription.spec
        self.lower[:], self.upper[:] = -np.inf, np.inf
        self.lower[t.horizon] = max(spec.horizon[0], 1e-6 * spec.horizon[1])
        self.upper[t.horizon] = spec.horizon[1]
        self.lower /= self.sizes
        self.upper /= self.sizes
        self._bound(t.controls, spec.controls)
        self._bound(t.free, spec.parameters)
        for places in t.slacks:
            self.lower[places] = 0.0
        low, high = np.full(len(t.dynamics.states), -np.inf), np.full(len(t.dynamics.states), np.inf)
        for _, state, sign, level in t.dynamics.state_bounds:
            k = t.dynamics.state_index[state]
            low[k], high[k] = (low[k], min(high[k], level)) if sign > 0 else (max(low[k], level), high[k])
        self._state_range = low / t.dynamics.state_sizes - _ROOM, high / t.dynamics.state_sizes + _ROOM

    def _weigh_cost(self) -> None:
        """So that its steepest slope is about 1. At the guess itself it may have none."""
        t = self.transcription
        data = self.data.copy()
        data[t.weight], data[t.prices] = 1.0, 0.0
        near = self.values + 0.02 * np.random.default_rng(0).standard_normal(len(self.values))
        slopes = np.abs(evaluated(Kernel(t.program.function("slopes", [t.program.gradient]), near, data))[0])
        for places in t.slacks:
            slopes[places] *= 1e-4
        self.data[t.weight] = 1 / (slopes[np.isfinite(slopes)].max(initial=0.0) or 1.0)

    def _fix(self, places: np.ndarray, values: Floats) -> None:
        self.values[places] = self.lower[places] = self.upper[places] = values / self.sizes[places]

    def _reading_function(self) -> ca.Function:
        t, dynamics = self.transcription, self.transcription.dynamics
        dae, offsets = dynamics.dae, ca.SX.sym("offsets", len(self.offsets))
        x, z, given, exact = map(dae.graph.vector, (dynamics.states, dynamics.torn, dynamics.given, dynamics.features))
        features = t.scheme.features(x, z, given, offsets)
        outputs = x, dae.graph.vector(t.constants), t.goals(features, given).memory, exact - features
        return ca.Function("read", [dae.point, dae.held, dae.p, offsets], list(map(ca.densify, outputs)))

    def _shifted(self, *tables: np.ndarray) -> np.ndarray:
        source = np.arange(len(self.sizes))
        for table in tables:
            source[table[-2::-1]] = table[:0:-1]  # backwards, so that a blocked move takes its second step's value
        return source

    def _shifted_rows(self) -> np.ndarray:
        source, table = np.arange(self.transcription.program.rows), self.transcription.program.row_index[0]
        source[table[:-1]] = table[1:]
        return source


def _without_rounding(time: float) -> float:
    """1.0 for 7 * 0.1 + 0.3, so that a condition such as time <= 1 holds there."""
    short = float(f"{time:.12g}")
    return short if abs(short - time) <= 4 * math.ulp(time) else time
