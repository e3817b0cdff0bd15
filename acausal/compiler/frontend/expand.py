"""Rewrite the language's operators as plain arithmetic on variables, switches and clocks.

`der` of an expression is differentiated, the stream operators are replaced by their mixes, and units are dropped. Each
relation that can change between events becomes a switch with a zero-crossing function, and each `ac.every` a clock.
Each `ac.delay` becomes a variable of its own.
"""

from __future__ import annotations

from operator import is_
from typing import Any

import numpy as np

from acausal.compiler.calculus import by_segment, segment_at, segment_slopes, time_derivative
from acausal.compiler.frontend.delays import Delay
from acausal.compiler.frontend.event_sources import (
    Clock,
    EventSources,
    Switch,
    equality_crossing,
    inequality_crossing,
    interval_crossings,
)
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.compiler.frontend.streams import Streams
from acausal.errors import ModelError
from acausal.language.expressions import Condition, Expr, Node, Scalar, make, rebuilt
from acausal.language.graph.operations import LOGIC, RELATIONS
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.symbols import TIME, Declared, Derivative, Kind, Knots, Quantity, Symbol, Var, base_of

# The variability of an expression: what it changes with between events, as bits.
_WITH_TIME = 1
_WITH_INPUTS = 2
_WITH_VARIABLES = 4

_FAR = 1e150  # the open ends of a table; unlike infinity, it can be subtracted and squared
_ARITHMETIC = frozenset(("add", "sub", "mul", "div", "neg"))
_CORNERS = ("abs", "sign", "maximum", "minimum", "select", "lookup")  # not smooth, but as a rule no events


def expand(flat: FlatModel, streams: Streams) -> tuple[EventSources, list[Delay]]:
    """Rewrite the equations, clauses and assertions of `flat` in place."""
    continuous = _Expander(flat, streams)
    at_instant = _Expander(flat, streams, continuous)
    flat.equations = list(map(continuous.equation, flat.equations))
    flat.initial = list(map(at_instant.equation, flat.initial))
    for when in flat.whens:
        when.condition = continuous.condition(when.condition, when.origin, sampled=True)
        when.assignments = [
            (at_instant.checked(target, when.origin), at_instant.right_side(value, when.origin))
            for target, value in when.assignments
        ]
    for requirement in flat.requirements:
        requirement.condition = continuous.condition(requirement.condition, requirement.origin, sampled=False)
    return continuous.sources, continuous.delays


def varies(symbol: Expr) -> bool:
    """Whether a symbol is a continuous-time variable or input, or a derivative of one."""
    base = symbol.base if isinstance(symbol, Derivative) else symbol
    return isinstance(base, Var) and base.kind is not Kind.DISCRETE


