"""The inputs of a run, one straight piece at a time.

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


class _Track:
    """One series, and the piece of it that the run is on."""

    def __init__(self, series: Series, origin: datetime | None) -> None:
        level = series.values[1:] == series.values[:-1]
        needed = np.ones(len(series), dtype=bool)
        needed[1:-1] = ~(level[:-1] & (series.hold | level[1:]))
        self._times: list[float] = [-math.inf, *series.time_from(origin)[needed].tolist(), math.inf]
        self._values: list[float] = np.pad(series.values[needed], 1, mode="edge").tolist()
        self._hold = series.hold
        self.start = self.end = -math.inf
        self.first = self.last = self.slope = 0.0

    def enter(self, t: float) -> None:
        k = bisect_right(self._times, just_after(t))
        self.start, self.end = self._times[k - 1 : k + 1]
        self.first = self._values[k - 1]
        self.last = self.first if self._hold else self._values[k]
        self.slope = (self.last - self.first) / (self.end - self.start)

    def at(self, t: float) -> float:
        if not self.slope or t <= just_after(self.start):
            return self.first
        return self.last if just_after(t) >= self.end else self.first + self.slope * (t - self.start)


class Inputs:
    def __init__(self, settings: Settings, t: float) -> None:
        self._settings = settings
        signals = settings.signals
        self._constants = np.array([0.0 if isinstance(signal, Series) else signal for signal in signals])
        self._tracks = {
            k: _Track(signal, settings.origin) for k, signal in enumerate(signals) if isinstance(signal, Series)
        }
        self.slopes = np.zeros(len(signals))
        self.next_break = -math.inf
        self.enter(t)

    def enter(self, t: float) -> None:
        """Move on to the pieces that follow t."""
        for k, track in self._tracks.items():
            if track.end <= just_after(t):
                track.enter(t)
                self.slopes[k] = track.slope
        self.next_break = min((track.end for track in self._tracks.values()), default=math.inf)

    def at(self, t: float) -> Floats:
        values = self._constants.copy()
        for k, track in self._tracks.items():
            values[k] = track.at(t)
        return values

    def freeze(self, t: float) -> None:
        """Keep the values that they have at t."""
        self._constants, self._tracks, self.next_break = self.at(t), {}, math.inf
        self.slopes[:] = 0.0

    def overruns(self, start: float, stop: float) -> list[str]:
        return coverage_notes(self._settings, start, stop)
