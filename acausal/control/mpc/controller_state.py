"""What a controller takes its model's state to be, from its own prediction and from what is measured."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import Term, resolved
from acausal.compiler.backend.dae import Dae
from acausal.control.ocp.formulation.dependence import Feedthrough
from acausal.control.ocp.transcription.point_reader import AT_TIME
from acausal.errors import ModelError, listing
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, rows_of
from acausal.results.settings import Settings
from acausal.simulation.delays import hold_outputs

_MAX_ITERATIONS = 40
_STEP_TOLERANCE = 1e-9
_RANK_TOLERANCE = 1e-10
_TINY = 1e-300  # keeps a row of zeros from being divided by zero


class ControlledModel(NamedTuple):
    """The model as a route sees it. The goals depend on its `states`, and its `frozen` switches stay as they are."""

    dae: Dae
    states: Sequence[Symbol]
    frozen: Collection[Symbol]
    feedthrough: Feedthrough
    scale_of: Callable[[Symbol], float]


class _FitKey(NamedTuple):
    """Which variables were measured."""

    direct: frozenset[Symbol]
    indirect: tuple[str, ...]


class ControllerState:
    """The controller's model at the present time. Its states and inputs are read and set by symbol, in SI."""

    def __init__(self, model: ControlledModel, at: OperatingPoint) -> None:
        dae = model.dae
        self._model = model
        self._point_index: dict[Symbol, int] = {state: k for k, state in enumerate(dae.states, dae.at_x.start)}
        self._point_index.update({symbol: k for k, symbol in enumerate(dae.layout.inputs, dae.at_u.start)})
        self._held_index: dict[Symbol, int] = {symbol: k for k, symbol in enumerate(dae.layout.discretes)}
        self._optimized_states = [self._point_index[state] for state in model.states]
        self._begin_at(at)

    @property
    def time(self) -> float:
        return float(self.evaluator.point[AT_TIME])

    @time.setter
    def time(self, time: float) -> None:
        self.evaluator.point[AT_TIME] = time

    def __getitem__(self, symbol: Symbol) -> float:
        return float(self.evaluator.point[self._point_index[symbol]])

    def __setitem__(self, symbol: Symbol, value: float) -> None:
        self.evaluator.point[self._point_index[symbol]] = value

    def operating_point(self, settings: Settings) -> OperatingPoint:
        return OperatingPoint(settings, self.time, self.evaluator.row().copy(), sampled=True)

    def set_states(self, values: Floats) -> None:
        """Set those that the optimizer has, in its order."""
        self.evaluator.point[self._optimized_states] = values

    @property
    def switches(self) -> Floats:
        return self.evaluator.held[self._model.dae.layout.at_switches]

    def set_row(self, row: Floats) -> None:
        """Take everything but the time from a row of results."""
        self.evaluator.held[:] = row[self._model.dae.layout.at_held]
        self.evaluator.load(self.time, row)

    def set_held(self, symbol: Symbol, value: float) -> None:
        self.evaluator.held[self.evaluator.dae.layout.held_index[symbol]] = value

    def set_parameters(self, settings: Settings) -> None:
        if not np.array_equal(settings.p, self.evaluator.settings.p):
            self._begin_at(self.operating_point(settings))

    def set_point(self, at: OperatingPoint, inputs: dict[Symbol, float]) -> bool:
        """Take all but these inputs from a point of the same system. Returns whether the model has a solution there."""
        evaluator = self.evaluator
        evaluator.held[:] = rows_of(at)[evaluator.dae.layout.at_held]
        hold_outputs(evaluator.dae.layout, rows_of(at), evaluator.held)
        evaluator.load(at.time, rows_of(at))
        for symbol, value in inputs.items():
            self[symbol] = value
        return evaluator.make_consistent(keep=self._model.frozen)

    def correct(self, measured: list[tuple[Term, float]]) -> bool:
        """Set what is measured. Returns whether the model has a solution there.

        A measurement of any other variable than a state, an input or a discrete one moves the unmeasured states.
        """
        evaluator = self.evaluator
        direct = set()
        indirect = []
        indirect_values = []
        for term, value in measured:
            sign, kept = 1.0, None
            if isinstance(term.written, Symbol):
                sign, kept = evaluator.structure.aliases.resolve(term.written)
            if kept in self._point_index:
                self[kept] = sign * value
                direct.add(kept)
            elif kept in self._held_index:
                evaluator.held[self._held_index[kept]] = value
            else:
                indirect.append(term)
                indirect_values.append(value)
        if not evaluator.make_consistent():
            return False
        if not indirect:
            return True
        key = _FitKey(frozenset(direct), tuple(term.name for term in indirect))
        if key not in self._fits:
            self._fits[key] = self._build_fit(indirect, direct)
        return self._fits[key].fit(np.array(indirect_values))

    def _begin_at(self, at: OperatingPoint) -> None:
        self.evaluator = PointEvaluator(at, self._model.dae)
        self._fits: dict[_FitKey, _StateFit] = {}

    def _build_fit(self, outputs: list[Term], measured_directly: set[Symbol]) -> _StateFit:
        evaluator = self.evaluator
        causes = [self._model.feedthrough.causes_of(resolved(evaluator.settings, term.written)) for term in outputs]
        unmeasured = [state for state in evaluator.dae.states if state not in measured_directly]
        useless = [term.name for term, own in zip(outputs, causes, strict=True) if own.isdisjoint(unmeasured)]
        if useless:
            raise ModelError(
                f"A measurement of {listing(useless)} tells nothing about a state that is not measured already. "
                "Leave it out, or weigh the measurements with ac.KalmanFilter."
            )
        states: list[Symbol] = [state for state in unmeasured if any(state in own for own in causes)]
        places = [self._point_index[state] for state in states]
        scales = np.array([self._model.scale_of(state) for state in states])
        return _StateFit(evaluator, outputs, states, places, scales)


class _StateFit:
    """Moves some states as little as it can, until the outputs have their measured values.

    It takes minimum-norm Gauss-Newton steps. The system is not square, so `numerics.newton` does not serve.
    """

    def __init__(
        self, evaluator: PointEvaluator, outputs: list[Term], states: list[Symbol], places: list[int], scales: Floats
    ) -> None:
        vector = evaluator.lower([term.written for term in outputs])
        self._evaluator = evaluator
        self._places = places
        self._scales = scales
        self._jacobian = evaluator.jacobian_function(vector, states)
        self._outputs = evaluator.bind(evaluator.dae.function("measured", [ca.densify(vector)]))

    def fit(self, measured: Floats) -> bool:
        """Returns whether the model had a solution all the way."""
        point = self._evaluator.point
        for _ in range(_MAX_ITERATIONS):
            jacobian = self._jacobian() * self._scales
            residuals = measured - self._outputs()[0]
            if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
                return False
            row_norms = np.maximum(np.abs(jacobian).max(axis=1), _TINY)
            step = np.linalg.lstsq(jacobian / row_norms[:, None], residuals / row_norms, rcond=_RANK_TOLERANCE)[0]
            longest_step = 1 + np.abs(point[self._places] / self._scales)
            damping = max(1.0, float(np.abs(step / longest_step).max()))
            point[self._places] += step * self._scales / damping
            if not self._evaluator.make_consistent():
                return False
            if (np.abs(step) < _STEP_TOLERANCE * longest_step).all():
                break
        return True
