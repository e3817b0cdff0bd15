"""Systems and results as HTML, for notebooks and reports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.language.printing.html import bullets, disclosure, paragraph, preformatted, table
from acausal.reports.html_page import image
from acausal.reports.plots import Curve, declared_panels, panels_figure, picture_of
from acausal.reports.wiring_diagram import wiring_html

if TYPE_CHECKING:
    import pandas as pd

    from acausal.results.result import OperatingPoint, Result

    DatesAt = Callable[[Result, list[int]], pd.DatetimeIndex | None]  # the dates of some times of a result

_MOST_EVENTS = 500


def system_html(summary: str, flat: FlatModel) -> str:
    return preformatted(summary) + wiring_html(flat)


def point_html(point: OperatingPoint, most: int = 40) -> str:
    rows = [(name, point[name], point.unit(name) or "") for name in point.names[:most]]
    rest = paragraph(f"and {len(point.names) - most:,} more") if len(point.names) > most else ""
    return paragraph(f"Operating point at t = {point.time:g} s") + table(("variable", "value", "unit"), rows) + rest


def result_html(result: Result, curves: Sequence[Curve], dates_at: DatesAt) -> str:
    title = paragraph(repr(result).strip("<>")) + bullets(result.notes)
    if not len(result.time):
        return title
    events = disclosure("Events", events_html(result, dates_at)) if result.events else ""
    return title + figures_html(result, curves) + plot_html(result, curves) + events


def figures_html(result: Result, curves: Sequence[Curve]) -> str:
    """A table of each curve's least, mean, greatest and last value."""
    rows = [
        (curve.name, curve.unit or "", curve.values.min(), mean_of(result, curve), curve.values.max(), curve.values[-1])
        for curve in curves
    ]
    return table(("variable", "unit", "least", "mean", "greatest", "last"), rows)


def mean_of(result: Result, curve: Curve) -> float:
    """Over time, as far as the rows show it."""
    heights = curve.values[:-1] if curve.in_steps else (curve.values[:-1] + curve.values[1:]) / 2
    return float(np.average(heights, weights=np.diff(result.time)) if len(heights) else curve.values[0])


def plot_html(result: Result, curves: Sequence[Curve]) -> str:
    figure = panels_figure("", declared_panels(result.time, curves, result.dates), on_screen=False)
    return image(picture_of(figure, "png"), "png", f"{', '.join(curve.name for curve in curves)} against time")


def events_html(result: Result, dates_at: DatesAt) -> str:
    if not result.events:
        return paragraph("There were no events.")
    counts = Counter((event.instance, event.condition) for event in result.events)
    rows = [(condition, instance, count) for (instance, condition), count in counts.most_common()]
    first = result.events[:_MOST_EVENTS]
    dates = dates_at(result, [round(event.time) for event in first])
    times = [f"{event.time:.9g} s" for event in first] if dates is None else dates.strftime("%Y-%m-%d %H:%M:%S")
    listed = [
        (time, event.condition, str(event).rpartition(f"{event.condition}: ")[2])
        for time, event in zip(times, first, strict=True)
    ]
    title = "In order" if len(result.events) <= _MOST_EVENTS else f"The first {_MOST_EVENTS} of {len(result.events):,}"
    in_order = table(("time", "condition", "outcome"), listed, _MOST_EVENTS)
    return table(("condition", "in", "times"), rows, 40) + disclosure(title, in_order)
