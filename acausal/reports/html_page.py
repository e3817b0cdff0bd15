"""One HTML page that needs no other file, no network and no script; and the pieces of it."""

from __future__ import annotations

import base64
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from acausal.io.files import replacing
from acausal.language.printing.html import disclosure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: .2rem; line-height: 1.2 }
h2 { margin: 2.2rem 0 .6rem; border-bottom: 2px solid #17608f; font-size: 1.25rem }
h3 { margin: 1.2rem 0 .2rem; font-size: 1rem }
header p, .remark { color: #55616c; margin: .3rem 0 }
.remark { font-size: .87em }
nav a { margin-right: .9rem; color: #17608f; white-space: nowrap; font-size: .9em }
section { overflow-x: auto }
.cards { display: grid; grid-template-columns: repeat(auto-fit, minmax(9.5rem, 1fr)); gap: .7rem; margin: 1rem 0 }
.card { background: #f4f7f9; border-top: 4px solid #17608f; padding: .6rem .8rem; font-size: .87em; line-height: 1.35 }
.card strong { display: block; font-size: 1.75em; line-height: 1.4 }
.card.bad { border-color: #b3261e }
.card.good { border-color: #3a9668 }
table { border-collapse: collapse; margin: .7rem 0; font-variant-numeric: tabular-nums; font-size: .93em;
        min-width: 55% }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e3e9ee; text-align: left; vertical-align: top }
th { background: #f1f5f8; vertical-align: bottom; line-height: 1.3 }
td.long, .card, .aside td[style*=left] { overflow-wrap: anywhere; min-width: 8em }
.number { text-align: right }
td.number { white-space: nowrap }
.group { text-align: center; border-left: 2px solid #fff }
tfoot td { font-weight: 600; border-top: 1.5px solid #9aa6b1 }
pre { background: #f6f8fa; padding: .8rem; white-space: pre-wrap; font-size: 13px }
img { max-width: 100% }
img.drawn { width: 100% }
summary { cursor: pointer; margin: .3rem 0; color: #17608f }
#failure pre { background: #fdeeee; border-left: 4px solid #b3261e }
@page { margin: 16mm }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; max-width: none; print-color-adjust: exact }
  nav, details.aside:not([open]) { display: none }
  section { overflow: visible }
  h2, h3, h2 + p { break-after: avoid }
  tr, img, .cards { break-inside: avoid }
  tfoot { display: table-row-group }
  svg { max-width: 100%; height: auto }
  img { max-height: 23cm; object-fit: contain }
  .cards { grid-template-columns: repeat(auto-fit, minmax(7.5rem, 1fr)) }
  .card { padding: .4rem .5rem; min-width: 0 }
  .card strong { font-size: 1.4em }
  th, td { padding: .1rem .4rem }
}
"""
_MOST_OPEN = 15  # rows of a table that show without a click
_MOST_ROWS = 2000
_LONG_WORD = re.compile(r"\S{26}")  # a name that may have to be broken, for the table to fit the page
Cell = str | float


class Card(NamedTuple):
    """One headline figure. Its `verdict` is "good", "bad" or nothing."""

    label: str
    value: str
    remark: str = ""
    verdict: str = ""


def cards(items: Iterable[Card]) -> str:
    body = "".join(
        f'<div class="card {verdict}">{escape(label)}<strong>{escape(value)}</strong>{escape(remark)}</div>'
        for label, value, remark, verdict in items
    )
    return f'<div class="cards">{body}</div>' if body else ""


def remark(text: str) -> str:
    """A line in small print."""
    return f'<p class="remark">{escape(text)}</p>' if text else ""


def heading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


def image(content: bytes, kind: str, description: str) -> str:
    """As an image, an SVG can run nothing, whatever the names in it."""
    media, attribute = ("svg+xml", ' class="drawn"') if kind == "svg" else (kind, "")
    source = f"data:image/{media};base64,{base64.b64encode(content).decode()}"
    return f'<p><img{attribute} alt="{escape(description)}" src="{source}"></p>'


def decimals_for(values: Iterable[float]) -> int:
    """So many that the largest has three digits or more; none for whole numbers."""
    sizes = [abs(value) for value in values if math.isfinite(value)]
    if all(size == int(size) for size in sizes):
        return 0
    return min(max(2 - math.floor(math.log10(max(sizes))), 0), 4)


def figure_text(value: float, decimals: int | None = None) -> str:
    """A figure for the reader. One that would round to nothing is shown as under the last digit."""
    if math.isnan(value):
        return "-"
    decimals = decimals_for([value]) if decimals is None else decimals
    last_digit = 10.0**-decimals
    if 1e-3 * last_digit < value < last_digit / 2:
        return f"< {last_digit:.{decimals}f}"
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def significant(value: float) -> str:
    """Four digits, but a large number in full."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0:,.4g}"


def figures_table(
    headings: Sequence[str | tuple[str, str]],
    rows: Sequence[Sequence[Cell]],
    total: Sequence[Cell] = (),
    labels: int = 1,
) -> str:
    """A table whose columns of numbers each have one precision.

    A pair among the headings is a group's and the column's own. The first `labels` columns are names.
    """
    if not rows:
        return ""
    groups = [item[0] if isinstance(item, tuple) else k for k, item in enumerate(headings)]
    numbers: dict[object, list[float]] = {}
    for row in rows:
        for group, cell in zip(groups, row, strict=True):
            if not isinstance(cell, str):
                numbers.setdefault(group, []).append(float(cell))
    decimals = {group: decimals_for(values) for group, values in numbers.items()}
    classes = [
        ' class="number"' if group in numbers or (k >= labels and all(is_figure(str(row[k])) for row in rows)) else ""
        for k, group in enumerate(groups)
    ]

    def lines(listed: Iterable[Sequence[Cell]]) -> str:
        texts = (
            [c if isinstance(c, str) else figure_text(float(c), decimals[g]) for c, g in zip(row, groups, strict=True)]
            for row in listed
        )
        cells = (zip(classes, row, strict=True) for row in texts)
        return "\n".join(f"<tr>{''.join(_cell(kind, text) for kind, text in row)}</tr>" for row in cells)

    head = _head(headings, classes)
    shown = len(rows) if len(rows) <= _MOST_OPEN + 5 else _MOST_OPEN
    foot = f"<tfoot>{lines([total])}</tfoot>" if total and len(rows) > 1 else ""
    rest = f"<table>{head}<tbody>{lines(rows[shown:_MOST_ROWS])}</tbody></table>" if rows[shown:] else ""
    title = f"{len(rows) - shown:,} more" + (f", up to row {_MOST_ROWS:,}" if len(rows) > _MOST_ROWS else "")
    return f"<table>{head}<tbody>{lines(rows[:shown])}</tbody>{foot}</table>{disclosure(title, rest)}"


def _cell(kind: str, text: str) -> str:
    attribute = ' class="long"' if _LONG_WORD.search(text) else kind
    return f"<td{attribute}>{escape(text)}</td>"


def is_figure(text: str) -> bool:
    """Whether a text is a number, perhaps with a short unit or a share beside it; or is blank."""
    return re.fullmatch(r"(\(\S+\) +)?(< |over )?[-+]?[\d.,]*(e[-+]?\d+)?( ?%| \S{1,5})?( +\(\S+\))?", text) is not None


def _head(headings: Sequence[str | tuple[str, str]], classes: Sequence[str]) -> str:
    span = ' rowspan="2"' if any(isinstance(item, tuple) for item in headings) else ""
    upper = []
    lower = []
    for k, (item, kind) in enumerate(zip(headings, classes, strict=True)):
        if isinstance(item, str):
            upper.append(f"<th{kind}{span}>{escape(item)}</th>")
            continue
        members = [j for j, other in enumerate(headings) if isinstance(other, tuple) and other[0] == item[0]]
        if k == members[0]:
            upper.append(f'<th class="group" colspan="{len(members)}">{escape(item[0])}</th>')
        lower.append(f"<th{kind}>{escape(item[1])}</th>")
    return "<thead>" + "".join(f"<tr>{''.join(cells)}</tr>" for cells in (upper, lower) if cells) + "</thead>"


def write_page(
    path: str | os.PathLike[str], title: str, lead: str, sections: Mapping[str, str], appendix: Mapping[str, str]
) -> None:
    """`lead` and the sections are HTML. Empty ones are left out, and those of the `appendix` open at a click."""
    shown = [(_anchor(name), name, body) for name, body in sections.items() if body]
    links = " ".join(f'<a href="#{anchor}">{name}</a>' for anchor, name, _ in shown)
    body = "\n".join(f'<section id="{anchor}"><h2>{name}</h2>\n{body}</section>' for anchor, name, body in shown)
    asides = "\n".join(
        f'<details class="aside"><summary>{name}</summary><section id="{_anchor(name)}">{body}</section></details>'
        for name, body in appendix.items()
        if body
    )
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><header><h1>{escape(title)}</h1>{lead}</header><nav>{links}</nav>\n{body}\n<br>{asides}\n</body></html>\n"
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _anchor(name: str) -> str:
    return name.lower().replace(" ", "-")
