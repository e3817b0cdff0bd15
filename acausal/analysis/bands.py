"""Intervals, and plots of curves with their bands and samples."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from scipy.special import stdtrit

from acausal.analysis.experiment import unit_of
from acausal.analysis.terms import Term
from acausal.errors import ModelError
from acausal.language.units import Floats
from acausal.reports.plots import save_figure, time_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Band(NamedTuple):
    term: Term
    values: Floats
    interval: tuple[Floats, Floats] | None = None
    samples: tuple[Floats, Floats] | None = None  # times and values


def upper_share(level: float) -> float:
    """The probability under the upper end of a central interval."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError(f"level is a probability, such as 0.95, not {level!r}.")
    return (1 + level) / 2


def quantile(level: float, freedom: float = math.inf) -> float:
    """How many standard deviations a central interval reaches to each side, by Student's t."""
    return float(stdtrit(min(freedom, 1e9), upper_share(level)))


def plot_bands(time: Floats, bands: Sequence[Band], path: str | os.PathLike[str] | None) -> Figure:
    figure, panels, seconds = time_panels(len(bands), float(time[-1]), on_screen=path is None)
    for axes, (term, values, interval, samples) in zip(panels, bands, strict=True):
        if samples is not None:
            axes.plot(samples[0] / seconds, samples[1], ".", color="0.5", markersize=3, label="measured")
        axes.plot(time / seconds, values, color="C0", linewidth=1.2, label="model")
        if interval is not None:
            axes.fill_between(time / seconds, *interval, color="C0", alpha=0.25, linewidth=0, label="95 %")
        axes.set_ylabel(f"{term.name} [{unit_of(term)}]".removesuffix(" []").replace("$", r"\$"))
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    if path is not None:
        save_figure(figure, path)
    return figure
