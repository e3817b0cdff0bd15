"""The output grid of a run, and the rows recorded on it."""

from __future__ import annotations

import math

import numpy as np

from acausal.errors import ModelError
from acausal.language.units import Floats
from acausal.simulation.instants import just_after

MOST_VALUES = 1_000_000_000  # 8 GB


class Recorder:
    def __init__(self, width: int, start: float, step: float | None) -> None:
        self.step, self._start = step, start
        self._passed = 0  # grid times that have their rows
        self._count = 0
        self._times, self._rows = np.empty(1), np.empty((1, width))

    @property
    def times(self) -> Floats:
        return self._times[: self._count]

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def grid_time(self, ahead: int = 0) -> float:
        """A coming output time, as start + k * step so that it does not drift."""
        return math.inf if self.step is None else self._start + (self._passed + ahead) * self.step

    def reserve(self, until: float) -> None:
        """Make room for the rows up to a time, or refuse if they are too many."""
        coming = 2 + (0 if self.step is None else max((until - self.grid_time()) / self.step, 0) + 1)
        width = self._rows.shape[1]
        if (self._count + coming) * (width + 1) > MOST_VALUES:
            raise ModelError(
                f"{self._count + coming:.3g} rows of {width + 1:,} values are more than a result may hold "
                f"({MOST_VALUES:,} values). Use a longer step=, which is in seconds."
            )
        if (needed := self._count + int(coming)) > len(self._times):
            times, rows = self.times, self.rows
            size = max(needed, 2 * self._count)
            self._times, self._rows = np.empty(size), np.empty((size, width))
            self._times[: self._count], self._rows[: self._count] = times, rows

    def add(self, t: float, row: Floats, *, off_grid: bool = False) -> None:
        """Record a row if t is an output time or `off_grid`. A later row for one instant replaces the first."""
        if self._count and t <= just_after(self._times[self._count - 1]):
            self._rows[self._count - 1] = row
            return
        on_grid = self.grid_time() <= just_after(t)
        if on_grid or off_grid:
            self._times[self._count] = t if off_grid else self.grid_time()
            self._rows[self._count] = row
            self._passed += on_grid
            self._count += 1
