"""The pictures of `acausal run bsm2`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import acausal as ac
from acausal import DAY
from acausal.models.bsm1.evaluation import LIMITS
from acausal.models.bsm2.evaluation import DAYS, FIRST_JUDGED

_LONGEST_IN_FULL = 30 * DAY  # a longer run is drawn as daily means
_INFLUENT = {"influent.flow": "influent [m³/d]", "influent.temperature": "temperature [°C]"}


def water_line(runs: Mapping[str, ac.Result], source: str) -> Figure:
    """The influent, and the effluent against its limits."""
    labels = {
        **_INFLUENT,
        "effluent.concentration.S_NH": "ammonium [g N/m³]",
        "effluent.composite.TN": "total nitrogen [g/m³]",
        "tanks[3].kla": "KLa, tank 4 [1/d]",
    }
    limits = {"effluent.concentration.S_NH": LIMITS["SNH"], "effluent.composite.TN": LIMITS["TN"]}
    return _over_time(f"BSM2: the water line, on {source}", runs, labels, limits)


def sludge_line(runs: Mapping[str, ac.Result], source: str) -> Figure:
    """The mixed liquor and the digester."""
    labels = {
        "tanks[4].composite.TSS": "solids, tank 5 [g/m³]",
        "digester.flow": "digester's feed [m³/d]",
        "digester.methane_flow": "methane [kg/d]",
        "digester.composite.VFA": "fatty acids [g COD/m³]",
        "digester.pH": "pH",
    }
    return _over_time(f"BSM2: the sludge line, on {source}", runs, labels, {})


def _over_time(
    title: str, runs: Mapping[str, ac.Result], labels: Mapping[str, str], limits: Mapping[str, float]
) -> Figure:
    stop = next(iter(runs.values())).time[-1]
    with ac.figure(title, size=(11, 9.5), on_screen=False) as figure:
        panels = figure.subplots(len(labels), sharex=True)
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            for control, run in runs.items():
                style: dict[str, Any] = {"color": "0.35"} if name in _INFLUENT else {"label": f"{control} loop"}
                axes.plot(*_curve(run, name), linewidth=0.9, **style)
            if name in limits:
                axes.axhline(limits[name], color="C3", linestyle="dashed", linewidth=0.8)
            axes.axvspan(0, stop / DAY * FIRST_JUDGED / DAYS, color="0.5", alpha=0.1, linewidth=0)
            axes.set_ylabel(label)
        means = "Daily means. " if stop > _LONGEST_IN_FULL else ""
        panels[0].set_title(f"{means}The grey time is not judged.")
        panels[-1].set_xlabel("time [d]")
        figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _curve(run: ac.Result, name: str) -> tuple[ac.Floats, Any]:
    if run.time[-1] <= _LONGEST_IN_FULL:
        return run.time / DAY, run[name]
    day = (run.time[:-1] // DAY).astype(int)
    means = np.bincount(day, run[name][:-1]) / np.bincount(day)
    return np.arange(0.5, len(means), dtype=np.float64), means
