"""Which of a table's columns give its times."""

from __future__ import annotations

import re

from acausal.io.tables import words
from acausal.io.tables.cells import CellKind
from acausal.io.tables.layout import TableLayout
from acausal.io.timestamps.patterns import ZONE_HOURS

_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_HAS_TIME = re.compile(r"\d[ T,]+(?!0?0:00(:00)?$)\d\d?[:.]\d\d")
_LIKE_A_CLOCK = re.compile(r"\d\d?\.[0-5]\d(\.\d\d)?|0[.,]\d{3,}|([0-2]\d)([0-5]\d){1,2}|.* \d\d?:\d\d.*")


def time_columns(layout: TableLayout, value: int, chosen: int | None) -> list[int]:
    """For the column `value`: the date or the time, then its time of day and its zone if they stand apart."""
    parts = {words.date_part(heading.text): k for k, heading in reversed(list(enumerate(layout.headings)))}
    if chosen is None and not _of_kind(layout, CellKind.DATE) and {*_DATE_PARTS[:3]} <= parts.keys():
        return [parts[part] for part in _DATE_PARTS if part in parts] + _of_kind(layout, CellKind.CLOCK)[:1]
    found = [_main_time_column(layout, value) if chosen is None else chosen]
    found += _time_of_day(layout, found[0], value)
    suffixes = {cell.lower() for cell in layout.sampled(max(found) + 1)} if max(found) + 1 != value else set()
    return [*found, max(found) + 1] if suffixes and suffixes <= {"am", "pm", *ZONE_HOURS} else found


def _of_kind(layout: TableLayout, kind: CellKind) -> list[int]:
    return [k for k, heading in enumerate(layout.headings) if heading.kind is kind]


def _main_time_column(layout: TableLayout, value: int) -> int:
    """Dates are preferred, then times of day, then numbers under a heading that says time, then any that rise."""
    texts = [heading.text for heading in layout.headings]
    dates, clocks, numbers = (_of_kind(layout, kind) for kind in (CellKind.DATE, CellKind.CLOCK, CellKind.NUMBER))
    named = sorted((k for k in numbers if words.is_time(texts[k])), key=lambda k: texts[k] == "T")
    numbered_dates = [k for k in numbers if words.says_date(texts[k])]
    # A date that is only a remark, like that of a calibration, gives way to an earlier column named time.
    dates = [k for k in dates if not named or k < named[0] or words.is_time(texts[k])]
    if dates:
        return _nearest([k for k in dates if words.says_time(texts[k])] or dates, value)
    if numbered_dates:
        return _nearest(numbered_dates, value)
    if clocks and not (named and named[0] < clocks[0] and not words.says_time(texts[clocks[0]])):
        return _nearest(clocks, value)
    if named:
        return _nearest([k for k in named if texts[k] == texts[named[0]]], value)
    said = [k for k in numbers if words.says_time(texts[k]) and _rises(layout.sampled(k))]
    uncounted = [k for k in numbers if not (layout.heading_line and words.is_counter(texts[k]))]
    if said:
        return said[0]
    if len(uncounted) > 1 and _rises(layout.sampled(uncounted[0])):
        return uncounted[0]
    return 0


def _nearest(candidates: list[int], value: int) -> int:
    """Some exports give each column its own times, to its left. Of a start and an end, take the start."""
    k = max((k for k in candidates if k < value), default=candidates[0])
    while k - 1 in candidates:
        k -= 1
    return k


def _rises(cells: list[str]) -> bool:
    numbers = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d+[.,]?\d*", cell)]
    return numbers == sorted(set(numbers))


def _time_of_day(layout: TableLayout, date: int, value: int) -> list[int]:
    """The column that adds the time of day to a column of bare dates, if there is one."""
    headings = layout.headings
    dates = layout.sampled(date)
    if not (headings[date].kind is CellKind.DATE or words.says_date(headings[date].text)):
        return []
    if headings[date].kind is CellKind.CLOCK or any(map(_HAS_TIME.search, dates)):
        return []
    repeats = len(set(dates)) < len(dates)
    for k in sorted(set(range(len(headings))) - {date, value}, key=lambda k: (abs(k - date), -k)):
        text = headings[k].text
        is_next = abs(k - date) == 1
        is_named = words.is_time(text) and not words.says_date(text) and headings[k].kind is not CellKind.TEXT
        if headings[k].kind is CellKind.CLOCK:
            fits = is_named or repeats or is_next
        elif repeats:
            fits = is_named or (words.date_part(text) == "hour" and text != "H")
        else:
            fits = is_named and is_next and all(map(_LIKE_A_CLOCK.fullmatch, layout.sampled(k)))
        if fits:
            return [k]
    return []
