"""What runs give back: a `Result` over time, and an `OperatingPoint` at one instant."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from acausal.compiler.frontend.connection_sets import find_nodes
from acausal.errors import ModelError, UnknownNameError, UsageError, counted
from acausal.io.csv_output import Columns, write_csv
from acausal.language.expressions import Scalar, scalars
from acausal.language.graph.traversal import evaluate
from acausal.language.model import Model, Port
from acausal.language.series import LocalDate, Series, came_from_pandas, in_utc
from acausal.language.symbols import Declared, Derivative, Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import seconds, time_text
from acausal.reports.notebook_html import point_html, result_html
from acausal.reports.plots import Curve, declared_panels, plot_panels, trade_panels
from acausal.results.event import Event
from acausal.results.lookup import Key
from acausal.results.recorder import Recorded
from acausal.results.rows import row_reader
from acausal.results.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Given = TypeVar("Given")
_SAME_TIME = 1e-9  # relative: how near an output time the argument of `at` must be
_MOST_SHOWN = 9  # variables in the text of an operating point
_MOST_PLOTTED = 12  # variables in a plot for which none are named


class _Values:
    """Variables by object or by name: each in its declared unit, and an expression of them in SI."""

    def __init__(self, settings: Settings, time: Any, rows: Floats, recorded: Recorded | None = None) -> None:
        self._settings = settings
        self._time = time
        self._rows = rows
        self._flat = settings.structure.flat
        self._variables: Sequence[Symbol] = recorded.variables if recorded else self._flat.variables
        self._places = recorded.places if recorded else None

    @property
    def model(self) -> Model:
        """The instance that was compiled. Its variables serve as keys."""
        return self._flat.instances[0].model

    @property
    def names(self) -> list[str]:
        """The names of all variables, those that the compiler eliminated too; or of those in `record=`."""
        return [name for name, _ in self._named_variables]

    @property
    def _named_variables(self) -> list[tuple[str, Scalar]]:
        return [(self._flat.names.get(variable) or self._flat.text(variable), variable) for variable in self._variables]

    def unit(self, key: Key) -> str | None:
        """The unit in which a variable's values are given.

        Parameters
        ----------
        key : variable, parameter, expression or str
            As for indexing.

        Returns
        -------
        str or None
            The unit as it was declared. None if there is none, and for an expression, whose values are in SI.

        Raises
        ------
        UnknownNameError
            If the model has no such variable.
        """
        symbol = next(iter(scalars(self._settings.lookup(key))), None)
        return symbol.unit.text if isinstance(symbol, Declared) and symbol.unit else None

    def name(self, thing: Key | Model) -> str:
        """The full name of a variable or of a part, such as `station.pumps[0]`.

        Parameters
        ----------
        thing : variable, parameter or Model
            Of the compiled instance. The name of that instance itself is empty.

        Returns
        -------
        str

        Raises
        ------
        UnknownNameError
            If it is not in the model.
        """
        lookup = self._settings.lookup
        return lookup.part_name(thing) if isinstance(thing, Model) else lookup.name(lookup(thing))

    @property
    def connections(self) -> list[list[tuple[Model, Port]]]:
        """Each group of ports that are joined, through any depth of parts. Each port comes with its own part."""
        flat = self._settings.structure.flat
        groups = {id(ports): ports for ports in find_nodes(flat).values() if len(ports) > 1}
        return [[(flat.ports[port].instance.model, port) for port in ports] for ports in groups.values()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, key: Key) -> bool:
        try:
            self._read(key)
        except UnknownNameError:
            return False
        return True

    def _read(self, key: Key) -> Floats:
        """The values of a key, with the axis of time, if there is one, before the key's own."""
        expression = self._settings.lookup(key)
        columns = [self._column(item) for item in scalars(expression)]
        shape = (*np.shape(self._time), *expression.shape)
        return np.stack(columns, axis=-1).reshape(shape) if columns else np.empty(shape)

    @property
    def _is_complete(self) -> bool:
        """Whether it has every variable, and not only those in `record=`."""
        return not self._places

    def _reader(self) -> Callable[[Symbol], Any]:
        return row_reader(self._settings.structure, self._settings.p, self._time, self._rows, self._places)

    def _column(self, expression: Scalar) -> Any:
        """The values of one scalar."""
        structure = self._settings.structure
        try:
            values = evaluate(expression, self._reader())
        except KeyError as error:
            missing = error.args[0]
            if missing in structure.layout.columns:
                raise UnknownNameError(
                    f"`{self._flat.text(expression)}` was not recorded. Add it to record=."
                ) from None
            what = self._flat.text(missing) if isinstance(missing, Derivative) else repr(missing)
            raise UnknownNameError(
                f"{what} is in no equation, so it was not computed. Declare a variable for it."
            ) from None
        if isinstance(expression, Declared):
            values = expression.unit.from_si(values) if expression.unit else values
        elif np.isnan(values).any():
            raise ModelError(f"`{self._flat.text(expression)}` is NaN for some of the values in this result.")
        return np.broadcast_to(values, np.shape(self._time))


