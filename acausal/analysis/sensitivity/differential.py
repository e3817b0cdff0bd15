"""The first-order change of an expression, for numbers or arrays of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from acausal.compiler.calculus import time_derivative
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import evaluate, substitute, symbols_in
from acausal.language.symbols import Derivative, Symbol

Reader = Callable[[Symbol], Any]


class Differential:
    """Symbols that do not `move` are left out, so that an infinite slope in one of them does no harm."""

    def __init__(self, expression: Scalar, moves: Callable[[Symbol], bool]) -> None:
        # With stand-ins, time and der(x) are symbols like any other, and a derivative means a change.
        self.symbols = symbols_in(expression)
        self._meaning = {Symbol(): symbol for symbol in self.symbols}
        plain = substitute(expression, {symbol: stand_in for stand_in, symbol in self._meaning.items()})
        self._change = time_derivative(plain, lambda stand_in: moves(self._meaning[stand_in]))

    def __call__(self, value_of: Reader, change_of: Reader) -> Any:
        def read(symbol: Symbol) -> Any:
            if isinstance(symbol, Derivative):
                return change_of(self._meaning[symbol.of])
            return value_of(self._meaning[symbol])

        return evaluate(self._change, read)
