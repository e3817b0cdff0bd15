"""A file as a table: which of its columns hold what, and their cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from acausal.collector import collector_paused
from acausal.errors import DataError, listing, suggestion
from acausal.io.context import Integers, ReadContext, option_text
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column, kind_of, plain
from acausal.io.tables.delimited import read_bytes, text_sheet
from acausal.io.tables.layout import TableLayout, find_layout, is_comment
from acausal.io.tables.numbers import NumberFormat, decimal_marks
from acausal.io.tables.workbook import workbook_sheets
from acausal.io.timestamps.time_columns import time_columns
from acausal.language.labels import folded, split_heading


def open_table(context: ReadContext, column: str | int | None = None) -> TableFile:
    """Of a workbook's sheets, the only one with a table is taken, or the only one with this column."""
    path = context.path
    raw = read_bytes(context.path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path} is an old or a locked workbook. Save it as xlsx or CSV, without a password.")
    if raw.startswith(b"PK\x03\x04"):
        sheets = workbook_sheets(path, raw, context.sheet)
    else:
        sheets = {"": text_sheet(path, raw, context.encoding)}
    layouts = {name: find_layout(sheet) for name, sheet in sheets.items()}
    tables = {name: TableFile(context, it) for name, it in layouts.items() if it and len(it.headings) > 1}
    if not tables:
        raise DataError(
            f"{path} holds no series. It needs rows with a time and a value, separated by commas, semicolons, "
            "tabs or spaces."
        )
    tables = {name: table for name, table in tables.items() if column and table.matches(column)} or tables
    if len(tables) > 1:
        raise DataError(
            f"{path} has tables on the sheets {listing(tables)}. Choose one: {option_text('sheet', 'NAME')}."
        )
    return next(iter(tables.values()))


