"""A run of an imported FMU, which answers as a `Simulation` does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from fractions import Fraction
from typing import Any, cast

import numpy as np

from acausal.errors import ModelError, SimulationError
from acausal.fmi.importing.contents import Contents, Signal
from acausal.fmi.importing.slave import Slave
from acausal.language.symbols import Declared
from acausal.language.units import Floats
from acausal.language.values import from_si
from acausal.numerics.instants import just_after, positive, seconds, time_text
from acausal.reports.progress import Progress, ProgressOption
from acausal.results.event import Event
from acausal.results.lookup import Key
from acausal.results.recorder import Recorder
from acausal.results.result import OperatingPoint, Result
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.failures import failure
from acausal.simulation.inputs import Inputs
from acausal.simulation.simulation import advance_until, present_point, record_present_row, take_messages

_STAIRS = 20  # into which a ramp is cut, between two rows or samples, for an FMU that takes no slopes
_STAIRS_NOTE = f"The FMU takes no slopes, so each ramp of an input was fed to it as {_STAIRS} stairs between two rows."


class FmuRun:
    """A run of an FMU in progress. `ImportedFmu.start` makes one.

    It is driven as a `Simulation` is: read `run[name]`, `set` the inputs, and `advance` the time.
    """

    def __init__(
        self, contents: Contents, settings: Settings, step: float | None, rtol: float | None, stop: float | None = None
    ) -> None:
        layout = settings.structure.layout
        t = self._start_time = contents.start_time
        self._settings = settings
        self._exact_time = Fraction(t)
        self._recorder = Recorder(len(layout.columns), t, step)
        self._inputs = Inputs(settings, t)
        self._stopped = self._has_stairs = False

        self._input_signals = [signal for signal in contents.signals if signal.causality == "input"]
        self._input_ends = np.cumsum([len(signal.names) for signal in self._input_signals], dtype=int)
        self._may_ramp = np.array(
            [s.is_real and s.is_continuous for s in self._input_signals for _ in s.names], dtype=bool
        )
        self._input_scales, self._input_offsets = _conversions(layout.inputs)
        self._sent = self._inputs.at(t)
        self._has_slopes = False
        read = [signal for signal in contents.signals if signal.causality not in ("input", "parameter")]
        symbols = [self._symbol(name) for signal in read for name in signal.names]
        self._columns = np.array([layout.columns[symbol] for symbol in symbols], dtype=int)
        self._scales, self._offsets = _conversions(symbols)

        self._slave = Slave(contents)
        self._reader = self._slave.reader(read)
        self._slave.initialize([*self._given(contents.signals), *self._by_signal(self._sent)], t, stop, rtol)
        self._row: Floats | None = None
        self._recorder.add(t, self._present_row(), off_grid=True)

    @property
    def time(self) -> float:
        """The time that the run has reached, in seconds."""
        return self._slave.time

    def __getitem__(self, key: Key) -> Any:
        """The present value of a variable."""
        return self._point()[key]

    def set(self, inputs: Values) -> None:
        """Give inputs new values from now on. If the FMU refuses them, the run goes on with the old ones.

        Parameters
        ----------
        inputs : dict
            From the names of inputs to numbers in their units, or to `Series`.
        """
        self._check_running()
        settings = self._settings.with_inputs(inputs)
        warn_of_series_outside(settings, self.time, math.inf, self._settings)
        new = Inputs(settings, self.time)
        try:
            self._send(new.at(self.time))
            row = self._present_row()
        except SimulationError:
            with self._stopping_on_failure():
                self._send(self._inputs.at(self.time))
            raise
        self._settings = settings
        self._inputs = new
        self._recorder.add(self.time, row)

    def advance(self, duration: float) -> None:
        """Run on for a length of time.

        Parameters
        ----------
        duration : float
            In seconds, above zero.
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
        """
        time = seconds(time, "time")
        if not (math.isfinite(time) and just_after(time) >= self.time):
            raise ModelError(f"The run is at {time_text(self.time)}, so it cannot advance to {time:g} s.")
        self._advance(time)
        self._exact_time = Fraction(time)

    def result(self) -> Result:
        """The run so far. Its notes include the FMU's warnings, and it has no events, since an FMU tells of none."""
        notes = [*self._slave.messages, *([_STAIRS_NOTE] if self._has_stairs else [])]
        notes += self._inputs.overruns(self._start_time, self.time)
        return Result(self._settings, self._recorder.times, self._recorder.rows.copy(), (), notes)

    def _symbol(self, name: str) -> Declared:
        return cast(Declared, self._settings.lookup(name))

    def _given(self, signals: Sequence[Signal]) -> Iterator[tuple[Signal, Floats]]:
        """The parameters and start values that this run was given. The FMU has its own for the rest."""
        given = dict([*self._settings.starts.items(), *self._settings.changed.items()])
        for signal in signals if given else ():
            symbols = list(map(self._symbol, signal.names))
            if any(symbol in given for symbol in symbols):
                if not signal.may_be_started:
                    raise ModelError(f"The FMU computes the start of {signal.names[0]}, so start= cannot set it.")
                pairs = zip(symbols, signal.starts, strict=True)
                yield signal, np.array([from_si(s, given[s]) if s in given else own or 0.0 for s, own in pairs])

    def _by_signal(self, values: Floats, only: Any = None) -> list[tuple[Signal, Floats]]:
        """The inputs in the FMU's units: all, or those that have one of these elements."""
        converted = (values - self._input_offsets) / self._input_scales
        numbers = (
            range(len(self._input_signals)) if only is None else np.unique(self._input_ends.searchsorted(only, "right"))
        )
        spans = ((self._input_signals[k], self._input_ends[k]) for k in numbers)
        return [(signal, converted[end - len(signal.names) : end]) for signal, end in spans]

    def _send(self, values: Floats) -> None:
        (changed,) = (values != self._sent).nonzero()
        if len(changed):
            self._sent = values
            self._row = None
            self._slave.set(self._by_signal(values, changed))

    def _present_row(self) -> Floats:
        if self._row is None:
            layout = self._settings.structure.layout
            values = self._slave.read(self._reader)
            if np.isnan(values).any():
                symbol = list(layout.columns)[self._columns[np.isnan(values).argmax()]]
                raise failure(self.time, f"the FMU gives NaN for {self._settings.structure.flat.text(symbol)}.")
            self._row = np.zeros(len(layout.columns))
            self._row[self._columns] = values * self._scales + self._offsets
            self._row[layout.at_given.start : layout.at_given.start + len(self._sent)] = self._sent
        return self._row

    def _point(self) -> OperatingPoint:
        return OperatingPoint(self._settings, self.time, self._present_row(), sampled=True)

    def _advance(self, until: float, progress: ProgressOption = None) -> None:
        """Each communication step ends at a row, at a sample of an input, or at `until`."""
        self._check_running()
        self._recorder.reserve(until)
        with closing(Progress(progress, self.time, until)) as display, self._stopping_on_failure():
            while just_after(self.time) < until:
                end = min(until, self._inputs.next_break, self._recorder.grid_time())
                self._step(until if just_after(end) >= until else end)
                self._inputs.enter(self.time)
                self._send(self._inputs.at(self.time))
                if self._recorder.wants(self.time):
                    self._recorder.add(self.time, self._present_row())
                display(self.time)
            if self._recorder.step is None:
                self._record_row()

    def _step(self, end: float) -> None:
        slave = self._slave
        slopes = self._inputs.slopes
        ramps = bool(slopes.any())
        has_slopes = ramps and slave.interpolates and bool(self._may_ramp[slopes != 0].all())
        if has_slopes or self._has_slopes:  # an FMU may keep the last ones
            signals = [signal for signal, may in zip(self._input_signals, self._may_ramp, strict=True) if may]
            slave.set_slopes(signals, (has_slopes * slopes / self._input_scales)[self._may_ramp])
        self._has_slopes = has_slopes
        if ramps and not has_slopes:
            self._has_stairs = True
            for stair_end in np.linspace(self.time, end, _STAIRS + 1)[1:].tolist():
                self._send(self._inputs.at((self.time + stair_end) / 2))
                slave.step(stair_end)
        else:
            slave.step(end)
        self._row = None

    def _record_row(self) -> None:
        self._recorder.add(self.time, self._present_row(), off_grid=True)

    def _take_messages(self) -> list[Event | str]:
        messages: list[Event | str] = [*self._slave.messages]
        self._slave.messages.clear()
        return messages

    def _check_running(self) -> None:
        if self._stopped:
            raise ModelError("This run has stopped. Start another.")

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except SimulationError as error:
            self._stopped = True
            error.result = self.result()
            raise


def _conversions(symbols: Sequence[Declared]) -> tuple[Floats, Floats]:
    """The scales and the offsets that take them to SI."""
    scales = np.array([symbol.unit.scale if symbol.unit else 1.0 for symbol in symbols])
    return scales, np.array([symbol.unit.offset if symbol.unit else 0.0 for symbol in symbols])


present_point.register(FmuRun, FmuRun._point)
advance_until.register(FmuRun, FmuRun._advance)
record_present_row.register(FmuRun, FmuRun._record_row)
take_messages.register(FmuRun, FmuRun._take_messages)
