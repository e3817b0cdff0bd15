"""What a controller reads of a plant, and what it sets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from acausal.analysis.terms import Term, given_values, resolved, terms
from acausal.control.mpc.move import Move
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.spec import OcpSpec
from acausal.errors import ModelError, UnknownNameError, counted, listing
from acausal.estimation.estimator import Estimator, missing_inputs
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Symbol
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Settings, Values


class Wiring:
    def __init__(
        self,
        spec: OcpSpec,
        dynamics: Dynamics,
        plant: Settings,
        measure: Values | Iterable[Key] | None,
        actuate: Values | None,
        noise: Values | None,
        estimator: Estimator | None,
        seed: int,
    ) -> None:
        own, self._estimator = settings_of(spec.start), estimator
        self._sees_all = plant.structure is own.structure and measure is None and not noise and estimator is None
        spreads = given_values(own, noise or {}, "noise")
        self._noise = {term.name: abs(spread - term.to_si(0.0)) for term, spread in spreads}
        if measure is None and estimator is not None:
            measure = list(estimator.sensors)
        elif measure is None:
            noisy = dynamics.at_once(*(resolved(own, term.written) for term, _ in spreads))
            measure = [*(term.written for term, _ in spreads), *(s for s in dynamics.states if s not in noisy)]
        self._sensors = _pairs(measure, own, plant, "measure")
        if unused := self._noise.keys() - {term.name for term, _ in self._sensors}:
            raise ModelError(f"noise is given for {listing(sorted(unused))}, which is not measured. Add it to measure.")
        self._forecasts = own.given_inputs()
        self._chance = np.random.default_rng(seed)
        self._controls: dict[Symbol, Term] = {c.symbol: Term(c.name, c.symbol) for c in spec.controls}
        by_name = [term.name for term in self._controls.values()]
        self._actuators = _pairs(by_name if actuate is None else actuate, plant, own, "actuate")
        for target, source in self._actuators:
            if not self._controls.keys() >= set(symbols_in(source.written)):
                raise ModelError(f"actuate sets {target.name} to `{source.name}`. Write it in the controls alone.")

    def read(self, now: OperatingPoint, last: Move | None) -> OperatingPoint | Values:
        if self._sees_all:
            return now
        values = {}
        for own, other in self._sensors:
            noise = self._chance.normal(0, self._noise[own.name]) if own.name in self._noise else 0.0
            values[own.written] = own.from_si(other.to_si(now[other.written]) + noise)
        if self._estimator is None:
            return values
        return self._estimator.update(
            now.time, values, inputs=missing_inputs(self._estimator, self._forecasts) if last is None else last
        )

    def settings_for(self, move: Move) -> dict[Any, float]:
        moved = {symbol: term.to_si(move[term.name]) for symbol, term in self._controls.items()}
        return {
            target.written: target.from_si(float(evaluate(source.written, moved))) for target, source in self._actuators
        }


def _pairs(given: Values | Iterable[Key], one: Settings, other: Settings, what: str) -> list[tuple[Term, Term]]:
    """A list pairs the variables that have the same name."""
    if isinstance(given, Mapping):
        sides = [(terms(one, key), terms(other, value)) for key, value in given.items()]
        for left, right in (pair for pair in sides if len(pair[0]) != len(pair[1])):
            raise ModelError(f"{what} pairs {counted(len(left), 'value')} at {left[0].name} with {len(right)}.")
        return [pair for left, right in sides for pair in zip(left, right, strict=True)]
    try:
        own = terms(one, given)
        return list(zip(own, terms(other, [term.name for term in own]), strict=True))
    except UnknownNameError as error:
        raise ModelError(f"{error} Where the two models' names differ, pair them in {what}={{...}}.") from None