class _Expander:
    """Expands expressions, each shared node once. One for an instant makes no switches.

    That one is given the `continuous` expander, which takes the delays, since their sources run all the time.
    """

    def __init__(self, flat: FlatModel, streams: Streams, continuous: _Expander | None = None) -> None:
        events = continuous is None
        self.delays: list[Delay] = []
        self._continuous = continuous
        self.sources = EventSources()
        self._flat = flat
        self._streams = streams
        self._events = events
        # Entering the declared symbols at once is quicker than visiting them, where most of them will be met.
        self._expanded: dict[Expr, Scalar] = dict(zip(flat.names, flat.names, strict=True)) if events else {}
        self._held: dict[Expr, Scalar] = {}  # each condition, with switches for its relations
        self._variabilities: dict[Expr, int] = {}
        self._written: dict[Expr, Expr] = {}  # each expanded condition, as the user wrote it
        self._has_met_every = False
        self._takes_new = False
        self._origin: Origin  # of what is being expanded

    def equation(self, equation: FlatEquation) -> FlatEquation:
        self._origin = equation.origin
        visit = self._visit
        return equation.rewritten(fold(equation.lhs, visit, self._expanded), fold(equation.rhs, visit, self._expanded))

    def value(self, expression: Scalar, origin: Origin) -> Scalar:
        self._origin = origin
        return fold(expression, self._visit, self._expanded)

    def right_side(self, expression: Scalar, origin: Origin) -> Scalar:
        """That of a clause, which alone may hold `ac.new`."""
        self._takes_new = True
        return self.value(expression, origin)

    def condition(self, condition: Scalar, origin: Origin, *, sampled: bool) -> Scalar:
        """A condition in terms of switches. Only a `sampled` one may hold a clock."""
        condition = self.value(condition, origin)
        if not sampled:
            self._refuse_sampling(condition)
        return self._hold(condition)

    def checked(self, symbol: Symbol, origin: Origin) -> Symbol:
        """The symbol itself, if it is part of the model."""
        base = base_of(symbol)
        if isinstance(base, Declared) and base not in self._flat.names:
            raise ModelError(
                f"`{self._flat.text(base)}`, declared at {base.declaration.source} and used {origin}, is not part of "
                "the model. Keep it, or its component, as an attribute in build(); and reach it through `self`, "
                "not through the class."
            )
        return symbol

    def _visit(self, node: Expr, args: list[Any]) -> Scalar:
        op = node.op
        if op in _ARITHMETIC:
            if op == "div" and type(args[1]) is Node and args[1].op == "abs":
                signed = self._with_sign(args[0], args[1].args[0])
                if signed is not None:
                    return signed
            return rebuilt(node, args)
        if type(node) is Symbol and node.label == TIME.label:  # earlier releases pickled a copy of the time
            return self._expanded.setdefault(TIME, TIME)
        if isinstance(node, Symbol):
            self.checked(node, self._origin)
            return 0.0 if isinstance(node, Derivative) and not varies(node) else node
        if isinstance(node, Quantity):
            return node.value
        if op == "in_si":
            return args[0]  # type: ignore[no-any-return]
        if op == "new" and not self._takes_new:
            raise ModelError(
                f"ac.new is for the right side of an eq.when only, but is used otherwise {self._origin}. "
                "Elsewhere, a bare variable already is its newest value."
            )
        if op == "delay":
            return self._delayed(node, *args)
        if op == "der":
            return time_derivative(args[0], varies)
        if op == "in_stream":
            return self._incoming(args[0])
        if op == "actual_stream":
            inwards = Node("gt", (self._streams.flow_of[args[0]], 0.0))
            return make("select", inwards, self._incoming(args[0]), args[0])
        if op == "mod":
            dividend, divisor = args
            quotient = self._floor(make("div", dividend, divisor), node)
            return make("sub", dividend, make("mul", divisor, quotient))
        if op == "floor":
            return self._floor(args[0], node)
        if op == "every":
            self._has_met_every = True
        if op in ("where", "select"):
            self._refuse_sampling(args[0])
        if op == "where":
            return self._where(*args)
        if self._events and (self._is_corner_in_time(op, args) or self._has_peak(op, args)):
            return self._with_events(node, args)
        expanded = rebuilt(node, args)
        if isinstance(expanded, Condition):
            self._written[expanded] = node
        elif op == "sign" and isinstance(expanded, Expr):
            self.sources.signs.add(expanded)
        return expanded

    def _with_sign(self, product: Scalar, factor: Scalar) -> Scalar | None:
        """A product over abs(factor), if it has that factor: v / abs(v) is a way to write sign(v)."""
        if not isinstance(product, Expr) or not isinstance(factor, Expr):
            return None
        is_twin = product.args and product.op == factor.op and all(map(is_, product.args, factor.args))
        if product is factor or is_twin:
            sign = Node("sign", (factor,))
            self.sources.signs.add(sign)
            return sign
        for k, arg in enumerate(product.args if product.op in ("mul", "neg") else ()):
            signed = self._with_sign(arg, factor)
            if signed is not None:
                return make(product.op, *product.args[:k], signed, *product.args[k + 1 :])
        return None

    def _delayed(self, node: Expr, expression: Scalar, duration: Scalar) -> Scalar:
        if self._continuous is not None:
            return self._continuous.value(node, self._origin)
        self._refuse_sampling(expression)
        if not isinstance(expression, Expr):
            return expression
        is_discrete = not self._variability(expression)
        delay = Delay(self._text(node), expression, duration, self._origin, is_discrete=is_discrete)
        self.delays.append(delay)
        self.sources.switches.append(delay.switch)
        self._flat.names.update((variable, variable.label) for variable in (delay.source, delay.output))
        return delay.output

    def _is_corner_in_time(self, op: str, args: list[Any]) -> bool:
        """The solver could step over a pulse made of corners in time, so each is an event."""
        if op not in _CORNERS or TIME not in self._expanded:  # its leaves were expanded first
            return False
        deciding = args[:1] if op == "select" else args
        return self._variability(*deciding) == _WITH_TIME

    def _has_peak(self, op: str, args: list[Any]) -> bool:
        """Nor may the solver step over a table's peak, or the tip of abs() as an input ramps past."""
        if op == "lookup":
            knots, x = args
            rises = np.diff(knots.y)
            return bool((rises > 0).any() and (rises < 0).any() and self._variability(x))
        return op == "abs" and self._variability(args[0]) in (_WITH_INPUTS, _WITH_INPUTS | _WITH_TIME)

    def _incoming(self, variable: Var) -> Scalar:
        """`in_stream` of a variable. Its mix may hold that of an enclosing model's port, so it is expanded too."""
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
        """The condition with a switch for each relation that can change between events.

        This is a post-order walk that stops at the relations, which `fold` cannot do.
        """
        if not isinstance(condition, Expr):
            return condition
        stack: list[Expr] = [condition]
        while stack:
            node = stack[-1]
            operands = node.args if node.op in LOGIC else ()
            waiting = [arg for arg in operands if isinstance(arg, Expr) and arg not in self._held]
            if waiting:
                stack += waiting
                continue
            stack.pop()
            if node not in self._held:
                self._held[node] = self._hold_logic(node) if operands else self._hold_relation(node)
        return self._held[condition]

    def _hold_logic(self, node: Expr) -> Scalar:
        held = [self._held[arg] if isinstance(arg, Expr) else arg for arg in node.args]
        for switch in _switches_in(*held[1:]):  # the first may guard the second, as in (h > 0) & (sqrt(h) > 1)
            switch.may_be_undefined = True
        return rebuilt(node, held)

    def _hold_relation(self, relation: Expr) -> Scalar:
        """A clock or a switch; or the relation itself, if only events can change it."""
        origin = self._origin
        if isinstance(relation, Condition):
            origin = Origin(origin.instance, relation.source)
        if relation.op == "every":
            period, start = relation.args
            clock = Clock(self._text(relation), period, start, origin)
            self.sources.clocks.append(clock)
            return clock
        variability = self._variability(relation)
        if not variability or relation.op not in RELATIONS:
            return relation
        switch = self._new_switch(self._text(relation), relation, origin)
        if relation.op not in ("eq", "ne"):
            switch.zero_crossings.append(inequality_crossing(switch, relation))
        elif variability == _WITH_INPUTS:
            switch.zero_crossings.append(equality_crossing(switch, relation))
        else:
            raise ModelError(
                f"`{switch.text}` {origin} tests a continuous value for equality, which a solver would "
                "step past. Compare with < or >, or declare the variable with ac.discrete."
            )
        return switch

    def _floor(self, x: Scalar, written: Expr) -> Scalar:
        if not (self._events and self._variability(x)):
            return make("floor", x)
        switch = self._new_switch(self._text(written), make("floor", x), self._origin)
        switch.in_equations = True
        switch.zero_crossings += interval_crossings(switch, x, switch, switch + 1)
        return switch

    def _with_events(self, node: Expr, args: list[Any]) -> Scalar:
        """One of the `_CORNERS`, written with switches."""
        op = node.op
        if op == "select":
            return self._where(*args)
        a, b = args[0], args[-1]
        if isinstance(a, Knots):
            return self._table_with_events(node, a, b)

        def choose(relation: str, other: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
            return self._where(Node(relation, (a, other)), then, otherwise)

        if op == "abs":
            return choose("gt", 0.0, a, -a)
        if op == "sign":
            return choose("gt", 0.0, 1.0, choose("lt", 0.0, -1.0, 0.0))
        return choose("gt" if op == "maximum" else "lt", b, a, b)

    def _table_with_events(self, node: Expr, knots: Knots, x: Any) -> Scalar:
        """The straight line of one segment, whose number is a switch."""
        segment = self._new_switch(f"the segment of {self._text(node)}", segment_at(knots, x), self._origin)
        low = by_segment(np.append(-_FAR, knots.x), segment)
        high = by_segment(np.append(knots.x, _FAR), segment)
        segment.in_equations = True
        segment.zero_crossings += interval_crossings(segment, x, low, high)
        x_start = by_segment(np.append(knots.x[0], knots.x), segment)
        y_start = by_segment(np.append(knots.y[0], knots.y), segment)
        slope = by_segment(segment_slopes(knots), segment)
        return make("add", y_start, slope * (x - x_start))

    def _new_switch(self, text: str, live: Scalar, origin: Origin) -> Switch:
        switch = Switch(text, live, origin)
        self.sources.switches.append(switch)
        return switch

    def _text(self, node: Expr) -> str:
        return self._flat.text(self._written.get(node, node))

    def _variability(self, *expressions: Scalar) -> int:
        """Zero if only events change these expressions."""
        return _union([fold(expression, _variability_of, self._variabilities) for expression in expressions])

    def _refuse_sampling(self, condition: Scalar) -> None:
        if self._has_met_every and any(node.op == "every" for node in nodes_in(condition)):
            raise ModelError(f"ac.every is a condition for eq.when only, but is used otherwise {self._origin}.")


def _variability_of(node: Expr, args: list[Any]) -> int:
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


def _switches_in(*expressions: Scalar) -> list[Switch]:
    return [symbol for symbol in symbols_in(*expressions) if isinstance(symbol, Switch)]
