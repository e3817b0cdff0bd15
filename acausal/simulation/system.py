"""`ac.compile`, and the system that it gives."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

from acausal.collector import collector_paused
from acausal.compiler.pipeline import compile_model
from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError
from acausal.language.model import Model
from acausal.language.series import LocalDate, earliest
from acausal.numerics.instants import check_later, positive
from acausal.numerics.options import Options
from acausal.reports.notebook_html import system_html
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key, Lookup
from acausal.results.result import OperatingPoint, Result, has_ticked, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.initialization.consistent_start import guessed_row, initialize
from acausal.simulation.initialization.steady_state import solve_steady_state
from acausal.simulation.inputs import Inputs
from acausal.simulation.simulation import Simulation, run_to_end
from acausal.simulation.state import State
from acausal.simulation.summary import FinalEquation, final_equations, summary, sympy_equations

Start: TypeAlias = OperatingPoint | Literal["steady"] | None
DEFAULT_INTERVALS = 500


def compile(model: Model) -> System:
    """Check a model and reduce it to a DAE. Parameters and inputs can then change freely."""
    with collector_paused():
        return System(compile_model(model))


class System:
    """A compiled model, made by `ac.compile`. Printing it gives a summary of its structure."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._lookup = Lookup(structure.flat)
        p = structure.parameters.defaults
        self._dae = structure.dae(structure.select(row_reader(structure, p, 0.0, guessed_row(structure, p))))

    @property
    def model(self) -> Model:
        return self._structure.flat.instances[0].model

    @property
    def states(self) -> list[str]:
        """The names of the states, as chosen at the start values."""
        return [self._structure.flat.text(state) for state in self._dae.states]

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs that no equation sets."""
        return [self._structure.flat.names[symbol] for symbol in self._structure.layout.inputs]

    @property
    def parameters(self) -> list[str]:
        return [self._structure.flat.names[symbol] for symbol in self._structure.layout.parameters]

    @property
    def equations(self) -> list[FinalEquation]:
        """The final equations, in the order in which they are solved."""
        return final_equations(self._structure, self._dae)

    def to_sympy(self) -> list[Any]:
        """The model's equations and connections as SymPy equations in SI, with each variable a function of `time`."""
        return sympy_equations(self._structure.flat)

    def __repr__(self) -> str:
        return summary(self._structure, self._dae)

    def _repr_html_(self) -> str:
        return system_html(repr(self), self._structure.flat)

    def simulate(
        self,
        stop: float,
        *,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Start = None,
        rtol: float = 1e-6,
        atol: float | None = None,
        max_step: float | None = None,
        solver: str = "auto",
        progress: ProgressOption = None,
        record: Key | Iterable[Key] | None = None,
    ) -> Result:
        """Run until the time `stop`, in seconds, with a row every `step` (by default, 500 intervals) and at `stop`.

        `start` is an operating point, whose time, parameters and inputs the run takes over, or "steady".
        `atol` is rtol / 100 by default, times each nominal value. `max_step` bounds the solver's own steps.
        `record` lists the variables to keep, where all of them would take too much memory.
        """
        stop, settings = positive(stop, "stop"), self._settings(params, inputs, point_in(start))
        start = self._point(start, settings)
        began = 0.0 if start is None else start.time
        check_later(stop, began)
        step = (stop - began) / DEFAULT_INTERVALS if step is None else positive(step, "step")
        options = Options.checked(rtol, atol, solver, max_step)
        warn_of_series_outside(settings, began, stop)
        return run_to_end(Simulation(settings, options, step, start, record), stop, progress)

    def start(
        self,
        *,
        step: float | None = None,
        params: Values | None = None,
        inputs: Values | None = None,
        start: Start = None,
        rtol: float = 1e-6,
        atol: float | None = None,
        max_step: float | None = None,
        solver: str = "auto",
        record: Key | Iterable[Key] | None = None,
    ) -> Simulation:
        """Begin a run for an outside controller to advance. The arguments are those of `simulate`."""
        step = None if step is None else positive(step, "step")
        settings, options = (
            self._settings(params, inputs, point_in(start)),
            Options.checked(rtol, atol, solver, max_step),
        )
        start = self._point(start, settings)
        warn_of_series_outside(settings, 0.0 if start is None else start.time, math.inf)
        return Simulation(settings, options, step, start, record)

    def steady_state(
        self, *, inputs: Values | None = None, params: Values | None = None, start: OperatingPoint | None = None
    ) -> OperatingPoint:
        """The point at which no state changes, sought from the model's start or from `start`.

        A series counts with its value at that time. Totals and sampled variables keep their values.
        """
        settings = self._settings(params, inputs, start := point_in(start))
        if isinstance(settings.origin, LocalDate):
            time = 0.0 if start is None else start.time
            warn_of_series_outside(settings, time, time, settings_of(start) if start else None)
        return self._at_rest(settings, start)

    def _point(self, start: Start, settings: Settings) -> OperatingPoint | None:
        return point_in(start) or (None if start is None else self._at_rest(settings, None))

    @staticmethod
    def _at_rest(settings: Settings, start: OperatingPoint | None) -> OperatingPoint:
        t = 0.0 if start is None else start.time
        signals = Inputs(settings, t)
        signals.freeze(t)
        state = State(settings, Options(), t, initialize(settings, signals, t)[0] if start is None else rows_of(start))
        solve_steady_state(state, signals, EventIteration(state, resumed=start is not None))
        return OperatingPoint(settings, t, state.instance.row().copy(), sampled=start is not None and has_ticked(start))

    def _settings(self, params: Values | None, inputs: Values | None, start: OperatingPoint | None) -> Settings:
        if start is not None and settings_of(start).structure is not self._structure:
            raise ModelError("That is an operating point of another system. Take it from this one.")
        settings = Settings(self._structure, self._lookup, params, inputs, settings_of(start) if start else None)
        if start is not None and start.time == 0 and not isinstance(settings.origin, LocalDate):
            settings.origin = earliest(settings.signals)  # no time has passed, so new series may set the clock
        return settings


# The internal interface: what our other packages may ask of a system.


def structure_of(system: System) -> Structure:
    """What the compiler made of the model."""
    return system._structure


def lookup_of(system: System) -> Lookup:
    """What finds the system's variables by name."""
    return system._lookup


def settings_for(
    system: System, params: Values | None, inputs: Values | None, start: OperatingPoint | None
) -> Settings:
    """The checked parameters and inputs of a run, on top of those of `start`."""
    return system._settings(params, inputs, start)


def starting_point(system: System, start: Start, settings: Settings) -> OperatingPoint | None:
    """The point that `start` stands for, or None for the model's own start."""
    return system._point(start, settings)


def steady_start(system: System, params: Values | None, inputs: Values | None) -> OperatingPoint:
    """The steady state from which a run is to start. A series that begins later is no cause for a warning."""
    return system._at_rest(system._settings(params, inputs, None), None)


def check_system(system: System) -> None:
    if not isinstance(system, System):
        raise UsageError(f"Expected a compiled system, not a {type(system).__name__}. Pass ac.compile(model).")


def point_in(start: Start, name: str = "start") -> OperatingPoint | None:
    if (
        start is not None
        and not isinstance(start, OperatingPoint)
        and not (isinstance(start, str) and start == "steady")
    ):
        raise UsageError(
            f'{name} takes an operating point, from system.steady_state() or result.at(time), or "steady", not '
            f"{start!r}. The start of one variable is a keyword of its model's constructor."
        )
    return None if isinstance(start, str) else start
