"""What depends on what in a DAE, by its structure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

from acausal.compiler.dae import Dae
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol, derivative_of
from acausal.language.traversal import symbols_in


class Influence:
    """With `over_time`, a state depends on its rate; without, only what acts at one instant counts.

    Held values have no causes, unless they are among those that `also` adds.
    """

    def __init__(self, dae: Dae, *, over_time: bool = True, also: Mapping[Symbol, list[Scalar]] | None = None) -> None:
        self._causes: dict[Symbol, list[Symbol]] = {s: [derivative_of(s)] for s in dae.states if over_time}
        for block in dae.blocks:
            self._causes.update({symbol: symbols_in(value) for symbol, value, _ in block.assignments})
            if block.torn:
                first, *others = block.torn
                self._causes[first] = [*others, *(s for equation in block.residuals for s in equation.symbols)]
                self._causes.update({symbol: [first] for symbol in others})
        for symbol, causes in (also or {}).items():
            self._causes.setdefault(symbol, []).extend(symbols_in(*causes))

    def behind(self, expressions: Iterable[Scalar]) -> set[Symbol]:
        """Their symbols, and all that these depend on."""
        return _reached(symbols_in(*expressions), self._causes)

    def ahead(self, symbols: Iterable[Symbol]) -> set[Symbol]:
        """These, and all that depends on them."""
        effects = defaultdict[Symbol, list[Symbol]](list)
        for effect, causes in self._causes.items():
            for cause in causes:
                effects[cause].append(effect)
        return _reached(list(symbols), effects)


def _reached(pending: list[Symbol], edges: Mapping[Symbol, list[Symbol]]) -> set[Symbol]:
    reached: set[Symbol] = set()
    while pending:
        if (symbol := pending.pop()) not in reached:
            reached.add(symbol)
            pending += edges.get(symbol, ())
    return reached
