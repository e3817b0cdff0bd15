"""Which of a table's columns give its times."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from acausal.errors import DataError
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind
from acausal.io.tables.layout import TableLayout
from acausal.io.timestamps.patterns import COMPACT_DATE, month_of
from acausal.io.timestamps.zones import stated_zone

# The column of each role. The first is `time` or `year`; a `clock` is a time of day, and a `half` is AM or PM.
Roles = dict[str, int]
_RANGES = {
    "year": (0, 2200),
    "month": (1, 12),
    "day": (1, 31),
    "ordinal": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
    "ms": (0, 999),
}
_CLOCK_PARTS: tuple[str, ...] = ("hour", "minute", "second", "ms")
_FIRST_YEAR = 1800  # of a column that only its numbers show to be one of years
_HAS_TIME = re.compile(r"\d[ T,]+(?!0?0:00(:00)?$)\d\d?[:.]\d\d|^\d{10,14}$")
_LIKE_A_CLOCK = re.compile(r"\d\d?\.[0-5]\d(\.\d\d)?|0[.,]\d{3,}|([0-2]\d)([0-5]\d){1,2}|.* \d\d?:\d\d.*")
_DUMMY_DATE = re.compile(r"1899|1900|1970")
_CLOCK_DIGITS = re.compile(r"([01]?\d|2[0-4])?[0-5]?\d")


class TimeColumns:
    """What is the same for all columns of values is worked out once, so that a wide table takes linear time."""

    def __init__(self, layout: TableLayout, chosen: Sequence[int]) -> None:
        self._layout = layout
        self._chosen = chosen
        self._texts = [heading.text for heading in layout.headings]
        self._kinds = [heading.kind for heading in layout.headings]
        self._clocks: dict[tuple[int, ...], list[int]] = {}

    def of(self, value: int) -> Roles:
        """For the column `value`: the date or the time, then whatever parts of it stand apart."""
        if len(self._chosen) > 1:
            return self._given()
        if self._date_parts and (not self._chosen or self._chosen[0] in self._date_parts.values()):
            roles = dict(self._date_parts)
        else:
            roles = {"time": self._chosen[0] if self._chosen else _nearest(self._candidates, value)}
        if "hour" not in roles:
            roles |= self._time_of_day(roles, value)
        roles |= self._finer_parts(roles, value)
        after = max(roles.values()) + 1
        suffixes = {cell.lower() for cell in self._layout.sampled(after)} if after != value else set()
        if suffixes and suffixes <= {"am", "pm"}:
            roles["half"] = after
            after += 1
        zone = after if after != value and self._holds_zones(after) else self._zone_column
        if zone is not None and zone != value and not any(words.has_zone(self._texts[k]) for k in roles.values()):
            roles["zone"] = zone
        return roles

    def _given(self) -> Roles:
        """From the largest part to the smallest: a date or a year, and so on."""
        first, second, *_ = self._chosen
        is_year = self._kinds[first] is CellKind.NUMBER and self._fits(first, "year")
        days = ["ordinal"] if is_year and self._is_ordinal(second) else ["month", "day"]
        names = ["year", *days] if is_year else ["time"]
        rest = self._chosen[len(names) :]
        is_clock = len(rest) == 1 or (rest and self._kinds[rest[0]] is CellKind.CLOCK)
        names += ["clock", "ms"] if is_clock else _CLOCK_PARTS
        if len(self._chosen) > len(names):
            raise DataError(f"time_column has {len(self._chosen)} columns, but there are only {', '.join(names)}.")
        return dict(zip(names, self._chosen, strict=False))

    def _is_ordinal(self, k: int) -> bool:
        """Whether the column after a year has its days, and not its months."""
        if words.date_part(self._texts[k]) in ("ordinal", "month"):
            return words.date_part(self._texts[k]) == "ordinal"
        return self._fits(k, "ordinal") and not (self._fits(k, "month") and self._fits(k + 1, "day"))

    def _of_kind(self, kind: CellKind) -> list[int]:
        return [k for k, own in enumerate(self._kinds) if own is kind]

    def _fits(self, k: int, part: str, least: int | None = None) -> bool:
        """Whether nearly all the first cells are whole numbers in the part's range."""
        low, high = _RANGES[part]
        cells = [cell for cell in self._layout.sampled(k) if cell]
        form = r"(\d+)([.,]\d*)?" if part == "second" else r"(\d{1,4})([.,]0*)?"
        fitting = [m for cell in cells if (m := re.fullmatch(form, cell)) and (least or low) <= int(m[1]) <= high]
        named = [cell for cell in cells if part == "month" and len(cell) > 2 and month_of(cell)]
        return len(fitting) + len(named) > 0.9 * len(cells)

    def _repeats(self, columns: Sequence[int]) -> bool:
        rows = list(zip(*map(self._layout.sampled, columns), strict=False))
        return len(set(rows)) < len(rows)

    @cached_property
    def _date_parts(self) -> Roles:
        """The columns of a year, a month and a day, unless another has the whole date."""
        dates = self._of_kind(CellKind.DATE)
        if not self._chosen and any(
            len(set(self._layout.sampled(k))) > 1 or words.says_time(self._texts[k]) for k in dates
        ):
            return {}
        parts = {words.date_part(text): k for k, text in reversed(list(enumerate(self._texts)))}
        parts = {part: k for part, k in parts.items() if part in _RANGES and self._fits(k, part)}
        if "year" not in parts:
            return {} if dates else self._unnamed_parts()
        if "month" in parts:
            return {part: parts[part] for part in ("year", "month", "day") if part in parts}
        day = parts.get("ordinal", parts.get("day"))
        return {} if day is None else {"year": parts["year"], "ordinal": day}

    def _unnamed_parts(self) -> Roles:
        """Numbers side by side that run like a year, a month, a day and so on, with a value after them."""
        width = len(self._kinds)
        for year in (k for k in range(min(width - 1, 4)) if self._fits(k, "year", _FIRST_YEAR)):
            if any(map(words.is_time, self._texts[:year])):
                break
            years = _numbers(self._layout.sampled(year))
            changes = sum(earlier != later for earlier, later in pairwise(years))
            if changes <= 1 + len(years) / 10 and (roles := self._date_around(year)):
                after = max(roles.values()) + 1
                ends_in_minutes = width == after + 3 and self._fits(after + 1, "minute")  # as in SWMM's rain files
                for k, part in zip(range(after, width - 1), _CLOCK_PARTS[:3], strict=False):
                    if not self._fits(k, part) or not (ends_in_minutes or self._repeats(list(roles.values()))):
                        break
                    roles[part] = k
                return roles
        return {}

    def _date_around(self, year: int) -> Roles:
        """`first` and `middle` are a day and a month, in an order that the dates must show."""
        if year + 3 < len(self._kinds) and self._fits(year + 1, "month") and self._fits(year + 2, "day"):
            return {"year": year, "month": year + 1, "day": year + 2}
        if any(self._texts):
            return {}
        if year >= 2 and self._fits(year - 2, "day") and self._fits(year - 1, "day"):
            return {"first": year - 2, "middle": year - 1, "year": year}
        is_ordinal = year + 3 < len(self._kinds) and self._fits(year + 1, "ordinal") and self._repeats([year, year + 1])
        return {"year": year, "ordinal": year + 1} if is_ordinal else {}

    @cached_property
    def _candidates(self) -> list[int]:
        """Dates are preferred, then times of day, then numbers under a heading that says time, then any that rise."""
        texts = self._texts
        sampled = self._layout.sampled
        dates, clocks, numbers = map(self._of_kind, (CellKind.DATE, CellKind.CLOCK, CellKind.NUMBER))
        named = [k for k in numbers if words.is_time(texts[k])]
        named = [k for k in named if not words.may_be_temperature(texts[k]) or _runs_one_way(sampled(k))]
        named.sort(key=lambda k: texts[k] == "T")
        # A date that is only a remark, like that of a calibration, gives way to an earlier column named time.
        if not (named and words.may_be_temperature(texts[named[0]]) and dates and not self._repeats(dates[:1])):
            dates = [k for k in dates if not named or k < named[0] or words.is_time(texts[k])]
        if dates:
            dates = [k for k in dates if words.says_time(texts[k])] or dates
            # One that never changes, like that of the export, gives way; but not to times of day with a dummy date.
            return [k for k in dates if len(set(sampled(k))) > 1 and not _DUMMY_DATE.search(sampled(k)[0])] or dates
        compact = [k for k in numbers if all(map(COMPACT_DATE.fullmatch, filter(None, sampled(k))))]
        if numbered_dates := [k for k in numbers if words.says_date(texts[k])]:
            return numbered_dates
        if compact := [
            k for k in compact if (k < named[0] if named else True) and (clocks or len(set(sampled(k))) > 1)
        ]:
            return compact[:1]
        if clocks and not (named and named[0] < clocks[0] and not words.says_time(texts[clocks[0]])):
            return clocks
        if named and named[0] and [words.date_part(texts[named[0] + k]) for k in (-1, 0)] == ["day", "hour"]:
            return [named[0] - 1]
        if named:
            return [k for k in named if texts[k] == texts[named[0]]]
        said = [k for k in numbers if words.says_time(texts[k]) and _rises(sampled(k))]
        uncounted = [k for k in numbers if not (self._layout.heading_line and words.is_counter(texts[k]))]
        uncounted = [k for k in uncounted if not words.is_tag(texts[k])]
        return said[:1] or [k for k in uncounted[:1] if len(uncounted) > 1 and _rises(sampled(k))] or [0]

    def _time_of_day(self, date: Roles, value: int) -> Roles:
        """The column that adds the time of day to bare dates, if there is one."""
        key = tuple(date.values())
        if key not in self._clocks:
            self._clocks[key] = self._clocks_for(key)
        clocks = self._clocks[key]
        if not clocks or clocks == [value]:
            return {}
        k = _nearest([k for k in clocks if k != value], value)
        return {"hour" if self._is_part(k, "hour") else "clock": k}

    def _clocks_for(self, date: tuple[int, ...]) -> list[int]:
        """The best, and any others under the same heading."""
        first = date[0]
        cells = self._layout.sampled(first)
        is_date = self._kinds[first] is CellKind.DATE or words.says_date(self._texts[first]) or len(date) > 1
        if self._kinds[first] is CellKind.CLOCK or not (is_date or all(map(COMPACT_DATE.fullmatch, cells))):
            return []
        if any(map(_HAS_TIME.search, cells)):
            return []
        repeats = self._repeats(date)
        distances = {k: min(abs(k - own) for own in date) for k in self._possible_clocks if k not in date}
        for k in sorted(distances, key=lambda k: (distances[k], -k)):
            if self._is_clock(k, distances[k] == 1, repeats):
                return [other for other in distances if other == k or self._texts[other] == self._texts[k] != ""]
        return []

    @cached_property
    def _possible_clocks(self) -> list[int]:
        return [
            k
            for k, (text, kind) in enumerate(zip(self._texts, self._kinds, strict=True))
            if kind is CellKind.CLOCK or words.is_time(text) or words.date_part(text) == "hour" or (not text and k < 8)
        ]

    def _is_clock(self, k: int, is_next: bool, repeats: bool) -> bool:
        text = self._texts[k]
        cells = self._layout.sampled(k)
        is_named = words.is_time(text) and not words.says_date(text) and self._kinds[k] is not CellKind.TEXT
        if self._kinds[k] is CellKind.CLOCK:
            return is_named or repeats or is_next
        if not text:  # only a leading zero or its steps tell 0730 from a value
            if is_next and k < len(self._kinds) - 1 and self._kinds[k] is CellKind.NUMBER:
                days = self._layout.sampled(k - 1)
                if "" in days or (repeats and self._is_ordinal(k - 1) and all(map(_CLOCK_DIGITS.fullmatch, cells))):
                    return True
            is_digits = all(re.fullmatch(r"([01]\d|2[0-4])[0-5]\d([0-5]\d)?", cell) for cell in cells)
            return is_next and is_digits and k < len(self._kinds) - 1 and (repeats or any(c[0] == "0" for c in cells))
        if words.may_be_temperature(text) or text == "H":
            return is_next and repeats and text != "H" and all(map(_CLOCK_DIGITS.fullmatch, cells))
        if words.date_part(text) == "hour":
            is_hour = repeats or (is_next and not text.lower().endswith("s") and len(text) > 1)
            return (
                is_hour and self._kinds[k] is CellKind.NUMBER and (repeats or all(map(_CLOCK_DIGITS.fullmatch, cells)))
            )
        return is_named and (repeats or (is_next and all(map(_LIKE_A_CLOCK.fullmatch, cells))))

    def _is_part(self, k: int, part: str) -> bool:
        if k >= len(self._texts):
            return False
        named = words.date_part(self._texts[k])
        is_named = named == part or (part == "minute" and self._texts[k].lower() == "mm")
        return is_named and self._fits(k, part)

    def _finer_parts(self, roles: Roles, value: int) -> Roles:
        """Minutes after hours, and so on. Each must stand next to the one before."""
        role, k = list(roles.items())[-1]
        if role == "time" and self._kinds[k] is CellKind.NUMBER:
            role = words.date_part(self._texts[k]) or role
        if role == "day" and "time" in roles:  # of a run, and not of a month
            parts = _CLOCK_PARTS
        elif role in _CLOCK_PARTS:
            parts = _CLOCK_PARTS[_CLOCK_PARTS.index(role) + 1 :]
        else:
            parts = ("ms",) if role in ("time", "clock") and self._kinds[k] is not CellKind.NUMBER else ()
        finer: Roles = {}
        for at, part in enumerate(parts, k + 1):
            if at == value or not self._is_part(at, part):
                break
            if self._texts[at].lower() in ("min", "mm") and not self._repeats([*roles.values(), *finer.values()]):
                is_constant = len(set(self._layout.sampled(at))) == 1 and at + 1 < len(self._texts)
                if not is_constant:  # a minimum, or millimetres
                    break
            finer[part] = at
        return finer

    def _holds_zones(self, k: int) -> bool:
        cells = set(self._layout.sampled(k))
        if not cells or k >= len(self._kinds) or len(cells) > 4:
            return False
        is_named = words.is_zone(self._texts[k])
        form = r"[A-Za-z]{1,4}|(UTC|GMT) ?[+-][\d:]+|[+-]\d\d:\d\d|[A-Z]\w+/[\w/]+"
        return all((is_named or re.fullmatch(form, cell)) and stated_zone(cell, alone=True) for cell in cells)

    @cached_property
    def _zone_column(self) -> int | None:
        return next((k for k, text in enumerate(self._texts) if words.is_zone(text) and self._holds_zones(k)), None)


def _nearest(candidates: list[int], value: int) -> int:
    """Some exports give each column its own times, to its left. Of a start and an end, take the start."""
    place = max(bisect_left(candidates, value) - 1, 0)
    while place and candidates[place - 1] == candidates[place] - 1:
        place -= 1
    return candidates[place]


def _numbers(cells: list[str]) -> list[float]:
    return [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"-?\d+[.,]?\d*", cell)]


def _rises(cells: list[str]) -> bool:
    return all(earlier < later for earlier, later in pairwise(_numbers(cells)))


def _runs_one_way(cells: list[str]) -> bool:
    """But for a row in ten."""
    steps = [later - earlier for earlier, later in pairwise(_numbers(cells))]
    return min(sum(step < 0 for step in steps), sum(step > 0 for step in steps)) <= len(steps) / 10
