"""The pictures of `acausal run bromma`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.air import Schedule
from acausal.models.bromma.blowers import MOST_AIR, Strategy

_DAYS_SHOWN = 10


def dispatch(ways: Mapping[str, Strategy]) -> Figure:
    """The specific energy of each strategy over the demand, and each blower's flow at the optimum."""
    demand = np.arange(6000, MOST_AIR + 1, 25)
    with ac.figure("Bromma: four ways to run the blowers", size=(10, 7), on_screen=False) as figure:
        specific, shared = figure.subplots(2, sharex=True)
        for name, (fleet, table) in ways.items():
            specific_energy = 1000 * fleet.dispatch(demand, table).power / demand
            (curve,) = specific.plot(demand, specific_energy, linewidth=1.2, label=name)
            if name == "optimum":
                curve.set(color="black", linestyle="dashed")
        fleet = ways["optimum"].fleet
        shared.stackplot(
            demand, fleet.dispatch(demand).flows.T, colors=[f"C{kind}" for kind in fleet.kinds], edgecolor="white"
        )
        specific.set(ylabel="energy [Wh/Nm³]")
        shared.set(xlabel="demand [Nm³/h]", ylabel="each blower at the optimum [Nm³/h]")
        specific.legend()
        shared.legend(shared.collections[::3], [machine.name for machine in fleet.machines], loc="upper left")
    return figure


def schedules(runs: Mapping[str, Schedule]) -> Figure:
    """Each blower's flow over the first days of each schedule."""
    with ac.figure(
        "Bromma: the flow of each blower under each schedule", size=(11, 1.8 * len(runs)), on_screen=False
    ) as figure:
        column = figure.subplots(len(runs), sharex=True)
        for axes, (name, run) in zip(column, runs.items(), strict=True):
            shown = run.time[:-1] < _DAYS_SHOWN * DAY
            labels = [f"{kind} {k}" for kind in ("new", "old") for k in (1, 2, 3)]
            axes.stackplot(run.time[:-1][shown] / DAY, run.flows[shown].T, step="post", labels=labels, linewidth=0)
            axes.set_title(name)
            axes.set(ylabel="Nm³/h")
        column[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
        column[-1].set_xlabel("time [d]")
    return figure


def control(runs: Mapping[str, ac.Result]) -> Figure:
    """The flow, the pressure, the widest valve and the power in each run of the dynamic model."""
    panels = {
        "air [Nm³/h]": "station.flow",
        "manifold [kPa]": "manifold.pressure",
        "widest valve": "widest",
        "power [kW]": "station.power",
    }
    with ac.figure("Bromma: two ways to set the manifold's pressure", size=(10, 8), on_screen=False) as figure:
        grid = figure.subplots(len(panels), sharex=True)
        for name, run in runs.items():
            for axes, (label, variable) in zip(grid, panels.items(), strict=True):
                axes.plot(run.time / HOUR, run[variable], label=name)
                axes.set(ylabel=label)
        grid[0].legend()
        grid[-1].set_xlabel("time [h]")
    return figure
