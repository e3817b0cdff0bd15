"""A signal given by samples."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acausal.errors import AcausalWarning, DataError, UnitError, counted, listing
from acausal.language.labels import split_heading, unit_from
from acausal.language.units import Floats, parse_unit, same_dimension


class LocalDate(datetime):
    """A date that a model states. Between it and a series, the one that lacks a time zone has the other's."""

    @classmethod
    def of(cls, date: datetime) -> LocalDate:
        return cls.combine(date.date(), date.timetz())


class Series:
    """Samples of a signal: linear between them, or in steps with `hold=True`.

    `time` is in seconds. A time given twice is a jump. Outside its samples a series keeps its first or
    last value. With a `unit`, the values are converted to SI; without, they are in the unit of the input
    that they feed. `origin` is the date of time 0; one without a zone is in UTC if there is a `timezone`.
    `notes` say what was mended on reading, and `filled` marks the samples that were missing.
    `path` is the file that it was read from, if any.
    """

    path: str | None = None
    _was_pandas = False
    _written_zone: tzinfo | None = None  # the first offset in the cells of a file, where `timezone` is then UTC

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
        self.timezone: tzinfo | None = origin.tzinfo if origin else None
        self.origin = origin
        self.notes = tuple(notes)
        self.filled = np.zeros(len(self.time), dtype=bool)

    @classmethod
    def from_pandas(cls, data: Any, hold: bool = False, *, unit: str | None = None) -> Series:
        """From a pandas Series, or a frame of one column, indexed by dates, time spans or seconds.

        Without a `unit`, one in the name, as in `flow (m3/h)`, or in `attrs["units"]` is used.
        """
        import pandas as pd

        if isinstance(data, pd.DataFrame) and len(data.columns) == 1:
            data = data.iloc[:, 0]
        if not isinstance(data, pd.Series):
            raise DataError("A series is one column of a pandas frame, with the times as its index. Choose one.")
        title = f"The pandas series{'' if data.name is None else f' {data.name!r}'}"
        index: Any = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
        is_dated, is_span = isinstance(index, pd.DatetimeIndex), isinstance(index, pd.TimedeltaIndex)
        if isinstance(index, pd.RangeIndex) and index.step == 1 and index.name is None and len(index) > 1:
            raise DataError(f"{title} is indexed by row number. Make its times the index, with set_index.")
        if not (is_dated or is_span or index.dtype.kind in "iuf"):
            raise DataError(f"{title} is indexed by {index.dtype}. Convert the index with pd.to_datetime.")
        missing, notes = data.isna().to_numpy() | index.isna(), []
        if missing.all():
            raise DataError(f"{title} has no values. Choose another column.")
        if missing.any():
            places = listing(map(str, index[missing][:1000]), 3)
            notes.append(f"{title}: {counted(missing.sum(), 'missing value')} left out, at {places}.")
        start = index.min() if is_dated else None
        time = ((index - start) if is_dated else index).total_seconds() if is_dated or is_span else index
        time, values = np.asarray(time, float)[~missing], _samples(data[~missing], "values")
        if (np.diff(time) < 0).any():
            notes.append(f"{title} was out of order, and has been sorted by time.")
        order = np.argsort(time, kind="stable")
        if is_dated and len(twice := index[~missing][index[~missing].duplicated()]):
            raise DataError(
                f"{title} has {twice[0]} twice. Drop the duplicates, or if summer time ends there, use tz_localize."
            )
        if unit is None:
            unit = data.attrs.get("units", {}).get(data.name) or unit_from(split_heading(str(data.name))[1] or "")
        origin = start and start.to_pydatetime(warn=False)
        series = cls(time[order], values[order], hold, unit=unit, origin=origin and in_utc(origin), notes=notes)
        series.timezone, series._was_pandas = origin and origin.tzinfo, True
        for note in notes:
            warnings.warn(note, AcausalWarning, stacklevel=2)
        return series

    def time_from(self, origin: datetime | None) -> Floats:
        """The times on a clock that starts at this date. Those of an undated series stay as they are."""
        if self.origin is None or origin is None:
            return self.time + 0.0
        if isinstance(origin, LocalDate):
            origin = origin.replace(tzinfo=self.timezone and (origin.tzinfo or local_zone([self])))
        return self.time + (in_utc(self.origin) - in_utc(origin)).total_seconds()

    def values_in(self, unit: str) -> Floats:
        """The values in this unit. A series without a unit is taken to be in it already."""
        wanted = parse_unit(unit)
        if self.unit is None:
            return self.values
        if not same_dimension(parse_unit(self.unit).dimension, wanted.dimension):
            raise UnitError(f"The series is in {self.unit}, which cannot be converted to {unit}. Check the column.")
        return wanted.from_si(self.values)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return (
            f"Series({len(self)} samples from {self.time[0]:g} to {self.time[-1]:g} s, "
            f"values {self.values.min():g} to {self.values.max():g})"
        )


def with_unit(series: Series, unit: str) -> Series:
    """A copy of a series that has no unit, whose values are taken to be in this one and converted to SI."""
    converted = copy.copy(series)
    converted.values = parse_unit(unit).to_si(series.values)
    converted.unit = unit
    return converted


def came_from_pandas(series: Series) -> bool:
    """Whether `Series.from_pandas` made it, in which case its user expects dates back."""
    return series._was_pandas


def set_written_zone(series: Series, zone: tzinfo | None) -> None:
    """Note the first UTC offset in the cells of the file that a series was read from. See `local_zone`."""
    series._written_zone = zone


def in_utc(date: datetime) -> datetime:
    """Without its zone, so that it can be compared with any date."""
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def earliest(signals: Iterable[object]) -> datetime | None:
    """The date at which the clock of these series starts, if any is dated."""
    return min((s.origin for s in signals if isinstance(s, Series) and s.origin), key=in_utc, default=None)


def local_zone(signals: Iterable[object]) -> tzinfo | None:
    """The first time zone among these series. UTC comes last, since it says least about where the plant is."""
    zones = [s._written_zone or s.timezone for s in signals if isinstance(s, Series) and s.origin and s.timezone]
    return min(zones, key=lambda zone: str(zone) == "UTC", default=None)


def is_pandas(value: object) -> bool:
    """Without importing pandas, which is slow to load."""
    return any(kind.__module__.startswith("pandas") and kind.__name__ == "NDFrame" for kind in type(value).__mro__)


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
