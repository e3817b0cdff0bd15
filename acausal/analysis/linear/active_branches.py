"""An expression as it is near one point: with only the branch of each corner and switch that holds there."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from acausal.compiler.frontend.event_sources import Switch
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.operations import NUMERIC
from acausal.language.graph.traversal import fold
from acausal.language.symbols import Knots, Symbol


class ActiveBranches:
    def __init__(self, value_of: Callable[[Symbol], float]) -> None:
        self._value_of = value_of
        self._memo: dict[Expr, tuple[Scalar, Any]] = {}

    @np.errstate(all="ignore")
    def __call__(self, expression: Scalar) -> Scalar:
        found = fold(expression, self._visit, self._memo)
        return found[0] if isinstance(found, tuple) else found

    def _visit(self, node: Expr, results: list[Any]) -> tuple[Scalar, Any]:
        """The node near the point, and its value there."""
        if isinstance(node, Knots):
            return node, node
        if isinstance(node, Symbol):
            value = float(self._value_of(node))
            return value if isinstance(node, Switch) else node, value
        args, values = zip(*(pair if isinstance(pair, tuple) else (pair, pair) for pair in results), strict=True)
        op, value = node.op, float(NUMERIC[node.op](*values))
        if op in ("where", "select"):
            return args[1 if values[0] else 2], value
        if op in ("maximum", "minimum"):
            # On the corner itself, take the mean of the two sides, as the numeric model does.
            tied = values[0] == values[1]
            return make("div", make("add", *args), 2.0) if tied else args[int(values[1] == value)], value
        if op == "abs":
            return make("mul", float(np.sign(values[0])), args[0]), value
        if op in ("sign", "floor"):
            return value, value
        if op == "lookup":
            return _segment(args[0], args[1], values[1], value), value
        return rebuilt(node, args), value


def _segment(knots: Knots, x: Scalar, at: float, value: float) -> Scalar:
    if not knots.x[0] <= at <= knots.x[-1]:
        return value
    k = min(int(np.searchsorted(knots.x, at, "right")), len(knots.x) - 1) - 1
    slope = float((knots.y[k + 1] - knots.y[k]) / (knots.x[k + 1] - knots.x[k]))
    return make("add", float(knots.y[k]), make("mul", slope, make("sub", x, float(knots.x[k]))))
