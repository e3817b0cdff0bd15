"""The least power of a group of machines, for every total flow at once.

Each machine's power is a chain of straight lines, and so is the least power of any group. Where two groups share a flow
at least power, one is at a corner of its chain, and the other is on a line whose slope lies between the two slopes at
that corner: otherwise, moving a little flow across would save power. The lowest of all such pairs is the joint chain.
No curve needs to be convex.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

import acausal as ac
from acausal import Floats

Indices = NDArray[np.intp]

_MOST_PAIRS = 20_000_000
_MOST_LINES = 300_000


@dataclass(frozen=True)
class Precision:
    flow: float  # a power of two. All flows are multiples of it, so that their sums are exact
    power: float  # closer powers are a tie

    @property
    def margin(self) -> float:
        """Widens each range, so that a single flow is a short line and a demand at a limit is met."""
        return 64 * self.flow

    def snapped(self, flows: Floats) -> Floats:
        return np.round(flows / self.flow) * self.flow


@dataclass(frozen=True)
class Chain:
    """Lines in the order of their flows. Along each, one machine moves and the others stay."""

    start: Floats
    end: Floats
    power: Floats  # at the start
    slope: Floats
    flows: Floats  # of each machine, at the start
    mover: Indices

    @classmethod
    def of_one(cls, flows: Floats, powers: Floats, may_rest: bool, precision: Precision) -> Self:
        flows, kept = np.unique(precision.snapped(flows), return_index=True)
        ends = [0, 0] if len(flows) == 1 else slice(None)
        flows, powers = flows[ends], powers[kept][ends]
        flows[[0, -1]] += -precision.margin, precision.margin
        lines = np.array([flows[:-1], flows[1:], powers[:-1], np.diff(powers) / np.diff(flows)])
        if may_rest:
            lines = np.column_stack([[-precision.margin, precision.margin, 0, 0], lines])
        start, end, power, slope = lines
        return cls(start, end, power, slope, start[:, None], np.zeros(len(start), dtype=np.intp))

    def power_at(self, lines: Indices, total: Floats) -> Floats:
        return self.power[lines] + self.slope[lines] * (total - self.start[lines])

    def flows_at(self, lines: Indices, total: Floats) -> Floats:
        flows = self.flows[lines]
        flows[np.arange(len(lines)), self.mover[lines]] += total - self.start[lines]
        return flows

    def corners(self, tie: float) -> tuple[Indices, Floats]:
        """The line and the flow of each start, and of each end that no line continues."""
        lines = np.arange(len(self.start))
        loose = lines[~np.append(self._joined(tie), False)]
        return np.append(lines, loose), np.append(self.start, self.end[loose])

    def slopes_around_corners(self, tie: float) -> tuple[Floats, Floats]:
        joined = self._joined(tie)
        loose = ~np.append(joined, False)
        before = np.append(-np.inf, np.where(joined, self.slope[:-1], -np.inf))
        return np.append(before, self.slope[loose]), np.append(self.slope, np.full(loose.sum(), np.inf))

    def _joined(self, tie: float) -> NDArray[np.bool_]:
        jump = self.power[1:] - self.power_at(np.arange(len(self.start) - 1), self.end[:-1])
        joined: NDArray[np.bool_] = (self.start[1:] == self.end[:-1]) & (abs(jump) <= tie)
        return joined


def together(group: Chain, added: Chain, precision: Precision) -> Chain:
    """The chain of both. In a tie, the added machine gives the least."""
    parts = []
    for still, moving in ((added, group), (group, added)):
        corner_lines, corner_flows = still.corners(precision.power)
        low, high = still.slopes_around_corners(precision.power)
        order = np.argsort(moving.slope)
        slopes = moving.slope[order]
        corner, rank = _ranges(np.searchsorted(slopes, low), np.searchsorted(slopes, high, side="right"))
        at, total, line = corner_lines[corner], corner_flows[corner], order[rank]
        _limit(len(line), 10 * _MOST_LINES)
        ends = total + moving.start[line], total + moving.end[line]
        own = (at, total), (line, moving.start[line])
        first, second = own if still is group else own[::-1]
        power = still.power_at(at, total) + moving.power[line]
        mover = moving.mover[line] + (group.flows.shape[1] if moving is added else 0)
        parts.append((*ends, power, moving.slope[line], mover, *first, *second))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.argsort(columns[-1], kind="stable")
    start, end, power, slope, mover, group_line, group_flow, added_line, added_flow = (c[order] for c in columns)
    line, begins, ends_at = _lowest(start, end, power, slope, precision)
    _limit(len(line), _MOST_LINES)
    flows = np.hstack(
        [group.flows_at(group_line[line], group_flow[line]), added.flows_at(added_line[line], added_flow[line])]
    )
    whole = Chain(start[line], end[line], power[line], slope[line], flows, mover[line])
    each = np.arange(len(line))
    return Chain(begins, ends_at, whole.power_at(each, begins), whole.slope, whole.flows_at(each, begins), whole.mover)


def _lowest(
    start: Floats, end: Floats, power: Floats, slope: Floats, precision: Precision
) -> tuple[Indices, Floats, Floats]:
    """The stretches of lines that no other line is under: each one's line, start and end. The first wins a tie."""
    edges = np.union1d(start, end)
    while True:
        line, cell = _ranges(np.searchsorted(edges, start), np.searchsorted(edges, end))
        left, right = (power[line] + slope[line] * (edges[cell + side] - start[line]) for side in (0, 1))
        least = np.full(len(edges), np.inf)
        np.minimum.at(least, cell, left + right)
        tied = np.flatnonzero(left + right <= least[cell] + precision.power / 2)
        winner = np.full(len(edges), len(line))
        np.minimum.at(winner, cell[tied], tied)
        lead_left, lead_right = left - left[winner[cell]], right - right[winner[cell]]
        crosses = (np.minimum(lead_left, lead_right) < -precision.power) & (lead_left * lead_right < 0)
        share = lead_left[crosses] / (lead_left - lead_right)[crosses]
        finer = np.union1d(edges, precision.snapped(edges[cell[crosses]] + share * np.diff(edges)[cell[crosses]]))
        if len(finer) == len(edges):
            break
        edges = finer
    cells = np.flatnonzero(winner < len(line))
    lines = line[winner[cells]]
    changes = np.diff(lines) != 0
    first, last = np.append(True, changes), np.append(changes, True)
    return lines[first], edges[cells[first]], edges[cells[last] + 1]


def _ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Each number of each range, after the index of its range."""
    sizes = np.maximum(stops - starts, 0)
    _limit(int(sizes.sum()), _MOST_PAIRS)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts + sizes - np.cumsum(sizes))[owner]


def _limit(size: int, most: int) -> None:
    if size > most:
        raise ac.ModelError(
            "This fleet has too many ways to share a flow. Give like machines as one Machine with a count, "
            "or divide the fleet."
        )
