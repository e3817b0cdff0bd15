"""The pictures of `acausal run rya`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

import acausal as ac
from acausal.models.rya.building import INNER_CREST, OUTER_CREST, OUTLET, FilterBuilding
from acausal.models.rya.scenarios import SCENARIOS


def profile(building: FilterBuilding, points: Mapping[str, ac.OperatingPoint]) -> Figure:
    """The water surface from the settlers to the far end of a filter channel."""
    side = building.sides[1]
    path = {
        "collector": side.collector,
        "approach": side.approach,
        "inlet": building.inlet,
        "branch": building.south.branch,
        "L-channel": building.rows[0].channel,
    }
    first = next(iter(points.values()))
    starts = np.cumsum([0, *(first[channel.length] for channel in path.values())])
    x = np.concatenate(
        [start + first[channel.positions] for start, channel in zip(starts, path.values(), strict=False)]
    )
    with ac.figure("Rya: the water surface at steady flow", size=(10, 6), on_screen=False) as figure:
        surface, whole = figure.subplots(2, sharex=True, height_ratios=[2, 1])
        for label, point in points.items():
            levels = np.concatenate([point[channel.level] for channel in path.values()])
            surface.plot(x, levels, label=label.replace("m3", "m³"))
            whole.plot(x, levels, linewidth=0.8)
        whole.fill_between(x, 16.8, np.concatenate([first[channel.beds] for channel in path.values()]), color="0.75")
        surface.hlines(
            [OUTER_CREST, INNER_CREST], starts[[1, 4]], starts[[2, 5]], "black", "dashed", label="weir crests"
        )
        surface.hlines(OUTLET, starts[4], starts[5], "black", "dotted", label="filter outlet")
        for start, name in zip(starts, path, strict=False):
            for axes in (surface, whole):
                axes.axvline(start, color="0.85", linewidth=0.8, zorder=0)
            whole.text(start + 1, 21.6, name, fontsize="small")
        surface.set(ylabel="level [m]")
        whole.set(xlabel="distance [m]", ylabel="level and bed [m]", ylim=(16.8, 22.3), xlim=(0, starts[-1]))
        surface.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def scenarios(building: FilterBuilding, runs: Mapping[str, ac.Result]) -> Figure:
    """The levels, the flows and the solids in each scenario."""
    side = building.sides[1]
    north = building.north.rows[0]
    levels: dict[str, ac.Expr] = {
        "after the bend": side.approach.level[0],
        "inlet": building.inlet.level[-1],
        "L-channel": north.channel.level[-1],
    }
    flows: dict[str, ac.Expr] = {
        "filtered": building.effluent.port.flow,
        "over the inner weirs": building.inner_overflow.port.flow,
        "outer weirs and gates": building.outer_overflow.port.flow,
    }
    solids: dict[str, ac.Expr] = {
        f"north row, cell {k + 1}": 1000 * north.channel.concentration["solids"][k]
        for k in _spread(north.channel.cells)
    }
    with ac.figure(
        "Rya: the levels, the flows and the solids in each scenario", size=(14, 2.3 * len(runs)), on_screen=False
    ) as figure:
        grid = figure.subplots(len(runs), 3, squeeze=False)
        for row, (name, result) in zip(grid, runs.items(), strict=True):
            row[0].set_title(f"{name}: {SCENARIOS[name].description}".replace("m3", "m³"))
            for axes, curves, label in zip(
                row, (levels, flows, solids), ("level [m]", "flow [m³/s]", "solids [mg/l]"), strict=True
            ):
                for curve, variable in curves.items():
                    axes.plot(result.time / 60, result[variable], label=curve)
                axes.set(ylabel=label, xlim=(0, result.time[-1] / 60))
            row[2].set_ylim(0, 22)
        for top, bottom in zip(grid[0], grid[-1], strict=True):
            top.legend(fontsize="small")
            bottom.set_xlabel("time [min]")
    return figure


def staging(runs: Mapping[float, ac.Result]) -> Figure:
    """The open filters, the level and the spilled volume, for each interval between openings."""
    with ac.figure(
        "Rya: opening filters after the solids rise from 5 to 20 mg/l at 3.5 m³/s", size=(9, 6.5), on_screen=False
    ) as figure:
        panels = {
            "filters open": "staging.count",
            "level at the fork [m]": "building.south.fork.level",
            "spilled [m³]": "building.inner_overflow.volume",
        }
        column = figure.subplots(len(panels), sharex=True)
        for axes, (label, name) in zip(column, panels.items(), strict=True):
            for interval, result in runs.items():
                axes.plot(result.time / 60, result[name], label=f"one every {interval:g} s")
            axes.set(ylabel=label)
        column[0].legend()
        column[1].axhline(INNER_CREST, color="black", linestyle="dashed", linewidth=0.8)
        column[-1].set_xlabel("time [min]")
    return figure


def _spread(cells: int) -> list[int]:
    """Four cells that are evenly spread along a channel."""
    return [round(share * (cells - 1)) for share in (0, 1 / 3, 2 / 3, 1)]
