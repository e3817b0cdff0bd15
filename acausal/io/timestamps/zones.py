"""Time zones, and the hours that summer time repeats and skips."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from acausal.errors import DataError
from acausal.io.context import Mask, ReadContext, first_true, option_text, usual_step
from acausal.io.tables import words
from acausal.io.tables.cells import Column
from acausal.io.timestamps.dates import date_at
from acausal.io.timestamps.patterns import ZONE_HOURS
from acausal.language.units import DAY, HOUR, Floats

# The weeks, as month and day, on whose Sunday the clocks change in Europe, North America and Australasia.
_PUT_BACK = ((1025, 1107), (401, 407))
_PUT_FORWARD = ((308, 314), (325, 331), (924, 1007))
_QUARTER = 900  # s
_SUNDAY = 3  # among the days since 1970, which began on a Thursday
_OFFSET = r"([+-])(\d\d?)(?::?([0-5]\d))?"
_REGIONS = ("Europe", "America", "Australia", "Asia", "Pacific", "Africa")
_WITH_SUMMER_TIME = {
    **dict.fromkeys(("CEST", "MESZ", "MEST", "MEZT"), "Europe/Berlin"),
    "BST": "Europe/London",
    "WEST": "Europe/Lisbon",
    "EEST": "Europe/Helsinki",
    "EDT": "America/New_York",
    "CDT": "America/Chicago",
    "MDT": "America/Denver",
    "PDT": "America/Los_Angeles",
    "AEDT": "Australia/Sydney",
    "NZDT": "Pacific/Auckland",
}
_REMEDY = option_text("timezone", "Europe/Copenhagen")


def to_elapsed_seconds(
    column: Column, wall: Floats, offsets: Floats, stated: tzinfo | None, context: ReadContext
) -> tuple[Floats, tzinfo | None]:
    """Seconds that pass evenly: in UTC if the zone is known, or else on the clock of the first date."""
    zone = _zone_named(context.timezone) if context.timezone else stated
    has_offset = ~np.isnan(offsets)
    if has_offset.all():
        return wall - offsets, zone or UTC
    if zone:
        seconds = _in_utc(column, wall, zone, ~has_offset, context)
        return np.subtract(wall, offsets, out=seconds, where=has_offset), zone
    if (k := first_true(has_offset != has_offset[0])) is not None:
        raise column.error(k, f"differs from the first date in having a time zone. Give the others one: {_REMEDY}.")
    return _without_summer_time(column, wall, context), None


def stated_zone(text: str, *, alone: bool = False) -> tzinfo | None:
    """The zone that a file names, if that is clear. A text that is there `alone` to name one may be a bare offset."""
    text = text.strip()
    if alone and re.fullmatch(r"[+-]?\d\d?([:.]?\d\d?)?", text):
        text = f"UTC{text if text[0] in '+-' else '+' + text}"
    elif alone and text.lower() in ZONE_HOURS:
        text = "UTC" if text in "zZ" else text.upper()
    names = words.zones_in(text)
    # Windows writes the offset in winter before the cities, and calls a zone by its standard time all the year.
    if windows := re.match(r"\((?:UTC|GMT)[+\d:-]*\) (?!Coordinated)(.*)", text):
        cities = [city.strip().replace(" ", "_") for city in windows[1].split(",")]
        names = [f"{region}/{city}" for city in cities for region in _REGIONS]
        return next(filter(None, map(_zone_if_known, names)), None)
    if names and "/" in names[0]:
        return _zone_if_known(names[0])
    offsets = set(map(_offset_of, names))
    if len(offsets) == 2:
        return next((_zone_if_known(_WITH_SUMMER_TIME[name]) for name in names if name in _WITH_SUMMER_TIME), None)
    if len(offsets) != 1 or re.search(r"(?i)GMT Standard|(?<!no )(daylight|\bDST)", text) or abs(min(offsets)) > 15:
        return None
    return timezone(timedelta(hours=offsets.pop()))


def _offset_of(name: str) -> float:
    """In hours."""
    if fixed := re.fullmatch(r"(?i)(?:utc|gmt)([+-])(\d\d?)(?::?(\d\d)|(\.\d+))?", name.replace(" ", "")):
        hours = int(fixed[2]) + int(fixed[3] or 0) / 60 + float(fixed[4] or 0)
        return -hours if fixed[1] == "-" else hours
    return ZONE_HOURS.get(name.lower(), 0)


def _zone_if_known(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _zone_named(name: str) -> tzinfo:
    try:
        if fixed := re.fullmatch(rf"(?:utc|gmt)? ?(?:{_OFFSET})?", name.lower()):
            size = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
            return timezone(-size if fixed[1] == "-" else size)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise DataError(f"'{name}' is no time zone. Name one like Europe/Copenhagen, UTC or +01:00.") from None


def _in_utc(column: Column, wall: Floats, zone: tzinfo, local: Mask, context: ReadContext) -> Floats:
    def offsets(fold: int) -> NDArray[np.int32]:
        each = (date_at(quarter * _QUARTER).replace(tzinfo=zone, fold=fold).utcoffset() for quarter in quarters)
        sizes = np.array([(offset or timedelta()).total_seconds() for offset in each], np.int32)
        return np.repeat(sizes[of_run], np.diff(starts, append=len(wall)))

    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed.total_seconds()
    of_row = np.floor(wall / _QUARTER).astype(np.int32)  # clocks change on a quarter of an hour
    starts = np.flatnonzero(np.append(True, of_row[1:] != of_row[:-1]))
    quarters, of_run = np.unique(of_row[starts].astype(float), return_inverse=True)
    before = offsets(0)
    after = offsets(1)
    if (k := first_true(local & (before < after))) is not None:
        standard = datetime.min.replace(tzinfo=timezone(timedelta(seconds=int(before[k])))).isoformat()[-6:]
        raise column.error(
            k,
            f"never came in {zone}, where the clocks went forward. If the logger keeps standard time, give its "
            f"offset: {option_text('timezone', standard if standard[0] == '+' else 'UTC' + standard)}.",
        )
    twice = np.flatnonzero(local & (before > after))
    for day in np.unique(wall[twice] // DAY):
        rows = twice[wall[twice] // DAY == day]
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
    usual = usual_step(wall)
    steps = np.diff(wall)
    odd = np.flatnonzero((steps <= 0) | (steps > HOUR))
    on_sunday = odd[(wall[odd + 1] // DAY % 7 == _SUNDAY) & (wall[odd + 1] % DAY < 5 * HOUR)]
    steps = steps[on_sunday]
    back = on_sunday[(steps <= 0) & (steps > -HOUR)]
    even = wall.copy() if len(back) else wall
    for start in np.unique(wall[back + 1] // HOUR) * HOUR:
        rows = np.flatnonzero((wall >= start) & (wall < start + HOUR))
        again = rows[_second_pass(wall[rows])]
        fills_the_hour = len(again) and np.ptp(wall[again]) + 1.5 * usual > 0.75 * HOUR
        follows_on = len(again) and wall[again[0]] - wall[again[0] - 1] <= 1.5 * usual - HOUR
        if _is_night_of(date_at(start), _PUT_BACK) and usual <= HOUR and (fills_the_hour or follows_on):
            even[again] += HOUR
            np.add(even, HOUR, out=even, where=wall >= start + HOUR)
            context.note(
                f"{column}: the hour from {date_at(start)} comes again at line {column.lines[again[0]]}. It is taken "
                f"as the end of summer time, so later dates count an hour more. To be sure, give {_REMEDY}."
            )
    keeps_summer_time = bool((even != wall).any())
    for k in on_sunday[np.abs(steps - HOUR - usual) <= usual / 2]:
        if usual <= HOUR and _is_night_of(date_at(wall[k + 1]), _PUT_FORWARD):
            if keeps_summer_time:
                np.subtract(even, HOUR, out=even, where=wall > wall[k])
            verdict = "is taken as" if keeps_summer_time else "is taken as a gap, but may be"
            context.note(
                f"{column}: the hour that is missing before line {column.lines[k + 1]} {verdict} the start of "
                f"summer time. To be sure, give {_REMEDY}.",
                warn=keeps_summer_time,
            )
    return even
