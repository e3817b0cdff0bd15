"""The name and the unit in a column's heading, as plants spell them."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

from acausal.errors import UnitError
from acausal.language.units import parse_unit

_LONGEST_UNIT = 30  # characters
_LONGEST_HEADING = 300  # characters; anything longer is prose

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
# In brackets, but no unit: a statistic, a signal's role, or a number other than 1.
_NO_UNIT = re.compile(r"|avg|ave|average|mean|max|sum|raw|out|calc|pv|value|(?!1$)\d+", re.IGNORECASE)
# The N of mg N/l.
_SUBSTANCE = re.compile(r"(?<=g)[ _-]?(?:N|P|O2|COD|BOD5?|[TV]?SS|TS|N[HO][2-4x]-?N|PO4-?P)(?=/)")
# Metres above a national datum or sea level, or of water column.
_ABOVE_DATUM = re.compile(r"m ?[+ü]?\.? ?(?:nh?n|a\.?s\.?l|aod|ahd|nap|o\.?h|ö\.?h|dvr ?90|vs|vp|ws|wc)\.?")
# A ratio without its slash, such as m3h or mg_per_l.
_FLOW = re.compile(r"(m3|l|mg|g|kg|mm)[_ ]?(?:per|p)?[_ ]?(s|min|hr?|d|day|l|m3)")
_PLAIN = ("m", "cm", "mm", "ft", "m3", "kW", "kWh", "kPa", "bar", "degC", "°C", "%")  # also without brackets
_RATE = re.compile(r"(n?m\^?3|m?l|[mk]?g|[mc]?m|ft3)/\w+", re.IGNORECASE)
# Where a unit without brackets may begin.
_GAP = re.compile(r"(?: in |[ _,:]+)(?=[^/]*(?:/[^ ]*)?$)")
_FLOWS = {
    "mgd": "Mgallon/d",
    "gpm": "gallon/min",
    "gpd": "gallon/d",
    "cfs": "ft3/s",
    "cms": "m3/s",
    "cmh": "m3/h",
    "mld": "Ml/d",
    "lpm": "l/min",
}
# Left to itself, pint reads pH as picohenry, C as coulomb and M as molar.
_WHOLE = {
    **_FLOWS,
    **dict.fromkeys(("ph", "ntu", "fnu", "ftu", "db", "-"), "1"),
    **dict.fromkeys(("c", "°c", "oc", "deg c", "degc", "grad c"), "degC"),
    **dict.fromkeys(("°f", "deg f", "degf"), "degF"),
    "pct": "%",
}
# Our spelling of each word of a unit, by its lower case.
_WORDS = {
    **{word.lower(): word for word in (*_PLAIN, "l", "mg", "kg", "g", "m2", "mbar", "ft3", "Hz", "rpm")},
    **dict.fromkeys(("nm3", "sm3", "cbm"), "m3"),
}
_PERIODS = {
    "s": "s sec secs second seconds sek sekund sekunder sekunden",
    "min": "min mins minute minutes minut minuter minutter minuten",
    "h": "h hr hrs hour hours tim timme timmar timer std stunde stunden uur heure heures",
    "d": "d day days dag dage dagar dygn døgn tage jour jours",
}
PERIODS = {word: unit for unit, words in _PERIODS.items() for word in words.split()}


def tidied(text: str) -> str:
    """With m³ as m3, full-width letters as plain ones, and single spaces."""
    text = text.replace("Â", "")  # left before ° and ³ where UTF-8 was read as Latin-1
    text = text.replace("º", "°")
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return " ".join(text.split())


def folded(text: str) -> str:
    """For comparing names: without letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", tidied(text).casefold())


@cache
def unit_from(text: str) -> str | None:
    """A unit in our spelling, or None if the text is none that we know."""
    text = _SUBSTANCE.sub("", tidied(text).strip("()[]{} ")).replace("^3", "3").replace(" per ", "/")
    if not text or len(text) > _LONGEST_UNIT:
        return None
    lower = text.lower()
    if text == "S":  # siemens, not seconds
        return text
    if lower in _WHOLE or lower in PERIODS:
        return _WHOLE.get(lower) or PERIODS[lower]
    if _ABOVE_DATUM.fullmatch(lower):
        return "m"
    spelt = _respelt_ratio(text)
    try:
        parse_unit(spelt)
    except UnitError:
        return None
    return spelt


def _respelt_ratio(text: str) -> str:
    without_slash = _FLOW.fullmatch(text.lower())
    above, *below = without_slash.groups() if without_slash else re.split(r" ?/ ?", text)
    above = _WORDS.get(above.lower(), above)
    # In Scandinavia a volume per t, or per time, is per hour.
    periods = {**PERIODS, "t": "h", "time": "h"} if above in ("m3", "l", "mm") else PERIODS
    below = [periods.get(word.lower()) or _WORDS.get(word.lower(), word) for word in below]
    return "/".join([above, *below])


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name, and the text that stands for the unit: `flow (m3/h)`, `flow, l/s` or `flow_m3h`."""
    heading = tidied(heading)
    if len(heading) > _LONGEST_HEADING:
        return heading, None
    brackets = [match for match in _BRACKETS.finditer(heading) if not _NO_UNIT.fullmatch(match[1].strip())]
    known = [match for match in brackets if unit_from(match[1])]
    if known:
        last = known[-1]
        name = heading[: last.start()] + heading[last.end() :]
        return name.strip(" :,"), last[1].strip()
    for gap in _GAP.finditer(heading):
        if _is_bare_unit(heading[gap.end() :]):
            return heading[: gap.start()], heading[gap.end() :]
    if brackets and brackets[-1].end() == len(heading):  # in the place of a unit, though none that we know
        return heading[: brackets[-1].start()].strip(" :,"), brackets[-1][1].strip()
    return heading, None


def _is_bare_unit(end: str) -> bool:
    """Whether the end of a heading is surely a unit, even without brackets."""
    if _RATE.fullmatch(end) and unit_from(end):
        return True
    return end in _PLAIN or end.lower() in _FLOWS or bool(_FLOW.fullmatch(end.lower()))
