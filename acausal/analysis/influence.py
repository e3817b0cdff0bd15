"""Structural dependence in a DAE: which variables can influence which, by reachability in its incidence graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from acausal.compiler.backend.dae import Dae
from acausal.compiler.calculus import folded
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import fold, symbols_in
from acausal.language.symbols import Symbol, derivative_of


class Influence:
    """The directed graph from each variable of a DAE to those that it is computed from.

    With `over_time`, a state depends on its derivative, and a delay on its source. Without it,
    only what acts at one instant counts.
    Discrete variables and switches have no causes, unless `also` adds them. The values in `constants` are
    propagated first, so that what they rule out, such as a branch that is not taken, is no cause.
    """

    def __init__(
        self,
        dae: Dae,
        *,
        over_time: bool = True,
        also: Mapping[Symbol, list[Scalar]] | None = None,
        constants: Mapping[Symbol, float] | None = None,
    ) -> None:
        self._causes: dict[Symbol, list[Symbol]] = {}
        if over_time:
            self._causes.update({state: [derivative_of(state)] for state in dae.states})
            self._causes.update({delay.level: [delay.source] for delay in dae.layout.delays})
        known: dict[Expr, Scalar] = {}
        known.update((constants or {}).items())

        def simplified(expression: Scalar) -> Scalar:
            return fold(expression, folded, known) if constants else expression

        for block in dae.blocks:
            for symbol, written, _ in block.assignments:
                value = simplified(written)
                self._causes[symbol] = symbols_in(value)
                if constants and isinstance(value, float):
                    known[symbol] = value
            if block.torn:
                # All variables of an algebraic loop depend on each other. Links through the first keep the graph small.
                first, *others = block.torn
                sides = [simplified(side) for equation in block.residuals for side in (equation.lhs, equation.rhs)]
                self._causes[first] = [*others, *symbols_in(*sides)]
                self._causes.update({symbol: [first] for symbol in others})
        for symbol, causes in (also or {}).items():
            self._causes.setdefault(symbol, []).extend(symbols_in(*causes))

    def causes_of(self, expressions: Iterable[Scalar]) -> set[Symbol]:
        """The symbols in these expressions, and all that they depend on."""
        return _reachable(symbols_in(*expressions), self._causes)

    def effects_of(self, symbols: Iterable[Symbol]) -> set[Symbol]:
        """These symbols, and all that depend on them."""
        effects = defaultdict[Symbol, list[Symbol]](list)
        for effect, causes in self._causes.items():
            for cause in causes:
                effects[cause].append(effect)
        return _reachable(list(symbols), effects)


def _reachable(pending: list[Symbol], edges: Mapping[Symbol, list[Symbol]]) -> set[Symbol]:
    """A depth-first search, which uses up `pending`."""
    reached: set[Symbol] = set()
    while pending:
        symbol = pending.pop()
        if symbol not in reached:
            reached.add(symbol)
            pending += edges.get(symbol, ())
    return reached
