"""Alias elimination: remove the equations `a == b` and `a == -b`, of which connections make very many."""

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
        self.table = table  # the sign, and the variable that was kept

    def resolve(self, symbol: Symbol) -> tuple[float, Symbol]:
        """The sign and the kept symbol that this one equals. One that was kept is itself."""
        if isinstance(symbol, Derivative):
            sign, kept = self.resolve(symbol.of)
            return sign, derivative_of(kept)
        return self.table.get(symbol) or (1.0, symbol)

    def kept(self, symbol: Symbol) -> Symbol:
        """The same, without the sign."""
        return self.resolve(symbol)[1]

    def substitution(self) -> Callable[[Scalar], Scalar]:
        """A function that writes an expression in the kept variables."""
        return partial(fold, visit=self._visit, memo={})

    def substitute(self, equations: Sequence[FlatEquation]) -> list[FlatEquation]:
        """The equations in the kept variables."""
        visit = self._visit
        removed = self.table.keys()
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
    """The other equations, written in the one variable that is kept of each set of aliases."""
    sets = _SignedUnionFind(unknowns)
    remaining = [equation for equation in equations if not sets.absorb(equation)]
    kept_of_root: list[tuple[bool, Symbol] | None] = [None] * len(unknowns)
    table: dict[Symbol, tuple[float, Symbol]] = {}
    for j in _by_preference(unknowns, remaining):
        is_negated, root = sets.find(j)
        first = kept_of_root[root]
        if first is None:
            kept_of_root[root] = is_negated, unknowns[j]
        else:
            kept_is_negated, kept = first
            table[unknowns[j]] = (1.0 if is_negated == kept_is_negated else -1.0), kept
    aliases = Aliases(table)
    return aliases.substitute(remaining), aliases


def _by_preference(unknowns: list[Var], equations: list[FlatEquation]) -> list[int]:
    """The numbers of the variables, with first those that the user would name: states, and then all but ports'."""
    differentiated = {symbol.base for eq in equations for symbol in eq.symbols if isinstance(symbol, Derivative)}
    ranks = [
        (0 if variable in differentiated else 2) + (1 if variable.kind in PORT_KINDS else 0) for variable in unknowns
    ]
    return sorted(range(len(unknowns)), key=ranks.__getitem__)


class _SignedUnionFind:
    """Disjoint sets of the numbers of the variables, in which each member is plus or minus its root."""

    def __init__(self, variables: list[Var]) -> None:
        self._parent = list(range(len(variables)))
        self._negated = [False] * len(variables)  # whether each is minus its parent
        self._number: dict[Expr, int] = dict(zip(variables, self._parent, strict=True))

    def find(self, j: int) -> tuple[bool, int]:
        """Whether it is minus its root, and that root. The path is halved on the way."""
        parent = self._parent
        negated = self._negated
        total = False
        while parent[j] != j:
            above = parent[j]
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
        negated_a, root_a = self.find(a)
        negated_b, root_b = self.find(b)
        if root_a == root_b:
            return False
        self._parent[root_b] = root_a
        # The two terms sum to zero, so roots that enter with the same sign are opposite.
        self._negated[root_b] = (minus_a ^ negated_a) == (minus_b ^ negated_b)
        return True

    def _signed_terms(self, equation: FlatEquation) -> list[tuple[bool, int]]:
        """The terms of a short sum of unknowns, and whether each is subtracted; none for any other equation."""
        terms: list[tuple[bool, int]] = []
        pending: list[tuple[bool, Scalar]] = [(False, equation.lhs), (True, equation.rhs)]
        for minus, term in pending:
            if not isinstance(term, Expr):
                if term != 0:
                    return []
            elif not term.args:
                j = self._number.get(term)
                if j is None:
                    return []
                terms.append((minus, j))
            elif len(pending) > _LONGEST_SUM or term.op not in ("add", "sub", "neg"):
                return []
            elif term.op == "neg":
                pending.append((not minus, term.args[0]))
            else:
                left, right = term.args
                pending.append((minus, left))
                pending.append((not minus if term.op == "sub" else minus, right))
        return terms
