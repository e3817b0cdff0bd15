"""A simulation of a plan that keeps what the sweep backwards needs: points along its steps, and its events."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.control.adjoint.jacobians import Places
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION, just_after
from acausal.numerics.options import Options
from acausal.results.recorder import Recorder
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of
from acausal.results.settings import Settings
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.failures import failure
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import MainLoop
from acausal.simulation.simulation import LEAST_SAMPLES
from acausal.simulation.state import RunState

_AT_ZERO = 1e-9  # of its scale: a zero-crossing function that is so near to zero has reached it
_ON_SAMPLE = 1e-6  # of a sample


class Moment(NamedTuple):
    """Where a run is. `vector` is the DAE's point, followed by the held values."""

    dae: Dae
    event_functions: EventFunctions
    vector: Floats

    @classmethod
    def of(cls, state: RunState) -> Moment:
        instance = state.instance
        return cls(instance.dae, instance.event_functions, np.concatenate([instance.point, state.held]))


class Arc(NamedTuple):
    """A smooth part of a run, within one `step` of the plan. `vectors` has the ends and the middle of each interval."""

    step: int
    dae: Dae
    vectors: Floats


class Jump(NamedTuple):
    """An event. `crossing` is the zero-crossing function that set its time, and `rate` that function's rate."""

    step: int
    before: Moment
    firings: list[tuple[Moment, list[int]]]
    after: Moment
    crossing: int | None
    rate: float


class _PlannedInputs(Inputs):
    """The forecasts, with the inputs at `controls` held at a row of `moves` between each two `edges`."""

    def __init__(self, settings: Settings, edges: Floats, controls: Places, moves: Floats) -> None:
        self._edges = edges
        self._controls = controls
        self._moves = moves
        self.step = 0
        super().__init__(settings, float(edges[0]))

    def enter(self, t: float) -> None:
        super().enter(t)
        passed = int(self._edges.searchsorted(just_after(t), "right"))
        self.step = min(passed, len(self._moves)) - 1
        self.slopes[self._controls] = 0.0
        if passed < len(self._edges):
            self.next_break = min(self.next_break, float(self._edges[passed]))

    def at(self, t: float) -> Floats:
        values = super().at(t)
        values[self._controls] = self._moves[self.step]
        return values


class _LoggingState(RunState):
    """It logs the clauses that fire. A new choice of states is logged as a firing of none."""

    def __init__(self, settings: Settings, options: Options, t: float, row: Floats) -> None:
        self.firings: list[tuple[Moment, list[int]]] = []
        super().__init__(settings, options, t, row)
        self.before_firing = lambda clauses: self.firings.append((Moment.of(self), clauses))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        if row is None and not keep:  # else the present states are singular, or are about to be assigned
            self.before_firing([])
        super().select_again(row, keep)


