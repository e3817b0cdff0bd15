"""Columns of dates and of times of day, as seconds on the clock that they were written by."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import cache

import numpy as np

from acausal.io.context import Integers, Mask, ReadContext, duration_text, first_true, option_text
from acausal.io.tables.cell_array import Bytes, whole_numbers
from acausal.io.tables.cells import Column
from acausal.io.timestamps.patterns import ZONE_HOURS, match_date, match_time_of_day, month_of
from acausal.language.units import DAY, HOUR, Floats

EPOCH = datetime(1970, 1, 1)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
Fields = defaultdict[str, Floats]  # NaN where a cell lacks the field
_DAY_FIELDS = ("year", "month", "day", "first", "middle", "last", "week", "weekday", "ordinal")
_Matcher = Callable[[str], re.Match[str] | None]


@dataclass(frozen=True)
class Times:
    """The time of each row. `form` says in words how the file wrote it."""

    seconds: Floats  # since 1970, if they are dated
    form: str
    is_dated: bool = False
    timezone: tzinfo | None = None
    written_zone: tzinfo | None = None  # the oldest row's offset, if the cells alone give the zone


def date_at(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=float(seconds))


def read_dates(column: Column, context: ReadContext) -> tuple[Floats, Floats]:
    """Seconds since 1970, and each date's offset from UTC, which is NaN where it has none."""
    seconds, offsets, is_new = _times_of_day(column, match_date, 24)
    changes = column.only(is_new)  # a day is looked up once for all the rows that follow it
    fields: Fields = defaultdict(lambda: np.full(len(changes.cells), np.nan))
    for form, rows, digits in _forms(changes, match_date):
        for name, values in _fields(form, digits, _DAY_FIELDS).items():
            fields[name][rows] = values
        if month := form.groupdict().get("name"):
            fields["month"][rows] = month_of(month)
        if "first" in form.groupdict():
            fields["dotted"][rows] = form["mark"] == "."
            fields["dashed"][rows] = form["mark"] == "-"
    seconds += np.repeat(_days(changes, fields, context) * DAY, np.diff(np.flatnonzero(is_new), append=len(is_new)))
    return seconds, offsets


def read_clocks(column: Column, most_hours: float) -> tuple[Floats, Floats]:
    """Seconds since midnight or since the start, and offsets from UTC."""
    return _times_of_day(column, match_time_of_day, most_hours)[:2]


def no_offsets(count: int) -> Floats:
    return np.broadcast_to(np.nan, count)


def _forms(column: Column, form_of: _Matcher) -> Iterator[tuple[re.Match[str], Integers, Bytes]]:
    form_of = cache(form_of)
    if (k := first_true(column.where(lambda shape: not form_of(shape)))) is not None:
        raise column.error(k, "is not a date or a time that we know. Write it like 2024-03-31 14:05:00.")
    return ((form, rows, digits) for shape, rows, digits in column.cells.by_shape() if (form := form_of(shape)))


def _digits_of(form: re.Match[str], name: str, digits: Bytes) -> Bytes:
    start = form.string.count("0", 0, form.start(name))
    return digits[:, start : start + len(form[name])]


def _fields(form: re.Match[str], digits: Bytes, names: Iterable[str]) -> dict[str, Integers]:
    return {name: whole_numbers(_digits_of(form, name, digits)[:, :18]) for name in names if form.groupdict().get(name)}


def _times_of_day(column: Column, form_of: _Matcher, most_hours: float) -> tuple[Floats, Floats, Mask]:
    """The seconds, the offsets from UTC, and the rows whose day may differ from that of the row above."""
    count = len(column.cells)
    seconds = np.empty(count)
    offsets = no_offsets(count)
    wrong = np.zeros(count, bool)
    is_new = np.ones(count, bool)
    for form, rows, digits in _forms(column, form_of):
        seconds[rows], wrong[rows] = _clock(form, digits, most_hours)
        if form_of is match_date:
            days = _fields(form, digits, _DAY_FIELDS).values()
            is_new[rows[1:]] = np.logical_or.reduce([np.diff(rows) > 1, *(day[1:] != day[:-1] for day in days)])
        if (offset := _offset(form, digits)) is not None:
            offsets = offsets if offsets.flags.writeable else offsets.copy()
            offsets[rows] = offset
    # In 10:00-11:00, 11:00-12:00 and so on, what looks like an offset from UTC is the end of a period.
    if offsets.flags.writeable and np.ptp(offsets) > 0 >= offsets.max() and np.ptp((seconds + offsets) % DAY) == 0:
        offsets = no_offsets(count)
    if (k := first_true(wrong | (offsets > 15 * HOUR) | (offsets < -15 * HOUR))) is not None:
        raise column.error(k, "has a time that no clock shows. Correct it, or remove the row.")
    return seconds, offsets, is_new


def _clock(form: re.Match[str], digits: Bytes, most_hours: float) -> tuple[Floats, Mask]:
    """The seconds, and whether no clock shows them."""
    parts = form.groupdict()
    fields = _fields(form, digits, ("hour", "minute", "second", "fraction", "days"))
    nothing = np.zeros(len(digits), np.int64)
    hour, minute, second = (fields.get(name, nothing) for name in ("hour", "minute", "second"))
    wrong = (minute > 59) | (second > 60)
    if half := parts.get("half"):
        wrong |= hour > 12
        hour = hour % 12 + 12 * (half.lower() == "p")
    seconds: Floats = hour * float(HOUR) + (minute * 60 + second)
    wrong |= seconds > most_hours * HOUR
    if "fraction" in fields:
        seconds += fields["fraction"] / 10.0 ** min(len(parts["fraction"]), 18) * (1 if "second" in fields else 60)
    return seconds + fields.get("days", 0) * DAY, wrong


def _offset(form: re.Match[str], digits: Bytes) -> Floats | float | None:
    parts = form.groupdict()
    if parts.get("sign"):
        fields = _fields(form, digits, ("zone_hour", "zone_minute"))
        size = fields["zone_hour"] * float(HOUR) + fields.get("zone_minute", 0) * 60
        return -size if parts["sign"] == "-" else size
    return ZONE_HOURS[parts["zone"].lower()] * HOUR if parts.get("zone") else None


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
    is_ordinal = ~np.isnan(fields["ordinal"])
    day = np.where(is_ordinal, fields["ordinal"], np.nan_to_num(day, nan=1.0))
    month = np.where(np.isnan(fields["week"]) & ~is_ordinal, month, 1)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(float)
        for start in (months, months + np.where(is_ordinal, 12, 1).astype("timedelta64[M]"))
    )
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first) & (year > 1000)
    by_week = first + 3 - (first + 6) % 7 + 7 * (fields["week"] - 1) + fields["weekday"] - 1
    return np.where(is_valid, np.where(np.isnan(by_week), first + day - 1, by_week), np.nan)
