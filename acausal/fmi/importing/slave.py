"""One instance of a Co-Simulation FMU, through FMPy. Values are in the FMU's own units."""

from __future__ import annotations

import ctypes
import os
import threading
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np

from acausal.errors import InitializationError, SimulationError, optional_import
from acausal.fmi.importing.contents import Contents, Signal
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.simulation.failures import failure

_FATAL = 4  # the status after which no function may be called
_listening = threading.local()  # `messages` is the list of the slave that this thread is calling
_loading = threading.Lock()  # FMPy changes the working directory to load a binary


def _note(status: int, message: bytes | None) -> None:
    text = (message or b"").decode(errors="replace")
    messages = getattr(_listening, "messages", None)
    if messages is None:  # it is from another user of FMPy, which has one logger for all FMUs of version 2
        print(text)
    elif status:
        messages.append(text)


@cache
def _callbacks() -> Any:
    """Those of version 2. They live for ever, since FMPy keeps the logger's address."""
    fmi2 = optional_import("fmpy.fmi2", "fmi")
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(fmi2.calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(fmi2.free)
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda _env, _name, status, _kind, text: _note(status, text))
    with suppress(Exception):  # with no proxy on this platform, a message keeps its format's marks
        optional_import("fmpy.logging", "fmi").addLoggerProxy(ctypes.byref(callbacks))
    return callbacks


class Slave:
    """Loading it runs the FMU's code.

    Attributes
    ----------
    messages : list of str
        The FMU's warnings so far.
    interpolates : bool
        Whether it takes the slopes of its inputs.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.messages: list[str] = []
        self.time = 0.0
        description = contents.description
        interface = description.coSimulation
        self.interpolates = contents.version == 2 and bool(interface.canInterpolateInputs)
        module = optional_import(f"fmpy.fmi{contents.version}", "fmi")
        identity = {"guid": description.guid, "modelIdentifier": interface.modelIdentifier}
        self._is_usable = [True]
        with _loading, self._calling(InitializationError):
            folder = os.getcwd()
            try:
                slave_class = getattr(module, f"FMU{contents.version}Slave")
                self._fmu = slave_class(**identity, unzipDirectory=str(contents.folder), requireFunctions=False)
            finally:
                os.chdir(folder)
            if contents.version == 2:
                self._fmu.instantiate(callbacks=_callbacks())
            else:
                self._fmu.instantiate(logMessage=lambda _env, status, _kind, text: _note(status, text))
        weakref.finalize(self, _free, self._fmu, self._is_usable, contents)

    @contextmanager
    def _calling(self, error: type[SimulationError] = SimulationError) -> Iterator[None]:
        """Turn a failure into an error of ours, with what the FMU has said."""
        count = len(self.messages)
        _listening.messages = self.messages
        try:
            yield
        except Exception as cause:  # FMPy raises plain exceptions too
            self._is_usable[0] &= getattr(cause, "status", None) != _FATAL
            said = "\n".join(self.messages[count:]) or str(cause)
            del self.messages[count:]
            raise failure(self.time, f"{self._contents.path.name} failed: {said}", error) from None
        finally:
            _listening.messages = None

    def initialize(
        self, values: Sequence[tuple[Signal, Floats]], start: float, stop: float | None, rtol: float | None
    ) -> None:
        """Set these parameters, start values and inputs, and let the FMU solve its start."""
        self.time = start
        experiment = {"tolerance": rtol, "startTime": start, "stopTime": stop}
        with self._calling(InitializationError):
            if self._contents.version == 2:
                self._fmu.setupExperiment(**experiment)
            self._set([pair for pair in values if pair[0].causality != "input"])
            self._fmu.enterInitializationMode(**(experiment if self._contents.version == 3 else {}))
            self._set([pair for pair in values if pair[0].causality == "input"])
            self._fmu.exitInitializationMode()

    def set(self, values: Sequence[tuple[Signal, Floats]]) -> None:
        with self._calling():
            self._set(values)

    def _set(self, values: Sequence[tuple[Signal, Floats]]) -> None:
        for signal, numbers in values:
            if not signal.is_real and (np.abs(numbers - np.rint(numbers)) > 1e-9).any():
                raise ValueError(f"{signal.names[0]} is of the type {signal.type}, and cannot be {numbers[0]:g}.")
            convert = float if signal.is_real else bool if signal.type == "Boolean" else round
            getattr(self._fmu, f"set{signal.type}")([signal.reference], list(map(convert, numbers.tolist())))

    def set_slopes(self, signals: Sequence[Signal], slopes: Floats) -> None:
        """For the next step, if it `interpolates`."""
        with self._calling():
            self._fmu.setRealInputDerivatives([each.reference for each in signals], [1] * len(signals), slopes.tolist())

    def reader(self, signals: Sequence[Signal]) -> Reader:
        return Reader(self._fmu, self._contents.version, signals)

    def read(self, reader: Reader) -> Floats:
        with self._calling():
            return reader()

    def step(self, until: float) -> None:
        with self._calling():
            outcome = self._fmu.doStep(self.time, until - self.time)
            if self._contents.version == 3:
                _, terminates, returned_early, reached = outcome
                if (terminates or returned_early) and reached < until:
                    raise ValueError(f"it ended the run at {time_text(reached)}.")
        self.time = until


class Reader:
    """Gives the elements of these signals in a row, with one call for each type.

    It keeps its C arrays, since FMPy's own getters would make them anew, a number at a time.
    """

    def __init__(self, fmu: Any, version: int, signals: Sequence[Signal]) -> None:
        module = optional_import(f"fmpy.fmi{version}", "fmi")
        types = np.array([signal.type for signal in signals for _ in signal.names])
        self._size = len(types)
        self._calls = []
        for kind in dict.fromkeys(types.tolist()):
            places = np.flatnonzero(types == kind)
            references = [signal.reference for signal in signals if signal.type == kind]
            values = (getattr(module, f"fmi{version}{kind}") * len(places))()
            arguments = [fmu.component, (ctypes.c_uint32 * len(references))(*references), len(references), values]
            arguments += [len(places)] if version == 3 else []
            self._calls.append(
                (getattr(fmu, f"fmi{version}Get{kind}"), arguments, places, np.ctypeslib.as_array(values))
            )

    def __call__(self) -> Floats:
        row = np.empty(self._size)
        for get, arguments, places, values in self._calls:
            get(*arguments)
            row[places] = values
        return row


def _free(fmu: Any, is_usable: list[bool], _contents: Contents) -> None:
    """It holds the contents, so that their folder outlasts the instance."""
    if is_usable[0]:
        _listening.messages = []  # an FMU that has failed may refuse to terminate
        with suppress(Exception):
            fmu.terminate()
        _listening.messages = None
        fmu.freeInstance()
