"""Order the equations, solve those that are linear in their unknown, and tear the loops."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from acausal.compiler.calculus import coefficients, is_zero, linear_parts, root_of, without
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.matching import Matching
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import substitute
from acausal.language.symbols import Symbol

# Errors grow along a chain of substitutions, as in shooting along a ladder, and its Jacobian fills in.
_LONGEST_CHAIN = 6
_LARGEST_LINEAR = 6  # torn variables; elimination written out grows with the cube of this


class Assignment(NamedTuple):
    symbol: Symbol
    value: Scalar
    equation: FlatEquation


@dataclass(slots=True)
class Block:
    """Given its `torn` variables, the assignments follow in order; the residuals then fix the torn ones."""

    torn: Sequence[Symbol]
    assignments: Sequence[Assignment]
    residuals: Sequence[FlatEquation]
    linear: bool = False  # then it is solved outright, and the integrator never sees its torn variables

    @property
    def iterated(self) -> Sequence[Symbol]:
        return () if self.linear else self.torn

    def linear_system(self) -> list[list[Scalar]]:
        """For each residual, its coefficients on the torn variables and then its right side."""
        replacements: dict[Expr, Scalar] = {}
        for symbol, value, _ in self.assignments:
            replacements[symbol] = substitute(value, replacements)
        rows = []
        for equation in self.residuals:
            residual = substitute(equation.residual, replacements)
            factors = coefficients(residual, set(self.torn))
            found = (factors.get(symbol) for symbol in self.torn)
            rows.append([*(0.0 if factor is None else factor for factor in found), -without(residual, self.torn)])
        return rows

    @property
    def equations(self) -> list[FlatEquation]:
        return [*self.residuals, *(assignment.equation for assignment in self.assignments)]


def match_equations(equations: Sequence[FlatEquation], unknowns: Sequence[Symbol]) -> Matching:
    index = {symbol: j for j, symbol in enumerate(unknowns)}
    return Matching([[index[s] for s in equation.symbols if s in index] for equation in equations], len(index))


def sort_equations(
    equations: Sequence[FlatEquation], unknowns: Sequence[Symbol], matching: Matching, guessed: Collection[Symbol]
) -> list[Block]:
    """`guessed` are the variables with a guess from the user, which is lost unless they are torn."""
    blocks = []
    for rows in matching.blocks():
        equation, symbol = equations[rows[0]], unknowns[matching.column_of[rows[0]]]
        if len(rows) > 1:
            symbols = [unknowns[matching.column_of[i]] for i in rows]
            blocks.append(_Tearing([equations[i] for i in rows], symbols, guessed).block())
        elif (value := _solved(equation, symbol)) is not None:
            blocks.append(Block((), (Assignment(symbol, value, equation),), ()))
        else:
            blocks.append(Block([symbol], (), (equation,)))
    return blocks


def _solved(equation: FlatEquation, symbol: Symbol, *, safely: bool = False) -> Scalar | None:
    """`safely` divides by numbers only: in a loop, a coefficient may vanish although the loop is regular."""
    if (other := equation.explicit(symbol)) is not None:
        return other
    parts = linear_parts(equation.residual, symbol)
    if parts is None or is_zero(parts[0]) or (safely and not isinstance(parts[0], float)):
        return None
    return root_of(*parts)


class _Tearing:
    """Assign whatever an equation with one open variable gives; when none does, tear a variable."""

    def __init__(self, equations: list[FlatEquation], symbols: list[Symbol], guessed: Collection[Symbol]) -> None:
        self._equations = equations
        self._uses: dict[Symbol, list[int]] = {symbol: [] for symbol in symbols}
        self._members = [[s for s in equation.symbols if s in self._uses] for equation in equations]
        nonlinear: set[Symbol] = set()
        for i, equation in enumerate(equations):
            for symbol in self._members[i]:
                self._uses[symbol].append(i)
            nonlinear.update(s for s, factor in coefficients(equation.residual, self._uses).items() if factor is None)
        self._linear = not nonlinear
        self._guessed = guessed if nonlinear else ()
        self._preferred = sorted(
            symbols, key=lambda s: (s not in self._guessed, s not in nonlinear, -len(self._uses[s]))
        )
        self._open = [len(members) for members in self._members]
        self._depth: dict[Symbol, int] = {}
        self._ready = [i for i, count in enumerate(self._open) if count == 1]

    def block(self) -> Block:
        torn: list[Symbol] = []
        assigned: dict[int, Assignment] = {}
        for symbol in self._preferred:
            if symbol in self._depth:
                continue
            torn.append(symbol)
            self._settle(symbol, 0)
            while self._ready:
                if (assignment := self._assign(i := self._ready.pop())) is not None:
                    assigned[i] = assignment
        residuals = [equation for i, equation in enumerate(self._equations) if i not in assigned]
        return Block(torn, list(assigned.values()), residuals, self._linear and len(torn) <= _LARGEST_LINEAR)

    def _assign(self, i: int) -> Assignment | None:
        if self._open[i] != 1:
            return None
        symbol = next(s for s in self._members[i] if s not in self._depth)
        depth = 1 + max((self._depth.get(s, 0) for s in self._members[i]), default=0)
        if depth > _LONGEST_CHAIN or symbol in self._guessed:
            return None
        if (value := _solved(self._equations[i], symbol, safely=True)) is None:
            return None
        self._settle(symbol, depth)
        return Assignment(symbol, value, self._equations[i])

    def _settle(self, symbol: Symbol, depth: int) -> None:
        self._depth[symbol] = depth
        for i in self._uses[symbol]:
            self._open[i] -= 1
            if self._open[i] == 1:
                self._ready.append(i)