class PlanRun(MainLoop):
    """The model's own run under a plan, with its events.

    Each window of the solver is kept as about as many intervals as it took steps, but within the shortest and the
    longest of `intervals`.

    Attributes
    ----------
    history : list of Arc and Jump
        In the order of time.
    rows : list of array
        At each edge, after its events.
    last : Moment
        The run after all that happens at its end.
    """

    def __init__(
        self,
        settings: Settings,
        start: OperatingPoint,
        options: Options,
        edges: Floats,
        controls: Places,
        moves: Floats,
        intervals: tuple[float, float],
    ) -> None:
        t = start.time
        row = rows_of(start)
        state = _LoggingState(settings, options, t, row)
        self._plan = _PlannedInputs(settings, edges, controls, moves)
        clocks = Clocks.of(settings, t, ticked=has_ticked(start))
        super().__init__(state, self._plan, clocks, EventIteration(state, resumed=True), Recorder(len(row), t, None))
        self.edges = edges
        self.work = 0
        self.history: list[Arc | Jump] = []
        self._firings = state.firings
        self._shortest, self._longest = intervals
        self._kept_until = t
        self.rows: list[Floats] = []
        self.handle_instant(disturbed=True)

    def complete(self, on_window: Callable[[], None], most_work: float = math.inf) -> None:
        """Run to the end of the horizon, or fail after `most_work` steps of the solver. `on_window` may raise too."""

        def after_window(_: float) -> None:
            self._keep_arc()
            on_window()
            self.work += self.steps_taken
            if self.work > most_work:
                raise failure(self.state.time, "this plan takes the solver far more steps than the first did.")

        stop = float(self.edges[-1])
        self.advance(stop, (stop - self.state.time) / LEAST_SAMPLES, after_window)
        self.last = Moment.of(self.state)

    def result(self, settings: Settings) -> Result:
        """With a row at each edge."""
        notes = self.notes + self.events.sliding.notes() + self.inputs.overruns(self.start_time, self.state.time)
        return Result(settings, self.edges, np.array(self.rows), self.events.log, notes)

    def handle_instant(self, crossed: NDArray[np.bool_] | None = None, *, disturbed: bool = False) -> None:
        """Keep the arc that ends here, let the run do all that is due, and keep that too if it is an event."""
        state = self.state
        self._keep_arc()
        may_jump = bool(len(state.held) or state.instance.event_functions.count)
        before = Moment.of(state) if may_jump else None
        crossing, rate = self._crossing(crossed) if may_jump and not disturbed else (None, 0.0)
        self._firings.clear()
        super().handle_instant(crossed, disturbed=disturbed)
        is_edge = just_after(state.time) >= self.edges[len(self.rows)]
        if before is not None:
            after = Moment.of(state)
            held = slice(len(after.vector) - len(state.held), None)
            if self._firings or after.dae is not before.dae or (after.vector[held] != before.vector[held]).any():
                crossing = None if is_edge else crossing  # the move itself may be what has set it off
                self.history.append(Jump(self._plan.step, before, self._firings.copy(), after, crossing, rate))
        if is_edge:
            self.rows.append(state.instance.row().copy())

    def _crossing(self, located: NDArray[np.bool_] | None) -> tuple[int | None, float]:
        """The function of a switch that has just reached zero, and its rate. Of several, a located one comes first."""
        functions = self.state.instance.event_functions
        count = len(functions.switch_of)
        if not count or (located is None and self.events.next_due > just_after(self.state.time)):
            return None, 0.0
        values, rates, scales = (output[:count] for output in self.state.instance.evaluate_events()[:3])
        reached = np.zeros(count, dtype=bool)
        if located is not None:
            reached[functions.watched] = located[: count - functions.watched.start]
        else:
            with np.errstate(invalid="ignore"):
                reached = np.abs(values) <= _AT_ZERO * scales - 4 * RESOLUTION * abs(self.state.time) * rates
        falling = np.flatnonzero(reached & (rates < 0))
        return (int(falling[0]), float(rates[falling[0]])) if len(falling) else (None, 0.0)

    def _keep_arc(self) -> None:
        """Keep the last window, as far as the run has accepted it."""
        state = self.state
        if state.time <= self._kept_until:
            return
        self._kept_until = state.time
        integrator = state.instance.integrator
        samples = integrator.samples
        count = integrator.count
        length = samples.points[-1, 0] - samples.points[0, 0]
        wanted = max(min(integrator.steps_taken, length / self._shortest), length / self._longest)
        half = next((n for n in range(count // 2, 0, -1) if count % (2 * n) == 0 and count / (2 * n) >= wanted), 1)
        passed = math.floor(count * (state.time - samples.points[0, 0]) / length + _ON_SAMPLE)
        last = passed - passed % (2 * half)
        points = [samples.at(slice(half, last + 1, half)), state.instance.point[None]]
        if last < count:  # an event has cut it short, so the last interval is of its own length
            middle = (last + count * (state.time - samples.points[0, 0]) / length) / 2
            below = samples.point(int(middle)).copy()
            above = samples.point(int(middle) + 1) if int(middle) < passed else state.instance.point
            time = samples.points[0, 0] + middle * length / count
            share = (time - below[0]) / (above[0] - below[0]) if above[0] > below[0] else 0.0
            points.insert(1, (below + share * (above - below))[None])
        else:
            points[0] = points[0][:-1]
        stacked = np.vstack([samples.points[:1], *points])
        held = np.broadcast_to(state.held, (len(stacked), len(state.held)))
        self.history.append(Arc(self._plan.step, state.instance.dae, np.hstack([stacked, held])))
