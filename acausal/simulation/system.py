"""`ac.compile`, and the system that it gives."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

from acausal.collector import collector_paused
from acausal.compiler.pipeline import compile_model
from acausal.compiler.resting import resting_structures
from acausal.compiler.structure import Structure
from acausal.errors import AcausalWarning, ModelError, SimulationError, UsageError
from acausal.language.model import Model
from acausal.language.series import LocalDate, earliest
from acausal.language.units import Floats
from acausal.numerics.instants import check_later, positive
from acausal.numerics.options import Options
from acausal.reports.notebook_html import system_html
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key, Lookup
from acausal.results.result import OperatingPoint, Result, for_system, has_ticked, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.delays import hold_outputs
from acausal.simulation.events.clauses import Clauses
from acausal.simulation.events.iteration import EventIteration
from acausal.simulation.initialization.consistent_start import guessed_row, initialize
from acausal.simulation.initialization.steady_state import solve_steady_state
from acausal.simulation.inputs import Inputs
from acausal.simulation.simulation import Simulation, run_to_end
from acausal.simulation.state import RunState
from acausal.simulation.summary import FinalEquation, final_equations, summary, sympy_equations

Start: TypeAlias = OperatingPoint | Literal["steady"] | Values | None
DEFAULT_INTERVALS = 500  # between the rows of a result; enough for a smooth plot


def compile(model: Model) -> System:
    """Check a model and reduce it to a differential-algebraic system (DAE) that can be run.

    The compiler flattens the model's parts, turns connections into equations and checks the units. It then eliminates
    aliases, reduces the index, and sorts the equations into the order in which they are solved. Compile once: the
    parameters and inputs can be changed for each run.

    Parameters
    ----------
    model : Model
        An instance of a model class. Keep it, since its variables are the keys to inputs and results.

    Returns
    -------
    System
        What simulation, linearization, estimation and optimal control all take.

    Raises
    ------
    StructureError
        If there are too few or too many equations, or some repeat each other. The message cites them.
    UnitError
        If units disagree in an equation or a connection.
    ModelError
        If the model is wrong in another way, or `model` is not an instance of `Model`.

    Examples
    --------
    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     k = ac.param(0.01, unit="1/s")
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
    >>> basin = Basin()
    >>> system = ac.compile(basin)
    >>> system.states, system.inputs, system.parameters
    (['volume'], ['inflow'], ['k'])
    >>> result = system.simulate(100)
    >>> print(f"{result[basin.volume][-1]:.1f}")
    63.2
    """
    with collector_paused():
        return System(compile_model(model))


class System:
    """A compiled model, made by `ac.compile`.

    Run it with `simulate`, drive it step by step with `start`, or find its equilibrium with `steady_state`. None of
    these changes the system, and its runs may go on in several threads at once.

    Printing it gives a summary: its states, inputs, algebraic loops and events. A notebook also shows a diagram of its
    connections.

    Examples
    --------
    A step in the inflow, from the steady state:

    >>> import acausal as ac
    >>> class Basin(ac.Model):
    ...     k = ac.param(0.01, unit="1/s")
    ...     inflow = ac.input(1.0, unit="m3/s")
    ...     volume = ac.var(unit="m3", start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
    >>> basin = Basin()
    >>> system = ac.compile(basin)
    >>> rest = system.steady_state(inputs={basin.inflow: 2.0})
    >>> result = system.simulate(300, step=100, start=rest, inputs={basin.inflow: 3.0})
    >>> result[basin.volume].round().tolist()
    [200.0, 263.0, 286.0, 295.0]
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._lookup = Lookup(structure.flat)
        p = structure.parameters.defaults
        guessed = row_reader(structure, p, 0.0, guessed_row(structure, p))
        selection = structure.select(guessed)
        self._dae = structure.dae(selection)
        if any(when.firing is not None for when in structure.flat.whens):
            structure.event_functions(selection)  # so that a wrong `ac.new` is refused in compiling

    @property
    def model(self) -> Model:
        """The instance that was compiled."""
        return self._structure.flat.instances[0].model

    @property
    def states(self) -> list[str]:
        """The names of the states, as selected at the start values.

        Where constraints tie differentiated variables together, only some are states, and a run may select others.
        """
        return [self._structure.flat.text(state) for state in self._dae.states]

    @property
    def inputs(self) -> list[str]:
        """The names of the free inputs: those that no equation sets, and that `inputs=` takes."""
        return [self._structure.flat.names[symbol] for symbol in self._structure.layout.inputs]

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters, which `params=` takes."""
        return [self._structure.flat.names[symbol] for symbol in self._structure.layout.parameters]

    @property
    def equations(self) -> list[FinalEquation]:
        """The final equations, in the order in which they are solved, each with the line that it came from."""
        return final_equations(self._structure, self._dae)

    def to_sympy(self) -> list[Any]:
        """The model's equations as they were written, and those of its connections, in SymPy.

        Returns
        -------
        list of sympy.Eq
            In SI units, with each variable a function of the symbol `time`. A notebook shows it as mathematics.

        Raises
        ------
        MissingExtraError
            If SymPy, which the extra `symbolic` brings, is not installed.
        """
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
        """Run the model from its start until the time `stop`.

        The solver chooses its own steps, and stops at every event and every breakpoint of an input. So `step` decides
        only which rows you get.

        Parameters
        ----------
        stop : float
            The end time, in seconds. It is not a duration, so it must be later than the time of `start`.
        step : float, optional
            The time between rows, in seconds. By default it is a 500th of the run. `stop` always gets a row.
        params : dict, optional
            From parameters, or their names, to numbers in their declared units. They hold for this run alone.
        inputs : dict or pandas.DataFrame, optional
            From free inputs, or their names, to numbers in their declared units, to `Series` or to pandas series.
            A data frame has a column for each input. An input that is left out has its default.
        start : OperatingPoint, "steady" or dict, optional
            By default the run begins at the time 0, from the model's start values. An operating point comes from
            `steady_state`, `Result.at` or `ac.load`; the run takes over its time, and the parameters and inputs that
            are not given anew. "steady" is the steady state for this run's `params` and `inputs`. A dict from
            variables, or their names, to numbers in their declared units replaces those start values for this run.
        rtol : float, default 1e-6
            The relative tolerance, from 1e-14 to under 1. Each step keeps its error in a state under
            `atol * nominal + rtol * abs(value)` in the mean over all states, and under 15 times that in any one.
            The errors of the steps add up.
        atol : float, optional
            The absolute tolerance, as a share of each variable's `nominal` value. By default it is `rtol / 100`.
        max_step : float, optional
            The longest step that the solver may take, in seconds. By default there is no limit, but a nonlinear
            function of `ac.time` is looked at 1,200 times in the run. Set this if that is too seldom.
        solver : {"auto", "idas", "cvodes", "ros23", "rodas4", "rosenbrock"}, default "auto"
            "idas" and "cvodes" are the BDF methods of SUNDIALS. "ros23" and "rodas4" are Rosenbrock methods of order 2
            and 4, which lose nothing at a restart, and "rosenbrock" is CasADi's. All but "cvodes" take a model with
            nonlinear algebraic loops. "auto" is IDAS, but takes "ros23" or "rodas4" where that is likely to be quicker:
            at a loose tolerance, in a large model, or with a long series as an input.
        progress : bool or callable, optional
            By default a long run shows its progress on a terminal or in a notebook. True shows it anywhere, and False
            never. A function is called with the model's time, in seconds, as the run goes on.
        record : list of variables or names, optional
            The variables to keep, where all would take too much memory. The result then has only these, and no
            `Result.at`. By default all are kept.

        Returns
        -------
        Result
            Every variable at each output time, the events, and notes on what was assumed or exceeded.

        Raises
        ------
        ModelError
            If an argument, a name or a value is wrong, or the result would hold more than a billion values.
        InitializationError
            If no consistent start is found.
        ChatterError
            If a switch goes back and forth while time hardly advances.
        SimulationError
            If a variable turns NaN, an assertion fails, or the solver cannot go on. Like the two above, it has the
            `time` of the failure, and the rows so far as its `result`.
        Interrupted
            On Ctrl-C. It has the rows so far as its `result` too.

        Warns
        -----
        AcausalWarning
            If a variable leaves its declared range, or a dated series lies wholly outside the run.

        Examples
        --------
        The inflow stops after 100 s:

        >>> import acausal as ac
        >>> class Basin(ac.Model):
        ...     k = ac.param(0.01, unit="1/s")
        ...     inflow = ac.input(1.0, unit="m3/s")
        ...     volume = ac.var(unit="m3", start=0.0)
        ...     def equations(self, eq):
        ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
        >>> basin = Basin()
        >>> pulse = ac.Series([0, 100], [1.0, 0.0], hold=True)
        >>> result = ac.compile(basin).simulate(200, step=50, inputs={basin.inflow: pulse}, params={basin.k: 0.02})
        >>> result.time.tolist()
        [0.0, 50.0, 100.0, 150.0, 200.0]
        >>> result[basin.volume].round(1).tolist()
        [0.0, 31.6, 43.2, 15.9, 5.9]
        """
        stop = positive(stop, "stop")
        start = for_system(start, self)
        settings = settings_with_start(self, params, inputs, start)
        start = starting_point(self, start, settings)
        began = _time_of(start)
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
        """Begin a run that you advance yourself, as for a controller written in Python.

        `simulate` says more of the arguments that the two share.

        Parameters
        ----------
        step : float, optional
            The time between rows, in seconds. By default a row is recorded wherever an advance ends.
        params : dict, optional
            From parameters, or their names, to numbers in their declared units.
        inputs : dict or pandas.DataFrame, optional
            From free inputs, or their names, to numbers in their declared units or to series. They hold until
            `Simulation.set` changes them.
        start : OperatingPoint, "steady" or dict, optional
            Where the run begins. By default, at the time 0 from the model's start values.
        rtol : float, default 1e-6
            The relative tolerance.
        atol : float, optional
            The absolute tolerance, as a share of each variable's `nominal` value. By default it is `rtol / 100`.
        max_step : float, optional
            The longest step that the solver may take, in seconds. By default there is no limit, but a nonlinear
            function of `ac.time` is looked at 60 times in each advance.
        solver : {"auto", "idas", "cvodes", "ros23", "rodas4", "rosenbrock"}, default "auto"
            The integration method.
        record : list of variables or names, optional
            The variables to keep in the result. By default all are kept.

        Returns
        -------
        Simulation
            At its start, after any events there.

        Raises
        ------
        ModelError
            If an argument, a name or a value is wrong.
        InitializationError
            If no consistent start is found.

        Examples
        --------
        >>> import acausal as ac
        >>> class Basin(ac.Model):
        ...     k = ac.param(0.01, unit="1/s")
        ...     inflow = ac.input(1.0, unit="m3/s")
        ...     volume = ac.var(unit="m3", start=0.0)
        ...     def equations(self, eq):
        ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
        >>> basin = Basin()
        >>> run = ac.compile(basin).start(start="steady")
        >>> run.set({basin.inflow: 0.0})
        >>> run.advance(100)
        >>> round(run[basin.volume], 1)
        36.8
        """
        step = None if step is None else positive(step, "step")
        start = for_system(start, self)
        settings = settings_with_start(self, params, inputs, start)
        options = Options.checked(rtol, atol, solver, max_step)
        start = starting_point(self, start, settings)
        warn_of_series_outside(settings, _time_of(start), math.inf)
        return Simulation(settings, options, step, start, record)

    def steady_state(
        self, *, inputs: Values | None = None, params: Values | None = None, start: Start = None
    ) -> OperatingPoint:
        """Find the operating point at which no state changes.

        It is the equilibrium nearest to the start, whether stable or not. Where there are many, as in a closed network,
        it is the one that keeps the contents. Sampled controllers and filters come to rest too, and a delay passes its
        signal on. Totals (`ac.total`), counters and time stamps keep their values.

        Parameters
        ----------
        inputs : dict, optional
            From free inputs, or their names, to numbers in their declared units. A series counts with its value at the
            start's time. An input that is left out has its value in `start`, or else its default.
        params : dict, optional
            From parameters, or their names, to numbers in their declared units.
        start : OperatingPoint or dict, optional
            Where the search begins. By default, at the model's start values, of which a dict replaces some.

        Returns
        -------
        OperatingPoint
            At the start's time. A run or a linearization can begin from it.

        Raises
        ------
        InitializationError
            If none is found, as when more flows in than can leave, or pumps cycle. The message names the state that
            keeps changing.
        ModelError
            If an argument, a name or a value is wrong.

        See Also
        --------
        trim : The steady state at which outputs have given values.

        Examples
        --------
        >>> import acausal as ac
        >>> class Basin(ac.Model):
        ...     k = ac.param(0.01, unit="1/s")
        ...     inflow = ac.input(1.0, unit="m3/s")
        ...     volume = ac.var(unit="m3", start=0.0)
        ...     def equations(self, eq):
        ...         eq.add(ac.der(self.volume) == self.inflow - self.k * self.volume)
        >>> basin = Basin()
        >>> rest = ac.compile(basin).steady_state(inputs={basin.inflow: 2.0})
        >>> round(rest[basin.volume], 6)
        200.0
        """
        start = for_system(start, self)
        settings = settings_with_start(self, params, inputs, start)
        start = given_point(start)
        if isinstance(settings.origin, LocalDate):
            t = _time_of(start)
            warn_of_series_outside(settings, t, t, settings_of(start) if start else None)
        return _steady_point(settings, start, warns=True)


def _time_of(start: OperatingPoint | None) -> float:
    return 0.0 if start is None else start.time


def _steady_point(settings: Settings, start: OperatingPoint | None, *, warns: bool = False) -> OperatingPoint:
    """Unless it `warns` of what an `eq.warn` finds there, that is left to the run that starts from it."""
    t = _time_of(start)
    inputs = Inputs(settings, t)
    inputs.freeze(t)
    if start is None:
        row, _ = initialize(settings, inputs, t)
    else:
        row = rows_of(start)
    layout = settings.structure.layout
    row = row.copy()
    hold_outputs(layout, row, row[layout.at_held])

    def at_rest(root: Structure) -> Floats:
        state = RunState(settings, Options(), t, row, root)
        solve_steady_state(state, inputs, EventIteration(state, resumed=start is not None))
        for note in Clauses(state, [], resumed=True).check_assertions() if warns else ():
            warnings.warn(note, AcausalWarning, stacklevel=4)
        return state.instance.row().copy()

    *sampled, held = resting_structures(settings.structure)
    try:
        rest = at_rest(sampled[0] if sampled else held)
    except SimulationError as error:
        if not sampled:
            raise
        rest = at_rest(held)
        message = f"The sampled variables do not come to rest, so they keep their values. With them free: {error}"
        warnings.warn(message, AcausalWarning, stacklevel=3)
    hold_outputs(layout, rest, rest[layout.at_held])
    settings = copy.copy(settings)
    settings.history = ()  # it has always been so
    return OperatingPoint(settings, t, rest, sampled=start is not None and has_ticked(start))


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
    base = None if start is None else settings_of(start)
    if base is not None and base.structure is not system._structure:
        raise ModelError("That is an operating point of another system. Take it from this one.")
    settings = Settings(system._structure, system._lookup, params, inputs, base)
    if start is not None and start.time == 0 and not isinstance(settings.origin, LocalDate):
        settings.origin = earliest(settings.signals)  # no time has passed, so new series may set the clock
    return settings


def settings_with_start(
    system: System, params: Values | None, inputs: Values | None, start: Start, name: str = "start"
) -> Settings:
    """The same for any `start`, with the start values that it gives if it is a dict."""
    settings = settings_for(system, params, inputs, given_point(start, name))
    if isinstance(start, Mapping):
        settings.set_starts(start)
    return settings


def starting_point(system: System, start: Start, settings: Settings) -> OperatingPoint | None:
    """The point that `start` stands for, or None for the model's own start."""
    point = given_point(start)
    return _steady_point(settings, None) if isinstance(start, str) else point


def steady_start(system: System, params: Values | None, inputs: Values | None) -> OperatingPoint:
    """The steady state from which a run is to start. A series that begins later is no cause for a warning."""
    return _steady_point(settings_for(system, params, inputs, None), None)


def check_system(system: System) -> None:
    """Refuse what is not a compiled system, such as the model itself."""
    if not isinstance(system, System):
        raise UsageError(f"Expected a compiled system, not a {type(system).__name__}. Pass ac.compile(model).")


def given_point(start: Start, name: str = "start") -> OperatingPoint | None:
    """As `point_in`, for the callers that also take start values in a dict."""
    return None if isinstance(start, Mapping) else point_in(start, name)


def point_in(start: Start, name: str = "start") -> OperatingPoint | None:
    """Check the argument `name`, and give it back if it is an operating point."""
    if isinstance(start, OperatingPoint):
        return start
    if start is None or (isinstance(start, str) and start == "steady"):
        return None
    raise UsageError(
        f'{name} takes an operating point, from system.steady_state() or result.at(time), or "steady", not '
        f"{start!r}. Start values go in a dict for `simulate`, and here in the keywords of the model's constructor."
    )
