"""Unit commitment: how many machines of each kind run in each step of a demand."""

import itertools
import math
from functools import cache

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library.air.dispatch import Fleet
from acausal.library.air.switching import Running, SwitchingTable

# Limits on the time and the memory of the dynamic programming.
_MOST_COMBINATIONS = 1024
_MOST_COSTS = 20_000_000

_ROUNDING = 1e-9  # a demand may pass the machines' limit by this share of the fleet's capacity


class Commitment:
    """A demand cut into steps, and two ways to choose the running machines for them."""

    def __init__(self, fleet: Fleet, demand: ac.Series, table: SwitchingTable | None) -> None:
        if not (isinstance(demand, ac.Series) and demand.time[-1] > demand.time[0]):
            raise ac.DataError("The demand must be an ac.Series with samples at two or more times.")
        self.fleet = fleet
        self.table = table
        self.time = np.unique(demand.time)
        self.seconds = np.diff(self.time)
        values = demand.values_in(fleet.unit)
        means = values[:-1] if demand.hold else (values[:-1] + values[1:]) / 2
        self.demand = means[np.diff(demand.time) > 0]  # a jump is no step
        self.best = fleet.dispatch(self.demand, table)
        self.energy = cache(self._energy)

    def _energy(self, running: Running) -> Floats:
        """The kWh of each step. It is infinite where these give too little, or too much though others would not."""
        _, most = self.fleet.limits(running)
        shared = self.fleet.dispatch(np.minimum(self.demand, most), running)
        enough = self.demand <= most + _ROUNDING * self.fleet.capacity
        no_needless_surplus = (shared.surplus == 0) | (self.best.surplus > 0)
        return np.where(enough & no_needless_surplus, shared.power * self.seconds / HOUR, np.inf)

    def by_table(self, hysteresis: float, start_cost: float) -> list[Running]:
        """Follow the table, but put off each change until it is past the hysteresis and has earned its starts."""
        table = self.table or self.fleet.table()
        lowest_band = table.band(self.demand - hysteresis)
        highest_band = table.band(self.demand + hysteresis)
        chosen: list[Running] = []
        present = tuple(self.best.running[0].tolist())
        wasted = 0.0  # kWh, since the present machines were last the best
        for step, best in enumerate(map(tuple, self.best.running.tolist())):
            if best == present:
                wasted = 0.0
            else:
                loss = self.energy(present)[step] - self.energy(best)[step]
                wasted = max(wasted + loss, 0.0)
                change = np.subtract(best, present)
                starts = max(change.clip(0).sum(), (-change).clip(0).sum())  # one that stops must start again
                within_hysteresis = present in table.running[lowest_band[step] : highest_band[step] + 1]
                if loss == math.inf or (not within_hysteresis and wasted >= starts * start_cost):
                    present = best
                    wasted = 0.0
            chosen.append(present)
        return chosen

    def with_foresight(self, start_cost: float) -> list[Running]:
        """The least sum of energy and start costs, by dynamic programming over all combinations."""
        size = math.prod(count + 1 for count in self.fleet.counts)
        if size > _MOST_COMBINATIONS or size * len(self.demand) > _MOST_COSTS:
            raise ac.ModelError(
                f"Foresight takes at most {_MOST_COMBINATIONS:,} combinations of machines, and {_MOST_COSTS:,} "
                f"combinations times steps. Here are {size:,} and {len(self.demand):,} steps."
            )
        combinations = list(itertools.product(*(range(count + 1) for count in self.fleet.counts)))
        counts = np.array(combinations)
        switching_cost = start_cost * (counts[:, None] - counts).clip(0).sum(axis=2)  # to a row, from a column

        # Forwards, the least cost of being in each combination at each step. Then backwards, the path that has it.
        costs = np.column_stack([self._energy(combination) for combination in combinations])
        for step in range(1, len(costs)):
            costs[step] += (costs[step - 1] + switching_cost).min(axis=1)
        path = [int(costs[-1].argmin())]
        for cost in costs[-2::-1]:
            path.append(int((cost + switching_cost[path[-1]]).argmin()))
        return [combinations[k] for k in reversed(path)]
