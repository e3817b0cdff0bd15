"""Find the cells of a block of lines with array operations.

Only lines that are plainly rows of the table are taken. All others are left for `delimited` to cut one by one, so the
result is the same with and without this module.
"""

from __future__ import annotations

import csv
import re
from typing import NamedTuple

import numpy as np

from acausal.io.context import Integers, Mask
from acausal.io.formats.fixed import FixedColumns
from acausal.io.tables.cell_array import ZERO, Bytes

_LINE_END, _QUOTE, _SPACE = b'\n" '
_FULL_WIDTH = b"\xef"  # begins the UTF-8 of a full-width digit
_COMMENT_MARKS = (b"#", b"`", b"//", b";")
# Between spaces: what joins two words into one cell, and what may be a space of another kind.
_JOINERS = re.compile(rb'["(\[\x80-\xff\x00-\x08\x0b-\x1f]| [AaPp][Mm]')
_HARMLESS = b"0123456789 \t\n.,:+-/eE"


class Scan(NamedTuple):
    data: bytes
    lines: Integers  # that were taken, counted from 0
    spans: list[tuple[Integers, Integers]]  # of their cells, in each wanted column
    others: list[tuple[int, str]]  # the lines that were not


def scanned(data: bytes, separator: str, fixed: FixedColumns | None, width: int, wanted: list[int]) -> Scan | None:
    """None if quotes may join lines, or are not simply around cells."""
    letters = np.frombuffer(data, np.uint8)
    line_ends = np.flatnonzero(letters == _LINE_END)
    line_starts = np.append(0, line_ends[:-1] + 1)
    taken = _may_be_data(data, letters, line_starts, line_ends, separator)
    if separator == " ":
        spans = _between_spaces(data, line_starts, line_ends, taken, fixed, width, wanted)
    elif (marks := _separators(data, letters, line_ends, ord(separator))) is None:
        return None
    else:
        spans = _between_marks(marks, line_starts, line_ends, taken, width, wanted)
        if _QUOTE in data:
            spans = [(starts + (quoted := letters[starts] == _QUOTE), ends - quoted) for starts, ends in spans]
    others = [(k, data[line_starts[k] : line_ends[k] + 1].decode()) for k in np.flatnonzero(~taken).tolist()]
    return Scan(data, np.flatnonzero(taken), spans, others)


def _may_be_data(data: bytes, letters: Bytes, line_starts: Integers, line_ends: Integers, separator: str) -> Mask:
    """The lines that have a digit and cannot be comments."""
    taken: Mask = letters[line_starts] - ZERO < 10
    if not taken.all():
        has_digit = np.logical_or.reduceat(letters - ZERO < 10, line_starts)
        for mark in (mark for mark in _COMMENT_MARKS if mark in data and mark != separator.encode()):
            has_digit[np.searchsorted(line_ends, np.flatnonzero(letters == mark[0]))] = False
        taken |= has_digit
    if _FULL_WIDTH in data:
        taken[np.searchsorted(line_ends, np.flatnonzero(letters == _FULL_WIDTH[0]))] = False
    return taken & (line_ends - line_starts < csv.field_size_limit())


def _separators(data: bytes, letters: Bytes, line_ends: Integers, separator: int) -> Integers | None:
    """The places of those that are not within quotes."""
    marks = np.flatnonzero(letters == separator)
    if _QUOTE not in data:
        return marks
    is_quote = letters == _QUOTE
    quotes = np.flatnonzero(is_quote)
    is_within = np.logical_xor.accumulate(is_quote)
    outside = np.append(letters[quotes[::2] - 1], letters[quotes[1::2] + 1])  # before the first byte is a line end
    if is_within[line_ends].any() or not ((outside == separator) | (outside == _LINE_END)).all():
        return None
    return marks[~is_within[marks]]


def _between_marks(
    marks: Integers, line_starts: Integers, line_ends: Integers, taken: Mask, width: int, wanted: list[int]
) -> list[tuple[Integers, Integers]]:
    """Also clears `taken` for the lines with another number of cells."""
    before = np.append(0, np.searchsorted(marks, line_ends))
    taken &= np.diff(before) == width - 1
    first = before[:-1][taken]
    return [
        (marks[first + k - 1] + 1 if k else line_starts[taken], marks[first + k] if k < width - 1 else line_ends[taken])
        for k in wanted
    ]


def _between_spaces(
    data: bytes,
    line_starts: Integers,
    line_ends: Integers,
    taken: Mask,
    fixed: FixedColumns | None,
    width: int,
    wanted: list[int],
) -> list[tuple[Integers, Integers]]:
    """Also clears `taken` for the lines with another number of cells, or with cells outside their columns."""
    if data.translate(None, _HARMLESS):
        taken[np.searchsorted(line_ends, [match.start() for match in _JOINERS.finditer(data)])] = False
    edges = np.flatnonzero(np.diff(np.frombuffer(data, np.uint8) > _SPACE, prepend=False))
    starts = edges[::2]
    ends = edges[1::2]
    before = np.append(0, np.searchsorted(starts, line_ends))
    taken &= (np.diff(before) == width) & (fixed is None or len(fixed.starts) == width)
    if fixed and taken.any():
        cells = before[:-1][taken, None] + np.arange(width)
        left = line_starts[taken, None]
        taken[taken] = ((starts[cells] - left < fixed.ends) & (ends[cells] - left > fixed.starts)).all(axis=1)
    first = before[:-1][taken]
    return [(starts[first + k], ends[first + k]) for k in wanted]
