"""The output grid of a run, and the rows recorded on it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from acausal.errors import ModelError, UsageError
from acausal.language.expressions import Expr, scalars
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.lookup import Key
from acausal.results.settings import Settings

MOST_VALUES = 1_000_000_000  # 8 GB


class Recorded:
    """What `record=` asks for.

    Attributes
    ----------
    variables : list of Symbol
        The variables that it names.
    columns : list of int
        The columns of a full row that hold them. Aliases share one.
    places : dict
        For the variable of each of those columns, its column in a recorded row.
    """

    def __init__(self, settings: Settings, keys: Key | Iterable[Key]) -> None:
        keys = [keys] if isinstance(keys, str | Expr) else keys
        if not isinstance(keys, Iterable):
            raise UsageError(f"record takes a list of variables or their names, not {keys!r}.")
        aliases = settings.structure.aliases
        columns = settings.structure.layout.columns
        symbols = symbols_in(*(item for key in keys for item in scalars(settings.lookup(key))))
        self.variables: list[Symbol] = []
        self.places: dict[Symbol, int] = {}
        for symbol in symbols:
            _, kept = aliases.resolve(symbol)
            if kept in columns:
                self.variables.append(symbol)
                self.places.setdefault(kept, len(self.places))
        if not self.variables:
            raise ModelError("record names no variable that the run computes. Leave it out to record them all.")
        self.columns = [columns[symbol] for symbol in self.places]


class Recorder:
    """Keeps a row at every `step` seconds from `start`; with no step, only where it is told to.

    Of each row, which is `width` long, it keeps these `columns`, or all.
    """

    def __init__(self, width: int, start: float, step: float | None, columns: list[int] | None = None) -> None:
        self.step = step
        self._start = start
        self._columns = slice(None) if columns is None else np.array(columns, dtype=np.int64)
        self._passed = 0  # output times that have their rows
        self._count = 0  # rows, with those off the grid
        self._times = np.empty(1)
        self._rows = np.empty((1, width if columns is None else len(columns)))

    @property
    def times(self) -> Floats:
        return self._times[: self._count]

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def grid_time(self, ahead: int = 0) -> float:
        """The next output time, or one so many `ahead` of it, as start + k * step so that it does not drift."""
        return math.inf if self.step is None else self._start + (self._passed + ahead) * self.step

    def rows_until(self, t: float) -> int:
        """How many output times are still to come, up to and including t."""
        if self.step is None:
            return 0
        count = max(int((t - self.grid_time()) / self.step) + 2, 0)
        while count and self.grid_time(count - 1) > just_after(t):
            count -= 1
        return count

    def wants(self, t: float) -> bool:
        """Whether t is an output time, or the time of the last row."""
        return self.grid_time() <= just_after(t) or self._is_last(t)

    def _is_last(self, t: float) -> bool:
        return bool(self._count and t <= just_after(self._times[self._count - 1]))

    def reserve(self, until: float) -> None:
        """Make room for the rows up to a time, or refuse if they are too many."""
        coming = 2.0  # at the two ends, which may be off the grid
        if self.step is not None:
            coming += max((until - self.grid_time()) / self.step, 0) + 1
        width = self._rows.shape[1]
        if (self._count + coming) * (width + 1) > MOST_VALUES:
            raise ModelError(
                f"{self._count + coming:.3g} rows of {width + 1:,} values are more than a result may hold "
                f"({MOST_VALUES:,} values). Use a longer step=, which is in seconds, or record= fewer variables."
            )
        needed = self._count + int(coming)
        if needed > len(self._times):
            times = self.times
            rows = self.rows
            size = max(needed, 2 * self._count)  # doubling keeps many short advances cheap
            self._times = np.empty(size)
            self._rows = np.empty((size, width))
            self._times[: self._count] = times
            self._rows[: self._count] = rows

    def add(self, t: float, row: Floats, *, off_grid: bool = False) -> None:
        """Record a row if t is an output time or `off_grid`. A later row for one instant replaces the first."""
        if self._is_last(t):
            self._rows[self._count - 1] = row[self._columns]
            return
        due = self.grid_time()
        on_grid = due <= just_after(t)
        if on_grid or off_grid:
            self._times[self._count] = t if off_grid else due
            self._rows[self._count] = row[self._columns]
            self._count += 1
        if on_grid:
            self._passed += 1
