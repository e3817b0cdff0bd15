"""Simulations over the horizon, which give the first guess and the size of each variable."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from acausal.analysis.point_evaluator import consistent_point
from acausal.control.ocp.spec import DecisionVariable, OcpSpec
from acausal.errors import ModelError, SimulationError
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.simulation import Simulation
from acausal.simulation.system import settings_for, structure_of

_OPTIONS = Options(rtol=1e-4, atol=1e-7)
_NOISE = 1e-6  # of a nominal value
_RUNAWAY = 10  # a state that grows so much in each third of the horizon is no guide to anything


class Trial:
    """A row for each edge of a step. Past a failure the last row is repeated."""

    def __init__(self, spec: OcpSpec, start: OperatingPoint, settings: Settings) -> None:
        steps, self._settings = spec.steps, settings
        step = spec.period
        self.times, rows, self.events = start.time + step * np.arange(steps + 1), rows_of(start)[None], []
        try:
            run = Simulation(settings, _OPTIONS, step, start)
            run.advance_to(float(self.times[-1]))
            rows, self.events = rows_of(run.result()), run.result().events
        except SimulationError as error:
            rows = rows_of(error.result) if error.result is not None and len(error.result.time) else rows
        self.rows = rows[np.minimum(np.arange(steps + 1), len(rows) - 1)]
        sizes = [np.abs(self.rows[: 1 + math.ceil(third * steps / 3)]).max(axis=0) for third in (1, 2, 3)]
        runs_away = (sizes[0] > 0) & (sizes[1] > _RUNAWAY * sizes[0]) & (sizes[2] > _RUNAWAY * sizes[1])
        if (runs_away & (sizes[2] > 1e3 * np.maximum(np.abs(rows[0]), 1))).any():
            self.rows = rows[np.zeros(steps + 1, dtype=int)]

    def __call__(self, expression: Scalar) -> Floats:
        value_of = row_reader(self._settings.structure, self._settings.p, self.times, self.rows)
        values: Floats = np.broadcast_to(evaluate(expression, value_of), self.times.shape)
        return np.where(np.isfinite(values), values, 0.0)


def guided(spec: OcpSpec, start: OperatingPoint) -> Trial:
    """With the controls as they are given, or at the nearer bound."""
    value_of = row_reader(settings_of(start).structure, settings_of(start).p, start.time, rows_of(start))
    outside = [c for c in spec.controls_at(settings_of(start)) if not c.low <= value_of(c.symbol) <= c.high]
    nearer = {c.symbol: c.from_si(c.clipped(value_of(c.symbol))) for c in outside}
    return Trial(spec, start, settings_of(start).with_inputs(nearer))


class Scaling:
    """From the guess; or, for what stays at zero in the guess, from what the controls can do to it."""

    def __init__(self, spec: OcpSpec, guess: Trial) -> None:
        self._guess, self._starts = guess, structure_of(spec.system).starts
        self._chosen: dict[Symbol, float] = {}
        for _, symbol, low, high, _ in (*spec.controls, *spec.parameters):
            given, widest = float(np.abs(guess(symbol)).max()), max(abs(low), abs(high))
            nominal = (symbol.declaration.nominal or 1.0) * (symbol.unit.scale if symbol.unit else 1.0)
            self._chosen[symbol] = min(widest, 1e3 * (given or nominal)) if 0 < widest < math.inf else given or nominal
        self._spec = spec
        self._bounds: dict[Symbol, tuple[float, float]] = {}
        for choices, far in ((spec.controls, 1), (spec.parameters, 10)):
            for _, symbol, low, high, _ in choices:
                reach = far * self._chosen[symbol]
                self._bounds[symbol] = float(np.clip(-reach, low, high)), float(np.clip(reach, low, high))
        self._extremes = list(self.extremes(spec.start, free_too=False))

    def extremes(self, start: OperatingPoint, *, free_too: bool) -> Iterator[Trial]:
        """With all the controls high or low, and so for the free parameters."""
        spec = self._spec

        def at_bounds(choices: list[DecisionVariable]) -> list[dict[Symbol, float]]:
            if not choices:
                return [{}]
            return [{c.symbol: c.from_si(c.clipped(self._bounds[c.symbol][side])) for c in choices} for side in (1, 0)]

        for params in at_bounds(spec.parameters if free_too else []):
            try:
                settings = settings_for(spec.system, params, None, start) if params else settings_of(start)
                begun = consistent_point(settings) if params and spec.initialises else start
            except (ModelError, SimulationError):
                continue
            for inputs in at_bounds(spec.controls_at(settings)):
                if params or inputs:
                    yield Trial(spec, begun, settings.with_inputs(inputs))

    def of(self, expression: Scalar) -> float:
        if isinstance(expression, Symbol) and expression in self._chosen:
            return self._chosen[expression]
        nominal = self._starts.nominal(expression) if isinstance(expression, Symbol) else 1.0
        guessed = float(np.abs(self._guess(expression)).max())
        reached = max((float(np.abs(trial(expression)).max()) for trial in self._extremes), default=0.0)
        if guessed > max(1e-2 * min(reached, nominal), _NOISE * nominal):
            return guessed
        return reached if reached > _NOISE * nominal else nominal

    def range_of(self, symbol: Symbol) -> tuple[float, float]:
        """Of a state or an input: from zero to twice what any trial reaches, on each side that one does."""
        if symbol in self._bounds:
            return self._bounds[symbol]
        values = np.concatenate([trial(symbol) for trial in (self._guess, *self._extremes)])
        low, high = float(values.min(initial=0)), float(values.max(initial=0))
        return 2 * low * (low < -1e-3 * self.of(symbol)), 2 * high

    def between(self, left: Scalar, right: Scalar) -> float:
        """How far apart two sides come to be."""
        gaps = [float(np.abs(trial(make("sub", left, right))).max()) for trial in (self._guess, *self._extremes)]
        sides = max(float(np.abs(self._guess(side)).max()) for side in (left, right))
        return next((gap for gap in (gaps[0], max(gaps)) if gap > 1e-2 * sides and gap > 1e-12), sides or 1.0)