class OperatingPoint(_Values):
    """The model at one instant: every variable, with the parameters and inputs that it had.

    `System.steady_state`, `ac.trim` and `Result.at` give one. Pass it as `start=` to begin a run or an optimization
    there, or to `ac.linearize`. It belongs to the system that made it, unless it has been through `ac.save` and
    `ac.load`.

    `point[key]` gives a float, or an array for an array variable. The keys are those of a `Result`: a variable or a
    parameter, which is given in its declared unit; its name; or an expression, which is given in SI. `key in point`
    tells whether there is a value, and iterating gives the names.

    Attributes
    ----------
    time : float
        The instant, in seconds.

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
    >>> point = system.simulate(100).at(100)
    >>> round(point[basin.volume], 1), round(point["der(volume)"], 2), point.unit("volume")
    (63.2, 0.37, 'm3')
    >>> system.simulate(200, step=50, start=point).time.tolist()
    [100.0, 150.0, 200.0]
    """

    def __init__(self, settings: Settings, time: float, row: Floats, *, sampled: bool) -> None:
        super().__init__(settings, time, row)
        self._sampled = sampled  # whether the ticks at this instant have been handled
        self.time = time

    def __getitem__(self, key: Key) -> Any:
        """A float, or an array for an array variable."""
        values = self._read(key)
        return values if values.ndim else float(values)

    def __repr__(self) -> str:
        names = self.names
        shown = ", ".join(f"{name} = {self[name]:.6g}" for name in names[:_MOST_SHOWN])
        more = ", ..." if len(names) > _MOST_SHOWN else ""
        return f"<OperatingPoint at {time_text(self.time)}: {shown}{more}>"

    def _repr_html_(self) -> str:
        return point_html(self)

    def _for_system(self, system: Any) -> OperatingPoint:
        """Itself. A point that was loaded from a file becomes one of that system."""
        return self


