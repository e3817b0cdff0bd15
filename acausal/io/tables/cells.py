"""Cells of text, and what they look like."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache

import numpy as np

from acausal.errors import DataError
from acausal.io.context import Integers, Mask
from acausal.io.tables.cell_array import ZEROS, CellArray, plain
from acausal.io.timestamps.patterns import match_clock, match_date

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|-\d|##+$)|//|```|;")  # but not a spreadsheet's #REF!
_NUMBER = re.compile(r"[+-]?(0+([., ']000)*([.,]0*)?|[.,]0+)([eE][+-]?0+)?")


class CellKind(Enum):
    """What a cell, or most of a column, holds."""

    BLANK = "nothing"
    TEXT = "text"
    NUMBER = "numbers"
    CLOCK = "times of day"
    DATE = "dates"

    __hash__ = object.__hash__  # that of Enum is slow, and rows of kinds are counted


def is_comment(cell: str) -> bool:
    return _COMMENT.match(cell) is not None


@lru_cache(maxsize=1000)
def kind_of(cell: str) -> CellKind:
    return _kind_of_shape(plain(cell).strip().translate(ZEROS))


@lru_cache(maxsize=10_000)
def _kind_of_shape(shape: str) -> CellKind:
    if not shape:
        return CellKind.BLANK
    if "0" not in shape or len(shape) > 80:
        return CellKind.TEXT
    if _NUMBER.fullmatch(shape):
        return CellKind.NUMBER
    if match_clock(shape):
        return CellKind.CLOCK
    return CellKind.DATE if shape.count("0") > 2 and match_date(shape) else CellKind.TEXT


@dataclass(frozen=True)
class Column:
    """The cells of one column, as text, each with its line in the file."""

    path: str
    heading: str
    unit: str | None  # as the file spells it
    kind: CellKind
    lines: Integers
    cells: CellArray

    def __str__(self) -> str:
        return f"{self.path}, column '{self.heading}'"

    def error(self, k: int | np.integer, problem: str) -> DataError:
        return DataError(f"{self}, line {self.lines[k]}: {self.cells[k][:60]!r} {problem}")

    def only(self, keep: Mask) -> Column:
        return self if keep.all() else replace(self, lines=self.lines[keep], cells=self.cells.only(keep))

    def find(self, pattern: str) -> int | None:
        """The first cell that is wholly of this pattern, which may tell digits apart only by a leading zero."""
        return next((k for k, cell in self.cells.specimens.items() if re.fullmatch(pattern, cell)), None)

    def is_all(self, pattern: str) -> bool:
        """As for `find`."""
        return self.find(f"(?!(?:{pattern})$).*") is None

    def where(self, test: Callable[[str], object]) -> Mask:
        """Which cells have a shape that passes the test."""
        return self.cells.where(test)
