"""Times that differ only by rounding, such as 3 * 0.1 and 0.3, are one instant."""

from __future__ import annotations

import math
import numbers
from typing import Any

from acausal.errors import ModelError
from acausal.language.symbols import Quantity
from acausal.language.units import TIME

RESOLUTION = 1e-13


def just_after(t: float) -> float:
    """The last time that still counts as t."""
    return t + RESOLUTION * abs(t)


def time_text(t: float) -> str:
    days = f" ({t / 86400:.4g} d)" if abs(t) >= 2 * 86400 else f" ({t / 3600:.4g} h)" if abs(t) >= 7200 else ""
    return f"t = {t:.9g} s{days}"


def positive(value: Any, name: str) -> float:
    """A tolerance or a number of seconds, checked."""
    if isinstance(value, Quantity) and value.unit.dimension == TIME:
        value = value.value
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"{name} must be a finite number above zero, not {value!r}.")
    return float(value)


def check_later(stop: float, began: float) -> None:
    if stop <= just_after(began):
        raise ModelError(f"The run starts at {time_text(began)}, so stop must be later than that, not {stop:g}.")
