"""The name and the unit in a column's heading, as plants spell them."""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache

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
# Units also without brackets.
_PLAIN = ("m", "cm", "mm", "ft", "m3", "kW", "kWh", "kPa", "hPa", "bar", "mbar", "psi", "degC", "°C", "degF", "°F", "%")
_RATE = re.compile(r"(n?m\^?3|m?l|[mkuμ]?g|[mck]?m|ft3?|in|m?gal|[muμ]S)/\w+", re.IGNORECASE)
_SCALED = re.compile(r"(?i)(?:0[.,](0*)1|1/1(0+)|(tenths?|hundredths?)(?: of)?(?: an?)?) ?([^\d.,].*)")
# pint reads nearly any short word as some prefix and some unit: ppt as picopints, mb as millibarns. These are meant.
_LIKELY = re.compile(
    r"[kcdmuμn]?m|[Mhcdmuμ]?[lL]|[kmuμn]?g|[muμn]?s|[hkMm]?Pa|[mdc]?bar|[kMGm]?(W|Wh|J|V|A|VA|N|Hz|[oO]hm|Ω)|[mdμu]?S"
    r"|[kmuμ]?mol|[Mk]?gal(lon)?s?|[mc]?m_?(H|Hg)|(in|ft|inch|feet|foot)_?(H|Hg)?|O|K|t|h|d|a|yr?|ha|min|mi|yd|lbf?s?"
    r"|psi|atm|ppm|rpm|rad|deg[CFK]?|°[CFK]?|mph|kph|kn|kt|hp|k?cal|BTU|Btu|lx|oz|Nm|delta_deg[CF]"
    r"|(kilo|hecto|deci|centi|milli|micro|mega)?(met(er|re)|lit(er|re)|gram|watt|joule|pascal|volt|ampere|newton|bar)s?"
    r"|(second|minute|hour|day|week|month|year|acre|hectare|mile|yard|pound|tonne|knot|degree|radian|amp)s?|inches"
    r"|percent|permille|kelvin|hertz|lux|dimensionless|tons?|torr|m?Ah|dBm|counts?|cP|cSt|dam|hm|\w+_\w+"
)
_MEASURAND = re.compile(
    r"(?i)flow|discharge|level|depth|stage|rain|precip|temp(?!s\b|o\b)|pressure|velocity|flöde|föring|nivå|niveau|débit"
    r"|debiet|abfluss|durchfluss|wasserstand|pegel|waterstand|vandstand|niederschlag|neerslag|nederbörd|nedbør|caudal"
)
_NO_LENGTH = re.compile(r"(?i)flow|discharge|temp|velocity")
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
    "lps": "l/s",
    "cfm": "ft3/min",
    "gph": "gallon/h",
    "cumec": "m3/s",
    "cumecs": "m3/s",
    "fps": "ft/s",
}
# Left to itself, pint reads pH as picohenry, C as coulomb and M as molar.
_WHOLE = {
    **_FLOWS,
    **dict.fromkeys(("ph", "ntu", "fnu", "ftu", "db", "psu", "-"), "1"),
    **dict.fromkeys(("c", "°c", "° c", "*c", "oc", "deg c", "deg. c", "deg_c", "degc", "grad c", "celsius"), "degC"),
    **dict.fromkeys(("f", "°f", "° f", "*f", "deg f", "deg. f", "deg_f", "degf", "fahrenheit"), "degF"),
    **dict.fromkeys(("pct", "procent", "prozent", "%rh", "% rh"), "%"),
    "mb": "mbar",
    "psig": "psi",
}
# Our spelling of each word of a unit, by its lower case.
_WORDS = {
    **{word.lower(): word for word in (*_PLAIN, "l", "mg", "kg", "g", "m2", "mbar", "ft3", "Hz", "rpm")},
    **dict.fromkeys(("nm3", "sm3", "cbm"), "m3"),
    **dict.fromkeys(("in", "inch", "inches"), "in"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("millimeter", "millimeters", "millimetre", "millimetres"), "mm"),
    **dict.fromkeys(("centimeter", "centimeters", "centimetre", "centimetres"), "cm"),
    **dict.fromkeys(("liter", "liters", "litre", "litres", "ltr"), "l"),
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
    if not text or len(text) > _LONGEST_UNIT or text == "MG":  # which may be a million gallons
        return None
    text = re.sub(r"(?i)^(degrees?|graden|grader|grad) (?=[cf](elsius|ahrenheit)?$)", "", text)
    text = re.sub(r"(?i)^(?:cubic |cu\.? ?|kubik)(f|m)(?:eet|oot|t|eters?|etres?)?\b", _cubed, text)
    lower = text.lower()
    if text == "S":  # siemens, not seconds
        return text
    if lower in _WHOLE or lower in PERIODS:
        return _WHOLE.get(lower) or PERIODS[lower]
    if re.match(r"[\d.]+ ?[^\W\d]", text):  # an amount, like the 1 h of a rain's total
        return None
    if _ABOVE_DATUM.fullmatch(lower):
        return "m"
    spelt = _respelt_ratio(text)
    is_likely = all(map(_LIKELY.fullmatch, re.findall(r"°?[^\W\d]+", spelt)))
    return spelt if is_likely and _is_parsed(spelt) else None


def unscaled(text: str) -> tuple[float, str]:
    """The factor and the unit in `0.1 mm`, `tenths of mm` or `mm/5 min`. Any other text has the factor 1."""
    if (per := re.fullmatch(r"(\w+) ?/ ?([1-9]\d*) ?(min|h)", tidied(text))) and unit_from(per[1]):
        return 1 / int(per[2]), f"{per[1]}/{per[3]}"
    match = _SCALED.fullmatch(tidied(text))
    if not match or not unit_from(match[4]):
        return 1.0, text
    decimals = len(match[1]) + 1 if match[1] is not None else len(match[2] or "") or 1 + (match[3][0] in "hH")
    return 10.0**-decimals, match[4]


def is_known_unit(text: str) -> bool:
    return unit_from(unscaled(text)[1]) is not None


def may_be_unit(text: str) -> bool:
    """Whether a text that is no unit that we know may still be meant as one, unlike a remark or a serial number."""
    if re.fullmatch(r"(?i)pp[tb]h?|mg|kcfs|ac-?ft|m[a-z]?[23]|[^\s:]{0,8}[/°?\ufffd][^\s:]{1,8}|\d\S* ?\S+/\w+", text):
        return not re.fullmatch(r"(?i)n/a|s/n|on/off|off/on|[01]/[01]|yes/no|y/n", text)
    return text.islower() and " " not in text and len(text) < 5 and _is_parsed(text)


def says_measurand(text: str) -> bool:
    """Whether it names something that plants and weather stations measure."""
    return _MEASURAND.search(text) is not None


def _cubed(match: re.Match[str]) -> str:
    return "ft3" if match[1] in "fF" else "m3"


def _is_parsed(text: str) -> bool:
    try:
        parse_unit(text)
    except UnitError:
        return False
    return True


def _respelt_ratio(text: str) -> str:
    without_slash = _FLOW.fullmatch(text.lower())
    above, *below = without_slash.groups() if without_slash else re.split(r" ?/ ?", text)
    above = _WORDS.get(above.lower(), above)
    # In Scandinavia a volume per t, or per time, is per hour.
    periods = {**PERIODS, "t": "h", "time": "h"} if above in ("m3", "l", "mm") else PERIODS
    below = [periods.get(word.lower()) or _WORDS.get(word.lower(), word) for word in below]
    return "/".join([above, *below])


@lru_cache(maxsize=10_000)
def split_heading(heading: str) -> tuple[str, str | None]:
    """The name, and the text that stands for the unit: `flow (m3/h)`, `flow, l/s` or `flow_m3h`."""
    heading = tidied(heading)
    if len(heading) > _LONGEST_HEADING:
        return heading, None
    brackets = [match for match in _BRACKETS.finditer(heading) if not _NO_UNIT.fullmatch(match[1].strip())]
    brackets = [match for match in brackets if not _is_label(match[1].strip(), heading[: match.start()])]
    known = [match for match in brackets if is_known_unit(match[1].strip().removeprefix("in "))]
    if known:
        last = max(reversed(known), key=lambda match: not re.fullmatch(r"[A-Z]|in|min", match[1]))
        name = heading[: last.start()] + heading[last.end() :]
        return name.strip(" :,"), last[1].strip().removeprefix("in ")
    for text in dict.fromkeys((heading, without_remarks(heading))):
        for gap in _GAP.finditer(text):
            name = text[: gap.start()]
            end = text[gap.end() :]
            is_set_off = gap[0] == ", " or (end in ("C", "F") and "temp" in name.lower())
            if _is_bare_unit(end) or (is_set_off and is_known_unit(end) and not _is_label(end, name)):
                return name, end
    if brackets and brackets[-1].end() == len(heading):  # in the place of a unit, though none that we know
        return heading[: brackets[-1].start()].strip(" :,"), brackets[-1][1].strip()
    return heading, None


def without_remarks(heading: str) -> str:
    """Without whatever stands in brackets."""
    return " ".join(_BRACKETS.sub("", heading).split())


def _is_label(text: str, name: str) -> bool:
    """Whether what could be a unit is none for this name, as in `Level (min)`, `Flow (in)` or `Flow (A)`."""
    if not says_measurand(name) or re.search(r"(?i)time|duration|dauer|tid", name):
        return False
    is_letter = re.fullmatch(r"[AN-W]|[CFK]" if "temp" not in name.lower() else "[AN-W]", text)
    return text.lower() in PERIODS or bool(is_letter) or (text.lower() == "in" and bool(_NO_LENGTH.search(name)))


def _is_bare_unit(end: str) -> bool:
    """Whether the end of a heading is surely a unit, even without brackets."""
    if _RATE.fullmatch(end) and unit_from(end):
        return True
    return end in _PLAIN or end.lower() in _FLOWS or bool(_FLOW.fullmatch(end.lower()))
