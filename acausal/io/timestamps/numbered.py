"""Times that are plain numbers: elapsed time, Unix time, years, or a spreadsheet's dates."""

from __future__ import annotations

import re
from datetime import tzinfo

import numpy as np

from acausal.errors import DataError, UnitError
from acausal.io.context import ReadContext, option_text, usual_step
from acausal.io.tables import words
from acausal.io.tables.cells import Column
from acausal.io.tables.numbers import NumberFormat, read_numbers
from acausal.io.timestamps.dates import Times
from acausal.io.timestamps.zones import to_elapsed_seconds
from acausal.language.labels import says_measurand, unit_from
from acausal.language.units import DAY, HOUR, TIME, Floats, parse_unit, seconds_in

_SERIAL_OF_1970 = 25569  # a spreadsheet counts days from 1900
_FIRST_SERIAL = 2e4  # 1954
_LAST_SERIAL = 8e4  # 2119
_FIRST_UNIX_TIME = 9e8  # 1998
_LAST_UNIX_TIME = 4e9  # 2096


def time_unit_of(column: Column, context: ReadContext) -> str | None:
    own = unit_from(column.unit) if column.unit else words.period_in(column.heading)
    own = "h" if column.unit == "t" else own
    given = context.time_unit
    if own is None or parse_unit(own).dimension != TIME:
        if (
            given is None
            and column.unit
            and not (re.search(r"(?i)yy|hh|^-$|local", column.unit) or words.has_zone(column.unit))
        ):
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


def from_numbers(column: Column, stated: tzinfo | None, style: NumberFormat, context: ReadContext) -> Times:
    unit = time_unit_of(column, context)
    numbers = read_numbers(column, style, context)
    scale = seconds_in(unit or "s")
    step = usual_step(numbers)
    says_date = words.says_date(column.heading)
    low = numbers.min()
    high = numbers.max()
    is_year = unit is None and words.date_part(column.heading) == "year"
    if is_year and 1800 < low <= high < 2200 and not (numbers % 1).any():
        years = (numbers - 1970).astype(np.int64).astype("datetime64[Y]")
        return Times(years.astype("datetime64[s]").astype(float), "years", True)
    if context.time_column is None and _is_no_time(column):
        remedy = f"Name the column of times with {option_text('time_column', 'NAME')}."
        raise column.error(0, f"does not look like a time. {remedy}")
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
            numbers *= size
            seconds, zone = to_elapsed_seconds(column, numbers, np.broadcast_to(0.0, len(numbers)), stated, context)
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
    numbers -= low
    numbers *= scale
    return Times(numbers, f"numbers in {unit or 's, since no unit was given'}")


def _is_no_time(column: Column) -> bool:
    """By its heading, which names a station or something that is measured."""
    if words.says_time(column.heading) or words.period_in(column.heading) or column.unit:
        return False
    return words.is_station(column.heading) or says_measurand(column.heading)


def _as_clock(numbers: Floats) -> Floats | None:
    """2330, 2345, 0 or 23.30, 23.45, 0.00: numbers that step evenly only as hours and minutes."""
    if numbers.max() > 2400:
        return None
    hours, minutes = np.divmod((numbers * (100 if (numbers % 1).any() else 1)).round(6), 100)
    steps = np.diff(hours * HOUR + minutes * 60) % DAY
    is_clock = len(steps) > 2 and 0 <= hours.min() < hours.max() <= 24 and minutes.max() < 60
    is_clock = is_clock and np.ptp(steps) == 0 and steps[0] <= HOUR and np.ptp(np.diff(numbers)) > 1e-6
    return np.append(0.0, np.cumsum(steps)) if is_clock else None


def _is_whole(number: float, tolerance: float) -> bool:
    return abs(number - round(number)) < tolerance


def _from_serials(column: Column, days: Floats) -> Floats:
    """A spreadsheet's days since 1900, moved to whole minutes or seconds where only rounding keeps them off."""
    decimals = max(len(re.sub(r"^[^.,]*.?", "", shape)) for shape in column.cells.specimens.values())
    seconds = (days - _SERIAL_OF_1970) * DAY
    rounding = DAY * 10.0**-decimals / 2 + 1e-3
    for grid in (HOUR, 900.0, 60.0, 1.0):
        nearest: Floats = (seconds / grid).round() * grid
        if np.abs(nearest - seconds).max() <= rounding < grid / 2:
            return nearest
    return seconds.round(3)
