"""A user's records on one clock, for the studies that work on them outside a simulation."""

from collections.abc import Mapping
from datetime import datetime
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import HOUR, Floats

# A gap is interpolated over if it is no longer than this time, or than this many of its record's usual steps.
_LONGEST_BRIDGED = 3 * HOUR
_BRIDGED_STEPS = 3
_MOST_STEPS = 600_000


class Aligned(NamedTuple):
    """Records that have been resampled to common times."""

    time: Floats
    signals: dict[str, Floats]  # NaN in long gaps
    steps: dict[str, float]  # the usual time between each record's own samples
    origin: datetime | None


def aligned(series: Mapping[str, ac.Series], units: Mapping[str, str], period: float, stop: float | None) -> Aligned:
    """Resample records to one period, in the given units, over the time that all of them cover, up to `stop`."""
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
        signals[name] = _resampled(time, values, grid, period, max(_LONGEST_BRIDGED, _BRIDGED_STEPS * steps[name]))
        missing = np.isnan(signals[name]).sum()
        if missing:
            print(f"{name}: {missing * period / HOUR:,.1f} h in long gaps are left out")
    return Aligned(grid, signals, steps, origin)


def _resampled(time: Floats, values: Floats, grid: Floats, period: float, longest_gap: float) -> Floats:
    """The mean of the samples around each time of the grid. Where there are none, it is interpolated, or NaN."""
    cell = np.floor((time - grid[0]) / period + 0.5).astype(int)
    inside = (cell >= 0) & (cell < len(grid))
    total = np.bincount(cell[inside], values[inside], len(grid))
    count = np.bincount(cell[inside], minlength=len(grid))
    next_sample = np.searchsorted(time, grid).clip(1, len(time) - 1)
    gap = time[next_sample] - time[next_sample - 1]
    interpolated = np.where(gap <= longest_gap, np.interp(grid, time, values), np.nan)
    return np.where(count > 0, total / np.maximum(count, 1), interpolated)


def numbers(given: Mapping[str, Any], defaults: Mapping[str, float]) -> dict[str, float]:
    """A study's own settings, from those of `--set`."""
    chosen = {name: given.get(name, default) for name, default in defaults.items()}
    for name, value in chosen.items():
        if not (isinstance(value, int | float) and 0 <= value < np.inf):
            raise ac.ModelError(f"{name} takes a number from 0, without a unit, such as {defaults[name]:g}.")
    return chosen


def refuse_unknown(given: Mapping[str, Any], known: Mapping[str, Any], what: str) -> None:
    """Raise an error for any given name that is not known. `what` says what such a name stands for."""
    for name in given.keys() - known.keys():
        close = get_close_matches(name, known, n=1, cutoff=0.5)
        remedy = f"Did you mean '{close[0]}'?" if close else f"Choose from {', '.join(known)}."
        raise ac.ModelError(f"This study takes no {what} '{name}'. {remedy}")
