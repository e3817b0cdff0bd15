"""The times of a table's rows, from the column or columns that give them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from acausal.errors import DataError, UnitError
from acausal.io.context import ReadContext, first_true, option_text, usual_step
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column
from acausal.io.tables.numbers import NumberFormat, read_numbers
from acausal.io.timestamps.dates import read_clocks, read_dates
from acausal.io.timestamps.zones import to_elapsed_seconds
from acausal.language.labels import unit_from
from acausal.language.units import DAY, HOUR, TIME, Floats, parse_unit, seconds_in

_SERIAL_OF_1970 = 25569  # a spreadsheet counts days from 1900
_FIRST_SERIAL = 2e4  # 1954
_LAST_SERIAL = 8e4  # 2119
_FIRST_UNIX_TIME = 9e8  # 1998
_LAST_UNIX_TIME = 4e9  # 2096
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}"


@dataclass(frozen=True)
class Times:
    """The time of each row. `form` says in words how the file wrote it."""

    seconds: Floats  # since 1970, if they are dated
    form: str
    is_dated: bool = False
    timezone: tzinfo | None = None
    written_zone: tzinfo | None = None  # the oldest row's offset, if the cells alone give the zone


def read_times(columns: Sequence[Column], style: NumberFormat, context: ReadContext) -> Times:
    """From dates, times of day, elapsed times or numbers, which may be spread over several columns."""
    first, *others = columns
    if words.date_part(first.heading) == "year" and len(columns) >= 3:
        first = _joined_date_parts(columns)
        others = []
    elif others and others[-1].kind is CellKind.TEXT:  # a zone, or AM and PM
        joined = replace(columns[-2], cells=list(map("{} {}".format, columns[-2].cells, columns[-1].cells)))
        first, *others = *columns[:-2], joined
    if first.kind is CellKind.CLOCK:
        return _from_clocks(first, context)
    is_compact = not (context.time_unit or first.unit in ("s", "ms")) and first.find(f"(?!{_COMPACT}$).*") is None
    if first.kind is CellKind.DATE or is_compact:
        form = "dates"
        (wall, offsets) = read_dates(first, context)
    else:
        numbered = _from_numbers(first, style, context)
        if not numbered.is_dated or numbered.timezone:
            if others:
                raise first.error(0, f"is no date to go with '{others[0].heading}'. Write dates like 2024-03-31.")
            return numbered
        form = numbered.form
        wall = numbered.seconds
        offsets = np.full(len(first.cells), np.nan)
    for clock in others:
        since_midnight, offsets = _time_of_day(clock, style, context)
        form = f"{form} and times of day"
        wall = wall // DAY * DAY + since_midnight
    is_newest_first = np.sign(np.diff(wall)).sum() < 0
    way = slice(None, None, -1 if is_newest_first else 1)  # summer time is judged oldest first
    named = replace(first, heading=" ".join(c.heading for c in columns), lines=first.lines[way], cells=first.cells[way])
    seconds, zone = to_elapsed_seconds(named, wall[way], offsets[way], context)
    oldest = offsets[way][0]
    written = None if context.timezone or np.isnan(oldest) else timezone(timedelta(seconds=oldest))
    return Times(seconds[way], form, True, zone, written)


def _joined_date_parts(columns: Sequence[Column]) -> Column:
    """From columns of year, month, day and so on."""
    template = "".join(["{}", "-{}", "-{}", " {}", ":{}", ":{}"][: len(columns)])
    cells = list(map(template.format, *(column.cells for column in columns[:6])))
    return replace(columns[0], kind=CellKind.DATE, cells=[re.sub(r"\.0+\b", "", cell) for cell in cells])


def _time_of_day(column: Column, style: NumberFormat, context: ReadContext) -> tuple[Floats, Floats]:
    if column.kind is CellKind.NUMBER:
        unit = _unit(column, context)
        is_dotted = column.find(r"(?!\d\d?\.[0-5]\d$).*") is None
        if unit or not is_dotted:
            numbers = read_numbers(column, style, context)
            is_whole = not (numbers % 1).any()
            unit = unit or ("d" if numbers.max() <= 1 and not is_whole else None)
            if unit or (numbers.max() <= 24 and is_whole):
                return (numbers * seconds_in(unit or "h")).round(3), np.full(len(numbers), np.nan)
            if not is_whole or (numbers % 100 >= 60).any() or numbers.max() < 100:
                raise column.error(
                    numbers.argmax(), f"is no time of day. Give its unit, like {option_text('time_unit', 's')}."
                )
            column = replace(column, cells=[cell.zfill(4 if numbers.max() <= 2400 else 6) for cell in column.cells])
    if column.kind is CellKind.DATE and column.find(r"\d\d?\.\d\d\.\d\d") is None:  # a time with a dummy date
        wall, offsets = read_dates(column, context)
        return wall % DAY, offsets
    return read_clocks(column, 24)


def _from_clocks(column: Column, context: ReadContext) -> Times:
    """Times of day, which begin again at midnight, or elapsed times like 36:00:00."""
    hint = f"{column.heading} {column.unit}".lower()
    has_two_parts = column.find(r"\d+:\d\d([.,]\d+)?") is not None
    in_minutes = has_two_parts and (
        context.time_unit == "min" or re.search(r"(?<!h:)mm:ss|min:s", hint) or column.find(r"\d+:\d\d[.,]\d+") == 0
    )
    if in_minutes:
        context.note(f"{column}: times like {column.cells[0]} are taken as minutes and seconds.", warn=False)
        column = replace(column, cells=[re.sub(r"^(\d+):(?!.*:)", _with_hours, cell) for cell in column.cells])
    seconds, offsets = read_clocks(column, np.inf)
    seconds = seconds - np.nan_to_num(offsets)
    period = HOUR if in_minutes else DAY
    if seconds.max() > period:
        if has_two_parts and not (in_minutes or context.time_unit == "h" or "h:m" in hint):
            remedy = f"{option_text('time_unit', 'h')} or {option_text('time_unit', 'min')}"
            raise column.error(seconds.argmax(), f"may be hours and minutes, or minutes and seconds. Give {remedy}.")
        return Times(seconds, "elapsed times")
    steps = np.diff(seconds)
    turns = np.where(steps <= -period / 2, 1, 0)
    if np.sign((steps + period / 2.01) % period - period / 2.01).sum() < 0 and len(steps) > 1:  # newest first
        turns = np.where(steps >= period / 2, -1, 0)
        steps = -steps
    if (
        k := first_true((turns == 0) & (steps < -max(period / 48, min(3 * usual_step(seconds), period / 12))))
    ) is not None:
        raise column.error(
            k + 1, f"after {column.cells[k]!r} may be out of order, or on another day. Add a column of dates."
        )
    if turns.any():
        lines = context.lines(column.lines[1:][turns != 0])
        context.note(f"{column}: the clock begins again at {lines}.", warn=False)
    return Times(seconds + period * np.append(0, np.cumsum(turns)), "times of day")


def _with_hours(minutes: re.Match[str]) -> str:
    return "{}:{:02}:".format(*divmod(int(minutes[1]), 60))


def _unit(column: Column, context: ReadContext) -> str | None:
    own = unit_from(column.unit) if column.unit else words.period_in(column.heading)
    own = "h" if column.unit == "t" else own
    given = context.time_unit
    if own is None or parse_unit(own).dimension != TIME:
        if given is None and column.unit and not re.search(r"(?i)utc|gmt|yy|hh|^-$", column.unit):
            raise DataError(
                f"{column}: '{column.unit}' is not a unit of time. Give one, like {option_text('time_unit', 'h')}, or "
                f"name the column of times with {option_text('time_column', 'NAME')}."
            )
        return given
    try:
        agrees = given is None or parse_unit(own).is_same_as(parse_unit(given))
    except UnitError as error:
        raise DataError(f"time_unit: {error}") from None
    if not agrees:
        raise DataError(f"{column} is in {own} by its heading, but {given} was given. Correct one of them.")
    return own


def _from_numbers(column: Column, style: NumberFormat, context: ReadContext) -> Times:
    unit = _unit(column, context)
    numbers = read_numbers(column, style, context)
    scale = seconds_in(unit or "s")
    step = usual_step(numbers)
    says_date = words.says_date(column.heading)
    low = numbers.min()
    high = numbers.max()
    # Such as 0.0104167, which is a quarter of an hour in days and nothing round in seconds.
    in_days = 0 < step < 1 and _is_whole(step * 1440, 0.02) and not _is_whole(step * 1000, 1e-3) and step > 1e-4
    if low > _FIRST_SERIAL and high < _LAST_SERIAL and (scale == DAY or unit is None):
        if unit or in_days or (says_date and "stamp" not in column.heading.lower()):
            return Times(_from_serials(column, numbers), "a spreadsheet's dates", True)
        if (
            (numbers % 1).any()
            or says_date
            or (step == 1 and low > 36_000 and high < 55_000 and not column.heading.isdigit())
        ):
            remedy = f"Give {option_text('time_unit', 'd')} if it is, or else {option_text('time_unit', 's')}."
            if not (numbers % 1).any():
                context.note(
                    f"{column}: {column.cells[0]} is taken as seconds, but may be a spreadsheet's date. {remedy}"
                )
                return Times(numbers, "numbers in s")
            raise column.error(0, f"may be a spreadsheet's date. {remedy}")
    for name, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        if _FIRST_UNIX_TIME < low * size <= high * size < _LAST_UNIX_TIME and (
            unit is None or np.isclose(scale, size, atol=0)
        ):
            nothing = np.zeros(len(numbers))
            seconds, zone = to_elapsed_seconds(column, numbers * size, nothing, context)
            return Times(seconds, f"Unix time in {name}", True, zone)
    if unit is None:
        remedy = f"Give the time unit, like {option_text('time_unit', 'd')}."
        if "date" in column.heading.lower():
            raise column.error(0, f"is a number under a heading that says date. {remedy}")
        if (clock := _as_clock(numbers)) is not None:
            context.note(f"{column}: {column.cells[1]} and the like are taken as hours and minutes. If not: {remedy}")
            return Times(clock, "times of day")
        if in_days:
            context.note(f"{column}: the times are taken as seconds, but their steps look like days or hours. {remedy}")
    return Times((numbers - low) * scale, f"numbers in {unit or 's, since no unit was given'}")


def _as_clock(numbers: Floats) -> Floats | None:
    """2330, 2345, 0 or 23.30, 23.45, 0.00: numbers that step evenly only as hours and minutes."""
    hours, minutes = np.divmod((numbers * (100 if (numbers % 1).any() else 1)).round(6), 100)
    steps = np.diff(hours * HOUR + minutes * 60) % DAY
    is_clock = len(steps) > 2 and 0 <= hours.min() < hours.max() <= 24 and minutes.max() < 60
    is_clock = is_clock and np.ptp(steps) == 0 and steps[0] <= HOUR and np.ptp(np.diff(numbers)) > 1e-6
    return np.append(0.0, np.cumsum(steps)) if is_clock else None


def _is_whole(number: float, tolerance: float) -> bool:
    return abs(number - round(number)) < tolerance


def _from_serials(column: Column, days: Floats) -> Floats:
    """A spreadsheet's days since 1900, moved to whole minutes or seconds where only rounding keeps them off."""
    decimals = max(len(re.sub(r"^[^.,]*.?", "", shape)) for shape, _ in column.by_shape())
    seconds = (days - _SERIAL_OF_1970) * DAY
    rounding = DAY * 10.0**-decimals / 2 + 1e-3
    for grid in (HOUR, 900.0, 60.0, 1.0):
        nearest: Floats = (seconds / grid).round() * grid
        if np.abs(nearest - seconds).max() <= rounding < grid / 2:
            return nearest
    return seconds.round(3)
