"""What the lines above a table state: the names and units of its columns, its time zone and its mark for no value."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from acausal.io.formats.sheet import Row
from acausal.io.tables import words
from acausal.language.labels import PERIODS, folded, is_known_unit, may_be_unit, says_measurand, split_heading

_LONGEST = 500  # characters of a line that are looked at
_MOST_WORDS = 5  # in a column's name, at the start of a legend
_REACH = 8  # lines from a channel's name to its unit
_STATEMENT = re.compile(r"([^:=,]{1,60}?)\s*[:=,][\s:=,]*(.*)")
_ZRXP = {"CUNIT": "unit", "TZ": "time zone", "RINVAL": "missing", "LAYOUT": "layout"}  # keys without a separator
_CHANNEL = r"identification|(channel|kanal|parameter)(name|\d+)?"
_SYSTEM = r"(?i)si|us|metric|english|imperial|standard|\d\S*"  # of units, or a device's number
# A line about these has a unit of its own, which need not be that of the values.
_SETTING = re.compile(r"(?i)offset|range|reference|alarm|limit|accuracy|resolution|altitude|interval|[)\]][\s:=,]+-?\d")
_ZONE_IN_PROSE = re.compile(
    r"(?i)\b(?:times?|timestamps?|dates?|zeit\w*|tid\w*|tijd\w*)\b"
    r"(?:[^\d:]{0,30}?\b(?:in|are|is|i)|.* in(?= \S+$)) (.*)"
)
_MISSING = re.compile(
    r"(?i)(?:missing|no.?data|invalid|fehlwert\w*|fehlkennung)(?: ?(?:values?|data|codes?|marker))*"
    r"(?: (?:are|is|indicated|marked|coded|given|by|as|with))*[\s:=,]*(-\d+\.?\d*|9{3,}\.?\d*)(?![\d%])"
)


@dataclass(frozen=True)
class Statement:
    """A line, which may be a key and its value."""

    line: int
    text: str
    key: str
    value: str


class Preamble:
    """The lines above the first row of data, other than the headings."""

    def __init__(self, rows: Sequence[Row], separator: str | None) -> None:
        joint = " " if separator == " " else ", "
        self._statements = [it for line, cells in rows for it in _statements(line, joint.join(filter(None, cells)))]
        for (_, keys), (line, values) in pairwise(rows):  # a small table, with its keys above their values
            if len(keys) == len(values) > 2 and separator != " ":
                pairs = zip(keys[1:], values[1:], strict=True)
                self._statements += [Statement(line, "", key, value) for key, value in pairs if words.is_zone(key)]

    @cached_property
    def zone(self) -> Statement | None:
        """Its value may be any text."""
        keyed = [it for it in self._statements if words.is_zone(it.key) and it.value]
        prose = ((it, _ZONE_IN_PROSE.search(it.text)) for it in self._statements)
        found = (Statement(it.line, it.text, "", match[1]) for it, match in prose if match and words.has_zone(match[1]))
        return next(iter(keyed), None) or next(found, None)

    @cached_property
    def missing(self) -> list[str]:
        return [match[1].rstrip(".") for it in self._statements if (match := _MISSING.search(it.text))]

    @cached_property
    def unit_statements(self) -> list[Statement]:
        """Such as `Unit: cm` or `Flow units = l/s`."""
        stated = (it for it in self._statements if words.unit_subject(it.key) is not None and it.value)
        return [it for it in stated if not re.fullmatch(_SYSTEM, it.value) or is_known_unit(it.value)]

    def names(self, count: int) -> list[str]:
        """Of the last columns of a table that has no headings. It has `count` columns of numbers."""
        channels = [it.value for it in self._statements if re.fullmatch(_CHANNEL, folded(it.key)) and it.value]
        names = [name for name in dict.fromkeys(channels) if not name.isdigit()]
        return names if len(names) == count else []

    def layout(self) -> list[str]:
        """The names of all columns, if a line lists them."""
        return next((re.findall(r"\w+", it.value) for it in self._statements if it.key == "layout"), [])

    def units(self, headings: Mapping[int, str], values: Sequence[int]) -> dict[int, str]:
        """By column. `values` are those that hold measurements."""
        names = {folded(name): k for k, text in headings.items() for name in (text, split_heading(text)[0])}
        names.pop("", None)
        units = dict(self._legends(names)) | dict(self._of_channels(names))
        only = [k for k in values if len(values) == 1 or words.is_value(headings[k])]
        general = [it.value for it in self.unit_statements if not words.unit_subject(it.key)]
        if units.keys() & set(values):
            return units
        listed = general if len(general) > 1 else re.split(r"\s*,\s*", "".join(general))
        if len(listed) == len(values) > 1 and all(map(is_known_unit, listed)):
            return units | dict(zip(values, listed, strict=True))
        if len(only) == 1:
            own = {it.value for it in self.unit_statements if self._is_of_values(it, headings[only[0]])}
            if not own and (words.is_value(headings[only[0]]) or not headings[only[0]]):
                own = {unit for it in self._statements if says_measurand(it.text) and (unit := _unit_in(it.text))}
            if len(own) == 1:
                units[only[0]] = own.pop()
        return units

    @staticmethod
    def _is_of_values(statement: Statement, heading: str) -> bool:
        subject = words.unit_subject(statement.key) or ""
        if not subject or words.is_value(subject) or re.fullmatch(r"ts|(time)?series|data(type)?|parameter", subject):
            return " " not in statement.value or is_known_unit(statement.value)
        return says_measurand(subject) and (words.is_value(heading) or not heading) and is_known_unit(statement.value)

    def _of_channels(self, names: Mapping[str, int]) -> Iterator[tuple[int, str]]:
        """From a unit that follows its column's name, in its own line or in one below."""
        channel = None
        named_at = 0
        for it in self._statements:
            subject = words.unit_subject(it.key)
            unit = it.value.partition(", ")[0]
            if subject is not None and (is_known_unit(unit) or may_be_unit(unit)):
                if (k := names.get(folded(subject)) if subject else channel) is not None:
                    if subject or it.line - named_at <= _REACH:
                        yield k, unit
                    channel = None
            elif named := [names[name] for name in map(folded, (it.text, it.value, it.key)) if name in names]:
                channel = named[0]
                named_at = it.line
            elif channel is not None and folded(it.key) == "range" and is_known_unit(unit := it.value.split(" ")[-1]):
                yield channel, unit  # all that some loggers say, and a unit below takes its place

    def _legends(self, names: Mapping[str, int]) -> Iterator[tuple[int, str]]:
        """From a line that begins with a column's name, and explains it."""
        for it in self._statements:
            for text in dict.fromkeys((it.text, it.value)):
                ends = [word.end() for word in re.finditer(r"[^\s,:=]+", text)][:_MOST_WORDS]
                end = next((end for end in reversed(ends) if folded(text[:end]) in names), None)
                if end is None:
                    continue
                k = names[folded(text[:end])]
                others = {names.get(folded(word), k) for word in text[end:].split() if len(word) > 3}
                if (others <= {k} or "=" in text[end : end + 12]) and (unit := _unit_in(text[end:])):
                    yield k, unit


