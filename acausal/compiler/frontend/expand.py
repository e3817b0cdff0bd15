"""Rewrite the language's operators as plain arithmetic on variables, switches and clocks."""

from __future__ import annotations

from typing import Any

import numpy as np

from acausal.compiler.calculus import by_segment, segment_at, segment_slopes, time_derivative
from acausal.compiler.frontend.connect import Streams
from acausal.compiler.frontend.event_sources import Clock, EventSources, Switch, ZeroCrossing
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.errors import ModelError
from acausal.language.expressions import Condition, Expr, Node, Scalar, make, rebuilt
from acausal.language.graph.operations import LOGIC, RELATIONS
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.symbols import TIME, Declared, Derivative, Kind, Knots, Quantity, Symbol, Var, base_of

# What an expression changes with between events, as bits.
_WITH_TIME, _WITH_INPUTS, _WITH_VARIABLES = 1, 2, 4
_TINY = 1e-300  # makes a margin of exactly zero count as crossed, where the relation says so
_FAR = 1e150
_ARITHMETIC = frozenset(("add", "sub", "mul", "div", "neg"))
_CORNERS = ("abs", "sign", "maximum", "minimum", "select", "lookup")


def expand(flat: FlatModel, streams: Streams) -> EventSources:
    """Rewrite the statements of `flat` in place."""
    expander = _Expander(flat, streams, events=True)
    at_event = _Expander(flat, streams, events=False)
    flat.equations = list(map(expander.equation, flat.equations))
    flat.initial = list(map(at_event.equation, flat.initial))
    for when in flat.whens:
        when.condition = expander.condition(when.condition, when.origin, sampled=True)
        when.assignments = [
            (at_event.known(target, when.origin), at_event.value(value, when.origin))
            for target, value in when.assignments
        ]
    for requirement in flat.requirements:
        requirement.condition = expander.condition(requirement.condition, requirement.origin, sampled=False)
    return expander.sources


def varies(symbol: Expr) -> bool:
    base = symbol.base if isinstance(symbol, Derivative) else symbol
    return isinstance(base, Var) and base.kind is not Kind.DISCRETE


