"""The least power of a group of machines, for every total flow at once.

Each machine's power is piecewise linear: a chain of straight lines. The least power of two groups together is the
infimal (min-plus) convolution of their chains, and is a chain too. Where two groups share a flow at least power, one
is at a corner of its chain, and the other is on a line whose slope lies between the two slopes at that corner:
otherwise, moving a little flow across would save power. The lower envelope of all such pairs is the joint chain.

No curve needs to be convex. A mixed-integer solver would answer for one demand at a time, and could not give the exact
edges of a switching table.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import acausal as ac
from acausal import Floats

Indices = NDArray[np.intp]

# Limits on memory and time. A fleet that passes one is refused.
_MOST_PAIRS = 20_000_000
_MOST_CANDIDATES = 3_000_000
_MOST_LINES = 300_000


@dataclass(frozen=True)
class Precision:
    """The resolution of a fleet's flows and powers."""

    flow: float  # a power of two. All flows are multiples of it, so that their sums are exact
    power: float  # closer powers are a tie

    @property
    def margin(self) -> float:
        """Widens each range, so that a single flow is a short line and a demand at a limit is met."""
        return 64 * self.flow

    def snapped(self, flows: Floats) -> Floats:
        """The nearest multiples of the resolution."""
        return np.round(flows / self.flow) * self.flow


@dataclass(frozen=True)
class Chain:
    """A piecewise-linear power over the total flow, which may have gaps and jumps.

    Each array has a row for each line, in the order of their flows. Along a line, one machine moves and the others
    stay.
    """

    start: Floats  # the total flow
    end: Floats
    power: Floats  # at the start
    slope: Floats
    flows: Floats  # of each machine, at the start
    mover: Indices  # the column of `flows` that moves

    @classmethod
    def of_one(cls, flows: Floats, powers: Floats, may_rest: bool, precision: Precision) -> Self:
        """The chain of one machine, through the ends of its chords. If it may rest, zero flow is a line too."""
        flows, kept = np.unique(precision.snapped(flows), return_index=True)
        powers = powers[kept]
        if len(flows) == 1:  # a fixed speed, which the margins widen into a short line
            flows = flows.repeat(2)
            powers = powers.repeat(2)
        flows[0] -= precision.margin
        flows[-1] += precision.margin
        lines = np.array([flows[:-1], flows[1:], powers[:-1], np.diff(powers) / np.diff(flows)])
        if may_rest:
            lines = np.column_stack([[-precision.margin, precision.margin, 0, 0], lines])
        start, end, power, slope = lines
        return cls(start, end, power, slope, flows=start[:, None], mover=np.zeros(len(start), dtype=np.intp))

    def power_at(self, lines: Indices, total: Floats) -> Floats:
        """The power on each of these lines, at its total flow."""
        return self.power[lines] + self.slope[lines] * (total - self.start[lines])

    def flows_at(self, lines: Indices, total: Floats) -> Floats:
        """The flow of each machine on each of these lines, at its total flow."""
        flows = self.flows[lines]
        flows[np.arange(len(lines)), self.mover[lines]] += total - self.start[lines]
        return flows

    def corners(self, tie: float) -> tuple[Indices, Floats]:
        """The line and the flow of each start, and of each end that no line continues."""
        lines = np.arange(len(self.start))
        loose = lines[~np.append(self._joined(tie), False)]
        return np.append(lines, loose), np.append(self.start, self.end[loose])

    def slopes_around_corners(self, tie: float) -> tuple[Floats, Floats]:
        """The slopes before and after each of `corners`. Where no line joins, the slope is infinite."""
        joined = self._joined(tie)
        loose = ~np.append(joined, False)
        before = np.append(-np.inf, np.where(joined, self.slope[:-1], -np.inf))
        return np.append(before, self.slope[loose]), np.append(self.slope, np.full(loose.sum(), np.inf))

    def _joined(self, tie: float) -> NDArray[np.bool_]:
        """Whether each line but the last is continued by the next, with no gap in flow or jump in power."""
        jump = self.power[1:] - self.power_at(np.arange(len(self.start) - 1), self.end[:-1])
        joined: NDArray[np.bool_] = (self.start[1:] == self.end[:-1]) & (abs(jump) <= tie)
        return joined


class _Points(NamedTuple):
    """Points on a chain."""

    line: Indices
    total: Floats


class _Candidates(NamedTuple):
    """Lines that may be part of a joint chain, each with the points of the two chains at which it starts."""

    start: Floats
    end: Floats
    power: Floats
    slope: Floats
    mover: Indices
    group_line: Indices
    group_total: Floats
    added_line: Indices
    added_total: Floats

    def take(self, rows: Indices) -> "_Candidates":
        return _Candidates._make(column[rows] for column in self)


