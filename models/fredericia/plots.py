"""The runs over time, and played back along the line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.figure import Figure

import acausal as ac
from acausal import DAY, HOUR
from acausal.models.fredericia.comparison import line_of
from acausal.models.fredericia.line import LOAD, UPPER
from acausal.models.time_axis import show_dates

_MOST_FRAMES = 72


def over_time(title: str, runs: Mapping[str, ac.Result]) -> Figure:
    """The brewery's flow, and for each run the flow and the load at the plant and the depth in each tank."""
    with ac.figure(title, size=(11, 10), on_screen=False) as figure:
        brewery, *column = figure.subplots(5, sharex=True)
        first = next(iter(runs.values()))
        brewery.plot(first.time / HOUR, first["brewery_flow"], color="0.3", drawstyle="steps-post")
        brewery.set(ylabel="brewery [m³/h]")
        panels = (
            ("flow", HOUR, "flow at the plant [m³/h]"),
            ("load", DAY, f"{LOAD} [kg/d]"),
            ("buffer.tank.depth", 1, "brewery's tank [m]"),
            ("station.tank.depth", 1, "lift station [m]"),
        )
        for axes, (name, factor, label) in zip(column, panels, strict=True):
            for case, result in runs.items():
                axes.plot(result.time / HOUR, factor * result[name], label=case)
            axes.set_ylabel(label)
        figure.legend(*column[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        column[-1].set_xlabel("time [h]")
        show_dates(column[-1], first.dates[0] if first.dates is not None else None, HOUR)
    return figure


def along_the_line(runs: Mapping[str, ac.Result]) -> FuncAnimation:
    """An animation of the water's surface in the last run, and of the flow and the concentration in each."""
    shown = list(runs.values())[-1]
    line = line_of(shown)
    with ac.figure(size=(10, 7), on_screen=False) as figure:
        figure.set_layout_engine(None)  # which would be run again for each frame
        figure.subplots_adjust(0.08, 0.08, 0.98, 0.95, hspace=0.1)
        profile, flows, concentrations = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    ends = np.cumsum([0, *(reach.length for reach in line.reaches)])
    places = np.concatenate([start + shown[pipe.positions][0] for start, pipe in zip(ends, line.pipes, strict=False)])
    walls = np.repeat(ends, 2)[1:-1]
    inverts = np.array([level for reach in line.reaches for level in (reach.upper, reach.lower)])
    profile.fill_between(walls, inverts, inverts + np.repeat([r.diameter for r in line.reaches], 2), color="0.88")
    profile.plot(walls, inverts, color="0.2")
    profile.annotate("lift station", (ends[len(UPPER)], 2.3), ha="center")

    def cells(result: ac.Result, of: Any) -> np.ndarray:
        return np.hstack([result[of(pipe)] for pipe in line_of(result).pipes])

    tables: list[tuple[Any, np.ndarray, str | None]] = [(profile, cells(shown, lambda pipe: pipe.level), None)]
    for case, result in runs.items():
        tables.append((flows, HOUR * cells(result, lambda pipe: pipe.flow[1:]), case))
        tables.append((concentrations, 1e3 * cells(result, lambda pipe: pipe.concentration[LOAD]), case))
    curves = [axes.plot(places, table[0], linewidth=1.5, label=case)[0] for axes, table, case in tables]
    curves[0].set_color("tab:cyan")
    for axes, label in ((flows, "flow [m³/h]"), (concentrations, f"{LOAD} [mg/l]")):
        axes.set(ylabel=label, ylim=(0, 1.05 * max(table.max() for own, table, _ in tables if own is axes)))
    profile.set(ylabel="level [m]", xlim=(0, ends[-1]))
    concentrations.set_xlabel("distance from the brewery [m]")
    flows.legend(loc="upper left", frameon=False)

    def draw(k: int) -> list[Any]:
        profile.set_title(f"Fredericia's main line after {shown.time[k] / HOUR:4.1f} h")
        for curve, (_, table, _) in zip(curves, tables, strict=True):
            curve.set_ydata(table[k])
        return curves

    return FuncAnimation(figure, draw, range(0, len(shown.time), len(shown.time) // _MOST_FRAMES + 1), interval=150)
