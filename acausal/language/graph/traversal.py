"""Walks over expressions. None recurses: a sum over ten thousand cells is ten thousand nodes deep."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar, rebuilt
from acausal.language.graph.operations import NUMERIC
from acausal.language.symbols import Knots, Quantity, Symbol

T = TypeVar("T")


def fold(root: Scalar, visit: Callable[[Expr, list[Any]], T], memo: dict[Expr, T]) -> T | float:
    """A post-order walk: call `visit(node, results of its arguments)` once a node, and return the root's result.

    Numbers pass as they are. `memo` keeps each node's result, so walks that share it visit a shared node only once.
    """
    if not isinstance(root, Expr):
        return root
    if root in memo:
        return memo[root]
    node = root
    pending = iter(root.args)
    results: list[Any] = []
    above: Any = None  # the stack, as a linked list: the node that waits for this one, with its own state
    while True:
        for arg in pending:
            if not isinstance(arg, Expr):
                results.append(arg)
            elif arg in memo:
                results.append(memo[arg])
            elif arg.args:
                above = node, pending, results, above
                node = arg
                pending = iter(arg.args)
                results = []
                break
            else:
                results.append(memo.setdefault(arg, visit(arg, [])))
        else:
            result = memo[node] = visit(node, results)
            if above is None:
                return result
            node, pending, results, above = above
            results.append(result)


def nodes_in(*roots: Scalar) -> list[Expr]:
    """Every distinct node under the roots, left to right."""
    seen: dict[Expr, None] = {}
    stack = list(roots[::-1])
    while stack:
        node = stack.pop()
        if isinstance(node, Expr) and node not in seen:
            seen[node] = None
            stack += node.args[::-1]
    return list(seen)


def symbols_and_repeats(*roots: Scalar) -> tuple[list[Symbol], list[Expr]]:
    """The distinct symbols under the roots, left to right, and the nodes that are met more than once."""
    symbols = []
    repeats = []
    seen: set[Expr] = set()
    stack = [*roots[::-1]]
    while stack:
        node = stack.pop()
        if not isinstance(node, Expr):
            continue
        if node in seen:
            repeats.append(node)
            continue
        seen.add(node)
        args = node.args
        if args:
            stack += args[::-1]
        elif isinstance(node, Symbol):
            symbols.append(node)
    return symbols, repeats


def symbols_in(*roots: Scalar) -> list[Symbol]:
    """The distinct symbols under the roots, left to right."""
    return symbols_and_repeats(*roots)[0]


def substitute(root: Scalar, replacements: dict[Expr, Scalar]) -> Scalar:
    """Replace nodes of an expression.

    `replacements` doubles as the memo, so it grows, and sharing it keeps shared nodes shared.
    """
    return fold(root, rebuilt, replacements)


def evaluate(root: Scalar, value_of: Callable[[Symbol], Any] | Mapping[Symbol, Any]) -> Any:
    """The value of an expression, for numbers or for NumPy arrays of them."""
    return evaluate_nodes(root, value_of)[root] if isinstance(root, Expr) else root


def evaluate_nodes(root: Expr, value_of: Callable[[Symbol], Any] | Mapping[Symbol, Any]) -> dict[Expr, Any]:
    """The value of every node of an expression, leaves first. One that is undefined is NaN, without a warning."""
    values: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        fold(root, evaluation(value_of.__getitem__ if isinstance(value_of, Mapping) else value_of), values)
    return values


def evaluation(value_of: Callable[[Symbol], Any]) -> Callable[[Expr, list[Any]], Any]:
    """The visitor with which `fold` computes values."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if isinstance(node, Symbol):
            return value_of(node)
        if isinstance(node, Quantity):
            return node.value
        if isinstance(node, Knots):
            return node
        if node.op not in NUMERIC:
            raise ModelError(f"`{node!r}` has a value only in an equation. Declare a variable for it.")
        return NUMERIC[node.op](*args) * 1.0  # a truth value becomes a float

    return visit
