"""The deadline of a solve, its progress line and its log."""

from __future__ import annotations

import math
import sys
from time import perf_counter

from acausal.errors import UsageError
from acausal.numerics.instants import positive
from acausal.reports.progress import ProgressOption

_FIRST_DELAY = 2.0  # s; a shorter solve shows nothing
_REDRAW = 0.25  # s, on a terminal or in a notebook
_NEW_LINE = 10.0  # s, elsewhere


class OutOfTime(Exception):
    """The deadline has passed."""


class Monitor:
    """What every solver reports to. The arguments are those of `OptimalControl.solve`."""

    def __init__(self, time_limit: float | None = None, progress: ProgressOption = False, log: bool = False) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise UsageError(f"progress is True, False or a function, not {progress!r}.")
        if not isinstance(log, bool):
            raise UsageError(f"log is True or False, not {log!r}.")
        self.time_limit = math.inf if time_limit is None else positive(time_limit, "time_limit")
        self.logs = log
        self._callback = progress if callable(progress) else None
        self._in_place = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._is_shown = not log and (progress is True or (progress is None and self._in_place))
        self._width = 0
        self.start()

    @property
    def is_needed(self) -> bool:
        """Whether a solver that must go out of its way to report should do so."""
        return self.time_limit < math.inf or self._is_shown or self._callback is not None

    @property
    def seconds_left(self) -> float:
        return self._began + self.time_limit - perf_counter()

    def start(self) -> None:
        """Begin a solve."""
        self._began = perf_counter()
        self._next_line = _FIRST_DELAY
        self._iterations = 0

    def check(self) -> None:
        """Raise `OutOfTime` once the deadline has passed."""
        if self.seconds_left <= 0:
            raise OutOfTime

    def iteration(self, cost: float | None = None) -> None:
        """Count one, and show the cost if the solver knows it in the user's terms."""
        self._iterations += 1
        seconds = perf_counter() - self._began
        if self._callback is not None:
            self._callback(self._iterations)
        elif self._is_shown and seconds >= self._next_line:
            line = f"iteration {self._iterations}, {seconds:.0f} s" + ("" if cost is None else f", cost {cost:.6g}")
            sys.stderr.write(f"\r{line:<{self._width}}" if self._in_place else f"{line}\n")
            sys.stderr.flush()
            self._width = max(self._width, len(line))
            self._next_line = seconds + (_REDRAW if self._in_place else _NEW_LINE)

    def log(self, text: str) -> None:
        if self.logs:
            print(f"{perf_counter() - self._began:8.3f} s  {text}", flush=True)

    def close(self) -> None:
        """End a solve."""
        if self._in_place and self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")
        self._width = 0
