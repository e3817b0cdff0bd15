"""Lowering: translate our expressions to CasADi's SX."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.frontend.event_sources import Switch
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.operations import PARTIAL, TRANSCENDENTAL
from acausal.language.graph.traversal import fold, nodes_in, substitute, symbols_in
from acausal.language.symbols import Knots, Symbol

# SX.binary and SX.unary are several times cheaper than Python's operators on SX.
_UNARY = {
    **{
        name: getattr(ca, f"OP_{name.upper()}")
        for name in (*TRANSCENDENTAL, "neg", "sign", "floor", "not")
        if name != "log10"
    },
    "abs": ca.OP_FABS,
}
_BINARY = {
    **{
        name: getattr(ca, f"OP_{name.upper()}")
        for name in ("add", "sub", "mul", "div", "atan2", "lt", "le", "eq", "ne", "and", "or")
    },
    "maximum": ca.OP_FMAX,
    "minimum": ca.OP_FMIN,
}
_SWAPPED = {"gt": ca.OP_LT, "ge": ca.OP_LE}  # CasADi has these only with their arguments swapped
_LARGEST_UNROLLED_TABLE = 12  # points; a larger table is a call that searches, instead of a sum over all its segments
_binary = ca.SX.binary
_unary = ca.SX.unary


class Graph:
    """One CasADi graph. `bind` gives symbols their values, and `lower` builds on those."""

    def __init__(self) -> None:
        self._values: dict[Expr, Any] = {}
        self._interpolants: dict[Knots, Any] = {}
        self.tables: dict[str, Knots] = {}  # those that the graph calls, by name

    def new(self, name: str, symbols: Sequence[Symbol]) -> Any:
        """A vector of free symbols."""
        vector = ca.SX.sym(name, len(symbols))
        self._values.update(zip(symbols, vector.elements(), strict=True))
        return vector

    def bind(self, symbol: Symbol, value: Scalar) -> None:
        self._values[symbol] = self.lower(value)

    def bind_solution(self, symbols: Sequence[Symbol], rows: list[list[Scalar]]) -> None:
        """Solve a small linear system, given as rows of coefficients that end in the right side."""
        self._values.update(zip(symbols, _gaussian_elimination([self.vector(row) for row in rows]), strict=True))

    @property
    def nodes(self) -> Iterable[Expr]:
        """All that has been lowered so far."""
        return self._values.keys()

    def bind_lowered(self, node: Expr, value: Any) -> None:
        """Give a symbol or a node a value that is already in CasADi."""
        self._values[node] = value

    def knows(self, symbol: Symbol) -> bool:
        """Whether the symbol has a value in this graph yet."""
        return symbol in self._values

    def lower(self, expression: Scalar) -> Any:
        """An expression as a scalar SX. It raises KeyError for a symbol without a value."""
        return _sx(fold(expression, self._visit, self._values))

    def vector(self, expressions: Iterable[Scalar]) -> Any:
        """Expressions as a column, which may be empty."""
        return ca.vcat([ca.SX(0, 1), *map(self.lower, expressions)])

    def _visit(self, node: Expr, args: list[Any]) -> Any:
        op = node.op
        if op in _BINARY:
            a, b = args
            return _binary(_BINARY[op], _number(a) if type(a) is float else a, _number(b) if type(b) is float else b)
        if op in _UNARY:
            return _unary(_UNARY[op], args[0])
        if op in _SWAPPED:
            return _binary(_SWAPPED[op], _sx(args[1]), _sx(args[0]))
        if op in ("sqrt", "pow"):
            return _power(_sx(args[0]), 0.5 if op == "sqrt" else args[1], _is_positive(node.args[0]))
        if op == "log10":
            return ca.log10(_sx(args[0]))
        if op == "select":
            return _if_else(*map(_sx, args))
        if op == "where":
            return self._where(node, *map(_sx, args))
        if op == "lookup":
            return self._lookup(args[0], _sx(args[1]))
        if op == "no_element":
            return ca.SX(np.nan)
        if isinstance(node, Knots):
            return node
        raise KeyError(node)

    def _where(self, node: Expr, held: Any, then: Any, otherwise: Any) -> Any:
        """The solver steps a little past an event before it is found, with the old branch still held.

        If that branch is undefined there, as in where(h > 0, sqrt(h), 0), the other one stands in.
        """
        value = _if_else(held, then, otherwise)
        if not any(part.op in PARTIAL for part in nodes_in(*node.args[1:])):
            return value
        switches = [symbol for symbol in symbols_in(node.args[0]) if isinstance(symbol, Switch)]
        live = substitute(node.args[0], {switch: switch.live for switch in switches})
        if not switches or not all(map(self.knows, symbols_in(live))):
            return value
        is_defined = ca.fabs(value) < np.inf
        return ca.if_else(ca.if_else(is_defined, held, self.lower(live)), then, otherwise)

    def _lookup(self, knots: Knots, x: Any) -> Any:
        if len(knots.x) <= _LARGEST_UNROLLED_TABLE:
            return _unrolled_table(knots, x)
        if knots not in self._interpolants:
            name = f"table{len(self.tables)}"
            self.tables[name] = knots
            self._interpolants[knots] = ca.interpolant(name, "linear", [knots.x], knots.y)
        clipped = ca.fmin(ca.fmax(x, knots.x[0]), knots.x[-1])  # or CasADi would extrapolate
        return self._interpolants[knots](clipped)


def _unrolled_table(knots: Knots, x: Any) -> Any:
    """A sum over the segments, of which all but one give zero."""
    value = ca.if_else(x < knots.x[0], knots.y[0], 0) + ca.if_else(x > knots.x[-1], knots.y[-1], 0)
    last = len(knots.x) - 2
    for k, (low, high) in enumerate(pairwise(knots.x)):
        inside = ca.logic_and(x >= low, x <= high if k == last else x < high)
        share = (x - low) / (high - low)
        value += ca.if_else(inside, (1 - share) * knots.y[k] + share * knots.y[k + 1], 0)
    return value


@lru_cache(maxsize=1024)
def _number(value: float) -> Any:
    """Cached, since converting a number costs more than an operation."""
    return ca.SX(value)


def _sx(value: Any) -> Any:
    return value if isinstance(value, ca.SX) else _number(value)


def _if_else(condition: Any, then: Any, otherwise: Any) -> Any:
    """What ca.if_else builds, in half the time."""
    unless = _binary(ca.OP_IF_ELSE_ZERO, _unary(ca.OP_NOT, condition), otherwise)
    return _binary(ca.OP_ADD, _binary(ca.OP_IF_ELSE_ZERO, condition, then), unless)


def _is_positive(value: Scalar) -> bool:
    """Whether it is evidently above zero, as max(x, 0.1) is."""
    return isinstance(value, Expr) and value.op == "maximum" and any(isinstance(a, float) and a > 0 for a in value.args)


def _power(base: Any, exponent: Any, is_positive: bool) -> Any:
    """A root's slope at exactly zero is taken as 0, because an infinite one gives NaN in sqrt(max(x, 0))."""
    is_number = isinstance(exponent, float)

    def raised(x: Any) -> Any:
        return _unary(ca.OP_SQRT, x) if is_number and exponent == 0.5 else _binary(ca.OP_POW, x, _sx(exponent))

    if is_positive or (is_number and not 0 < exponent < 1):
        return raised(base)
    at_zero = _binary(ca.OP_EQ, base, _number(0.0))
    if not is_number:
        at_zero = at_zero * (exponent >= 0)  # else the slope in the exponent is 0 * log(0)
    safe_base = _binary(ca.OP_ADD, base, at_zero)  # 1 in place of 0
    power = _binary(ca.OP_MUL, raised(safe_base), _binary(ca.OP_SUB, _number(1.0), at_zero))
    if is_number:
        return power
    # These are the exponents at which the value or one of the first two derivatives is not zero.
    return power + _if_else(at_zero, (exponent == 0) + (exponent == 1) * base + (exponent == 2) * base * base, _sx(0.0))


def _gaussian_elimination(rows: list[Any]) -> list[Any]:
    """Solve an augmented matrix by Gaussian elimination, with partial pivoting that is decided when it is evaluated."""
    n = len(rows)
    if n > 1:
        rows = [row / ca.norm_inf(row[:n]) for row in rows]
    for k in range(n):
        for i in range(k + 1, n):
            if not rows[i][k].is_zero():
                swap = 1 if rows[k][k].is_zero() else ca.fabs(rows[i][k]) > ca.fabs(rows[k][k])
                rows[k], rows[i] = ca.if_else(swap, rows[i], rows[k]), ca.if_else(swap, rows[k], rows[i])
        for i in range(k + 1, n):
            rows[i] = rows[i] - rows[i][k] / rows[k][k] * rows[k]
    solution: list[Any] = [None] * n
    for k in reversed(range(n)):
        rest = sum(rows[k][j] * solution[j] for j in range(k + 1, n))
        solution[k] = (rows[k][n] - rest) / rows[k][k]
    return solution


def sparse_solve(matrix: Any, right: Any) -> Any:
    """matrix \\ right as expressions, at the cost of one sparse QR factorization."""
    return ca.qr_solve(ca.densify(right), *ca.qr_sparse(matrix, True))
