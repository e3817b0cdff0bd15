"""The periods in which something happens, found from a run's rows, totals and events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acausal import Floats

LEAST_FLOW = 1e-4  # m3/s; less is a trickle from the rounding of a law
LEAST_VOLUME = 0.01  # m3; less is the solver's error


class Spells(NamedTuple):
    """Periods that follow each other, in s."""

    starts: Floats
    ends: Floats

    @property
    def duration(self) -> float:
        return float(np.sum(self.ends - self.starts))

    def count_apart(self, gap: float = 0.0) -> int:
        """How many there are, if those that are no more than `gap` apart count as one."""
        return int(np.sum(self.starts[1:] - self.ends[:-1] > gap)) + 1 if len(self.starts) else 0


def spells_above(time: Floats, excess: Floats) -> Spells:
    """Where a signal that is linear between its rows is over zero."""
    before = excess[:-1]
    after = excess[1:]
    with np.errstate(all="ignore"):
        share = np.maximum(before, after) / np.abs(after - before)
    return _spells(time, before > 0, after > 0, np.where((before > 0) & (after > 0), 1.0, share))


def spells_of_flow(time: Floats, flow: Floats, total: Floats | None) -> Spells:
    """Where water flows. Its `total` shows how much of an interval that took, and finds what is between two rows."""
    if total is None:
        flows = flow > LEAST_FLOW
        return _spells(time, flows[:-1], flows[1:], np.where(flows[:-1] & flows[1:], 1.0, 0.5))
    lengths = np.diff(time)
    passed = np.diff(total)
    before = flow[:-1] > LEAST_FLOW
    after = flow[1:] > LEAST_FLOW
    with np.errstate(all="ignore"):
        # A flow that begins or ends in an interval is taken to do so linearly.
        share = np.clip(2 * passed / (np.maximum(flow[:-1], flow[1:]) * lengths), 0, 1)
    is_unseen = ~before & ~after & (passed > np.maximum(LEAST_VOLUME, LEAST_FLOW * lengths))
    share = np.select([before & after, is_unseen], [1.0, 0.5], np.nan_to_num(share))
    return _spells(time, before, after | is_unseen, share)


def _spells(time: Floats, at_start: np.ndarray, at_end: np.ndarray, share: Floats) -> Spells:
    """A spell takes this share of each interval that it is in, from the end at which it is."""
    inside = at_start | at_end
    first = time[:-1][inside]
    last = time[1:][inside]
    length = (last - first) * share[inside]
    return Spells(np.where(at_start[inside], first, last - length), np.where(at_end[inside], last, first + length))


def spells_of_pump(time: Floats, flow: Floats, is_on: bool, switchings: Sequence[tuple[float, float]]) -> Spells:
    """Where a pump delivers, given each time at which its setting changed. It may also run dry while it is on."""
    periods = []
    began = float(time[0]) if is_on else None
    for moment, setting in [*switchings, (float(time[-1]), 0.0)]:
        if setting > 0 and began is None:
            began = moment
        elif setting <= 0 and began is not None:
            periods.append((began, moment))
            began = None
    starts = []
    ends = []
    for began, ended in periods:
        rows = slice(*np.searchsorted(time, [began, ended]))
        flows = flow[rows] if len(flow[rows]) else np.array([np.inf])  # with no row to tell, it delivers
        part = spells_of_flow(np.concatenate([[began], time[rows], [ended]]), _padded(flows, len(time[rows])), None)
        starts.append(part.starts)
        ends.append(part.ends)
    return Spells(np.concatenate([[], *starts]), np.concatenate([[], *ends]))


def _padded(flows: Floats, rows: int) -> Floats:
    """With the first and the last held to the ends of their period."""
    return np.concatenate([flows[:1], flows[:rows], flows[-1:]])
