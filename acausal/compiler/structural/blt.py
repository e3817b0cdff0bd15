"""BLT sorting: order the equations in block lower triangular form, so that each block needs only earlier ones.

A single equation is solved symbolically if it is linear in its unknown, and an algebraic loop is torn.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.blocks import Assignment, Block, solved_for
from acausal.compiler.structural.matching import Matching
from acausal.compiler.structural.tearing import tear
from acausal.language.symbols import Symbol


def match_equations(equations: Sequence[FlatEquation], unknowns: Sequence[Symbol]) -> Matching:
    """A maximum matching of equations to unknowns, in which a derivative is an unknown of its own."""
    index = {symbol: j for j, symbol in enumerate(unknowns)}
    return Matching([[index[s] for s in equation.symbols if s in index] for equation in equations], len(index))


def sort_equations(
    equations: Sequence[FlatEquation], unknowns: Sequence[Symbol], matching: Matching, guessed: Collection[Symbol]
) -> list[Block]:
    """The blocks in the order of solving, given a perfect matching. `guessed` is for `tear`."""
    blocks = []
    for rows in matching.sorted_components():
        if len(rows) > 1:
            symbols = [unknowns[matching.column_of[i]] for i in rows]
            blocks.append(tear([equations[i] for i in rows], symbols, guessed))
            continue
        equation = equations[rows[0]]
        symbol = unknowns[matching.column_of[rows[0]]]
        value = solved_for(equation, symbol)
        if value is None:
            blocks.append(Block([symbol], (), (equation,)))
        else:
            blocks.append(Block((), (Assignment(symbol, value, equation),), ()))
    return blocks
