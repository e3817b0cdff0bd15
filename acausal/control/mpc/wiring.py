"""The sensors and the actuators between a controller and a simulated plant."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from acausal.analysis.terms import Term, given_values, resolved, terms
from acausal.control.mpc.controller_state import ControlledModel
from acausal.control.mpc.move import Move
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.errors import ModelError, UnknownNameError, UsageError, counted, listing
from acausal.estimation.estimator import Estimator, missing_inputs
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Symbol
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Settings, Values


class Wiring:
    """What the controller reads of the plant, and what it sets. `MPC.run` documents the arguments."""

    def __init__(
        self,
        spec: OcpSpec,
        model: ControlledModel,
        plant: Settings,
        measure: Values | Iterable[Key] | None,
        actuate: Values | None,
        noise: Values | None,
        estimator: Estimator | None,
        seed: int,
    ) -> None:
        controller = settings_of(spec.start)
        self._estimator = estimator
        self._forecasts = controller.given_inputs()
        is_same_model = plant.structure is controller.structure
        self._has_full_state = is_same_model and measure is None and not noise and estimator is None

        noisy = given_values(controller, noise or {}, "noise")
        # A standard deviation is a difference, so the offset of a unit such as degC is taken out again.
        self._deviations = {term.name: abs(deviation - term.to_si(0.0)) for term, deviation in noisy}
        try:
            self._random = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise UsageError(f"seed must be a whole number from zero up, not {seed!r}.") from None
        if measure is None and estimator is not None:
            measure = list(estimator.sensors)
        elif measure is None:
            measure = _default_sensors(controller, model, [term for term, _ in noisy])
        self._sensors = _pairs(measure, controller, plant, "measure")
        unmeasured = self._deviations.keys() - {term.name for term, _ in self._sensors}
        if unmeasured:
            raise ModelError(
                f"noise is given for {listing(sorted(unmeasured))}, which is not measured. Add it to measure."
            )

        self._controls: dict[Symbol, Term] = {
            control.symbol: Term(control.name, control.symbol) for control in spec.controls
        }
        by_name = [control.name for control in spec.controls]
        self._actuators = _pairs(by_name if actuate is None else actuate, plant, controller, "actuate")
        for target, source in self._actuators:
            if not self._controls.keys() >= set(symbols_in(source.written)):
                raise ModelError(f"actuate sets {target.name} to `{source.name}`. Write it in the controls alone.")

    def measure(self, plant: OperatingPoint, last_move: Move | None) -> OperatingPoint | Values:
        """What the controller is told: the plant's whole state, the sensors' readings, or an estimate from those."""
        if self._has_full_state:
            return plant
        readings = {}
        for target, source in self._sensors:
            value = source.to_si(plant[source.written])
            if target.name in self._deviations:
                value += self._random.normal(0, self._deviations[target.name])
            readings[target.written] = target.from_si(value)
        if self._estimator is None:
            return readings
        inputs = missing_inputs(self._estimator, self._forecasts) if last_move is None else last_move
        return self._estimator.update(plant.time, readings, inputs=inputs)

    def plant_inputs(self, move: Move) -> dict[Any, float]:
        """What the move sets in the plant, in the plant's declared units."""
        controls = {symbol: term.to_si(move[term.name]) for symbol, term in self._controls.items()}
        return {
            target.written: target.from_si(float(evaluate(source.written, controls)))
            for target, source in self._actuators
        }


def _default_sensors(controller: Settings, model: ControlledModel, noisy: list[Term]) -> list[Any]:
    """The variables that have noise, and each state that none of those follows directly."""
    seen_with_noise = model.feedthrough.causes_of(*(resolved(controller, term.written) for term in noisy))
    return [*(term.written for term in noisy), *(state for state in model.states if state not in seen_with_noise)]


def _pairs(
    given: Values | Iterable[Key], target_model: Settings, source_model: Settings, argument: str
) -> list[tuple[Term, Term]]:
    """Each scalar target with its source. A list pairs the variables that have the same name."""
    if isinstance(given, Mapping):
        pairs: list[tuple[Term, Term]] = []
        for key, value in given.items():
            targets = terms(target_model, key)
            sources = terms(source_model, value)
            if len(targets) != len(sources):
                raise ModelError(
                    f"{argument} pairs {counted(len(targets), 'value')} at {targets[0].name} with {len(sources)}."
                )
            pairs += zip(targets, sources, strict=True)
        return pairs
    try:
        targets = terms(target_model, given)
        return list(zip(targets, terms(source_model, [term.name for term in targets]), strict=True))
    except UnknownNameError as error:
        raise ModelError(f"{error} Where the two models' names differ, pair them in {argument}={{...}}.") from None
