"""Find the table in a sheet: where its rows begin, its headings and its units."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise

from acausal.io.formats.sheet import HEAD, Row, Sheet
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, is_comment, kind_of
from acausal.io.tables.preamble import Preamble
from acausal.language.labels import is_known_unit, may_be_unit, split_heading, unit_from

_DATED = (CellKind.DATE, CellKind.CLOCK)
_RULE = re.compile(r"[-=_+|;# ]*[-=_]{3}[-=_+|;# ]*")
_KEYED = re.compile(r"[^(\[]*(: |=).*[^:]|\[[^\[\]]*\]|.*\|\*\|.*")  # or the title of a section
_RATE = re.compile(r"(?i)[(\[]?(m[3³]|l|mg)/\w+[)\]]?")
_LIKE_A_UNIT = re.compile(r"(?i)[(\[].*[)\]]|(?!dat|n/a)\w{1,5}/\w{1,4}")
_MOST_HEADING_ROWS = 12
_LEAST_ROWS = 30
_MOST_CELLS = 100_000  # so that a very wide table is judged from fewer rows


@dataclass(frozen=True)
class Heading:
    """What the rows above a column say of it."""

    text: str  # empty if there is none
    unit: str | None
    kind: CellKind
    labels: tuple[str, ...]  # from the rows around the headings, such as a tag or a group


@dataclass(frozen=True)
class TableLayout:
    """Where the table lies in a sheet, and what its columns hold."""

    sheet: Sheet
    headings: list[Heading]
    heading_line: int | None
    first_line: int
    sample: list[list[str]]  # the first rows of data
    title_lines: list[int]
    preamble: Preamble

    def name(self, k: int) -> str:
        return self.headings[k].text or str(k + 1)

    def sampled(self, k: int) -> list[str]:
        return [cells[k] for cells in self.sample if k < len(cells)]


def find_layout(sheet: Sheet) -> TableLayout | None:
    """None if the sheet has no rows with a time and a value."""
    head = _first_rows(sheet)
    kinds = [[] if is_comment(cells[0]) else [kind_of(cell) for cell in cells] for _, cells in head]
    for above, own in pairwise(kinds):  # the date may stand only on the first row of each day
        is_timed = own[1:2] == [CellKind.CLOCK] or (sheet.separator == " " and own[1:] == [CellKind.NUMBER] * 2)
        if above[:1] == [CellKind.DATE] and own[:2] == [CellKind.BLANK, *above[1:2]] and is_timed:
            own[0] = CellKind.DATE
    filled = list(map(cache(_filled_cells), map(tuple, kinds)))
    anchors = list(map(_anchor, kinds, filled))
    counts: Counter[tuple[int, CellKind]] = Counter()
    for place, cells in zip(anchors, filled, strict=True):
        if place:
            counts[place] += len(cells)
    if not counts:
        return None
    anchor = max(counts, key=lambda anchor: (counts[anchor], anchor[1] in _DATED, -anchor[0]))
    body = [k for k, own in enumerate(anchors) if own == anchor]
    outlines = Counter(filled[k] for k in reversed(body))
    usual = max(outlines, key=lambda outline: outlines[outline] * (len(outline) - 0.9))  # a date alone is a diary
    start = next(k for k in body if filled[k] == usual)
    while start and anchors[start - 1] == anchor:  # data that merely looks unusual
        start -= 1
    body = [k for k in body if k >= start]
    width = max(len(kinds[k]) for k in body) if sheet.separator is None else _most_common_width(kinds, body)
    column_kinds = [_column_kind([kinds[k][c] for k in body if c < len(kinds[k])]) for c in range(width)]
    return _layout_with_headings(sheet, head[:start], head[start][0], column_kinds, [head[k][1] for k in body])


def _first_rows(sheet: Sheet) -> list[Row]:
    """Those that are not blank, as many as the layout is judged from."""
    rows: list[Row] = []
    for line, cells in islice(sheet.rows(), HEAD):
        cells = [cell.strip() for cell in cells]
        if not any(cells) or _RULE.fullmatch("".join(cells)[:1000]):
            continue
        if len(rows) >= _LEAST_ROWS + _MOST_CELLS / len(cells):
            break
        rows.append((line, cells))
    return rows


def _anchor(kinds: list[CellKind], filled: tuple[tuple[int, CellKind], ...]) -> tuple[int, CellKind] | None:
    """Where a row that may be data has its first date or time, or else its first number."""
    if not filled or (len(filled) == 1 and CellKind.TEXT in kinds[: filled[0][0]]):
        return None
    return next((pair for pair in filled if pair[1] in _DATED), filled[0])


def _filled_cells(kinds: tuple[CellKind, ...]) -> tuple[tuple[int, CellKind], ...]:
    return tuple((k, kind) for k, kind in enumerate(kinds) if kind not in (CellKind.TEXT, CellKind.BLANK))


def _most_common_width(kinds: list[list[CellKind]], body: list[int]) -> int:
    return Counter(len(kinds[k]) for k in body).most_common(1)[0][0]


def _column_kind(kinds: list[CellKind]) -> CellKind:
    counts = Counter(kinds)
    del counts[CellKind.TEXT], counts[CellKind.BLANK]
    if counts:
        return counts.most_common(1)[0][0]
    return CellKind.TEXT if CellKind.TEXT in kinds else CellKind.BLANK


def _layout_with_headings(
    sheet: Sheet, above: list[Row], first_line: int, kinds: list[CellKind], sample: list[list[str]]
) -> TableLayout:
    rows = [(line, _aligned(cells, kinds, sheet)) for line, cells in above]
    candidates = [row for row in rows[-_MOST_HEADING_ROWS:] if _may_be_headings(row[1], kinds)]
    candidates = [row for row in candidates if not _is_statement(row[1], sheet)]
    # Settings, such as the record's first date, may have more cells than the table.
    last_dated = max((at for at, cells in rows if CellKind.DATE in map(kind_of, cells[1:])), default=0)
    if len(rows[-1][1] if rows else ()) > len(kinds) and last_dated == rows[-1][0]:
        candidates = [row for row in candidates if any(map(words.is_time, row[1]))]
    comments = {line for line, cells in above if is_comment(cells[0])}
    candidates = [row for row in candidates if row[0] not in comments or len(row[1]) == len(kinds)]
    main = max(reversed(candidates), key=lambda row: _heading_score(row[1], kinds), default=None)
    preamble = Preamble([row for row in above if main is None or row[0] != main[0]], sheet.separator)
    if main is None:
        units = _units_above(rows, kinds)
        headings = [
            Heading(name, units.get(k) or _unit(name, k, [], [], None), kind, ())
            for k, (name, kind) in enumerate(zip(_names_above(preamble, kinds), kinds, strict=True))
        ]
        return TableLayout(sheet, headings, None, first_line, sample, [line for line, _ in above], preamble)
    line, texts = main
    below = [row for row in rows if row[0] > line]
    # A row with a number may be data with a broken time, so it is left for the body to judge.
    first_line = next((at for at, cells in below if at not in comments and not _is_labels(cells)), first_line)
    under = [cells for at, cells in below if at < first_line and (at not in comments or len(cells) == len(kinds))]
    over = [cells for at, cells in candidates if line - 3 <= at < line]
    width = max(k + 1 for k, text in enumerate(texts) if text)
    if sheet.separator is None or len(texts) >= len(kinds):
        width = max(width, len(kinds))
    # A line like `Height;12 m` above the headings says nothing of the column that it happens to be over.
    beside = under + [cells for cells in over if not cells[0] or (width > 2 and all(_padded(cells, width)))]
    stated = _units_above([row for row in rows if row[0] < line], kinds)
    kinds = [*kinds, *[CellKind.BLANK] * width]
    labels = [_padded(cells, width) for cells in (*under, *map(_fill_groups_right, over))]
    unit_rows = list(filter(_is_units, beside))
    headings = [
        Heading(text, _unit(text, k, beside, unit_rows, stated.get(k)), kinds[k], tuple(cells[k] for cells in labels))
        for k, text in enumerate(_padded(texts, width))
    ]
    passed = [at for at, cells in rows if at < line or (line < at < first_line and not _is_units(cells))]
    return TableLayout(sheet, headings, line, first_line, sample, passed, preamble)


def _padded(cells: list[str], width: int) -> list[str]:
    return [*cells, *[""] * width][:width]


def _names_above(preamble: Preamble, kinds: list[CellKind]) -> list[str]:
    """For a table without headings, whose channels may be listed above it."""
    if listed := preamble.layout():
        return _padded(listed, len(kinds))
    numeric = [k for k, kind in enumerate(kinds) if kind is CellKind.NUMBER and k]
    names = dict(zip(numeric, preamble.names(len(numeric)), strict=False))
    return [names.get(k, "") for k in range(len(kinds))]


def _unit(heading: str, k: int, beside: list[list[str]], unit_rows: list[list[str]], stated: str | None) -> str | None:
    """The first that we know, of the heading's own and those of the rows beside it; or else one that we do not."""
    own = heading if _RATE.fullmatch(heading) else split_heading(heading)[1]
    if own and not (is_known_unit(own) or may_be_unit(own) or words.is_time(heading)):  # part of the name
        own = None
    in_rows = [cells[k].strip("()[] ") for cells in unit_rows if k < len(cells) and not words.is_unit(cells[k])]
    meant = [unit for unit in (own, *in_rows, stated) if unit]
    possible = [*meant, *(split_heading(cells[k])[1] for cells in beside if k < len(cells))]
    return next((unit for unit in possible if unit and is_known_unit(unit)), meant[0] if meant else None)


