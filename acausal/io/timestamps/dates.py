"""Columns of dates and of times of day, as seconds on the clock that they were written by."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from acausal.io.context import ReadContext, duration_text, first_true, option_text
from acausal.io.tables.cells import Column
from acausal.io.timestamps.patterns import ZONE_HOURS, match_date, match_time_of_day, month_of
from acausal.language.units import DAY, HOUR, Floats

EPOCH = datetime(1970, 1, 1)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
Fields = defaultdict[str, Floats]  # NaN where a cell lacks the field


def date_at(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=float(seconds))


def read_dates(column: Column, context: ReadContext) -> tuple[Floats, Floats]:
    """Seconds since 1970, and each date's offset from UTC, which is NaN where it has none."""
    fields = _fields(column, match_date)
    return _days(column, fields, context) * DAY + _time_of_day(column, fields, 24), fields["offset"]


def read_clocks(column: Column, most_hours: float) -> tuple[Floats, Floats]:
    """Seconds since midnight or since the start, and offsets from UTC."""
    fields = _fields(column, match_time_of_day)
    return np.nan_to_num(fields["day"]) * DAY + _time_of_day(column, fields, most_hours), fields["offset"]


def _fields(column: Column, form_of: Callable[[str], re.Match[str] | None]) -> Fields:
    fields: Fields = defaultdict(lambda: np.full(len(column.cells), np.nan))
    for shape, rows in column.by_shape():
        if not (form := form_of(shape)):
            raise column.error(rows[0], "is not a date or a time that we know. Write it like 2024-03-31 14:05:00.")
        text = "".join(map(column.cells.__getitem__, rows.tolist())).encode("ascii", "replace")
        digits = np.frombuffer(text, np.uint8).reshape(len(rows), -1)
        parts = {name: part.lower() for name, part in form.groupdict().items() if part}
        for name in (name for name, part in parts.items() if part[0] == "0"):
            places = 10.0 ** np.arange(len(parts[name]))[::-1]
            number = (digits[:, slice(*form.span(name))] - ord("0")) @ places
            fields[name][rows] = number / (10 * places[0]) if name == "fraction" else number
        if "name" in parts:
            fields["month"][rows] = month_of(parts["name"])
        if "half" in parts:
            fields["afternoon"][rows] = parts["half"] == "p"
        if "first" in parts:
            fields["dotted"][rows], fields["dashed"][rows] = parts["mark"] == ".", parts["mark"] == "-"
        if "sign" in parts:
            size = fields["zone_hour"][rows] * HOUR + np.nan_to_num(fields["zone_minute"][rows]) * 60
            fields["offset"][rows] = -size if parts["sign"] == "-" else size
        elif "zone" in parts:
            fields["offset"][rows] = ZONE_HOURS[parts["zone"]] * HOUR
    return fields


def _time_of_day(column: Column, fields: Fields, most_hours: float) -> Floats:
    hour, minute, second, fraction = (np.nan_to_num(fields[name]) for name in ("hour", "minute", "second", "fraction"))
    halved = ~np.isnan(fields["afternoon"])
    seconds: Floats = np.where(halved, hour % 12 + 12 * fields["afternoon"], hour) * HOUR + minute * 60 + second
    # In 10:00-11:00, 11:00-12:00 and so on, what looks like an offset from UTC is the end of a period.
    if np.ptp(offset := fields["offset"]) > 0 and offset.max() <= 0 and np.ptp((seconds + offset) % DAY) == 0:
        offset[:] = np.nan
    wrong = (seconds > most_hours * HOUR) | (minute > 59) | (second > 60) | (halved & (hour > 12))
    if (k := first_true(wrong | (np.abs(fields["offset"]) > 15 * HOUR))) is not None:
        raise column.error(k, "has a time that no clock shows. Correct it, or remove the row.")
    return seconds + np.where(np.isnan(fields["second"]), 60 * fraction, fraction)


def _days(column: Column, fields: Fields, context: ReadContext) -> Floats:
    """Days since 1970, in the one order of day, month and year that fits every date."""
    unordered = ~np.isnan(fields["first"])
    orders = [context.date_order] if context.date_order and unordered.any() else list(_ORDERS)
    readings = {order: _days_in_order(fields, order) for order in (orders if unordered.any() else orders[:1])}
    valid = {order: days for order, days in readings.items() if not np.isnan(days).any()}
    if not valid:
        order = min(readings, key=lambda order: np.isnan(readings[order]).sum())
        how = f" if it is written {_ORDERS[order]}, like the others" if unordered.any() else ""
        raise column.error(np.isnan(readings[order]).argmax(), f"is not in the calendar{how}. Correct it.")
    if "ymd" in valid and len(valid) > 1:  # rare, so it must make the record shorter, or be written with dashes
        gain = min(np.ptp(days) for order, days in valid.items() if order != "ymd") - np.ptp(valid["ymd"])
        if gain < 0 or (gain == 0 and np.nanmax(fields["dashed"]) == 0):
            del valid["ymd"]
    if "dmy" in valid and unordered.any() and np.nanmin(fields["dotted"]):  # no country writes 03.31.2024
        valid.pop("mdy", None)
    days, *others = valid.values()
    for k in (k for other in others for k in np.flatnonzero(other != days)[:1]):
        ways = (
            f"{date_at(days[k] * DAY):%Y-%m-%d}, {_ORDERS[order]}, "
            f"in a record of {duration_text(np.ptp(days) * DAY + DAY)}: give {option_text('date_order', order)}"
            for order, days in valid.items()
        )
        raise column.error(k, f"is ambiguous, and no other date settles it. It may be {'; or '.join(ways)}.")
    if 0 < unordered.sum() < len(days) and np.diff(days).min() < -20 and np.diff(days).max() > 20:
        raise column.error(
            np.abs(np.diff(days)).argmax() + 1,
            "is far from the date above it, and the dates are spelt in two ways. A spreadsheet may have swapped "
            "day and month in some. Export the record again.",
        )
    return days


def _days_in_order(fields: Fields, order: str) -> Floats:
    written = dict(zip(order, (fields["first"], fields["middle"], fields["last"]), strict=True))
    year, month, day = (np.fmax(fields[name], written[name[0]]) for name in ("year", "month", "day"))
    year = np.where(year < 100, (year - 69) % 100 + 1969, year)
    day = np.nan_to_num(day, nan=1.0)
    month = np.where(np.isnan(fields["week"]), month, 1)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(float) for start in (months, months + np.timedelta64(1, "M"))
    )
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first) & (year > 1000)
    by_week = first + 3 - (first + 6) % 7 + 7 * (fields["week"] - 1) + fields["weekday"] - 1
    return np.where(is_valid, np.where(np.isnan(by_week), first + day - 1, by_week), np.nan)
