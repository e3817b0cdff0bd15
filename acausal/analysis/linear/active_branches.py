"""Reduce a piecewise expression to the branches that are active at one point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.frontend.event_sources import Switch
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.operations import NUMERIC
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Knots, Symbol


class _Reduced(NamedTuple):
    expression: Any  # valid near the point
    value: Any  # at the point


class ActiveBranches:
    """Call it with an expression to replace each `where`, `maximum`, `abs` or table by the piece that holds."""

    def __init__(self, value_of: Callable[[Symbol], float]) -> None:
        self._value_of = value_of
        self._memo: dict[Expr, _Reduced] = {}

    @np.errstate(all="ignore")
    def __call__(self, expression: Scalar) -> Scalar:
        reduced: Scalar = _as_reduced(fold(expression, self._visit, self._memo)).expression
        return reduced

    def _visit(self, node: Expr, results: list[Any]) -> _Reduced:
        if isinstance(node, Knots):
            return _Reduced(node, node)
        if isinstance(node, Symbol):
            value = float(self._value_of(node))
            return _Reduced(value if isinstance(node, Switch) else node, value)
        args, values = zip(*map(_as_reduced, results), strict=True)
        value = float(NUMERIC[node.op](*values))
        return _Reduced(_active_branch(node, args, values, value), value)


def _as_reduced(result: Any) -> _Reduced:
    """`fold` passes plain numbers through as they are."""
    return result if isinstance(result, _Reduced) else _Reduced(result, result)


def _active_branch(node: Expr, args: tuple[Any, ...], values: tuple[Any, ...], value: float) -> Any:
    """A node near the point, given its reduced arguments, their values and its own value."""
    if node.op in ("where", "select"):
        _, if_true, if_false = args
        return if_true if values[0] else if_false
    if node.op in ("maximum", "minimum"):
        if values[0] == values[1]:  # on the corner itself, the mean of the two sides, as in the numeric model
            return make("div", make("add", *args), 2.0)
        return args[1] if values[1] == value else args[0]
    if node.op == "abs":
        return make("mul", float(np.sign(values[0])), args[0])
    if node.op in ("sign", "floor"):
        return value
    if node.op == "lookup":
        knots, x = args
        return _table_segment(knots, x, values[1], value)
    return rebuilt(node, args)


def _table_segment(knots: Knots, x: Scalar, at: float, value: float) -> Scalar:
    """The straight line of a table at `x = at`. Outside its knots a table is constant."""
    if not knots.x[0] <= at <= knots.x[-1]:
        return value
    k = min(int(np.searchsorted(knots.x, at, "right")), len(knots.x) - 1) - 1
    slope = float((knots.y[k + 1] - knots.y[k]) / (knots.x[k + 1] - knots.x[k]))
    return make("add", float(knots.y[k]), make("mul", slope, make("sub", x, float(knots.x[k]))))
