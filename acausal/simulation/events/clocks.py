"""The instants of `ac.every`, each computed as start + k * period so that they do not drift."""

from __future__ import annotations

import math

import numpy as np

from acausal.compiler.frontend.event_sources import Clock
from acausal.errors import ModelError
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION, just_after
from acausal.results.settings import Settings

_MOST_TICKS = 100_000_000


class Clocks:
    def __init__(self, clocks: list[Clock], periods: Floats, starts: Floats, t: float, *, ticked: bool) -> None:
        """`ticked` says that the ticks at t itself have been handled."""
        self._clocks, self._periods, self._starts = clocks, periods, starts
        self.counts: Floats = np.maximum(np.floor((t - starts) / periods), 0.0)
        self.counts += (self._times <= just_after(t)) if ticked else (self._times + RESOLUTION * abs(t) < t)
        self.next_tick = float(self._times.min(initial=math.inf))

    @classmethod
    def of(cls, settings: Settings, t: float, *, ticked: bool) -> Clocks:
        clocks, number = settings.structure.layout.clocks, settings.structure.parameters.number
        periods = np.array([number(clock.period, settings.p) for clock in clocks])
        starts = np.array([number(clock.start, settings.p) for clock in clocks])
        for clock, period, start in zip(clocks, periods, starts, strict=True):
            if not (0 < period < math.inf and math.isfinite(start)):
                raise ModelError(f"{clock.label} {clock.origin} needs a period above zero, not {period:g}.")
        return cls(clocks, periods, starts, t, ticked=ticked)

    @classmethod
    def stopped(cls) -> Clocks:
        return cls([], np.zeros(0), np.zeros(0), 0.0, ticked=True)

    @property
    def _times(self) -> Floats:
        return self._starts + self.counts * self._periods

    def take(self, t: float) -> Floats | None:
        """Which clocks tick at t, if any do. Each tick is given once."""
        if self.next_tick > just_after(t):
            return None
        due = (self._times <= just_after(t)).astype(float)
        self.counts += due
        self.next_tick = float(self._times.min())
        return due

    def check_span(self, span: float) -> None:
        for clock, period in zip(self._clocks, self._periods, strict=True):
            if span / period > _MOST_TICKS:
                raise ModelError(
                    f"{clock.label} {clock.origin} would tick {span / period:.3g} times, and the limit is "
                    f"{_MOST_TICKS:,}. Lengthen the period, which is in seconds."
                )
