"""The differential of an expression: its directional derivative, given those of its symbols."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from acausal.compiler.calculus import time_derivative
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import evaluate, substitute, symbols_in
from acausal.language.symbols import Derivative, Symbol

Reader = Callable[[Symbol], Any]


class Differential:
    """Inactive symbols are left out, so that an infinite partial derivative in one of them does no harm."""

    def __init__(self, expression: Scalar, is_active: Callable[[Symbol], bool]) -> None:
        self.symbols = symbols_in(expression)
        # With a stand-in for each symbol, time and der(x) are symbols like any other. The chain rule of
        # `time_derivative` then gives the differential, in which der(stand-in) means that symbol's sensitivity.
        self._originals = {Symbol(): symbol for symbol in self.symbols}
        plain = substitute(expression, {symbol: stand_in for stand_in, symbol in self._originals.items()})
        self._differential = time_derivative(plain, lambda stand_in: is_active(self._originals[stand_in]))

    def __call__(self, value_of: Reader, sensitivity_of: Reader) -> Any:
        """Evaluate it. The readers may give numbers, or arrays that broadcast together."""

        def read(symbol: Symbol) -> Any:
            if isinstance(symbol, Derivative):
                return sensitivity_of(self._originals[symbol.of])
            return value_of(self._originals[symbol])

        return evaluate(self._differential, read)
