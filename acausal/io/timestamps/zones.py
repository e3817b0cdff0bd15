"""Time zones, and the hours that summer time repeats and skips."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from acausal.errors import DataError
from acausal.io.context import Mask, ReadContext, first_true, option_text, usual_step
from acausal.io.tables.cells import Column
from acausal.io.timestamps.dates import date_at
from acausal.language.units import DAY, HOUR, Floats

# The weeks, as month and day, on whose Sunday the clocks change in Europe, North America and Australasia.
_PUT_BACK = ((1025, 1107), (401, 407))
_PUT_FORWARD = ((308, 314), (325, 331), (924, 1007))
_QUARTER = 900  # s
_SUNDAY = 3  # among the days since 1970, which began on a Thursday
_OFFSET = r"([+-])(\d\d?)(?::?([0-5]\d))?"
_REMEDY = option_text("timezone", "Europe/Copenhagen")


def to_elapsed_seconds(
    column: Column, wall: Floats, offsets: Floats, context: ReadContext
) -> tuple[Floats, tzinfo | None]:
    """Seconds that pass evenly: in UTC if the zone is known, or else on the clock of the first date."""
    in_heading = re.search(
        rf"(?<![a-z])(?:utc|gmt)(?: ?{_OFFSET})?(?![a-z])", f"{column.heading} {column.unit}".lower()
    )
    name = context.timezone or (in_heading and in_heading[0])
    zone = _zone_named(name) if name else None
    has_offset = ~np.isnan(offsets)
    if has_offset.all():
        return wall - offsets, zone or UTC
    if zone:
        return np.where(has_offset, wall - offsets, _in_utc(column, wall, zone, ~has_offset, context)), zone
    if (k := first_true(has_offset != has_offset[0])) is not None:
        raise column.error(k, f"differs from the first date in having a time zone. Give the others one: {_REMEDY}.")
    return _without_summer_time(column, wall, context), None


def _zone_named(name: str) -> tzinfo:
    try:
        if fixed := re.fullmatch(rf"(?:utc|gmt)? ?(?:{_OFFSET})?", name.lower()):
            size = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
            return timezone(-size if fixed[1] == "-" else size)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(f"'{name}' is no time zone. Name one like Europe/Copenhagen, UTC or +01:00.") from None


def _in_utc(column: Column, wall: Floats, zone: tzinfo, local: Mask, context: ReadContext) -> Floats:
    def offsets(fold: int) -> Floats:
        each = (date_at(quarter * _QUARTER).replace(tzinfo=zone, fold=fold).utcoffset() for quarter in quarters)
        return np.array([(offset or timedelta()).total_seconds() for offset in each])[of_row]

    quarters, of_row = np.unique(wall // _QUARTER, return_inverse=True)  # clocks change on a quarter of an hour
    before = offsets(0)
    after = offsets(1)
    if (k := first_true(local & (before < after))) is not None:
        raise column.error(
            k,
            f"never came in {zone}, where the clocks went forward. If the logger keeps standard time, give its "
            f"offset, like {option_text('timezone', '+01:00')}.",
        )
    twice = local & (before > after)
    for day in np.unique(wall[twice] // DAY):
        rows = np.flatnonzero(twice & (wall // DAY == day))
        again = rows[_second_pass(wall[rows])]
        before[again] = after[again]
        if not len(again):
            context.note(
                f"{column}: the hour of {context.lines(column.lines[rows])} came twice in {zone}, but is there "
                "once; it is taken as the first."
            )
    return wall - before


def _second_pass(hour: Floats) -> Mask:
    """Which of the samples of a repeated hour belong to its second time round."""
    steps = np.diff(hour, prepend=-np.inf)
    return np.arange(len(hour)) >= steps.argmin() if steps.min() < 0 else steps == 0


def _is_night_of(date: datetime, weeks: tuple[tuple[int, int], ...]) -> bool:
    in_week = any(first <= 100 * date.month + date.day <= last for first, last in weeks)
    return in_week and date.weekday() == 6 and 1 <= date.hour <= 4


def _without_summer_time(column: Column, wall: Floats, context: ReadContext) -> Floats:
    """Without a zone, a repeated hour on the night of a change shows that the clock keeps summer time."""
    steps = np.diff(wall)
    usual = usual_step(wall)
    even = wall.copy()
    on_sunday = np.flatnonzero((wall[1:] // DAY % 7 == _SUNDAY) & (wall[1:] % DAY < 5 * HOUR))
    back = on_sunday[(steps[on_sunday] <= 0) & (steps[on_sunday] > -HOUR)]
    for start in np.unique(wall[back + 1] // HOUR) * HOUR:
        rows = np.flatnonzero((wall >= start) & (wall < start + HOUR))
        again = rows[_second_pass(wall[rows])]
        fills_the_hour = len(again) and np.ptp(wall[again]) + 1.5 * usual > 0.75 * HOUR
        follows_on = len(again) and wall[again[0]] - wall[again[0] - 1] <= 1.5 * usual - HOUR
        if _is_night_of(date_at(start), _PUT_BACK) and usual <= HOUR and (fills_the_hour or follows_on):
            even[again] += HOUR
            even[wall >= start + HOUR] += HOUR
            context.note(
                f"{column}: the hour from {date_at(start)} comes again at line {column.lines[again[0]]}. It is taken "
                f"as the end of summer time, so later dates count an hour more. To be sure, give {_REMEDY}."
            )
    keeps_summer_time = bool((even != wall).any())
    for k in on_sunday[np.abs(steps[on_sunday] - HOUR - usual) <= usual / 2]:
        if usual <= HOUR and _is_night_of(date_at(wall[k + 1]), _PUT_FORWARD):
            if keeps_summer_time:
                even[wall > wall[k]] -= HOUR
            verdict = "is taken as" if keeps_summer_time else "is taken as a gap, but may be"
            context.note(
                f"{column}: the hour that is missing before line {column.lines[k + 1]} {verdict} the start of "
                f"summer time. To be sure, give {_REMEDY}.",
                warn=keeps_summer_time,
            )
    return even