def _statements(line: int, text: str) -> Iterator[Statement]:
    for part in text[:_LONGEST].split("|*|"):
        part = re.sub(r"^\d+- ?\d+ +(?=[A-Za-z])", "", part.strip().lstrip("#;/*! "))  # a field's place in a line
        if "|*|" in text and (key := next(filter(part.startswith, _ZRXP), None)):
            yield Statement(line, part, _ZRXP[key], part.removeprefix(key))
        elif match := _STATEMENT.fullmatch(part):
            key, value = match[1], match[2].strip(" ,")
            inner = _STATEMENT.fullmatch(value)
            if inner and words.is_unit(inner[1]) and words.unit_subject(key) is None:  # as in `data, unit, m`
                key, value = f"{key} {inner[1]}", inner[2]
            yield Statement(line, part, key, value)
        elif part:
            yield Statement(line, part, "", "")


def _unit_in(text: str) -> str | None:
    """In brackets, after "in", between commas, or first."""
    if _SETTING.search(text):
        return None
    bracketed = re.findall(r"[(\[](?:in )?([^()\[\]]*)[)\]]", text)
    phrases = [part.strip(" :=.") for part in re.split(r"[,;]", text)]
    after_in = [" ".join(match[1].split()[:n]) for match in re.finditer(r"\bin ([^,;()]+)", text) for n in (4, 3, 2, 1)]
    first = [word for word in text.strip(" :=").split()[:1] if len(word) > 1 and word not in ("in", "min", "at")]
    bare = [phrase for phrase in (*phrases, *first) if not re.match(r"[\d-]", phrase)]
    known = filter(is_known_unit, (*bracketed, *after_in, *bare))
    return next((unit for unit in known if not _is_label(unit, text)), None)


def _is_label(unit: str, text: str) -> bool:
    """Such as the period in "total (day)", or a letter."""
    if unit in ("C", "F"):
        return "temp" not in text.lower()
    return unit.lower() in PERIODS or re.fullmatch(r"[A-Z1-]", unit) is not None
