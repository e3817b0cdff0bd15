"""The picture of `acausal run soft-sensor`."""

from datetime import datetime

import numpy as np
from matplotlib.figure import Figure

import acausal as ac
from acausal import DAY, Floats
from acausal.library.control import Fusion
from acausal.models.soft_sensor.estimates import ESTIMATES
from acausal.models.soft_sensor.records import Signals
from acausal.models.time_axis import show_dates


def estimates(
    title: str,
    smoothed: Signals,
    fusion: Fusion,
    true: Floats | None = None,
    pump: Floats | None = None,
    origin: datetime | None = None,
) -> Figure:
    """The four estimates, the fused one, and the probability of each fault.

    With the `true` flow, the middle panel has errors. `pump` is the pump estimate alone, to set beside the fused one.
    `origin` is the date of time 0.
    """
    with ac.figure(f"Return sludge flow: {title}", size=(12, 9), on_screen=False) as figure:
        four, fused, faults = figure.subplots(3, sharex=True, height_ratios=[3, 3, 2])
        day = fusion.time / DAY
        low, high = fusion.interval
        for name in (name for name in ESTIMATES if name in smoothed):
            four.plot(day, smoothed[name], linewidth=0.7, label=name, zorder=1 if name == "dynamic" else 2)
        top = 2 * max(float(np.nanpercentile(fusion.value, 90)), 0.1)
        four.set(ylabel="after a 3 h average [m³/s]", ylim=(0, top))

        zero = 0 if true is None else true
        fused.plot(day, smoothed["median"] - zero, color="0.7", linewidth=0.7, label="median")
        fused.fill_between(day, low - zero, high - zero, alpha=0.35, linewidth=0, label="95 % interval", zorder=2)
        fused.plot(day, fusion.value - zero, linewidth=0.9, label="fused")
        if pump is not None:
            fused.plot(day, pump - zero, color="tab:red", linewidth=0.6, label="pump alone")
        fused.set(
            ylabel="flow [m³/s]" if true is None else "error [m³/s]", ylim=(0, top) if true is None else (-1.5, 1.5)
        )

        for name, probability in fusion.probability.items():
            faults.plot(day, probability, linewidth=1.2, label=name.partition(" (")[0])
        for alarm in fusion.alarms:
            faults.axvspan(alarm.time / DAY, (alarm.end or fusion.time[-1]) / DAY, color="red", alpha=0.08, linewidth=0)
        faults.set(title="Alarms are shaded", xlabel="time [d]", ylabel="probability of a fault", ylim=(-0.03, 1.03))
        for axes in (four, fused, faults):
            axes.set_xlim(day[0], day[-1])
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        show_dates(faults, origin, DAY)
    return figure
