"""The words that tell what a column or a row is for, in the languages of the usual exports."""

from __future__ import annotations

import re

from acausal.io.timestamps.patterns import ZONE_HOURS
from acausal.language.labels import PERIODS, folded, split_heading, tidied, without_remarks

_DATE = r"date|dato|datum|fecha|päivä|pvm|stamp|stempel|stämpel|horodat|epoch|unix|日期|日時|日付|дата"
_DATE += r"|(yy)?yymmdd(hh(m[mi])?)?|jjjjmmtt|aaaammjj(hh(mn)?)?|\w+datum"
_TIME = r"time|tid|tids?punkt|tidpunkt|zeit|zeitpunkt|uhrzeit|tijd|tijdstip|heure|temps|hora|ora|tiempo|aika|czas"
_TIME += r"|kl|klokken|klockslag|klokkeslæt|elapsed|时间|時間|時刻|время|waarnemingtijd|hhmm(ss)?|hrmn"
_PARTS = {
    "year": r"year|yr|yy|yyyy|år|aar|jahr|jjjj|année|annee|jaar|año|ano|anno|vuosi|rok",
    "month": r"month|mon|mo|mm|måned|månad|monat|mois|maand|mes|mês|mese|kk|kuukausi",
    "day": r"day|dd|dy|da|dag|tag|tt|jour|día|dia|giorno|pv",
    "ordinal": r"doy|dayofyear|julianday|jday|yday|jd",
    "hour": r"hours?|hr|hh|hh24|h|hourending|timme|stunde|uur|heure|hora",
    "minute": r"minutes?|min|mi|mn|minut|minuut|minuto",
    "second": r"seconds?|secs?|ss|sekunde?",
    "ms": r"ms|msec|millis|milliseconds?|millitm",
}
_COUNTER = r"|no|nr|n|id|idx|index|row|line|record|rec|sample|scan|lfdnr|unnamed\d+"
_TAG = (
    r"(tag|sensor|signal|parameter|variable|stations?|site|point|channel|series|item|device|ga[u]?ge|location|locatie"
)
_TAG += r"|meetpunt|grootheid)(name|navn|id|no|nr|number|nummer|code|identificatie|index)?"
_TAG += r"|name|navn|namn|messstelle|målepunkt|mätpunkt|varname|stn|coopid|numposte"
_UNIT = r"(?:eng(?:ineering)?)?(?:units?|uom|enhe[dt]|einheit|maßeinheit|unité|unidad|eenheid|yksikkö)"
_UNIT += r"(?:ofmeasure(?:ment)?|code|name|symbol)?"
_ZONE = r"(time|zeit|tids|tijd)zone?(name|id|code|offset)?|tz(cd)?|(utc|gmt)offset|zeitbezug|fuseauhoraire|aikavyöhyke"
_VALUE = (
    r"(numerieke|meet|mess|mät|måle|measured|data|result)?(value|val|waarde|wert|värde|værdi|verdi|valeur|valor)|result"
)
_LIMIT = r"limietsymbool|resultqualifier(notation)?|sign|operator|vorzeichen"
_RAIN = r"rain|precip|prcp|[hq]pcp|qgag|regn|regen|nedbør|nederbörd|niederschlag|neerslag|pluie|lluvia|chuva|pioggia"
_IANA = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Canada|Etc)/[\w/+-]+"
_TOTAL = r"(grand |sub)?totals?|totalt|sum|summe|summa|i ?alt|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|maks"
_TOTAL += r"|mittel(wert)?|middel|medel|gennemsnit|count|rows|records|antal|anzahl|std|stdev|totaal|moyenne|合计|合計"


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidied(heading))
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def says_date(heading: str) -> bool:
    spellings = [*_words(heading), folded(heading)]
    return any(re.fullmatch(rf"(time|zeit|tids)?({_DATE})(time|tid|age)?", word) for word in spellings)


def may_be_temperature(heading: str) -> bool:
    return heading.strip() in ("T", "t", "Temps", "temps")


def is_time(heading: str) -> bool:
    """Whether the heading is no more than a name for time: `Time [h]` or `hours`, but not `run time`."""
    name = without_remarks(split_heading(heading)[0])
    if re.fullmatch(_TIME, folded(name)):
        return True
    words = [word for word in _words(name) if word not in ("in", "and", "of", "local", "ms", *ZONE_HOURS)]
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
    name = folded(without_remarks(split_heading(heading)[0]))
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, name)), None)


def is_counter(heading: str) -> bool:
    return re.fullmatch(_COUNTER, folded(heading)) is not None


def is_tag(heading: str) -> bool:
    return re.fullmatch(_TAG, folded(heading)) is not None


def is_station(heading: str) -> bool:
    return is_tag(heading) and re.match(r"stn|station|site|ga[u]?ge|coop", folded(heading)) is not None


def is_quality(heading: str) -> bool:
    return not {"quality", "status", "kvalitet", "qualität", "flag"}.isdisjoint(_words(heading))


def is_limit(heading: str) -> bool:
    return re.fullmatch(_LIMIT, folded(heading)) is not None


def is_unit(label: str) -> bool:
    return unit_subject(label) in ("", "value", "measure", "result")


def unit_subject(label: str) -> str | None:
    """What a label like `Flow unit` gives the unit of, which may be nothing. None if it gives no unit."""
    match = re.fullmatch(rf"(.*?){_UNIT}", folded(label))
    return match and match[1]


def is_value(heading: str) -> bool:
    """Whether it says no more than that this is what was measured."""
    return re.fullmatch(_VALUE, folded(split_heading(heading)[0])) is not None


def is_zone(label: str) -> bool:
    return re.fullmatch(_ZONE, folded(without_remarks(label))) is not None


def zones_in(text: str) -> list[str]:
    """Names like Europe/Oslo, offsets like UTC+1, and abbreviations, in capitals or in brackets."""
    names = "|".join(name.upper() for name in ZONE_HOURS if name != "z")
    offset = r"(?i:utc|gmt)(?: ?[+-] ?\d\d?(?::?[0-5]\d|\.\d+)?|0)?"
    text = re.sub(
        r"(?i)(?<=[(\[])(?!west|wet|met[)\]])[a-z]{3,4}(/[a-z]{3,4})?(?=[)\]])", lambda it: it[0].upper(), text
    )
    text = re.sub(r"(?i)(norsk|dansk|svensk) normaltid", "CET", text)
    return re.findall(rf"{_IANA}|(?<![A-Za-z])(?:{offset}|{names})(?![A-Za-z])", tidied(text))


def has_zone(text: str) -> bool:
    return bool(zones_in(text))


def says_rain(heading: str) -> bool:
    return any(re.match(_RAIN, word) for word in _words(heading))


def is_total(cell: str) -> bool:
    return re.search(rf"(?<![^\W\d_])({_TOTAL})(?![^\W\d_])", cell.casefold()) is not None
