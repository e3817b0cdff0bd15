"""The demand for air, synthetic or recorded, and k from records of the power."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.models.bromma.blowers import DEMANDS, HOURS, MOST_AIR, PRACTICE, curves, strategies
from acausal.models.records import aligned

FLOWS = [f"flow[{k}]" for k in range(6)]  # the three new blowers first
UNITS = {"demand": "m3/h", "power": "kW", **dict.fromkeys(FLOWS, "m3/h")}
_PERIOD = 900.0  # of the synthetic records
_SHORTEST_PERIOD = 300.0  # a user's records are averaged over at least this time
_POWER_NOISE = 0.02  # assumed, in the synthetic records
_BATCHES = 20  # for the interval of k


class Records(NamedTuple):
    """The demand in Nm3/h, and the power and each blower's flow if they are known. There is a value for each period."""

    period: float
    demand: Floats
    power: Floats | None = None  # kW, of all blowers; NaN where it is missing
    flows: Floats | None = None

    def series(self, days: float = np.inf, hold: bool = True) -> ac.Series:
        """The first days of the demand, in steps or as a line through its values."""
        values = np.append(self.demand, self.demand[-1])
        time = self.period * np.arange(len(values))
        kept = time < days * DAY + self.period
        return ac.Series(time[kept], values[kept], hold, unit="m3/h")


class Fit(NamedTuple):
    """The factor k, fitted to a record of the power."""

    k: float
    margin: float  # of its 95 % interval
    fit: float  # the study's FIT, as a share


def synthetic(seed: int = 0, days: float = 365) -> Records:
    """An assumed daily pattern with slow and quick noise, stretched so that each demand has its published hours.

    The power is that of the plant's practice, with an assumed noise of 2 %.
    """
    random = np.random.default_rng(seed)
    day = np.arange(0, days * DAY, _PERIOD) / DAY

    def red_noise(hours: float) -> Floats:
        """A first-order autoregressive process with unit variance and this correlation time."""
        memory = np.exp(-_PERIOD / HOUR / hours)
        return np.asarray(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(day))))

    pattern = -np.cos(2 * np.pi * (day - 5 / 24)) + 0.7 * red_noise(72) + 0.25 * red_noise(1)
    # Quantile mapping, onto the published classes of 1,000 Nm3/h.
    edges = np.append(DEMANDS - 500, DEMANDS[-1] + 500)
    quantiles = (stats.rankdata(pattern) - 0.5) / len(day)
    demand = np.interp(quantiles, np.cumsum([0, *HOURS]) / HOURS.sum(), edges)
    power = strategies()["practice"].fleet.dispatch(demand, PRACTICE).power
    return Records(_PERIOD, demand, power * (1 + _POWER_NOISE * random.standard_normal(len(day))))


def recorded(series: Mapping[str, ac.Series], stop: float | None) -> Records:
    """A user's records on one clock, without the steps whose demand is missing or out of range."""
    period = max(_SHORTEST_PERIOD, *(np.median(np.diff(each.time)) for each in series.values() if len(each) > 1), 0)
    signals = aligned(series, UNITS, float(period), stop).signals
    given = [name for name in FLOWS if name in signals]
    if bool(given) == ("demand" in signals):
        raise ac.ModelError("Give either a record of the whole demand, or flow[0] to flow[5] for the blowers that ran.")
    flows = None
    if given:
        standing = 0 * signals[given[0]]
        flows = np.column_stack([signals.get(name, standing) for name in FLOWS]).clip(0)
    demand = signals["demand"] if flows is None else flows.sum(axis=1)
    new, _ = curves()
    least = new.least
    known = ~np.isnan(demand)
    kept = (demand >= least) & (demand <= MOST_AIR)
    outside = f"{known.sum() - kept.sum():,} of {known.sum():,} steps are outside {least:,.0f} to {MOST_AIR:,.0f} Nm3/h"
    if 2 * kept.sum() <= known.sum() or kept.sum() < 2:
        raise ac.DataError(f"For the demand, {outside}. Check its column, and give its unit, as in FILE:air@m3/h.")
    if kept.sum() < known.sum():
        print(f"demand: {outside}, and are left out")
    power = signals["power"][kept] if "power" in signals else None
    return Records(float(period), demand[kept], power, None if flows is None else flows[kept])


def fitted(records: Records) -> Fit:
    """Fit k by least squares. Without each blower's flow, the blowers are taken to follow the plant's practice."""
    assert records.power is not None
    fleet = strategies(k=1.0)["practice"].fleet
    flows = fleet.dispatch(records.demand, PRACTICE).flows if records.flows is None else records.flows
    unit_power = np.zeros(len(flows))
    for kind, flow in zip(fleet.kinds, flows.T, strict=True):
        machine = fleet.machines[kind]
        rated = flow.clip(machine.least, machine.most)  # under its range, it ran for part of the step
        unit_power += machine.power_at(rated) * flow / rated
    known = ~np.isnan(records.power)
    x = unit_power[known]  # the model is y = k x
    y = records.power[known]
    if len(y) < 2 or not np.ptp(y) or not x @ y > 0:
        raise ac.DataError("The power must be positive, and must vary while there is a demand. Check its column.")
    k = float(x @ y / (x @ x))
    # Errors that last are not independent from step to step, so the interval is from long batches.
    residuals = y - k * x
    batches = np.array([batch.sum() for batch in np.array_split(x * residuals, min(_BATCHES, len(y)))])
    margin = stats.t.ppf(0.975, len(batches) - 1) * batches.std(ddof=1) * np.sqrt(len(batches)) / (x @ x)
    fit = 1 - np.linalg.norm(residuals) / np.linalg.norm(y - y.mean())
    return Fit(k, float(margin), float(fit))
