"""Read some columns from all the rows of a table."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from acausal.collector import collector_paused
from acausal.errors import DataError
from acausal.io.context import Integers, ReadContext
from acausal.io.formats.sheet import Row, RowBlock
from acausal.io.tables.cell_array import CellArray, CellStore, packed
from acausal.io.tables.cells import CellKind, is_comment, kind_of
from acausal.io.tables.layout import TableLayout
from acausal.io.tables.preamble import Preamble

_ROWS_AT_ONCE = 10_000
_MOST_CUT_SHORT = 3  # rows at the end


class Body:
    """`wanted` are the columns to read, in order."""

    def __init__(self, layout: TableLayout, context: ReadContext, wanted: list[int]) -> None:
        self._layout = layout
        self._context = context
        self._wanted = wanted
        self._kinds = [heading.kind for heading in layout.headings]
        self._last_value = max([1, *(k for k in wanted if self._kinds[k] is CellKind.NUMBER)])
        self._comments: list[int] = []
        self._misshapen: dict[int, int] = {}  # the number of cells, by line
        self._last_whole = 0

    def read(self) -> tuple[Integers, list[CellArray]]:
        """The line of each row that is not blank, and the cells of each column."""
        stores = [CellStore() for _ in self._wanted]
        lines = bytearray()
        with collector_paused():
            for block in self._blocks():
                lines += self._store(block, stores).astype(np.int32).tobytes()
                if len(self._misshapen) > _MOST_CUT_SHORT:
                    break
        self._report()
        return np.frombuffer(lines, np.int32), [store.finished() for store in stores]

    def _blocks(self) -> Iterator[RowBlock]:
        sheet = self._layout.sheet
        if sheet.blocks:
            yield from sheet.blocks(len(self._kinds), self._wanted)
            return
        rows = sheet.rows()
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            yield RowBlock(batch)

    def _store(self, block: RowBlock, stores: list[CellStore]) -> Integers:
        """Merges the rows that came in bulk with those that came one by one."""
        rows = [row for row in block.rows if self._is_kept(*row)]
        top = np.searchsorted(block.lines, self._layout.first_line)
        self._last_whole = int(block.lines[top:].max(initial=self._last_whole))
        lines = np.append(block.lines[top:], np.array([line for line, _ in rows], np.int64))
        order = np.argsort(lines, kind="stable") if rows else slice(None)
        spans = block.spans or [(block.lines, block.lines)] * len(stores)
        for k, store, (starts, ends) in zip(self._wanted, stores, spans, strict=True):
            data, more_starts, more_ends = packed([cells[k] if k < len(cells) else "" for _, cells in rows])
            starts = np.append(starts[top:], more_starts + len(block.data))
            ends = np.append(ends[top:], more_ends + len(block.data))
            store.add(block.data + data, starts[order], ends[order])
        return lines[order]

    def _is_kept(self, line: int, cells: list[str]) -> bool:
        if line < self._layout.first_line or not any(cells):
            return False
        if is_comment(cells[0]):
            self._check_comment((line, cells))
            self._comments.append(line)
            return False
        if len(cells) == len(self._kinds):
            self._last_whole = max(line, self._last_whole)
        elif self._is_misshapen(cells):
            self._misshapen[line] = len(cells)
            return False
        return True

    def _check_comment(self, row: Row) -> None:
        layout = self._layout
        above = {it.value for it in layout.preamble.unit_statements}
        if above and len(self._comments) < _ROWS_AT_ONCE:
            for other in (
                it for it in Preamble([row], layout.sheet.separator).unit_statements if it.value not in above
            ):
                raise DataError(
                    f"{self._context.path}, line {other.line}: another table begins, in {other.value}. "
                    "Give each table its own file."
                )

    def _is_misshapen(self, cells: list[str]) -> bool:
        """Whether a row of data has too few or too many cells to be sure which is which."""
        kinds = self._kinds
        separator = self._layout.sheet.separator
        if separator is None:
            return False
        if len(cells) > len(kinds):  # harmless if the rest is empty, or a remark
            is_harmless = not any(cell.strip()[:1].isdigit() for cell in cells[len(kinds) :])
        elif CellKind.NUMBER not in kinds[len(cells) :]:  # only remarks are absent
            is_harmless = True
        elif separator == " ":  # a blank leaves no trace, so any value may belong further right
            is_harmless = CellKind.NUMBER not in map(kind_of, cells[1:])
        else:  # the value is simply absent
            is_harmless = len(cells) <= self._last_value
        first = next((k for k, kind in enumerate(kinds) if kind not in (CellKind.TEXT, CellKind.BLANK)), 0)
        return not is_harmless and first < len(cells) and kind_of(cells[first]) is kinds[first]

    def _report(self) -> None:
        context = self._context
        width = len(self._kinds)
        for line, count in self._misshapen.items():
            if (
                line < self._last_whole
                or count > width
                or len(self._misshapen) > _MOST_CUT_SHORT
                or not self._last_whole
            ):
                remedy = "Look for a stray or missing separator, or a decimal comma between commas."
                if self._layout.sheet.separator == " " and count < width:
                    remedy = "The cells do not line up, so it is not clear which is blank. Write NaN in its place."
                raise DataError(
                    f"{context.path}, line {line}: there are {count} cells under {width} headings. {remedy}"
                )
        if self._misshapen:
            lines = context.lines(list(self._misshapen))
            context.note(f"{context.path}: the table is cut short at {lines}, which was skipped.")
        if self._comments:
            context.note(f"{context.path}: skipped comments at {context.lines(self._comments)}.", warn=False)
