"""A run that its caller advances, which is also how `simulate` runs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from acausal.errors import AcausalWarning, Interrupted, ModelError, SimulationError
from acausal.language.graph.traversal import evaluate
from acausal.numerics.instants import just_after, positive, time_text
from acausal.numerics.options import Options
from acausal.reports.progress import Progress, ProgressOption
from acausal.results.event import Event
from acausal.results.lookup import Key
from acausal.results.recorder import Recorded, Recorder
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.initialization.consistent_start import initialize
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import Run
from acausal.simulation.scaling import notes_on_scaling
from acausal.simulation.state import State

LEAST_SAMPLES = 1200  # over a whole run, of a model that is curved in time


class Simulation:
    """A run under outside control, made by `system.start()`: read it, set its inputs, advance it."""

    def __init__(
        self,
        settings: Settings,
        options: Options,
        step: float | None,
        start: OperatingPoint | None,
        record: Key | Iterable[Key] | None = None,
    ) -> None:
        t = 0.0 if start is None else start.time
        self._settings, self._start, self._exact_time = settings, t, Fraction(t)
        self._recorded = recorded = None if record is None else Recorded(settings, record)
        self._recorder = Recorder(
            len(settings.structure.layout.columns), t, step, recorded.columns if recorded else None
        )
        self._notes: list[str] = []
        self._log: list[Event] = []
        self._stopped = False
        clocks, inputs = Clocks.of(settings, t, ticked=start is not None and has_ticked(start)), Inputs(settings, t)
        with self._guarded():
            row, self._notes = initialize(settings, inputs, t) if start is None else (rows_of(start), [])
            state = State(settings, options, t, row)
            events = EventIteration(state, resumed=start is not None)
            self._log = events.log
            self._run = Run(state, inputs, clocks, events, self._recorder)
            self._run.notes += self._notes
            self._notes = self._run.notes
            self._run.arrive(disturbed=True)
            self._record()

    @property
    def time(self) -> float:
        return self._run.state.time

    def __getitem__(self, key: Key) -> Any:
        """The present value of a variable."""
        return self._now()[key]

    def set(self, inputs: Values) -> None:
        """Give inputs new values, or series, from now on. The events that this causes happen at once."""
        settings = self._settings.with_inputs(inputs)
        warn_of_series_outside(settings, self.time, math.inf, self._settings)
        with self._guarded():
            self._settings, self._run.inputs = settings, Inputs(settings, self.time)
            self._run.arrive(disturbed=True)

    def advance(self, duration: float) -> None:
        """Run for so many seconds. They are summed exactly, so the k-th call ends at k * duration."""
        target = self._exact_time + Fraction(positive(duration, "duration"))
        self._advance(float(target))
        self._exact_time = target

    def advance_to(self, time: float) -> None:
        """Run until this time."""
        if not (math.isfinite(time) and just_after(time) >= self.time):
            raise ModelError(f"The run is at {time_text(self.time)}, so it cannot advance to {time:g} s.")
        self._advance(float(time))
        self._exact_time = Fraction(float(time))

    def result(self) -> Result:
        """The rows so far: at each output time, or without a `step`, wherever an advance ended."""
        return self._result(copy=True)

    def _now(self) -> OperatingPoint:
        return OperatingPoint(self._settings, self.time, self._run.state.instance.row().copy(), sampled=True)

    def _advance(self, until: float, *, resolve: float = math.inf, progress: ProgressOption = None) -> None:
        display = Progress(progress, self.time, until)
        try:
            with self._guarded():
                self._run.advance(until, resolve, display)
                if self._recorder.step is None:
                    self._record()
        finally:
            display.close()

    def _complete(self, stop: float, progress: ProgressOption) -> Result:
        self._advance(stop, resolve=(stop - self._start) / LEAST_SAMPLES, progress=progress)
        self._record()
        self._recorder.times[-1] = stop
        result = self._result(copy=False)
        for note in self._breaches():
            warnings.warn(note, AcausalWarning, stacklevel=4)
            result.notes.append(note)
        return result

    def _record(self) -> None:
        self._recorder.add(self.time, self._run.state.instance.row(), off_grid=True)

    def _result(self, *, copy: bool) -> Result:
        times, rows = self._recorder.times, self._recorder.rows
        overruns = self._run.inputs.overruns(self._start, times[-1]) if len(times) else []
        notes = self._notes + overruns + self._tiny_variables()
        return Result(self._settings, times, rows.copy() if copy else rows, self._log, notes, self._recorded)

    def _tiny_variables(self) -> list[str]:
        if len(self._recorder.times) < 2:
            return []
        state, places = self._run.state, self._recorded.places if self._recorded else None
        return notes_on_scaling(state.instance, state.options, self._recorder.times, self._recorder.rows, places)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Hand the rows so far to whatever ends the run."""
        if self._stopped:
            raise ModelError("This run has stopped. Start another, from result().at(time) if you like.")
        try:
            yield
        except SimulationError as error:
            self._stopped, error.result = True, self._result(copy=False)
            raise
        except KeyboardInterrupt:
            self._stopped, result = True, self._result(copy=False)
            reached = float(result.time[-1]) if len(result.time) else self._start
            interrupted = Interrupted(f"Interrupted after {time_text(reached)}; `.result` holds the rows so far.")
            interrupted.time, interrupted.result = reached, result
            raise interrupted from None

    def _breaches(self) -> Iterator[str]:
        """The recorded variables that left their declared range by more than the solver's error."""
        structure, options, times = self._settings.structure, self._run.state.options, self._recorder.times
        places = self._recorded.places if self._recorded else structure.layout.columns
        value_of = row_reader(structure, self._settings.p, times, self._recorder.rows, places)
        for variable in structure.starts.bounded:
            if (kept := structure.aliases.resolve(variable)[1]) not in places:
                continue
            values, nominal = value_of(variable), structure.starts.nominal(kept)
            for word, bound, sign in (("min", variable.min, 1.0), ("max", variable.max, -1.0)):
                if bound is None:
                    continue
                allowed = 100 * (options.atol * nominal + options.rtol * max(np.abs(values).max(), nominal))
                if (outside := sign * (values - evaluate(bound, value_of)) < -allowed).any():
                    yield (
                        f"{structure.flat.names[variable]} passes its {word} ({variable.declaration.source}) at "
                        f"{time_text(times[outside.argmax()])}. To stop a run there, use eq.require."
                    )


# The internal interface: what our other packages may ask of a simulation.


def present_point(run: Simulation) -> OperatingPoint:
    """The operating point at which the run now is."""
    return run._now()


def advance_until(run: Simulation, until: float, *, progress: ProgressOption) -> None:
    """Run until a time that the caller has checked. Unlike `advance_to`, it takes `progress`."""
    run._advance(until, progress=progress)


def record_present_row(run: Simulation) -> None:
    """Record a row at the present time, whether or not that is an output time."""
    run._record()


def take_messages(run: Simulation) -> list[Event | str]:
    """The events and then the notes since the last call. The run forgets them, so an endless one does not grow."""
    messages: list[Event | str] = [*run._log, *run._notes]
    run._log.clear()
    run._notes.clear()
    return messages


def run_to_end(run: Simulation, stop: float, progress: ProgressOption) -> Result:
    """Run until `stop` and give the result, which takes over the run's rows."""
    return run._complete(stop, progress)
