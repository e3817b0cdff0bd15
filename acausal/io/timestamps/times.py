"""The times of a table's rows, from the column or columns that give them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from itertools import islice

import numpy as np

from acausal.io.context import ReadContext, first_true, option_text, usual_step
from acausal.io.formats.sheet import HEAD
from acausal.io.tables.cell_array import CellArray
from acausal.io.tables.cells import CellKind, Column
from acausal.io.tables.numbers import NumberFormat, read_numbers
from acausal.io.timestamps.dates import Times, no_offsets, read_clocks, read_dates
from acausal.io.timestamps.numbered import from_numbers, time_unit_of
from acausal.io.timestamps.patterns import COMPACT_DATE
from acausal.io.timestamps.zones import stated_zone, to_elapsed_seconds
from acausal.language.units import DAY, HOUR, Floats, seconds_in

_CLOCK_SECONDS = {"hour": HOUR, "minute": 60.0, "second": 1.0, "ms": 1e-3}


def read_times(
    columns: Mapping[str, Column], stated: tzinfo | None, style: NumberFormat, context: ReadContext
) -> Times:
    """From dates, times of day, elapsed times or numbers. `columns` are by role, and `stated` is the file's zone."""
    columns = dict(columns)
    if "half" in columns:
        role = next(role for role in ("clock", "time", "hour") if role in columns)
        columns[role] = replace(
            columns[role], cells=CellArray.joined("{} {}", [columns[role].cells, columns["half"].cells])
        )
    first = _joined_date_parts(columns) if "year" in columns else columns["time"]
    offsets = no_offsets(len(first.cells))
    if first.kind is CellKind.DATE or _is_compact(first, context):
        form = "dates"
        wall, offsets = read_dates(first, context)
    else:
        times = (
            _from_clocks(first, context)
            if first.kind is CellKind.CLOCK
            else from_numbers(first, stated, style, context)
        )
        if not times.is_dated or times.timezone:
            if "clock" in columns:
                raise first.error(
                    0, f"is no date to go with '{columns['clock'].heading}'. Write dates like 2024-03-31."
                )
            return replace(times, seconds=_with_clock_parts(times.seconds, columns, style, context))
        form = times.form
        wall = times.seconds
    if "clock" in columns or "hour" in columns:
        form = f"{form} and times of day"
        wall -= wall % DAY
    if "clock" in columns:
        since_midnight, offsets = _time_of_day(columns["clock"], style, context)
        wall += since_midnight
        del since_midnight
    wall = _with_clock_parts(wall, columns, style, context)
    if "zone" in columns:
        offsets, stated = _zones_of_rows(columns["zone"], offsets)
    is_newest_first = np.count_nonzero(wall[1:] < wall[:-1]) > np.count_nonzero(wall[1:] > wall[:-1])
    way = slice(None, None, -1 if is_newest_first else 1)  # summer time is judged oldest first
    named = replace(first, heading=" ".join(column.heading for column in columns.values()))
    if is_newest_first:
        named = replace(named, lines=first.lines[way], cells=first.cells.reversed())
    seconds, zone = to_elapsed_seconds(named, wall[way], offsets[way], stated, context)
    oldest = offsets[way][0]
    written = None if context.timezone or np.isnan(oldest) else timezone(timedelta(seconds=oldest))
    return Times(seconds[way], form, True, zone, written)


def _is_compact(column: Column, context: ReadContext) -> bool:
    """Whether its numbers are dates like 20240313."""
    if context.time_unit or column.unit in ("s", "ms"):
        return False
    return column.is_all(r"\d{8}(\d\d){0,3}") and all(map(COMPACT_DATE.fullmatch, islice(column.cells, HEAD)))


def _joined_date_parts(columns: Mapping[str, Column]) -> Column:
    roles = [role for role in ("year", "month", "day", "ordinal") if role in columns]
    template = ", ".join(f"{role.replace('ordinal', 'day')} {{}}" for role in roles)
    if "first" in columns:
        roles = ["first", "middle", "year"]
        template = "{}/{}/{}"
    parts = [columns[role].cells.reshaped(lambda shape: re.sub(r"[.,]0*$", "", shape)) for role in roles]
    return replace(columns["year"], kind=CellKind.DATE, cells=CellArray.joined(template, parts))


def _with_clock_parts(
    seconds: Floats, columns: Mapping[str, Column], style: NumberFormat, context: ReadContext
) -> Floats:
    """Adds the columns of hours, minutes and so on, in place."""
    for role in (role for role in _CLOCK_SECONDS if role in columns):
        column = columns[role]
        if role == "hour" and "half" in columns:
            seconds += read_clocks(column, 24)[0]
            continue
        numbers = read_numbers(column, style, context)
        most = {"hour": 24, "ms": 1000}.get(role, 60)
        if (k := first_true((numbers < 0) | (numbers > most))) is not None:
            raise column.error(k, f"is not from 0 to {most}, as a clock's {role} is. Correct it, or remove the row.")
        seconds += numbers * _CLOCK_SECONDS[role]
    return seconds


def _zones_of_rows(column: Column, offsets: Floats) -> tuple[Floats, tzinfo | None]:
    """Each row's offset from UTC, or else the one named zone of them all. A date's own offset goes first."""
    offsets = offsets.copy()
    names = column.cells.distinct()
    for name, row in names.items():
        zone = stated_zone(name, alone=True)
        if zone and len(names) == 1 and zone.utcoffset(None) is None:
            return offsets, zone
        if zone is None or (offset := zone.utcoffset(None)) is None:
            raise column.error(row, "is not an offset from UTC that we know. Write it like +01:00.")
        offsets[column.cells.equal_to(name) & np.isnan(offsets)] = offset.total_seconds()
    return offsets, None


def _time_of_day(column: Column, style: NumberFormat, context: ReadContext) -> tuple[Floats, Floats]:
    if column.kind is CellKind.NUMBER:
        unit = time_unit_of(column, context)
        is_dotted = column.is_all(r"\d\d?\.\d\d") and all(cell[-2] < "6" for cell in column.cells)
        if unit or not is_dotted:
            numbers = read_numbers(column, style, context)
            is_whole = not (numbers % 1).any()
            unit = None if unit == "h" and is_whole and numbers.max() >= 100 else unit  # such as 2330
            unit = unit or ("d" if numbers.max() <= 1 and not is_whole else None)
            if unit or (numbers.max() <= 24 and is_whole and not column.is_all(r"\d{4,6}")):
                return (numbers * seconds_in(unit or "h")).round(3), no_offsets(len(numbers))
            if not is_whole or (numbers % 100 >= 60).any() or (numbers.max() < 100 and column.find(r"0\d{3}") is None):
                raise column.error(
                    numbers.argmax(), f"is no time of day. Give its unit, like {option_text('time_unit', 'h')}."
                )
            has_seconds = numbers.max() > 2400 or column.find(r"\d{6}") is not None
            hours, rest = np.divmod(numbers * (1 if has_seconds else 100), 10_000)
            seconds = hours * HOUR + rest // 100 * 60 + rest % 100
            if (k := first_true((seconds > DAY) | (rest >= 6000))) is not None:
                raise column.error(k, "has a time that no clock shows. Correct it, or remove the row.")
            return seconds, no_offsets(len(seconds))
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
        column = replace(column, cells=CellArray.of(re.sub(r"^(\d+):(?!.*:)", _with_hours, it) for it in column.cells))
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
