"""Walks over expressions. None recurses: a sum over ten thousand cells is ten thousand nodes deep."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar, rebuilt
from acausal.language.operations import NUMERIC
from acausal.language.symbols import Knots, Quantity, Symbol

T = TypeVar("T")


def fold(root: Scalar, visit: Callable[[Expr, list[Any]], T], memo: dict[Expr, T]) -> T | float:
    """Call `visit(node, results of its arguments)` once a node, leaves first. Numbers pass as they are."""
    if not isinstance(root, Expr):
        return root
    if root in memo:
        return memo[root]
    stack = [root]
    while stack:
        node = stack[-1]
        results: list[Any] = []
        for arg in node.args:
            if not isinstance(arg, Expr):
                results.append(arg)
            elif arg in memo:
                results.append(memo[arg])
            elif arg.args:
                stack.append(arg)
            else:
                results.append(memo.setdefault(arg, visit(arg, [])))
        if stack[-1] is node and stack.pop() not in memo:
            memo[node] = visit(node, results)
    return memo[root]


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


def has_repeats(*roots: Scalar) -> bool:
    """Whether any node occurs twice, without which nothing can cancel."""
    seen: set[Expr] = set()
    stack = list(roots)
    while stack:
        if isinstance(node := stack.pop(), Expr):
            if node in seen:
                return True
            seen.add(node)
            stack += node.args
    return False


def symbols_in(*roots: Scalar) -> list[Symbol]:
    return [node for node in nodes_in(*roots) if isinstance(node, Symbol)]


def substitute(root: Scalar, replacements: dict[Expr, Scalar]) -> Scalar:
    """`replacements` doubles as the memo, so it grows, and sharing it keeps shared nodes shared."""
    return fold(root, rebuilt, replacements)


def evaluate(root: Scalar, value_of: Callable[[Symbol], Any] | Mapping[Symbol, Any]) -> Any:
    """The value of an expression, for numbers or for numpy arrays of them."""
    return evaluate_nodes(root, value_of)[root] if isinstance(root, Expr) else root


def evaluate_nodes(root: Expr, value_of: Callable[[Symbol], Any] | Mapping[Symbol, Any]) -> dict[Expr, Any]:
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
        return NUMERIC[node.op](*args) * 1.0

    return visit
