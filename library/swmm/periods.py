"""[EVENTS]: the periods in which SWMM routes."""

import numpy as np

import acausal as ac
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import date, seconds
from acausal.library.swmm.tables import steps


def routed_periods(layout: Layout) -> float | ac.Series | None:
    """1 within an event and 0 outside, or None if the file has no events."""
    lines = layout.file["EVENTS"]
    if not lines:
        return None
    periods = []
    for line in lines:
        start, end = ((date(line, k) - layout.options.start).total_seconds() + seconds(line, k + 1) for k in (0, 2))
        if end <= start:
            raise line.error("the event does not end after it starts. Correct its dates.")
        periods.append((start, end))
    starts, ends = np.array(sorted(periods)).T
    times = np.unique(np.maximum([0.0, *starts, *ends], 0))
    latest = np.searchsorted(starts, times, side="right") - 1  # an event ends when the next one starts
    layout.file.note(
        lines[0],
        "outside the events no water enters the sewers, as in SWMM. What is in them runs on; SWMM holds it still.",
    )
    return steps(times, ((latest >= 0) & (times < ends[latest])).astype(float))
