"""Two laws that switch without a `where`: a jump by `sign`, as in dry friction, and `0 == minimum(a, b)`.

Neither `sign` nor `minimum` is an event as a rule, since most laws that use them are continuous and regular. These two
are not: the first may slide, and the second changes which variables are states. So they get switches.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from acausal.compiler.calculus import is_zero, linear_parts, root_of
from acausal.compiler.frontend.event_sources import EventSources, Switch, inequality_crossing
from acausal.compiler.frontend.expand import varies
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.language.expressions import Expr, Node, Scalar, make, rebuilt
from acausal.language.graph.traversal import evaluate_nodes, evaluation, fold, nodes_in, symbols_in
from acausal.language.symbols import Kind, Symbol, Var, base_of

_VANISHES = 1e-3  # of a sign's effect elsewhere: what rounding leaves of it at zero, under a root
_DEEPEST_DEFINITION = 4  # explicit equations that are followed, to see whether a factor vanishes with the argument


def with_implied_events(flat: FlatModel, sources: EventSources) -> list[FlatEquation]:
    """The model's equations with these switches, which are added to `sources`. The library's laws need none."""
    rewriter = _Rewriter(flat, sources)
    return [equation if equation.origin.source.in_library else rewriter(equation) for equation in flat.equations]


class _Rewriter:
    def __init__(self, flat: FlatModel, sources: EventSources) -> None:
        self._flat = flat
        self._sources = sources
        self._signs: dict[Expr, Scalar] = {}  # with switches
        equations = flat.equations if sources.signs else ()
        self._definitions: dict[Symbol, Scalar] = {e.lhs: e.rhs for e in equations if isinstance(e.lhs, Var)}

    def __call__(self, equation: FlatEquation) -> FlatEquation:
        if self._sources.signs:
            equation = self._with_jumps(equation)
        for side, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
            if is_zero(other) and isinstance(side, Expr) and side.op in ("minimum", "maximum"):
                a, b = side.args
                if _has_variables(a) and _has_variables(b):
                    is_first = self._switch("lt" if side.op == "minimum" else "gt", a, b, equation.origin)
                    return equation.rewritten(make("where", is_first, a, b), 0.0)
        return equation

    def _with_jumps(self, equation: FlatEquation) -> FlatEquation:
        signs = [node for node in nodes_in(equation.lhs, equation.rhs) if node in self._sources.signs]
        jumps = {sign for sign in signs if _has_variables(sign) and not self._is_continuous(equation, sign)}
        if not jumps:
            return equation

        def visit(node: Expr, args: list[Any]) -> Scalar:
            if node not in jumps:
                return rebuilt(node, args)
            if node not in self._signs:
                above, below = (self._switch(op, args[0], 0.0, equation.origin) for op in ("gt", "lt"))
                self._signs[node] = make("where", above, 1.0, make("where", below, -1.0, 0.0))
            return self._signs[node]

        memo: dict[Expr, Scalar] = {}
        return equation.rewritten(fold(equation.lhs, visit, memo), fold(equation.rhs, visit, memo))

    def _is_continuous(self, equation: FlatEquation, sign: Expr) -> bool:
        """Whether the sign has no effect where its argument is zero, as in sign(d) * sqrt(abs(d)). Tried in numbers."""
        generator = random.Random(0)
        values: dict[Symbol, float] = defaultdict(lambda: generator.uniform(0.2, 0.8))
        (argument,) = sign.args
        assert isinstance(argument, Expr)
        pinned = set(symbols_in(argument))

        def value_of(symbol: Symbol, depth: int = 0) -> Any:
            definition = self._definitions.get(symbol)
            if not isinstance(definition, Expr) or symbol in pinned or symbol in sides or depth > _DEEPEST_DEFINITION:
                return values[symbol]
            return evaluate_nodes(definition, partial(value_of, depth=depth + 1))[definition]

        def effect(known: dict[Expr, Any]) -> float:
            above, below = (_number(equation.residual, value_of, {**known, sign: side}) for side in (1.0, -1.0))
            return abs(above - below)

        sides = {equation.lhs}
        elsewhere = effect({})
        for symbol in symbols_in(argument):  # its own node may be written twice, so make it zero through a variable
            parts = linear_parts(argument, symbol)
            if parts is not None and varies(symbol):
                values[symbol] = _number(root_of(*parts), value_of, {})
                break
        return effect({argument: 0.0}) < _VANISHES * elsewhere

    def _switch(self, op: str, left: Scalar, right: Scalar, origin: Origin) -> Switch:
        relation = Node(op, (left, right))
        switch = Switch(self._flat.text(relation), relation, origin)
        switch.zero_crossings.append(inequality_crossing(switch, relation))
        switch.in_equations = switch.may_be_undefined = switch.is_implied = True
        self._sources.switches.append(switch)
        return switch


@np.errstate(all="ignore")
def _number(expression: Scalar, value_of: Callable[[Symbol], Any], known: dict[Expr, Any]) -> float:
    return float(fold(expression, evaluation(value_of), known))


def _has_variables(expression: Scalar) -> bool:
    bases = (base_of(symbol) for symbol in symbols_in(expression) if varies(symbol))
    return any(isinstance(base, Var) and base.kind is not Kind.INPUT for base in bases)
