"""The directions in which a run is differentiated."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from acausal.analysis.sensitivity.differential import Differential
from acausal.analysis.terms import dependent_parameters, resolved
from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar
from acausal.language.symbols import Declared, Symbol
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.settings import Settings

T = TypeVar("T")


class Seeds:
    """The seed of each direction: the derivatives of the parameters and of the inputs.

    `weights` has a row for each direction, and a column, in SI, for each of the `varied` parameters and constant
    inputs. One object serves many runs. Only the varied values and the inputs may differ between them, since the other
    parameters are built into the integrators as constants.

    Where a run is not differentiable at an event, `strict` seeds raise an error. Others take its time as fixed.
    """

    def __init__(
        self, settings: Settings, options: Options, varied: Sequence[Declared], weights: Floats, *, strict: bool = True
    ) -> None:
        self.structure = settings.structure
        self.options = options
        self.strict = strict
        self.weights = weights
        self.directions = len(weights)
        self._seeds: dict[Symbol, Floats] = dict(zip(varied, weights.T, strict=True))
        self._dependent = dependent_parameters(settings, varied)
        self._active: set[Symbol] = {*varied, *self._dependent}
        self._cache: dict[Hashable, Any] = {}
        index = self.structure.parameters.index
        self.active_parameters = sorted(index[symbol] for symbol in self._active if symbol in index)
        self.load(settings)

    def load(self, settings: Settings) -> None:
        """Take the values of the next run, and compute the derivatives of all parameters and inputs there."""
        self.settings = settings
        index = self.structure.parameters.index
        self.dp = np.zeros((len(index), self.directions))  # unlike the others, with a column for each direction
        for symbol in self._seeds.keys() & index.keys():
            self.dp[index[symbol]] = self._seeds[symbol]
        for symbol, expression in self._dependent.items():
            self.dp[index[symbol]] = self.sensitivity_of(expression)
        self.dp_active = np.ascontiguousarray(self.dp[self.active_parameters].T)

        inputs = self.structure.layout.inputs
        self.dinputs = np.zeros((self.directions, len(inputs)))
        for k, variable in enumerate(inputs):
            if variable in self._seeds:
                self.dinputs[:, k] = self._seeds[variable]
            else:
                self.dinputs[:, k] = self.sensitivity_of(settings.given.get(variable, variable.value))

    def is_active(self, symbol: Symbol) -> bool:
        """False for time, and for a parameter that no direction changes."""
        return symbol in self._active or symbol in self.structure.layout.columns

    def sensitivity_of(self, value: Any) -> Floats:
        """The derivative in each direction of a number, a series or an expression of parameters."""
        if not isinstance(value, Expr):
            return np.zeros(self.directions)
        parameters = self.structure.parameters
        value_of = parameters.lookup(self.settings.p)
        sensitivity = self.differential(value)(value_of, lambda symbol: self.dp[parameters.index[symbol]])
        if not np.isfinite(sensitivity).all():
            raise ModelError(
                f"`{self.structure.flat.text(value)}` has no finite derivative at these values of its parameters. "
                "Move them a little."
            )
        return np.broadcast_to(sensitivity, self.directions)

    def differential(self, expression: Scalar) -> Differential:
        def build() -> Differential:
            return Differential(resolved(self.settings, expression), self.is_active)

        return self.cached((Differential, expression), build)

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Keep what is costly to build, such as a CasADi function, for all runs with these seeds."""
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]  # type: ignore[no-any-return]
