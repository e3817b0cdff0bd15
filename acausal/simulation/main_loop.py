"""The main loop of a run: integrate, detect zero crossings, locate the first, and iterate at the event.

Each pass integrates one window, which ends no later than the next time event: a clock's tick, a breakpoint of an
input, or a switch on time alone. The window's samples are then searched for a state event, and accepted up to it.
If the samples are too coarse to locate it, or the solver fails, the next window is shorter.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION, just_after, time_text
from acausal.results.recorder import Recorder
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.events.jumps import JumpMonitor, ramp_inputs
from acausal.simulation.events.mode_changes import Anchor
from acausal.simulation.events.zero_crossings import EventBracket
from acausal.simulation.failures import failure, stuck
from acausal.simulation.inputs import Inputs
from acausal.simulation.solvers.window import SAMPLES
from acausal.simulation.state import RunState

# The length of a window. SUNDIALS integrates past a zero crossing, so one much longer than to the next event is waste.
_GROWTH = 4  # after a window with no event
_EVENT_GAPS = 3  # after an event: so many times the gap since the one before
_STRETCH = 1.5  # by which a window is lengthened to reach a stop, rather than leave a sliver
_SHORTEST_WINDOW = 1e4 * RESOLUTION  # of the time, so that its samples can still be told apart
_FINEST_SPACING = 10 * SAMPLES * RESOLUTION  # of the time; a window of one such spacing could not be sampled
_NEAR_ZERO = 1e-20  # of the run: what stands for the time in that test, at t = 0

# When to give up on a solver that fails.
_MOST_FAILURES_IN_A_ROW = 12  # each in a window SAMPLES times shorter
_STALL_FAILURES = 16  # so many failures ...
_STALL_SHARE = 1e-4  # ... within this share of the run
_FAILED_SPACING = 100 * RESOLUTION  # of the time
_LEAST_IMPLICIT_PROGRESS = 3  # good points, from which a window that implicit steps ended early is no failure
_TOUCHING = 10  # tolerances from zero, within which a falling zero-crossing function is then taken to cross

_BISECTIONS = 30  # of one sample, to find where a NaN begins; messages give a time to nine digits


class MainLoop:
    """Advances a `RunState` through time, and records its rows.

    Attributes
    ----------
    notes : list of str
        What the result is to tell the user.
    """

    def __init__(
        self, state: RunState, inputs: Inputs, clocks: Clocks, events: EventIteration, recorder: Recorder
    ) -> None:
        self.state = state
        self.inputs = inputs
        self.clocks = clocks
        self.events = events
        self.recorder = recorder
        self.notes = events.notes
        self.start_time = state.time
        self._jumps = JumpMonitor(state, self.notes)
        self._last_event = state.time
        self._window_length = math.inf  # the longest worth trying, going by the recent events
        self._refined_length = math.inf  # a shorter limit for the next window alone
        self._failure_times: deque[float] = deque(maxlen=_STALL_FAILURES)
        self._failures_in_a_row = 0
        self._iterated_at = math.nan

    def advance(self, until: float, max_spacing: float, progress: Callable[[float], None]) -> None:
        """Run to `until`. A model that is nonlinear in time is sampled at least every `max_spacing` seconds."""
        self.clocks.check_span(until - self.state.time)
        self.recorder.reserve(until)
        self.events.span = until - self.start_time
        instance = self.state.instance
        may_be_interrupted = (
            until > min(self.inputs.next_break, self.clocks.next_tick)
            or instance.event_functions.count
            or instance.dae.torn
        )
        if math.isfinite(max_spacing) and not may_be_interrupted:
            instance.expect_rows(self.recorder.rows_until(until))
        longest = SAMPLES * (self.state.options.max_step or max_spacing)
        while just_after(self.state.time) < until:
            self._integrate_window(until, longest if self.state.instance.integrator.limits_step else math.inf)
            if self.events.delays is not None:
                self.events.delays.cut(self.state.time)
                if self._iterated_at != self.state.time:
                    self.handle_instant()
            progress(self.state.time)

    @property
    def steps_taken(self) -> int:
        """By the solver, in the last window."""
        return self._last_integrator.steps_taken

    def handle_instant(self, crossed: NDArray[np.bool_] | None = None, *, disturbed: bool = False) -> None:
        """Handle the present instant: update the inputs, do the event iteration if it is due, and record a row.

        `crossed` are the zero crossings that were located here. `disturbed` says that something has been changed from
        outside, as at the start or when inputs are set.
        """
        state = self.state
        t = state.time
        anchor = None
        if disturbed or self.inputs.next_break <= just_after(t):
            anchor = Anchor(state) if state.is_varied else None  # the inputs may move its constraints
            disturbed = self._update_inputs(t) or disturbed
        ticks = self.clocks.take(t)
        if self.events.delays is not None:  # each window ends in an event, which takes up what has been recorded
            self.events.delays.cut(t)
            self._iterated_at = t
            disturbed = True
        if disturbed or crossed is not None or ticks is not None or self.events.next_due <= just_after(t):
            self._jumps.before()
            self.events.iterate(crossed, ticks, anchor)
            self._jumps.after()
        if self.recorder.wants(t):
            self.recorder.add(t, state.instance.row())

    def _update_inputs(self, t: float) -> bool:
        """Move the inputs on to their next pieces. Returns whether that is a discontinuity for the model."""
        point = self.state.instance.point
        dae = self.state.instance.dae
        self.inputs.enter(t)
        values = self.inputs.at(t)
        jumps = bool((values != point[dae.at_u]).any())
        uses_input_rates = self.state.instance.variant.uses_input_rates
        if jumps and uses_input_rates and dae.states and not self.state.is_varied:
            ramp_inputs(self.state, values, self.events.crossings)
        point[dae.at_u] = values
        point[dae.at_du] = self.inputs.slopes
        return jumps or uses_input_rates or self.state.has_left_mode()

    def _integrate_window(self, until: float, longest: float) -> None:
        """One pass of the main loop."""
        instance = self.state.instance
        crossings = self.events.crossings
        integrator = self._last_integrator = instance.integrator
        start = self.state.time
        length = min(self._window_length, self._refined_length, longest)
        end, samples_per_row = self._plan_window(start, until, length)
        planned = end - start
        delays = self.events.delays
        if delays is not None and (limit := start + delays.longest_window(planned)) < end:
            end, samples_per_row = self._plan_window(start, limit, length)
        is_refined = self._refined_length < math.inf
        self._refined_length = math.inf

        window = partial(integrator.window, end, self.inputs.at(end), crossings.sizes, crossings.floor)
        outcome = (window(), None) if delays is None else delays.integrate(window, end)
        if outcome is None:
            return
        reached, coarse = outcome
        spacing = (end - start) / integrator.count

        bracket = crossings.detect(instance, reached)
        if coarse is not None and (bracket is None or coarse < bracket.sample) and not self._is_resolved(spacing):
            # A delayed expression bends too sharply for these samples. Keep those before, and look closer.
            if self._accept(coarse + 1, samples_per_row):
                self._window_length = (end - start) / _GROWTH
            return
        good = reached if bracket is None else bracket.sample
        if reached > 1 and instance.dae.torn:  # a root on another branch can fake a crossing, so that sample counts too
            strayed = instance.loops.first_on_other_branch(integrator.samples.points[: min(good + 1, reached)])
            if strayed:
                bracket = EventBracket(strayed, None, crossings.floor)
                good = strayed
        if not self._accept(good, samples_per_row):
            return

        if bracket is not None:
            self._locate_event(bracket, reached, spacing)
        elif reached <= integrator.count:
            self._recover(spacing, reached)
            instance.expect_rows(0)
        else:
            if not is_refined:
                self._window_length = max(self._window_length, _GROWTH * planned)
            self._failures_in_a_row = 0
            self.handle_instant()

    def _plan_window(self, t: float, until: float, length: float) -> tuple[float, int]:
        """Where the window ends, and how many samples apart its rows are. Each output time must fall on a sample."""
        recorder = self.recorder
        stop = min(until, self.inputs.next_break, self.clocks.next_tick, self.events.next_due)
        end = stop if stop - t < _STRETCH * length else t + length
        next_row = recorder.grid_time()
        step = recorder.step
        samples = self.state.instance.integrator.count
        if step is None or next_row > t + _STRETCH * length or next_row > just_after(stop):
            return end, samples

        rows = 1
        starts_on_grid = abs(next_row - t - step) <= 2 * RESOLUTION * abs(next_row)
        if starts_on_grid:
            most = min(recorder.rows_until(end), samples)
            rows = next((count for count in range(most, 0, -1) if samples % count == 0), 1)
        if rows == 1 and self._window_length < _GROWTH * step and len(self.events.crossings.floor):
            # The next event is about as near as the row, so pass the row on a sample rather than restart there.
            row_sample = math.ceil(samples * (next_row - t) / (min(end, recorder.grid_time(1)) - t))
            if 0 < row_sample < samples:
                end = t + (next_row - t) * samples / row_sample
                return (stop if stop <= just_after(end) else end), row_sample
        end = recorder.grid_time(rows - 1)
        return (stop if stop <= just_after(end) else end), samples // rows

    def _accept(self, good: int, samples_per_row: int) -> bool:
        """Record the rows among the first `good` points, and leave the state at the last of those points.

        Returns False if it met a NaN, and has gone back to the row before for another solver to go on from.
        """
        instance = self.state.instance
        crossings = self.events.crossings
        samples = instance.integrator.samples
        undefined = crossings.first_undefined(instance.event_functions.must_be_defined, good)
        last = max(good - 1, 0) if undefined is None else undefined
        indices = (*range(samples_per_row, last, samples_per_row), last)
        points = (*samples.at(slice(samples_per_row, last, samples_per_row)), samples.point(last))
        for k, point in zip(indices, points, strict=True):
            instance.point[:] = point
            instance.polish()
            row = None if k == undefined else instance.finite_row()
            if row is None:
                if not self._fall_back_to_idas():
                    self._fail_where_undefined(k)
                row_before = max(k - 1, 0) // samples_per_row * samples_per_row
                instance.point[:] = samples.points[row_before]
                return False
            # A row at the window's end is recorded by `handle_instant`, after any event there.
            if k % samples_per_row == 0 and 0 < k < instance.integrator.count:
                self.recorder.add(instance.time, row)
        crossings.accept(good)
        return True

    def _locate_event(self, bracket: EventBracket, reached: int, spacing: float) -> None:
        """Locate the zero crossing just ahead and handle its event, or have the next window look closer."""
        instance = self.state.instance
        crossed = bracket.crossed
        is_resolved = self._is_resolved(spacing)
        if is_resolved:
            instance.point[:] = instance.integrator.samples.point(bracket.sample)
            if instance.dae.torn:
                instance.loops.keep_branch()
        elif bracket.sample and crossed is not None:
            crossed = self.events.crossings.locate(instance, bracket, reached)
        if crossed is None and not is_resolved:
            self._refined_length = spacing
            self._window_length = min(self._window_length, SAMPLES * spacing / 2)
            return

        t = self.state.time
        if t > self._last_event:
            halved = min(self._window_length, SAMPLES * spacing) / 2
            self._window_length = max(_EVENT_GAPS * (t - self._last_event), halved, _SHORTEST_WINDOW * abs(t))
        self._last_event = t
        self._failures_in_a_row = 0
        self.handle_instant(crossed)

    def _is_resolved(self, spacing: float) -> bool:
        """Whether samples so close together are as close as they can be."""
        return spacing <= _FINEST_SPACING * max(abs(self.state.time), _NEAR_ZERO * self.events.span)

    def _recover(self, spacing: float, reached: int) -> None:
        """The solver failed within `spacing` of the present point. Try a shorter window, or give up."""
        state = self.state
        t = self.state.time
        if state.surfaces and self.events.rest_at_corner():
            self._forget_failures()
            self.handle_instant(disturbed=True)
            return
        if state.instance.dae.torn and reached >= _LEAST_IMPLICIT_PROGRESS:
            self._failures_in_a_row = 0
        else:
            self._failure_times.append(t)
        self._failures_in_a_row += 1
        if not self._is_stuck(spacing):
            self._window_length = spacing
            state.solve()
            return

        # The model may be undefined just beyond an event that would have prevented that.
        watched = state.instance.event_functions.watched
        values, rates, *_ = state.instance.evaluate_events()
        touching = (values[watched] <= _TOUCHING * self.events.crossings.tolerance) & (rates[watched] < 0)
        if touching.any() and t > self._last_event:
            self._forget_failures()
            self._last_event = t
            self.handle_instant(touching)
        elif not self._fall_back_to_idas():
            raise failure(t, stuck(state.instance, state.options, state.instance.integrator.reason))

    def _is_stuck(self, spacing: float) -> bool:
        """Whether still shorter windows are of no use."""
        t = self.state.time
        times = self._failure_times
        has_stalled = len(times) == _STALL_FAILURES and t - times[0] < _STALL_SHARE * self.events.span
        return has_stalled or self._failures_in_a_row >= _MOST_FAILURES_IN_A_ROW or spacing < _FAILED_SPACING * abs(t)

    def _fall_back_to_idas(self) -> bool:
        """Before giving up, let IDAS try where "auto" had preferred a quicker solver. Returns whether it does."""
        if not self.state.instance.integrator.fall_back_to_idas():
            return False
        self._forget_failures()
        self.notes.append(f"At {time_text(self.state.time)}, the solver was stuck, and IDAS took over.")
        return True

    def _forget_failures(self) -> None:
        self._failure_times.clear()
        self._failures_in_a_row = 0
        self._window_length = math.inf

    def _fail_where_undefined(self, sample: int) -> NoReturn:
        """This point of the window has a NaN. Find by bisection when that began, and raise."""
        instance = self.state.instance
        points = instance.integrator.samples.at(slice(0, sample + 1))

        def is_defined(point: Floats) -> bool:
            instance.point[:] = point
            return instance.is_finite() and not instance.undefined_zero_crossings().any()

        first_bad = next(k for k, point in enumerate(points) if not is_defined(point))
        good, bad = points[max(first_bad - 1, 0)], points[first_bad]
        for _ in range(_BISECTIONS):
            middle = (good + bad) / 2
            if is_defined(middle):
                good = middle
            else:
                bad = middle
        instance.point[:] = bad
        self.events.check_defined()
        raise failure(self.state.time, "a variable is not finite.")
