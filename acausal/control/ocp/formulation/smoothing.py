"""Rewrite expressions for the optimizer: a switch becomes a tanh, and a power keeps a finite second derivative."""

from __future__ import annotations

import math
from typing import Any

from acausal.compiler.frontend.event_sources import Switch
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.switches import Switches
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.graph.operations import PARTIAL
from acausal.language.graph.traversal import fold, nodes_in, symbols_in


class Smoother:
    """Rewrites the equations and the goals of one problem, which go on sharing their common subexpressions."""

    def __init__(self, spec: OcpSpec, switches: Switches, scaling: Scaling) -> None:
        self._spec = spec
        self._switches = switches
        self._scaling = scaling
        self._smoothed = set(switches.smoothed)
        self._goal_relations = {relation for relations in switches.goal_jumps.values() for relation in relations}
        self._rewritten: dict[Expr, Scalar] = {}

    def rewrite(self, expression: Scalar) -> Scalar:
        return fold(expression, self._visit, self._rewritten)

    def _visit(self, node: Expr, args: list[Any]) -> Scalar:
        """`args` are the node's arguments, already rewritten."""
        if isinstance(node, Switch) and (node in self._switches.known or node in self._smoothed):
            return self.rewrite(node.live)
        if node.op == "where" and self._is_to_be_smoothed(node):
            _, then, otherwise = args
            return _blend(self._truth(node.args[0]), then, otherwise)
        if node.op == "pow":
            base, exponent = args
            if type(exponent) is not float or 1 < exponent < 2:
                return _guarded_power(base, exponent)
        return rebuilt(node, args)

    def _is_to_be_smoothed(self, where: Expr) -> bool:
        if self._spec.switches != "smooth":
            return False
        return where in self._switches.goal_jumps or not self._smoothed.isdisjoint(symbols_in(where.args[0]))

    def _truth(self, condition: Scalar) -> Scalar:
        """How far a condition holds, from 0 to 1. Conditions combine as independent probabilities do."""
        relation = condition.live if isinstance(condition, Switch) and condition in self._smoothed else condition
        if isinstance(relation, Expr) and relation.op == "not":
            return 1 - self._truth(relation.args[0])
        if isinstance(relation, Expr) and relation.op in ("and", "or"):
            first, second = map(self._truth, relation.args)
            return first * second if relation.op == "and" else first + second - first * second
        if relation is condition and relation not in self._goal_relations:
            return make("select", self.rewrite(condition), 1.0, 0.0)
        assert isinstance(relation, Expr)
        high, low = relation.args if relation.op in ("gt", "ge") else reversed(relation.args)
        width = self._spec.smoothing * self._scaling.of_difference(high, low)
        return 0.5 + 0.5 * make("tanh", (self.rewrite(high) - self.rewrite(low)) / width)


def _blend(truth: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    """Where a branch is undefined, as the root is in where(h > 0, sqrt(h), 0), the other stands in."""

    def defined(branch: Scalar, other: Scalar) -> Scalar:
        if not any(node.op in PARTIAL for node in nodes_in(branch)):
            return branch
        return make("select", make("lt", make("abs", branch), math.inf), branch, other)

    return truth * defined(then, otherwise) + (1 - truth) * defined(otherwise, then)


def _guarded_power(base: Scalar, exponent: Scalar) -> Scalar:
    """The second derivative of max(h, 0) ** 1.5 would be infinity times zero wherever h is negative."""
    if not isinstance(base, Expr):
        return make("pow", base, exponent)
    at_zero = make("mul", make("eq", base, 0.0), make("gt", exponent, 1.0))
    return make("mul", make("pow", make("add", base, at_zero), exponent), make("sub", 1.0, at_zero))
