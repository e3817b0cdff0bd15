"""Tearing: reduce an algebraic loop to a few iteration variables, from which the others follow by assignment.

The heuristic is greedy, like that in Cellier and Kofman, Continuous System Simulation (2006), chapter 7.
"""

from __future__ import annotations

from collections.abc import Collection

from acausal.compiler.calculus import coefficients
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.blocks import Assignment, Block, solved_for
from acausal.language.symbols import Symbol

# Errors grow along a chain of substitutions, as in shooting along a ladder, and its Jacobian fills in.
_LONGEST_CHAIN = 6
_LARGEST_LINEAR = 6  # torn variables; elimination written out grows with the cube of this


def tear(equations: list[FlatEquation], symbols: list[Symbol], guessed: Collection[Symbol]) -> Block:
    """The block of a loop. The `guessed` variables have a guess from the user, which is lost unless they are torn."""
    return _Tearing(equations, symbols, guessed).block()


class _Tearing:
    """Assign whatever an equation with one unknown left gives; when none does, tear a variable."""

    def __init__(self, equations: list[FlatEquation], symbols: list[Symbol], guessed: Collection[Symbol]) -> None:
        self._equations = equations
        self._equations_with: dict[Symbol, list[int]] = {symbol: [] for symbol in symbols}
        self._symbols_in = [[s for s in equation.symbols if s in self._equations_with] for equation in equations]
        self._nonlinear: set[Symbol] = set()
        for i, equation in enumerate(equations):
            for symbol in self._symbols_in[i]:
                self._equations_with[symbol].append(i)
            factors = coefficients(equation.residual, self._equations_with)
            self._nonlinear.update(symbol for symbol, factor in factors.items() if factor is None)
        self._guessed = guessed if self._nonlinear else ()  # a linear loop needs no guess
        self._unknowns_left = [len(members) for members in self._symbols_in]
        self._ready = [i for i, count in enumerate(self._unknowns_left) if count == 1]
        self._depth: dict[Symbol, int] = {}  # of each known variable: the assignments between it and the torn ones

    def block(self) -> Block:
        torn: list[Symbol] = []
        assigned: dict[int, Assignment] = {}
        for symbol in sorted(self._equations_with, key=self._tearing_order):
            if symbol in self._depth:
                continue
            torn.append(symbol)
            self._mark_known(symbol, 0)
            while self._ready:
                i = self._ready.pop()
                assignment = self._assign(i)
                if assignment is not None:
                    assigned[i] = assignment
        residuals = [equation for i, equation in enumerate(self._equations) if i not in assigned]
        is_small_and_linear = not self._nonlinear and len(torn) <= _LARGEST_LINEAR
        return Block(torn, list(assigned.values()), residuals, is_small_and_linear)

    def _tearing_order(self, symbol: Symbol) -> tuple[bool, bool, int]:
        """First those with a guess, then those that appear nonlinearly, then those in the most equations."""
        return symbol not in self._guessed, symbol not in self._nonlinear, -len(self._equations_with[symbol])

    def _assign(self, i: int) -> Assignment | None:
        """Solve equation i for its last unknown, if that is possible and wise."""
        if self._unknowns_left[i] != 1:
            return None
        symbol = next(s for s in self._symbols_in[i] if s not in self._depth)
        depth = 1 + max((self._depth.get(s, 0) for s in self._symbols_in[i]), default=0)
        if depth > _LONGEST_CHAIN or symbol in self._guessed:
            return None
        value = solved_for(self._equations[i], symbol, in_loop=True)
        if value is None:
            return None
        self._mark_known(symbol, depth)
        return Assignment(symbol, value, self._equations[i])

    def _mark_known(self, symbol: Symbol, depth: int) -> None:
        self._depth[symbol] = depth
        for i in self._equations_with[symbol]:
            self._unknowns_left[i] -= 1
            if self._unknowns_left[i] == 1:
                self._ready.append(i)
