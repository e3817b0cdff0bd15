"""Show how far a long run has come."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable

from acausal.numerics.instants import time_text

ProgressOption = bool | Callable[[float], object] | None
_FIRST_DELAY = 2.0  # s; a shorter run shows nothing
_REDRAW = 0.25  # s, on a terminal or in a notebook
_NEW_LINE = 10.0  # s, in a log


def _model_time(t: float) -> str:
    return time_text(round(t) if abs(t) > 1e3 else t)


class Progress:
    """None shows a line on a terminal or in a notebook, True anywhere; a function gets the time or count."""

    def __init__(
        self, option: ProgressOption, start: float, stop: float, text: Callable[[float], str] = _model_time
    ) -> None:
        self._callback = option if callable(option) else None
        self._start = start
        self._stop = stop
        self._text = text
        self._in_place = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self._shown = option is True or (option is None and self._in_place)
        self._began = time.monotonic()
        self._next = self._began + _FIRST_DELAY
        self._width = 0

    def __call__(self, t: float) -> None:
        if self._callback is not None:
            self._callback(t)
        elif self._shown and (now := time.monotonic()) >= self._next:
            share = (t - self._start) / (self._stop - self._start)
            left = f", about {(now - self._began) * (1 - share) / share:.0f} s left" if share > 0 else ""
            line = f"{share:4.0%}  {self._text(t)}{left}"
            sys.stderr.write(f"\r{line:<{self._width}}" if self._in_place else f"{line}\n")
            sys.stderr.flush()
            self._width = max(self._width, len(line))
            self._next = now + (_REDRAW if self._in_place else _NEW_LINE)

    def close(self) -> None:
        if self._in_place and self._width:
            sys.stderr.write(f"\r{'':<{self._width}}\r")
