"""The parameters and inputs of one run, checked and in SI."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError, listing
from acausal.language.expressions import Expr
from acausal.language.series import Series, earliest, is_pandas
from acausal.language.symbols import Declared, Kind, Param, Symbol, Var
from acausal.language.values import from_si, in_si, spread
from acausal.simulation.lookup import Lookup

Values = Mapping[Any, Any]  # from variables, or their names, to what they are given


class Settings:
    """`base` supplies whatever `params` and `inputs` leave out."""

    def __init__(
        self,
        structure: Structure,
        lookup: Lookup,
        params: Values | None,
        inputs: Values | None,
        base: Settings | None = None,
    ) -> None:
        self.structure, self.lookup = structure, lookup
        self._changed: dict[Param, float] = dict(base._changed) if base else {}
        self._given: dict[Symbol, Any] = dict(base._given) if base else {}
        for symbol, value, name in self._pairs(params, "params"):
            if not isinstance(symbol, Param):
                raise ModelError(f"{name} is not a parameter. {self._remedy(symbol)}")
            if not isinstance(value, float):
                raise UsageError(f"params takes a number for {name}, not `{value!r}`.")
            self._changed[symbol] = value
        self.p = structure.parameters.values(self._changed)
        free = set(structure.layout.inputs)
        for symbol, value, name in self._pairs(inputs, "inputs"):
            if symbol not in free:
                raise ModelError(f"{name} is not a free input. {self._remedy(symbol)}")
            self._given[symbol] = value
        self.signals = [self._signal(s, self._given.get(s, s.value)) for s in structure.layout.inputs]
        self.origin = earliest(self.signals)

    def with_inputs(self, inputs: Values) -> Settings:
        changed = Settings(self.structure, self.lookup, None, inputs, self)
        changed.origin = self.origin or changed.origin
        return changed

    def given_params(self) -> dict[str, float]:
        """What was set, by name and as `params` takes it."""
        return {self.structure.flat.names[symbol]: from_si(symbol, value) for symbol, value in self._changed.items()}

    def given_inputs(self) -> dict[str, float | Series]:
        signals = zip(self.structure.layout.inputs, self.signals, strict=True)
        return {
            self.structure.flat.names[symbol]: signal if isinstance(signal, Series) else from_si(symbol, signal)
            for symbol, signal in signals
            if symbol in self._given
        }

    def _pairs(self, given: Values | None, what: str) -> Iterator[tuple[Declared, Any, str]]:
        """Each scalar that `given` sets, with its value in SI and its name."""
        if given is not None and is_pandas(given):
            given = dict(given.items())  # a frame has a column for each input
        if given is not None and not isinstance(given, Mapping):
            raise UsageError(f"{what} must be a dict from variables or names to values, not {given!r}.")
        for key, value in (given or {}).items():
            for symbol, share in spread(self.lookup(key), value, self.lookup.name(key)):
                if not isinstance(symbol, Declared):
                    raise UsageError(f"{what} cannot set `{self.lookup.name(symbol)}`. Give a declared variable.")
                name = self.structure.flat.names[symbol]
                yield symbol, in_si(symbol, share, name), name

    def _signal(self, symbol: Var, value: Any) -> float | Series:
        parameters, name = self.structure.parameters, self.structure.flat.names[symbol]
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
        if value.unit is None and symbol.unit is not None and not symbol.unit.is_si:
            value = value._taken_in(symbol.unit.text)
        for k in (value.values.argmin(), value.values.argmax()):
            try:
                self.structure.parameters.check(symbol, float(value.values[k]), self.p)
            except ModelError as error:
                raise ModelError(f"At t = {value.time[k]:g} s of its series, {error}") from None
        return value

    def _remedy(self, symbol: Declared) -> str:
        roles = self.structure.roles
        if isinstance(symbol, Param):
            return "It is a parameter: pass it in params={...}."
        if symbol in roles.bound_by:
            return f"It is set by\n{self.structure.flat.describe(roles.bound_by[symbol])}"
        if any(symbol is other for other in roles.inputs):
            return "It is an input: pass it in inputs={...}."
        if symbol.kind in (Kind.INPUT, Kind.DISCRETE):
            return "It changes only at events; its start is a keyword of its model's constructor."
        free = listing(self.structure.flat.names[other] for other in roles.inputs) or "none"
        return f"The equations determine it; its start is a keyword of its model's constructor. Free inputs: {free}."
