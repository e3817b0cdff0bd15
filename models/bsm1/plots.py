"""The pictures of `acausal run bsm1`."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

import acausal as ac
from acausal import DAY
from acausal.models.bsm1.evaluation import LIMITS, quality

Runs = Mapping[str, Mapping[str, ac.Result]]  # by control, and then by weather


def effluent(runs: Runs, source: str) -> Figure:
    """For each weather, the flow and the effluent against its limits, over the time that is judged."""
    labels = {"SNH": "ammonium [g N/m³]", "TN": "total nitrogen [g/m³]", "TSS": "solids [g/m³]"}
    with ac.figure(f"BSM1: the effluent, on {source}", size=_size(runs), on_screen=False) as figure:
        for column, control, run in _panels(figure, runs):
            plant: Any = run.model
            _draw(column[0], run, run[plant.influent.flow] / 1000, "influent [1,000 m³/d]", color="0.35")
            water = quality(run, plant.effluent)
            for axes, (name, label) in zip(column[1:], labels.items(), strict=True):
                _draw(axes, run, water[name], label, label=f"{control} loop")
                axes.axhline(LIMITS[name], color="C3", linestyle="dashed", linewidth=0.8)
        _add_legend(figure, figure.axes[-1])
    return figure


def control(runs: Runs, source: str) -> Figure:
    """For each weather, what the two loops measure and what they move."""
    with ac.figure(f"BSM1: the two loops, on {source}", size=_size(runs), on_screen=False) as figure:
        for column, control, run in _panels(figure, runs):
            curves = {
                "oxygen, tank 5 [g/m³]": run["tanks[4].concentration.S_O"],
                "KLa, tank 5 [1/d]": run["tanks[4].kla"],
                "nitrate, tank 2 [g N/m³]": run["tanks[1].concentration.S_NO"],
                "recycle [1,000 m³/d]": run["recycle.side_flow"] / 1000,
            }
            for axes, (label, values) in zip(column, curves.items(), strict=True):
                _draw(axes, run, values, label, label=f"{control} loop")
        _add_legend(figure, figure.axes[-1])
    return figure


def _size(runs: Runs) -> tuple[float, float]:
    return max(4.0 * len(next(iter(runs.values()))), 8.0), 8.5


def _panels(figure: Figure, runs: Runs) -> list[tuple[Any, str, ac.Result]]:
    """Each run, with the column of four axes that it is drawn in."""
    weathers = list(next(iter(runs.values())))
    grid = figure.subplots(4, len(weathers), sharex="col", sharey="row", squeeze=False)
    for weather, column in zip(weathers, grid.T, strict=True):
        column[0].set_title(weather)
        column[-1].set_xlabel("time [d]")
    return [(grid[:, k], name, each[weather]) for name, each in runs.items() for k, weather in enumerate(weathers)]


def _draw(axes: Any, run: ac.Result, values: ac.Floats, quantity: str, **style: Any) -> None:
    judged = run.time >= run.time[-1] / 2
    axes.plot(run.time[judged] / DAY, values[judged], linewidth=1, **style)
    if axes.get_subplotspec().is_first_col():
        axes.set_ylabel(quantity)


def _add_legend(figure: Figure, axes: Any) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
