"""Symbolic differentiation, and the linear parts of expressions.

These work on our own graph rather than CasADi's, so that the final equations print in the user's names.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from acausal.language import functions as f
from acausal.language.expressions import Expr, Node, Scalar, make, rebuilt
from acausal.language.graph.operations import NUMERIC
from acausal.language.graph.traversal import fold, substitute, symbols_in
from acausal.language.symbols import TIME, Knots, Symbol, derivative_of

_DEPENDS = "depends"  # not True, which the number 1 among the arguments would equal
# The derivative dy/dx of y = op(x).
_DERIVATIVES: dict[str, Callable[[Expr, Expr], Scalar]] = {
    "neg": lambda x, y: -1.0,
    "abs": lambda x, y: f.sign(x),
    "sqrt": lambda x, y: 0.5 / y,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "log10": lambda x, y: 1 / (math.log(10) * x),
    "sin": lambda x, y: f.cos(x),
    "cos": lambda x, y: -f.sin(x),
    "tan": lambda x, y: 1 + y * y,
    "asin": lambda x, y: 1 / f.sqrt(1 - x * x),
    "acos": lambda x, y: -1 / f.sqrt(1 - x * x),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: f.cosh(x),
    "cosh": lambda x, y: f.sinh(x),
    "tanh": lambda x, y: 1 - y * y,
}


def time_derivative(expression: Scalar, varies: Callable[[Symbol], bool]) -> Scalar:
    """The total derivative with respect to time. `varies` tells which symbols have one."""

    def rate(symbol: Symbol) -> Scalar:
        if symbol is TIME:
            return 1.0
        return derivative_of(symbol) if varies(symbol) else 0.0

    return _differentiate(expression, rate)


def partial_derivative(expression: Scalar, symbol: Symbol) -> Scalar:
    """The derivative with respect to one symbol, with all the others held."""
    return _differentiate(expression, lambda other: 1.0 if other is symbol else 0.0)


def _differentiate(expression: Scalar, rate_of: Callable[[Symbol], Scalar]) -> Scalar:
    """Forward mode, from the derivative of each symbol."""

    def visit(node: Expr, results: list[Any]) -> Scalar:
        if isinstance(node, Symbol):
            return rate_of(node)
        rates = [rate if isinstance(arg, Expr) else 0.0 for arg, rate in zip(node.args, results, strict=True)]
        return 0.0 if all(map(is_zero, rates)) else _chain_rule(node, rates)

    return fold(expression, visit, {}) if isinstance(expression, Expr) else 0.0


def _chain_rule(y: Expr, rates: list[Any]) -> Scalar:
    """The derivative of a node, from those of its arguments."""
    op = y.op
    args: tuple[Any, ...] = y.args
    a, b = args[0], args[-1]
    da, db = rates[0], rates[-1]
    if op in _DERIVATIVES:
        return make("mul", _DERIVATIVES[op](a, y), da)
    if op in ("add", "sub"):
        return make(op, da, db)
    if op == "mul":
        return make("add", da * b, a * db)
    if op == "div":
        return make("div", da - y * db, b)
    if op == "pow":
        through_base = 0.0 if is_zero(da) else _unless_zero(b, b * a ** (b - 1)) * da
        through_exponent = 0.0 if is_zero(db) else _unless_zero(a, y * f.log(a)) * db
        return make("add", through_base, through_exponent)
    if op == "atan2":
        return make("div", da * b - a * db, a * a + b * b)
    if op in ("maximum", "minimum"):
        return make("select", Node("ge" if op == "maximum" else "le", (a, b)), da, db)
    if op in ("where", "select"):
        return make(op, a, rates[1], db)
    if op == "lookup":
        return make("mul", by_segment(segment_slopes(a), segment_at(a, b)), db)
    return 0.0  # steps and truth values


def _unless_zero(guard: Scalar, slope: Scalar) -> Scalar:
    """A power's slope is zero times infinity at 0 ** 0 and in 0 * log(0), and its limit is zero."""
    return make("select", make("eq", guard, 0.0), 0.0, slope)


def segment_at(knots: Knots, x: Scalar) -> Scalar:
    """0 before a table's first point, k from its k-th point on."""
    inner = make("floor", Node("lookup", (Knots(knots.x, np.arange(1.0, len(knots.x) + 1)), x)))
    return make("select", Node("lt", (x, float(knots.x[0]))), 0.0, inner)


def segment_slopes(knots: Knots) -> Any:
    """The slope of each segment of a table, with the flat ones before and after it."""
    return np.concatenate([[0.0], np.diff(knots.y) / np.diff(knots.x), [0.0]])


def by_segment(values: Any, segment: Scalar) -> Scalar:
    """The entry of `values` at the number of a segment."""
    return Node("lookup", (Knots(np.arange(float(len(values))), values), segment))


def folded(node: Expr, args: list[Any]) -> Scalar:
    """The node with new arguments. Unlike `rebuilt`, this also turns a condition on numbers into a number."""
    numbers = [arg for arg in args if isinstance(arg, float)]
    if node.op == "and" and not all(numbers):
        return 0.0
    if node.op == "or" and any(numbers):
        return 1.0
    if args and len(numbers) == len(args) and node.op in NUMERIC:
        return make(node.op, *args)
    return rebuilt(node, args)


