"""A run that its caller advances, which is also how `simulate` runs."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import singledispatch
from typing import Any

from acausal.errors import AcausalWarning, Interrupted, ModelError, SimulationError
from acausal.numerics.instants import just_after, positive, seconds, time_text
from acausal.numerics.options import Options
from acausal.reports.progress import Progress, ProgressOption
from acausal.results.event import Event
from acausal.results.lookup import Key
from acausal.results.recorder import Recorded, Recorder
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of
from acausal.results.settings import Settings, Values
from acausal.simulation.bounds import notes_on_bounds
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.delays import with_own_history
from acausal.simulation.events.clocks import Clocks
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.initialization.consistent_start import initialize
from acausal.simulation.inputs import Inputs
from acausal.simulation.main_loop import MainLoop
from acausal.simulation.scaling import notes_on_scaling
from acausal.simulation.state import RunState

LEAST_SAMPLES = 1200  # over a whole run, of a model that is nonlinear in time


class Simulation:
    """A run in progress, for a controller of your own to drive. `System.start` makes one.

    In each sample period, read the variables, `set` the inputs and `advance` the time. `run[key]` gives the present
    value of a variable, in its declared unit. It takes the same keys as a `Result`, and is not limited by `record`.

    After an error or Ctrl-C in `set`, `advance` or `advance_to`, the run cannot go on, but `result` still gives its
    rows. An argument that is refused leaves the run as it was.

    See Also
    --------
    System.simulate : A whole run in one call.

    Examples
    --------
    A proportional controller that acts once a minute:

    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     inflow = ac.input(0.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> basin = Basin()
    >>> run = ac.compile(basin).start()
    >>> for _ in range(3):
    ...     run.set({basin.inflow: (100 - run[basin.volume]) / 120})
    ...     run.advance(60)
    >>> run.time
    180.0
    >>> run.result()[basin.volume].round(1).tolist()
    [0.0, 50.0, 75.0, 87.5]
    """

    def __init__(
        self,
        settings: Settings,
        options: Options,
        step: float | None,
        start: OperatingPoint | None,
        record: Key | Iterable[Key] | None = None,
    ) -> None:
        t = 0.0 if start is None else start.time
        self._settings = settings
        self._start_time = t
        self._exact_time = Fraction(t)
        self._recorded = None if record is None else Recorded(settings, record)
        columns = self._recorded.columns if self._recorded else None
        self._recorder = Recorder(len(settings.structure.layout.columns), t, step, columns)
        self._stopped = False
        # A start that fails still gives a result, with as much of these two as there is by then.
        self._notes: list[str] = []
        self._log: list[Event] = []
        clocks = Clocks.of(settings, t, ticked=start is not None and has_ticked(start))
        inputs = Inputs(settings, t)
        with self._stopping_on_failure():
            if start is None:
                row, self._notes = initialize(settings, inputs, t)
            else:
                row = rows_of(start)
            self._settings = settings = with_own_history(settings, t, row, resumed=start is not None)
            state = RunState(settings, options, t, row)
            events = EventIteration(state, resumed=start is not None)
            self._log = events.log
            self._loop = MainLoop(state, inputs, clocks, events, self._recorder)
            self._loop.notes += self._notes
            self._notes = self._loop.notes
            self._loop.handle_instant(disturbed=True)
            self._record_row()

    @property
    def time(self) -> float:
        """The time that the run has reached, in seconds."""
        return self._loop.state.time

    def __getitem__(self, key: Key) -> Any:
        """The present value of a variable: a float, or an array for an array variable."""
        return present_point(self)[key]

    def set(self, inputs: Values) -> None:
        """Give inputs new values from now on. The events that this causes happen at once.

        Parameters
        ----------
        inputs : dict
            From free inputs, or their names, to numbers in their declared units or to `Series`. A series is read on
            the run's clock, and not from the present time. Inputs that are left out stay as they are.

        Raises
        ------
        ModelError
            If a key is not a free input, or a value is outside its declared range.
        SimulationError
            If the model has no solution with the new values.
        """
        settings = self._settings.with_inputs(inputs)
        warn_of_series_outside(settings, self.time, math.inf, self._settings)
        with self._stopping_on_failure():
            self._loop.inputs = Inputs(settings, self.time)
            self._settings = settings
            self._loop.handle_instant(disturbed=True)

    def advance(self, duration: float) -> None:
        """Run on for a length of time.

        Parameters
        ----------
        duration : float
            In seconds, above zero. Durations are summed exactly, so the k-th of equal calls ends at `k * duration`.

        Raises
        ------
        ModelError
            If `duration` is not above zero, or the run has stopped before.
        SimulationError
            If the run cannot go on. The error's `result` holds the rows so far.
        """
        target = self._exact_time + Fraction(positive(duration, "duration"))
        self._advance(float(target))
        self._exact_time = target

    def advance_to(self, time: float) -> None:
        """Run on until a time.

        Parameters
        ----------
        time : float
            In seconds, no earlier than the present time.

        Raises
        ------
        ModelError
            If that time has passed, or the run has stopped before.
        SimulationError
            If the run cannot go on. The error's `result` holds the rows so far.
        """
        time = seconds(time, "time")
        if not (math.isfinite(time) and just_after(time) >= self.time):
            raise ModelError(f"The run is at {time_text(self.time)}, so it cannot advance to {time:g} s.")
        self._advance(time)
        self._exact_time = Fraction(time)

    def result(self) -> Result:
        """The run so far. It may go on afterwards, which does not change this result.

        Returns
        -------
        Result
            With a row at each output time; or, if the run has no `step`, at the start and wherever an advance ended.
        """
        return self._result(copy=True)

    def _advance(self, until: float, *, max_spacing: float = math.inf, progress: ProgressOption = None) -> None:
        display = Progress(progress, self.time, until)
        try:
            with self._stopping_on_failure():
                self._loop.advance(until, max_spacing, display)
                if self._recorder.step is None:
                    self._record_row()
        finally:
            display.close()

    def _record_row(self) -> None:
        self._recorder.add(self.time, self._loop.state.instance.row(), off_grid=True)

    def _result(self, *, copy: bool) -> Result:
        times = self._recorder.times
        rows = self._recorder.rows
        notes = self._notes.copy()
        if len(times):
            notes += self._loop.events.sliding.notes()
            notes += self._loop.inputs.overruns(self._start_time, times[-1])
        if len(times) > 1:
            state = self._loop.state
            notes += notes_on_scaling(
                state.model if state.is_varied else state.instance, state.options, times, rows, self._places
            )
        return Result(self._settings, times, rows.copy() if copy else rows, self._log, notes, self._recorded)

    @property
    def _places(self) -> dict[Any, int] | None:
        """The columns of the recorded rows, if those are not full rows."""
        return self._recorded.places if self._recorded else None

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        """Hand the rows so far to whatever ends the run."""
        if self._stopped:
            raise ModelError("This run has stopped. Start another, from result().at(time) if you like.")
        try:
            yield
        except SimulationError as error:
            self._stopped = True
            error.result = self._result(copy=False)
            raise
        except KeyboardInterrupt:
            self._stopped = True
            result = self._result(copy=False)
            reached = float(result.time[-1]) if len(result.time) else self._start_time
            interrupted = Interrupted(f"Interrupted after {time_text(reached)}; `.result` holds the rows so far.")
            interrupted.time = reached
            interrupted.result = result
            raise interrupted from None


# The internal interface: what our other modules may ask of a simulation. The run of an imported FMU has its own
# answers to those that dispatch.


@singledispatch
def present_point(run: Simulation) -> OperatingPoint:
    """The operating point at which the run now is."""
    return OperatingPoint(run._settings, run.time, run._loop.state.instance.row().copy(), sampled=True)


@singledispatch
def advance_until(run: Simulation, until: float, *, progress: ProgressOption) -> None:
    """Run until a time that the caller has checked. Unlike `advance_to`, it takes `progress`."""
    run._advance(until, progress=progress)


@singledispatch
def record_present_row(run: Simulation) -> None:
    """Record a row at the present time, whether or not that is an output time."""
    run._record_row()


@singledispatch
def take_messages(run: Simulation) -> list[Event | str]:
    """The events and then the notes since the last call. The run forgets them, so an endless one does not grow."""
    messages: list[Event | str] = [*run._log, *run._notes]
    run._log.clear()
    run._notes.clear()
    return messages


def run_to_end(run: Simulation, stop: float, progress: ProgressOption) -> Result:
    """Run until `stop` and give the result, which takes over the run's rows. Warns of each bound that was passed."""
    run._advance(stop, max_spacing=(stop - run._start_time) / LEAST_SAMPLES, progress=progress)
    run._record_row()
    times = run._recorder.times
    rows = run._recorder.rows
    times[-1] = stop  # and not a time that only rounds to it
    result = run._result(copy=False)
    for note in run._loop.events.breaches:
        warnings.warn(note, AcausalWarning, stacklevel=3)
    for note in notes_on_bounds(run._settings, run._loop.state.options, times, rows, run._places):
        warnings.warn(note, AcausalWarning, stacklevel=3)
        result.notes.append(note)
    return result
