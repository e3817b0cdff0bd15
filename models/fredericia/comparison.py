"""Run the line with and without control, and sum a run up."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.water import balances
from acausal.models.fredericia.control import CONTROLLERS, PERIOD, controller, sensors
from acausal.models.fredericia.inflows import mistaken, steady
from acausal.models.fredericia.line import Fredericia
from acausal.models.fredericia.variation import Variation

RTOL = 1e-4


class Case(NamedTuple):
    control: str | None = None
    wrong_forecast: bool = False

    def __str__(self) -> str:
        name = CONTROLLERS[self.control].description if self.control else "no control"
        return name + ", wrong forecast" * self.wrong_forecast


class Trials:
    """The cases of one line on one set of inflows. All begin at one steady state, with the brewery at its mean."""

    def __init__(self, keywords: Mapping[str, Any], inputs: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self._keywords, self._inputs, self._params = keywords, inputs, params

    def run(
        self, case: Case, stop: float, step: float | None = PERIOD, rtol: float = RTOL, **options: Any
    ) -> ac.Result:
        if case.control is None:
            system, rest = self._uncontrolled
            return system.simulate(stop, step=step, inputs=self._inputs, start=rest, rtol=rtol, **options)
        kind, (system, rest), (coarse, coarse_rest) = CONTROLLERS[case.control], self._plant, self._coarse
        foreseen = {**self._inputs, "unforeseen_flow": 0.0}  # left out, it would be taken from the start
        forecasts = mistaken(foreseen) if case.wrong_forecast else foreseen
        measure = sensors(kind, line_of(coarse), line_of(system))
        return controller(kind, coarse, coarse_rest, forecasts).run(
            stop, plant=system, step=step, inputs=self._inputs, start=rest, measure=measure, rtol=rtol, **options
        )

    def varied(self, variation: Variation, stop: float) -> tuple["Trials", float]:
        """With as much of the variation, unforeseen, as gives its recorded change without control; and that factor."""

        def scaled(factor: float) -> Trials:
            inputs = {**self._inputs, "unforeseen_flow": variation.inflow(factor, stop)}
            return Trials(self._keywords, inputs, self._params)

        factor = variation.matching_factor(lambda k: outcome(scaled(k).run(Case(), stop, progress=False)).flow_change)
        return scaled(factor), factor

    @cached_property
    def _uncontrolled(self) -> tuple[ac.System, ac.OperatingPoint]:
        system = ac.compile(Fredericia(**{**self._keywords, "controlled": False}))
        return system, system.steady_state(inputs=steady(self._inputs), params=self._params)

    @cached_property
    def _plant(self) -> tuple[ac.System, ac.OperatingPoint]:
        return self._trimmed(self._keywords)

    @cached_property
    def _coarse(self) -> tuple[ac.System, ac.OperatingPoint]:
        return self._trimmed({**self._keywords, "cells": 1, "momentum": "kinematic"})

    def _trimmed(self, keywords: Mapping[str, Any]) -> tuple[ac.System, ac.OperatingPoint]:
        system, passing = ac.compile(Fredericia(**{**keywords, "controlled": True})), self._uncontrolled[1]
        depths, demands = (
            {f"{storage}.{name}": passing[f"{storage}.{name}"] for storage in ("buffer", "station")}
            for name in ("tank.depth", "demand")
        )
        return system, ac.trim(
            system, depths, list(demands), inputs=steady(self._inputs) | demands, params=self._params
        )


def line_of(holder: ac.System | ac.Result) -> Fredericia:
    assert isinstance(holder.model, Fredericia)
    return holder.model


class Outcome(NamedTuple):
    flow_change: float  # m3/h, the root-mean-square change at the plant from one control step to the next
    load_change: float  # kg/d
    overflow: float  # m3
    retention: float  # h, the longest that a tank's contents would last at its pump's flow
    balance_error: float


def outcome(result: ac.Result) -> Outcome:
    line, steps = line_of(result), np.arange(result.time[0], result.time[-1] + 1, PERIOD)

    def change(signal: ac.Expr) -> float:
        changes = np.diff(np.interp(steps, result.time, result[signal]))
        return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0

    lasting = (result[s.tank.volume] / np.maximum(result[s.pump.flow], 1e-12) for s in line.storages)
    return Outcome(
        flow_change=change(line.flow) * HOUR,
        load_change=change(line.load) * DAY,
        overflow=sum(float(result[storage.overflow.volume][-1]) for storage in line.storages),
        retention=max(float(times.max()) for times in lasting) / HOUR,
        balance_error=max(balance.relative_error for balance in balances(result).values()),
    )


def heading(title: str) -> str:
    return (
        f"\n{'':<50}{'step-to-step change, rms':^30}{'overflow,':>11}{'retention,':>12}\n"
        f"{title:<50}{'flow, m3/h':>15}{'load, kg/d':>15}{'m3':>11}{'h':>12}"
    )


def row(name: str, summed: Outcome, uncontrolled: Outcome | None = None) -> str:
    """With each change also as a share of that without control."""
    shares = (
        ["", ""]
        if uncontrolled is None
        else [f"({a / b:.0%})" if b else "" for a, b in zip(summed[:2], uncontrolled[:2], strict=True)]
    )
    changes = "".join(f"{f'{share} {value:5.2f}':>15}" for value, share in zip(summed[:2], shares, strict=True))
    retention = f"{summed.retention:.2f}" if summed.retention < 100 else "over 100"
    return f"  {name:<48}{changes}{summed.overflow:>11.1f}{retention:>12}"
