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
    """How the parameters and inputs change in each direction.

    `weights` has a row for each direction, with the change in SI of each of the `varied` parameters and constant
    inputs. Between runs only those and the inputs may differ, since the rest are built into the integrators.
    """

    strict = True  # otherwise an event at which there is no derivative is passed as if its time were fixed

    def __init__(self, settings: Settings, options: Options, varied: Sequence[Declared], weights: Floats) -> None:
        self.structure, self.options, self.count = settings.structure, options, len(weights)
        self._varied, self._weights = varied, weights
        self._built: dict[Hashable, Any] = {}
        self._followers = dependent_parameters(settings, varied)
        self._moving: set[Symbol] = {*varied, *self._followers}
        index = self.structure.parameters.index
        self.moved = sorted(index[symbol] for symbol in self._moving if symbol in index)
        self.load(settings)

    def load(self, settings: Settings) -> None:
        """Take the values of the next run."""
        self.settings, index, inputs = settings, self.structure.parameters.index, self.structure.layout.inputs
        given: dict[Symbol, Floats] = dict(zip(self._varied, self._weights.T, strict=True))
        self.dp = np.zeros((len(index), self.count))
        for symbol in given.keys() & index.keys():
            self.dp[index[symbol]] = given[symbol]
        for symbol, expression in self._followers.items():
            self.dp[index[symbol]] = self.of(expression)
        self.dmoved = np.ascontiguousarray(self.dp[self.moved].T)
        self.dinputs = np.zeros((self.count, len(inputs)))
        for k, variable in enumerate(inputs):
            value = settings.given.get(variable, variable.value)
            self.dinputs[:, k] = given[variable] if variable in given else self.of(value)

    def moves(self, symbol: Symbol) -> bool:
        """False for time, and for a parameter that no direction changes."""
        return symbol in self._moving or symbol in self.structure.layout.columns

    def of(self, value: Any) -> Floats:
        """The change of what a declaration was given: a number, a series or an expression of parameters."""
        if not isinstance(value, Expr):
            return np.zeros(self.count)
        parameters = self.structure.parameters
        change = self.differential(value)(parameters.lookup(self.settings.p), lambda s: self.dp[parameters.index[s]])
        if not np.isfinite(change).all():
            raise ModelError(
                f"`{self.structure.flat.text(value)}` has no finite derivative at these values of its parameters. "
                "Move them a little."
            )
        return np.broadcast_to(change, self.count)

    def differential(self, expression: Scalar) -> Differential:
        return self.once(
            (Differential, expression), lambda: Differential(resolved(self.settings, expression), self.moves)
        )

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        """What is costly to build, and serves all runs."""
        if key not in self._built:
            self._built[key] = build()
        return self._built[key]  # type: ignore[no-any-return]
