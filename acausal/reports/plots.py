"""Curves against time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from acausal.errors import DataError, listing
from acausal.io.files import replacing
from acausal.language.units import DAY, HOUR, Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.animation import Animation
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIME_UNITS = (("d", DAY), ("h", HOUR), ("min", 60.0))
_LONGEST_LEGEND = 12


class Curve(NamedTuple):
    """One line of a plot. Curves with the same unit share a panel."""

    name: str
    values: Floats
    unit: str | None
    in_steps: bool


def time_panels(count: int, span: float, *, on_screen: bool) -> tuple[Figure, list[Axes], float]:
    """Axes above each other for a run of `span` seconds, and the seconds in the unit that their time is labelled in."""
    from matplotlib.figure import Figure

    size = 9.0, 1.0 + 2.2 * max(count, 1)
    if on_screen:
        from acausal.reports.screen import screen_figure  # pyplot is slow to load

        figure = screen_figure(size)
    else:
        figure = Figure(figsize=size, layout="constrained")
    time_unit, seconds = next((pair for pair in _TIME_UNITS if span >= 4 * pair[1]), ("s", 1.0))
    all_axes = list(figure.subplots(max(count, 1), sharex=True, squeeze=False)[:, 0])
    for axes in all_axes:
        axes.grid(alpha=0.3)
        axes.margins(x=0)
    all_axes[-1].set_xlabel(f"time [{time_unit}]")
    return figure, all_axes, seconds


def curves_figure(time: Floats, curves: Sequence[Curve], dates: pd.DatetimeIndex | None, *, on_screen: bool) -> Figure:
    panels: dict[str | None, list[Curve]] = {}
    for curve in curves:
        panels.setdefault(curve.unit, []).append(curve)
    figure, all_axes, seconds = time_panels(len(panels), float(time[-1]) if len(time) else 0.0, on_screen=on_screen)
    x: Any = time / seconds
    if dates is not None and len(dates) > 1 and time[-1] - time[0] >= 60:
        x = dates.values
        axis = all_axes[-1].xaxis
        ticks: Any = import_module("matplotlib.dates")  # it has no types
        axis.set_major_locator(locator := ticks.AutoDateLocator(dates.tz, minticks=3))
        axis.set_major_formatter(ticks.ConciseDateFormatter(locator, dates.tz))
        axis.set_label_text(f"date, {dates.tz}" if dates.tz else "date")
    for axes, (unit, members) in zip(all_axes, panels.items(), strict=False):
        lines = [
            axes.plot(x, curve.values, linewidth=1.0, drawstyle="steps-post" if curve.in_steps else "default")[0]
            for curve in members
        ]
        names = [curve.name.replace("$", r"\$") for curve in members]
        label = names[0] if len(members) == 1 else ""
        axes.set_ylabel(f"{label} [{unit}]".strip() if unit and unit != "1" else label)
        if len(members) > 1:
            axes.legend(
                lines[:_LONGEST_LEGEND],
                names[:_LONGEST_LEGEND],
                loc="upper left",
                bbox_to_anchor=(1, 1),
                frameon=False,
                fontsize="small",
            )
    return figure


def plot_curves(
    time: Floats, curves: Sequence[Curve], path: str | os.PathLike[str] | None, dates: pd.DatetimeIndex | None = None
) -> Figure:
    figure = curves_figure(time, curves, dates, on_screen=path is None)
    if path is not None:
        save_figure(figure, path)
    return figure


def png_of(figure: Figure) -> bytes:
    figure.savefig(content := BytesIO(), format="png", dpi=110)
    return content.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix[1:].lower() or "png"
    kinds = figure.canvas.get_supported_filetypes()
    if kind not in kinds:
        raise DataError(f"A plot cannot be saved as {path}. End the name with one of {listing(kinds, 20)}.")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=130)


def save_animation(animation: Animation, path: str | os.PathLike[str]) -> None:
    """Write a GIF."""
    with replacing(path) as temporary, TemporaryDirectory() as folder:
        animation.save(named := Path(folder, "frames.gif"), writer="pillow", dpi=80)  # the writer goes by the suffix
        temporary.write_bytes(named.read_bytes())
