"""A signal given by samples."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from acausal.errors import DataError
from acausal.language.units import Floats, parse_unit


class Series:
    """Samples of a signal: linear between them, or in steps with `hold=True`.

    `time` is in seconds. A time given twice is a jump. Outside its samples a series keeps its first or
    last value. With a `unit`, the values are converted to SI; without, they are in the unit of the input
    that they feed. `origin` is the date of time 0, and `notes` say what was filled in on reading.
    """

    def __init__(
        self,
        time: ArrayLike,
        values: ArrayLike,
        hold: bool = False,
        *,
        unit: str | None = None,
        origin: datetime | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.time = _samples(time, "times")
        self.values = _samples(values, "values")
        if len(self.time) != len(self.values):
            raise DataError(
                f"The series has {len(self.time)} times but {len(self.values)} values. Give one value for each time."
            )
        _check_order(self.time)
        if len(missing := np.flatnonzero(~np.isfinite(self.values))):
            raise DataError(
                f"The series is {self.values[missing[0]]} at t = {self.time[missing[0]]:g} s "
                f"({len(missing)} such in all). Leave those samples out, and it is interpolated across them."
            )
        if unit is not None:
            self.values = parse_unit(unit).to_si(self.values)
        self.time.flags.writeable = self.values.flags.writeable = False
        self.hold = hold
        self.unit = unit
        self.origin = origin
        self.notes = tuple(notes)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return (
            f"Series({len(self)} samples from {self.time[0]:g} to {self.time[-1]:g} s, "
            f"values {self.values.min():g} to {self.values.max():g})"
        )


def _samples(data: ArrayLike, what: str) -> Floats:
    try:
        dated = np.asarray(data).dtype.kind in "Mm"
        samples = np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The {what} of a series must be numbers: {error}") from None
    if dated:
        raise DataError(f"The {what} of a series must be numbers, not dates. Give times in seconds.")
    if samples.ndim != 1 or not len(samples):
        raise DataError(f"The {what} of a series must be a list of one or more numbers.")
    return samples


def _check_order(time: Floats) -> None:
    if not np.isfinite(time).all():
        raise DataError("The times of a series must be finite. Leave out the samples without a time.")
    if len(back := np.flatnonzero(np.diff(time) < 0)):
        raise DataError(
            f"The series goes back in time at sample {back[0] + 1}, from {time[back[0]]:g} s to "
            f"{time[back[0] + 1]:g} s. Sort it by time."
        )
    if len(crowded := np.flatnonzero(time[2:] == time[:-2])):
        raise DataError(f"The series has three samples at t = {time[crowded[0]]:g} s. Keep the two sides of the jump.")
