"""Which machines to run, and how to share the flow among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats
from acausal.library.air.envelope import Chain, Indices, Precision, together
from acausal.library.air.machines import Machine
from acausal.library.air.switching import Running, SwitchingTable

_MOST_MACHINES = 64


@dataclass(frozen=True)
class Dispatch:
    """Each field has the shape of the demand; `flows` adds an axis of machines, and `running` one of kinds."""

    flows: Floats
    running: Indices
    power: Floats  # kW
    surplus: Floats  # over a demand that the machines cannot give exactly


class Fleet:
    """Blowers or pumps in parallel, against one pressure. Their flows and the demands are in `unit`."""

    def __init__(self, machines: Sequence[Machine], unit: str = "m3/h") -> None:
        self.machines, self.unit = tuple(machines), unit
        if not all(isinstance(machine, Machine) for machine in self.machines):
            raise ac.ModelError("A fleet takes a list of Machines. A BlowerCurve gives one by .machine(name, count).")
        self.counts = tuple(int(machine.count) for machine in self.machines)
        if not 0 < sum(self.counts) <= _MOST_MACHINES:
            raise ac.ModelError(f"A fleet has from 1 to {_MOST_MACHINES} machines, not {sum(self.counts):,}.")
        self.kinds = np.repeat(np.arange(len(self.counts)), self.counts)  # of each machine
        self.capacity = self.limits(self.counts)[1]
        self._chords = [machine.chords() for machine in self.machines]
        power = np.dot(self.counts, [powers.max() for _, powers in self._chords])
        self._precision = Precision(2.0 ** (math.ceil(math.log2(self.capacity)) - 44), 1e-9 * power)
        self._chains: dict[tuple[tuple[int, bool], ...], Chain] = {}

    def limits(self, running: Sequence[int]) -> tuple[float, float]:
        """The least and the most that so many of each kind give."""
        least, most = np.dot(self._checked(running), [(machine.least, machine.most) for machine in self.machines])
        return float(least), float(most)

    def dispatch(
        self, demand: ArrayLike, running: Sequence[int] | SwitchingTable | None = None, *, needed: int | None = None
    ) -> Dispatch:
        """The least power for a demand or an array of them: from any machines, or from those `running`.

        `needed` is the index of a kind of which one at least must run. A demand that cannot be met exactly gets the
        cheapest flow above it.
        """
        demands = np.asarray(demand, dtype=float)
        wanted = demands.ravel()
        if (wrong := ~np.isfinite(wanted) | (wanted < 0)).any():
            raise ac.DataError(f"A demand is {wanted[wrong][0]:g}. Each must be a finite number from 0.")
        flows = np.zeros((len(wanted), len(self.kinds)))
        if isinstance(running, SwitchingTable):
            bands = running.band(wanted)
            for band in np.unique(bands):
                flows[bands == band] = self.dispatch(wanted[bands == band], running.running[band]).flows
        elif running is None:
            flows = self._shared(wanted, tuple(int(k == needed) for k in range(len(self.counts))), self.counts)
        else:
            flows = self._shared(wanted, self._checked(running), self._checked(running))
        on = flows > 0
        power = np.zeros_like(flows)
        for kind, machine in enumerate(self.machines):
            chosen = on & (self.kinds == kind)
            power[chosen] = machine.power_at(flows[chosen])
        surplus = flows.sum(axis=1) - wanted
        surplus[surplus < 1e-8 * self.capacity] = 0
        fields: tuple[Any, ...] = flows, self._counted(on), power.sum(axis=1), surplus
        return Dispatch(*(field.reshape(demands.shape + field.shape[1:])[()] for field in fields))

    def table(self) -> SwitchingTable:
        """How many of each kind draw the least power, for every demand above zero."""
        chain, _ = self._chain((0,) * len(self.counts), self.counts)
        edges = np.union1d(chain.start, chain.end).clip(0, self.capacity)
        wide = np.diff(edges) > 1e-8 * self.capacity
        starts, ends = edges[:-1][wide], edges[1:][wide]
        running = self.dispatch((starts + ends) / 2).running
        first = np.append(True, np.diff(running, axis=0).any(axis=1))
        rounded = np.round(starts[first], 8 - math.floor(math.log10(self.capacity)))
        return SwitchingTable(dict(zip(rounded.tolist(), running[first].tolist(), strict=True)))

    def _checked(self, running: Sequence[int]) -> Running:
        if len(running) != len(self.counts) or any(
            n not in range(most + 1) for n, most in zip(running, self.counts, strict=True)
        ):
            owned = ", ".join(f"{machine.count} {machine.name}" for machine in self.machines)
            raise ac.ModelError(f"{tuple(running)} cannot run: the fleet has {owned}. Give a count for each kind.")
        return tuple(map(int, running))

    def _counted(self, on: np.ndarray) -> Indices:
        counts: Indices = on @ np.eye(len(self.counts), dtype=np.intp)[self.kinds]
        return counts

    def _chain(self, fewest: Running, most: Running) -> tuple[Chain, Indices]:
        """With the machine that each column of its flows belongs to."""
        members = tuple((kind, k >= fewest[kind]) for kind, count in enumerate(most) for k in range(count))
        chain = Chain.of_one(np.zeros(1), np.zeros(1), False, self._precision)
        for size, (kind, may_rest) in enumerate(members, 1):
            if members[:size] not in self._chains:
                one = Chain.of_one(*self._chords[kind], may_rest, self._precision)
                self._chains[members[:size]] = together(chain, one, self._precision)
            chain = self._chains[members[:size]]
        firsts = np.cumsum((0, *self.counts))
        return chain, np.concatenate([first + np.arange(count) for first, count in zip(firsts, most, strict=False)])

    def _shared(self, demand: Floats, fewest: Running, most: Running) -> Floats:
        capacity = self.limits(most)[1]
        if (demand > capacity + self._precision.margin / 2).any():
            who = "the fleet" if most == self.counts else "+".join(map(str, most))
            raise ac.DataError(
                f"A demand of {demand.max():,.6g} {self.unit} is above the {capacity:,.6g} that {who} can give."
            )
        chain, columns = self._chain(fewest, most)
        line = np.searchsorted(chain.end, demand)
        given = demand.copy()
        if (between := demand < chain.start[line]).any():
            line[between], given[between] = _cheapest_from(chain, line[between])
        flows = np.zeros((len(demand), len(self.kinds)))
        flows[:, columns] = chain.flows_at(line, given)[:, 1:]
        for kind, machine in enumerate(self.machines):
            own = -np.sort(-flows[:, self.kinds == kind], axis=1)
            on = (own > 2 * self._precision.margin) | (np.arange(machine.count) < fewest[kind])
            inside = own.clip(max(machine.least, self._precision.flow), machine.most)
            flows[:, self.kinds == kind] = self._evened(kind, np.where(on, inside, 0))
        # The margins have taken a trifle of the flow, which goes to the machines that are off their limits.
        least, most_each = np.array([(machine.least, machine.most) for machine in self.machines])[self.kinds].T
        room = np.maximum(np.minimum(flows - least, most_each - flows), 0)
        missing = (given - flows.sum(axis=1)) / np.maximum(room.sum(axis=1), 1e-6 * self.capacity)
        evened: Floats = flows + missing[:, None] * room
        return evened

    def _evened(self, kind: int, flows: Floats) -> Floats:
        """Like machines that are on one chord draw the same however they share, so they share evenly."""
        knots, on = self._chords[kind][0], flows > 0
        slack = 4 * self._precision.margin
        highest, lowest = flows.max(axis=1, initial=0), flows.min(axis=1, where=on, initial=np.inf)
        one_chord = np.searchsorted(knots, highest - slack) <= np.searchsorted(knots, lowest + slack)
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
