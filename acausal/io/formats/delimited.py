"""A text file as rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from acausal.errors import DataError
from acausal.io.formats.fixed import FixedColumns, spaced_cells
from acausal.io.formats.scanning import scanned
from acausal.io.formats.sheet import MOST_COLUMNS, Row, RowBlock, Sheet
from acausal.io.formats.text import Text, too_wide
from acausal.io.tables.cells import CellKind, kind_of

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_CONVINCING = 200  # lines of numbers and dates, which is more than any list of settings has
_DECLARED = re.compile(r'"?sep=([\t;|,])"?\s*', re.IGNORECASE)
_MARKUP = re.compile(
    r'\s*(?:(?P<XML><\?xml)|(?P<HTML><(?:!doctype|html|table))|(?P<JSON>[\[\s]*\{\s*"))', re.IGNORECASE
)


def text_sheet(text: Text) -> Sheet:
    head = text.head
    if markup := _MARKUP.match("".join(line[:100] for line in head[:5])):
        raise DataError(f"{text.path} is {markup.lastgroup}, which is not read. Save it as CSV or xlsx.")
    declared = _DECLARED.fullmatch(head[0]) if head else None
    separator = declared[1] if declared else _separator([line[:10_000] for line in head])
    if any(line.count(separator) >= MOST_COLUMNS for line in head):
        raise too_wide(text.path)
    dated_width = _dated_width(head, separator)
    fixed = FixedColumns.of(head) if separator == " " and not dated_width else None
    dialect = _Dialect(text, separator, fixed, dated_width)
    form = "fixed columns" if fixed and fixed.is_ruled else _SEPARATORS[separator]
    return Sheet(f"{text.encoding}, {form}", separator, dialect.rows, dialect.blocks)


@dataclass(frozen=True)
class _Dialect:
    """How the lines of a file are cut into cells."""

    text: Text
    separator: str
    fixed: FixedColumns | None
    dated_width: int | None  # of a row with its date, if others leave theirs out

    def rows(self) -> Iterator[Row]:
        blocks = self.text.blocks()
        for first, block in blocks:
            yield from self._rows(first, block, blocks)

    def blocks(self, width: int, wanted: list[int]) -> Iterator[RowBlock]:
        blocks = self.text.blocks()
        for first, block in blocks:
            scan = scanned(block.encode(), self.separator, self.fixed, width, wanted)
            if scan is None:
                yield RowBlock(list(self._rows(first, block, blocks)))
            else:
                rows = [row for k, line in scan.others for row in self._rows(first + k, line, iter(()))]
                yield RowBlock(rows, scan.data, first + scan.lines, scan.spans)

    def _rows(self, first: int, block: str, later: Iterator[tuple[int, str]]) -> Iterator[Row]:
        lines = block[:-1].split("\n")
        if first == 1 and _DECLARED.fullmatch(lines[0]):
            lines[0] = ""
        if self.separator == " ":
            rows: Iterator[Row] = enumerate(map(self.fixed.cells if self.fixed else spaced_cells, lines), first)
        else:
            rows = self._delimited(first, lines, later)
        for line, cells in rows:
            lacks_date = len(cells) + 1 == self.dated_width and kind_of(cells[0]) in (CellKind.CLOCK, CellKind.NUMBER)
            yield line, ["", *cells] if lacks_date else cells

    def _delimited(self, first: int, lines: list[str], later: Iterator[tuple[int, str]]) -> Iterator[Row]:
        def fed() -> Iterator[str]:
            for k, line in enumerate(lines, 1):
                yield (line.replace('"', "") if line[:1] == "#" else line) + "\n"
                if k == len(lines):  # so a quoted cell runs on into the next block
                    lines.extend(next(later, (0, ""))[1].split("\n")[:-1])
            raise csv.Error("the file ends inside a quoted cell")

        reader = csv.reader(fed(), delimiter=self.separator, skipinitialspace=True)
        while (done := reader.line_num) < len(lines):
            try:
                cells = next(reader)
                if reader.line_num > done + 1:
                    if any(_is_data(swallowed, self.separator) for swallowed in lines[done + 1 : reader.line_num]):
                        raise csv.Error("a quoted cell runs on over the rows below")
                    cells = [" ".join(cell.split()) for cell in cells]
            except csv.Error as error:
                raise DataError(
                    f"{self.text.path}, line {first + done}: {error}. Look for a quote that is not closed."
                ) from None
            yield first + done, cells


def _separator(lines: Sequence[str]) -> str:
    """The mark that cuts the lines into numbers and dates."""
    scores = dict.fromkeys(_SEPARATORS, 0.0)
    for line in (line for line in lines if not line.startswith("#")):
        for mark in _SEPARATORS:
            scores[mark] += _numeric_share(line, mark)
        if max(scores.values()) > _CONVINCING:
            break
    # Commas and spaces also occur within cells, so they must do clearly better than the others.
    best = next(mark for mark in _SEPARATORS if scores[mark] >= max(scores.values()) / 2)
    # 2024-03-13 2,41 could be an hour and a value, but then the headings would have a comma too.
    is_decimal = all(re.fullmatch(r"[^,]*|\S+ \d+,\d+ *", line) for line in lines)
    return " " if best == "," and (scores[" "] > scores[","] or is_decimal) else best


def _numeric_share(line: str, mark: str) -> float:
    """The share of the line's digits that this separator leaves in numbers and dates."""
    cells = _cells(line, mark)[:50] if mark in line else []
    legible = [cell for cell in cells if kind_of(cell) not in (CellKind.TEXT, CellKind.BLANK)]
    if len(cells) < 2 or len(legible) < 1 + (mark == " "):
        return 0.0
    return sum(map(str.isdigit, "".join(legible))) / sum(map(str.isdigit, "".join(cells)))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return spaced_cells(line)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _dated_width(head: Sequence[str], separator: str) -> int | None:
    """The cells in a row that begins with a date and a time, if such rows are followed by some with the time alone."""
    width = None
    for line in head:
        cells = _cells(line, separator) if len(line) < 1000 else []
        kinds = list(map(kind_of, cells[:2]))
        in_hours = separator == " " and kinds[1:] == [CellKind.NUMBER] and len(cells) <= 3
        if kinds == [CellKind.DATE, CellKind.CLOCK] or (kinds[:1] == [CellKind.DATE] and in_hours):
            width = len(cells)
        elif kinds[1:] == [CellKind.NUMBER] and len(cells) + 1 == width and kinds[0] is not CellKind.DATE:
            return width if kinds[0] is CellKind.CLOCK or (in_hours and kinds[0] is CellKind.NUMBER) else None
    return None


def _is_data(line: str, separator: str) -> bool:
    before_quote = line.lstrip('"').partition('"')[0]
    kinds = [kind_of(cell) for cell in before_quote.split(separator)]
    return CellKind.DATE in kinds or (len(kinds) > 1 and not {CellKind.NUMBER, CellKind.CLOCK}.isdisjoint(kinds))
