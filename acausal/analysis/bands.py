"""Confidence intervals, and plots of curves with their confidence bands and measured samples."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from scipy.special import stdtrit

from acausal.analysis.terms import Term
from acausal.errors import ModelError, UsageError
from acausal.language.units import Floats
from acausal.reports.plots import save_figure, time_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_NORMAL_DEGREES_OF_FREEDOM = 1e9  # with so many, Student's t is the normal distribution


class Band(NamedTuple):
    """One panel of a plot."""

    term: Term
    values: Floats
    interval: tuple[Floats, Floats] | None = None  # the lower and the upper edge
    samples: tuple[Floats, Floats] | None = None  # times and values


def upper_probability(level: float) -> float:
    """The probability below the upper end of a central interval: 0.975 for a level of 0.95."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        error = ModelError if isinstance(level, Real) else UsageError
        raise error(f"level is a probability, such as 0.95, not {level!r}.")
    return (1 + level) / 2


def critical_value(level: float, degrees_of_freedom: float = math.inf) -> float:
    """The half-width of a central interval in standard deviations, by Student's t: 1.96 for a normal one of 0.95."""
    return float(stdtrit(min(degrees_of_freedom, _NORMAL_DEGREES_OF_FREEDOM), upper_probability(level)))


def plot_bands(time: Floats, bands: Sequence[Band], path: str | os.PathLike[str] | None) -> Figure:
    figure, panels, time_unit = time_panels(len(bands), float(time[-1]), on_screen=path is None)
    for axes, (term, values, interval, samples) in zip(panels, bands, strict=True):
        if samples is not None:
            sample_times, sample_values = samples
            axes.plot(sample_times / time_unit, sample_values, ".", color="0.5", markersize=3, label="measured")
        axes.plot(time / time_unit, values, color="C0", linewidth=1.2, label="model")
        if interval is not None:
            axes.fill_between(time / time_unit, *interval, color="C0", alpha=0.25, linewidth=0, label="95 %")
        label = f"{term.name} [{term.unit_text}]" if term.unit_text else term.name
        axes.set_ylabel(label.replace("$", r"\$"))  # or Matplotlib would read it as mathematics
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    if path is not None:
        save_figure(figure, path)
    return figure
