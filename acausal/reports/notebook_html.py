"""Systems and results as HTML, for notebooks and reports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from acausal.language.printing.html import bullets, disclosure, paragraph, preformatted, table
from acausal.reports.html_page import image
from acausal.reports.plots import Curve, curves_figure, png_of
from acausal.reports.wiring_diagram import wiring_html

if TYPE_CHECKING:
    from acausal.results.lookup import Key
    from acausal.results.result import OperatingPoint, Result
    from acausal.simulation.system import System

_MOST_EVENTS = 500


def system_html(system: System) -> str:
    return preformatted(repr(system)) + wiring_html(system._structure.flat)


def point_html(point: OperatingPoint, most: int = 40) -> str:
    rows = [(name, point[name], point.unit(name) or "") for name in point.names[:most]]
    rest = paragraph(f"and {len(point.names) - most:,} more") if len(point.names) > most else ""
    return paragraph(f"Operating point at t = {point.time:g} s") + table(("variable", "value", "unit"), rows) + rest


def result_html(result: Result) -> str:
    title = paragraph(repr(result).strip("<>")) + bullets(result.notes)
    if not len(result.time):
        return title
    events = disclosure("Events", events_html(result)) if result.events else ""
    return title + figures_html(result) + plot_html(result) + events


def figures_html(result: Result, keys: Sequence[Key] = ()) -> str:
    """Of the keys, or of the variables that are plotted by default."""
    rows = [
        (curve.name, curve.unit or "", curve.values.min(), _mean(result, curve), curve.values.max(), curve.values[-1])
        for curve in result._curves(keys)
    ]
    return table(("variable", "unit", "least", "mean", "greatest", "last"), rows)


def _mean(result: Result, curve: Curve) -> float:
    """Over time, as far as the rows show it."""
    heights = curve.values[:-1] if curve.in_steps else (curve.values[:-1] + curve.values[1:]) / 2
    return float(np.average(heights, weights=np.diff(result.time)) if len(heights) else curve.values[0])


def plot_html(result: Result, keys: Sequence[Key] = ()) -> str:
    curves = result._curves(keys)
    figure = curves_figure(result.time, curves, result.dates, on_screen=False)
    return image(png_of(figure), "png", f"{', '.join(curve.name for curve in curves)} against time")


def events_html(result: Result) -> str:
    if not result.events:
        return paragraph("There were no events.")
    counts = Counter((event.instance, event.condition) for event in result.events)
    rows = [(condition, instance, count) for (instance, condition), count in counts.most_common()]
    first = result.events[:_MOST_EVENTS]
    dates = result._dates_at([round(event.time) for event in first])
    times = [f"{event.time:.9g} s" for event in first] if dates is None else dates.strftime("%Y-%m-%d %H:%M:%S")
    listed = [
        (time, event.condition, str(event).rpartition(f"{event.condition}: ")[2])
        for time, event in zip(times, first, strict=True)
    ]
    title = "In order" if len(result.events) <= _MOST_EVENTS else f"The first {_MOST_EVENTS} of {len(result.events):,}"
    in_order = table(("time", "condition", "outcome"), listed, _MOST_EVENTS)
    return table(("condition", "in", "times"), rows, 40) + disclosure(title, in_order)
