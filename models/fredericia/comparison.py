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
from acausal.models.fredericia.line import Fredericia, Storage
from acausal.models.fredericia.variation import Variation

RTOL = 1e-4
_LEAST_FLOW = 1e-12  # m3/s; keeps the retention finite when a pump stands still
_LONGEST_RETENTION = 100  # h, that a table shows


class Case(NamedTuple):
    """The name of a controller, or None for no control, and whether its forecast is wrong."""

    control: str | None = None
    wrong_forecast: bool = False

    def __str__(self) -> str:
        name = CONTROLLERS[self.control].description if self.control else "no control"
        return f"{name}, wrong forecast" if self.wrong_forecast else name


class Trials:
    """The cases of one line on one set of inflows. All begin at one steady state, with the brewery at its mean."""

    def __init__(self, keywords: Mapping[str, Any], inputs: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        self._keywords = keywords
        self._inputs = inputs
        self._params = params

    def run(
        self, case: Case, stop: float, step: float | None = PERIOD, rtol: float = RTOL, **options: Any
    ) -> ac.Result:
        """Simulate one case up to `stop` seconds. The other arguments are those of `System.simulate`."""
        if case.control is None:
            system, rest = self._uncontrolled
            return system.simulate(stop, step=step, inputs=self._inputs, start=rest, rtol=rtol, **options)
        kind = CONTROLLERS[case.control]
        system, rest = self._plant
        coarse, coarse_rest = self._coarse
        foreseen = {**self._inputs, "unforeseen_flow": 0.0}  # left out, it would be taken from the start
        forecasts = mistaken(foreseen) if case.wrong_forecast else foreseen
        measure = sensors(kind, line_of(coarse), line_of(system))
        return controller(kind, coarse, coarse_rest, forecasts).run(
            stop, plant=system, step=step, inputs=self._inputs, start=rest, measure=measure, rtol=rtol, **options
        )

    def varied(self, variation: Variation, stop: float) -> tuple["Trials", float]:
        """Add unforeseen variation, scaled to give its recorded change without control. Returns the factor too."""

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
        """The line with free pumps, trimmed to the depths that its tanks have without control."""
        system = ac.compile(Fredericia(**{**keywords, "controlled": True}))
        _, rest = self._uncontrolled
        depths = {name: rest[name] for name in ("buffer.tank.depth", "station.tank.depth")}
        demands = {name: rest[name] for name in ("buffer.demand", "station.demand")}
        inputs = steady(self._inputs) | demands
        return system, ac.trim(system, depths, list(demands), inputs=inputs, params=self._params)


def line_of(holder: ac.System | ac.Result) -> Fredericia:
    """The model of a system or a result."""
    assert isinstance(holder.model, Fredericia)
    return holder.model


class LinePerformance(NamedTuple):
    """The figures by which runs are compared."""

    flow_change: float  # m3/h, the root-mean-square change at the plant from one control step to the next
    load_change: float  # kg/d
    overflow: float  # m3
    retention: float  # h, the longest that a tank's contents would last at its pump's flow
    balance_error: float


def outcome(result: ac.Result) -> LinePerformance:
    """Sum up a run."""
    line = line_of(result)
    steps = np.arange(result.time[0], result.time[-1] + 1, PERIOD)

    def rms_change(signal: ac.Expr) -> float:
        changes = np.diff(np.interp(steps, result.time, result[signal]))
        return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0

    def longest_retention(storage: Storage) -> float:
        return float(np.max(result[storage.tank.volume] / np.maximum(result[storage.pump.flow], _LEAST_FLOW)))

    return LinePerformance(
        flow_change=rms_change(line.flow) * HOUR,
        load_change=rms_change(line.load) * DAY,
        overflow=sum(float(result[storage.overflow.volume][-1]) for storage in line.storages),
        retention=max(map(longest_retention, line.storages)) / HOUR,
        balance_error=max(balance.relative_error for balance in balances(result).values()),
    )


def heading(title: str) -> str:
    """The head of a table of `row`s."""
    return (
        f"\n{'':<50}{'step-to-step change, rms':^30}{'overflow,':>11}{'retention,':>12}\n"
        f"{title:<50}{'flow, m3/h':>15}{'load, kg/d':>15}{'m3':>11}{'h':>12}"
    )


def row(name: str, performance: LinePerformance, uncontrolled: LinePerformance | None = None) -> str:
    """One run in a table, with each change also as a share of that without control."""
    flow = _with_share(performance.flow_change, uncontrolled.flow_change if uncontrolled else None)
    load = _with_share(performance.load_change, uncontrolled.load_change if uncontrolled else None)
    retention = (
        f"{performance.retention:.2f}" if performance.retention < _LONGEST_RETENTION else f"over {_LONGEST_RETENTION}"
    )
    return f"  {name:<48}{flow:>15}{load:>15}{performance.overflow:>11.1f}{retention:>12}"


def _with_share(change: float, uncontrolled: float | None) -> str:
    share = f"({change / uncontrolled:.0%})" if uncontrolled else ""
    return f"{share} {change:5.2f}"
