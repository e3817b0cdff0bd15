"""The options with which one file is read, and the notes on what was skipped or filled in."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.errors import DataError, listing
from acausal.language.units import DAY, HOUR, Floats

Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("first", "last", "mean", "sum"),
    "gaps": ("bridge", "zero"),
    "depths": ("start", "end"),
}


@dataclass
class ReadContext:
    """Every step of reading a file takes its options from here, and leaves its notes here. See `read_series`."""

    path: str
    time_unit: str | None = None
    time_column: str | int | Sequence[str | int] | None = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    missing: Sequence[str | float] | None = None
    duplicates: str | None = None
    tag: str | Sequence[str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    gaps: str | None = None
    depths: str | None = None
    interval: float | str | None = None
    most_listed: int = 12  # places in one note
    notes: dict[str, bool] = field(default_factory=dict)  # each with whether it deserves a warning

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise DataError(f"{name} is one of {listing(map(repr, choices))}, not {value!r}.")
        if isinstance(self.missing, str | int | float):
            self.missing = [self.missing]

    def note(self, text: str, *, warn: bool = True) -> None:
        self.notes[text] = warn

    def lines(self, lines: Sequence[int] | Integers) -> str:
        """Like "lines 3, 4, 10 to 69"."""
        ordered = np.unique(lines)
        places = [
            place
            for first, last in ordered[runs(ordered)].tolist()
            for place in ([f"{first} to {last}"] if last > first + 1 else map(str, range(first, last + 1)))
        ]
        return f"line{'s' if len(ordered) > 1 else ''} {listing(places, self.most_listed)}"


def first_true(mask: Mask) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def runs(numbers: Integers) -> Integers:
    """The first and the last position of each run of consecutive numbers."""
    breaks = np.flatnonzero(np.diff(numbers) != 1)
    return np.column_stack([np.append(0, breaks + 1), np.append(breaks, len(numbers) - 1)])


def option_text(name: str, value: str) -> str:
    """An option as it is written in Python and on the command line."""
    word = value if re.fullmatch(r"[\w.,/]+", value) else f'"{value}"'
    return f'{name}="{value}" (--{name.replace("_", "-")} {word})'


def duration_text(seconds: float) -> str:
    """In the unit that suits it, like "15 min"."""
    if seconds >= 10 * DAY:
        return f"{seconds / DAY:,.5g} d"
    if seconds >= HOUR:
        return f"{seconds / HOUR:.5g} h"
    if seconds >= 60:
        return f"{seconds / 60:.5g} min"
    return f"{seconds:.5g} s"


def usual_step(time: Floats) -> float:
    """The median of the steps that are not zero."""
    steps = np.diff(time)
    np.abs(steps, out=steps)  # in place, as a record may have millions
    moving = np.count_nonzero(steps)
    if not moving:
        return 0.0
    middle = len(steps) - moving + (moving - 1) // 2
    steps.partition(middle)
    return float(steps[middle])
