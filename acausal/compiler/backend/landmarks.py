"""Find the places where a law may have a narrow pulse, which a solver could step over unawares.

A single corner or step needs no help: the rates differ after it, so the error test finds it. A pulse is flat on both
sides. It takes a *gate*, which is an operation with a flat side, such as max, tanh or exp. Either the gate's argument
rises and falls, as in exp(-d**2), or two gates of the same variables meet, as in step(x - 43) - step(x - 44).

A *landmark* is an expression that is near zero at such a place. The library's laws are not searched.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.compiler.calculus import segment_slopes
from acausal.compiler.frontend.expand import varies
from acausal.compiler.structural.blocks import Block
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.operations import RELATIONS
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.symbols import TIME, Param, Symbol, derivative_of

_CORNERS = frozenset(("maximum", "minimum", *RELATIONS))
_SATURATING = frozenset(("exp", "tanh", "atan"))
_PLAIN = frozenset(("add", "sub", "mul", "neg", "leaf", "where"))
_MOST_DRIVERS = 8  # an expression of more variables counts as one new variable, which keeps the search linear
_MOST_KEPT = 16  # gates or turning points under one expression
_SHARP_POWER = 4  # a higher power is flat where its base is small


class Landmark(NamedTuple):
    """An expression that is near zero where a law may have a pulse."""

    value: Scalar
    width: float  # under this, nothing narrower is left to find; 0 if that is not known


class _Gate(NamedTuple):
    """An operation with a flat side, and the variables that open it."""

    landmark: Landmark
    drivers: frozenset[Expr]
    is_table: bool  # which has corners enough for a pulse by itself


class _Shape(NamedTuple):
    """What is known of an expression that varies between events."""

    drivers: frozenset[Expr]  # the variables that it depends on
    gates: tuple[_Gate, ...] = ()
    turns: tuple[Landmark, ...] = ()  # where it may turn back, as d**2 does at d = 0
    may_turn: bool = False


def find_landmarks(dae: Dae, zero_crossings: Sequence[Scalar]) -> list[Landmark]:
    """The landmarks of all that the rates, the implicit equations and these lowered `zero_crossings` depend on."""
    if all(_is_plain(node) for node in dae.graph.nodes if node.op not in _PLAIN):  # far quicker than the search
        return []
    laws = _laws(dae.blocks, {*map(derivative_of, dae.states), *symbols_in(*zero_crossings)})
    laws += [(None, zero_crossing) for zero_crossing in zero_crossings]
    if all(map(_is_plain, nodes_in(*(value for _, value in laws)))):
        return []
    search = _Search()
    for symbol, value in laws:
        shape = fold(value, search.visit, search.shapes)
        if symbol is not None:
            search.shapes[symbol] = shape if isinstance(shape, _Shape) else None
    return list(search.found.values())


def _laws(blocks: Sequence[Block], needed: set[Symbol]) -> list[tuple[Symbol | None, Scalar]]:
    """The user's own assignments and residuals that the `needed` symbols rest on, in the order of solving."""
    laws: list[tuple[Symbol | None, Scalar]] = []
    for block in reversed(blocks):
        for equation in block.residuals:
            needed.update(equation.symbols)
            if not equation.origin.source.in_library:
                laws.append((None, equation.residual))
        for symbol, value, equation in reversed(block.assignments):
            if symbol in needed:
                needed.update(equation.symbols)
                if not equation.origin.source.in_library:
                    laws.append((symbol, value))
    return laws[::-1]


def _is_plain(node: Expr) -> bool:
    """Whether an operation is neither a gate nor a pole. A law of such alone has no narrow pulse."""
    return node.op in _PLAIN or (node.op == "div" and isinstance(node.args[1], float | Param))


