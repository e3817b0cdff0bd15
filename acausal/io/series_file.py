"""Read a series from a plain CSV file. What is not plain is refused by line, never guessed at."""

from __future__ import annotations

import math
import os
import re
import warnings
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from acausal.errors import AcausalWarning, DataError, UnitError, counted, listing, suggestion
from acausal.io.delimited import Rows, read_rows
from acausal.language.series import Series
from acausal.language.units import Floats, parse_unit, seconds_in

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none"})
_TIME_NAMES = frozenset({"t", "time", "date", "datetime", "timestamp"})
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_HEADING = re.compile(r"(.*?)[\s:]*[(\[]([^()\[\]]*)[)\]]")


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    *,
    hold: bool = False,
) -> Series:
    """Read one column against time; `.time` is in seconds from the first sample and `.values` in SI.

    `column` is a heading or a number from 1, and may be left out where there is only one. Times are ISO
    dates, or numbers in `time_unit` (seconds by default). A heading may give its unit: `flow (m3/h)`.
    Missing values and gaps are interpolated, with a warning, and listed in `.notes`.
    """
    times, values = _columns(path, column)
    time, origin = _read_times(times, time_unit)
    numbers = values.numbers()
    notes = _fill_missing(values, time, numbers, origin, hold) + _gaps(values, time, origin, hold)
    try:
        series = Series(time, numbers, hold, unit=values.unit(unit), origin=origin, notes=notes)
    except DataError as error:
        raise DataError(f"{values}: {error}") from None
    for note in notes:
        warnings.warn(note, AcausalWarning, stacklevel=2)
    return series


@dataclass
class _Column:
    path: str
    heading: str
    lines: list[int]
    cells: list[str]

    def __str__(self) -> str:
        return f"{self.path}, column '{self.heading}'"

    def error(self, k: int, problem: str) -> DataError:
        return DataError(f"{self}, line {self.lines[k]}: {self.cells[k][:60]!r} {problem}")

    def numbers(self) -> Floats:
        """NaN where a cell is marked as missing."""
        bad = [k for k, cell in enumerate(self.cells) if not _NUMBER.fullmatch(cell) and cell.lower() not in _MISSING]
        if bad:
            others = f" So it is at lines {listing(str(self.lines[k]) for k in bad[1:])}." if bad[1:] else ""
            raise self.error(bad[0], f"is not a number.{others} Correct it, or leave the cell empty.")
        commas = [k for k, cell in enumerate(self.cells) if "," in cell]
        has_points = any("." in cell for cell in self.cells)
        if commas and (has_points or all(_THOUSANDS.fullmatch(self.cells[k]) for k in commas)):
            raise self.error(commas[0], "may have a decimal comma or a thousands separator. Save with decimal points.")
        numbers = np.array([math.nan if c.lower() in _MISSING else float(c.replace(",", ".")) for c in self.cells])
        for k in np.flatnonzero(np.isinf(numbers))[:1]:
            raise self.error(k, "is too large. Correct it, or leave the cell empty.")
        return numbers

    def unit(self, given: str | None) -> str | None:
        """The unit that was asked for, or else the one in the heading. They must not disagree."""
        if not (match := _HEADING.fullmatch(self.heading)):
            return given
        try:
            own = parse_unit(match[2])
        except UnitError:
            if given is None:
                raise DataError(
                    f"{self}: '{match[2]}' is not a unit that we know. Give the unit, or '1' for none."
                ) from None
            return given
        if given is not None and not own.is_same_as(parse_unit(given)):
            raise DataError(f"{self} is in {own.text} by its heading, but {given} was given. Correct one of them.")
        return own.text


def _columns(path: str | os.PathLike[str], column: str | int | None) -> tuple[_Column, _Column]:
    rows = read_rows(path)
    headings = [str(k + 1) for k in range(len(rows[0][1]))] if rows else []
    if rows and not (_NUMBER.fullmatch(rows[0][1][0]) or _date(rows[0][1][0])):
        headings, rows = rows[0][1], rows[1:]
    while headings and not headings[-1]:
        headings.pop()
    if not rows or len(headings) < 2:
        raise DataError(
            f"{path} holds no series. It needs a row of headings, then rows with a time and a value, "
            "separated by commas, semicolons or tabs."
        )
    at_time = next((k for k, heading in enumerate(headings) if _bare(heading) in _TIME_NAMES), 0)
    at_value = _chosen(path, headings, at_time, column)
    _check_widths(path, rows, len(headings), at_value)
    lines = [line for line, _ in rows]
    times, values = (
        _Column(str(path), headings[k], lines, [cells[k] if k < len(cells) else "" for _, cells in rows])
        for k in (at_time, at_value)
    )
    return times, values


def _bare(heading: str) -> str:
    """A heading without its unit, letter case and spacing."""
    match = _HEADING.fullmatch(heading)
    return " ".join((match[1] if match else heading).lower().split())


