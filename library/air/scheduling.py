"""A fleet that follows a demand over time, and neither starts too often nor rests too long."""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library.air.dispatch import Fleet
from acausal.library.air.envelope import Indices
from acausal.library.air.switching import Running, SwitchingTable

_MOST_COMBINATIONS, _MOST_COSTS = 1024, 20_000_000


@dataclass(frozen=True)
class Exercise:
    """A machine that has stood for `rest` seconds runs for `duration` seconds."""

    rest: float
    duration: float

    def __post_init__(self) -> None:
        if not (self.rest > 0 and self.duration > 0):
            raise ac.ModelError("The rest and the duration of an exercise run must be above zero, in seconds.")


@dataclass(frozen=True)
class Schedule:
    """`time` has the edges of the steps. `flows` has a row for each step, and a column for each machine."""

    time: Floats
    demand: Floats
    flows: Floats
    running: Indices
    power: Floats  # kW
    surplus: Floats

    @property
    def energy(self) -> float:
        """In kWh, without the cost of starts."""
        return float(self.power @ np.diff(self.time)) / HOUR

    @property
    def starts(self) -> Indices:
        """Of each machine. Those that run at first are not counted."""
        starts: Indices = ((self.flows[1:] > 0) & (self.flows[:-1] == 0)).sum(axis=0)
        return starts

    @property
    def hours(self) -> Floats:
        return np.diff(self.time) @ (self.flows > 0) / HOUR

    @property
    def longest_rest(self) -> Floats:
        """Of each machine, in seconds."""
        ends = self.time[1:, None]
        last_ran = np.maximum.accumulate(np.where(self.flows > 0, ends, self.time[0]))
        longest: Floats = (ends - last_ran).max(axis=0)
        return longest


def schedule(
    fleet: Fleet,
    demand: ac.Series,
    *,
    table: SwitchingTable | None = None,
    hysteresis: float = 0.0,
    start_cost: float = 0.0,
    exercise: Exercise | None = None,
    foresight: bool = False,
) -> Schedule:
    """Follow a `table`, by default that of least power, with one step from each sample of the demand to the next.

    A change waits until the demand is `hysteresis` past its edge, and until waiting has wasted `start_cost` kWh for
    each machine. With `foresight`, the sum of the energy and the cost of starts is instead the least that there is.
    """
    if not (0 <= hysteresis < math.inf and 0 <= start_cost < math.inf):
        raise ac.ModelError("hysteresis and start_cost must be finite numbers from 0.")
    if foresight and (table or hysteresis):
        raise ac.ModelError("With foresight there is no table to follow. Leave out table and hysteresis.")
    steps = _Steps(fleet, demand, table)
    wanted = steps.planned(start_cost) if foresight else steps.followed(hysteresis, start_cost)
    on = steps.assigned(wanted, exercise)
    running = np.array([np.bincount(fleet.kinds, row, len(fleet.counts)) for row in on], dtype=np.intp)
    flows, power, surplus = np.zeros(on.shape), np.zeros(len(on)), np.zeros(len(on))
    for combination in np.unique(running, axis=0):
        rows = (running == combination).all(axis=1)
        shared = fleet.dispatch(steps.demand[rows], combination)
        flows[on & rows[:, None]] = shared.flows[shared.flows > 0]
        power[rows], surplus[rows] = shared.power, shared.surplus
    return Schedule(steps.time, steps.demand, flows, running, power, surplus)


