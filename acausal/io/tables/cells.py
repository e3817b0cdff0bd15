"""Cells of text, and what they look like.

A million cells have only a few shapes, such as 00.00.0000 or 0,00. Patterns are matched against those.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np

from acausal.errors import DataError
from acausal.io.context import Integers, Mask
from acausal.io.timestamps.patterns import match_clock, match_date

_ZEROS = str.maketrans("123456789", "0" * 9)
_PLAIN = {0xFF01 + k: 0x21 + k for k in range(94)} | str.maketrans("\u2212\u2019\xa0\u202f\u2009\u3000", "-'    ")
_NUMBER = re.compile(r"[+-]?(0+([., ']000)*([.,]0*)?|[.,]0+)([eE][+-]?0+)?")


class CellKind(Enum):
    """What a cell, or most of a column, holds."""

    BLANK = "nothing"
    TEXT = "text"
    NUMBER = "numbers"
    CLOCK = "times of day"
    DATE = "dates"


def plain(text: str) -> str:
    """Without full-width digits, typographic signs, and the ="..." that keeps a spreadsheet from converting."""
    text = text if text.isascii() else text.translate(_PLAIN)
    return re.sub(r'(?m)^="(.*)"$', r"\1", text) if '="' in text else text


def kind_of(cell: str) -> CellKind:
    return _kind_of_shape(plain(cell).strip().translate(_ZEROS))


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
    return CellKind.DATE if match_date(shape) else CellKind.TEXT


@dataclass(frozen=True)
class Column:
    """The cells of one column, as text, each with its line in the file."""

    path: str
    heading: str
    unit: str | None  # as the file spells it
    kind: CellKind
    lines: Integers
    cells: list[str]

    def __str__(self) -> str:
        return f"{self.path}, column '{self.heading}'"

    def error(self, k: int | np.integer, problem: str) -> DataError:
        return DataError(f"{self}, line {self.lines[k]}: {self.cells[k][:60]!r} {problem}")

    def only(self, keep: Mask) -> Column:
        if keep.all():
            return self
        return replace(self, lines=self.lines[keep], cells=list(compress(self.cells, keep.tolist())))

    @cached_property
    def text(self) -> str:
        return "\n".join(self.cells)

    def find(self, pattern: str) -> int | None:
        """The first cell that is wholly of this pattern."""
        match = re.search(f"^(?:{pattern})$", self.text, re.MULTILINE)
        return match and self.text.count("\n", 0, match.start())

    def where(self, test: Callable[[str], object]) -> Mask:
        """Which cells have a shape that passes the test."""
        shapes, of_cell = self._shapes
        return np.array([bool(test(shape)) for shape in shapes])[of_cell]

    def by_shape(self) -> Iterator[tuple[str, Integers]]:
        """Each shape, with the cells that have it."""
        shapes, of_cell = self._shapes
        groups = np.split(np.argsort(of_cell, kind="stable"), np.cumsum(np.bincount(of_cell))[:-1])
        return zip(shapes, groups, strict=False)

    @cached_property
    def _shapes(self) -> tuple[list[str], Integers]:
        of_cell = self.text.translate(_ZEROS).split("\n")[: len(self.cells)]
        numbers = {shape: k for k, shape in enumerate(dict.fromkeys(of_cell))}
        return list(numbers), np.fromiter(map(numbers.__getitem__, of_cell), np.int64, len(of_cell))
