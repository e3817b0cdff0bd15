"""Synthetic inflows, with the sizes and lengths that the study describes. Its own profiles are not published."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, HOUR

HOUSEHOLD_MEAN = 187.5  # m3/h
# A night low, and peaks from 06:00 and 16:00.
_HOURLY = np.array(
    [5, 4, 3, 3, 3, 5, 11, 16, 15, 13, 12, 11, 11, 10, 10, 11, 13, 15, 16, 14, 12, 11, 9, 7], dtype=float
)
# The errors of the wrong forecast.
LATE = 1.5 * HOUR
LESS = 0.8


def households(stop: float) -> ac.Series:
    """The homes' sewage on an assumed daily pattern, up to `stop` seconds."""
    hours = np.arange(np.ceil(stop / HOUR) + 1, dtype=int)
    return ac.Series(hours * HOUR, HOUSEHOLD_MEAN * _HOURLY[hours % 24] / _HOURLY.mean(), unit="m3/h")


def brewery(stop: float, seed: int = 0) -> ac.Series:
    """Pulses of 110 to 120 or 190 to 200 m3/h, 10 to 60 min long and about 30 min apart."""
    random = np.random.default_rng(seed)
    times = [0.0]
    flows = []
    while times[-1] <= stop:
        pulse = random.choice([110, 190]) + random.uniform(0, 10)
        pulse_ends = times[-1] + 60 * random.integers(10, 61)
        pause_ends = pulse_ends + 60 * random.integers(20, 41)
        flows += [pulse, 0.0]
        times += [pulse_ends, pause_ends]
    return ac.Series(times[:-1], flows, hold=True, unit="m3/h")


def synthetic(stop: float) -> dict[str, Any]:
    """The inputs for a run of `stop` seconds. They reach a day further, for the forecasts."""
    return {"brewery_flow": brewery(stop + DAY), "household_flow": households(stop + DAY)}


def mistaken(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """A wrong forecast: the brewery's discharge comes `LATE`, and it and the households' are `LESS` times the truth."""
    wrong = dict(inputs)
    for name, delay in (("brewery_flow", LATE), ("household_flow", 0.0)):
        true = inputs.get(name)
        if isinstance(true, ac.Series):
            flows = LESS * true.values_in("m3/h")
            wrong[name] = ac.Series(true.time + delay, flows, true.hold, unit="m3/h", origin=true.origin)
        elif true is not None:
            wrong[name] = LESS * true
    return wrong


def steady(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """For the steady state at the start: the brewery at its mean, since it may begin within a pulse or between two."""
    record = inputs.get("brewery_flow")
    if not isinstance(record, ac.Series):
        return dict(inputs)
    durations = np.append(np.diff(record.time), 1e-9)  # the last is not zero, in case it is the only one
    return {**inputs, "brewery_flow": float(np.average(record.values_in("m3/h"), weights=durations))}
