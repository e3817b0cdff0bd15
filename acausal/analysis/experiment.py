"""A simulation experiment: a run that is repeated, or differentiated, at other values of some parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from acausal.analysis.sensitivity.differences import accurate_run, differenced
from acausal.analysis.sensitivity.forward_solution import ForwardSolution
from acausal.analysis.sensitivity.initial import model_start, steady_state_sensitivity
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.terms import Term, terms
from acausal.compiler.resting import resting_structures
from acausal.errors import ModelError
from acausal.language.series import Series
from acausal.language.symbols import Declared, Param
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, Result, for_system, rows_of
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.system import Start, System, check_system, given_point, settings_with_start, steady_start
from acausal.sweeps.plan import output_times


class Experiment:
    """What sensitivities, calibration, propagation and the estimators have in common.

    `varied` are the parameters and constant inputs that `vary` has chosen, and `values` are their present values.
    Wherever a method takes `values`, they are in that order and in their declared units.
    """

    def __init__(
        self, system: System, params: Values | None, inputs: Values | None, start: Start, options: Options
    ) -> None:
        check_system(system)
        start = for_system(start, system)
        self.system = system
        self.options = options
        self.stated_start = start
        self._starts_steady = isinstance(start, str)
        self._point = given_point(start)
        self.start_time = 0.0 if self._point is None else float(self._point.time)
        self.settings = settings_with_start(system, params, inputs, start)
        self._params = _as_dict(params)
        self._inputs = _as_dict(inputs)
        self.varied: list[Term] = []
        self.symbols: list[Declared] = []
        self.values = np.zeros(0)

    @property
    def varied_names(self) -> list[str]:
        return [term.name for term in self.varied]

    def vary(self, keys: Key | Iterable[Key], what: str) -> None:
        """Choose what is varied. `what` names the argument in error messages."""
        self.varied = terms(self.settings, keys)
        names = self.varied_names
        if not names or len(set(names)) < len(names):
            twice = next((f", not {name} twice" for name in names if names.count(name) > 1), "")
            raise ModelError(f"{what} takes one or more different parameters{twice}.")
        self.values = np.array([term.from_si(self._value(term, what)) for term in self.varied])
        self.symbols = [term.written for term in self.varied if isinstance(term.written, Declared)]

    def declared_bounds(self) -> tuple[Floats, Floats]:
        """The minimum and the maximum of each varied value."""
        number = self.settings.structure.parameters.number
        lower = np.full(len(self.varied), -math.inf)
        upper = np.full(len(self.varied), math.inf)
        for k, (term, symbol) in enumerate(zip(self.varied, self.symbols, strict=True)):
            if symbol.min is not None:
                lower[k] = term.from_si(number(symbol.min, self.settings.p))
            if symbol.max is not None:
                upper[k] = term.from_si(number(symbol.max, self.settings.p))
        return lower, upper

    def output_times(self, stop: float | None, step: float | None) -> Floats:
        """Those of `simulate`. Warns if an input series does not cover them."""
        times = output_times(self.settings.structure, self.start_time, stop, step)
        warn_of_series_outside(self.settings, self.start_time, times[-1])
        return times

    def params_and_inputs(self, values: Floats) -> tuple[Values, Values]:
        """The arguments of `simulate` for the run with these values."""
        params, inputs = self._split(values)
        return _merged(self._params, params), _merged(self._inputs, inputs)

    def start(self, values: Floats) -> OperatingPoint | None:
        """Where the run with these values starts, or None for the model's own start."""
        return steady_start(self.system, *self.params_and_inputs(values)) if self._starts_steady else self._point

    def settings_at(self, values: Floats, base: Settings | None = None) -> Settings:
        base = base or self.settings
        return Settings(base.structure, base.lookup, *self._split(values), base)

    def seeds(self, weights: Floats, *, strict: bool = True) -> Seeds:
        """A direction for each row of `weights`, which is a change of the values."""
        unit_scales = np.array([term.scale for term in self.varied])
        return Seeds(self.settings_at(self.values), self.options, self.symbols, weights * unit_scales, strict=strict)

    def run(self, seeds: Seeds, values: Floats, times: Floats, only: Sequence[Term] | None = None) -> ForwardSolution:
        """Simulate with forward sensitivities, and keep those that `only` some terms need, or else all."""
        seeds.load(self.settings_at(values))
        if self.settings.structure.layout.delays:
            return ForwardSolution(seeds, lambda columns: self._differenced(seeds, values, times, columns), only)
        start = self.start(values)
        if start is None:
            return ForwardSolution.integrated(seeds, *model_start(seeds), times, resumed=False, only=only)
        if self._starts_steady and len(resting_structures(self.settings.structure)) > 1:
            drow = self._differenced(seeds, values, np.array([start.time]), slice(None))[1][0]
        elif self._starts_steady:
            drow = steady_state_sensitivity(seeds, start)
        else:
            drow = np.zeros((seeds.directions, len(rows_of(start))))
        return ForwardSolution.integrated(seeds, start, drow, times, resumed=True, only=only)

    def _differenced(
        self, seeds: Seeds, values: Floats, times: Floats, columns: list[int] | slice
    ) -> tuple[Result, Floats]:
        def run_at(changed: Floats) -> Result:
            return accurate_run(self.settings_at(changed), self.options, self.start(changed), times)

        directions = seeds.weights / np.array([term.scale for term in self.varied])
        return differenced(run_at, values, directions, columns)

    def _split(self, values: Floats) -> tuple[Values, Values]:
        """The varied parameters and the varied inputs."""
        pairs = list(zip(self.symbols, values.tolist(), strict=True))
        params = {symbol: value for symbol, value in pairs if isinstance(symbol, Param)}
        inputs = {symbol: value for symbol, value in pairs if not isinstance(symbol, Param)}
        return params, inputs

    def _value(self, term: Term, what: str) -> float:
        """The present value, in SI, of something that is to be varied."""
        structure = self.settings.structure
        symbol = term.written
        if isinstance(symbol, Param):
            value: float | Series = float(self.settings.p[structure.parameters.index[symbol]])
        else:
            signals = zip(structure.layout.inputs, self.settings.signals, strict=True)
            signal = next((signal for other, signal in signals if other is symbol), None)
            if signal is None:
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


def _as_dict(given: Values | None) -> Values:
    """`simulate` also takes a pandas table, with a column for each input."""
    return {} if given is None else dict(given.items())


def _merged(given: Values, varied: Values) -> Values:
    """The varied ones come last, so that they win over their names and their arrays."""
    return {**{key: value for key, value in given.items() if key not in varied}, **varied}


def scales_of(values: Floats) -> Floats:
    """Typical sizes, by which quantities of any unit are made comparable: the magnitudes, or 1 for a zero."""
    return np.where(values == 0, 1.0, np.abs(values))