class Result(_Values):
    """A finished run: the variables at each output time, the events, and notes.

    `result[key]` gives a NumPy array with one value for each of `time`. Where an event falls on an output time, it is
    the value just after the event. A key is one of these:

    - a variable or a parameter of the compiled instance, such as `m.tank.level`. It is given in its declared unit.
      Variables that the compiler eliminated are there too.
    - its name, such as `"tank.level"`, `"x[2]"` or `"der(tank.volume)"`.
    - an array variable, which gives a row for each time.
    - an expression, such as `m.pump.flow * m.pump.head`. It is given in SI.

    An unknown key raises `UnknownNameError`, which suggests the nearest name. `key in result` tells whether there are
    values, and iterating gives the names. A notebook shows a result as a table and a plot.

    Attributes
    ----------
    time : numpy.ndarray
        The output times, in seconds.
    events : list of Event
        The `when` clauses that fired and the relations that changed, in order.
    notes : list of str
        What was assumed or exceeded: a series that ended early, a start value that could not be kept, a variable that
        left its range or is too small for its nominal value. Read them before you trust the run.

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
    >>> result = ac.compile(basin).simulate(200, step=100)
    >>> result[basin.volume].round(1).tolist()
    [0.0, 63.2, 86.5]
    >>> result[basin.k * basin.volume].round(2).tolist()
    [0.0, 0.63, 0.86]
    >>> result.unit("volume"), "level" in result
    ('m3', False)
    >>> result.to_csv("basin.csv", basin.volume)
    """

    def __init__(
        self,
        settings: Settings,
        time: Floats,
        rows: Floats,
        events: Sequence[Event],
        notes: Sequence[str],
        recorded: Recorded | None = None,
    ) -> None:
        super().__init__(settings, time.copy(), rows, recorded)
        self.time = time.copy()
        self.events = list(events)
        self.notes = list(notes)

    @property
    def origin(self) -> datetime | None:
        """The date of time 0 if the model or an input is dated, and otherwise None."""
        return self._settings.origin

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The date of each row if the model or an input is dated, in their time zone if they have one; or None."""
        return self._dates_at(self._time)

    def __getitem__(self, key: Key) -> Floats:
        """One value, or one row of an array variable, for each output time."""
        return self._read(key)

    def __repr__(self) -> str:
        span = f" from {self._time[0]:g} to {self._time[-1]:g} s" if len(self._time) else ""
        counts = counted(len(self.names), "variable"), counted(len(self.events), "event")
        return f"<Result of {self._title}: {counted(len(self._time), 'row')}{span}, {', '.join(counts)}>"

    def at(self, time: float) -> OperatingPoint:
        """The operating point at one of the output times, from which another run can start.

        Parameters
        ----------
        time : float
            One of `time`, in seconds. Nothing is interpolated.

        Returns
        -------
        OperatingPoint
            After any event at that time.

        Raises
        ------
        ModelError
            If it is not an output time, or the run kept only the variables in `record=`.
        """
        time = seconds(time, "time")
        if not len(self._time):
            raise ModelError("This result has no rows: the run failed at its start.")
        if not self._is_complete:
            raise ModelError("An operating point needs every variable, and this run kept only some. Leave out record=.")
        k = int(np.abs(self._time - time).argmin())
        if not (math.isfinite(time) and abs(self._time[k] - time) <= _SAME_TIME * abs(time)):
            raise ModelError(f"{time:g} s is not an output time; the nearest is {self._time[k]:.12g} s.")
        return self._point(k)

    def to_pandas(self, *keys: Key, dated: bool | None = None) -> pd.DataFrame:
        """The result as a data frame, with a row for each output time.

        Parameters
        ----------
        *keys : variable, expression or str
            The columns; an array variable gives one for each element. By default, all variables.
        dated : bool, optional
            Whether the index is the dates, rather than `time` in seconds. By default it is the dates if an input was a
            dated pandas object.

        Returns
        -------
        pandas.DataFrame
            Each variable is in its declared unit. `attrs["units"]` has those, by column.

        Raises
        ------
        ModelError
            If a key is unknown, or `dated` is True and the run has no dates.
        """
        import pandas as pd

        columns = self._named_scalars(keys)
        index = self.dates if self._is_dated(dated) else pd.Index(self._time, name="time")
        frame = pd.DataFrame({name: self._column(item) for name, item in columns}, index)
        frame.attrs["units"] = {name: self.unit(item) for name, item in columns if not isinstance(item, float)}
        return frame

    def to_csv(self, path: str | os.PathLike[str], *keys: Key, dated: bool | None = None) -> None:
        """Write the result as a CSV file, whose first column is `time` in seconds.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced, unless the model or a series was read from it.
        *keys : variable, expression or str
            The further columns, each variable in its declared unit. By default, all variables.
        dated : bool, optional
            Whether to add a last column, `date`. By default it is added if an input was a dated pandas object.

        Raises
        ------
        ModelError
            If a key is unknown, or `dated` is True and the run has no dates.
        DataError
            If the file cannot be written, or is one that the run has read.
        """
        _check_path(path)
        self._check_output(path)
        write_csv(path, self._table(keys, dated))

    def plot(
        self,
        *keys: Key | Sequence[Key],
        path: str | os.PathLike[str] | None = None,
        title: str | None = None,
        units: Literal["declared", "metric", "us"] = "declared",
    ) -> Figure:
        """Plot variables against time, or against the dates if the run has them, with a panel for each unit.

        Parameters
        ----------
        *keys : variable, expression or str, or a list of them
            What to plot. By default the states and then the inputs, 12 at most.
        path : str or path, optional
            A file to save the plot in. Its suffix, such as `.png`, `.svg` or `.pdf`, gives the format.
        title : str, optional
            The heading. By default, the name of the model's class.
        units : {"declared", "metric", "us"}, default "declared"
            Each variable in its declared unit and under its own name; or with plain labels and in the metric or the
            US units of the trade, such as mm/h for rain and kW for power.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ModelError
            If a key is unknown.
        DataError
            If the file cannot be written, or is one that the run has read.
        """
        if path is not None:
            _check_path(path)
        if units not in ("declared", "metric", "us"):
            raise UsageError(f'units is "declared", "metric" or "us", not {units!r:.60}.')
        self._check_output(path)
        chosen = [key for group in keys for key in (group if isinstance(group, list | tuple) else [group])]
        run = self._time, self._curves(chosen), self.dates
        panels = declared_panels(*run) if units == "declared" else trade_panels(*run, us=units == "us")
        return plot_panels(self._title if title is None else title, panels, path)

    def _repr_html_(self) -> str:
        return result_html(self, self._curves(()) if len(self._time) else [], dates_at)

    @property
    def _title(self) -> str:
        return str(self._flat.instances[0])

    def _point(self, k: int) -> OperatingPoint:
        return OperatingPoint(self._settings, float(self._time[k]), self._rows[k].copy(), sampled=True)

    def _check_output(self, path: str | os.PathLike[str] | None) -> None:
        self._settings.check_output(path)

    @property
    def _dated_inputs(self) -> list[Series]:
        return [signal for signal in self._settings.signals if isinstance(signal, Series) and signal.origin]

    def _dates_at(self, times: ArrayLike) -> pd.DatetimeIndex | None:
        if self.origin is None:
            return None
        import pandas as pd

        elapsed = np.round(np.asarray(times) * 1e6).astype("timedelta64[us]")
        dates = pd.DatetimeIndex(np.datetime64(in_utc(self.origin), "us") + elapsed, name="date")
        return dates.tz_localize("UTC").tz_convert(self._zone) if self._zone else dates

    @property
    def _zone(self) -> tzinfo | None:
        """That in which its dates are given."""
        if isinstance(self.origin, LocalDate):
            return self.origin.tzinfo
        zones = [series.timezone for series in self._dated_inputs]
        return zones[0] if zones and all(zones) else None

    @property
    def _is_dated_by_default(self) -> bool:
        return any(map(came_from_pandas, self._dated_inputs))

    def _is_dated(self, asked: bool | None) -> bool:
        if asked and self.origin is None:
            raise ModelError("This result has no dates, since its model and inputs had none. Give a Series its origin.")
        return self._is_dated_by_default if asked is None else asked

    def _table(self, keys: Sequence[Key], dated: bool | None = None) -> Columns:
        dates = self.dates if self._is_dated(dated) else None
        date_column = {} if dates is None else {"date": dates.astype(str).to_numpy(object)}
        taken = ("time", *date_column)
        columns = {
            f"self.{name}" if name in taken else name: self._column(item) for name, item in self._named_scalars(keys)
        }
        return {"time": self._time, **columns, **date_column}

    def _curves(self, keys: Sequence[Any]) -> list[Curve]:
        in_steps = stepped_symbols(self._settings)
        return [
            Curve(name, self._column(item), self.unit(item), item in in_steps, item.declaration.description)
            if isinstance(item, Declared)
            else Curve(name, self._column(item), None, in_steps=False)
            for name, item in self._named_scalars(keys or self._plotted_by_default())
        ]

    def _plotted_by_default(self) -> Sequence[Symbol]:
        """The differentiated variables, or those in `record=`, or failing both, any."""
        layout = self._settings.structure.layout
        inputs = set(layout.inputs)
        chosen = [variable for variable in self._variables if variable.derivative in layout.columns or self._places]
        chosen.sort(key=lambda variable: variable in inputs)  # inputs have derivatives too, and come last
        return (chosen or self._variables)[:_MOST_PLOTTED]

    def _named_scalars(self, keys: Sequence[Any]) -> list[tuple[str, Scalar]]:
        """Each scalar in the keys, or with no keys each variable, with its name."""
        if not keys:
            return self._named_variables
        return [(self._flat.text(item), item) for key in keys for item in scalars(self._settings.lookup(key))]


def _check_path(path: object) -> None:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"path must be the name of a file, not {path!r}.")


# The internal interface: what our other packages may read of a result or an operating point.


def settings_of(values: OperatingPoint | Result) -> Settings:
    """The parameters and inputs that it was computed with."""
    return values._settings


def rows_of(values: OperatingPoint | Result) -> Floats:
    """Its values in SI, in the order of `Layout.columns`: one row for a point, and a table for a result."""
    return values._rows


def column_of(values: OperatingPoint | Result, expression: Scalar) -> Any:
    """One scalar's values: a variable in its declared unit, and an expression in SI."""
    return values._column(expression)


