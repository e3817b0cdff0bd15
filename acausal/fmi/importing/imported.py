"""`ac.import_fmu`, and the FMU that it gives."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from acausal.errors import ModelError, UsageError, counted, listing
from acausal.fmi.importing.contents import Contents
from acausal.fmi.importing.run import FmuRun
from acausal.fmi.importing.stand_in import stand_in_structure
from acausal.numerics.instants import check_later, positive
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.result import OperatingPoint, Result
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.simulation import Simulation, advance_until, record_present_row
from acausal.simulation.system import DEFAULT_INTERVALS, System, settings_with_start

NATIVE_CODE = "An FMU is native code, which runs with your rights. Run only one that you trust."


def import_fmu(path: str | os.PathLike[str]) -> ImportedFmu:
    """Open a Functional Mock-up Unit (FMU) for Co-Simulation, of version 2 or 3, to run it or to control it.

    **An FMU is native code.** Running it is running a program, with your rights: use only FMUs that you trust. This
    function itself runs none of that code. It unpacks the file into a temporary folder, and reads its description.

    Parameters
    ----------
    path : str or path
        The `.fmu` file. It must have a binary for this platform.

    Returns
    -------
    ImportedFmu
        Which can be simulated, driven step by step, or given to `MPC.run` as its `plant`.

    Raises
    ------
    DataError
        If the file is no such FMU, has an entry that would be written outside its folder, or unpacks to over 2 GiB.
    MissingExtraError
        If FMPy, which the extra `fmi` brings, is not installed.

    See Also
    --------
    export_fmu : Write a system as an FMU.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow)
    >>> fmu = ac.import_fmu(ac.export_fmu(ac.compile(Basin()), "basin.fmu"))
    >>> fmu.inputs, fmu.outputs
    (['inflow'], ['volume'])
    >>> fmu.simulate(20, step=10, inputs={"inflow": 2.0})["volume"].round(6).tolist()
    [0.0, 20.0, 40.0]
    """
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise UsageError(f"Expected the path of an FMU, not {path!r:.60}.")
    return ImportedFmu(FmuSystem(Contents(Path(path))))


class ImportedFmu:
    """An FMU for Co-Simulation, from `ac.import_fmu`. Running it runs its native code.

    Its variables go by their names, and their values are in the FMU's units. Each run has an instance of its own. An
    FMU shows no equations, so it cannot be linearized or optimized: it can be the `plant` of `MPC.run`.
    """

    def __init__(self, system: FmuSystem) -> None:
        self._system = system

    def _named(self, causality: str) -> list[str]:
        return [
            name for signal in self._system.contents.signals if signal.causality == causality for name in signal.names
        ]

    @property
    def inputs(self) -> list[str]:
        """The names of its inputs, which `inputs=` takes."""
        return self._named("input")

    @property
    def outputs(self) -> list[str]:
        """The names of its outputs. A result has its other numeric variables too."""
        return self._named("output")

    @property
    def parameters(self) -> list[str]:
        """The names of its parameters, which `params=` takes."""
        return self._named("parameter")

    def __repr__(self) -> str:
        return repr(self._system)

    def simulate(
        self,
        stop: float,
        *,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Values | None = None,
        rtol: float | None = None,
        progress: ProgressOption = None,
    ) -> Result:
        """Run the FMU from its start until the time `stop`.

        Parameters
        ----------
        stop : float
            The end time, in seconds.
        step : float, optional
            The time between rows, in seconds. By default it is a 500th of the run. A communication step ends at each
            row, and at each sample of an input.
        params : dict, optional
            From the names of parameters to numbers.
        inputs : dict or pandas.DataFrame, optional
            From the names of inputs to numbers or series. An input that is left out has its start value.
        start : dict, optional
            From the names of variables to start values, where the FMU takes them.
        rtol : float, optional
            The relative tolerance to ask for. By default the FMU uses its own.
        progress : bool or callable, optional
            As for `System.simulate`.

        Returns
        -------
        Result
            Indexed by name. Its notes have the FMU's warnings.

        Raises
        ------
        SimulationError
            If the FMU fails. The message is the FMU's own, and the error's `result` has the rows so far.
        """
        return self._system.simulate(
            stop, step=step, params=params, inputs=inputs, start=start, rtol=rtol, progress=progress
        )

    def start(
        self,
        *,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Values | None = None,
        rtol: float | None = None,
    ) -> FmuRun:
        """Begin a run that you advance yourself.

        Parameters
        ----------
        step : float, optional
            The time between rows, in seconds. By default a row is recorded wherever an advance ends.
        params : dict, optional
            From the names of parameters to numbers.
        inputs : dict or pandas.DataFrame, optional
            From the names of inputs to numbers or series.
        start : dict, optional
            From the names of variables to start values, where the FMU takes them.
        rtol : float, optional
            The relative tolerance to ask for. By default the FMU uses its own.

        Returns
        -------
        FmuRun
            With `time`, `set`, `advance`, `advance_to` and `result`, as a `Simulation` has them.
        """
        check_own_start(start)
        return cast(FmuRun, self._system.start(step=step, params=params, inputs=inputs, start=start, rtol=rtol))


# The internal interface: how our other packages run an FMU.


class FmuSystem(System):
    """A system whose runs are the FMU's. It has no laws, so it is kept from users, who might linearize it."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(stand_in_structure(contents))
        self.contents = contents
        self._latest: weakref.ref[FmuRun] | None = None

    def __repr__(self) -> str:
        description = self.contents.description
        lines = [f"{self.contents.path.name}: {description.modelName}, an FMU of version {description.fmiVersion}"]
        for causality in ("input", "output", "parameter"):
            names = [name for signal in self.contents.signals if signal.causality == causality for name in signal.names]
            lines.append(f"  {counted(len(names), causality)}{': ' if names else ''}{listing(names)}")
        return "\n".join([*lines, NATIVE_CODE])

    def begin(
        self, settings: Settings, step: float | None, rtol: float | None, start: object, stop: float | None = None
    ) -> Simulation:
        """A run with these settings. It is no `Simulation`, but serves as one."""
        check_own_start(start)
        if rtol is not None:
            Options.checked(rtol, None, "auto", None)
        run = FmuRun(self.contents, settings, None if step is None else positive(step, "step"), rtol, stop)
        self._latest = weakref.ref(run)
        return cast(Simulation, run)

    def start(self, **arguments: Any) -> Simulation:
        start = arguments.get("start")
        latest = self._latest() if self._latest else None
        if isinstance(start, OperatingPoint) and latest and latest.time == start.time:
            return cast(Simulation, latest)  # a bench resumes after a refused write, which the run has already undone
        settings = self._settings(arguments)
        warn_of_series_outside(settings, self.contents.start_time, math.inf)
        return self.begin(settings, arguments.get("step"), arguments.get("rtol"), start)

    def simulate(self, stop: float, **arguments: Any) -> Result:
        stop = positive(stop, "stop")
        check_later(stop, self.contents.start_time)
        settings = self._settings(arguments)
        warn_of_series_outside(settings, self.contents.start_time, stop)
        step = arguments.get("step")
        step = (stop - self.contents.start_time) / DEFAULT_INTERVALS if step is None else step
        run = self.begin(settings, step, arguments.get("rtol"), arguments.get("start"), stop)
        advance_until(run, stop, progress=arguments.get("progress"))
        record_present_row(run)
        return run.result()

    def _settings(self, arguments: Mapping[str, Any]) -> Settings:
        check_own_start(arguments.get("start"))
        return settings_with_start(self, arguments.get("params"), arguments.get("inputs"), arguments.get("start"))


def check_own_start(start: object) -> None:
    """Refuse an operating point, and the steady state."""
    if start is not None and not isinstance(start, Mapping):
        raise ModelError(
            "An FMU begins at its own start, not at an operating point or a steady state. Export it with that start."
        )


def system_of(fmu: ImportedFmu) -> FmuSystem:
    return fmu._system
