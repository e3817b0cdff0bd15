"""What runs give back."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from acausal.errors import ModelError, UnknownNameError, counted, listing
from acausal.io.csv_output import Columns, write_csv
from acausal.language.expressions import Expr, Scalar, scalars
from acausal.language.graph.traversal import evaluate
from acausal.language.model import Model
from acausal.language.series import LocalDate, Series, came_from_pandas, in_utc
from acausal.language.symbols import Declared, Derivative, Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.reports.notebook_html import point_html, result_html
from acausal.reports.plots import Curve, plot_curves
from acausal.results.event import Event
from acausal.results.lookup import Key
from acausal.results.recorder import Recorded
from acausal.results.rows import row_reader
from acausal.results.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class _Values:
    """Variables by object or by name: each in its declared unit, and an expression of them in SI."""

    def __init__(self, settings: Settings, time: Any, rows: Floats, recorded: Recorded | None = None) -> None:
        self._settings, self._time, self._rows = settings, time, rows
        self._flat = settings.structure.flat
        self._variables: Sequence[Symbol] = recorded.variables if recorded else self._flat.variables
        self._places = recorded.places if recorded else None

    @property
    def model(self) -> Model:
        return self._flat.instances[0].model

    @property
    def names(self) -> list[str]:
        """The names of all variables, those that the compiler eliminated too; or of those in `record=`."""
        return [name for name, _ in self._named_variables]

    @property
    def _named_variables(self) -> list[tuple[str, Scalar]]:
        return [(self._flat.names.get(variable) or self._flat.text(variable), variable) for variable in self._variables]

    def unit(self, key: Key) -> str | None:
        """The unit in which `self[key]` is given, if one was declared."""
        symbol = next(iter(scalars(self._settings.lookup(key))), None)
        return symbol.unit.text if isinstance(symbol, Declared) and symbol.unit else None

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, key: Key) -> bool:
        try:
            self._read(key)
        except UnknownNameError:
            return False
        return True

    def _read(self, key: Key) -> Floats:
        expression = self._settings.lookup(key)
        columns = [self._column(item) for item in scalars(expression)]
        shape = (*np.shape(self._time), *expression.shape)
        return np.stack(columns, axis=-1).reshape(shape) if columns else np.empty(shape)

    def _column(self, expression: Scalar) -> Any:
        structure = self._settings.structure
        try:
            values = evaluate(expression, row_reader(structure, self._settings.p, self._time, self._rows, self._places))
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
    """The model at one instant, with the parameters and inputs that it had. A run can start from it."""

    def __init__(self, settings: Settings, time: float, row: Floats, *, sampled: bool) -> None:
        super().__init__(settings, time, row)
        self._sampled = sampled  # whether the ticks at this instant have been handled
        self.time = time

    def __getitem__(self, key: Key) -> Any:
        """A float, or an array for an array variable."""
        values = self._read(key)
        return values if values.ndim else float(values)

    def __repr__(self) -> str:
        shown = listing((f"{name} = {self[name]:.6g}" for name in self.names[:9]), 9)
        return f"<OperatingPoint at {time_text(self.time)}: {shown}{', ...' if len(self.names) > 9 else ''}>"

    def _repr_html_(self) -> str:
        return point_html(self)


class Result(_Values):
    """A run. `result[variable]` has one value for each of `time`; at an event, the value just after it."""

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
        """The date of time 0, if the model or an input is dated."""
        return self._settings.origin

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The date of each row, if the model or an input is dated; in their time zone, if they have one."""
        return self._dates_at(self._time)

    def __getitem__(self, key: Key) -> Floats:
        return self._read(key)

    def __repr__(self) -> str:
        span = f" from {self._time[0]:g} to {self._time[-1]:g} s" if len(self._time) else ""
        counts = counted(len(self._variables), "variable"), counted(len(self.events), "event")
        return f"<Result of {self._flat.instances[0]}: {counted(len(self._time), 'row')}{span}, {', '.join(counts)}>"

    def at(self, time: float) -> OperatingPoint:
        """The operating point at one of the output times."""
        if not len(self._time):
            raise ModelError("This result has no rows: the run failed at its start.")
        if self._places:
            raise ModelError("An operating point needs every variable, and this run kept only some. Leave out record=.")
        k = int(np.abs(self._time - time).argmin())
        if not abs(self._time[k] - time) <= 1e-9 * abs(time):
            raise ModelError(f"{time:g} s is not an output time; the nearest is {self._time[k]:.12g} s.")
        return OperatingPoint(self._settings, float(self._time[k]), self._rows[k].copy(), sampled=True)

    def to_pandas(self, *keys: Key, dated: bool | None = None) -> pd.DataFrame:
        """A column for each key, or for every variable. `attrs["units"]` has the units.

        The index is `time`, or with `dated` the dates; by default the dates if an input was a dated pandas object.
        """
        import pandas as pd

        columns, index = self._columns(keys), self.dates if self._is_dated(dated) else pd.Index(self._time, name="time")
        frame = pd.DataFrame({name: self._column(item) for name, item in columns}, index)
        frame.attrs["units"] = {name: self.unit(item) for name, item in columns if isinstance(item, Expr)}
        return frame

    def to_csv(self, path: str | os.PathLike[str], *keys: Key, dated: bool | None = None) -> None:
        """Write `time` in seconds and a column for each key, or for every variable. `dated` adds a last one, `date`."""
        self._settings.check_output(path)
        write_csv(path, self._table(keys, dated))

    def plot(self, *keys: Key | Sequence[Key], path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the keys, or else the states, against time, with a panel for each unit. Save it if given a path."""
        self._settings.check_output(path)
        chosen = [key for group in keys for key in (group if isinstance(group, list | tuple) else [group])]
        return plot_curves(self._time, self._curves(chosen), path, self.dates)

    def _repr_html_(self) -> str:
        return result_html(self, self._curves(()) if len(self._time) else [], dates_at)

    @property
    def _dated_inputs(self) -> list[Series]:
        return [signal for signal in self._settings.signals if isinstance(signal, Series) and signal.origin]

    def _dates_at(self, times: ArrayLike) -> pd.DatetimeIndex | None:
        if self.origin is None:
            return None
        import pandas as pd

        steps = np.round(np.asarray(times) * 1e6).astype("timedelta64[us]")
        dates = pd.DatetimeIndex(np.datetime64(in_utc(self.origin), "us") + steps, name="date")
        zones = [series.timezone for series in self._dated_inputs]
        if isinstance(self.origin, LocalDate):
            zones = [self.origin.tzinfo]
        return dates.tz_localize("UTC").tz_convert(zones[0]) if zones and all(zones) else dates

    def _is_dated(self, asked: bool | None) -> bool:
        if asked and self.origin is None:
            raise ModelError("This result has no dates, since its model and inputs had none. Give a Series its origin.")
        return any(map(came_from_pandas, self._dated_inputs)) if asked is None else asked

    def _table(self, keys: Sequence[Key], dated: bool | None = None) -> Columns:
        when = self.dates if self._is_dated(dated) else None
        dates = {} if when is None else {"date": when.astype(str).to_numpy(object)}
        columns = {f"self.{n}" if n in ("time", *dates) else n: self._column(item) for n, item in self._columns(keys)}
        return {"time": self._time, **columns, **dates}

    def _curves(self, keys: Sequence[Any]) -> list[Curve]:
        layout = self._settings.structure.layout
        states = [v for v in self._variables if v.derivative in layout.columns or self._places]
        states.sort(key={*layout.inputs}.__contains__)  # inputs have derivatives too, and come last
        signals = zip(layout.inputs, self._settings.signals, strict=True)
        held = {*layout.discretes, *(name for name, signal in signals if isinstance(signal, Series) and signal.hold)}
        return [
            Curve(name, self._column(item), self.unit(item) if isinstance(item, Expr) else None, item in held)
            for name, item in self._columns(keys or (states or self._variables)[:12])
        ]

    def _columns(self, keys: Sequence[Any]) -> list[tuple[str, Scalar]]:
        if not keys:
            return self._named_variables
        return [(self._flat.text(item), item) for key in keys for item in scalars(self._settings.lookup(key))]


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
