"""[CURVES], [TIMESERIES] and [PATTERNS], each read when something refers to it."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.library.swmm.options import Options, date, seconds
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, grouped, is_number, lines_beside

# The kinds of pattern, with the number of factors in each.
_PERIODS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}
_PUMPS = ("PUMP1", "PUMP2", "PUMP3", "PUMP4", "PUMP5")
_CURVES = ("STORAGE", "DIVERSION", "TIDAL", "RATING", "CONTROL", "SHAPE", "WEIR", *_PUMPS)


class Curve(NamedTuple):
    """The points of a curve, in the file's units."""

    kind: str
    x: Floats
    y: Floats


class Calendar(NamedTuple):
    """The date at each whole hour or day, from the last one before the start."""

    time: Floats
    hour: Floats
    weekday: Floats  # 0 is Sunday
    month: Floats  # 0 is January
    day_of_year: Floats  # 0 is the first of January


class Tables:
    """The curves, time series and patterns of a file."""

    def __init__(self, file: InputFile, options: Options) -> None:
        self._options = options
        self._file = file
        self._curves = grouped("curve", file["CURVES"])
        self._series = grouped("time series", file["TIMESERIES"])
        self._patterns = grouped("pattern", file["PATTERNS"])

    def curve(self, line: Line, column: int, *kinds: str) -> Curve:
        """The curve that a line names. It has two points or more.

        With several `kinds`, it must be of one of them. With one, SWMM takes a curve of any kind as that.
        """
        rows = self._curves.find(line, column)
        allowed = kinds if len(kinds) > 1 else _CURVES
        kind = rows[0].choice(1, f"type of this curve, as line {line.number} uses it,", allowed)
        if kind not in kinds:
            self._file.note(line, f"its curve is of type {kind}, and is used as one of type {kinds[0]}, as in SWMM.")
        xs: list[float] = []
        ys: list[float] = []
        for row in rows:
            names_kind = row.has(1) and row.words[1].upper().startswith(kind)
            for k in range(2 if names_kind else 1, len(row.words), 2):
                xs.append(row.value(k, "x"))
                ys.append(row.value(k + 1, "y"))
                if len(xs) > 1 and xs[-1] <= xs[-2]:
                    raise row.error(f"x goes from {xs[-2]:g} to {xs[-1]:g}, but must rise.")
        if not xs:
            self._file.note(rows[0], "the curve has no points, so it is 0 everywhere, as in SWMM.")
            xs = [0.0]
            ys = [0.0]
        if len(xs) == 1:  # a constant
            xs.append(xs[0] + 1)
            ys.append(ys[0])
        return Curve(kind if kind in kinds else kinds[0], np.array(xs), np.array(ys))

    def series(self, line: Line, column: int) -> tuple[Floats, Floats]:
        """The time series that a line names: its times, in seconds from the start, and its values."""
        rows = self._series.find(line, column)
        if rows[0].name not in self._read_series:
            self._read_series[rows[0].name] = self._sorted_samples(rows)
        times, values = self._read_series[rows[0].name]
        return times.copy(), values.copy()

    def note_if_outside(self, line: Line, times: Floats) -> None:
        """Note a series that lies wholly outside the file's period, as when its dates are of another year."""
        if times[-1] < 0 or times[0] > self._options.duration:
            side = "before the start" if times[-1] < 0 else "after the end"
            self._file.note(line, f"the series of {line.name} lies wholly {side} of the run. Check its dates.")

    def lasting(self, times: Floats, values: Floats) -> ac.Series:
        """A series that keeps its first and last values, as SWMM's stages and settings do."""
        before = min(times[0], 0) - 1
        after = max(times[-1], self._options.horizon) + 1
        return ac.Series(np.r_[before, times, after], np.pad(values, 1, mode="edge"))

    def pattern(self, line: Line, columns: Collection[int]) -> ac.Series:
        """The product of the patterns that a line names. On Saturdays and Sundays a weekend one replaces an hourly."""
        calendar = self.calendar(HOUR)
        factors = dict(self._factors(self._patterns.find(line, k)) for k in columns)

        def by(kind: str, index: Floats) -> Floats:
            return np.take(factors.get(kind, [1.0] * 24), index.astype(int))

        is_weekend = (calendar.weekday % 6 == 0) & ("WEEKEND" in factors)
        hourly = np.where(is_weekend, by("WEEKEND", calendar.hour), by("HOURLY", calendar.hour))
        return ac.Series(
            calendar.time, hourly * by("DAILY", calendar.weekday) * by("MONTHLY", calendar.month), hold=True
        )

    def monthly(self, line: Line, column: int) -> float | ac.Series | None:
        """The factor of the monthly pattern that a line names. SWMM passes over a pattern of another kind."""
        kind, factors = self._factors(self._patterns.find(line, column))
        if kind != "MONTHLY":
            self._file.note(line, "its pattern is not a monthly one, so it has no effect, as in SWMM.")
            return None
        days = self.calendar()
        return steps(days.time, np.take(factors, days.month.astype(int)))

    def pattern_name(self, line: Line, column: int) -> str:
        return self._patterns.find(line, column)[0].name

    def calendar(self, step: float = DAY) -> Calendar:
        if step not in self._calendars:
            self._calendars[step] = self._calendar(step)
        return self._calendars[step]

    @cached_property
    def _calendars(self) -> dict[float, Calendar]:
        return {}

    @cached_property
    def _read_series(self) -> dict[str, tuple[Floats, Floats]]:
        return {}

    def _calendar(self, step: float) -> Calendar:
        start = np.datetime64(self._options.start, "s").astype(float)
        clock = np.arange(start // step * step, start + self._options.horizon, step)
        days = (clock // DAY).astype("datetime64[D]")
        months = days.astype("datetime64[M]").astype(float) % 12
        in_year = (days - days.astype("datetime64[Y]")).astype(float)
        weekdays = (clock // DAY + 4) % 7  # 1 January 1970 was a Thursday
        return Calendar(
            time=clock - start, hour=clock % DAY // HOUR, weekday=weekdays, month=months, day_of_year=in_year
        )

    def _sorted_samples(self, rows: Sequence[Line]) -> tuple[Floats, Floats]:
        naming_file = [row for row in rows if row.word(1, "time").upper() == "FILE"]
        samples = (
            self._samples(lines_beside(naming_file[-1], 2), first=0) if naming_file else self._samples(rows, first=1)
        )
        times: list[float] = []
        values: list[float] = []
        for row, time, value in samples:
            if times and time <= times[-1]:
                raise row.error("this time is not later than the one before. Sort the series, and give each time once.")
            times.append(time)
            values.append(value)
        if not times:
            raise rows[0].error("the time series has no values. Add them.")
        self.note_if_outside(rows[0], np.array(times))
        return np.array(times), np.array(values)

    def _samples(self, rows: Sequence[Line], first: int) -> Iterator[tuple[Line, float, float]]:
        """Each sample's line, time and value, from the column `first` on. A date holds until the next one."""
        day = 0.0
        cut = []
        for row in rows:
            k = first
            while k < len(row.words):
                is_dated = ":" not in row.words[k] and not is_number(row.words[k])
                if is_dated:
                    day = self._options.since_start(date(row, k))
                    k += 1
                if first and k + 2 > len(row.words) >= 3:
                    cut.append(row)
                    break
                yield row, day + seconds(row, k, signed=True), row.value(k + 1, "value")
                k += 2
                if not first and is_dated and k < len(row.words):  # a file has one dated sample on a line
                    cut.append(row)
                    break
        if cut:
            self._file.note(
                cut[0], f"the end of this line is no sample, and is dropped, as in SWMM (lines: {len(cut)})."
            )

    def _factors(self, rows: Sequence[Line]) -> tuple[str, list[float]]:
        """A pattern's kind and its factors, filled up with ones."""
        kind = rows[0].choice(1, "type of pattern", _PERIODS)
        period = _PERIODS[kind]
        cells = [(row, k) for row in rows for k in range(2 if row is rows[0] else 1, len(row.words))]
        if len(cells) > period:
            self._file.note(cells[period][0], f"only the first {period} factors of this pattern count, as in SWMM.")
        factors = [row.value(k, "factor") for row, k in cells[:period]]
        return kind, factors + [1.0] * (24 - len(factors))


def steps(times: Floats, values: Floats) -> float | ac.Series:
    """A series in which each value holds until the next, with a sample only where it changes; or else a constant."""
    changes = np.r_[True, np.diff(values) != 0]
    return ac.Series(times[changes], values[changes], hold=True) if changes[1:].any() else float(values[0])
