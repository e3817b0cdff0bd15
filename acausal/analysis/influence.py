"""What depends on what in a DAE, by its structure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from acausal.compiler.backend.dae import Dae
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.operations import NUMERIC
from acausal.language.graph.traversal import fold, symbols_in
from acausal.language.symbols import Symbol, derivative_of


class Influence:
    """With `over_time`, a state depends on its rate; without, only what acts at one instant counts.

    Held values have no causes, unless they are among those that `also` adds. With `constants`, what those values
    leave out is no cause, such as the branch that is not taken.
    """

    def __init__(
        self,
        dae: Dae,
        *,
        over_time: bool = True,
        also: Mapping[Symbol, list[Scalar]] | None = None,
        constants: Mapping[Symbol, float] | None = None,
    ) -> None:
        self._causes: dict[Symbol, list[Symbol]] = {s: [derivative_of(s)] for s in dae.states if over_time}
        folded: dict[Expr, Scalar] = {symbol: value for symbol, value in (constants or {}).items()}  # noqa: C416
        for block in dae.blocks:
            for symbol, written, _ in block.assignments:
                value = fold(written, _folded, folded) if constants else written
                self._causes[symbol] = symbols_in(value)
                if constants and isinstance(value, float):
                    folded[symbol] = value
            if block.torn:
                first, *others = block.torn
                sides = [side for equation in block.residuals for side in (equation.lhs, equation.rhs)]
                sides = [fold(side, _folded, folded) for side in sides] if constants else sides
                self._causes[first] = [*others, *symbols_in(*sides)]
                self._causes.update({symbol: [first] for symbol in others})
        for symbol, causes in (also or {}).items():
            self._causes.setdefault(symbol, []).extend(symbols_in(*causes))

    def causes_of(self, expressions: Iterable[Scalar]) -> set[Symbol]:
        """Their symbols, and all that these depend on."""
        return _reached(symbols_in(*expressions), self._causes)

    def effects_of(self, symbols: Iterable[Symbol]) -> set[Symbol]:
        """These, and all that depends on them."""
        effects = defaultdict[Symbol, list[Symbol]](list)
        for effect, causes in self._causes.items():
            for cause in causes:
                effects[cause].append(effect)
        return _reached(list(symbols), effects)


def _folded(node: Expr, args: list[Any]) -> Scalar:
    """As `rebuilt`, but conditions on numbers become numbers too."""
    numbers = [arg for arg in args if isinstance(arg, float)]
    if node.op in ("and", "or") and any(bool(number) == (node.op == "or") for number in numbers):
        return float(node.op == "or")
    return make(node.op, *args) if args and len(numbers) == len(args) and node.op in NUMERIC else rebuilt(node, args)


def _reached(pending: list[Symbol], edges: Mapping[Symbol, list[Symbol]]) -> set[Symbol]:
    reached: set[Symbol] = set()
    while pending:
        if (symbol := pending.pop()) not in reached:
            reached.add(symbol)
            pending += edges.get(symbol, ())
    return reached
