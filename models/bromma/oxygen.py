"""The scenario `oxygen`: Bromma's air system with its oxygen loops closed over real tanks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import HOUR
from acausal.models.bromma.tanks import synthetic_load
from acausal.models.study import Request

LOAD = {"Q": "biology.influent.flow", "COD": "biology.influent.measured.COD", "TKN": "biology.influent.measured.TKN"}


def inputs_of(request: Request, system: ac.System, stop: float) -> dict[str, Any]:
    """The load that was given, by its short names or its inputs' own, and for the rest the synthetic one."""
    if "demand" in (*request.series, *request.keywords):
        raise ac.ModelError(f"The oxygen loops set the demand here. Give the load instead, as {', '.join(LOAD)}.")
    return synthetic_load(stop) | {LOAD.get(name, name): value for name, value in request.inputs(system).items()}


def _oxygen(run: ac.Result) -> ac.Floats:
    """In each line's aerated tank, by columns."""
    plant: Any = run.model
    return np.column_stack([run[tank.concentration["S_O"]] for tank in plant.biology.aerated])


def table(runs: Mapping[str, ac.Result]) -> str:
    """The air, how well the oxygen is held, and the effluent in each run."""
    headings = ("air, Nm3/h", "oxygen error", "worst", "ammonium", "nitrogen")
    lines = ["g/m3".ljust(20) + "".join(f"{heading:>14}" for heading in headings)]
    for name, run in runs.items():
        errors = np.abs(_oxygen(run) - run["biology.oxygen"][:, None])
        flow = np.maximum(run["biology.effluent.flow"], 1e-9)
        ammonium = np.average(run["biology.effluent.concentration.S_NH"], weights=flow)
        nitrogen = np.average(run["biology.effluent.composite.TN"], weights=flow)
        figures = f"{errors.mean():>14.3f}{errors.max():>14.3f}{ammonium:>14.2f}{nitrogen:>14.2f}"
        lines.append(f"  {name:<18}{run['station.flow'].mean():>14,.0f}{figures}")
    return "\n".join(lines)


def figure(runs: Mapping[str, ac.Result]) -> Any:
    """From the load to the power, in each run."""
    with ac.figure("Bromma: the oxygen loops, over assumed tanks", size=(10, 9), on_screen=False) as drawn:
        grid = drawn.subplots(5, sharex=True)
        for name, run in runs.items():
            curves = {
                "nitrogen load [kg/h]": run[LOAD["Q"]] * run[LOAD["TKN"]] / 24_000,
                "air [Nm³/h]": run["station.flow"],
                "oxygen, line 1 [g/m³]": _oxygen(run)[:, 0],
                "ammonium [g/m³]": run["biology.effluent.concentration.S_NH"],
                "power [kW]": run["station.power"],
            }
            for axes, (label, values) in zip(grid, curves.items(), strict=True):
                axes.plot(run.time / HOUR, values, label=name)
                axes.set_ylabel(label)
        grid[-1].set_xlabel("time [h]")
        drawn.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return drawn