def _is_statement(cells: list[str], sheet: Sheet) -> bool:
    """Whether it is a key and its value, like `Unit;cm` or `Offset = 0.00 m`."""
    if words.is_unit(cells[0]) or words.is_zone(cells[0]):
        return not any(map(words.is_time, cells[1:]))
    return sheet.separator == " " and _KEYED.fullmatch(" ".join(cells).strip()) is not None


def _aligned(cells: list[str], kinds: list[CellKind], sheet: Sheet) -> list[str]:
    """Headings in a comment lose its mark; between spaces, one heading may stand over a date and its time."""
    if is_comment(cells[0]):
        cells = [cells[0].lstrip("#/; "), *cells[1:]]
        cells = cells[1:] if sheet.separator == " " and not cells[0] else cells
    if sheet.separator == " " and len(cells) == len(kinds) - 1 and CellKind.CLOCK in kinds[1:]:
        return [*cells[: kinds.index(CellKind.CLOCK)], "", *cells[kinds.index(CellKind.CLOCK) :]]
    return cells


def _may_be_headings(cells: list[str], kinds: list[CellKind]) -> bool:
    is_over_data = any(cell and kind is not CellKind.TEXT for cell, kind in zip(cells[1:], kinds[1:], strict=False))
    is_over_data = is_over_data or (CellKind.NUMBER not in kinds[1:] and any(cells[1:]))
    is_named = (any(map(words.says_time, cells)) or _is_zone(cells[0])) and {*map(kind_of, cells)}.isdisjoint(_DATED)
    return is_over_data and (is_named or _is_labels(cells))


