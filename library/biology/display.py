"""A reaction model as a notebook shows it: its Petersen matrix, with the composition under it."""

import re
from collections.abc import Iterable, Mapping
from html import escape

from acausal.library.biology.components import Component
from acausal.library.water.constants import Scalar

_ARRHENIUS = r"exp\(log\(([\w.]+)\) \* \(\(T - \(([\d.]+) degC\)\) / \(1 K\)\)\)"  # as `arrhenius` prints
_Rows = Mapping[str, Mapping[str, Scalar]]


def matrix_html(
    title: str, components: Mapping[str, Component], coefficients: _Rows, rates: Mapping[str, Scalar], contents: _Rows
) -> str:
    """A table with a column for each component, and a row for each process and each conserved quantity."""
    headings = [
        f'<th title="{escape(component.description)}, {escape(component.unit)}">{_formula(name)}</th>'
        for name, component in components.items()
    ]
    processes = [
        _row(f"{number} {name.replace('_', ' ')}", [*map(row.get, components), rates[name]])
        for number, (name, row) in enumerate(coefficients.items(), 1)
    ]
    composition = [_row(quantity, [*map(row.get, components), None]) for quantity, row in contents.items()]
    return (
        f'<div style="overflow-x:auto"><table><caption style="text-align:left">{escape(title)}</caption>'
        f'<thead><tr><th style="text-align:left">process</th>{"".join(headings)}<th style="text-align:left">rate</th>'
        f'</tr></thead><tbody>{"".join(processes)}</tbody><tbody style="border-top:1px solid">{"".join(composition)}'
        "</tbody></table></div>"
    )


def _row(name: str, entries: Iterable[Scalar | None]) -> str:
    *cells, rate = ("" if entry is None else _formula(entry) for entry in entries)
    left = 'style="text-align:left;white-space:nowrap"'
    middle = "".join(f'<td style="text-align:center;white-space:nowrap">{cell}</td>' for cell in cells)
    return f"<tr><th {left}>{escape(name)}</th>{middle}<td {left}>{rate}</td></tr>\n"


def _formula(entry: Scalar | str) -> str:
    """With subscripts, Greek letters and the signs of print."""
    text = escape(f"{entry:.4g}" if isinstance(entry, int | float) else str(entry))
    text = re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", text)
    text = re.sub(_ARRHENIUS, r"\1<sup>T - \2</sup>", text)
    for name, letter in (("mu", "μ"), ("eta", "η"), ("theta", "θ")):
        text = re.sub(rf"(?<![^\W_]){name}(?![^\W_])", letter, text)
    text = re.sub(r"(?<=[^\W_])_(\w+)", lambda index: f"<sub>{index[1].replace('_', ',')}</sub>", text)
    return text.replace(" * ", " ").replace("-", "&minus;")
