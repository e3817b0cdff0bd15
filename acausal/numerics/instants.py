"""Comparing, checking and printing times. Those that differ only by rounding, as 3 * 0.1 and 0.3, are one instant."""

from __future__ import annotations

import math
import numbers
from typing import Any

from acausal.errors import ModelError, UsageError
from acausal.language.symbols import Quantity
from acausal.language.units import DAY, HOUR, TIME

RESOLUTION = 1e-13  # relative; some hundreds of roundings


def just_after(t: float) -> float:
    """The last time that still counts as t."""
    return t + RESOLUTION * abs(t)


def time_text(t: float) -> str:
    """A time for a message: in seconds, and if it is long, also in hours or days."""
    if abs(t) >= 2 * DAY:
        return f"t = {t:.9g} s ({t / DAY:.4g} d)"
    if abs(t) >= 2 * HOUR:
        return f"t = {t:.9g} s ({t / HOUR:.4g} h)"
    return f"t = {t:.9g} s"


def positive(value: Any, name: str) -> float:
    """A tolerance or a number of seconds, checked. `name` is what the user calls it."""
    if isinstance(value, Quantity) and value.unit.dimension == TIME:
        value = value.value
    if isinstance(value, numbers.Real) and 0 < _as_float(value) < math.inf:
        return float(value)
    error = ModelError if isinstance(value, numbers.Real) else UsageError
    raise error(f"{name} must be a finite number above zero, not {value!r}.")


def seconds(value: Any, name: str) -> float:
    """A time that the user gave, as a float. Its range is for the caller to check."""
    if isinstance(value, Quantity) and value.unit.dimension == TIME:
        value = value.value
    try:
        return _as_float(value)
    except TypeError:
        raise UsageError(f"{name} must be a number of seconds, not {value!r}.") from None


def _as_float(value: Any) -> float:
    """Unlike `float`, it refuses text, and takes an integer of any size."""
    try:
        return math.fsum([value])
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def check_later(stop: float, began: float) -> None:
    """Refuse a run that would end no later than it begins."""
    if stop <= just_after(began):
        raise ModelError(f"The run starts at {time_text(began)}, so stop must be later than that, not {stop:g}.")
