"""A user's records on one clock, for the studies that work on them outside a simulation."""

from collections.abc import Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import Floats

_LONGEST_BRIDGED = 3 * 3600.0  # or three of a record's usual steps
_MOST_STEPS = 600_000


class Aligned(NamedTuple):
    time: Floats
    signals: dict[str, Floats]  # NaN in long gaps
    steps: dict[str, float]  # the usual time between each record's own samples
    origin: datetime | None


def aligned(series: Mapping[str, ac.Series], units: Mapping[str, str], period: float, stop: float | None) -> Aligned:
    """The mean around each multiple of the period, over the time that all the records cover."""
    refuse_unknown(series, units, "record")
    origin = min((record.origin for record in series.values() if record.origin), default=None)
    times = {name: record.time_from(origin)[~record.filled] for name, record in series.items()}
    first = max(time[0] for time in times.values())
    last = min(stop or np.inf, *(time[-1] for time in times.values()))
    if not 2 * period <= last - first <= _MOST_STEPS * period:
        raise ac.DataError(
            f"The records have {max(last - first, 0):,.0f} s in common, but from 2 to {_MOST_STEPS:,} steps of "
            f"{period:g} s are needed. Check their dates, --time-unit and --stop."
        )
    grid = first + period * np.arange((last - first) // period + 1)
    steps = {name: float(np.median(np.diff(time))) for name, time in times.items()}
    signals = {}
    for name, time in times.items():
        try:
            values = series[name].values_in(units[name])[~series[name].filled]
        except ac.UnitError as error:
            raise ac.UnitError(f"{name}: {error}") from None
        cell = np.floor((time - first) / period + 0.5).astype(int)
        inside = (cell >= 0) & (cell < len(grid))
        total, count = (np.bincount(cell[inside], weights, len(grid)) for weights in (values[inside], None))
        gap = np.diff(time)[np.searchsorted(time, grid).clip(1, len(time) - 1) - 1]
        between = np.where(gap <= max(_LONGEST_BRIDGED, 3 * steps[name]), np.interp(grid, time, values), np.nan)
        signals[name] = np.where(count > 0, total / np.maximum(count, 1), between)
        if missing := np.isnan(signals[name]).sum():
            print(f"{name}: {missing * period / 3600:,.1f} h in long gaps are left out")
    return Aligned(grid, signals, steps, origin)


def numbers(given: Mapping[str, Any], defaults: Mapping[str, float]) -> dict[str, float]:
    """A study's own settings, from those of `--set`."""
    chosen = {name: given.get(name, default) for name, default in defaults.items()}
    for name, value in chosen.items():
        if not (isinstance(value, int | float) and 0 <= value < np.inf):
            raise ac.ModelError(f"{name} takes a number from 0, without a unit, such as {defaults[name]:g}.")
    return chosen


def refuse_unknown(given: Mapping[str, Any], known: Mapping[str, Any], what: str) -> None:
    for name in given.keys() - known.keys():
        close = get_close_matches(name, known, n=1, cutoff=0.5)
        remedy = f"Did you mean '{close[0]}'?" if close else f"Choose from {', '.join(known)}."
        raise ac.ModelError(f"This study takes no {what} '{name}'. {remedy}")
