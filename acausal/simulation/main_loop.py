"""The main loop: integrate a window, accept it up to its first trouble, and handle what is there."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION, just_after, time_text
from acausal.results.recorder import Recorder
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.events.jumps import JumpMonitor, ramp_inputs
from acausal.simulation.events.zero_crossings import EventBracket
from acausal.simulation.failures import failure, stuck
from acausal.simulation.inputs import Inputs
from acausal.simulation.solvers.window import SAMPLES
from acausal.simulation.state import State

_MOST_ZOOMS = 12  # failures in a row, each in a window SAMPLES times shorter
_STALL, _STALL_SHARE = 16, 1e-4  # so many failures within this share of the run


class Run:
    def __init__(
        self, state: State, inputs: Inputs, clocks: Clocks, events: EventIteration, recorder: Recorder
    ) -> None:
        self.state, self.inputs, self.events, self.recorder = state, inputs, events, recorder
        self.clocks = clocks
        self.notes: list[str] = []
        self._jumps = JumpMonitor(state, self.notes)
        self.start_time = self._last_event = state.time
        self._stride = math.inf  # the longest window worth trying, going by the recent events
        self._zoom = math.inf  # a shorter limit for the next window alone
        self._failures: deque[float] = deque(maxlen=_STALL)
        self._failures_in_a_row = 0
        self._slopes_matter = state.structure.slopes_matter

    def advance(self, until: float, resolve: float, progress: Callable[[float], None]) -> None:
        """Run to `until`. A model that is curved in time is sampled at least every `resolve` seconds."""
        self.clocks.check_span(until - self.state.time)
        self.recorder.reserve(until)
        self.events.span = until - self.start_time
        instance, stop = self.state.instance, min(self.inputs.next_break, self.clocks.next_tick)
        if math.isfinite(resolve) and until <= stop and not (instance.event_functions.count or instance.dae.torn):
            instance.expect_rows(self.recorder.rows_until(until))
        longest = SAMPLES * (self.state.options.max_step or resolve)
        while just_after(self.state.time) < until:
            self._window(until, longest if self.state.instance.integrator.limits_step else math.inf)
            progress(self.state.time)

    def arrive(self, crossed: NDArray[np.bool_] | None = None, *, disturbed: bool = False) -> None:
        """Do all that is due at the present time, and record the row if there is one."""
        state, inputs = self.state, self.inputs
        t, point, dae = state.time, state.instance.point, state.instance.dae
        if disturbed or inputs.next_break <= just_after(t):
            inputs.enter(t)
            values = inputs.at(t)
            jumps = bool((values != point[dae.at_u]).any())
            if jumps and self._slopes_matter and dae.states:
                ramp_inputs(state, values, self.events.crossings)
            disturbed = disturbed or self._slopes_matter or jumps
            point[dae.at_u], point[dae.at_du] = values, inputs.slopes
        ticks = self.clocks.take(t)
        if disturbed or crossed is not None or ticks is not None or self.events.next_due <= just_after(t):
            self._jumps.before()
            self.events.settle(crossed, ticks)
            self._jumps.after()
        if self.recorder.wants(t):
            self.recorder.add(t, state.instance.row())

    def _window(self, until: float, longest: float) -> None:
        instance, crossings = self.state.instance, self.events.crossings
        start = self.state.time
        end, every = self._plan(start, until, min(self._stride, self._zoom, longest))
        zoomed, self._zoom = self._zoom < math.inf, math.inf
        count = instance.integrator.window(end, self.inputs.at(end), crossings.sizes, crossings.floor)
        bracket = crossings.scan(instance, count)
        good = count if bracket is None else bracket.sample
        points = instance.integrator.samples.points[:good]
        if good > 1 and instance.dae.torn and (strayed := instance.loops.first_on_other_branch(points)):
            bracket, good = EventBracket(strayed, None, crossings.floor), strayed
        if not self._accept(good, every):
            return
        spacing = (end - start) / instance.integrator.count
        if bracket is not None:
            self._approach(bracket, count, spacing)
        elif count <= instance.integrator.count:
            self._recover(spacing, count)
            instance.expect_rows(0)
        else:
            if not zoomed:
                self._stride = max(self._stride, 4 * (end - start))
            self._failures_in_a_row = 0
            self.arrive()

    def _plan(self, t: float, until: float, length: float) -> tuple[float, int]:
        """Where the window ends, and at the multiples of which sample its output rows may be."""
        stop = min(until, self.inputs.next_break, self.clocks.next_tick, self.events.next_due)
        end = stop if stop - t < 1.5 * length else t + length
        first, step = self.recorder.grid_time(), self.recorder.step
        samples = self.state.instance.integrator.count
        if step is None or first > t + 1.5 * length or first > just_after(stop):
            return end, samples
        rows = 1
        if abs(first - t - step) <= 2 * RESOLUTION * abs(first):
            most = min(self.recorder.rows_until(end), samples)
            rows = next((count for count in range(most, 0, -1) if samples % count == 0), 1)
        if rows == 1 and self._stride < 4 * step and len(self.events.crossings.floor):
            # The next event is about as near as the row, so pass the row on a sample rather than restart there.
            every = math.ceil(samples * (first - t) / (min(end, self.recorder.grid_time(1)) - t))
            if 0 < every < samples:
                end = t + (first - t) * samples / every
                return (stop if stop <= just_after(end) else end), every
        end = self.recorder.grid_time(rows - 1)
        return (stop if stop <= just_after(end) else end), samples // rows

    def _accept(self, good: int, every: int) -> bool:
        """Record the rows among the first `good` points, and leave the state at the last of those points.

        False if it stops at an earlier row, for another solver to go on from.
        """
        instance, crossings = self.state.instance, self.events.crossings
        samples = instance.integrator.samples
        undefined = crossings.first_undefined(instance.event_functions.must_be_defined, good)
        last = max(good - 1, 0) if undefined is None else undefined
        points = (*samples.at(slice(every, last, every)), samples.point(last))
        for k, point in zip((*range(every, last, every), last), points, strict=True):
            instance.point[:] = point
            instance.polish()
            if k == undefined or (row := instance.finite_row()) is None:
                if not self._hand_over():
                    self._fail_where_undefined(k)
                instance.point[:] = samples.points[max(k - 1, 0) // every * every]
                return False
            if k and k % every == 0 and k < instance.integrator.count:
                self.recorder.add(float(point[0]), row)
        crossings.accept(good)
        return True

    def _approach(self, bracket: EventBracket, count: int, spacing: float) -> None:
        """Handle the crossing just ahead, or look closer first."""
        instance = self.state.instance
        too_close = spacing <= 10 * SAMPLES * RESOLUTION * max(abs(self.state.time), 1e-20 * self.events.span)
        crossed = bracket.crossed
        if too_close:
            instance.point[:] = instance.integrator.samples.point(bracket.sample)
            if instance.dae.torn:
                instance.loops.keep_branch()
        elif bracket.sample and crossed is not None:
            crossed = self.events.crossings.locate(instance, bracket, count)
        if crossed is None and not too_close:
            self._zoom = spacing
            self._stride = min(self._stride, SAMPLES * spacing / 2)
            return
        if (gap := self.state.time - self._last_event) > 0:
            self._stride = max(3 * gap, min(self._stride, SAMPLES * spacing) / 2, self._shortest_stride)
        self._last_event, self._failures_in_a_row = self.state.time, 0
        self.arrive(crossed)

    @property
    def _shortest_stride(self) -> float:
        return 1e4 * RESOLUTION * abs(self.state.time)

    def _recover(self, spacing: float, count: int) -> None:
        """The solver failed within `spacing` of the present point. Try a shorter window, or give up."""
        state, t = self.state, self.state.time
        if count < 3 or not state.instance.dae.torn:  # implicit steps also end a window early, and that is no failure
            self._failures.append(t)
        else:
            self._failures_in_a_row = 0
        self._failures_in_a_row += 1
        stalled = len(self._failures) == _STALL and t - self._failures[0] < _STALL_SHARE * self.events.span
        if not (stalled or self._failures_in_a_row >= _MOST_ZOOMS or spacing < 100 * RESOLUTION * abs(t)):
            self._stride = spacing
            state.solve()
            return
        # The model may be undefined just beyond an event that would have prevented that.
        values, rates = (output[state.instance.event_functions.watched] for output in state.instance.look()[:2])
        touching = (values <= 10 * self.events.crossings.tolerance) & (rates < 0)
        if touching.any() and t > self._last_event:
            self._forget_failures()
            self._last_event = t
            self.arrive(touching)
        elif not self._hand_over():
            raise failure(
                t, stuck(state.instance, state.options.rtol, state.options.atol, state.instance.integrator.reason)
            )

    def _hand_over(self) -> bool:
        """Before giving up, let IDAS try where "auto" had preferred a quicker solver."""
        if handed := self.state.instance.integrator.hand_over():
            self._forget_failures()
            self.notes.append(f"At {time_text(self.state.time)}, the solver was stuck, and IDAS took over.")
        return handed

    def _forget_failures(self) -> None:
        self._failures.clear()
        self._failures_in_a_row, self._stride = 0, math.inf

    def _fail_where_undefined(self, sample: int) -> NoReturn:
        """This point of the window has a NaN. Find when that began, and raise."""
        instance = self.state.instance
        points = instance.integrator.samples.at(slice(0, sample + 1))

        def is_defined(point: Floats) -> bool:
            instance.point[:] = point
            zero_crossings = instance.zero_crossings()[0][instance.event_functions.must_be_defined]
            return instance.is_finite() and not np.isnan(zero_crossings).any()

        first_bad = next(k for k, point in enumerate(points) if not is_defined(point))
        good, bad = points[max(first_bad - 1, 0)], points[first_bad]
        for _ in range(30):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if is_defined(middle) else (good, middle)
        instance.point[:] = bad
        self.events.check_defined()
        raise failure(self.state.time, "a variable is not finite.")