class _Search:
    """Finds the shape of each node from those of its arguments, and keeps the landmarks that it meets."""

    def __init__(self) -> None:
        self.shapes: dict[Expr, _Shape | None] = {}
        self.found: dict[int, Landmark] = {}

    def visit(self, node: Expr, results: list[Any]) -> _Shape | None:
        if isinstance(node, Symbol):
            return _Shape(frozenset([node])) if node is TIME or varies(node) else None
        parts = [result for result in results if isinstance(result, _Shape)]
        if not parts:
            return None
        shape = parts[0] if len(parts) == 1 else self._merged(node, parts)
        op = node.op
        first, last = node.args[0], node.args[-1]
        if op in _CORNERS:
            return self._gated(shape, Landmark(make("sub", first, last), 0.0))
        if op in _SATURATING or (op == "pow" and isinstance(results[1], _Shape)):
            return self._gated(shape, Landmark(last, 1.0))
        if op == "sign":
            return self._gated(shape, Landmark(first, 0.0))
        if op == "lookup":
            return self._gated(shape, _sharpest_corner(first, last), is_table=True)
        if op == "abs":
            corner = Landmark(first, 0.0)
            return self._gated(self._turned(shape, corner), corner, is_flat=False)
        if op == "cosh":
            return self._turned(shape, Landmark(first, 1.0))
        if op in ("sin", "cos"):
            return self._turned(shape)
        if op == "div" and isinstance(results[1], _Shape):
            self._keep_if_turning(results[1], Landmark(last, 0.0))
        return self._raised(shape, first, last) if op == "pow" else shape

    def _merged(self, node: Expr, parts: list[_Shape]) -> _Shape:
        """The shape of an operation on several varying arguments. Gates of the same variables may make a pulse."""
        drivers = frozenset[Expr]().union(*(part.drivers for part in parts))
        share_drivers = len(drivers) < sum(len(part.drivers) for part in parts)
        meet = share_drivers and node.op != "where"  # whose branches are never in force together
        turns = [turn for part in parts for turn in part.turns]
        if meet:
            for k, part in enumerate(parts):
                rivals = {gate.drivers for other in parts[:k] + parts[k + 1 :] for gate in other.gates}
                self._keep(gate.landmark for gate in part.gates if gate.drivers in rivals or gate.is_table)
            if node.op == "mul":
                turns += [Landmark(factor, 0.0) for factor in node.args]
        gates = [gate for part in parts for gate in part.gates]
        if len(drivers) > _MOST_DRIVERS:
            drivers = frozenset([node])
        may_turn = meet or any(part.may_turn for part in parts)
        return _Shape(drivers, _latest(gates), _latest(turns), may_turn)

    def _raised(self, shape: _Shape, base: Scalar, exponent: Scalar) -> _Shape:
        """The shape of a power."""
        landmark = Landmark(base, 0.0)
        if not isinstance(exponent, float) or not 0 < exponent <= _SHARP_POWER:
            self._keep_if_turning(shape, landmark)
        may_be_even = not isinstance(exponent, float) or exponent % 2 == 0
        return self._turned(shape, landmark) if may_be_even else shape

    def _gated(self, shape: _Shape, landmark: Landmark, *, is_flat: bool = True, is_table: bool = False) -> _Shape:
        """The shape after a gate, which makes a pulse of an argument that turns."""
        if is_flat:
            self._keep_if_turning(shape, landmark)
        return shape._replace(gates=_latest([*shape.gates, _Gate(landmark, shape.drivers, is_table)]))

    def _turned(self, shape: _Shape, *turns: Landmark) -> _Shape:
        """A step that is folded back, as in 1 - tanh(x)**2, is a pulse."""
        self._keep(gate.landmark for gate in shape.gates)
        return shape._replace(turns=_latest([*shape.turns, *turns]), may_turn=True)

    def _keep_if_turning(self, shape: _Shape, landmark: Landmark) -> None:
        if shape.may_turn:  # one with a known width leads to the pulse by itself
            self._keep([landmark] if landmark.width else [landmark, *shape.turns])

    def _keep(self, landmarks: Iterable[Landmark]) -> None:
        self.found.update((id(landmark.value), landmark) for landmark in landmarks)


def _latest(items: list[Any]) -> tuple[Any, ...]:
    """The last few, each once."""
    return tuple({id(item): item for item in items}.values())[-_MOST_KEPT:]


def _sharpest_corner(knots: Any, x: Scalar) -> Landmark:
    """The point of a table at which its slope changes most."""
    k = int(np.abs(np.diff(segment_slopes(knots))).argmax())
    return Landmark(make("sub", x, float(knots.x[k])), float(np.diff(knots.x).min()))
