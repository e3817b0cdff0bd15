"""Time events: the ticks of `ac.every`, each computed as start + k * period so that they do not drift."""

from __future__ import annotations

import math

import numpy as np

from acausal.compiler.frontend.event_sources import Clock
from acausal.errors import ModelError
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION, just_after
from acausal.results.settings import Settings

_MOST_TICKS = 100_000_000  # in a run; more is taken for a period in the wrong unit


class Clocks:
    """The clocks of a run from the time t. `ticked` says that the ticks at t itself have been handled.

    Attributes
    ----------
    counts : array
        How many ticks each clock has behind it.
    next_tick : float
        The time of the next tick of any.
    """

    def __init__(self, clocks: list[Clock], periods: Floats, starts: Floats, t: float, *, ticked: bool) -> None:
        self._clocks = clocks
        self._periods = periods
        self._starts = starts
        self.counts: Floats = np.maximum(np.floor((t - starts) / periods), 0.0)
        is_past = self._next_ticks <= just_after(t) if ticked else self._next_ticks + RESOLUTION * abs(t) < t
        self.counts[is_past] += 1
        self.next_tick = float(self._next_ticks.min(initial=math.inf))

    @classmethod
    def of(cls, settings: Settings, t: float, *, ticked: bool) -> Clocks:
        """The model's clocks, with the run's parameters."""
        clocks = settings.structure.layout.clocks
        number = settings.structure.parameters.number
        periods = np.array([number(clock.period, settings.p) for clock in clocks])
        starts = np.array([number(clock.start, settings.p) for clock in clocks])
        for clock, period, start in zip(clocks, periods, starts, strict=True):
            if not (0 < period < math.inf and math.isfinite(start)):
                raise ModelError(f"{clock.label} {clock.origin} needs a period above zero, not {period:g}.")
        return cls(clocks, periods, starts, t, ticked=ticked)

    @classmethod
    def stopped(cls) -> Clocks:
        """Clocks that never tick."""
        return cls([], np.zeros(0), np.zeros(0), 0.0, ticked=True)

    @property
    def _next_ticks(self) -> Floats:
        return self._starts + self.counts * self._periods

    def take(self, t: float) -> Floats | None:
        """Which clocks tick at t, if any do. Each tick is given once."""
        if self.next_tick > just_after(t):
            return None
        due = (self._next_ticks <= just_after(t)).astype(float)
        self.counts += due
        self.next_tick = float(self._next_ticks.min())
        return due

    def check_span(self, span: float) -> None:
        """Refuse a run of so many seconds if it would have too many ticks."""
        for clock, period in zip(self._clocks, self._periods, strict=True):
            if span / period > _MOST_TICKS:
                raise ModelError(
                    f"{clock.label} {clock.origin} would tick {span / period:.3g} times, and the limit is "
                    f"{_MOST_TICKS:,}. Lengthen the period, which is in seconds."
                )
