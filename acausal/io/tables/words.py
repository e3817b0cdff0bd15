"""The words that tell what a column or a row is for, in the languages of the usual exports."""

from __future__ import annotations

import re

from acausal.language.labels import PERIODS, folded, split_heading, tidied

_DATE = r"date|dato|datum|fecha|päivä|pvm|stamp|stempel|stämpel|horodat|epoch|unix|日期|日時|日付|дата"
_TIME = r"time|tid|tids?punkt|tidpunkt|zeit|zeitpunkt|uhrzeit|tijd|tijdstip|heure|temps|hora|ora|tiempo|aika|czas"
_TIME += r"|kl|klokken|klockslag|klokkeslæt|elapsed|时间|時間|時刻|время"
_PARTS = {
    "year": r"year|yr|yyyy|år|jahr|année|jaar",
    "month": r"month|mon|mo|måned|månad|monat|mois|maand",
    "day": r"day|dd|dy|da|dag|tag|jour",
    "hour": r"hours?|hr|hh|h|hourending|timme|stunde|uur",
    "minute": r"minutes?|min|mi|mn|minut",
    "second": r"seconds?|sec|ss|sekunde?",
}
_COUNTER = r"|no|nr|n|id|idx|index|row|line|record|rec|sample|scan|lfdnr|unnamed\d+"
_TAG = r"(tag|sensor|signal|parameter|variable|station|site|point|channel|series|item|device)(name|navn|id|no|code)?"
_TAG += r"|name|navn|namn|location|messstelle|målepunkt|mätpunkt|varname"
_TOTAL = r"(grand |sub)?totals?|totalt|sum|summe|summa|i ?alt|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|maks"
_TOTAL += r"|mittel(wert)?|middel|medel|gennemsnit|count|rows|records|antal|anzahl|std|stdev|totaal|moyenne|合计|合計"


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidied(heading))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def says_date(heading: str) -> bool:
    return any(re.fullmatch(rf"(time|zeit|tids)?({_DATE})(time|tid|age)?", word) for word in _words(heading))


def is_time(heading: str) -> bool:
    """Whether the heading is no more than a name for time: `Time [h]` or `hours`, but not `run time`."""
    name = split_heading(heading)[0]
    words = [word for word in _words(name) if word not in ("in", "and", "of", "utc", "gmt", "local", "ms")]
    is_word = (re.fullmatch(rf"t|{_TIME}|simtime", word) or word in PERIODS or says_date(word) for word in words)
    is_period = len(words) == 1 and words[0] in PERIODS and len(words[0]) < 4  # such as H, for a head
    is_temperature = words == ["t"] and re.search(r"°|deg|\W[CK]\W", heading) is not None
    return bool(words) and all(is_word) and not (is_period or is_temperature or re.search(r"^\D\d", name))


def says_time(heading: str) -> bool:
    return is_time(heading) or says_date(heading) or any(re.fullmatch(_TIME, word) for word in _words(heading))


def period_in(heading: str) -> str | None:
    """The unit in `time_h`, `elapsed minutes` or `days`."""
    last = "".join(_words(heading)[-1:])
    return "ms" if last in ("ms", "millis", "milliseconds") else PERIODS.get(last)


def date_part(heading: str) -> str | None:
    name = folded(split_heading(heading)[0])
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, name)), None)


def is_counter(heading: str) -> bool:
    return re.fullmatch(_COUNTER, folded(heading)) is not None


def is_tag(heading: str) -> bool:
    return re.fullmatch(_TAG, folded(heading)) is not None


def is_quality(heading: str) -> bool:
    return not {"quality", "status", "kvalitet", "qualität", "flag"}.isdisjoint(_words(heading))


def is_unit(label: str) -> bool:
    return re.fullmatch(r"(eng(ineering)?)?units?|uom|enhe[dt]|einheit|unité|eenheid", folded(label)) is not None


def is_total(cell: str) -> bool:
    return re.search(rf"(?<![^\W\d_])({_TOTAL})(?![^\W\d_])", cell.casefold()) is not None
