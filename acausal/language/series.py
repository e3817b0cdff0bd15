"""Time series: signals given by samples, and the dates that place them on a run's clock."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acausal.errors import AcausalWarning, DataError, UnitError, UsageError, counted, listing
from acausal.language.labels import split_heading, unit_from
from acausal.language.units import Floats, parse_unit, same_dimension

_MOST_GAPS_COUNTED = 1000  # places of missing values that are turned into text for a note


class LocalDate(datetime):
    """A date that a model states. Between it and a series, the one that lacks a time zone has the other's."""

    @classmethod
    def of(cls, date: datetime) -> LocalDate:
        return cls.combine(date.date(), date.timetz())


class Series:
    """A time series: samples of a signal, to feed an input or to compare a model with.

    It is linear between its samples, or in steps. Before the first and after the last it keeps their values. The solver
    stops at the samples, so it cannot step over a short pulse. `ac.read_series` reads one from a file.

    Parameters
    ----------
    time : array_like
        The times of the samples, in seconds and in order. A time that is given twice is a jump.
    values : array_like
        One finite value for each time, in `unit`.
    hold : bool, default False
        Keep each value until the next sample (a zero-order hold), instead of interpolating.
    unit : str, optional
        The unit of `values`, which are then converted to SI. Without one, they are in the unit of the input that they
        feed.
    origin : datetime, optional
        The date of time 0. Dated series share one clock in a run, and each acts at its own date.
    notes : sequence of str, optional
        Remarks to keep with the data.

    Attributes
    ----------
    time : ndarray
        In seconds. Read-only.
    values : ndarray
        In SI if the series has a `unit`, and otherwise as given. Read-only. See `values_in`.
    hold : bool
        Whether it goes in steps.
    unit : str or None
        The unit that the values were given in.
    origin : datetime or None
        The date of time 0. If it has no zone and there is a `timezone`, it is in UTC.
    timezone : tzinfo or None
        The zone of the dates that it was made from.
    notes : tuple of str
        What was mended on reading.
    filled : ndarray of bool
        Marks the samples that were missing, and were filled in on reading.
    path : str or None
        The file that it was read from.

    Raises
    ------
    DataError
        If the samples are not finite numbers, differ in count, or go back in time.

    Examples
    --------
    >>> import acausal as ac
    >>> class Store(ac.Model):
    ...     inflow: ac.Var = ac.input(unit="m3/s")
    ...     volume: ac.Var = ac.total(unit="m3")
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> storm = ac.Series([0, ac.HOUR, 2 * ac.HOUR], [100, 900, 100], hold=True, unit="m3/h")
    >>> result = ac.compile(Store()).simulate(3 * ac.HOUR, inputs={"inflow": storm})
    >>> print(result["volume"][-1].round(1))
    1100.0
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
        if isinstance(hold, str):
            raise UsageError(f"hold is True or False, not {hold!r}. A unit is given by keyword: unit='m3/h'.")
        _check_origin(origin)
        self.time = _samples(time, "times")
        self.values = _samples(values, "values")
        _check_samples(self.time, self.values)
        if unit is not None:
            self.values = parse_unit(unit).to_si(self.values)
        self.time.flags.writeable = False
        self.values.flags.writeable = False
        self.hold = hold
        self.unit = unit
        self.timezone: tzinfo | None = origin.tzinfo if origin else None
        self.origin = origin
        self.notes = (notes,) if isinstance(notes, str) else tuple(notes)
        self.filled = np.zeros(len(self.time), dtype=bool)

    @classmethod
    def from_pandas(cls, data: Any, hold: bool = False, *, unit: str | None = None) -> Series:
        """Make a series from pandas data. An input also takes such data directly, with these defaults.

        Missing values are left out and the samples are sorted by time, each with a warning and a note.

        Parameters
        ----------
        data : pandas.Series or pandas.DataFrame
            One column, indexed by dates, time spans or seconds. The earliest date becomes time 0.
        hold : bool, default False
            Keep each value until the next sample, instead of interpolating.
        unit : str, optional
            The unit of the values. By default it is the one in `data.attrs["units"]`, or in the column's name, as in
            `flow (m3/h)`, if there is one.

        Returns
        -------
        Series

        Raises
        ------
        DataError
            If the data are not one column with times as its index, have no values, or have a date twice.

        Examples
        --------
        >>> import acausal as ac
        >>> import pandas as pd
        >>> hours = pd.date_range("2024-06-01", periods=3, freq="h")
        >>> series = ac.Series.from_pandas(pd.Series([36, 72, 18], hours, name="flow (m3/h)"))
        >>> print(series.origin, series.time, series.values_in("l/s"))
        2024-06-01 00:00:00 [   0. 3600. 7200.] [10. 20.  5.]
        """
        column = _only_column(data)
        title = "The pandas series" if column.name is None else f"The pandas series {column.name!r}"
        index = _time_index(column, title)
        notes = []

        missing = column.isna().to_numpy() | index.isna()
        if missing.all():
            raise DataError(f"{title} has no values. Choose another column.")
        if missing.any():
            places = listing(map(str, index[missing][:_MOST_GAPS_COUNTED]), 3)
            notes.append(f"{title}: {counted(missing.sum(), 'missing value')} left out, at {places}.")
        seconds, start = _seconds_and_start(index)
        time = seconds[~missing]
        values = _samples(column[~missing], "values")

        if (np.diff(time) < 0).any():
            notes.append(f"{title} was out of order, and has been sorted by time.")
        order = np.argsort(time, kind="stable")
        if start is not None:
            _check_dates_differ(index[~missing], title)
        if unit is None:
            unit = _unit_of(column)

        series = cls(time[order], values[order], hold, unit=unit, origin=start and in_utc(start), notes=notes)
        series.timezone = None if start is None else start.tzinfo
        series._was_pandas = True
        for note in notes:
            warnings.warn(note, AcausalWarning, stacklevel=2)
        return series

    def time_from(self, origin: datetime | None) -> Floats:
        """The times of the samples on another clock, such as that of a result.

        Parameters
        ----------
        origin : datetime or None
            The date at which that clock reads 0, such as `result.origin`.

        Returns
        -------
        ndarray
            In seconds. If either the series or the clock has no date, these are the series' own times.
        """
        if self.origin is None or origin is None:
            return self.time.copy()
        _check_origin(origin)
        if isinstance(origin, LocalDate):
            zone = (origin.tzinfo or local_zone([self])) if self.timezone else None
            origin = origin.replace(tzinfo=zone)
        return self.time + (in_utc(self.origin) - in_utc(origin)).total_seconds()

    def values_in(self, unit: str) -> Floats:
        """The values in a unit of your choice.

        Parameters
        ----------
        unit : str
            Such as `"l/s"`. A series without a unit is taken to be in it already.

        Returns
        -------
        ndarray

        Raises
        ------
        UnitError
            If the series' own unit cannot be converted to it.
        """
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


def set_from_pandas(series: Series, was_pandas: bool) -> None:
    """Restore that mark on a series that was saved."""
    series._was_pandas = was_pandas


def set_written_zone(series: Series, zone: tzinfo | None) -> None:
    """Note the first UTC offset in the cells of the file that a series was read from. See `local_zone`."""
    series._written_zone = zone


def in_utc(date: datetime) -> datetime:
    """A date in UTC and without a zone, so that it can be compared with any other. A naive one stays as it is."""
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


def earliest(signals: Iterable[object]) -> datetime | None:
    """The date at which the clock of these series starts, if any is dated."""
    return min((s.origin for s in signals if isinstance(s, Series) and s.origin), key=in_utc, default=None)


def local_zone(signals: Iterable[object]) -> tzinfo | None:
    """The first time zone among these series. UTC comes last, since it says least about where the plant is."""
    zones = [s._written_zone or s.timezone for s in signals if isinstance(s, Series) and s.origin and s.timezone]
    return min(zones, key=lambda zone: str(zone) == "UTC", default=None)


def is_pandas(value: object) -> bool:
    """Whether a value is a pandas series or frame, found without importing pandas, which is slow to load."""
    return any(kind.__module__.startswith("pandas") and kind.__name__ == "NDFrame" for kind in type(value).__mro__)


def _samples(data: ArrayLike, what: str) -> Floats:
    """A copy as floats. `what` names the samples in an error."""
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


def _check_origin(origin: object) -> None:
    if origin and not isinstance(origin, datetime):
        raise UsageError(f"origin must be a datetime, such as datetime(2024, 6, 1), not {origin!r}.")


def _check_samples(time: Floats, values: Floats) -> None:
    if len(time) != len(values):
        raise DataError(f"The series has {len(time)} times but {len(values)} values. Give one value for each time.")
    _check_order(time)
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        raise DataError(
            f"The series is {values[missing[0]]} at t = {time[missing[0]]:g} s "
            f"({len(missing)} such in all). Leave those samples out, and it is interpolated across them."
        )


def _check_order(time: Floats) -> None:
    if not np.isfinite(time).all():
        raise DataError("The times of a series must be finite. Leave out the samples without a time.")
    backwards = np.flatnonzero(np.diff(time) < 0)
    if len(backwards):
        k = backwards[0]
        raise DataError(
            f"The series goes back in time at sample {k + 1}, from {time[k]:g} s to {time[k + 1]:g} s. Sort it by time."
        )
    triples = np.flatnonzero(time[2:] == time[:-2])
    if len(triples):
        raise DataError(f"The series has three samples at t = {time[triples[0]]:g} s. Keep the two sides of the jump.")


def _only_column(data: Any) -> Any:
    import pandas as pd

    if isinstance(data, pd.DataFrame) and len(data.columns) == 1:
        return data.iloc[:, 0]
    if not isinstance(data, pd.Series):
        raise DataError("A series is one column of a pandas frame, with the times as its index. Choose one.")
    return data


def _time_index(column: Any, title: str) -> Any:
    """The index of a pandas column, if it holds dates, time spans or seconds."""
    import pandas as pd

    index = column.index.to_timestamp() if isinstance(column.index, pd.PeriodIndex) else column.index
    if isinstance(index, pd.RangeIndex) and index.step == 1 and index.name is None and len(index) > 1:
        raise DataError(f"{title} is indexed by row number. Make its times the index, with set_index.")
    if not (isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) or index.dtype.kind in "iuf"):
        raise DataError(f"{title} is indexed by {index.dtype}. Convert the index with pd.to_datetime.")
    return index


def _seconds_and_start(index: Any) -> tuple[Floats, datetime | None]:
    """The times of a pandas index in seconds, and the date that they count from if they are dates."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex):
        start = index.min()
        return np.asarray((index - start).total_seconds(), float), start.to_pydatetime(warn=False)
    if isinstance(index, pd.TimedeltaIndex):
        index = index.total_seconds()
    return np.asarray(index, float), None


def _check_dates_differ(dates: Any, title: str) -> None:
    repeated = dates[dates.duplicated()]
    if len(repeated):
        raise DataError(
            f"{title} has {repeated[0]} twice. Drop the duplicates, or if summer time ends there, use tz_localize."
        )


def _unit_of(column: Any) -> str | None:
    """The unit that a pandas column states, in its attributes or in its name."""
    _, in_name = split_heading(str(column.name))
    return column.attrs.get("units", {}).get(column.name) or unit_from(in_name or "")
