"""Find the blocks that an ideal switch or a zero parameter makes singular, and write the equations without it.

A *gate* is an expression of held values, parameters and inputs that can take an unknown out of an equation: the
condition of a `where`, a factor, or the time constant under a derivative. It is *closed* while it stays at zero.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from acausal.compiler.calculus import folded, is_zero, linear_parts
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.blocks import Block
from acausal.compiler.structural.hidden_constraints import expose_constraints
from acausal.compiler.structural.index_reduction import pantelides
from acausal.language.expressions import Expr, Node, Scalar, make
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.symbols import Derivative, Param, Symbol

Assumed = Mapping[Expr, float]  # the value that stands for each gate: 0 if it is closed, and 1 for a true condition

_LINEAR = frozenset(("add", "sub", "neg", "mul", "div", "where"))
_MOST_SEARCHED = 30  # nodes of a rate, for its time constant. It stands near the top, and this keeps the search linear


class Gates:
    """The gates of sorted blocks.

    Attributes
    ----------
    constant : set of Symbol
        The given `constants` and `inputs`, and the unknowns that are computed from them alone.
    expressions : list of Expr
        The gates.
    conditions : set of Expr
        Those that are the condition of a `where`.
    blocks : list of (Block, list of int)
        Each block that has gates, with their numbers.
    """

    def __init__(self, blocks: Sequence[Block], constants: set[Symbol], inputs: set[Symbol]) -> None:
        self.constant = constants | inputs
        self._with_inputs = inputs  # and the unknowns that are computed from them
        self.conditions: set[Expr] = set()
        self.blocks: list[tuple[Block, list[int]]] = []
        self._known: dict[Expr, bool] = {}
        numbers: dict[Expr, int] = {}
        for block in blocks:
            gates = list(self._gates_of_loop(block)) if block.torn else self._gates_of_assignment(*block.assignments[0])
            if gates:
                self.blocks.append((block, [numbers.setdefault(gate, len(numbers)) for gate in gates]))
        self.expressions = list(numbers)

    def _gates_of_loop(self, block: Block) -> Iterator[Expr]:
        sides = (side for equation in block.equations for side in (equation.lhs, equation.rhs))
        for node in nodes_in(*sides):
            if node.op in ("mul", "div", "where") and not self._is_given(node):
                for gate in self._gates_among(node):
                    # Newton's method copes with a valve that an input shuts, and an optimizer must be able to open it.
                    if block.linear or self._with_inputs.isdisjoint(symbols_in(gate)):
                        yield gate

    def _gates_of_assignment(self, symbol: Symbol, value: Scalar, equation: FlatEquation) -> list[Expr]:
        is_rate = type(symbol) is Derivative
        if value is equation.rhs or value is equation.lhs:  # so nothing was divided by
            if is_rate and isinstance(value, Expr):
                return self._time_constants(value)
            for other in equation.symbols:
                if other is not symbol and other not in self.constant:
                    return []
            if not is_rate:
                self.constant.add(symbol)
                if not self._with_inputs.isdisjoint(equation.symbols):
                    self._with_inputs.add(symbol)
            return []
        if not isinstance(value, Expr) or value.op != "div":
            return self._time_constants(value) if is_rate and isinstance(value, Expr) else []
        pivot = value.args[1]
        return [pivot] if type(pivot) is Param else list(self._gates_of_pivot(pivot))

    def _gates_among(self, node: Expr) -> Iterator[Expr]:
        """Those among the arguments of a product, a quotient or a `where`, and the conditions inside them."""
        for arg in node.args[:1] if node.op == "where" else node.args:
            if isinstance(arg, Expr) and self._is_given(arg):
                inner = [part.args[0] for part in (node, *nodes_in(arg)) if part.op == "where"]
                conditions = [condition for condition in inner if isinstance(condition, Expr)]
                self.conditions.update(conditions)
                yield from (arg, *conditions)

    def _gates_of_pivot(self, pivot: Scalar) -> Iterator[Expr]:
        """Those in the factor that an equation was divided by."""
        pending = [pivot]
        seen: set[Expr] = set()
        for node in pending:
            if not isinstance(node, Expr) or node in seen:
                continue
            seen.add(node)
            if self._is_given(node):
                yield node
            if node.op == "where":
                yield from self._gates_among(node)
                pending += node.args[1:]
            elif node.op in _LINEAR:
                pending += node.args[:1] if node.op == "div" else node.args

    def _time_constants(self, rate: Expr) -> list[Expr]:
        found = []
        pending: list[Scalar] = [rate]
        for node in pending:
            if type(node) is Node and node.op in _LINEAR and len(pending) < _MOST_SEARCHED:
                divisor = node.args[-1]
                if node.op == "div" and isinstance(divisor, Expr) and self._is_given(divisor):
                    found.append(divisor)
                pending += node.args
        return found

    def _is_given(self, root: Expr) -> bool:
        """A depth-first search that ends at the first variable, which is seldom far."""
        if isinstance(root, Symbol):
            return root in self.constant
        known = self._known
        path = [root]
        while path:
            node = path[-1]
            if not node.args:
                known[node] = node in self.constant or not isinstance(node, Symbol)
            answers = [known.get(arg) for arg in node.args if isinstance(arg, Expr)]
            if False in answers or None not in answers:
                known.setdefault(node, False not in answers)
                path.pop()
            else:
                path.append(next(arg for arg in node.args if isinstance(arg, Expr) and arg not in known))
        return known[root]


def specialized(equations: Sequence[FlatEquation], assumed: Assumed, constant: set[Symbol]) -> list[FlatEquation]:
    """The equations with these values for their gates. One that only computes a gate is left as it is."""
    inverse_of_zero = Symbol()

    def visit(node: Expr, args: list[Any]) -> Scalar:
        if node.op == "div" and is_zero(args[1]):
            return make("mul", args[0], inverse_of_zero)
        return folded(node, args)

    memo: dict[Expr, Scalar] = dict(assumed)
    result = []
    for equation in equations:
        new = equation
        if not constant.issuperset(equation.symbols):
            new = equation.rewritten(fold(equation.lhs, visit, memo), fold(equation.rhs, visit, memo))
        if inverse_of_zero in set(new.symbols):  # as in der(y) == (u - y) / T, which is multiplied by T
            parts = linear_parts(new.residual, inverse_of_zero)
            has_rate = any(isinstance(symbol, Derivative) for symbol in equation.symbols)
            new = equation.rewritten(parts[0], 0.0) if parts and has_rate else equation
        result.append(new)
    return result


def is_singular(block: Block, assumed: Assumed, constant: set[Symbol]) -> bool:
    """Whether the block no longer determines its unknowns when its gates have these values."""
    unknowns = [*block.torn, *(assignment.symbol for assignment in block.assignments)]
    before = block.equations
    after = specialized(before, assumed, constant)
    among = set(unknowns)
    if all(
        among.intersection(old.symbols) == among.intersection(new.symbols)
        for old, new in zip(before, after, strict=True)
    ):
        return False
    reduction = pantelides(after, unknowns)
    if reduction is None or any(reduction.counts):
        return True
    return bool(expose_constraints(reduction, lambda _: False, constant.__contains__))
