"""Schedules over time."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library.air.arguments import require_numbers
from acausal.library.air.commitment import Commitment
from acausal.library.air.dispatch import Fleet
from acausal.library.air.envelope import Indices
from acausal.library.air.switching import Running, SwitchingTable


@dataclass(frozen=True)
class Exercise:
    """A rule that keeps idle machines from standing too long, for `schedule`.

    One machine is exercised at a time, once the demand has room for it.

    Parameters
    ----------
    rest : float
        The time that a machine may stand before it is due, in s.
    duration : float
        The time that it then runs, in s.

    Raises
    ------
    ModelError
        If either is not above zero.
    """

    rest: float
    duration: float

    def __post_init__(self) -> None:
        require_numbers("An Exercise", rest=self.rest, duration=self.duration)
        if not (self.rest > 0 and self.duration > 0):
            raise ac.ModelError("The rest and the duration of an exercise run must be above zero, in seconds.")


@dataclass(frozen=True)
class Schedule:
    """How a fleet runs over time, as `schedule` returns it.

    Attributes
    ----------
    time : ndarray
        The edges of the steps, in s. It is one longer than the other arrays.
    demand : ndarray
        The mean demand in each step, in the fleet's unit.
    flows : ndarray
        A row for each step, with the flow of each machine.
    running : ndarray of int
        A row for each step, with how many of each kind run.
    power : ndarray
        The power of all in each step, in kW.
    surplus : ndarray
        The flow beyond the demand in each step, where the machines cannot give it exactly.
    """

    time: Floats
    demand: Floats
    flows: Floats
    running: Indices
    power: Floats
    surplus: Floats

    @property
    def energy(self) -> float:
        """The energy over all steps, in kWh, without the cost of starts."""
        return float(self.power @ np.diff(self.time)) / HOUR

    @property
    def starts(self) -> Indices:
        """How often each machine starts. Running in the first step is not counted as a start."""
        starts: Indices = ((self.flows[1:] > 0) & (self.flows[:-1] == 0)).sum(axis=0)
        return starts

    @property
    def hours(self) -> Floats:
        """How long each machine runs, in hours."""
        return np.diff(self.time) @ (self.flows > 0) / HOUR

    @property
    def longest_rest(self) -> Floats:
        """The longest time that each machine stands still, in s."""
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
    """Run a fleet through a series of demands, without starting too often or resting too long (unit commitment).

    There is one step from each sample of the demand to the next. No change waits if the running machines cannot give
    the demand. Like machines take turns: the one longest at rest starts first, and the most used stops first.

    Parameters
    ----------
    fleet : Fleet
        The machines.
    demand : Series
        The demand over time. Without a unit, it is in the fleet's.
    table : SwitchingTable, optional
        The table to follow. By default it is that of least power.
    hysteresis : float, default 0
        A change waits until the demand is this far past its edge, in the fleet's unit.
    start_cost : float, default 0
        The cost of a start, in kWh. A change waits until waiting has wasted this much for each machine that starts, or
        for each that stops if those are more.
    exercise : Exercise, optional
        Run machines that have stood for long. This is laid over the schedule, and is not optimized. By default none.
    foresight : bool, default False
        Follow no table. Instead, find the least sum of energy and start costs for a demand that is known ahead, by
        dynamic programming. This takes at most 1,024 combinations of machines, and 20 million combinations times steps.

    Returns
    -------
    Schedule

    Raises
    ------
    DataError
        If the demand is not a series of two or more times, is negative, or is above what the machines can give.
    ModelError
        If `hysteresis` or `start_cost` is negative, or `foresight` comes with a table or a hysteresis.

    Examples
    --------
    One machine gives 4,000 m³/h for 90 kW, and two give 6,000 m³/h for 140 kW, each for an hour.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> fleet = air.Fleet([air.Machine("turbo", 1000, 5000, lambda flow: 10 + flow / 50, count=2)])
    >>> run = air.schedule(fleet, ac.Series([0, 3600, 7200], [4000, 6000, 6000], hold=True))
    >>> print(round(run.energy), run.starts)
    230 [0 1]
    """
    if not isinstance(fleet, Fleet):
        raise ac.UsageError(f"schedule takes a Fleet, not this {type(fleet).__name__}. Make one by Fleet([machines]).")
    if not isinstance(table, SwitchingTable | None):
        raise ac.UsageError("table must be a SwitchingTable, such as SwitchingTable({0: (1, 0), 9000: (1, 1)}).")
    if exercise and not isinstance(exercise, Exercise):
        raise ac.UsageError("exercise must be an Exercise, such as Exercise(rest=7 * 86400, duration=3600).")
    require_numbers("schedule", hysteresis=hysteresis, start_cost=start_cost)
    if not (0 <= hysteresis < math.inf and 0 <= start_cost < math.inf):
        raise ac.ModelError("hysteresis and start_cost must be finite numbers from 0.")
    if foresight and (table or hysteresis):
        raise ac.ModelError("With foresight there is no table to follow. Leave out table and hysteresis.")

    steps = Commitment(fleet, demand, table)
    wanted = steps.with_foresight(start_cost) if foresight else steps.by_table(hysteresis, start_cost)
    on = _DutyRotation(steps, exercise).assign(wanted)

    running = np.array([np.bincount(fleet.kinds, row, len(fleet.counts)) for row in on], dtype=np.intp)
    flows = np.zeros(on.shape)
    power = np.zeros(len(on))
    surplus = np.zeros(len(on))
    for combination in np.unique(running, axis=0):
        rows = (running == combination).all(axis=1)
        shared = fleet.dispatch(steps.demand[rows], combination)
        flows[on & rows[:, None]] = shared.flows[shared.flows > 0]
        power[rows] = shared.power
        surplus[rows] = shared.surplus
    return Schedule(steps.time, steps.demand, flows, running, power, surplus)


class _DutyRotation:
    """Turns the count of each kind into machines, step by step, and lays the exercise runs over them."""

    def __init__(self, steps: Commitment, exercise: Exercise | None) -> None:
        fleet = steps.fleet
        self._steps = steps
        self._exercise = exercise
        self._kinds = fleet.kinds
        self._best_including = cache(lambda kind: fleet.dispatch(steps.demand, needed=kind).running)
        self._running: Running = (0,) * len(fleet.counts)
        self._on = np.zeros(len(fleet.kinds), dtype=bool)
        self._rested = np.zeros(len(fleet.kinds))  # seconds since each machine last ran
        self._used = np.zeros(len(fleet.kinds))  # seconds that each has run in all
        self._exercised: int | None = None  # the machine that is on an exercise run
        self._exercise_ends = -math.inf

    def assign(self, wanted: list[Running]) -> np.ndarray:
        """Whether each machine runs in each step."""
        on = np.zeros((len(wanted), len(self._kinds)), dtype=bool)
        for step, running in enumerate(wanted):
            if self._exercise:
                running = self._with_exercise(self._exercise, running, step)
            exercise_begins = self._exercised is not None and not self._on[self._exercised]
            if running != self._running or exercise_begins:
                self._switch_to(running)
            on[step] = self._on
            seconds = self._steps.seconds[step]
            self._rested = np.where(self._on, 0, self._rested + seconds)
            self._used = self._used + self._on * seconds
        return on

    def _with_exercise(self, exercise: Exercise, wanted: Running, step: int) -> Running:
        """Go on with an exercise run or begin one, if one is due and fits the demand. Returns the counts to run."""
        now = self._steps.time[step]
        previous = self._exercised
        due = [previous] if previous is not None and now < self._exercise_ends else []
        if self._rested.max() >= exercise.rest:
            longest_first = np.argsort(-self._rested, kind="stable")
            due += [machine for machine in longest_first if self._rested[machine] >= exercise.rest]
        self._exercised = None
        for machine in due:
            running = self._with_one_of(self._kinds[machine], wanted, step)
            if running:
                self._exercised = machine
                if not (machine == previous and self._on[machine]):
                    self._exercise_ends = now + exercise.duration
                return running
        return wanted

    def _with_one_of(self, kind: int, wanted: Running, step: int) -> Running | None:
        """Counts that include this kind and fit the demand: the wanted ones, the present ones, or else the best."""
        options = wanted, self._running, tuple(self._best_including(kind)[step].tolist())
        return next((each for each in options if each[kind] and self._steps.energy(each)[step] < math.inf), None)

    def _switch_to(self, running: Running) -> None:
        """The exercised machine goes first. Then come those running, least used first, and then the longest at rest."""
        not_exercised = np.arange(len(self._kinds)) != self._exercised
        seniority = np.where(self._on, self._used, -self._rested)
        queue = np.lexsort((seniority, ~self._on, not_exercised))  # the last key decides first
        self._running = running
        self._on = np.zeros_like(self._on)
        for kind, count in enumerate(running):
            self._on[queue[self._kinds[queue] == kind][:count]] = True
