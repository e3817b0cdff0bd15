"""The picture of `acausal run henriksdal`."""

from collections.abc import Mapping
from datetime import datetime

from matplotlib.figure import Figure

import acausal as ac
from acausal.models.henriksdal.comparison import Curves
from acausal.models.time_axis import show_dates


def compared(title: str, runs: Mapping[str, Curves], origin: datetime | None = None) -> Figure:
    """A panel for each curve, with a line for each run. The inflow, which they share, is grey. Time 0 is `origin`."""
    with ac.figure(title, size=(11, 10), on_screen=False) as figure:
        time, *labels = next(iter(runs.values()))
        column = figure.subplots(len(labels), sharex=True)
        for axes, label in zip(column, labels, strict=True):
            for name, curves in runs.items():
                axes.plot(curves[time], curves[label], label=name, color="0.3" if axes is column[0] else None)
            axes.set(ylabel=label.replace("m3", "m³"))
        column[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
        column[-1].set_xlabel(time)
        show_dates(column[-1], origin, ac.DAY)
    return figure