class _Steps:
    def __init__(self, fleet: Fleet, demand: ac.Series, table: SwitchingTable | None) -> None:
        if not (isinstance(demand, ac.Series) and demand.time[-1] > demand.time[0]):
            raise ac.DataError("The demand must be an ac.Series with samples at two or more times.")
        values, lasting = demand.values_in(fleet.unit), np.diff(demand.time) > 0
        self.fleet, self.table, self.time = fleet, table, np.unique(demand.time)
        self.demand = (values[:-1] if demand.hold else (values[:-1] + values[1:]) / 2)[lasting]
        self.seconds = np.diff(self.time)
        self.best = fleet.dispatch(self.demand, table)
        self.energy = cache(self._energy)

    def _energy(self, running: Running) -> Floats:
        """Of each step. It is infinite where these machines give too little, or too much though others would not."""
        most = self.fleet.limits(running)[1]
        shared = self.fleet.dispatch(np.minimum(self.demand, most), running)
        fits = (self.demand <= most + 1e-9 * self.fleet.capacity) & ((shared.surplus == 0) | (self.best.surplus > 0))
        return np.where(fits, shared.power * self.seconds / HOUR, np.inf)

    def followed(self, hysteresis: float, start_cost: float) -> list[Running]:
        table = self.table or self.fleet.table()
        lowest, highest = table.band(self.demand - hysteresis), table.band(self.demand + hysteresis)
        chosen: list[Running] = []
        present, wasted = tuple(self.best.running[0].tolist()), 0.0
        for step, best in enumerate(map(tuple, self.best.running.tolist())):
            if best == present:
                wasted = 0.0
            else:
                loss = self.energy(present)[step] - self.energy(best)[step]
                wasted = max(wasted + loss, 0.0)
                change = np.subtract(best, present)
                machines = max(change.clip(0).sum(), (-change).clip(0).sum())  # one that stops must start again
                near = present in table.running[lowest[step] : highest[step] + 1]
                if loss == math.inf or (not near and wasted >= machines * start_cost):
                    present, wasted = best, 0.0
            chosen.append(present)
        return chosen

    def planned(self, start_cost: float) -> list[Running]:
        """By dynamic programming over all combinations."""
        size = math.prod(count + 1 for count in self.fleet.counts)
        if size > _MOST_COMBINATIONS or size * len(self.demand) > _MOST_COSTS:
            raise ac.ModelError(
                f"Foresight takes at most {_MOST_COMBINATIONS:,} combinations of machines, and {_MOST_COSTS:,} "
                f"combinations times steps. Here are {size:,} and {len(self.demand):,} steps."
            )
        combinations = list(itertools.product(*(range(count + 1) for count in self.fleet.counts)))
        starting = start_cost * (np.array(combinations)[:, None] - np.array(combinations)).clip(0).sum(axis=2)
        costs = np.column_stack([self._energy(combination) for combination in combinations])
        for step in range(1, len(costs)):
            costs[step] += (costs[step - 1] + starting).min(axis=1)
        path = [int(costs[-1].argmin())]
        for cost in costs[-2::-1]:
            path.append(int((cost + starting[path[-1]]).argmin()))
        return [combinations[k] for k in reversed(path)]

    def assigned(self, wanted: list[Running], exercise: Exercise | None) -> np.ndarray:
        """Which machines run in each step. The longest at rest starts first, and the most used stops first."""
        kinds = self.fleet.kinds
        including = cache(lambda kind: self.fleet.dispatch(self.demand, needed=kind).running)
        on = np.zeros((len(wanted), len(kinds)), dtype=bool)
        now, rested, used = on[0].copy(), np.zeros(len(kinds)), np.zeros(len(kinds))
        present, exercised, until = (0,) * len(self.fleet.counts), None, -math.inf

        def with_one_of(kind: int, step: int) -> Running | None:
            options = wanted[step], present, tuple(including(kind)[step].tolist())
            return next((each for each in options if each[kind] and self.energy(each)[step] < math.inf), None)

        for step, running in enumerate(wanted):
            due = [exercised] if exercised is not None and self.time[step] < until else []
            if exercise and rested.max() >= exercise.rest:
                due += [machine for machine in np.argsort(-rested, kind="stable") if rested[machine] >= exercise.rest]
            last, exercised = exercised, None
            for machine in due:
                if exercise and (found := with_one_of(kinds[machine], step)):
                    running, exercised = found, machine
                    until = until if machine == last and now[machine] else self.time[step] + exercise.duration
                    break
            if running != present or (exercised is not None and not now[exercised]):
                queue = np.lexsort((np.where(now, used, -rested), ~now, np.arange(len(kinds)) != exercised))
                now, present = np.zeros_like(now), running
                for kind, count in enumerate(running):
                    now[queue[kinds[queue] == kind][:count]] = True
            on[step] = now
            rested, used = np.where(now, 0, rested + self.seconds[step]), used + now * self.seconds[step]
        return on