@dataclass
class TableFile:
    """A file whose layout has been found. Its body is read only for the columns that are asked for."""

    context: ReadContext
    layout: TableLayout

    def matches(self, wanted: str | int) -> list[int]:
        """The columns that a name or a number from 1 may mean: those that fit it most closely."""
        text = str(wanted)
        loose = folded(str(wanted)) or "?"
        headings = self.layout.headings
        names = [split_heading(heading.text)[0] for heading in headings]
        tests: list[Callable[[int], object]] = [
            lambda k: headings[k].text == text,
            lambda k: headings[k].text.casefold() == text.strip().casefold(),
            lambda k: str(k + 1) == text,
            lambda k: loose in (folded(headings[k].text), folded(names[k])),
            lambda k: folded(names[k]) and folded(names[k]) == folded(split_heading(text)[0]),
            lambda k: any(loose in (folded(label), folded(label + names[k])) for label in headings[k].labels),
            lambda k: not text.isdigit() and loose in map(folded, re.split(r"[\s:]+", names[k])),
        ]
        return next(filter(None, ([k for k in range(len(headings)) if test(k)] for test in tests)), [])

    def find(self, wanted: str | int) -> int:
        path = self.context.path
        found = self.matches(wanted)
        if len(found) > 1:
            named = listing(f"{k + 1} ({self.layout.name(k)})".replace(f" ({wanted})", "") for k in found)
            raise DataError(f"{path} has '{wanted}' as columns {named}. Give its number.")
        if not found:
            names = list(map(self.layout.name, range(len(self.layout.headings))))
            garbled = self.layout.sheet.form.startswith("cp1252") and not (str(wanted) + "".join(names)).isascii()
            hint = f" If its letters look wrong, give {option_text('encoding', 'NAME')}." if garbled else ""
            raise DataError(f"{path} has no column '{wanted}'. {suggestion(str(wanted), names, show=40)}{hint}")
        return found[0]

    def value_columns(self) -> list[int]:
        """Those that are worth reading, if none is named."""
        headings = self.layout.headings
        others = [k for k, heading in enumerate(headings) if heading.kind not in (CellKind.DATE, CellKind.CLOCK)]
        used = {*self.time_columns(-1), self.tag_column}
        others = [k for k in others if k not in used]
        named = [k for k in others if not words.is_counter(headings[k].text) or not self.layout.heading_line]
        numeric = [k for k in named if headings[k].kind is CellKind.NUMBER and not words.is_quality(headings[k].text)]
        unseen = [k for k in named if headings[k].kind is not CellKind.NUMBER and headings[k].unit]
        return sorted(numeric + unseen) or [k for k in named if headings[k].text] or others

    def time_columns(self, value: int) -> list[int]:
        """The columns that together give the times of a column of values."""
        wanted = self.context.time_column
        return time_columns(self.layout, value, None if wanted is None else self.find(wanted))

    @cached_property
    def tag_column(self) -> int | None:
        """In a table with a row for each measurement of several signals, the column that tells them apart."""
        layout = self.layout
        times = self.time_columns(-1)
        tags = [k for k, it in enumerate(layout.headings) if words.is_tag(it.text) and k not in times]
        return max(tags, key=lambda k: len(set(layout.sampled(k))), default=None)

    @cached_property
    def style(self) -> NumberFormat:
        numbers = [cell for cells in self.layout.sample for cell in cells if kind_of(cell) is CellKind.NUMBER]
        marks = list(decimal_marks(Column("", "", None, CellKind.NUMBER, np.empty(0, np.int64), numbers)))
        return NumberFormat(self.layout.sheet.separator, marks[0] if len(marks) == 1 else None)

    def columns(self, wanted: Iterable[int]) -> dict[int, Column]:
        """The cells of these columns, and of the first, from every row of the body that is not blank."""
        layout = self.layout
        indices = sorted({0, 1, *wanted})
        columns = {}
        with collector_paused():
            lines, picked = self._body(indices)
            for place, k in enumerate(indices):
                cells = plain("\n".join(map(itemgetter(place), picked))).split("\n")[: len(lines)]
                unit = layout.headings[k].unit
                kind = layout.headings[k].kind
                columns[k] = Column(self.context.path, layout.name(k), unit, kind, lines, [*map(str.strip, cells)])
        return columns

    def _body(self, indices: list[int]) -> tuple[Integers, list[tuple[str, ...]]]:
        pick = itemgetter(*indices)
        width = len(self.layout.headings)
        first_line = self.layout.first_line
        path = self.context.path
        note = self.context.note
        listed = self.context.lines
        last_value = max(k for k in indices if k == 1 or self.layout.headings[k].kind is CellKind.NUMBER)
        lines = []
        picked = []
        comments = []
        misshapen = {}
        last_whole = 0
        for line, cells in self.layout.sheet.rows():
            if line < first_line or not any(cells):
                continue
            if cells[0][:1] in "#/`" and is_comment(cells[0]):
                comments.append(line)
                continue
            if len(cells) == width:
                last_whole = line
            elif self._is_misshapen(cells, last_value):
                misshapen[line] = len(cells)
                continue
            else:
                cells = cells + [""] * (width - len(cells))
            lines.append(line)
            picked.append(pick(cells))
        for line, count in misshapen.items():
            if line < last_whole or count > width or len(misshapen) > 3 or not last_whole:
                raise DataError(
                    f"{path}, line {line}: there are {count} cells under {width} headings. Look for a stray or "
                    "missing separator, or a decimal comma between commas."
                )
        if misshapen:
            note(f"{path}: the table is cut short at {listed(misshapen)}, which was skipped.")
        if comments:
            note(f"{path}: skipped comments at {listed(comments)}.", warn=False)
        return np.array(lines, np.int64), picked

    def _is_misshapen(self, cells: list[str], last_value: int) -> bool:
        """Whether a row of data has too few or too many cells to be sure which is which."""
        kinds = [heading.kind for heading in self.layout.headings]
        if self.layout.sheet.separator is None:
            return False
        if len(cells) > len(kinds):  # harmless if the rest is empty, or a remark
            is_harmless = not any(cell.strip()[:1].isdigit() for cell in cells[len(kinds) :])
        else:  # harmless if the value is simply absent, or only remarks are
            is_harmless = len(cells) <= last_value or CellKind.NUMBER not in kinds[len(cells) :]
        first = next((k for k, kind in enumerate(kinds) if kind not in (CellKind.TEXT, CellKind.BLANK)), 0)
        return not is_harmless and first < len(cells) and kind_of(cells[first]) is kinds[first]
