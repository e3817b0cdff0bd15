"""[CURVES], [TIMESERIES] and [PATTERNS], each read when something refers to it."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.library.swmm.options import Options, date, seconds
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, grouped, is_number, lines_beside

_PERIODS = {"MONTHLY": 12, "DAILY": 7, "HOURLY": 24, "WEEKEND": 24}


class Curve(NamedTuple):
    kind: str
    x: Floats
    y: Floats


class Calendar(NamedTuple):
    """At each whole hour or day, from the last one before the start."""

    time: Floats
    hour: Floats
    weekday: Floats  # 0 is Sunday
    month: Floats  # 0 is January
    day_of_year: Floats  # 0 is the first of January


class Tables:
    def __init__(self, file: InputFile, options: Options) -> None:
        self._options = options
        self._notes = file.notes
        self._curves = grouped("curve", file["CURVES"])
        self._series = grouped("time series", file["TIMESERIES"])
        self._patterns = grouped("pattern", file["PATTERNS"])

    def curve(self, line: Line, k: int, *kinds: str) -> Curve:
        """The one that a line names. It has two points or more."""
        rows = self._curves.find(line, k)
        kind = rows[0].choice(1, f"type of this curve, as line {line.number} uses it,", kinds)
        points: list[tuple[float, float]] = []
        for row in rows:
            for j in range(1 + (row.has(1) and row.words[1].upper().startswith(kind)), len(row.words), 2):
                points.append((row.value(j, "x"), row.value(j + 1, "y")))
                if len(points) > 1 and points[-1][0] <= points[-2][0]:
                    raise row.error(f"x goes from {points[-2][0]:g} to {points[-1][0]:g}, but must rise.")
        if not points:
            raise rows[0].error("the curve has no points. Add them.")
        x, y = np.array(points if len(points) > 1 else [*points, (points[0][0] + 1, points[0][1])]).T
        return Curve(kind, x, y)

    def series(self, line: Line, k: int) -> tuple[Floats, Floats]:
        """The one that a line names, in seconds from the start."""
        rows = self._series.find(line, k)
        external = rows[0].word(1, "time").upper() == "FILE"
        samples: list[tuple[float, float]] = []
        for row, time, value in self._samples(lines_beside(rows[0], 2) if external else rows, int(not external)):
            if samples and time <= samples[-1][0]:
                raise row.error("this time is not later than the one before. Sort the series, and give each time once.")
            samples.append((time, value))
        if not samples:
            raise rows[0].error("the time series has no values. Add them.")
        times, values = np.array(samples).T
        self.note_if_outside(rows[0], times)
        return times, values

    def note_if_outside(self, line: Line, times: Floats) -> None:
        """Note a series that lies wholly outside the file's period, as when its dates are of another year."""
        if times[-1] < 0 or times[0] > self._options.duration:
            side = "before the start" if times[-1] < 0 else "after the end"
            note = f"{line.place}: the series of {line.name} lies wholly {side} of the run. Check its dates."
            if note not in self._notes:
                self._notes.append(note)

    def lasting(self, times: Floats, values: Floats) -> ac.Series:
        """A series that keeps its first and last values, as SWMM's stages and settings do."""
        ends = min(times[0], 0) - 1, max(times[-1], self._options.horizon) + 1
        return ac.Series(np.r_[ends[0], times, ends[1]], np.pad(values, 1, mode="edge"))

    def pattern(self, line: Line, ks: Collection[int]) -> ac.Series:
        """The product of the patterns that a line names. On Saturdays and Sundays a weekend one replaces an hourly."""
        calendar = self.calendar(HOUR)
        factors = dict(self._factors(self._patterns.find(line, k)) for k in ks)

        def by(kind: str, index: Floats) -> Floats:
            return np.take(factors.get(kind, [1.0] * 24), index.astype(int))

        resting = (calendar.weekday % 6 == 0) & ("WEEKEND" in factors)
        hourly = np.where(resting, by("WEEKEND", calendar.hour), by("HOURLY", calendar.hour))
        return ac.Series(calendar.time, hourly * by("DAILY", calendar.weekday) * by("MONTHLY", calendar.month), True)

    def pattern_name(self, line: Line, k: int) -> str:
        return self._patterns.find(line, k)[0].name

    def calendar(self, step: float = DAY) -> Calendar:
        start = np.datetime64(self._options.start, "s").astype(float)
        clock = np.arange(start // step * step, start + self._options.horizon, step)
        days = (clock // DAY).astype("datetime64[D]")
        months = days.astype("datetime64[M]").astype(float) % 12
        in_year = (days - days.astype("datetime64[Y]")).astype(float)
        return Calendar(clock - start, clock % DAY // HOUR, (clock // DAY + 4) % 7, months, in_year)

    def _samples(self, rows: Sequence[Line], first: int) -> Iterator[tuple[Line, float, float]]:
        day = 0.0
        for row in rows:
            k = first
            while k < len(row.words):
                if ":" not in row.words[k] and not is_number(row.words[k]):
                    day, k = self._options.since_start(date(row, k)), k + 1
                yield row, day + seconds(row, k), row.value(k + 1, "value")
                k += 2

    def _factors(self, rows: Sequence[Line]) -> tuple[str, list[float]]:
        kind = rows[0].choice(1, "type of pattern", _PERIODS)
        factors = []
        for row in rows:
            factors += [row.value(k, "factor") for k in range(1 + (row is rows[0]), len(row.words))]
            if len(factors) > _PERIODS[kind]:
                raise row.error(f"a {kind.lower()} pattern has {_PERIODS[kind]} factors, and this one has more.")
        return kind, factors + [1.0] * (24 - len(factors))
