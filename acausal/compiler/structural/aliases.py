"""Remove the equations `a == b` and `a == -b`, of which connections make very many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.language.expressions import Expr, Node, Scalar, rebuilt
from acausal.language.graph.traversal import fold
from acausal.language.symbols import PORT_KINDS, Derivative, Symbol, Var, base_of, derivative_of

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
    chosen: list[tuple[bool, Symbol] | None] = [None] * len(unknowns)
    table: dict[Symbol, tuple[float, Symbol]] = {}
    # The first of each set is kept, so those come first that the user would name.
    ranks = [2 * (variable not in differentiated) + (variable.kind in PORT_KINDS) for variable in unknowns]
    for j in sorted(range(len(unknowns)), key=ranks.__getitem__):
        negated, root = sets.find(j)
        if first := chosen[root]:
            table[unknowns[j]] = 1.0 if negated == first[0] else -1.0, first[1]
        else:
            chosen[root] = negated, unknowns[j]
    aliases = Aliases(table)
    return aliases.substitute(kept), aliases


class _SignedSets:
    """Union-find on the numbers of the variables, in which each member is plus or minus its root."""

    def __init__(self, variables: list[Var]) -> None:
        self._parent, self._negated = list(range(len(variables))), [False] * len(variables)
        self._number: dict[Expr, int] = dict(zip(variables, self._parent, strict=True))

    def find(self, j: int) -> tuple[bool, int]:
        """Whether it is minus its root, and that root."""
        parent, negated, total = self._parent, self._negated, False
        while (above := parent[j]) != j:
            negated[j] ^= negated[above]
            total ^= negated[j]
            parent[j] = parent[above]
            j = parent[j]
        return total, j

    def absorb(self, equation: FlatEquation) -> bool:
        """Take in an equation that joins two sets. One that closes a cycle stays, to be solved or reported."""
        terms = self._signed_terms(equation)
        if len(terms) != 2:
            return False
        (minus_a, a), (minus_b, b) = terms
        (path_a, root_a), (path_b, root_b) = self.find(a), self.find(b)
        if root_a != root_b:
            self._parent[root_b], self._negated[root_b] = root_a, (minus_a ^ path_a) == (minus_b ^ path_b)
        return root_a != root_b

    def _signed_terms(self, equation: FlatEquation) -> list[tuple[bool, int]]:
        """The terms of a short sum of unknowns, and whether each is subtracted; none for any other equation."""
        terms: list[tuple[bool, int]] = []
        pending: list[tuple[bool, Scalar]] = [(False, equation.lhs), (True, equation.rhs)]
        for minus, term in pending:
            if not isinstance(term, Expr):
                if term != 0:
                    return []
            elif not (args := term.args):
                if (j := self._number.get(term)) is None:
                    return []
                terms.append((minus, j))
            elif len(pending) > _LONGEST_SUM or (op := term.op) not in ("add", "sub", "neg"):
                return []
            elif op == "neg":
                pending.append((not minus, args[0]))
            else:
                pending += (minus, args[0]), (minus ^ (op == "sub"), args[1])
        return terms
