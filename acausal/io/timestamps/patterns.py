"""The spellings of dates, times of day and time zones. In a shape, every digit is written 0."""

from __future__ import annotations

import re

_MONTHS = (
    "january januar januari janvier jänner enero gennaio janeiro",
    "february februar februari février fevrier febrero febbraio fevereiro",
    "march märz maerz mrz mars marts maart mrt marzo março",
    "april avril abril aprile",
    "may mai maj mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augusti augustus août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember desember décembre decembre diciembre dicembre dezembro",
)
_ZONES = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "pdt mst",
    -6: "mdt cst",
    -5: "cdt est",
    -4: "edt",
    0: "z utc gmt wet",
    1: "cet met mez bst west",
    2: "cest mest mesz mezt eet",
    3: "eest",
    8: "awst",
    9: "jst",
    9.5: "acst",
    10: "aest",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
ZONE_HOURS = {name: hours for hours, names in _ZONES.items() for name in names.split()}

_NAME = r"[^\W\d_]{3,10}"
_ZONE = (
    r"(?: [-\u2013] 00?:00(?::00)?|-00?:00:00)?"  # the end of a period, which is passed over
    rf"(?: ?\(?(?P<zone>{'|'.join(ZONE_HOURS)})\)?)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?: [a-z]{3,4}|\[.*\])?)?"
)
_HALF = r"(?: ?(?P<half>[ap])(?:\.? ?m\.?)?)?"
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_TIMES = (
    rf"(?P<hour>00?)(?:[:.h-](?P<minute>00?)(?:[:.-](?P<second>00?){_FRACTION})?)?{_HALF}(?: uhr)?{_ZONE}",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?{_ZONE}",
)
# `first`, `middle` and `last` are a day, a month and a year in an order that the column must show.
_DAYS = (
    r"(?P<year>0000)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?(?P<day>00?)\.?",
    r"(?P<year>0000) ?[年년] ?(?P<month>00?) ?[月월] ?(?P<day>00?) ?[日일]",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<middle>00?)(?P=mark) ?(?P<last>0000|00)\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<name>{_NAME})\.?,?[-/ ]?(?P<year>0000|00)",
    rf"(?P<name>{_NAME})\.?[-/ ](?P<day>00?)(?:st|nd|rd|th)?,?[-/ ](?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ](?P<name>{_NAME})\.?[-/ ](?P<day>00?)",
    r"(?P<year>0000)-?w(?P<week>00)-?(?P<weekday>0)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_DATES = [
    *(rf"{_WEEKDAY}{day}(?:(?:,? +(?:at |kl\.? |- )?|[t_:-]){time})?" for day in _DAYS for time in _TIMES),
    *(rf"{_TIMES[0]},? +{day}" for day in _DAYS),
    rf"{_DAYS[-1]}(?P<hour>00)(?:(?P<minute>00)(?P<second>00)?)?",
    rf"{_WEEKDAY}(?P<name>{_NAME}) +(?P<day>00?) {_TIMES[0]} (?P<year>0000)",
    r"(?P<year>0000)[-/](?P<month>00?)",
    rf"(?P<name>{_NAME})\.?[- ](?P<year>0000)",
    # As the columns of a date's parts are joined.
    r"year (?P<year>0000|00), (?:month (?P<month>00?)(?:, day (?P<day>00?))?|day (?P<ordinal>0{1,3}))",
    rf"year (?P<year>0000|00), month (?P<name>{_NAME})(?:, day (?P<day>00?))?",
]
COMPACT_DATE = re.compile(r"(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
_CLOCK = (
    r"(?:(?P<days>0+)(?: ?d(?:ays?)?,? |\.(?=00:00:)))?"
    rf"(?P<hour>0+):(?P<minute>00?)(?::(?P<second>00?))?{_FRACTION}{_HALF}(?: uhr)?{_ZONE}"
)


def month_of(name: str) -> int | None:
    months = [k for k, names in enumerate(_MONTHS, 1) if f" {name.lower()}" in f" {names}"]
    return months[0] if len(months) == 1 else None


def match_date(shape: str) -> re.Match[str] | None:
    matches = (re.fullmatch(pattern, shape, re.IGNORECASE) for pattern in _DATES)
    return next((m for m in matches if m and ("name" not in m.groupdict() or month_of(m["name"]))), None)


def match_clock(shape: str) -> re.Match[str] | None:
    return re.fullmatch(_CLOCK, shape, re.IGNORECASE)


def match_time_of_day(shape: str) -> re.Match[str] | None:
    """A time of day in any spelling, for a column that is known to hold such."""
    return match_clock(shape) or next(filter(None, (re.fullmatch(p, shape, re.IGNORECASE) for p in _TIMES)), None)
