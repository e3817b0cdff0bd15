"""The scale of each variable, so that the solvers see numbers of about 1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from acausal.analysis.point_evaluator import consistent_point
from acausal.control.ocp.formulation.spec import DecisionVariable, OcpSpec
from acausal.control.ocp.formulation.trials import TrialRun
from acausal.errors import ModelError, SimulationError
from acausal.language.expressions import Scalar, make
from acausal.language.symbols import Symbol
from acausal.results.result import OperatingPoint, settings_of
from acausal.simulation.system import settings_for, structure_of

_NOISE = 1e-6  # of a nominal value
_SIGNIFICANT = 1e-2  # a smaller share of what a quantity can reach is no measure of it
_ZERO = 1e-12
_WIDEST_BOUND = 1e3  # times the value of a decision variable. A wider bound stands for no bound, and gives no scale
_PARAMETER_REACH = 10  # times its scale: how far a trial takes a free parameter that has no bound
_NEGATIVE = 1e-3  # of its scale: a variable that dips less below zero has only the integrator's error there


class TrialRange(NamedTuple):
    """The finite range over which a variable is tried."""

    low: float
    high: float


class Scaling:
    """Scales from the first guess; or, for what stays at zero there, from runs with the controls at their bounds."""

    def __init__(self, spec: OcpSpec, guess: TrialRun) -> None:
        self._spec = spec
        self._guess = guess
        self._starts = structure_of(spec.system).starts
        self._decision_scales: dict[Symbol, float] = {}
        self._decision_ranges: dict[Symbol, TrialRange] = {}
        for control in spec.controls:
            self._add_decision(control, reach=1)
        for parameter in spec.parameters:
            self._add_decision(parameter, reach=_PARAMETER_REACH)
        self._runs_at_bounds = list(self.runs_at_bounds(spec.start, vary_parameters=False))

    def runs_at_bounds(self, start: OperatingPoint, *, vary_parameters: bool) -> Iterator[TrialRun]:
        """Runs with all the controls high and all low; on request, with all the free parameters high and low too."""
        spec = self._spec
        for params in self._all_high_and_all_low(spec.parameters if vary_parameters else []):
            try:
                settings = settings_for(spec.system, params, None, start) if params else settings_of(start)
                point = consistent_point(settings) if params and spec.initializes else start
            except (ModelError, SimulationError):
                continue
            for inputs in self._all_high_and_all_low(spec.controls_at(settings)):
                if params or inputs:
                    yield TrialRun(spec, point, settings.with_inputs(inputs))

    def of(self, expression: Scalar) -> float:
        """The scale of a variable or an expression."""
        if isinstance(expression, Symbol) and expression in self._decision_scales:
            return self._decision_scales[expression]
        nominal = self._starts.nominal(expression) if isinstance(expression, Symbol) else 1.0
        guessed = self._guess.magnitude(expression)
        reached = max((run.magnitude(expression) for run in self._runs_at_bounds), default=0.0)
        if guessed > max(_SIGNIFICANT * min(reached, nominal), _NOISE * nominal):
            return guessed
        return reached if reached > _NOISE * nominal else nominal

    def of_difference(self, left: Scalar, right: Scalar) -> float:
        """The scale of left - right: how far apart the two sides of a relation come to be."""
        difference = make("sub", left, right)
        gaps = [run.magnitude(difference) for run in (self._guess, *self._runs_at_bounds)]
        sides = max(self._guess.magnitude(left), self._guess.magnitude(right))
        for gap in (gaps[0], max(gaps)):  # that of the guess, if it will do
            if gap > _SIGNIFICANT * sides and gap > _ZERO:
                return gap
        return sides or 1.0

    def range_of(self, symbol: Symbol) -> TrialRange:
        """For a state or an input: from zero to twice what any trial reaches, on each side that one does."""
        if symbol in self._decision_ranges:
            return self._decision_ranges[symbol]
        values = np.concatenate([run.values(symbol) for run in (self._guess, *self._runs_at_bounds)])
        low = float(values.min(initial=0))
        high = float(values.max(initial=0))
        goes_negative = low < -_NEGATIVE * self.of(symbol)
        return TrialRange(2 * low if goes_negative else 0.0, 2 * high)

    def _add_decision(self, decision: DecisionVariable, reach: float) -> None:
        symbol = decision.symbol
        nominal = (symbol.declaration.nominal or 1.0) * (symbol.unit.scale if symbol.unit else 1.0)
        scale = self._guess.magnitude(symbol) or nominal
        widest = max(abs(decision.low), abs(decision.high))
        if 0 < widest < math.inf:
            scale = min(widest, _WIDEST_BOUND * scale)
        self._decision_scales[symbol] = scale
        low, high = decision.clipped([-reach * scale, reach * scale]).tolist()
        self._decision_ranges[symbol] = TrialRange(low, high)

    def _all_high_and_all_low(self, decisions: list[DecisionVariable]) -> list[dict[Symbol, float]]:
        """Two sets of values, in their declared units; or one empty set, if there are no decisions."""
        if not decisions:
            return [{}]
        all_high: dict[Symbol, float] = {}
        all_low: dict[Symbol, float] = {}
        for decision in decisions:
            low, high = self._decision_ranges[decision.symbol]
            all_high[decision.symbol] = decision.from_si(decision.clipped(high))
            all_low[decision.symbol] = decision.from_si(decision.clipped(low))
        return [all_high, all_low]
