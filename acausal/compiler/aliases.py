"""Remove the equations `a == b` and `a == -b`, of which connections make very many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from acausal.compiler.flat import FlatEquation
from acausal.language.expressions import Expr, Scalar, make, rebuilt
from acausal.language.symbols import Derivative, Kind, Symbol, Var, derivative_of
from acausal.language.traversal import fold

_PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)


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

        def visit(node: Expr, args: list[Any]) -> Scalar:
            if isinstance(node, Symbol):
                sign, kept = self.resolve(node)
                return kept if sign > 0 else make("neg", kept)
            return rebuilt(node, args)

        memo: dict[Expr, Scalar] = {}
        return lambda expression: fold(expression, visit, memo)

    def substitute(self, equations: Sequence[FlatEquation]) -> list[FlatEquation]:
        kept = self.substitution()
        return [equation.rewritten(kept(equation.lhs), kept(equation.rhs)) for equation in equations]


def remove_aliases(equations: list[FlatEquation], unknowns: list[Var]) -> tuple[list[FlatEquation], Aliases]:
    sets = _SignedSets(unknowns)
    kept = [equation for equation in equations if not sets.absorb(equation)]
    differentiated = {symbol.base for eq in kept for symbol in eq.symbols if isinstance(symbol, Derivative)}

    def suitability(variable: Var) -> tuple[bool, bool]:
        """The one to keep is the one that the user would name."""
        return variable in differentiated, variable.kind not in _PORT_KINDS

    chosen: dict[Symbol, Var] = {}
    found = {variable: sets.find(variable) for variable in unknowns}
    for variable, (_, root) in found.items():
        if root not in chosen or suitability(variable) > suitability(chosen[root]):
            chosen[root] = variable
    table: dict[Symbol, tuple[float, Symbol]] = {}
    for variable, (sign, root) in found.items():
        if chosen[root] is not variable:
            table[variable] = sign * found[chosen[root]][0], chosen[root]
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
        terms: list[tuple[float, Symbol]] = []
        stack: list[tuple[float, Scalar]] = [(-1.0, equation.rhs), (1.0, equation.lhs)]
        while stack and len(terms) + len(stack) < 5:
            sign, term = stack.pop()
            if not isinstance(term, Expr):
                if term != 0:
                    return []
            elif isinstance(term, Symbol) and term in self._parent:
                terms.append((sign, term))
            elif term.op in ("add", "sub"):
                stack += [(sign if term.op == "add" else -sign, term.args[1]), (sign, term.args[0])]
            elif term.op == "neg":
                stack.append((-sign, term.args[0]))
            else:
                return []
        return [] if stack else terms