def _heading_score(cells: list[str], kinds: list[CellKind]) -> tuple[bool, bool, bool, int]:
    """Of rows that are equal in this, the lowest holds the headings."""
    over = list(zip(cells, kinds, strict=False))
    names_time = any(words.is_time(cell) or _is_zone(cell) for cell, kind in over if kind is not CellKind.TEXT)
    covered = sum(bool(cell) for cell, kind in over if kind is CellKind.NUMBER)
    return 2 * covered >= kinds.count(CellKind.NUMBER), names_time, not _is_units(cells), covered


def _is_zone(cell: str) -> bool:
    return words.zones_in(cell[:40]) == [cell] and len(cell) > 3


def _is_labels(cells: list[str]) -> bool:
    return all(kind_of(cell) in (CellKind.TEXT, CellKind.BLANK) or (cell == "1" and _is_units(cells)) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell and not re.search(r"(?i)yy|hh:mm|åå|jj", cell)]
    known = [cell for cell in filled if _LIKE_A_UNIT.fullmatch(cell) or (unit_from(cell) and cell != "Min")]
    has_rate = any(map(_RATE.fullmatch, filled))
    return words.is_unit(cells[0]) or has_rate or (bool(known) and 2 * len(known) >= len(filled))


def _units_above(rows: list[Row], kinds: list[CellKind]) -> dict[int, str]:
    """From a row like `Unit;m3/h;m`."""
    for _, cells in reversed(rows):
        if words.is_unit(cells[0]) and len(cells) >= len(kinds) and (len(kinds) == 2 or any(cells[2:])):
            return {k: cell for k, cell in enumerate(cells) if k and cell}
    return {}


def _fill_groups_right(cells: list[str]) -> list[str]:
    """A group's name stands over its first column only."""
    spread = cells[:1]
    for cell in cells[1:]:
        spread.append(cell or split_heading(spread[-1])[0])
    return [*spread, *spread[-1:]]