def infimal_convolution(group: Chain, added: Chain, precision: Precision) -> Chain:
    """The least power of both together. In a tie, the added machine gives the least."""
    halves = [_candidates(group, added, moving, precision) for moving in (group, added)]
    candidates = _Candidates._make(np.concatenate(column) for column in zip(*halves, strict=True))
    candidates = candidates.take(np.argsort(candidates.added_total, kind="stable"))  # the first wins a tie
    rows, starts, ends = _lower_envelope(
        candidates.start, candidates.end, candidates.power, candidates.slope, precision
    )
    _limit(len(rows), _MOST_LINES)

    lowest = candidates.take(rows)
    group_flows = group.flows_at(lowest.group_line, lowest.group_total)
    added_flows = added.flows_at(lowest.added_line, lowest.added_total)
    flows = np.hstack([group_flows, added_flows])
    uncut = Chain(lowest.start, lowest.end, lowest.power, lowest.slope, flows, lowest.mover)
    each = np.arange(len(rows))
    return Chain(starts, ends, uncut.power_at(each, starts), uncut.slope, uncut.flows_at(each, starts), uncut.mover)


def _candidates(group: Chain, added: Chain, moving: Chain, precision: Precision) -> _Candidates:
    """Pair each corner of the chain that stays with each line of the `moving` one that has a slope of that corner."""
    still = added if moving is group else group
    corner_lines, corner_totals = still.corners(precision.power)
    slope_before, slope_after = still.slopes_around_corners(precision.power)
    by_slope = np.argsort(moving.slope)
    slopes = moving.slope[by_slope]
    corner, rank = _ranges(np.searchsorted(slopes, slope_before), np.searchsorted(slopes, slope_after, side="right"))
    _limit(len(rank), _MOST_CANDIDATES)

    line = by_slope[rank]
    stays = _Points(corner_lines[corner], corner_totals[corner])
    moves = _Points(line, moving.start[line])
    in_group, in_added = (moves, stays) if moving is group else (stays, moves)
    first_column = 0 if moving is group else group.flows.shape[1]
    return _Candidates(
        start=stays.total + moves.total,
        end=stays.total + moving.end[line],
        power=still.power_at(stays.line, stays.total) + moving.power[line],
        slope=moving.slope[line],
        mover=moving.mover[line] + first_column,
        group_line=in_group.line,
        group_total=in_group.total,
        added_line=in_added.line,
        added_total=in_added.total,
    )


def _lower_envelope(
    start: Floats, end: Floats, power: Floats, slope: Floats, precision: Precision
) -> tuple[Indices, Floats, Floats]:
    """The stretches of lines that no other line is under: each one's line, start and end. The first wins a tie.

    The flows are cut into cells at the ends of all lines. The line that is lowest at the middle of a cell wins it. The
    cell is cut again wherever another line crosses the winner, until none does.
    """
    edges = np.union1d(start, end)
    while True:
        # There is one entry for each line in each cell that it spans.
        line, cell = _ranges(np.searchsorted(edges, start), np.searchsorted(edges, end))
        left = power[line] + slope[line] * (edges[cell] - start[line])
        right = power[line] + slope[line] * (edges[cell + 1] - start[line])
        least = np.full(len(edges), np.inf)
        np.minimum.at(least, cell, left + right)
        tied = np.flatnonzero(left + right <= least[cell] + precision.power / 2)
        winner = np.full(len(edges), len(line))
        np.minimum.at(winner, cell[tied], tied)

        excess_left = left - left[winner[cell]]
        excess_right = right - right[winner[cell]]
        crosses = (np.minimum(excess_left, excess_right) < -precision.power) & (excess_left * excess_right < 0)
        share = excess_left[crosses] / (excess_left - excess_right)[crosses]
        crossings = edges[cell[crosses]] + share * np.diff(edges)[cell[crosses]]
        finer = np.union1d(edges, precision.snapped(crossings))
        if len(finer) == len(edges):
            break
        edges = finer

    # Neighbouring cells that one line has won are one stretch.
    cells = np.flatnonzero(winner < len(line))
    lines = line[winner[cells]]
    changes = np.diff(lines) != 0
    first = np.append(True, changes)
    last = np.append(changes, True)
    return lines[first], edges[cells[first]], edges[cells[last] + 1]


def _ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Expand many ranges at once. For each number in each, give the index of its range, and the number."""
    sizes = np.maximum(stops - starts, 0)
    _limit(int(sizes.sum()), _MOST_PAIRS)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts + sizes - np.cumsum(sizes))[owner]


def _limit(size: int, most: int) -> None:
    """Refuse a fleet that needs too large an array."""
    if size > most:
        raise ac.ModelError(
            "This fleet has too many ways to share a flow. Give like machines as one Machine with a count, "
            "or divide the fleet."
        )