def is_zero(value: Scalar) -> bool:
    """Whether it is the number 0. On an expression, `== 0` would make an equation."""
    return isinstance(value, float) and value == 0


def coefficients(expression: Scalar, among: Collection[Symbol]) -> dict[Symbol, Scalar | None]:
    """The factor on each of the symbols `among` in the expression; None where it is not linear in them.

    One sweep in reverse mode, from the root to the leaves, finds them all.
    """
    depends: dict[Expr, str | None] = {}  # fold fills it leaves first
    fold(expression, lambda node, args: _DEPENDS if _DEPENDS in args or node in among else None, depends)
    factors: dict[Expr, Scalar] = {expression: 1.0} if isinstance(expression, Expr) else {}
    found: dict[Symbol, Scalar | None] = {}
    nonlinear: list[Expr] = []
    for node in reversed(depends):
        if not depends[node] or node not in factors:
            continue
        if isinstance(node, Symbol):
            found[node] = factors[node]
            continue
        involved = [isinstance(arg, Expr) and depends[arg] is _DEPENDS for arg in node.args]
        shares = _shares(node, factors[node], involved)
        if shares is None:
            nonlinear.append(node)
            continue
        for arg, share, wanted in zip(node.args, shares, involved, strict=True):
            if wanted and isinstance(arg, Expr):
                factors[arg] = make("add", factors.get(arg, 0.0), share)
    if nonlinear:
        found.update({symbol: None for symbol in symbols_in(*nonlinear) if symbol in among})
    return found


def _shares(node: Expr, factor: Scalar, involved: list[bool]) -> tuple[Scalar, ...] | None:
    """The factor that a node passes on to each argument; None if it is not linear in the `involved` ones."""
    op = node.op
    args = node.args
    if op == "add":
        return factor, factor
    if op == "sub":
        return factor, make("neg", factor)
    if op == "neg":
        return (make("neg", factor),)
    if op == "mul" and not all(involved):
        other = args[1] if involved[0] else args[0]
        share = make("mul", factor, other)
        return share, share
    if op == "div" and not involved[1]:
        return make("div", factor, args[1]), 0.0
    if op in ("where", "select") and not involved[0]:
        return 0.0, make(op, args[0], factor, 0.0), make(op, args[0], 0.0, factor)
    return None


def without(expression: Scalar, symbols: Collection[Symbol]) -> Scalar:
    """The expression with these symbols at zero."""
    return substitute(expression, dict.fromkeys(symbols, 0.0))


class _NotLinear(Exception):
    """Ends the walk of `linear_parts` early."""


def linear_parts(expression: Scalar, symbol: Symbol) -> tuple[Scalar, Scalar] | None:
    """The expression as factor * symbol + rest, if it can be written so."""
    try:
        return _as_parts(fold(expression, _split, {symbol: (1.0, 0.0)}))
    except _NotLinear:
        return None


def _split(node: Expr, args: list[Any]) -> Any:
    """The factor and the rest of a node that holds the symbol. Any other stands for itself."""
    if not args:
        return node
    op = node.op
    a, b = args[0], args[-1]
    in_a = type(a) is tuple
    in_b = type(b) is tuple
    if not (in_a or in_b or (len(args) == 3 and type(args[1]) is tuple)):
        return node
    if op in ("add", "sub"):
        a_factor, a_rest = _as_parts(a)
        b_factor, b_rest = _as_parts(b)
        return make(op, a_factor, b_factor), make(op, a_rest, b_rest)
    if op == "neg":
        factor, rest = a
        return make(op, factor), make(op, rest)
    if op in ("mul", "div") and not in_b:
        factor, rest = a
        return make(op, factor, b), make(op, rest, b)
    if op == "mul" and not in_a:
        factor, rest = b
        return make(op, a, factor), make(op, a, rest)
    if op in ("where", "select") and not in_a:
        then_factor, then_rest = _as_parts(args[1])
        else_factor, else_rest = _as_parts(b)
        return make(op, a, then_factor, else_factor), make(op, a, then_rest, else_rest)
    raise _NotLinear


def _as_parts(result: Any) -> tuple[Scalar, Scalar]:
    return result if type(result) is tuple else (0.0, result)


def root_of(factor: Scalar, rest: Scalar) -> Scalar:
    """The x that makes factor * x + rest zero, with as few minus signs as may be."""
    if isinstance(factor, Node) and factor.op == "neg":
        rest = make("neg", rest)
        factor = factor.args[0]
    elif isinstance(factor, float) and factor < 0:
        rest = make("neg", rest)
        factor = -factor
    negated = make("sub", *rest.args[::-1]) if isinstance(rest, Node) and rest.op == "sub" else make("neg", rest)
    # make() would turn 0 / factor into 0 and hide a factor that vanishes.
    return make("div", negated, factor) if isinstance(factor, float) else Node("div", (negated, factor))
