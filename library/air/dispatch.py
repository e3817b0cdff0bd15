"""Least-power dispatch."""

import math
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats
from acausal.library.air.arguments import as_demands
from acausal.library.air.envelope import Chain, Indices, Precision, infimal_convolution
from acausal.library.air.machines import Machine
from acausal.library.air.switching import Running, SwitchingTable

_MOST_MACHINES = 64
_FLOW_BITS = 44  # of the 53 in a float, so that sums of flows are exact
_POWER_TIE = 1e-9  # powers that are closer than this share of the fleet's greatest are equal
_FLOW_DIGITS = 8  # the significant digits of a flow, counted from the fleet's capacity
_NEGLIGIBLE_FLOW = 10.0**-_FLOW_DIGITS  # over the capacity
_LEAST_SLACK = 1e-6  # over the capacity; avoids a division by zero when all machines are at their limits


@dataclass(frozen=True)
class Dispatch:
    """The flows and the power with which a fleet meets a demand, as `Fleet.dispatch` returns them.

    Each attribute has the shape of the demand. `flows` and `running` have one more axis, which comes last.

    Attributes
    ----------
    flows : ndarray
        The flow of each machine, in the fleet's unit. The machines are in the order of their kinds.
    running : ndarray of int
        How many of each kind run.
    power : float or ndarray
        The power of all, in kW.
    surplus : float or ndarray
        The flow beyond the demand, where the machines cannot give it exactly. Otherwise 0.
    """

    flows: Floats
    running: Indices
    power: Floats
    surplus: Floats


