"""A run that is repeated with other values of some parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.starts import model_start, steady_change
from acausal.analysis.sensitivity.trace import Trace
from acausal.analysis.terms import Term, terms
from acausal.errors import ModelError, UnknownNameError, listing
from acausal.language.series import Series
from acausal.language.symbols import Declared, Param
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, rows_of
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.system import Start, System, check_system, point_in, settings_for, steady_start
from acausal.sweeps.plan import output_times


class Experiment:
    """What `vary` names are parameters and constant inputs, and their values are in their declared units."""

    def __init__(
        self, system: System, params: Values | None, inputs: Values | None, start: Start, options: Options
    ) -> None:
        check_system(system)
        self.system, self.options, self.stated_start = system, options, start
        self._steady, self._point = isinstance(start, str), point_in(start)
        self.settings = settings_for(system, params, inputs, self._point)
        self._params, self._inputs = params or {}, inputs or {}
        self.began = 0.0 if self._point is None else float(self._point.time)
        self.varied: list[Term] = []
        self.symbols: list[Declared] = []
        self.values = np.zeros(0)

    def vary(self, keys: Key | Iterable[Key], what: str) -> None:
        self.varied = terms(self.settings, keys)
        names = [term.name for term in self.varied]
        if not names or len(set(names)) < len(names):
            twice = next((f", not {name} twice" for name in names if names.count(name) > 1), "")
            raise ModelError(f"{what} takes one or more different parameters{twice}.")
        self.values = np.array([term.from_si(self._value(term, what)) for term in self.varied])
        self.symbols = [term.written for term in self.varied if isinstance(term.written, Declared)]

    def limits(self) -> Floats:
        """The declared minima and maxima, as two rows."""
        limits = np.array([[-math.inf], [math.inf]]).repeat(len(self.varied), axis=1)
        for k, (term, symbol) in enumerate(zip(self.varied, self.symbols, strict=True)):
            for side, bound in enumerate((symbol.min, symbol.max)):
                if bound is not None:
                    limits[side, k] = term.from_si(self.settings.structure.parameters.number(bound, self.settings.p))
        return limits

    def times(self, stop: float | None, step: float | None) -> Floats:
        times = output_times(self.settings.structure, self.began, stop, step)
        warn_of_series_outside(self.settings, self.began, times[-1])
        return times

    def given(self, values: Floats) -> dict[str, Any]:
        """The `params` and `inputs` of the run with these values."""
        params, inputs = self._apart(values)
        return {"params": _merged(self._params, params), "inputs": _merged(self._inputs, inputs)}

    def start(self, values: Floats) -> OperatingPoint | None:
        return steady_start(self.system, **self.given(values)) if self._steady else self._point

    def settings_at(self, values: Floats, base: Settings | None = None) -> Settings:
        base = base or self.settings
        return Settings(base.structure, base.lookup, *self._apart(values), base)

    def seeds(self, weights: Floats) -> Seeds:
        """A direction for each row of `weights`, which are changes of the values."""
        scales = np.array([term.scale for term in self.varied])
        return Seeds(self.settings_at(self.values), self.options, self.symbols, weights * scales)

    def trace(self, seeds: Seeds, values: Floats, times: Floats, only: Sequence[Term] | None = None) -> Trace:
        seeds.load(self.settings_at(values))
        if (start := self.start(values)) is None:
            return Trace(seeds, *model_start(seeds), times, resumed=False, only=only)
        drow = steady_change(seeds, start) if self._steady else np.zeros((seeds.count, len(rows_of(start))))
        return Trace(seeds, start, drow, times, resumed=True, only=only)

    def _apart(self, values: Floats) -> tuple[Values, Values]:
        """The parameters and the inputs."""
        pairs = list(zip(self.symbols, values.tolist(), strict=True))
        return {s: v for s, v in pairs if isinstance(s, Param)}, {s: v for s, v in pairs if not isinstance(s, Param)}

    def _value(self, term: Term, what: str) -> float:
        structure, symbol = self.settings.structure, term.written
        if isinstance(symbol, Param):
            value: float | Series = float(self.settings.p[structure.parameters.index[symbol]])
        else:
            signals = zip(structure.layout.inputs, self.settings.signals, strict=True)
            if (signal := next((signal for other, signal in signals if other is symbol), None)) is None:
                remedy = "For its start, give that a parameter: ac.var(start=...) and its keyword take one."
                raise ModelError(f"{what} takes parameters and constant inputs, and {term.name} is neither. {remedy}")
            value = signal
        if isinstance(value, Series):
            raise ModelError(
                f"{what} cannot vary {term.name}, which is a series. Multiply it by a parameter, and vary that."
            )
        if not math.isfinite(value):
            raise ModelError(f"{what} cannot vary {term.name}, which is {value}. Give it a finite value.")
        return value


def _merged(given: Values, varied: Values) -> Values:
    """The varied ones come last, so that they win over their names and their arrays."""
    return {**{key: value for key, value in given.items() if key not in varied}, **varied}


def sizes_of(values: Floats) -> Floats:
    """A change of this size counts as large."""
    return np.where(values == 0, 1.0, np.abs(values))


def place_of(term: Term, names: list[str], what: str) -> int:
    if term.name not in names:
        raise UnknownNameError(f"{term.name} was not in {what}=, which held {listing(names)}.")
    return names.index(term.name)


def unit_of(term: Term) -> str:
    """Its declared unit, or "" if it has none."""
    unit = term.written.unit if isinstance(term.written, Declared) else None
    return unit.text if unit and unit.text != "1" else ""


def shaped(settings: Settings, key: Key, columns: Sequence[Any]) -> Any:
    """One array, with the key's shape last, from those of its scalars. A float if it has no axes."""
    array = np.stack(columns, axis=-1).reshape((*np.shape(columns[0]), *settings.lookup(key).shape))
    return array if array.ndim else float(array)
