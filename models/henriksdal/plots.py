"""The picture of `acausal run henriksdal`."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from acausal.models.henriksdal.comparison import Curves


def compared(title: str, runs: Mapping[str, Curves]) -> Figure:
    """A panel for each curve, with a line for each run. The inflow, which they share, is grey."""
    figure = Figure(figsize=(11, 10), layout="constrained")
    time, *labels = next(iter(runs.values()))
    column = figure.subplots(len(labels), sharex=True)
    for axes, label in zip(column, labels, strict=True):
        for name, curves in runs.items():
            axes.plot(curves[time], curves[label], linewidth=1, label=name, color="0.3" if axes is column[0] else None)
        axes.set(ylabel=label, xmargin=0)
        axes.grid(alpha=0.3)
    column[0].set_title(title)
    column[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    column[-1].set_xlabel(time)
    return figure