class Fleet:
    r"""Blowers or pumps in parallel against one pressure, and the least-power way to run them.

    The economic dispatch chooses which machines run, and their flows $q_i$, for a demand $D$:

    $$\min \sum_i P_i(q_i) \quad \text{such that} \quad \sum_i q_i = D$$

    Each $q_i$ is zero, with no power, or is within its machine's range. The optimum is global, and the curves $P_i$
    need not be convex or smooth. Each curve is cut into chords (see `Machine.chords`). For those chords the least power
    is built exactly, one machine at a time and for all demands at once, so no narrow band of the table is missed.

    Parameters
    ----------
    machines : sequence of Machine
        The kinds of machine, with at most 64 machines in all. About 20 unlike machines of fixed speed have too many
        sums of flows, and are refused when they are dispatched.
    unit : str, default "m3/h"
        The unit of the machines' flows and of the demands.

    Attributes
    ----------
    machines : tuple of Machine
        The kinds.
    counts : tuple of int
        How many there are of each kind.
    kinds : ndarray of int
        For each machine, the index of its kind.
    capacity : float
        The most that all give together.

    Raises
    ------
    ModelError
        If there are no machines or too many, or a power is negative or not finite.

    Examples
    --------
    One machine is cheaper than two for as long as it can give the demand, since each draws 10 kW to turn at all.

    >>> from acausal.library import air
    >>> fleet = air.Fleet([air.Machine("turbo", 1000, 5000, lambda flow: 10 + flow / 50, count=2)])
    >>> print(fleet.table())
    from         0: 1
    from     5,000: 2
    >>> best = fleet.dispatch(6000)
    >>> print(best.flows.round(), best.power.round())
    [3000. 3000.] 140.0
    """

    def __init__(self, machines: Sequence[Machine], unit: str = "m3/h") -> None:
        if not isinstance(machines, Iterable):
            raise ac.UsageError("A fleet takes a list of Machines, even if there is only one kind.")
        self.machines = tuple(machines)
        self.unit = unit
        if not all(isinstance(machine, Machine) for machine in self.machines):
            raise ac.UsageError("A fleet takes a list of Machines. A BlowerCurve gives one by .machine(name, count).")
        self.counts = tuple(int(machine.count) for machine in self.machines)
        if not 0 < sum(self.counts) <= _MOST_MACHINES:
            raise ac.ModelError(f"A fleet has from 1 to {_MOST_MACHINES} machines, not {sum(self.counts):,}.")
        self.kinds = np.repeat(np.arange(len(self.counts)), self.counts)
        _, self.capacity = self.limits(self.counts)
        self._chords = [machine.chords() for machine in self.machines]
        greatest_power = np.dot(self.counts, [powers.max() for _, powers in self._chords])
        self._precision = Precision(
            flow=2.0 ** (math.ceil(math.log2(self.capacity)) - _FLOW_BITS), power=_POWER_TIE * greatest_power
        )
        # The least power of each group that has been built, by the kind of each member and whether it may rest.
        self._chains: dict[tuple[tuple[int, bool], ...], Chain] = {}

    def limits(self, running: Sequence[int]) -> tuple[float, float]:
        """The range of flows of a given set of running machines.

        Parameters
        ----------
        running : sequence of int
            How many of each kind run, such as `(2, 1)`.

        Returns
        -------
        least, most : float
            In the fleet's unit.

        Raises
        ------
        ModelError
            If the fleet does not have those machines.
        """
        least, most = np.dot(self._checked(running), [(machine.least, machine.most) for machine in self.machines])
        return float(least), float(most)

    def dispatch(
        self, demand: ArrayLike, running: Sequence[int] | SwitchingTable | None = None, *, needed: int | None = None
    ) -> Dispatch:
        """Meet a demand at the least power.

        A demand is met exactly wherever it can be. Below the smallest machine, or between fixed speeds, it gets the
        cheapest flow above it, and the result's `surplus` says how much more that is.

        Parameters
        ----------
        demand : float or array_like
            One demand or many, in the fleet's unit.
        running : sequence of int or SwitchingTable, optional
            How many of each kind run, such as `(2, 1)`, or a table that says so for each demand. Only their sharing is
            then optimized. By default the machines are chosen too.
        needed : int, optional
            The index of a kind of which at least one machine must run. It applies only without `running`.

        Returns
        -------
        Dispatch

        Raises
        ------
        DataError
            If a demand is negative, is not finite, or is above what the machines can give.
        ModelError
            If the fleet does not have the machines of `running` or `needed`.
        """
        demands = as_demands(demand)
        wanted = demands.ravel()
        wrong = ~np.isfinite(wanted) | (wanted < 0)
        if wrong.any():
            raise ac.DataError(f"A demand is {wanted[wrong][0]:g}. Each must be a finite number from 0.")
        if needed is not None and needed not in range(len(self.counts)):
            raise ac.ModelError(f"needed is the index of a kind, from 0 to {len(self.counts) - 1}, not {needed!r}.")

        if isinstance(running, SwitchingTable):
            flows = self._flows_by_table(wanted, running)
        elif running is None:
            fewest = tuple(1 if kind == needed else 0 for kind in range(len(self.counts)))
            flows = self._optimal_flows(wanted, fewest, self.counts)
        else:
            counts = self._checked(running)
            flows = self._optimal_flows(wanted, counts, counts)

        on = flows > 0
        power = np.zeros_like(flows)
        for kind, machine in enumerate(self.machines):
            chosen = on & (self.kinds == kind)
            power[chosen] = machine.power_at(flows[chosen])
        surplus = flows.sum(axis=1) - wanted
        surplus[surplus < _NEGLIGIBLE_FLOW * self.capacity] = 0

        def shaped(rows: np.ndarray) -> Any:
            """In the shape of the demand, so a number for a number."""
            return rows.reshape(demands.shape + rows.shape[1:])[()]

        return Dispatch(shaped(flows), shaped(self._count_by_kind(on)), shaped(power.sum(axis=1)), shaped(surplus))

    def table(self) -> SwitchingTable:
        """The switching table of least power.

        Returns
        -------
        SwitchingTable
            How many of each kind run, for every demand above zero.
        """
        chain, _ = self._chain((0,) * len(self.counts), self.counts)
        edges = np.union1d(chain.start, chain.end).clip(0, self.capacity)
        wide = np.diff(edges) > _NEGLIGIBLE_FLOW * self.capacity
        starts = edges[:-1][wide]
        ends = edges[1:][wide]
        running = self.dispatch((starts + ends) / 2).running
        begins_band = np.append(True, np.diff(running, axis=0).any(axis=1))
        rounded = np.round(starts[begins_band], _FLOW_DIGITS - math.floor(math.log10(self.capacity)))
        return SwitchingTable(dict(zip(rounded.tolist(), running[begins_band].tolist(), strict=True)))

    def _checked(self, running: Sequence[int]) -> Running:
        """The counts as a tuple, if the fleet has those machines."""
        if not isinstance(running, Sized):
            raise ac.UsageError(f"running takes a count for each kind, such as {self.counts}, not {running!r}.")
        if len(running) != len(self.counts) or any(
            n not in range(most + 1) for n, most in zip(running, self.counts, strict=True)
        ):
            owned = ", ".join(f"{machine.count} {machine.name}" for machine in self.machines)
            raise ac.ModelError(f"{tuple(running)} cannot run: the fleet has {owned}. Give a count for each kind.")
        return tuple(map(int, running))

    def _count_by_kind(self, on: np.ndarray) -> Indices:
        counts: Indices = on @ np.eye(len(self.counts), dtype=np.intp)[self.kinds]
        return counts

    def _chain(self, fewest: Running, most: Running) -> tuple[Chain, Indices]:
        """The least power with from `fewest` to `most` of each kind, and the machine of each column of its flows."""
        members = tuple((kind, k >= fewest[kind]) for kind, count in enumerate(most) for k in range(count))
        # The group of no machines. Its column of flows, the first, stays in every chain that is built on it.
        chain = Chain.of_one(np.zeros(1), np.zeros(1), False, self._precision)
        for size, (kind, may_rest) in enumerate(members, 1):
            group = members[:size]
            if group not in self._chains:
                added = Chain.of_one(*self._chords[kind], may_rest, self._precision)
                self._chains[group] = infimal_convolution(chain, added, self._precision)
            chain = self._chains[group]
        firsts = np.cumsum((0, *self.counts))
        return chain, np.concatenate([first + np.arange(count) for first, count in zip(firsts, most, strict=False)])

    def _flows_by_table(self, demand: Floats, table: SwitchingTable) -> Floats:
        flows = np.zeros((len(demand), len(self.kinds)))
        bands = table.band(demand)
        for band in np.unique(bands):
            flows[bands == band] = self.dispatch(demand[bands == band], table.running[band]).flows
        return flows

    def _optimal_flows(self, demand: Floats, fewest: Running, most: Running) -> Floats:
        """The flow of each machine for each demand, with from `fewest` to `most` of each kind running."""
        _, capacity = self.limits(most)
        if (demand > capacity + self._precision.margin / 2).any():
            who = "the fleet" if most == self.counts else "+".join(map(str, most))
            raise ac.DataError(
                f"A demand of {demand.max():,.6g} {self.unit} is above the {capacity:,.6g} that {who} can give."
            )
        chain, columns = self._chain(fewest, most)
        line = np.searchsorted(chain.end, demand)
        delivered = demand.copy()
        in_gap = demand < chain.start[line]
        if in_gap.any():
            line[in_gap], delivered[in_gap] = _cheapest_from(chain, line[in_gap])
        flows = np.zeros((len(demand), len(self.kinds)))
        flows[:, columns] = chain.flows_at(line, delivered)[:, 1:]
        for kind, machine in enumerate(self.machines):
            descending = -np.sort(-flows[:, self.kinds == kind], axis=1)
            on = (descending > 2 * self._precision.margin) | (np.arange(machine.count) < fewest[kind])
            in_range = descending.clip(max(machine.least, self._precision.flow), machine.most)
            flows[:, self.kinds == kind] = self._evened(kind, np.where(on, in_range, 0))
        return self._rebalanced(flows, delivered)

    def _rebalanced(self, flows: Floats, total: Floats) -> Floats:
        """Clipping to the ranges has taken a trifle of the total. It goes to the machines that are off their limits."""
        least, most = np.array([(machine.least, machine.most) for machine in self.machines])[self.kinds].T
        slack = np.maximum(np.minimum(flows - least, most - flows), 0)
        share = (total - flows.sum(axis=1)) / np.maximum(slack.sum(axis=1), _LEAST_SLACK * self.capacity)
        rebalanced: Floats = flows + share[:, None] * slack
        return rebalanced

    def _evened(self, kind: int, flows: Floats) -> Floats:
        """Like machines that are on one chord draw the same however they share, so they share evenly."""
        knots, _ = self._chords[kind]
        on = flows > 0
        tolerance = 4 * self._precision.margin
        highest = flows.max(axis=1, initial=0)
        lowest = flows.min(axis=1, where=on, initial=np.inf)
        one_chord = np.searchsorted(knots, highest - tolerance) <= np.searchsorted(knots, lowest + tolerance)
        mean = flows.sum(axis=1) / np.maximum(on.sum(axis=1), 1)
        return np.where(on & one_chord[:, None], mean[:, None], flows)


def _cheapest_from(chain: Chain, lines: Indices) -> tuple[Indices, Floats]:
    """The line and the flow of least power, among these lines and all after them."""
    each = np.arange(len(chain.start))
    flow = np.where(chain.slope < 0, chain.end, chain.start)
    power = chain.power_at(each, flow)
    unbeaten = np.flatnonzero(power <= np.minimum.accumulate(power[::-1])[::-1])
    best = unbeaten[np.searchsorted(unbeaten, lines)]
    return best, flow[best]
