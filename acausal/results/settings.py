"""The parameters and inputs of one run, checked and in SI."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError, listing
from acausal.io.files import check_not_read
from acausal.language.expressions import Expr
from acausal.language.series import LocalDate, Series, earliest, is_pandas, local_zone, with_unit
from acausal.language.symbols import Declared, Kind, Param, Symbol, Var
from acausal.language.values import from_si, in_si, spread
from acausal.results.lookup import Lookup

Values = Mapping[Any, Any]  # from variables, or their names, to what they are given


class Settings:
    """What one run is given. `base` supplies whatever `params` and `inputs` leave out, and the date of time 0.

    Attributes
    ----------
    changed : dict
        The parameters that the user set, with their values.
    p : array
        The values of all parameters.
    given : dict
        The inputs that the user set, with their values.
    signals : list of float or Series
        The value of each free input.
    origin : datetime or None
        The date of time 0.
    files : frozenset of str
        The files that the run's series were read from.
    starts : dict
        The start values that `start=` gave for this run alone, in SI.
    history : tuple
        For each `ac.delay`, the past of its expression, which the run fills in. Empty if there is none.
    """

    origin: datetime | None
    files: frozenset[str] = frozenset()
    starts: Mapping[Declared, float] = {}
    history: tuple[Any, ...] = ()

    def __init__(
        self,
        structure: Structure,
        lookup: Lookup,
        params: Values | None,
        inputs: Values | None,
        base: Settings | None = None,
    ) -> None:
        self.structure = structure
        self.lookup = lookup
        self.changed: dict[Param, float] = dict(base.changed) if base else {}
        self._set_params(params)
        self.p = structure.parameters.values(self.changed)
        self.given: dict[Symbol, Any] = dict(base.given) if base else {}
        self._set_inputs(inputs)
        self.signals = [self._signal(s, self.given.get(s, s.value)) for s in structure.layout.inputs]
        inherited_origin = base.origin if base else None
        self.origin = inherited_origin or structure.flat.start_date or earliest(self.signals)
        self.files = base.files if base else frozenset()
        self.take_in(self.signals)
        if base:
            self.starts = base.starts
            self.history = base.history

    def set_starts(self, starts: Values) -> None:
        """Take start values for this run, in place of the model's."""
        free_inputs = set(self.structure.layout.inputs)
        checked = {}
        for symbol, value, name in self._scalar_values(starts, "start"):
            if isinstance(symbol, Param) or symbol in free_inputs:
                raise ModelError(f"{name} has no start value. {self.remedy(symbol)}")
            if not isinstance(value, float):
                raise UsageError(f"start takes a number for {name}, not `{value!r}`.")
            self.structure.parameters.check(symbol, value, self.p)
            checked[symbol] = value
        self.starts = checked

    def _set_params(self, params: Values | None) -> None:
        for symbol, value, name in self._scalar_values(params, "params"):
            if not isinstance(symbol, Param):
                raise ModelError(f"{name} is not a parameter. {self.remedy(symbol)}")
            if not isinstance(value, float):
                raise UsageError(f"params takes a number for {name}, not `{value!r}`.")
            self.changed[symbol] = value

    def _set_inputs(self, inputs: Values | None) -> None:
        free = set(self.structure.layout.inputs)
        for symbol, value, name in self._scalar_values(inputs, "inputs"):
            if symbol not in free:
                raise ModelError(f"{name} is not a free input. {self.remedy(symbol)}")
            self.given[symbol] = value

    def take_in(self, signals: Iterable[object]) -> None:
        """Note the files of these series, and give their time zone to a model's date that still has none."""
        series = [signal for signal in signals if isinstance(signal, Series)]
        self.files |= {one.path for one in series if one.path}
        if isinstance(self.origin, LocalDate) and self.origin.tzinfo is None:
            zone = local_zone(series)
            if zone:
                self.origin = self.origin.replace(tzinfo=zone)

    def on_clock_of(self, other: Settings) -> Settings:
        """These settings, for a model that runs beside another. If only that one has a date, it holds for both."""
        if not isinstance(other.origin, LocalDate) or self.origin is other.origin:
            return self
        if isinstance(self.origin, LocalDate):
            zone = self.origin.tzinfo or other.origin.tzinfo
            if self.origin.replace(tzinfo=zone) != other.origin.replace(tzinfo=other.origin.tzinfo or zone):
                raise ModelError(
                    f"The two models share one clock, but one starts at {self.origin} and the other at "
                    f"{other.origin}. Give them the same start date."
                )
            if self.origin.tzinfo or not other.origin.tzinfo:
                return self
        shared = copy.copy(self)
        shared.origin = other.origin
        shared.take_in(self.signals)
        return shared

    def check_output(self, path: str | os.PathLike[str] | None) -> None:
        """Refuse to save anything over a file that the model or a series was read from."""
        check_not_read(path, self.files | self.structure.flat.files)

    def with_inputs(self, inputs: Values) -> Settings:
        """A copy in which these inputs have other values."""
        return Settings(self.structure, self.lookup, None, inputs, self)

    def given_params(self) -> dict[str, float]:
        """The parameters that were set, by name and as `params` takes it."""
        return {self.structure.flat.names[symbol]: from_si(symbol, value) for symbol, value in self.changed.items()}

    def given_inputs(self) -> dict[str, float | Series]:
        """The inputs that were set, by name and as `inputs` takes them."""
        signals = zip(self.structure.layout.inputs, self.signals, strict=True)
        return {
            self.structure.flat.names[symbol]: signal if isinstance(signal, Series) else from_si(symbol, signal)
            for symbol, signal in signals
            if symbol in self.given
        }

    def _scalar_values(self, given: Values | None, what: str) -> Iterator[tuple[Declared, Any, str]]:
        """Each scalar that `given` sets, with its value in SI and its name."""
        if given is not None and is_pandas(given):
            given = dict(given.items())  # a frame has a column for each input
        if given is not None and not isinstance(given, Mapping):
            raise UsageError(f"{what} must be a dict from variables or names to values, not {given!r}.")
        for key, value in (given or {}).items():
            for symbol, element in spread(self.lookup(key), value, self.lookup.name(key)):
                if not isinstance(symbol, Declared):
                    raise UsageError(f"{what} cannot set `{self.lookup.name(symbol)}`. Give a declared variable.")
                name = self.structure.flat.names[symbol]
                yield symbol, in_si(symbol, element, name), name

    def _signal(self, symbol: Var, value: Any) -> float | Series:
        """An input's value, checked against its declared range."""
        parameters = self.structure.parameters
        name = self.structure.flat.names[symbol]
        if value is None:
            raise ModelError(
                f"The input {name} has no value ({symbol.declaration.source}). Pass it in inputs={{...}}, "
                "set it by an equation of its parent, or give it a default."
            )
        if isinstance(value, Expr):
            parameters.require_constant(value, f"The value given to {name}")
            value = parameters.number(value, self.p)
        if not isinstance(value, Series):
            if not math.isfinite(value):
                raise ModelError(f"The input {name} is {value}. Give it a finite number.")
            parameters.check(symbol, value, self.p)
            return float(value)
        return self._series(symbol, value)

    def _series(self, symbol: Var, value: Series) -> Series:
        """The same for a series. One without a unit is in that of the input."""
        if value.unit is None and symbol.unit is not None and not symbol.unit.is_si:
            value = with_unit(value, symbol.unit.text)
        for k in (value.values.argmin(), value.values.argmax()):
            try:
                self.structure.parameters.check(symbol, float(value.values[k]), self.p)
            except ModelError as error:
                raise ModelError(f"At t = {value.time[k]:g} s of its series, {error}") from None
        return value

    def remedy(self, symbol: Declared) -> str:
        """For a message: how this variable does get its value."""
        roles = self.structure.roles
        if isinstance(symbol, Param):
            return "It is a parameter: pass it in params={...}."
        if symbol in roles.bound_by:
            return f"It is set by\n{self.structure.flat.describe(roles.bound_by[symbol])}"
        if any(symbol is other for other in roles.inputs):
            return "It is an input: pass it in inputs={...}."
        if symbol.kind in (Kind.INPUT, Kind.DISCRETE):
            return "It changes only at events; give its start in start={...}."
        free = listing(self.structure.flat.names[other] for other in roles.inputs) or "none"
        return f"The equations determine it; give its start in start={{...}}. Free inputs: {free}."
