"""A file as a table: which of its columns hold what, and their cells."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from acausal.errors import DataError, listing, suggestion
from acausal.io.context import ReadContext, option_text
from acausal.io.formats.delimited import text_sheet
from acausal.io.formats.fdv import fdv_sheet, is_fdv
from acausal.io.formats.km2 import is_km2, km2_sheet
from acausal.io.formats.parquet import parquet_sheet
from acausal.io.formats.sheet import DataSource, Sheet
from acausal.io.formats.text import Text
from acausal.io.formats.workbook import xls_sheets, xlsx_sheets
from acausal.io.tables import words
from acausal.io.tables.body import Body
from acausal.io.tables.cell_array import CellArray
from acausal.io.tables.cells import CellKind, Column, kind_of
from acausal.io.tables.layout import TableLayout, find_layout
from acausal.io.tables.numbers import NumberFormat, decimal_marks
from acausal.io.timestamps.time_columns import Roles, TimeColumns
from acausal.io.timestamps.zones import stated_zone
from acausal.language.labels import folded, is_known_unit, split_heading, without_remarks

_OPC_GOOD = "192"  # the quality code of a good value


def _sheets(context: ReadContext) -> dict[str, Sheet]:
    """The kind of file is told by its content, whatever its name."""
    source = DataSource(context.path)
    if source.start.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_sheets(source, context.sheet)
    if source.start.startswith(b"PK\x03\x04"):
        return xlsx_sheets(source, context.sheet)
    if source.start.startswith(b"PAR1") and b"\0" in source.start:
        return {"": parquet_sheet(source)}
    text = Text(source, context.encoding)
    if is_fdv(text):
        return {"": fdv_sheet(text, context)}
    return {"": km2_sheet(text) if is_km2(text) else text_sheet(text)}


def open_table(context: ReadContext, column: str | int | None = None) -> TableFile:
    """Of a workbook's sheets, the only one with a table is taken, or the only one with this column."""
    path = context.path
    sheets = _sheets(context)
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
            lambda k: loose == folded(without_remarks(names[k])),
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
        used = {*self.tag_columns, *(k for at in (-1, *others) for k in self.time_columns(at).values())}
        others = [k for k in others if k not in used]
        named = [k for k in others if not words.is_counter(headings[k].text) or not self.layout.heading_line]
        numeric = [k for k in named if headings[k].kind is CellKind.NUMBER and not words.is_quality(headings[k].text)]
        unseen = [k for k in named if headings[k].kind is not CellKind.NUMBER and headings[k].unit]
        return sorted(numeric + unseen) or [k for k in named if headings[k].text] or others

    def time_columns(self, value: int) -> Roles:
        """The columns that together give the times of a column of values."""
        return self._time_columns.of(value)

    @cached_property
    def _time_columns(self) -> TimeColumns:
        wanted = self.context.time_column
        if isinstance(wanted, str) and "," in wanted and not self.matches(wanted):
            wanted = wanted.split(",")
        names = [wanted] if isinstance(wanted, str | int | np.integer) else wanted or []
        return TimeColumns(self.layout, list(map(self.find, names)))

    @cached_property
    def tag_columns(self) -> list[int]:
        """In a table with a row for each measurement of several signals, the columns that tell them apart."""
        layout = self.layout
        roles = self.time_columns(-1)
        others = [k for k in range(len(layout.headings)) if k not in roles.values()]
        tags = [k for k in others if words.is_tag(layout.headings[k].text) and self._may_be_tags(k, r"\d+")]
        if not layout.heading_line and "time" not in roles and min(roles.values()) == 1:
            tags.append(0)  # a station, before the parts of a date
        times = list(zip(*map(layout.sampled, [*roles.values(), *tags]), strict=False))
        if len(set(times)) < 0.7 * len(times) and not self.context.duplicates:
            for k in (k for k in others if self._may_be_tags(k, r"\d{3,}")):
                cells = layout.sampled(k)
                is_repeated = 2 * len(set(cells)) <= len(cells) and not words.is_quality(layout.headings[k].text)
                if is_repeated and len(set(zip(times, cells, strict=False))) == len(times):
                    return [*tags, k]
        return sorted(tags, key=lambda k: -len(set(layout.sampled(k))))

    def _may_be_tags(self, k: int, number: str) -> bool:
        is_number = self.layout.headings[k].kind is CellKind.NUMBER
        return not is_number or all(re.fullmatch(number, cell) for cell in self.layout.sampled(k))

    def quality_column(self, value: int) -> int | None:
        """One of words to its right, or the next if that has the codes of OPC."""
        headings = self.layout.headings
        after = value + 1
        if after < len(headings) and "qual" in headings[after].text.lower() and _OPC_GOOD in self.layout.sampled(after):
            return after
        return self._qualifier(value, words.is_quality)

    def limit_column(self, value: int) -> int | None:
        """One to its left, with the < of a value that is under the limit of detection."""
        cells = set(self.layout.sampled(value - 1)) if value else set()
        is_named = bool(value) and words.is_limit(self.layout.headings[value - 1].text)
        return value - 1 if is_named or (cells & {"<", ">"} and cells <= {"<", ">", "=", ""}) else None

    def unit_column(self, value: int) -> int | None:
        """One to its right; or the table's only one, if this is clearly what it measures."""
        if (k := self._qualifier(value, words.is_unit)) is not None:
            return k
        headings = self.layout.headings
        cells = set(self.layout.sampled(value + 1))
        if cells and value + 1 < len(headings) and not headings[value + 1].text and all(map(_is_surely_unit, cells)):
            return value + 1
        is_main = words.is_value(headings[value].text) or self._values == [value]
        return self._unit_columns[0] if len(self._unit_columns) == 1 and is_main else None

    @cached_property
    def _unit_columns(self) -> list[int]:
        named = (k for k, heading in enumerate(self.layout.headings) if words.is_unit(heading.text))
        return [
            k
            for k in named
            if self.layout.headings[k].kind is CellKind.TEXT and any(map(is_known_unit, self.layout.sampled(k)))
        ]

    def _qualifier(self, value: int, is_wanted: Callable[[str], bool]) -> int | None:
        """A column of text that qualifies the values to its left."""
        headings = self.layout.headings
        for k in range(value + 1, len(headings)):
            if headings[k].kind is CellKind.NUMBER or (headings[k].kind is CellKind.BLANK and headings[k].unit):
                break
            if is_wanted(headings[k].text):
                return k
        return None

    @cached_property
    def _values(self) -> list[int]:
        return self.value_columns()

    @cached_property
    def units_above(self) -> dict[int, str]:
        """By column, those that the lines above the table state."""
        if not self.layout.title_lines:
            return {}
        return self.layout.preamble.units({k: it.text for k, it in enumerate(self.layout.headings)}, self._values)

    def zone(self, roles: Roles) -> tzinfo | None:
        """The one that the headings of these columns state, or else the lines above the table."""
        if self.context.timezone:
            return None
        headings = [self.layout.headings[k] for role, k in roles.items() if role != "zone"]
        texts = [" ".join([it.text, it.unit or "", *it.labels]) for it in headings]
        stated = [(f"the heading '{text.strip()}'", text) for text in texts if words.has_zone(text)]
        if above := self.layout.preamble.zone:
            stated.append((f"'{above.value}' at line {above.line}", above.value))
        for place, text in stated[:1]:
            if zone := stated_zone(text, alone=True):
                return zone
            self.context.note(
                f"{self.context.path}: {place} is no time zone that we can be sure of, so the dates have none. "
                f"Name it, like {option_text('timezone', 'Europe/Copenhagen')}.",
                warn="local" not in text.lower(),
            )
        return None

    @cached_property
    def style(self) -> NumberFormat:
        sheet = self.layout.sheet
        cells = CellArray.of(cell for cells in self.layout.sample for cell in cells)
        numbers = cells.only(cells.where(lambda shape: kind_of(shape) is CellKind.NUMBER))
        marks = list(decimal_marks(Column("", "", None, CellKind.NUMBER, np.empty(0, np.int64), numbers)))
        return NumberFormat(sheet.separator, marks[0] if len(marks) == 1 else sheet.decimal)

    def columns(self, wanted: Iterable[int]) -> dict[int, Column]:
        """The cells of these columns, and of the first, from every row of the body that is not blank."""
        layout = self.layout
        indices = sorted({0, *wanted})
        lines, cells = Body(layout, self.context, indices).read()
        return {
            k: Column(self.context.path, layout.name(k), self._unit(k), layout.headings[k].kind, lines, own)
            for k, own in zip(indices, cells, strict=True)
        }

    def _unit(self, k: int) -> str | None:
        own = self.layout.headings[k].unit
        return own if own and is_known_unit(own) else self.units_above.get(k, own)


def _is_surely_unit(cell: str) -> bool:
    """Unlike a flag of one or two letters."""
    return is_known_unit(cell) and (cell in ("m", "cm", "mm", "ft", "%", "bar") or "/" in cell or "°" in cell)
