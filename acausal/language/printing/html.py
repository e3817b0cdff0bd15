"""Pieces of HTML in which every name stays text, and a model as a notebook shows it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from acausal.errors import listing
from acausal.language.component import Component, members
from acausal.language.expressions import scalars
from acausal.language.printing.help import written_docstring
from acausal.language.symbols import Declared

_MOST_MEMBERS = 60  # rows in each table of a model
_ELEMENTS_SHOWN = 4  # of an array


def table(headings: Sequence[str], rows: Iterable[Sequence[str | float]], most: int = 200) -> str:
    """Numbers are set to the right, and rows past `most` are only counted. Without rows, there is no table."""
    listed = list(rows)
    if not listed:
        return ""
    sides = ["left" if isinstance(cell, str) else "right" for cell in listed[0]]

    def row(tag: str, cells: Sequence[str | float]) -> str:
        texts = (escape(cell) if isinstance(cell, str) else _number(cell) for cell in cells)
        pairs = zip(sides, texts, strict=True)
        return "<tr>" + "".join(f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in pairs) + "</tr>"

    body = "\n".join(row("td", cells) for cells in listed[:most])
    rest = paragraph(f"and {len(listed) - most:,} more") if len(listed) > most else ""
    return f"<table><thead>{row('th', headings)}</thead><tbody>\n{body}</tbody></table>{rest}"


def _number(value: float) -> str:
    """Five digits, but large counts in full. Adding 0 turns -0 into 0."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value + 0:,.5g}"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def preformatted(text: str) -> str:
    body = escape(text.strip("\n"))
    return f'<pre style="font-family:monospace">{body}</pre>'  # Jupyter's own style is not monospaced


def bullets(items: Iterable[str]) -> str:
    body = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{body}</ul>" if body else ""


def disclosure(title: str, body: str) -> str:
    """A section that opens at a click. `body` is HTML already."""
    return f"<details><summary>{escape(title)}</summary>{body}</details>" if body else ""


def component_html(component: Component) -> str:
    """A model's purpose, its variables and parameters, and its parts and ports."""
    declared = []
    held = []
    for name, member in members(component):
        if isinstance(member, Component):
            held.append((name, type(member).__name__))
            continue
        items = [item for item in scalars(member) if isinstance(item, Declared)]
        values = listing(map(_given, items), _ELEMENTS_SHOWN) if any(map(_given, items)) else ""
        units = dict.fromkeys(item.unit.text for item in items if item.unit)
        declared.append((name, member.declaration.kind.value, values, listing(units)))
    purpose = written_docstring(type(component)).split("\n\n")[0]
    return (
        f"<p><strong>{escape(type(component).__name__)}</strong> {escape(purpose)}</p>"
        + table(("name", "kind", "value or start", "unit"), declared, _MOST_MEMBERS)
        + table(("part or port", "class"), held, _MOST_MEMBERS)
    )


def _given(symbol: Declared) -> str:
    """Its value or start, in its declared unit."""
    if isinstance(symbol.value, float):
        return _number(symbol.unit.from_si(symbol.value) if symbol.unit else symbol.value)
    return "" if symbol.value is None else f"{symbol.value!r:.60}"
