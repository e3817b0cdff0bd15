"""Curves against time."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acausal.io.files import replacing
from acausal.language.units import DAY, HOUR, Floats
from acausal.reports.style import keep_as_text, new_figure, styled, write_figure
from acausal.reports.style import save_figure as save_figure
from acausal.reports.trade_units import converted, for_size, plain_name, shortened, trade_unit, typeset

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import Animation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIME_UNITS = (("d", DAY), ("h", HOUR), ("min", 60.0))
_LONGEST_LEGEND = 12
_SHORTEST_DATED = 60.0  # s; a shorter run is plotted against its seconds


class Curve(NamedTuple):
    """The values of one variable in a run. Curves with the same unit share a panel."""

    name: str
    values: Floats
    unit: str | None
    in_steps: bool
    description: str = ""


class Trace(NamedTuple):
    """One line in a panel."""

    label: str
    time: Floats
    dates: pd.DatetimeIndex | None
    values: Floats
    in_steps: bool = False


class Panel(NamedTuple):
    """One pair of axes. `label` is that of its vertical axis."""

    title: str
    label: str
    traces: list[Trace]
    has_legend: bool = True


def time_panels(count: int, span: float, *, on_screen: bool, title: str = "") -> tuple[Figure, list[Axes], float]:
    """Axes above each other for a run of `span` seconds, and the seconds in the unit that their time is labelled in."""
    time_unit, seconds = next((pair for pair in _TIME_UNITS if span >= 4 * pair[1]), ("s", 1.0))
    with styled():
        figure = new_figure(title, (9.0, 1.0 + 1.9 * max(count, 1)), on_screen=on_screen)
        all_axes = list(figure.subplots(max(count, 1), sharex=True, squeeze=False)[:, 0])
        all_axes[-1].set_xlabel(f"time [{time_unit}]")
    return figure, all_axes, seconds


def declared_panels(time: Floats, curves: Sequence[Curve], dates: pd.DatetimeIndex | None) -> list[Panel]:
    """A panel for each declared unit, with the variables under their own names."""
    by_unit: dict[str | None, list[Curve]] = {}
    for curve in curves:
        by_unit.setdefault(curve.unit, []).append(curve)
    panels = []
    for unit, members in by_unit.items():
        quantities = dict.fromkeys(trade_unit(curve.name, curve.description, unit)[0] for curve in members)
        name = shortened(members[0].name) if len(members) == 1 else ""
        label = f"{name} [{unit}]".strip() if unit and unit != "1" else name
        traces = [Trace(curve.name, time, dates, curve.values, curve.in_steps) for curve in members]
        panels.append(Panel(", ".join(filter(None, quantities)), label, traces, len(members) > 1))
    return panels


def trade_panels(
    time: Floats, curves: Sequence[Curve], dates: pd.DatetimeIndex | None, *, us: bool = False
) -> list[Panel]:
    """A panel for each quantity, in the units of the trade and with plain labels."""
    groups: dict[tuple[str, str | None], list[Trace]] = {}
    for curve in curves:
        quantity, unit = trade_unit(curve.name, curve.description, curve.unit, us=us)
        trace = Trace(plain_name(curve.name), time, dates, converted(curve.values, curve.unit, unit), curve.in_steps)
        groups.setdefault((quantity, unit), []).append(trace)
    return [
        sized_panel(quantity, unit, traces)
        if quantity or len(traces) > 1
        else sized_panel(shortened(traces[0].label), unit, traces)._replace(has_legend=False)
        for (quantity, unit), traces in groups.items()
    ]


def compared_panels(runs: Mapping[str, tuple[Floats, Any, Sequence[Curve]]], *, us: bool = False) -> list[Panel]:
    """A panel for each variable, with a line for each run. A run is given as its times, its dates and its curves."""
    groups: dict[str, list[Trace]] = {}
    units: dict[str, str | None] = {}
    for label, (time, dates, curves) in runs.items():
        for curve in curves:
            unit = units.setdefault(curve.name, trade_unit(curve.name, curve.description, curve.unit, us=us)[1])
            trace = Trace(label, time, dates, converted(curve.values, curve.unit, unit), curve.in_steps)
            groups.setdefault(curve.name, []).append(trace)
    return [sized_panel(shortened(plain_name(name)), units[name], traces) for name, traces in groups.items()]


def sized_panel(title: str, unit: str | None, traces: Sequence[Trace]) -> Panel:
    """A panel of values in `unit`, which gives way to a smaller one if they are small."""
    shown = for_size(unit, max(float(np.abs(trace.values).max(initial=0.0)) for trace in traces))
    return Panel(title, typeset(shown), [t._replace(values=converted(t.values, unit, shown)) for t in traces])


def panels_figure(title: str, panels: Sequence[Panel], *, on_screen: bool) -> Figure:
    traces = [trace for panel in panels for trace in panel.traces if len(trace.time)]
    span = max((float(trace.time[-1]) for trace in traces), default=0.0)
    is_dated = bool(traces) and all(t.dates is not None and np.ptp(t.time) >= _SHORTEST_DATED for t in traces)
    figure, all_axes, seconds = time_panels(len(panels), span, on_screen=on_screen, title=title)
    with styled():
        for axes, panel in zip(all_axes, panels, strict=False):
            _draw(axes, panel, None if is_dated else seconds)
        if is_dated:
            _label_dates(all_axes[-1], traces[0].dates)
        figure.align_ylabels()
        keep_as_text(figure)
    return figure


def _draw(axes: Axes, panel: Panel, seconds: float | None) -> None:
    """Against the time in units of so many `seconds`, or against the dates."""
    lines = []
    for trace in panel.traces:
        dates: Any = trace.dates
        x = trace.time / seconds if seconds else (dates.tz_convert(None) if dates.tz else dates).to_numpy()
        lines += axes.plot(x, trace.values, drawstyle="steps-post" if trace.in_steps else "default")
    axes.set_title(panel.title)
    axes.set_ylabel(panel.label)
    if panel.has_legend:
        shown = lines[:_LONGEST_LEGEND]
        # The labels are set afterwards, since Matplotlib leaves out one that begins with an underscore.
        legend = axes.legend(shown, ["-"] * len(shown), loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.2)
        for text, trace in zip(legend.get_texts(), panel.traces, strict=False):
            text.set_text(shortened(trace.label))


def _label_dates(axes: Axes, dates: Any) -> None:
    ticks: Any = import_module("matplotlib.dates")  # it has no types
    locator = ticks.AutoDateLocator(dates.tz, minticks=3, maxticks=9)
    formatter = ticks.ConciseDateFormatter(locator, dates.tz)
    formatter.formats[2] = "%d %b"
    formatter.zero_formats[2:4] = ["%d %b", "%d %b"]
    formatter.show_offset = False  # it would name the last day alone
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    days = dict.fromkeys(f"{date.day} {date:%b %Y}" for date in (dates[0], dates[-1]))
    axes.set_xlabel(" to ".join(days) + (f", {dates.tz}" if dates.tz else ""))


def plot_curves(
    time: Floats, curves: Sequence[Curve], path: str | os.PathLike[str] | None, dates: pd.DatetimeIndex | None = None
) -> Figure:
    return plot_panels("", declared_panels(time, curves, dates), path)


def plot_panels(title: str, panels: Sequence[Panel], path: str | os.PathLike[str] | None) -> Figure:
    figure = panels_figure(title, panels, on_screen=path is None)
    if path is not None:
        save_figure(figure, path)
    return figure


def picture_of(figure: Figure, kind: str) -> bytes:
    """The figure as "png" or "svg"."""
    write_figure(figure, content := BytesIO(), kind, dpi=110)
    return content.getvalue()


def save_animation(animation: Animation, path: str | os.PathLike[str]) -> None:
    """Write a GIF."""
    with replacing(path) as temporary, TemporaryDirectory() as folder:
        animation.save(named := Path(folder, "frames.gif"), writer="pillow", dpi=80)  # the writer goes by the suffix
        temporary.write_bytes(named.read_bytes())
