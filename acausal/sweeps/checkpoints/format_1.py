"""Infer the shape of the rows in a checkpoint of format 1, which stored each case's values flat and unnamed."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from acausal.language.units import Floats
from acausal.sweeps.checkpoints.file_format import CheckpointSection

STARTS_AT_ZERO = ("None", "'steady'")  # the digests of `start` that are no operating point
_DEFAULT_INTERVALS = 500  # of a run without a step, in the release that wrote format 1
_STEP_RTOL = 1e-6  # far above the rounding of output times


class RowShape(NamedTuple):
    width: int  # the number of values in a row
    timed: bool  # whether the first of them is the time


def format_1_shape(section: CheckpointSection) -> RowShape:
    """The narrowest rows whose first column holds the output times, which are known from `stop` and `step`."""
    stored = [outcome.values for outcome in section.outcomes.values() if outcome.values is not None]
    if not stored:
        return RowShape(0, timed=False)
    size = len(stored[0])
    arguments = section.header["sweep"]
    stop = _number(arguments.get("stop"))
    step = _number(arguments.get("step"))
    from_zero = arguments.get("start") in STARTS_AT_ZERO
    if stop is None:  # one row, in which a time cannot be told from a statistic that is zero in every case
        return RowShape(size, timed=from_zero and size > 1 and not any(values[0] for values in stored))
    for width in range(2, size // 2 + 1):
        if size % width == 0 and all(_are_output_times(values[::width], stop, step, from_zero) for values in stored):
            return RowShape(width, timed=True)
    return RowShape(size, timed=False)


def _are_output_times(times: Floats, stop: float, step: float | None, from_zero: bool) -> bool:
    if len(times) < 2 or times[-1] != stop or (from_zero and times[0] != 0):
        return False
    step = step or (stop - times[0]) / _DEFAULT_INTERVALS
    *steps, last = np.diff(times)
    return bool(np.allclose(steps, step, rtol=_STEP_RTOL, atol=0) and 0 < last <= step * (1 + _STEP_RTOL))


def _number(digest: Any) -> float | None:
    """The digest of a number is its text."""
    try:
        number = float(digest)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None
