"""The demand for air, synthetic or recorded, and k from records of the power."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import acausal as ac
from acausal import DAY, Floats
from acausal.models.bromma.blowers import DEMANDS, HOURS, MOST_AIR, PRACTICE, curves, strategies
from acausal.models.records import aligned

FLOWS = [f"flow[{k}]" for k in range(6)]  # the three new blowers first
UNITS = {"demand": "m3/h", "power": "kW", **dict.fromkeys(FLOWS, "m3/h")}
_PERIOD, _SHORTEST_PERIOD = 900.0, 300.0
_BATCHES = 20


class Records(NamedTuple):
    """One value for each period."""

    period: float
    demand: Floats
    power: Floats | None = None  # kW, of all blowers; NaN where it is missing
    flows: Floats | None = None

    def series(self, days: float = np.inf, hold: bool = True) -> ac.Series:
        values = np.append(self.demand, self.demand[-1])
        time = self.period * np.arange(len(values))
        kept = time < days * DAY + self.period
        return ac.Series(time[kept], values[kept], hold, unit="m3/h")


class Fit(NamedTuple):
    k: float
    margin: float  # of its 95 % interval
    fit: float  # the study's FIT, as a share


def synthetic(seed: int = 0, days: float = 365) -> Records:
    """An assumed daily pattern with slow and quick noise, stretched so that each demand has its published hours.

    The power is that of the plant's practice, with an assumed noise of 2 %.
    """
    random, day = np.random.default_rng(seed), np.arange(0, days * DAY, _PERIOD) / DAY

    def wandering(hours: float) -> Floats:
        memory = np.exp(-_PERIOD / 3600 / hours)
        return np.asarray(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(day))))

    pattern = -np.cos(2 * np.pi * (day - 5 / 24)) + 0.7 * wandering(72) + 0.25 * wandering(1)
    edges = np.append(DEMANDS - 500, DEMANDS[-1] + 500)
    demand = np.interp((stats.rankdata(pattern) - 0.5) / len(day), np.cumsum([0, *HOURS]) / HOURS.sum(), edges)
    power = strategies()["practice"].fleet.dispatch(demand, PRACTICE).power
    return Records(_PERIOD, demand, power * (1 + 0.02 * random.standard_normal(len(day))))


def recorded(series: Mapping[str, ac.Series], stop: float | None) -> Records:
    period = max(_SHORTEST_PERIOD, *(np.median(np.diff(each.time)) for each in series.values() if len(each) > 1), 0)
    signals = aligned(series, UNITS, float(period), stop).signals
    given = [name for name in FLOWS if name in signals]
    if bool(given) == ("demand" in signals):
        raise ac.ModelError("Give either a record of the whole demand, or flow[0] to flow[5] for the blowers that ran.")
    flows = np.column_stack([signals.get(name, 0 * signals[given[0]]) for name in FLOWS]).clip(0) if given else None
    demand, least = signals["demand"] if flows is None else flows.sum(axis=1), curves()[0].least
    kept, known = (demand >= least) & (demand <= MOST_AIR), ~np.isnan(demand)
    outside = f"{known.sum() - kept.sum():,} of {known.sum():,} steps are outside {least:,.0f} to {MOST_AIR:,.0f} Nm3/h"
    if 2 * kept.sum() <= known.sum() or kept.sum() < 2:
        raise ac.DataError(f"For the demand, {outside}. Check its column, and give its unit, as in FILE:air@m3/h.")
    if kept.sum() < known.sum():
        print(f"demand: {outside}, and are left out")
    power = signals["power"][kept] if "power" in signals else None
    return Records(float(period), demand[kept], power, None if flows is None else flows[kept])


def fitted(records: Records) -> Fit:
    """By least squares. Without each blower's flow, they are taken to follow the plant's practice."""
    assert records.power is not None
    fleet = strategies(k=1.0)["practice"].fleet
    flows = fleet.dispatch(records.demand, PRACTICE).flows if records.flows is None else records.flows
    unit_power = np.zeros(len(flows))
    for kind, flow in zip(fleet.kinds, flows.T, strict=True):
        machine = fleet.machines[kind]
        rated = flow.clip(machine.least, machine.most)  # under its range, it ran for part of the step
        unit_power += machine.power_at(rated) * flow / rated
    x, y = (each[~np.isnan(records.power)] for each in (unit_power, records.power))
    if len(y) < 2 or not np.ptp(y) or not x @ y > 0:
        raise ac.DataError("The power must be positive, and must vary while there is a demand. Check its column.")
    k = float(x @ y / (x @ x))
    # Errors that last are not independent from step to step, so the interval is from long batches.
    pulls = np.array([batch.sum() for batch in np.array_split(x * (y - k * x), min(_BATCHES, len(y)))])
    margin = stats.t.ppf(0.975, len(pulls) - 1) * pulls.std(ddof=1) * np.sqrt(len(pulls)) / (x @ x)
    return Fit(k, float(margin), float(1 - np.linalg.norm(y - k * x) / np.linalg.norm(y - y.mean())))
