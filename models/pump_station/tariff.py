"""A day's pumping under a time-of-use tariff: by the level switches, and by an on/off plan. All prices are assumed."""

import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.models.pump_station.station import PumpStationPlant

STEP = HOUR / 4
PRICES = {0: 0.10, 6: 0.30, 10: 0.18, 16: 0.36, 20: 0.18, 22: 0.10}  # EUR/kWh, from each hour of the day
START_COST = 0.25  # EUR, for wear
PUMP = ac.OnOff(min_on=2 * STEP, min_off=2 * STEP, start_cost=START_COST)
LOWEST = 0.5  # m
HIGHEST = 3.8  # m; the weir is at 4
_JOULES_A_KWH = 3.6e6
_ROW_STEP = 60.0  # s


class Bill(NamedTuple):
    """What a run has cost, and what it did."""

    cost: float  # EUR, with the starts
    energy: float  # kWh
    starts: int
    lowest: float  # m
    highest: float
    last: float


def tariff(stop: float) -> ac.Series:
    """The price in EUR/kWh."""
    days = np.arange(math.ceil(stop / DAY) + 1)
    return ac.Series(
        np.add.outer(days * DAY, np.array(list(PRICES)) * HOUR).ravel(), [*PRICES.values()] * len(days), hold=True
    )


class PricedStation(PumpStationPlant):
    """The station with its electricity bill."""

    price: ac.Var = ac.input(0.2, unit="1", description="Price of electricity, in EUR/kWh.")
    bill: ac.Var = ac.var(unit="1", start=0.0, nominal=100, description="Cost of the electricity so far, in EUR.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        power = sum(pump.power for pump in self.pumps)
        eq.add(ac.der(self.bill) == self.price * power / ac.quantity(_JOULES_A_KWH, "J"))


class Tariff:
    """Both runs. The plan knows the inflow, and must end with no more water in the well than the switches leave."""

    def __init__(self, stop: float, inputs: Mapping[str, Any], params: Mapping[str, Any]) -> None:
        steps = max(round(stop / STEP), 1)
        inputs = {**inputs, "price": tariff(stop)}
        switched = ac.compile(PricedStation()).simulate(stop, step=_ROW_STEP, inputs=inputs, params=params)

        station = PricedStation(staged=False)
        system = ac.compile(station)
        own = {name: value for name, value in params.items() if not name.startswith("switches")}
        controls = {pump.speed: PUMP for pump in station.pumps}
        problem = ac.OptimalControl(system, controls, stop, steps, inputs=inputs, params=own, rtol=1e-4)
        level = station.well.level
        problem.minimize(final=station.bill)
        problem.subject_to(level >= ac.quantity(LOWEST, "m"), level <= ac.quantity(HIGHEST, "m"), soft=True)
        problem.subject_to(final=level <= ac.quantity(switched["well.level"][-1], "m"), soft=True)
        began = time.process_time()
        self.plan = problem.solve()
        self.seconds = time.process_time() - began
        planned = system.simulate(stop, step=_ROW_STEP, inputs=self.plan.inputs, params=own)
        self.runs = {"level switches": switched, "on/off plan": planned}

    def figure(self) -> Any:
        """The price, and each run's level and running pumps."""
        from matplotlib.figure import Figure  # it is slow to load

        figure = Figure(figsize=(8, 6.5), layout="constrained")
        prices, levels, pumps = figure.subplots(3, sharex=True)
        for name, run in self.runs.items():
            levels.plot(run.time / HOUR, run["well.level"], label=name)
            pumps.step(run.time / HOUR, _speeds(run).sum(axis=0), where="post")
        prices.step(run.time / HOUR, run["price"], where="post", color="0.3")
        prices.set(ylabel="price, EUR/kWh", ylim=(0, None))
        levels.set(ylabel="level, m")
        pumps.set(ylabel="pumps running", xlabel="time, h", yticks=range(4))
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
        return figure


def _speeds(run: ac.Result) -> np.ndarray:
    return np.array([run[f"pumps[{k}].speed"] for k in range(3)])


def bill(run: ac.Result) -> Bill:
    """Sum up a run of a `PricedStation`."""
    starts = int((np.diff(_speeds(run), prepend=0) > 0.5).sum())
    energy = sum(run[f"pumps[{k}].energy"][-1] for k in range(3)) / _JOULES_A_KWH
    level = run["well.level"]
    return Bill(run["bill"][-1] + START_COST * starts, energy, starts, level.min(), level.max(), level[-1])


def compared(comparison: Tariff) -> str:
    """The table of both runs."""
    lines = [f"  {'':<16}{'cost, EUR':>11}{'energy, kWh':>13}{'starts':>8}{'level, m':>15}{'at the end':>12}"]
    for name, run in comparison.runs.items():
        cost, energy, starts, lowest, highest, last = bill(run)
        lines.append(f"  {name:<16}{cost:>11.2f}{energy:>13.1f}{starts:>8}{lowest:>7.2f} to {highest:.2f}{last:>12.2f}")
    plan = comparison.plan
    lines.append(f"\nThe plan has {len(plan.time) - 1} steps, knows the inflow, and took {comparison.seconds:.1f} s.")
    if plan.relaxed_gap is not None:
        lines.append(f"It costs {plan.relaxed_gap:.1%} more than if the pumps could run for any share of a step.")
    return "\n".join([*lines, ""])
