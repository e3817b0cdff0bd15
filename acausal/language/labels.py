"""The name and the unit in a column's heading, as plants spell them."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

from acausal.errors import UnitError
from acausal.language.units import parse_unit

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_NO_UNIT = re.compile(r"|avg|ave|average|mean|max|sum|raw|out|calc|pv|value|(?!1$)\d+", re.IGNORECASE)
_SUBSTANCE = re.compile(r"(?<=g)[ _-]?(?:N|P|O2|COD|BOD5?|[TV]?SS|TS|N[HO][2-4x]-?N|PO4-?P)(?=/)")
_ABOVE_DATUM = re.compile(r"m ?[+ü]?\.? ?(?:nh?n|a\.?s\.?l|aod|ahd|nap|o\.?h|ö\.?h|dvr ?90|vs|vp|ws|wc)\.?")
_FLOW = re.compile(r"(m3|l|mg|g|kg|mm)[_ ]?(?:per|p)?[_ ]?(s|min|hr?|d|day|l|m3)")
_PLAIN = ("m", "cm", "mm", "ft", "m3", "kW", "kWh", "kPa", "bar", "degC", "°C", "%")  # also without brackets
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
    return " ".join(
        unicodedata.normalize("NFKC", text.replace("Â", "").replace("º", "°")).replace("\u2212", "-").split()
    )


def folded(text: str) -> str:
    """For comparing names: without letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", tidied(text).casefold())


@cache
def unit_from(text: str) -> str | None:
    """A unit in our spelling, or None if the text is none that we know."""
    text = _SUBSTANCE.sub("", tidied(text).strip("()[]{} ")).replace("^3", "3").replace(" per ", "/")
    if not text or len(text) > 30:
        return None
    if (lower := text.lower()) in _WHOLE or lower in PERIODS:
        return text if text == "S" else _WHOLE.get(lower) or PERIODS[lower]
    if _ABOVE_DATUM.fullmatch(lower):
        return "m"
    above, *below = flow.groups() if (flow := _FLOW.fullmatch(lower)) else re.split(r" ?/ ?", text)
    above = _WORDS.get(above.lower(), above)
    # In Scandinavia a volume per t, or per time, is per hour.
    periods = {**PERIODS, "t": "h", "time": "h"} if above in ("m3", "l", "mm") else PERIODS
    spelt = "/".join([above, *(periods.get(word.lower()) or _WORDS.get(word.lower(), word) for word in below)])
    try:
        parse_unit(spelt)
    except UnitError:
        return None
    return spelt


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name, and the text that stands for the unit: `flow (m3/h)`, `flow, l/s` or `flow_m3h`."""
    if len(heading := tidied(heading)) > 300:  # prose
        return heading, None
    brackets = [match for match in _BRACKETS.finditer(heading) if not _NO_UNIT.fullmatch(match[1].strip())]
    known = [match for match in brackets if unit_from(match[1])]
    for match in known[-1:]:
        return (heading[: match.start()] + heading[match.end() :]).strip(" :,"), match[1].strip()
    for gap in re.finditer(r"(?: in |[ _,:]+)(?=[^/]*(?:/[^ ]*)?$)", heading):
        end = heading[gap.end() :]
        is_rate = re.fullmatch(r"(?i)(n?m\^?3|m?l|[mk]?g|[mc]?m|ft3)/\w+", end) and unit_from(end)
        if is_rate or end in _PLAIN or end.lower() in _FLOWS or _FLOW.fullmatch(end.lower()):
            return heading[: gap.start()], end
    if brackets and brackets[-1].end() == len(heading):
        return heading[: brackets[-1].start()].strip(" :,"), brackets[-1][1].strip()
    return heading, None