def reader_of(values: OperatingPoint | Result) -> Callable[[Symbol], Any]:
    """A function that gives the values of any of its symbols, in SI."""
    return values._reader()


def is_complete(values: OperatingPoint | Result) -> bool:
    """Whether it has every variable, and not only those in `record=`."""
    return values._is_complete


def for_system(start: Given, system: Any) -> Given | OperatingPoint:
    """The argument `start` as it is, unless it is a point from a file: that is matched to the system by name."""
    return start._for_system(system) if isinstance(start, OperatingPoint) else start


def stepped_symbols(settings: Settings) -> set[Symbol]:
    """The variables that hold their values between rows: the discrete ones, and inputs that go in steps."""
    layout = settings.structure.layout
    signals = zip(layout.inputs, settings.signals, strict=True)
    return {*layout.discretes, *(symbol for symbol, signal in signals if isinstance(signal, Series) and signal.hold)}


def plotted_by_default(result: Result) -> Sequence[Symbol]:
    """What `plot` draws if it is given no keys."""
    return result._plotted_by_default()


def is_dated(result: Result) -> bool:
    """Whether its tables have dates, unless they are asked not to."""
    return result._is_dated_by_default


def thinned(result: Result, every: int) -> Result:
    """A complete result with only each so manieth row, and the last."""
    if every == 1 or not len(result.time):
        return result
    kept = np.union1d(np.arange(0, len(result.time), every), [len(result.time) - 1])
    return Result(result._settings, result.time[kept], result._rows[kept], result.events, result.notes)


def has_ticked(point: OperatingPoint) -> bool:
    """Whether the clocks that are due at the point's time have been handled."""
    return point._sampled


def table_of(result: Result, keys: Sequence[Key], dated: bool | None = None) -> Columns:
    """The columns that `to_csv` writes."""
    return result._table(keys, dated)


def curves_of(result: Result, keys: Sequence[Key] = ()) -> list[Curve]:
    """The curves that `plot` draws for these keys."""
    return result._curves(keys)


def dates_at(result: Result, times: ArrayLike) -> pd.DatetimeIndex | None:
    """The dates of any times of a run, or None if it is not dated."""
    return result._dates_at(times)