def _chosen(path: object, headings: list[str], at_time: int, column: str | int | None) -> int:
    others = [k for k, heading in enumerate(headings) if k != at_time and heading]
    if column is None:
        if len(others) == 1:
            return others[0]
        raise DataError(f"{path} has several columns: {listing((headings[k] for k in others), 20)}. Name one.")
    found = [k for k in others if headings[k] == str(column)]
    found = found or [k for k in others if _bare(headings[k]) == _bare(str(column))]
    found = found or [k for k in others if str(k + 1) == str(column)]
    if len(found) > 1:
        raise DataError(f"{path} has '{column}' as columns {listing(str(k + 1) for k in found)}. Give its number.")
    if not found:
        raise DataError(f"{path} has no column '{column}'. {suggestion(str(column), (headings[k] for k in others))}")
    return found[0]


def _check_widths(path: object, rows: Rows, width: int, at_value: int) -> None:
    for line, cells in rows:
        if any(cells[width:]) or at_value < len(cells) < width:
            raise DataError(
                f"{path}, line {line}: there are {len(cells)} cells under {width} headings. Look for a stray "
                "or missing separator, a decimal comma, or a title above the headings."
            )


def _date(cell: str) -> datetime | None:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        return None


def _read_times(column: _Column, time_unit: str | None) -> tuple[Floats, datetime | None]:
    origin = None
    if _NUMBER.fullmatch(column.cells[0]):
        unit = column.unit(time_unit)
        if unit is None and "date" in column.heading.lower():
            raise column.error(
                0, "is a number under a heading that says date. Give the time unit ('d' for a spreadsheet's)."
            )
        time = column.numbers()
        for k in np.flatnonzero(np.isnan(time))[:1]:
            raise column.error(k, "is no time. Give the row its time, or remove it.")
        if unit is None and 2e4 < time[0] < 8e4 and (time % 1).any():
            raise column.error(0, "may be a spreadsheet's date. Give the time unit: 'd' if it is, or else 's'.")
        time = (time - time[0]) * (1.0 if unit is None else seconds_in(unit))
    else:
        dates: list[datetime] = []
        for k, date in enumerate(map(_date, column.cells)):
            if date is None:
                raise column.error(k, "is neither a number nor an ISO date. Write dates like 2024-03-31 14:05:00.")
            if dates and (date.tzinfo is None) != (dates[0].tzinfo is None):
                raise column.error(k, "differs from the first date in having a time zone. Give all or none one.")
            dates.append(date)
        time = np.array([(date - dates[0]).total_seconds() for date in dates])
        origin = dates[0].astimezone(UTC).replace(tzinfo=None) if dates[0].tzinfo else dates[0]
    # A number given twice is a jump; a date given twice is more likely a clock that was set back.
    for k in np.flatnonzero(np.diff(time) <= 0 if origin else np.diff(time) < 0)[:1]:
        raise column.error(
            k + 1, f"is not later than {column.cells[k]!r} before it. Sort the rows and remove duplicates."
        )
    return time, origin


def _moment(t: float, origin: datetime | None) -> str:
    return f"t = {t:.10g} s" if origin is None else str(origin + timedelta(seconds=t))


def _fill_missing(column: _Column, time: Floats, values: Floats, origin: datetime | None, hold: bool) -> list[str]:
    missing = np.isnan(values)
    if missing.all():
        raise DataError(f"{column} has no values. Choose another column.")
    if not missing.any():
        return []
    if hold:
        values[:] = values[np.maximum.accumulate(np.where(missing, missing.argmin(), np.arange(len(values))))]
    else:
        values[missing] = np.interp(time[missing], time[~missing], values[~missing])
    places = listing((f"{_moment(time[k], origin)} (line {column.lines[k]})" for k in np.flatnonzero(missing)), 5)
    return [f"{column}: {counted(missing.sum(), 'missing value')}, {'held' if hold else 'interpolated'}, at {places}."]


def _gaps(column: _Column, time: Floats, origin: datetime | None, hold: bool) -> list[str]:
    """Longer steps in a record that mostly keeps to one step."""
    steps = np.diff(time)
    usual = float(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else 0.0
    gaps = np.flatnonzero(steps > 1.5 * usual)
    if not (usual and len(gaps)) or np.isclose(steps, usual, rtol=0.4).mean() <= 0.5:
        return []
    gaps = gaps[np.argsort(-steps[gaps], kind="stable")]
    places = (f"{_span(steps[k])} after {_moment(time[k], origin)} (line {column.lines[k]})" for k in gaps)
    return [
        f"{column}: {counted(len(gaps), 'gap')} in a record with a sample every {_span(usual)}, "
        f"{_span(steps[gaps].sum())} in all, {'held' if hold else 'interpolated'}. Longest: {listing(places, 3)}."
    ]


def _span(seconds: float) -> str:
    unit, size = next((pair for pair in (("h", 3600), ("min", 60)) if seconds >= pair[1]), ("s", 1))
    return f"{seconds / size:.5g} {unit}"