class _Expander:
    def __init__(self, flat: FlatModel, streams: Streams, *, events: bool) -> None:
        self.sources = EventSources()
        self._flat, self._streams, self._events = flat, streams, events
        # Entering the declared symbols at once is quicker than visiting them, where most of them will be met.
        self._expanded: dict[Expr, Scalar] = dict(zip(flat.names, flat.names, strict=True)) if events else {}
        self._held: dict[Expr, Scalar] = {}
        self._changes: dict[Expr, int] = {}
        self._written: dict[Expr, Expr] = {}
        self._has_met_every = False
        self._origin: Origin

    def equation(self, equation: FlatEquation) -> FlatEquation:
        self._origin, visit, expanded = equation.origin, self._visit, self._expanded
        return equation.rewritten(fold(equation.lhs, visit, expanded), fold(equation.rhs, visit, expanded))

    def value(self, expression: Scalar, origin: Origin) -> Scalar:
        self._origin = origin
        return fold(expression, self._visit, self._expanded)

    def condition(self, condition: Scalar, origin: Origin, *, sampled: bool) -> Scalar:
        condition = self.value(condition, origin)
        if not sampled:
            self._refuse_sampling(condition)
        return self._hold(condition)

    def known(self, symbol: Symbol, origin: Origin) -> Symbol:
        base = base_of(symbol)
        if isinstance(base, Declared) and base not in self._flat.names:
            raise ModelError(
                f"`{base!r}`, declared at {base.declaration.source} and used {origin}, is not part of the "
                "model. Keep it, or its component, as an attribute in build(); and reach it through `self`, "
                "not through the class."
            )
        return symbol

    def _visit(self, node: Expr, args: list[Any]) -> Scalar:
        op = node.op
        if op in _ARITHMETIC:
            return rebuilt(node, args)
        if isinstance(node, Symbol):
            self.known(node, self._origin)
            return 0.0 if isinstance(node, Derivative) and not varies(node) else node
        if isinstance(node, Quantity):
            return node.value
        if op == "in_si":
            return args[0]  # type: ignore[no-any-return]
        if op == "der":
            return time_derivative(args[0], varies)
        if op == "in_stream":
            return self._incoming(args[0])
        if op == "actual_stream":
            inwards = Node("gt", (self._streams.flow_of[args[0]], 0.0))
            return make("select", inwards, self._incoming(args[0]), args[0])
        if op == "mod":
            return make("sub", args[0], make("mul", args[1], self._floor(make("div", *args), node)))
        if op == "floor":
            return self._floor(args[0], node)
        if op == "every":
            self._has_met_every = True
        if op in ("where", "select"):
            self._refuse_sampling(args[0])
        if op == "where":
            return self._where(*args)
        # The solver could step over a pulse made of corners in time, so each is an event.
        if self._events and self._is_corner_in_time(op, args):
            return self._with_events(node, args)
        # Nor may it step over a table's peak, or the tip of abs() as an input ramps past.
        if self._events and self._has_peak(op, args):
            return self._with_events(node, args)
        expanded = rebuilt(node, args)
        if isinstance(expanded, Condition):
            self._written[expanded] = node
        return expanded

    def _is_corner_in_time(self, op: str, args: list[Any]) -> bool:
        if op not in _CORNERS or TIME not in self._expanded:  # its leaves were expanded first
            return False
        return self._changes_with(*args[: 1 if op == "select" else None]) == _WITH_TIME

    def _has_peak(self, op: str, args: list[Any]) -> bool:
        if op == "lookup":
            rises = np.diff(args[0].y)
            return bool((rises > 0).any() and (rises < 0).any() and self._changes_with(args[1]))
        return op == "abs" and self._changes_with(args[0]) in (_WITH_INPUTS, _WITH_INPUTS | _WITH_TIME)

    def _incoming(self, variable: Var) -> Scalar:
        if variable not in self._streams.flow_of:
            raise ModelError(f"{self._flat.names[variable]} is not in a port, but is used as a stream {self._origin}.")
        return fold(self._streams.incoming.get(variable, variable), self._visit, self._expanded)

    def _where(self, condition: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
        if not self._events:
            return make("select", condition, then, otherwise)
        held = self._hold(condition)
        for switch in _switches_in(held):
            switch.in_equations = True
        for switch in _switches_in(then, otherwise):
            switch.may_be_undefined = True
        return make("where", held, then, otherwise)

    def _hold(self, condition: Scalar) -> Scalar:
        """The condition with a switch for each relation that can change between events."""
        if not isinstance(condition, Expr):
            return condition
        stack: list[Expr] = [condition]
        while stack:
            node = stack[-1]
            operands = node.args if node.op in LOGIC else ()
            waiting = [arg for arg in operands if isinstance(arg, Expr) and arg not in self._held]
            if waiting:
                stack += waiting
            elif stack.pop() not in self._held:
                held = [self._held[arg] if isinstance(arg, Expr) else arg for arg in operands]
                for switch in _switches_in(*held[1:]):
                    switch.may_be_undefined = True
                self._held[node] = rebuilt(node, held) if operands else self._hold_relation(node)
        return self._held[condition]

    def _hold_relation(self, relation: Expr) -> Scalar:
        origin = self._origin
        if isinstance(relation, Condition):
            origin = Origin(origin.instance, relation.source)
        if relation.op == "every":
            clock = Clock(self._text(relation), relation.args[0], relation.args[1], origin)
            self.sources.clocks.append(clock)
            return clock
        changes = self._changes_with(relation)
        if not changes or relation.op not in RELATIONS:
            return relation
        switch = self._switch(self._text(relation), relation, origin)
        left, right = relation.args
        if relation.op in ("eq", "ne"):
            if changes != _WITH_INPUTS:
                raise ModelError(
                    f"`{switch.text}` {origin} tests a continuous value for equality, which a solver would "
                    "step past. Compare with < or >, or declare the variable with ac.discrete."
                )
            unchanged = Node("select", (Node("eq", (relation, switch)), 1.0, -1.0))
            switch.zero_crossings.append(ZeroCrossing(unchanged, 0.0, 1 - switch))
            return switch
        excess = make("sub", left, right) if relation.op in ("gt", "ge") else make("sub", right, left)
        open_end = switch if relation.op in ("gt", "lt") else 1 - switch
        switch.zero_crossings.append(
            ZeroCrossing((2 * switch - 1) * excess - _TINY * open_end, _size(left, right), 1 - switch)
        )
        return switch

    def _floor(self, x: Scalar, written: Expr) -> Scalar:
        if not (self._events and self._changes_with(x)):
            return make("floor", x)
        switch = self._switch(self._text(written), make("floor", x), self._origin)
        return _between(switch, x, switch, switch + 1)

    def _with_events(self, node: Expr, args: list[Any]) -> Scalar:
        op, a, b = node.op, args[0], args[-1]
        if op == "select":
            return self._where(*args)
        if isinstance(a, Knots):
            segment = self._switch(f"the segment of {self._text(node)}", segment_at(a, b), self._origin)
            low, high = (by_segment(ends, segment) for ends in (np.append(-_FAR, a.x), np.append(a.x, _FAR)))
            _between(segment, b, low, high)
            x, y = (by_segment(np.append(points[0], points), segment) for points in (a.x, a.y))
            return y + by_segment(segment_slopes(a), segment) * (b - x)  # type: ignore[no-any-return]

        def choose(relation: str, other: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
            return self._where(Node(relation, (a, other)), then, otherwise)

        if op == "abs":
            return choose("gt", 0.0, a, -a)
        if op == "sign":
            return choose("gt", 0.0, 1.0, choose("lt", 0.0, -1.0, 0.0))
        return choose("gt" if op == "maximum" else "lt", b, a, b)

    def _switch(self, text: str, live: Scalar, origin: Origin) -> Switch:
        switch = Switch(text, live, origin)
        self.sources.switches.append(switch)
        return switch

    def _text(self, node: Expr) -> str:
        return self._flat.text(self._written.get(node, node))

    def _changes_with(self, *expressions: Scalar) -> int:
        return _union([fold(expression, _changes, self._changes) for expression in expressions])

    def _refuse_sampling(self, condition: Scalar) -> None:
        if self._has_met_every and any(node.op == "every" for node in nodes_in(condition)):
            raise ModelError(f"ac.every is a condition for eq.when only, but is used otherwise {self._origin}.")


def _changes(node: Expr, args: list[Any]) -> int:
    if args:
        return _union(args)
    if isinstance(node, Symbol) and varies(node):
        base = base_of(node)
        return _WITH_INPUTS if isinstance(base, Var) and base.kind is Kind.INPUT else _WITH_VARIABLES
    return _WITH_TIME if node is TIME else 0


def _union(bits: list[Any]) -> int:
    united = 0
    for bit in bits:
        if type(bit) is int:  # and not a number of the expression's own
            united |= bit
    return united


def _between(switch: Switch, x: Scalar, low: Scalar, high: Scalar) -> Switch:
    """Make the switch count down when x falls below `low`, and up when it reaches `high`."""
    switch.in_equations = True
    switch.zero_crossings.append(ZeroCrossing(make("sub", x, low), _size(x, low), switch - 1))
    switch.zero_crossings.append(ZeroCrossing(make("sub", high, x) - _TINY, _size(x, high), switch + 1))
    return switch


def _size(left: Scalar, right: Scalar) -> Scalar:
    return make("add", make("abs", left), make("abs", right))


def _switches_in(*expressions: Scalar) -> list[Switch]:
    return [symbol for symbol in symbols_in(*expressions) if isinstance(symbol, Switch)]
