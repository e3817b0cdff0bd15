"""The FDV files of sewer flow surveys, and the R files of their rain gauges, which have the same form.

Lines that begin with ** name the fields, with their units and their Fortran format. Between *CSTART and *CEND are the
constants, the last of which are the start, the end and the interval. The samples follow, several to a line.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import accumulate, pairwise

from acausal.errors import DataError, counted
from acausal.io.context import ReadContext
from acausal.io.formats.sheet import Row, Sheet
from acausal.io.formats.text import Text

_PERIOD = re.compile(r"(?<!\d)(\d{12}|\d{10})\s+(\d{12}|\d{10})\s+(0*[1-9]\d{0,5})\s*$")
_SECONDS = {"MIN": 60, "MINS": 60, "S": 1, "SEC": 1, "SECS": 1, "H": 3600, "HR": 3600}


def is_fdv(text: Text) -> bool:
    return any(line.startswith("**FIELD") for line in text.head) and any("*CSTART" in line for line in text.head)


@dataclass
class _Period:
    line: int
    start: datetime
    end: datetime
    interval: timedelta
    samples: list[Row] = field(default_factory=list)


def fdv_sheet(text: Text, context: ReadContext) -> Sheet:
    header = _header(text.head)
    names = header["FIELD"][1:]
    units = [*header.get("UNITS", [])[1:], *[""] * len(names)]
    *_, zone, _, interval_unit = ["", "", "MIN", *filter(None, header.get("C_UNITS", []))]
    if interval_unit.upper() not in _SECONDS:
        raise DataError(f"{text.path}: C_UNITS ends in '{interval_unit}', not in the interval's unit. Write MIN there.")
    widths = _widths(header.get("FORMAT", []))
    if len(widths) != len(names):
        raise DataError(f"{text.path}: FORMAT does not give the widths of the {len(names)} fields, like 3,2I5,F5,[5].")
    headings = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
    rows: list[Row] = [(1, [f"time ({zone})" if zone else "time", *headings])]
    for period in _periods(text, widths, _SECONDS[interval_unit.upper()]):
        expected = (period.end - period.start) // period.interval + 1
        if len(period.samples) not in (expected, expected - 1):  # some count the end, and some do not
            context.note(
                f"{text.path}, line {period.line}: the period has room for {counted(expected, 'sample')}, but there "
                f"are {len(period.samples):,}. They are counted from its start. Check that no line is lost."
            )
        for k, (line, cells) in enumerate(period.samples):
            rows.append((line, [str(period.start + k * period.interval), *cells]))
    return Sheet(f"{text.encoding}, FDV", None, lambda: iter(rows), decimal=".")


def _header(lines: list[str]) -> dict[str, list[str]]:
    """The items after each keyword. A line that begins with *+, or repeats the keyword, goes on with them."""
    texts: dict[str, str] = {}
    keyword = ""
    for line in lines:
        if line.startswith("*CSTART"):
            break
        if line.startswith("**"):
            keyword, _, line = line[2:].partition(":")
        texts[keyword.strip()] = f"{texts.get(keyword.strip(), '')},{line.removeprefix('*+').strip()}".strip(",")
    return {keyword: [item.strip() for item in items.split(",")] for keyword, items in texts.items()}


def _widths(items: list[str]) -> list[int]:
    """Of each field, with the spaces before it."""
    widths: list[int] = []
    skipped = 0
    for item in items[1:]:
        if spaces := re.fullmatch(r"(\d+)X", item):
            skipped += int(spaces[1])
        elif form := re.fullmatch(r"(\d{0,3})[IFE]([1-9]\d*)(\.\d+)?", item):
            widths += [int(form[2]) + skipped] + [int(form[2])] * (int(form[1] or 1) - 1)
            skipped = 0
    return widths


def _periods(text: Text, widths: list[int], seconds: int) -> Iterator[_Period]:
    period = None
    above = ""
    for first, block in text.blocks():
        for line, content in enumerate(block[:-1].split("\n"), first):
            if content.startswith("*CEND"):
                period = _period(text.path, line - 1, above, seconds)
            elif content.startswith(("*CSTART", "*END", "*$")) and period:
                yield period
                period = None
            elif period and content.strip() and not content.startswith("*"):
                period.samples += [(line, cells) for cells in _samples(text.path, line, content.rstrip(), widths)]
            above = content if content.strip() else above
    if period:
        yield period


def _period(path: str, line: int, content: str, seconds: int) -> _Period:
    try:
        if match := _PERIOD.search(content):
            form = "%Y%m%d%H%M" if len(match[1]) == 12 else "%y%m%d%H%M"
            start, end = (datetime.strptime(date[:-4] + "0000", form) + _clock(date[-4:]) for date in match.group(1, 2))
            return _Period(line, start, end, timedelta(seconds=int(match[3]) * seconds))
    except ValueError:
        pass
    raise DataError(
        f"{path}, line {line}: {content[:60]!r} is not a start, an end and an interval. "
        "Write them like 202103010000 202103080000 2."
    )


def _clock(digits: str) -> timedelta:
    return timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))


def _samples(path: str, line: int, content: str, widths: list[int]) -> list[list[str]]:
    """By their places, since wide numbers touch and missing ones are blank; or else by the spaces between them."""
    count = len(widths)
    edges = [0, *accumulate(widths * -(-len(content) // sum(widths)))]
    cells = [content[start:end].strip() for start, end in pairwise(edges)]
    words = content.split()
    if [cell for cell in cells if cell] != words:
        is_placed = len(content) in edges and not any(" " in cell for cell in cells)
        cells = cells if is_placed else words
    if len(cells) % count:
        raise DataError(
            f"{path}, line {line}: there are {len(cells)} numbers for samples of {count}. Correct the line."
        )
    return [cells[k : k + count] for k in range(0, len(cells), count)]
