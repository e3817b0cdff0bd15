"""The inputs of a run, one linear piece at a time.

Given a whole interpolant, IDAS steps over a short pulse without a word. So it is given a value and a slope,
and stopped at every breakpoint.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from datetime import datetime

import numpy as np

from acausal.language.series import Series
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.settings import Settings
from acausal.simulation.coverage import coverage_notes


class _SeriesCursor:
    """One series, and the piece of it that the run is on: from `first` at the time `start` to `last` at `end`."""

    def __init__(self, series: Series, origin: datetime | None) -> None:
        # A sample at which nothing changes would only stop the solver in vain.
        is_level = series.values[1:] == series.values[:-1]
        is_breakpoint = np.ones(len(series), dtype=bool)
        is_breakpoint[1:-1] = ~(is_level[:-1] & (series.hold | is_level[1:]))
        self._times: list[float] = [-math.inf, *series.time_from(origin)[is_breakpoint].tolist(), math.inf]
        self._values: list[float] = np.pad(series.values[is_breakpoint], 1, mode="edge").tolist()
        self._hold = series.hold
        self.start = self.end = self._after_start = -math.inf
        self.first = self.last = self.slope = 0.0

    def enter(self, after: float) -> None:
        """Move on to the piece that follows a time. `after` is just after that."""
        k = bisect_right(self._times, after)
        self.start, self.end = self._times[k - 1 : k + 1]
        self._after_start = just_after(self.start)
        self.first = self._values[k - 1]
        self.last = self.first if self._hold else self._values[k]
        self.slope = (self.last - self.first) / (self.end - self.start)

    def at(self, t: float, after: float) -> float:
        """The value on this piece. It is exact at both ends, so that rounding is not taken for a jump."""
        if not self.slope or t <= self._after_start:
            return self.first
        if after >= self.end:
            return self.last
        return self.first + self.slope * (t - self.start)


class Inputs:
    """All free inputs, from the time t on.

    Attributes
    ----------
    slopes : array
        Each input's slope on its present piece.
    next_break : float
        The time at which the first of those pieces ends.
    """

    def __init__(self, settings: Settings, t: float) -> None:
        self._settings = settings
        signals = settings.signals
        self._constants = np.array([0.0 if isinstance(signal, Series) else signal for signal in signals])
        self._cursors = {
            k: _SeriesCursor(signal, settings.origin) for k, signal in enumerate(signals) if isinstance(signal, Series)
        }
        self.slopes = np.zeros(len(signals))
        self.next_break = -math.inf
        self.enter(t)

    def enter(self, t: float) -> None:
        """Move on to the pieces that follow t."""
        after = just_after(t)
        for k, cursor in self._cursors.items():
            if cursor.end <= after:
                cursor.enter(after)
                self.slopes[k] = cursor.slope
        self.next_break = min((cursor.end for cursor in self._cursors.values()), default=math.inf)

    def at(self, t: float) -> Floats:
        """The values at a time on the present pieces."""
        values = self._constants.copy()
        after = just_after(t)
        for k, cursor in self._cursors.items():
            values[k] = cursor.at(t, after)
        return values

    def freeze(self, t: float) -> None:
        """Keep for ever the values that they have at t."""
        self._constants = self.at(t)
        self._cursors = {}
        self.next_break = math.inf
        self.slopes[:] = 0.0

    def overruns(self, start: float, stop: float) -> list[str]:
        """Notes on the series that a run from `start` to `stop` reaches outside of."""
        return coverage_notes(self._settings, start, stop)
