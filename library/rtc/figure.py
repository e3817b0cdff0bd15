"""The plot of a network under its own rules and under MPC."""

import math
import os
from typing import TYPE_CHECKING

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library import swmm
from acausal.library.rtc.plants import Operation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 6  # of levels, and of settings
_STYLES = {"rules": {"color": "#8a8f98", "linewidth": 2.2}, "MPC": {"color": "#0b6bcb", "linewidth": 1.3}}
_MM_AN_HOUR = 1e-3 / HOUR


def comparison_figure(
    network: swmm.Network, rules: Operation, mpc: Operation, path: str | os.PathLike[str] | None
) -> "Figure":
    """The totals, and then the levels and the settings that differ most between the runs."""
    runs = {"rules": rules, "MPC": mpc}
    time = mpc.time
    panels = {
        "overflow [m³/s]": [(run.time, run.overflow_rate) for run in runs.values()],
        "flooding [m³/s]": [(run.time, run.flooding_rate) for run in runs.values()],
        "stored [m³]": [(run.time, run.stored) for run in runs.values()],
    }
    depths = {
        f"depth in {name} [m]": [(time, np.interp(time, run.time, run.depths[name])) for run in runs.values()]
        for name in mpc.depths
    }
    settings = {
        f"setting of {name}": [(time, _held(run.settings[name], time)) for run in runs.values()]
        for name in mpc.settings
    }
    for group in (depths, settings):
        differences = {title: np.abs(first[1] - second[1]).mean() for title, (first, second) in group.items()}
        shown = sorted(group, key=lambda title: -differences[title])[:_MOST_PANELS]
        panels |= {title: curves for title, curves in group.items() if title in shown}
    rows = math.ceil((len(panels) + 1) / 2)
    heading = f"{os.path.basename(network.path)} under its rules and under MPC"
    with ac.figure(heading, size=(11.0, 1.0 + 1.6 * rows), path=path) as figure:
        rain, *others = grid = figure.subplots(rows, 2, sharex=True).ravel()
        _draw_rain(rain, network, time[-1])
        for axes, (title, curves) in zip(others, panels.items(), strict=False):
            for label, (moments, values) in zip(runs, curves, strict=True):
                axes.plot(moments / HOUR, values, label=label, **_STYLES[label])
            axes.set_title(title, loc="left")
            if title in settings:
                axes.set_ylim(-0.05, max(1.05, axes.get_ylim()[1]))
        used = grid[: len(panels) + 1]
        for axes in grid[len(used) :]:
            axes.remove()
        for axes in used[-2:]:
            axes.set_xlabel("time [h]")
            axes.tick_params(labelbottom=True)
        figure.legend(*others[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _draw_rain(axes: "Axes", network: swmm.Network, stop: float) -> None:
    gauges = [rain.value for rain in network.rain.values() if isinstance(rain.value, ac.Series)]
    time = np.unique(np.clip(np.concatenate([[0, stop], *(gauge.time for gauge in gauges)]), 0, stop))
    mean = sum((_held(gauge, time) / len(gauges) for gauge in gauges), 0 * time)
    axes.fill_between(time / HOUR, mean / _MM_AN_HOUR, step="post", color="#7fb2e5", linewidth=0)
    axes.set_title("rain, the mean of the gauges [mm/h]", loc="left")
    axes.set_xlim(0, stop / HOUR)


def _held(series: ac.Series, time: Floats) -> Floats:
    values: Floats = series.values[np.maximum(np.searchsorted(series.time, time, side="right") - 1, 0)]
    return values
