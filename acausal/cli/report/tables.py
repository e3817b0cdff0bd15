"""The report's tables, of one run or of several side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from acausal.library.reporting import Summary
from acausal.reports.html_page import Cell, figure_text, figures_table, remark, significant
from acausal.reports.trade_units import converted, for_size, plain_name, typeset

_MOST_LETTERS = 60  # across the columns of figures on a printed page; with more, each run gets a row of its own
_LETTERS_A_FIGURE = 6
_US_UNITS = {"m3": "ft3", "m3/s": "ft3/s", "m": "ft", "kg": "lb", "mm": "in"}


class _Layout(NamedTuple):
    """How a table of a `Summary` is shown."""

    title: str
    subject: str
    headings: dict[str, str]  # by column
    summed: tuple[str, ...]
    method: str


_LAYOUTS = {
    "overflows": _Layout(
        "Overflows",
        "Overflow",
        {"volume": "Volume", "duration": "Duration", "spills": "Spills", "peak": "Peak flow"},
        ("volume", "spills"),
        "Spills at one overflow that are at most {gap} apart count as one.",
    ),
    "flooding": _Layout(
        "Flooded nodes",
        "Node",
        {"volume": "Volume", "duration": "Duration", "peak": "Peak flow", "ponded": "Most ponded"},
        ("volume",),
        "The volume is all that rose over the rim, whether it was lost or ran back.",
    ),
    "surcharge": _Layout(
        "Surcharged nodes",
        "Node",
        {"duration": "Duration", "over crown": "Height over the crown", "freeboard": "Least depth under the rim"},
        (),
        "A node is surcharged while its water stands over the crown of its highest link.",
    ),
    "pumps": _Layout(
        "Pumps",
        "Pump",
        {"starts": "Starts", "duration": "Running", "volume": "Volume", "peak": "Peak flow", "energy": "Energy"},
        ("starts", "volume", "energy"),
        "A pump that runs at the beginning has started once.",
    ),
    "outfalls": _Layout(
        "Outfalls", "Outfall", {"volume": "Volume", "duration": "Flowing", "peak": "Peak flow"}, ("volume",), ""
    ),
}


def shown_unit(unit: str | None, greatest: float, *, us: bool) -> str | None:
    return _US_UNITS.get(unit or "", unit) if us else for_size(unit, greatest)


def amount(value: float, unit: str | None, *, us: bool) -> str:
    """A figure with its unit."""
    shown = shown_unit(unit, abs(value), us=us)
    return f"{figure_text(float(converted(np.array(value), unit, shown)))} {typeset(shown)}".strip()


def summary_sections(summaries: Mapping[str, Summary], gap: str, *, has_network: bool, us: bool) -> dict[str, str]:
    """Each table that has rows, under its title."""
    sections = {}
    for name, layout in _LAYOUTS.items():
        frames = {label: getattr(summary, name) for label, summary in summaries.items()}
        method = layout.method.format(gap=gap)
        if name == "pumps" and has_network:
            method += " The energy of a SWMM pump is that given to the water: divide it by the pump's efficiency."
        body = _overflows(frames, layout, us=us) if name == "overflows" else _side_by_side(frames, layout, us=us)
        sections[layout.title] = body and body + remark(method)
    return {"Limits": _limits(summaries), **sections}


def _overflows(frames: Mapping[str, pd.DataFrame], layout: _Layout, *, us: bool) -> str:
    """Those that discharge, and apart from them the weirs whose water stays."""
    receivers = {name: to for frame in frames.values() for name, to in frame["receiver"].items() if to}
    leaving = {label: frame[frame.index.isin(list(receivers))] for label, frame in frames.items()}
    staying = {label: frame[~frame.index.isin(list(receivers))] for label, frame in frames.items()}
    internal = _side_by_side(staying, layout._replace(subject="Internal weir", summed=()), us=us)
    explanation = remark("The water over these weirs stays in the system, so it is not counted as overflow.")
    return _side_by_side(leaving, layout, receivers, us=us) + (internal and explanation + internal)


def _side_by_side(
    frames: Mapping[str, pd.DataFrame], layout: _Layout, receivers: Mapping[Any, str] | None = None, *, us: bool
) -> str:
    names = list(dict.fromkeys(name for frame in frames.values() for name in frame.index))
    if not names:
        return ""
    titles = dict(layout.headings)
    loads = [column for frame in frames.values() for column in frame if str(column).startswith("mass of ")]
    titles |= {str(column): str(column).removeprefix("mass of ") for column in loads}
    units = {column: unit for frame in frames.values() for column, unit in frame.attrs["units"].items()}
    figures: dict[str, Any] = {}  # by heading, an array with a row for each name and a column for each run
    summed = []
    for column, title in titles.items():
        # A node that is not listed in one run had nothing of it, but its freeboard is not known.
        absent = math.nan if column == "freeboard" else 0.0
        values = np.column_stack([_column(frame, column, names, absent) for frame in frames.values()])
        if column == "ponded" and not values.any():
            continue
        unit = shown_unit(units.get(column), float(np.nanmax(np.abs(values))), us=us)
        heading = f"{title}, {typeset(unit)}" if unit else title
        figures[heading] = converted(values, units.get(column), unit)
        summed += [heading] * (column in layout.summed or column in loads)
    order = np.arange(len(names))
    if len(frames) > 1 and layout.subject != "Pump":
        order = np.argsort(-next(iter(figures.values())).max(axis=1), kind="stable")
    labels = [[str(names[k]), *([receivers[names[k]]] if receivers else [])] for k in order]
    subjects = [layout.subject, *(["Discharges to"] if receivers else [])]
    return _laid_out(
        subjects, labels, {heading: values[order] for heading, values in figures.items()}, summed, [*frames]
    )


def _column(frame: pd.DataFrame, column: str, names: list[Any], absent: float) -> Any:
    values = frame[column] if column in frame else pd.Series(dtype=float)
    return values.astype(float).reindex(names, fill_value=absent).to_numpy()


def _laid_out(
    subjects: list[str], labels: list[list[str]], figures: Mapping[str, Any], summed: Sequence[str], runs: list[str]
) -> str:
    widths = [max(_LETTERS_A_FIGURE, *map(len, run.split(" "))) for run in runs]
    if len(runs) > 1 and sum(widths) * len(figures) > _MOST_LETTERS:
        long = [
            [*(label if j == 0 else [""] * len(label)), run, *(values[k, j] for values in figures.values())]
            for k, label in enumerate(labels)
            for j, run in enumerate(runs)
        ]
        return figures_table([*subjects, "Run", *figures], long, labels=len(subjects) + 1)
    headings = [heading if len(runs) == 1 else (heading, run) for heading in figures for run in runs]
    rows = [[*label, *(value for values in figures.values() for value in values[k])] for k, label in enumerate(labels)]
    total: list[Cell] = [f"All {len(rows):,}", *[""] * (len(subjects) - 1)]
    for heading, values in figures.items():
        total += list(values.sum(axis=0)) if heading in summed else [""] * len(runs)
    return figures_table([*subjects, *headings], rows, total if summed else (), len(subjects))


def _limits(summaries: Mapping[str, Summary]) -> str:
    several = len(summaries) > 1
    rows: list[list[Cell]] = []
    for label, summary in summaries.items():
        for name, row in summary.limits.iterrows():
            unit = typeset(row["unit"])
            limit = f"{row['side']} {row['limit']:,.6g} {unit}"
            figures = [f"{significant(row['extreme'])} {unit}".strip(), "exceeded" if row["times"] else "kept"]
            rows.append([plain_name(str(name)), limit, *[label] * several, *figures, row["duration"], row["times"]])
    rows.sort(key=lambda row: (row[0], row[1]))
    return figures_table(["Variable", "Limit", *["Run"] * several, "Reached", "Outcome", "Duration, h", "Times"], rows)
