"""What a study prints, as HTML: lines in aligned columns become tables, and the rest paragraphs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from acausal.language.printing.html import paragraph
from acausal.reports.html_page import is_figure

_CELL = re.compile(r"(?:\(\d+%\) +)?\S+(?: \S+)*")  # words that are one blank apart, perhaps after a padded share
_NUMBER = re.compile(r"(\(\S+\) +)?[-+]?\d[\d.,]*(e[-+]?\d+)?%?( \(\S+\))?")
_CUBED = re.compile(r"(?<![\w.])(N?m)3\b")


class _Cell(NamedTuple):
    start: int
    end: int
    text: str


def printed_html(text: str) -> str:
    blocks = re.split(r"\n\s*\n", _CUBED.sub(r"\1³", text))
    return "".join(_block([cells for line in block.splitlines() if (cells := _cells(line))]) for block in blocks)


def _cells(line: str) -> list[_Cell]:
    return [_Cell(*found.span(), found[0]) for found in _CELL.finditer(line)]


def _block(lines: Sequence[list[_Cell]]) -> str:
    tabular = [k for k, cells in enumerate(lines) if len(cells) > 1]
    if not tabular:
        return _prose(lines)
    first = tabular[0]
    last = tabular[-1] + 1
    return _prose(lines[:first]) + _table(lines[first:last]) + _prose(lines[last:])


def _prose(lines: Sequence[list[_Cell]]) -> str:
    """A line goes on from the one before, unless that has ended its sentence or this one begins another."""
    text = "\n".join(cells[0].text for cells in lines)
    return "".join(paragraph(part.replace("\n", " ")) for part in re.split(r"(?<=\.)\n|\n(?=[A-Z][a-z])", text) if part)


def _table(lines: Sequence[list[_Cell]]) -> str:
    """The headings are the lines before the first that has a plain number."""
    has_number = [any(_NUMBER.fullmatch(cell.text) for cell in cells[1:]) for cells in lines]
    has_number[0] &= len(lines) < 2 or lines[0][0].start < lines[1][0].end  # a row without a label is a heading
    count = has_number.index(True) if any(has_number) else 0
    columns = _columns([cell for cells in lines[count:] if len(cells) > 1 for cell in cells])
    rows = [_placed(cells, columns) if len(cells) > 1 else [cells[0].text] for cells in lines[count:]]
    classes = [
        ' class="number"' if k and all(is_figure(row[k]) for row in rows if len(row) > 1) else ""
        for k in range(len(columns))
    ]

    def line(tag: str, texts: Sequence[str]) -> str:
        if len(texts) < len(columns):
            return f'<tr><td class="remark" colspan="{len(columns)}">{escape(texts[0])}</td></tr>'
        cells = (f"<{tag}{kind}>{escape(text)}</{tag}>" for kind, text in zip(classes, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    stacked = zip(*(_placed(cells, columns, spread=True) for cells in lines[:count]), strict=True)
    headings = [" ".join(filter(None, parts)) for parts in stacked]
    head = f"<thead>{line('th', headings)}</thead>" if headings else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def _columns(cells: Sequence[_Cell]) -> list[tuple[int, int]]:
    """The stretches of a line that any of these cells covers."""
    columns: list[tuple[int, int]] = []
    for start, end, _ in sorted(cells):
        if columns and start < columns[-1][1]:
            columns[-1] = (columns[-1][0], max(columns[-1][1], end))
        else:
            columns.append((start, end))
    return columns


def _placed(cells: Sequence[_Cell], columns: Sequence[tuple[int, int]], *, spread: bool = False) -> list[str]:
    """The text in each column. With `spread`, a heading stands in every column that it is over."""
    texts: list[list[str]] = [[] for _ in columns]
    for cell in cells:
        overlaps = [min(cell.end, end) - max(cell.start, start) for start, end in columns]
        over = [k for k, overlap in enumerate(overlaps) if overlap > 0 and spread]
        for k in over or [overlaps.index(max(overlaps))]:
            texts[k].append(cell.text)
    return [" ".join(parts) for parts in texts]
