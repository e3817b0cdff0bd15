"""Cells with spaces between them. Where they stand in fixed columns, a blank one is known by its place."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, is_comment, kind_of

_WORD = re.compile(r'"([^"]*)"|(\S+(?: [AaPp][Mm]\b)?(?:(?<![)\]]) [(\[][^)\]]*[)\]])?)')
_PHRASE = re.compile(r"()(\S+(?: \S+)*)")
_RULER = re.compile(r"\s*[-=]+(\s+[-=]+)+\s*")
_MOST_HEADING_LINES = 4


class _Word(NamedTuple):
    start: int
    end: int
    text: str


def spaced_cells(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _words(line: str, pattern: re.Pattern[str] = _WORD) -> list[_Word]:
    return [_Word(*match.span(), match[1] or match[2] or "") for match in pattern.finditer(line)]


def _is_text(word: _Word) -> bool:
    return kind_of(word.text) is CellKind.TEXT


@dataclass(frozen=True)
class FixedColumns:
    """The characters that each column takes up, in the first lines of a file."""

    starts: list[int]
    ends: list[int]
    numeric: frozenset[int]  # the columns that a line of headings must name
    is_ruled: bool = False  # by a line of dashes, so that a column may hold a date and its time

    @classmethod
    def of(cls, head: Sequence[str]) -> FixedColumns | None:
        """None if the lines of data do not line up."""
        lines = [line for line in head if line.strip()]
        return _ruled(lines) or _lined_up(lines)

    def cells(self, line: str) -> list[str]:
        """By their places if they fit the columns, and otherwise as they come."""
        found = _words(line)
        texts = [word.text for word in found]
        is_full = len(found) == len(self.starts)
        if not found or (is_full and all(k in self._under(word) for k, word in enumerate(found))):
            return texts
        if not all(map(_is_text, found)):
            return (not is_comment(texts[0]) and self._placed(found)) or texts
        phrases = _words(line, _PHRASE)
        if placed := self._headings(phrases, line) or self._headings(found, line):
            return placed
        return [phrase.text for phrase in phrases] if len(phrases) == len(self.starts) and not is_full else texts

    def _under(self, word: _Word) -> range:
        return range(bisect_right(self.ends, word.start), bisect_left(self.starts, word.end))

    def _placed(self, found: Iterable[_Word]) -> list[str] | None:
        cells = [""] * len(self.starts)
        for word in found:
            under = self._under(word)
            if under.start == len(self.starts):  # such as a remark
                cells.append(word.text)
                continue
            if len(under) != 1:
                return None
            if before := cells[under[0]]:
                is_date = self.is_ruled and kind_of(f"{before} {word.text}") is not CellKind.TEXT
                if kind_of(before) is not CellKind.TEXT and not (is_date or (self.is_ruled and _is_text(word))):
                    return None
            cells[under[0]] = f"{before} {word.text}".lstrip()
        return cells

    def _headings(self, found: list[_Word], line: str) -> list[str] | None:
        """Headings need not line up with the data, so they are placed only if they all do. Units may be few."""
        cells = self._placed(found)
        if cells is None or self.is_ruled:
            return cells
        is_whole = all(cells[k] for k in self.numeric)
        return cells if "  " in line and (is_whole or not cells[0]) else None


def _ruled(lines: list[str]) -> FixedColumns | None:
    for k, line in enumerate(lines):
        if _RULER.fullmatch(line) and ("--" in line or "==" in line):
            dashes = _words(line)
            columns = FixedColumns([it.start for it in dashes], [it.end for it in dashes], frozenset(), True)
            below = [found for found in map(_words, lines[k + 1 : k + 21]) if not all(map(_is_text, found))]
            fitting = [cells for found in below if (cells := columns._placed(found)) and len(cells) == len(dashes)]
            if 2 * len(fitting) > len(below):
                return columns
    return None


def _is_data(found: list[_Word]) -> bool:
    kinds = [kind_of(word.text) for word in found]
    if is_comment(found[0].text) or words.is_total(found[0].text) or found[0].text.endswith(":"):
        return False
    is_dated = CellKind.DATE in kinds[:3] or CellKind.CLOCK in kinds[:3]
    return is_dated or (len(kinds) > 1 and 2 * kinds.count(CellKind.NUMBER) >= len(kinds) + (kinds[0] is CellKind.TEXT))


def _lined_up(lines: list[str]) -> FixedColumns | None:
    """From the gutters that run through the longest stretch of data."""
    split = list(map(_words, lines))
    stretches = [list(own) for is_data, own in groupby(range(len(lines)), lambda k: _is_data(split[k])) if is_data]
    if not stretches:
        return None
    data = max(reversed(stretches), key=len)
    spans: list[list[_Word]] = []
    end = -1
    for word in sorted(word for k in data for word in split[k]):
        if word.start >= end:
            spans.append([])
        spans[-1].append(word)
        end = max(end, word.end)
    while len(spans[-1]) < len(data) and all(map(_is_text, spans[-1])) and len(spans) > 1:  # remarks
        spans.pop()
    bounds = [(span[0].start, max(word.end for word in span)) for span in spans]
    numeric = [it for it, span in zip(bounds, spans, strict=True) if kind_of(span[0].text) is CellKind.NUMBER]
    columns = _columns(bounds, numeric)
    if not (all(map(_is_flush, spans)) and all(columns._placed(split[k]) for k in data)):
        return None
    # A column that is blank so far shows only by its heading.
    for line in lines[max(data[0] - _MOST_HEADING_LINES, 0) : data[0]]:
        for found in (_words(line, _PHRASE), _words(line)):
            blank = [word[:2] for word in found if not columns._under(word) and word.start < columns.ends[-1]]
            wider = _columns(bounds + blank, numeric)
            if all(map(_is_text, found)) and (cells := wider._headings(found, line)) and cells[0]:
                return wider
    # Rows that all have the same number of cells may line up by chance, in more columns than that.
    counts = {len(split[k]) for k in data}
    return None if len(counts) == 1 and min(counts) < len(spans) else columns


def _is_flush(column: list[_Word]) -> bool:
    """Whether its numbers and dates line up on the left, on the right, at the decimal mark or in the middle."""
    found = [word for word in column if not _is_text(word)]
    edges = [
        {word.start for word in found},
        {word.end for word in found},
        {word.start + len(re.split("[.,]", word.text)[0]) for word in found},
    ]
    middles = [word.start + word.end for word in found]
    return min(map(len, edges)) <= 1 or max(middles) - min(middles) <= 1


def _columns(bounds: list[tuple[int, int]], numeric: list[tuple[int, int]]) -> FixedColumns:
    numbers = {bound: k for k, bound in enumerate(sorted(bounds))}
    return FixedColumns(
        [it[0] for it in numbers], [it[1] for it in numbers], frozenset(map(numbers.__getitem__, numeric))
    )
