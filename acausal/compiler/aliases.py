"""Remove the equations `a == b` and `a == -b`, of which connections make very many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from acausal.compiler.flat import FlatEquation
from acausal.language.expressions import Expr, Node, Scalar, rebuilt
from acausal.language.symbols import PORT_KINDS, Derivative, Symbol, Var, base_of, derivative_of
from acausal.language.traversal import fold

_LONGEST_SUM = 12  # nodes; an alias has few, and a long sum is not worth reading


class Aliases:
    """Each removed variable as plus or minus one that was kept."""

    def __init__(self, table: dict[Symbol, tuple[float, Symbol]]) -> None:
        self.table = table

    def resolve(self, symbol: Symbol) -> tuple[float, Symbol]:
        if isinstance(symbol, Derivative):
            sign, kept = self.resolve(symbol.of)
            return sign, derivative_of(kept)
        return self.table.get(symbol) or (1.0, symbol)

    def substitution(self) -> Callable[[Scalar], Scalar]:
        """A function that writes an expression in the kept variables."""
        return partial(fold, visit=self._visit, memo={})

    def substitute(self, equations: Sequence[FlatEquation]) -> list[FlatEquation]:
        visit, removed = self._visit, self.table.keys()
        memo: dict[Expr, Scalar] = {}
        return [
            equation
            if removed.isdisjoint(map(base_of, equation.symbols))
            else equation.rewritten(fold(equation.lhs, visit, memo), fold(equation.rhs, visit, memo))
            for equation in equations
        ]

    def _visit(self, node: Expr, args: list[Any]) -> Scalar:
        if args or not isinstance(node, Symbol):
            return rebuilt(node, args)
        sign, kept = self.resolve(node)
        return kept if sign > 0 else Node("neg", (kept,))


def remove_aliases(equations: list[FlatEquation], unknowns: list[Var]) -> tuple[list[FlatEquation], Aliases]:
    sets = _SignedSets(unknowns)
    kept = [equation for equation in equations if not sets.absorb(equation)]
    differentiated = {symbol.base for eq in kept for symbol in eq.symbols if isinstance(symbol, Derivative)}
    chosen: dict[Symbol, tuple[float, Symbol]] = {}
    table: dict[Symbol, tuple[float, Symbol]] = {}
    # The first of each set is kept, so those come first that the user would name.
    for variable in sorted(unknowns, key=lambda v: 2 * (v not in differentiated) + (v.kind in PORT_KINDS)):
        sign, root = sets.find(variable)
        if first := chosen.get(root):
            table[variable] = sign * first[0], first[1]
        else:
            chosen[root] = sign, variable
    aliases = Aliases(table)
    return aliases.substitute(kept), aliases


class _SignedSets:
    """Union-find in which each member is plus or minus its root."""

    def __init__(self, variables: list[Var]) -> None:
        self._parent: dict[Symbol, tuple[float, Symbol]] = {variable: (1.0, variable) for variable in variables}

    def find(self, variable: Symbol) -> tuple[float, Symbol]:
        parent, total = self._parent, 1.0
        while True:
            sign, above = parent[variable]
            if above is variable:
                return total, variable
            next_sign, higher = parent[above]
            parent[variable] = sign * next_sign, higher
            total, variable = total * sign * next_sign, higher

    def absorb(self, equation: FlatEquation) -> bool:
        """Take in an equation that joins two sets. One that closes a cycle stays, to be solved or reported."""
        terms = self._signed_terms(equation)
        if len(terms) != 2:
            return False
        (sign_a, a), (sign_b, b) = terms
        (path_a, root_a), (path_b, root_b) = self.find(a), self.find(b)
        if root_a is not root_b:
            self._parent[root_b] = -sign_a * path_a * sign_b * path_b, root_a
        return root_a is not root_b

    def _signed_terms(self, equation: FlatEquation) -> list[tuple[float, Symbol]]:
        """The terms of a short sum of unknowns; none for any other equation."""
        terms: list[tuple[float, Symbol]] = []
        pending: list[tuple[float, Any]] = [(1.0, equation.lhs), (-1.0, equation.rhs)]
        for sign, term in pending:
            if not isinstance(term, Expr):
                if term != 0:
                    return []
            elif isinstance(term, Symbol) and term in self._parent:
                terms.append((sign, term))
            elif len(pending) > _LONGEST_SUM:
                return []
            elif (op := term.op) in ("add", "sub"):
                pending += (sign, term.args[0]), (sign if op == "add" else -sign, term.args[1])
            elif op == "neg":
                pending.append((-sign, term.args[0]))
            else:
                return []
        return terms
