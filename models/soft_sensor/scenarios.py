"""Synthetic records: the simulated line, the published noise, and faults of our own."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, Floats
from acausal.models import henriksdal
from acausal.models.henriksdal.plant import MEAN_INFLOW as PLANT_INFLOW
from acausal.models.soft_sensor.line import MEAN_INFLOW, SludgeLine
from acausal.models.soft_sensor.records import NOISE, UNITS, Records, Signals

DAYS = 21.0
PERIOD = 900.0  # assumed, as the study gives none
ONSET = 7.0  # the day on which a sensor's fault begins


class Scenario(NamedTuple):
    """The weather, the pumps' wear and the sensors' fault of one set of synthetic records."""

    description: str
    wear: float = 0.0
    weather: str = "dry"
    fault: Callable[[Signals, Floats], Signals] | None = None  # the wrong signals, from the true ones and their age


SCENARIOS = {
    "sound": Scenario("no fault"),
    "storms": Scenario("no fault, three downpours", weather="downpour"),
    "worn-pump": Scenario("the pumps give 10 % less", wear=0.1),
    "offset": Scenario(
        "the mass balances give 40 % less from day 7",
        fault=lambda true, _: {"ras_solids": true["mlss"] + (true["ras_solids"] - true["mlss"]) / 0.6},
    ),
    "level-drift": Scenario(
        "the level sensor drifts by 3 mm a day from day 7",
        fault=lambda true, days: {"level": true["level"] + 0.003 * days},
    ),
    "inflow-meter": Scenario(
        "the inflow meter reads 40 % high from day 7", fault=lambda true, _: {"inflow": 1.4 * true["inflow"]}
    ),
}


@cache
def simulated(wear: float = 0.0, weather: str = "dry", days: float = DAYS, period: float = PERIOD) -> ac.Result:
    """A run of the line from its steady state, on Henriksdal's synthetic inflow scaled to one line."""
    whole = henriksdal.SCENARIOS[weather].inflow(days)
    inputs = {"inflow": ac.Series(whole.time, whole.values * MEAN_INFLOW / PLANT_INFLOW)}
    system = ac.compile(SludgeLine(wear=wear))
    start = system.steady_state(inputs=inputs)
    return system.simulate(days * DAY // period * period, step=period, start=start, progress=False)


def resting() -> ac.OperatingPoint:
    """The sound line at its mean flows."""
    return ac.compile(SludgeLine()).steady_state()


def recorded(scenario: Scenario, days: float = DAYS, period: float = PERIOD) -> tuple[Records, Floats]:
    """What the sensors read without their noise, and the true return flow."""
    run = simulated(scenario.wear, scenario.weather, days, period)
    signals = {name: run[name] for name in UNITS}
    if scenario.fault:
        age = run.time / DAY - ONSET
        for name, wrong in scenario.fault(signals, age).items():
            signals[name] = np.where(age >= 0, wrong, signals[name])
    return Records(run.time, signals), run["flow"]


def noisy(clean: Records, noise: Mapping[str, float], seed: int) -> Records:
    """The records with white noise of these standard deviations. For one seed, a signal's draws are always the same."""
    draws = dict(zip(NOISE, np.random.default_rng(seed).standard_normal((len(NOISE), len(clean.time))), strict=True))
    return clean.having({name: clean.signals[name] + deviation * draws[name] for name, deviation in noise.items()})
